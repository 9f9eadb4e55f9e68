//! What stays the same at a desk: the plant, the costs, the limits and the models to fit.

use std::sync::Arc;

use super::models::{self, Kind, Model};
use super::options::BacktestOptions;
use crate::market::price::{Brownian, PRICE_KEYS};
use crate::market::settlement::SettlementKind;
use crate::market::{ByDate, Market, Objective, Plant, PowerCurve, Problem, RiskOn, Trader};
use crate::numerics::memory;
use crate::prices::schedule::{Schedule, checked_leads};
use crate::scenario::{Description, MarketKeys};
use crate::setting::Setting;
use crate::{Error, Method, Notice, Result, ScenarioDraft, notice};

const USUAL_HALF_SPREAD_EUR_PER_MWH: f64 = 2.0;
/// Tankov and Tinsi's risk aversion for 1 MWh. Divided by the plant's output, it serves where the past shows no risk.
const USUAL_RISK_AVERSION: f64 = 0.01;

pub struct Mandate {
    /// What the user gave, in the scenario or in the options. The rest is fitted, or has a desk's default.
    pub stated: Description,
    /// What is left to be fitted is 0 in it. After [`Mandate::adopt`] its dates are those of the schedule, with delivery
    /// at hour 0.
    pub problem: Problem,
    /// With its contract. That of the problem has none, since each period has its own premium.
    pub plant: Plant,
    pub schedule: Schedule,
    pub models: Vec<Model>,
    /// Whether nobody named the models.
    pub has_default_models: bool,
}

impl MarketKeys {
    /// How it settles, if any key says so.
    pub(super) fn stated_settlement(&self) -> Option<SettlementKind> {
        let by_keys = |keys: Self, kind| (keys != Self::default()).then_some(kind);
        (self.settlement.or(by_keys(self.penalty_keys(), SettlementKind::Penalties)))
            .or(by_keys(self.spread_keys(), SettlementKind::SinglePrice))
    }
}

/// The problem of a description that may leave out all but the capacity.
fn problem_of(mut whole: Description, period_hours: f64) -> Result<Problem> {
    let Description { market, plant, trader, price_model, .. } = &mut whole;
    plant.curve.get_or_insert(PowerCurve::Identity);
    plant.delivery_minutes.get_or_insert(60.0 * period_hours);
    trader.risk_aversion.get_or_insert(USUAL_RISK_AVERSION / plant.plant()?.production()?.full_output_mwh);
    if market.trading_hours.is_none() {
        // The dates will follow from the data, and this one says what they all cost.
        (market.trading_hours, market.delivery_hour) = (Some(vec![-1.0]), Some(0.0));
    }
    // One penalty without the other is a slip.
    let penalty = (market.penalty_keys() == MarketKeys::default()).then_some(0.0);
    *market = market.clone().or(MarketKeys {
        price: Some(0.0),
        volatility: price_model.is_none().then(ByDate::default),
        speculation: Some(market.position_limits.is_some()),
        half_spread: Some(USUAL_HALF_SPREAD_EUR_PER_MWH.into()),
        penalty_short: penalty,
        penalty_long: penalty,
        imbalance_spread_sd: Some(0.0),
        ..MarketKeys::default()
    });
    whole.problem()
}

impl Mandate {
    /// Holds a description against the data. Refusals name the lines of `origin`.
    pub fn new(
        (mut stated, origin): (Description, &ScenarioDraft),
        options: &BacktestOptions,
        period_hours: Option<f64>,
        has_imbalance_prices: bool,
        notices: &mut Vec<Notice>,
    ) -> Result<Self> {
        let Description { market, plant, .. } = &mut stated;
        plant.capacity_mw = Some(options.capacity.or(plant.capacity_mw).ok_or_else(|| {
            let capacity = Setting("capacity").with("MW");
            Error::input(format!("the plant's capacity is missing; give {capacity}, or a scenario with a [plant]"))
        })?);
        market.half_spread = options.half_spread.map(ByDate::from).or(market.half_spread.take());
        if let Some(leads) = checked_leads(&options.timing.at_leads)? {
            (market.trading_hours, market.delivery_hour) = (Some(leads.iter().map(|lead| -lead).collect()), Some(0.0));
        }
        stated.solver.start = None;
        let (mut problem, solver) =
            (origin.locate(problem_of(stated.clone(), period_hours.unwrap_or(1.0)))?, stated.solver.settings());
        origin.locate(solver.check(&problem))?;
        notices.extend(stated.solver.notice());

        let plant = problem.plant.clone();
        problem.plant = plant.with_plain_premium(0.0);
        let minutes = problem.plant.delivery_minutes;
        if let Some(found) = period_hours.map(|hours| 60.0 * hours).filter(|found| (found - minutes).abs() > 1e-4) {
            return Err(Error::input(format!(
                "the forecasts are {found} minutes apart, but plant.delivery_minutes is {minutes}; add {}{}",
                Setting("plant.delivery_minutes").with(found),
                if minutes < found { ", or give meter readings of the shorter periods" } else { "" }
            )));
        }
        if solver.method == Method::Paper {
            return Err(Error::input(
                "solver.method = \"paper\" starts from one state, so a backtest needs \"lsmc\" or \"exact\"",
            ));
        }
        if std::mem::take(&mut problem.market.initial_position) != 0.0 {
            notices.push(notice!(
                "setting.initial_position_unused",
                "market.initial_position is not used: in a backtest every period starts with nothing sold"
            ));
        }
        let has_penalties = stated.market.stated_settlement() == Some(SettlementKind::Penalties);
        if !(has_imbalance_prices || has_penalties && stated.market.penalty_short.is_some()) {
            return Err(Error::input(format!(
                "found no imbalance price; add its file, name it with {}, or settle by penalties with {} {}",
                Setting("columns").with("imbalance=NAME"),
                Setting("market.penalty_short").with("X"),
                Setting("market.penalty_long").with("Y")
            )));
        }
        let models = models::chosen(&stated, options, problem.plant.forecasts_power(), notices)?;
        for Model { name, kind } in &models {
            kind.check().map_err(|cause| origin.locate_in_model(name, cause))?;
        }
        let has_default_models = options.models.is_empty() && stated.models.is_empty();
        Ok(Self { stated, problem, plant, schedule: Schedule::default(), models, has_default_models })
    }

