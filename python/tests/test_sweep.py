"""Sweeps, alone and through Dask."""

import json
import os
import shutil
import signal
import threading
import time
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import windbid

CASES = 40
FINISHED_BY_THE_FIRST_RELEASE = Path(__file__).parents[2] / "tests/fixtures/sweep-v1/finished"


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


@pytest.fixture(scope="module")
def client():
    local = {"host": "127.0.0.1", "dashboard_address": None}
    scheduler = {"dashboard_address": "127.0.0.1:0", "dashboard": False}
    with LocalCluster(n_workers=1, scheduler_kwargs=scheduler, **local) as cluster, Client(cluster) as client:
        yield client


def test_dask_goes_on_past_a_case_that_fails_on_its_worker(client):
    shutil.copy(FINISHED_BY_THE_FIRST_RELEASE / "base.toml", ".")
    # The table's hour 6 is no trading hour of the second case, which shows only once it is solved.
    grid = {"market.trading_hours": [[0, 6], [0, 3], [0, 3, 6]]}
    sweep = {"scenario": "base.toml", "table": {"rows": 20, "axes": {"hour": [0, 6]}}, "grid": grid}
    alone = windbid.sweep(sweep, "alone")
    with pytest.warns(windbid.WindbidWarning, match="1 of 3 cases failed. Case 2"):
        result = windbid.sweep(sweep, "dask", client=client)
    assert result.summary == alone.summary
    assert (result.summary["solved"], result.summary["failed"][0]["bad_input"]) == (2, True)
    pd.testing.assert_frame_equal(result.results, alone.results)


def test_dask_says_which_cases_of_an_earlier_release_it_solves_again(client):
    shutil.copytree(FINISHED_BY_THE_FIRST_RELEASE, ".", dirs_exist_ok=True)
    with pytest.warns(windbid.WindbidWarning, match="case 2 is solved again, because a result of windbid 0.1.0"):
        summary = windbid.sweep("corrected.toml", "out", client=client).summary
    assert (summary["solved"], summary["reused"]) == (5, 0)
    assert sum("was corrected" in warning for warning in summary["warnings"]) == 4


def test_a_worker_of_another_version_is_an_error_once_the_rest_is_stored(client):
    native = windbid._sweep._load(FINISHED_BY_THE_FIRST_RELEASE / "sweep.toml", None)
    first, second = native.plan("out", "{}")[0]
    with pytest.raises(windbid.InputError, match="this worker has"):
        windbid._sweep._solve_on(client, [json.dumps(json.loads(first) | {"version": "0.0.1"}), second], Path("out"))
    assert finished("out") == 1
