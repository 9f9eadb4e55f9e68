"""Models of your own: of the forecast, of the price, or a table of paths."""

from __future__ import annotations

import dataclasses
import functools
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _convert, _native
from ._convert import Data, Settings
from ._errors import InputError

Array: TypeAlias = NDArray[np.float64]
State: TypeAlias = Mapping[str, Array]
"""An array for each variable of a model, with a row for each path."""

PRICE_MODEL = "market.price_model"
_CORRELATION = "brownian_correlation"


@dataclass(frozen=True)
class Variable:
    """A state variable of a `ForecastModel`."""

    initial: float
    """Its value at the first trading hour."""
    scale: Literal["linear", "log", "square-root"] = "linear"
    """`log` suits a positive variable that moves in proportion to its size, and `square-root` one that may reach 0."""
    variance_unit: Literal["variance", "relative", "logarithmic"] | None = None
    """How it measures the outcome's variance, if it does. Between two models that both say so, it is converted."""


class ForecastModel(ABC):
    """How a forecast moves as delivery nears. A scenario takes it in the place of a table under `models`."""

    variables: Mapping[str, float | Variable]
    """One to six, by name. One is `forecast`. A number is the initial value of a variable on the linear scale."""
    shocks: int = 1
    """How many standard normal shocks a step takes, up to eight. The first one correlates with the price."""

    @abstractmethod
    def step(self, state: State, shocks: Array, lead_hours: float, hours: float) -> Mapping[str, ArrayLike]:
        """Every variable `hours` later, from `lead_hours` before delivery. `shocks[k]` has a row for each path.

        Each row's answer must be a continuous function of that row alone, with no random numbers of its own. The
        answer may also hold `brownian_correlation`: the share of the price's wind correlation that the first shock
        carries. Its default is 1.
        """

    def deliver(self, state: State, shocks: Array, lead_hours: float) -> Mapping[str, ArrayLike]:
        """The outcome, as `forecast`, from the last trading hour. By default it is the forecast at delivery."""
        return self.step(state, shocks, lead_hours, lead_hours)


@dataclass(frozen=True, eq=False)
class Normal:
    """One part of the law of a price's move, in EUR/MWh. Each field is one number, or one for each state."""

    mean: ArrayLike
    sd: ArrayLike
    weight: ArrayLike = 1.0
    wind_correlation: ArrayLike = 0.0
    """Its correlation with the forecast's first shock."""


class PriceModel(ABC):
    """How the price moves. A scenario takes it as `market.price_model`, in the place of the Brownian keys."""

    reads_state: bool = True
    """Whether the law depends on the price or the forecast. A model that says no is much faster."""

    @abstractmethod
    def law(self, price: Array, forecast: Array, lead_hours: float, hours: float) -> Normal | Sequence[Normal]:
        """The move over `hours`, from `lead_hours` before delivery, as normal parts whose weights add up to 1."""


class Paths:
    """A model that is a table of paths, with the columns that `Scenario.simulate` gives.

    `state` names what the policy sees besides the price. By default that is the forecast and every further number.
    The share `kept_back` is not learned from, and strategies are scored on it if this model is the world.
    """

    def __init__(
        self,
        table: Data,
        *,
        state: Sequence[str] | None = None,
        kept_back: float = 0.2,
        reading: Settings | None = None,
    ) -> None:
        self.__setstate__((table, None if state is None else _convert.as_list(state), kept_back, reading))

    def __getstate__(self) -> tuple[Any, ...]:
        return self._given

    def __setstate__(self, given: tuple[Any, ...]) -> None:
        table, state, kept_back, reading = self._given = given
        self._native = _native.Model.of_paths(_convert.table_input("paths", table, reading), state, kept_back)

    @classmethod
    def from_arrays(
        cls, hours: ArrayLike, *, state: Sequence[str] | None = None, kept_back: float = 0.2, **columns: ArrayLike
    ) -> Paths:
        """From arrays by the names of the columns. Each has the shape (paths, hours), or (paths,) for a path's end."""
        hours, arrays = np.ravel(hours), {name: np.asarray(values) for name, values in columns.items()}
        count = max((len(values) for values in arrays.values() if values.ndim), default=0)
        table = {"path": np.repeat(np.arange(count), len(hours)), "hour": np.tile(hours, count)}
        for name, values in arrays.items():
            if values.shape not in [(count,), (count, len(hours))]:
                raise InputError(f"{name} has the shape {values.shape}, and needs {(count, len(hours))} or {(count,)}")
            table[name] = np.repeat(values, len(hours)) if values.ndim == 1 else values.ravel()
        return cls(table, state=state, kept_back=kept_back)


Model: TypeAlias = ForecastModel | PriceModel | Paths


def _fill(target: Array, answer: Any, what: str, least: float = -np.inf, most: float = np.inf) -> None:
    """Copy a column of a model's answer, or refuse it. `what` begins the message."""
    try:
        values = np.asarray(answer, dtype=np.float64)
    except (TypeError, ValueError) as cause:
        raise InputError(f"{what} that is not numbers: {cause}") from cause
    if values.shape not in [(), target.shape]:
        raise InputError(f"{what} of the shape {values.shape}; it must be one number, or have the shape {target.shape}")
    for value in values.min(), values.max():
        if not (np.isfinite(value) and least <= value <= most):
            limits = (
                ""
                if np.isinf(least)
                else f" of at least {least:g}"
                if np.isinf(most)
                else f" from {least:g} to {most:g}"
            )
            raise InputError(f"{what} that is {value}; it must be a finite number{limits}")
    target[:] = values


