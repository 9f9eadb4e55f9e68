//! The fitted jumps on German intraday prices that the fit has not seen.

use std::collections::BTreeMap;

use statrs::distribution::{Continuous, ContinuousCDF, Discrete, Normal, Poisson};
use windbid::data::{Frame, Table, TableOptions, Timestamp};
use windbid::prices::{MarketOptions, StepFit, fit_market};

use crate::market_fit::table;
use crate::support::real_data;

/// The lead and the price of each quarter hour with trades.
type Path = Vec<(f64, f64)>;

/// The hours and the size of a step's moves.
fn moves<'a>(paths: impl Iterator<Item = &'a Path>, step: &StepFit) -> Vec<(f64, f64)> {
    let at = |path: &Path, lead: f64| path.iter().rfind(|trade| trade.0 >= lead).copied();
    let ends = paths.filter_map(|path| at(path, step.from_lead_hours?).zip(at(path, step.to_lead_hours)));
    ends.map(|(from, to)| (from.0 - to.0, to.1 - from.1)).filter(|&(hours, _)| hours > 0.0).collect()
}

/// The mean log density, and the share of the moves within the central 99%.
fn scores(moves: &[(f64, f64)], drift: f64, [volatility, rate, mean, sd]: [f64; 4]) -> (f64, f64) {
    let (mut log_score, mut inside) = (0.0, 0.0);
    for &(hours, size) in moves {
        let law = |jumps: f64| {
            let sd = (volatility * volatility * hours + jumps * sd * sd).sqrt();
            Normal::new(drift * hours + (jumps - rate * hours) * mean, sd).unwrap()
        };
        let (log_density, below) =
            Poisson::new(rate * hours).map_or((law(0.0).ln_pdf(size), law(0.0).cdf(size)), |count| {
                let mixed =
                    |term: &dyn Fn(Normal) -> f64| (0..40).map(|n| count.pmf(n) * term(law(n as f64))).sum::<f64>();
                (mixed(&|law| law.pdf(size)).ln(), mixed(&|law| law.cdf(size)))
            });
        log_score += log_density;
        inside += f64::from((0.005..=0.995).contains(&below));
    }
    (log_score / moves.len() as f64, inside / moves.len() as f64)
}

#[test]
#[ignore = "needs the real data"]
fn jumps_beat_the_normal_law_on_later_german_prices() {
    let all = Table::read(real_data("../arena/germany-2017/intraday.csv.gz"), &TableOptions::default()).unwrap();
    let [leads, prices, volumes] = ["lead_hours", "intraday_price", "volume"].map(|name| all.numbers(name).unwrap());
    let mut paths: BTreeMap<Timestamp, Path> = BTreeMap::new();
    for (row, delivery) in all.times().unwrap().into_iter().enumerate().filter(|&(row, _)| volumes[row] > 0.0) {
        paths.entry(delivery.unwrap()).or_default().push((leads[row], prices[row]));
    }
    let later = paths.split_off(&"2018-03-15T00:00Z".parse().unwrap());
    let rows = || paths.iter().flat_map(|(&delivery, path)| path.iter().map(move |&trade| (delivery, trade)));
    let earlier = Frame::new()
        .times("delivery", rows().map(|row| row.0))
        .numbers("lead_hours", rows().map(|row| row.1.0))
        .numbers("price", rows().map(|row| row.1.1));
    let earlier = [table("intraday", earlier)];

    println!("step: log score of the mixture and of the normal law, then the coverage of each");
    for leads in [vec![8.0, 5.0, 3.0, 2.0, 1.0, 0.5], Vec::new()] {
        let mut options = MarketOptions::default();
        (options.timing.at_leads, options.bootstrap) = (leads, 50);
        let fit = fit_market(&earlier, &[], &options, &()).unwrap();
        for step in &fit.steps[..fit.steps.len() - 1] {
            let (drift, scale) = (step.drift.unwrap().value, step.averaging_scale.map_or(1.0, |scale| scale.value));
            let [volatility, rate, mean, sd] =
                [step.volatility, step.jump_rate, step.jump_mean, step.jump_sd].map(|estimate| estimate.unwrap().value);
            let (past, future) = (moves(paths.values(), step), moves(later.values(), step));
            let squares = past.iter().map(|(hours, size)| (size - drift * hours).powi(2) / hours).sum::<f64>();
            let normal = scores(&future, drift, [(squares / past.len() as f64).sqrt(), 0.0, 0.0, 0.0]);
            // The recorded prices are means, so their law is the one before the correction.
            let mixture = scores(&future, drift, [volatility / scale, rate, mean / scale, sd / scale]);
            let (from, to) = (step.from_lead_hours.unwrap(), step.to_lead_hours);
            println!("{from} to {to} h: {:.3} {:.3} {:.4} {:.4}", mixture.0, normal.0, mixture.1, normal.1);
            assert!(mixture.0 > normal.0 && (0.98..1.0).contains(&mixture.1));
        }
    }
}
