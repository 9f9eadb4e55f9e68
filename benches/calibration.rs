//! Calibration from CSV text to a checked model, at the size of Tankov and Tinsi's study and at ten times that.

use criterion::{Criterion, SamplingMode, Throughput};
use windbid::calibrate::{CalibrateOptions, HistoryOptions, calibrate, read_history};
use windbid::data::{Table, TableOptions};
use windbid::forecast::LawKind;
use windbid::simulate::{SimulateOptions, SyntheticOptions};
use windbid::{Result, ScenarioDraft};

const LEADS: usize = 4;

/// A history of 50 members.
fn history_csv(forecasts: usize) -> Result<Vec<u8>> {
    let (mut options, mut provider) = (SimulateOptions::default(), SyntheticOptions::default());
    (options.paths, provider.members) = (forecasts / LEADS, Some(50));
    let frame = ScenarioDraft::example().check()?.synthetic_history(&options, &provider, &())?;
    let mut csv = Vec::new();
    frame.write_csv(&mut csv).expect("writing to memory cannot fail");
    Ok(csv)
}

fn read_and_calibrate(csv: &[u8]) -> Result<f64> {
    let table = Table::from_bytes("history.csv", csv.to_vec(), &TableOptions::default())?;
    let history = read_history(&[table], &HistoryOptions::default())?.history;
    let mut options = CalibrateOptions::default();
    (options.kinds, options.bootstrap) = (vec![LawKind::LogNig], Some(0));
    Ok(calibrate(&history, &options, &())?.fit.shape)
}

fn main() {
    let mut criterion = Criterion::default().configure_from_args();
    let mut group = criterion.benchmark_group("calibrate");
    group.sample_size(10).sampling_mode(SamplingMode::Flat);
    for forecasts in [41_500, 415_000] {
        let csv = std::cell::LazyCell::new(|| history_csv(forecasts).unwrap());
        group.throughput(Throughput::Elements(forecasts as u64));
        group.bench_function(format!("{forecasts} forecasts"), |bencher| {
            let csv = &*csv;
            bencher.iter(|| read_and_calibrate(csv).unwrap());
        });
    }
    group.finish();
    criterion.final_summary();
}
