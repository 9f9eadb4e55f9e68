"""Models that are written in Python, and tables of paths."""

import pickle
import re
import traceback
from pathlib import Path

import numpy as np
import pytest

import windbid

SMALL = {"solver.paths": 20_000, "evaluation.paths": 40_000}


class Lognormal(windbid.ForecastModel):
    """Model B of the built-in scenario."""

    def __init__(self):
        self.variables, self.calls = {"forecast": windbid.Variable(5.38, "log")}, 0

    def step(self, state, shocks, lead_hours, hours):
        self.calls += 1
        sd = 0.0286216701 * hours**0.5
        return {"forecast": state["forecast"] * np.exp(sd * shocks[0] - sd * sd / 2)}


class Brownian(windbid.PriceModel):
    """The price of the built-in scenario."""

    def __init__(self, reads_state):
        self.reads_state = reads_state

    def law(self, price, forecast, lead_hours, hours):
        return windbid.Normal(0.5 * hours, 6 * hours**0.5, wind_correlation=-0.08)


def only_b(model=None, changes=None):
    built_in = {"kind": "lognormal", "forecast": 5.38, "volatility": 0.0286216701}
    return windbid.Scenario(changes={**SMALL, "models": {"B": model or built_in}, **(changes or {})})


@pytest.mark.parametrize("method", ["lsmc", "exact", "pathwise", "paper"])
def test_a_copy_of_a_built_in_model_gives_its_values_in_few_calls(method):
    model, changes = Lognormal(), {"solver.method": method}
    copy = only_b(model, {**changes, "market.price_model": Brownian(False)}).run().strategies.loc["B"]
    original = only_b(None, changes).run().strategies.loc["B"]
    for figure in "solver_value", "certainty_equivalent":
        assert copy[figure] == pytest.approx(original[figure], rel=1e-6)
    assert model.calls < 300


def test_a_price_that_reads_the_state_is_solved_and_scored():
    class Reverting(windbid.PriceModel):
        def law(self, price, forecast, lead_hours, hours):
            return [windbid.Normal(0.1 * (50 - price), sd, weight=0.5) for sd in (10, 20)]

    changes = {"market.price_model": Reverting(), "evaluation.std_error": 0.05}
    run = only_b(None, changes).run()
    score = run.strategies.loc["B"]
    assert abs(score.certainty_equivalent - score.solver_value) < 4 * score.certainty_equivalent_std_error
    cheap, dear = run.policies["B"].decide(hour=12, price=[30, 70], forecast=5.4)
    # The variance is 250, so the bets are near 2/(0.01 * 250) MWh either way.
    assert dear - cheap == pytest.approx(1.6, abs=0.2)


def test_its_policy_stands_alone_and_its_scenario_can_be_changed_and_pickled():
    scenario = only_b(Lognormal())
    policy = scenario.solve()
    policy.save("B.policy")
    assert windbid.Policy.load("B.policy").decide(hour=6, price=41, forecast=5.5) == policy.decide(
        hour=6, price=41, forecast=5.5
    )
    assert list(policy.table().frame) == ["hour", "price", "forecast", "position", "value"]
    assert pickle.loads(pickle.dumps(scenario)).solve().solver_value == policy.solver_value
    assert scenario.replace({"market.drift": 0}).solve().solver_value < policy.solver_value - 5


def test_an_exception_arrives_with_its_traceback():
    class Broken(Lognormal):
        def step(self, state, shocks, lead_hours, hours):
            return super().step(state, shocks, lead_hours, hours) if self.calls < 10 else 1 / 0

    with pytest.raises(ZeroDivisionError) as raised:
        only_b(Broken()).run()
    assert traceback.extract_tb(raised.tb)[-1].name == "step"


@pytest.mark.parametrize(
    ("answer", "expected"),
    [
        (lambda forecast: {"forecast": forecast[:-1]}, "'forecast' of the shape"),
        (lambda forecast: {"forecast": forecast * np.nan}, "'forecast' that is nan"),
        (lambda forecast: {"forecast": -forecast}, "of at least 0"),
        (lambda forecast: {"forcast": forecast}, "must return a dict of"),
        (lambda forecast: forecast, "returned ndarray"),
    ],
)
def test_a_wrong_answer_is_refused_by_name(answer, expected):
    class Wrong(Lognormal):
        def step(self, state, shocks, lead_hours, hours):
            return answer(state["forecast"])

    with pytest.raises(windbid.InputError, match=f"Wrong .*{expected}"):
        only_b(Wrong()).solve()


def test_a_model_that_draws_its_own_random_numbers_is_refused():
    class Restless(windbid.PriceModel):
        source = np.random.default_rng(1)

        def law(self, price, forecast, lead_hours, hours):
            return windbid.Normal(self.source.normal(size=len(price)), 1.0)

    with pytest.raises(windbid.InputError, match="Restless gave two answers"):
        windbid.Scenario(changes={"market.price_model": Restless(), "solver.paths": 2000}).solve("B")


def test_a_law_whose_weights_do_not_add_up_is_refused():
    class Short(windbid.PriceModel):
        def law(self, price, forecast, lead_hours, hours):
            return windbid.Normal(0, 1, weight=0.9)

    with pytest.raises(windbid.InputError, match=r"Short returned weights that add up to 0\.9"):
        only_b(None, {"market.price_model": Short()})


def test_a_frame_arrays_and_a_file_of_paths_agree_and_a_strategy_sees_their_columns():
    frame = windbid.Scenario().simulate(3000).drop(columns=["lead_hours", "production_mwh"])
    frame["book"] = np.random.default_rng(1).normal(size=len(frame))
    frame["path"] -= 1
    frame.to_csv("paths.csv", index=False)
    arrays = {name: frame[name].to_numpy().reshape(-1, 4) for name in frame.columns[2:]}
    arrays["outcome"] = arrays["outcome"][:, 0]
    models = {
        "frame": frame,
        "arrays": windbid.Paths.from_arrays([0, 6, 12, 18], **arrays),
        "file": {"kind": "paths", "file": "paths.csv"},
    }
    run = windbid.Scenario(changes={"models": models}).run(strategies={"own": lambda known: 0 * known.state["book"]})
    assert run.strategies.certainty_equivalent[:3].nunique() == 1
    assert run.policies["arrays"].inputs == ["hour", "price", "forecast", "uncertainty", "book"]
    assert run.strategies.first_position["own"] == 0
    assert len(run.policies["frame"].table().frame) <= 4 * 3000


@pytest.mark.parametrize("page", ["tutorial-own-model.md", "own-models.md"])
def test_the_manual_runs_and_prints_the_figures_in_bold(page, capsys):
    text, names = (Path(__file__).parents[2] / "docs" / page).read_text(), {}
    blocks = re.findall(r"^```python\n(.*?)^```(.*?)(?=^```|\Z)", text, re.M | re.S)
    assert blocks
    for code, prose in blocks:
        exec(code, names)
        printed = [float(figure) for figure in re.findall(r"-?\d+\.\d+", capsys.readouterr().out)]
        for quoted, decimals in re.findall(r"\*\*(-?\d+\.(\d+))\*\*", prose):
            assert any(abs(figure - float(quoted)) <= 0.501 * 0.1 ** len(decimals) for figure in printed), printed
