//! The leads of columns and files that do not state them in their rows.

use std::path::Path;
use std::str::FromStr;

use serde::Deserialize;

use super::header::Tokens;
use super::layout::Layout;
use super::roles::Roles;
use crate::{Error, Result};

/// What a lone forecast without any lead is taken for. The lead is then only a label.
const ASSUMED_LEAD_HOURS: f64 = 24.0;

/// A lead for columns or files that do not state theirs, written `HOURS` or `TEXT=HOURS`.
///
/// `TEXT=HOURS` is for the columns, or else the files, with the words of TEXT in their names. Plain hours are for
/// the files of forecasts: one for all, or one for each in order.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub struct LeadRule {
    pub(super) names: Option<String>,
    pub(crate) hours: f64,
}

impl FromStr for LeadRule {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let (names, hours) =
            text.rsplit_once('=').map_or((None, text), |(names, hours)| (Some(names.to_owned()), hours));
        match hours.trim().trim_end_matches('h').parse::<f64>() {
            Ok(hours) if (0.0..=1e6).contains(&hours) => Ok(Self { names, hours }),
            _ => Err(Error::input(format!("the lead {text:?} must be HOURS or TEXT=HOURS, with 0 to a million hours"))),
        }
    }
}

impl TryFrom<String> for LeadRule {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

fn file_name(roles: &Roles) -> Tokens {
    let source = roles.table.source();
    Tokens::of(Path::new(source).file_name().and_then(|name| name.to_str()).unwrap_or(source))
}

/// The lead of each table as a whole, where it has one.
pub fn of_files(parts: &[(Roles, Layout)], rules: &[LeadRule], warnings: &mut Vec<String>) -> Result<Vec<Option<f64>>> {
    let is_open = |layout: &Layout| layout.forecasts.iter().any(|forecast| forecast.lead_hours.is_none());
    let names_file =
        |text: &str, roles: &Roles| file_name(roles).contains(&Tokens::of(text)) || roles.table.source() == text;
    for (text, hours) in rules.iter().filter_map(|rule| Some((rule.names.as_deref()?, rule.hours))) {
        let is_used = |(roles, layout): &(Roles, Layout)| {
            layout.forecasts.iter().any(|forecast| forecast.lead_hours == Some(hours))
                || (is_open(layout) && names_file(text, roles))
        };
        if !parts.iter().any(is_used) {
            return Err(Error::input(format!(
                "--lead {text}={hours}: no forecast column or file has {text:?} in its name"
            )));
        }
    }

    let named =
        |roles: &Roles| rules.iter().find(|rule| rule.names.as_deref().is_some_and(|text| names_file(text, roles)));
    let plain: Vec<f64> = rules.iter().filter(|rule| rule.names.is_none()).map(|rule| rule.hours).collect();
    let unnamed = parts.iter().filter(|(roles, layout)| is_open(layout) && named(roles).is_none()).count();
    if plain.len() > unnamed || (1 < plain.len() && plain.len() < unnamed) {
        return Err(Error::input(format!(
            "--lead gives {} plain leads, but {unnamed} files can take one; for columns, write --lead TEXT=HOURS",
            plain.len()
        )));
    }
    let mut plain = plain.into_iter().cycle();
    let is_lone = parts.iter().map(|(_, layout)| layout.forecasts.len()).sum::<usize>() == 1;
    let lead_of = |(roles, layout): &(Roles, Layout)| {
        if !is_open(layout) {
            return Ok(None);
        }
        let given = named(roles).map(|rule| rule.hours).or_else(|| plain.next());
        if given.is_some() || roles.lead.is_some() || roles.issue.and(roles.delivery).is_some() {
            return Ok(given);
        }
        match file_name(roles).take_lead() {
            None if is_lone && roles.delivery.is_some() => {
                warnings.push(format!(
                    "{} states no lead, so it is labelled {ASSUMED_LEAD_HOURS} h; set it with --lead HOURS",
                    roles.table.source()
                ));
                Ok(Some(ASSUMED_LEAD_HOURS))
            }
            None => Err(roles
                .table
                .error("found no lead; give --lead HOURS for each file, --column lead=NAME or --column issue=NAME")),
            lead => Ok(lead),
        }
    };
    parts.iter().map(lead_of).collect()
}
