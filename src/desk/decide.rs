//! The decision step, on real periods. A strategy is shown only what was known at the time.

use jiff::Timestamp;

use super::account::{self, Account, Track};
use super::known::Desk;
use super::states::States;
use super::view::PriceView;
use crate::calibrate::ForecastState;
use crate::evaluate::{Deliveries, Known, Ledger, Opening, Strategy};
use crate::forecast::{FORECAST, Scale, Variable};
use crate::history::calendar::shifted;
use crate::numerics::multilinear::Bracket;
use crate::paths::{Input, PRICE};
use crate::prices::timeline::{Origin, Period};
use crate::{Policy, Result};

/// Periods to be traded under one refit.
#[derive(Clone, Copy)]
pub struct Round<'a> {
    pub desk: &'a Desk<'a>,
    pub view: &'a PriceView,
    pub periods: &'a [Period],
}

/// A strategy with its states.
#[derive(Clone, Copy)]
pub struct Bidder<'a> {
    pub strategy: &'a dyn Strategy,
    /// The same, if it is a policy.
    pub policy: Option<&'a Policy>,
    pub states: &'a States,
}

/// What a strategy wants on one date.
pub struct Wishes {
    /// For each row asked: a quantity, or one for each price of a bid curve.
    pub bids_mwh: Vec<Vec<f64>>,
    /// For each row, whether its state is outside a policy's learned range.
    pub outside: Vec<bool>,
}

impl<'a> Bidder<'a> {
    pub fn plain(strategy: &'a dyn Strategy, states: &'a States) -> Self {
        Self { strategy, policy: None, states }
    }

    pub fn learned(policy: &'a Policy, states: &'a States) -> Self {
        Self { strategy: policy, policy: Some(policy), states }
    }
}

