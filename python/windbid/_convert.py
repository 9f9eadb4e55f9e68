"""Between Python's values and those of the native module."""

from __future__ import annotations

import datetime
import json
import os
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from . import _native
from ._errors import InputError, warn

FilePath: TypeAlias = str | os.PathLike[str]
Data: TypeAlias = FilePath | pd.DataFrame | Mapping[str, Any] | Sequence[FilePath] | Sequence[pd.DataFrame]
"""A table: a file, a DataFrame or a dict of columns. Or a list of files, or of DataFrames."""
Settings: TypeAlias = Mapping[str, Any]
Time: TypeAlias = str | datetime.date | np.datetime64
Hours: TypeAlias = float | Sequence[float]
Lead: TypeAlias = float | str | Sequence[float | str]
"""The hours before delivery at which forecasts came out: a number, or rules of the form `"TEXT=HOURS"`."""
Issued: TypeAlias = str | Sequence[str]
"""Rules of the form `"TEXT=HH:MM"`, for forecasts that came out at a time of the day before."""


def _plain(value: object) -> object:
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.ndarray | np.generic | pd.Series | pd.Index):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, Sequence):
        return list(value)
    raise TypeError(f"{value!r} cannot be the value of an option")


def to_json(value: object) -> str:
    try:
        return json.dumps(value, default=_plain, allow_nan=False, ensure_ascii=False)
    except ValueError as cause:
        raise InputError(f"NaN and infinity are not allowed, and {value!r} holds one") from cause


def keywords(arguments: Settings, *but: str) -> dict[str, Any]:
    """The arguments of a call that are not None, from its `locals()`.

    Those that its signature does not name are in `other`. They pass on, for the library to refuse by name.
    """
    given = {name: value for name, value in arguments.items() if name not in (*but, "other")}
    return {name: value for name, value in {**given, **arguments.get("other", {})}.items() if value is not None}


def options(given: Settings, **groups: Sequence[str]) -> str:
    """The options that are not None, as JSON. Those that a group lists go into an inner object of its name."""
    rest = {name: value for name, value in given.items() if value is not None}
    inner = {group: {name: rest.pop(name) for name in names if name in rest} for group, names in groups.items()}
    return to_json(rest | inner)


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{to_json(key)} = {_toml(entry)}" for key, entry in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return to_json(value)


def toml_changes(changes: Settings | None) -> list[tuple[str, str]]:
    return [(key, _toml(value)) for key, value in json.loads(to_json(changes or {})).items()]


def as_list(value: Any) -> list[Any]:
    """None as no values, and a single one as a list of one."""
    if value is None:
        return []
    return [value] if isinstance(value, str | int | float | np.generic) else list(value)


def _column(name: str, values: pd.Series[Any]) -> _native.ColumnIn:
    if isinstance(values.dtype, pd.DatetimeTZDtype):
        return name, "datetime64[us]", values.dt.tz_convert(None).to_numpy("datetime64[us]").tobytes()
    if values.dtype.kind in "iub" and not values.hasnans:
        return name, "int64", values.to_numpy("int64").tobytes()
    if values.dtype.kind in "iubf":
        return name, "float64", values.to_numpy("float64", na_value=np.nan).tobytes()
    # Durations and times without a zone go as text too, so that the reader treats them as it does those in a file.
    return name, ["" if missing else str(value) for value, missing in zip(values, values.isna(), strict=True)]


def _name(label: object) -> str:
    """The levels of a column's name are joined, as the rows of a file's header are."""
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _columns(table: pd.DataFrame | Mapping[str, Any]) -> list[_native.ColumnIn]:
    frame = table if isinstance(table, pd.DataFrame) else pd.DataFrame(dict(table))
    if isinstance(frame.index, pd.DatetimeIndex) and frame.index.name is None:
        frame = frame.rename_axis("time")
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    return [_column(_name(name), values) for name, values in (frame.reset_index(levels) if levels else frame).items()]


def _sources(data: Data | None) -> list[Any]:
    return [data] if isinstance(data, str | os.PathLike | pd.DataFrame | Mapping) else as_list(data)


