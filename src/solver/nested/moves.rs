//! The price's move over one step, as normal pieces that are each integrated in closed form.

use crate::market::price::Normal;
use crate::numerics::shock_rule::gauss_hermite;

/// A piece lighter than this is left out.
const NEGLIGIBLE_WEIGHT: f64 = 1e-14;

/// How finely a step's law is cut.
#[derive(Clone, Debug)]
pub struct Fineness {
    /// The value is close to a parabola in the price over this distance.
    smooth_over: f64,
    fewest_pieces: usize,
    /// Gauss-Hermite rules of 1, 3, 5 and more nodes.
    rules: Vec<Vec<(f64, f64)>>,
}

#[derive(Default)]
pub struct Moves {
    pub pieces: Vec<Normal>,
    /// The laws round which the next value is read: one for all pieces, or each piece's own.
    pub probes: Vec<Normal>,
}

impl Fineness {
    pub fn new(smooth_over: f64, [fewest_pieces, most_pieces]: [usize; 2]) -> Self {
        Self { smooth_over, fewest_pieces, rules: (1..=most_pieces | 1).step_by(2).map(gauss_hermite).collect() }
    }

    pub fn cut(&self, law: &[Normal], moves: &mut Moves) {
        moves.pieces.clear();
        law.iter().for_each(|part| self.cut_part(part, &mut moves.pieces));
        moves.probes.clear();
        if self.fewest_pieces == 1 && law.iter().all(|part| part.sd <= self.smooth_over) {
            moves.probes.push(Normal::like(law));
        } else {
            moves.probes.extend(&moves.pieces);
        }
    }

    /// Moves some of a part's own variance into Gauss-Hermite nodes. With n nodes, 2/(n + 1) of it is left.
    fn cut_part(&self, part: &Normal, pieces: &mut Vec<Normal>) {
        let (wind_sd, own_variance) = (part.sd * part.wind_correlation, part.given(0.0, 1.0).1);
        let wanted = (2.0 * own_variance / self.smooth_over.powi(2) - 1.0).ceil() as usize;
        let rule = &self.rules[(wanted.max(self.fewest_pieces) / 2).min(self.rules.len() - 1)];
        if rule.len() == 1 || own_variance == 0.0 {
            return pieces.push(*part);
        }
        let left = own_variance * 2.0 / (rule.len() + 1) as f64;
        let piece = |&(node, share): &(f64, f64)| {
            Normal::of_sources(part.weight * share, part.mean + (own_variance - left).sqrt() * node, wind_sd, left)
        };
        pieces.extend(rule.iter().map(piece).filter(|piece| piece.weight > NEGLIGIBLE_WEIGHT));
    }
}

impl Moves {
    /// The probe that a piece is integrated against.
    pub fn probe_of(&self, piece: usize) -> usize {
        piece.min(self.probes.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_keeps_the_moments_and_narrows_the_pieces() {
        let (law, mut moves) = ([Normal::new(1.0, 2.0, 9.0).with_wind_correlation(-0.3)], Moves::default());
        Fineness::new(4.0, [1, 15]).cut(&law, &mut moves);
        let whole = Normal::like(&moves.pieces);
        assert!((whole.mean - 2.0).abs() + (whole.sd - 9.0).abs() + (whole.wind_correlation + 0.3).abs() < 1e-9);
        assert!(moves.pieces.len() == 9 && moves.pieces.iter().all(|piece| piece.given(0.0, 1.0).1 <= 16.0));
    }
}
