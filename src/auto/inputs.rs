//! The inputs of the regressions: all that one query may know, as numbers.

use std::f64::consts::TAU;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::series::{Bounds, HOUR, OutputSeries};
use super::spread::{LEVELS, mean_of_quantiles};
use crate::history::RawForecast;
use crate::history::forecasts::{Delivery, Issue};
use crate::numerics::statistics::{mean, mean_if_any};

/// More neighbours than this enter only by their mean.
const MOST_SINGLE_NEIGHBOURS: usize = 10;
/// A reading that is older than the latest one due loses its weight over about this time.
const FADING_HOURS: f64 = 6.0;
const SHORT_WINDOW: i64 = 4 * HOUR;
const LONG_WINDOW: i64 = 24 * HOUR;

/// The sets of inputs that compete. Each holds the ones before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum InputSet {
    /// The forecast as issued, or as the power curve gives it.
    Raw,
    /// A straight line in the forecast.
    Line,
    /// The latest metered errors, other issues, and the skew of the provider's quantiles.
    Latest,
    /// The forecast's level and course, the time of day, the wind's direction, and the errors of the last day.
    Site,
    /// The other sites' errors and forecasts.
    Neighbours,
}

impl InputSet {
    /// How many of `all` inputs it holds.
    pub(super) fn count(self, all: usize) -> usize {
        match self {
            Self::Raw => 0,
            Self::Line => 2,
            Self::Latest => 9,
            Self::Site => SITE_INPUTS,
            Self::Neighbours => all,
        }
    }
}

pub const SITE_INPUTS: usize = 30;
const NEIGHBOUR_INPUTS: usize = 5;
pub const SIGNS: usize = 6;

pub fn input_count(neighbours: usize) -> usize {
    SITE_INPUTS + NEIGHBOUR_INPUTS * if neighbours > MOST_SINGLE_NEIGHBOURS { 1 } else { neighbours }
}

/// An input of the mean. What is not known is 0.
#[derive(Clone, Copy, Debug)]
pub enum Input {
    /// In the unit of the output.
    Amount(f64),
    /// A pure number of about size 1.
    Number(f64),
}

/// What the meter says. An error is the outcome less the forecast.
#[derive(Clone, Copy, Debug, Default)]
struct Readings {
    latest_error: f64,
    error_before: f64,
    /// The forecast of the latest metered period.
    forecast_then: Option<f64>,
    short_error: f64,
    long_error: f64,
    /// The mean change of the error from one period to the next, over both windows.
    short_roughness: Option<f64>,
    long_roughness: Option<f64>,
}

/// The times that fix what a query knows.
#[derive(Clone, Copy)]
struct Moment {
    delivery: i64,
    now: Timestamp,
    /// When the delivery's forecast came out. Other periods' errors against the same issue are most like its own.
    vintage: Timestamp,
}

impl Moment {
    /// The forecast of a period that stood at the vintage, or else the first one that has come out.
    fn forecast_of(self, period: &Delivery) -> Option<f64> {
        Some(period.as_of(self.vintage).or_else(|| period.issued_by(self.now).first())?.forecast.mean())
    }
}

#[derive(Clone, Copy, Default)]
struct Mean {
    total: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        *self = Self { total: self.total + value, count: self.count + 1.0 };
    }

    fn value(self) -> Option<f64> {
        (self.count > 0.0).then(|| self.total / self.count)
    }
}

impl Readings {
    fn of(series: &OutputSeries, moment: Moment, window: i64) -> Self {
        let due = series.last_metered(moment.delivery, moment.now);

        let recent = series.back_from(due).take_while(|(age, _)| *age < window.max(2 * series.step));
        let errors = recent.filter_map(|(age, period)| {
            let forecast = moment.forecast_of(period)?;
            Some((age, forecast, period.outcome? - forecast))
        });
        let (mut readings, mut later_error) = (Self::default(), None::<f64>);
        let [mut errors_within, mut changes_within] = [[Mean::default(); 2]; 2];
        for (rank, (age, forecast, error)) in errors.enumerate() {
            // A lone reading stands for the one before it too, so that the error shows no change.
            if rank < 2 {
                let overdue_hours = (age / series.step - rank as i64) as f64 * series.step as f64 / HOUR as f64;
                readings.error_before = error * (-overdue_hours.max(0.0) / FADING_HOURS).exp();
            }
            if rank == 0 {
                (readings.latest_error, readings.forecast_then) = (readings.error_before, Some(forecast));
            }
            // The short window is number 0, and the long one number 1.
            for window in usize::from(age >= SHORT_WINDOW)..2 {
                errors_within[window].add(error);
                later_error.into_iter().for_each(|later| changes_within[window].add((later - error).abs()));
            }
            later_error = Some(error);
        }
        [readings.short_error, readings.long_error] = errors_within.map(|mean| mean.value().unwrap_or(0.0));
        [readings.short_roughness, readings.long_roughness] = changes_within.map(Mean::value);
        readings
    }
}

