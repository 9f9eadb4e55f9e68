//! One step of a path, beside a sample of the steps that could have been taken instead.

use rand::rngs::Xoshiro256PlusPlus;

use super::lattice::Lattice;
use crate::evaluate::{Known, Opening, Strategy};
use crate::forecast::Batch;
use crate::market::price::Normal;
use crate::market::settlement::{Terms, surplus_mwh};
use crate::market::trading::TradingRules;
use crate::numerics::utility::{positive_aversion, utility_of};
use crate::numerics::vector::{self, vectorised};
use crate::numerics::{normal, random};
use crate::paths::{Block, Dynamics, Sampling};
use crate::solver::policy::ValuesAhead;
use crate::{Policy, Result};

/// The learned value counts in full while a bet adds less than this to the logarithm of the expected loss.
const SMALL_BET: f64 = 0.01;

pub struct Walker<'a> {
    world: &'a Dynamics<'a>,
    policy: &'a Policy,
    seed: u64,
    lattice: Lattice,
}

/// Its utilities are measured from `centre_eur`.
pub struct Step {
    pub rules: TradingRules,
    aversion: f64,
    /// The policy's value before the step.
    centre_eur: f64,
    /// The production at the forecast.
    hedge_mwh: f64,
    bets: Bets,
    /// The price's move on each sampled step, and its mean surprise there.
    moves: Vec<f64>,
    mean_surprise: f64,
    /// The move on the step that was taken.
    taken_move: f64,
    ending: Ending,
}

enum Ending {
    /// The rows are the sampled steps, and then the one that was taken.
    Later(ValuesAhead),
    Delivery(Delivered),
}

/// A row for each sampled step.
struct Delivered {
    production_mwh: Vec<f64>,
    last_price: Vec<f64>,
    wanted_surplus_mwh: Vec<f64>,
    spread_surprise: Vec<f64>,
    mean_surprise: f64,
    terms: Terms,
    reference_price: f64,
}

/// With foresight, the utility of a position is `own` + `weight` times that from the next date on.
#[derive(Clone, Copy)]
pub struct Worth {
    pub own: f64,
    pub weight: f64,
}

impl<'a> Walker<'a> {
    pub fn new(world: &'a Dynamics, policy: &'a Policy, seed: u64) -> Self {
        Self { world, policy, seed, lattice: Lattice::new(if world.problem.has_frictions() { 127 } else { 251 }) }
    }

    /// The steps of the path with this number.
    pub fn walk(&self, path: usize) -> Result<Vec<Step>> {
        let (world, problem, space) = (self.world, self.world.problem, &self.world.space);
        let mut block = world.start(&Sampling::plain(self.seed, "certify"), path, 1);
        let mut shifts = random::stream(self.seed, "certify branches", path as u64);
        let first = |place: usize| vec![space.variables[place].initial; self.lattice.points() + 1];
        let opening = Opening { price: first(space.price), forecast: first(space.forecast) };
        let (mut held_mwh, mut steps) = (problem.market.initial_position, Vec::new());
        for date in 0..problem.dates.len() {
            let (held, mut wanted, mut centre_eur) = ([held_mwh], [0.0], [self.policy.solver_value()]);
            let now = Opening { price: opening.price[..1].to_vec(), forecast: opening.forecast[..1].to_vec() };
            let known = Known::new(problem, date, &space.variables, &block.state, &now).holding(&held);
            self.policy.positions(&known, &mut wanted)?;
            if date > 0 {
                self.policy.outlook(&known).values(held_mwh, &mut centre_eur);
            }
            held_mwh = problem.dates[date].rules.nearest_allowed(wanted[0], held_mwh);
            steps.push(self.step(date, &mut block, &opening, [centre_eur[0], held_mwh], &mut shifts));
        }
        Ok(steps)
    }

