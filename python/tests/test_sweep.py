"""Sweeps, alone and through Dask."""

import os
import signal
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import windbid

CASES = 40


def finished(folder):
    return len(list(Path(folder).glob("cases/*/case.json")))


def send_signal_after(cases, folder, process, number):
    """Starts a thread that signals a process once some cases are finished. The list gets the count at that time."""
    counts = []

    def watch():
        deadline = time.monotonic() + 120
        while finished(folder) < cases and time.monotonic() < deadline:
            time.sleep(0.002)
        os.kill(process, number)
        counts.append(finished(folder))

    threading.Thread(target=watch, daemon=True).start()
    return counts


@pytest.fixture
def sweep_file(scenario):
    Path("base.toml").write_text(scenario.to_toml())
    grid = f"market.drift = [0, 0.5]\nevaluation.seed = {list(range(CASES // 2))}"
    Path("sweep.toml").write_text(f'scenario = "base.toml"\npolicies = true\n[grid]\n{grid}')
    return "sweep.toml"


def test_dask_gives_the_commands_bytes_though_a_worker_is_killed(sweep_file, command):
    command(f"sweep {sweep_file} --out command")
    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        victim = next(iter(client.run(os.getpid).values()))
        at_kill = send_signal_after(3, "dask", victim, signal.SIGKILL)
        result = windbid.sweep(sweep_file, "dask", client=client)
        assert 3 <= at_kill[0] < CASES
        assert victim not in client.run(os.getpid, on_error="ignore").values()
        assert (result.summary["solved"], result.summary["reused"]) == (CASES, 0)
        assert windbid.sweep(sweep_file, "dask", client=client).summary["reused"] == CASES
    for file in [Path("command/results.csv"), *Path("command").glob("cases/*/*")]:
        assert Path("dask", *file.parts[1:]).read_bytes() == file.read_bytes()


def test_an_interrupted_sweep_resumes(sweep_file):
    send_signal_after(2, "out", os.getpid(), signal.SIGINT)
    with pytest.raises(KeyboardInterrupt):
        windbid.sweep(sweep_file, "out")
    kept = finished("out")
    assert 2 <= kept < CASES
    assert windbid.sweep(sweep_file, "out").summary["reused"] == kept


def test_a_sweep_from_a_dict_with_shards_and_a_bad_case(scenario):
    sweep = {"scenario": scenario, "grid": {"market.volatility": [6.5, -1, 5]}}
    assert windbid.sweep(sweep, "out", shard="1/2", tables=True).results.empty
    with pytest.warns(windbid.WindbidWarning, match="1 of 3 cases failed. Case 2"):
        result = windbid.sweep(sweep, "out", tables=True)
    assert result.summary["reused"] == 2
    pd.testing.assert_frame_equal(result.results, pd.read_csv("out/results.csv"))
    assert Path("out", result.cases.loc[2, "folder"], "B.csv").exists()
