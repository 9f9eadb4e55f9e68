//! The charts of how the strategies trade.

use crate::forecast::{FORECAST, UNCERTAINTY, place_of};
use crate::numerics::vector;
use crate::paths::PRICE;
use crate::report::chart::{Axis, Chart, Colour, Span};
use crate::report::page::Page;
use crate::run::sample::Sample;
use crate::{Policy, Run};

const PATHS_SHOWN: usize = 12;
const CURVE_POINTS: usize = 120;

fn position_axis() -> Axis {
    Axis::linear("Position (MWh sold)")
}

impl Run {
    /// The trading hours, and then that of delivery.
    fn hours(&self) -> Vec<f64> {
        let market = &self.scenario.problem.market;
        market.trading_hours.iter().copied().chain([market.delivery_hour]).collect()
    }

    /// A value for each trading date, as steps of which the last holds until delivery.
    fn until_delivery(&self, by_date: impl Iterator<Item = f64>) -> Vec<(f64, f64)> {
        let values: Vec<f64> = by_date.collect();
        self.hours().into_iter().zip(values.iter().chain(values.last()).copied()).collect()
    }

    /// `pair` names the first strategy less the second.
    pub(super) fn add_position_differences(&self, page: &mut Page, pair: &str, sample: &Sample) {
        let (hours, last) = (self.hours(), sample.states.len() - 1);
        let difference_axis = || Axis::linear("Difference (MWh sold)");
        let means = self.until_delivery((0..=last).map(|date| vector::mean(&sample.difference_mwh(date))));
        let by_date = (0..=last).map(|date| (date, sample.difference_mwh(date)));
        let held = by_date
            .flat_map(|(date, differences)| [(hours[date], differences.clone()), (hours[date + 1], differences)]);
        let chart = Chart::new(format!("Position of {pair}"), Axis::linear("Hour"), difference_axis());
        let caption =
            format!("The bands hold the difference on 90% and on 50% of {} paths.", sample.production_mwh.len());
        page.figure(
            "difference-positions",
            &chart.fan(held).steps("mean", means).colour(Colour::Blue).horizontal("", 0.0),
            &caption,
        );

        let variables = &sample.variables;
        let shown = place_of(variables, UNCERTAINTY).or(place_of(variables, FORECAST)).unwrap_or_default();
        let title = format!("Last position of {pair}");
        let chart = Chart::new(title, Axis::linear(self.axis_label(&variables[shown].name)), difference_axis())
            .horizontal("", 0.0)
            .points("", sample.states[last][shown].iter().copied().zip(sample.difference_mwh(last)));
        page.figure("difference-last-position", &chart, &format!("Each dot is one path at hour {}.", hours[last]));
    }

    /// The positions that the world model's policy leaves alone along the first path, if trades have a cost per MWh.
    pub(super) fn add_no_trade_band(&self, page: &mut Page, sample: &Sample) {
        let (policy, hours) = (&self.policies[self.scenario.world], self.hours());
        let (problem, forecast) = (&self.scenario.problem, place_of(&sample.variables, FORECAST).unwrap_or_default());
        if problem.dates.iter().all(|date| date.rules.linear_cost_eur_per_mwh == 0.0) {
            return;
        }
        let (mut band, mut expected_mwh) = (Vec::new(), Vec::new());
        for (date, state) in sample.states.iter().enumerate() {
            let known = (policy.header.variables.iter().zip(&policy.header.dates[date].expected_state))
                .map(|(own, &usual)| place_of(&sample.variables, &own.name).map_or(usual, |place| state[place][0]));
            let [low, high] = no_trade_band(policy, date, &known.collect::<Vec<_>>());
            band.extend([hours[date], hours[date + 1]].map(|x| Span { x, low, high }));
            expected_mwh.push(problem.production.production_mwh(state[forecast][0]));
        }
        let positions = sample.positions_mwh[self.scenario.world].iter().map(|paths| paths[0]);
        let title = format!("{}: the no-trade band on the first path", policy.model());
        let chart = Chart::new(title, Axis::linear("Hour"), position_axis())
            .wide()
            .band("no-trade band", band)
            .steps("position", self.until_delivery(positions))
            .colour(Colour::Blue)
            .steps("output at the forecast", self.until_delivery(expected_mwh.into_iter()))
            .colour(Colour::Black)
            .dashed();
        let caption = "A position inside the band is left alone, since a trade would cost more than it brings. From \
            outside, the policy trades toward the nearer edge.";
        page.figure("no-trade-band", &chart, caption);
    }

