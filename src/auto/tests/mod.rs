//! The walk on simulated sites, whose best forecast is known.

mod real_data;

use std::borrow::Cow;

use jiff::Timestamp;

use super::evidence::Site;
use super::series::{Curves, OutputSeries};
use super::walk::{Answer, View};
use super::*;
use crate::forecast::LawKind;
use crate::history::forecasts::{Delivery, Issue};
use crate::history::{History, RawForecast, Record};
use crate::numerics::normal;
use crate::numerics::random::normals;

const PERSISTENCE: f64 = 0.9;
const LEADS: [i64; 2] = [12, 1];

fn hour(number: i64) -> Timestamp {
    Timestamp::from_second(3600 * number).unwrap()
}

/// An autoregression of variance 1.
fn wander(purpose: &str, hours: usize, persistence: f64) -> Vec<f64> {
    let mut values = normals(1, purpose, 0, hours);
    for now in 1..hours {
        values[now] = persistence * values[now - 1] + (1.0 - persistence * persistence).sqrt() * values[now];
    }
    values
}

/// An hourly site with a capacity of 100, whose forecasts come out a day ahead.
fn site(hours: usize, at: impl Fn(usize) -> (RawForecast, f64)) -> Site<'static> {
    let delivery = |now: usize| {
        let (forecast, outcome) = at(now);
        let issues = vec![Issue::new(hour(now as i64 - 24), forecast)];
        (hour(now as i64), Delivery { issues, outcome: Some(outcome) })
    };
    Site { capacity: Some(100.0), deliveries: Cow::Owned((0..hours).map(delivery).collect()), ..Site::default() }
}

/// Far from its bounds, with these errors.
fn site_with_errors(errors: &[f64]) -> Site<'static> {
    let level = wander("level", errors.len(), 0.95);
    site(errors.len(), |now| {
        (RawForecast::point(50.0 + 5.0 * level[now]).unwrap(), 50.0 + 5.0 * level[now] + errors[now])
    })
}

/// Its forecasts are of wind alone, come out every six hours, and miss the true wind by 0.5 m/s.
fn windy_site(hours: usize) -> Site<'static> {
    let (speed, miss) = (wander("speed", hours, 0.95), wander("miss", hours, 0.0));
    let delivery = |now: usize| {
        let (wind, wind_direction) =
            (RawForecast::point(8.0 + 3.0 * speed[now]).unwrap(), Some((now * 7 % 360) as f64));
        let issue = |runs_back: i64| Issue {
            wind_direction,
            ..Issue::new(hour(6 * (now as i64 / 6 - runs_back)), wind.clone())
        };
        let outcome = Some(ramp(8.0 + 3.0 * speed[now] + 0.5 * miss[now]));
        (hour(now as i64), Delivery { issues: (0..4).rev().map(issue).collect(), outcome })
    };
    Site { from_wind: true, deliveries: Cow::Owned((0..hours).map(delivery).collect()), ..Site::default() }
}

fn ramp(speed: f64) -> f64 {
    (10.0 * (speed - 3.0)).clamp(0.0, 100.0)
}

/// An outcome is known when its hour ends.
fn evidence(sites: Vec<Site>) -> Evidence {
    Evidence { sites, step_hours: 1.0, known_after_hours: 1.0 }
}

fn queries(hours: usize) -> Vec<Query> {
    let at_leads = |now: i64| [0, 1].map(|date| Query { delivery: hour(now), date, time: hour(now - LEADS[date]) });
    (0..hours as i64).flat_map(at_leads).collect()
}

/// Of one site, or else of the total.
fn walk_of(evidence: &Evidence, site: Option<usize>, queries: &[Query]) -> Walk {
    let Some(site) = site else { return walk(evidence, queries, &()).unwrap() };
    let series = |site| OutputSeries::new(site, &Curves::learn(site, evidence), evidence);
    let all: Vec<OutputSeries> = evidence.sites.iter().map(series).collect();
    View::new(&all[site], &all).walk(queries, Timestamp::MAX, &()).unwrap()
}

fn walk_all(evidence: &Evidence, site: Option<usize>) -> Walk {
    walk_of(evidence, site, &queries(evidence.sites[0].deliveries.len()))
}

