//! The parameters of the models of Tankov and Tinsi, as far as they are stated.

use super::clock::ByLead;
use crate::data::key_table::{key_choice, key_table};

/// What becomes of the uncertainty that is left at delivery.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum AtDelivery {
    Resolved,
    Truncated,
}

key_choice!(AtDelivery { "resolved" => Resolved, "truncated" => Truncated });

key_table! {
    /// The kinds with a shape have a speed, and the others have a volatility.
    LawKeys {
        forecast: f64,
        uncertainty: f64,
        speed: ByLead,
        shape: f64,
        at_delivery: AtDelivery,
        watch_uncertainty: bool,
        volatility: ByLead,
        delivery_variance: f64,
    }
}
