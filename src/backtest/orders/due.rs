//! Which periods can be traded now, and on which of their dates.

use jiff::Timestamp;

use crate::desk::Desk;
use crate::history::calendar::{hours_between, shifted};
use crate::history::series::seconds;
use crate::prices::timeline::{Moment, Period};
use crate::setting::Setting;
use crate::{Error, Result};

/// Calls are expected about this often. A later decision rests on old data, and an auction this near is urgent.
pub const LATE_HOURS: f64 = 0.25;
/// Bids are given up to a day before an auction closes, and it covers up to 49 hours from then.
const FURTHEST_HOURS: f64 = 73.0;

/// The date to trade on: the period's next one if that is an auction that takes bids, and else the latest that has come.
pub fn turn(desk: &Desk, period: &Period) -> Option<usize> {
    let (now, venues, calendar) = (desk.sources.now, &desk.mandate.schedule.venues, &desk.sources.calendar);
    let offered = || period.moments.iter().enumerate().filter(|(_, moment)| moment.is_offered);
    let latest = offered().rfind(|(_, moment)| moment.time <= now);
    let takes_bids = |&(date, next): &(usize, &Moment)| {
        let Some(auction) = venues[date].auction() else { return false };
        let is_urgent = hours_between(now, next.time) <= LATE_HOURS;
        // The position must be known, and a continuous order gets its time first.
        let is_free = latest.is_none_or(|(date, moment)| match venues[date].auction() {
            Some(_) => moment.filled <= now && moment.time < now,
            None => is_urgent && moment.time < now || hours_between(moment.time, now) >= LATE_HOURS,
        });
        let opens = calendar.results(auction, shifted(calendar.midnight(period.start), -12.0));
        is_free && opens <= now && (is_urgent || next.forecast.is_some())
    };
    offered().find(|(_, moment)| moment.time > now).filter(takes_bids).or(latest).map(|(date, _)| date)
}

/// The periods that can still be traded and have a turn, whether the files know of them or not.
pub fn due(desk: &Desk) -> Result<Vec<Period>> {
    let (sources, now) = (&desk.sources, desk.sources.now);
    let step = seconds(sources.period_hours);
    let known = desk.periods[0].start.as_second();
    let first = known + (now.as_second() - known).div_euclid(step) * step;
    let horizon = seconds(desk.problem().lead_hours(0).max(FURTHEST_HOURS));
    let starts = (first..=first + horizon + step)
        .step_by(step as usize)
        .filter_map(|second| Timestamp::from_second(second).ok());
    let is_open = |start: &Timestamp| *start > now && sources.execution.allows(hours_between(now, *start));
    let mut periods: Vec<Period> = starts.filter(is_open).map(|start| desk.to_trade(start)).collect();
    periods.retain(|period| turn(desk, period).is_some());
    if periods.last().is_some_and(|last| last.start < desk.first_delivery) {
        return Err(Error::input(format!(
            "at {now} the history is still too short: trading starts with the delivery at {}; add history, or choose \
             an earlier {}",
            desk.first_delivery,
            Setting("train_until")
        )));
    }
    periods.retain(|period| period.start >= desk.first_delivery);
    let has_forecast = |period: &Period| turn(desk, period).is_some_and(|date| period.moments[date].forecast.is_some());
    if !periods.is_empty() && !periods.iter().any(has_forecast) {
        let last = sources.forecasts.deliveries.keys().next_back().copied().unwrap_or_default();
        return Err(Error::input(format!(
            "no period that is due at {now} has a forecast, and the last forecast is for {last}; update the files, or \
             give the time with {}",
            Setting("now")
        )));
    }
    Ok(periods)
}
