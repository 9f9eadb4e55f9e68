//! A calibration, and how its history was read, as text.

use std::fmt;

use super::score::report::{accuracy_table, interval_table};
use super::{Calibration, Fit, HistoryCounts, HistoryReading, Verification};
use crate::setting::Setting;
use crate::text::TextTable;
use crate::text::format::{count, interval, or_dash, significant, wrap};

impl fmt::Display for Calibration {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let finding = fit_finding(self.fit.kind.name(), self.ranking.len(), self.verification.as_ref());
        write!(out, "{finding}\n\n{}{}", parameters(&self.fit), check(self))
    }
}

impl fmt::Display for HistoryReading {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n{}", self.layout.join("\n"), self.counts)
    }
}

impl fmt::Display for HistoryCounts {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "forecasts: {}, deliveries: {}, leads: {}", self.forecasts, self.deliveries, self.leads)?;
        let blemishes = [
            ("dropped as incomplete", self.dropped),
            ("missing outcomes", self.missing_outcomes),
            ("missing leads", self.missing_leads),
            ("missing members", self.missing_members),
            ("missing forecast spreads", self.missing_spreads),
            ("crossed quantiles", self.crossed_quantiles),
            ("zero outcomes", self.zero_outcomes),
        ];
        blemishes
            .into_iter()
            .filter(|&(_, count)| count > 0)
            .try_for_each(|(what, count)| write!(out, ", {what}: {count}"))
    }
}

/// How the model that was kept among so many `kinds` did on the deliveries that its fit has not seen.
pub fn fit_finding(model: &str, kinds: usize, verification: Option<&Verification>) -> String {
    let Some(scores) = verification else {
        return format!("Model {model} was fitted, but could not be checked on later deliveries.");
    };
    let outcome = if kinds > 1 { format!("did best of {kinds} kinds") } else { "was checked".to_owned() };
    wrap(&format!("Model {model} {outcome} on later deliveries. {}", scores.finding_on(model)))
}

fn number(value: f64) -> String {
    significant(value, 4)
}

fn parameters(fit: &Fit) -> String {
    let mut text = format!("Model {}: {}.", fit.kind, fit.convergence);
    if fit.kind.has_shape() {
        text += &format!(" Shape {}", number(fit.shape));
        text.extend(fit.shape_interval.map(|range| format!(" ({})", interval(range))));
        text += ".";
    }
    text += &match fit.bootstrap_replicates {
        0 | 1 => format!(" Add {} for intervals.", Setting("bootstrap").with(200)),
        replicates => format!(" Ranges are 95% intervals from {replicates} bootstrap replicates."),
    };

    let columns = 6 + usize::from(fit.kind.has_shape());
    let mut leads = TextTable::new(["Lead", "Forecasts", "a0", "a1", "c", "d", "Shape"].into_iter().take(columns));
    for lead in &fit.leads {
        let own = lead.coefficients;
        let values = [own.a0, own.a1, own.c, own.d, lead.shape].map(number);
        leads.row([format!("{} h", own.lead_hours), count(lead.forecasts)].into_iter().chain(values).take(columns));
        if let Some(ends) = lead.intervals {
            let ranges = [ends.a0, ends.a1, ends.c, ends.d, ends.shape].map(interval);
            leads.row([String::new(), String::new()].into_iter().chain(ranges).take(columns));
        }
    }
    text += &format!("\n\n{leads}");

    let mut speeds = TextTable::new(["Leads", "Pairs", "Speed", "Interval", "From V", "From revisions"]);
    for step in &fit.speed_steps {
        speeds.row([
            format!("{} h to {} h", step.from_lead_hours, step.to_lead_hours),
            count(step.pairs),
            number(step.speed),
            or_dash(step.interval, interval),
            number(step.from_uncertainty),
            number(step.from_revisions.unwrap_or(f64::NAN)),
        ]);
    }
    if fit.speed_steps.is_empty() { text } else { format!("{text}\n{speeds}") }
}

/// The scores over all leads on the later period.
fn check(calibration: &Calibration) -> String {
    let Some(verification) = &calibration.verification else { return String::new() };
    let overall = |TextTable { rows }| {
        let lead = rows.last().map(|row| row[1].clone());
        let kept = rows.into_iter().enumerate().filter(|(place, row)| *place == 0 || Some(&row[1]) == lead.as_ref());
        TextTable { rows: kept.map(|(_, row)| [&row[..1], &row[2..]].concat()).collect() }
    };
    format!(
        "\nScores from {} on, of models fitted before then, best first:\n\n{}\n{}",
        verification.first_delivery,
        overall(accuracy_table(verification)),
        overall(interval_table(verification))
    )
}
