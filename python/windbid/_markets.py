"""Real markets: fitting prices, and a day's periods."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NoReturn

import pandas as pd

from . import _convert, _native
from ._convert import Data, FilePath, Hours, Issued, Lead, Settings
from ._forecasts import Fit
from ._history import Section
from ._report import result
from ._trading import Scenario, Table, scenario_source


@dataclass(frozen=True, eq=False)
class SyntheticMarket:
    """A made-up farm in a made-up market."""

    forecasts: pd.DataFrame
    prices: pd.DataFrame
    capacity_mw: float


def fit_market(
    prices: Data | None = None,
    forecasts: Data | None = None,
    *,
    scenario: FilePath | Settings | Scenario | None = None,
    reading: Settings | None = None,
    forecast_reading: Settings | None = None,
    report: FilePath | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    lead: Lead | None = None,
    issued: Issued | None = None,
    at_leads: Hours | None = None,
    market_zone: str | None = None,
    intraday_lead: float | None = None,
    signal_lead: float | None = None,
    fill_delay: float | None = None,
    prices_are: str | None = None,
    gate_closure: float | None = None,
    auction: str | None = None,
    **other: NoReturn,
) -> Fit:
    """Fit a scenario's `[market]` to prices, as `windbid fit-market` does. Forecasts add the wind's correlations.

    `report` is an HTML file for the plots of the tails.
    """
    options = _convert.keywords(locals(), "prices", "forecasts", "scenario", "reading", "forecast_reading", "report")
    section = Section(prices, scenario)
    outcome = _native.fit_market(
        section.table("prices", "prices", prices, reading),
        section.table("forecasts", "forecasts", forecasts, forecast_reading or _convert.shared_reading(reading)),
        section.with_timing(options),
        report,
    )
    return result(Fit, outcome, toml=outcome["toml"])


def solve_day(
    scenario: FilePath | Settings | Scenario,
    periods: Data,
    *,
    model: str | None = None,
    changes: Settings | None = None,
    reading: Settings | None = None,
    out: FilePath | None = None,
    lead: Lead | None = None,
    issued: Issued | None = None,
    at_leads: Hours | None = None,
    market_zone: str | None = None,
) -> Table:
    """The first trade of each period of a day, as `windbid day` gives it. `out` is a folder for the policies.

    `lead`, `issued` and `at_leads` choose among several forecasts. `market_zone` is the zone of the market's clock.
    """
    leads = _convert.keywords(locals(), "scenario", "periods", "model", "changes", "reading", "out")
    _convert.keep_inputs([periods], out, ["trades.csv"])
    table = _convert.table_input("periods", periods, reading, _convert.take_leads(leads))
    options = _convert.options({"model": model, "out": out, "market_zone": market_zone})
    outcome = _native.solve_day(scenario_source(scenario, changes), table, options)
    return result(Table, outcome)


def synthetic_market(days: int = 60, *, seed: int = 1) -> SyntheticMarket:
    """A history to try `backtest` and `fit_market` on."""
    outcome = _native.synthetic_market(days, seed)
    return SyntheticMarket(capacity_mw=_convert.summary_of(outcome)["capacity_mw"], **_convert.tables_of(outcome))
