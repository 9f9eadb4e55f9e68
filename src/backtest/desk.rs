//! What stays the same throughout a backtest: the plant, the costs, the limits and the models to fit.

use std::str::FromStr;
use std::sync::Arc;

use super::options::BacktestOptions;
use crate::forecast::{ForecastModel, LawKind};
use crate::history::forecasts::Forecasts;
use crate::market::price::{Brownian, PRICE_KEYS};
use crate::market::{ByDate, Market, Problem, RiskOn};
use crate::numerics::memory;
use crate::prices::timeline::{Schedule, checked_leads};
use crate::scenario::{ModelSource, Outline, Usual};
use crate::setting::Setting;
use crate::{Error, Method, Result, ScenarioDraft};

const USUAL_HALF_SPREAD_EUR_PER_MWH: f64 = 2.0;
/// Tankov and Tinsi's risk aversion for 1 MWh. It is divided by the plant's output, so that size does not matter.
const USUAL_RISK_AVERSION: f64 = 0.01;
/// The auction's place on the models' clock: its mean lead over a day.
const AUCTION_LEAD_HOURS: f64 = 24.0;

/// Where a trader's forecast model comes from.
#[derive(Clone, Debug)]
pub enum Kind {
    Law(LawKind),
    Jacobi,
    Auto,
    /// From the user's code. It is not fitted.
    Given(Arc<dyn ForecastModel>),
}

impl Kind {
    fn name(&self) -> &'static str {
        match self {
            Self::Law(kind) => kind.name(),
            Self::Jacobi => "jacobi",
            Self::Auto => "auto",
            Self::Given(_) => "own",
        }
    }
}

impl FromStr for Kind {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match [Self::Jacobi, Self::Auto].into_iter().find(|kind| name.eq_ignore_ascii_case(kind.name())) {
            Some(kind) => Ok(kind),
            None => name.parse().map(Self::Law).map_err(|cause| Error::input(format!("{cause}, auto or jacobi"))),
        }
    }
}

pub struct Desk {
    /// After [`Desk::adopt`] the dates of its problem are those of the schedule, with delivery at hour 0.
    pub outline: Outline,
    pub schedule: Schedule,
    pub models: Vec<(String, Kind)>,
    /// Whether nobody named the models.
    pub has_default_models: bool,
}

/// Reads a scenario that may be partial or absent. `period_hours` is what the data show.
pub fn outline(draft: Option<&ScenarioDraft>, options: &BacktestOptions, period_hours: Option<f64>) -> Result<Outline> {
    let draft = draft.map_or_else(|| ScenarioDraft::parse(""), |draft| Ok(draft.clone()))?;
    let has_capacity = draft.document.table.get("plant").is_some_and(|plant| plant.get("capacity_mw").is_some());
    if options.capacity.is_none() && !has_capacity {
        let capacity = Setting("capacity").with("MW");
        return Err(Error::input(format!(
            "the plant's capacity is missing; give {capacity}, or a scenario with a [plant]"
        )));
    }
    draft.outline(&Usual {
        capacity_mw: options.capacity,
        half_spread: options.half_spread,
        leads_hours: checked_leads(&options.timing.at_leads)?,
        delivery_minutes: 60.0 * period_hours.unwrap_or(1.0),
        default_half_spread: USUAL_HALF_SPREAD_EUR_PER_MWH,
        risk_aversion: USUAL_RISK_AVERSION,
    })
}

