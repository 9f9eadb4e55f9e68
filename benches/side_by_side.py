"""Times whole windbid processes beside the same experiment on StOpt, on two threads.

usage: python3 benches/side_by_side.py WINDBID STOPT_EXPERIMENT [ROUNDS]

`benches/stopt/build STOPT_EXPERIMENT` builds that program from benches/stopt/stopt_experiment.cpp.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"


@dataclass
class Measured:
    seconds: float
    processor_seconds: float
    peak_mib: float
    output: Any


def measure(command: list[str]) -> Measured:
    started = time.perf_counter()
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, env={**os.environ, "OMP_NUM_THREADS": "2"}
    ) as process:
        assert process.stdout is not None
        text = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        sys.exit(f"failed: {' '.join(command)}")
    return Measured(
        time.perf_counter() - started, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024, json.loads(text)
    )


def run_windbid(windbid: str, settings: list[str], *flags: str, scenario: str = "paper") -> Measured:
    with tempfile.TemporaryDirectory() as out:
        changes = [part for setting in settings for part in ("--set", setting)]
        file = f"{SCENARIOS}/{scenario}.toml"
        return measure([windbid, "run", file, "--json", "--threads", "2", "--out", out, *changes, *flags])


def speed(windbid: str, stopt: str, rounds: int) -> None:
    """The rounds take turns, so that a slow spell of the machine hits all alike."""
    cases = {
        "paper": [],
        "paper, 10 x learning paths": ["solver.paths=2000000"],
        "paper, 10 x test paths": ["evaluation.paths=10000000"],
        "lsmc": ["solver.method=lsmc"],
        "lsmc, to a standard error of 0.002": ["solver.method=lsmc", "evaluation.std_error=0.002"],
        "pathwise": ["solver.method=pathwise"],
        "pathwise, 10 x learning paths": ["solver.method=pathwise", "solver.paths=2000000"],
        "exact": ["solver.method=exact"],
    }
    farms = ["farm", "stormy"]
    runs: dict[str, list[Measured]] = {name: [] for name in ["StOpt", *cases, *farms]}
    for _ in range(rounds):
        runs["StOpt"].append(measure([stopt, "0.5", "0.032", "1", "truncated", "200000"]))
        for name, settings in cases.items():
            runs[name].append(run_windbid(windbid, settings))
        for name in farms:
            runs[name].append(run_windbid(windbid, [], scenario=name))
    seconds = {name: statistics.median(run.seconds for run in own) for name, own in runs.items()}
    processor = {name: statistics.median(run.processor_seconds for run in own) for name, own in runs.items()}
    print("| Run | Median seconds | Times as fast as StOpt | Processor seconds | Times as fast | Peak MiB |")
    print("| --- " * 6 + "|")
    for name, measured in runs.items():
        times = " | ".join(f"{own[name]:.3f} | {own['StOpt'] / own[name]:.1f}" for own in (seconds, processor))
        print(f"| {name} | {times} | {max(run.peak_mib for run in measured):.0f} |")


def regret(windbid: str, stopt: str) -> None:
    print("\n| Method | Size | Seconds | Regret of A, EUR |\n| --- | --- | --- | --- |")
    optimum = run_windbid(windbid, ["solver.method=exact"]).output["strategies"]["A"]["solver_value"]
    for paths in [200_000, 800_000]:
        run = measure([stopt, "0.5", "0.032", "1", "truncated", str(paths)])
        print(f"| StOpt | paths={paths} | {run.seconds:.2f} | {optimum - run.output['A']['ce']:.1f} (not paired) |")
    sizes = [(method, f"paths={paths}") for method in ["paper", "pathwise"] for paths in [200_000, 800_000, 3_200_000]]
    sizes += [("lsmc", f"paths={paths}") for paths in [5_000, 25_000, 200_000]]
    sizes += [("exact", f"resolution={resolution}") for resolution in [0.5, 1]]
    for method, size in sizes:
        settings = [f"solver.method={method}", f"solver.{size}"]
        loss = run_windbid(windbid, settings, "--audit").output["strategies"]["A"]["regret"]["absolute"]
        shown = "the yardstick" if method == "exact" else f"{loss['value']:.3g} ± {loss['std_error']:.1g}"
        print(f"| {method} | {size} | {run_windbid(windbid, settings).seconds:.2f} | {shown} |")


if __name__ == "__main__":
    if len(sys.argv) not in (3, 4):
        sys.exit(__doc__)
    speed(sys.argv[1], sys.argv[2], int(sys.argv[3]) if len(sys.argv) == 4 else 5)
    regret(sys.argv[1], sys.argv[2])
