//! The released flags and positional arguments of every command.
//!
//! A line is parsed up to `--help`, which ends the command before it checks conflicts or opens a file. A flag that may
//! be repeated stands there twice.

use std::path::Path;

use crate::support::{stdout, words};

const COMMON: &str = "--json --threads=1";
const SET: &str = "--set=a=1 --set=b=2";
const TABLES: &str = "--column=time=a --column=f.csv:forecast=b --where=a=1 --where=b=2 --zone=UTC \
    --zone=f.csv=Europe/Berlin --decimal=point --decimal=f.csv=comma --date-order=dmy --date-order=f.csv=mdy \
    --date-order=g.csv=ymd --stamps=start --stamps=f.csv=end --encoding=koi8-r --encoding=f.csv=utf-8 --sheet=1 \
    --sheet=f.csv=prices";
const LEADS: &str = "--lead=24,48 --lead=a=1,b=2 --at-leads=1,2 --at-leads=3";
const TIMING: &str = "--issued=11:00 --issued=a=11:00,b=18:00 --intraday-lead=1.5 --auction=12:00 --market-zone=UTC";
const SITES: &str = "--train-until=2024-01-01 --burn-in=10 --capacity=1.5 --group=a=b,c --group=d=e";

const LINES: &[&[&str]] = &[
    &["run s.toml --out=o --paths=100 --seed=1 --audit --repeats=1", SET],
    &["decide a.policy f.csv --fitted=m.toml --flag-outside --out=o.csv", TABLES],
    &["table a.policy --out=o.csv --axis=price=1:2:3 --axis=hour=0,6 --rows=9 --paths=100 --seed=1"],
    &["sweep s.toml --out=o --shard=1/2 --tables --policies", SET],
    &["sweep s.toml --tables=csv"],
    &["sweep s.toml --tables=parquet"],
    &["day s.toml f.csv g.csv --out=o --model=A", SET, TABLES],
    &["reproduce --out=o --seeds=2 --quick"],
    &[
        "calibrate f.csv g.csv --model=student,nig,log-gh --model=log-nig,lognormal,normal --out=m.toml",
        "--train-until=2024-01-01 --speed-from=uncertainty --bootstrap=9 --seed=1",
        LEADS,
        TABLES,
    ],
    &[
        "calibrate f.csv --model=jacobi --capacity=1.5 --provider=a --provider=b --likelihood=beta --no-tracking",
        "--correct-bias --keep-curtailed --step-minutes=15 --epsilon=0.01 --report=r.html",
    ],
    &["calibrate f.csv --speed-from=revisions --likelihood=lamperti"],
    &["calibrate f.csv --speed-from=log-forecast"],
    &[
        "score f.csv g.csv --fitted=m.toml --fitted=n.toml --against=h.csv --against=i.csv --from=2024-01-01",
        "--until=2025-01-01 --coverage=0.5,0.9 --reference=raw --joint=time --out=r.html",
        LEADS,
        TABLES,
    ],
    &["score f.csv --train-until=2024-01-01"],
    &[
        "simulate s.toml --model=A --paths=9 --step=0.5 --seed=1 --out=o.csv --chart=c.html --history=9 --bias=0.5",
        "--spread-factor=0.5 --members=9 --around=f.csv --from=2024-01-01 --until=2025-01-01 --start=1.5",
        "--capacity=1.5",
        SET,
        TABLES,
    ],
    &["fit-market f.csv g.csv --forecasts h.csv i.csv --out=m.toml --bootstrap=9 --seed=1", LEADS, TIMING, TABLES],
    &[
        "backtest f.csv g.csv --prices h.csv i.csv --capacity=1.5 --model=student,nig,log-gh,log-nig,lognormal",
        "--model=normal,jacobi --half-spread=0.5 --scenario=s.toml --positions=p.csv --no-auction",
        "--train-until=2024-01-01 --refit-days=7 --window-days=30 --metering-delay=0.5 --settlement-delay=0.5",
        "--bootstrap=9 --seed=1 --out=o",
        SET,
        LEADS,
        TIMING,
        TABLES,
    ],
    &[
        "correct f.csv g.csv --out=o --state=s.json --model=cp-var --compare=ar,var,logit-cp,arx,tarx,cp-tarx",
        "--compare=all --density=qr,qr-base,truncated,cn-smoothing,cn-garch-x,gln-cp-arch,gln-markov --density=all",
        "--lead-steps=2 --lags=2 --forgetting=0.99 --bandwidth=30.5 --bootstrap=9 --seed=1",
        SITES,
        TABLES,
    ],
    &[
        "scenarios f.csv g.csv --out=o --fitted=j.json --model=full --leads=3 --issue-every=3 --neighbours=n.csv",
        "--paths=9 --from=2024-01-01 --known-leads=1 --seed=1",
        SITES,
        TABLES,
    ],
    &["scenarios f.csv --copula=independent"],
    &["scenarios f.csv --model=time-only"],
    &["scenarios f.csv --model=separable"],
    &["scenarios f.csv --model=sample"],
    &["simulate-farms --out=o.csv --sites=2 --hours=99 --seed=1"],
    &["inspect f.csv g.csv --out=o.csv", TABLES],
];

#[test]
fn every_released_flag_is_accepted() {
    let here = Path::new(".");
    let completions = ["bash", "elvish", "fish", "powershell", "zsh"].map(|shell| format!("completions {shell}"));
    for line in LINES.iter().map(|parts| parts.join(" ")).chain(completions) {
        assert!(stdout(here, &words(&format!("{line} {COMMON} --help"))).contains("Usage:"), "{line}");
    }
    for line in ["--version", "-V", "-h", "help run", &format!("{COMMON} run -h")] {
        assert!(stdout(here, &words(line)).contains("windbid"), "{line}");
    }
}
