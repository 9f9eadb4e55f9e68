//! The Jacobi model: a calibration of 50,000 transitions, and the simulation of paths.

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use windbid::calibrate::jacobi::{FittedJacobi, Likelihood, Options, SimulationOptions, calibrate, simulate};
use windbid::data::{Frame, Table, TableOptions, Timestamp};

/// A forecast every ten minutes that swings over most of the range.
fn forecast(days: i64) -> Frame {
    let rows = 0..144 * days;
    let share = |row: i64| 0.5 + 0.3 * (row as f64 / 50.0).sin() + 0.15 * (row as f64 / 17.0).sin();
    let times = rows.clone().map(|row| Timestamp::from_second(600 * row).unwrap());
    Frame::new().times("time", times).numbers("forecast", rows.map(share))
}

fn table(frame: Frame) -> Table {
    Table::from_frame("history", frame, &TableOptions::default()).unwrap()
}

fn jacobi(criterion: &mut Criterion) {
    let model = FittedJacobi::from_toml("version = 1\nkind = 'jacobi'\ntheta0 = 1.93\nalpha = 0.05").unwrap();
    let mut drawing = SimulationOptions::default();
    drawing.paths = 1;
    let output = simulate(&model, &table(forecast(350)), &drawing, &()).unwrap().paths.remove(0);
    let history = table(forecast(350).numbers("observed", output));

    let mut group = criterion.benchmark_group("jacobi");
    group.sample_size(10);
    for (likelihood, bootstrap) in [(Likelihood::Beta, 0), (Likelihood::Lamperti, 0), (Likelihood::Beta, 400)] {
        let mut options = Options::default();
        (options.likelihood, options.bootstrap) = (likelihood, bootstrap);
        group.bench_function(
            format!("calibrate 50,050 transitions, {likelihood}, {bootstrap} replicates"),
            |bencher| {
                bencher.iter(|| calibrate(&history, &options, &()).unwrap());
            },
        );
    }
    let day = table(forecast(1));
    drawing.paths = 20_000;
    group.throughput(Throughput::Elements(143 * 20_000)).bench_function("simulate 20,000 paths of a day", |bencher| {
        bencher.iter(|| simulate(&model, &day, &drawing, &()).unwrap());
    });
}

criterion_group!(benches, jacobi);
criterion_main!(benches);
