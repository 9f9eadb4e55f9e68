"""Real markets: fitting prices, replaying history, and a day's periods."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from . import _convert, _native
from ._convert import Data, FilePath, Settings
from ._forecasts import Fit
from ._history import Section
from ._trading import Scenario, Table, scenario_source

_TIMING = (
    "lead",
    "issued",
    "at_leads",
    "intraday_lead",
    "signal_lead",
    "fill_delay",
    "gate_closure",
    "auction",
    "market_zone",
)


@dataclass(frozen=True, eq=False)
class Backtest:
    """The contents of `summary.json`, `periods.csv` and `positions.csv`."""

    summary: dict[str, Any] = field(repr=False)
    periods: pd.DataFrame
    positions: pd.DataFrame = field(repr=False)

    @property
    def strategies(self) -> pd.DataFrame:
        """A row for each strategy, by name."""
        return _convert.rows_by_name("strategy", self.summary["strategies"])


@dataclass(frozen=True, eq=False)
class SyntheticMarket:
    """A made-up farm in a made-up market."""

    forecasts: pd.DataFrame
    prices: pd.DataFrame
    capacity_mw: float


def _with_timing(section: Section, options: Settings) -> str:
    return _convert.options(_convert.with_rules(section.under(options, _TIMING)), timing=_TIMING)


def _shared(reading: Settings | None) -> Settings:
    """What is not about one table's own columns."""
    return {name: value for name, value in (reading or {}).items() if name not in ("columns", "filters", "units")}


def backtest(
    forecasts: Data | None = None,
    prices: Data | None = None,
    *,
    model: str | Sequence[str] | None = None,
    scenario: FilePath | Settings | Scenario | None = None,
    changes: Settings | None = None,
    positions: Data | None = None,
    reading: Settings | None = None,
    price_reading: Settings | None = None,
    out: FilePath | None = None,
    **options: Any,
) -> Backtest:
    """Replay strategies on history, as `windbid backtest` does. Without `prices`, they are among the forecasts.

    Without `forecasts`, the files are those of the `scenario`'s `[history]` section.

    Options: `capacity`, `half_spread`, `no_auction`, `train_until`, `refit_days`, `window_days`, `metering_delay`,
    `settlement_delay`, `bootstrap`, `seed`, `lead`, `issued`, `at_leads`, `intraday_lead`, `signal_lead`,
    `fill_delay`, `gate_closure`, `auction`, `market_zone`.
    """
    section = Section(forecasts, scenario, changes)
    listed = [section.keys.get(part) for part in ("forecasts", "prices", "positions")]
    _convert.keep_inputs([forecasts, prices, positions, *listed], out, ["periods.csv", "positions.csv"])
    has_positions = positions is not None or section.keys.get("positions") is not None
    outcome = _native.backtest(
        section.source,
        section.table("forecasts", "forecasts", forecasts, reading),
        section.table("prices", "prices", forecasts if prices is None else prices, price_reading or _shared(reading)),
        section.table("positions", "positions", positions, _shared(reading)) if has_positions else None,
        _with_timing(section, {"models": _convert.as_list(model), **options}),
        out,
    )
    return Backtest(summary=_convert.summary_of(outcome), **_convert.tables_of(outcome))


def fit_market(
    prices: Data | None = None,
    forecasts: Data | None = None,
    *,
    scenario: FilePath | Settings | Scenario | None = None,
    reading: Settings | None = None,
    forecast_reading: Settings | None = None,
    report: FilePath | None = None,
    **options: Any,
) -> Fit:
    """Fit a scenario's `[market]` to prices, as `windbid fit-market` does. Forecasts add the wind's correlations.

    `report` is an HTML file for the plots of the tails.
    Options: `bootstrap`, `seed`, `lead`, `issued`, `at_leads`, `intraday_lead`, `signal_lead`,
    `fill_delay`, `gate_closure`, `auction`, `market_zone`.
    """
    section = Section(prices, scenario)
    outcome = _native.fit_market(
        section.table("prices", "prices", prices, reading),
        section.table("forecasts", "forecasts", forecasts, forecast_reading or _shared(reading)),
        _with_timing(section, options),
        report,
    )
    return Fit(outcome["toml"], _convert.summary_of(outcome))


def solve_day(
    scenario: FilePath | Settings | Scenario,
    periods: Data,
    *,
    model: str | None = None,
    changes: Settings | None = None,
    reading: Settings | None = None,
    out: FilePath | None = None,
    **leads: Any,
) -> Table:
    """The first trade of each period of a day, as `windbid day` gives it. `out` is a folder for the policies.

    Options that choose among several forecasts: `lead`, `issued`, `at_leads`, `market_zone`.
    """
    _convert.keep_inputs([periods], out, ["trades.csv"])
    table = _convert.table_input("periods", periods, reading, _convert.take_leads(leads))
    options = _convert.options({"model": model, "out": out, **leads})
    outcome = _native.solve_day(scenario_source(scenario, changes), table, options)
    return Table(summary=_convert.summary_of(outcome), **_convert.tables_of(outcome))


def synthetic_market(days: int = 60, *, seed: int = 1) -> SyntheticMarket:
    """A history to try `backtest` and `fit_market` on."""
    outcome = _native.synthetic_market(days, seed)
    return SyntheticMarket(capacity_mw=_convert.summary_of(outcome)["capacity_mw"], **_convert.tables_of(outcome))
