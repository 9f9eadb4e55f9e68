//! Tables with a row for each date and a column for each hour, turned into a row for each period.

use std::collections::BTreeMap;

use crate::data::cells::Cells;
use crate::data::names::{self, quoted};
use crate::data::sheet::Contents;
use crate::data::time::{self, stamp};
use crate::data::{TableOptions, number};
use crate::notice;

/// How many columns make a day, with and without the hour of a clock change.
const DAY_LENGTHS: [usize; 8] = [24, 25, 48, 50, 96, 100, 144, 288];
/// What a publisher adds up beside the periods of a day.
const SUMMARIES: &str = "total sum summe gesamt totaal average avg mean mittel min max minimum maximum base baseload \
    peak peakload offpeak off";

/// A name such as `price_h03`, `Hour 3B` or `02:00-03:00`.
struct Heading {
    /// What the name says beside its period.
    rest: String,
    /// The number or the time of day.
    period: String,
    is_clock: bool,
}

fn heading(name: &str) -> Option<Heading> {
    let (before, from_digit) = name.split_at(name.find(|letter: char| letter.is_ascii_digit())?);
    let (period, unit) = from_digit.split_at(from_digit.find(['[', '(']).unwrap_or(from_digit.len()));
    let (period, is_clock) = (period.trim_end(), stamp::parse_clock(period.trim_end()).is_some());
    let period = if is_clock { period } else { period.trim_end_matches(['h', 'H', '.', ' ']) };
    (is_clock || time::is_period_label(period)).then(|| Heading {
        rest: format!("{before}{unit}"),
        period: period.to_owned(),
        is_clock,
    })
}

fn holds_plain_dates(cells: &Cells) -> bool {
    let is_date = |text: &str| {
        stamp::parse(text).is_some_and(|stamp| stamp.clock.is_none_or(|clock| clock.since_midnight.is_zero()))
    };
    cells.present().next().is_some() && cells.present().take(25).all(|text| is_date(&text))
}

/// Leaves any other table as it is.
pub fn unfold(contents: &mut Contents, options: &TableOptions) {
    // The user may have said that the columns are members or leads.
    if contents.names.len() <= 24 || ["members", "issue"].iter().any(|role| options.columns.contains_key(*role)) {
        return;
    }
    let mut groups: BTreeMap<(String, bool), Vec<(usize, String)>> = BTreeMap::new();
    for (column, Heading { rest, period, is_clock }) in
        contents.names.iter().enumerate().filter_map(|(column, name)| Some((column, heading(name)?)))
    {
        groups.entry((rest, is_clock)).or_default().push((column, period));
    }
    groups.retain(|_, periods| DAY_LENGTHS.contains(&periods.len()));
    let Some(((rest, is_clock), mut periods)) = groups.pop_first().filter(|_| groups.is_empty()) else { return };
    let number = |period: &str| period.split(|letter: char| !letter.is_ascii_digit()).next()?.parse::<u16>().ok();
    periods.sort_by_key(|(_, period)| {
        (stamp::parse_clock(period).map(|clock| clock.since_midnight), number(period), period.clone())
    });
    let is_summary = |column: &usize| {
        names::words(&contents.names[*column]).iter().any(|word| SUMMARIES.split(' ').any(|known| known == word))
    };
    let (summaries, kept): (Vec<usize>, Vec<usize>) =
        (0..contents.names.len()).filter(|column| periods.iter().all(|own| own.0 != *column)).partition(is_summary);
    let is_date = |column: usize| holds_plain_dates(&contents.columns[column]);
    let is_calendar = |column: usize| time::is_calendar_name(&contents.names[column]);
    let has_dates = kept.iter().any(|&column| is_date(column) && !time::is_issue_name(&contents.names[column]))
        || kept.iter().filter(|&&column| is_calendar(column)).count() == 3;
    let has_other_numbers = kept.iter().any(|&column| {
        let first = contents.columns[column].present().next();
        first.is_some_and(|text| number::parse_either(&text).is_some()) && !is_date(column) && !is_calendar(column)
    });

    let (front, unit) = rest.split_at(rest.find(['[', '(']).unwrap_or(rest.len()));
    let (marks, words): (Vec<String>, Vec<String>) = names::words(front).into_iter().partition(|word| {
        time::is_calendar_name(word) || ["h", "q", "sp", "ending", "settlement"].contains(&word.as_str())
    });
    // Bare numbers beside other values, and `m1` to `m50`, may as well be an ensemble.
    let says_period = is_clock || marks.iter().any(|mark| mark.len() > 1);
    let is_bare = !has_other_numbers && (words.is_empty() || marks == ["h"]) && periods.len() != 50;
    let starts_day = is_clock || number(&periods[0].1).is_some_and(|first| first <= 1);
    if !has_dates || !starts_day || !(says_period || is_bare) {
        return;
    }

    let days = contents.lines.len();
    let cells = (0..days).flat_map(|row| (0..periods.len()).map(move |place| (row, place)));
    let cells: Vec<(usize, usize)> =
        cells.filter(|&(row, place)| !number::is_missing(&contents.columns[periods[place].0].text(row))).collect();
    if cells.is_empty() {
        return;
    }
    let mut values = contents.columns[periods[0].0].clone();
    periods[1..].iter().for_each(|(column, _)| values.append(&contents.columns[*column]));
    let rows: Vec<usize> = cells.iter().map(|&(row, _)| row).collect();
    let period_name = match marks.concat().as_str() {
        "he" | "hourending" => "hour ending",
        _ if is_clock => "clock",
        "sp" | "settlementperiod" => "settlement period",
        _ if periods.len() <= 25 => "hour",
        _ => "period",
    };
    let value_name = format!("{} {unit}", if words.is_empty() { "value".to_owned() } else { words.join(" ") });
    let [first, last] = [0, periods.len() - 1].map(|place| quoted(&contents.names[periods[place].0]));
    let left_out = match &summaries[..] {
        [] => String::new(),
        some => format!(", without {}", names::listed(some.iter().map(|&column| &contents.names[column]))),
    };
    contents.notes.push(notice!(
        "file.periods_as_columns",
        "the columns {first} to {last} are read as the periods of each date, in one column {}{left_out}",
        quoted(value_name.trim_end())
    ));
    let added = [
        Cells::Text(cells.iter().map(|&(_, place)| &periods[place].1).collect()),
        values.select(&cells.iter().map(|&(row, place)| place * days + row).collect::<Vec<_>>()),
    ];
    contents.columns = kept.iter().map(|&column| contents.columns[column].select(&rows)).chain(added).collect();
    let added = [period_name, value_name.trim_end()].map(str::to_owned);
    contents.names = kept.iter().map(|&column| contents.names[column].clone()).chain(added).collect();
    contents.lines = rows.iter().map(|&row| contents.lines[row]).collect();
    contents.key_columns = 0;
}