impl Round<'_> {
    pub fn deliveries(&self) -> Deliveries {
        account::deliveries(self.desk, self.view, self.periods)
    }

    /// Trades every date, settles, and adds the result to a track.
    pub fn play(&self, bidder: Bidder, deliveries: &Deliveries, track: &mut Track) -> Result<()> {
        let (dates, count, mut ledger) = (self.desk.problem().dates.len(), self.periods.len(), Ledger::default());
        let first = track.positions_mwh.len();
        track.positions_mwh.resize(first + count * dates, 0.0);
        ledger.open(0.0, 0.0, count);
        for date in 0..dates {
            let is_open = |&row: &usize| {
                self.periods[row].moments[date].is_open() && bidder.states.by_period[row][date].is_some()
            };
            let rows: Vec<usize> = (0..count).filter(is_open).collect();
            let held_mwh: Vec<f64> = rows.iter().map(|&row| ledger.position_mwh[row]).collect();
            let wishes = self.ask(bidder, date, &rows, &held_mwh)?;
            let (mut wanted_mwh, mut prices) = (vec![0.0; count], vec![f64::NAN; count]);
            for (&row, bids_mwh) in rows.iter().zip(&wishes.bids_mwh) {
                prices[row] = self.periods[row].moments[date].fill.map_or(f64::NAN, |fill| fill.price);
                wanted_mwh[row] = match bids_mwh[..] {
                    [quantity] => quantity,
                    _ => Bracket::around(&self.view.bid_prices, prices[row]).blend(|point| bids_mwh[point]),
                };
            }
            self.trade(bidder, date, &(0..count).collect::<Vec<_>>(), &mut wanted_mwh.clone(), &prices, &mut ledger)?;
            let tolerance = 1e-9 * self.desk.problem().production.full_output_mwh;
            track.limited +=
                rows.iter().filter(|&&row| (ledger.position_mwh[row] - wanted_mwh[row]).abs() > tolerance).count();
            track.outside += wishes.outside.iter().filter(|&&outside| outside).count();
            let positions = track.positions_mwh[first + date..].iter_mut().step_by(dates);
            positions.zip(&ledger.position_mwh).for_each(|(kept, &position)| *kept = position);
        }
        ledger.settle(deliveries);
        track.accounts.extend((0..count).map(|row| Account::of(&ledger, row)));
        Ok(())
    }

    /// Books trades for a ledger whose rows are these periods. A policy keeps its own balance band.
    pub fn trade(
        &self,
        bidder: Bidder,
        date: usize,
        rows: &[usize],
        wanted_mwh: &mut [f64],
        prices: &[f64],
        ledger: &mut Ledger,
    ) -> Result<()> {
        let problem = self.desk.problem();
        let has_band = problem.dates[date].rules.balance_band_mwh.is_some() && bidder.policy.is_none();
        let centres = rows.iter().filter(|_| has_band).filter_map(|&row| bidder.states.centres_mwh.get(row));
        let expected_mwh: Vec<f64> = centres.copied().collect();
        ledger.trade(bidder.strategy.name(), problem.dates[date].rules, wanted_mwh, &expected_mwh, prices)
    }

    /// Asks a strategy about some periods, which must have a forecast on this date.
    pub fn ask(&self, bidder: Bidder, date: usize, rows: &[usize], held_mwh: &[f64]) -> Result<Wishes> {
        let moments = || rows.iter().map(|&row| &self.periods[row].moments[date]);
        let seen: Vec<f64> = moments().map(|moment| moment.seen_price.unwrap_or(self.view.usual_price)).collect();
        let (quantities, outside) = self.ask_at(bidder, date, rows, held_mwh, seen)?;
        if self.desk.mandate.schedule.lead_hours(date).is_some() || self.view.bid_prices.is_empty() {
            return Ok(Wishes { bids_mwh: quantities.into_iter().map(|quantity| vec![quantity]).collect(), outside });
        }
        let mut bids_mwh = vec![Vec::new(); rows.len()];
        for &price in &self.view.bid_prices {
            let (quantities, _) = self.ask_at(bidder, date, rows, held_mwh, vec![price; rows.len()])?;
            bids_mwh.iter_mut().zip(quantities).for_each(|(curve, quantity)| curve.push(quantity));
        }
        for curve in &mut bids_mwh {
            make_rising(curve);
            let points = curve.iter_mut().zip(&self.view.bid_prices);
            points
                .filter(|(_, price)| !self.desk.problem().plant.offers_at(**price))
                .for_each(|(bid, _)| *bid = bid.min(0.0));
        }
        Ok(Wishes { bids_mwh, outside })
    }

    fn ask_at(
        &self,
        Bidder { strategy, policy, states }: Bidder,
        date: usize,
        rows: &[usize],
        held_mwh: &[f64],
        prices: Vec<f64>,
    ) -> Result<(Vec<f64>, Vec<bool>)> {
        if rows.is_empty() {
            return Ok(Default::default());
        }
        let periods = || rows.iter().map(|&row| &self.periods[row]);
        let (all, unit) = (&states.by_period, states.unit);
        let states: Vec<ForecastState> = rows.iter().filter_map(|&row| all[row][date]).collect();
        let terms: Vec<_> = periods().map(|period| self.view.terms(self.desk, period, date)).collect();
        let opening = Opening {
            price: periods().zip(&prices).map(|(period, &now)| self.first_price(period, date).unwrap_or(now)).collect(),
            forecast: (rows.iter().zip(&states))
                .map(|(&row, now)| {
                    let first = self.periods[row].moments[..date].iter().position(|moment| moment.is_open());
                    first.and_then(|first| all[row][first]).unwrap_or(*now).forecast
                })
                .collect(),
        };

        let named = |name: &str| Variable::new(name, 0.0, Scale::Linear);
        let mut columns =
            vec![(named(PRICE), prices), (named(FORECAST), states.iter().map(|state| state.forecast).collect())];
        columns.extend(
            Input::OF_SETTLEMENT
                .map(|input| (named(input.name()), terms.iter().map(|&terms| input.of(terms, 0.0)).collect())),
        );
        if states.iter().any(|state| !state.uncertainty.is_nan()) {
            columns.push((Variable::uncertainty(0.0, unit), states.iter().map(|state| state.uncertainty).collect()));
        }
        for (place, name) in self.desk.sources.signals.names().enumerate() {
            let values = periods().map(|period| period.moments[date].signals[place].unwrap_or(f64::NAN));
            if values.clone().any(|value| !value.is_nan()) {
                columns.push((named(name), values.clone().collect()));
                if self.desk.sources.signals.names().len() == 1 && name != "signal" {
                    columns.push((named("signal"), values.collect()));
                }
            }
        }
        let (variables, state): (Vec<Variable>, Vec<Vec<f64>>) = columns.into_iter().unzip();
        let (delivery, time): (Vec<Timestamp>, Vec<Timestamp>) =
            periods().map(|period| (period.start, period.moments[date].time)).unzip();
        let mut known = Known::new(self.desk.problem(), date, &variables, &state, &opening).holding(held_mwh);
        (known.delivery, known.time) = (&delivery, &time);

        let mut wanted_mwh = vec![0.0; rows.len()];
        strategy.positions(&known, &mut wanted_mwh)?;
        Ok((wanted_mwh, policy.map_or(vec![false; rows.len()], |policy| policy.extrapolates(&known))))
    }

    /// The price of the earliest trade of a period that had been done and published by one of its dates.
    pub(super) fn first_price(&self, period: &Period, date: usize) -> Option<f64> {
        let (sources, now) = (&self.desk.sources, period.moments[date].time);
        self.desk.screened(period.start)?.moments[..date].iter().find_map(|moment| {
            let fill = moment.fill?;
            let known_at = match fill.origin {
                Origin::Auction => sources.calendar.published(period.start),
                _ => shifted(moment.time, sources.execution.fill_delay_hours),
            };
            (known_at <= now).then_some(fill.price)
        })
    }
}

/// The nearest rising sequence in least squares, by pooling neighbours that fall.
fn make_rising(values: &mut [f64]) {
    let mut pools: Vec<(f64, usize)> = Vec::new();
    for &value in values.iter() {
        let mut pool = (value, 1);
        while let Some((mean, size)) = pools.pop_if(|(mean, _)| *mean > pool.0) {
            pool = ((mean * size as f64 + pool.0 * pool.1 as f64) / (size + pool.1) as f64, size + pool.1);
        }
        pools.push(pool);
    }
    let means = pools.into_iter().flat_map(|(mean, size)| std::iter::repeat_n(mean, size));
    values.iter_mut().zip(means).for_each(|(value, mean)| *value = mean);
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_falling_stretch_of_a_bid_curve_is_levelled() {
        let mut curve = [0.0, 4.0, 3.0, 2.0, 5.0];
        super::make_rising(&mut curve);
        assert_eq!(curve, [0.0, 3.0, 3.0, 3.0, 5.0]);
    }
}
