//! The continuous ranked probability score (CRPS) of an ensemble.

use rayon::prelude::*;

use crate::numerics::vector::{self, LANES, vectorised};
use crate::{Error, Result};

/// What an ensemble's members stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EnsembleForm {
    /// The members are the forecast, each with the same probability.
    Plain,
    /// The members are draws from the forecast, and the score does not depend on their number on average
    /// (Ferro 2014, *Fair scores for ensemble forecasts*). A single member scores its absolute error.
    Fair,
}

impl EnsembleForm {
    /// From the summed distances of `count` members to the outcome, and between their unordered pairs.
    fn score(self, to_outcome: f64, between: f64, count: usize) -> f64 {
        let partners = if self == Self::Fair { count.saturating_sub(1).max(1) } else { count };
        (to_outcome - between / partners as f64) / count as f64
    }
}

/// The CRPS of one ensemble. NaN members count as missing; with none left the score is NaN.
///
/// ```
/// use windbid::verify::{EnsembleForm, ensemble_crps};
///
/// assert_eq!(ensemble_crps(&[1.0, 3.0], 2.0, EnsembleForm::Plain), 0.5);
/// assert_eq!(ensemble_crps(&[1.0, 3.0], 2.0, EnsembleForm::Fair), 0.0);
/// ```
pub fn ensemble_crps(members: &[f64], outcome: f64, form: EnsembleForm) -> f64 {
    let mut errors: Vec<f64> = members.iter().filter(|member| !member.is_nan()).map(|x| x - outcome).collect();
    errors.sort_unstable_by(f64::total_cmp);
    let between = errors.iter().enumerate().map(|(rank, error)| net_pairs(rank, errors.len()) * error).sum();
    form.score(errors.iter().map(|error| error.abs()).sum(), between, errors.len())
}

/// How many members lie below the one of this rank, less how many lie above it.
#[inline(always)]
fn net_pairs(rank: usize, count: usize) -> f64 {
    (2 * rank as i64 + 1 - count as i64) as f64
}

/// [`ensemble_crps`] for many ensembles of one size, laid one after another in `members`. It is several times
/// faster, and uses all threads.
pub fn ensemble_crps_rows(members: &[f64], outcomes: &[f64], form: EnsembleForm) -> Result<Vec<f64>> {
    /// Beyond this size the network's table outgrows the cache, and plain sorting wins.
    const LARGEST_NETWORK: usize = 2048;
    const ROWS_PER_TASK: usize = 32 * LANES;
    let size = members.len().checked_div(outcomes.len()).unwrap_or(1);
    if size == 0 || members.len() != size * outcomes.len() {
        let (values, rows) = (members.len(), outcomes.len());
        return Err(Error::input(format!("{values} member values do not make {rows} ensembles of one size")));
    }
    let network = (size <= LARGEST_NETWORK).then(|| sorting_network(size));
    let mut scores = vec![f64::NAN; outcomes.len()];
    let inputs = members.par_chunks(ROWS_PER_TASK * size).zip(outcomes.par_chunks(ROWS_PER_TASK));
    scores.par_chunks_mut(ROWS_PER_TASK).zip(inputs).for_each(|(scores, (members, outcomes))| {
        if let Some(network) = &network {
            score_side_by_side(members, outcomes, network, form, scores);
        }
        for ((score, members), &outcome) in scores.iter_mut().zip(members.chunks(size)).zip(outcomes) {
            if score.is_nan() {
                *score = ensemble_crps(members, outcome, form);
            }
        }
    });
    Ok(scores)
}

