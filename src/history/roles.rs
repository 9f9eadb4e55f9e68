//! The columns that say what a row is about: its time, lead, site, and member or level.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use jiff::{SignedDuration, Timestamp};

use super::header::{Axis, Evidence, Part, Tokens};
use crate::Result;
use crate::data::{Column, ColumnKind, Role, Table};

const DELIVERY: Role = Role::new("delivery", &["delivery time", "valid time", "valid", "target time", "delivery date"]);
const ISSUE: Role = Role::new(
    "issue",
    &[
        "issue time",
        "issued",
        "issued at",
        "issue date",
        "init",
        "init time",
        "init date",
        "initialization time",
        "run",
        "run time",
        "forecast publish time",
        "publish time",
        "published",
        "reference time",
        "forecast reference time",
        "base time",
        "created",
        "created at",
    ],
);
const LEAD: Role = Role::new(
    "lead",
    &["lead hours", "lead time", "lt", "horizon", "hors", "hours ahead", "forecast hour", "fhour", "step", "h"],
);
const SITE: Role = Role::new(
    "site",
    &["site id", "station", "station id", "location", "location id", "farm", "farm id", "zone id", "id"],
);
const MEMBER: Role = Role::new("member", &["member id", "ensemble member", "realization", "realisation", "number"]);
const LEVEL: Role = Role::new("level", &["quantile", "quantile level", "percentile", "probability", "tau"]);

const CENTRE: Part = Part::Centre(Evidence::SaysMean);
/// The roles of values, which are found by their words unless `--column` says otherwise.
pub const VALUES: &[(Role, Part, Option<Axis>)] = &[
    (Role::new("observed", &[]), Part::Outcome, None),
    (Role::new("observed-u", &[]), Part::Outcome, Some(Axis::U)),
    (Role::new("observed-v", &[]), Part::Outcome, Some(Axis::V)),
    (Role::new("mean", &[]), CENTRE, None),
    (Role::new("forecast", &[]), CENTRE, None),
    (Role::new("u", &[]), CENTRE, Some(Axis::U)),
    (Role::new("v", &[]), CENTRE, Some(Axis::V)),
    (Role::new("sd", &[]), Part::Spread, None),
    (Role::new("spread", &[]), Part::Spread, None),
];

pub struct Roles<'a> {
    pub table: &'a Table,
    pub delivery: Option<Column<'a>>,
    pub issue: Option<Column<'a>>,
    pub lead: Option<Column<'a>>,
    pub site: Option<Column<'a>>,
    pub member: Option<Column<'a>>,
    pub level: Option<Column<'a>>,
}

/// Refuses a `--column` for an unknown role, or for a column that no table has.
pub fn check_choices(tables: &[Table]) -> Result<()> {
    let labels = [DELIVERY, ISSUE, LEAD, SITE, MEMBER, LEVEL];
    let roles: Vec<Role> = labels.into_iter().chain(VALUES.iter().map(|&(role, ..)| role)).collect();
    Table::check_choices(tables, &roles)
}

