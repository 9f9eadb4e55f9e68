//! Axes, and how they are fitted to the data.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use super::ticks::{self, Tick, is_resolved};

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
    label: String,
    pub(super) kind: Kind,
    limits: Option<(f64, f64)>,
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
        let (low, high) = match self.limits.and_then(|(low, high)| self.even(low).zip(self.even(high))) {
            Some((low, high)) if is_resolved(low, high) => (low, high),
            _ => self.range_of(values, margin),
        };
        Scale { axis: self, low, high, ticks: Vec::new() }
    }

    fn range_of(&self, values: impl Iterator<Item = f64>, margin: f64) -> (f64, f64) {
        let (low, high) = values
            .chain(self.included.iter().copied())
            .filter_map(|value| self.even(value))
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), value| (low.min(value), high.max(value)));
        if low > high {
            return (0.0, 1.0);
        }
        let room = |end: f64| match self.kind {
            // An axis that starts or ends at zero does so exactly.
            Kind::Linear if end == 0.0 && is_resolved(low, high) => 0.0,
            _ if is_resolved(low, high) => margin * (high - low),
            Kind::Time => (1e-9 * low.abs()).max(3600.0),
            Kind::Linear if low.abs() > 1e-280 => 0.1 * low.abs(),
            _ => 1.0,
        };
        (low - room(low), high + room(high))
    }
}

/// An axis with a range and ticks, as plotters takes it. One type for all kinds compiles its charts only once.
#[derive(Clone)]
pub(super) struct Scale<'a> {
    axis: &'a Axis,
    low: f64,
    high: f64,
    pub ticks: Vec<Tick>,
}

impl Scale<'_> {
    /// How far along the axis `value` lies, from 0 to 1, if it is on the axis.
    pub fn share(&self, value: f64) -> Option<f64> {
        let share = (self.axis.even(value)? - self.low) / (self.high - self.low);
        (-1e-4..=1.0 + 1e-4).contains(&share).then_some(if self.axis.reversed { 1.0 - share } else { share })
    }

    /// The value on the axis that is nearest to `value`.
    pub fn nearest(&self, value: f64) -> f64 {
        let Range { start, end } = self.range();
        if value.is_nan() { value } else { value.max(start).min(end) }
    }

    /// The ticks of a time axis leave the date to its label.
    pub fn label(&self) -> String {
        let start = ticks::date(self.low, ", from %-d %b %Y").filter(|_| self.axis.kind == Kind::Time);
        format!("{}{}", self.axis.label, start.unwrap_or_default())
    }

    /// Takes as many ticks as fit along `length` pixels, where a label needs `room` of them.
    pub fn with_ticks(self, length: f64, room: fn(&str) -> f64) -> Self {
        let up_to = |most: usize| {
            let mut ticks = match &self.axis.kind {
                Kind::Linear => ticks::linear(self.low, self.high, most),
                Kind::Logarithmic => ticks::logarithmic(self.low, self.high, most),
                Kind::Time => ticks::time(self.low, self.high, most),
                Kind::Categories(names) => ticks::categories(names, 4 * most),
            };
            ticks.retain(|tick| self.share(tick.0).is_some());
            ticks
        };
        let place = |tick: &Tick| length * self.share(tick.0).unwrap_or_default();
        let are_apart =
            |pair: &[Tick]| 2.0 * (place(&pair[1]) - place(&pair[0])).abs() >= room(&pair[0].1) + room(&pair[1].1);
        let ticks =
            (1..=(length / 35.0).min(12.0) as usize).rev().map(up_to).find(|ticks| ticks.windows(2).all(are_apart));
        Self { ticks: ticks.unwrap_or_default(), ..self }
    }
}

impl Ranged for Scale<'_> {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.share(*value).unwrap_or_default() * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks.iter().map(|tick| tick.0).filter(|_| !hint.weight().allow_light_points()).collect()
    }

    fn range(&self) -> Range<f64> {
        if self.axis.kind == Kind::Logarithmic {
            10f64.powf(self.low)..10f64.powf(self.high)
        } else {
            self.low..self.high
        }
    }
}

impl ValueFormatter<f64> for Scale<'_> {
    fn format_ext(&self, value: &f64) -> String {
        let tick = self.ticks.iter().find(|tick| tick.0.total_cmp(value).is_eq());
        tick.map(|tick| tick.1.clone()).unwrap_or_default()
    }
}
