//! What the imbalance is expected to cost in one period: by the hour of day, and from signals.
//!
//! A policy bets on these means, so each is shrunk toward 0 by its own noise (empirical Bayes).

use std::f64::consts::TAU;

use rayon::prelude::*;

use super::moments::{block_days, ratio, sum_variance};
use super::timeline::{ImbalanceCosts, Period, PricedDays};
use crate::Estimate;

const HOURS: usize = 24;
/// An hour of day that is seen less often has no offset.
const FEWEST_AT_AN_HOUR: f64 = 5.0;
const FEWEST_SIGNALS: usize = 20;
/// Twice the log likelihood ratio that a pattern needs. Noise reaches it about once in a hundred times.
const CLEAR_PATTERN: f64 = 7.0;

/// The days that a fit of the spread may look back. Ties go to the longest.
const MEMORIES_DAYS: [usize; 3] = [120, 365, usize::MAX];
const FOLDS: usize = 12;
const FOLD_DAYS: usize = 30;
/// How far the slope of real spreads on expected ones is thought to lie from 1, before any is seen.
const TRUST_SD: f64 = 0.5;

/// The estimate times the share of its square that is not noise.
pub fn shrunk(estimate: Estimate) -> f64 {
    let Estimate { value, std_error } = estimate;
    if value.abs() > std_error { value - std_error * std_error / value } else { 0.0 }
}

#[derive(Clone, Copy)]
struct HourlyValue {
    day: usize,
    hour: usize,
    value: f64,
}

/// A mean that depends on the hour of day.
#[derive(Clone, Debug)]
struct Profile {
    mean: Estimate,
    /// Shrunk. They are all 0 unless the pattern is clear.
    offsets: [f64; HOURS],
}

/// One sine or cosine of the daily pattern.
struct Wave {
    cycles: f64,
    /// By hour, of length 1.
    shape: [f64; HOURS],
    size: f64,
    noise: f64,
}

impl Profile {
    fn fit(cases: &[HourlyValue], days: usize) -> Self {
        let mean = ratio(days, cases.iter().map(|case| (case.day, case.value, 1.0)));
        let (mut counts, mut raw) = ([0.0; HOURS], [0.0; HOURS]);
        for case in cases {
            counts[case.hour] += 1.0;
            raw[case.hour] += case.value - mean.value;
        }
        let weights = counts.map(|count| if count >= FEWEST_AT_AN_HOUR { 1.0 / count } else { 0.0 });
        raw.iter_mut().zip(weights).for_each(|(sum, weight)| *sum *= weight);
        // What each day adds to the error of each hour's mean.
        let mut errors = vec![[0.0; HOURS]; days];
        for case in cases {
            errors[case.day][case.hour] += (case.value - mean.value - raw[case.hour]) * weights[case.hour];
        }
        errors.retain(|day| day.iter().any(|&error| error != 0.0));
        let smooth = smoothed(&raw, &errors);
        // Averaged over the cases, the offsets are 0.
        let seen = |hour: usize| if weights[hour] > 0.0 { counts[hour] } else { 0.0 };
        let level = (0..HOURS).map(|hour| seen(hour) * smooth[hour]).sum::<f64>() / (0..HOURS).map(seen).sum::<f64>();
        Self { mean, offsets: std::array::from_fn(|hour| if seen(hour) > 0.0 { smooth[hour] - level } else { 0.0 }) }
    }

    fn residual(&self, hour: usize, value: f64) -> f64 {
        value - self.mean.value - self.offsets[hour]
    }
}

