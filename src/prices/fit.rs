//! The market's parameters as moments of the history, with standard errors from a bootstrap over runs of days.

use std::collections::BTreeMap;

use serde::Serialize;

use super::calendar::hours_between;
use super::moments::{Moments, day_blocks, standard_error};
use super::timeline::{Period, Quote, Schedule};
use crate::{Error, Estimate, Monitor, Result};

/// Fewer cases than this identify nothing.
const FEWEST_CASES: f64 = 20.0;
const FEWEST_DAYS: usize = 3;
/// Standard errors from fewer days than this are themselves unsure.
pub const ENOUGH_DAYS: usize = 30;

/// How imbalances were priced.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum SettlementKind {
    /// A surplus and a shortfall have the same price.
    SinglePrice,
    /// A shortfall costs more than a surplus earns.
    Penalties,
}

/// What a history says about a scenario's `[market]`. It displays as text, and [`MarketFit::to_toml`] gives the keys.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MarketFit {
    /// Which columns were taken for what, one line each.
    pub layout: Vec<String>,
    /// How many delivery periods have a price.
    pub periods: usize,
    /// On how many days they are.
    pub days: usize,
    /// Absent without imbalance prices.
    pub settlement: Option<SettlementKind>,
    /// The estimates by their keys in `[market]`, for both kinds of settlement.
    pub parameters: BTreeMap<&'static str, Estimate>,
    /// The keys that the data cannot identify, each with the reason.
    pub unidentified: BTreeMap<&'static str, &'static str>,
    /// The price's moves from each date to the next, and from the last one to delivery.
    pub steps: Vec<StepFit>,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
}

/// The price's move from one date on.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct StepFit {
    /// Hours before delivery at its start. Absent for the day-ahead auction.
    pub from_lead_hours: Option<f64>,
    /// Hours before delivery at its end.
    pub to_lead_hours: f64,
    /// The mean time between the two prices.
    pub hours: f64,
    /// In EUR/MWh per hour. Absent if the step has too few new prices.
    pub drift: Option<Estimate>,
    /// In EUR/MWh per √hour.
    pub volatility: Option<Estimate>,
}

/// The sums over some periods.
#[derive(Clone)]
struct Tally {
    first_price: Moments,
    /// The imbalance price less the last price, and the gap between the two imbalance prices.
    spread: Moments,
    /// That spread, and the outcome less the last forecast.
    spread_and_error: Moments,
    /// What a shortfall and a surplus lose against the last price.
    penalties: Moments,
    /// By date: the price's move, and the hours that it took.
    moves: Vec<Moments>,
    /// By date: how often the price was new.
    new_prices: Vec<f64>,
    /// By the date of a new forecast: the price's move since the one before, and the revision.
    revisions: Vec<Moments>,
}

const NO_INTRADAY: &str = "it needs prices of one delivery at two times or more, such as day-ahead and intraday";
const NO_IMBALANCE: &str = "it needs imbalance prices";
const NO_COSTS: &str = "prices alone do not show what your trades cost";

struct Parameter {
    key: &'static str,
    /// NaN if there is nothing to go on.
    value: fn(&Tally) -> f64,
    lacking: &'static str,
}

const PARAMETERS: [Parameter; 12] = [
    Parameter { key: "price", value: |all| enough(&all.first_price).mean_x(), lacking: "there are too few prices" },
    Parameter { key: "drift", value: |all| drift(&all.moves_at(0..all.moves.len())), lacking: NO_INTRADAY },
    Parameter { key: "volatility", value: |all| volatility(&all.moves_at(0..all.moves.len())), lacking: NO_INTRADAY },
    Parameter {
        key: "wind_correlation",
        value: Tally::wind_correlation,
        lacking: "it needs intraday prices, and two forecasts or more of one delivery",
    },
    Parameter { key: "imbalance_spread_mean", value: |all| enough(&all.spread).mean_x(), lacking: NO_IMBALANCE },
    Parameter { key: "imbalance_spread_sd", value: |all| enough(&all.spread).sd_x(), lacking: NO_IMBALANCE },
    Parameter {
        key: "imbalance_correlation",
        value: |all| enough(&all.spread_and_error).correlation(),
        lacking: "it needs imbalance prices, forecasts and outcomes of the same periods",
    },
    Parameter { key: "penalty_short", value: |all| enough(&all.penalties).mean_x(), lacking: NO_IMBALANCE },
    Parameter { key: "penalty_long", value: |all| enough(&all.penalties).mean_y(), lacking: NO_IMBALANCE },
    Parameter { key: "half_spread", value: |_| f64::NAN, lacking: NO_COSTS },
    Parameter { key: "fee", value: |_| f64::NAN, lacking: NO_COSTS },
    Parameter { key: "impact", value: |_| f64::NAN, lacking: NO_COSTS },
];

