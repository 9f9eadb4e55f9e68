//! Which columns hold which prices, and in which currency.

use std::collections::HashSet;

use super::candidates::{is_numeric, says_price};
use super::intraday::product_columns;
use super::leads::file_name;
use super::meter::{Meter, unit_option};
use super::signal;
use super::stamped::Stamps;
use super::tokens::Tokens;
use super::units::{OTHER_CURRENCY, Quantity, Unit};
use super::vocabulary::{Role, words};
use crate::data::{Column, Table, names};
use crate::{Error, Result, notice};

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
    "volume",
    "end",
    "length",
    "currency",
    "premium",
];

pub const MARKETS: [Role; 5] =
    [Role::DayAhead, Role::Intraday, Role::Imbalance, Role::ImbalanceLong, Role::ImbalanceShort];

/// The name of the column with each period's premium.
pub const PREMIUM: &str = "premium";

/// The column that has this name, perhaps with its unit or the word `price`.
pub fn named_column<'a>(table: &'a Table, name: &str) -> Option<Column<'a>> {
    if name == PREMIUM && Role::Premium.mapped(table).is_some() {
        return Role::Premium.chosen(table);
    }
    let wanted = [names::key(name), names::key(name) + "price"];
    let is_called = |column: &Column| {
        let whole = column.name();
        let places = whole.match_indices([' ', '_', '(', '[']).map(|(place, _)| place);
        let is_unit = |text: &str| Unit::parse(text.trim_matches([' ', '_', '(', '[', ']', ')'])).is_some();
        let mut ends = places.filter(|&place| is_unit(&whole[place..])).chain([whole.len()]);
        ends.any(|end| wanted.contains(&names::key(&whole[..end])))
    };
    table.columns().find(is_called)
}

/// The market that a column's or a file's name speaks of.
pub fn market_of(name: &Tokens, written: &str) -> Option<Role> {
    let is_imbalance = name.says(Role::Imbalance.words());
    let has_side = |side: &[String], sign: &str| {
        let is_bare = name.says(side) && name.has_only(&[side, Role::Price.words()].concat());
        is_bare
            || (is_imbalance
                && (name.says(side) || written.starts_with(sign) || written.contains(&format!("({sign})"))))
    };
    if name.says(Role::ImbalanceLong.words()) || has_side(&words().long, "+") {
        Some(Role::ImbalanceLong)
    } else if name.says(Role::ImbalanceShort.words()) || has_side(&words().short, "-") {
        Some(Role::ImbalanceShort)
    } else if is_imbalance || name.says(&["system price"]) {
        Some(Role::Imbalance)
    } else {
        [Role::Intraday, Role::DayAhead].into_iter().find(|market| name.says(market.words()))
    }
}

#[derive(Clone, Copy)]
pub struct PriceColumn<'a> {
    pub market: Role,
    pub column: Column<'a>,
    /// The lead that the name of an intraday price states, as in `intraday_6h`.
    pub lead_hours: Option<f64>,
    /// The length of the product, as in `15 min auction`.
    pub product_hours: Option<f64>,
    /// Whether it is taken for an intraday price only because it is the one number beside two times.
    pub is_guess: bool,
}

/// A table of prices.
pub struct PriceTable<'a> {
    pub table: &'a Table,
    pub stamps: Stamps<'a>,
    pub meter: Meter,
    pub prices: Vec<PriceColumn<'a>>,
    /// The volumes, the ends and lengths of the products, and the signal.
    pub others: Vec<(Role, Column<'a>)>,
}

