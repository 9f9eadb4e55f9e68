//! A fit of the market, as text and as TOML.

use std::fmt;

use super::refine::{JUMP_KEYS, SPIKE_KEYS};
use crate::Estimate;
use crate::prices::{MarketFit, SettlementKind, StepFit};
use crate::text::TextTable;
use crate::text::format::{count, estimate, significant, wrap};

const PENALTY_KEYS: [&str; 2] = ["penalty_short", "penalty_long"];
const COST_KEYS: [&str; 3] = ["half_spread", "fee", "impact"];
/// The standard errors by which a step must differ from all steps together to have a law of its own.
const CLEARLY_APART: f64 = 4.0;

fn number(value: f64) -> String {
    format!("{:?}", format!("{value:.5e}").parse::<f64>().unwrap_or_default() + 0.0)
}

fn list(values: impl IntoIterator<Item = f64>) -> String {
    format!("[{}]", values.into_iter().map(number).collect::<Vec<_>>().join(", "))
}

impl StepFit {
    pub(super) fn name(&self) -> String {
        let from = self.from_lead_hours.map_or("auction".to_owned(), |hours| format!("{hours} h"));
        format!("{from} to {} h", self.to_lead_hours)
    }

    /// The auction's lead is a mean over the day.
    fn start_lead_hours(&self) -> f64 {
        self.from_lead_hours.unwrap_or(self.to_lead_hours + self.hours.round().max(1.0))
    }
}

impl MarketFit {
    /// A `[market]` table with each standard error as a comment. A scenario adds its trading hours.
    ///
    /// Keys that the data cannot identify are comments, but for `volatility`, which a scenario must have. Where the
    /// price jumps and its law differs between the dates, that law is written as lists, under a comment with the hours.
    pub fn to_toml(&self) -> String {
        let lines = |keys: &[&str]| keys.iter().map(|key| self.line(key)).collect::<String>();
        let moves = if self.differs_by_date() { self.law_by_date() } else { lines(&JUMP_KEYS) };
        let settlement = match self.settlement {
            Some(SettlementKind::SinglePrice) => {
                format!("settlement = \"single-price\"\n{}{}", lines(&SPIKE_KEYS), self.line("imbalance_correlation"))
            }
            Some(SettlementKind::Penalties) => format!("settlement = \"penalties\"\n{}", lines(&PENALTY_KEYS)),
            Some(SettlementKind::Mixed) => {
                let spread = lines(&SPIKE_KEYS) + &self.line("imbalance_correlation");
                format!("settlement = \"mixed\"\n{spread}{}", lines(&PENALTY_KEYS))
            }
            None => lines(&PENALTY_KEYS),
        };
        let by_hour = self.by_hour.iter().map(|(key, offsets)| format!("{key} = {}\n", list(offsets.iter().copied())));
        let impact = self.parameters.contains_key("imbalance_impact").then(|| {
            let note = match self.settlement {
                Some(SettlementKind::SinglePrice | SettlementKind::Mixed) => {
                    "is the effect of imbalance_correlation again: use one of the two"
                }
                _ => "applies if your own imbalance moves its price",
            };
            format!("# The next key {note}.\n# {}", self.line("imbalance_impact"))
        });
        format!(
            "# Fitted by `windbid fit-market` to {}. Add trading_hours and delivery_hour.\n\
             # Prices are taken to be in {}/MWh.\n\
             [market]\n{}{moves}{}{settlement}{}{}{}",
            self.extent(),
            self.currency,
            lines(&["price", "drift"]),
            self.line("wind_correlation"),
            by_hour.collect::<String>(),
            impact.unwrap_or_default(),
            lines(&COST_KEYS)
        )
    }

    /// How the price moves, and what an imbalance costs.
    pub(super) fn finding(&self) -> String {
        let (unit, fitted) = (format!("{}/MWh", self.currency), |key: &str| self.parameters.get(key).copied());
        let moves = fitted("volatility").map_or("The data do not show how the price moves.".to_owned(), |volatility| {
            let jumps = if self.parameters.contains_key("jump_rate") { " apart from its jumps" } else { "" };
            let drift = fitted("drift").filter(|drift| !drift.is_near_zero());
            let drift =
                drift.map_or("no clear drift".to_owned(), |drift| format!("a drift of {} an hour", estimate(drift)));
            format!("In an hour the price moves by {} {unit}{jumps}, with {drift}.", estimate(volatility))
        });
        let imbalance = self.settlement.and_then(|kind| {
            Some(match kind {
                SettlementKind::Penalties => {
                    let [short, long] = [fitted("penalty_short")?, fitted("penalty_long")?].map(estimate);
                    format!(" Against the last price, a shortfall loses {short} {unit}, and a surplus {long}.")
                }
                SettlementKind::SinglePrice | SettlementKind::Mixed => {
                    let [mean, sd] = [fitted("imbalance_spread_mean")?, fitted("imbalance_spread_sd")?].map(estimate);
                    let spikes = fitted("imbalance_spike_share").map_or("", |_| " outside its spikes");
                    format!(
                        " The imbalance price less the last price has a mean of {mean} {unit}{spikes}, and a standard \
                         deviation of {sd}."
                    )
                }
            })
        });
        moves + &imbalance.unwrap_or_default()
    }

