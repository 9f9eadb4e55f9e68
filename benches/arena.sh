#!/bin/sh
# Times the backtest of `auto` on the markets of results/arena.md, on two threads. Further options go to each.
# usage: benches/arena.sh WINDBID ARENA OUT [OPTION...]
set -e
windbid=$1 arena=$2 out=$3
shift 3
mkdir -p "$out"

market() {
    name=$1 capacity=$2 start=$3
    shift 3
    /usr/bin/time -f "$name: %e s, %M KiB" "$windbid" backtest "$arena/$name"/forecasts.csv* "$arena/$name/output.csv" \
        --capacity "$capacity" --train-until "$start" --model auto --threads 2 --out "$out/$name" \
        --prices "$arena/$name"/prices.csv* "$@" > "$out/$name.txt"
}

market germany 100 2019-02-15T00:00Z "$arena/germany/intraday.csv.gz" --half-spread 0.5 --no-auction \
    --at-leads 5.75,3.75,2.75,1.75,0.75 --metering-delay 0.25 --settlement-delay 168 --fill-delay 0.25 "$@"
market belgium 100 2023-01-20T00:00Z --half-spread 2 --no-auction --at-leads 6,3,1 --metering-delay 0.25 \
    --settlement-delay 24 "$@"
market hornsrev 160 2017-02-01T00:00Z --half-spread 0 --metering-delay 1 --settlement-delay 48 "$@"
market denmark 100 2023-05-31T22:00Z --half-spread 0.5 --no-auction --at-leads 6,3,1 "$@"
market eber 70 2024-01-31T21:00Z --half-spread 0 --metering-delay 1 --market-zone Europe/Istanbul --auction 12:30 "$@"
for stamps in heftcom-aligned heftcom; do
    market $stamps 3600 2024-02-19T23:00Z --half-spread 0 --metering-delay 168 --settlement-delay 168 --auction 11:20 \
        --set market.imbalance_impact=0.07 --set trader.risk_aversion=0 "$@"
done
