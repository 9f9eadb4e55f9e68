//! What a run found, in the sentences that open its text and its page.

use crate::Estimate;
use crate::evaluate::{Benchmark, Strategy};
use crate::summary::{Difference, Summary};
use crate::text::finding::{more_or_less, size};
use crate::text::format::{estimate, significant};

/// It is about the first strategy.
pub(super) fn finding(summary: &Summary) -> String {
    let sentences = [against_benchmark, bet, against_rival, pooling, regret, certificate];
    let sentences: Vec<String> = sentences.iter().filter_map(|sentence| sentence(summary)).collect();
    if sentences.is_empty() {
        return format!("Only the benchmarks were scored, and {} is the better one.", summary.best_benchmark().name);
    }
    sentences.join(" ")
}

/// `first` against `second`, as a sentence without its full stop.
fn compared(first: &str, second: &str, difference: Difference) -> String {
    let Difference { absolute, percent, significant, .. } = difference;
    if absolute == Estimate::new(0.0, 0.0) {
        return format!("{first} earns the same as {second}");
    }
    if significant == Some(false) {
        let learning = difference.learning_sd.map_or("", |_| " of scoring and learning");
        let gap = estimate(absolute);
        return format!("{first} cannot be told from {second}: the gap of {gap} EUR is within the noise{learning}");
    }
    let share = percent.map_or(String::new(), |percent| format!(" ({}%)", size(percent)));
    format!("{first} earns {} EUR{share} {} than {second}", size(absolute), more_or_less(absolute.value))
}

fn gain(summary: &Summary) -> Option<Difference> {
    Some(summary.gap(&summary.strategies[0].name, &summary.best_benchmark().name)?.certainty_equivalent)
}

fn against_benchmark(summary: &Summary) -> Option<String> {
    let benchmark = match summary.best_benchmark().name == Benchmark::FollowForecast.name() {
        true => "following the forecast",
        false => "selling the first forecast once",
    };
    let comparison = compared(&format!("strategy {}", summary.strategies[0].name), benchmark, gain(summary)?);
    Some(format!("After a charge for risk, {comparison}."))
}

fn bet(summary: &Summary) -> Option<String> {
    let (gain, earnings) = (gain(summary)?, summary.drift_earnings?);
    let is_gain = gain.absolute.value > 0.0 && gain.significant != Some(false);
    (is_gain && earnings.value > 0.5 * gain.absolute.value).then(|| {
        format!(
            "That gain is mostly a bet on the price's drift, which brings {} EUR before the charge.",
            size(earnings)
        )
    })
}

/// Against the best of the other strategies that are no benchmarks.
fn against_rival(summary: &Summary) -> Option<String> {
    let (first, rivals) = summary.traders().split_first()?;
    let rival = rivals.iter().max_by(|a, b| a.certainty_equivalent.value.total_cmp(&b.certainty_equivalent.value))?;
    let gap = summary.gap(&first.name, &rival.name)?.certainty_equivalent;
    let caveat = if gap.significant.is_none() { ", on this learning seed" } else { "" };
    Some(format!("{}{caveat}.", compared(&first.name, &rival.name, gap)))
}

fn pooling(summary: &Summary) -> Option<String> {
    let study = summary.portfolio.as_ref()?;
    let together = format!("Trading the {} farms together", study.farms);
    Some(compared(&together, "trading them apart", study.gain_from_pooling.certainty_equivalent) + ".")
}

fn regret(summary: &Summary) -> Option<String> {
    let first = summary.traders().first()?;
    Some(format!("{} loses {} EUR against the exact solution.", first.name, estimate(first.regret?.absolute)))
}

fn certificate(summary: &Summary) -> Option<String> {
    let first = summary.traders().first()?;
    let share = first
        .most_regret_percent(summary.risk_on)
        .map_or(String::new(), |share| format!(" ({}%)", significant(share, 2)));
    Some(format!(
        "With 95% confidence, the best possible strategy beats {} by at most {} EUR{share}.",
        first.name,
        significant(first.most_regret?, 3)
    ))
}
