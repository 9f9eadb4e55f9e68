//! Several providers' forecasts of one plant, joined into one series by weights that are learned from the past.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use jiff::Timestamp;

use super::align::Entry;
use super::calendar::{hours_between, shifted};
use super::forecasts::{Deliveries, Delivery, Issue};
use crate::numerics::recursive::{Grid, Recursive};
use crate::numerics::statistics::mean;
use crate::numerics::vector;
use crate::setting::Setting;
use crate::{Notice, notice};

pub const MOST_PROVIDERS: usize = 16;
/// A case has lost 63% of its weight after so many others, which are four months of hours.
const MEMORY_CASES: f64 = 2880.0;
/// Equal weights count as about so many cases.
const SHRINKAGE: f64 = 10.0;
/// Of an error or a disagreement, in typical errors. A false value must not undo months of learning.
const LARGEST_AMOUNT: f64 = 8.0;

/// Names the providers of files that name none. Files are rivals if they forecast mostly the same deliveries at the
/// same leads. A file joins the first provider that it is no rival of, as the next month's file does. The
/// warning is of files that stay one series, though they may be rivals.
pub fn tell_files_apart(files: &mut [(&str, Vec<Entry>)], are_all_rivals: bool) -> Option<Notice> {
    let mut unnamed = Vec::from_iter(files.iter_mut().filter(|(_, own)| own.first().is_some_and(Entry::is_unnamed)));
    let mut providers: Vec<(Arc<str>, BTreeSet<_>)> = Vec::new();
    let mut places = Vec::new();
    for (source, entries) in unnamed.iter().filter(|_| unnamed.len() > 1) {
        let key = |Entry { record, .. }: &Entry| (record.delivery, record.site.clone(), record.lead_hours.to_bits());
        let keys: BTreeSet<_> = entries.iter().map(key).collect();
        let is_rival =
            |other: &BTreeSet<_>| are_all_rivals || 2 * keys.intersection(other).count() > keys.len().min(other.len());
        let place = providers.iter().position(|(_, other)| !is_rival(other)).unwrap_or_else(|| {
            let is_taken = providers.iter().any(|(name, _)| **name == **source);
            let name = if is_taken { format!("{source} {}", providers.len() + 1) } else { (*source).to_owned() };
            providers.push((name.into(), BTreeSet::new()));
            providers.len() - 1
        });
        providers[place].1.extend(keys);
        places.push(place);
    }
    for ((_, entries), &place) in unnamed.iter_mut().zip(&places).filter(|_| providers.len() > 1) {
        entries.iter_mut().for_each(|entry| entry.provider = providers[place].0.clone());
    }
    let mut pairs = (0..places.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
    let is_doubtful = |&[a, b]: &[usize; 2]| places[a] == places[b] && take_turns(&unnamed[a].1, &unnamed[b].1);
    let ([first, second], option) =
        (pairs.find(is_doubtful)?.map(|file| unnamed[file].0), Setting("columns").with("provider=file"));
    Some(notice!(
        "history.files_joined",
        "{first} and {second} are taken as one series, in which the latest forecast counts; if they are of different \
         vendors, give {option}"
    ))
}

/// Whether two files forecast the same stretch of time, and neither always comes out before the other.
fn take_turns(first: &[Entry], second: &[Entry]) -> bool {
    let overlap = |value: fn(&Entry) -> f64| {
        let [a, b] = [first, second].map(|own| vector::range(&Vec::from_iter(own.iter().map(value))));
        2.0 * (a.1.min(b.1) - a.0.max(b.0)) > (a.1 - a.0).max(b.1 - b.0)
    };
    overlap(|own| own.record.delivery.as_second() as f64) && overlap(|own| own.record.lead_hours)
}

/// Cases that share their weights: which providers are out, which of them came last, and about how far ahead.
type Kind = (u32, usize, usize);

/// Regresses the error of the providers' mean on a constant and on how far each lies from that mean.
struct Weights {
    regression: Recursive,
    cases: f64,
    /// The mean square of that error.
    square: f64,
}

impl Weights {
    fn new(providers: usize) -> Self {
        let regression = Recursive::new(Grid::Single, 1 + providers, 1, 1.0 - 1.0 / MEMORY_CASES, SHRINKAGE);
        Self { regression, cases: 0.0, square: 0.0 }
    }

    fn in_units(&self, amount: f64) -> f64 {
        if self.square > 0.0 { (amount / self.square.sqrt()).clamp(-LARGEST_AMOUNT, LARGEST_AMOUNT) } else { 0.0 }
    }

    fn inputs(&self, means: &[f64]) -> (f64, Vec<f64>) {
        let centre = mean(means.iter().copied());
        (centre, [1.0].into_iter().chain(means.iter().map(|own| self.in_units(own - centre))).collect())
    }

    fn blended(&self, means: &[f64]) -> f64 {
        let (centre, inputs) = self.inputs(means);
        centre + self.square.sqrt() * vector::dot(self.regression.coefficients(), &inputs)
    }

    fn learn(&mut self, means: &[f64], outcome: f64) {
        let error = outcome - mean(means.iter().copied());
        let is_settled = self.cases >= SHRINKAGE && self.square > 0.0;
        let square = if is_settled { self.square * self.in_units(error).powi(2) } else { error * error };
        self.cases = (self.cases + 1.0).min(MEMORY_CASES);
        self.square += (square - self.square) / self.cases;
        self.regression.update(0.0, &self.inputs(means).1, &[self.in_units(error)]);
    }
}

/// A new forecast whenever a provider has one. `outcome` teaches the weights from so many hours after a delivery's start.
pub fn blend(
    providers: &[&Deliveries],
    outcome: &dyn Fn(Timestamp) -> Option<f64>,
    known_after_hours: f64,
) -> Deliveries {
    let (mut blended, mut events) = (Deliveries::new(), BTreeSet::new());
    for (&start, own) in providers.iter().copied().flatten() {
        let delivery = blended.entry(start).or_insert_with(Delivery::default);
        delivery.outcome = delivery.outcome.or(own.outcome);
        events.extend(own.issues.iter().map(|issue| (issue.time, true, start)));
        events.insert((shifted(start, known_after_hours), false, start));
    }
    let mut weights: HashMap<Kind, Weights> = HashMap::new();
    let (mut waiting, mut highest) = (BTreeMap::<Timestamp, BTreeMap<Kind, Vec<f64>>>::new(), 0.0f64);
    for (time, is_issue, start) in events {
        if !is_issue {
            for ((kind, means), outcome) in
                waiting.remove(&start).into_iter().flatten().zip(outcome(start).into_iter().cycle())
            {
                weights.entry(kind).or_insert_with(|| Weights::new(means.len())).learn(&means, outcome);
            }
            continue;
        }
        let latest = |(place, own): (usize, &'_ &Deliveries)| Some((place, own.get(&start)?.as_of(time)?.clone()));
        let out: Vec<(usize, Issue)> = providers.iter().enumerate().filter_map(latest).collect();
        let means = Vec::from_iter(out.iter().map(|(_, issue)| issue.forecast.mean()));
        let kind = (
            out.iter().map(|(place, _)| 1 << place).sum(),
            out.iter().position(|(_, issue)| issue.time == time).unwrap_or_default(),
            [2.0, 8.0].partition_point(|&hours| hours < hours_between(time, start)),
        );
        let (low, high) = vector::range(&means);
        highest = highest.max(high);
        let value = match weights.get(&kind) {
            _ if low == high => low,
            Some(own) => own.blended(&means).clamp(low.min(0.5 * low), highest),
            None => mean(means.iter().copied()),
        };
        let shaped = &out.iter().find(|(_, issue)| issue.forecast.spread().is_some()).unwrap_or(&out[0]).1;
        let forecast = if low == high { shaped.forecast.clone() } else { shaped.forecast.moved_to(value) };
        blended.entry(start).or_default().issues.push(Issue { time, forecast, bounded_by: 0.0, ..shaped.clone() });
        waiting.entry(start).or_default().extend((low < high).then_some((kind, means)));
    }
    blended
}
