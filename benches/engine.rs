//! The engine's stages, its vector kernels against scalar code, and `decide`.

use std::hint::black_box;
use std::time::Duration;

use criterion::{BenchmarkId, Criterion, Throughput};
use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use windbid::internals::{self, PaperStages};
use windbid::{Scenario, ScenarioDraft};

fn scenario(name: &str, changes: &[(&str, &str)]) -> Scenario {
    let draft = ScenarioDraft::load(format!("{}/scenarios/{name}.toml", env!("CARGO_MANIFEST_DIR"))).unwrap();
    changes.iter().fold(draft, |draft, (key, value)| draft.set(key, value).unwrap()).check().unwrap()
}

fn stages(criterion: &mut Criterion) {
    let scenario = scenario("paper", &[]);
    let (stages, policies) =
        (PaperStages::new(&scenario).unwrap(), ["A", "B"].map(|name| scenario.solve(name, &()).unwrap()));
    let mut group = criterion.benchmark_group("stages");
    group.bench_function("simulate", |bench| bench.iter(|| stages.simulate()));
    group.bench_function("partition", |bench| bench.iter(|| stages.partition()));
    group.bench_function("regress", |bench| bench.iter(|| stages.regress()));
    group.bench_function("score", |bench| bench.iter(|| scenario.evaluate(&policies.each_ref(), &())));
}

fn kernels(criterion: &mut Criterion) {
    let (mut draws, mut out) = (vec![0.0; 1024], vec![0.0; 1024]);
    internals::normals(&mut draws);
    let slopes: Vec<f64> = draws.iter().map(|draw| 0.15 * draw).collect();
    let mut random = rand::rngs::Xoshiro256PlusPlus::seed_from_u64(1);
    let mut group = criterion.benchmark_group("kernels");
    group.throughput(Throughput::Elements(1024));
    group.bench_function("normals/vector", |bench| bench.iter(|| internals::normals(black_box(&mut out))));
    group.bench_function("normals/scalar", |bench| {
        bench.iter(|| black_box(&mut out).fill_with(|| StandardNormal.sample(&mut random)))
    });
    group.bench_function("exp/vector", |bench| bench.iter(|| internals::exponentials(&draws, black_box(&mut out))));
    group.bench_function("exp/scalar", |bench| {
        bench.iter(|| black_box(&mut out).iter_mut().zip(&draws).for_each(|(out, draw)| *out = draw.exp()))
    });
    group.bench_function("losses/vector", |bench| bench.iter(|| internals::loss_sums(&slopes, true)));
    group.bench_function("losses/scalar", |bench| bench.iter(|| internals::loss_sums(&slopes, false)));
}

/// `decide` uses one thread.
fn decide(criterion: &mut Criterion) {
    const STATES: usize = 300_000;
    let mut draws = vec![0.0; 3 * STATES];
    internals::normals(&mut draws);
    let around = |index: usize, mean: f64, sd: f64| {
        draws[index * STATES..][..STATES].iter().map(|z| (mean + sd * z).abs()).collect::<Vec<_>>()
    };
    let hours: Vec<f64> = (0..STATES).map(|row| [6.0, 12.0, 18.0][row % 3]).collect();
    let (price, forecast, uncertainty, held) =
        (around(0, 45.0, 15.0), around(1, 5.4, 0.4), around(2, 0.024, 0.002), around(0, -1.0, 0.3));
    let columns = [
        ("hour", &hours[..]),
        ("price", &price),
        ("forecast", &forecast),
        ("uncertainty", &uncertainty),
        ("held", &held),
    ];
    let mut group = criterion.benchmark_group("decide");
    group.throughput(Throughput::Elements(STATES as u64));
    for (name, change) in [
        ("lsmc", ("solver.method", "lsmc")),
        ("exact", ("solver.method", "exact")),
        ("paper", ("solver.method", "paper")),
        ("lsmc with costs", ("market.half_spread", "0.5")),
    ] {
        let policy = scenario("example", &[change]).solve("A", &()).unwrap();
        group.bench_function(name, |bench| bench.iter(|| policy.decide(&columns).unwrap()));
    }
}

/// The realistic farm, with its hours cut into more and more trading dates.
fn farm(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("farm");
    for dates in [12u32, 24, 48] {
        let hours = format!("{:?}", (0..dates).map(|date| f64::from(24 * date) / f64::from(dates)).collect::<Vec<_>>());
        let scenario = scenario("farm", &[("market.trading_hours", &hours), ("market.half_spread", "1")]);
        group.bench_function(BenchmarkId::new("dates", dates), |bench| bench.iter(|| scenario.solve("A", &())));
    }
}

fn main() {
    let quick = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(200))
        .measurement_time(Duration::from_millis(800));
    let mut criterion = quick.configure_from_args();
    for group in [stages, kernels, decide, farm] {
        group(&mut criterion);
    }
    criterion.final_summary();
}
