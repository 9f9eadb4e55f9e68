//! From accounts to scores, with intervals from a bootstrap over runs of days.

use super::{BENCHMARKS, BacktestSummary, Context, Figure, Gap, Settled, StrategyScores};
use crate::prices::fit::ENOUGH_DAYS;
use crate::prices::moments::{Moments, block_days, day_blocks, standard_error};
use crate::prices::timeline::{Origin, Period};
use crate::{Interval, Monitor, Result};

/// With fewer days there are no intervals.
const FEWEST_DAYS: usize = 5;

/// One strategy over a stretch of periods. Stretches join, so a replicate needs only the days' totals.
#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    production_mwh: f64,
    revenue_eur: f64,
    imbalance_cost_eur: f64,
    trading_cost_eur: f64,
    imbalance_mwh: f64,
    turnover_mwh: f64,
    /// Of the revenue less that of perfect foresight.
    excess: Moments,
    /// The highest and the lowest cumulative excess, which starts at 0, and its largest fall.
    peak_eur: f64,
    trough_eur: f64,
    drawdown_eur: f64,
}

impl Stretch {
    fn of(period: &Settled, strategy: usize) -> Self {
        let account = period.accounts[strategy];
        let (excess_eur, mut excess) = (period.excess_eur(strategy), Moments::default());
        excess.add(excess_eur, 0.0);
        Self {
            production_mwh: period.production_mwh,
            revenue_eur: account.revenue_eur,
            imbalance_cost_eur: account.imbalance_cost_eur,
            trading_cost_eur: account.trading_cost_eur,
            imbalance_mwh: account.imbalance_mwh,
            turnover_mwh: account.turnover_mwh,
            excess,
            peak_eur: excess_eur.max(0.0),
            trough_eur: excess_eur.min(0.0),
            drawdown_eur: (-excess_eur).max(0.0),
        }
    }

    fn then(mut self, later: Self) -> Self {
        let reached_eur = self.excess.x;
        self.drawdown_eur =
            self.drawdown_eur.max(later.drawdown_eur).max(self.peak_eur - reached_eur - later.trough_eur);
        self.peak_eur = self.peak_eur.max(reached_eur + later.peak_eur);
        self.trough_eur = self.trough_eur.min(reached_eur + later.trough_eur);
        self.excess.merge(&later.excess);
        self.production_mwh += later.production_mwh;
        self.revenue_eur += later.revenue_eur;
        self.imbalance_cost_eur += later.imbalance_cost_eur;
        self.trading_cost_eur += later.trading_cost_eur;
        self.imbalance_mwh += later.imbalance_mwh;
        self.turnover_mwh += later.turnover_mwh;
        self
    }

    fn revenue_per_mwh(&self) -> f64 {
        self.revenue_eur / self.production_mwh
    }
}

impl Settled {
    /// A strategy's revenue less that of perfect foresight, which is the last.
    pub fn excess_eur(&self, strategy: usize) -> f64 {
        self.accounts[strategy].revenue_eur - self.accounts[self.accounts.len() - 1].revenue_eur
    }
}

/// The summary without what only the replay knows.
pub fn summarise(
    context: &Context,
    periods: &[Period],
    settled: &[Settled],
    names: &[String],
    monitor: &dyn Monitor,
) -> Result<BacktestSummary> {
    let (options, strategies) = (context.options, 0..names.len());
    let total = |stretches: &mut dyn Iterator<Item = Stretch>| stretches.fold(Stretch::default(), Stretch::then);
    let of_day = |day: &[Settled]| -> Vec<Stretch> {
        strategies.clone().map(|strategy| total(&mut day.iter().map(|period| Stretch::of(period, strategy)))).collect()
    };
    let days: Vec<Vec<Stretch>> =
        settled.chunk_by(|a, b| periods[a.period].day == periods[b.period].day).map(of_day).collect();
    let over = |drawn: &[usize]| -> Vec<Stretch> {
        strategies.clone().map(|strategy| total(&mut drawn.iter().map(|&day| days[day][strategy]))).collect()
    };
    let whole = over(&(0..days.len()).collect::<Vec<_>>());
    let replicates = if days.len() < FEWEST_DAYS {
        Vec::new()
    } else {
        day_blocks(days.len(), options.bootstrap, options.seed).run(monitor, over)?
    };

    let figure = |value: &dyn Fn(&[Stretch]) -> f64| {
        let values = || replicates.iter().map(|replicate| value(replicate)).filter(|value| value.is_finite());
        let interval = Interval::percentile(values(), 0.95);
        Figure { value: value(&whole), std_error: interval.map(|_| standard_error(values())), interval }
    };
    let scores = |strategy: usize| {
        let own = |value: fn(&Stretch) -> f64| figure(&|all| value(&all[strategy]));
        StrategyScores {
            name: names[strategy].clone(),
            revenue_eur: own(|all| all.revenue_eur),
            revenue_per_mwh: own(Stretch::revenue_per_mwh),
            imbalance_cost_per_mwh: own(|all| all.imbalance_cost_eur / all.production_mwh),
            trading_cost_per_mwh: own(|all| all.trading_cost_eur / all.production_mwh),
            imbalance_share: own(|all| all.imbalance_mwh / all.production_mwh),
            turnover_share: own(|all| all.turnover_mwh / all.production_mwh),
            risk_eur: own(|all| all.excess.sd_x()),
            drawdown_eur: own(|all| all.drawdown_eur),
            decisions_outside_range: 0,
        }
    };
    let gap = |(first, second): (usize, usize)| Gap {
        strategy: names[first].clone(),
        against: names[second].clone(),
        revenue_per_mwh: figure(&|all| all[first].revenue_per_mwh() - all[second].revenue_per_mwh()),
        risk_eur: figure(&|all| all[first].excess.sd_x() - all[second].excess.sd_x()),
    };
    let pairs = (0..names.len() - BENCHMARKS.len())
        .flat_map(|first| (first + 1..names.len()).map(move |second| (first, second)));
    let warning = match days.len() {
        ENOUGH_DAYS.. => None,
        count @ FEWEST_DAYS.. => Some(format!("the intervals rest on {count} days only, and are probably too narrow")),
        count => Some(format!("intervals need {FEWEST_DAYS} days, and there are {count}")),
    };
    Ok(BacktestSummary {
        version: crate::VERSION,
        layout: context.sources.layout(),
        assumptions: Vec::new(),
        first_delivery: periods[settled[0].period].start,
        last_delivery: periods[settled[settled.len() - 1].period].start,
        periods: settled.len(),
        days: days.len(),
        block_days: block_days(days.len()),
        production_mwh: whole[0].production_mwh,
        auction: context.desk.schedule.has_auction,
        leads_hours: context.desk.schedule.leads_hours.clone(),
        decisions: 0,
        stand_in_prices: super::assumptions::open_quotes(periods)
            .filter(|(_, quote)| quote.origin == Origin::StandIn)
            .count(),
        strategies: strategies.clone().map(scores).collect(),
        gaps: pairs.map(gap).collect(),
        refits: Vec::new(),
        options: options.clone(),
        warnings: warning.into_iter().collect(),
    })
}
