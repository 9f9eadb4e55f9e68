"""Strategies that are Python functions."""

from __future__ import annotations

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._errors import InputError

_USUAL = ("uncertainty", "expected_spread", "penalty_short", "penalty_long")
"""The variables that are fields of their own."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Known:
    """What a strategy knows at one trading date. Each array has a row for each simulated path or delivery period."""

    date: int
    """The trading date, counted from 0."""
    lead_hours: float
    """The hours from it to delivery."""
    price: NDArray[np.float64]
    """The latest price. Before an auction it is that of the day before."""
    forecast: NDArray[np.float64]
    """The latest forecast, in MW or as a wind speed."""
    forecast_mwh: NDArray[np.float64]
    """The energy that the plant gives if that forecast comes true."""
    held_mwh: NDArray[np.float64]
    """The total sold so far."""
    first_price: NDArray[np.float64]
    first_forecast: NDArray[np.float64]
    uncertainty: NDArray[np.float64] | None = None
    """None unless the world has it. In a backtest it is the square of the forecast's spread, or NaN without one."""
    expected_spread: NDArray[np.float64] | None = None
    """The expected imbalance price less the last market price. A backtest gives it, and the two penalties."""
    penalty_short: NDArray[np.float64] | None = None
    penalty_long: NDArray[np.float64] | None = None
    signal: NDArray[np.float64] | None = None
    """The latest value of the signal among a backtest's prices, or NaN. It is None if no row has one."""
    delivery: pd.DatetimeIndex | None = None
    """When each delivery starts. A simulation has no times."""
    time: pd.DatetimeIndex | None = None
    """When each decision is made."""
    state: Mapping[str, NDArray[np.float64]] = field(default_factory=dict)
    """Every variable of the world by its name, such as the further columns of a table of paths."""


Strategy: TypeAlias = Callable[[Known], ArrayLike]
"""Returns the total MWh to have sold after this date. Rows come in any order, so each answer may use only its row."""


def _ask(name: str, strategy: Strategy, date: int, lead_hours: float, columns: _native.ColumnsOut) -> bytes:
    arrays = _convert.to_arrays(columns)
    state = {name.removeprefix("state."): arrays.pop(name) for name in list(arrays) if name.startswith("state.")}
    usual = {name: state[name] for name in _USUAL if name in state}
    known = Known(date=date, lead_hours=lead_hours, state=state, **usual, **arrays)
    answer, rows = strategy(known), len(known.price)
    wanted = f"the strategy {name!r} must return one finite number, or one for each of the {rows} rows"
    try:
        positions = np.broadcast_to(np.asarray(answer, dtype=np.float64), rows)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{wanted}: {cause}") from cause
    if not np.isfinite(positions).all():
        found = None if answer is None else positions[~np.isfinite(positions)][0]
        raise InputError(f"{wanted}, but at date {date} it returned {found}")
    return positions.tobytes()


def functions(strategies: Mapping[str, Strategy] | None) -> list[tuple[str, Callable[..., bytes]]]:
    """The strategies as the native module calls them."""
    named: Any = {} if strategies is None else strategies
    if not isinstance(named, Mapping) or not all(isinstance(name, str) and callable(named[name]) for name in named):
        raise TypeError("strategies must be a dict from names to functions")
    return [(name, functools.partial(_ask, name, strategy)) for name, strategy in named.items()]
