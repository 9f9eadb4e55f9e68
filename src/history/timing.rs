//! When the data became known.

use serde::{Deserialize, Serialize};

use super::LeadRule;
use super::auction::Auction;
use crate::Result;

/// When forecasts and prices became known, where their tables do not say.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Timing {
    /// `TEXT=HOURS`: the forecasts with TEXT in their column's or file's name came out so long before delivery.
    pub lead: Vec<String>,
    /// `TEXT=HH:MM`: they came out at this time of the day before delivery, in the market's zone.
    pub issued: Vec<String>,
    /// The hours before delivery at which the intraday market is visited. By default they follow from the data.
    pub at_leads: Vec<f64>,
    /// The hours before delivery of intraday prices that state no time of their own.
    pub intraday_lead: Option<f64>,
    /// Whether intraday prices are means over windows of time, which is the default, or prices at single moments.
    pub prices_are: PricesAre,
    /// The hours before delivery at which a signal was known, if its table does not say.
    pub signal_lead: Option<f64>,
    /// The hours from a decision until its intraday trade is done, at the price of that later time. The default is 0.
    pub fill_delay: f64,
    /// The hours before delivery at which trading ends. The default is 0.
    pub gate_closure: f64,
    /// When the day-ahead auction closes, by default `12:00`. Its prices are known an hour later.
    pub auction: String,
    /// The zone of the market's days and clock times, by default `Europe/Brussels`.
    pub market_zone: String,
    /// The columns of further auctions, which are known with those auctions' results.
    #[serde(skip)]
    pub(crate) auction_columns: Vec<String>,
}

/// What a history's intraday prices record.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum PricesAre {
    /// Means over windows of time. Where their moves clearly correlate, the price moves more than they show.
    #[default]
    Averages,
    /// Prices at single moments, whose moves are taken as they are.
    Points,
}

impl Default for Timing {
    fn default() -> Self {
        Self {
            lead: Vec::new(),
            issued: Vec::new(),
            at_leads: Vec::new(),
            intraday_lead: None,
            prices_are: PricesAre::default(),
            signal_lead: None,
            fill_delay: 0.0,
            gate_closure: 0.0,
            auction: "12:00".to_owned(),
            market_zone: "Europe/Brussels".to_owned(),
            auction_columns: Vec::new(),
        }
    }
}

impl Timing {
    pub(crate) fn with_auctions(self, auctions: &[Auction]) -> Self {
        let further = auctions.iter().filter(|auction| !auction.is_day_ahead());
        Self { auction_columns: further.map(|auction| auction.name.clone()).collect(), ..self }
    }

    pub(super) fn lead_rules(&self) -> Result<Vec<LeadRule>> {
        self.lead.iter().map(|rule| rule.parse()).collect()
    }
}
