//! Which columns hold which prices.

use std::path::Path;

use super::header::Tokens;
use super::signal;
use super::stamped::{DELIVERY, LEAD, Stamps, TRADED};
use crate::Result;
use crate::data::{Column, ColumnKind, Role, Table};

/// The roles that `--column` can map in tables of prices, beside `time`, `delivery` and `lead`.
pub const ROLES: &[&str] = &[
    "day-ahead",
    "intraday",
    "imbalance",
    "imbalance-long",
    "imbalance-short",
    "traded",
    "signal",
    "signal-time",
    "signal-lead",
];

pub const VOLUME: Role = Role::new("volume", &["traded volume", "intraday volume", "quantity"]);

const CURRENCIES: &[&str] = &["eur", "euro", "gbp", "usd", "dkk", "nok", "sek", "chf", "pln"];
const IMBALANCE: &[&str] = &["imbalance", "imb", "rebap", "cashout", "ausgleichsenergiepreis"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Market {
    DayAhead,
    Intraday,
    Imbalance,
    /// What a surplus earns.
    Long,
    /// What a shortfall costs.
    Short,
}

impl Market {
    const ALL: [Self; 5] = [Self::DayAhead, Self::Intraday, Self::Imbalance, Self::Long, Self::Short];

    pub fn name(self) -> &'static str {
        ROLES[self as usize]
    }

    fn role(self) -> Role<'static> {
        Role::new(self.name(), &[])
    }

    /// The market that a column's or a file's name speaks of.
    fn named_by(name: &Tokens) -> Option<Self> {
        let says = |phrases: &[&str]| phrases.iter().any(|phrase| name.contains(&Tokens::of(phrase)));
        let is_imbalance = name.has_any(IMBALANCE);
        if says(&["system sell price"]) || is_imbalance && name.has_any(&["positive", "pos", "long", "surplus"]) {
            Some(Self::Long)
        } else if says(&["system buy price"])
            || is_imbalance && name.has_any(&["negative", "neg", "short", "shortage", "deficit"])
        {
            Some(Self::Short)
        } else if is_imbalance || says(&["system price", "main price"]) {
            Some(Self::Imbalance)
        } else if says(&[
            "intraday",
            "intra day",
            "id price",
            "price id",
            "id 1",
            "id 3",
            "market index",
            "market price",
        ]) {
            Some(Self::Intraday)
        } else {
            says(&["day ahead", "dayahead", "da", "dam", "spot", "elspot", "spotprice"]).then_some(Self::DayAhead)
        }
    }
}

pub struct PriceColumn<'a> {
    pub market: Market,
    pub column: Column<'a>,
    /// The lead that the name of an intraday price states, as in `intraday_6h`.
    pub lead_hours: Option<f64>,
}

impl<'a> PriceColumn<'a> {
    fn new(market: Market, column: Column<'a>) -> Self {
        let lead_hours = Tokens::of(column.name()).take_lead().filter(|_| market == Market::Intraday);
        Self { market, column, lead_hours }
    }
}

/// Refuses a `--column` for an unknown role, or for a column that no table has.
pub fn check_choices(tables: &[Table]) -> Result<()> {
    let roles = [&Market::ALL.map(Market::role)[..], &[TRADED, DELIVERY, LEAD, VOLUME], &signal::ROLES].concat();
    Table::check_choices(tables, &roles)
}

/// The prices of one table: those that the user chose, those that their names give away, or else its only price.
pub fn find<'a>(table: &'a Table, stamps: &Stamps) -> Result<Vec<PriceColumn<'a>>> {
    let chosen = |market: Market| Some(PriceColumn::new(market, table.column(table.mapped(market.role())?).ok()?));
    let mut found: Vec<PriceColumn> = Market::ALL.into_iter().filter_map(chosen).collect();
    // Numbers with a stray word among them must be refused later, and not overlooked here.
    let is_numeric = |column: &Column| match column.kind() {
        ColumnKind::Text => (0..table.row_count()).any(|row| column.text(row).parse::<f64>().is_ok()),
        kind => kind == ColumnKind::Number,
    };
    let is_free = |column: &Column| !stamps.has(column) && found.iter().all(|own| own.column.index() != column.index());
    let of_signal = signal::columns(table)?;
    let mut free: Vec<Column> = table.columns().filter(is_free).filter(is_numeric).collect();
    free.retain(|column| !of_signal.contains(&column.index()));

    for market in Market::ALL.into_iter().filter(|market| table.mapped(market.role()).is_none()) {
        let is_named =
            |column: &Column| may_be_price(column) && Market::named_by(&Tokens::of(column.name())) == Some(market);
        let named = in_euros(free.iter().copied().filter(is_named).collect());
        let named: Vec<PriceColumn> = named.into_iter().map(|column| PriceColumn::new(market, column)).collect();
        if let Some([first, second]) = named.windows(2).find(|pair| pair[0].lead_hours == pair[1].lead_hours) {
            return Err(table.error(format!(
                "the columns {:?} and {:?} could each be the {role} price; choose one with --column {role}=NAME",
                first.column.name(),
                second.column.name(),
                role = market.name()
            )));
        }
        found.extend(named);
    }
    if !found.is_empty() {
        return Ok(found);
    }

    let file_name = Path::new(table.source()).file_name().map_or(table.source().into(), |name| name.to_string_lossy());
    let market = if stamps.are_timed() { Some(Market::Intraday) } else { Market::named_by(&Tokens::of(&file_name)) };
    let priced = if free.len() == 1 { free } else { in_euros(free.into_iter().filter(says_price).collect()) };
    Ok(match (market, &priced[..]) {
        (Some(market), &[only]) => vec![PriceColumn::new(market, only)],
        _ => Vec::new(),
    })
}

fn says_price(column: &Column) -> bool {
    let name = Tokens::of(column.name());
    name.has_any(&["price", "prices", "preis", "spotprice"])
        || name.has_any(CURRENCIES)
        || column.name().contains(['€', '£', '$'])
}

/// `System imbalance` is a volume and `Day-ahead forecast` is no price, but a bare `day_ahead` is one.
fn may_be_price(column: &Column) -> bool {
    const BARE: &[&str] = &["day", "ahead", "dayahead", "da", "spot", "intraday", "id", "1", "3", "long", "short"];
    let mut name = Tokens::of(column.name());
    name.take_lead();
    says_price(column) || name.has_only(&[BARE, IMBALANCE].concat())
}

/// Of prices in several currencies, those in euros.
fn in_euros(mut columns: Vec<Column<'_>>) -> Vec<Column<'_>> {
    let is_euro = |column: &Column| Tokens::of(column.name()).has_any(&CURRENCIES[..2]) || column.name().contains('€');
    let is_foreign = |column: &Column| Tokens::of(column.name()).has_any(&CURRENCIES[2..]);
    if columns.iter().any(is_euro) {
        columns.retain(|column| !is_foreign(column));
    }
    columns
}
