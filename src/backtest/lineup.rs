//! Who trades in a backtest, and what each has done so far.

use super::belief::Belief;
use super::context::Context;
use super::desk::Kind;
use super::own::OwnStrategy;
use super::refit::{Refitted, at_quantile};
use super::replay::{Entrant, Scene, Track, View};
use super::trader::Variant;
use crate::evaluate::{Benchmark, Strategy};
use crate::monitor::Quiet;
use crate::prices::timeline::Period;
use crate::{Error, Monitor, Result};

/// The plain strategies, in the order of a summary. The last is the one that the others' risks are measured against.
pub const BENCHMARKS: [&str; 5] =
    ["sell_once", "follow_forecast", "follow_corrected", "best_quantile", "perfect_foresight"];
const MOST_STRATEGIES: usize = 32;

/// A run beside a model's own, which explains its result. Without a variant it follows the model's forecast.
#[derive(Clone, Debug)]
pub struct Companion {
    pub model: usize,
    pub variant: Option<Variant>,
    pub track: Track,
}

impl Companion {
    pub fn name(&self, model: &str) -> String {
        match self.variant {
            None => format!("follow_{model}"),
            Some(Variant::Neutral) => format!("{model}_without_view"),
            Some(Variant::Scheduled) => format!("{model}_scheduled"),
            Some(Variant::RiskAversion(aversion)) => format!("{model} at a risk aversion of {aversion}"),
        }
    }
}

#[derive(Clone, Debug)]
pub struct Lineup {
    /// The models, the user's strategies and positions, then the benchmarks.
    pub names: Vec<String>,
    pub tracks: Vec<Track>,
    pub companions: Vec<Companion>,
}

impl Lineup {
    pub fn new(context: &Context, own: &[OwnStrategy]) -> Result<Self> {
        let (desk, mut companions) = (&context.desk, Vec::new());
        let names: Vec<&str> = (desk.models.iter().map(|(name, _)| name.as_str()))
            .chain(desk.outline.strategies.iter().map(|strategy| strategy.name()))
            .chain(own.iter().map(Strategy::name))
            .chain(BENCHMARKS)
            .collect();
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
        for (model, (_, kind)) in desk.models.iter().enumerate() {
            let explaining = [None, Some(Variant::Neutral), Some(Variant::Scheduled)]
                .into_iter()
                .filter(|_| matches!(kind, Kind::Auto));
            let ladder = context.problem().aversion_ladder().into_iter().filter(|_| context.options.frontier);
            let variants = explaining.chain(ladder.map(|aversion| Some(Variant::RiskAversion(aversion))));
            companions.extend(variants.map(|variant| Companion { model, variant, track: Track::default() }));
        }
        Ok(Self {
            tracks: vec![Track::default(); names.len()],
            names: names.into_iter().map(str::to_owned).collect(),
            companions,
        })
    }

    /// Lets everyone trade a block of periods. A companion that cannot be solved is dropped, with a warning.
    pub fn trade(
        &mut self,
        context: &Context,
        refitted: &Refitted,
        (own, periods): (&[OwnStrategy], &[Period]),
        warnings: &mut Vec<String>,
        monitor: &dyn Monitor,
    ) -> Result<()> {
        let scene = Scene { context, outlook: &refitted.outlook, periods };
        let (real, issued, plain) = (scene.deliveries(), scene.view(&Belief::Issued)?, scene.view(&refitted.plain)?);
        let views: Vec<View> =
            refitted.traders.iter().map(|trader| scene.view(&trader.learned.belief)).collect::<Result<_>>()?;
        let [median, quantile] =
            [0.5, refitted.description.quantile_level].map(|level| at_quantile(context, &plain, level));
        // The one strategy that looks beyond its time. It sells nothing of what it would curtail.
        let foresight = issued.with_forecasts(|row, _| {
            let is_curtailed = context.problem().plant.curtailment && periods[row].last_quote?.price < 0.0;
            if is_curtailed { Some(f64::NEG_INFINITY) } else { periods[row].outcome }
        });
        let (once, follow) = (&Benchmark::SellOnce, &Benchmark::FollowForecast);
        let benchmarks: [(&Benchmark, &View); BENCHMARKS.len()] =
            [(once, &issued), (follow, &issued), (follow, &median), (once, &quantile), (follow, &foresight)];
        let entrants =
            (refitted.traders.iter().zip(&views).map(|(trader, view)| Entrant::learned(&trader.policy, view)))
                .chain(
                    context.desk.outline.strategies.iter().map(|strategy| Entrant::plain(strategy.as_ref(), &issued)),
                )
                .chain(own.iter().map(|own| Entrant::plain(own, &issued)))
                .chain(benchmarks.map(|(benchmark, view)| Entrant::plain(benchmark, view)));
        entrants.zip(&mut self.tracks).try_for_each(|(entrant, track)| scene.play(entrant, &real, track))?;

        for mut companion in std::mem::take(&mut self.companions) {
            let (trader, view) = (&refitted.traders[companion.model], &views[companion.model]);
            match companion.variant.map(|variant| trader.vary(variant, &Quiet(monitor))).transpose() {
                Ok(policy) => {
                    let entrant =
                        policy.as_ref().map_or(Entrant::plain(follow, view), |policy| Entrant::learned(policy, view));
                    scene.play(entrant, &real, &mut companion.track)?;
                    self.companions.push(companion);
                }
                Err(Error::Interrupted) => return Err(Error::Interrupted),
                Err(cause) => {
                    warnings.push(format!("the run of {} is left out: {cause}", companion.name(&trader.name)))
                }
            }
        }
        Ok(())
    }
}