/// The mean over the second half of a function of one date's answer and its hour.
fn later_mean(walk: &Walk, date: usize, value: impl Fn(&Answer, usize) -> f64) -> f64 {
    let hours = walk.answers.len() / 2;
    (hours / 2..hours).map(|now| value(walk.answers[2 * now + date].as_ref().unwrap(), now)).sum::<f64>()
        / (hours / 2) as f64
}

fn later_rmse(walk: &Walk, date: usize, outcome: impl Fn(usize) -> f64) -> f64 {
    later_mean(walk, date, |answer, now| (outcome(now) - answer.corrected.mean()).powi(2)).sqrt()
}

fn outcome_of(site: &Site) -> impl Fn(usize) -> f64 {
    |now| site.deliveries[&hour(now as i64)].outcome.unwrap()
}

#[track_caller]
fn assert_within(value: f64, expected: f64, share: f64) {
    assert!((value / expected - 1.0).abs() < share, "{value} against {expected}");
}

#[test]
fn it_reaches_the_best_forecast_of_a_biased_autoregressive_error() {
    let errors: Vec<f64> = wander("error", 6000, PERSISTENCE).iter().map(|error| 3.0 * error - 4.0).collect();
    let evidence = evidence(vec![site_with_errors(&errors)]);
    let (walk, outcome) = (walk_all(&evidence, Some(0)), outcome_of(&evidence.sites[0]));
    for (date, lead) in LEADS.into_iter().enumerate() {
        let left = PERSISTENCE.powi(lead as i32 + 1);
        let best_error = |now: usize| errors[now] + 4.0 - left * (errors[now - lead as usize - 1] + 4.0);
        let best = later_mean(&walk, date, |_, now| best_error(now).powi(2)).sqrt();
        assert_within(later_rmse(&walk, date, &outcome), best, 0.02);
        // 3000 hours hold about 300 independent errors, which fix a deviation to 4% and a coverage to 0.02.
        let deviation = later_mean(&walk, date, |answer, _| answer.corrected.spread().unwrap());
        assert_within(deviation, 3.0 * (1.0 - left * left).sqrt(), 0.12);
        let covered = later_mean(&walk, date, |answer, now| {
            let ends = answer.corrected.quantiles(&[0.05, 0.95]).unwrap();
            f64::from((ends[0]..=ends[1]).contains(&outcome(now)))
        });
        assert_within(covered, 0.9, 0.06);
    }
    assert!(walk.choice(1, hour(6000)).unwrap().to_string().contains("the latest readings"));
    assert_eq!((walk.choice(1, hour(0)), walk.choice(1, hour(1)).unwrap().outcomes), (None, 1));
}

#[test]
fn a_provider_that_is_right_keeps_its_mean_and_its_skew() {
    // The outcome is lognormal, with a spread that only the provider knows.
    let (width, draws) = (wander("width", 4000, 0.0), wander("draw", 4000, 0.0));
    let quantile = |now: usize, score: f64| 20.0 + 3.0 * (0.4 * width[now] + 0.6 * score).exp();
    let levels: Vec<f64> = (1..20).map(|step| f64::from(step) / 20.0).collect();
    let own = site(4000, |now| {
        let quantiles: Vec<_> = levels.iter().map(|&level| (level, quantile(now, normal::quantile(level)))).collect();
        (RawForecast::from_quantiles(&quantiles, Some(quantile(now, 0.3))).unwrap(), quantile(now, draws[now]))
    });
    let (walk, outcome) = (walk_all(&evidence(vec![own.clone()]), Some(0)), outcome_of(&own));
    let raw_rmse = later_mean(&walk, 0, |answer, now| (outcome(now) - answer.issued.mean()).powi(2)).sqrt();
    assert_within(later_rmse(&walk, 0, &outcome), raw_rmse, 0.005);
    let pinball = |forecast: &RawForecast, now: usize| {
        let quantiles = forecast.quantiles(&levels).unwrap();
        levels.iter().zip(quantiles).map(|(&level, value)| crate::verify::pinball(level, value, outcome(now))).sum()
    };
    let raw_loss = later_mean(&walk, 0, |answer, now| pinball(&answer.issued, now));
    assert_within(later_mean(&walk, 0, |answer, now| pinball(&answer.corrected, now)), raw_loss, 0.005);
}

