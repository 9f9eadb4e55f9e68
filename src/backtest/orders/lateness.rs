//! Warnings of data that are missing, or older than they usually are.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::due::{LATE_HOURS, turn};
use super::order::Order;
use crate::desk::Desk;
use crate::history::calendar::{hours_between, shifted};
use crate::numerics::statistics::order_statistic;
use crate::prices::timeline::{Origin, Period};
use crate::{Notice, notice};

/// A forecast or a price is late if it is older than in this share of the past days at the same hour.
const USUAL_SHARE: f64 = 0.9;
const RECENT_DAYS: usize = 20;

pub fn some_periods(deliveries: &[Timestamp], (code, finding): (&'static str, &str)) -> Option<Notice> {
    let periods = crate::text::format::counted(deliveries.len(), "period");
    deliveries.first().map(|first| notice!(code, "for {periods} from {first} on, {finding}"))
}

pub fn lateness(desk: &Desk, periods: &[Period], orders: &[Order], now: Timestamp) -> Vec<Notice> {
    // Data that usually come just before an auction closes are not late before that.
    let is_late = |period: &Period, date: usize, made: &dyn Fn(&Period, usize, Timestamp) -> Option<Timestamp>| {
        let early_hours = hours_between(now, period.moments[date].time).max(0.0);
        let age = |period: &Period| {
            let time = shifted(period.moments[date].time, -early_hours);
            made(period, date, time).map_or(f64::INFINITY, |made| hours_between(made, time))
        };
        let earlier = desk.periods.iter().rev().filter(|other| other.start < now && other.hour == period.hour);
        let earlier = earlier.filter(|other| (period.start.as_second() - other.start.as_second()) % 3600 == 0);
        let mut ages: Vec<f64> = earlier.take(RECENT_DAYS).map(age).collect();
        ages.sort_by(f64::total_cmp);
        // A change of the clocks moves an auction, and what is issued a few times a day, by an hour.
        let is_auction = desk.mandate.schedule.lead_hours(date).is_none();
        let is_beyond = |&usual: &f64| age(period) > usual + LATE_HOURS + f64::from(is_auction || usual >= 1.0);
        ages.get((USUAL_SHARE * ages.len() as f64) as usize).is_some_and(is_beyond)
    };
    let forecast = &|period: &Period, date: usize, time| {
        let whole = desk.sources.forecasts.deliveries.get(&period.start).and_then(|delivery| delivery.as_of(time));
        Some(whole.or(period.moments[date].forecast.as_ref())?.time)
    };
    let price = &|period: &Period, date: usize, _| Some(period.moments[date].quote?.time);
    let mut found = [
        ("data.no_forecast", "there is no forecast, so nothing is traded"),
        ("data.no_price", "there is no price, so nothing is traded"),
        ("data.stale_forecast", "the latest forecast is older than usual"),
        ("data.stale_price", "the latest price is older than usual"),
        ("orders.date_passed", "the trading date has passed, and the order rests on what was known then"),
    ]
    .map(|finding| (Vec::new(), finding));
    // Newer data may still come for an auction that is not about to close.
    for (period, order) in periods.iter().zip(orders).filter(|(_, own)| hours_between(now, own.decided) <= LATE_HOURS) {
        let date = turn(desk, period).unwrap_or_default();
        let (moment, is_intraday) = (&period.moments[date], desk.mandate.schedule.lead_hours(date).is_some());
        let is_over = now > order.closes;
        let holds = [
            moment.forecast.is_none() && !is_over,
            is_intraday && moment.quote.is_none(),
            moment.forecast.is_some() && !is_over && is_late(period, date, forecast),
            moment.quote.is_some_and(|quote| quote.origin != Origin::Auction) && is_late(period, date, price),
            order.trade != 0.0 && hours_between(order.decided, now) > LATE_HOURS,
        ];
        found
            .iter_mut()
            .zip(holds)
            .for_each(|((deliveries, _), holds)| deliveries.extend(holds.then_some(period.start)));
    }
    let due_reading = shifted(now, -desk.sources.period_hours - desk.options.metering_delay);
    let metered = desk
        .sources
        .forecasts
        .deliveries
        .range(..=due_reading)
        .rev()
        .find(|(start, delivery)| delivery.outcome.is_some() || desk.outages.withheld.contains_key(start));
    let reading = metered
        .map(|(&start, _)| start)
        .filter(|&start| hours_between(start, due_reading) >= desk.sources.period_hours);
    let reading = reading
        .map(|start| notice!("data.late_meter", "the meter is late: its latest reading is of the period at {start}"));
    found
        .iter()
        .filter_map(|(deliveries, finding)| some_periods(deliveries, *finding))
        .chain(reading)
        .chain(silent_providers(desk, now))
        .collect()
}

/// Providers that have paused twice as long as they usually do at most. The others serve, so trading may go on.
fn silent_providers(desk: &Desk, now: Timestamp) -> impl Iterator<Item = Notice> {
    desk.sources.forecasts.providers.iter().filter_map(move |(name, sites)| {
        let issues = sites.values().flat_map(|site| site.values()).flat_map(|own| own.issued_by(now));
        let times = Vec::from_iter(BTreeSet::from_iter(issues.map(|issue| issue.time)));
        let usual = order_statistic(times.windows(2).map(|pair| hours_between(pair[0], pair[1])), USUAL_SHARE)?;
        let last = *times.last().filter(|&&last| hours_between(last, now) > 2.0 * usual)?;
        Some(notice!("orders.silent_provider", "the provider {name:?} has sent nothing since {last}").about(&**name))
    })
}