LEADS = ("lead", "issued", "at_leads", "market_zone")
"""The options that say when forecasts came out."""


def with_rules(given: Settings) -> dict[str, Any]:
    """The options with `lead` and `issued` as lists of texts, and `at_leads` as a list."""
    rules = {name: [str(rule) for rule in as_list(given.get(name))] for name in ("lead", "issued")}
    return {**given, **rules, "at_leads": as_list(given.get("at_leads"))}


def take_leads(given: dict[str, Any]) -> str:
    """Remove the options of `LEADS`, and give them as JSON."""
    return options(with_rules({name: given.pop(name) for name in LEADS if name in given}))


def reading_options(reading: Settings | None) -> str:
    settings = dict(reading or {})
    if "filters" in settings:
        settings["filters"] = {column: list(map(str, as_list(kept))) for column, kept in settings["filters"].items()}
    if settings.get("missing") is not None:
        settings["missing"] = as_list(settings["missing"])
    return options(settings)


def shared_reading(reading: Settings | None) -> Settings:
    """What is not about one table's own columns."""
    return {name: value for name, value in (reading or {}).items() if name not in ("columns", "filters", "units")}


def table_input(name: str, data: Data | None, reading: Settings | None, leads: str = "{}") -> _native.Input:
    """Messages call a table in memory `name`. `leads` is for a task that takes one forecast at a time."""
    sources, settings = _sources(data), reading_options(reading)
    if all(isinstance(source, str | os.PathLike) for source in sources):
        return _native.Input(sources, [], settings, leads)
    if not all(isinstance(source, pd.DataFrame | Mapping) for source in sources):
        raise TypeError(f"{name} must be a file, a DataFrame, a dict of columns, or a list of files or of DataFrames")
    names = [name] if len(sources) == 1 else [f"{name} {number + 1}" for number in range(len(sources))]
    return _native.Input([], list(zip(names, map(_columns, sources), strict=True)), settings, leads)


def keep_inputs(inputs: Sequence[Data | None], out: FilePath | None, results: Sequence[str]) -> None:
    """Refuse a folder in which one of the results would replace an input."""
    targets = [] if out is None else [os.path.realpath(os.path.join(out, name)) for name in results]
    for source in (source for data in inputs for source in _sources(data)):
        if isinstance(source, str | os.PathLike) and os.path.realpath(source) in targets:
            raise InputError(f"the results would replace {source}; choose another folder")


def to_arrays(columns: _native.ColumnsOut) -> dict[str, Any]:
    def values(column: list[str] | tuple[str, bytearray]) -> Any:
        if isinstance(column, list):
            return column
        array = np.frombuffer(column[1], dtype=np.dtype(column[0]))
        return pd.DatetimeIndex(array).tz_localize("UTC") if array.dtype.kind == "M" else array

    return {name: values(column) for name, column in columns.items()}


def to_frame(columns: _native.ColumnsOut) -> pd.DataFrame:
    return pd.DataFrame(to_arrays(columns), copy=False)


def summary_of(outcome: _native.Outcome) -> dict[str, Any]:
    """The summary, once its warnings are raised."""
    summary: dict[str, Any] = json.loads(outcome["summary"])
    for part in [summary, *(part for part in summary.values() if isinstance(part, dict))]:
        codes = {notice["message"]: notice["code"] for notice in part.get("notices", [])}
        for message in part.get("warnings", []):
            warn(message, codes.get(message))
    return summary


def tables_of(outcome: _native.Outcome) -> dict[str, pd.DataFrame]:
    return {name: to_frame(columns) for name, columns in outcome["tables"]}


def flatten(record: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """One row from nested figures. An estimate `x` becomes `x` and `x_std_error`; lists are left out."""
    row: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, Mapping):
            row |= flatten(value, f"{prefix}{key}_")
        elif not isinstance(value, list):
            row[prefix[:-1] if prefix and key == "value" else prefix + key] = value
    return row


def rows(records: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(map(flatten, records))


def rows_by_name(index: str, records: Mapping[str, Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(map(flatten, records.values()), index=pd.Index(list(records), name=index))
