//! Day-ahead, intraday and imbalance prices by delivery.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::Timing;
use super::calendar::{hours_between, period_hours, shifted};
use super::price_columns::{self as columns, Market, PriceColumn};
use super::stamped::{Stamps, Timed, as_of};
use crate::data::{Column, Table, TimeSeries};
use crate::setting::Setting;
use crate::{Error, Result};

/// Far beyond any market's cap, and the most that a scenario takes.
const LARGEST_PRICE: f64 = 1e6;
/// Where trades at all times are sampled.
const USUAL_LEADS_HOURS: [f64; 8] = [8.0, 6.0, 4.0, 3.0, 2.0, 1.5, 1.0, 0.5];
const MOST_OWN_LEADS: usize = 48;

/// One price for each period, from any number of files.
#[derive(Default)]
struct Series(Vec<TimeSeries>);

impl Series {
    fn add(&mut self, column: Column, market: Market) -> Result<()> {
        let series = column.series()?;
        let differs = |(&time, &value): (&Timestamp, &f64)| {
            self.0.iter().filter_map(|other| other.at(time)).any(|other| other != value).then_some(time)
        };
        if let Some(time) = series.times().iter().zip(series.values()).find_map(differs) {
            let (name, market) = (column.name(), market.name());
            return Err(Error::input(format!(
                "the column {name:?} and another file give different {market} prices for {time}"
            )));
        }
        self.0.push(series);
        Ok(())
    }

    /// The mean price of a period, if all of it has one.
    fn over(&self, start: Timestamp, hours: f64) -> Option<f64> {
        self.0.iter().find_map(|series| {
            let step_hours = series.step().map_or(hours, |step| step.as_secs_f64() / 3600.0);
            // Quarter hours at least, since a file may turn to them part of the way through.
            let parts = (hours / step_hours.min(0.25)).round().clamp(1.0, 1440.0);
            let at = |part: u32| series.covering(shifted(start, hours * f64::from(part) / parts));
            let first = at(0)?;
            // Added up as differences, so that one price for the whole period comes back exactly.
            Some(first + (1..parts as u32).map(|part| Some(at(part)? - first)).sum::<Option<f64>>()? / parts)
        })
    }

    fn times(&self) -> impl Iterator<Item = Timestamp> {
        self.0.iter().flat_map(TimeSeries::times).copied()
    }
}

/// What a surplus earns and what a shortfall costs. Under single pricing they are equal.
#[derive(Clone, Copy, Debug)]
pub struct ImbalancePrices {
    pub long: f64,
    pub short: f64,
}

#[derive(Default)]
pub struct Prices {
    day_ahead: Series,
    single: Series,
    long: Series,
    short: Series,
    /// By delivery, oldest first.
    intraday: BTreeMap<Timestamp, Vec<Timed>>,
    intraday_period_hours: Option<f64>,
    pub layout: Vec<String>,
    /// What the prices are in, for each MWh. It is `EUR` unless the tables say otherwise.
    #[allow(dead_code)]
    pub currency: &'static str,
}

impl Prices {
    pub fn read(tables: &[Table], timing: &Timing, warnings: &mut Vec<String>) -> Result<Self> {
        Setting("intraday_lead").check_range(timing.intraday_lead, 0.0, 1e4)?;
        columns::check_choices(tables)?;
        let mut prices = Self { currency: "EUR", ..Self::default() };
        let mut without_prices = Vec::new();
        for table in tables {
            let stamps = Stamps::of(table)?;
            let found = columns::find(table, &stamps)?;
            without_prices.extend((found.is_empty() && super::signal::columns(table)?.is_empty()).then_some(table));
            for price in found {
                prices.add(table, &stamps, &price, timing, warnings)?;
            }
            warnings.extend(table.warnings());
        }
        let lacking = |table: &Table, what: &str| {
            table.error(format!(
                "found no {what} among the columns {}; name it with --column ROLE=NAME, where ROLE is day-ahead, \
                 intraday, imbalance, imbalance-long or imbalance-short",
                table.listed_columns()
            ))
        };
        if prices.day_ahead.times().next().is_none() && prices.intraday.is_empty() {
            let table = without_prices.first().copied().or(tables.first());
            return Err(table.map_or(Error::input("no table of prices was given"), |table| {
                lacking(table, "day-ahead or intraday price")
            }));
        }
        warnings.extend(without_prices.iter().map(|table| lacking(table, "price").to_string()));
        prices.check_imbalance()?;
        prices.intraday.values_mut().for_each(average_ties);
        prices.intraday_period_hours = period_hours(&prices.intraday.keys().copied().collect::<Vec<_>>());
        Ok(prices)
    }

