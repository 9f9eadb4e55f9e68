//! Jumps of the price and spikes of the imbalance spread.
//!
//! A mixture's likelihood has no maximum where many values are the same, since one component can shrink onto them. So
//! a heap of exact zeros is set aside, and no component may be much narrower than a tick or than the usual value.

use super::mixture::{Cells, Class, Component, Family, Observation};
use crate::Estimate;
use crate::numerics::bootstrap::sorted_quantile;

const FEWEST_OBSERVATIONS: usize = 100;
/// Prices that differ by less are the same.
pub const ROUNDING: f64 = 1e-7;
/// The least standard deviation of a component, in ticks and in robust standard deviations.
const NARROWEST: [f64; 2] = [0.7, 0.1];
/// More frequent jumps cannot be told from volatility.
const MOST_JUMPS_IN_A_STEP: f64 = 2.0;
const MOST_JUMPS_COUNTED: f64 = 100.0;
const LARGEST_SPIKE_SHARE: f64 = 0.5;
/// A normal law's standard deviation over its median absolute deviation.
pub const ROBUST_SCALE: f64 = 1.4826;

fn sorted(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let mut values: Vec<f64> = values.collect();
    values.sort_unstable_by(f64::total_cmp);
    values
}

pub fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    let middle = values.len() / 2;
    if values.is_empty() { f64::NAN } else { *values.select_nth_unstable_by(middle, f64::total_cmp).1 }
}

/// How finely some differences of prices are recorded.
#[derive(Clone, Copy)]
pub struct Grain {
    pub tick: f64,
    /// Whether there are more zeros than rounding to the tick explains.
    pub has_heap: bool,
}

impl Grain {
    pub fn of(observations: &[Observation]) -> Self {
        let sizes = sorted(observations.iter().map(|at| at.value.abs()));
        let gaps = sizes.windows(2).map(|pair| pair[1] - pair[0]);
        let tick = gaps.filter(|&gap| gap > ROUNDING).reduce(f64::min).unwrap_or(0.0);
        let (zeros, others) = sizes.split_at(sizes.partition_point(|&size| size <= ROUNDING));
        let next_to_zero = others.partition_point(|&size| size < 1.5 * tick);
        Self { tick, has_heap: zeros.len() > 2 * next_to_zero && 2 * next_to_zero < others.len() }
    }
}

/// Observations about their centre, in units of their usual size and span.
struct Sample {
    cells: Cells,
    unit: f64,
    usual_span: f64,
    least_variance: f64,
    /// A first guess at the share of outliers, and at their size.
    outlier_share: f64,
    outlier_size: f64,
}

impl Sample {
    fn new(observations: &[Observation], centre: impl Fn(&Observation) -> f64, tick: f64) -> Option<Self> {
        let count = observations.len() as f64;
        let usual_span = observations.iter().map(|at| at.span).sum::<f64>() / count;
        let centred =
            |at: &Observation| Observation { value: at.value - centre(at), span: at.span / usual_span, ..*at };
        let mut all: Vec<Observation> = observations.iter().map(centred).collect();
        let scores: Vec<f64> = all.iter().map(|at| at.value / at.span.sqrt()).collect();
        let middle = median(scores.iter().copied());
        let unit = (ROBUST_SCALE * median(scores.iter().map(|score| (score - middle).abs()))).max(tick);
        (all.len() >= FEWEST_OBSERVATIONS && unit > ROUNDING).then_some(())?;
        all.iter_mut().for_each(|at| at.value /= unit);
        let squares = scores.iter().map(|score| ((score - middle) / unit).powi(2)).filter(|&square| square > 9.0);
        let (outliers, squares) = squares.fold((1.0, 9.0), |(count, sum), square| (count + 1.0, sum + square));
        Some(Self {
            cells: Cells::new(&all),
            unit,
            usual_span,
            least_variance: (NARROWEST[0] * tick / unit).max(NARROWEST[1]).powi(2),
            outlier_share: (2.0 * outliers / count).min(0.3),
            outlier_size: (squares / outliers).sqrt(),
        })
    }

    fn variance(&self, free: f64) -> f64 {
        self.least_variance + (2.0 * free).exp()
    }

