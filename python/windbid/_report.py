"""How results show in a notebook, and write their report."""

from __future__ import annotations

import html
import tempfile
from typing import Any, TypeVar

import pandas as pd

from . import _convert, _native
from ._convert import FilePath

_SHOWN_ROWS = 20
_Result = TypeVar("_Result", bound="Reported")


class Reported:
    """A result that has a report. This is the library's page where there is one, and else its text and tables."""

    _page: _native.Page | str | None = None
    _text = ""

    def _reporting(self: _Result, outcome: _native.Outcome) -> _Result:
        # The results are frozen, and these are none of their fields.
        vars(self).update(_page=outcome["page"], _text=outcome["text"])
        return self

    def _drawn_page(self) -> str | None:
        if not isinstance(self._page, _native.Page):
            return self._page
        with tempfile.TemporaryDirectory() as scratch:
            page = vars(self)["_page"] = self._page.to_html(scratch)
        return page

    def _plain_html(self) -> str:
        if text := self._text or getattr(self, "toml", ""):
            return f"<pre>{html.escape(text)}</pre>"
        frames = [value for value in vars(self).values() if isinstance(value, pd.DataFrame)]
        return "".join(frame.to_html(max_rows=_SHOWN_ROWS) for frame in frames)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_page": self._drawn_page()}

    def to_html(self) -> str:
        """The report as one HTML page that needs no other file."""
        return self._drawn_page() or f'<!DOCTYPE html>\n<meta charset="utf-8">\n{self._plain_html()}\n'

    def save_report(self, path: FilePath) -> None:
        """Write the report as an HTML file."""
        _native.store_files([(path, self.to_html().encode())])

    def _repr_html_(self) -> str:
        if (page := self._drawn_page()) is None:
            return self._plain_html()
        # A frame keeps the page's styles from changing the notebook's.
        style = "width: 100%; height: 42rem; border: 0; resize: vertical"
        return f'<iframe title="windbid report" style="{style}" srcdoc="{html.escape(page)}"></iframe>'


def result(kind: type[_Result], outcome: _native.Outcome, **more: Any) -> _Result:
    """A result whose fields are the outcome's summary and tables, and `more`."""
    fields = {"summary": _convert.summary_of(outcome), **_convert.tables_of(outcome), **more}
    return kind(**fields)._reporting(outcome)
