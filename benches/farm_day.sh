#!/bin/sh
# Times model A of the realistic farm, and a day of 96 such quarter hours, on two threads.
# usage: benches/farm_day.sh WINDBID
set -e
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

farm=$work/farm.toml
sed '/^\[models\.B\]/,/^$/d' "$(dirname "$0")/../scenarios/farm.toml" > "$farm"
awk 'BEGIN {
    print "time,forecast,price"
    for (i = 0; i < 96; i++) printf "2025-06-02T%02d:%02dZ,%.2f,%.2f\n", i / 4, i % 4 * 15, 8 + 3 * sin(i / 15), 60 + 25 * cos(i / 8)
}' > "$work/periods.csv"
/usr/bin/time -f 'one period: %e s, %M KiB' "$1" run "$farm" --threads 2 --out "$work/one" > /dev/null
/usr/bin/time -f '96 periods: %e s, %M KiB' "$1" day "$farm" "$work/periods.csv" --threads 2 \
    --set plant.delivery_minutes=15 --out "$work/day" > /dev/null
du -k "$work/one/A.policy" "$work/day"
