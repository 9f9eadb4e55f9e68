"""Writes the made-up data of the two example desks, beside this file. They need no package."""

import gzip
import math
import random
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta, timezone
from pathlib import Path

START = datetime(2025, 11, 2, 23, tzinfo=timezone.utc)
HOURS = 24 * 21
CAPACITY_MW = 60.0
# Each forecast's lead in hours, and the deviation in MW of the news that follows it.
NEWS = ((37, 4.0), (14, 3.0), (3, 2.5), (1, 2.0))
# The hours in which only half of the plant runs.
OUTAGE = range(24 * 19 + 8, 24 * 19 + 16)


def wander(source: random.Random, count: int, persistence: float) -> list[float]:
    """A standard normal series that keeps this share of its value from step to step."""
    values = [source.gauss(0, 1)]
    for _ in range(count):
        values.append(persistence * values[-1] + math.sqrt(1 - persistence**2) * source.gauss(0, 1))
    return values


def stamp(hours: float) -> str:
    return (START + timedelta(hours=hours)).strftime("%Y-%m-%dT%H:%MZ")


def write(name: str, header: str, rows: Iterable[Sequence[str | float]]) -> None:
    lines = (",".join(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in row) for row in rows)
    text = "\n".join([header, *lines, ""]).encode()
    (Path(__file__).parent / name).write_bytes(gzip.compress(text, mtime=0) if name.endswith(".gz") else text)


def make(name: str, seed: int, parts: int, currency: str, auctions: dict[str, int]) -> None:
    """`parts` periods make an hour. Each auction after the day-ahead one has the hour of its first delivery."""
    source = random.Random(seed)
    weather, demand = wander(source, HOURS, 0.97), wander(source, HOURS, 0.9)
    news = [wander(source, HOURS, 0.8) for _ in NEWS]
    forecasts, output = [], []
    for hour in range(HOURS + 1):
        mw = CAPACITY_MW * (0.5 + 0.33 * math.tanh(weather[hour]))
        for (lead, size), own in zip(NEWS, news, strict=True):
            forecasts.append((stamp(hour), stamp(hour - lead), min(max(mw + 1, 0), CAPACITY_MW)))
            mw += size * own[hour]
        output.append(mw)
    write(f"{name}-forecasts.csv.gz", "delivery,issue_time,forecast (MW)", forecasts[: -len(NEWS)])

    meter, prices = [], []
    for period in range(HOURS * parts):
        hour, time = period // parts, stamp(period / parts)
        mw = output[hour] + (output[hour + 1] - output[hour - 1]) / 2 * ((period % parts + 0.5) / parts - 0.5)
        share = 0.5 if hour in OUTAGE else 1.0
        meter.append((time, share * min(max(mw + source.gauss(0, 0.7), 0), CAPACITY_MW)))
        price = 70 - 28 * weather[hour] + 15 * demand[hour] + source.gauss(0, 3)
        row: list[str | float] = [time, price]
        for first_hour in auctions.values():
            price += source.gauss(0, 4)
            row.append(price if hour % 24 >= first_hour else "")
        for own in news[1:3]:
            price += source.gauss(0, 6) - 2 * own[hour]
            row.append(price)
        prices.append([*row, price + source.gauss(0, 25) - 6 * news[3][hour]])
    write(f"{name}-meter.csv.gz", "delivery,observed (MW)", meter)
    names = ["day_ahead", *auctions, "intraday_3h", "intraday_1h", "imbalance"]
    write(f"{name}-prices.csv.gz", ",".join(["delivery", *(f"{own} ({currency}/MWh)" for own in names)]), prices)


if __name__ == "__main__":
    make("german", 1, 4, "EUR", {"ida1": 0, "ida2": 0, "ida3": 12})
    make("british", 2, 2, "GBP", {"half_hour": 0})
    outage = (stamp(OUTAGE.start), stamp(OUTAGE.stop), CAPACITY_MW / 2, stamp(OUTAGE.start - 5))
    write("outages.csv", "from,to,available,issue_time", [outage])
