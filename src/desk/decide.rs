//! The decision step, on real periods. A strategy is shown only what was known at the time.

use jiff::Timestamp;

use super::account::{self, Account, Track};
use super::known::Desk;
use super::states::States;
use super::view::PriceView;
use crate::calibrate::ForecastState;
use crate::evaluate::{Deliveries, Known, Ledger, Opening, Strategy};
use crate::forecast::{FORECAST, Scale, Variable};
use crate::market::contract::PREMIUM;
use crate::market::exchange::{BidCurve, PriceGrid};
use crate::paths::{Input, PRICE};
use crate::prices::timeline::Period;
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
    /// Whether its positions stand as they are. Any other strategy is asked about the whole plant, and its answer is
    /// scaled to what is available.
    pub is_literal: bool,
}

/// What a strategy wants in one period. Its volumes are positions.
pub enum Bid {
    /// It is filled at any price. Below `lowest_price` the plant would stop.
    Quantity {
        position_mwh: f64,
        lowest_price: f64,
    },
    Curve(BidCurve),
}

impl Bid {
    /// The position after it has met a price.
    pub fn at(&self, price: f64) -> f64 {
        match *self {
            Self::Quantity { position_mwh, .. } => position_mwh,
            Self::Curve(ref curve) => curve.at(price),
        }
    }
}

/// What a strategy wants on one date, for each row that it was asked about.
pub struct Wishes {
    pub bids: Vec<Bid>,
    /// Whether the state is outside a policy's learned range.
    pub outside: Vec<bool>,
}

impl<'a> Bidder<'a> {
    pub fn plain(strategy: &'a dyn Strategy, states: &'a States) -> Self {
        Self { strategy, policy: None, states, is_literal: false }
    }

