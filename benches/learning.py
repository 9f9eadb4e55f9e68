"""Measures what learning from paths alone loses: on tables of paths, and on a made-up history with a signal.

It also times a model that is a Python class against the built-in one that it copies.

usage: python3 benches/learning.py [tables] [signal] [history] [classes]

It needs the Python package.
"""

import sys
import time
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


def signal() -> None:
    """Each move of the price has a mean of `strength` times a normal signal. Three more columns are noise."""
    hours, strength, sd, aversion = [0, 6, 12, 18], 2.0, 12.0, 0.01
    worth = len(hours) * np.log1p((strength / sd) ** 2) / (2 * aversion)

    def paths(count: int, seed: int, **keys: Any) -> windbid.Paths:
        draws = np.random.default_rng(seed).normal(size=(5, count, len(hours)))
        prices = 40 + np.cumsum(np.pad(strength * draws[0] + sd * draws[1], ((0, 0), (1, 0))), axis=1)
        columns = {"signal": draws[0], **{f"noise{n}": draws[n] for n in (2, 3, 4)}, "price": prices[:, :-1]}
        certain = np.full(count, 0.5)
        ends = {"final_price": prices[:, -1], "production_mwh": certain}
        return windbid.Paths.from_arrays(hours, forecast=certain, **columns, **ends, **keys)

    market = {"delivery_hour": 24, "penalty_short": 0, "penalty_long": 0, "position_limits": [-20, 20]}
    rules = {"market": market, "plant": {"capacity_mw": 1, "curve": {"kind": "identity"}}}

    def scenario(model: windbid.Paths) -> windbid.Scenario:
        return windbid.Scenario({**rules, "trader": {"risk_aversion": aversion}}, {"models": {"A": model}})

    policies = [scenario(paths(50_000, seed)).solve() for seed in SEEDS]
    scores = scenario(paths(1_000_000, 1000, kept_back=0.99)).evaluate(policies).strategies
    shares = 100 * (scores.certainty_equivalent.to_numpy()[: len(policies)] - 0.5 * 40) / worth
    error = 100 * scores.certainty_equivalent_std_error.iloc[0] / worth
    print(f"It takes {shown(shares)}% of the signal's worth. The shared test paths add an error of {error:.1f}.")


class Lognormal(windbid.ForecastModel):
    """Model B of the built-in scenario."""

    def __init__(self) -> None:
        self.variables = {"forecast": windbid.Variable(5.38, "log")}

    def step(self, state: Any, shocks: Any, lead_hours: float, hours: float) -> Any:
        sd = 0.0286216701 * hours**0.5
        return {"forecast": state["forecast"] * np.exp(sd * shocks[0] - sd * sd / 2)}


def classes() -> None:
    built_in = {"kind": "lognormal", "forecast": 5.38, "volatility": 0.0286216701}
    for method in ["lsmc", "exact", "pathwise", "paper"]:
        seconds, values = np.zeros((5, 2)), [0.0, 0.0]
        for turn, place in np.ndindex(seconds.shape):
            model = Lognormal() if place else built_in
            scenario = windbid.Scenario(changes={"models": {"B": model}, "solver.method": method})
            started = time.perf_counter()
            values[place] = scenario.run().strategies.solver_value.iloc[0]
            seconds[turn, place] = time.perf_counter() - started
        own, copy = np.median(seconds, axis=0)
        print(f"{method}: {copy / own:.1f} times the time, and a value {values[1] / values[0] - 1:.0e} apart")


def history() -> None:
    """Two years in which the last intraday move is `strength` times a signal, plus noise with a deviation of 6."""
    market, aversion = windbid.synthetic_market(730, seed=11), 0.004
    shocks = np.random.default_rng(11).normal(size=len(market.prices))
    hint = pd.Series(shocks).ewm(alpha=0.3).mean()
    hint /= hint.std()
    blind = {"kind": "paths", "state": ["forecast", "uncertainty"]}
    models = {"paths": {"kind": "paths"}, "blind": blind, "auto": {"kind": "auto"}}
    changes = {"trader.risk_aversion": aversion, "models": models}
    desk = {"capacity": 100, "half_spread": 0.5, "refit_days": 28, "signal_lead": 6, "changes": changes}
    print("| Strength | The best rule's gain | That of paths over the same without the signal | Over following auto |")
    for strength in [3, 0]:
        prices = market.prices.assign(signal=hint)
        for column in ["intraday_1h", "imbalance_long", "imbalance_short"]:
            prices[column] += strength * hint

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
    parts = {"tables": tables, "signal": signal, "history": history, "classes": classes}
    for part in sys.argv[1:] or parts:
        parts[part]()
