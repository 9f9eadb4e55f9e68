//! A backtest as text, as tables and as a page.

use std::fmt;
use std::path::Path;

use super::summary::{AutoStudy, BacktestSummary, Figure, FrontierPoint, Gap, Role, StrategyScores};
use super::walk::Backtest;
use crate::data::{Frame, StagedFiles};
use crate::desk::Account;
use crate::report::page::Page;
use crate::text::TextTable;
use crate::text::finding::{chance, more_or_less, size};
use crate::text::format::{count, counted, estimate, fixed, interval, percent, wrap};
use crate::{Estimate, Interval, Result};

/// `best_quantile` is a plain bet on the imbalance price if it runs this many times the risk of following the forecast.
const WILD_RISK: f64 = 2.0;
const STUDY_LEGEND: &str = "The first three parts add up to the gain of auto over follow_forecast. The last row sets auto \
    against the same strategy with an uncertainty that shrinks on a fixed schedule.";
const PROVIDER_LEGEND: &str = "Each row sets trading on the blend of all providers against trading without that one. A \
    provider is worth having if it adds revenue or takes away risk. Two that say the same each add nothing.";
const BENCHMARK_LEGEND: &str = "sell_once sells the first forecast, follow_forecast trades to each new one, and \
    follow_corrected removes its past bias first. best_quantile sells once, at the quantile that earned most in the \
    past. perfect_foresight sells the actual production; where imbalances can earn money, others can beat it.";

/// A column of the table of scores.
struct Measure {
    title: &'static str,
    figure: fn(&StrategyScores) -> Figure,
    show: fn(f64) -> String,
}

/// The first of these tables has the revenue and its parts, and the second the risks.
const MEASURES: [&[Measure]; 2] = [
    &[
        Measure { title: "Revenue", figure: |scores| scores.revenue_per_mwh, show: |value| fixed(value, 2) },
        Measure {
            title: "Balancing cost",
            figure: |scores| scores.balancing_cost_per_mwh,
            show: |value| fixed(value, 2),
        },
        Measure { title: "Premium", figure: |scores| scores.premium_per_mwh, show: |value| fixed(value, 2) },
        Measure {
            title: "Imbalance cost",
            figure: |scores| scores.imbalance_cost_per_mwh,
            show: |value| fixed(value, 2),
        },
        Measure { title: "Trading cost", figure: |scores| scores.trading_cost_per_mwh, show: |value| fixed(value, 2) },
        Measure { title: "Imbalance", figure: |scores| scores.imbalance_share, show: |value| percent(value, 1) },
        Measure { title: "Turnover", figure: |scores| scores.turnover_share, show: |value| percent(value, 0) },
    ],
    &[
        Measure { title: "Risk", figure: |scores| scores.risk_eur, show: money },
        Measure { title: "Risk of a day", figure: |scores| scores.day_risk_eur, show: money },
        Measure { title: "Worst 5%", figure: |scores| scores.expected_shortfall_eur, show: money },
        Measure { title: "Worst 5% of days", figure: |scores| scores.day_shortfall_eur, show: money },
    ],
];

fn money(value: f64) -> String {
    fixed(value, usize::from(value.abs() < 100.0))
}

impl Figure {
    fn is_clear(self) -> bool {
        self.interval.is_some_and(|ends| !ends.contains(0.0))
    }
}

impl BacktestSummary {
    /// The place of following the forecast among the strategies.
    pub(super) fn following(&self) -> usize {
        self.strategies.iter().position(|scores| scores.role == Role::FollowForecast).unwrap_or_default()
    }

    /// Whether a strategy is a serious rival, and fits on one chart with the others.
    pub(super) fn is_shown(&self, scores: &StrategyScores) -> bool {
        let most_eur = WILD_RISK * self.strategies[self.following()].risk_eur.value;
        scores.role != Role::BestQuantile || scores.risk_eur.value <= most_eur
    }

