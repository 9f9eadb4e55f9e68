//! Day-ahead, intraday and imbalance prices by delivery.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::Timing;
use super::calendar::period_hours;
use super::codes::without_codes;
use super::intraday::{Intraday, Traded, stated_hours};
use super::price_columns::{MARKETS, PREMIUM, PriceColumn, PriceTable, named_column, settle_currency, settle_guesses};
use super::reshape::Reshaped;
use super::series::{self, Series, Span, seconds, spans, timestamp};
use super::shape;
use super::stamped::Timed;
use super::survey::Unused;
use super::vocabulary::{Content, Role, check_choices};
use crate::data::{Column, Table};
use crate::setting::Setting;
use crate::{Error, Notice, Result, notice};

/// Far beyond any market's cap, and the most that a scenario takes.
const LARGEST_PRICE: f64 = 1e6;
/// Where trades at all times are sampled.
const USUAL_LEADS_HOURS: [f64; 8] = [8.0, 6.0, 4.0, 3.0, 2.0, 1.5, 1.0, 0.5];
const MOST_OWN_LEADS: usize = 48;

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
    intraday: Intraday,
    /// The premium and the prices of further auctions, if they were found.
    named: Vec<(String, Series)>,
    pub layout: Vec<String>,
    pub unused: Unused,
    /// What the prices are in, for each MWh. It is `EUR` unless the tables say otherwise.
    pub currency: &'static str,
}

/// The prices of a column for each MWh, and the hours that each lasts.
fn read_column(table: &PriceTable, price: &PriceColumn) -> Result<(Vec<f64>, Vec<f64>)> {
    let PriceColumn { market, column, .. } = price;
    let mut values = table.meter.converted(column, column, without_codes(column, true)?)?;
    if let Some(row) = values.iter().position(|value| value.abs() > LARGEST_PRICE) {
        let option = Setting("missing").with(column.text(row));
        let problem =
            format!("is not a price: it must lie within ±{LARGEST_PRICE}; if it marks a missing one, give {option}");
        return Err(column.error(row, problem));
    }
    let mut hours = table.meter.periods(column, |row| !values[row].is_nan())?.into_owned();
    let times = &table.meter.times;
    if *market == Role::Intraday {
        // Products over an hour apart are samples.
        hours.iter_mut().for_each(|own| *own = price.product_hours.unwrap_or(if *own > 1.0 { 0.0 } else { *own }));
    }
    if *market == Role::Intraday
        || table.other(Role::Length).is_some()
        || times.windows(2).any(|pair| pair[0] == pair[1])
    {
        let stated = stated_hours(&table.stamps)?.into_iter().flatten();
        hours.iter_mut().zip(stated).filter(|(_, stated)| !stated.is_nan()).for_each(|(own, stated)| *own = stated);
    }
    if *market != Role::Intraday {
        shape::drop_revised(column, &table.meter, &hours, &mut values);
        shape::check_last_zeros(column, &table.meter, &hours, &mut values, true);
    }
    table.table.keep_rows("without a time", |row| times[row].is_some() || values[row].is_nan());
    Ok((values, hours))
}

/// One market's prices from any number of files. The spans' origins are places among the `columns`.
fn joined(market: Role, spans: Vec<Span>, columns: &[Column]) -> Result<Series> {
    let mut clash = None;
    let series =
        Series::new(spans, |first, second| _ = clash.get_or_insert((first.origin, second.origin, second.start)));
    match clash {
        None => Ok(series),
        Some(((first, row), (second, other), _)) if first == second => {
            Err(series::clash(columns[first], row, other, "price"))
        }
        Some(((first, _), (second, _), start)) => Err(Error::input(format!(
            "{} and {} give different {market} prices for {}",
            columns[first].table().source(),
            columns[second].table().source(),
            timestamp(start)
        ))),
    }
}

