//! The tables and the HTML page of a forecast verification.

use std::fmt;

use super::{CLIMATOLOGY, RAW};
use crate::calibrate::{ForecastScores, Scores, Verification};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::finding::{chance, more_or_less};
use crate::text::format::{count, estimate, percent, significant, to_precision, wrap};

/// Beyond this many leads, histograms are drawn for an even choice of them.
const MOST_LEADS_DRAWN: usize = 6;

fn number(value: Option<f64>) -> String {
    significant(value.unwrap_or(f64::NAN), 4)
}

fn lead_label(scores: &Scores) -> String {
    scores.lead_hours.map_or("all".to_owned(), |hours| format!("{} h", (hours * 100.0).round() / 100.0))
}

/// Each forecast's scores, lead by lead and then over all leads.
fn by_lead(verification: &Verification) -> impl Iterator<Item = (&str, &Scores)> {
    let leads = verification.forecasts[0].leads.len();
    (0..leads + usize::from(leads > 1)).flat_map(move |place| {
        verification.forecasts.iter().map(move |own| (own.name.as_str(), own.leads.get(place).unwrap_or(&own.overall)))
    })
}

/// One row for each lead and forecast that has any of `cells`, without the columns that are empty throughout.
fn table(verification: &Verification, header: Vec<String>, cells: impl Fn(&Scores) -> Vec<String>) -> TextTable {
    let row = |(name, scores): (&str, &Scores)| {
        let cells = cells(scores);
        (!cells.is_empty()).then(|| [vec![name.to_owned(), lead_label(scores)], cells].concat())
    };
    let header = [vec!["Forecast".to_owned(), "Lead".to_owned()], header].concat();
    let mut rows = TextTable::of(&header, by_lead(verification).filter_map(row)).rows;
    for column in (2..rows[0].len()).rev() {
        if rows[1..].iter().all(|row| row[column] == number(None)) {
            rows.iter_mut().for_each(|row| drop(row.remove(column)));
        }
    }
    TextTable { rows }
}

/// Bias, MAE, RMSE, CRPS, log score, skill and the Diebold-Mariano test.
pub fn accuracy_table(verification: &Verification) -> TextTable {
    let header = ["Cases", "Bias", "MAE", "RMSE", "CRPS", "Fair CRPS", "Log score", "Skill", "DM p"];
    table(verification, header.map(String::from).to_vec(), |scores| {
        let p_value = |p: f64| if p < 0.001 { "<0.001".to_owned() } else { format!("{p:.3}") };
        vec![
            count(scores.cases),
            to_precision(scores.errors.bias, scores.errors.mae / 100.0),
            number(Some(scores.errors.mae)),
            number(Some(scores.errors.rmse)),
            estimate(scores.crps),
            number(scores.fair_crps),
            number(scores.log_score),
            percent(scores.skill.unwrap_or(f64::NAN), 1),
            scores.diebold_mariano.map_or(number(None), |test| p_value(test.p_value)),
        ]
    })
}

/// A level as a percentage with no more digits than it has.
fn level_label(share: f64) -> String {
    format!("{}%", (share * 1e8).round() / 1e6)
}

fn widest(verification: &Verification) -> &Scores {
    let all = verification.forecasts.iter().map(|own| &own.overall);
    all.max_by_key(|scores| scores.quantiles.len()).unwrap_or(&verification.forecasts[0].overall)
}

/// Coverage, width and Winkler score of each central interval. Point forecasts have no rows.
pub fn interval_table(verification: &Verification) -> TextTable {
    let titles = |nominal: f64| [format!("In {}", level_label(nominal)), "Width".to_owned(), "Winkler".to_owned()];
    let header = widest(verification).intervals.iter().flat_map(|interval| titles(interval.nominal)).collect();
    table(verification, header, |scores| {
        let cells = scores
            .intervals
            .iter()
            .map(|own| [percent(own.coverage, 1), number(Some(own.width)), number(Some(own.winkler))]);
        cells.flatten().collect()
    })
}