/// The sums, or else empty ones, whose every statistic is NaN.
fn enough(moments: &Moments) -> Moments {
    if moments.count >= FEWEST_CASES { *moments } else { Moments::default() }
}

fn drift(moves: &Moments) -> f64 {
    moves.x / moves.y
}

fn volatility(moves: &Moments) -> f64 {
    let drift = drift(moves);
    ((moves.xx - 2.0 * drift * moves.xy + drift * drift * moves.yy) / moves.y).abs().sqrt()
}

impl Tally {
    fn empty(dates: usize) -> Self {
        let none = Moments::default();
        let (moves, revisions, new_prices) = (vec![none; dates], vec![none; dates], vec![0.0; dates]);
        Self { first_price: none, spread: none, spread_and_error: none, penalties: none, moves, new_prices, revisions }
    }

    fn add(&mut self, period: &Period, last: Quote) {
        let quotes: Vec<Option<Quote>> = period.moments.iter().map(|moment| moment.quote).chain([Some(last)]).collect();
        self.first_price.add(quotes.iter().flatten().next().unwrap_or(&last).price, 0.0);
        for (date, pair) in quotes.windows(2).enumerate() {
            if let [Some(from), Some(to)] = *pair {
                self.moves[date].add(to.price - from.price, hours_between(from.time, to.time));
                self.new_prices[date] += f64::from(to.time > from.time);
            }
        }
        let mut known =
            period.moments.iter().enumerate().filter_map(|(date, at)| Some((date, at.quote?, at.forecast.as_ref()?)));
        if let Some((_, mut old_quote, mut old_issue)) = known.next() {
            for (date, quote, issue) in known {
                if issue.time > old_issue.time && quote.time > old_quote.time {
                    self.revisions[date]
                        .add(quote.price - old_quote.price, issue.forecast.mean() - old_issue.forecast.mean());
                    (old_quote, old_issue) = (quote, issue);
                }
            }
        }
        let Some(imbalance) = period.imbalance else { return };
        let spread = 0.5 * (imbalance.long + imbalance.short) - last.price;
        self.spread.add(spread, imbalance.short - imbalance.long);
        self.penalties.add(imbalance.short - last.price, last.price - imbalance.long);
        if let Some((outcome, issue)) = period.outcome.zip(period.last_forecast()) {
            self.spread_and_error.add(spread, outcome - issue.forecast.mean());
        }
    }

    fn merged(mut self, other: &Self) -> Self {
        self.first_price.merge(&other.first_price);
        self.spread.merge(&other.spread);
        self.spread_and_error.merge(&other.spread_and_error);
        self.penalties.merge(&other.penalties);
        for date in 0..self.moves.len() {
            self.moves[date].merge(&other.moves[date]);
            self.new_prices[date] += other.new_prices[date];
            self.revisions[date].merge(&other.revisions[date]);
        }
        self
    }

    /// The moves from these dates together, if enough of them end in a new price.
    fn moves_at(&self, dates: std::ops::Range<usize>) -> Moments {
        let mut moves = Moments::default();
        if self.new_prices[dates.clone()].iter().sum::<f64>() >= FEWEST_CASES {
            self.moves[dates].iter().for_each(|at_date| moves.merge(at_date));
        }
        moves
    }

    /// Each date has its own scales, so correlations are averaged and not sums.
    fn wind_correlation(&self) -> f64 {
        let known = self
            .revisions
            .iter()
            .map(|pairs| (pairs.count, enough(pairs).correlation()))
            .filter(|(_, value)| !value.is_nan());
        let (count, total) =
            known.fold((0.0, 0.0), |(count, total), (weight, value)| (count + weight, total + weight * value));
        total / count
    }

    /// The [`PARAMETERS`], then each date's drift and volatility.
    fn values(&self) -> Vec<f64> {
        let by_date = (0..self.moves.len())
            .map(|date| self.moves_at(date..date + 1))
            .flat_map(|moves| [drift(&moves), volatility(&moves)]);
        PARAMETERS.iter().map(|parameter| (parameter.value)(self)).chain(by_date).collect()
    }
}

