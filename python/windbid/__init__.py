"""Intraday bidding strategies for wind power.

>>> import windbid
>>> policy = windbid.Scenario(changes={"market.drift": 0.2}).solve("B")
>>> positions = policy.decide(hour=6, price=42.0, forecast=[5.0, 5.5, 6.0])
"""

from . import _native
from ._desk import Backtest, Orders, backtest, orders
from ._errors import ComputationError, InputError, WindbidError, WindbidWarning, WriteError
from ._forecasts import AutoModel, Fit, FittedModel, Scores, calibrate, score, score_joint
from ._markets import SyntheticMarket, fit_market, solve_day, synthetic_market
from ._models import Array, ForecastModel, Normal, Paths, PriceModel, State, Variable
from ._progress import set_progress
from ._sites import Correction, correct, joint_scenarios, simulate_farms
from ._strategy import Known
from ._sweep import SweepResult, sweep
from ._trading import Policy, Run, Scenario, Table

__version__: str = _native.VERSION

__all__ = [
    "Array",
    "AutoModel",
    "Backtest",
    "ComputationError",
    "Correction",
    "Fit",
    "FittedModel",
    "ForecastModel",
    "InputError",
    "Known",
    "Normal",
    "Orders",
    "Paths",
    "Policy",
    "PriceModel",
    "Run",
    "Scenario",
    "Scores",
    "State",
    "SweepResult",
    "SyntheticMarket",
    "Table",
    "Variable",
    "WindbidError",
    "WindbidWarning",
    "WriteError",
    "backtest",
    "calibrate",
    "correct",
    "fit_market",
    "joint_scenarios",
    "orders",
    "score",
    "score_joint",
    "set_progress",
    "set_threads",
    "simulate_farms",
    "solve_day",
    "sweep",
    "synthetic_market",
]


def set_threads(threads: int | None) -> None:
    """Set the threads of each later call. None is one for each core. Results do not depend on it."""
    if threads is not None and not 1 <= threads <= 1024:
        raise InputError(f"threads = {threads} is not allowed: it must be from 1 to 1024, or None")
    _native.set_threads(threads or 0)
