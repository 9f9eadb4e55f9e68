//! Reading and writing a history of 415,000 forecasts with 52 numbers each.

#![allow(missing_docs)]

use criterion::{BatchSize, Criterion, Throughput, criterion_group, criterion_main};
use windbid::data::{Frame, SignedDuration, Table, TableOptions, Timestamp};

const ROWS: u32 = 415_000;

fn history() -> Frame {
    let times = (0..ROWS).map(|row| Timestamp::UNIX_EPOCH + SignedDuration::from_hours(row.into()));
    (0..52).fold(Frame::new().times("time", times), |frame, member| {
        let speed = |row: u32| (8000.0 + 7000.0 * f64::from(row * 53 + member).sin()).round() / 1000.0;
        frame.numbers(format!("member_{member}"), (0..ROWS).map(speed))
    })
}

fn tables(criterion: &mut Criterion) {
    let frame = history();
    let mut csv = Vec::new();
    frame.write_csv(&mut csv).unwrap();
    let read = |bytes| Table::from_bytes("history.csv", bytes, &TableOptions::default()).unwrap().to_frame().unwrap();
    let mut group = criterion.benchmark_group("tables");
    group.sample_size(10).throughput(Throughput::Bytes(csv.len() as u64));
    group.bench_function("read_csv", |bencher| bencher.iter_batched(|| csv.clone(), read, BatchSize::PerIteration));
    group.bench_function("write_csv", |bencher| bencher.iter(|| frame.write_csv(&mut std::io::sink()).unwrap()));
    group.finish();
}

criterion_group!(benches, tables);
criterion_main!(benches);
