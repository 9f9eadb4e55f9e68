//! Certainty equivalents under exponential utility that neither overflow nor lose digits.

/// A risk aversion that can be divided by. At this floor the certainty equivalent is the mean, to the last bit or two.
pub fn positive_aversion(aversion: f64) -> f64 {
    aversion.max(1e-100)
}

/// (1 − exp(−aversion·amount))/aversion, which is the amount itself at the least aversion.
#[inline(always)]
pub fn utility_of(amount: f64, aversion: f64) -> f64 {
    super::vector::exp_m1(-aversion * amount) * (-1.0 / aversion)
}

/// −ln E[exp(−aversion·x)]/aversion, from the losses exp(−aversion·(x − worst)).
///
/// `mean_loss` is their mean, and `mean_excess` the mean of each less 1: one of the two has all its digits.
#[inline(always)]
pub fn certainty_equivalent(worst: f64, mean_loss: f64, mean_excess: f64, aversion: f64) -> f64 {
    worst - if mean_loss > 0.5 { mean_excess.ln_1p() } else { mean_loss.ln() } / aversion
}
