//! The table and the page of joint scores.

use std::fmt;

use crate::Estimate;
use crate::calibrate::JointVerification;
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::format::{count, estimate, significant};
use crate::verify::verdict;

const NOTE: &str = "Lower is better. t is the Diebold-Mariano statistic against the first file: below -2, the row is \
    clearly better.\n\
    The log score is that of the normal law with the scenarios' mean and covariance.";

impl JointVerification {
    /// The scores as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        let mut page = Page::new("Scores of joint forecasts");
        page.paragraph(&self.headline()).warnings(&self.warnings).text_table(&self.table()).paragraph(NOTE).to_html()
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
