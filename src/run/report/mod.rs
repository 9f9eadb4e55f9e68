//! The files of a run: its summary, its policies and its page.

mod comparison;
mod portfolio;

use std::path::Path;

use crate::data::{StagedFiles, safe_file_name};
use crate::evaluate::Player;
use crate::forecast::{FORECAST, place_of};
use crate::numerics::vector;
use crate::paths::{PRICE, Sampling};
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::{Policy, Result, Run};

const SAMPLE_PATHS: usize = 12;
const CURVE_POINTS: usize = 120;

impl Run {
    /// Writes `summary.json`, `report.html`, its plots under `plots/`, and `NAME.policy` for each model.
    ///
    /// Older files are replaced only once all new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        let stage_policies = || {
            let stage = |policy: &Policy| {
                files.add(&folder.join(format!("{}.policy", safe_file_name(policy.model()))), |out| policy.write(out))
            };
            self.policies.iter().try_for_each(stage)
        };
        let (staged, page) = rayon::join(stage_policies, || self.page());
        let page = staged.and(page)?;
        page.stage(&mut files, &folder.join("report.html"))?;
        page.stage_charts(&mut files, &folder.join("plots"))?;
        files.add_json(&folder.join("summary.json"), &self.summary)?;
        files.commit()
    }

    fn page(&self) -> Result<Page> {
        let mut page = Page::new("Comparison of bidding strategies");
        page.paragraph(&comparison::headline(&self.summary)).warnings(&self.summary.warnings);
        for section in comparison::sections(&self.summary) {
            page.heading(&section.title).text_table(&section.table).paragraph(&section.note);
        }
        page.heading("Profits and gaps");
        let sampled =
            format!("On the first {} test paths.", crate::text::format::count(self.sample_profits_eur[0].len()));
        page.figure("profits", &self.profit_chart(), &sampled);
        page.figure(
            "gaps",
            &self.gap_chart(),
            "The intervals cover the noise of the test paths, not that of learning.",
        );
        if !self.summary.frontier.is_empty() {
            page.figure("frontier", &self.frontier_chart(), "The risk aversion rises from right to left.");
        }
        page.heading("Policies");
        for policy in &self.policies {
            for (index, variable) in
                policy.header.variables.iter().enumerate().filter(|(_, variable)| variable.name != PRICE)
            {
                let held = if policy.needs_held() {
                    ", and the position held equals the production at the forecast"
                } else {
                    ""
                };
                let caption = format!("The other state variables are at their expected values{held}.");
                page.figure(
                    &format!("policy-{}-{}", policy.model(), variable.name),
                    &self.policy_chart(policy, index),
                    &caption,
                );
            }
        }
        page.heading("Sample paths");
        for (name, chart) in self.path_charts()? {
            page.figure(&format!("paths-{name}"), &chart, "");
        }
        page.heading("Scenario").details("Every key, with defaults filled in", &self.scenario.to_toml());
        Ok(page)
    }

    fn profit_chart(&self) -> Chart {
        let central = |profits: &Vec<f64>| {
            let (mut sample, edge) = (profits.clone(), profits.len() / 200);
            [edge, profits.len() - 1 - edge].map(|rank| *sample.select_nth_unstable_by(rank, f64::total_cmp).1)
        };
        let (low, high) = vector::range(&self.sample_profits_eur.iter().flat_map(central).collect::<Vec<_>>());
        let mut chart = Chart::new(
            "Distribution of the profit",
            Axis::linear("Profit (EUR)").within(low, high),
            Axis::linear("Paths with at most this profit (%)").within(0.0, 100.0),
        );
        // Cumulative curves, since one strategy's profit can be a hundred times narrower than another's.
        for (score, profits) in self.summary.strategies.iter().zip(&self.sample_profits_eur) {
            let (mut counts, width) = ([0u32; 401], (high - low) / 400.0);
            profits
                .iter()
                .filter(|&&profit| profit <= high)
                .for_each(|profit| counts[(((profit - low) / width).ceil() as usize).min(400)] += 1);
            let shares = counts.iter().scan(0, |below, count| {
                *below += count;
                Some(100.0 * f64::from(*below) / profits.len() as f64)
            });
            chart = chart.line(&score.name, shares.enumerate().map(|(bin, share)| (low + width * bin as f64, share)));
        }
        chart
    }

    fn gap_chart(&self) -> Chart {
        let gaps = &self.summary.gaps[..self.summary.gaps.len().min(6)];
        let names = gaps.iter().map(|gap| format!("{} - {}", gap.strategy, gap.against));
        let mut chart = Chart::new(
            "Gaps with 95% intervals",
            Axis::categories("Pair of strategies", names),
            Axis::linear("Gap (EUR)").including(0.0),
        );
        for (index, label) in ["Certainty equivalent", "Profit", "Gross profit"].into_iter().enumerate() {
            let points = gaps.iter().enumerate().map(|(place, gap)| {
                let estimate = [gap.certainty_equivalent, gap.profit, gap.gross_profit][index].absolute;
                let (low, high) = estimate.interval_95();
                (estimate.value, Span { x: place as f64, low, high })
            });
            chart = chart.intervals(label, points);
        }
        chart.horizontal("", 0.0)
    }

    fn frontier_chart(&self) -> Chart {
        let summary = &self.summary;
        let points = || summary.frontier.iter().map(|point| (point.risk.value, point.profit.value));
        let chart = Chart::new("Profit against risk", Axis::linear("Risk (EUR)"), Axis::linear("Mean profit (EUR)"))
            .line(&format!("{} by risk aversion", summary.world), points())
            .colour(Colour::Grey)
            .points("", points())
            .colour(Colour::Grey);
        (summary.strategies.iter().enumerate()).fold(chart, |chart, (index, score)| {
            chart.points(&score.name, [(score.risk.value, score.profit.value)]).colour(Colour::nth(index))
        })
    }

    /// The position against one of the policy's variables, at up to four trading hours.
    fn policy_chart(&self, policy: &Policy, variable: usize) -> Chart {
        let (header, name) = (&policy.header, &policy.header.variables[variable].name);
        let title = format!("{}: position against {name}", policy.model());
        let mut chart = Chart::new(title, Axis::linear(self.axis_label(name)), Axis::linear("Position (MWh sold)"));
        let mut dates: Vec<usize> = (0..4).map(|quarter| quarter * (header.dates.len() - 1) / 3).collect();
        dates.dedup();
        for date in dates {
            let ([low, high], expected) =
                (header.dates[date].learned_ranges[variable], &header.dates[date].expected_state);
            // Heavy tails would squeeze the usual states into a corner.
            let high = high.min(expected[variable] + 3.0 * (expected[variable] - low));
            let count = if high > low { CURVE_POINTS } else { 1 };
            let mut state: Vec<Vec<f64>> =
                expected[..header.variables.len()].iter().map(|&value| vec![value; count]).collect();
            state[variable] =
                (0..count).map(|point| low + (high - low) * point as f64 / (CURVE_POINTS - 1) as f64).collect();
            let (mut held, mut positions) = (vec![0.0; count], vec![0.0; count]);
            header.plant.produce(&state[place_of(&header.variables, FORECAST).unwrap_or_default()], &mut held);
            policy.positions_at(date, &state.iter().map(Vec::as_slice).collect::<Vec<_>>(), &held, &mut positions);
            let (label, points) =
                (format!("hour {}", header.dates[date].hour), state[variable].iter().copied().zip(positions));
            chart = if count == 1 { chart.points(&label, points) } else { chart.line(&label, points) };
        }
        chart
    }

    fn axis_label(&self, variable: &str) -> String {
        match variable {
            "price" => "Price (EUR/MWh)".to_owned(),
            "forecast" => {
                format!("Forecast ({})", if self.scenario.problem.plant.forecasts_power() { "MW" } else { "m/s" })
            }
            "uncertainty" => "Uncertainty V (a variance)".to_owned(),
            other => other.to_owned(),
        }
    }

    /// A chart of each state variable, and one of the positions, along the same few paths.
    fn path_charts(&self) -> Result<Vec<(String, Chart)>> {
        let (world, strategies, problem) =
            (self.scenario.world_dynamics()?, self.scenario.lineup(&self.policies).strategies, &self.scenario.problem);
        let mut player =
            Player::new(&world, &strategies, &Sampling::plain(self.summary.seed, "report"), 0, SAMPLE_PATHS);
        let (mut states, mut positions) = (Vec::new(), vec![Vec::new(); strategies.len()]);
        for (index, date) in problem.dates.iter().enumerate() {
            states.push((date.hour, player.block.state.clone()));
            player.trade_and_step(index)?;
            positions
                .iter_mut()
                .zip(&player.ledgers)
                .for_each(|(steps, ledger)| steps.push((date.hour, ledger.position_mwh[0])));
        }
        // Only the price and the forecast go on to delivery.
        let mut ends = vec![Vec::new(); player.block.state.len()];
        [world.space.price, world.space.forecast]
            .into_iter()
            .for_each(|place| ends[place].clone_from(&player.block.state[place]));
        states.push((problem.market.delivery_hour, ends));

        let mut charts = Vec::new();
        for (index, variable) in world.space.variables.iter().enumerate() {
            let path =
                |path: usize| states.iter().filter_map(move |(hour, state)| Some((*hour, *state[index].get(path)?)));
            let title = format!("The {} in model {}", variable.name, self.summary.world);
            let chart = Chart::new(title, Axis::linear("Hour"), Axis::linear(self.axis_label(&variable.name)))
                .paths("other paths", (1..SAMPLE_PATHS).map(path))
                .colour(Colour::Grey)
                .line("first path", path(0))
                .colour(Colour::Black);
            charts.push((variable.name.clone(), chart));
        }
        let mut chart =
            Chart::new("Positions on the first path", Axis::linear("Hour"), Axis::linear("Position (MWh sold)"));
        for (strategy, mut steps) in strategies.iter().zip(positions) {
            steps.push((problem.market.delivery_hour, steps[steps.len() - 1].1));
            chart = chart.steps(strategy.name(), steps);
        }
        let production = [(problem.market.delivery_hour, player.block.production_mwh[0])];
        charts.push(("positions".to_owned(), chart.points("production", production).colour(Colour::Black)));
        Ok(charts)
    }
}
