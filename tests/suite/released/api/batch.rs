//! `windbid::batch`

use std::collections::BTreeMap;
use std::fmt::{Debug, Display};
use std::path::{Path, PathBuf};
use std::str::FromStr;

use serde::Serialize;
use serde::de::DeserializeOwned;
use windbid::batch::{
    FailedCase, InterpolationLoss, Job, LookupOptions, LookupSummary, LookupTable, Shard, Sweep, SweepOptions,
    SweepReport, TableFormat,
};
use windbid::data::Frame;
use windbid::{Error, Estimate, Method, Monitor, Result};

use super::Plain;

pin! { FailedCase: Clone, Debug, Serialize, Plain;
    fields { case: usize, label: String, error: String, bad_input: bool }
}
pin! { Job: Clone, Debug, DeserializeOwned, Serialize, Plain;
    fn solve(this: &Job, folder: impl AsRef<Path>, monitor: &dyn Monitor) -> Result<Vec<PathBuf>>;
}
pin! { Shard: Copy, Debug, Eq, DeserializeOwned, Display, FromStr<Err = Error>, TryFrom<String, Error = Error>, Plain; }
pin! { Sweep: Clone, Debug, Send, Sync, Unpin;
    fn load(path: impl AsRef<Path>) -> Result<Sweep>;
    fn parse(text: &str) -> Result<Sweep>;
    fn set(this: Sweep, key: &str, value: &str) -> Result<Sweep>;
    fn run(this: &Sweep, folder: impl AsRef<Path>, options: &SweepOptions,
        monitor: &dyn Monitor) -> Result<SweepReport>;
    fn jobs(this: &Sweep, folder: impl AsRef<Path>, options: &SweepOptions, monitor: &dyn Monitor) -> Result<Vec<Job>>;
}
pin! { SweepOptions: Clone, Debug, Default, DeserializeOwned, Plain;
    fields { shard: Option<Shard>, tables: Option<TableFormat>, policies: bool }
}
pin! { SweepReport: Clone, Debug, Serialize, Plain;
    fields {
        cases: usize, solved: usize, reused: usize, failed: Vec<FailedCase>, warnings: Vec<String>,
        results: Option<Frame>, index: Option<Frame>
    }
}
pin! { TableFormat: Copy, Debug, Eq, DeserializeOwned, FromStr<Err = Error>, Serialize, Plain;
    variants { Csv, Parquet }
}
pin! { InterpolationLoss: Clone, Debug, Display, Serialize, Plain;
    fields {
        absolute: Estimate, percent: Option<Estimate>, certainty_equivalent: Estimate, world: String, paths: usize,
        seed: u64
    }
}
pin! { LookupOptions: Clone, Debug, Default, PartialEq, DeserializeOwned, Serialize, Plain;
    fields { axes: BTreeMap<String, Vec<f64>>, rows: Option<usize>, paths: Option<usize>, seed: Option<u64> }
}
pin! { LookupSummary: Clone, Debug, Serialize, Plain;
    fields {
        version: String, model: String, method: Method, rows: usize, units: BTreeMap<String, String>,
        interpolation_loss: InterpolationLoss, warnings: Vec<String>
    }
}
pin! { LookupTable: Clone, Debug, Plain;
    fields { frame: Frame, summary: LookupSummary }
    fn save(this: &LookupTable, path: impl AsRef<Path>) -> Result<()>;
}
