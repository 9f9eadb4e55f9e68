//! The law of the variance G, as a few dozen weighted values.
//!
//! The values are evenly spaced in t = ln(G/mean). Both mixing densities are smooth and fall off fast in t, so
//! this trapezoid rule is accurate to about 10⁻¹⁰ whatever the shape.

/// One normal law of a mixture.
#[derive(Clone, Copy, Debug)]
pub struct Component {
    pub weight: f64,
    /// √G
    pub spread: f64,
}

/// A law of G that is this concentrated (squared mean over variance) is a single value to rounding.
const CERTAIN: f64 = 1e15;

/// G equals its mean.
pub fn certain(mean: f64) -> Vec<Component> {
    vec![Component { weight: 1.0, spread: mean.sqrt() }]
}

/// G = mean·(ν − 1)/Gamma(ν), from `excess` = ν − 1.
pub fn inverse_gamma(mean: f64, excess: f64) -> Vec<Component> {
    let order = 1.0 + excess;
    discretise(mean * excess / order, order, |t| -order * (t + (-t).exp_m1())).unwrap_or_else(|| certain(mean))
}

/// G is inverse Gaussian, with `concentration` its shape over its mean.
pub fn inverse_gaussian(mean: f64, concentration: f64) -> Vec<Component> {
    let mode = -(0.5 / concentration).asinh();
    let log_density = |t: f64| -0.5 * t - 2.0 * concentration * (mode + 0.5 * t).sinh() * (0.5 * t).sinh();
    discretise(mean * mode.exp(), concentration.hypot(0.5), log_density).unwrap_or_else(|| certain(mean))
}

/// `log_density` is that of ln(G/`mode`), with its peak of 0 and second derivative −`curvature` at 0.
/// `None` if the law is too narrow to matter.
fn discretise(mode: f64, curvature: f64, log_density: impl Fn(f64) -> f64) -> Option<Vec<Component>> {
    const LOG_NEGLIGIBLE: f64 = -40.0;
    if curvature > CERTAIN {
        return None;
    }
    let step = (2.0 * curvature + 8.0).sqrt().recip();
    let mut components = Vec::with_capacity(64);
    for (first, direction) in [(0, step), (1, -step)] {
        let nodes = (first..).map(|index| direction * f64::from(index)).map(|t| (t, log_density(t)));
        // Scores weigh a large G by its root, so the upper tail is followed further.
        let relevant = nodes.take_while(|(t, log_weight)| log_weight + 0.5 * t.max(0.0) > LOG_NEGLIGIBLE);
        components.extend(
            relevant.map(|(t, log_weight)| Component { weight: log_weight.exp(), spread: (mode * t.exp()).sqrt() }),
        );
    }
    let total: f64 = components.iter().map(|component| component.weight).sum();
    components.iter_mut().for_each(|component| component.weight /= total);
    Some(components)
}

/// The mean of a function of √G.
pub fn mean_of(components: &[Component], function: impl Fn(f64) -> f64) -> f64 {
    components.iter().map(|component| component.weight * function(component.spread)).sum()
}

/// The mean of a function of √(G + G′), for two independent draws.
pub fn mean_of_pairs(components: &[Component], function: impl Fn(f64) -> f64) -> f64 {
    let mut total = 0.0;
    for (index, first) in components.iter().enumerate() {
        let with = |spread: f64| function((first.spread * first.spread + spread * spread).sqrt());
        total += first.weight * (first.weight * with(first.spread) + 2.0 * mean_of(&components[..index], with));
    }
    total
}