impl Prices {
    pub fn read(tables: &[Table], timing: &Timing, notices: &mut Vec<Notice>) -> Result<Self> {
        Setting("intraday_lead").check_range(timing.intraday_lead, 0.0, 1e4)?;
        let reshaped = Reshaped::of(tables)?;
        let tables = reshaped.tables();
        check_choices(&tables, &[Content::Prices])?;
        let mut found: Vec<PriceTable> =
            tables.iter().map(|table| PriceTable::of(table, &timing.auction_columns)).collect::<Result<_>>()?;
        settle_guesses(&mut found);
        let mut prices = Self { currency: settle_currency(&mut found)?, ..Self::default() };
        let (mut columns, mut by_market) = (Vec::new(), MARKETS.map(|market| (market, Vec::new())));
        let mut traded: Vec<Column> = Vec::new();
        timing
            .auction_columns
            .iter()
            .map(String::as_str)
            .chain([PREMIUM])
            .try_for_each(|name| prices.add_named(name, &found))?;
        for table in &found {
            for price in &table.prices {
                let (values, hours) = read_column(table, price)?;
                let lead_hours = price.lead_hours.or(timing.intraday_lead);
                let lead_hours = lead_hours.filter(|_| price.market == Role::Intraday && !table.stamps.are_timed());
                let at_lead = lead_hours.map_or(String::new(), |hours| format!(" at {hours} h"));
                let (source, name, market) = (table.table.source(), price.column.name(), price.market);
                prices.layout.push(format!("{source}: the {market} price{at_lead} is {name:?}"));
                if market == Role::Intraday {
                    // Trades under one name may fill several files.
                    let is_same = |other: &Column| other.name() == name && table.stamps.made.is_some();
                    let series = traded.iter().position(is_same).unwrap_or(traded.len());
                    traded.push(price.column);
                    prices.add_intraday(table, (price, series), lead_hours, &values, &hours)?;
                } else if let Some((_, all)) = by_market.iter_mut().find(|(own, _)| *own == market) {
                    let mut own = spans(columns.len(), &table.meter.times, &hours, &values).collect();
                    shape::hold_until_next(&price.column, &mut own);
                    all.extend(own);
                    columns.push(price.column);
                }
            }
            prices.unused.add(table.table, &table.roles());
            notices.extend(table.table.notices());
        }
        let [day_ahead, _, single, long, short] = by_market.map(|(market, spans)| joined(market, spans, &columns));
        (prices.day_ahead, prices.single, prices.long, prices.short) = (day_ahead?, single?, long?, short?);
        prices.intraday.finish().map_err(|(series, start)| {
            let [first, second] =
                series.map(|own| format!("{:?} in {}", traded[own].name(), traded[own].table().source()));
            let (start, option) = (timestamp(start), Role::Signal.option());
            Error::input(format!(
                "{first} and {second} give different intraday prices for {start} at one time; leave one out, or name \
                 it with {option}"
            ))
        })?;
        if prices.currency != "EUR" {
            prices.layout.push(format!("prices are in {}/MWh", prices.currency));
        }

        let lacking = |table: &Table, what: &str| {
            table.error(format!(
                "found no {what} among the columns {}; name it with {}, where ROLE is day-ahead, intraday, imbalance, \
                 imbalance-long, imbalance-short or signal",
                table.listed_columns(),
                Setting("columns").with("ROLE=NAME")
            ))
        };
        let mut empty = found
            .iter()
            .filter(|own| own.prices.is_empty() && own.other(Role::Signal).or(own.other(Role::Premium)).is_none())
            .map(|own| own.table);
        if !prices.has_day_ahead() && prices.intraday.products().next().is_none() {
            let table =
                empty.next().or(tables.first().copied()).ok_or_else(|| Error::input("no table of prices was given"))?;
            return Err(lacking(table, "day-ahead or intraday price"));
        }
        notices.extend(empty.map(|table| notice!("file.no_prices", "{}", lacking(table, "price"))));
        notices.extend(prices.far_apart());
        prices.check_imbalance().map(|()| prices)
    }

