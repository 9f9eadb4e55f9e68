//! The clock on which a forecast runs: θ = ∫ρ² dt, for a speed ρ that is piecewise constant in the lead.

use toml::Value;

use crate::data::key_table::Key;
use crate::data::keys::{Allowed, Keys};
use crate::{Error, Result};

/// A speed or a volatility: one number, or pairs of a lead in hours and the value from that lead down to the next.
/// Make it with `0.2.into()` or `vec![(24.0, 0.15), (6.0, 0.3)].into()`.
#[derive(Clone, Debug, PartialEq)]
pub struct ByLead {
    /// Longest lead first.
    pieces: Vec<Piece>,
}

/// A speed that holds from `lead_hours` down to the next piece. The first and last pieces carry on.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Piece {
    lead_hours: f64,
    speed: f64,
}

/// What the clock does over one step.
#[derive(Clone, Copy, Debug)]
pub struct Span {
    /// The clock time that passes.
    pub time: f64,
    /// ∫exp(−decay·θ) dθ: the variance that a unit of decaying uncertainty gives off.
    pub variance: f64,
    /// The covariance of that move with the standardised Brownian increment of the step.
    pub brownian_covariance: f64,
}

impl Span {
    /// The correlation of the Brownian increment with a move that has this span's share and `variance` in all.
    pub fn brownian_correlation(&self, variance: f64) -> f64 {
        if variance > 0.0 { (self.brownian_covariance / variance.sqrt()).min(1.0) } else { 0.0 }
    }
}

impl From<f64> for ByLead {
    fn from(speed: f64) -> Self {
        Self { pieces: vec![Piece { lead_hours: 0.0, speed }] }
    }
}

impl From<Vec<(f64, f64)>> for ByLead {
    fn from(mut pairs: Vec<(f64, f64)>) -> Self {
        pairs.sort_by(|a, b| b.0.total_cmp(&a.0));
        Self { pieces: pairs.into_iter().map(|(lead_hours, speed)| Piece { lead_hours, speed }).collect() }
    }
}

impl Key for ByLead {
    const EXPECTED: &'static str = "a number, or a list of { lead_hours, value }";

    fn read(keys: &mut Keys, key: &str) -> Result<Self> {
        let Some(entries) = keys.raw(key).and_then(Value::as_array) else {
            return keys.number(key, Allowed::FINITE, None).map(Self::from);
        };
        if !entries.iter().all(Value::is_table) {
            return Err(keys.error(
                key,
                "needs leads: write [{ lead_hours = 24, value = 0.17 }, { lead_hours = 12, value = 0.15 }]",
            ));
        }
        let pair = |piece: &mut Keys| {
            piece.allow(&["lead_hours", "value"])?;
            let lead_hours = piece.number("lead_hours", Allowed::between(0.0, 1e6), None)?;
            Ok((lead_hours, piece.number("value", Allowed::FINITE, None)?))
        };
        keys.sections(key, pair).map(Self::from)
    }

    fn write(&self) -> Value {
        let entry = |&Piece { lead_hours, speed }: &Piece| toml::toml! { lead_hours = lead_hours value = speed };
        match self.pieces[..] {
            [Piece { lead_hours: 0.0, speed }] => speed.into(),
            _ => self.pieces.iter().map(entry).collect::<Vec<_>>().into(),
        }
    }
}

impl ByLead {
    pub(super) fn checked(self, name: &'static str, allowed: Allowed) -> Result<Self> {
        if self.pieces.is_empty() || !self.pieces.iter().all(|piece| (0.0..=1e6).contains(&piece.lead_hours)) {
            return Err(Error::setting(name, "needs one or more leads from 0 to 1e6 hours"));
        }
        self.pieces.iter().try_for_each(|piece| allowed.check(name, piece.speed))?;
        match self.pieces.windows(2).find(|pair| pair[0].lead_hours == pair[1].lead_hours) {
            Some(pair) => Err(Error::setting(name, format!("has two values for lead_hours = {}", pair[0].lead_hours))),
            None => Ok(self),
        }
    }

    /// The step between two leads, for an uncertainty that decays at the rate `decay` on this clock.
    pub(super) fn span(&self, from_lead_hours: f64, to_lead_hours: f64, decay: f64) -> Span {
        let mut span = Span { time: 0.0, variance: 0.0, brownian_covariance: 0.0 };
        let mut lead_hours = from_lead_hours;
        for (index, piece) in self.pieces.iter().enumerate() {
            let end = self.pieces.get(index + 1).map_or(to_lead_hours, |next| next.lead_hours.max(to_lead_hours));
            if end < lead_hours {
                let (hours, left) = (lead_hours - end, (-decay * span.time).exp());
                let time = piece.speed.powi(2) * hours;
                span.variance += left * time * mean_decay(decay * time);
                span.brownian_covariance += left.sqrt() * piece.speed * hours * mean_decay(0.5 * decay * time)
                    / (from_lead_hours - to_lead_hours).sqrt();
                span.time += time;
                lead_hours = end;
            }
        }
        span
    }
}

/// The mean of exp(−x) between 0 and `end`.
fn mean_decay(end: f64) -> f64 {
    if end > 0.0 { -(-end).exp_m1() / end } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn pieces_hold_up_to_their_lead_and_the_ends_carry_on() {
        let clock =
            ByLead { pieces: vec![Piece { lead_hours: 24.0, speed: 0.2 }, Piece { lead_hours: 12.0, speed: 0.1 }] };
        assert!((clock.span(30.0, 0.0, 0.0).time - (18.0 * 0.04 + 12.0 * 0.01)).abs() < 1e-12);
        assert!((clock.span(6.0, 2.0, 0.0).time - 0.04).abs() < 1e-12);

        let across = clock.span(14.0, 10.0, 0.0);
        let expected = (2.0 * 0.2 + 2.0 * 0.1) / (4.0 * across.time).sqrt();
        assert!((across.brownian_correlation(across.variance) - expected).abs() < 1e-12);

        let decaying = clock.span(14.0, 10.0, 1.5);
        assert!((decaying.variance - (1.0 - (-1.5 * 0.1f64).exp()) / 1.5).abs() < 1e-12);
    }
}
