//! Where trading starts, on which dates it happens, and when the models are refitted.

use jiff::Timestamp;

use super::mandate::Mandate;
use super::options::BacktestOptions;
use crate::history::calendar::shifted;
use crate::history::forecasts::DailyIssue;
use crate::prices::schedule::{Schedule, Venue};
use crate::prices::timeline::{Moment, Period, Sources};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

/// The first refit comes up to two days before its first delivery.
const NOTICE_HOURS: f64 = 48.0;
const WARM_UP_HOURS: f64 = 7.0 * 24.0;
const WARM_UP_PERIODS: usize = 100;
/// The latest periods before the start, from which the dates are chosen.
const SAMPLE_PERIODS: usize = 500;
/// A lead is a trading date if it brings a new forecast for this share of the periods.
const LEAST_SHARE_WITH_NEWS: f64 = 0.1;
/// Bids that are asked for more than this before their refit is due are early.
const EARLY_BID_HOURS: f64 = 1.0;
const MOST_DATES: usize = 48;
pub const TRAIN_UNTIL: Setting = Setting("train_until");

/// The deliveries with an outcome and a price.
fn priced(sources: &Sources) -> impl DoubleEndedIterator<Item = Timestamp> {
    let has_price = |start: Timestamp| {
        sources.prices.day_ahead(start, sources.period_hours).is_some()
            || sources.prices.intraday(start, sources.period_hours, start).is_some()
    };
    let measured = sources.forecasts.deliveries.iter().filter(|(_, delivery)| delivery.outcome.is_some());
    measured.map(|(&start, _)| start).filter(move |&start| has_price(start))
}

pub fn first_delivery(sources: &Sources, options: &BacktestOptions) -> Result<Timestamp> {
    let early: Vec<Timestamp> = priced(sources).take(WARM_UP_PERIODS).collect();
    match (options.train_until, &early[..]) {
        (_, []) => {
            let span = |times: &[Timestamp]| {
                times.first().zip(times.last()).map_or("none".to_owned(), |(first, last)| format!("{first} to {last}"))
            };
            let forecasts = span(&sources.forecasts.deliveries.keys().copied().collect::<Vec<_>>());
            let prices = span(&sources.prices.deliveries().0);
            Err(Error::input(format!(
                "no period has a forecast, an outcome and a price: the forecasts are for {forecasts}, and the prices \
                 for {prices}"
            )))
        }
        (Some(time), _) => Ok(time),
        (None, [first, .., last]) if early.len() == WARM_UP_PERIODS => {
            let trained = shifted(*first, WARM_UP_HOURS).max(*last);
            Ok(sources.calendar.midnight(shifted(trained, NOTICE_HOURS + options.settlement_delay)))
        }
        (None, few) => Err(Error::input(format!(
            "only {} periods have a forecast, an outcome and a price, and the first fit takes {WARM_UP_PERIODS}; \
             add history, or choose the start with {TRAIN_UNTIL}",
            few.len()
        ))),
    }
}