/// The exchanges of Batcher's odd-even merge sort. They do not depend on the values, so one vector
/// instruction can serve several ensembles.
fn sorting_network(size: usize) -> Vec<[u16; 2]> {
    let mut exchanges = Vec::new();
    for run in (0..size.next_power_of_two().ilog2()).map(|level| 1 << level) {
        for gap in std::iter::successors(Some(run), |&gap: &usize| (gap > 1).then_some(gap / 2)) {
            let lows = (gap % run..size).step_by(2 * gap).flat_map(|start| start..start + gap);
            let within_merge = |low: &usize| low + gap < size && low / (2 * run) == (low + gap) / (2 * run);
            exchanges.extend(lows.filter(within_merge).map(|low| [low as u16, (low + gap) as u16]));
        }
    }
    exchanges
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Lanes([f64; LANES]);

vectorised! {
    /// Leaves NaN for ensembles with missing members.
    fn score_side_by_side(
        members: &[f64],
        outcomes: &[f64],
        network: &[[u16; 2]],
        form: EnsembleForm,
        scores: &mut [f64],
    ) {
        let size = members.len() / outcomes.len();
        let mut errors = vec![Lanes([0.0; LANES]); size];
        let groups = members.chunks(LANES * size).zip(outcomes.chunks(LANES));
        for (scores, (members, outcomes)) in scores.chunks_mut(LANES).zip(groups) {
            // A short last group repeats its last ensemble.
            let row = |lane: usize| lane.min(outcomes.len() - 1);
            let rows: [&[f64]; LANES] = std::array::from_fn(|lane| &members[row(lane) * size..][..size]);
            let outcomes: [f64; LANES] = std::array::from_fn(|lane| outcomes[row(lane)]);
            let (mut to_outcome, mut between) = ([0.0; LANES], [0.0; LANES]);
            for (member, errors) in errors.iter_mut().enumerate() {
                for lane in 0..LANES {
                    errors.0[lane] = rows[lane][member] - outcomes[lane];
                    to_outcome[lane] += errors.0[lane].abs();
                }
            }
            for &[low, high] in network {
                let (Lanes(a), Lanes(b)) = (errors[usize::from(low)], errors[usize::from(high)]);
                let (mut smaller, mut larger) = (a, b);
                for lane in 0..LANES {
                    // Adding 0 keeps the compiler from turning these into masked stores, which are far slower.
                    smaller[lane] = vector::min(a[lane], b[lane]) + 0.0;
                    larger[lane] = vector::max(a[lane], b[lane]) + 0.0;
                }
                (errors[usize::from(low)], errors[usize::from(high)]) = (Lanes(smaller), Lanes(larger));
            }
            for (rank, errors) in errors.iter().enumerate() {
                vector::add_scaled(&mut between, net_pairs(rank, size), &errors.0);
            }
            for (lane, score) in scores.iter_mut().enumerate() {
                *score = form.score(to_outcome[lane], between[lane], size);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Estimate;
    use crate::numerics::random::normals;

    fn draws(count: usize) -> Vec<f64> {
        normals(1, "ensemble", count as u64, count)
    }

    fn by_definition(members: &[f64], outcome: f64) -> f64 {
        let members: Vec<f64> = members.iter().copied().filter(|member| !member.is_nan()).collect();
        let distance = |to: f64| members.iter().map(|x| (x - to).abs()).sum::<f64>() / members.len() as f64;
        distance(outcome) - 0.5 * members.iter().map(|&x| distance(x)).sum::<f64>() / members.len() as f64
    }

    #[test]
    fn every_size_matches_the_definition_also_with_missing_members() {
        for size in (2..70).chain([257, 2049]) {
            let (mut members, outcomes) = (draws(11 * size), draws(11));
            members[3 * size] = f64::NAN;
            let scores = ensemble_crps_rows(&members, &outcomes, EnsembleForm::Plain).unwrap();
            for ((members, outcome), score) in members.chunks(size).zip(outcomes).zip(scores) {
                assert!((score - by_definition(members, outcome)).abs() < 1e-12, "{size} members");
            }
        }
    }

    #[test]
    fn the_fair_form_is_unbiased_for_small_ensembles() {
        let scores = ensemble_crps_rows(&draws(300_000), &vec![0.0; 100_000], EnsembleForm::Fair).unwrap();
        let mean = Estimate::mean_of(&scores);
        assert!((mean.value - 0.233_695).abs() < 4.0 * mean.std_error);
    }

    #[test]
    fn one_member_scores_its_error_and_none_has_no_score() {
        assert_eq!(ensemble_crps_rows(&[1.0], &[3.5], EnsembleForm::Fair).unwrap(), [2.5]);
        assert!(ensemble_crps(&[f64::NAN], 0.0, EnsembleForm::Fair).is_nan());
        assert!(ensemble_crps_rows(&[1.0; 5], &[0.0; 2], EnsembleForm::Fair).is_err());
        assert!(ensemble_crps_rows(&[], &[], EnsembleForm::Fair).unwrap().is_empty());
    }
}
