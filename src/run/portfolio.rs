//! What trading a portfolio's farms together is worth, on shared paths of their joint model.

use std::sync::Arc;

use serde::Serialize;

use super::summary::Difference;
use crate::evaluate::{Known, Ledger, Measure, Player, Scores, Strategy, evaluate_blocks};
use crate::forecast::ForecastModel;
use crate::market::Problem;
use crate::market::price::{Normal, PriceModel, Step};
use crate::paths::{Dynamics, Sampling};
use crate::solver::Task;
use crate::spacetime::portfolio::{Exposure, JointPaths, News};
use crate::{Estimate, Monitor, Policy, Result, Scenario};

/// Three ways to trade the same farms, scored on the same paths of all farms and the price.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct PortfolioStudy {
    /// The number of farms.
    pub farms: usize,
    /// One position, settled on the total. This is the world model's policy.
    pub together: BookScore,
    /// Each farm has its own position and is settled alone. It has the same forecasts as in `together`, and its
    /// share of the limits. It hedges only the risk that does not cancel against the other farms.
    pub apart: BookScore,
    /// One position, but forecast and solved as if the farms were independent.
    pub assumed_independent: BookScore,
    /// `together` less `apart`.
    pub gain_from_pooling: BookGap,
    /// `together` less `assumed_independent`.
    pub loss_from_independence: BookGap,
}

/// How one way of trading fared.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct BookScore {
    /// Of the summed profit.
    pub certainty_equivalent: Estimate,
    /// The mean profit.
    pub profit: Estimate,
    /// The mean energy settled as imbalance, summed over the positions.
    pub imbalance_volume: Estimate,
}

/// A paired difference between two ways of trading.
#[derive(Clone, Copy, Debug, Serialize)]
#[non_exhaustive]
pub struct BookGap {
    /// In certainty equivalent.
    pub certainty_equivalent: Difference,
    /// In mean profit.
    pub profit: Difference,
}

/// A policy, and its share of the capacity. It is solved and played at the whole capacity, and then scaled down.
struct Book<'a> {
    world: Dynamics<'a>,
    policy: Policy,
    share: f64,
    /// How far above the true price lies the price that the policy was solved for.
    price_offset: f64,
}

impl Strategy for Book<'_> {
    fn name(&self) -> &str {
        self.policy.name()
    }

    fn positions(&self, known: &Known, positions_mwh: &mut [f64]) -> Result<()> {
        let mut seen: Vec<Vec<f64>> =
            self.policy.read(known, positions_mwh.len()).into_iter().map(Into::into).collect();
        if !self.policy.header.is_relative {
            seen[self.world.space.price].iter_mut().for_each(|price| *price += self.price_offset);
        }
        self.policy.positions_at(
            known.date,
            &seen.iter().map(Vec::as_slice).collect::<Vec<_>>(),
            known.held_mwh,
            positions_mwh,
        );
        Ok(())
    }
}

impl Book<'_> {
    /// `forecasts` picks out what this book sees. The policy is asked before the news of each step is applied.
    fn play(
        &self,
        sampling: &Sampling,
        index: usize,
        news: &[News],
        forecasts: impl Fn(&News) -> &[f64],
    ) -> Result<Ledger> {
        let strategies: [&dyn Strategy; 1] = [self];
        let mut player = Player::new(&self.world, &strategies, sampling, index, news[0].wind.len());
        for (date, news) in news.iter().enumerate() {
            player.trade_and_follow(date, &news.wind, forecasts(news))?;
        }
        Ok(player.settle()[0].clone())
    }
}

/// A price model whose correlation with the wind is scaled.
#[derive(Debug)]
struct Rescaled {
    model: Arc<dyn PriceModel>,
    factor: f64,
}

impl PriceModel for Rescaled {
    fn law(&self, step: &Step, parts: &mut Vec<Normal>) {
        self.model.law(step, parts);
        parts
            .iter_mut()
            .for_each(|part| part.wind_correlation = (part.wind_correlation * self.factor).clamp(-1.0, 1.0));
    }

    fn reads_state(&self) -> bool {
        self.model.reads_state()
    }
}

