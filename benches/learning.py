"""Measures what learning from paths alone loses: on tables of simulated paths, and on a made-up history with a signal.

usage: python3 benches/learning.py [tables] [history]

It needs the Python package.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import windbid

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"
COSTS = {"market.half_spread": 0.5, "market.impact": 0.3}
CASES: dict[str, tuple[str, dict[str, Any]]] = {
    "Published": ("example", {}),
    "Harsh": ("harsh", {}),
    "Published, costs": ("example", COSTS),
    "Harsh, costs": ("harsh", COSTS),
}
SIZES = [10_000, 200_000]
SEEDS = range(101, 106)


def shown(values: Any) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values, ddof=1) / np.sqrt(len(values)):.3f}"


def tables() -> None:
    """The regret of A in percent, as a mean over the seeds of the tables. Noise adds three columns."""
    print("| Case |", " | ".join(f"{size:,} paths | With noise" for size in SIZES), "|")
    for name, (file, changes) in CASES.items():
        scenario = windbid.Scenario(SCENARIOS / f"{file}.toml", changes)
        policies = [scenario.replace({"solver.method": "exact"}).solve("A")]
        for size in SIZES:
            for seed in SEEDS:
                clean, random = scenario.simulate(size, seed=seed), np.random.default_rng(seed)
                noisy = clean.assign(**{f"noise{n}": random.normal(size=len(clean)) for n in range(3)})
                policies += [scenario.replace({"models": {"A": table}}).solve() for table in (clean, noisy)]
        # In the world that judges them, the columns of noise must vary as they did in the tables.
        fresh = scenario.simulate(400_000, seed=1000)
        fresh = fresh.assign(**{f"noise{n}": np.random.default_rng(n).normal(size=len(fresh)) for n in range(3)})
        world = scenario.replace({"models": {"A": windbid.Paths(fresh, kept_back=0.99)}})
        gaps = world.evaluate(policies).gaps[: len(policies) - 1]
        regrets = gaps.certainty_equivalent_percent.to_numpy().reshape(len(SIZES), len(SEEDS), 2)
        print(f"| {name} |", " | ".join(shown(own) for by_size in regrets for own in by_size.T), "|", flush=True)


def history() -> None:
    """Two years in which the last intraday move is `strength` times a signal, plus noise with a deviation of 6."""
    market, aversion = windbid.synthetic_market(730, seed=11), 0.004
    shocks = np.random.default_rng(11).normal(size=len(market.prices))
    signal = pd.Series(shocks).ewm(alpha=0.3).mean()
    signal /= signal.std()
    blind = {"kind": "paths", "state": ["forecast", "uncertainty"]}
    models = {"paths": {"kind": "paths"}, "blind": blind, "auto": {"kind": "auto"}}
    changes = {"trader.risk_aversion": aversion, "models": models}
    desk = {"capacity": 100, "half_spread": 0.5, "refit_days": 28, "signal_lead": 6, "changes": changes}
    print("| Strength | The best rule's gain | That of paths over the same without the signal | Over following auto |")
    for strength in [3, 0]:
        prices = market.prices.assign(signal=signal)
        for column in ["intraday_1h", "imbalance_long", "imbalance_short"]:
            prices[column] += strength * signal

        def rule(known: windbid.Known, strength: float = strength) -> Any:
            drift = strength * known.state["signal"] if known.date == 1 else 0.0
            return known.forecast_mwh - np.sign(drift) * np.maximum(np.abs(drift) - 1.0, 0.0) / (aversion * 36)

        summary = windbid.backtest(market.forecasts, prices, strategies={"rule": rule}, **desk).summary
        gaps = {(gap["strategy"], gap["against"]): gap["revenue_per_mwh"] for gap in summary["gaps"]}
        gains = [gaps["rule", "follow_forecast"], gaps["paths", "blind"]]
        following = (
            gaps["paths", "follow_forecast"]["value"] - summary["auto"]["better_forecast"]["revenue_per_mwh"]["value"]
        )
        print(
            f"| {strength} |",
            *(f"{own['value']:.2f} ± {own['std_error']:.2f} |" for own in gains),
            f"{following:.2f} |",
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", windbid.WindbidWarning)
    for part in sys.argv[1:] or ["tables", "history"]:
        {"tables": tables, "history": history}[part]()