/// The pinball loss at each level. Point forecasts have no rows.
fn pinball_table(verification: &Verification) -> TextTable {
    let header = widest(verification)
        .quantiles
        .iter()
        .map(|quantile| format!("Pinball {}", level_label(quantile.level)))
        .collect();
    table(verification, header, |scores| {
        scores.quantiles.iter().map(|quantile| number(Some(quantile.pinball))).collect()
    })
}

/// The tables of accuracy and of intervals, as text.
pub fn accuracy_and_intervals(verification: &Verification) -> String {
    format!("{}\n{}", accuracy_table(verification), interval_table(verification))
}

impl Verification {
    /// How the best forecast did against the reference.
    fn finding(&self) -> String {
        let rivals = self.forecasts.iter().filter(|own| own.name != self.reference);
        let best = rivals.min_by(|a, b| a.overall.crps.value.total_cmp(&b.overall.crps.value));
        self.finding_on(&best.unwrap_or(&self.forecasts[0]).name)
    }

    /// How the named forecast did against the reference, and whether its widest interval can be trusted.
    pub(crate) fn finding_on(&self, name: &str) -> String {
        let scores = &self.forecasts.iter().find(|own| own.name == name).unwrap_or(&self.forecasts[0]).overall;
        let [own, reference] = [name, &self.reference].map(|name| if name == RAW { "the raw forecast" } else { name });
        let mut text = format!("The error (CRPS) of {own} is {}", estimate(scores.crps));
        if let Some((skill, test)) = scores.skill.filter(|skill| skill.is_finite()).zip(scores.diebold_mariano) {
            let (size, direction) = (percent(skill.abs(), 1), more_or_less(-skill));
            text += &format!(": {size} {direction} than that of {reference}, {}", chance(test.is_clear()));
        }
        text.extend(scores.intervals.last().map(|interval| {
            let (nominal, held) = (level_label(interval.nominal), percent(interval.coverage, 1));
            format!(". Its {nominal} intervals held {held} of the {} outcomes", count(scores.cases))
        }));
        text + "."
    }

    /// The scores and their charts as one self-contained HTML page.
    pub fn to_html(&self) -> String {
        page(self).to_html()
    }
}

impl fmt::Display for Verification {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { first_delivery, last_delivery, reference, .. } = self;
        writeln!(out, "{}\n", wrap(&self.finding()))?;
        writeln!(out, "Deliveries from {first_delivery} to {last_delivery}. Skill and the test refer to {reference}.")?;
        let tables = [accuracy_table, interval_table, pinball_table].map(|table| table(self));
        tables.iter().filter(|table| table.rows.len() > 1).try_for_each(|table| write!(out, "\n{table}"))
    }
}

fn page(verification: &Verification) -> Page {
    let Verification { first_delivery, last_delivery, reference, forecasts, warnings, .. } = verification;
    let mut page = Page::new("Forecast verification", &verification.finding());
    page.paragraph(&format!(
        "{} forecasts for deliveries from {first_delivery} to {last_delivery}. Lower scores are better.",
        count(forecasts[0].overall.cases)
    ));
    page.warnings(warnings).heading("Accuracy").paragraph(&format!(
        "Bias is outcome minus forecast. Skill is the share of the CRPS of {reference} that a forecast saves, and DM p \
         is the Diebold-Mariano probability of so large a difference under equal skill. The CRPS carries its standard \
         error."
    ));
    page.table(&accuracy_table(verification));
    add_accuracy_charts(&mut page, forecasts);

    page.heading("Intervals and quantiles");
    for table in [interval_table(verification), pinball_table(verification)].iter().filter(|own| own.rows.len() > 1) {
        page.table(table);
    }

    page.heading("Reliability").paragraph(
        "A reliable forecast follows the diagonal and has flat histograms. A U shape means intervals that are too \
         narrow, a hump ones that are too wide, and a slope a bias.",
    );
    let stride = forecasts[0].leads.len().div_ceil(MOST_LEADS_DRAWN);
    for place in (0..forecasts[0].leads.len()).rev().step_by(stride).rev() {
        add_reliability_charts(&mut page, forecasts, place);
    }
    page
}