    /// How each model did against the benchmark that earned most, and against following the forecast.
    fn finding(&self) -> String {
        let is_rival =
            |own: &&StrategyScores| own.role.is_benchmark() && own.role != Role::PerfectForesight && self.is_shown(own);
        let following = &self.strategies[self.following()];
        let more = |best: &'_ StrategyScores, own: &StrategyScores| own.revenue_eur.value > best.revenue_eur.value;
        let best = self
            .strategies
            .iter()
            .filter(is_rival)
            .fold(following, |best, own| if more(best, own) { own } else { best });
        let sentence = |subject: &str, strategy: &str, rival: &StrategyScores| {
            let gap = self.gaps.iter().find(|gap| gap.strategy == strategy && gap.against == rival.name)?;
            let (gain, risk) = (gap.revenue_per_mwh, 1.0 + gap.risk_eur.value / rival.risk_eur.value);
            let risk =
                if risk.is_finite() { format!(", and ran {} times its risk", fixed(risk, 2)) } else { String::new() };
            let size =
                gain.std_error.map_or(fixed(gain.value.abs(), 2), |error| size(Estimate::new(gain.value, error)));
            let rival = match rival.role {
                Role::FollowForecast => "following the forecast".to_owned(),
                _ => format!("the best benchmark, {}", rival.name),
            };
            let (currency, sign, certainty) = (self.currency, more_or_less(gain.value), chance(gain.is_clear()));
            Some(format!("{subject} earned {size} {currency}/MWh {sign} than {rival}, {certainty}{risk}."))
        };
        let traders = self.strategies.iter().filter(|own| !own.role.is_benchmark()).take(3).enumerate();
        let sentences = traders.flat_map(|(place, StrategyScores { name, .. })| {
            let is_also_told = place == 0 && best.role != Role::FollowForecast;
            [
                sentence(&format!("Strategy {name}"), name, best),
                sentence("It", name, following).filter(|_| is_also_told),
            ]
        });
        sentences.flatten().chain(self.bet()).collect::<Vec<_>>().join(" ")
    }

    /// Says so if `auto` owes most of its gain to its view on prices.
    fn bet(&self) -> Option<String> {
        let AutoStudy { better_forecast, view_on_prices, optimisation, .. } = self.auto.as_ref()?;
        let [forecast, view, rest] =
            [better_forecast, view_on_prices, optimisation].map(|part| part.revenue_per_mwh.value);
        let gain = forecast + view + rest;
        (gain > 0.0 && view > 0.5 * gain).then(|| {
            let (view, currency) = (fixed(view, 2), self.currency);
            format!(
                "The gain of {} is mostly a bet on prices, which brought {view} {currency}/MWh.",
                view_on_prices.strategy
            )
        })
    }

    fn legends(&self) -> [String; 2] {
        let currency = self.currency;
        [
            format!(
                "Money is in {currency} for each MWh produced, and volumes are shares of the production. The balancing \
                 cost is what the revenue without any premium falls short of the production at the day-ahead price."
            ),
            format!(
                "These measure the revenue less that of perfect foresight, in {currency}: its standard deviation over \
                 the periods and over the days, and its mean in the worst 5% of the periods and of the days."
            ),
        ]
    }

