//! The table and the page of joint scores.

use std::fmt;

use crate::Estimate;
use crate::calibrate::JointVerification;
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::finding::{chance, more_or_less, size};
use crate::text::format::{counted, estimate, or_dash, significant, wrap};
use crate::verify::verdict;

const NOTE: &str = "Lower is better. t is the Diebold-Mariano statistic against the first file: below -2, the row is \
    clearly better.\n\
    The log score is that of the normal law with the scenarios' mean and covariance.";

fn shown(mean: Option<Estimate>) -> String {
    or_dash(mean, |mean| if mean.std_error.is_nan() { significant(mean.value, 5) } else { estimate(mean) })
}

impl JointVerification {
    /// The scores as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        let mut page = Page::new("Scores of joint forecasts", &self.finding());
        page.warnings(&self.warnings).table(&self.table()).paragraph(NOTE).to_html()
    }

    /// The energy score of the first file, and how the best of the others compares.
    fn finding(&self) -> String {
        let first = &self.forecasts[0];
        let (score, cases) = (shown(first.energy.mean), counted(self.cases, "case"));
        let rivals = self.forecasts[1..].iter().filter_map(|own| Some((&own.name, own.energy.against_first?)));
        let comparison =
            rivals.min_by(|a, b| a.1.difference.value.total_cmp(&b.1.difference.value)).map(|(name, test)| {
                format!(
                    " That of {name} is {} {}, {}.",
                    size(test.difference),
                    more_or_less(test.difference.value),
                    chance(test.is_clear())
                )
            });
        format!(
            "The joint error (energy score) of the scenarios in {} is {score}, over {cases}.{}",
            first.name,
            comparison.unwrap_or_default()
        )
    }

    fn table(&self) -> TextTable {
        let mut table = TextTable::new(["Score", "File", "Mean", "t"]);
        for (part, name) in
            ["CRPS of single rows", "Energy", "Variogram", "Dawid-Sebastiani", "Log"].into_iter().enumerate()
        {
            for own in &self.forecasts {
                let score = [own.crps, own.energy, own.variogram, own.dawid_sebastiani, own.log][part];
                table.row([name.to_owned(), own.name.clone(), shown(score.mean), verdict(score.against_first)]);
            }
        }
        table
    }
}

impl fmt::Display for JointVerification {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}\n\n{}\n{NOTE}", wrap(&self.finding()), self.table())
    }
}