/// The posterior mean of a pattern. Neighbouring hours share their errors, but waves of different lengths hardly do,
/// so each wave is shrunk by itself. Their prior variance is level or falls with the frequency, whichever is likelier.
fn smoothed(raw: &[f64; HOURS], errors: &[[f64; HOURS]]) -> [f64; HOURS] {
    let dot = |a: &[f64; HOURS], b: &[f64; HOURS]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    // Noise that is itself estimated from few days acts like more noise.
    let caution = 1.0 + 2.0 * block_days(errors.len()) as f64 / errors.len().max(1) as f64;
    let rounding = 1e-18 * (1.0 + dot(raw, raw));
    let wave = |index: usize| {
        let (cycles, phase) = ((index / 2 + 1) as f64, (index % 2) as f64 / 4.0);
        let shape: [f64; HOURS] = std::array::from_fn(|hour| (TAU * (cycles * hour as f64 / 24.0 - phase)).cos());
        let length = dot(&shape, &shape).sqrt();
        let shape = shape.map(|height| height / length);
        let noise = sum_variance(&errors.iter().map(|day| dot(day, &shape)).collect::<Vec<_>>());
        Wave { cycles, shape, size: dot(raw, &shape), noise: caution * noise + rounding }
    };
    let mut waves: Vec<Wave> = (0..HOURS - 1).map(wave).collect();
    for pair in waves.chunks_mut(2) {
        let noise = pair.iter().map(|wave| wave.noise).sum::<f64>() / pair.len() as f64;
        pair.iter_mut().for_each(|wave| wave.noise = noise);
    }

    let prior = |wave: &Wave, (variance, decay): (f64, i32)| variance / wave.cycles.powi(decay);
    let evidence = |law: (f64, i32)| {
        let gain = |wave: &Wave| {
            let total = wave.noise + prior(wave, law);
            wave.size.powi(2) * (1.0 / wave.noise - 1.0 / total) - (total / wave.noise).ln()
        };
        waves.iter().map(gain).sum::<f64>()
    };
    let laws = (0..24).flat_map(|halvings| [0, 2].map(|decay| (dot(raw, raw) * 0.5f64.powi(halvings), decay)));
    let best = laws.map(|law| (evidence(law), law)).filter(|(evidence, _)| *evidence > CLEAR_PATTERN);
    let Some((_, law)) = best.max_by(|a, b| a.0.total_cmp(&b.0)) else { return [0.0; HOURS] };
    let kept = |wave: &Wave| wave.size * prior(wave, law) / (wave.noise + prior(wave, law));
    std::array::from_fn(|hour| waves.iter().map(|wave| kept(wave) * wave.shape[hour]).sum())
}

/// One signal's part in a [`Response`].
#[derive(Clone, Debug)]
struct Term {
    /// Its place among the signals.
    signal: usize,
    usual: Profile,
    /// The line is not followed beyond the values that were seen.
    range: [f64; 2],
    slope: Estimate,
    shrunk_slope: f64,
}

impl Term {
    fn news(&self, hour: usize, signals: &[Option<f64>]) -> Option<f64> {
        Some(self.usual.residual(hour, signals[self.signal]?.clamp(self.range[0], self.range[1])))
    }
}

/// The part of a signal's news that the signals taken so far do not explain.
struct Direction {
    /// For each case, unless none of its signals is known.
    values: Vec<Option<f64>>,
    /// It is the sum of the terms' news with these weights.
    weights: Vec<f64>,
    /// What is left below this sum of squares is rounding.
    least_squares: f64,
}

/// What the signals add to the hour of day.
#[derive(Clone, Debug)]
struct Response(Vec<Term>);

