"""Several farms: correction and joint scenarios."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NoReturn

import pandas as pd

from . import _convert, _native
from ._convert import Data, FilePath, Hours, Issued, Lead, Settings, Time
from ._errors import InputError
from ._report import Reported, result
from ._trading import Table

_HISTORY = ("train_until", "burn_in", "capacity", "groups")


@dataclass(frozen=True, eq=False)
class Correction(Reported):
    """The contents of `summary.json`, `corrected.csv`, `correlations.csv` and `coefficients.csv`."""

    summary: dict[str, Any] = field(repr=False)
    forecasts: pd.DataFrame
    correlations: pd.DataFrame = field(repr=False)
    coefficients: pd.DataFrame = field(repr=False)


def correct(
    history: Data,
    *,
    state: FilePath | None = None,
    reading: Settings | None = None,
    out: FilePath | None = None,
    model: str | None = None,
    compare: Sequence[str] | None = None,
    densities: Sequence[str] | None = None,
    lead_steps: int | None = None,
    lags: int | None = None,
    forgetting: float | None = None,
    bandwidth_degrees: float | None = None,
    bootstrap: int | None = None,
    seed: int | None = None,
    train_until: Time | None = None,
    burn_in: int | None = None,
    capacity: float | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    lead: Lead | None = None,
    issued: Issued | None = None,
    at_leads: Hours | None = None,
    market_zone: str | None = None,
    **other: NoReturn,
) -> Correction:
    """Correct the forecasts of several sites by each other's errors, as `windbid correct` does.

    `state` carries on from the `state.json` that an earlier call wrote to `out`.
    `lead`, `issued`, `at_leads` and `market_zone` choose among several forecasts.
    """
    options = _convert.keywords(locals(), "history", "state", "reading", "out")
    table = _convert.table_input("history", history, reading, _convert.take_leads(options))
    if state is not None and options:
        raise InputError(f"a state brings its own settings, so {', '.join(options)} cannot be given")
    _convert.keep_inputs([history], out, ["corrected.csv", "correlations.csv", "coefficients.csv"])
    outcome = _native.correct(table, state, _convert.options(options, history=_HISTORY), out)
    return result(Correction, outcome)


def joint_scenarios(
    history: Data,
    paths: int | None = None,
    *,
    fitted: FilePath | None = None,
    since: Time | None = None,
    known_leads: int | None = None,
    seed: int | None = None,
    reading: Settings | None = None,
    out: FilePath | None = None,
    copula: Literal["independent", "time-only", "separable", "full", "sample"] | None = None,
    leads: int | None = None,
    issue_every: int | None = None,
    neighbours: Sequence[Mapping[str, str | None]] | None = None,
    train_until: Time | None = None,
    burn_in: int | None = None,
    capacity: float | None = None,
    groups: Mapping[str, Sequence[str]] | None = None,
    lead: Lead | None = None,
    issued: Issued | None = None,
    at_leads: Hours | None = None,
    market_zone: str | None = None,
    **other: NoReturn,
) -> Table:
    """Fit a joint model of several sites and draw from it, as `windbid scenarios` does.

    `fitted` is the `joint.json` that an earlier call wrote to `out`.
    `lead`, `issued`, `at_leads` and `market_zone` choose among several forecasts.
    """
    options = _convert.keywords(
        locals(), "history", "paths", "fitted", "since", "known_leads", "seed", "reading", "out"
    )
    table = _convert.table_input("history", history, reading, _convert.take_leads(options))
    if fitted is not None and options:
        raise InputError(f"a fitted model brings its own settings, so {', '.join(options)} cannot be given")
    _convert.keep_inputs([history], out, ["scenarios.csv"])
    fitting = _convert.options({"seed": seed, **options}, history=_HISTORY)
    drawing = _convert.options({"paths": paths, "from": since, "known_leads": known_leads, "seed": seed})
    outcome = _native.joint_scenarios(table, fitted, fitting, drawing, out)
    return result(Table, outcome)


def simulate_farms(sites: int | None = None, hours: int | None = None, *, seed: int | None = None) -> Table:
    """Farms whose forecast errors travel downwind, to try `correct` and `joint_scenarios` on."""
    outcome = _native.simulate_farms(_convert.options({"sites": sites, "hours": hours, "seed": seed}))
    return result(Table, outcome)