impl Desk {
    /// Holds a scenario against the data.
    pub fn new(
        mut outline: Outline,
        options: &BacktestOptions,
        period_hours: Option<f64>,
        has_imbalance_prices: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        warnings.append(&mut outline.warnings);
        let stated = outline.problem.plant.delivery_minutes;
        if let Some(found) = period_hours.map(|hours| 60.0 * hours).filter(|found| (found - stated).abs() > 1e-4) {
            return Err(Error::input(format!(
                "the forecasts are {found} minutes apart, but plant.delivery_minutes is {stated}; add {}",
                Setting("plant.delivery_minutes").with(found)
            )));
        }
        if outline.solver.method == Method::Paper {
            return Err(Error::input(
                "solver.method = \"paper\" starts from one state, so a backtest needs \"lsmc\" or \"exact\"",
            ));
        }
        if std::mem::take(&mut outline.problem.market.initial_position) != 0.0 {
            warnings.push(
                "market.initial_position is not used: in a backtest every period starts with nothing sold".to_owned(),
            );
        }
        if !has_imbalance_prices && (outline.is_single_price || !outline.stated.contains("penalty_short")) {
            return Err(Error::input(format!(
                "found no imbalance price; add its file, name it with {}, or settle by penalties with {} {}",
                Setting("columns").with("imbalance=NAME"),
                Setting("market.penalty_short").with("X"),
                Setting("market.penalty_long").with("Y")
            )));
        }
        let (models, has_default_models) =
            (models(options, &outline)?, options.models.is_empty() && outline.models.is_empty());
        Ok(Self {
            outline,
            schedule: Schedule { has_auction: false, leads_hours: Vec::new() },
            models,
            has_default_models,
        })
    }

    pub fn problem(&self) -> &Problem {
        &self.outline.problem
    }

    pub fn is_given(&self, key: &str) -> bool {
        self.outline.stated.contains(key)
    }

    pub fn has_auto(&self) -> bool {
        self.models.iter().any(|(_, kind)| matches!(kind, Kind::Auto))
    }

    /// `auto` minds the risk of its trading result, unless the scenario says otherwise.
    pub fn risk_on(&self, kind: &Kind) -> RiskOn {
        match kind {
            Kind::Auto if !self.is_given("risk_on") => RiskOn::Trading,
            _ => self.problem().trader.risk_on,
        }
    }

    /// The leads that the user asked for, if any.
    pub fn own_leads(&self) -> Option<Vec<f64>> {
        // To the second, so that they meet the forecasts' leads.
        let lead = |date: usize| (self.problem().lead_hours(date) * 3600.0).round() / 3600.0;
        self.is_given("trading_hours").then(|| (0..self.problem().dates.len()).map(lead).collect())
    }

