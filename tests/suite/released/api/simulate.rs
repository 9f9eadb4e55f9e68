//! `windbid::simulate`

use std::fmt::Debug;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::simulate::{Fan, Fans, SimulateOptions, SyntheticOptions};

use super::Plain;

pin! { Fan: Clone, Debug, Serialize, Plain;
    fields { prices: Vec<f64>, forecasts: Vec<f64>, quantiles: Vec<[f64; 4]>, outcome: f64 }
}
pin! { Fans: Clone, Debug, Serialize, Plain;
    fields { model: String, leads_hours: Vec<f64>, paths: Vec<Fan> }
    fn to_html(this: &Fans) -> String;
}
pin! { SyntheticOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { bias: f64, spread_factor: f64, members: Option<usize> }
}
pin! { SimulateOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { model: Option<String>, paths: usize, step_hours: Option<f64>, seed: Option<u64> }
}
