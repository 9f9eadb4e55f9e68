//! Where one forecast state can go in one step: a branch for each node of the quadrature and each piece of the move.

use rayon::prelude::*;

use super::moves::Moves;
use super::stage::Stage;
use super::stepped::Stepped;
use crate::market::price::Normal;
use crate::market::settlement::Terms;
use crate::numerics::vector;
use crate::solver::surface::{Point, point_of};

/// A model that prefers bulk steps about so many nodes at once, unless that would leave too few batches for the threads.
const BULK_NODES: usize = 16_384;
const FEWEST_BATCHES: usize = 8;

pub struct Branches<'a> {
    pub(super) stage: &'a Stage<'a>,
    /// The state that they start from, at its first price.
    state: Vec<f64>,
    /// The production at its forecast.
    pub anchor_mwh: f64,
    /// The centre of the balance band, if the date has one.
    pub centre_mwh: Option<f64>,
    /// For each node, the model's variables after the step.
    next: Vec<Vec<f64>>,
    brownian_correlation: Vec<f64>,
    pub moves: Moves,
    /// Piece after piece, and within that by node: each branch's weight, and the normal law of its price move.
    pub weight: Vec<f64>,
    pub move_mean: Vec<f64>,
    pub move_variance: Vec<f64>,
    /// Probe after probe, and within that by node: the move round which the next value is read.
    probe_mean: Vec<f64>,
}

impl<'a> Branches<'a> {
    /// Calls `solve` for each forecast state of a stage, with its branches, its prices and a slot for each price.
    pub(super) fn for_each<Scratch: Default, Choice: Clone + Default + Send>(
        stage: &'a Stage<'a>,
        solve: impl Fn(&mut Scratch, &Self, &[f64], &mut [Choice]) + Sync,
    ) -> Vec<Choice> {
        let (columns, dynamics) = (&stage.states.columns, stage.dynamics);
        let shared =
            if dynamics.problem.market.price_model.reads_state() { 1 } else { stage.states.prices_per_forecast };
        let prices = &columns[dynamics.space.price];
        let mut chosen = vec![Choice::default(); prices.len()];
        // Near a cut-out the value is very sensitive to the centre, so it must be the very one that trades are held to.
        let has_band = dynamics.problem.dates[stage.date].rules.balance_band_mwh.is_some();
        let centres_mwh = if has_band { dynamics.expected_production_mwh(columns) } else { Vec::new() };
        let for_bulk = (BULK_NODES / stage.quadrature.rule.weights.len()).min(prices.len() / shared / FEWEST_BATCHES);
        let batch = shared * if dynamics.prefers_bulk() { for_bulk.max(1) } else { 1 };
        (chosen.par_chunks_mut(batch).zip(prices.par_chunks(batch)).enumerate()).for_each_init(
            || (Scratch::default(), Self::new(stage), Stepped::default()),
            |(scratch, branches, stepped), (index, (chosen, prices))| {
                let rows = (index * batch..index * batch + prices.len()).step_by(shared);
                stepped.take(stage, rows, branches.needs_law());
                for (place, (chosen, prices)) in chosen.chunks_mut(shared).zip(prices.chunks(shared)).enumerate() {
                    branches.grow(stepped, place);
                    branches.centre_mwh = centres_mwh.get(index * batch + place * shared).copied();
                    solve(scratch, branches, prices, chosen);
                }
            },
        );
        chosen
    }

    fn new(stage: &'a Stage<'a>) -> Self {
        let column = vec![0.0; stage.quadrature.rule.weights.len()];
        Self {
            stage,
            state: Vec::new(),
            anchor_mwh: 0.0,
            centre_mwh: None,
            next: vec![column.clone(); stage.dynamics.space.model.len()],
            brownian_correlation: column,
            moves: Moves::default(),
            weight: Vec::new(),
            move_mean: Vec::new(),
            move_variance: Vec::new(),
            probe_mean: Vec::new(),
        }
    }

    fn needs_law(&self) -> bool {
        self.weight.is_empty() || self.stage.dynamics.problem.market.price_model.reads_state()
    }

    /// From the state at a `place` among those stepped.
    fn grow(&mut self, stepped: &mut Stepped, place: usize) {
        let (dynamics, rule, nodes) = (self.stage.dynamics, &self.stage.quadrature.rule, self.nodes());
        self.state.clear();
        self.state.extend(stepped.from.iter().map(|column| column[place]));
        self.anchor_mwh = dynamics.problem.production.anchor_mwh(self.state[dynamics.space.forecast]);
        let own = self.next.iter_mut().chain([&mut self.brownian_correlation]);
        for (own, all) in own.zip(stepped.next.iter().chain([&stepped.brownian_correlation])) {
            own.copy_from_slice(&all[place * nodes..][..nodes]);
        }

        let is_new = self.needs_law();
        if is_new {
            self.stage.moves(std::mem::take(&mut stepped.laws[place]), &mut self.moves);
            self.weight.clear();
        }
        let (moves, correlations) = (&self.moves, &self.brownian_correlation);
        let given = |law: &Normal, node: usize| law.given(rule.shocks[0][node], correlations[node]);
        let nodes = 0..correlations.len();
        [&mut self.move_mean, &mut self.move_variance, &mut self.probe_mean].into_iter().for_each(Vec::clear);
        for piece in 0..moves.pieces(0).len() {
            if is_new {
                self.weight.extend(nodes.clone().map(|node| moves.pieces(node)[piece].weight * rule.weights[node]));
            }
            self.move_mean.extend(nodes.clone().map(|node| given(&moves.pieces(node)[piece], node).0));
            self.move_variance.extend(nodes.clone().map(|node| given(&moves.pieces(node)[piece], node).1));
        }
        for probe in (0..moves.probes(0).len()).filter(|_| !dynamics.problem.is_last(self.stage.date)) {
            self.probe_mean.extend(nodes.clone().map(|node| given(&moves.probes(node)[probe], node).0));
        }
    }

