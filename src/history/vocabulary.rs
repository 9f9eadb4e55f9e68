//! The roles of columns, and the names in `names.toml` under which they are found.

use std::borrow::Borrow;
use std::collections::{BTreeMap, HashSet};
use std::fmt;
use std::sync::LazyLock;

use serde::Deserialize;

use super::tokens::Tokens;
use super::units::Unit;
use crate::Result;
use crate::data::{self, Column, Table, names};
use crate::setting::Setting;

/// What a column is used for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Role {
    Delivery,
    Lead,
    Unit,
    Issue,
    Site,
    Member,
    Members,
    Turbines,
    Level,
    Provider,
    Observed,
    ObservedU,
    ObservedV,
    Forecast,
    Sd,
    Speed,
    Direction,
    U,
    V,
    Capacity,
    Curtailed,
    DayAhead,
    Intraday,
    Imbalance,
    ImbalanceLong,
    ImbalanceShort,
    Traded,
    End,
    Length,
    Volume,
    Currency,
    Signal,
    SignalTime,
    SignalLead,
    Position,
    Fill,
    Side,
    Strategy,
    Status,
    TradeId,
    Price,
    #[serde(rename = "initial_position")]
    InitialPosition,
    #[serde(rename = "expected_spread")]
    ExpectedSpread,
    #[serde(rename = "penalty_short")]
    PenaltyShort,
    #[serde(rename = "penalty_long")]
    PenaltyLong,
    Premium,
    Uncertainty,
}

/// The tables that have a role.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Content {
    #[default]
    Shared,
    Forecasts,
    Prices,
    Positions,
    Day,
}

/// As the column of the providers, it makes each file one.
pub const BY_FILE: &str = "file";

type Phrases = Vec<String>;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Entry {
    #[serde(skip)]
    name: String,
    #[serde(skip)]
    content: Content,
    also: Phrases,
    names: Phrases,
    vague: Phrases,
    words: Phrases,
}

#[derive(Deserialize)]
pub struct Words {
    pub mean: Phrases,
    pub variance: Phrases,
    pub output: Phrases,
    pub foreign: Phrases,
    pub value: Phrases,
    pub turbine: Phrases,
    pub label: Phrases,
    pub counted: Phrases,
    pub long: Phrases,
    pub short: Phrases,
    pub coefficient: Phrases,
    pub buy: Phrases,
    pub sell: Phrases,
    pub void: Phrases,
    parts: Phrases,
}

struct Vocabulary {
    roles: BTreeMap<Role, Entry>,
    words: Words,
    known: HashSet<String>,
}

static VOCABULARY: LazyLock<Vocabulary> =
    LazyLock::new(|| Vocabulary::parse(include_str!("names.toml")).expect("the built-in names are valid"));

impl Vocabulary {
    fn parse(text: &str) -> Option<Self> {
        let mut sections: toml::Table = text.parse().ok()?;
        let words: Words = sections.remove("words")?.try_into().ok()?;
        let mut roles = BTreeMap::new();
        for (content, entries) in sections {
            let content = toml::Value::from(content).try_into().ok()?;
            for (name, entry) in entries.try_into::<BTreeMap<String, Entry>>().ok()? {
                roles.insert(toml::Value::from(&*name).try_into().ok()?, Entry { name, content, ..entry });
            }
        }
        let lists = roles.values().map(|entry| &entry.words).chain([&words.mean, &words.output, &words.parts]);
        let known = lists.flatten().flat_map(|phrase| phrase.split(' ')).map(str::to_owned).collect();
        Some(Self { roles, words, known })
    }
}

pub fn words() -> &'static Words {
    &VOCABULARY.words
}

pub fn is_known(word: &str) -> bool {
    VOCABULARY.known.contains(word)
}

/// The first column under one of these whole names. `name` comes first, unless the list places it.
fn called<'a, 'n>(
    table: &'a Table,
    name: &'n str,
    names: impl IntoIterator<Item = &'n String>,
) -> Result<Option<Column<'a>>> {
    table.find(data::Role::new(name, &names.into_iter().map(String::as_str).collect::<Vec<_>>()))
}