    fn step(
        &self,
        date: usize,
        block: &mut Block,
        opening: &Opening,
        [centre_eur, position_mwh]: [f64; 2],
        shifts: &mut Xoshiro256PlusPlus,
    ) -> Step {
        let (world, problem, space, rows) = (self.world, self.world.problem, &self.world.space, self.lattice.points());
        let (price, forecast) = (block.state[space.price][0], block.state[space.forecast][0]);
        let mut rules = problem.dates[date].rules;
        // A largest trade can put the band out of reach. Leaving the band out then only loosens the bound.
        if rules.balance_band_mwh.is_some() && rules.max_trade_mwh.is_none() {
            rules = rules.around(world.expected_production_mwh(&block.state)[0]);
        }

        let (law, transition) = (world.price_law(date, price, forecast), &world.transitions[date]);
        let mut coordinate = self.lattice.coordinates(shifts);
        let (mut shocks, own_shocks) = (vec![normals(coordinate())], normals(coordinate()));
        let picks = if law.len() > 1 { coordinate() } else { vec![0.0; rows] };
        shocks.extend((1..transition.shocks()).map(|_| normals(coordinate())));
        let mut state: Vec<Vec<f64>> = block.state.iter().map(|column| vec![column[0]; rows]).collect();
        let mut correlations = vec![1.0; rows];
        transition.advance(Batch::new(&mut state[space.model.clone()], &shocks, &mut correlations));
        let (moves, mean_surprise) = draw(&law, [&shocks[0], &correlations, &own_shocks, &picks]);
        vector::add_scaled(&mut state[space.price], 1.0, &moves);

        world.step(date, block);
        let ending = if problem.is_last(date) {
            let (terms, mut production_mwh) = (problem.market.settlement.expected(), vec![0.0; rows]);
            problem.production.produce(&state[space.forecast], &mut production_mwh);
            let sources = [&shocks[0][..], &vec![1.0; rows], &normals(coordinate()), &coordinate()];
            let (spread_surprise, mean_surprise) = draw(&problem.market.settlement.surprise(), sources);
            let wanted =
                |&price: &f64| if problem.plant.curtailment { terms.wanted_surplus_mwh(price) } else { f64::INFINITY };
            Ending::Delivery(Delivered {
                production_mwh,
                wanted_surplus_mwh: state[space.price].iter().map(wanted).collect(),
                last_price: state.swap_remove(space.price),
                spread_surprise,
                mean_surprise,
                terms,
                reference_price: space.reference_price(|_| problem.market.price),
            })
        } else {
            state.iter_mut().zip(&block.state).for_each(|(column, taken)| column.push(taken[0]));
            let held_mwh = vec![position_mwh; rows + 1];
            let known = Known::new(problem, date + 1, &space.variables, &state, opening).holding(&held_mwh);
            Ending::Later(self.policy.outlook(&known))
        };
        let (aversion, hedge_mwh) =
            (positive_aversion(problem.trader.risk_aversion), problem.production.production_mwh(forecast));
        let (bets, taken_move) = (Bets::new(law, aversion * (hedge_mwh - position_mwh)), block.price_move[0]);
        Step { rules, aversion, centre_eur, hedge_mwh, bets, moves, mean_surprise, taken_move, ending }
    }
}

/// The shares come in mirrored pairs.
fn normals(mut shares: Vec<f64>) -> Vec<f64> {
    for pair in shares.as_chunks_mut::<2>().0 {
        let shock = normal::quantile(pair[0]);
        *pair = [shock, -shock];
    }
    shares
}

/// A draw of the law for each row, and the mean of their surprises given the wind, which has expectation 0.
fn draw(law: &[Normal], [wind, correlations, own_shocks, picks]: [&[f64]; 4]) -> (Vec<f64>, f64) {
    let (whole, mut surprise) = (Normal::like(law), 0.0);
    let at_row = |row: usize| {
        let value = Normal::pick(law, picks[row]).draw(wind[row], correlations[row], own_shocks[row]);
        surprise += value - whole.given(wind[row], correlations[row]).0;
        value
    };
    let values = (0..wind.len()).map(at_row).collect();
    (values, surprise / wind.len() as f64)
}

