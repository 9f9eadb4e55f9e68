//! What `auto` chose and how it scored, as text.

use std::fmt;

use super::{AutoCalibration, Choice, InputSet, LeadChoice, QuantileSource};
use crate::calibrate::{accuracy_and_intervals, fit_finding};
use crate::text::TextTable;
use crate::text::format::{count, or_dash, percent, significant};

impl fmt::Display for InputSet {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Raw => "the raw forecast",
            Self::Line => "a straight line",
            Self::Latest => "the latest readings",
            Self::Site => "all the site's inputs",
            Self::Neighbours => "the neighbours too",
        })
    }
}

impl fmt::Display for QuantileSource {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(match self {
            Self::Errors => "past errors",
            Self::Issued => "the provider",
            Self::Moved => "the provider, moved",
            Self::Both => "provider and errors",
        })
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "best with {} ({} of the weight)", self.best.inputs, percent(self.weight, 0))?;
        if let Some((days, shrinkage)) = self.best.memory_days.zip(self.best.shrinkage) {
            write!(out, ", a memory of {days} days and a shrinkage of {shrinkage}")?;
        }
        let [corrected, raw] = [self.rmse_corrected, self.rmse_raw].map(|rmse| significant(rmse, 3));
        write!(out, "; quantiles from {}; recent RMSE {corrected} against {raw} raw", self.quantiles)
    }
}

impl fmt::Display for AutoCalibration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let skipped = usize::from(self.choices.iter().all(|own| own.site.is_empty()));
        let header = ["Site", "Lead", "Outcomes", "Best with", "Weight", "Memory", "Shrinkage", "Quantiles from"];
        let row = |LeadChoice { site, lead_hours, choice }: &LeadChoice| {
            let cells = [
                site.clone(),
                format!("{lead_hours} h"),
                count(choice.outcomes),
                choice.best.inputs.to_string(),
                percent(choice.weight, 0),
                or_dash(choice.best.memory_days, |days| format!("{days} days")),
                or_dash(choice.best.shrinkage, |shrinkage| shrinkage.to_string()),
                choice.quantiles.to_string(),
            ];
            cells[skipped..].to_vec()
        };
        let choices = TextTable::of(&header[skipped..], self.choices.iter().map(row));
        write!(out, "{}\n\nModel auto chose:\n\n{choices}\n", fit_finding("auto", 1, self.verification.as_ref()))?;

        let dynamics = &self.dynamics;
        write!(out, "The corrected forecasts move as {}", dynamics.kind)?;
        if dynamics.kind.has_shape() {
            write!(out, " with shape {}", significant(dynamics.shape, 4))?;
        }
        let speeds = dynamics.speed_steps.iter().map(|step| {
            format!("{} from {} h to {} h", significant(step.speed, 3), step.from_lead_hours, step.to_lead_hours)
        });
        match speeds.collect::<Vec<_>>().join(", ") {
            none if none.is_empty() => writeln!(out, ".")?,
            speeds => writeln!(out, ". The speed is {speeds}.")?,
        }
        self.verification.iter().try_for_each(|scores| {
            let (first, tables) = (scores.first_delivery, accuracy_and_intervals(scores));
            write!(out, "\nScores from {first} on, of forecasts that rest on the past alone:\n\n{tables}")
        })
    }
}
