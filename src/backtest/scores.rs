//! From accounts to scores, with intervals from a bootstrap over runs of days.

use super::assumptions::open_quotes;
use super::books::{self, Scored};
use super::lineup::{Change, Lineup};
use super::summary::{AutoStudy, BacktestSummary, Figure, FrontierPoint, Gap, Role, StrategyScores};
use crate::desk::{Desk, Track, Variant};
use crate::prices::fit::ENOUGH_DAYS;
use crate::prices::moments::{Moments, block_days, day_blocks, standard_error};
use crate::prices::timeline::{Origin, Period};
use crate::{Interval, Monitor, Result, notice};

/// With fewer days there are no intervals.
const FEWEST_DAYS: usize = 5;
/// The expected shortfall is the mean of this share of the periods.
const WORST_SHARE: f64 = 0.05;

/// One strategy over a stretch of periods. Stretches join, so a replicate needs only the days' totals.
#[derive(Clone, Copy, Debug, Default)]
struct Stretch {
    production_mwh: f64,
    revenue_eur: f64,
    premium_eur: f64,
    balancing_cost_eur: f64,
    imbalance_cost_eur: f64,
    trading_cost_eur: f64,
    imbalance_mwh: f64,
    turnover_mwh: f64,
    /// Of the revenue less that of perfect foresight.
    excess: Moments,
    /// Of that excess over whole days.
    daily_excess: Moments,
    /// Divided by the count of periods, it is the mean excess of the worst ones. In Rockafellar and Uryasev's form,
    /// it adds up over periods and hardly depends on the threshold, so replicates can share one.
    shortfall_eur: f64,
    /// The mean excess of the worst days. It does not add up, and is set for a whole sample.
    day_shortfall_eur: f64,
    /// The highest and the lowest cumulative excess, which starts at 0, and its largest fall.
    peak_eur: f64,
    trough_eur: f64,
    drawdown_eur: f64,
}

