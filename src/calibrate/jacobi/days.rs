//! A history cut into calendar days, each of which counts as a path of its own.

use jiff::Timestamp;
use jiff::civil::Date;
use jiff::tz::TimeZone;

use super::shares::{Reading, Shares, day_of, is_gap, usual_spacing};

/// An output that every provider has a forecast for.
#[derive(Clone, Copy, Debug)]
pub struct Observation {
    pub second: i64,
    /// The same time, in days.
    pub day: f64,
    /// Within [0, 1].
    pub share: f64,
    /// Whether it follows the one before it without a gap.
    pub is_joined: bool,
}

impl Observation {
    /// The diffusion never touches a bound, so the likelihood has no place for an output that does.
    pub fn is_inside(&self) -> bool {
        self.share > 0.0 && self.share < 1.0
    }
}

/// One or more observations of one date.
#[derive(Clone, Debug)]
pub struct Day {
    pub date: Date,
    pub observations: Vec<Observation>,
}

impl Day {
    /// The pairs of neighbours that the likelihood uses.
    pub fn transitions(&self) -> impl Iterator<Item = [Observation; 2]> {
        let pairs = self.observations.windows(2).map(|pair| [pair[0], pair[1]]);
        pairs.filter(|[from, to]| to.is_joined && from.is_inside() && to.is_inside())
    }

    /// The same day with only every `stride`-th observation of each unbroken run.
    pub fn thinned(&self, stride: usize) -> Self {
        let runs = self.observations.chunk_by(|_, next| next.is_joined);
        Self { date: self.date, observations: runs.flat_map(|run| run.iter().step_by(stride)).copied().collect() }
    }
}

/// The days in `zone` of some `observed` part of `history`. No transition crosses midnight, where daily
/// forecasts are renewed.
pub fn split(history: &Shares, observed: &[Reading], zone: &TimeZone) -> Vec<Day> {
    let spacing = usual_spacing(observed.iter().map(|reading| reading.second));
    let is_covered = |from: f64, to: f64| history.providers.iter().all(|provider| provider.covers(from, to));
    let mut days: Vec<Day> = Vec::new();
    for reading in observed {
        let (second, day) = (reading.second, day_of(reading.second));
        let Ok(time) = Timestamp::from_second(second) else { continue };
        let date = zone.to_datetime(time).date();
        let today = days.last_mut().filter(|today| today.date == date);
        let previous = today.as_ref().and_then(|today| today.observations.last());
        let is_joined =
            previous.is_some_and(|previous| !is_gap(day - previous.day, spacing) && is_covered(previous.day, day));
        if is_joined || is_covered(day, day) {
            let observation = Observation { second, day, share: reading.share.clamp(0.0, 1.0), is_joined };
            match today {
                Some(today) => today.observations.push(observation),
                None => days.push(Day { date, observations: vec![observation] }),
            }
        }
    }
    days
}
