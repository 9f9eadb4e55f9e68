//! Correction and joint scenarios at the size of Tastu's thesis, and at ten times the sites.

use criterion::{Criterion, criterion_group, criterion_main};
use windbid::data::{Table, TableOptions};
use windbid::spacetime::{
    CorrectionOptions, DrawOptions, FarmOptions, JointOptions, correct, fit_joint_model, simulate_farms,
};

const LEADS: usize = 43;

fn farms(sites: usize, hours: usize) -> Table {
    let mut options = FarmOptions::default();
    (options.sites, options.hours) = (sites, hours);
    Table::from_frame("farms", simulate_farms(&options, &()).unwrap().frame, &TableOptions::default()).unwrap()
}

fn correction(criterion: &mut Criterion) {
    let (year, mut group) = (farms(15, 8760), criterion.benchmark_group("a year of 15 sites"));
    group.sample_size(10).bench_function("ar, var and cp-var, each tuned", |bencher| {
        bencher.iter(|| correct(&year, &CorrectionOptions::default(), &()).unwrap());
    });
    let mut thesis = CorrectionOptions::default();
    (thesis.lags, thesis.forgetting, thesis.bandwidth_degrees) = (Some(1), Some(0.999), Some(45.0));
    group.bench_function("with the settings of the thesis", |bencher| {
        bencher.iter(|| correct(&year, &thesis, &()).unwrap())
    });
}

fn scenarios(criterion: &mut Criterion) {
    let (mut fit, mut draw) = (JointOptions::default(), DrawOptions::default());
    (fit.leads, draw.paths) = (Some(LEADS), 10_000);
    let mut group = criterion.benchmark_group("10,000 scenarios of 43 leads");
    for sites in [15, 150] {
        let (mut model, run) = (None, farms(sites, LEADS));
        group.sample_size(10).bench_function(format!("{sites} sites"), |bencher| {
            let model =
                model.get_or_insert_with(|| fit_joint_model(&farms(sites, 50 * LEADS), &fit, &()).unwrap().model);
            bencher.iter(|| model.scenarios(&run, &draw, &()).unwrap());
        });
    }
}

criterion_group!(benches, correction, scenarios);
criterion_main!(benches);
