//! The table and the page of joint scores.

use std::fmt;
use std::path::Path;

use super::TextTable;
use super::format::{count, estimate, significant};
use super::page::Page;
use super::parts::verdict;
use crate::calibrate::JointVerification;
use crate::data::write_file;
use crate::{Estimate, Result};

const NOTE: &str = "Lower is better. t is the Diebold-Mariano statistic against the first file: below -2, the row is clearly better.\n\
                    The log score is that of the normal law with the scenarios' mean and covariance.";

impl JointVerification {
    /// Writes the scores as an HTML page.
    pub fn write_page(&self, path: &Path) -> Result<()> {
        let mut page = Page::new("Scores of joint forecasts");
        page.paragraph(&self.headline()).warnings(&self.warnings).text_table(&self.table()).paragraph(NOTE);
        write_file(path, page.to_html().as_bytes())
    }

    fn headline(&self) -> String {
        format!("Joint cases scored: {}.", count(self.cases))
    }

    fn table(&self) -> TextTable {
        let shown = |mean: Estimate| if mean.std_error.is_nan() { significant(mean.value, 5) } else { estimate(mean) };
        let mut table = TextTable::new(["Score", "File", "Mean", "t"]);
        for (part, name) in
            ["CRPS of single rows", "Energy", "Variogram", "Dawid-Sebastiani", "Log"].into_iter().enumerate()
        {
            for own in &self.forecasts {
                let score = [own.crps, own.energy, own.variogram, own.dawid_sebastiani, own.log][part];
                table.row([
                    name.to_owned(),
                    own.name.clone(),
                    score.mean.map_or("-".into(), shown),
                    verdict(score.against_first),
                ]);
            }
        }
        table
    }
}

impl fmt::Display for JointVerification {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}\n\n{}\n{NOTE}", self.headline(), self.table())
    }
}