/// Fits periods in the order of time.
pub fn fit(
    periods: &[&Period],
    schedule: &Schedule,
    replicates: usize,
    seed: u64,
    monitor: &dyn Monitor,
) -> Result<MarketFit> {
    let dates = schedule.dates();
    let priced: Vec<(&Period, Quote)> =
        periods.iter().filter_map(|&period| Some((period, period.last_quote?))).collect();
    let tally_of = |day: &[(&Period, Quote)]| {
        let mut tally = Tally::empty(dates);
        day.iter().for_each(|&(period, last)| tally.add(period, last));
        tally
    };
    let days: Vec<Tally> = priced.chunk_by(|a, b| a.0.day == b.0.day).map(tally_of).collect();
    if days.len() < FEWEST_DAYS || (priced.len() as f64) < FEWEST_CASES {
        return Err(Error::input(format!(
            "the market's fit needs prices of {FEWEST_CASES} periods on {FEWEST_DAYS} days or more, and has {} on {}",
            priced.len(),
            days.len()
        )));
    }
    let all = days.iter().fold(Tally::empty(dates), Tally::merged);
    let values = all.values();
    let replicates = day_blocks(days.len(), replicates, seed)
        .run(monitor, |drawn| drawn.iter().map(|&day| &days[day]).fold(Tally::empty(dates), Tally::merged).values())?;
    let estimate = |index: usize| {
        let std_error = standard_error(replicates.iter().map(|replicate| replicate[index]));
        (values[index].is_finite() && std_error.is_finite()).then(|| Estimate::new(values[index], std_error))
    };
    let step = |date: usize| StepFit {
        from_lead_hours: schedule.lead_hours(date),
        to_lead_hours: (date + 1 < dates).then(|| schedule.lead_hours(date + 1)).flatten().unwrap_or(0.0),
        hours: all.moves[date].y / all.moves[date].count.max(1.0),
        drift: estimate(PARAMETERS.len() + 2 * date),
        volatility: estimate(PARAMETERS.len() + 2 * date + 1),
    };

    let kind = if all.spread.y > 0.0 { SettlementKind::Penalties } else { SettlementKind::SinglePrice };
    let mut fit = MarketFit {
        layout: Vec::new(),
        periods: priced.len(),
        days: days.len(),
        settlement: (all.spread.count >= FEWEST_CASES).then_some(kind),
        parameters: BTreeMap::new(),
        unidentified: BTreeMap::new(),
        steps: (0..dates).map(step).collect(),
        warnings: Vec::new(),
    };
    for (index, Parameter { key, lacking, .. }) in PARAMETERS.iter().enumerate() {
        match estimate(index) {
            Some(estimate) => fit.parameters.extend([(*key, estimate)]),
            None => fit.unidentified.extend([(*key, *lacking)]),
        }
    }
    fit.warnings = fit.findings(periods.len() - priced.len());
    Ok(fit)
}

impl MarketFit {
    /// An estimate as a scenario takes it: 0 if it is unknown, or a penalty that came out negative.
    pub(crate) fn value(&self, key: &str) -> f64 {
        let value = self.parameters.get(key).map_or(0.0, |estimate| estimate.value);
        if key.starts_with("penalty") { value.max(0.0) } else { value }
    }

    fn findings(&self, unpriced: usize) -> Vec<String> {
        let mut findings = Vec::new();
        if unpriced > 0 {
            findings.push(format!("{unpriced} periods have no day-ahead or intraday price, and are left out"));
        }
        if self.days < ENOUGH_DAYS {
            findings.push(format!("the standard errors rest on {} days only, and are probably too small", self.days));
        }
        if self.settlement.is_some() && self.unidentified.contains_key("volatility") {
            findings.push(
                "with one price for each delivery, the imbalance prices are measured against that price, and so \
                 include all its later moves; adding a volatility would count those twice"
                    .to_owned(),
            );
        }
        for key in
            ["penalty_short", "penalty_long"].into_iter().filter(|_| self.settlement == Some(SettlementKind::Penalties))
        {
            let negative = self.parameters.get(key).filter(|estimate| estimate.value < 0.0);
            findings.extend(
                negative.map(|estimate| format!("{key} comes out at {:.2}, and is written as 0", estimate.value)),
            );
        }
        findings
    }
}