    fn add(
        &mut self,
        table: &Table,
        stamps: &Stamps,
        price: &PriceColumn,
        timing: &Timing,
        warnings: &mut Vec<String>,
    ) -> Result<()> {
        let &PriceColumn { market, column, lead_hours } = price;
        let (source, name, values) = (table.source(), column.name(), column.numbers()?);
        if let Some(row) = values.iter().position(|value| value.abs() > LARGEST_PRICE) {
            return Err(column.error(row, format!("is not a price: it must lie within ±{LARGEST_PRICE}")));
        }
        let lead_hours =
            lead_hours.or(timing.intraday_lead).filter(|_| market == Market::Intraday && !stamps.are_timed());
        let at_lead = lead_hours.map_or(String::new(), |hours| format!(" at {hours} h"));
        self.layout.push(format!("{source}: the {} price{at_lead} is {name:?}", market.name()));
        match market {
            Market::DayAhead => return self.day_ahead.add(column, market),
            Market::Imbalance => return self.single.add(column, market),
            Market::Long => return self.long.add(column, market),
            Market::Short => return self.short.add(column, market),
            Market::Intraday => {}
        }
        if lead_hours.is_none() && !stamps.are_timed() {
            warnings.push(format!(
                "{source}: {name:?} does not say when it was traded, so it counts as known only at delivery; \
                 --intraday-lead HOURS makes it earlier"
            ));
        }
        let rows = stamps.rows(lead_hours.unwrap_or(0.0))?;
        let volumes = table.find(columns::VOLUME).ok().flatten().map(|volumes| volumes.numbers()).transpose()?;
        let is_traded = |&row: &usize| volumes.as_ref().is_none_or(|volumes| volumes[row] != 0.0);
        let timed = table.keep_rows("without a time", |row| rows[row].is_some() || values[row].is_nan());
        for row in timed.into_iter().filter(is_traded) {
            if let Some(stamp) = rows[row].filter(|_| !values[row].is_nan()) {
                self.intraday.entry(stamp.delivery).or_default().push(Timed { time: stamp.made, value: values[row] });
            }
        }
        Ok(())
    }

    fn check_imbalance(&self) -> Result<()> {
        if self.long.0.is_empty() != self.short.0.is_empty() {
            return Err(Error::input(
                "only one of the two imbalance prices was found; name both with --column imbalance-long=NAME and \
                 --column imbalance-short=NAME, or a single one with --column imbalance=NAME",
            ));
        }
        let pair = |time| Some((time, self.long.over(time, 0.0)?, self.short.over(time, 0.0)?));
        match self.long.times().filter_map(pair).find(|(_, long, short)| long > short) {
            Some((time, long, short)) => Err(Error::input(format!(
                "at {time} a surplus earns {long} and a shortfall costs only {short}; if the two imbalance prices are \
                 swapped, name them with --column imbalance-long=NAME and --column imbalance-short=NAME"
            ))),
            None => Ok(()),
        }
    }

    pub fn has_day_ahead(&self) -> bool {
        !self.day_ahead.0.is_empty()
    }

    pub fn has_imbalance(&self) -> bool {
        !self.single.0.is_empty() || !self.long.0.is_empty()
    }

    pub fn day_ahead(&self, start: Timestamp, hours: f64) -> Option<f64> {
        self.day_ahead.over(start, hours)
    }

    pub fn imbalance(&self, start: Timestamp, hours: f64) -> Option<ImbalancePrices> {
        let both =
            || Some(ImbalancePrices { long: self.long.over(start, hours)?, short: self.short.over(start, hours)? });
        both().or_else(|| self.single.over(start, hours).map(|price| ImbalancePrices { long: price, short: price }))
    }

    /// The latest price by `time` of the product in which a period starts.
    pub fn intraday(&self, start: Timestamp, _hours: f64, time: Timestamp) -> Option<Timed> {
        let (&product, quotes) = self.intraday.range(..=start).next_back()?;
        let covers =
            product == start || self.intraday_period_hours.is_some_and(|hours| hours_between(product, start) < hours);
        as_of(quotes, time).filter(|_| covers)
    }

    /// Every time that has a price, and the length of the periods in hours.
    pub fn deliveries(&self) -> (Vec<Timestamp>, f64) {
        let listed = [&self.day_ahead, &self.single, &self.long].into_iter().flat_map(Series::times);
        let times: Vec<Timestamp> =
            listed.chain(self.intraday.keys().copied()).collect::<BTreeSet<_>>().into_iter().collect();
        let hours = period_hours(&times).unwrap_or(0.25);
        (times, hours)
    }

    /// The leads of the intraday prices if they are few, longest first, and otherwise a grid.
    pub fn usual_leads(&self) -> Vec<f64> {
        let seconds: BTreeSet<i64> = (self.intraday.iter())
            .flat_map(|(delivery, quotes)| quotes.iter().map(|quote| delivery.duration_since(quote.time).as_secs()))
            .filter(|&seconds| seconds > 0)
            .collect();
        match seconds.len() {
            0..=MOST_OWN_LEADS => seconds.into_iter().rev().map(|seconds| seconds as f64 / 3600.0).collect(),
            _ => USUAL_LEADS_HOURS.to_vec(),
        }
    }
}

/// Sorts a product's trades. Those of one instant count as their mean, so that the order of rows does not matter.
fn average_ties(quotes: &mut Vec<Timed>) {
    quotes.sort_by(|a, b| a.time.cmp(&b.time).then(a.value.total_cmp(&b.value)));
    let mean =
        |ties: &[Timed]| Timed { value: ties.iter().map(|tie| tie.value).sum::<f64>() / ties.len() as f64, ..ties[0] };
    *quotes = quotes.chunk_by(|a, b| a.time == b.time).map(mean).collect();
}
