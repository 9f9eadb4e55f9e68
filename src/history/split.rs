//! Forecasts for hours, split into the shorter periods that are traded.

use super::align::OUTCOMES_AVERAGED;
use super::forecasts::{Deliveries, Delivery, Forecasts, Issue, total};
use super::meter::describe;
use super::series::{Series, seconds, timestamp};
use crate::{Notice, Result, notice};

/// Means over equal parts of a period, from the parabola that has the means of the period and of its neighbours.
/// It is flattened as far as it would leave the range of those three. A missing neighbour continues the line from the
/// other one, between 0 and `most`.
fn smooth_parts([before, after]: [Option<f64>; 2], mean: f64, most: f64, count: i64) -> Vec<f64> {
    let mirrored =
        |other: Option<f64>| other.map_or(mean, |other| (2.0 * mean - other).min(most.max(mean)).max(mean.min(0.0)));
    let (left, right) = (before.unwrap_or(mirrored(after)), after.unwrap_or(mirrored(before)));
    let (low, high) = (mean.min(left).min(right), mean.max(left).max(right));
    let offset = |part: i64| {
        let (place, width) = ((part as f64 + 0.5) / count as f64 - 0.5, 1.0 / count as f64);
        let bend = place * place + (width * width - 1.0) / 12.0;
        0.5 * (right - left) * place + 0.5 * (right - 2.0 * mean + left) * bend
    };
    let offsets: Vec<f64> = (0..count).map(offset).collect();
    let room = |&offset: &f64| {
        if offset == 0.0 { 1.0 } else { (if offset > 0.0 { high - mean } else { low - mean }) / offset }
    };
    let share = offsets.iter().map(room).fold(1.0, f64::min);
    offsets.into_iter().map(|offset| mean + share * offset).collect()
}

/// Each forecast is split by what was known of its neighbours when it came out.
fn split(whole: &Deliveries, outcomes: Option<&Series>, most: f64, length: i64, part_length: i64) -> Deliveries {
    let (mut parts, count) = (Deliveries::new(), length / part_length);
    for (start, delivery) in whole {
        let start = start.as_second();
        let neighbours = [start - length, start + length].map(|other| whole.get(&timestamp(other)));
        let mut own = vec![Delivery::default(); count as usize];
        for issue in &delivery.issues {
            let around = neighbours.map(|other| Some(other?.as_of(issue.time)?.forecast.mean()));
            for (part, mean) in own.iter_mut().zip(smooth_parts(around, issue.forecast.mean(), most, count)) {
                part.issues.push(Issue { forecast: issue.forecast.moved_to(mean), ..issue.clone() });
            }
        }
        for (part, start) in own.into_iter().zip((start..).step_by(part_length as usize)) {
            let is_fine = |series: &&Series| {
                series.at(start, part_length).is_some_and(|span| part_length % span.seconds.max(1) == 0)
            };
            let outcome = outcomes.filter(is_fine).and_then(|series| series.over(start, part_length));
            parts.insert(timestamp(start), Delivery { outcome, ..part });
        }
    }
    parts
}

impl Forecasts {
    /// Splits periods of `hours` into those of `part_hours`, if these fit into them and the meter has them.
    pub fn split(&mut self, hours: f64, part_hours: f64, capacity_mw: f64, notices: &mut Vec<Notice>) -> Result<bool> {
        let (length, part_length) = (seconds(hours), seconds(part_hours));
        if !(60..length).contains(&part_length) || length % part_length != 0 {
            return Ok(false);
        }
        let of_site = |name: &str, whole: &Deliveries| {
            split(whole, self.outcomes.of_site(name), capacity_mw, length, part_length)
        };
        let sites: super::forecasts::Sites =
            self.sites.iter().map(|(name, own)| (name.clone(), of_site(name, own))).collect();
        let deliveries =
            if sites.is_empty() { of_site("", &self.deliveries) } else { total(&Vec::from_iter(sites.values()))? };
        if deliveries.values().all(|delivery| delivery.outcome.is_none()) {
            return Ok(false);
        }
        for (name, own) in self.providers.values_mut().flatten() {
            *own = of_site(name, own);
        }
        (self.sites, self.deliveries) = (sites, deliveries);
        notices.retain(|notice| notice.code != OUTCOMES_AVERAGED);
        let (whole, part) = (describe(hours), describe(part_hours));
        notices.push(notice!(
            "history.forecasts_split",
            "forecasts for {whole} are split smoothly into periods of {part}, with the same energy"
        ));
        Ok(true)
    }
}

#[cfg(test)]
mod tests {
    use super::smooth_parts;

    #[test]
    fn a_split_keeps_the_energy_follows_a_ramp_and_stays_in_range() {
        assert_eq!(smooth_parts([Some(2.0), Some(18.0)], 10.0, 100.0, 4), [7.0, 9.0, 11.0, 13.0]);
        for (around, mean) in
            [([Some(0.0), Some(90.0)], 1.0), ([Some(5.0), Some(7.0)], 100.0), ([None, Some(9.0)], 0.0)]
        {
            let parts = smooth_parts(around, mean, 100.0, 4);
            assert!((parts.iter().sum::<f64>() - 4.0 * mean).abs() < 1e-9);
            assert!(parts.iter().all(|part| (-1e-12..=100.0).contains(part)), "{parts:?}");
        }
    }
}
