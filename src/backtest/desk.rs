//! What stays the same throughout a backtest: the plant, the costs, the limits and the models to fit.

use std::path::Path;

use toml::{Table, Value};

use super::own::OwnStrategy;
use super::trader::Kind;
use super::{BENCHMARKS, BacktestOptions};

use crate::data::document::{self, Document};
use crate::forecast::LawKind;
use crate::market::TradingDate;
use crate::market::trading::TradingRules;
use crate::prices::forecasts::Forecasts;
use crate::prices::timeline::{Schedule, checked_leads};
use crate::{Error, Method, Result, Scenario, ScenarioDraft};

const USUAL_HALF_SPREAD_EUR_PER_MWH: f64 = 2.0;
/// Tankov and Tinsi's risk aversion for 1 MWh. It is divided by the plant's output, so that size does not matter.
const USUAL_RISK_AVERSION: f64 = 0.01;
/// The auction's place on the models' clock: its mean lead over a day.
const AUCTION_LEAD_HOURS: f64 = 24.0;
const MOST_STRATEGIES: usize = 32;

pub struct Desk {
    /// Its model is a placeholder. After [`Desk::adopt`] its dates are those of the schedule, with delivery at hour 0.
    pub scenario: Scenario,
    pub schedule: Schedule,
    pub models: Vec<(String, Kind)>,
    /// The keys of `[market]` that the user gave.
    given: Table,
}

impl Desk {
    /// Completes the user's scenario and checks it. `period_hours` is what the data show.
    pub fn new(
        draft: Option<&ScenarioDraft>,
        options: &BacktestOptions,
        period_hours: Option<f64>,
        has_imbalance_prices: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        let empty = || Document::from_table(Table::new(), "scenario", Path::new(""));
        let mut document = draft.map_or_else(empty, |draft| draft.document.clone());
        let own_models = document.table.remove("models");
        document.table.remove("evaluation");
        if let Some(solver) = document.table.get_mut("solver").and_then(Value::as_table_mut) {
            solver.remove("start");
        }
        apply_options(&mut document, options)?;
        let given = document.table.get("market").and_then(Value::as_table).cloned().unwrap_or_default();
        fill_in(&mut document, period_hours)?;
        let folder = document.folder.clone();
        let mut scenario = ScenarioDraft::new(document).check()?;
        warnings.append(&mut scenario.warnings);

        if let Some(hours) = period_hours.filter(|hours| (hours - scenario.period_hours()).abs() > 1e-6) {
            let (found, stated) = (60.0 * hours, 60.0 * scenario.period_hours());
            return Err(Error::input(format!(
                "the forecasts are {found} minutes apart, but plant.delivery_minutes is {stated}; add --set \
                 plant.delivery_minutes={found}"
            )));
        }
        if scenario.solver.method == Method::Paper {
            return Err(Error::input(
                "solver.method = \"paper\" starts from one state, so a backtest needs \"lsmc\" or \"exact\"",
            ));
        }
        if std::mem::take(&mut scenario.problem.initial_position_mwh) != 0.0 {
            warnings.push(
                "market.initial_position is not used: in a backtest every period starts with nothing sold".to_owned(),
            );
        }
        let models = models(options, own_models, &folder, &scenario)?;
        let desk = Self { scenario, schedule: Schedule { has_auction: false, leads_hours: Vec::new() }, models, given };
        if !has_imbalance_prices && !desk.is_given("penalty_short") {
            return Err(Error::input(
                "found no imbalance price; add its file, name it with --column imbalance=NAME, or settle by penalties \
                 with --set market.penalty_short=X --set market.penalty_long=Y",
            ));
        }
        Ok(desk)
    }

    pub fn is_given(&self, market_key: &str) -> bool {
        self.given.contains_key(market_key)
    }

    /// The leads that the user asked for, if any.
    pub fn own_leads(&self) -> Option<Vec<f64>> {
        let problem = &self.scenario.problem;
        // To the second, so that they meet the forecasts' leads.
        let lead = |date: usize| (problem.lead_hours(date) * 3600.0).round() / 3600.0;
        self.is_given("trading_hours").then(|| (0..problem.dates.len()).map(lead).collect())
    }

