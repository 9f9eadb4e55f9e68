//! The market's parameters as moments of the history, with standard errors from a bootstrap over runs of days.

use std::collections::BTreeMap;

use serde::Serialize;

use super::MarketOptions;
use super::expected::Expectations;
use super::moments::{day_blocks, ratio, standard_error};
use super::moves::Moves;
use super::outliers::Bounded;
use super::schedule::Schedule;
use super::tails::Tail;
use super::tally::{FEWEST_CASES, PARAMETERS, Parameter, Tally};
use super::timeline::{Period, PricedDays};
pub use crate::market::settlement::SettlementKind;
use crate::market::settlement::{SPREAD_KEYS, Settlement};
use crate::setting::Setting;
use crate::{Error, Estimate, Monitor, Notice, Result, notice};

/// With two prices, one of them is about the last price, so their middle lies half their gap from it. A market is mixed
/// if the middle lies more than this many half gaps away on average.
const MOST_HALF_GAPS: f64 = 2.0;
/// Half a gap of less than this share of that distance is left out.
const NEGLIGIBLE_GAP: f64 = 0.01;
const FEWEST_DAYS: usize = 3;
/// Standard errors from fewer days than this are themselves unsure.
pub const ENOUGH_DAYS: usize = 30;

/// What a history says about a scenario's `[market]`. It displays as text, and [`MarketFit::to_toml`] gives the keys.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct MarketFit {
    /// Which columns were taken for what, one line each.
    pub layout: Vec<String>,
    /// The currency of the prices, such as `EUR`. It stands for EUR in all units.
    pub currency: &'static str,
    /// How many delivery periods have a price.
    pub periods: usize,
    /// On how many days they are.
    pub days: usize,
    /// Absent without imbalance prices.
    pub settlement: Option<SettlementKind>,
    /// The estimates by their keys in `[market]`, for both kinds of settlement. Those of jumps and spikes are absent
    /// unless the evidence is clear. `imbalance_impact` and `imbalance_correlation` measure one effect: use only one.
    pub parameters: BTreeMap<&'static str, Estimate>,
    /// The keys that the data cannot identify, each with the reason.
    pub unidentified: BTreeMap<&'static str, &'static str>,
    /// The price's moves from each date to the next, and from the last one to delivery.
    pub steps: Vec<StepFit>,
    /// By their keys in `[market]`, the 24 offsets of the expected spread or penalties from their overall mean, shrunk
    /// toward 0. A key is absent if there is no clear pattern.
    pub by_hour: BTreeMap<&'static str, Vec<f64>>,
    /// How much `imbalance_spread`, `penalty_short` and `penalty_long` rise with one unit of the last signal. Of
    /// several signals, it is the first by name.
    pub signal_slopes: BTreeMap<&'static str, Estimate>,
    /// For `volatility` and `imbalance_spread_sd`, how many times as wide the latest days were as the whole history. A
    /// key is absent unless they were clearly wider. The estimates do not include it.
    pub recent_scales: BTreeMap<&'static str, f64>,
    /// The same for each signal by its name, while the others stay as they are.
    pub slopes_by_signal: BTreeMap<String, BTreeMap<&'static str, Estimate>>,
    /// By the signal's place among the names.
    #[serde(skip)]
    pub(super) slopes_by_place: BTreeMap<usize, BTreeMap<&'static str, Estimate>>,
    /// What was assumed or left out.
    pub warnings: Vec<String>,
    /// The same, each with its code.
    pub notices: Vec<Notice>,
    /// Of the move from a date, or else of the spread.
    #[serde(skip)]
    pub(super) tails: Vec<(Option<usize>, Tail)>,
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
    /// In EUR/MWh per √hour, without the jumps.
    pub volatility: Option<Estimate>,
    /// The jumps in an hour. Absent, like their mean and standard deviation, unless the evidence for them is clear.
    pub jump_rate: Option<Estimate>,
    /// The mean of one jump in EUR/MWh.
    pub jump_mean: Option<Estimate>,
    /// The standard deviation of one jump in EUR/MWh.
    pub jump_sd: Option<Estimate>,
    /// Present if the prices are clearly means over windows of time. The price then moves more than its record, and
    /// the volatility and the sizes of jumps include this factor.
    pub averaging_scale: Option<Estimate>,
}