def _advance(
    model: ForecastModel, floors: Mapping[str, float], is_last: bool, lead_hours: float, hours: float, memory: bytearray
) -> bytes:
    columns = np.frombuffer(memory).reshape(len(floors) + model.shocks, -1)
    state, shocks = dict(zip(floors, columns, strict=False)), columns[len(floors) :]
    answer = model.deliver(state, shocks, lead_hours) if is_last else model.step(state, shocks, lead_hours, hours)
    source = f"{lead_hours:g} hours before delivery, {type(model).__name__} returned"
    needed = ["forecast"] if is_last else list(floors)
    if not isinstance(answer, Mapping) or not {*needed} <= answer.keys() <= {*floors, _CORRELATION}:
        found = list(answer) if isinstance(answer, Mapping) else type(answer).__name__
        raise InputError(f"{source} {found}; it must return a dict of {needed}")
    result = np.empty((len(floors) + (_CORRELATION in answer), columns.shape[1]))
    for target, (name, least) in zip(result, floors.items(), strict=False):
        _fill(target, answer.get(name, state[name]), f"{source} a {name!r}", least)
    if _CORRELATION in answer:
        _fill(result[-1], answer[_CORRELATION], f"{source} a {_CORRELATION!r}", -1, 1)
    return result.tobytes()


def _law(model: PriceModel, lead_hours: float, hours: float, memory: bytearray) -> bytes:
    price, forecast = np.frombuffer(memory).reshape(2, -1)
    answer: Any = model.law(price, forecast, lead_hours, hours)
    parts = [answer] if isinstance(answer, Normal) else answer
    source = f"{lead_hours:g} hours before delivery, {type(model).__name__} returned"
    if not isinstance(parts, Sequence) or not all(isinstance(part, Normal) for part in parts):
        raise InputError(f"{source} {type(answer).__name__}; it must return a Normal, or a list of them")
    result = np.empty((len(parts), 4, len(price)))
    for part, (weight, mean, sd, correlation) in zip(parts, result, strict=True):
        _fill(weight, part.weight, f"{source} a 'weight'", 0, 1)
        _fill(mean, part.mean, f"{source} a 'mean'")
        _fill(sd, part.sd, f"{source} an 'sd'", 0)
        _fill(correlation, part.wind_correlation, f"{source} a 'wind_correlation'", -1, 1)
    totals = result[:, 0].sum(axis=0)
    if abs((worst := totals[np.abs(totals - 1).argmax()]) - 1) > 1e-6:
        raise InputError(f"{source} weights that add up to {worst:g}, and not to 1")
    return result.tobytes()


def _repeatable(function: Callable[..., bytes], model: ForecastModel | PriceModel) -> Callable[..., bytes]:
    """The function, with its first call made twice. Random numbers of its own would spoil every solver silently."""
    is_checked = False

    def call(lead_hours: float, hours: float, memory: bytearray) -> bytes:
        nonlocal is_checked
        first = None if is_checked else function(lead_hours, hours, memory.copy())
        answer = function(lead_hours, hours, memory)
        if first is not None and not np.allclose(np.frombuffer(first), np.frombuffer(answer), rtol=1e-9, atol=1e-12):
            raise InputError(f"{type(model).__name__} gave two answers for one state; it must draw no random numbers")
        is_checked = True
        return answer

    return call


def _of_forecast(model: ForecastModel) -> _native.Model:
    stated, name = getattr(model, "variables", None), type(model).__name__
    if not isinstance(stated, Mapping):
        raise InputError(f"{name}.variables must be a dict from names to initial values or to Variables")
    if not isinstance(model.shocks, int) or not 1 <= model.shocks <= 8:
        raise InputError(f"{name}.shocks = {model.shocks!r} is not allowed: it must be a whole number from 1 to 8")
    variables = {name: own if isinstance(own, Variable) else Variable(own) for name, own in stated.items()}
    floors = {name: -np.inf if own.scale == "linear" else 0.0 for name, own in variables.items()}
    described = _convert.to_json([{"name": name, **dataclasses.asdict(own)} for name, own in variables.items()])
    advance: Callable[..., bytes] = functools.partial(_advance, model, floors)
    step, deliver = (_repeatable(functools.partial(advance, is_last), model) for is_last in (False, True))
    return _native.Model.of_forecast(described, model.shocks, step, deliver)


def native(key: str, model: Model) -> tuple[str, _native.Model]:
    """The model at a dotted key of a scenario, with its name, as the native module takes it."""
    if isinstance(model, PriceModel):
        if key != PRICE_MODEL:
            raise InputError(f"a PriceModel belongs at {PRICE_MODEL}, and not at {key}")
        return "", _native.Model.of_price(_repeatable(functools.partial(_law, model), model), model.reads_state)
    if not key.startswith("models."):
        raise InputError(f"a {type(model).__name__} belongs at models.NAME, and not at {key}")
    return key.removeprefix("models."), model._native if isinstance(model, Paths) else _of_forecast(model)


def take_out(value: Any, key: str, found: dict[str, Model]) -> Any:
    """The value at a dotted key. Each model that is an object moves to `found`, and leaves an empty table."""
    if key.startswith("models.") and isinstance(value, pd.DataFrame):
        value = Paths(value)
    if isinstance(value, Mapping) and value.get("kind") == "paths" and isinstance(value.get("file"), pd.DataFrame):
        value = Paths(value["file"], **{name: own for name, own in value.items() if name not in ("kind", "file")})
    if isinstance(value, Model):
        found[key] = value
        return {}
    if isinstance(value, Mapping):
        return {name: take_out(own, f"{key}.{name}" if key else name, found) for name, own in value.items()}
    if isinstance(value, type) or hasattr(value, "variables") or hasattr(value, "law"):
        raise TypeError(f"{key} must be an instance of a subclass of windbid.ForecastModel or windbid.PriceModel")
    return value
