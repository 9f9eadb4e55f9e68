"""What version 0.1.0 offered, and every later version must keep. Additions pass; removals and changes fail."""

import dataclasses
import inspect
import operator
from pathlib import Path

import pandas as pd
import pytest

import windbid

INPUTS = Path(__file__).parents[2] / "tests/fixtures/released/inputs"

CALLS = {
    "set_threads": lambda threads: ...,
    "Scenario": lambda source=None, changes=None: ...,
    "Scenario.replace": lambda self, changes: ...,
    "Scenario.to_toml": lambda self: ...,
    "Scenario.solve": lambda self, model=None: ...,
    "Scenario.run": lambda self, *, audit=False, repeats=0, out=None: ...,
    "Scenario.evaluate": lambda self, policies: ...,
    "Scenario.simulate": lambda self, paths=None, *, model=None, step_hours=None, seed=None: ...,
    "Scenario.synthetic_history": lambda self, deliveries, *, model=None, step_hours=None, seed=None, bias=None,
        spread_factor=None, members=None: ...,
    "Policy.load": lambda path: ...,
    "Policy.save": lambda self, path: ...,
    "Policy.decide": lambda self, states=None, /, **columns: ...,
    "Policy.outside_range": lambda self, states=None, /, **columns: ...,
    "Policy.table": lambda self, axes=None, *, rows=None, paths=None, seed=None, out=None: ...,
    "sweep": lambda source, out, *, changes=None, shard=None, tables=False, policies=False, client=None: ...,
    "calibrate": lambda history, model=None, *, lead=None, at_leads=None, seed=1, reading=None, **options: ...,
    "Fit.save": lambda self, path: ...,
    "FittedModel.load": lambda path: ...,
    "FittedModel.state": lambda self, lead_hours, mean, spread=None: ...,
    "FittedModel.simulate_around": lambda self, forecast, *, since=None, reading=None, **options: ...,
    "score": lambda history, against=None, *, since=None, until=None, coverages=None, reference=None, lead=None,
        at_leads=None, reading=None, out=None: ...,
    "score_joint": lambda scenarios, case_column, *, reading=None: ...,
    "backtest": lambda forecasts, prices=None, *, model=None, scenario=None, changes=None, positions=None,
        reading=None, price_reading=None, out=None, **options: ...,
    "fit_market": lambda prices, forecasts=None, *, reading=None, forecast_reading=None, **options: ...,
    "solve_day": lambda scenario, periods, *, model=None, changes=None, reading=None, out=None: ...,
    "synthetic_market": lambda days=60, *, seed=1: ...,
    "correct": lambda history, *, state=None, reading=None, out=None, **options: ...,
    "joint_scenarios": lambda history, paths=None, *, fitted=None, since=None, known_leads=None, seed=None,
        reading=None, out=None, **options: ...,
    "simulate_farms": lambda sites=None, hours=None, *, seed=None: ...,
}  # fmt: skip

# The fields of each class in their order, and its properties.
ATTRIBUTES = {
    "Backtest": ("summary periods positions", "strategies"),
    "Correction": ("summary forecasts correlations coefficients", ""),
    "Fit": ("toml summary", ""),
    "FittedModel": ("toml summary", ""),
    "Policy": ("", "model method inputs trading_hours solver_value first_position"),
    "Run": ("summary policies", "strategies gaps"),
    "Scenario": ("", "models world"),
    "Scores": ("summary", "overall by_lead"),
    "SweepResult": ("results cases summary", ""),
    "SyntheticMarket": ("forecasts prices capacity_mw", ""),
    "Table": ("frame summary", ""),
}

BASES = {
    "WindbidError": [Exception],
    "InputError": [windbid.WindbidError, ValueError],
    "WriteError": [windbid.WindbidError, OSError],
    "ComputationError": [windbid.WindbidError, RuntimeError],
    "WindbidWarning": [UserWarning],
    "FittedModel": [windbid.Fit],
}


def broken_parameters(released, current):
    """The parameters that would break a call which worked before."""
    old, new = inspect.signature(released).parameters, inspect.signature(current).parameters

    def is_kept(place, was):
        if was.kind is was.VAR_KEYWORD:
            return any(now.kind is now.VAR_KEYWORD for now in new.values())
        now = new.get(was.name)
        if now is None or now.kind not in (was.kind, was.POSITIONAL_OR_KEYWORD):
            return False
        is_in_place = was.kind is was.KEYWORD_ONLY or list(new).index(was.name) == place
        return is_in_place and was.default in (was.empty, now.default)

    def is_required(now):
        return now.default is now.empty and now.kind not in (now.VAR_KEYWORD, now.VAR_POSITIONAL)

    changed = [was.name for place, was in enumerate(old.values()) if not is_kept(place, was)]
    return changed + [name for name, now in new.items() if name not in old and is_required(now)]