impl<'a> PriceTable<'a> {
    /// Finds the prices that the user chose, those that their names give away, or else the only price.
    /// The columns of the `auctions` and of the premium are none of those.
    pub fn of(table: &'a Table, auctions: &[String]) -> Result<Self> {
        let stamps = Stamps::of(table)?;
        let meter = Meter::of_prices(table, stamps.times()?.clone())?;
        let [end, length] = product_columns(&stamps);
        let others = [
            (Role::Volume, Role::Volume.find_among(table, false, is_numeric).ok().flatten()),
            (Role::End, end),
            (Role::Length, length),
        ];
        let others =
            others.into_iter().filter_map(|(role, column)| Some((role, column?))).chain(signal::columns(table)?);
        let named = auctions.iter().map(String::as_str).chain([PREMIUM]).filter_map(|name| named_column(table, name));
        let others = others.chain(named.map(|column| (Role::Premium, column)));
        let mut own = Self { table, others: others.collect(), stamps, meter, prices: Vec::new() };
        let chosen = MARKETS.into_iter().filter_map(|market| Some((market, market.chosen(table)?)));
        let mut found: Vec<(Role, Column)> = chosen.collect();
        let is_taken = |column: &Column| found.iter().chain(&own.others).any(|(_, own)| own.index() == column.index());
        let is_free = |column: &Column| {
            !own.stamps.has(column) && !is_taken(column) && !column.is_part_of_time() && !column.counts_rows()
        };
        let free = table.columns().filter(is_free).filter(is_numeric);
        let (premiums, free): (Vec<Column>, Vec<Column>) = free.partition(|column| Role::Premium.is_said_by(column));
        if let Some(column) = premiums.first().filter(|_| named_column(table, PREMIUM).is_none()) {
            let (name, option) = (column.name(), Role::Premium.option());
            table
                .note(notice!("file.premium_unused", "{name:?} is not used; if the plant is paid that, give {option}"));
        }

        let is_open = |market: &Role| {
            let is_side = [Role::ImbalanceLong, Role::ImbalanceShort].contains(market);
            market.mapped(table).is_none() && !(is_side && Role::Imbalance.chosen(table).is_some())
        };
        found.extend(free.iter().filter_map(|&column| Some((own.named_market(&column).filter(is_open)?, column))));
        // A lone `long` or `short` is as likely a position.
        let is_bare =
            |column: &Column| Tokens::of(column.name()).has_only(&[&words().long[..], &words().short].concat());
        if found.iter().filter(|(market, column)| market.mapped(table).is_none() && is_bare(column)).count() == 1 {
            found.retain(|(market, column)| market.mapped(table).is_some() || !is_bare(column));
        }
        let mut is_guess = false;
        if found.is_empty() {
            let mut of_titles = table.titles().iter().filter_map(|title| market_of(&Tokens::of(title), ""));
            let of_titles = of_titles.next().filter(|first| of_titles.all(|other| other == *first));
            let of_file = market_of(&file_name(table.source()), "").or(of_titles);
            let market = if own.stamps.are_timed() { Some(Role::Intraday) } else { of_file };
            is_guess = of_file != market && !free.iter().any(says_price);
            let may_be = |column: &Column| says_price(column) || (free.len() == 1 && Unit::of(column.name()).is_none());
            let priced: Vec<Column> = free.iter().copied().filter(may_be).collect();
            let currencies = |column: &Column| own.currencies(column);
            // Several columns are one price only if they give it in different currencies.
            let are_alike = (priced.windows(2))
                .all(|pair| currencies(&pair[0]) != currencies(&pair[1]) && !currencies(&pair[0]).is_empty());
            if let Some(market) = market.filter(|_| are_alike) {
                found.extend(priced.iter().map(|&column| (market, column)));
            }
        }
        let intraday = found.iter().filter(|(market, _)| *market == Role::Intraday).count();
        own.prices = found
            .into_iter()
            .map(|(market, column)| PriceColumn { is_guess, ..own.price(market, column, intraday == 1) })
            .collect();
        Ok(own)
    }

    /// `System imbalance` is a volume and `Day-ahead forecast` is no price, but a bare `day_ahead` is one.
    fn named_market(&self, column: &Column) -> Option<Role> {
        let mut name = Tokens::of(column.name());
        name.take_lead();
        let market = market_of(&name, column.name())?;
        let bare = MARKETS.iter().flat_map(|market| market.words()).chain(&words().long).chain(&words().short);
        let bare: Vec<&str> =
            bare.map(String::as_str).filter(|phrase| !phrase.contains("system")).chain(["auction"]).collect();
        let by_words = says_price(column) || name.has_only(&bare);
        let is_price = Unit::of(column.name()).map_or(by_words, |unit| unit.quantity == Quantity::Price);
        if !is_price || name.says(Role::Forecast.words()) {
            return None;
        }
        if name.says(&["system price"]) && market == Role::Imbalance && !name.says(Role::Imbalance.words()) {
            let (name, currencies) = (column.name(), self.currencies(column));
            let options = format!("{} or {}", Role::Imbalance.option(), Role::DayAhead.option());
            let fate = if currencies.is_empty() { "taken for the first" } else { "not used" };
            if currencies != ["GBP"] {
                self.table.note(notice!(
                    "file.ambiguous_price",
                    "{name:?} is the imbalance price in Britain and a day-ahead price in the Nordic countries, and is \
                     {fate}; say which it is with {options}"
                ));
                return currencies.is_empty().then_some(market);
            }
        }
        Some(market)
    }

    fn price(&self, market: Role, column: Column<'a>, is_lone: bool) -> PriceColumn<'a> {
        let mut name = Tokens::of(column.name());
        let is_in_minutes = name.time_unit().is_some_and(|hours| hours < 1.0);
        let hours = name.take_lead().filter(|_| market == Role::Intraday);
        // `15 min` more often names the product than a lead.
        let is_product = |&hours: &f64| {
            let is_usual =
                is_in_minutes && [0.25, 0.5, 1.0].contains(&hours) && !name.says(&["lead", "ahead", "before"]);
            is_usual
                && (name.says(&["auction", "product", "ida"]) || (is_lone && self.meter.row_hours.contains(&hours)))
        };
        let product_hours = hours.filter(is_product);
        PriceColumn {
            market,
            column,
            lead_hours: hours.filter(|_| product_hours.is_none()),
            product_hours,
            is_guess: false,
        }
    }

    pub fn currencies(&self, column: &Column) -> &'static [&'static str] {
        self.meter.unit(column).map_or(&[], |unit| unit.currencies)
    }

