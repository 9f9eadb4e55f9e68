//! What a desk's books show of one strategy: its money by source and by month, and its worst days.

use std::collections::BTreeMap;

use super::summary::{BadDay, Totals};
use crate::desk::{Desk, Track};
use crate::prices::timeline::Period;

const WORST_DAYS: usize = 5;

/// A period that is scored.
#[derive(Clone, Copy, Debug)]
pub struct Scored {
    /// Its place among the periods that were traded.
    pub period: usize,
    pub production_mwh: f64,
    /// What the cost of balancing is measured against.
    pub reference_price: f64,
}

impl Scored {
    /// A track's revenue less that of perfect foresight, which is the last of `all`.
    pub fn excess_eur(&self, track: &Track, all: &[Track]) -> f64 {
        track.accounts[self.period].revenue_eur - all[all.len() - 1].accounts[self.period].revenue_eur
    }

    pub fn balancing_cost_eur(&self, track: &Track) -> f64 {
        let account = track.accounts[self.period];
        self.production_mwh * self.reference_price - (account.revenue_eur - account.premium_eur)
    }
}

pub fn totals(desk: &Desk, periods: &[Period], scored: &[Scored], track: &Track) -> Totals {
    let (venues, mut totals) = (&desk.mandate.schedule.venues, Totals::default());
    for &Scored { period, .. } in scored {
        let (account, mut held_mwh) = (track.accounts[period], 0.0);
        let dates = venues.iter().zip(&periods[period].moments).zip(&track.positions_mwh[period * venues.len()..]);
        for ((venue, moment), &position_mwh) in dates {
            let sales_eur = (position_mwh - held_mwh) * moment.fill.map_or(0.0, |fill| fill.price);
            *(if venue.auction().is_some() { &mut totals.auctions } else { &mut totals.continuous }) += sales_eur;
            totals.imbalance -= sales_eur;
            held_mwh = position_mwh;
        }
        totals.costs -= account.trading_cost_eur;
        totals.premium += account.premium_eur;
        totals.imbalance += account.revenue_eur + account.trading_cost_eur - account.premium_eur;
    }
    totals
}

pub fn balancing_cost_by_month(periods: &[Period], scored: &[Scored], track: &Track) -> BTreeMap<String, f64> {
    let day = |own: &Scored| periods[own.period].day;
    let of_month = |month: &[Scored]| {
        let production_mwh: f64 = month.iter().map(|own| own.production_mwh).sum();
        let cost_eur: f64 = month.iter().map(|own| own.balancing_cost_eur(track)).sum();
        (production_mwh > 0.0).then(|| (day(&month[0]).strftime("%Y-%m").to_string(), cost_eur / production_mwh))
    };
    scored.chunk_by(|a, b| day(a).first_of_month() == day(b).first_of_month()).filter_map(of_month).collect()
}

pub fn worst_days(periods: &[Period], scored: &[Scored], track: &Track, all: &[Track]) -> Vec<BadDay> {
    let day = |own: &Scored| periods[own.period].day;
    let of_day = |own: &[Scored]| BadDay {
        day: day(&own[0]),
        excess_eur: own.iter().map(|own| own.excess_eur(track, all)).sum(),
    };
    let mut days: Vec<BadDay> = scored.chunk_by(|a, b| day(a) == day(b)).map(of_day).collect();
    days.sort_by(|a, b| a.excess_eur.total_cmp(&b.excess_eur));
    days.truncate(WORST_DAYS);
    days
}
