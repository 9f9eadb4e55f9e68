"""Trading on a history: the backtest, and its step for today."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NoReturn

import pandas as pd

from . import _convert, _native, _strategy
from ._convert import Data, FilePath, Hours, Issued, Lead, Settings, Time
from ._history import Section
from ._report import Reported, result
from ._strategy import Strategy
from ._trading import Scenario, Scored


@dataclass(frozen=True, eq=False)
class Backtest(Scored):
    """The contents of `summary.json`, `periods.csv` and `positions.csv`."""

    periods: pd.DataFrame
    positions: pd.DataFrame = field(repr=False)

    @property
    def auto(self) -> pd.DataFrame:
        """A row for each part of the result of `auto`. It is empty unless that model traded."""
        return _convert.rows_by_name("part", self.summary.get("auto", {}))

    @property
    def currency(self) -> str:
        """The currency of the prices. Figures whose names end in `_eur` are in it."""
        return str(self.summary["currency"])


@dataclass(frozen=True, eq=False)
class Orders(Reported):
    """What to trade now. `frame` and `curves` are the contents of `orders.csv` and `bid-curves.csv`."""

    finding: str
    frame: pd.DataFrame
    curves: pd.DataFrame = field(repr=False)
    summary: dict[str, Any] = field(repr=False)


def _prepare(keywords: dict[str, Any], out: FilePath | None, results: Sequence[str]) -> tuple[_native.Desk, str]:
    """The tables that the keywords name, and the other keywords as the options of a backtest."""
    forecasts, prices, positions = tables = [keywords.pop(part, None) for part in ("forecasts", "prices", "positions")]
    reading, price_reading = keywords.pop("reading", None), keywords.pop("price_reading", None)
    section = Section(forecasts, keywords.pop("scenario", None), keywords.pop("changes", None))
    listed = [section.keys.get(part) for part in ("forecasts", "prices", "positions")]
    _convert.keep_inputs([*tables, *listed], out, results)
    shared = _convert.shared_reading(reading)
    has_positions = positions is not None or section.keys.get("positions") is not None
    outages = keywords.pop("availability", None)
    has_outages = outages is not None or section.keys.get("availability") is not None
    desk = (
        section.source,
        section.table("forecasts", "forecasts", forecasts, reading),
        section.table("prices", "prices", forecasts if prices is None else prices, price_reading or shared),
        section.table("positions", "positions", positions, shared) if has_positions else None,
        section.table("availability", "availability", outages, shared) if has_outages else None,
    )
    models = _convert.as_list(keywords.pop("model", None))
    return desk, section.with_timing({"models": models, **keywords})


def backtest(
    forecasts: Data | None = None,
    prices: Data | None = None,
    *,
    model: str | Sequence[str] | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    frontier: bool = False,
    scenario: FilePath | Settings | Scenario | None = None,
    changes: Settings | None = None,
    positions: Data | None = None,
    availability: Data | None = None,
    capacity: float | None = None,
    half_spread: float | None = None,
    no_auction: bool = False,
    bid_curve: bool = False,
    train_until: Time | None = None,
    refit_days: int | None = None,
    window_days: int | None = None,
    metering_delay: float | None = None,
    settlement_delay: float | None = None,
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
    reading: Settings | None = None,
    price_reading: Settings | None = None,
    out: FilePath | None = None,
    **other: NoReturn,
) -> Backtest:
    """Replay strategies on history, as `windbid backtest` does. Without `prices`, they are among the forecasts.

    Without `forecasts`, the files are those of the `scenario`'s `[history]` section. `strategies` names functions of
    your own to trade too, `positions` is a table of trades to score, and `availability` one of outages. Leads and
    delays are in hours.
    """
    desk, options = _prepare(_convert.keywords(locals(), "strategies", "out"), out, ["periods.csv", "positions.csv"])
    return result(Backtest, _native.backtest(desk, _strategy.functions(strategies), options, out))


def orders(
    forecasts: Data | None = None,
    prices: Data | None = None,
    *,
    now: Time | None = None,
    model: str | None = None,
    strategies: Mapping[str, Strategy] | None = None,
    scenario: FilePath | Settings | Scenario | None = None,
    changes: Settings | None = None,
    positions: Data | None = None,
    availability: Data | None = None,
    capacity: float | None = None,
    half_spread: float | None = None,
    no_auction: bool = False,
    bid_curve: bool = False,
    train_until: Time | None = None,
    refit_days: int | None = None,
    window_days: int | None = None,
    metering_delay: float | None = None,
    settlement_delay: float | None = None,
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
    reading: Settings | None = None,
    price_reading: Settings | None = None,
    strict: bool = False,
    out: FilePath | None = None,
) -> Orders:
    """The trades that `backtest` would make at the time `now`, as `windbid orders` gives them.

    `now` is by default the clock's time. `model` names a model or one of your own `strategies`, and is by default the
    only such strategy, or else `auto`. `positions` has the trades so far. The folder `out` gets the orders, and keeps
    the fits for later calls. With `strict`, a warning about the data raises `InputError`, and no orders are given.
    """
    keywords = _convert.keywords(locals(), "strategies", "now", "strict", "out")
    functions = _strategy.functions(strategies)
    if model is None and functions:
        keywords["model"] = [name for name, _ in functions]
    desk, options = _prepare(keywords, out, ["orders.csv", "bid-curves.csv"])
    step = _convert.options({"backtest": json.loads(options), "now": now, "strict": strict, "out": out})
    outcome = _native.orders(desk, functions, step)
    return result(Orders, outcome, finding=outcome["text"])