#[test]
fn an_upwind_neighbour_foretells_the_error_and_the_total_uses_it() {
    let (errors, noise) = (wander("error", 4002, 0.0), wander("noise", 4000, 0.0));
    let downwind: Vec<f64> = (0..4000).map(|now| 4.0 * errors[now] + noise[now]).collect();
    let upwind: Vec<f64> = errors[2..].iter().map(|error| 2.0 * error).collect();
    let evidence = evidence(vec![site_with_errors(&downwind), site_with_errors(&upwind)]);
    let (own, total) = (walk_all(&evidence, Some(0)), walk_all(&evidence, None));
    let [first, second] = [0, 1].map(|place| outcome_of(&evidence.sites[place]));
    // 2000 independent errors fix an RMSE to 1.6%.
    assert_within(later_rmse(&own, 1, &first), 1.0, 0.06);
    assert_within(later_rmse(&own, 0, &first), 17f64.sqrt(), 0.06);
    assert_within(later_rmse(&total, 1, |now| first(now) + second(now)), 5f64.sqrt(), 0.06);
    assert_eq!(own.choice(1, hour(4000)).unwrap().best.inputs, InputSet::Neighbours);
}

#[test]
fn wind_goes_through_a_learned_curve_and_stays_within_the_bounds() {
    let own = Site { capacity: Some(100.0), ..windy_site(4000) };
    let (walk, outcome) = (walk_all(&evidence(vec![own.clone()]), Some(0)), outcome_of(&own));
    let by_true_curve = |now: usize| ramp(own.deliveries[&hour(now as i64)].issues[0].forecast.mean());
    let true_rmse = later_mean(&walk, 1, |_, now| (outcome(now) - by_true_curve(now)).powi(2)).sqrt();
    assert_within(later_rmse(&walk, 1, &outcome), true_rmse, 0.02);
    assert!(walk.answers[0].is_none(), "no curve is known at first");
    for Answer { corrected, .. } in walk.answers.iter().flatten() {
        let values = [corrected.quantiles(&[0.01, 0.99]).unwrap(), vec![corrected.mean()]].concat();
        assert!(values.iter().all(|value| (0.0..=100.0).contains(value)), "{corrected:?}");
    }
}

/// The evidence with all that becomes known after `now` changed, or else left out.
fn with_another_future<'a>(evidence: &Evidence<'a>, now: Timestamp, is_cut: bool) -> Evidence<'a> {
    let mut evidence = evidence.clone();
    for (&start, delivery) in evidence.sites.iter_mut().flat_map(|site| site.deliveries.to_mut()) {
        if start + jiff::SignedDuration::from_hours(1) > now {
            delivery.outcome = delivery.outcome.filter(|_| !is_cut).map(|outcome| 900.0 - 30.0 * outcome);
        }
        delivery.issues.retain(|issue| !is_cut || issue.time <= now);
        for issue in delivery.issues.iter_mut().filter(|issue| issue.time > now) {
            *issue = Issue::new(issue.time, RawForecast::with_spread(777.0, 3.0).unwrap());
        }
    }
    for site in &mut evidence.sites {
        site.deliveries.to_mut().retain(|_, delivery| !delivery.issues.is_empty());
    }
    evidence
}