    /// Puts the scenario's costs, limits and price moves on the dates of the schedule.
    pub fn adopt(&mut self, schedule: Schedule) -> Result<()> {
        let (own_leads, problem) = (self.own_leads().unwrap_or_default(), &self.scenario.problem);
        let auction_lead =
            schedule.leads_hours.first().map_or(AUCTION_LEAD_HOURS, |lead| AUCTION_LEAD_HOURS.max(lead + 1.0));
        let lead_at =
            |date: usize| if date < schedule.dates() { schedule.lead_hours(date).unwrap_or(auction_lead) } else { 0.0 };
        let date = |date: usize| {
            let own = own_leads.iter().position(|&lead| Some(lead) == schedule.lead_hours(date)).unwrap_or(0);
            let (like, stretch) = (&problem.dates[own], (lead_at(date) - lead_at(date + 1)) / problem.step_hours(own));
            // An auction has one price for buyers and sellers, and takes any size.
            let at_auction = TradingRules {
                max_trade_mwh: None,
                linear_cost_eur_per_mwh: self.scenario.first_fee_eur_per_mwh(),
                impact_eur_per_mwh2: 0.0,
                ..like.rules
            };
            TradingDate {
                hour: -lead_at(date),
                move_mean_eur_per_mwh: like.move_mean_eur_per_mwh * stretch,
                move_sd_eur_per_mwh: like.move_sd_eur_per_mwh * stretch.sqrt(),
                rules: if schedule.lead_hours(date).is_some() { like.rules } else { at_auction },
            }
        };
        let dates = (0..schedule.dates()).map(date).collect();
        (self.scenario.problem.dates, self.scenario.problem.delivery_hour, self.schedule) = (dates, 0.0, schedule);
        self.scenario.check_memory(&self.scenario.solver)
    }