    /// The tables that follow the gaps, each with its title and its legend.
    fn studies(&self) -> Vec<(&'static str, TextTable, &'static str)> {
        let parts = |AutoStudy { better_forecast, view_on_prices, optimisation, moving_uncertainty }: &AutoStudy| {
            let labels = ["Better forecast", "View on prices", "Optimisation", "Moving uncertainty"].map(str::to_owned);
            gap_table(
                "Part of auto",
                labels.into_iter().zip([better_forecast, view_on_prices, optimisation, moving_uncertainty]),
            )
        };
        let paired = |figure: Figure| {
            figure.std_error.map_or("-".to_owned(), |error| estimate(Estimate::new(figure.value, error)))
        };
        let row = |point @ FrontierPoint { strategy, risk_aversion, gap, .. }: &FrontierPoint| {
            let (revenue, risk) = (fixed(point.revenue_per_mwh.value, 2), money(point.risk_eur.value));
            let (gain, more_risk, shortfall) =
                (paired(gap.revenue_per_mwh), paired(gap.risk_eur), money(point.expected_shortfall_eur.value));
            vec![strategy.clone(), risk_aversion.to_string(), revenue, gain, risk, more_risk, shortfall]
        };
        let header = ["Model", "Risk aversion", "Revenue", "Gap", "Risk", "Gap", "Worst 5%"];
        let frontier = TextTable::of(&header, self.frontier.iter().map(row));
        let legend = "Each model is solved and traded again at each risk aversion. The gaps are against following the \
            forecast on the same days, with their standard errors.";
        let frontier = ("Frontier", frontier, legend);
        let auto = self.auto.iter().map(|study| ("Where the result of auto comes from", parts(study), STUDY_LEGEND));
        let totals = |StrategyScores { name, totals_eur: own, revenue_eur, .. }: &StrategyScores| {
            let amounts = [own.auctions, own.continuous, own.imbalance, own.costs, own.premium, revenue_eur.value];
            Vec::from_iter([name.clone()].into_iter().chain(amounts.map(|amount| fixed(amount, 0))))
        };
        let header = ["Strategy", "Auctions", "Continuous", "Imbalance", "Costs", "Premium", "Revenue"];
        let totals = (
            "Money by source",
            TextTable::of(&header, self.strategies.iter().map(totals)),
            "These are totals over all periods.",
        );
        let providers = gap_table("Provider", self.providers.iter().map(|(name, gap)| (name.clone(), gap)));
        let providers = (!self.providers.is_empty()).then_some(("What each provider adds", providers, PROVIDER_LEGEND));
        [totals]
            .into_iter()
            .chain(auto)
            .chain(providers)
            .chain((!self.frontier.is_empty()).then_some(frontier))
            .collect()
    }

    /// For the user's strategies and for following the forecast: the cost of balancing by month, and the worst days.
    fn calendars(&self) -> [TextTable; 2] {
        let shown = Vec::from_iter(
            self.strategies.iter().filter(|own| !own.role.is_benchmark() || own.role == Role::FollowForecast),
        );
        let table = |title: &str| TextTable::new([title].into_iter().chain(shown.iter().map(|own| &*own.name)));
        let (mut months, mut days) = (table("Month"), table("Rank"));
        for month in shown[0].balancing_cost_by_month.keys() {
            months.row(
                [month.clone()].into_iter().chain(shown.iter().map(|own| fixed(own.balancing_cost_by_month[month], 2))),
            );
        }
        for rank in 0..shown[0].worst_days.len() {
            let bad = shown
                .iter()
                .map(|own| own.worst_days[rank])
                .map(|bad| format!("{} on {}", fixed(bad.excess_eur, 0), bad.day));
            days.row([(rank + 1).to_string()].into_iter().chain(bad));
        }
        [months, days]
    }

    fn extent(&self) -> String {
        let day = |time: jiff::Timestamp| time.strftime("%Y-%m-%d %H:%M");
        format!(
            "{} periods on {} days, from {} to {} UTC, with {} MWh produced, traded on {}.",
            count(self.periods),
            count(self.days),
            day(self.first_delivery),
            day(self.last_delivery),
            fixed(self.production_mwh, 0),
            counted(self.refits.len(), "fit")
        )
    }

    fn score_table(&self, measures: &[Measure], cell: impl Fn(&Measure, Figure) -> String) -> TextTable {
        let says_something = |measure: &&Measure| self.strategies.iter().any(|own| (measure.figure)(own).value != 0.0);
        let measures = Vec::from_iter(measures.iter().filter(says_something));
        let mut table = TextTable::new(["Strategy"].into_iter().chain(measures.iter().map(|measure| measure.title)));
        for scores in &self.strategies {
            table.row(
                [scores.name.clone()]
                    .into_iter()
                    .chain(measures.iter().map(|measure| cell(measure, (measure.figure)(scores)))),
            );
        }
        table
    }

