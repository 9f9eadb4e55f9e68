//! What has been sold: a log of fills, running totals, or the rows that `orders` writes.

use std::collections::{BTreeMap, BTreeSet};

use jiff::Timestamp;

use super::candidates::{is_numeric, says_price};
use super::fills;
use super::intraday::stated_hours;
use super::meter::unit_option;
use super::series::{seconds, timestamp};
use super::stamped::{Stamps, Timed, as_of};
use super::tokens::Tokens;
use super::units::{Quantity, Unit};
use super::vocabulary::{Content, Role, words};
use crate::data::{Column, ColumnKind, Table, names};
use crate::{Notice, Result, notice};

const HOUR: i64 = 3600;

/// The delivery periods that positions are wanted for.
#[derive(Clone, Copy)]
pub struct Periods {
    /// The start of any one of them.
    pub start: Timestamp,
    pub hours: f64,
}

impl Periods {
    fn offset(self, second: i64) -> i64 {
        (second - self.start.as_second()).rem_euclid(seconds(self.hours))
    }
}

/// One row: what was sold of a product.
struct Trade {
    strategy: Option<String>,
    start: i64,
    /// The length of the product, or 0 if the row does not state it.
    seconds: i64,
    made: Timestamp,
    /// In MW if `is_power`, and otherwise in MWh.
    sold: f64,
    is_power: bool,
    /// Whether it adds to the rows before it. A total replaces them.
    is_fill: bool,
    /// Whether `orders` wrote it, in which case it is the total of all products in its period.
    is_order: bool,
    line: usize,
    /// That of a fill. It is NaN if the row has none.
    price: f64,
    /// Why the row may not mean what it is taken for.
    doubt: Option<Notice>,
}

/// The rows of a table of positions or fills.
pub struct TradeLog {
    trades: Vec<Trade>,
    periods: Periods,
    /// Whether the rows say when they were made.
    pub is_timed: bool,
    /// The length that the rows' times show, if they state none and it is not that of the periods.
    pub shown_hours: Option<f64>,
}

/// The MWh sold for each delivery period, as running totals, oldest first.
#[derive(Default)]
pub struct Holdings {
    totals: BTreeMap<Timestamp, Vec<Timed>>,
    /// Sales less purchases. It is NaN unless all rows are fills with a price.
    cash: BTreeMap<Timestamp, f64>,
    is_of_fills: bool,
}

impl Holdings {
    /// The total after all rows, whatever their times, and the latest of those times.
    pub fn held(&self, delivery: Timestamp) -> Option<Timed> {
        self.totals.get(&delivery)?.last().copied()
    }

    /// What the fills of a period brought in at their own prices, if they all have one.
    pub fn cash(&self, delivery: Timestamp) -> Option<f64> {
        self.cash.get(&delivery).copied().filter(|cash| !cash.is_nan())
    }

    /// Between the first and the last period of a log of fills, one without a row has nothing sold.
    pub fn covers(&self, delivery: Timestamp) -> bool {
        let is_inside = self.totals.range(..delivery).next().and(self.totals.range(delivery..).next()).is_some();
        self.totals.contains_key(&delivery) || self.is_of_fills && is_inside
    }

    /// The total by `time`.
    pub fn as_of(&self, delivery: Timestamp, time: Timestamp) -> Option<Timed> {
        as_of(self.totals.get(&delivery)?, time)
    }
}

/// 1 for a word that means a sale, and -1 for a purchase.
fn sign_of(text: &str) -> Option<f64> {
    let key = names::key(text);
    [(&words().sell, 1.0), (&words().buy, -1.0)].into_iter().find(|(side, _)| side.contains(&key)).map(|(_, sign)| sign)
}

/// The column of the side, by its name or else by its words.
fn side_column(table: &Table) -> Result<Option<Column<'_>>> {
    let has_sides = |column: &Column| {
        column.kind() == ColumnKind::Text && column.sample().iter().all(|text| sign_of(text).is_some())
    };
    let named = Role::Side.find(table)?;
    Ok(named
        .filter(|own| Role::Side.chosen(table).is_some() || has_sides(own))
        .or(table.columns().find(has_sides))
        .or(named))
}