    /// A model's attitude to risk. A stated risk aversion is that of a scenario, on the utility of the revenue, except
    /// for `auto` and `paths`. Otherwise it is `usual`, on the mean and variance of the trading result.
    pub fn trader(&self, kind: &Kind, usual: Option<f64>) -> Trader {
        let stated = &self.stated.trader;
        let (risk_on, objective) = match stated.risk_aversion.is_none() || kind.corrects_forecasts() {
            true => (RiskOn::Trading, Objective::MeanVariance),
            false => Default::default(),
        };
        Trader {
            risk_aversion: usual.unwrap_or(self.problem.trader.risk_aversion),
            risk_on: stated.risk_on.unwrap_or(risk_on),
            objective: stated.objective.unwrap_or(objective),
        }
    }

    /// The leads that the user asked for, if any.
    pub fn own_leads(&self) -> Option<Vec<f64>> {
        // To the second, so that they meet the forecasts' leads.
        let lead = |date: usize| (self.problem.lead_hours(date) * 3600.0).round() / 3600.0;
        self.stated.market.trading_hours.as_ref().map(|hours| (0..hours.len()).map(lead).collect())
    }

    /// Puts the scenario's costs, limits and price moves on the dates of the schedule.
    pub(super) fn adopt(&mut self, schedule: Schedule) -> Result<()> {
        let (own_leads, stated) = (self.own_leads().unwrap_or_default(), self.problem.clone());
        let leads: Vec<Option<f64>> = (0..schedule.dates()).map(|date| schedule.lead_hours(date)).collect();
        let like = |lead: Option<f64>| own_leads.iter().position(|&own| Some(own) == lead).unwrap_or(0);
        let spread_out = |values: &ByDate, at_auction: Option<f64>| -> ByDate {
            let value = |&lead: &Option<f64>| at_auction.filter(|_| lead.is_none()).unwrap_or(values.at(like(lead)));
            leads.iter().map(value).collect::<Vec<_>>().into()
        };
        let market = Market {
            price_model: Arc::new(Brownian::default()),
            trading_hours: schedule.model_leads_hours().into_iter().map(|lead| -lead).collect(),
            delivery_hour: 0.0,
            fee: spread_out(&stated.market.fee, None),
            // An auction has one price for buyers and sellers, and takes any size.
            half_spread: spread_out(&stated.market.half_spread, Some(0.0)),
            impact: spread_out(&stated.market.impact, Some(0.0)),
            max_trade: spread_out(&stated.market.max_trade, Some(f64::INFINITY)),
            ..stated.market.clone()
        };
        let mut problem = Problem::new(market, stated.plant, stated.trader)
            .map_err(|cause| cause.within("on the backtest's dates"))?;
        problem.market.price_model = stated.market.price_model;
        match problem.market.price_model.brownian().cloned() {
            Some(mut law) => {
                PRICE_KEYS.iter().for_each(|key| *(key.field)(&mut law) = spread_out((key.field)(&mut law), None));
                problem.market.price_model = Arc::new(law);
            }
            None => problem.dates.iter_mut().zip(&leads).for_each(|(date, &lead)| date.market_date = like(lead)),
        }
        let bytes = self.stated.solver.settings().bytes_needed(&problem, 2);
        memory::check("solving with these solver.paths or solver.resolution", bytes)?;
        (self.problem, self.schedule) = (problem, schedule);
        Ok(())
    }
}
