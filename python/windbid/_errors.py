"""Exceptions and warnings."""

import os
import sys
import warnings


class WindbidError(Exception):
    """The base of all errors of this package."""


class InputError(WindbidError, ValueError):
    """A scenario, a table or an option is wrong. The message names the cause and what is allowed."""


class WriteError(WindbidError, OSError):
    """A file or folder could not be written."""


class ComputationError(WindbidError, RuntimeError):
    """The input was acceptable, but the computation did not succeed."""


class WindbidWarning(UserWarning):
    """Something that should be known before trusting a result."""

    code: str | None = None
    """The cause, as `area.cause`. It stays the same in later releases."""


def warn(message: str, code: str | None = None) -> None:
    """Warn at the line that called into this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and os.path.dirname(frame.f_code.co_filename) == os.path.dirname(__file__):
        frame, level = frame.f_back, level + 1
    warning = WindbidWarning(message)
    warning.code = code
    warnings.warn(warning, stacklevel=level)