    /// The law of all observations together, in their own unit.
    fn whole_law(&self, components: impl Fn(f64) -> Vec<Component>, centre: impl Fn(f64) -> f64) -> Vec<Component> {
        let count: f64 = self.cells.classes.iter().map(|class| class.count).sum();
        let scaled = |class: &Class, own: Component| Component {
            log_weight: own.log_weight + (class.count / count).ln(),
            mean: centre(class.span * self.usual_span) + self.unit * own.mean,
            variance: self.unit.powi(2) * own.variance,
        };
        let mut law = Vec::new();
        for class in &self.cells.classes {
            law.extend(components(class.span).into_iter().map(|own| scaled(class, own)));
        }
        law
    }
}

fn share(free: f64, most: f64) -> f64 {
    most / (1.0 + (-free).exp())
}

fn free_share(share: f64, most: f64) -> f64 {
    (share / (most - share)).ln()
}

/// Volatility, the rate, mean and standard deviation of jumps, and the trend between them. That trend is free, since
/// tying the law's mean to the data's would let one outlier set everything.
struct Jumps<'a>(&'a Sample);

impl Family<5> for Jumps<'_> {
    fn start(&self) -> [f64; 5] {
        [-0.1, free_share(self.0.outlier_share, MOST_JUMPS_IN_A_STEP), 0.0, (0.8 * self.0.outlier_size).ln(), 0.0]
    }

    fn parameters(&self, [volatility, rate, mean, sd, trend]: [f64; 5]) -> [f64; 5] {
        let Sample { unit, usual_span, outlier_size, .. } = *self.0;
        [
            unit * (self.0.variance(volatility) / usual_span).sqrt(),
            share(rate, MOST_JUMPS_IN_A_STEP) / usual_span,
            unit * outlier_size * mean,
            unit * self.0.variance(sd).sqrt(),
            unit * trend / usual_span,
        ]
    }

    fn components(&self, [volatility, rate, mean, sd, trend]: [f64; 5], span: f64) -> Vec<Component> {
        let (expected, most) = (share(rate, MOST_JUMPS_IN_A_STEP) * span, MOST_JUMPS_IN_A_STEP * span);
        let (mean, variance) = (self.0.outlier_size * mean, self.0.variance(sd));
        let none =
            Component { log_weight: -expected, mean: trend * span, variance: self.0.variance(volatility) * span };
        let one_more = |fewer: &mut Component, jumps: u32| {
            *fewer = Component {
                log_weight: fewer.log_weight + (expected / f64::from(jumps)).ln(),
                mean: fewer.mean + mean,
                variance: fewer.variance + variance,
            };
            Some(*fewer)
        };
        let counted = (most + 3.0 * most.sqrt() + 3.0).min(MOST_JUMPS_COUNTED) as u32;
        [none].into_iter().chain((1..=counted).scan(none, one_more)).collect()
    }
}

/// The ordinary mean and standard deviation, and the share, mean and standard deviation of spikes.
struct Spikes<'a> {
    sample: &'a Sample,
    centre: f64,
    /// The share of the periods that were set aside as exact zeros. They join the ordinary component.
    zeros: f64,
}

impl Family<5> for Spikes<'_> {
    fn start(&self) -> [f64; 5] {
        let Sample { outlier_share, outlier_size, .. } = *self.sample;
        [0.0, -0.1, free_share(outlier_share, LARGEST_SPIKE_SHARE), 0.0, (0.8 * outlier_size).ln()]
    }

    fn parameters(&self, free: [f64; 5]) -> [f64; 5] {
        let (unit, both) = (self.sample.unit, self.components(free, 1.0));
        let [mean, spike_mean] = [0, 1].map(|index| self.centre + unit * both[index].mean);
        let [sd, spike_sd] = [0, 1].map(|index| unit * both[index].variance.sqrt());
        let spike_share = both[1].log_weight.exp() * (1.0 - self.zeros);
        let kept = 1.0 - self.zeros / (1.0 - spike_share);
        [kept * mean, (kept * (sd * sd + (1.0 - kept) * mean * mean)).sqrt(), spike_share, spike_mean, spike_sd]
    }

    fn components(&self, [mean, sd, spikes, spike_mean, spike_sd]: [f64; 5], _: f64) -> Vec<Component> {
        let (sample, spikes) = (self.sample, share(spikes, LARGEST_SPIKE_SHARE));
        vec![
            Component { log_weight: (-spikes).ln_1p(), mean, variance: sample.variance(sd) },
            Component {
                log_weight: spikes.ln(),
                mean: sample.outlier_size * spike_mean,
                variance: sample.variance(spike_sd),
            },
        ]
    }
}