/// What is known beside a delivery's own forecast.
#[derive(Default)]
struct Surroundings {
    readings: Readings,
    /// The forecasts 1 hour earlier and later, and the means of those 2 to 4 hours earlier and later.
    course: [Option<f64>; 4],
    earlier_issue: Option<f64>,
    /// How the nearest earlier delivery's forecast has changed since this one's came out.
    revision_nearby: f64,
    share_of_day: Option<f64>,
    /// For each neighbour its latest error, the change in that, and its forecast's level less the site's own.
    neighbours: Vec<[f64; 3]>,
}

/// One query, ready for the regressions.
pub struct Features {
    pub forecast: RawForecast,
    /// The provider's quantiles at [`LEVELS`].
    pub quantiles: Option<Vec<f64>>,
    pub bounds: Bounds,
    pub inputs: Vec<Input>,
    /// Sizes that go with large errors.
    pub signs: [Option<f64>; SIGNS],
}

impl Features {
    /// `None` if no forecast of the delivery is out.
    pub fn new(series: &OutputSeries, neighbours: &[&OutputSeries], start: i64, now: Timestamp) -> Option<Self> {
        let (issue, earlier) = series.at(start)?.issued_by(now).split_last()?;
        let (moment, forecast) = (Moment { delivery: start, now, vintage: issue.time }, issue.forecast.mean());
        let bounds = series.bounds(series.last_metered(start, now)).around(forecast);
        let stride = series.step * (HOUR / series.step).max(1);
        let mean_at = |offsets: &[i64]| {
            let periods = offsets.iter().filter_map(|offset| series.at(start + offset * stride));
            mean_if_any(periods.filter_map(|other| moment.forecast_of(other)))
        };
        let surroundings = Surroundings {
            readings: Readings::of(series, moment, LONG_WINDOW),
            course: [&[-1][..], &[1], &[-2, -3, -4], &[2, 3, 4]].map(mean_at),
            earlier_issue: earlier.last().map(|issue| issue.forecast.mean()),
            revision_nearby: revision_nearby(series, moment).unwrap_or(0.0),
            share_of_day: Some(start.rem_euclid(24 * HOUR) as f64 / (24 * HOUR) as f64),
            neighbours: of_neighbours(neighbours, moment, bounds, forecast),
        };
        Some(Self::of(issue, bounds, &surroundings))
    }

    /// A forecast of which nothing else is known, but perhaps the error that the meter has shown of late.
    pub fn alone(forecast: RawForecast, bounds: Bounds, error: f64, neighbours: usize) -> Self {
        let readings = Readings { latest_error: error, error_before: error, short_error: error, ..Readings::default() };
        let neighbours = vec![[0.0; 3]; (input_count(neighbours) - SITE_INPUTS) / NEIGHBOUR_INPUTS];
        let bounds = bounds.around(forecast.mean());
        let issue = Issue::new(Timestamp::UNIX_EPOCH, forecast);
        Self::of(&issue, bounds, &Surroundings { readings, neighbours, ..Surroundings::default() })
    }