impl Role {
    fn entry(self) -> &'static Entry {
        &VOCABULARY.roles[&self]
    }

    pub fn name(self) -> &'static str {
        &self.entry().name
    }

    pub fn words(self) -> &'static [String] {
        &self.entry().words
    }

    fn spellings(self) -> impl Iterator<Item = &'static str> {
        [self.name()].into_iter().chain(self.entry().also.iter().map(String::as_str))
    }

    /// The option that gives this role to a column, for a message.
    pub fn option(self) -> String {
        Setting("columns").with(format!("{self}=NAME"))
    }

    /// What the user gave for this role, for this table or another.
    pub fn mapped(self, table: &Table) -> Option<&str> {
        self.spellings().find_map(|name| table.mapped(data::Role::new(name, &[])))
    }

    /// The user's column. With several files, the choice may be meant for another one.
    pub fn chosen(self, table: &Table) -> Option<Column<'_>> {
        table.column(self.mapped(table)?).ok()
    }

    /// The user's column, or else the one with a whole name of this role.
    pub fn find(self, table: &Table) -> Result<Option<Column<'_>>> {
        self.find_among(table, false, |_| true)
    }

    /// The same, where a column that the user did not choose must also pass a test.
    pub fn find_among<'a>(
        self,
        table: &'a Table,
        trusts_vague: bool,
        is_likely: impl Fn(&Column) -> bool,
    ) -> Result<Option<Column<'a>>> {
        let Entry { name, names, vague, .. } = self.entry();
        match self.mapped(table) {
            Some(_) => Ok(self.chosen(table)),
            None => {
                Ok(called(table, name, names.iter().chain(vague.iter().filter(|_| trusts_vague)))?.filter(is_likely))
            }
        }
    }

    /// The error for a table without this role.
    pub fn missing(self, table: &Table) -> crate::Error {
        let names: Vec<&str> = self.entry().names.iter().map(String::as_str).collect();
        let unusable =
            |column: Column| table.error(format!("{:?} cannot be the {self}; use {}", column.name(), self.option()));
        table.require(data::Role::new(self.name(), &names)).map_or_else(|error| error, unusable)
    }

    /// Whether a name is one of this role's own, and says nothing more.
    pub fn is_whole_name(self, name: &str) -> bool {
        let key = Tokens::of(name).0.concat();
        self.spellings().chain(self.entry().names.iter().map(String::as_str)).any(|own| names::key(own) == key)
    }

    /// The role that an option spells in this way.
    pub fn spelled(spelling: &str) -> Option<Self> {
        VOCABULARY
            .roles
            .keys()
            .copied()
            .find(|role| role.spellings().any(|name| names::key(name) == names::key(spelling)))
    }

    pub fn is_said_by(self, column: &Column) -> bool {
        Tokens::of(column.name()).says(self.words())
    }
}

impl fmt::Display for Role {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(self.name())
    }
}

/// The column that is plainly called the output, as `power` is beside `reactive power`.
pub fn plain_output(table: &Table) -> Option<Column<'_>> {
    called(table, "production", &words().output).ok()?
}

impl Content {
    /// The tables that a role of this spelling belongs to.
    pub fn of_role(spelling: &str) -> Self {
        Role::spelled(spelling).map_or(Self::Shared, |role| role.entry().content)
    }
}

/// Refuses a choice of a column for a role that these tables do not have, or of a column that none of them has.
pub fn check_choices(tables: &[impl Borrow<Table>], contents: &[Content]) -> Result<()> {
    let tables: Vec<&Table> = tables.iter().map(Borrow::borrow).collect();
    // A log of trades states its products as a table of prices does, and a day its premium.
    let is_borrowed = |role: &Role| match role {
        Role::Traded | Role::End | Role::Length => contents.contains(&Content::Positions),
        Role::Premium => contents.contains(&Content::Day),
        _ => false,
    };
    let is_held = |role: &Role| {
        role.entry().content == Content::Shared || contents.contains(&role.entry().content) || is_borrowed(role)
    };
    let roles: Vec<Role> = VOCABULARY.roles.keys().copied().filter(is_held).collect();
    let spellings: Vec<_> =
        roles.iter().flat_map(|role| role.spellings()).map(|name| data::Role::new(name, &[])).collect();
    tables.iter().try_for_each(|table| table.check_roles(&spellings))?;
    let is_unknown = |unit: &str| Unit::parse(unit).is_none() && data::unit_hours(unit).is_none();
    if let Some((name, unit)) = tables.iter().flat_map(|table| table.given_units()).find(|(_, unit)| is_unknown(unit)) {
        let given = Setting("units").with(format!("{name}={unit}"));
        return Err(crate::Error::input(format!(
            "{given}: write a unit such as kW, MWh, MWh/15min, km/h, GBP/MWh or ct/kWh"
        )));
    }
    // Members and turbines are chosen by what their names share, and signals by a list.
    for role in roles.into_iter().filter(|role| ![Role::Members, Role::Turbines, Role::Signal].contains(role)) {
        let is_column = |name: &&str| (role, *name) != (Role::Provider, BY_FILE);
        let choices = tables.iter().filter_map(|table| Some(table.column(role.mapped(table).filter(is_column)?)));
        choices.reduce(Result::or).transpose()?;
    }
    Ok(())
}