/// The tails of some data, beside the laws that were fitted to them.
#[derive(Clone, Debug)]
pub struct Tail {
    /// Values from the lowest to the highest, each with the share of the data that lies as far out on its side.
    pub data: Vec<(f64, f64)>,
    pub normal: Vec<Component>,
    /// Empty if there is no clear evidence for one.
    pub mixture: Vec<Component>,
}

/// Ranks grow by half from either end, so that the points are even on a logarithmic scale.
fn tail_points(observations: &[Observation]) -> Vec<(f64, f64)> {
    let values = sorted(observations.iter().map(|at| at.value));
    let shares = std::iter::successors(Some(1.0_f64), |rank| Some((1.5 * rank).ceil()));
    let shares: Vec<f64> = shares.map(|rank| rank / values.len() as f64).take_while(|&share| share < 0.5).collect();
    let point = |share: f64, below: f64| (sorted_quantile(&values, below), share);
    let low = shares.iter().map(|&share| point(share, share));
    low.chain(shares.iter().rev().map(|&share| point(share, 1.0 - share))).collect()
}

/// The volatility, jump rate, jump mean and jump standard deviation of moves that have this drift.
pub fn jumps(moves: &[Observation], drift: f64, tick: f64) -> Option<(Option<[Estimate; 4]>, Tail)> {
    let usual_trend = median(moves.iter().map(|at| at.value / at.span));
    let sample = Sample::new(moves, |at| usual_trend * at.span, tick)?;
    let (family, centre) = (Jumps(&sample), |hours: f64| usual_trend * hours);
    let mixture = sample.cells.fit(&family, sample.least_variance);
    let squares: f64 = moves.iter().map(|at| ((at.value - drift * at.span) / sample.unit).powi(2)).sum();
    let normal =
        |span: f64| vec![Component { log_weight: 0.0, mean: 0.0, variance: span * squares / moves.len() as f64 }];
    let law = mixture.as_ref().map(|mixture| sample.whole_law(|span| family.components(mixture.free, span), centre));
    let tail = Tail {
        data: tail_points(moves),
        normal: sample.whole_law(normal, |hours| drift * hours),
        mixture: law.unwrap_or_default(),
    };
    Some((mixture.map(|mixture| std::array::from_fn(|index| mixture.estimates[index])), tail))
}

/// The ordinary mean and standard deviation of spreads, and the share, mean and standard deviation of their spikes.
/// Each spread comes with the offset by which its hour of day shifts the law.
pub fn spikes(spreads: &[Observation], offsets: &[f64]) -> Option<(Option<[Estimate; 5]>, Tail)> {
    let (grain, count) = (Grain::of(spreads), spreads.len() as f64);
    let shifted = spreads.iter().zip(offsets).map(|(at, offset)| Observation { value: at.value - offset, ..*at });
    let all: Vec<Observation> = shifted.collect();
    let is_kept = |(_, spread): &(&Observation, &Observation)| !grain.has_heap || spread.value.abs() > ROUNDING;
    let kept: Vec<Observation> = all.iter().zip(spreads).filter(is_kept).map(|(&at, _)| at).collect();
    let centre = median(kept.iter().map(|at| at.value));
    let sample = Sample::new(&kept, |_| centre, grain.tick)?;
    let family = Spikes { sample: &sample, centre, zeros: 1.0 - kept.len() as f64 / count };
    let estimates = sample.cells.fit(&family, sample.least_variance).map(|mixture| mixture.estimates);

    let component = |weight: f64, mean: f64, sd: f64| Component { log_weight: weight.ln(), mean, variance: sd * sd };
    let mean = all.iter().map(|at| at.value).sum::<f64>() / count;
    let sd = (all.iter().map(|at| (at.value - mean).powi(2)).sum::<f64>() / count).sqrt();
    let mixture = estimates.map_or(Vec::new(), |estimates| {
        let [mean, sd, share, spike_mean, spike_sd] = estimates.map(|estimate| estimate.value);
        vec![component(1.0 - share, mean, sd), component(share, spike_mean, spike_sd)]
    });
    Some((estimates, Tail { data: tail_points(&all), normal: vec![component(1.0, mean, sd)], mixture }))
}