    fn of(issue: &Issue, bounds: Bounds, surroundings: &Surroundings) -> Self {
        use Input::{Amount, Number};
        let Surroundings { readings, course, earlier_issue, .. } = *surroundings;
        let (forecast, quantiles) = (issue.forecast.mean(), issue.forecast.quantiles(&LEVELS));
        let excess = |other: Option<f64>| Amount(other.map_or(0.0, |other| other - forecast));
        let level = bounds.level(forecast);
        // A power curve is steep in the middle, so that is where an error of the wind shows.
        let steepness = |level: f64| 2.0 * (level * (1.0 - level)).sqrt();
        let (centred, steep) = (2.0 * level - 1.0, steepness(level));
        let level_then = readings.forecast_then.map_or(level, |then| bounds.level(then));
        let error = readings.latest_error;
        let waves = |turns: Option<f64>| {
            let wave = |times: f64| turns.map_or((0.0, 0.0), |turns| (times * TAU * turns).sin_cos());
            [wave(1.0).0, wave(1.0).1, wave(2.0).0, wave(2.0).1].map(|wave| Number(wave * steep))
        };

        let mut inputs = vec![
            Number(1.0),
            Number(centred),
            Amount(error),
            Amount(error - readings.error_before),
            Amount(readings.short_error),
            excess(readings.forecast_then),
            excess(earlier_issue),
            Amount(surroundings.revision_nearby),
            excess(quantiles.as_deref().map(mean_of_quantiles)),
            excess(issue.by_curve),
            Amount(readings.long_error),
            Number(steep - 0.7),
            Number(2.0 * steep * centred),
            Amount(error * centred),
            Amount(error * (steep - 0.7)),
            Amount(error * (steep - steepness(level_then))),
            Amount(error * (level - level_then).abs()),
            Amount(error * (error / bounds.size()).abs().min(1.0)),
        ];
        inputs.extend(course.map(excess));
        inputs.extend(waves(surroundings.share_of_day));
        inputs.extend(waves(issue.wind_direction.map(|degrees| degrees / 360.0)));
        // Errors travel with the wind, so a neighbour counts most when it lies upwind.
        let (sine, cosine) = issue.wind_direction.map_or((0.0, 0.0), |degrees| degrees.to_radians().sin_cos());
        for &[error, change, higher] in &surroundings.neighbours {
            inputs.extend([error, error * sine, error * cosine, change, higher].map(Amount));
        }

        let distance = |other: Option<f64>| other.map(|other| (other - forecast).abs());
        let signs = [
            issue.forecast.spread(),
            readings.short_roughness,
            readings.long_roughness,
            readings.forecast_then.map(|_| error.abs()),
            course.into_iter().filter_map(distance).reduce(f64::max),
            distance(earlier_issue),
        ];
        Self { forecast: issue.forecast.clone(), quantiles, bounds, inputs, signs }
    }
}

fn revision_nearby(series: &OutputSeries, moment: Moment) -> Option<f64> {
    series.back_from(moment.delivery - 1).take_while(|(age, _)| *age < LONG_WINDOW / 2).find_map(|(_, period)| {
        let latest = period.as_of(moment.now).filter(|issue| issue.time > moment.vintage)?;
        Some(latest.forecast.mean() - period.as_of(moment.vintage)?.forecast.mean())
    })
}

/// In the unit of the site that has `bounds`, as though each neighbour were as large.
fn of_neighbours(neighbours: &[&OutputSeries], moment: Moment, bounds: Bounds, forecast: f64) -> Vec<[f64; 3]> {
    let of_one = |other: &&OutputSeries| {
        let issue = other.at(moment.delivery).and_then(|period| period.as_of(moment.now));
        let theirs = issue.map(|issue| issue.forecast.mean());
        let their_bounds = other.bounds(other.last_metered(moment.delivery, moment.now)).around(theirs.unwrap_or(0.0));
        let moment = Moment { vintage: issue.map_or(moment.now, |issue| issue.time), ..moment };
        let Readings { latest_error, error_before, .. } = Readings::of(other, moment, 0);
        let [error, change] = [latest_error, latest_error - error_before].map(|error| error / their_bounds.size());
        let higher = theirs.map_or(0.0, |theirs| their_bounds.level(theirs) - bounds.level(forecast));
        [error, change, higher].map(|share| share * bounds.size())
    };
    let each: Vec<[f64; 3]> = neighbours.iter().map(of_one).collect();
    if each.len() <= MOST_SINGLE_NEIGHBOURS {
        return each;
    }
    vec![[0, 1, 2].map(|part| mean(each.iter().map(|own| own[part])))]
}
