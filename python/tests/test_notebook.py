"""Functions as strategies, reports, progress and keywords."""

import html
import inspect
import io
import os
import pickle
import re
import signal
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windbid


@pytest.fixture(scope="module")
def small(scenario):
    return scenario.replace({"solver.paths": 4000, "evaluation.paths": 3000})


def test_functions_score_as_the_benchmark_and_the_policy_that_they_copy(small, policy):
    threads = set()

    def ask_policy(known):
        threads.add(threading.current_thread())
        hour = policy.trading_hours[known.date]
        return policy.decide(hour=hour, price=known.price, forecast=known.forecast, uncertainty=known.uncertainty)

    def once(known):
        return known.held_mwh if known.date else known.forecast_mwh

    profits = small.evaluate(policy, strategies={"asked": ask_policy, "once": once}).strategies["profit"]
    assert profits["asked"] == pytest.approx(profits["A"])
    assert profits["once"] == pytest.approx(profits["sell_once"])
    assert threads == {threading.current_thread()}
    assert small.evaluate(strategies={"once": once}).strategies.loc["once", "profit"] == pytest.approx(profits["once"])


def test_a_strategys_exception_comes_back_itself(small):
    fault, calls = LookupError("mine"), []

    def fail(known):
        calls.append(known)
        raise fault

    def hang(known):
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(3600)

    with pytest.raises(LookupError) as raised:
        small.replace({"evaluation.paths": 10**9}).evaluate(strategies={"mine": fail})
    assert raised.value is fault and len(calls) == 1
    with pytest.raises(KeyboardInterrupt):
        small.evaluate(strategies={"mine": hang})


@pytest.mark.parametrize("answer", [None, np.nan, [1, 2], "much"])
def test_a_strategys_bad_answer_is_refused(small, answer):
    with pytest.raises(windbid.InputError, match="the strategy 'mine' must return one finite number"):
        small.evaluate(strategies={"mine": lambda known: answer})


def test_results_show_and_write_their_reports(small):
    run = small.run(out="run")
    run.save_report("own/run.html")
    page = Path("run/report.html").read_text(encoding="utf-8")
    assert "<svg" in page and page == Path("own/run.html").read_text(encoding="utf-8")
    assert html.escape(page) in run._repr_html_()

    history, farms = small.synthetic_history(60), windbid.simulate_farms(2, 300)
    for result, expected in [
        (small.run(strategies={"my_own": lambda known: 0}), "my_own"),
        (windbid.score(history), "<svg"),
        (windbid.correct(farms.frame, model="var", burn_in=200, bootstrap=0), "<svg"),
        (windbid.sweep({"scenario": small, "grid": {"market.drift": [0, 0.1]}}, "sweep"), "<svg"),
        (windbid.calibrate(history, "normal", bootstrap=0), "<pre>"),
        (small.evaluate(), "follow_forecast"),
        (farms, "<table"),
    ]:
        assert expected in pickle.loads(pickle.dumps(result)).to_html()
        assert expected in html.unescape(result._repr_html_())


@pytest.mark.parametrize(
    ("choice", "is_terminal", "is_shown"),
    [(None, True, True), (None, False, False), (False, True, False), (True, False, True)],
)
def test_progress_goes_to_a_terminal_unless_it_is_switched(small, monkeypatch, choice, is_terminal, is_shown):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(windbid._progress, "QUIET_SECONDS", 0)
    windbid.set_progress(choice)
    try:
        small.solve("B")
    finally:
        windbid.set_progress(None)
    assert re.fullmatch(r"(\r.+: \d+ of \d+ *)+\r +\r" if is_shown else "", screen.getvalue())


def test_messages_spell_dicts_quoted_values_and_the_keyword_at_fault(small):
    history = small.synthetic_history(30)
    nameless = history.rename(columns={"observed": "x"})
    prices = windbid.synthetic_market(12).prices
    two_areas = pd.concat([prices.assign(owner="North Sea"), prices.assign(owner="Baltic", day_ahead=9)])
    for call, expected in [
        (lambda: windbid.score(nameless), '`columns={"observed": "NAME"}`'),
        (lambda: windbid.fit_market(two_areas), '`filters={"owner": "North Sea"}`'),
        (lambda: windbid.backtest(history, market_zone="Mars/Base"), '`market_zone="Mars/Base"`'),
        (lambda: windbid.backtest(history, fill_delay="soon"), "bad option `fill_delay`"),
        (lambda: windbid.orders(history, refit_days=-1), "bad option `refit_days`"),
        (lambda: windbid.orders(history, now="teatime"), "`now`: "),
        (lambda: windbid.fit_market(history, bootstrp=5), "unknown field `bootstrp`"),
    ]:
        with pytest.raises(windbid.InputError, match=re.escape(expected)):
            call()


def test_no_public_call_hides_its_keywords():
    calls = [getattr(windbid, name) for name in windbid.__all__] + [windbid.FittedModel.simulate_around]
    parameters = [
        own for call in filter(inspect.isfunction, calls) for own in inspect.signature(call).parameters.values()
    ]
    assert {own.annotation for own in parameters if own.kind is own.VAR_KEYWORD} == {"NoReturn"}