/// The problem that gives one farm a policy fit for the owner of them all.
///
/// Left alone, a farm would hedge revenue risk that cancels against the other farms, and that waste would be
/// counted as a gain from pooling. The risk is the price times the production, so lowering the price level leaves
/// just the part that the owner bears. The correlation rises to match, which keeps the hedge against the price.
fn seen_by_farm(problem: &Problem, Exposure { correlation, beta }: Exposure) -> Problem {
    let mut problem = problem.with_premium_in_price().into_owned();
    // Curtailment and some price models depend on the true level of the price.
    let beta = if problem.plant.curtailment || problem.market.price_model.reads_state() { 1.0 } else { beta };
    let market = &mut problem.market;
    market.price *= beta;
    market.price_model = Arc::new(Rescaled { model: market.price_model.clone(), factor: correlation / beta });
    market.settlement.imbalance_correlation *= correlation;
    problem
}

/// `None` unless the world is a portfolio. `policy` is that of the world model.
pub(super) fn study(scenario: &Scenario, policy: &Policy, monitor: &dyn Monitor) -> Result<Option<PortfolioStudy>> {
    let (named, problem) = (&scenario.models[scenario.world], &scenario.problem);
    let Some(portfolio) = named.keys.portfolio().filter(|portfolio| portfolio.compare) else {
        return Ok(None);
    };
    let paths = JointPaths::new(portfolio)?;
    let book = |name: &str, model: &dyn ForecastModel, believed: &Problem, share: f64| -> Result<Book> {
        let policy = Task { problem: believed, name, model, ..scenario.task(named)? }.solve(monitor)?;
        let price_offset = (believed.market.price + believed.premium()) - (problem.market.price + problem.premium());
        Ok(Book { world: Dynamics::new(problem, model)?, policy, share, price_offset })
    };
    let together = Book { world: scenario.world_dynamics()?, policy: policy.clone(), share: 1.0, price_offset: 0.0 };
    let independent = book("as if independent", &paths.independent_model()?, problem, 1.0)?;
    let farm_book = |(farm, &share): (usize, &f64)| {
        let believed = seen_by_farm(problem, paths.exposure(farm));
        Ok((farm, book(&format!("farm {}", farm + 1), &portfolio.farm_model(farm), &believed, share)?))
    };
    let owned = portfolio.farms.shares.iter().enumerate().filter(|(_, share)| **share > 0.0);
    let farms: Vec<(usize, Book)> = owned.map(farm_book).collect::<Result<_>>()?;

    // Every book draws the price's own shocks from the same stream, so all meet the same prices.
    let sampling = Sampling::plain(scenario.evaluation.seed, "portfolio prices");
    let play = |index: usize, count: usize| {
        let news = paths.block(sampling.seed, index, count);
        let mut apart = Ledger::default();
        apart.open(0.0, 0.0, count);
        for (farm, book) in &farms {
            apart.add_share(book.share, &book.play(&sampling, index, &news, |news| &news.farms[*farm])?);
        }
        let pooled = together.play(&sampling, index, &news, |news| &news.total)?;
        Ok(vec![pooled, apart, independent.play(&sampling, index, &news, |news| &news.total_if_independent)?])
    };
    let scores = evaluate_blocks(problem, scenario.evaluation.paths, &play, monitor)?.scores;
    Ok(Some(PortfolioStudy::new(farms.len(), &scores)))
}

impl PortfolioStudy {
    fn new(farms: usize, scores: &Scores) -> Self {
        let [together, apart, assumed_independent] = [0, 1, 2].map(|book| BookScore {
            certainty_equivalent: scores.level(Measure::CertaintyEquivalent, book),
            profit: scores.level(Measure::Profit, book),
            imbalance_volume: scores.imbalance_mwh(book),
        });
        let [gain_from_pooling, loss_from_independence] = [1, 2].map(|book| {
            let difference = |measure| Difference::new(scores, measure, [0, book, book], true);
            BookGap {
                certainty_equivalent: difference(Measure::CertaintyEquivalent),
                profit: difference(Measure::Profit),
            }
        });
        Self { farms, together, apart, assumed_independent, gain_from_pooling, loss_from_independence }
    }
}
