"""Times and certifies the default solver on seeded random hours of a 100 MW farm, which mix all the market's rules.

usage: python3 benches/random_farms.py WINDBID [FIRST_SEED LAST_SEED]

Percentages are of the certainty equivalent, or of 1,000 EUR where that is smaller, as it is at prices near 0.
"""

import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

CURVE = '{ kind = "table", speeds = [3, 5, 8, 11, 13], powers = [0, 290, 1400, 2890, 3000], cut_out = 25 }'
LEAST_BASE_EUR = 1000


def scenario(seed: int) -> str:
    draw = random.Random(seed)

    def between(low: float, high: float) -> float:
        return float(f"{draw.uniform(low, high):.3g}")

    def sometimes(chance: float, **keys: Any) -> dict[str, Any]:
        return keys if draw.random() < chance else {}

    penalties = {"penalty_short": between(10, 100), "penalty_long": between(5, 40)}
    spread = {"imbalance_spread_sd": between(10, 50), "imbalance_spread_mean": between(-2, 2)}
    tables: dict[str, dict[str, Any]] = {
        "market": {
            "price": between(-5, 15) if draw.random() < 0.3 else between(30, 120),
            "volatility": between(1.5, 6),
            "trading_hours": sorted(draw.sample(range(24), draw.choice([3, 4, 5, 6, 8, 12]))),
            "delivery_hour": 24,
            "speculation": draw.random() < 0.3,
            **(sometimes(0.35, settlement="single-price", **spread) or penalties),
            **sometimes(0.5, drift=between(-0.2, 0.2)),
            **sometimes(0.5, wind_correlation=between(-0.4, 0)),
            **sometimes(0.9, half_spread=between(0.3, 4)),
            **sometimes(0.4, impact=between(0.01, 0.1)),
            **sometimes(0.4, jump_rate=between(0.02, 0.1), jump_sd=between(10, 30)),
            **sometimes(0.25, max_trade=between(15, 40)),
            **sometimes(0.3, initial_position=between(10, 90)),
            **sometimes(0.15, balance_band=between(5, 15)),
            **sometimes(0.15, imbalance_impact=between(0.02, 0.1)),
        },
        "plant": {"capacity_mw": 100, **sometimes(0.5, curtailment=True), **sometimes(0.3, premium=between(5, 40))},
        "trader": {
            "risk_aversion": float(f"{10 ** draw.uniform(-4.7, -3.5):.2g}"),
            **sometimes(0.3, objective="mean-variance"),
            **sometimes(0.3, risk_on="trading"),
        },
        "models.A": {
            "kind": "log-nig",
            "forecast": between(20, 25) if draw.random() < 0.2 else between(5, 14),
            "uncertainty": between(0.015, 0.05),
            "speed": between(0.15, 0.3),
            "shape": between(0.05, 0.2),
        },
    }
    lines = (f"{table}.{key} = {json.dumps(value)}" for table, keys in tables.items() for key, value in keys.items())
    return "\n".join([*lines, f"plant.curve = {CURVE}", ""])


def run(windbid: str, seed: int, *flags: str) -> tuple[float, Any]:
    with tempfile.TemporaryDirectory() as out:
        Path(out, "case.toml").write_text(scenario(seed))
        command = [windbid, "run", f"{out}/case.toml", "--json", "--threads", "2", "--out", out, *flags]
        started = time.perf_counter()
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        sys.exit(f"seed {seed}: {done.stderr}")
    return time.perf_counter() - started, json.loads(done.stdout)["strategies"]["A"]


def main(windbid: str, seeds: range) -> None:
    print("| Seed | Seconds | Certified gap, % | Value less score, % | Its standard error |")
    rows = []
    for seed in seeds:
        seconds, _ = run(windbid, seed)
        is_certifiable = "mean-variance" not in scenario(seed)
        precisely = ["--certify"] if is_certifiable else ["--set", "evaluation.std_error=0.01"]
        _, own = run(windbid, seed, *precisely, "--paths", "300000")
        score = own["certainty_equivalent"]
        percent = 100 / max(abs(score["value"]), LEAST_BASE_EUR)
        gap = percent * own["most_regret"] if is_certifiable else None
        rows.append((seconds, gap, percent * (own["solver_value"] - score["value"]), percent * score["std_error"]))
        print(f"| {seed} |", *("- |" if value is None else f"{value:.2f} |" for value in rows[-1]), flush=True)
    for place, name in enumerate(["Seconds", "Certified gap", "Value less score"]):
        sizes = [abs(value) for row in rows if (value := row[place]) is not None]
        print(f"{name}: median {statistics.median(sizes):.2f}, worst {max(sizes):.2f}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 4):
        sys.exit(__doc__)
    first, last = map(int, sys.argv[2:]) if len(sys.argv) == 4 else (1, 40)
    main(sys.argv[1], range(first, last + 1))
