"""Scenarios, policies and their scores."""

from __future__ import annotations

import os
import tempfile
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, overload

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from . import _convert, _models, _native, _strategy
from ._convert import FilePath, Settings
from ._errors import InputError, warn
from ._report import Reported, result
from ._strategy import Strategy

_TERMS = ("expected_spread", "penalty_short", "penalty_long")
"""The inputs that a policy has only if it was solved over a range of them."""


@dataclass(frozen=True, eq=False)
class Table(Reported):
    """A table, and what the command of the same task prints under `--json`."""

    frame: pd.DataFrame
    summary: dict[str, Any] = field(repr=False)


class Policy:
    """The position to take at each trading hour, as a function of the state. `Scenario.solve` makes one."""

    _scenario: _native.Scenario | None = None
    """The one that it was solved from, if that has models which a policy cannot store."""

    def __init__(self, native: _native.Policy, scenario: _native.Scenario | None = None) -> None:
        self._native, self._scenario = native, scenario

    @staticmethod
    def load(path: FilePath) -> Policy:
        """Read a policy file."""
        return Policy(_native.Policy.load(path))

    def save(self, path: FilePath) -> None:
        """Write a policy file."""
        self._native.save(path)

    def __getstate__(self) -> bytes:
        return self._native.to_bytes()

    def __setstate__(self, state: bytes) -> None:
        self._native = _native.Policy(state)

    def __repr__(self) -> str:
        return f"Policy(model={self.model!r}, method={self.method!r}, inputs={self.inputs})"

    @property
    def model(self) -> str:
        """The name of the model that it was solved in."""
        return self._native.model()

    @property
    def method(self) -> str:
        """`lsmc`, `exact`, `pathwise` or `paper`."""
        return self._native.method()

    @property
    def inputs(self) -> list[str]:
        """The columns that `decide` needs."""
        return self._native.inputs()

    @property
    def trading_hours(self) -> list[float]:
        """The hours at which it trades."""
        return self._native.trading_hours()

    @property
    def solver_value(self) -> float:
        """The solver's own certainty equivalent at the first hour, in EUR."""
        return self._native.solver_value()

    @property
    def first_position(self) -> float:
        """The position after the first trade, in MWh sold."""
        return self._native.first_position()

    @overload
    def decide(self, states: pd.DataFrame, /, **columns: ArrayLike) -> pd.Series[float]: ...
    @overload
    def decide(self, states: Mapping[str, ArrayLike] | None = None, /, **columns: ArrayLike) -> NDArray[np.float64]: ...
    def decide(self, states: Any = None, /, **columns: ArrayLike) -> Any:
        """The total to have sold after trading, in MWh, for each state.

        Give `inputs` as the columns of a DataFrame, which returns a Series, or as arrays, which are broadcast.
        States outside the learned range raise a warning.

        A policy for `risk_on = "trading"` also takes `first_price`, the price at the period's first trading hour.
        `expected_spread`, `penalty_short` and `penalty_long` are inputs if `[solver.start]` gave them a range.
        """
        positions, outside = self._ask(states, columns)
        if outside.any():
            warn(
                f"{outside.sum()} of {outside.size} states lie outside the range that the policy was learned on; "
                "outside_range marks them, and [solver.start] in the scenario widens the range"
            )
        if isinstance(states, pd.DataFrame):
            return pd.Series(positions, index=states.index, name="position")
        return positions

    def outside_range(
        self, states: pd.DataFrame | Mapping[str, ArrayLike] | None = None, /, **columns: ArrayLike
    ) -> NDArray[np.bool_]:
        """Whether each state lies outside the learned range. The arguments are those of `decide`."""
        return self._ask(states, columns)[1]

    def _ask(self, states: Any, columns: Mapping[str, ArrayLike]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        given = {**({} if states is None else states), **columns}
        names = [name for name in dict.fromkeys([*self.inputs, "first_price"]) if name in given]
        if unused := [name for name in _TERMS if name in given and name not in names]:
            warn(f"the policy ignores {', '.join(unused)}; a range under [solver.start] in the scenario adds an input")
        try:
            arrays = np.broadcast_arrays(*(np.asarray(given[name], dtype=np.float64) for name in names))
        except (TypeError, ValueError) as cause:
            raise InputError(f"{', '.join(names)} must be numbers, in shapes that broadcast: {cause}") from cause
        positions, outside = self._native.decide([(name, arrays[place].tobytes()) for place, name in enumerate(names)])
        shape = arrays[0].shape
        return np.frombuffer(positions, np.float64).reshape(shape), np.frombuffer(outside, np.bool_).reshape(shape)

    def table(
        self,
        axes: Mapping[str, ArrayLike] | None = None,
        *,
        rows: int | None = None,
        paths: int | None = None,
        seed: int | None = None,
        bands: bool = False,
        out: FilePath | None = None,
    ) -> Table:
        """Positions and values on a grid. `axes` sets the nodes of any of `inputs`; `out` writes CSV or Parquet.

        With `bands`, it lists the two ends of the no-trade band instead, which suits a policy with trading costs.
        """
        nodes = {name: np.ravel(values) for name, values in (axes or {}).items()}
        options = _convert.options({"axes": nodes, "rows": rows, "paths": paths, "seed": seed, "bands": bands})
        return result(Table, self._native.table(self._scenario, options, out))


@dataclass(frozen=True, eq=False)
class Scored(Reported):
    """The tables that a run and a backtest both read from their summary."""

    summary: dict[str, Any] = field(repr=False)

    @property
    def strategies(self) -> pd.DataFrame:
        """A row of figures for each strategy, by name. Its role is in `summary`."""
        return _convert.rows_by_name("strategy", self.summary["strategies"]).drop(columns="role", errors="ignore")

    @property
    def gaps(self) -> pd.DataFrame:
        """A row for each paired difference."""
        return _convert.rows(self.summary["gaps"])

    @property
    def frontier(self) -> pd.DataFrame:
        """A row for each model and risk aversion. It is empty without `frontier=True`."""
        return _convert.rows(self.summary.get("frontier", []))


@dataclass(frozen=True, eq=False)
class Run(Scored):
    """Policies and their scores. `summary` is the content of `summary.json`."""

    policies: dict[str, Policy]


class Scenario:
    """A checked scenario, from a file or from a dict of the same shape. Without either, the built-in one.

    `changes` maps dotted keys, such as `"market.drift"`, to new values. A `ForecastModel` or `Paths` may stand in the
    place of a table under `models`, and a `PriceModel` at `market.price_model`.
    """

    def __init__(self, source: FilePath | Settings | Scenario | None = None, changes: Settings | None = None) -> None:
        described, self._objects = _source_and_objects(source, changes)
        self._native = _native.Scenario(described)
        self._written = self._native.written

    def replace(self, changes: Settings) -> Scenario:
        """A copy with some dotted keys changed."""
        return Scenario(self, changes)

    def __getstate__(self) -> tuple[Any, ...]:
        return (self._written, self._written, self._objects) if self._objects else (self.to_toml(), self._written)

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._written, self._objects = state[1], dict(*state[2:])
        self._native = _native.Scenario((None, state[0], [], [_models.native(*own) for own in self._objects.items()]))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Scenario) and (self.to_toml(), self._objects) == (other.to_toml(), other._objects)

    def __hash__(self) -> int:
        return hash(self.to_toml())

    def __repr__(self) -> str:
        return f"Scenario(models={self.models}, world={self.world!r})"

    @property
    def models(self) -> list[str]:
        """The names of its models."""
        return self._native.models()

    @property
    def world(self) -> str:
        """The model that strategies are scored in."""
        return self._native.world()

    def to_toml(self) -> str:
        """Every key with its value or default, as a scenario file that refers to no other file."""
        return self._native.to_toml()

    def solve(self, model: str | None = None) -> Policy:
        """The policy that is best if the named model is true. The default is the world."""
        return self._policy(self._native.solve(self.world if model is None else model))

    def _policy(self, native: _native.Policy) -> Policy:
        return Policy(native, self._native if self._objects else None)

    def run(
        self,
        *,
        strategies: Mapping[str, Strategy] | None = None,
        audit: bool = False,
        repeats: int = 0,
        frontier: bool = False,
        certify: bool = False,
        out: FilePath | None = None,
    ) -> Run:
        """Solve each model and score it, as `windbid run` does.

        `strategies` names functions of your own to score too. `out` is a folder for the files.
        """
        options = {"audit": audit, "repeats": repeats, "frontier": frontier, "certify": certify or None}
        if functions := _strategy.functions(strategies):
            # The page asks the functions about sample paths, so it cannot be drawn after this call.
            with tempfile.TemporaryDirectory() as scratch:
                folder = Path(scratch if out is None else out)
                outcome, policies = self._native.run(functions, _convert.options(options), folder)
                outcome["page"] = (folder / "report.html").read_text(encoding="utf-8")
        else:
            outcome, policies = self._native.run([], _convert.options(options), out)
        return result(Run, outcome, policies={policy.model(): self._policy(policy) for policy in policies})

    def evaluate(
        self, policies: Policy | Iterable[Policy] = (), *, strategies: Mapping[str, Strategy] | None = None
    ) -> Run:
        """Score policies, your own `strategies` and the benchmarks in this scenario's world.

        The policies may come from other scenarios.
        """
        listed = [policies] if isinstance(policies, Policy) else list(policies)
        if not all(isinstance(policy, Policy) for policy in listed):
            raise TypeError("evaluate takes a Policy or a list of them, and functions as strategies={name: function}")
        outcome = self._native.evaluate([policy._native for policy in listed], _strategy.functions(strategies))
        summary = _convert.summary_of(outcome)
        return Run(summary, dict(zip(summary["strategies"], listed, strict=False)))._reporting(outcome)

    def simulate(
        self,
        paths: int | None = None,
        *,
        model: str | None = None,
        step_hours: float | None = None,
        seed: int | None = None,
    ) -> pd.DataFrame:
        """Paths of a model, by default the world."""
        options = _convert.options({"paths": paths, "model": model, "step_hours": step_hours, "seed": seed})
        return _convert.to_frame(self._native.simulate(options))

    def synthetic_history(
        self,
        deliveries: int,
        *,
        model: str | None = None,
        step_hours: float | None = None,
        seed: int | None = None,
        bias: float | None = None,
        spread_factor: float | None = None,
        members: int | None = None,
    ) -> pd.DataFrame:
        """A forecast history to calibrate on, from a provider with the given faults."""
        options = _convert.options({"paths": deliveries, "model": model, "step_hours": step_hours, "seed": seed})
        provider = _convert.options({"bias": bias, "spread_factor": spread_factor, "members": members})
        return _convert.to_frame(self._native.synthetic_history(options, provider))


def scenario_source(source: FilePath | Settings | Scenario | None, changes: Settings | None) -> _native.Source:
    """A scenario that is not yet checked, since some tasks fill in what it lacks."""
    return _source_and_objects(source, changes)[0]


def _source_and_objects(
    source: FilePath | Settings | Scenario | None, changes: Settings | None
) -> tuple[_native.Source, dict[str, _models.Model]]:
    """The objects are the models that are no tables of keys, by their dotted keys."""
    path, text, objects = None, None, dict[str, _models.Model]()
    if isinstance(source, Scenario):
        text, objects = source._written, dict(source._objects)
    elif isinstance(source, Mapping):
        text = _convert.to_json(_models.take_out(source, "", objects))
    elif source is not None:
        path = os.fspath(source)
    plain = {}
    for key, value in (changes or {}).items():
        objects = {own: model for own, model in objects.items() if not f"{own}.".startswith(f"{key}.")}
        if key.rpartition(".")[0] in objects:
            raise InputError(f"{key} cannot be changed, since its model is an object; give a new one")
        plain[key] = _models.take_out(value, key, objects)
    return (path, text, _convert.toml_changes(plain), [_models.native(*own) for own in objects.items()]), objects
