//! The course of a calibration: choose the days, fit each candidate on them, and compare.

use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::curtailment::Detector;
use super::days::{self, Day};
use super::estimation::{Maximum, Opening, Sample, most_likely_delta, most_likely_epsilon};
use super::intervals::Lattice;
use super::shares::{Provider, Shares, usual_spacing};
use super::{BiasCorrection, Calibration, Candidate, DataCounts, FittedJacobi, JacobiParameters, Likelihood};
use super::{HeldOutScores, Options, Rates, Simulation, held_out, notices};
use crate::forecast::jacobi::parameters::{DEFAULT_EPSILON, LEAST_EPSILON, MOST_EPSILON, target_path};
use crate::forecast::jacobi::path::ForecastPath;
use crate::monitor::checkpoint;
use crate::setting::Setting;
use crate::{Convergence, Error, Monitor, Result};

const FEWEST_TRANSITIONS: usize = 20;
/// Fewer days have too few different resamples to give an interval.
pub const FEWEST_BOOTSTRAP_DAYS: usize = 5;
const FEWEST_DAYS_TO_SPLIT: usize = 12;
const DAYS_SHOWN: usize = 7;

/// A history, cut into the days to fit and the days to score.
pub struct Study<'a> {
    history: &'a Shares,
    options: &'a Options,
    training: Vec<Day>,
    held_out: Vec<Day>,
    /// Every how many observations one is fitted.
    stride: usize,
    counts: DataCounts,
}

/// A form of the model on one forecast.
#[derive(Clone, Copy, PartialEq)]
pub struct Form {
    provider: usize,
    tracking: bool,
    corrects_bias: bool,
}

struct Fit {
    sample: Sample,
    maximum: Maximum,
    parameters: JacobiParameters,
}

impl<'a> Study<'a> {
    pub fn new(history: &'a Shares, options: &'a Options) -> Result<Self> {
        Setting("epsilon").check_range(options.epsilon, LEAST_EPSILON, MOST_EPSILON)?;
        if let Some(step) = options.step_minutes.filter(|&step| !(step > 0.0 && step <= 720.0)) {
            let step = Setting("step_minutes").with(step);
            return Err(Error::input(format!("{step} is not allowed: it must be above 0 and at most 720")));
        }
        let zone = options.zone.as_deref().map_or(Ok(TimeZone::UTC), crate::data::named_zone)?;
        let until = options.train_until.map_or(i64::MAX, |time| time.as_second());
        let (past, future) = history.observed.split_at(history.observed.partition_point(|seen| seen.second < until));
        let [mut training, mut held_out] = [past, future].map(|part| days::split(history, part, &zone));
        let spacing = usual_spacing(past.iter().map(|seen| seen.second)) as f64 / 60.0;
        let stride = options.step_minutes.map_or(1.0, |step| (step / spacing).round().clamp(1.0, 1e6));

        let all = || training.iter().chain(&held_out);
        let count = |test: fn(f64) -> bool| history.observed.iter().filter(|seen| test(seen.share)).count();
        let mut counts = DataCounts {
            observations: history.observed.len(),
            without_forecast: history.observed.len() - all().map(|day| day.observations.len()).sum::<usize>(),
            at_zero: count(|share| share == 0.0),
            at_capacity: count(|share| share == 1.0),
            outside: count(|share| !(0.0..=1.0).contains(&share)),
            gaps: all().flat_map(|day| &day.observations[1..]).filter(|seen| !seen.is_joined).count(),
            step_minutes: spacing * stride,
            forecast_step_minutes: history.providers[0].spacing_seconds as f64 / 60.0,
            ..DataCounts::default()
        };
        let detector = Detector::new(history, &training);
        for days in [&mut training, &mut held_out] {
            days.retain(|day| {
                let is_curtailed = detector.is_curtailed(day);
                counts.curtailed_days.extend(is_curtailed.then(|| day.date.to_string()));
                options.keep_curtailed || !is_curtailed
            });
        }
        counts.curtailed_days.dedup();
        (counts.training_days, counts.held_out_days) = (training.len(), held_out.len());
        counts.transitions = training.iter().map(|day| day.thinned(stride as usize).transitions().count()).sum();
        let study = Self { history, options, training, held_out, stride: stride as usize, counts };
        study.check_training(past.len()).map(|()| study)
    }