#[test]
fn no_answer_or_choice_depends_on_later_data_or_on_the_threads() {
    let errors = wander("error", 400, PERSISTENCE);
    let mut revised = site(400, |now| (RawForecast::from_members(&[40.0, 45.0, 55.0]).unwrap(), 50.0 + errors[now]));
    for (now, delivery) in revised.deliveries.to_mut().values_mut().enumerate() {
        let forecast = RawForecast::point(50.0 + 0.5 * errors[now]).unwrap();
        delivery.issues.push(Issue::new(hour(now as i64 - 2), forecast));
        delivery.outcome = delivery.outcome.filter(|_| now % 17 > 1);
    }
    let (evidence, queries) = (evidence(vec![revised, windy_site(400)]), queries(400));
    for target in [Some(0), Some(1), None] {
        let in_threads = |threads: usize, evidence: &Evidence| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| walk_of(evidence, target, &queries))
        };
        let original = in_threads(1, &evidence);
        assert_eq!(original.answers, in_threads(3, &evidence).answers);
        for (now, is_cut) in [(61, false), (300, false), (305, true)] {
            let other = in_threads(2, &with_another_future(&evidence, hour(now), is_cut));
            let pairs = queries.iter().zip(original.answers.iter().zip(&other.answers));
            let (earlier, later): (Vec<_>, Vec<_>) = pairs.partition(|(query, _)| query.time <= hour(now));
            assert!(earlier.iter().all(|(_, (before, after))| before == after), "{target:?} at {now}");
            assert!(later.iter().any(|(_, (before, after))| before != after));
            for (date, time) in (0..=now).flat_map(|time| [(0, hour(time)), (1, hour(time))]) {
                assert_eq!(original.choice(date, time), other.choice(date, time));
            }
        }
    }
}

#[test]
fn one_false_reading_moves_a_forecast_by_a_bounded_amount_and_is_soon_forgotten() {
    let errors: Vec<f64> = wander("error", 900, PERSISTENCE).iter().map(|error| 2.0 * error).collect();
    let clean = walk_all(&evidence(vec![site_with_errors(&errors)]), Some(0));
    for false_error in [-30_000.0, 1000.0] {
        let mut spoilt = errors.clone();
        spoilt[400] = false_error;
        let walk = walk_all(&evidence(vec![site_with_errors(&spoilt)]), Some(0));
        for (place, (own, other)) in walk.answers.iter().flatten().zip(clean.answers.iter().flatten()).enumerate() {
            // A correction is at most 8 typical errors. That is 2, which the bounded reading may double for a while.
            let correction = own.corrected.mean() - own.issued.mean();
            assert!(correction.abs() < 8.0 * 2.0 * 2.0, "{correction} at {place}");
            // The day after the false reading is over by hour 440.
            assert!(place / 2 < 440 || (own.corrected.mean() - other.corrected.mean()).abs() < 2.0, "{place}");
        }
        let spread = |walk: &Walk| later_mean(walk, 1, |answer, _| answer.corrected.spread().unwrap());
        assert_within(spread(&walk), spread(&clean), 0.15);
    }
}

#[test]
fn a_plant_that_stands_still_gets_finite_forecasts() {
    for capacity in [None, Some(100.0)] {
        let still = site(300, |now| (RawForecast::point(0.0).unwrap(), if now < 200 { 0.0 } else { 30.0 }));
        let walk = walk_all(&evidence(vec![Site { capacity, ..still }]), Some(0));
        let mean = |now: usize| walk.answers[2 * now + 1].as_ref().unwrap().corrected.mean();
        assert!(mean(199) == 0.0 && (mean(299) - 30.0).abs() < 3.0, "{}", mean(299));
    }
}

#[test]
fn the_dynamics_keep_the_mean_and_tell_heavy_tails_from_light_ones() {
    let [news, rest, size] = ["news", "rest", "size"].map(|purpose| wander(purpose, 3000, 0.0));
    let fit = |heaviness: f64| {
        let records = (0..3000).flat_map(|now| {
            let outcome = Some(10.0 + (3f64.sqrt() * news[now] + rest[now]) * (heaviness * size[now]).exp());
            let record = |lead, mean, spread| {
                Record::new(hour(now as i64), lead, RawForecast::with_spread(mean, spread).unwrap(), outcome)
            };
            [record(5.0, 10.0, 2.0), record(1.0, 10.0 + 3f64.sqrt() * news[now] * (heaviness * size[now]).exp(), 1.0)]
        });
        fit_dynamics(&History::new(records.collect()).unwrap(), &super::dynamics::KINDS, &()).unwrap()
    };
    let light = fit(0.0);
    assert_eq!((light.kind, fit(0.5).kind.has_shape()), (LawKind::Normal, true));
    assert!(light.model.leads().iter().all(|lead| (lead.a0, lead.a1) == (0.0, 1.0)));
    // V falls to a quarter in four hours.
    assert_within(light.speed[0], (4f64.ln() / 4.0).sqrt(), 0.06);
}
