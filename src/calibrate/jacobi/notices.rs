//! What a user should know before relying on a fit.

use super::study::FEWEST_BOOTSTRAP_DAYS;
use super::{Calibration, DataCounts, Options};
use crate::forecast::jacobi::{LONGEST_DELTA_DAYS, MOST_ALPHA};
use crate::setting::Setting;
use crate::text::format::{percent, significant};
use crate::verify::serial_mean;
use crate::{Convergence, Notice, notice};

/// `daily_errors` are the training days' means of output minus forecast.
pub fn about(calibration: &Calibration, options: &Options, daily_errors: &[f64]) -> Vec<Notice> {
    let checks = about_data(&calibration.data, options).into_iter().chain(about_fit(calibration));
    checks.chain([about_bias(daily_errors), about_coverage(calibration)]).flatten().collect()
}

fn about_data(data: &DataCounts, options: &Options) -> [Option<Notice>; 5] {
    let DataCounts { without_forecast, at_zero, at_capacity, outside, .. } = data;
    let fate = if options.keep_curtailed {
        "kept".to_owned()
    } else {
        format!("left out ({} keeps them)", Setting("keep_curtailed"))
    };
    [
        (*without_forecast > 0).then(|| {
            notice!("data.forecast_gaps", "outputs left out because a forecast is missing: {without_forecast}")
        }),
        (at_zero + at_capacity + outside > 0).then(|| {
            notice!(
                "fit.outputs_at_bounds",
                "outputs at 0: {at_zero}, at the capacity: {at_capacity}, slightly outside: {outside}. \
                 The transitions to and from them are not fitted"
            )
        }),
        (!data.curtailed_days.is_empty())
            .then(|| notice!("fit.curtailed_days", "curtailed days {fate}: {}", data.curtailed_days.len())),
        (options.train_until.is_some() && data.held_out_days == 0)
            .then(|| notice!("fit.unchecked", "no day is left to score after {}", Setting("train_until"))),
        (options.bootstrap > 0 && data.training_days < FEWEST_BOOTSTRAP_DAYS)
            .then(|| notice!("fit.no_intervals", "bootstrap intervals need at least {FEWEST_BOOTSTRAP_DAYS} days")),
    ]
}

fn about_fit(calibration: &Calibration) -> [Option<Notice>; 6] {
    let Calibration { provider, convergence, candidates, alpha_theta0, .. } = calibration;
    let parameters = calibration.model.parameters;
    let other = calibration.other_likelihood.alpha_theta0;
    let is_own =
        |candidate: &&super::Candidate| candidate.provider == *provider && candidate.parameters.bias == parameters.bias;
    let better_form = candidates.iter().find(is_own).filter(|best| !best.chosen);
    let highest_alpha = calibration.intervals.map_or(parameters.alpha, |intervals| intervals.alpha.high);
    [
        (*convergence != Convergence::Converged)
            .then(|| notice!("fit.not_converged", "a search {convergence}; do not rely on its parameters")),
        ((other / alpha_theta0 - 1.0).abs() > 0.1).then(|| {
            let [own, other] = [*alpha_theta0, other].map(|value| significant(value, 3));
            notice!(
                "fit.likelihoods_disagree",
                "the two likelihoods disagree on alpha*theta0 ({own} and {other}): the moves are far from the model's \
                 law"
            )
        }),
        (highest_alpha > 0.99 * MOST_ALPHA).then(|| {
            notice!(
                "fit.theta0_unbounded",
                "the data set no lower limit to theta0; rely on alpha*theta0, not on either alone"
            )
        }),
        (parameters.delta >= LONGEST_DELTA_DAYS).then(|| {
            notice!(
                "fit.delta_at_limit",
                "delta is at its limit: the days' first errors are larger than the fitted model ever makes them"
            )
        }),
        better_form.map(|_| match parameters.tracking {
            true => notice!(
                "fit.better_form",
                "the model without tracking has the lower AIC; compare held-out scores before choosing {}",
                Setting("tracking").with(false)
            ),
            false => notice!("fit.better_form", "the model with tracking has the lower AIC"),
        }),
        candidates.iter().any(|candidate| candidate.provider != *provider).then(|| {
            notice!(
                "history.first_provider",
                "of several forecasts, the model belongs to the first, {provider:?}; {} sets their order",
                Setting("providers")
            )
        }),
    ]
}

fn about_bias(daily_errors: &[f64]) -> Option<Notice> {
    let bias = serial_mean(daily_errors, 1).filter(|bias| bias.value.abs() > (3.0 * bias.std_error).max(0.01))?;
    let (size, side) = (percent(bias.value.abs(), 1), if bias.value < 0.0 { "high" } else { "low" });
    Some(notice!(
        "fit.biased_forecast",
        "the forecast runs {size} of the capacity too {side} on the training days; {} removes that",
        Setting("correct_bias")
    ))
}

fn about_coverage(calibration: &Calibration) -> Option<Notice> {
    let coverage = calibration.candidates.iter().find(|candidate| candidate.chosen)?.held_out.as_ref()?.coverage_90;
    ((coverage.value - 0.9).abs() > (3.0 * coverage.std_error).max(0.03))
        .then(|| notice!("score.coverage", "the 90% band holds {} of the held-out outputs", percent(coverage.value, 0)))
}