@pytest.mark.parametrize("name", CALLS)
def test_a_call_keeps_its_parameters(name):
    assert name.split(".")[0] in windbid.__all__
    assert broken_parameters(CALLS[name], operator.attrgetter(name)(windbid)) == []


def test_an_added_parameter_passes_and_a_changed_one_does_not():
    def broken(current):
        return broken_parameters(lambda a, b=1, *, c=2: ..., current)

    assert broken(lambda a, b=1, new=0, *, other=0, c=2: ...) == []
    assert broken(lambda a, new=0, b=1, *, c=2: ...) == ["b"]
    assert broken(lambda a, b=1, *, c=3, new: ...) == ["c", "new"]
    assert broken(lambda a, *, b=1: ...) == ["b", "c"]


def test_the_classes_keep_their_attributes_and_bases():
    for name, (fields, properties) in ATTRIBUTES.items():
        kind = getattr(windbid, name)
        if fields:
            assert [field.name for field in dataclasses.fields(kind)][: len(fields.split())] == fields.split()
        assert all(isinstance(getattr(kind, attribute), property) for attribute in properties.split())
    assert all(issubclass(getattr(windbid, name), base) for name, bases in BASES.items() for base in bases)
    assert {*ATTRIBUTES, *BASES} <= set(windbid.__all__)
    assert isinstance(windbid.__version__, str)


# An unknown option is refused, so each of these calls shows that its options are still known.


def test_the_options_of_reading_and_calibration(scenario):
    scenario.synthetic_history(200, seed=1).to_csv("history.csv", index=False)
    reading = {"columns": {"observed": "observed"}, "filters": {}, "zone": "UTC", "decimal": "point"}
    reading |= {"date_order": "ymd", "stamps": "start", "encoding": "utf-8", "sheet": None, "files": {}}
    until = pd.read_csv("history.csv")["delivery"].iloc[-200]
    fit = windbid.calibrate(
        "history.csv", "nig", reading=reading, train_until=until, bootstrap=0, speed_from="revisions"
    )
    assert set(fit.state(24, 6.0, 1.0)) >= {"forecast", "uncertainty"}


def test_the_options_of_the_jacobi_model():
    farm = windbid.FittedModel.load(INPUTS / "truth.toml").simulate_around(
        INPUTS / "forecast.csv", paths=1, seed=1, until="2024-01-30", start=30, capacity=100, step_hours=1
    )
    fit = windbid.calibrate(
        farm[["time", "forecast"]].assign(observed=farm["path_1"]), "jacobi", train_until="2024-01-22", bootstrap=0,
        capacity=100, providers=["forecast"], likelihood="lamperti", tracking=True, correct_bias=True,
        keep_curtailed=True, step_minutes=60, epsilon=0.02,
    )  # fmt: skip
    assert (fit.summary["likelihood"], fit.summary["epsilon"]) == ("lamperti", 0.02)


def test_the_options_of_markets():
    market = windbid.synthetic_market(20)
    shared = {"bootstrap": 20, "seed": 1, "lead": [], "issued": [], "at_leads": [6, 1], "intraday_lead": 1}
    shared |= {"auction": "12:00", "market_zone": "Europe/Brussels"}
    assert "[market]" in windbid.fit_market(market.prices, market.forecasts, **shared).toml
    replay = windbid.backtest(
        market.forecasts, market.prices, changes={"solver.paths": 6000}, capacity=market.capacity_mw, half_spread=1,
        no_auction=True, train_until=market.forecasts["delivery"].max().floor("D") - pd.Timedelta(days=4),
        refit_days=30, window_days=30, metering_delay=0.25, settlement_delay=24, **shared,
    )  # fmt: skip
    assert "nig" in replay.strategies.index


def test_the_options_of_several_farms():
    farms = windbid.simulate_farms(3, 600).frame
    shared = {"capacity": 1, "groups": {"pair": ["farm2", "farm3"]}}
    for training in [{"burn_in": 400}, {"train_until": farms["time"].iloc[-600]}]:
        correction = windbid.correct(
            farms, model="var", compare=["cp-var"], densities=["cn-garch"], lead_steps=1, lags=1, forgetting=0.999,
            bandwidth_degrees=60, bootstrap=0, seed=1, **shared, **training,
        )  # fmt: skip
        joint = windbid.joint_scenarios(
            farms, 5, copula="separable", leads=3, issue_every=3, neighbours=[], **shared, **training
        )
        assert set(correction.forecasts["site"]) == set(joint.frame["site"]) == {"farm1", "pair"}
