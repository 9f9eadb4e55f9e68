//! A fit of the market, as text and as TOML.

use std::fmt;

use crate::Estimate;
use crate::prices::{MarketFit, SettlementKind};
use crate::text::TextTable;
use crate::text::format::{count, estimate, significant};

const PRICE_KEYS: [&str; 4] = ["price", "drift", "volatility", "wind_correlation"];
const SINGLE_PRICE_KEYS: [&str; 3] = ["imbalance_spread_mean", "imbalance_spread_sd", "imbalance_correlation"];
const PENALTY_KEYS: [&str; 2] = ["penalty_short", "penalty_long"];
const COST_KEYS: [&str; 3] = ["half_spread", "fee", "impact"];

impl MarketFit {
    /// A `[market]` table with each standard error as a comment. A scenario adds its trading hours.
    ///
    /// Keys that the data cannot identify are comments, but for `volatility`, which a scenario must have.
    pub fn to_toml(&self) -> String {
        let line = |key: &str| match (self.parameters.get(key), self.unidentified.get(key).copied().unwrap_or_default())
        {
            (Some(fitted), _) => {
                let value: f64 = format!("{:.5e}", self.value(key)).parse().unwrap_or_default();
                let remark = match key {
                    "price" => "; the history's mean: set today's price",
                    _ if fitted.is_near_zero() => "; within two of 0",
                    _ => "",
                };
                format!("{key} = {value:?}  # standard error {}{remark}\n", significant(fitted.std_error, 2))
            }
            (None, reason) if key == "volatility" => format!("{key} = 0.0  # not identified: {reason}\n"),
            (None, reason) => format!("# {key} is not identified: {reason}\n"),
        };
        let lines = |keys: &[&str]| keys.iter().map(|key| line(key)).collect::<String>();
        let settlement = match self.settlement {
            Some(SettlementKind::SinglePrice) => {
                format!("settlement = \"single-price\"\n{}", lines(&SINGLE_PRICE_KEYS))
            }
            Some(SettlementKind::Penalties) => format!("settlement = \"penalties\"\n{}", lines(&PENALTY_KEYS)),
            None => lines(&PENALTY_KEYS),
        };
        format!(
            "# Fitted by `windbid fit-market` to {} periods on {} days. Add trading_hours and delivery_hour.\n\
             [market]\n{}{settlement}{}",
            count(self.periods),
            count(self.days),
            lines(&PRICE_KEYS),
            lines(&COST_KEYS)
        )
    }
}

/// All but the TOML is a comment, so that the text can be pasted whole.
impl fmt::Display for MarketFit {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let comment = |text: &str| -> String {
            text.lines().map(|line| format!("# {}\n", line.replace(char::is_control, " "))).collect()
        };
        write!(out, "{}\n{}", comment(&self.layout.join("\n")), self.to_toml())?;
        let mut table = TextTable::new(["Price move", "Hours", "Drift", "Volatility"]);
        let moving: Vec<_> = self.steps.iter().filter(|step| step.volatility.is_some()).collect();
        for step in &moving {
            let from = step.from_lead_hours.map_or("auction".to_owned(), |hours| format!("{hours} h"));
            let shown = |value: Option<Estimate>| value.map_or("-".to_owned(), estimate);
            let name = format!("{from} to {} h", step.to_lead_hours);
            table.row([name, significant(step.hours, 3), shown(step.drift), shown(step.volatility)]);
        }
        if moving.len() > 1 { write!(out, "\n{}", comment(&table.to_string())) } else { Ok(()) }
    }
}
