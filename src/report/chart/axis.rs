//! Axes, and how they are fitted to the data.

use super::ticks::{self, Tick};

/// Larger values are not shown, so that no difference of two overflows.
const LARGEST: f64 = 1e300;

#[derive(Clone, Debug, PartialEq)]
pub(super) enum Kind {
    Linear,
    Logarithmic,
    Time,
    Categories(Vec<String>),
}

/// What one direction of a chart measures. The label should name the unit: "Price (EUR/MWh)".
#[derive(Clone, Debug)]
#[must_use]
pub struct Axis {
    pub(super) label: String,
    pub(super) kind: Kind,
    pub(super) limits: Option<(f64, f64)>,
    included: Vec<f64>,
    reversed: bool,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), kind: Kind::Linear, limits: None, included: Vec::new(), reversed: false }
    }

    /// Shows positive values only.
    pub fn logarithmic(label: impl Into<String>) -> Self {
        Self { kind: Kind::Logarithmic, ..Self::linear(label) }
    }

    /// Values are seconds since 1970, and are labelled in UTC.
    pub fn time(label: impl Into<String>) -> Self {
        Self { kind: Kind::Time, ..Self::linear(label) }
    }

    /// The values 0, 1, 2, ... stand for `names`.
    pub fn categories(label: impl Into<String>, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        let names: Vec<String> = names.into_iter().map(Into::into).collect();
        let limits = Some((-0.5, names.len().max(1) as f64 - 0.5));
        Self { kind: Kind::Categories(names), limits, ..Self::linear(label) }
    }

    /// Stretches the axis to show `value`.
    pub fn including(mut self, value: f64) -> Self {
        self.included.push(value);
        self
    }

    /// Shows exactly this range, and cuts off what lies outside.
    pub fn within(mut self, low: f64, high: f64) -> Self {
        self.limits = (low < high).then_some((low, high));
        self
    }

    /// Runs from high to low, as a lead time does.
    pub fn reversed(mut self) -> Self {
        self.reversed = true;
        self
    }

    /// The value on the scale along which the axis is even, if it can be shown.
    fn even(&self, value: f64) -> Option<f64> {
        let even = if self.kind == Kind::Logarithmic { value.log10() } else { value };
        (value.abs() <= LARGEST && even.abs() <= LARGEST).then_some(even)
    }

    /// Fits the axis to `values`, with the share `margin` of their range free at both ends.
    pub(super) fn fit(&self, values: impl Iterator<Item = f64>, margin: f64) -> Scale<'_> {
        if let Some((Some(low), Some(high))) = self.limits.map(|(low, high)| (self.even(low), self.even(high)))
            && is_resolved(low, high)
        {
            return Scale { axis: self, low, high };
        }
        let (low, high) = values
            .chain(self.included.iter().copied())
            .filter_map(|value| self.even(value))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        let (low, high) = if low > high {
            (0.0, 1.0)
        } else if is_resolved(low, high) {
            // An axis that starts or ends at zero does so exactly.
            let room = |end: f64| if end == 0.0 && self.kind == Kind::Linear { 0.0 } else { margin * (high - low) };
            (low - room(low), high + room(high))
        } else {
            let room = match self.kind {
                Kind::Time => (1e-9 * low.abs()).max(3600.0),
                Kind::Linear if low.abs() > 1e-280 => 0.1 * low.abs(),
                _ => 1.0,
            };
            (low - room, high + room)
        };
        Scale { axis: self, low, high }
    }
}

/// Whether a range is wider than rounding error.
fn is_resolved(low: f64, high: f64) -> bool {
    high - low > (1e-11 * low.abs().max(high.abs())).max(1e-290)
}

/// An axis with a range.
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    low: f64,
    high: f64,
}

impl Scale<'_> {
    /// How far along the axis `value` lies: 0 at its start, 1 at its end.
    pub fn share(&self, value: f64) -> Option<f64> {
        let share = ((self.axis.even(value)? - self.low) / (self.high - self.low)).clamp(-100.0, 100.0);
        Some(if self.axis.reversed { 1.0 - share } else { share })
    }

    /// About `wanted` labelled ticks.
    pub fn ticks(&self, wanted: f64) -> Vec<Tick> {
        let mut ticks = match &self.axis.kind {
            Kind::Linear => ticks::linear(self.low, self.high, wanted),
            Kind::Logarithmic => ticks::logarithmic(self.low, self.high, wanted),
            Kind::Time => ticks::time(self.low, self.high, wanted),
            Kind::Categories(names) => ticks::categories(names, 3.0 * wanted),
        };
        ticks.retain(|tick| self.share(tick.value).is_some_and(|share| (-1e-6..=1.0 + 1e-6).contains(&share)));
        ticks
    }
}
