//! `windbid::reproduce`

use std::fmt::{Debug, Display};
use std::path::Path;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::reproduce as module;
use windbid::reproduce::{AuditedCase, Case, Comparison, ReproduceOptions, Reproduction};
use windbid::summary::GapSplit;
use windbid::{Estimate, Method, Monitor, Result};

use super::Plain;

pin! { ReproduceOptions: Clone, Debug, Default, DeserializeOwned, Plain; fields { seeds: usize, quick: bool } }
pin! { Case: Copy, Debug, PartialEq, Serialize, Plain;
    fields { method: Method, drift: f64, uncertainty: f64, learning_paths: usize }
}
pin! { Comparison: Clone, Debug, Serialize, Plain;
    fields {
        case: Case, gross_profit_a: Estimate, gross_profit_b: Estimate, gross_gap_percent: Estimate,
        certainty_equivalent_a: Estimate, certainty_equivalent_b: Estimate, certainty_equivalent_gap: Estimate
    }
}
pin! { AuditedCase: Clone, Debug, Serialize, Plain; fields { scenario: String, method: Method, split: GapSplit } }
pin! { Reproduction: Clone, Debug, Display, Serialize, Plain;
    fields {
        version: String, seeds: usize, quick: bool, study: Vec<Comparison>, learning_paths: Vec<Comparison>,
        placebo: Vec<Comparison>, audits: Vec<AuditedCase>
    }
    fn save(this: &Reproduction, folder: impl AsRef<Path>) -> Result<()>;
}
calls! { module;
    fn reproduce(options: &ReproduceOptions, monitor: &dyn Monitor) -> Result<Reproduction>;
}
