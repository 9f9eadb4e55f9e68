//! `windbid::forecast`

use std::any::Any;
use std::fmt::{Debug, Display};
use std::panic::RefUnwindSafe;
use std::str::FromStr;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::forecast::{Batch, ForecastModel, Law, LawKind, Scale, Transition, Variable};
use windbid::{Error, Result};

use super::{Plain, any};

pin! { Batch<'static>: Debug, Send, Sync, Unpin, RefUnwindSafe;
    fields { state: &'static mut [Vec<f64>], shocks: &'static [Vec<f64>], brownian_correlation: &'static mut [f64] }
    fn new['a](state: &'a mut [Vec<f64>], shocks: &'a [Vec<f64>], brownian_correlation: &'a mut [f64]) -> Batch<'a>;
}
pin! { Scale: Copy, Debug, Eq, DeserializeOwned, Serialize, Plain; variants { Linear, Log, SquareRoot } }
pin! { Variable: Clone, Debug, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { name: String, initial: f64, scale: Scale }
    fn new(name: &str, initial: f64, scale: Scale) -> Variable;
}
pin! { Law: Clone, Debug, Plain;
    fn new(kind: LawKind, forecast: f64, uncertainty: f64, shape: f64) -> Result<Law>;
    fn mean(this: &Law) -> f64;
    fn density(this: &Law, outcome: f64) -> f64;
    fn log_density(this: &Law, outcome: f64) -> f64;
    fn cdf(this: &Law, outcome: f64) -> f64;
    fn quantile(this: &Law, level: f64) -> f64;
    fn crps(this: &Law, outcome: f64) -> f64;
}
pin! { LawKind: Copy, Debug, Eq, DeserializeOwned, Display, FromStr<Err = Error>, Serialize, Plain;
    variants { Student, Nig, LogGh, LogNig, Lognormal, Normal }
    fn name(this: LawKind) -> &'static str;
    fn is_positive(this: LawKind) -> bool;
    fn has_shape(this: LawKind) -> bool;
}
const _: &[LawKind] = LawKind::ALL;

/// Implements both traits with the required methods, and any others that are given.
macro_rules! model {
    ($name:ident { $($of_model:item)* } { $($of_transition:item)* }) => {
        #[derive(Debug)]
        struct $name;
        impl ForecastModel for $name {
            fn variables(&self) -> Vec<Variable> { any() }
            fn transition(&self, _from_lead_hours: f64, _to_lead_hours: f64) -> Box<dyn Transition> { any() }
            $($of_model)*
        }
        impl Transition for $name {
            fn advance(&self, _batch: Batch<'_>) {}
            $($of_transition)*
        }
    };
}
model! { Least {} {} }
model! { Full {
    fn delivery(&self, _lead_hours: f64) -> Box<dyn Transition> { any() }
    fn with_scheduled_uncertainty(&self) -> Option<Arc<dyn ForecastModel>> { any() }
} {
    fn shocks(&self) -> usize { any() }
} }
const _: fn(&dyn ForecastModel) -> (&dyn Any, &dyn Debug, &dyn Send, &dyn Sync) = |model| (model, model, model, model);
const _: fn(&dyn Transition) -> (&dyn Send, &dyn Sync) = |step| (step, step);
