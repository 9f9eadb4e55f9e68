//! Who trades in a backtest, and what each has done so far.

use super::benchmarks;
use super::summary::Role;
use crate::desk::{Bidder, Desk, Forecaster, Model, OwnStrategy, Round, States, Track, Trader, Variant};
use crate::evaluate::{Benchmark, Strategy};
use crate::monitor::Quiet;
use crate::{Error, Monitor, Notice, Result, notice};

const MOST_STRATEGIES: usize = 32;

/// A run beside a model's own, which explains its result.
#[derive(Clone, Debug)]
pub struct SideRun {
    pub model: usize,
    pub change: Change,
    pub track: Track,
}

/// How a side run differs from its model's.
#[derive(Clone, Debug, PartialEq)]
pub enum Change {
    /// It follows the model's forecast.
    Following,
    Policy(Variant),
    /// It lacks this provider's forecasts, and so has a desk of its own.
    Without(String),
}

impl SideRun {
    pub fn name(&self, model: &str) -> String {
        match &self.change {
            Change::Following => format!("follow_{model}"),
            Change::Policy(Variant::Neutral) => format!("{model}_without_view"),
            Change::Policy(Variant::Scheduled) => format!("{model}_scheduled"),
            Change::Policy(Variant::RiskAversion(aversion)) => format!("{model} at a risk aversion of {aversion}"),
            Change::Without(provider) => format!("{model} without {provider}"),
        }
    }
}

pub struct Lineup<'a> {
    /// The models, the user's strategies and positions, then the benchmarks.
    pub names: Vec<String>,
    pub roles: Vec<Role>,
    pub tracks: Vec<Track>,
    pub side_runs: Vec<SideRun>,
    own: Vec<&'a dyn Strategy>,
}

impl<'a> Lineup<'a> {
    pub fn new(desk: &'a Desk, models: &[&Model], logs: &'a [OwnStrategy]) -> Result<Self> {
        let own: Vec<&dyn Strategy> = desk.strategies().chain(logs.iter().map(|log| log as &dyn Strategy)).collect();
        let (names, roles): (Vec<String>, Vec<Role>) = (models.iter().map(|model| (model.name.as_str(), Role::Model)))
            .chain(own.iter().map(|strategy| (strategy.name(), Role::Own)))
            .chain(Role::BENCHMARKS)
            .map(|(name, role)| (name.to_owned(), role))
            .unzip();
        if names.len() > MOST_STRATEGIES {
            return Err(Error::input(format!(
                "{} strategies are too many; the most is {MOST_STRATEGIES}, with the benchmarks",
                names.len()
            )));
        }
        if let Some((_, name)) = names.iter().enumerate().find(|(index, name)| names[..*index].contains(name)) {
            return Err(Error::input(format!(
                "two strategies are called {name:?}; give each model once, under a name of its own"
            )));
        }
        let mut side_runs = Vec::new();
        for (model, Model { kind, .. }) in models.iter().enumerate() {
            let explaining = [Change::Following, Change::Policy(Variant::Neutral), Change::Policy(Variant::Scheduled)]
                .into_iter()
                .filter(|_| kind.is_auto());
            let ladder = desk.problem().aversion_ladder().into_iter().filter(|_| desk.options.frontier);
            let changes = explaining.chain(ladder.map(|aversion| Change::Policy(Variant::RiskAversion(aversion))));
            side_runs.extend(changes.map(|change| SideRun { model, change, track: Track::default() }));
        }
        Ok(Self { tracks: vec![Track::default(); names.len()], names, roles, side_runs, own })
    }

    /// Lets everyone trade a round. `plain` and `level` serve the benchmarks. A side run that cannot be solved is
    /// dropped, with a warning.
    pub fn trade(
        &mut self,
        round: Round,
        traders: &[&Trader],
        (plain, level): (&Forecaster, f64),
        notices: &mut Vec<Notice>,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let (Round { desk, periods, .. }, real) = (round, round.deliveries());
        let plain = States::new(desk, plain, periods)?;
        let issued = States::issued(desk, periods, Some(&plain))?;
        let states_of = |trader: &&Trader| States::new(desk, &trader.lesson.forecaster, periods);
        let states: Vec<States> = traders.iter().map(states_of).collect::<Result<_>>()?;
        let round_of = |model: usize| Round { view: &traders[model].view, ..round };
        for (index, (&role, track)) in self.roles.iter().zip(&mut self.tracks).enumerate() {
            match role {
                Role::Model => {
                    round_of(index).play(Bidder::learned(&traders[index].policy, &states[index]), &real, track)
                }
                Role::Own => {
                    let place = index - traders.len();
                    let is_literal = place >= desk.strategies().count();
                    round.play(Bidder { is_literal, ..Bidder::plain(self.own[place], &issued) }, &real, track)
                }
                _ => {
                    let (benchmark, states) = benchmarks::bidder(role, round, (&issued, &plain), level);
                    // It knows the outages through the meter, if there is one.
                    let is_literal = role == Role::PerfectForesight && desk.problem().plant.forecasts_power();
                    round.play(Bidder { is_literal, ..Bidder::plain(&benchmark, &states) }, &real, track)
                }
            }?;
        }

        for mut run in std::mem::take(&mut self.side_runs) {
            let (trader, states) = (traders[run.model], &states[run.model]);
            let variant = if let Change::Policy(variant) = run.change { Some(variant) } else { None };
            match variant.map(|variant| trader.vary(variant, &Quiet(monitor))).transpose() {
                Ok(policy) => {
                    let following = Bidder::plain(&Benchmark::FollowForecast, states);
                    let bidder = policy.as_ref().map_or(following, |policy| Bidder::learned(policy, states));
                    round_of(run.model).play(bidder, &real, &mut run.track)?;
                    self.side_runs.push(run);
                }
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(cause) => {
                    let name = run.name(&trader.model.name);
                    notices.push(notice!("solver.run_left_out", "the run of {name} is left out: {cause}"));
                }
            }
        }
        Ok(())
    }
}
