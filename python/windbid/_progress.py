"""The line that shows how far a long call has come."""

import sys
import threading
import time

QUIET_SECONDS = 1.0
"""A call that ends sooner shows nothing."""
REDRAW_SECONDS = 0.2

_choice: bool | None = None


def set_progress(show: bool | None) -> None:
    """Switch the progress of long calls on or off. With None, the default, only a terminal or a notebook shows it."""
    global _choice
    _choice = show


def _is_wanted() -> bool:
    # The lines of several threads would overwrite each other.
    if sys.stderr is None or threading.current_thread() is not threading.main_thread():
        return False
    if _choice is not None:
        return _choice
    return type(sys.stderr).__module__.startswith("ipykernel") or getattr(sys.stderr, "isatty", bool)()


class Line:
    """The native module makes one for each call."""

    def __init__(self) -> None:
        self._due = time.monotonic() + QUIET_SECONDS
        self._width = 0

    def show(self, stage: str, done: int, total: int) -> None:
        if time.monotonic() >= self._due and _is_wanted():
            text = f"{stage}: {done:,} of {total:,}"
            self._due, self._width = time.monotonic() + REDRAW_SECONDS, max(self._width, len(text))
            print(f"\r{text:{self._width}}", end="", file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._width:
            print(f"\r{'':{self._width}}\r", end="", file=sys.stderr, flush=True)