impl Stretch {
    fn of(period: &Scored, track: &Track, excess_eur: f64, threshold_eur: f64) -> Self {
        let (account, mut excess) = (track.accounts[period.period], Moments::default());
        excess.add(excess_eur, 0.0);
        Self {
            production_mwh: period.production_mwh,
            revenue_eur: account.revenue_eur,
            premium_eur: account.premium_eur,
            balancing_cost_eur: period.balancing_cost_eur(track),
            day_shortfall_eur: 0.0,
            imbalance_cost_eur: account.imbalance_cost_eur,
            trading_cost_eur: account.trading_cost_eur,
            imbalance_mwh: account.imbalance_mwh,
            turnover_mwh: account.turnover_mwh,
            excess,
            daily_excess: Moments::default(),
            shortfall_eur: threshold_eur - (threshold_eur - excess_eur).max(0.0) / WORST_SHARE,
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
        self.daily_excess.merge(&later.daily_excess);
        self.shortfall_eur += later.shortfall_eur;
        self.production_mwh += later.production_mwh;
        self.revenue_eur += later.revenue_eur;
        self.premium_eur += later.premium_eur;
        self.balancing_cost_eur += later.balancing_cost_eur;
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

/// The summary without what only the walk knows.
pub fn summarise(
    desk: &Desk,
    periods: &[Period],
    settled: &[Scored],
    lineup: &Lineup,
    monitor: &dyn Monitor,
) -> Result<BacktestSummary> {
    let (options, names) = (desk.options, &lineup.names);
    let tracks: Vec<&Track> =
        lineup.tracks.iter().chain(lineup.side_runs.iter().map(|side_run| &side_run.track)).collect();
    let total = |stretches: &mut dyn Iterator<Item = Stretch>| stretches.fold(Stretch::default(), Stretch::then);
    let by_day = |track: &&Track| -> Vec<Stretch> {
        let excess = |period: &Scored| period.excess_eur(track, &lineup.tracks);
        let mut sorted: Vec<f64> = settled.iter().map(excess).collect();
        let threshold = *sorted.select_nth_unstable_by((WORST_SHARE * settled.len() as f64) as usize, f64::total_cmp).1;
        let of_day = |day: &[Scored]| {
            let mut whole = total(&mut day.iter().map(|period| Stretch::of(period, track, excess(period), threshold)));
            whole.daily_excess.add(whole.excess.x, 0.0);
            whole
        };
        settled.chunk_by(|a, b| periods[a.period].day == periods[b.period].day).map(of_day).collect()
    };
    let by_track: Vec<Vec<Stretch>> = tracks.iter().map(by_day).collect();
    let days = &by_track[0];
    let over = |drawn: &[usize]| -> Vec<Stretch> {
        let count = (WORST_SHARE * drawn.len() as f64 - 1e-9).ceil().max(1.0) as usize;
        let sample = |days: &Vec<Stretch>| {
            let mut excesses: Vec<f64> = drawn.iter().map(|&day| days[day].excess.x).collect();
            excesses.select_nth_unstable_by(count - 1, f64::total_cmp);
            let day_shortfall_eur = excesses[..count].iter().sum::<f64>() / count as f64;
            Stretch { day_shortfall_eur, ..total(&mut drawn.iter().map(|&day| days[day])) }
        };
        by_track.iter().map(sample).collect()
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
            role: lineup.roles[strategy],
            revenue_eur: own(|all| all.revenue_eur),
            revenue_per_mwh: own(Stretch::revenue_per_mwh),
            premium_eur: own(|all| all.premium_eur),
            premium_per_mwh: own(|all| all.premium_eur / all.production_mwh),
            imbalance_cost_per_mwh: own(|all| all.imbalance_cost_eur / all.production_mwh),
            trading_cost_per_mwh: own(|all| all.trading_cost_eur / all.production_mwh),
            imbalance_share: own(|all| all.imbalance_mwh / all.production_mwh),
            turnover_share: own(|all| all.turnover_mwh / all.production_mwh),
            risk_eur: own(|all| all.excess.sd_x()),
            day_risk_eur: own(|all| all.daily_excess.sd_x()),
            expected_shortfall_eur: own(|all| all.shortfall_eur / all.excess.count),
            drawdown_eur: own(|all| all.drawdown_eur),
            decisions_outside_range: tracks[strategy].outside,
            balancing_cost_per_mwh: own(|all| all.balancing_cost_eur / all.production_mwh),
            balancing_cost_by_month: books::balancing_cost_by_month(periods, settled, tracks[strategy]),
            totals_eur: books::totals(desk, periods, settled, tracks[strategy]),
            day_shortfall_eur: own(|all| all.day_shortfall_eur),
            worst_days: books::worst_days(periods, settled, tracks[strategy], &lineup.tracks),
        }
    };
    let name = |track: usize| match track.checked_sub(names.len()).map(|index| &lineup.side_runs[index]) {
        None => names[track].clone(),
        Some(side_run) => side_run.name(&names[side_run.model]),
    };
    let gap = |(first, second): (usize, usize)| Gap {
        strategy: name(first),
        against: name(second),
        revenue_per_mwh: figure(&|all| all[first].revenue_per_mwh() - all[second].revenue_per_mwh()),
        risk_eur: figure(&|all| all[first].excess.sd_x() - all[second].excess.sd_x()),
    };
    let pairs = (0..names.len())
        .filter(|&first| !lineup.roles[first].is_benchmark())
        .flat_map(|first| (first + 1..names.len()).map(move |second| (first, second)));
    let side_runs = || lineup.side_runs.iter().zip(names.len()..);
    let study = || {
        let find = |change: Change| side_runs().find(|(side_run, _)| side_run.change == change);
        let ((follower, following), (_, neutral)) = (find(Change::Following)?, find(Change::Policy(Variant::Neutral))?);
        Some(AutoStudy {
            better_forecast: gap((following, lineup.roles.iter().position(|&role| role == Role::FollowForecast)?)),
            view_on_prices: gap((follower.model, neutral)),
            optimisation: gap((neutral, following)),
            moving_uncertainty: gap((follower.model, find(Change::Policy(Variant::Scheduled))?.1)),
        })
    };
    let frontier = side_runs().filter_map(|(side_run, track)| {
        let Change::Policy(Variant::RiskAversion(risk_aversion)) = side_run.change else { return None };
        Some(FrontierPoint {
            strategy: names[side_run.model].clone(),
            risk_aversion,
            revenue_per_mwh: figure(&|all| all[track].revenue_per_mwh()),
            risk_eur: figure(&|all| all[track].excess.sd_x()),
            expected_shortfall_eur: figure(&|all| all[track].shortfall_eur / all[track].excess.count),
            gap: gap((track, lineup.roles.iter().position(|&role| role == Role::FollowForecast)?)),
        })
    });
    let providers = side_runs().filter_map(|(side_run, track)| {
        let Change::Without(provider) = &side_run.change else { return None };
        Some((provider.clone(), gap((side_run.model, track))))
    });
    let warning = match days.len() {
        ENOUGH_DAYS.. => None,
        count @ FEWEST_DAYS.. => {
            Some(notice!("score.few_days", "the intervals rest on {count} days only, and are probably too narrow"))
        }
        count => Some(notice!("score.no_intervals", "intervals need {FEWEST_DAYS} days, and there are {count}")),
    };
    Ok(BacktestSummary {
        version: crate::VERSION,
        layout: desk.sources.layout(),
        assumptions: Vec::new(),
        first_delivery: periods[settled[0].period].start,
        last_delivery: periods[settled[settled.len() - 1].period].start,
        periods: settled.len(),
        days: days.len(),
        block_days: block_days(days.len()),
        production_mwh: whole[0].production_mwh,
        auction: desk.mandate.schedule.has_day_ahead(),
        leads_hours: desk.mandate.schedule.leads_hours(),
        decisions: open_quotes(periods).count(),
        stand_in_prices: open_quotes(periods).filter(|(_, quote)| quote.origin == Origin::StandIn).count(),
        strategies: (0..names.len()).map(scores).collect(),
        gaps: pairs.map(gap).collect(),
        auto: study(),
        frontier: frontier.collect(),
        providers: providers.collect(),
        currency: desk.sources.prices.currency,
        refits: Vec::new(),
        options: options.clone(),
        warnings: Vec::new(),
        notices: warning.into_iter().collect(),
    })
}
