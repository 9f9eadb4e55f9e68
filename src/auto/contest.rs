//! Running means that forget, and candidates that are weighted by their past losses.

/// How long the record of a candidate, or the typical size of something, is remembered.
const MEMORY_HOURS: f64 = 120.0 * 24.0;
/// Errors stay alike for hours, so the cases of this long count as one piece of evidence.
const ALIKE_HOURS: f64 = 6.0;
/// The power to which likelihoods are raised. No candidate is the truth, and a mix of good ones beats the best.
const TEMPERING: f64 = 0.25;

/// How often cases come.
#[derive(Clone, Copy)]
pub struct Pace {
    pub step_hours: f64,
}

impl Pace {
    /// The share of the past's weight that is kept at each case. A memory holds ten cases at least.
    pub fn forgetting(self, memory_hours: f64) -> f64 {
        (1.0 - self.step_hours / memory_hours).max(0.9)
    }

    pub fn usual_forgetting(self) -> f64 {
        self.forgetting(MEMORY_HOURS)
    }

    /// How many cases make one piece of evidence.
    pub fn cases_alike(self) -> f64 {
        (ALIKE_HOURS / self.step_hours).max(1.0)
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct RunningMean {
    total: f64,
    weight: f64,
}

impl RunningMean {
    pub fn add(&mut self, value: f64, pace: Pace) {
        let kept = pace.usual_forgetting();
        *self = Self { total: kept * self.total + value, weight: kept * self.weight + 1.0 };
    }

    /// 0 before the first value.
    pub fn value(self) -> f64 {
        self.total / self.weight.max(1.0)
    }
}

/// Weights in proportion to each candidate's tempered likelihood. Near equals share the weight, which is steadier than
/// switching between them, and a clear loser has none.
pub struct Contest {
    losses: Vec<RunningMean>,
    priors: Vec<f64>,
    pub weights: Vec<f64>,
}

impl Contest {
    /// The first candidate has all the weight until there is evidence.
    pub fn new(priors: Vec<f64>) -> Self {
        let weights = (0..priors.len()).map(|place| f64::from(place == 0)).collect();
        Self { losses: vec![RunningMean::default(); priors.len()], priors, weights }
    }

    pub fn record(&mut self, losses: impl Iterator<Item = f64>, pace: Pace) {
        self.losses.iter_mut().zip(losses).for_each(|(mean, loss)| mean.add(loss, pace));
        let least = self.loss(self.leader()).max(f64::MIN_POSITIVE);
        let evidence = self.losses[0].weight / pace.cases_alike();
        for ((weight, loss), prior) in self.weights.iter_mut().zip(&self.losses).zip(&self.priors) {
            *weight = prior * (-0.5 * TEMPERING * evidence * (loss.value() / least - 1.0).max(0.0)).exp();
        }
        let total: f64 = self.weights.iter().sum();
        self.weights.iter_mut().for_each(|weight| *weight /= total);
    }

    pub fn loss(&self, candidate: usize) -> f64 {
        self.losses[candidate].value()
    }

    /// The first of the candidates with the least loss.
    pub fn leader(&self) -> usize {
        (0..self.losses.len()).min_by(|&a, &b| self.losses[a].total.total_cmp(&self.losses[b].total)).unwrap_or(0)
    }
}
