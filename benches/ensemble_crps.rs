//! The fair CRPS of many ensembles, on one thread. `ensemble_crps.py` times scoringrules on the same sizes.

use criterion::{Criterion, Throughput};
use rand::SeedableRng;
use rand::rngs::Xoshiro256PlusPlus;
use rand_distr::{Distribution, StandardNormal};
use windbid::verify::{EnsembleForm, ensemble_crps_rows};

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    let mut draws = StandardNormal.sample_iter(Xoshiro256PlusPlus::seed_from_u64(1));
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("ensemble_crps");
    for (forecasts, size) in [(41_500, 10), (41_500, 50), (2_000, 1_000)] {
        let members: Vec<f64> = draws.by_ref().take(forecasts * size).collect();
        let outcomes: Vec<f64> = draws.by_ref().take(forecasts).collect();
        group.throughput(Throughput::Elements(forecasts as u64));
        group.bench_function(format!("{forecasts} x {size}"), |bencher| {
            bencher.iter(|| ensemble_crps_rows(&members, &outcomes, EnsembleForm::Fair).unwrap());
        });
    }
    group.finish();
    criterion.final_summary();
}
