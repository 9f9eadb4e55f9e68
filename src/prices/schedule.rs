//! Where and when each period is traded.

use super::Timing;
use crate::history::auction::Auction;
use crate::history::calendar::Calendar;
use crate::setting::Setting;
use crate::{Error, Result};

/// The day-ahead auction's place on the models' clock: its mean lead over a day.
const DAY_AHEAD_LEAD_HOURS: f64 = 24.0;

/// Where one trading date is.
#[derive(Clone, Debug)]
pub enum Venue {
    Auction(Auction),
    Continuous { lead_hours: f64 },
}

impl Venue {
    pub fn name(&self) -> &str {
        self.auction().map_or("continuous", |auction| &auction.name)
    }

    pub fn auction(&self) -> Option<&Auction> {
        if let Self::Auction(auction) = self { Some(auction) } else { None }
    }

    /// An auction has none, since it is at a time of day.
    pub fn lead_hours(&self) -> Option<f64> {
        if let Self::Continuous { lead_hours } = self { Some(*lead_hours) } else { None }
    }
}

/// The trading dates of every period, in one order for all.
#[derive(Clone, Debug, Default)]
pub struct Schedule {
    pub venues: Vec<Venue>,
}

impl Schedule {
    /// The leads come longest first. They follow the day-ahead auction, and fall among later auctions by those
    /// auctions' mean leads.
    pub fn new(calendar: &Calendar, has_day_ahead: bool, leads_hours: &[f64]) -> Self {
        let mut auctions: Vec<&Auction> =
            calendar.auctions.iter().chain(has_day_ahead.then_some(&calendar.day_ahead)).collect();
        auctions.sort_by(|a, b| a.closing_hour().total_cmp(&b.closing_hour()));
        let (mut venues, mut leads) = (Vec::new(), leads_hours.iter().copied().peekable());
        for auction in auctions {
            let is_intraday = auction.closing_hour() > calendar.day_ahead.closing_hour();
            while let Some(lead_hours) = leads.next_if(|&lead| is_intraday && lead > auction.mean_lead_hours()) {
                venues.push(Venue::Continuous { lead_hours });
            }
            venues.push(Venue::Auction(auction.clone()));
        }
        venues.extend(leads.map(|lead_hours| Venue::Continuous { lead_hours }));
        Self { venues }
    }

    pub fn dates(&self) -> usize {
        self.venues.len()
    }

    pub fn lead_hours(&self, date: usize) -> Option<f64> {
        self.venues[date].lead_hours()
    }

    /// Those of continuous trading, longest first.
    pub fn leads_hours(&self) -> Vec<f64> {
        self.venues.iter().filter_map(Venue::lead_hours).collect()
    }

    pub fn auctions(&self) -> impl Iterator<Item = &Auction> {
        self.venues.iter().filter_map(Venue::auction)
    }

    pub fn has_day_ahead(&self) -> bool {
        self.auctions().any(Auction::is_day_ahead)
    }

    /// The falling leads at which the models see the dates. An auction stands at about its mean lead.
    pub fn model_leads_hours(&self) -> Vec<f64> {
        let mut leads = vec![0.0; self.dates()];
        for (date, venue) in self.venues.iter().enumerate().rev() {
            let next: f64 = leads.get(date + 1).copied().unwrap_or(0.0);
            leads[date] = match venue {
                Venue::Auction(auction) if auction.is_day_ahead() => DAY_AHEAD_LEAD_HOURS.max(next + 1.0),
                Venue::Auction(auction) => auction.mean_lead_hours().max(next + 0.25),
                Venue::Continuous { lead_hours } if *lead_hours > next => *lead_hours,
                Venue::Continuous { .. } => next + 0.25,
            };
        }
        leads
    }
}

/// The user's leads, longest first, if there are any.
pub fn checked_leads(leads_hours: &[f64]) -> Result<Option<Vec<f64>>> {
    if let Some(lead) = leads_hours.iter().find(|lead| !(0.01..=1e4).contains(*lead)) {
        return Err(Error::input(format!(
            "{} is not allowed: a trade is 0.01 to 10000 hours before delivery",
            Setting("at_leads").with(lead)
        )));
    }
    let mut leads = leads_hours.to_vec();
    leads.sort_by(|a, b| b.total_cmp(a));
    leads.dedup();
    Ok((!leads.is_empty()).then_some(leads))
}

/// How long a trade takes, and when the last one can be done.
#[derive(Clone, Copy, Debug)]
pub struct Execution {
    pub fill_delay_hours: f64,
    pub gate_closure_hours: f64,
}

impl Execution {
    pub fn new(timing: &Timing) -> Result<Self> {
        Setting("fill_delay").check_range(Some(timing.fill_delay), 0.0, 24.0)?;
        Setting("gate_closure").check_range(Some(timing.gate_closure), 0.0, 24.0)?;
        let execution = Self { fill_delay_hours: timing.fill_delay, gate_closure_hours: timing.gate_closure };
        let leads_hours = checked_leads(&timing.at_leads)?.unwrap_or_default();
        execution.check(&leads_hours, |lead| Setting("at_leads").with(lead))?;
        Ok(execution)
    }

    /// Whether a decision at this lead is filled by gate closure. Times count to the second.
    pub fn allows(&self, lead_hours: f64) -> bool {
        (lead_hours - self.fill_delay_hours - self.gate_closure_hours) * 3600.0 > -0.5
    }

    /// Refuses leads that are too short. `name` says where a lead came from.
    pub fn check(&self, leads_hours: &[f64], name: impl Fn(f64) -> String) -> Result<()> {
        let Some(&lead) = leads_hours.iter().find(|&&lead| !self.allows(lead)) else { return Ok(()) };
        Err(Error::input(format!(
            "{} is too late: with {} and {}, the last decision is {} hours before delivery",
            name(lead),
            Setting("gate_closure").with(self.gate_closure_hours),
            Setting("fill_delay").with(self.fill_delay_hours),
            ((self.gate_closure_hours + self.fill_delay_hours) * 1e6).round() / 1e6
        )))
    }
}