impl Step {
    /// `next` is the step after this one, if there is one.
    pub fn worth(&self, position_mwh: f64, next: Option<&Self>) -> Worth {
        let (aversion, exposure_mwh, rows) = (self.aversion, self.hedge_mwh - position_mwh, self.moves.len());
        let mut values_eur = vec![0.0; rows + 1];
        // The sample's own luck in the price is taken off, since the trader would bet on it.
        let expected = |values_eur: &mut [f64]| {
            mean_utility(&mut values_eur[..rows], self, position_mwh) - exposure_mwh * self.mean_surprise
        };
        let outlook = match &self.ending {
            Ending::Later(outlook) => outlook,
            Ending::Delivery(delivered) => {
                settle(delivered, position_mwh, &mut values_eur[..rows]);
                return Worth { own: expected(&mut values_eur) - exposure_mwh * delivered.mean_surprise, weight: 0.0 };
            }
        };
        let next_centre_eur = next.map_or(0.0, |next| next.centre_eur);
        let weight = vector::exp(aversion * (self.centre_eur + position_mwh * self.taken_move - next_centre_eur));
        outlook.values(position_mwh, &mut values_eur);
        let learned = utility_of(values_eur[rows] - next_centre_eur, aversion);
        let trust = self.bets.trust(aversion * exposure_mwh);
        let own = trust * (expected(&mut values_eur) - weight * learned) + (1.0 - trust) * (1.0 - weight) / aversion;
        Worth { own, weight }
    }
}

/// What exposures to the price's move add to the expected loss. A tilt is an exposure times the risk aversion.
struct Bets {
    law: Vec<Normal>,
    /// The policy's tilt, [`log_mean_loss`] there, and its slope.
    usual: [f64; 3],
}

impl Bets {
    fn new(law: Vec<Normal>, tilt: f64) -> Self {
        let nudge = 1e-4 / (1.0 + Normal::like(&law).sd);
        let [below, level, above] = [-nudge, 0.0, nudge].map(|change| log_mean_loss(&law, tilt + change));
        Self { law, usual: [tilt, level, 0.5 * (above - below) / nudge] }
    }

    /// The share of the learned loss whose surprise is charged. Any share that is known before the step is valid.
    ///
    /// A large bet would multiply the learned value's errors, and its own risk is deterrent enough at a smaller share.
    fn trust(&self, tilt: f64) -> f64 {
        let [usual, level, slope] = self.usual;
        let added = (log_mean_loss(&self.law, tilt) - level - slope * (tilt - usual) - SMALL_BET).max(0.0);
        // A sample misses the far tail, so its loss grows only with the root.
        (-(0.5 * added).min((2.0 * added).sqrt())).exp()
    }
}

/// ln E[exp(−tilt·move)]
fn log_mean_loss(law: &[Normal], tilt: f64) -> f64 {
    let exponent = |part: &Normal| tilt * (0.5 * tilt * part.sd * part.sd - part.mean);
    let largest = law.iter().map(exponent).fold(f64::NEG_INFINITY, f64::max);
    largest + law.iter().map(|part| part.weight * vector::exp(exponent(part) - largest)).sum::<f64>().ln()
}

vectorised! {
    /// The energy delivered at the last price, less the charge for the imbalance.
    fn settle(delivered: &Delivered, position_mwh: f64, values_eur: &mut [f64]) {
        let (rows, &Delivered { terms, reference_price, .. }) = (values_eur.len(), delivered);
        let (production, price) = (&delivered.production_mwh[..rows], &delivered.last_price[..rows]);
        let (wanted, surprise) = (&delivered.wanted_surplus_mwh[..rows], &delivered.spread_surprise[..rows]);
        for row in 0..rows {
            let surplus = surplus_mwh(wanted[row], production[row], position_mwh);
            let charge_eur = Terms { spread: terms.spread + surprise[row], ..terms }.charge_eur(surplus);
            values_eur[row] = (position_mwh + surplus) * price[row] - charge_eur - production[row] * reference_price;
        }
    }
}

vectorised! {
    fn mean_utility(values_eur: &mut [f64], step: &Step, position_mwh: f64) -> f64 {
        let (centre_eur, aversion) = (step.centre_eur, step.aversion);
        for (value, change) in values_eur.iter_mut().zip(&step.moves) {
            *value = utility_of(*value - position_mwh * change - centre_eur, aversion);
        }
        vector::sum(values_eur) / values_eur.len() as f64
    }
}