    fn check_training(&self, observations: usize) -> Result<()> {
        let DataCounts { transitions, without_forecast, at_zero, at_capacity, outside, .. } = self.counts;
        let until = Setting("train_until");
        if let Some(time) = self.options.train_until.filter(|_| observations == 0) {
            Err(Error::input(format!("no output is observed before {time}; choose a later {until}")))
        } else if transitions < FEWEST_TRANSITIONS {
            Err(Error::input(format!(
                "the fit needs {FEWEST_TRANSITIONS} pairs of neighbouring outputs within a day, and has {transitions}. \
                 Of {} outputs, {without_forecast} have no forecast, {} are at or beyond a bound and {} come after \
                 {until}; {} days look curtailed",
                self.counts.observations,
                at_zero + at_capacity + outside,
                self.counts.observations - observations,
                self.counts.curtailed_days.len()
            )))
        } else if self.training.iter().flat_map(Day::transitions).all(|[from, to]| from.share == to.share) {
            Err(Error::input("the output never changes, so there is no noise to fit; check the observed column"))
        } else {
            Ok(())
        }
    }

    /// One model alone, which is all that a walk-forward refit needs.
    pub fn parameters(&self, form: Form) -> Result<JacobiParameters> {
        Ok(self.fit(form)?.parameters)
    }

    /// The chosen model with its intervals, its check and its rivals.
    pub fn calibrate(&self, monitor: &dyn Monitor) -> Result<Calibration> {
        let options = self.options;
        let chosen = self.fit(self.chosen_form())?;
        // Without a split of the user's, earlier fits are scored on the last quarter of the days.
        let earlier_options = Options { train_until: self.start_of_last_quarter(), ..options.clone() };
        let earlier = earlier_options.train_until.and_then(|_| Study::new(self.history, &earlier_options).ok());
        let scorer = earlier.as_ref().unwrap_or(self);
        let (forms, mut candidates, mut last_days) = (self.forms(), Vec::new(), Vec::new());
        for &form in &forms {
            checkpoint(monitor, "fitting jacobi", candidates.len(), forms.len())?;
            let rival = (form != self.chosen_form()).then(|| self.fit(form)).transpose()?;
            let fit = rival.as_ref().unwrap_or(&chosen);
            let scored = earlier.as_ref().map_or(Ok(fit.parameters), |earlier| earlier.parameters(form))?;
            candidates.push(self.candidate(form, fit, scorer.score(form, &scored)));
            if rival.is_none() {
                last_days = scorer.last_days(scored);
            }
        }
        candidates.sort_by(|a, b| a.aic.total_cmp(&b.aic));

        let diffusion = chosen.maximum.diffusion;
        let start = chosen.sample.start_values(options.tracking);
        let other = if options.likelihood == Likelihood::Beta { Likelihood::Lamperti } else { Likelihood::Beta };
        let check = chosen.sample.maximise(start, other);
        let replicates = if self.training.len() < FEWEST_BOOTSTRAP_DAYS { 0 } else { options.bootstrap };
        let intervals =
            Lattice::new(&chosen.sample, options.likelihood, diffusion).intervals(replicates, options.seed, monitor)?;
        let mut calibration = Calibration {
            model: self.model(chosen.parameters),
            alpha_theta0: diffusion.noise,
            provider: self.history.providers[0].name.clone(),
            likelihood: options.likelihood,
            convergence: candidates
                .iter()
                .map(|candidate| candidate.convergence)
                .fold(check.convergence, Convergence::max),
            intervals,
            start_values: Rates::of(start),
            other_likelihood: Rates::of(check.diffusion),
            candidates,
            data: DataCounts { held_out_days: scorer.counts.held_out_days, ..self.counts.clone() },
            held_out_from: scorer.options.train_until,
            last_days,
            warnings: Vec::new(),
            notices: Vec::new(),
        };
        calibration.notices = notices::about(&calibration, options, &self.daily_errors(&chosen.parameters));
        Ok(calibration)
    }

    /// The form that the options ask for.
    pub fn chosen_form(&self) -> Form {
        Form { provider: 0, tracking: self.options.tracking, corrects_bias: self.options.correct_bias }
    }

    fn forms(&self) -> Vec<Form> {
        let shapes = [(true, false), (false, false), (true, true), (false, true)];
        let shapes = &shapes[..if self.options.correct_bias { 4 } else { 2 }];
        let forms_of =
            |provider| shapes.iter().map(move |&(tracking, corrects_bias)| Form { provider, tracking, corrects_bias });
        (0..self.history.providers.len()).flat_map(forms_of).collect()
    }

    fn sample(&self, days: &[Day], path: &ForecastPath) -> Sample {
        Sample::new(&days.iter().map(|day| day.thinned(self.stride)).collect::<Vec<_>>(), path)
    }