    pub fn nodes(&self) -> usize {
        self.brownian_correlation.len()
    }

    /// For each node, the next forecast. At the last date it is the outcome.
    pub fn forecasts(&self) -> &[f64] {
        let space = &self.stage.dynamics.space;
        &self.next[space.forecast - space.model.start]
    }

    /// The production at a node's forecast.
    #[inline(always)]
    pub fn next_anchor_mwh(&self, node: usize) -> f64 {
        self.stage.dynamics.problem.production.anchor_mwh(self.forecasts()[node])
    }

    pub fn expected_terms(&self) -> Terms {
        self.stage.dynamics.space.terms(|variable| self.state[variable])
    }

    pub fn reference_price(&self) -> f64 {
        self.stage.dynamics.space.reference_price(|variable| self.state[variable])
    }

    /// The next state at a node. Its price is to be replaced.
    #[inline]
    pub fn point(&self, node: usize) -> Point {
        let space = &self.stage.dynamics.space;
        point_of(&space.variables, |variable| {
            let own = variable.checked_sub(space.model.start).and_then(|index| self.next.get(index));
            let value = own.map_or(self.state[variable], |column| column[node]);
            self.stage
                .guard
                .as_ref()
                .map_or(value, |guard| vector::clamp(value, guard.ranges[variable][0], guard.ranges[variable][1]))
        })
    }

    /// The distance between the three prices at which the next value is read. At √3 deviations, the
    /// parabola through them has the mean of Gauss-Hermite quadrature.
    pub fn probe_distance(&self, probe: usize) -> f64 {
        (3f64.sqrt() * self.moves.probes(0)[probe].sd).max(1e-3)
    }

    /// Those three prices at a node: for each of today's prices, and within that for each probe.
    #[inline]
    pub fn probe_prices(&self, node: usize, prices: &[f64], probed: &mut Vec<f64>) {
        probed.clear();
        for price in prices {
            for probe in 0..self.moves.probes(0).len() {
                let (centre, distance) =
                    (price + self.probe_mean[probe * self.nodes() + node], self.probe_distance(probe));
                probed.extend_from_slice(&[centre - distance, centre, centre + distance]);
            }
        }
    }

    /// How far the mean move of a branch lies from that of its probe.
    #[inline(always)]
    pub fn off_centre(&self, piece: usize, node: usize) -> f64 {
        self.move_mean[piece * self.nodes() + node] - self.probe_mean[self.moves.probe_of(piece) * self.nodes() + node]
    }

    pub fn slope_bounds(&self) -> [f64; 2] {
        self.stage.guard.as_ref().map_or(Parabola::ANY_SLOPE, |guard| guard.slope_bounds)
    }
}

/// A function of the price near a branch's mean price.
#[derive(Clone, Copy)]
pub struct Parabola {
    pub level: f64,
    pub slope: f64,
    pub curvature: f64,
}

/// A parabola with a normal price move integrated out. Less a position φ times that move, its certainty equivalent is
/// `level − aversion/2 · variance · (slope − φ)²`.
pub struct Integrated {
    pub level: f64,
    pub variance: f64,
    pub is_clamped: bool,
}

impl Parabola {
    pub const ANY_SLOPE: [f64; 2] = [f64::NEG_INFINITY, f64::INFINITY];
    /// At −1 the integral of a parabola diverges; the true value flattens out long before.
    const SHARPEST_BEND: f64 = -0.75;

    /// Through three evenly spaced values, as seen from a price `off_centre` above the middle one.
    #[inline(always)]
    pub fn through([below, level, above]: [f64; 3], inverse_distance: f64, bounds: [f64; 2], off_centre: f64) -> Self {
        let before = vector::clamp((level - below) * inverse_distance, bounds[0], bounds[1]);
        let after = vector::clamp((above - level) * inverse_distance, bounds[0], bounds[1]);
        let (slope, curvature) = (0.5 * (before + after), (after - before) * inverse_distance);
        Self {
            level: level + off_centre * (slope + 0.5 * curvature * off_centre),
            slope: slope + curvature * off_centre,
            curvature,
        }
    }

    #[inline(always)]
    pub fn integrate(self, variance: f64, aversion: f64) -> Integrated {
        let bend = aversion * self.curvature * variance;
        let (is_clamped, bend) = (bend < Self::SHARPEST_BEND, vector::max(bend, Self::SHARPEST_BEND));
        // ln(1 + bend)/bend, by its Padé approximant.
        let damping = (6.0 + bend) / (6.0 + 4.0 * bend);
        let level = self.level + 0.5 * self.curvature * variance * damping;
        Integrated { level, variance: variance / (1.0 + bend), is_clamped }
    }
}