    pub fn learned(policy: &'a Policy, states: &'a States) -> Self {
        Self { policy: Some(policy), ..Self::plain(policy, states) }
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
            for (&row, bid) in rows.iter().zip(&wishes.bids) {
                prices[row] = self.periods[row].moments[date].fill.map_or(f64::NAN, |fill| fill.price);
                wanted_mwh[row] = bid.at(prices[row]);
            }
            self.trade(bidder, date, &(0..count).collect::<Vec<_>>(), &mut wanted_mwh.clone(), &prices, &mut ledger)?;
            let rounding = 0.5 * self.desk.problem().dates[date].rules.lot_mwh.unwrap_or(0.0);
            let tolerance = rounding + 1e-9 * self.desk.problem().production.full_output_mwh;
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
    fn trade(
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
        let centre = |&row: &usize| Some(bidder.states.centres_mwh.get(row)? * self.share(bidder, row, date));
        let expected_mwh: Vec<f64> = rows.iter().filter(|_| has_band).filter_map(centre).collect();
        ledger.trade(bidder.strategy.name(), problem.dates[date].rules, wanted_mwh, &expected_mwh, prices)
    }

    /// Where these wishes would take one period, within the limits and in whole lots.
    pub fn allowed(
        &self,
        bidder: Bidder,
        date: usize,
        row: usize,
        wanted_mwh: &[f64],
        held_mwh: f64,
    ) -> Result<Vec<f64>> {
        let (count, mut ledger) = (wanted_mwh.len(), Ledger::default());
        ledger.open(held_mwh, 0.0, count);
        self.trade(bidder, date, &vec![row; count], &mut wanted_mwh.to_vec(), &vec![0.0; count], &mut ledger)?;
        Ok(ledger.position_mwh)
    }

    fn share(&self, bidder: Bidder, row: usize, date: usize) -> f64 {
        if bidder.is_literal { 1.0 } else { self.periods[row].moments[date].available }
    }

    fn seen_prices(&self, date: usize, rows: &[usize]) -> Vec<f64> {
        rows.iter().map(|&row| self.periods[row].moments[date].seen_price.unwrap_or(self.view.usual_price)).collect()
    }

    /// Asks a strategy about some periods, which must have a forecast on this date.
    pub fn ask(&self, bidder: Bidder, date: usize, rows: &[usize], held_mwh: &[f64]) -> Result<Wishes> {
        let (desk, grid) = (self.desk, PriceGrid::of(&self.desk.problem().market));
        let (quantities, outside) = self.ask_at(bidder, date, rows, held_mwh, self.seen_prices(date, rows))?;
        let is_auction = desk.mandate.schedule.lead_hours(date).is_none();
        // Where a MWh would earn less than nothing, the plant stops and has nothing to sell.
        let stop_price = |row: usize| match is_auction && desk.problem().plant.curtailment && !bidder.is_literal {
            true => grid.lowest_with(|price| price + desk.premium(&self.periods[row], date, price) >= 0.0),
            false => f64::NEG_INFINITY,
        };
        let prices = &self.view.bid_prices;
        if !is_auction || prices.is_empty() || bidder.is_literal {
            let bid = |(&row, position_mwh)| Bid::Quantity { position_mwh, lowest_price: stop_price(row) };
            return Ok(Wishes { bids: rows.iter().zip(quantities).map(bid).collect(), outside });
        }
        let at_price = |&price: &f64| Ok(self.ask_at(bidder, date, rows, held_mwh, vec![price; rows.len()])?.0);
        let by_price: Vec<Vec<f64>> = prices.iter().map(at_price).collect::<Result<_>>()?;
        let curve = |(place, &row): (usize, &usize)| {
            let wishes_mwh = Vec::from_iter(by_price.iter().map(|quantities| quantities[place]));
            let (prices, wanted_mwh): (Vec<f64>, Vec<f64>) =
                grid.curve(prices, &wishes_mwh, stop_price(row)).0.into_iter().unzip();
            let allowed_mwh = self.allowed(bidder, date, row, &wanted_mwh, held_mwh[place])?;
            Ok(Bid::Curve(BidCurve(prices.into_iter().zip(allowed_mwh).collect())))
        };
        Ok(Wishes { bids: rows.iter().enumerate().map(curve).collect::<Result<_>>()?, outside })
    }

    /// A policy's no-trade band in one period, at the price that it sees.
    pub fn band_mwh(&self, bidder: Bidder, date: usize, row: usize) -> Option<[f64; 2]> {
        let policy = bidder.policy?;
        let band = self.show(bidder.states, date, &[row], &[0.0], self.seen_prices(date, &[row]), |known| {
            policy.band_at(date, &Vec::from_iter(policy.read(known, 1).iter().map(AsRef::as_ref)))
        });
        Some(band.map(|edge| edge[0] * self.share(bidder, row, date)))
    }

    fn ask_at(
        &self,
        bidder: Bidder,
        date: usize,
        rows: &[usize],
        held_mwh: &[f64],
        prices: Vec<f64>,
    ) -> Result<(Vec<f64>, Vec<bool>)> {
        if rows.is_empty() {
            return Ok(Default::default());
        }
        let [low, high] = self.desk.problem().dates[date].rules.position_limits_mwh;
        let shares = Vec::from_iter(rows.iter().map(|&row| self.share(bidder, row, date)));
        let as_whole = |(&held, &share): (&f64, &f64)| match share < 1.0 {
            true => (held / share.max(1e-9)).clamp(low, high),
            false => held,
        };
        let (whole_mwh, mut wanted_mwh) =
            (Vec::from_iter(held_mwh.iter().zip(&shares).map(as_whole)), vec![0.0; rows.len()]);
        let outside = self.show(bidder.states, date, rows, &whole_mwh, prices, |known| {
            bidder.strategy.positions(known, &mut wanted_mwh)?;
            Ok::<_, crate::Error>(bidder.policy.map_or(vec![false; rows.len()], |policy| policy.extrapolates(known)))
        })?;
        for ((wanted, &held), share) in
            wanted_mwh.iter_mut().zip(held_mwh).zip(shares).filter(|(_, share)| *share < 1.0)
        {
            let is_kept = (share * *wanted - held).abs() < 1e-9 * held.abs();
            *wanted = if is_kept { held } else { share * *wanted };
        }
        Ok((wanted_mwh, outside))
    }

    /// Shows what is known of some periods on a date, as if these were the prices.
    fn show<T>(
        &self,
        states: &States,
        date: usize,
        rows: &[usize],
        held_mwh: &[f64],
        prices: Vec<f64>,
        look: impl FnOnce(&Known) -> T,
    ) -> T {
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
        let premiums = Vec::from_iter(periods().zip(&prices).map(|(own, &price)| self.desk.premium(own, date, price)));
        let mut columns =
            vec![(named(PRICE), prices), (named(FORECAST), states.iter().map(|state| state.forecast).collect())];
        columns.extend(
            Input::OF_SETTLEMENT
                .map(|input| (named(input.name()), terms.iter().map(|&terms| input.of(terms, 0.0)).collect())),
        );
        columns.extend(self.desk.has_contract().then(|| (named(PREMIUM), premiums)));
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
            periods().map(|period| (period.start, self.desk.sources.as_of(period.moments[date].time))).unzip();
        let mut known = Known::new(self.desk.problem(), date, &variables, &state, &opening).holding(held_mwh);
        (known.delivery, known.time) = (&delivery, &time);
        look(&known)
    }

    /// The price of the earliest trade of a period that had been done and published by one of its dates.
    pub(super) fn first_price(&self, period: &Period, date: usize) -> Option<f64> {
        let now = self.desk.sources.as_of(period.moments[date].time);
        let earlier = &self.desk.screened(period.start)?.moments[..date];
        earlier.iter().filter(|moment| moment.filled <= now).find_map(|moment| Some(moment.fill?.price))
    }
}