    fn fit(&self, form: Form) -> Result<Fit> {
        let provider = &self.history.providers[form.provider];
        let bias = form.corrects_bias.then(|| self.bias_correction(provider));
        let sample_at = |epsilon| self.sample(&self.training, &target_path(&provider.knots, bias, epsilon));
        let epsilon = self
            .options
            .epsilon
            .unwrap_or_else(|| most_likely_epsilon(sample_at, form.tracking, self.options.likelihood));
        let sample = sample_at(epsilon);
        let maximum = sample.maximise(sample.start_values(form.tracking), self.options.likelihood);
        if maximum.convergence == Convergence::Failed {
            return Err(Error::Failed(format!("the likelihood of {:?} is not finite", provider.name)));
        }
        let openings: Vec<Opening> = sample.openings.iter().flatten().copied().collect();
        let (Rates { theta0, alpha, .. }, tracking) = (Rates::of(maximum.diffusion), form.tracking);
        let delta = most_likely_delta(maximum.diffusion, &openings);
        Ok(Fit { sample, maximum, parameters: JacobiParameters { theta0, alpha, delta, epsilon, tracking, bias } })
    }

    /// The least-squares line of the output on the forecast, over the training days.
    fn bias_correction(&self, provider: &Provider) -> BiasCorrection {
        let path = ForecastPath::new(provider.knots.clone(), 0.0);
        let seen = self.training.iter().flat_map(|day| &day.observations);
        let (forecasts, outputs): (Vec<f64>, Vec<f64>) = seen.map(|seen| (path.at(seen.day), seen.share)).unzip();
        let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
        let (mean_forecast, mean_output) = (mean(&forecasts), mean(&outputs));
        let with_forecast = |values: &[f64], centre: f64| {
            forecasts
                .iter()
                .zip(values)
                .map(|(forecast, value)| (forecast - mean_forecast) * (value - centre))
                .sum::<f64>()
        };
        let squares = with_forecast(&forecasts, mean_forecast);
        // A level forecast can only be shifted.
        let slope =
            if squares > 1e-10 * forecasts.len() as f64 { with_forecast(&outputs, mean_output) / squares } else { 1.0 };
        BiasCorrection { intercept: mean_output - slope * mean_forecast, slope }
    }

    fn start_of_last_quarter(&self) -> Option<Timestamp> {
        let is_wanted = self.options.train_until.is_none() && self.training.len() >= FEWEST_DAYS_TO_SPLIT;
        let first = self.training.get(3 * self.training.len() / 4).filter(|_| is_wanted)?.observations[0];
        Timestamp::from_second(first.second).ok()
    }

    fn score(&self, form: Form, parameters: &JacobiParameters) -> Option<HeldOutScores> {
        let path = parameters.path(&self.history.providers[form.provider].knots);
        let days = self.sample(&self.held_out, &path).days.into_iter();
        let densities = days.flat_map(|day| day.log_densities(parameters.diffusion(), self.options.likelihood));
        held_out::score(parameters, &path, &self.held_out, &densities.map(|density| -density).collect::<Vec<_>>())
    }

    fn candidate(
        &self,
        form: Form,
        Fit { maximum, parameters, .. }: &Fit,
        held_out: Option<HeldOutScores>,
    ) -> Candidate {
        let moved_epsilon = self.options.epsilon.is_none() && parameters.epsilon != DEFAULT_EPSILON;
        let estimated = 2.0 + f64::from(moved_epsilon) + 2.0 * f64::from(form.corrects_bias);
        Candidate {
            provider: self.history.providers[form.provider].name.clone(),
            chosen: form == self.chosen_form(),
            parameters: *parameters,
            log_likelihood: maximum.log_likelihood,
            aic: 2.0 * estimated - 2.0 * maximum.log_likelihood,
            bic: estimated * (self.counts.transitions as f64).ln() - 2.0 * maximum.log_likelihood,
            convergence: maximum.convergence,
            held_out,
        }
    }

    /// The mean of output minus forecast on each training day.
    fn daily_errors(&self, parameters: &JacobiParameters) -> Vec<f64> {
        let path = parameters.path(&self.history.providers[0].knots);
        let total = |day: &Day| day.observations.iter().map(|seen| seen.share - path.at(seen.day)).sum::<f64>();
        self.training.iter().map(|day| total(day) / day.observations.len() as f64).collect()
    }

    fn model(&self, parameters: JacobiParameters) -> FittedJacobi {
        FittedJacobi { parameters, capacity_mw: self.history.capacity_mw }
    }

    fn last_days(&self, parameters: JacobiParameters) -> Vec<Simulation> {
        let days = if self.held_out.is_empty() { &self.training } else { &self.held_out };
        let bands = |day: &Day| {
            let (seconds, observed): (Vec<i64>, Vec<f64>) =
                day.observations.iter().map(|seen| (seen.second, seen.share)).unzip();
            Simulation::without_paths(&self.model(parameters), &self.history.providers[0], &seconds, &observed, None)
        };
        days[days.len().saturating_sub(DAYS_SHOWN)..].iter().map(bands).collect()
    }
}