    /// Only the premium may be absent.
    fn add_named(&mut self, name: &str, tables: &[PriceTable]) -> Result<()> {
        let (mut columns, mut all) = (Vec::new(), Vec::new());
        let (market, what) = match name {
            PREMIUM => (Role::Premium, "the premium".to_owned()),
            _ => (Role::DayAhead, format!("the price of the auction {name}")),
        };
        for (table, column) in tables.iter().filter_map(|table| Some((table, named_column(table.table, name)?))) {
            if let Some(own) =
                table.currencies(&column).first().filter(|_| !table.currencies(&column).contains(&self.currency))
            {
                let (name, usual) = (column.name(), self.currency);
                return Err(table.table.error(format!("{name:?} is in {own}, but the other prices are in {usual}")));
            }
            let price = PriceColumn { market, column, lead_hours: None, product_hours: None, is_guess: false };
            let (values, hours) = read_column(table, &price)?;
            all.extend(spans(columns.len(), &table.meter.times, &hours, &values));
            self.layout.push(format!("{}: {what} is {:?}", table.table.source(), column.name()));
            columns.push(column);
        }
        if !columns.is_empty() {
            self.named.push((name.to_owned(), joined(market, all, &columns)?));
        } else if name != PREMIUM {
            let found = Vec::from_iter(tables.iter().map(|table| table.table.listed_columns())).join("; ");
            return Err(Error::input(format!(
                "market.auctions has {name:?}, but no table of prices has a column of that name; they have {found}"
            )));
        }
        Ok(())
    }

    /// A further auction's price for a period.
    pub fn named(&self, name: &str, start: Timestamp, hours: f64) -> Option<f64> {
        self.named.iter().find(|(own, _)| own == name)?.1.over(start.as_second(), seconds(hours))
    }

    pub fn has_premium(&self) -> bool {
        self.named.iter().any(|(name, _)| name == PREMIUM)
    }

    pub fn premium(&self, start: Timestamp, hours: f64) -> Option<f64> {
        self.named(PREMIUM, start, hours)
    }

    fn add_intraday(
        &mut self,
        table: &PriceTable,
        (price, series): (&PriceColumn, usize),
        lead_hours: Option<f64>,
        values: &[f64],
        hours: &[f64],
    ) -> Result<()> {
        if lead_hours.is_none() && !table.stamps.are_timed() {
            table.table.note(notice!(
                "file.trade_time_assumed",
                "{:?} does not say when it was traded, so it counts as known only at delivery; {} makes it earlier",
                price.column.name(),
                Setting("intraday_lead").with("HOURS")
            ));
        }
        let rows = table.stamps.rows(lead_hours.unwrap_or(0.0))?;
        let volumes = table.other(Role::Volume).map(|volumes| volumes.numbers()).transpose()?;
        // A row without volume only repeats an older price.
        let is_traded =
            |row: usize| !values[row].is_nan() && volumes.as_ref().is_none_or(|volumes| volumes[row] != 0.0);
        for row in table.table.keep_rows("without a time", |row| rows[row].is_some() || values[row].is_nan()) {
            if let Some(stamp) = rows[row].filter(|_| is_traded(row)) {
                let quote = Timed { time: stamp.made, value: values[row] };
                self.intraday.add(stamp.delivery, seconds(hours[row]), quote, table.stamps.made.is_none(), series);
            }
        }
        Ok(())
    }

    /// A warning if the day-ahead and the imbalance prices cannot be in the same unit.
    fn far_apart(&self) -> Option<Notice> {
        let pair = |span: &Span| Some((span.value.abs(), self.imbalance(timestamp(span.start), 0.0)?.short.abs()));
        let pairs =
            self.day_ahead.spans().iter().filter_map(pair).filter(|(day_ahead, imbalance)| day_ahead * imbalance > 0.0);
        let mut ratios: Vec<f64> = pairs.map(|(day_ahead, imbalance)| imbalance / day_ahead).collect();
        let middle = Some(ratios.len() / 2).filter(|&middle| middle >= 10)?;
        let ratio = *ratios.select_nth_unstable_by(middle, f64::total_cmp).1;
        (!(0.25..=4.0).contains(&ratio)).then(|| {
            notice!("history.price_sizes_differ", "the imbalance price is usually {} times the day-ahead price; if their units differ, state them with {}",
                crate::text::format::significant(ratio, 2),
                Setting("units").with("NAME=UNIT")
            )
        })
    }