/// The columns of amounts with their signs, and whether they are fills.
fn amount_columns<'a>(table: &'a Table, has_side: bool) -> Result<(Vec<(Column<'a>, f64)>, bool)> {
    if let Some(column) = Role::Position.chosen(table) {
        return Ok((vec![(column, 1.0)], false));
    } else if let Some(column) = Role::Fill.chosen(table) {
        return Ok((vec![(column, 1.0)], true));
    }
    let may_be = |column: &Column| (column.kind() == ColumnKind::Empty || is_numeric(column)) && !says_price(column);
    let has_unit = |column: &Column| Unit::of(column.name()).is_some_and(|unit| unit.is_output());
    let sign = |column: &Column| {
        Tokens::of(column.name()).0.iter().filter(|word| word.len() > 1).find_map(|word| sign_of(word))
    };
    let is_amount =
        |column: &Column| Role::Fill.is_said_by(column) || has_unit(column) || sign_of(column.name()).is_some();
    let amounts: Vec<Column> = table.columns().filter(may_be).filter(is_amount).collect();
    let signed: Vec<_> = amounts.iter().filter_map(|column| Some((*column, sign(column)?))).collect();
    let total = Role::Position.find(table)?;
    match (total, Role::Fill.find(table)?, &amounts[..]) {
        (Some(total), ..) if Role::Position.is_said_by(&total) => Ok((vec![(total, 1.0)], false)),
        _ if signed.len() == 2 && signed[0].1 != signed[1].1 => Ok((signed, true)),
        (Some(total), ..) => Ok((vec![(total, 1.0)], has_side)),
        (None, Some(only), _) | (None, None, &[only]) => {
            Ok((vec![(only, sign(&only).filter(|_| !has_side).unwrap_or(1.0))], !Role::Position.is_said_by(&only)))
        }
        _ => Err(table.error(format!(
            "found no one column with the position or the volume among {}; name the total sold with {}, or the \
             volume of each trade with {}",
            table.listed_columns(),
            Role::Position.option(),
            Role::Fill.option()
        ))),
    }
}

/// Gives the volumes the signs of their sides.
fn apply_sides(side: Column, volumes: &mut [f64]) -> Result<()> {
    let mut is_negative = [None; 2];
    for (row, volume) in volumes.iter_mut().enumerate().filter(|(_, volume)| volume.abs() > 0.0) {
        let sign = sign_of(&side.text(row)).ok_or_else(|| side.error(row, "is no side; write buy or sell"))?;
        if *is_negative[usize::from(sign > 0.0)].get_or_insert(*volume < 0.0) != (*volume < 0.0) {
            return Err(side.error(row, "is the side of both positive and negative volumes; give them one sign"));
        }
        *volume = sign * volume.abs();
    }
    Ok(())
}

/// Warns of what a log of fills leaves open.
fn note_fills(volume: Column, trades: &[Trade], has_sign: bool) {
    let (table, name) = (volume.table(), volume.name());
    if trades.iter().map(|trade| (&trade.strategy, trade.start)).collect::<BTreeSet<_>>().len() < trades.len() {
        let option = Role::Position.option();
        table.note(notice!(
            "file.fills_added",
            "the rows of {name:?} are added up; if each is the total so far, give {option}"
        ));
    }
    let has_two_words = |column: &Column| {
        column.kind() == ColumnKind::Text
            && column.sample().iter().all(|text| !text.contains(|letter: char| letter.is_ascii_digit()))
            && column.sample().into_iter().collect::<BTreeSet<_>>().len() == 2
    };
    if let Some(label) = table.columns().find(has_two_words).filter(|_| !has_sign) {
        let label = label.name();
        table.note(notice!(
            "file.side_unknown",
            "every row counts as a sale; if {label:?} is the side, write buy and sell in it"
        ));
    }
}

/// The trades in a table's own rows, and whether they say when they were made.
fn own_trades(table: &Table, periods: Periods) -> Result<(Vec<Trade>, bool)> {
    let side = side_column(table)?;
    let (amounts, is_fill) = amount_columns(table, side.is_some())?;
    if table.row_count() == 0 {
        return Ok((Vec::new(), true));
    }
    let (stamps, labels, units) = (Stamps::of_log(table)?, Role::Strategy.find(table)?, Role::Unit.find(table)?);
    let (rows, hours) = (stamps.rows(f64::INFINITY)?, stated_hours(&stamps)?);
    let is_order = !is_fill && ["decided", "trade"].iter().all(|name| table.columns().any(|own| own.name() == *name));
    let (mut trades, side) = (Vec::new(), side.filter(|_| is_fill && amounts.len() == 1));
    let prices = if is_fill { fills::prices(table)? } else { None };
    let is_hourly = |trade: &Trade| match trade.seconds {
        0 => seconds(periods.hours) == HOUR && periods.offset(trade.start) == 0,
        stated => stated == HOUR,
    };
    for &(column, sign) in &amounts {
        let (mut values, named_unit) = (column.numbers()?, Unit::of(column.name()));
        fills::drop_void(column, &mut values)?;
        let doubts = if is_fill { fills::doubts(&stamps, table, &values)? } else { vec![None; values.len()] };
        if let Some(side) = side {
            apply_sides(side, &mut values)?;
        }
        let mut totals = BTreeMap::new();
        for row in (0..values.len()).filter(|&row| !values[row].is_nan()) {
            let stamp = rows[row].ok_or_else(|| column.error(row, "is in a row that lacks one of its times"))?;
            let unit = named_unit.clone().or_else(|| Unit::parse(&units?.text(row))).filter(Unit::is_output);
            let trade = Trade {
                strategy: labels.map(|labels| labels.text(row).into_owned()).filter(|name| !name.is_empty()),
                start: stamp.delivery.as_second(),
                seconds: hours.as_ref().map_or(0, |hours| seconds(hours[row])),
                made: stamp.made,
                sold: sign * unit.as_ref().map_or(values[row], |unit| unit.scaled(values[row])),
                is_power: unit.as_ref().is_some_and(|unit| unit.quantity == Quantity::Power),
                is_fill,
                is_order,
                line: table.line_number(row),
                doubt: doubts[row].clone(),
                price: prices.as_ref().map_or(f64::NAN, |prices| prices[row]),
            };
            let key = (trade.strategy.clone(), trade.start, trade.seconds, trade.made);
            if !is_fill && !is_order && totals.insert(key, trade.sold).is_some_and(|other| other != trade.sold) {
                return Err(column.error(
                    row,
                    format!(
                        "differs from another position for the same delivery; add a column `decided`, `lead_hours` or \
                         `strategy`, or give {} if each row is a trade",
                        Role::Fill.option()
                    ),
                ));
            }
            match unit {
                Some(unit) if unit.label != "MWh" => {
                    table.note(notice!(
                        "file.unit_converted",
                        "{:?} is converted from {} to MWh",
                        column.name(),
                        unit.label
                    ));
                }
                None if is_fill && !is_hourly(&trade) => {
                    let (name, option) = (column.name(), unit_option(&column, "MW"));
                    table.note(notice!("file.unit_assumed", "{name:?} is read as MWh; if it is power, give {option}"));
                }
                _ => {}
            }
            trades.push(trade);
        }
    }
    if is_fill {
        note_fills(amounts[0].0, &trades, side.is_some() || trades.iter().any(|trade| trade.sold < 0.0));
    }
    Ok((trades, stamps.are_timed()))
}

/// The length of products that start at these times, unless it is that of the periods.
fn shown_seconds(starts: &BTreeSet<i64>, periods: Periods) -> Option<i64> {
    let own = seconds(periods.hours);
    if starts.iter().any(|&start| periods.offset(start) != 0) {
        let divides = |length: &i64| starts.iter().all(|&start| periods.offset(start) % length == 0);
        return Some([1800, 900, 600, 300, 60].into_iter().find(divides).unwrap_or(1));
    }
    (own < HOUR && starts.len() > 2 && starts.iter().all(|start| start % HOUR == 0)).then_some(HOUR)
}

impl TradeLog {
    /// The table has the notices afterwards.
    pub fn read(table: &Table, periods: Periods) -> Result<Self> {
        super::vocabulary::check_choices(std::slice::from_ref(table), &[Content::Positions])?;
        let (mut trades, is_timed) = own_trades(table, periods)?;
        let is_open = |trade: &Trade| trade.seconds == 0 && !trade.is_order;
        let shown = shown_seconds(&trades.iter().filter(|own| is_open(own)).map(|own| own.start).collect(), periods);
        if let Some(length) = shown {
            table.note(notice!(
                "file.product_length_assumed",
                "each row is taken to last {} minutes, as the times show; a column `end` or `duration` settles that",
                length as f64 / 60.0
            ));
            trades.iter_mut().filter(|trade| is_open(trade)).for_each(|trade| trade.seconds = length);
        }
        let has_labels = table.row_count() == 0 || trades.iter().any(|trade| trade.strategy.is_some());
        trades.extend(table.appended_orders().into_iter().map(|order| Trade {
            strategy: has_labels.then(|| order.strategy.clone()),
            start: order.delivery.as_second(),
            seconds: 0,
            made: order.decided,
            sold: order.position_mwh,
            is_power: false,
            is_fill: false,
            is_order: true,
            line: order.line,
            doubt: None,
            price: f64::NAN,
        }));
        trades.iter_mut().filter(|trade| trade.seconds == 0).for_each(|trade| trade.seconds = seconds(periods.hours));
        // An order's total has counted the rows above it, even those that were filled after its trading date.
        if table.appended_orders().is_empty() {
            trades.sort_by_key(|trade| trade.made);
        } else {
            trades.sort_by_key(|trade| (trade.line, trade.made));
        }
        Ok(Self { trades, periods, is_timed, shown_hours: shown.map(|length| length as f64 / 3600.0) })
    }

    /// Warnings of the fills whose delivery has not ended by `time`, in whichever pass of a repeated hour it is.
    pub fn doubts(&self, time: Timestamp) -> impl Iterator<Item = Notice> {
        let is_open = move |trade: &&Trade| trade.start + trade.seconds + HOUR > time.as_second();
        self.trades.iter().filter(is_open).filter_map(|trade| trade.doubt.clone())
    }

    /// The names of the strategies. `None` stands for the rows that name none.
    pub fn strategies(&self) -> BTreeSet<Option<&str>> {
        self.trades.iter().map(|trade| trade.strategy.as_deref()).collect()
    }

    /// What one strategy holds.
    pub fn of(&self, strategy: Option<&str>) -> Holdings {
        self.holdings(|own| own == strategy)
    }

    /// What the desk holds while it trades this strategy. Rows without a name count, and so does the only name.
    ///
    /// A table of several strategies is the record of a backtest, and counts only until `now`.
    pub fn so_far(&self, table: &Table, strategy: &str, now: Timestamp) -> Result<Holdings> {
        let names: Vec<&str> = self.strategies().into_iter().flatten().collect();
        if names.len() > 1 && !names.contains(&strategy) {
            return Err(table.error(format!("has positions of {}, and none of {strategy}", names.join(", "))));
        }
        let mut holdings = self.holdings(|own| names.len() == 1 || own.is_none_or(|own| own == strategy));
        if names.len() > 1 && self.trades.iter().all(|trade| !trade.is_fill && !trade.is_order) {
            holdings.totals.values_mut().for_each(|totals| totals.retain(|total| total.time <= now));
        }
        Ok(holdings)
    }

    fn holdings(&self, counts: impl Fn(Option<&str>) -> bool) -> Holdings {
        let (mut holdings, length) = (Holdings::default(), seconds(self.periods.hours));
        // For each period, the MWh of each product in it.
        let mut parts: BTreeMap<i64, BTreeMap<(i64, i64), f64>> = BTreeMap::new();
        for trade in self.trades.iter().filter(|trade| counts(trade.strategy.as_deref())) {
            let end = trade.start + trade.seconds;
            for start in (trade.start - self.periods.offset(trade.start)..end).step_by(length as usize) {
                let overlap = (end.min(start + length) - trade.start.max(start)) as f64;
                let mwh = trade.sold * (overlap / if trade.is_power { HOUR } else { trade.seconds } as f64);
                *holdings.cash.entry(timestamp(start)).or_default() += mwh * trade.price;
                holdings.is_of_fills |= trade.is_fill;
                let products = parts.entry(start).or_default();
                if trade.is_order && trade.seconds == length {
                    products.clear();
                }
                let product = products.entry((trade.start, trade.seconds)).or_default();
                *product = if trade.is_fill { *product + mwh } else { mwh };
                let totals = holdings.totals.entry(timestamp(start)).or_default();
                let time = totals.last().map_or(trade.made, |last| last.time.max(trade.made));
                totals.push(Timed { time, value: products.values().sum() });
            }
        }
        holdings
    }
}