fn add_accuracy_charts(page: &mut Page, forecasts: &[ForecastScores]) {
    let crps = || Axis::linear("CRPS").including(0.0);
    let leads = Axis::categories("Lead", forecasts[0].leads.iter().map(lead_label));
    let mut by_lead = Chart::new("CRPS by lead", leads, crps());
    let mut by_forecast = Chart::new("CRPS by forecast level", Axis::linear("Raw point forecast"), crps());
    let mut by_period = Chart::new("CRPS by period", Axis::time("Delivery (UTC)"), crps());
    for own in forecasts {
        let with_interval = |(place, scores): (usize, &Scores)| {
            let (low, high) = scores.crps.interval_95();
            (scores.crps.value, Span { x: place as f64, low, high })
        };
        by_lead = by_lead.intervals(&own.name, own.leads.iter().enumerate().map(with_interval));
        by_forecast = by_forecast.line(&own.name, own.by_forecast.iter().map(|class| (class.median, class.crps)));
        by_period =
            by_period.line(&own.name, own.by_period.iter().map(|class| (class.median.as_second() as f64, class.crps)));
    }
    page.figure("crps-by-lead", &by_lead.wide(), "With 95% intervals.");
    page.figure("crps-by-forecast", &by_forecast, "All leads, in 20 equally filled classes.");
    page.figure("crps-by-period", &by_period, "All leads, in 5 equally filled periods.");
}

fn add_reliability_charts(page: &mut Page, forecasts: &[ForecastScores], place: usize) {
    let lead = lead_label(&forecasts[0].leads[place]);
    // Climatology is made from the outcomes, so it is reliable by construction.
    let drawn = |own: &ForecastScores| own.name != CLIMATOLOGY && !own.leads[place].pit_histogram.is_empty();
    if !forecasts.iter().any(drawn) {
        page.paragraph(&format!("At {lead} there is only a point forecast, which states no probabilities."));
        return;
    }
    let unit = |label: &str| Axis::linear(label).within(0.0, 1.0);
    let density = || Axis::linear("Frequency (1 is ideal)").including(0.0);
    let mut reliability =
        Chart::new(format!("Reliability at {lead}"), unit("Quantile level"), unit("Share of outcomes below"))
            .line("", [(0.0, 0.0), (1.0, 1.0)])
            .colour(Colour::Grey)
            .dashed();
    let mut pit =
        Chart::new(format!("PIT histogram at {lead}"), unit("Forecast probability below the outcome"), density());
    let mut ranks = Vec::new();
    for (number, own) in forecasts.iter().enumerate().filter(|(_, own)| drawn(own)) {
        let (Scores { pit_histogram, rank_histogram, .. }, colour) = (&own.leads[place], Colour::nth(number));
        let bins = pit_histogram.len() as f64;
        let curve = (0..=pit_histogram.len()).map(|edge| (edge as f64 / bins, pit_histogram[..edge].iter().sum()));
        reliability = reliability.line(&own.name, curve).colour(colour);
        pit = pit.bins(&own.name, 0.0, 1.0, pit_histogram.iter().map(|share| share * bins)).colour(colour);
        if !rank_histogram.is_empty() {
            let count = rank_histogram.len() as f64;
            let chart = Chart::new(
                format!("Rank histogram at {lead}"),
                Axis::linear("Rank of the outcome among the members"),
                density(),
            );
            ranks.push(
                chart
                    .bins(&own.name, 0.5, count + 0.5, rank_histogram.iter().map(|share| share * count))
                    .colour(colour)
                    .wide(),
            );
        }
    }
    page.figure(&format!("reliability-{lead}"), &reliability, "");
    page.figure(&format!("pit-{lead}"), &pit.horizontal("", 1.0), "");
    for chart in ranks {
        page.figure(&format!("ranks-{lead}"), &chart.horizontal("", 1.0), "");
    }
}
