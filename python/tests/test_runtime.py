"""Threads, signals, forks, and the example in the manual."""

import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
from pathlib import Path

import pytest

import windbid


def test_other_threads_run_during_a_call_and_ctrl_c_ends_it(scenario):
    # This would take hours, and the timer can only fire while the GIL is released.
    endless = scenario.replace({"evaluation.paths": 10**10})
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        endless.run()
    assert scenario.solve("B").model == "B"


def test_results_do_not_depend_on_the_threads(scenario, policy):
    try:
        for threads in [1, 3]:
            windbid.set_threads(threads)
            assert scenario.solve().solver_value == policy.solver_value
    finally:
        windbid.set_threads(None)


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_can_solve(scenario, policy):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(scenario.solve).get(timeout=60).solver_value == policy.solver_value


def test_the_manuals_examples_run_from_the_installed_wheel():
    repository = Path(__file__).parents[2]
    assert not Path(windbid.__file__).is_relative_to(repository)
    blocks = re.findall(r"^```python\n(.*?)^```", (repository / "docs/python.md").read_text(), re.M | re.S)
    printed = subprocess.run([sys.executable, "-c", "\n".join(blocks)], check=True, stdout=subprocess.PIPE, text=True)
    assert "follow_forecast" in printed.stdout


def test_messages_name_keywords_and_no_flags():
    farms = windbid.simulate_farms(2, 200).frame
    for call, expected in [
        (lambda: windbid.simulate_farms(sites=0), "`sites=0` is not allowed"),
        (lambda: windbid.correct(farms, lead_steps=0), "`lead_steps=0` is not allowed"),
        (lambda: windbid.correct(farms, bandwidth_degrees=-1), "`bandwidth_degrees=-1` is not allowed"),
    ]:
        with pytest.raises(windbid.InputError, match=expected) as refusal:
            call()
        assert "--" not in str(refusal.value)
