"""The backtest, today's orders, and markets with jumps."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import windbid

MARKET = windbid.synthetic_market(12)
DESK = {"capacity": MARKET.capacity_mw, "model": "normal", "changes": {"solver.paths": 3000}, "bootstrap": 20}


@pytest.fixture(scope="module")
def replay():
    return windbid.backtest(MARKET.forecasts, MARKET.prices, **DESK)


def trades_of(replay, strategy="normal"):
    return replay.positions[replay.positions["strategy"] == strategy]


def test_orders_are_the_backtests_positions(replay):
    trades = trades_of(replay)
    now = trades["decided"].iloc[-30]
    so_far, expected = trades[trades["decided"] < now], trades[trades["decided"] == now].set_index("delivery")
    for reused in [0, 1]:
        orders = windbid.orders(MARKET.forecasts, MARKET.prices, now=now, positions=so_far, out="orders", **DESK)
        taken = orders.frame.set_index("delivery").loc[expected.index]
        assert taken["position"].tolist() == expected["position"].tolist()
        assert orders.summary["reused"] == reused
    assert (taken["trade"] != 0).any()
    assert len(pd.read_csv("orders/orders.csv")) == len(orders.frame)
    assert orders.finding.startswith(f"At {now:%Y-%m-%d %H:%M} UTC, normal sells")
    assert orders.to_html() == Path("orders/orders.html").read_text(encoding="utf-8")
    first = windbid.orders(MARKET.forecasts, MARKET.prices, now=now, positions=so_far.head(0), **DESK).frame
    assert first["trade"].equals(first["position"])
    with pytest.raises(windbid.InputError, match="would replace"):
        windbid.orders(MARKET.forecasts, MARKET.prices, positions="orders/orders.csv", out="orders", **DESK)


def test_a_scenarios_history_serves_the_backtest_and_the_orders():
    MARKET.forecasts.to_csv("wind.csv", index=False)
    MARKET.prices.to_csv("prices.csv", index=False)
    Path("farm.toml").write_text('[history]\nforecasts = "wind.csv"\nprices = "prices.csv"\n')
    trades = trades_of(windbid.backtest(scenario="farm.toml", bid_curve=True, **DESK))
    auction = trades.groupby("delivery")["decided"].min().iloc[-1]
    local = auction.tz_convert("Asia/Tokyo").strftime("%Y-%m-%d %H:%M")
    orders = windbid.orders(scenario="farm.toml", now=local, reading={"zone": "Asia/Tokyo"}, bid_curve=True, **DESK)
    assert pd.Timestamp(orders.summary["now"]) == auction

    last = trades[trades["decided"] == auction].iloc[-1]
    curve = orders.curves[orders.curves["delivery"] == last["delivery"]]
    assert len(curve) > 1 and curve["position"].is_monotonic_increasing
    assert np.interp(last["price"], curve["price"], curve["position"]) == pytest.approx(last["position"])


def test_a_gate_closure_and_a_fill_delay_change_the_trades(replay):
    def least_lead(trades):
        return (trades["delivery"] - trades["decided"]).min() / pd.Timedelta(hours=1)

    closed = windbid.backtest(MARKET.forecasts, MARKET.prices, gate_closure=2, **DESK)
    assert least_lead(trades_of(replay)) < 2 <= least_lead(trades_of(closed))
    delayed = windbid.backtest(MARKET.forecasts, MARKET.prices, fill_delay=5, **DESK)
    revenues = [result.strategies.loc["follow_forecast", "revenue_eur"] for result in [replay, delayed]]
    assert revenues[0] != revenues[1]


def test_the_frontier_and_the_risks_of_a_backtest(replay):
    assert replay.currency == "EUR" and replay.frontier.empty and replay.auto.empty
    risks = replay.strategies[["day_risk_eur", "expected_shortfall_eur"]]
    assert (risks.loc["perfect_foresight"] == 0).all()
    assert risks.loc["sell_once", "day_risk_eur"] > 0 > risks.loc["sell_once", "expected_shortfall_eur"]

    frontier = windbid.backtest(MARKET.forecasts, MARKET.prices, frontier=True, **DESK).frontier
    assert len(frontier) > 2 and frontier["risk_aversion"].is_monotonic_increasing


def test_the_parts_of_auto_add_up():
    last_day = MARKET.forecasts["delivery"].max() - pd.Timedelta(days=1)
    auto = windbid.backtest(MARKET.forecasts, MARKET.prices, train_until=last_day, **DESK | {"model": "auto"})
    gain = auto.gaps.set_index(["strategy", "against"]).loc[("auto", "follow_forecast"), "revenue_per_mwh"]
    assert auto.auto["revenue_per_mwh"].drop("moving_uncertainty").sum() == pytest.approx(gain)


def test_a_function_trades_in_a_backtest():
    seen = []

    def follow(known):
        seen.append(known)
        return known.forecast_mwh

    replay = windbid.backtest(MARKET.forecasts, MARKET.prices, strategies={"mine": follow}, **DESK)
    assert replay.strategies.loc["mine"].equals(replay.strategies.loc["follow_forecast"])
    assert all((known.time < known.delivery).all() and len(known.penalty_short) == len(known.price) for known in seen)
    with pytest.raises(ZeroDivisionError):
        windbid.backtest(MARKET.forecasts, MARKET.prices, strategies={"mine": lambda known: 1 / 0}, **DESK)


def farm(**market):
    """It is sure of 10 MWh, and its only model is called sure."""
    prices = {"price": 40, "volatility": 2, "trading_hours": [0, 12], "delivery_hour": 24}
    return windbid.Scenario(
        {
            "market": prices | {"penalty_short": 0, "penalty_long": 0} | market,
            "plant": {"capacity_mw": 20, "curve": {"kind": "identity"}},
            "trader": {"risk_aversion": 0.001},
            "models": {"sure": {"kind": "normal", "forecast": 10, "volatility": 0}},
            "solver": {"paths": 3000},
            "evaluation": {"paths": 4000},
        }
    )


def test_jumps_add_their_variance_to_the_trading_risk():
    jumpy = farm(jump_rate=0.25, jump_sd=6).replace({"trader.risk_on": "trading"})
    run = jumpy.run(strategies={"wait": lambda known: 0}, frontier=True)
    waiting = run.strategies.loc["wait"]
    assert waiting["risk"] == pytest.approx(10 * np.sqrt(24 * (2**2 + 0.25 * 6**2)), abs=4 * waiting["risk_std_error"])
    # Selling a sure output at the first price leaves no trading risk.
    assert run.strategies.loc["sure", "first_position"] == pytest.approx(10, abs=0.1)
    assert run.summary["risk_on"] == "trading"
    assert len(run.frontier) > 2 and (run.frontier["risk"] < 0.1 * waiting["risk"]).all()


def test_under_the_trading_risk_a_policy_serves_any_first_price(scenario):
    policy = scenario.replace({"trader.risk_on": "trading", "solver.paths": 4000}).solve("B")
    state = {"hour": 12, "forecast": 5.5}
    moved = policy.decide(state, price=[44, 54], first_price=[40, 50])
    assert moved[0] == moved[1] != policy.decide(state, price=54, first_price=40)


def test_expected_spreads_and_penalties_are_inputs_where_they_have_a_range(scenario, policy):
    state, small = {"hour": 18, "price": 40, "forecast": 6}, scenario.replace({"solver.paths": 6000})
    ranges = {"penalty_short": [2, 40], "penalty_long": [2, 40]}
    sold = small.replace({"solver.start": ranges}).solve("B").decide(state, penalty_short=[5, 35], penalty_long=[35, 5])
    assert sold[0] > sold[1]

    single = farm(settlement="single-price", imbalance_spread_sd=30).replace({"solver.start.expected_spread": [-5, 5]})
    sold = single.solve().decide(hour=12, price=40, forecast=10, expected_spread=[-3, 3])
    assert sold[0] > 10 > sold[1]
    with pytest.warns(windbid.WindbidWarning, match="ignores expected_spread"):
        policy.decide(state, uncertainty=0.025, expected_spread=3)


def test_a_day_reads_its_lists_by_hour_in_the_markets_zone():
    spreads = [4 if hour == 9 else 0 for hour in range(24)]
    single = farm(settlement="single-price", imbalance_spread_sd=30, imbalance_spread_by_hour=spreads)
    starts = pd.date_range("2025-06-01", periods=10, freq="h", tz="UTC")
    periods = pd.DataFrame({"forecast": 10.0, "price": 40.0}, index=starts)
    last_hour = {"market.trading_hours": [23]}
    # A dear imbalance pays for being long. It is 09:00 in Tokyo at the first start, and in UTC at the last.
    for zone, dear in [("Asia/Tokyo", 0), ("UTC", 9)]:
        day = windbid.solve_day(single, periods, changes=last_hour, market_zone=zone)
        sold = [period["first_position"] for period in day.summary["periods"]]
        assert sold[dear] < sold[9 - dear] - 1


def test_a_function_gives_orders_that_allow_for_an_outage():
    desks = Path(__file__).parents[2] / "scenarios" / "desks"
    outage = pd.DataFrame({"from": ["2025-11-22T00:00Z"], "to": ["2025-11-22T01:00Z"], "available": [15.0]})
    found = windbid.orders(
        scenario=desks / "british.toml",
        now="2025-11-21T09:10Z",
        strategies={"steady": lambda known: 20.0 + 0.0 * known.forecast},
        availability=outage,
    ).frame
    bids = found[found["venue"] == "day_ahead"].set_index("delivery")["mw"]
    assert bids["2025-11-22T00:30Z"] == 10.0 and bids["2025-11-22T01:00Z"] == 40.0
