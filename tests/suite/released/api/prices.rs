//! `windbid::prices`

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::data::Table;
use windbid::prices as module;
use windbid::prices::{MarketFit, MarketOptions, ROLES, SettlementKind, StepFit, Timing};
use windbid::{Estimate, Monitor, Result};

use super::Plain;

const _: &[&str] = ROLES;
pin! { MarketFit: Clone, Debug, Display, Serialize, Plain;
    fields {
        layout: Vec<String>, periods: usize, days: usize, settlement: Option<SettlementKind>,
        parameters: BTreeMap<&'static str, Estimate>, unidentified: BTreeMap<&'static str, &'static str>,
        steps: Vec<StepFit>, warnings: Vec<String>
    }
    fn to_toml(this: &MarketFit) -> String;
}
pin! { SettlementKind: Copy, Debug, Eq, Serialize, Plain; variants { SinglePrice, Penalties } }
pin! { StepFit: Copy, Debug, Serialize, Plain;
    fields {
        from_lead_hours: Option<f64>, to_lead_hours: f64, hours: f64, drift: Option<Estimate>,
        volatility: Option<Estimate>
    }
}
pin! { Timing: Clone, Debug, Default, DeserializeOwned, Serialize, Plain;
    fields {
        lead: Vec<String>, issued: Vec<String>, at_leads: Vec<f64>, intraday_lead: Option<f64>, auction: String,
        market_zone: String
    }
}
pin! { MarketOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { timing: Timing, bootstrap: usize, seed: u64 }
}
calls! { module;
    fn fit_market(prices: &[Table], forecasts: &[Table], options: &MarketOptions,
        monitor: &dyn Monitor) -> Result<MarketFit>;
}