    pub(super) fn extent(&self) -> String {
        format!("{} periods on {} days", count(self.periods), count(self.days))
    }

    /// Empty for the keys of jumps and spikes that were not found.
    fn line(&self, key: &str) -> String {
        match (self.parameters.get(key), self.unidentified.get(key)) {
            (Some(fitted), _) => {
                let remark = match key {
                    "price" => "; the history's mean: set today's price",
                    _ if fitted.is_near_zero() => "; within two of 0",
                    _ => "",
                };
                let (value, error) = (number(self.value(key)), significant(fitted.std_error, 2));
                format!("{key} = {value}  # standard error {error}{remark}\n")
            }
            (None, Some(reason)) if key == "volatility" => format!("{key} = 0.0  # not identified: {reason}\n"),
            (None, Some(reason)) => format!("# {key} is not identified: {reason}\n"),
            (None, None) => String::new(),
        }
    }

    fn differs_by_date(&self) -> bool {
        let is_apart = |(key, own): (&str, Option<Estimate>)| {
            own.is_some_and(|own| (own.value - self.value(key)).abs() > CLEARLY_APART * own.std_error)
        };
        self.steps.iter().any(|step| step.jump_rate.is_some())
            && self.steps.iter().any(|step| JUMP_KEYS.into_iter().zip(step.law()).any(is_apart))
    }

    /// A step's prices may be closer in time than its dates, so its rates are shared over the time between the dates.
    fn law_by_date(&self) -> String {
        let law = |step: &StepFit| {
            let share = step.hours / (step.start_lead_hours() - step.to_lead_hours);
            let [volatility, rate, mean, sd] =
                step.law().map(|estimate| estimate.map_or(0.0, |estimate| estimate.value));
            [volatility * share.sqrt(), rate * share, mean, sd]
        };
        let line = |(index, key)| format!("{key} = {}\n", list(self.steps.iter().map(|step| law(step)[index])));
        format!(
            "# The next four lists are by date, for these hours:\n# trading_hours = {}\n# delivery_hour = 0.0\n{}",
            list(self.steps.iter().map(|step| -step.start_lead_hours())),
            JUMP_KEYS.into_iter().enumerate().map(line).collect::<String>()
        )
    }

    /// The steps if several move, and the slopes on the signal if there is one.
    pub(super) fn tables(&self) -> Vec<TextTable> {
        type Column = (&'static str, fn(&StepFit) -> Option<Estimate>);
        let mut columns: Vec<Column> = vec![
            ("Drift", |step| step.drift),
            ("Volatility", |step| step.volatility),
            ("Jump rate", |step| step.jump_rate),
            ("Jump mean", |step| step.jump_mean),
            ("Jump sd", |step| step.jump_sd),
            ("Averaging scale", |step| step.averaging_scale),
        ];
        columns.retain(|(_, value)| self.steps.iter().any(|step| value(step).is_some()));
        let mut steps =
            TextTable::new(["Price move", "Hours"].into_iter().chain(columns.iter().map(|column| column.0)));
        let moving: Vec<_> = self.steps.iter().filter(|step| step.volatility.is_some()).collect();
        for step in &moving {
            let cells = columns.iter().map(|(_, value)| value(step).map_or("-".to_owned(), estimate));
            steps.row([step.name(), significant(step.hours, 3)].into_iter().chain(cells));
        }
        let mut slopes = TextTable::new(["Expected value of", "Signal", "Slope on the signal"]);
        for (signal, own) in &self.slopes_by_signal {
            own.iter().for_each(|(&name, &slope)| slopes.row([name.to_owned(), signal.clone(), estimate(slope)]));
        }
        [(moving.len() > 1).then_some(steps), (!self.signal_slopes.is_empty()).then_some(slopes)]
            .into_iter()
            .flatten()
            .collect()
    }
}

/// All but the TOML is a comment, so that the text can be pasted whole.
impl fmt::Display for MarketFit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comment = |text: &str| -> String {
            text.lines().map(|line| format!("# {}\n", line.replace(char::is_control, " "))).collect()
        };
        write!(out, "{}\n{}", comment(&wrap(&self.finding())), self.to_toml())?;
        self.tables().iter().try_for_each(|table| write!(out, "\n{}", comment(&table.to_string())))?;
        write!(out, "\n{}", comment(&self.layout.join("\n")))
    }
}
