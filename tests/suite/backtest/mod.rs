//! `backtest`, on a synthetic history whose numbers the tests can change and add up for themselves.

mod accounts;
mod arena_real_data;
mod auto;
mod clock;
mod command;
mod contract;
mod false_data;
mod fills;
mod orders;
mod outages;
mod own_parts;
mod paths;
mod providers;
mod real_data;
mod stated;
mod timing;

use windbid::ScenarioDraft;
use windbid::backtest::{Backtest, BacktestOptions, backtest, synthetic_history};
use windbid::data::{Frame, SignedDuration, Table, TableOptions, Timestamp, Values};

fn hours(count: f64) -> SignedDuration {
    SignedDuration::from_secs_f64(3600.0 * count)
}

fn column<'a>(frame: &'a Frame, name: &str) -> Values<'a> {
    frame.columns().find(|(own, _)| *own == name).unwrap().1
}

fn numbers(frame: &Frame, name: &str) -> Vec<f64> {
    let Values::Numbers(values) = column(frame, name) else { panic!("{name} holds no numbers") };
    values.to_vec()
}

fn times(frame: &Frame, name: &str) -> Vec<Timestamp> {
    let Values::Times(values) = column(frame, name) else { panic!("{name} holds no times") };
    values.iter().map(|time| time.unwrap()).collect()
}

fn table(frame: &Frame) -> Table {
    Table::from_frame("table", frame.clone(), &TableOptions::default()).unwrap()
}

/// The frame with `change(column, row, value)` for each number, and without the `dropped` columns.
fn changed(frame: &Frame, dropped: &[&str], change: impl Fn(&str, usize, f64) -> f64) -> Frame {
    frame.columns().filter(|(name, _)| !dropped.contains(name)).fold(Frame::new(), |new, (name, values)| match values {
        Values::Numbers(values) => {
            new.numbers(name, values.iter().enumerate().map(|(row, &value)| change(name, row, value)))
        }
        _ => new.times(name, times(frame, name)),
    })
}

/// A backtest to be varied. Its history starts at midnight in Brussels, in winter, and has a row for each hour.
#[derive(Clone)]
struct Case {
    forecasts: Frame,
    prices: Frame,
    positions: Option<Frame>,
    scenario: ScenarioDraft,
    options: BacktestOptions,
}

impl Case {
    fn new(days: usize) -> Self {
        let (history, mut options) = (synthetic_history(days, 1).unwrap(), BacktestOptions::default());
        (options.capacity, options.bootstrap) = (Some(history.capacity_mw), 200);
        let scenario = ScenarioDraft::parse("solver.paths = 20000").unwrap();
        Self { forecasts: history.forecasts, prices: history.prices, positions: None, scenario, options }
    }

    fn with(mut self, key: &str, value: &str) -> Self {
        self.scenario = self.scenario.set(key, value).unwrap();
        self
    }

    fn without_prices(mut self, columns: &[&str]) -> Self {
        self.prices = changed(&self.prices, columns, |_, _, value| value);
        self
    }

    fn try_run(&self) -> windbid::Result<Backtest> {
        let positions = self.positions.as_ref().map(table);
        backtest(
            Some(&self.scenario),
            &[table(&self.forecasts)],
            &[table(&self.prices)],
            positions.as_ref(),
            &self.options,
            &(),
        )
    }

    fn run(&self) -> Backtest {
        self.try_run().unwrap()
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Decision {
    delivery: Timestamp,
    decided: Timestamp,
    position: f64,
}

fn decisions(result: &Backtest, strategy: &str) -> Vec<Decision> {
    let frame = result.positions_frame();
    let Values::Text(names) = column(&frame, "strategy") else { panic!("strategies have names") };
    let (deliveries, decided, positions) =
        (times(&frame, "delivery"), times(&frame, "decided"), numbers(&frame, "position"));
    let rows = (0..names.len()).filter(|&row| names[row] == strategy);
    rows.map(|row| Decision { delivery: deliveries[row], decided: decided[row], position: positions[row] }).collect()
}