impl PricedDays<'_> {
    /// `None` with too few imbalance prices.
    pub fn settlement(&self) -> Option<SettlementKind> {
        let costs = || self.periods().filter_map(|(_, period)| period.imbalance_costs());
        let (half_gap, distance) = (self.half_gap(), costs().map(|costs| costs.spread.abs()).sum::<f64>());
        let count = costs().count() as f64;
        let kind = match () {
            () if half_gap.value * count <= NEGLIGIBLE_GAP * distance => SettlementKind::SinglePrice,
            () if distance > MOST_HALF_GAPS * half_gap.value * count => SettlementKind::Mixed,
            () => SettlementKind::Penalties,
        };
        (count >= FEWEST_CASES).then_some(kind)
    }

    /// The mean of half the gap between the two imbalance prices. In a mixed market it is the penalty on either side.
    pub fn half_gap(&self) -> Estimate {
        let gap =
            |(day, period): (usize, &Period)| period.imbalance.map(|own| (day, 0.5 * (own.short - own.long), 1.0));
        ratio(self.days.len(), self.periods().filter_map(gap))
    }
}

/// Fits periods in the order of time.
pub fn fit(
    periods: &[Period],
    schedule: &Schedule,
    options: &MarketOptions,
    monitor: &dyn Monitor,
) -> Result<MarketFit> {
    let (dates, bounded) = (schedule.dates(), Bounded::new(periods, schedule));
    let history = bounded.days();
    let priced = history.periods().count();
    let days: Vec<Tally> = history.days.iter().map(|day| Tally::of(day, dates)).collect();
    if days.len() < FEWEST_DAYS || (priced as f64) < FEWEST_CASES {
        return Err(Error::input(format!(
            "the market's fit needs prices of {FEWEST_CASES} periods on {FEWEST_DAYS} days or more, and has {priced} on {}",
            days.len()
        )));
    }
    let all = days.iter().fold(Tally::empty(dates), Tally::merged);
    let values = all.values();
    let replicates = day_blocks(days.len(), options.bootstrap, options.seed)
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
        jump_rate: None,
        jump_mean: None,
        jump_sd: None,
        averaging_scale: None,
    };

    let mut fit = MarketFit {
        layout: Vec::new(),
        currency: "EUR",
        periods: priced,
        days: days.len(),
        settlement: history.settlement(),
        parameters: BTreeMap::new(),
        unidentified: BTreeMap::new(),
        steps: (0..dates).map(step).collect(),
        by_hour: BTreeMap::new(),
        signal_slopes: BTreeMap::new(),
        recent_scales: BTreeMap::new(),
        slopes_by_signal: BTreeMap::new(),
        slopes_by_place: BTreeMap::new(),
        warnings: Vec::new(),
        notices: Vec::new(),
        tails: Vec::new(),
    };
    for (index, Parameter { key, lacking, .. }) in PARAMETERS.iter().enumerate() {
        match estimate(index) {
            Some(estimate) => fit.parameters.extend([(*key, estimate)]),
            None => fit.unidentified.extend([(*key, *lacking)]),
        }
    }
    fit.add_expectations(&history);
    let moves = Moves::by_date(&history);
    fit.refine_moves(&history, (&moves, options.timing.prices_are), &all.revisions_by_step(), monitor)?;
    fit.refine_spread(&history);
    fit.add_recent_scales(&history, &moves);
    fit.notices.extend(bounded.notice());
    fit.notices.extend(fit.findings(periods.len() - priced));
    if all.spread.y > 0.0 && fit.settlement == Some(SettlementKind::SinglePrice) {
        fit.notices.push(notice!(
            "fit.single_price_assumed",
            "only {} of {} periods have two imbalance prices, so the market counts as one of a single price, and \
             their middle is taken",
            all.spread.y,
            all.spread.count
        ));
    } else if fit.settlement == Some(SettlementKind::Mixed) {
        fit.parameters.extend(["penalty_short", "penalty_long"].map(|key| (key, history.half_gap())));
        fit.notices.push(notice!(
            "fit.mixed_settlement",
            "{} of {} periods have two imbalance prices, so their middle is taken as a single price, with half their \
             mean gap as a penalty on either side",
            all.spread.y,
            all.spread.count
        ));
    }
    fit.warnings = Notice::messages(&fit.notices);
    Ok(fit)
}