    /// The models, then the user's own strategies, then the benchmarks.
    pub fn strategy_names(&self, own: &[OwnStrategy]) -> Result<Vec<String>> {
        let models = self.models.iter().map(|(name, _)| name.as_str());
        let names: Vec<&str> = models.chain(own.iter().map(|own| own.name.as_str())).chain(BENCHMARKS).collect();
        if names.len() > MOST_STRATEGIES {
            return Err(Error::input(format!(
                "{} strategies are too many; the most is {MOST_STRATEGIES}, with the benchmarks",
                names.len()
            )));
        }
        match names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            Some((_, name)) => Err(Error::input(format!(
                "two strategies are called {name:?}; give each model once, under a name of its own"
            ))),
            None => Ok(names.into_iter().map(str::to_owned).collect()),
        }
    }

    /// Drops forecasts that the plant could never meet, as a trader would. The forecast before stays in force.
    pub fn drop_false_forecasts(&self, forecasts: &mut Forecasts, warnings: &mut Vec<String>) -> Result<()> {
        let (scenario, capacity) = (&self.scenario, self.scenario.capacity_mw());
        let outcomes: Vec<f64> = forecasts.deliveries.values().filter_map(|delivery| delivery.outcome).collect();
        let too_high = outcomes.iter().filter(|&&outcome| scenario.is_beyond_plant(outcome)).count();
        let highest = outcomes.iter().copied().fold(0.0, f64::max);
        if too_high * 100 > outcomes.len() {
            return Err(Error::input(format!(
                "{too_high} outcomes are far above the capacity of {capacity} MW, up to {highest}; check --capacity \
                 and that the data are in MW"
            )));
        }
        warnings.extend((too_high > 0).then(|| {
            format!("{too_high} outcomes are far above the capacity of {capacity} MW, and count as full output")
        }));
        if scenario.forecasts_power() && highest < 0.2 * capacity {
            warnings.push(format!(
                "no outcome is above {highest}, but the capacity is {capacity} MW; check that the data are in MW"
            ));
        }
        let mut dropped = Vec::new();
        for (&start, delivery) in &mut forecasts.deliveries {
            dropped.extend(
                delivery.issues.extract_if(.., |issue| scenario.is_beyond_plant(issue.forecast.mean())).map(|_| start),
            );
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

fn apply_options(document: &mut Document, options: &BacktestOptions) -> Result<()> {
    for (key, value) in [("plant.capacity_mw", options.capacity), ("market.half_spread", options.half_spread)] {
        value.map(|value| document.set(key, value.into())).transpose()?;
    }
    if let Some(leads) = checked_leads(&options.timing.at_leads)? {
        document.set("market.trading_hours", leads.iter().map(|lead| -lead).collect::<Vec<_>>().into())?;
        document.set("market.delivery_hour", 0.into())?;
    }
    Ok(())
}

/// Gives the scenario the backtest's defaults, and placeholders for what each refit sets.
fn fill_in(document: &mut Document, period_hours: Option<f64>) -> Result<()> {
    let written = document.table.clone();
    let get = |key: &str| key.split_once('.').and_then(|(section, key)| written.get(section)?.get(key));
    let number = |key: &str| get(key).and_then(document::number);
    if get("plant.capacity_mw").is_none() {
        return Err(Error::input(
            "the plant's capacity is missing; give --capacity MW, or a --scenario with a [plant]",
        ));
    }
    let minutes = number("plant.delivery_minutes").unwrap_or(60.0 * period_hours.unwrap_or(1.0));
    let full_output_mwh = number("plant.capacity_mw").unwrap_or(1.0) * minutes / 60.0;
    let has_penalties = get("market.penalty_short").or(get("market.penalty_long")).is_some();
    let says_penalties = get("market.settlement").map_or(has_penalties, |kind| kind.as_str() != Some("single-price"));

    let mut defaults: Vec<(&str, Value)> = vec![
        ("plant.delivery_minutes", minutes.into()),
        ("plant.curve", Table::from_iter([("kind".to_owned(), "identity".into())]).into()),
        ("trader.risk_aversion", (USUAL_RISK_AVERSION / full_output_mwh).into()),
        ("market.half_spread", USUAL_HALF_SPREAD_EUR_PER_MWH.into()),
        ("market.speculation", get("market.position_limits").is_some().into()),
        ("market.price", 0.into()),
        ("market.volatility", 0.into()),
        ("models.placeholder.kind", "normal".into()),
        ("models.placeholder.forecast", 0.into()),
        ("models.placeholder.volatility", 0.into()),
    ];
    if get("market.trading_hours").is_none() {
        document.set("market.trading_hours", vec![-1].into())?;
        document.set("market.delivery_hour", 0.into())?;
    }
    if !says_penalties {
        defaults.extend([("market.settlement", "single-price".into()), ("market.imbalance_spread_sd", 0.into())]);
    } else if !has_penalties {
        defaults.extend([("market.penalty_short", 0.into()), ("market.penalty_long", 0.into())]);
    }
    defaults.into_iter().filter(|(key, _)| get(key).is_none()).try_for_each(|(key, value)| document.set(key, value))
}

fn models(
    options: &BacktestOptions,
    own: Option<Value>,
    folder: &Path,
    scenario: &Scenario,
) -> Result<Vec<(String, Kind)>> {
    let named = |kind: Kind| (kind.name().to_owned(), kind);
    let kind_of = |(name, keys): (&String, &Value)| {
        let text = |key: &str| keys.get(key).and_then(Value::as_str);
        let kind = match (text("kind"), text("fitted")) {
            (Some(kind), _) => kind.parse()?,
            (None, Some(file)) => {
                let fitted = Document::load(&folder.join(file))?.table;
                fitted.get("kind").and_then(Value::as_str).unwrap_or(file).parse()?
            }
            (None, None) => {
                return Err(Error::input(format!("models.{name} has no `kind`; add one, or give --model KIND")));
            }
        };
        Ok((name.clone(), kind))
    };
    let models: Vec<(String, Kind)> = match own.as_ref().and_then(Value::as_table).filter(|own| !own.is_empty()) {
        _ if !options.models.is_empty() => {
            options.models.iter().map(|kind| kind.parse().map(named)).collect::<Result<_>>()?
        }
        Some(own) => own.iter().map(kind_of).collect::<Result<_>>()?,
        None => vec![named(Kind::Law(if scenario.forecasts_power() { LawKind::Nig } else { LawKind::LogNig }))],
    };
    if !scenario.forecasts_power() && models.iter().any(|(_, kind)| *kind == Kind::Jacobi) {
        return Err(Error::input(
            "jacobi is a model of power, so it needs forecasts in MW and plant.curve.kind = \"identity\"",
        ));
    }
    Ok(models)
}