    fn gap_table(&self) -> TextTable {
        gap_table("Paired gap", self.gaps.iter().map(|gap| (format!("{} - {}", gap.strategy, gap.against), gap)))
    }

    fn bootstrap_note(&self) -> String {
        let outside = self.strategies.iter().filter(|scores| scores.role == Role::Model);
        let outside: Vec<String> =
            outside.map(|scores| format!("{} for {}", count(scores.decisions_outside_range), scores.name)).collect();
        format!(
            "The revenue is in {0} for each MWh produced, and the risk in {0} a period. The intervals come from {1} \
             resamples of runs of {2} days. Of {3} decisions, these lay outside the policy's learned range: {4}.",
            self.currency,
            count(self.options.bootstrap),
            self.block_days,
            count(self.decisions),
            outside.join(", ")
        )
    }
}

fn gap_table<'a>(title: &str, gaps: impl Iterator<Item = (String, &'a Gap)>) -> TextTable {
    let range = |figure: Figure| figure.interval.map_or("-".to_owned(), interval);
    let row = |(label, &Gap { revenue_per_mwh: revenue, risk_eur: risk, .. }): (String, &Gap)| {
        let verdict = if revenue.is_clear() { more_or_less(revenue.value) } else { "unclear" };
        vec![label, fixed(revenue.value, 2), range(revenue), verdict.to_owned(), money(risk.value), range(risk)]
    };
    TextTable::of(&[title, "Revenue", "95% interval", "Earns", "Risk", "95% interval"], gaps.map(row))
}

impl fmt::Display for BacktestSummary {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(out, "{}\n\n{}\n", wrap(&self.finding()), wrap(&self.extent()))?;
        writeln!(out, "{}{}\n", self.gap_table(), wrap(&self.bootstrap_note()))?;
        for (measures, legend) in MEASURES.iter().zip(self.legends()) {
            writeln!(
                out,
                "{}{}\n",
                self.score_table(measures, |measure, figure| (measure.show)(figure.value)),
                wrap(&legend)
            )?;
        }
        writeln!(out, "{}\n", wrap(BENCHMARK_LEGEND))?;
        self.studies().iter().try_for_each(|(_, table, legend)| writeln!(out, "{table}{}\n", wrap(legend)))?;
        writeln!(out, "What the scores rest on:")?;
        self.assumptions.iter().try_for_each(|line| writeln!(out, "- {}", wrap(line).replace('\n', "\n  ")))?;
        writeln!(out, "\n{}", self.layout.join("\n"))
    }
}

impl Backtest {
    /// Every decision: `delivery,decided,strategy,price,position`. It can be read back as positions of one's own.
    pub fn positions_frame(&self) -> Frame {
        let dates = self.periods[0].moments.len();
        let moments = self.periods.iter().flat_map(|period| period.moments.iter().map(move |moment| (period, moment)));
        let open = moments.enumerate().filter(|(_, (_, moment))| moment.is_open());
        let rows =
            || open.clone().flat_map(|(place, at)| (0..self.tracks.len()).map(move |strategy| (place, at.1, strategy)));
        Frame::new()
            .times("delivery", rows().map(|(place, ..)| self.periods[place / dates].start))
            .times("decided", rows().map(|(_, moment, _)| moment.time))
            .text("strategy", rows().map(|(.., strategy)| &self.summary.strategies[strategy].name))
            .numbers("price", rows().map(|(_, moment, _)| moment.fill.map_or(f64::NAN, |quote| quote.price)))
            .numbers("position", rows().map(|(place, _, strategy)| self.tracks[strategy].positions_mwh[place]))
    }