    pub(super) fn add_policies(&self, page: &mut Page) {
        for policy in &self.policies {
            let held =
                if policy.needs_held() { ", and the position held equals the output at the forecast" } else { "" };
            let caption = format!("The other state variables are at their expected values{held}.");
            for (index, variable) in policy.header.variables.iter().enumerate().filter(|(_, own)| own.name != PRICE) {
                let name = format!("policy-{}-{}", policy.model(), variable.name);
                page.figure(&name, &self.policy_chart(policy, index), &caption);
            }
        }
    }

    /// The position against one of the policy's variables, at up to four trading hours.
    fn policy_chart(&self, policy: &Policy, variable: usize) -> Chart {
        let (header, name) = (&policy.header, &policy.header.variables[variable].name);
        let title = format!("{}: position against {name}", policy.model());
        let mut chart = Chart::new(title, Axis::linear(self.axis_label(name)), position_axis());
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
            PRICE => "Price (EUR/MWh)".to_owned(),
            FORECAST => {
                format!("Forecast ({})", if self.scenario.problem.plant.forecasts_power() { "MW" } else { "m/s" })
            }
            UNCERTAINTY => "Uncertainty V (a variance)".to_owned(),
            other => other.to_owned(),
        }
    }

    /// A chart of each state variable, and one of the positions, along the same few paths.
    pub(super) fn add_paths(&self, page: &mut Page, sample: &Sample) {
        let hours = self.hours();
        for (index, variable) in sample.variables.iter().enumerate() {
            let states = || hours.iter().zip(sample.states.iter().chain([&sample.at_delivery]));
            let path = |path: usize| states().filter_map(move |(hour, state)| Some((*hour, *state[index].get(path)?)));
            let title = format!("The {} in model {}", variable.name, self.summary.world);
            let chart = Chart::new(title, Axis::linear("Hour"), Axis::linear(self.axis_label(&variable.name)))
                .paths("other paths", (1..PATHS_SHOWN).map(path))
                .colour(Colour::Grey)
                .line("first path", path(0))
                .colour(Colour::Black);
            page.figure(&format!("paths-{}", variable.name), &chart, "");
        }
        let mut chart = Chart::new("Positions on the first path", Axis::linear("Hour"), position_axis());
        for (index, (score, positions)) in self.summary.strategies.iter().zip(&sample.positions_mwh).enumerate() {
            let steps = self.until_delivery(positions.iter().map(|paths| paths[0]));
            chart = self.summary.styled(chart.steps(&score.name, steps), index);
        }
        let production = [(hours[hours.len() - 1], sample.production_mwh[0])];
        page.figure("paths-positions", &chart.points("production", production).colour(Colour::Black), "");
    }
}

/// The least and the greatest position that `policy` keeps in this state.
fn no_trade_band(policy: &Policy, date: usize, state: &[f64]) -> [f64; 2] {
    let state: Vec<&[f64]> = state.iter().map(std::slice::from_ref).collect();
    let limits = policy.header.dates[date].rules.position_limits_mwh;
    let least_trade_mwh = 1e-9 * (limits[1] - limits[0]);
    // The more is held, the less is sold, so each edge can be found by halving.
    [least_trade_mwh, -least_trade_mwh].map(|trade_at_edge| {
        let [mut low, mut high] = limits;
        for _ in 0..16 {
            let (held, mut position) = ((low + high) / 2.0, [0.0]);
            policy.positions_at(date, &state, &[held], &mut position);
            if position[0] - held > trade_at_edge { low = held } else { high = held }
        }
        (low + high) / 2.0
    })
}