    fn check_imbalance(&self) -> Result<()> {
        let both = format!("{} and {}", Role::ImbalanceLong.option(), Role::ImbalanceShort.option());
        if self.long.spans().is_empty() != self.short.spans().is_empty() {
            return Err(Error::input(format!(
                "only one of the two imbalance prices was found; name both with {both}, or a single one with {}",
                Role::Imbalance.option()
            )));
        }
        let pair =
            |long: &Span| Some((timestamp(long.start), long.value, self.short.at(long.start, long.seconds)?.value));
        match self.long.spans().iter().filter_map(pair).find(|(_, long, short)| long > short) {
            Some((time, long, short)) => Err(Error::input(format!(
                "at {time} a surplus earns {long} and a shortfall costs only {short}; if the two imbalance prices are \
                 swapped, name them with {both}"
            ))),
            None => Ok(()),
        }
    }

    pub fn has_day_ahead(&self) -> bool {
        !self.day_ahead.spans().is_empty()
    }

    pub fn has_imbalance(&self) -> bool {
        !self.single.spans().is_empty() || !self.long.spans().is_empty()
    }

    pub fn day_ahead(&self, start: Timestamp, hours: f64) -> Option<f64> {
        self.day_ahead.over(start.as_second(), seconds(hours))
    }

    pub fn imbalance(&self, start: Timestamp, hours: f64) -> Option<ImbalancePrices> {
        let over = |series: &Series| series.over(start.as_second(), seconds(hours));
        let both = || Some(ImbalancePrices { long: over(&self.long)?, short: over(&self.short)? });
        both().or_else(|| over(&self.single).map(|price| ImbalancePrices { long: price, short: price }))
    }

    /// The latest intraday price of a period by `time`.
    pub fn intraday(&self, start: Timestamp, hours: f64, time: Timestamp) -> Option<Traded> {
        self.intraday.price(start.as_second(), seconds(hours), time)
    }

    /// Every time that has a price, and the length of the periods in hours.
    pub fn deliveries(&self) -> (Vec<Timestamp>, f64) {
        let listed = [&self.day_ahead, &self.single, &self.long].into_iter().flat_map(Series::spans);
        let mut periods: Vec<(i64, i64)> =
            listed.map(|span| (span.start, span.seconds)).chain(self.intraday.periods()).collect();
        periods.sort();
        periods.dedup_by_key(|period| period.0);
        let hours = period_hours(&periods.iter().map(|period| timestamp(period.0)).collect::<Vec<_>>()).unwrap_or(0.25);
        // An hour among quarter hours counts as four of them.
        let parts = |(start, length): (i64, i64)| {
            (start..start + if length <= 3600 { length.max(1) } else { 1 }).step_by(seconds(hours).max(60) as usize)
        };
        let mut times: Vec<Timestamp> = periods.into_iter().flat_map(parts).map(timestamp).collect();
        times.sort();
        // Where hours turn into quarter hours, the periods must not overlap.
        times.dedup_by(|later, kept| later.as_second() - kept.as_second() < seconds(hours));
        (times, hours)
    }

    /// The leads of the intraday prices if they are few, longest first, and otherwise a grid.
    pub fn usual_leads(&self) -> Vec<f64> {
        let seconds: BTreeSet<i64> = (self.intraday.products())
            .flat_map(|(start, quotes)| quotes.iter().map(move |quote| start.saturating_sub(quote.time.as_second())))
            .filter(|&seconds| seconds > 0)
            .collect();
        match seconds.len() {
            0..=MOST_OWN_LEADS => seconds.into_iter().rev().map(|seconds| seconds as f64 / 3600.0).collect(),
            _ => USUAL_LEADS_HOURS.to_vec(),
        }
    }
}
