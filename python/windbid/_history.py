"""The files and options of a scenario's `[history]` section."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from . import _convert, _native
from ._convert import Data, FilePath, Settings
from ._errors import InputError
from ._trading import Scenario, scenario_source

_TIMING = (*_convert.LEADS, "intraday_lead", "signal_lead", "fill_delay", "prices_are", "gate_closure", "auction")


class Section:
    """It stands in for the tables of a call that is given none. The call's own keywords win over it."""

    def __init__(
        self, data: Data | None, scenario: FilePath | Settings | Scenario | None, changes: Settings | None = None
    ) -> None:
        self.source = scenario_source({} if scenario is None else scenario, changes)
        self.keys: dict[str, Any] = json.loads(_native.history_section(self.source)) if data is None else {}
        if data is None and not self.keys["forecasts"] and not self.keys["prices"]:
            raise InputError("no table was given, and no scenario with a [history] section")

    def under(self, given: Settings, names: Sequence[str]) -> dict[str, Any]:
        """The options `given`, completed by the section's of these names."""
        chosen = {name: value for name, value in given.items() if value is not None}
        replaced = ("lead", "issued") if chosen.keys() & {"lead", "issued"} else ()
        return {name: self.keys[name] for name in names if name in self.keys and name not in replaced} | chosen

    def with_timing(self, given: Settings) -> str:
        """The options of a task in a market, as JSON."""
        return _convert.options(_convert.with_rules(self.under(given, _TIMING)), timing=_TIMING)

    def table(
        self, part: str, name: str, data: Data | None, reading: Settings | None, leads: str = "{}"
    ) -> _native.Input:
        """`data`, or else this part of the section."""
        if data is None and self.keys:
            return _native.Input.of_section(self.source, part, _convert.reading_options(reading), leads)
        return _convert.table_input(name, data, reading, leads)
