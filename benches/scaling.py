"""Times each command on a usual input and on ten times as much, under a cap on memory and time, on two threads.

usage: python3 benches/scaling.py WINDBID
"""

import datetime
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

CAP_BYTES = 4 << 30
CAP_CPU_SECONDS = 600
SCENARIOS = Path(__file__).resolve().parent.parent / "scenarios"
SMALL = "--set solver.paths=20000 --set evaluation.paths=10000"

# Each is refused at once.
TOO_LARGE = [
    "run --set solver.paths=1e10",
    "run --set solver.method=paper --set solver.cells=5000",
    "run huge",
    "run --set models.A={kind='paths',file='huge'}",
    "inspect huge",
    "calibrate huge",
    "table policy/A.policy --rows 100000000",
    "simulate --paths 1000000000",
    "simulate-farms --sites 1000 --hours 1000000",
    "scenarios farms1.csv --paths 10000000",
    "sweep huge.toml",
]


def cap() -> None:
    resource.setrlimit(resource.RLIMIT_AS, (CAP_BYTES, CAP_BYTES))
    resource.setrlimit(resource.RLIMIT_CPU, (CAP_CPU_SECONDS, CAP_CPU_SECONDS))


def measure(windbid: str, command: str, exit_code: int = 0) -> tuple[float, float]:
    """The seconds and the peak MiB."""
    started = time.perf_counter()
    with open("log", "w+") as log:
        arguments = [windbid, *command.split(), "--threads", "2"]
        with subprocess.Popen(arguments, stdout=subprocess.DEVNULL, stderr=log, preexec_fn=cap) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if os.waitstatus_to_exitcode(status) != exit_code:
            sys.exit(f"{command}: status {status}\n{Path('log').read_text()}")
    return time.perf_counter() - started, usage.ru_maxrss / 1024


def quarter_hours(name: str) -> None:
    """Turns each hour of a history into four quarter hours, whose last numbers differ a little."""
    header, *rows = Path(name).read_text().splitlines()
    parts = (
        f"{row[:14]}{15 * part:02}{row[16:].rpartition(',')[0]},{float(row.rpartition(',')[2]) + 0.1 * part:.2f}"
        for row in rows
        for part in range(4)
    )
    Path(name).write_text("\n".join([header, *parts, ""]))


def repeat_history(source: str, target: str, times: int) -> None:
    """Lays the backtest's 60 made-up days end to end."""
    header, *rows = Path(source).read_text().splitlines()
    with open(target, "w") as out:
        print(header, file=out)
        for turn in range(times):
            for row in rows:
                start, rest = row.split(",", 1)
                later = datetime.datetime.fromisoformat(start[:-1]) + datetime.timedelta(days=60 * turn)
                print(f"{later.isoformat()}Z,{rest}", file=out)


def jobs(windbid: str, size: int) -> dict[str, str]:
    """Writes the inputs of this size, and gives the commands. A name says what grows, from how much."""
    measure(windbid, f"simulate --history {10_000 * size} --members 20 --out history.csv")
    measure(windbid, f"simulate --paths {50_000 * size} --out states.csv")
    measure(windbid, f"simulate-farms --sites 10 --hours {8760 * size} --out farms{size}.csv")
    measure(windbid, f"simulate --paths {200_000 * size} --out paths{size}.parquet")
    for name in ("forecasts", "prices"):
        repeat_history(f"demo/history/{name}.csv", f"{name}.csv", size)
    drifts = [step / 1000 for step in range(20 * size)]
    Path("sweep.toml").write_text(f"scenario = '{SCENARIOS}/example.toml'\ngrid = {{ 'market.drift' = {drifts} }}")
    hours = ",".join(str(step * 6 / size) for step in range(4 * size))
    backtest = "backtest forecasts.csv --prices prices.csv --capacity 100"
    return {
        "run, 1,000,000 test paths": f"run --paths {1_000_000 * size}",
        "run, 200,000 learning paths": f"run --set solver.paths={200_000 * size}",
        "run, 4 trading hours": f"run --set market.trading_hours=[{hours}]",
        "run, a file of 200,000 paths": f"run --set models={{A={{kind='paths',file='paths{size}.parquet'}}}}",
        "decide, 200,000 states": "decide policy/A.policy states.csv",
        "table, 3,000 rows an hour": f"table policy/A.policy --rows {3000 * size}",
        "sweep, 20 cases": f"sweep sweep.toml {SMALL} --out sweep{size}",
        "simulate, 50,000 paths": f"simulate --paths {50_000 * size}",
        "inspect, 40,000 rows": "inspect history.csv",
        "calibrate, 40,000 forecasts": "calibrate history.csv --model log-nig",
        "score, 40,000 forecasts": "score history.csv",
        "fit-market, 60 days": "fit-market prices.csv --forecasts forecasts.csv",
        "backtest, 60 days": backtest,
        "backtest with --window-days 60, 60 days": f"{backtest} --window-days 60",
        "correct, a year of 10 sites": f"correct farms{size}.csv",
        "scenarios, a year of 10 sites": f"scenarios farms{size}.csv",
    }


def main(windbid: str) -> None:
    measure(windbid, "run --out policy")
    measure(windbid, "backtest --refit-days 100 --out demo")
    usual, large = ({name: measure(windbid, job) for name, job in jobs(windbid, size).items()} for size in (1, 10))
    for name, (seconds, mib) in usual.items():
        large_seconds, large_mib = large[name]
        print(f"| {name} | {seconds:.2f} | {large_seconds / seconds:.1f} | {mib:.0f} | {large_mib / mib:.1f} |")

    for name in ("forecasts", "prices"):
        repeat_history(f"demo/history/{name}.csv", f"{name}.csv", 6)
    orders = "orders forecasts.csv --prices prices.csv --capacity 100 --now 2024-12-20T11:00Z --out desk"
    for call in ("first", "second"):
        print(f"orders on a year of history, {call} call: {measure(windbid, orders)[0]:.2f} s")

    quarter_hours("forecasts.csv")
    quarter_hours("prices.csv")
    for call in ("first", "second"):
        print(f"orders on a year of quarter hours, {call} call: {measure(windbid, orders)[0]:.2f} s")

    with open("huge", "w") as sparse:
        sparse.truncate(5 << 30)
    grid = "\n".join(f"'market.{key}' = {list(range(100))}" for key in ("price", "drift", "volatility"))
    Path("huge.toml").write_text(f"scenario = '{SCENARIOS}/example.toml'\n[grid]\n{grid}")
    for command in TOO_LARGE:
        seconds, mib = measure(windbid, command, exit_code=2)
        print(f"refused in {seconds:.2f} s and {mib:.0f} MiB: {command}")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    program = str(Path(sys.argv[1]).resolve())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        main(program)
