"""Calibration and verification of forecasts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NoReturn

import pandas as pd

from . import _convert, _native
from ._convert import Data, FilePath, Hours, Issued, Lead, Settings, Time
from ._errors import InputError
from ._history import Section
from ._report import Reported, result
from ._trading import Scenario


@dataclass(frozen=True, eq=False)
class Fit(Reported):
    """What a fit found. `toml` is the text of its file, and `summary` what its command prints under `--json`."""

    toml: str
    summary: dict[str, Any] = field(default_factory=dict, repr=False)

    def save(self, path: FilePath) -> None:
        """Write the file."""
        _native.store_files([(path, self.toml.encode())])


class FittedModel(Fit):
    """A forecast model from `calibrate`. A scenario includes its saved file with the key `fitted`."""

    @staticmethod
    def load(path: FilePath) -> FittedModel:
        """Read a saved model. Its `summary` is empty."""
        try:
            return FittedModel(Path(path).read_text(encoding="utf-8-sig"))
        except (OSError, UnicodeError) as cause:
            raise InputError(f"cannot read {path}: {cause}") from cause

    def state(
        self,
        lead_hours: float,
        mean: float,
        spread: float | None = None,
        *,
        metered_error: float | None = None,
        site: str | None = None,
    ) -> dict[str, float]:
        """The `forecast` and `uncertainty` that a provider's mean and standard deviation stand for.

        An `auto` model also takes the latest outcome less its forecast, and the name of one of its sites.
        """
        forecast, uncertainty = _native.forecast_state(self.toml, lead_hours, mean, spread, metered_error, site)
        return {"forecast": forecast, "uncertainty": uncertainty}

    def simulate_around(
        self,
        forecast: Data,
        *,
        since: Time | None = None,
        reading: Settings | None = None,
        until: Time | None = None,
        paths: int | None = None,
        seed: int | None = None,
        start: float | None = None,
        capacity: float | None = None,
        step_hours: float | None = None,
        **other: NoReturn,
    ) -> pd.DataFrame:
        """Paths of a `jacobi` model around a table of `time` and `forecast`."""
        options = _convert.keywords(locals(), "self", "forecast", "since", "reading")
        table = _convert.table_input("forecast", forecast, reading)
        outcome = _native.simulate_around(self.toml, table, _convert.options({"from": since, **options}))
        _convert.summary_of(outcome)
        return _convert.tables_of(outcome)["frame"]


@dataclass(frozen=True, eq=False)
class AutoModel(FittedModel):
    """The model `auto`. `forecasts` has its corrected forecasts, each from what was known at its time."""

    forecasts: pd.DataFrame = field(default_factory=pd.DataFrame, repr=False)


def _layout(section: Section, **given: Any) -> str:
    return _convert.take_leads(section.under(given, _convert.LEADS))


def calibrate(
    history: Data | None = None,
    model: str | Sequence[str] | None = None,
    *,
    lead: Lead | None = None,
    at_leads: Hours | None = None,
    issued: Issued | None = None,
    market_zone: str | None = None,
    scenario: FilePath | Settings | Scenario | None = None,
    seed: int = 1,
    reading: Settings | None = None,
    train_until: Time | None = None,
    bootstrap: int | None = None,
    speed_from: Literal["uncertainty", "revisions", "log-forecast"] | None = None,
    capacity: float | None = None,
    providers: Sequence[str] | None = None,
    likelihood: Literal["beta", "lamperti"] | None = None,
    tracking: bool | None = None,
    correct_bias: bool | None = None,
    keep_curtailed: bool | None = None,
    step_minutes: float | None = None,
    epsilon: float | None = None,
    metering_delay: float | None = None,
    total: bool | None = None,
    from_wind: bool | None = None,
    **other: NoReturn,
) -> FittedModel:
    """Fit a forecast model, as `windbid calibrate` does. Of several kinds the best is kept; the default is all six.

    Without `history`, the files are those of the `scenario`'s `[history]` section.

    `speed_from` is for those six. The keywords from `capacity` to `epsilon` are for `model="jacobi"`. `model="auto"`
    returns an `AutoModel`, and takes `capacity`, `metering_delay`, `total` and `from_wind`, but no `bootstrap`.
    """
    options = _convert.keywords(locals(), "history", "model", "scenario", "seed", "reading", *_convert.LEADS)
    section, kinds = Section(history, scenario), _convert.as_list(model)
    layout = _layout(section, lead=lead, issued=issued, at_leads=at_leads, market_zone=market_zone)
    table = section.table("forecasts", "history", history, reading, layout)
    if "auto" in kinds:
        if len(kinds) > 1:
            raise InputError("the model auto makes its own choices: it takes no other model")
        outcome = _native.calibrate_auto(table, layout, _convert.options(options))
        return result(AutoModel, outcome, toml=outcome["toml"])
    if "jacobi" not in kinds:
        settings = _convert.options({"kinds": kinds, "seed": seed, **options})
        outcome = _native.calibrate(table, layout, settings)
    elif len(kinds) == 1:
        outcome = _native.calibrate_jacobi(table, _convert.options({"seed": seed, **options}))
    else:
        raise InputError("the model jacobi takes no other model")
    return result(FittedModel, outcome, toml=outcome["toml"])


@dataclass(frozen=True, eq=False)
class Scores(Reported):
    """Scores of forecasts. `summary` is what `windbid score --json` prints."""

    summary: dict[str, Any] = field(repr=False)

    @property
    def overall(self) -> pd.DataFrame:
        """A row for each forecast, over all leads."""
        return _convert.rows_by_name("forecast", {own["name"]: own["overall"] for own in self.summary["forecasts"]})

    @property
    def by_lead(self) -> pd.DataFrame:
        """A row for each forecast and lead."""
        return pd.DataFrame(
            {"forecast": forecast["name"], **_convert.flatten(scores)}
            for forecast in self.summary["forecasts"]
            for scores in forecast["leads"]
        )


def score(
    history: Data | None = None,
    against: FittedModel | Mapping[str, FittedModel | Data] | None = None,
    *,
    since: Time | None = None,
    until: Time | None = None,
    coverages: Sequence[float] | None = None,
    reference: str | None = None,
    lead: Lead | None = None,
    at_leads: Hours | None = None,
    issued: Issued | None = None,
    market_zone: str | None = None,
    scenario: FilePath | Settings | Scenario | None = None,
    reading: Settings | None = None,
    out: FilePath | None = None,
) -> Scores:
    """Verify forecasts against their outcomes, as `windbid score` does.

    `against` names fitted models or other providers' histories to score beside them. `out` writes the HTML page.
    """
    named = {"fitted": against} if isinstance(against, FittedModel) else against or {}
    rivals = [
        (name, rival.toml if isinstance(rival, FittedModel) else _convert.table_input(name, rival, reading))
        for name, rival in named.items()
    ]
    section, period = Section(history, scenario), _convert.options({"from": since, "until": until})
    layout = _layout(section, lead=lead, issued=issued, at_leads=at_leads, market_zone=market_zone)
    table = section.table("forecasts", "history", history, reading)
    options = _convert.options({"coverages": coverages, "reference": reference})
    return result(Scores, _native.score(table, layout, period, rivals, options, out))


def score_joint(scenarios: Data, case_column: str, *, reading: Settings | None = None) -> dict[str, Any]:
    """Score scenarios jointly, as `windbid score --joint` does. A list of tables is compared."""
    return _convert.summary_of(_native.score_joint(_convert.table_input("scenarios", scenarios, reading), case_column))
