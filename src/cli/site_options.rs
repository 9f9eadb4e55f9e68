//! The options of the commands that learn from a history of several sites.

use clap::Args;
use windbid::data::{TableOptions, parse_time};
use windbid::spacetime::SiteOptions;
use windbid::{Error, Result};

#[derive(Args)]
pub struct SiteArguments {
    /// Train on the steps before this time, and score the rest
    #[arg(long, value_name = "TIME")]
    train_until: Option<String>,
    /// Train on this many steps instead
    #[arg(long, value_name = "STEPS", conflicts_with = "train_until")]
    burn_in: Option<usize>,
    /// Capacity of every site, in the unit of the files [default: a capacity column, 1 for shares, or the most seen]
    #[arg(long, value_name = "POWER")]
    capacity: Option<f64>,
    /// Average these sites into one; may be repeated
    #[arg(long, value_name = "NAME=SITE,SITE")]
    group: Vec<String>,
}

impl SiteArguments {
    pub fn options(&self, tables: &TableOptions) -> Result<SiteOptions> {
        let mut options = SiteOptions::default();
        let until = self.train_until.as_ref().map(|text| parse_time(text, tables)).transpose();
        options.train_until = until.map_err(|cause| Error::input(format!("--train-until: {cause}")))?;
        (options.burn_in, options.capacity) = (self.burn_in, self.capacity);
        for entry in &self.group {
            let (name, sites) = entry
                .split_once('=')
                .ok_or_else(|| Error::input(format!("--group {entry:?} must have the form NAME=SITE,SITE")))?;
            options
                .groups
                .entry(name.trim().to_owned())
                .or_default()
                .extend(sites.split(',').map(|site| site.trim().to_owned()));
        }
        Ok(options)
    }
}