    /// Every strategy's account in every period that is scored.
    pub fn periods_frame(&self) -> Frame {
        let rows =
            || self.scored.iter().flat_map(|period| (0..self.tracks.len()).map(move |strategy| (period, strategy)));
        let column = |value: fn(&Account) -> f64| {
            rows().map(move |(period, strategy)| value(&self.tracks[strategy].accounts[period.period]))
        };
        Frame::new()
            .times("delivery", rows().map(|(period, _)| self.periods[period.period].start))
            .text("strategy", rows().map(|(_, strategy)| &self.summary.strategies[strategy].name))
            .numbers("production_mwh", rows().map(|(period, _)| period.production_mwh))
            .numbers("revenue_eur", column(|account| account.revenue_eur))
            .numbers("imbalance_cost_eur", column(|account| account.imbalance_cost_eur))
            .numbers("trading_cost_eur", column(|account| account.trading_cost_eur))
            .numbers("imbalance_mwh", column(|account| account.imbalance_mwh))
            .numbers("turnover_mwh", column(|account| account.turnover_mwh))
            .numbers("premium_eur", column(|account| account.premium_eur))
    }

    /// Writes `summary.json`, `report.html`, its plots under `plots/`, `positions.csv` and `periods.csv`.
    ///
    /// Older files are replaced only once all new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, page, mut files) = (folder.as_ref(), self.page(), StagedFiles::default());
        page.stage(&mut files, &folder.join("report.html"))?;
        page.stage_charts(&mut files, &folder.join("plots"))?;
        self.positions_frame().stage(&mut files, &folder.join("positions.csv"))?;
        self.periods_frame().stage(&mut files, &folder.join("periods.csv"))?;
        files.add_json(&folder.join("summary.json"), &self.summary)?;
        files.commit()
    }

    fn page(&self) -> Page {
        let (summary, mut page) = (&self.summary, Page::new("Backtest", &self.summary.finding()));
        page.warnings(&summary.warnings).paragraph(&summary.extent());
        page.figure(
            "cumulative",
            &self.cumulative_chart(),
            "Each strategy's revenue less that of following the forecast, added up over time. best_quantile is left out, since its swings would hide the rest.",
        );
        page.heading("Scores");
        for (measures, legend) in MEASURES.iter().zip(summary.legends()) {
            page.table(&summary.score_table(measures, |measure, figure| (measure.show)(figure.value)))
                .paragraph(&legend);
        }
        page.paragraph(BENCHMARK_LEGEND);
        page.heading("Gaps").table(&summary.gap_table()).paragraph(&summary.bootstrap_note());
        page.figure(
            "gaps",
            &self.gap_chart(),
            "With 95% intervals. Where the gap is positive, the strategy earned more.",
        );
        for (title, table, legend) in summary.studies() {
            page.heading(title).table(&table).paragraph(legend);
        }
        if !summary.frontier.is_empty() {
            page.figure(
                "frontier",
                &self.frontier_chart(),
                "Up and to the left is better. Each line starts at a risk aversion of 0. The bars are 95% intervals of the gap to following the forecast.",
            );
        }
        let ([months, days], currency) = (summary.calendars(), summary.currency);
        page.heading("Balancing cost by month").table(&months).paragraph(&format!("In {currency}/MWh."));
        page.heading("Worst days").table(&days);
        page.paragraph(&format!("Each is the day's revenue less that of perfect foresight, in {currency}."));
        page.heading("What the scores rest on");
        for line in &summary.assumptions {
            page.paragraph(line);
        }
        page.heading("95% intervals of the scores");
        for measures in MEASURES {
            page.table(&summary.score_table(measures, |measure, figure| {
                let shown = |ends: Interval| format!("{} to {}", (measure.show)(ends.low), (measure.show)(ends.high));
                figure.interval.map_or("-".to_owned(), shown)
            }));
        }
        page.details("Columns", &summary.layout.join("\n"));
        page
    }
}
