"""Scenarios, policies and tables."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windbid


def test_a_run_equals_the_commands(scenario, command):
    run = scenario.run(out="python")
    printed = command("run python/summary.json --out command")
    assert run.summary["strategies"] == printed["strategies"]
    assert Path("python/A.policy").read_bytes() == Path("command/A.policy").read_bytes()
    assert run.strategies.loc["B", "profit_std_error"] == printed["strategies"]["B"]["profit"]["std_error"]
    assert run.gaps.loc[0, "profit_absolute"] == printed["gaps"][0]["profit"]["absolute"]["value"]
    assert scenario.evaluate(run.policies.values()).summary["strategies"] == printed["strategies"]


def test_a_certified_run_bounds_every_strategy_as_the_command_does(scenario, command):
    run = scenario.run(certify=True, out="python")
    assert run.summary["strategies"] == command("run python/summary.json --certify --out command")["strategies"]
    scores = run.strategies
    noise = np.hypot(scores["upper_bound_std_error"], scores["certainty_equivalent_std_error"])
    assert (scores["certainty_equivalent"] < scores["upper_bound"] + 4 * noise).all()
    assert scores.loc["A", "most_regret"] < 0.1 < scores.loc["follow_forecast", "most_regret"]
    assert "upper_bound" not in scenario.run().strategies


def test_a_scenario_from_a_dict_meets_the_closed_form():
    market = {"price": 40, "drift": np.float32(0.5), "volatility": 6, "trading_hours": np.arange(0, 24, 6)}
    scenario = windbid.Scenario(
        {
            "market": market | {"delivery_hour": 24, "penalty_short": 0, "penalty_long": 0, "position_limits": (-5, 5)},
            "plant": {"capacity_mw": 1},
            "trader": {"risk_aversion": 0.01},
            "models": {"sure 风": {"kind": "normal", "forecast": 0.25, "volatility": 0}},
        },
        changes={"plant.curve": {"kind": "identity"}},
    )
    policy = scenario.solve("sure 风")
    assert policy.first_position == pytest.approx(0.25 - 0.5 / (0.01 * 36), abs=1e-4)
    assert policy.solver_value == pytest.approx(0.25 * 40 + 0.25 * 24 / (2 * 0.01 * 36), abs=1e-4)


def test_decide_takes_frames_and_arrays(policy, command):
    states = pd.DataFrame({"hour": [18, 6], "price": [45.0, 38.0], "forecast": [5, 6]}, index=["x", "y"])
    positions = policy.decide(states, uncertainty=0.025)
    policy.save("A.policy")
    states.assign(uncertainty=0.025).to_csv("states.csv")
    assert positions.to_dict() == dict(
        zip("xy", [row["position"] for row in command("decide A.policy states.csv")], strict=True)
    )
    grid = policy.decide(hour=6, price=[[38.0], [50.0]], forecast=np.arange(4.0, 10.0)[::2], uncertainty=0.025)
    assert grid.shape == (2, 3) and grid[0, 1] == positions["y"]
    assert policy.decide(states.iloc[:0], uncertainty=0.025).empty


def test_states_outside_the_learned_range_warn_at_the_callers_line(policy):
    states = {"hour": 6, "price": [40, 4000], "forecast": 5, "uncertainty": 0.027}
    with pytest.warns(windbid.WindbidWarning, match="1 of 2 states") as caught:
        policy.decide(states)
    assert caught[0].filename == __file__
    assert policy.outside_range(states).tolist() == [False, True]


def test_a_table_equals_its_file_and_the_policy(policy):
    table = policy.table({"hour": 12, "price": np.linspace(30, 50, 3)}, rows=300, out="table.csv")
    assert 100 < len(table.frame) == table.summary["rows"] <= 300
    pd.testing.assert_frame_equal(table.frame, pd.read_csv("table.csv", dtype=float), rtol=1e-12)
    assert policy.decide(table.frame).equals(table.frame["position"])


def test_objects_pickle(scenario, policy):
    def copy(value):
        return pickle.loads(pickle.dumps(value))

    assert copy(scenario) == scenario != scenario.replace({"market.drift": 0})
    table = copy(policy.table(rows=200))
    assert copy(policy).decide(table.frame).equals(table.frame["position"])
    run = scenario.evaluate(policy)
    assert copy(run).strategies.equals(run.strategies)
    assert str(copy(windbid.InputError("why"))) == "why"


def test_defaults_follow_changes_and_files_are_found_from_anywhere(scenario, monkeypatch):
    Path("farm").mkdir()
    Path("farm/curve.csv").write_text("speed,power\n3,0\n12,1\n")
    text = scenario.to_toml().replace("position_limits", "#").replace("cut_in", "#").replace("rated", "#")
    Path("farm/farm.toml").write_text(text.replace('kind = "ramp"', 'kind = "table"\nfile = "curve.csv"'))
    larger = {"plant.capacity_mw": 30}
    expected, stored = windbid.Scenario("farm/farm.toml", larger), pickle.dumps(windbid.Scenario("farm/farm.toml"))
    monkeypatch.chdir("farm")
    assert pickle.loads(stored).replace(larger) == expected


def test_bad_input_raises_with_its_cause(scenario, policy):
    state = {"hour": 6, "price": 40, "forecast": 5, "uncertainty": 0.03}
    for attempt, cause in [
        (lambda: scenario.replace({"market.drfit": 0}), "Did you mean `drift`"),
        (lambda: scenario.replace({"market.drift": np.nan}), "NaN"),
        (lambda: windbid.Scenario("absent.toml"), "cannot read absent.toml"),
        (lambda: scenario.solve("C"), "no model `C`"),
        (lambda: scenario.run(repeats=-1), "bad option"),
        (lambda: windbid.Policy.load(__file__), "not a windbid policy"),
        (lambda: policy.decide(), "`hour` is missing"),
        (lambda: policy.decide(state, hour=7), "not one of the trading hours"),
        (lambda: policy.decide(state, price=[1, None]), "row 2: price is missing"),
        (lambda: policy.decide(state, price=[1, 2], forecast=[1, 2, 3]), "broadcast"),
        (lambda: windbid.set_threads(0), "from 1"),
    ]:
        with pytest.raises(windbid.InputError, match=cause):
            attempt()
    Path("file").touch()
    with pytest.raises(OSError, match="cannot write"):
        policy.save("file/A.policy")


def test_the_manuals_reader_of_bands_trades_where_the_policy_does():
    root, script = Path(__file__).parents[2], {}
    exec((root / "docs" / "batch.md").read_text().split("```python\n")[1].split("```")[0], script)
    scenario = windbid.Scenario(root / "scenarios" / "harsh.toml", {"market.half_spread": 0.5})
    policy, held, agreed = scenario.solve("A"), np.zeros(5000), []
    table = policy.table(bands=True, paths=1000).frame
    for hour, rows in scenario.simulate(5000, seed=3).groupby("hour"):
        state = {name: rows[name].to_numpy() for name in ["price", "forecast", "uncertainty"]}
        position = policy.decide(hour=hour, held=held, **state)
        agreed.append(np.mean((np.abs(script["trade"](table, hour, state, held)) > 1e-9) == (position != held)))
        held = position
    assert np.mean(agreed) >= 0.99, agreed