    pub fn other(&self, role: Role) -> Option<Column<'a>> {
        self.others.iter().find(|(own, _)| *own == role).map(|&(_, column)| column)
    }

    /// Every column that has a role, with the name of that role.
    pub fn roles(&self) -> Vec<(String, Column<'a>)> {
        let times =
            [(Role::Delivery, self.stamps.delivery), (Role::Traded, self.stamps.made), (Role::Lead, self.stamps.lead)];
        let plain =
            times.into_iter().filter_map(|(role, column)| Some((role, column?))).chain(self.others.iter().copied());
        let prices = self.prices.iter().map(|price| {
            let at = price.lead_hours.map_or(String::new(), |hours| format!(" at {hours} h"));
            (format!("{}{at}", price.market), price.column)
        });
        plain.map(|(role, column)| (role.to_string(), column)).chain(prices).collect()
    }
}

/// Numbers that nothing calls a price count as one only where there is no other intraday price to mix them with.
pub fn settle_guesses(tables: &mut [PriceTable]) {
    let intraday = tables.iter().flat_map(|table| &table.prices).filter(|price| price.market == Role::Intraday);
    let series: HashSet<_> = intraday.map(|price| (price.is_guess, names::key(price.column.name()))).collect();
    for table in tables {
        table.prices.retain(|price| !price.is_guess || series.len() == 1);
        for price in table.prices.iter().filter(|price| price.is_guess) {
            let (name, option) = (price.column.name(), Role::Signal.option());
            table.table.note(notice!(
                "file.price_assumed",
                "{name:?} is taken for an intraday price; if it is a signal, give {option}"
            ));
        }
    }
}

/// Keeps the prices in the one currency that all markets have, by preference the euro, and gives its name.
pub fn settle_currency(tables: &mut [PriceTable]) -> Result<&'static str> {
    let stated: Vec<(usize, PriceColumn, &[&str])> = (tables.iter().enumerate())
        .flat_map(|(place, table)| {
            table.prices.iter().map(move |&price| (place, price, table.currencies(&price.column)))
        })
        .filter(|(.., currencies)| !currencies.is_empty())
        .collect();
    let lacking = |currency: &str| {
        stated.iter().find(|(place, price, _)| {
            !stated
                .iter()
                .any(|other| other.0 == *place && other.1.market == price.market && other.2.contains(&currency))
        })
    };
    let money = |(place, price, currencies): &(usize, PriceColumn, &[&str])| match *currencies {
        [OTHER_CURRENCY] => {
            let label = tables[*place].meter.unit(&price.column).map(|unit| unit.label).unwrap_or_default();
            label.split('/').next().unwrap_or_default().to_owned()
        }
        known => known[0].to_owned(),
    };
    let others: Vec<_> = stated.iter().filter(|own| own.2 == [OTHER_CURRENCY]).collect();
    let odd = others.iter().copied().find(|own| money(own) != money(others[0]));
    let mut offered = ["EUR"].iter().chain(stated.iter().flat_map(|own| own.2)).copied();
    let Some(currency) =
        offered.find(|currency| lacking(currency).is_none() && (odd.is_none() || *currency != OTHER_CURRENCY))
    else {
        let describe = |own: &(usize, PriceColumn, &[&str])| {
            format!("{:?} in {} is in {}", own.1.column.name(), own.1.column.table().source(), money(own))
        };
        let other = lacking(stated[0].2[0]).or(odd).map(describe).unwrap_or_default();
        return Err(Error::input(format!("{}, but {other}; all prices must be in one currency", describe(&stated[0]))));
    };
    for table in tables {
        let is_kept = |price: &PriceColumn| {
            let currencies = table.currencies(&price.column);
            if let Some((_, first, _)) = stated.first().filter(|_| currencies.is_empty() && currency != "EUR") {
                let (name, option) = (price.column.name(), unit_option(&price.column, "EUR/MWh"));
                let like = first.column.name();
                table.table.note(notice!(
                    "file.currency_assumed",
                    "{name:?} is taken to be in {currency} like {like:?}; if not, say so as in {option}"
                ));
            }
            currencies.is_empty() || currencies.contains(&currency)
        };
        table.prices = table.prices.iter().copied().filter(is_kept).collect();
        for (place, first) in table.prices.iter().enumerate() {
            let key = |price: &PriceColumn| (price.market, price.lead_hours, price.product_hours);
            if let Some(second) = table.prices[place + 1..].iter().find(|other| key(other) == key(first)) {
                return Err(table.table.error(format!(
                    "the columns {:?} and {:?} could each be the {} price; choose one with {}",
                    first.column.name(),
                    second.column.name(),
                    first.market,
                    first.market.option()
                )));
            }
        }
    }
    Ok(currency)
}
