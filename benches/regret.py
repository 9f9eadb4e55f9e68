"""Audits the default solver on the reference cases, and measures what a default lookup table loses on each.

usage: python3 benches/regret.py WINDBID [POWER_CURVE.csv]
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"
FLAT = "market.drift=0"
RESOLVED = "models.A.at_delivery=resolved"
COSTS = ["market.half_spread=0.5", "market.impact=0.3"]
# Near a cut-out, the default grid of `exact` loses more than `lsmc` does.
FINER = "solver.resolution=2"


def cases(curve: Path | None) -> dict[str, list[str]]:
    """The scenario of each case, then its changes."""
    listed = {
        "Drift 0": ["example", FLAT],
        "Drift 0.5": ["example"],
        "Drift -0.5": ["example", "market.drift=-0.5"],
        "Drift 0, resolved": ["example", FLAT, RESOLVED],
        "Drift 0.5, resolved": ["example", RESOLVED],
        "Harsh": ["harsh"],
        "Harsh, eight dates": ["harsh", "market.trading_hours=[0,3,6,9,12,15,18,22]"],
        "Drift 0, resolved, costs": ["example", FLAT, RESOLVED, *COSTS],
        "Drift 0.5, costs": ["example", *COSTS],
        "Harsh, costs": ["harsh", *COSTS],
        "Drift 0, resolved, curtailment, price 10": [
            *("example", FLAT, RESOLVED),
            *("plant.curtailment=true", "market.price=10"),
        ],
    }
    if curve is not None:
        real = ["harsh", f"plant.curve={{ kind = 'table', file = '{curve}' }}"]
        listed["Harsh, real curve"] = real
        listed["Harsh, real curve, forecast 20"] = [*real, "models.A.forecast=20", "models.B.forecast=20", FINER]
    return listed


def ask(windbid: str, *arguments: str) -> Any:
    return json.loads(subprocess.run([windbid, *arguments, "--json"], capture_output=True, check=True).stdout)


def shown(estimate: dict[str, float]) -> str:
    return f"{estimate['value']:.6f} ± {estimate['std_error']:.6f}"


def main(windbid: str, curve: Path | None) -> None:
    print("Case | Exact A | Exact B | Value of lsmc | Its score | Regret of A, % | Table loss of A, % | Of B, %")
    for name, (scenario, *changes) in cases(curve).items():
        with tempfile.TemporaryDirectory() as out:
            settings = [part for change in changes for part in ("--set", change)]
            run = ask(windbid, "run", f"{SCENARIOS}/{scenario}.toml", "--audit", "--out", out, *settings)
            tables = [ask(windbid, "table", f"{out}/{model}.policy", "--out", f"{out}/t.csv") for model in "AB"]
        own = run["strategies"]["A"]
        values = [f"{solved['solver_value']:.4f}" for solved in [*run["audit"]["optima"], own]]
        losses = [table["interpolation_loss"]["percent"] for table in tables]
        estimates = [shown(estimate) for estimate in [own["certainty_equivalent"], own["regret"]["percent"], *losses]]
        print(" | ".join([name, *values, *estimates]), flush=True)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    main(sys.argv[1], Path(sys.argv[2]).resolve() if len(sys.argv) == 3 else None)