impl MarketFit {
    pub(crate) fn wind_correlation(&self) -> Option<Estimate> {
        self.parameters.get("wind_correlation").copied()
    }

    pub(crate) fn imbalance_correlation(&self) -> Option<Estimate> {
        self.parameters.get("imbalance_correlation").copied()
    }

    /// The fitted law of a single imbalance price.
    pub(crate) fn single_price(&self) -> Settlement {
        let mut settlement = Settlement::default();
        SPREAD_KEYS.iter().for_each(|key| *(key.field)(&mut settlement) = self.value(key.key()));
        settlement
    }

    fn add_expectations(&mut self, history: &PricedDays) {
        let (Some(settlement), Expectations(Some(all))) = (self.settlement, Expectations::fit(history)) else { return };
        let names = [
            (SettlementKind::SinglePrice, "imbalance_spread", "imbalance_spread_by_hour"),
            (SettlementKind::Penalties, "penalty_short", "penalty_short_by_hour"),
            (SettlementKind::Penalties, "penalty_long", "penalty_long_by_hour"),
        ];
        for (expectation, (_, name, key)) in all
            .iter()
            .zip(names)
            .filter(|(_, names)| (names.0 == SettlementKind::Penalties) == (settlement == SettlementKind::Penalties))
        {
            self.by_hour.extend(expectation.by_hour().map(|offsets| (key, offsets)));
            for (place, slope) in expectation.signal_slopes() {
                self.slopes_by_place.entry(place).or_default().insert(name, slope);
            }
        }
        self.signal_slopes = self.slopes_by_place.values().next().cloned().unwrap_or_default();
        if self.signal_slopes.is_empty() && history.periods().any(|(_, period)| period.has_signal()) {
            self.notices.push(notice!(
                "fit.signal_unused",
                "the signal is too rare or too constant to have a slope, and is not used"
            ));
        }
    }

    /// An estimate as a scenario takes it: 0 if it is unknown or absent, or a cost that came out negative.
    pub(crate) fn value(&self, key: &str) -> f64 {
        let value = self.parameters.get(key).map_or(0.0, |estimate| estimate.value);
        if key.starts_with("penalty") || key == "imbalance_impact" { value.max(0.0) } else { value }
    }

    fn findings(&self, unpriced: usize) -> Vec<Notice> {
        let mut findings = Vec::new();
        if unpriced > 0 {
            findings.push(notice!(
                "history.periods_unpriced",
                "{unpriced} periods have no day-ahead or intraday price, and are left out"
            ));
        }
        if self.days < ENOUGH_DAYS {
            findings.push(notice!(
                "fit.few_days",
                "the standard errors rest on {} days only, and are probably too small",
                self.days
            ));
        }
        let averaged = self.steps.iter().filter_map(|step| Some(step.averaging_scale?.value));
        findings.extend(averaged.reduce(f64::max).map(|scale| {
            notice!(
                "fit.averaged_prices",
                "successive price moves correlate, as means over windows of time do. That is no trend to trade on, \
                 and it hides part of each move, so the volatility and the jumps are raised by up to {:.0}%. If the \
                 prices are those of single moments, give {}",
                100.0 * (scale - 1.0),
                Setting("prices_are").with("points")
            )
        }));
        if self.settlement.is_some() && self.unidentified.contains_key("volatility") {
            findings.push(notice!(
                "fit.one_price_a_delivery",
                "with one price for each delivery, the imbalance prices are measured against that price, and so \
                 include all its later moves; adding a volatility would count those twice"
            ));
        }
        for key in
            ["penalty_short", "penalty_long"].into_iter().filter(|_| self.settlement == Some(SettlementKind::Penalties))
        {
            let negative = self.parameters.get(key).filter(|estimate| estimate.value < 0.0);
            findings.extend(negative.map(|estimate| {
                notice!("fit.negative_penalty", "{key} comes out at {:.2}, and is written as 0", estimate.value)
                    .about(key)
            }));
        }
        findings
    }
}