    /// Puts the scenario's costs, limits and price moves on the dates of the schedule.
    pub fn adopt(&mut self, schedule: Schedule) -> Result<()> {
        let (own_leads, stated) = (self.own_leads().unwrap_or_default(), self.problem().clone());
        let auction_lead =
            schedule.leads_hours.first().map_or(AUCTION_LEAD_HOURS, |lead| AUCTION_LEAD_HOURS.max(lead + 1.0));
        let leads: Vec<Option<f64>> = (0..schedule.dates()).map(|date| schedule.lead_hours(date)).collect();
        let like = |lead: Option<f64>| own_leads.iter().position(|&own| Some(own) == lead).unwrap_or(0);
        let spread_out = |values: &ByDate, at_auction: Option<f64>| -> ByDate {
            let value = |&lead: &Option<f64>| at_auction.filter(|_| lead.is_none()).unwrap_or(values.at(like(lead)));
            leads.iter().map(value).collect::<Vec<_>>().into()
        };
        let market = Market {
            price_model: Arc::new(Brownian::default()),
            trading_hours: leads.iter().map(|lead| -lead.unwrap_or(auction_lead)).collect(),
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
        match &mut self.outline.brownian {
            Some(law) => PRICE_KEYS.iter().for_each(|key| *(key.field)(law) = spread_out((key.field)(law), None)),
            None => {
                problem.market.price_model = stated.market.price_model;
                problem.dates.iter_mut().zip(&leads).for_each(|(date, &lead)| date.market_date = like(lead));
            }
        }
        memory::check(
            "solving with these solver.paths or solver.resolution",
            self.outline.solver.bytes_needed(&problem, 2),
        )?;
        (self.outline.problem, self.schedule) = (problem, schedule);
        Ok(())
    }

    /// Refuses wind speeds that would be traded as MW, and warns of the reverse, where columns state their units.
    pub fn check_units(&self, forecasts: &Forecasts, warnings: &mut Vec<String>) -> Result<()> {
        let needs_power = self.problem().plant.forecasts_power();
        let misfit = forecasts.columns.iter().find(|(_, unit)| unit.is_output() != needs_power);
        let misfit = misfit.map(|(name, unit)| format!("{name:?} is in {}", unit.label));
        match misfit {
            Some(misfit) if needs_power => Err(Error::input(format!(
                "{misfit}, but the plant's curve is the identity, which takes MW; give its power curve as plant.curve"
            ))),
            _ => {
                warnings.extend(misfit.map(|misfit| {
                    format!("{misfit}, but goes through the plant's power curve; for power, the curve is the identity")
                }));
                Ok(())
            }
        }
    }

    /// Drops forecasts that the plant could never meet, as a trader would. The forecast before stays in force.
    pub fn drop_false_forecasts(&self, forecasts: &mut Forecasts, warnings: &mut Vec<String>) -> Result<()> {
        let (plant, capacity) = (&self.problem().plant, self.problem().plant.capacity_mw);
        if !forecasts.sites.is_empty() && !plant.forecasts_power() {
            let pick = Setting("filters").with("COLUMN=VALUE");
            return Err(Error::input(format!("the wind speeds of several sites have no total; pick one with {pick}")));
        }
        let outcomes: Vec<f64> = forecasts.deliveries.values().filter_map(|delivery| delivery.outcome).collect();
        let too_high = outcomes.iter().filter(|&&outcome| plant.is_exceeded_by(outcome)).count();
        let highest = outcomes.iter().copied().fold(0.0, f64::max);
        if too_high * 100 > outcomes.len() {
            return Err(Error::input(format!(
                "{too_high} outcomes are far above the capacity of {capacity} MW, up to {highest}; check {} and that \
                 the data are in MW",
                Setting("capacity")
            )));
        }
        warnings.extend((too_high > 0).then(|| {
            format!("{too_high} outcomes are far above the capacity of {capacity} MW, and count as full output")
        }));
        if plant.forecasts_power() && highest < 0.2 * capacity {
            warnings.push(format!(
                "no outcome is above {highest}, but the capacity is {capacity} MW; check that the data are in MW"
            ));
        }
        let mut dropped = Vec::new();
        for (&start, delivery) in &mut forecasts.deliveries {
            dropped.extend(
                delivery.issues.extract_if(.., |issue| plant.is_exceeded_by(issue.forecast.mean())).map(|_| start),
            );
        }
        // `auto` reads each site's own forecasts.
        for delivery in forecasts.sites.values_mut().flat_map(|site| site.values_mut()) {
            delivery.issues.retain(|issue| !plant.is_exceeded_by(issue.forecast.mean()));
        }
        warnings.extend(dropped.first().map(|first| {
            format!(
                "{} forecasts are far above the capacity of {capacity} MW and are taken for false, the first for \
                 {first}",
                dropped.len()
            )
        }));
        Ok(())
    }
}

/// Kinds that are named in the options replace those of the scenario's file. Models from code are always traded.
fn models(options: &BacktestOptions, outline: &Outline) -> Result<Vec<(String, Kind)>> {
    let (named, is_power) = (|kind: Kind| (kind.name().to_owned(), kind), outline.problem.plant.forecasts_power());
    let mut models: Vec<(String, Kind)> =
        options.models.iter().map(|kind| kind.parse().map(named)).collect::<Result<_>>()?;
    for (name, source) in &outline.models {
        match source {
            ModelSource::Given(model) => models.push((name.clone(), Kind::Given(model.clone()))),
            ModelSource::Kind(kind) if options.models.is_empty() => {
                let kind = kind.as_ref().ok_or_else(|| {
                    Error::input(format!(
                        "models.{name} has no `kind`; add one, or give {}",
                        Setting("models").with("KIND")
                    ))
                })?;
                models.push((name.clone(), kind.parse()?));
            }
            ModelSource::Kind(_) => {}
        }
    }
    if models.is_empty() {
        let kinds = if is_power { vec![Kind::Law(LawKind::Nig), Kind::Auto] } else { vec![Kind::Law(LawKind::LogNig)] };
        models.extend(kinds.into_iter().map(named));
    }
    match models.iter().find(|(_, kind)| !is_power && matches!(kind, Kind::Jacobi | Kind::Auto)) {
        Some((_, kind)) => Err(Error::input(format!(
            "{} is a model of power, so it needs forecasts in MW and plant.curve.kind = \"identity\"",
            kind.name()
        ))),
        None => Ok(models),
    }
}
