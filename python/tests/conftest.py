"""The tests run against an installed wheel. `WINDBID_COMMAND` names the command that they compare it with."""

import json
import os
import signal
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pytest

import windbid

REPOSITORY = Path(__file__).parents[2]

# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def empty_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def command() -> Callable[[str], Any]:
    """Runs the command with some arguments, and returns its JSON document."""
    program = os.environ.get("WINDBID_COMMAND", REPOSITORY / "target/debug/windbid")

    def run(arguments: str) -> Any:
        return json.loads(
            subprocess.run([program, *arguments.split(), "--json"], check=True, stdout=subprocess.PIPE).stdout
        )

    return run


@pytest.fixture(scope="session")
def scenario() -> windbid.Scenario:
    return windbid.Scenario(changes={"solver.paths": 20_000, "evaluation.paths": 5000})


@pytest.fixture(scope="session")
def policy(scenario: windbid.Scenario) -> windbid.Policy:
    return scenario.solve()