impl Response {
    /// A regression of the residuals on their periods' signals. The clearest signal comes first, and each further one
    /// counts for what it adds, so that two which say the same are neither counted twice nor both shrunk away.
    fn fit(residuals: &[(HourlyValue, &[Option<f64>])], days: usize) -> Self {
        let count = residuals.first().map_or(0, |(_, signals)| signals.len());
        let term =
            |signal: usize| {
                let known = residuals
                    .iter()
                    .filter_map(|&(case, signals)| Some(HourlyValue { value: signals[signal]?, ..case }));
                let known: Vec<HourlyValue> = known.collect();
                let usual = (known.len() >= FEWEST_SIGNALS).then(|| Profile::fit(&known, days))?;
                let range = known
                    .iter()
                    .fold([f64::MAX, f64::MIN], |[low, high], own| [low.min(own.value), high.max(own.value)]);
                let squares =
                    |part: &dyn Fn(&HourlyValue) -> f64| known.iter().map(|own| part(own).powi(2)).sum::<f64>();
                (squares(&|own| usual.residual(own.hour, own.value)) > 1e-16 * squares(&|own| own.value))
                    .then(|| Term { signal, usual, range, slope: Estimate::new(0.0, 0.0), shrunk_slope: 0.0 })
            };
        let mut terms: Vec<Term> = (0..count).filter_map(term).collect();
        let dot =
            |a: &[Option<f64>], b: &[Option<f64>]| a.iter().zip(b).filter_map(|(&a, &b)| Some(a? * b?)).sum::<f64>();
        let direction = |(place, term): (usize, &Term)| {
            let values: Vec<_> = residuals.iter().map(|(case, signals)| term.news(case.hour, signals)).collect();
            let weights = (0..terms.len()).map(|other| f64::from(other == place)).collect();
            Direction { least_squares: 1e-12 * dot(&values, &values), values, weights }
        };
        let mut open: Vec<Direction> = terms.iter().enumerate().map(direction).collect();
        let mut left: Vec<HourlyValue> = residuals.iter().map(|(case, _)| *case).collect();
        loop {
            let slope = |own: &Direction| {
                let pairs = left.iter().zip(&own.values).filter_map(|(case, &news)| Some((case, news?)));
                ratio(days, pairs.map(|(case, news)| (case.day, case.value * news, news * news)))
            };
            let clarity = |slope: &Estimate| slope.value.abs() / (slope.std_error + f64::MIN_POSITIVE);
            let best = open.iter().map(slope).enumerate().max_by(|a, b| clarity(&a.1).total_cmp(&clarity(&b.1)));
            let Some((place, slope)) = best else { return Self(terms) };
            let taken = open.remove(place);
            for (term, weight) in terms.iter_mut().zip(&taken.weights) {
                term.slope = Estimate::new(
                    term.slope.value + weight * slope.value,
                    term.slope.std_error.hypot(weight * slope.std_error),
                );
                term.shrunk_slope += weight * shrunk(slope);
            }
            left.iter_mut().zip(&taken.values).for_each(|(case, news)| case.value -= slope.value * news.unwrap_or(0.0));
            for other in &mut open {
                let share = dot(&other.values, &taken.values) / dot(&taken.values, &taken.values);
                for (own, news) in other.values.iter_mut().zip(&taken.values) {
                    *own = news.map(|news| own.unwrap_or(0.0) - share * news).or(*own);
                }
                other.weights.iter_mut().zip(&taken.weights).for_each(|(own, weight)| *own -= share * weight);
            }
            open.retain(|own| dot(&own.values, &own.values) > own.least_squares);
        }
    }

    fn shift(&self, hour: usize, signals: &[Option<f64>]) -> f64 {
        self.0.iter().filter_map(|term| Some(term.shrunk_slope * term.news(hour, signals)?)).sum()
    }
}

/// The mean of the spread or of a penalty.
#[derive(Clone, Debug)]
pub struct Expectation {
    profile: Profile,
    /// To the signals as they were known on each date, and at gate closure.
    responses: Vec<Response>,
    /// The share of it that is traded on.
    trust: f64,
}

impl Expectation {
    pub fn fit(history: &PricedDays, value: impl Fn(&Period) -> Option<f64>) -> Self {
        let (periods, cases): (Vec<&Period>, Vec<HourlyValue>) = (history.periods())
            .filter_map(|(day, period)| Some((period, HourlyValue { day, hour: period.hour, value: value(period)? })))
            .unzip();
        let profile = Profile::fit(&cases, history.days.len());
        let response = |date: usize| {
            let pairs = periods.iter().zip(&cases).filter(|(period, _)| !period.last_signals.is_empty()).map(
                |(period, case)| {
                    let signals = period.moments.get(date).map_or(&period.last_signals, |moment| &moment.signals);
                    (HourlyValue { value: profile.residual(case.hour, case.value), ..*case }, &signals[..])
                },
            );
            Response::fit(&pairs.collect::<Vec<_>>(), history.days.len())
        };
        Self { responses: (0..=history.dates).map(response).collect(), profile, trust: 1.0 }
    }