impl<'a> Roles<'a> {
    pub fn of(table: &'a Table) -> Result<Self> {
        // With several files, a choice may be meant for another one.
        let find = |role: Role| {
            if table.mapped(role).is_some() { Ok(table.find(role).ok().flatten()) } else { table.find(role) }
        };
        let likely = |role: Role, is_likely: &dyn Fn(&Column) -> bool| -> Result<_> {
            Ok(find(role)?.filter(|column| table.mapped(role).is_some() || is_likely(column)))
        };
        let values = |column: &Column| (0..table.row_count()).map(|row| column.text(row)).collect::<HashSet<_>>().len();
        // `id` and `number` may merely count the rows, and a column `farm` may hold the farm's output.
        let is_label = |column: &Column| {
            let is_whole = |row: usize| !column.text(row).contains(['.', ',']);
            let is_vague = ["id", "number"].contains(&&*column.name().to_lowercase());
            let has_names = || column.kind() == ColumnKind::Text || (0..table.row_count()).all(is_whole);
            values(column) * 10 <= table.row_count() || (!is_vague && has_names())
        };
        let names_lead = |column: &Column| {
            let name = Tokens::of(column.name());
            name.has_any(&["lead", "leadtime", "horizon"]) && !name.has_number() && column.kind() == ColumnKind::Number
        };
        let issue = likely(ISSUE, &|column| column.kind() == ColumnKind::Time || column.times().is_ok())?;
        let is_not_issue = |column: &Column| issue.is_none_or(|issue| issue.index() != column.index());
        let other_time = || table.columns().find(|column| column.kind() == ColumnKind::Time && is_not_issue(column));
        let delivery = match find(DELIVERY)? {
            None => find(Role::TIME)?.filter(is_not_issue).or_else(other_time),
            found => found,
        };
        Ok(Self {
            table,
            delivery,
            issue,
            lead: find(LEAD)?.or_else(|| table.columns().find(names_lead)),
            site: likely(SITE, &is_label)?,
            member: likely(MEMBER, &is_label)?,
            // A constant `level` is a height.
            level: likely(LEVEL, &|column| values(column) > 1)?,
        })
    }

    /// The column that `--column` gives for a role, if this table has it.
    pub fn chosen(&self, role: Role) -> Option<Column<'a>> {
        self.table.column(self.table.mapped(role)?).ok()
    }

    pub fn labels_rows(&self, column: &Column) -> bool {
        let labels = [self.delivery, self.issue, self.lead, self.site, self.member, self.level];
        labels.iter().flatten().any(|label| label.index() == column.index())
    }

    /// The leads in hours that the rows state, NaN where one is missing.
    pub fn leads(&self) -> Result<Option<Vec<f64>>> {
        // To the second, so that 20 minutes are the same lead in every file.
        let rounded = |hours: f64| (hours * 3600.0).round() / 3600.0;
        Ok(match (self.lead, self.issue.zip(self.delivery)) {
            (Some(lead), _) => {
                let unit = Tokens::of(lead.name()).time_unit().unwrap_or(1.0);
                Some(lead.numbers()?.into_iter().map(|value| rounded(value * unit)).collect())
            }
            (None, Some((issue, delivery))) => {
                let lead = |(issue, delivery): (Timestamp, Timestamp)| {
                    rounded(delivery.duration_since(issue).as_secs_f64() / 3600.0)
                };
                let times = issue.times()?.into_iter().zip(delivery.times()?);
                Some(times.map(|(issue, delivery)| issue.zip(delivery).map_or(f64::NAN, lead)).collect())
            }
            (None, None) => None,
        })
    }

    /// The time that each row states: that of delivery, or else that of issue.
    pub fn times(&self, warnings: &mut Vec<String>) -> Result<Vec<Option<Timestamp>>> {
        let column = self.delivery.or(self.issue).map_or_else(|| self.table.require(DELIVERY), Ok)?;
        let is_count =
            |row: usize| column.is_missing(row) || column.text(row).parse::<f64>().is_ok_and(|count| count.abs() < 1e7);
        match column.times() {
            Err(_) if (0..self.table.row_count()).all(is_count) => {
                warnings.push(format!(
                    "{}: {:?} holds no dates, and is read as hours since 1970",
                    self.table.source(),
                    column.name()
                ));
                Ok(column.numbers()?.into_iter().map(|hours| hours_after(Timestamp::UNIX_EPOCH, hours)).collect())
            }
            times => times,
        }
    }

    /// The site of each row, empty without such a column.
    pub fn sites(&self) -> Vec<Arc<str>> {
        let Some(column) = self.site else { return vec![Arc::default(); self.table.row_count()] };
        let mut known = HashMap::new();
        let site = |row| Arc::clone(known.entry(column.text(row)).or_insert_with_key(|name| Arc::from(&**name)));
        (0..self.table.row_count()).map(site).collect()
    }
}

pub fn hours_after(time: Timestamp, hours: f64) -> Option<Timestamp> {
    time.checked_add(SignedDuration::try_from_secs_f64((hours * 3600.0).round()).ok()?).ok()
}