/// The auction and the leads that were usually open before the start. Unless the user chose the leads, they are
/// those at which new forecasts came.
pub fn schedule(
    sources: &Sources,
    mandate: &Mandate,
    first_delivery: Timestamp,
    options: &BacktestOptions,
    notices: &mut Vec<Notice>,
) -> Result<Schedule> {
    let known_until = shifted(first_delivery, -NOTICE_HOURS);
    let starts: Vec<Timestamp> =
        priced(sources).rev().skip_while(|&start| start >= known_until).take(SAMPLE_PERIODS).collect();
    if starts.is_empty() {
        return Err(Error::input(format!(
            "there is no priced history to fit on before {known_until}; choose a later {TRAIN_UNTIL}"
        )));
    }
    let calendar = &sources.calendar;
    let day_ahead = Schedule { venues: vec![Venue::Auction(calendar.day_ahead.clone())] };
    let at_auction = sources.periods(&starts, &day_ahead, 0)?;
    let has_auction = !options.no_auction && share(&at_auction, |moments| moments[0].is_open()) > 0.5;

    let own_leads = mandate.own_leads();
    let leads = own_leads.clone().unwrap_or_else(|| forecast_leads(sources, known_until, has_auction));
    let offered = Schedule::new(calendar, has_auction, &leads);
    let sample = sources.periods(&starts, &offered, 0)?;
    let (mut leads_hours, mut closed, mut previous) = (Vec::new(), Vec::new(), None);
    for (date, venue) in offered.venues.iter().enumerate() {
        let Some(lead) = venue.lead_hours() else {
            previous = Some(date);
            continue;
        };
        let issued = |moment: &Moment| moment.forecast.as_ref().map(|issue| issue.time);
        let brings_news =
            |moments: &[Moment]| previous.is_none_or(|previous| issued(&moments[date]) > issued(&moments[previous]));
        if share(&sample, |moments| moments[date].is_open()) <= 0.5 {
            closed.push(lead);
        } else if own_leads.is_some() || share(&sample, brings_news) >= LEAST_SHARE_WITH_NEWS {
            leads_hours.push(lead);
            previous = Some(date);
        }
    }
    let why =
        format!("{closed:?} hours before delivery, most periods have no forecast, no price or no open market yet");
    if previous.is_none() {
        return Err(Error::input(format!(
            "there is no time to trade: {why}. Say when the forecasts came out with {} or {}, or choose later times \
             with {}",
            Setting("issued"),
            Setting("lead"),
            Setting("at_leads")
        )));
    }
    let left_out = notice!("history.dates_left_out", "{why}, so those dates are left out");
    notices.extend((own_leads.is_some() && !closed.is_empty()).then_some(left_out));
    Ok(Schedule::new(calendar, has_auction, &leads_hours))
}

fn share(sample: &[Period], test: impl Fn(&[Moment]) -> bool) -> f64 {
    sample.iter().filter(|period| test(&period.moments)).count() as f64 / sample.len() as f64
}

/// The leads of the forecasts, grouped where they vary from one delivery to the next. A forecast that is bid in the
/// auction needs no date of its own.
fn forecast_leads(sources: &Sources, until: Timestamp, has_auction: bool) -> Vec<f64> {
    let past = sources.forecasts.history.before(until);
    let mut leads = past.natural_leads().unwrap_or_else(|| past.leads());
    let calendar = &sources.calendar;
    let is_bid = |issue: &DailyIssue| has_auction && calendar.day_before(until, issue.clock) <= calendar.auction(until);
    leads.retain(|&lead| {
        lead >= 0.01
            && sources.execution.allows(lead)
            && !sources.forecasts.daily.iter().any(|issue| issue.lead_hours == lead && is_bid(issue))
    });
    leads.split_off(leads.len().saturating_sub(MOST_DATES))
}

/// The periods that are traded on one refit.
pub struct Block<'a> {
    /// Counted from that of the first delivery.
    pub number: i64,
    pub periods: &'a [Period],
}

/// When the models are refitted. It follows from the calendar alone, so files that end today give the same.
#[derive(Clone, Copy)]
pub struct Refits<'a> {
    pub sources: &'a Sources,
    pub schedule: &'a Schedule,
    pub first_delivery: Timestamp,
    pub days: u32,
}

impl Refits<'_> {
    pub fn blocks<'a>(&self, periods: &'a [Period]) -> Vec<Block<'a>> {
        let first_day = self.sources.calendar.day(self.first_delivery);
        let number = |period: &Period| {
            let own = period.day.duration_since(first_day).as_hours() / 24 / i64::from(self.days);
            // Early bids make do with the refit before, or every new reading would ask for another solve.
            let now = self.sources.now;
            own - i64::from(own > 0 && now != Timestamp::MAX && self.time(own) > shifted(now, EARLY_BID_HOURS))
        };
        let block = |periods: &'a [Period]| Block { number: number(&periods[0]), periods };
        periods.chunk_by(|a, b| number(a) == number(b)).map(block).collect()
    }

    /// The time of the first decision that a block can have.
    pub fn time(&self, block: i64) -> Timestamp {
        let calendar = &self.sources.calendar;
        // From noon, so that a change of the clocks leads to no other day.
        let noon = shifted(calendar.midnight(self.first_delivery), 12.0 + 24.0 * (block * i64::from(self.days)) as f64);
        let start = calendar.midnight(noon).max(self.first_delivery);
        let time = |venue: &Venue| match venue {
            Venue::Auction(auction) => calendar.closing(auction, start),
            Venue::Continuous { lead_hours } => shifted(start, -lead_hours),
        };
        self.schedule.venues.iter().map(time).min().unwrap_or(start)
    }
}