    /// Markets drift, which the noise of a fit does not show. So each memory is tried on the latest months, from the
    /// days before each. The best is kept, and trusted as far as its forecasts came true.
    fn validated(history: &PricedDays, value: impl Fn(&Period) -> Option<f64> + Sync) -> Self {
        let (count, last_date) = (history.days.len(), history.dates.saturating_sub(1));
        let fit_before = |end: usize, memory: usize| {
            let days = history.days[end.saturating_sub(memory)..end].to_vec();
            Self::fit(&PricedDays { days, dates: history.dates }, &value)
        };
        let starts =
            (1..=FOLDS).filter_map(|fold| count.checked_sub(fold * FOLD_DAYS)).filter(|&start| start >= FOLD_DAYS);
        let starts: Vec<usize> = starts.collect();
        let trial = |&memory: &usize| {
            let mut terms = Vec::new();
            for &start in starts.iter().rev() {
                let fitted = fit_before(start, memory);
                for (day, periods) in history.days.iter().enumerate().skip(start).take(FOLD_DAYS) {
                    let pairs =
                        periods.iter().filter_map(|period| Some((fitted.at(period, last_date), value(period)?)));
                    terms.extend(pairs.map(|(expected, real)| (day, expected * real, expected * expected)));
                }
            }
            let (slope, squares) = (ratio(count, terms.iter().copied()), terms.iter().map(|term| term.2).sum::<f64>());
            // The posterior mean, from a prior that trusts the fit.
            let weight = TRUST_SD.powi(2) / (TRUST_SD.powi(2) + slope.std_error.powi(2));
            let trust = Some(1.0 + weight * (slope.value - 1.0))
                .filter(|trust| trust.is_finite())
                .map_or(1.0, |trust| trust.clamp(0.0, 1.0));
            (memory, trust, if squares > 0.0 { trust * (2.0 * slope.value - trust) * squares } else { 0.0 })
        };
        let trials: Vec<_> =
            MEMORIES_DAYS.par_iter().filter(|&&memory| memory == usize::MAX || memory < count).map(trial).collect();
        let (memory, trust, _) =
            trials.into_iter().max_by(|a, b| a.2.total_cmp(&b.2)).unwrap_or((usize::MAX, 1.0, 0.0));
        Self { trust, ..fit_before(count, memory) }
    }

    /// From what is known on one of a period's dates.
    pub fn at(&self, period: &Period, date: usize) -> f64 {
        let shift = self.responses[date].shift(period.hour, &period.moments[date].signals);
        self.trust * (shrunk(self.profile.mean) + self.profile.offsets[period.hour] + shift)
    }

    /// The offsets from the overall mean, if there is a pattern.
    pub fn by_hour(&self) -> Option<Vec<f64>> {
        self.profile.offsets.iter().any(|&offset| offset != 0.0).then(|| self.profile.offsets.to_vec())
    }

    /// The place of each signal that has a slope at gate closure, and that slope, not shrunk.
    pub fn signal_slopes(&self) -> impl Iterator<Item = (usize, Estimate)> {
        self.responses.last().into_iter().flat_map(|response| &response.0).map(|term| (term.signal, term.slope))
    }
}

/// Those of the spread, the short penalty and the long penalty.
#[derive(Clone, Debug)]
pub struct Expectations(pub Option<[Expectation; 3]>);

impl Expectations {
    /// It expects nothing unless there are enough imbalance prices.
    pub fn fit(history: &PricedDays) -> Self {
        let fit =
            |part: fn(ImbalanceCosts) -> f64| Expectation::fit(history, |period| period.imbalance_costs().map(part));
        let parts: [fn(ImbalanceCosts) -> f64; 3] =
            [|costs| costs.spread, |costs| costs.penalty_short, |costs| costs.penalty_long];
        Self(history.settlement().map(|_| parts.map(fit)))
    }

    /// The same for trading, where the spread is a bet and so has to prove itself on days that it was not fitted on.
    pub fn validated(history: &PricedDays) -> Self {
        let mut all = Self::fit(history);
        if let Some([spread, ..]) = &mut all.0 {
            *spread = Expectation::validated(history, |period| Some(period.imbalance_costs()?.spread));
        }
        all
    }

    /// The means to trade on, from what is known on one of a period's dates. The spread is the mean of its whole law,
    /// spikes included.
    pub fn at(&self, period: &Period, date: usize) -> ImbalanceCosts {
        let Some(all) = &self.0 else { return ImbalanceCosts::default() };
        let [spread, short, long] = all.each_ref().map(|expectation| expectation.at(period, date));
        ImbalanceCosts { spread, penalty_short: short.max(0.0), penalty_long: long.max(0.0) }
    }
}
