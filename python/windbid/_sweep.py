"""Sweeps, on this machine or through Dask."""

from __future__ import annotations

import json
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from . import _convert, _native
from ._convert import FilePath, Settings
from ._errors import ComputationError, InputError, warn
from ._report import Reported
from ._trading import Scenario

if TYPE_CHECKING:
    from distributed import Client


@dataclass(frozen=True, eq=False)
class SweepResult(Reported):
    """The contents of `results.csv` and `cases.csv`, which are empty for a shard, and the counts and failures."""

    results: pd.DataFrame
    cases: pd.DataFrame = field(repr=False)
    summary: dict[str, Any]


def sweep(
    source: FilePath | Settings,
    out: FilePath,
    *,
    changes: Settings | None = None,
    shard: str | None = None,
    tables: bool | Literal["csv", "parquet"] = False,
    policies: bool = False,
    client: Client | None = None,
) -> SweepResult:
    """Solve the cases that the folder `out` lacks, and gather the results, as `windbid sweep` does.

    `source` is a sweep file, or a dict of the same shape, whose `scenario` may be a `Scenario`.
    With a Dask `client`, its workers solve the cases. They need this version of windbid, and no shared disk.
    A bad case raises a warning and is listed in `summary["failed"]`.
    """
    native = _load(source, changes)
    options = _convert.options(
        {"shard": shard, "tables": "csv" if tables is True else tables or None, "policies": policies}
    )
    solved_remotely, reasons = 0, list[str]()
    if client is not None:
        jobs, reasons = native.plan(out, options)
        for reason in reasons:
            warn(reason)
        solved_remotely = _solve_on(client, jobs, Path(out))
    outcome = native.run(out, options)
    summary = _convert.summary_of(outcome)
    summary["warnings"] = list(dict.fromkeys(reasons + summary["warnings"]))
    summary["solved"] += solved_remotely
    summary["reused"] -= solved_remotely
    if failed := summary["failed"]:
        warn(
            "{0} of {1} cases failed. Case {case} ({label}): {error}".format(len(failed), summary["cases"], **failed[0])
        )
    # A shard gathers nothing, so a page in its folder would be another call's.
    if shard is None and (page := Path(out, "report.html")).is_file():
        outcome["page"] = page.read_text(encoding="utf-8")
    return SweepResult(summary=summary, **_convert.tables_of(outcome))._reporting(outcome)


def _load(source: FilePath | Settings, changes: Settings | None) -> _native.Sweep:
    if not isinstance(source, Mapping):
        return _native.Sweep(source, "", _convert.toml_changes(changes))
    if isinstance(base := source.get("scenario"), Scenario):
        if base._objects:
            raise InputError(
                f"a sweep stores its cases, and cannot store {', '.join(base._objects)}; use a file of paths"
            )
        source = {**source, "scenario": json.loads(base._written)}
    return _native.Sweep(None, _convert.to_json(source), _convert.toml_changes(changes))


def _solve_case(job: str) -> list[tuple[str, bytes]]:
    """On a worker: the files of one case, by their place in the sweep's folder."""
    with tempfile.TemporaryDirectory() as folder:
        try:
            names = _native.solve_job(job, folder)
        except (InputError, ComputationError):
            if json.loads(job)["version"] != _native.VERSION:
                raise
            # The run that gathers meets the same failure, and reports it in its place.
            return []
        return [(name.as_posix(), (folder / name).read_bytes()) for name in names]


def _solve_on(client: Client, jobs: list[str], out: Path) -> int:
    """Store each case as it arrives, and count them. Dask repeats the work of a worker that dies.

    A failure of the cluster's own, such as a full disk or a task that kills each worker, is raised once the rest is in.
    """
    from distributed import as_completed

    # Only this queue holds the futures, so the cluster forgets each result once it is stored.
    arrivals = as_completed(client.map(_solve_case, jobs, key="windbid-case"), loop=client.loop)
    solved, failed = 0, None
    try:
        for future in arrivals:
            if future.status == "error":
                failed = failed or future
                continue
            files = future.result()
            _native.store_files([(out / name, content) for name, content in files])
            solved += bool(files)
    finally:
        arrivals.clear()
    if failed is not None:
        failed.result()
    return solved
