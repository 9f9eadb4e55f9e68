//! The price's move over one step, as normal pieces that are each integrated in closed form.

use crate::market::price::Normal;
use crate::numerics::shock_rule::{even_nodes, gauss_hermite, stagger};

/// A piece lighter than this is left out.
const NEGLIGIBLE_WEIGHT: f64 = 1e-14;
/// Toward a kink, so many differently shifted cuts take turns among the forecast's nodes.
const SHIFTS: usize = 13;

/// Standard normal nodes with their weights.
type Nodes = Vec<(f64, f64)>;

/// How finely a step's law is cut.
#[derive(Clone, Debug)]
pub struct Fineness {
    /// The value is close to a parabola in the price over this distance.
    smooth_over: f64,
    fewest_pieces: usize,
    /// For each shift, rules of 1, 3, 5 and more nodes.
    rules: Vec<Vec<Nodes>>,
}

#[derive(Default)]
pub struct Moves {
    /// The pieces of each shift.
    shifted: Vec<Vec<Normal>>,
    /// The law round which the next value is read for all pieces. Without one, each piece has its own.
    shared_probe: Option<Normal>,
}

impl Fineness {
    pub fn new(smooth_over: f64, [fewest_pieces, most_pieces]: [usize; 2]) -> Self {
        Self { smooth_over, fewest_pieces, rules: vec![(1..=most_pieces | 1).step_by(2).map(gauss_hermite).collect()] }
    }

    /// For a value with a kink. Any one rule errs by where the kink falls between its nodes, and shifted ones cancel that.
    pub fn toward_kink(pieces: usize) -> Self {
        let rules = (0..SHIFTS).map(|shift| vec![even_nodes(pieces, stagger(shift))]).collect();
        Self { smooth_over: 0.0, fewest_pieces: pieces, rules }
    }

    pub fn cut(&self, law: &[Normal], moves: &mut Moves) {
        moves.shifted.resize(self.rules.len(), Vec::new());
        for (pieces, rules) in moves.shifted.iter_mut().zip(&self.rules) {
            pieces.clear();
            law.iter().for_each(|part| self.cut_part(part, rules, pieces));
        }
        let is_smooth = self.fewest_pieces == 1 && law.iter().all(|part| part.sd <= self.smooth_over);
        moves.shared_probe = is_smooth.then(|| Normal::like(law));
    }

    /// Moves some of a part's own variance into the nodes of a rule. With n nodes, 2/(n + 1) of it is left.
    fn cut_part(&self, part: &Normal, rules: &[Nodes], pieces: &mut Vec<Normal>) {
        let (wind_sd, own_variance) = (part.wind_sd(), part.given(0.0, 1.0).1);
        let wanted = (2.0 * own_variance / self.smooth_over.powi(2) - 1.0).ceil() as usize;
        let rule = &rules[(wanted.max(self.fewest_pieces) / 2).min(rules.len() - 1)];
        if rule.len() == 1 || own_variance == 0.0 {
            return pieces.push(*part);
        }
        let left = own_variance * 2.0 / (rule.len() + 1) as f64;
        let piece = |&(node, share): &(f64, f64)| {
            Normal::of_sources(part.weight * share, part.mean + (own_variance - left).sqrt() * node, wind_sd, left)
        };
        // All shifts must keep as many pieces.
        pieces.extend(rule.iter().map(piece).filter(|piece| piece.weight > NEGLIGIBLE_WEIGHT || self.rules.len() > 1));
    }
}

impl Moves {
    /// The pieces at one node of the forecast's shocks. All nodes have as many, of the same widths.
    #[inline(always)]
    pub fn pieces(&self, node: usize) -> &[Normal] {
        &self.shifted[if self.shifted.len() > 1 { node % SHIFTS } else { 0 }]
    }

    /// The laws round which the next value is read there.
    #[inline(always)]
    pub fn probes(&self, node: usize) -> &[Normal] {
        self.shared_probe.as_ref().map_or(self.pieces(node), std::slice::from_ref)
    }

    /// The probe that a piece is integrated against.
    #[inline(always)]
    pub fn probe_of(&self, piece: usize) -> usize {
        if self.shared_probe.is_some() { 0 } else { piece }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cutting_keeps_the_moments_and_narrows_the_pieces() {
        let (law, mut moves) = ([Normal::new(1.0, 2.0, 9.0).with_wind_correlation(-0.3)], Moves::default());
        Fineness::new(4.0, [1, 15]).cut(&law, &mut moves);
        let whole = Normal::like(moves.pieces(0));
        assert!((whole.mean - 2.0).abs() + (whole.sd - 9.0).abs() + (whole.wind_correlation + 0.3).abs() < 1e-9);
        assert!(moves.pieces(0).len() == 9 && moves.pieces(0).iter().all(|piece| piece.given(0.0, 1.0).1 <= 16.0));
    }
}
