"""The tasks that read tables. From a DataFrame, each must give what its command gives from a file."""

import pickle
from pathlib import Path

import pandas as pd
import pytest

import windbid


@pytest.fixture
def history(scenario):
    frame = scenario.synthetic_history(300, bias=1.0, seed=2)
    frame.to_csv("history.csv", index=False)
    return frame


def test_calibrate_and_score(history, scenario, command):
    middle = history["delivery"].iloc[len(history) // 2]
    fitted = windbid.calibrate(history, "log-nig", bootstrap=0, train_until=middle)
    time = middle.isoformat()
    command(f"calibrate history.csv --model log-nig --bootstrap 0 --train-until {time} --out fitted.toml")
    assert pickle.loads(pickle.dumps(fitted)).toml == windbid.FittedModel.load("fitted.toml").toml

    scores = windbid.score(history, fitted, since=middle)
    assert scores.summary["forecasts"] == command(f"score history.csv --fitted fitted.toml --from {time}")["forecasts"]
    assert scores.overall.loc["fitted", "crps"] < scores.overall.loc["raw", "crps"]
    assert set(scores.by_lead["lead_hours"]) == set(history["lead_hours"])
    rivals = windbid.score("history.csv", {"biased": history.assign(mean=history["mean"] + 1)})
    assert rivals.overall.loc["biased", "crps"] > rivals.overall.loc["raw", "crps"]

    fitted.save("own.toml")
    model = {"fitted": Path("own.toml"), **fitted.state(24, 5.4, 0.7)}
    assert scenario.replace({"models.A": model}).solve().solver_value > 0


def test_auto(history, command):
    fitted = windbid.calibrate(history, "auto", metering_delay=1)
    printed = command("calibrate history.csv --model auto --metering-delay 1 --out auto.toml")
    assert fitted.summary["choices"] == printed["choices"]
    assert pickle.loads(pickle.dumps(fitted)).toml == windbid.FittedModel.load("auto.toml").toml
    assert len(fitted.forecasts) == len(history)

    scores = windbid.score(history, {"shifted": history.assign(mean=history["mean"] + 1), "auto": fitted}).overall
    assert scores.loc["auto", "crps"] < scores.loc["raw", "crps"] < scores.loc["shifted", "crps"]
    # The history's forecasts are too high by 1.
    assert fitted.state(24, 6.4, 0.7, metered_error=-1)["forecast"] == pytest.approx(5.4, abs=0.3)
    with pytest.raises(windbid.InputError, match="no other model"):
        windbid.calibrate(history, ["auto", "nig"])


def test_frames_are_read_as_files_are(history):
    def overall(table, **reading):
        return windbid.score(table, reading=reading).overall

    expected = overall("history.csv")
    local = history["delivery"].dt.tz_convert("Asia/Tokyo")
    assert overall(history.assign(delivery=local).set_index(["delivery", "lead_hours"])).equals(expected)
    assert overall(history.assign(delivery=local.dt.tz_localize(None)), zone="Asia/Tokyo").equals(expected)
    assert overall(history.convert_dtypes().rename(columns={"mean": "x"}), columns={"mean": "x"}).equals(expected)
    assert overall(pd.concat([history.assign(farm=1), history.assign(farm=2, mean=9)]), filters={"farm": 1}).equals(
        expected
    )
    with pytest.raises(windbid.InputError, match="unknown field `bootstrp`"):
        windbid.calibrate(history, bootstrp=0)


def test_leads_may_be_timedeltas(scenario):
    history = scenario.synthetic_history(30, step_hours=1.5)
    durations = history.assign(lead=pd.to_timedelta(history["lead_hours"], unit="h")).drop(columns="lead_hours")
    assert durations["lead"].max() == pd.Timedelta(days=1)
    assert windbid.score(durations).by_lead.equals(windbid.score(history).by_lead)


def test_simulate(scenario, command):
    Path("scenario.toml").write_text(scenario.to_toml())
    expected = pd.DataFrame(command("simulate scenario.toml --paths 3 --seed 4 --step 2"))
    pd.testing.assert_frame_equal(scenario.simulate(3, seed=4, step_hours=2), expected)


@pytest.fixture
def market():
    market = windbid.synthetic_market(16)
    market.forecasts.to_csv("forecasts.csv", index=False)
    market.prices.to_csv("prices.csv", index=False)
    return market


def test_backtest_and_fit_market(market, command):
    replay = windbid.backtest(market.forecasts, market.prices, model="normal", capacity=market.capacity_mw, out="out")
    printed = command(f"backtest forecasts.csv --prices prices.csv --model normal --capacity {market.capacity_mw}")
    assert replay.summary["strategies"] == printed["strategies"]
    assert replay.strategies.loc["normal", "revenue_eur"] == printed["strategies"]["normal"]["revenue_eur"]["value"]
    assert len(replay.positions) == len(pd.read_csv("out/positions.csv")) > 0
    with pytest.raises(windbid.InputError, match="would replace"):
        windbid.backtest(market.forecasts, market.prices, positions="out/positions.csv", out="out")
    fit = windbid.fit_market(market.prices, market.forecasts, market_zone="UTC")
    assert (
        fit.summary["parameters"]
        == command("fit-market prices.csv --forecasts forecasts.csv --market-zone UTC")["parameters"]
    )


def test_fit_market_takes_a_signal_and_draws_the_tails(market, tmp_path):
    prices = market.prices.assign(signal=market.prices.imbalance_short - market.prices.intraday_1h)
    fit = windbid.fit_market(prices, signal_lead=2, gate_closure=0.5, report=tmp_path / "tails.html")
    assert fit.summary["signal_slopes"]["penalty_short"]["value"] == pytest.approx(1)
    assert "<svg" in (tmp_path / "tails.html").read_text(encoding="utf-8") == fit.to_html()
    with pytest.raises(windbid.InputError, match="signal_lead"):
        windbid.fit_market(prices)


def test_a_period_of_a_day_equals_its_own_scenario(scenario):
    periods = pd.DataFrame(
        {"forecast": [7.5, 8.0], "price": 38.0}, index=pd.date_range("2025-06-01", periods=2, freq="h", tz="UTC")
    )
    day = windbid.solve_day(scenario, periods)
    alone = scenario.replace({"market.price": 38, "models.A.forecast": 8}).solve()
    assert day.summary["periods"][1]["first_position"] == pytest.approx(alone.first_position, abs=0.01)
    assert list(day.frame["time"]) == list(periods.index)


@pytest.fixture
def farms():
    frame = windbid.simulate_farms(sites=3, hours=1440).frame
    frame.to_csv("farms.csv", index=False)
    return frame


def test_jacobi(farms, command):
    farm = farms.loc[farms["site"] == farms["site"].iloc[0], ["time", "forecast", "observed"]]
    farm.to_csv("farm.csv", index=False)
    fitted = windbid.calibrate(farm, "jacobi", bootstrap=0)
    assert fitted.summary["theta0"] == command("calibrate farm.csv --model jacobi --bootstrap 0")["theta0"]
    paths = fitted.simulate_around(farm.head(24), paths=5)
    assert paths["time"].nunique() == 24


def test_correct_and_joint_scenarios(farms, command):
    correction = windbid.correct(farms.iloc[:-30], model="var", burn_in=500, out="corrected")
    farms.iloc[:-30].to_csv("earlier.csv", index=False)
    assert (
        correction.summary["rmse_corrected"]
        == command("correct earlier.csv --model var --burn-in 500")["rmse_corrected"]
    )
    assert 0 < len(windbid.correct(farms, state="corrected/state.json").forecasts) < len(correction.forecasts)

    drawn = windbid.joint_scenarios(farms, 7, leads=4, known_leads=0, out="joint")
    command("scenarios farms.csv --paths 7 --leads 4 --known-leads 0 --out command")
    assert Path("joint/scenarios.csv").read_bytes() == Path("command/scenarios.csv").read_bytes()
    assert windbid.joint_scenarios(farms, 7, known_leads=0, fitted="joint/joint.json").frame.equals(drawn.frame)
    printed = command("score joint/scenarios.csv --joint time")
    assert windbid.score_joint("joint/scenarios.csv", "time") == printed


def test_a_scenario_holds_the_files_and_units_are_converted(tmp_path):
    market = windbid.synthetic_market(14)
    in_kw = market.forecasts.copy()
    values = [name for name in in_kw.select_dtypes("number") if "lead" not in name]
    in_kw[values] *= 1000
    in_kw.to_csv(tmp_path / "wind.csv", index=False)
    market.prices.to_csv(tmp_path / "prices.csv", index=False)
    units = ", ".join(f'{name} = "kW"' for name in values)
    scenario = tmp_path / "farm.toml"
    scenario.write_text(f'[history]\nforecasts = "wind.csv"\nprices = "prices.csv"\nunits = {{ {units} }}\n')
    assert windbid.score(scenario=scenario).overall["mae"]["raw"] == pytest.approx(
        windbid.score(market.forecasts).overall["mae"]["raw"]
    )
    fit = windbid.fit_market(scenario=scenario, bootstrap=20)
    assert fit.summary["periods"] == len(market.prices)
    replay = windbid.backtest(scenario=scenario, capacity=market.capacity_mw, model="normal", bootstrap=20)
    plain = windbid.backtest(market.forecasts, market.prices, capacity=market.capacity_mw, model="normal", bootstrap=20)
    assert replay.summary["production_mwh"] == pytest.approx(plain.summary["production_mwh"])
