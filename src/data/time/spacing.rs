//! How far apart the times of a column are.

use jiff::{SignedDuration, Timestamp};

/// Equal gaps in a row that show a change of resolution rather than missing rows.
const STEADY_RUN: usize = 12;

/// Sorted, and each time once.
pub fn distinct(times: impl IntoIterator<Item = Timestamp>) -> Vec<Timestamp> {
    let mut times: Vec<Timestamp> = times.into_iter().collect();
    times.sort();
    times.dedup();
    times
}

pub fn gaps(distinct: &[Timestamp]) -> Vec<SignedDuration> {
    distinct.windows(2).map(|pair| pair[1].duration_since(pair[0])).collect()
}

/// The most common gap; the shortest of those that are equally common.
pub fn usual_step(distinct: &[Timestamp]) -> Option<SignedDuration> {
    let mut gaps = gaps(distinct);
    gaps.sort_unstable();
    gaps.chunk_by(|a, b| a == b).rev().max_by_key(|run| run.len()).map(|run| run[0])
}

/// How long the row at each time lasts. It follows a file that changes from hours to quarter hours.
pub fn periods(distinct: &[Timestamp]) -> Vec<SignedDuration> {
    periods_of(gaps(distinct), distinct)
}

fn periods_of(gaps: Vec<SignedDuration>, distinct: &[Timestamp]) -> Vec<SignedDuration> {
    let is_steady = |run: &[SignedDuration]| run.len() >= STEADY_RUN && run[0] <= SignedDuration::from_hours(1);
    let mut step = usual_step(distinct).unwrap_or_default();
    let mut periods = Vec::with_capacity(distinct.len());
    for run in gaps.chunk_by(|a, b| a == b) {
        if is_steady(run) {
            step = run[0];
        }
        periods.extend(run.iter().map(|&gap| gap.min(step)));
    }
    periods.resize(distinct.len(), step);
    periods
}

/// How long the row that ends at each time lasts.
pub fn periods_before(distinct: &[Timestamp]) -> Vec<SignedDuration> {
    let mut periods = periods_of(gaps(distinct).into_iter().rev().collect(), distinct);
    periods.reverse();
    periods
}

/// `15 min`, `1 h` or `2 d`.
pub fn describe(step: SignedDuration) -> String {
    let seconds = step.as_secs_f64();
    let units = [(86_400.0, "d"), (3600.0, "h"), (60.0, "min")];
    let (length, unit) = units.into_iter().find(|(length, _)| seconds % length == 0.0).unwrap_or((1.0, "s"));
    format!("{} {unit}", seconds / length)
}
