//! Finding the columns that number the hours, half hours or quarter hours of a date, or that spell the date in parts.

use std::collections::{BTreeSet, HashMap};
use std::hash::Hash;

use super::stamp::{self, Clock, Day, Pass, Stamp};
use super::words::{is_duration_name, is_time_name};
use super::written::parse_cells;
use crate::data::cells::Cells;
use crate::data::names::{self, quoted};
use crate::data::sheet::Sheet;
use crate::data::{ColumnKind, number};
use crate::{Result, notice};

const HOURS: &str = "hour hr hourofday hourending he hourbeginning hourstarting hb deliveryhour tradinghour \
    operatinghour oprhr hournumber stunde heure hora ora uur godzina";
const PERIODS: &str = "settlementperiod period periodo periode période deliveryperiod tradingperiod periodnumber ptu \
    pte isp mtu interval deliveryinterval oprinterval quarter quarterhour qh viertelstunde kwartier cuarto";
const WHOLE_DAYS: [usize; 5] = [24, 48, 96, 144, 288];
const MINUTES: &str = "minute minutes min minuto";
const DATE_PARTS: [&str; 3] = [
    "year yyyy jahr año ano anno année jaar",
    "month mm monat mes mese mois maand",
    "day dd tag día dia giorno jour dag",
];

pub fn is_among(list: &str, name: &str) -> bool {
    let stem = names::split_unit(name).stem;
    list.split(' ').any(|known| known == stem)
}

/// Whether a column places its row in time, and so holds no measurement.
pub fn is_calendar_name(name: &str) -> bool {
    [HOURS, PERIODS, MINUTES].iter().chain(&DATE_PARTS).any(|list| is_among(list, name))
}

/// The columns with one of these names that the user has given no other role.
fn named<'a>(sheet: &'a Sheet, list: &'a str) -> impl Iterator<Item = usize> + 'a {
    (0..sheet.names().len())
        .filter(move |&column| is_among(list, &sheet.names()[column]) && !sheet.mapped_columns().contains(&column))
}

/// Whether a column of hours has labels such as `3A` among its numbers.
pub fn has_lettered_hours(name: &str, cells: &Cells) -> bool {
    let is_lettered = |text: &str| label(text).is_some_and(|label| label.pass.is_some());
    is_among(HOURS, name) && cells.present().any(|text| is_lettered(&text))
}

/// The dates of a table that has columns for the year, the month and the day.
pub fn date_from_parts(sheet: &Sheet) -> Option<Cells> {
    let [year, month, day] = DATE_PARTS.map(|list| named(sheet, list).next());
    let columns = [year?, month?, day?];
    let date = |row: usize| match columns.map(|column| sheet.cells(column).text(row)) {
        parts if parts.iter().any(|part| number::is_missing(part)) => String::new(),
        parts => parts.each_ref().map(|part| part.strip_suffix(".0").unwrap_or(part)).join("-"),
    };
    stamp::parse(&date(0)).map(|_| Cells::Text((0..sheet.len()).map(date).collect()))
}

/// A cell such as `7`, `3B`, `H7` or `H7Q2`.
#[derive(Clone, Copy, PartialEq)]
pub struct Label {
    pub number: i64,
    pub pass: Option<Pass>,
    pub quarter: Option<i64>,
}

fn label(text: &str) -> Option<Label> {
    if let Some(value) = number::parse_either(text) {
        let is_count = value.fract() == 0.0 && (0.0..=300.0).contains(&value);
        return is_count.then_some(Label { number: value as i64, pass: None, quarter: None });
    }
    let text =
        ["Hour", "HE", "H", "QH", "Q"].iter().find_map(|word| text.strip_prefix(word)).unwrap_or(text).trim_start();
    let (hour, quarter) = text.split_once('Q').map_or((text, None), |(hour, quarter)| (hour.trim_end(), Some(quarter)));
    let quarter =
        quarter.map_or(Some(None), |text| text.parse().ok().filter(|count| (1..=4).contains(count)).map(Some))?;
    let digits = hour.trim_end_matches(['A', 'a', 'B', 'b', 'X', '*']);
    let pass = hour[digits.len()..].chars().next().map(|letter| Pass::of_letter(letter).unwrap_or(Pass::Second));
    Some(Label { number: digits.parse::<u8>().ok()?.into(), pass, quarter })
}

/// Whether a text can number a period of a day.
pub fn is_period_label(text: &str) -> bool {
    label(text).is_some()
}

/// The columns that may divide the dates under a name that is not known. Leads, members and places count too.
fn unnamed<'a>(sheet: &'a Sheet, dates: &[Option<Stamp>]) -> impl Iterator<Item = usize> + 'a {
    const WORDS: &str = "member mem ens ensemble realization realisation scenario path sample draw site farm station zone \
        turbine quantile level percentile ahead before forecast fcst";
    let counts_other = |name: &str| {
        is_duration_name(name)
            || is_among("id number h lt hors fhour", name)
            || names::words(name).iter().any(|word| WORDS.split(' ').any(|known| known == word))
    };
    let mut days = std::collections::HashSet::new();
    let repeats = dates.iter().flatten().any(|date| !days.insert(date.day));
    let taken = sheet.mapped_columns();
    (0..if repeats { sheet.names().len() } else { 0 }).filter(move |column| {
        sheet.kind(*column) != ColumnKind::Time && !counts_other(&sheet.names()[*column]) && !taken.contains(column)
    })
}

/// The most steps that some values take in a day, if they count from its start on most dates.
fn steps_of_day(dates: &[Option<Stamp>], values: impl Iterator<Item = Option<i64>>, step: i64) -> Option<usize> {
    let mut by_day: HashMap<Day, BTreeSet<i64>> = HashMap::new();
    for (date, value) in dates.iter().zip(values).filter_map(|(date, value)| Some(((*date)?, value?))) {
        by_day.entry(date.day).or_default().insert(value);
    }
    let counted = |own: &BTreeSet<i64>| {
        let first = own.first().copied().filter(|&first| first <= step)?;
        own.iter().zip(0..).all(|(&value, place)| value == first + place * step).then_some(own.len())
    };
    let counts: Vec<usize> = by_day.values().filter_map(counted).filter(|&count| count >= 12).collect();
    // The day of a clock change is longer or shorter than a whole one.
    let usual = counts.iter().copied().max_by_key(|count| (WHOLE_DAYS.contains(count), *count));
    usual.filter(|_| 2 * counts.len() + 1 >= by_day.len())
}

/// The column that gives the time of day as one number, from `100` to `2400` or from `0` to `2345`.
pub fn compact_clocks(sheet: &Sheet, dates: &[Option<Stamp>]) -> Option<(usize, Vec<Option<Clock>>)> {
    let (column, clocks) = unnamed(sheet, dates).find_map(|column| {
        let (name, clocks) = (&sheet.names()[column], parse_cells(sheet, column, "", stamp::parse_compact_clock).ok()?);
        let minutes = || clocks.iter().map(|clock| Some(clock.as_ref()?.since_midnight.as_mins()));
        let distinct: BTreeSet<i64> = minutes().flatten().collect();
        let step = distinct.iter().zip(distinct.iter().skip(1)).map(|(earlier, later)| later - earlier).min()?;
        let is_named = (is_among(HOURS, name) || is_time_name(name)) && distinct.last() >= Some(&60);
        let fills_days = || steps_of_day(dates, minutes(), step).is_some_and(|steps| steps as i64 * step == 24 * 60);
        (step % 5 == 0 && (is_named || fills_days())).then_some((column, clocks))
    })?;
    let name = quoted(&sheet.names()[column]);
    sheet.note(notice!("file.counted_periods", "{name} is read as the time of day, with 100 for 01:00"));
    Some((column, clocks))
}

type Labels = Vec<Option<Label>>;

/// The labels of a column, if all its cells have one, up to `most`.
fn labels(sheet: &Sheet, column: usize, most: i64) -> Option<Labels> {
    let labels = parse_cells(sheet, column, "", |text| label(text).filter(|label| label.number <= most));
    labels.ok().filter(|labels| labels.iter().any(Option::is_some))
}

pub fn numbers(labels: &Labels) -> impl Iterator<Item = i64> + Clone + '_ {
    labels.iter().flatten().map(|label| label.number)
}

/// Whether some key comes with different values.
fn varies_within<K: Eq + Hash, V: Clone + PartialEq>(mut pairs: impl Iterator<Item = (K, V)>) -> bool {
    let mut first_by_key = HashMap::new();
    pairs.any(|(key, value)| *first_by_key.entry(key).or_insert_with(|| value.clone()) != value)
}

#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    Hour,
    /// British settlement periods are the half hours since midnight in London.
    British,
    /// The number of periods in a day shows their length.
    Period,
}

pub struct Numbering {
    pub column: usize,
    pub unit: Unit,
    pub labels: Labels,
    /// The minutes into the hour, where the cell or a further column gives them.
    pub minutes: Option<Vec<Option<i64>>>,
}

impl Numbering {
    pub fn is_named(sheet: &Sheet) -> bool {
        named(sheet, HOURS).chain(named(sheet, PERIODS)).next().is_some()
    }

    pub fn is_british(sheet: &Sheet) -> bool {
        named(sheet, "settlementperiod").next().is_some()
    }

    /// Whether one stamp has several settlement periods, and so cannot be their time.
    pub fn share_stamps(sheet: &Sheet, stamps: &[Option<Stamp>]) -> bool {
        let key = |row: usize| stamps[row].map(|stamp| (stamp.day, stamp.clock.map(|clock| clock.since_midnight)));
        named(sheet, "settlementperiod").any(|column| {
            varies_within((0..stamps.len()).filter_map(|row| Some((key(row)?, label(&sheet.cells(column).text(row))?))))
        })
    }

    /// The column that divides these dates. Unless they `are_plain`, it must prove itself by varying within a date.
    pub fn find(sheet: &Sheet, dates: &[Option<Stamp>], are_plain: bool) -> Result<Option<Self>> {
        let varies = |labels: &Labels| {
            varies_within(dates.iter().zip(labels).filter_map(|(date, label)| Some(((*date)?.day, (*label)?))))
        };
        let new = |column, unit, labels: Labels| {
            let quarters = labels.iter().map(|label| Some(15 * ((*label)?.quarter? - 1)));
            let minutes = quarters.clone().any(|minutes| minutes.is_some()).then(|| quarters.collect());
            Self { column, unit: if minutes.is_some() { Unit::Hour } else { unit }, labels, minutes }
        };
        if let Some(column) = named(sheet, "settlementperiod").next() {
            let labels = parse_cells(sheet, column, "is not the number of a period", label)?;
            let (most, has_zero) = (numbers(&labels).max().unwrap_or(0), numbers(&labels).any(|number| number == 0));
            let mut days = dates.iter().flatten();
            let has_days = days.next().is_some_and(|first| days.any(|date| date != first));
            let is_british = most <= 50 && !has_zero && !(has_days && (24..=25).contains(&most));
            return Ok(Some(new(column, if is_british { Unit::British } else { Unit::Period }, labels)));
        }
        let periods =
            named(sheet, PERIODS).filter_map(|column| Some((column, labels(sheet, column, 300).filter(varies)?)));
        let periods = periods.max_by_key(|(_, labels)| numbers(labels).max());
        let hours = named(sheet, HOURS).find_map(|column| Some((column, labels(sheet, column, 25)?)));
        Ok(match (hours.filter(|(_, labels)| are_plain || varies(labels)), periods) {
            (Some((column, hours)), periods)
                if periods.iter().all(|(_, labels)| numbers(labels).all(|number| number <= 12)) =>
            {
                let mut numbering = new(column, Unit::Hour, hours);
                let by_minute = || named(sheet, MINUTES).find_map(|column| labels(sheet, column, 59));
                let by_minute = || Some(by_minute()?.iter().map(|label| Some((*label)?.number)).collect());
                let by_part = || periods.and_then(|(_, parts)| numbering.minutes_of_parts(&parts, dates));
                numbering.minutes = numbering.minutes.clone().or_else(by_minute).or_else(by_part);
                Some(numbering)
            }
            (_, Some((column, labels))) => Some(new(column, Unit::Period, labels)),
            (_, None) => unnamed(sheet, dates).filter(|_| are_plain).find_map(|column| {
                let labels = labels(sheet, column, 300)?;
                let unit = match steps_of_day(dates, labels.iter().map(|label| Some((*label)?.number)), 1)? {
                    24 => Unit::Hour,
                    48 if is_among("sp", &sheet.names()[column]) && sheet.zone.is_none() => Unit::British,
                    count if WHOLE_DAYS.contains(&count) => Unit::Period,
                    count => {
                        let name = quoted(&sheet.names()[column]);
                        sheet.note(notice!(
                            "file.clock_column_unused",
                            "{name} counts {count} rows of a date, which make no whole day, and is not read as a time of day"
                        ));
                        return None;
                    }
                };
                Some(new(column, unit, labels))
            }),
        })
    }

    /// The minutes of the numbered parts of each hour, unless the column numbers something longer, such as a tariff.
    fn minutes_of_parts(&self, parts: &Labels, dates: &[Option<Stamp>]) -> Option<Vec<Option<i64>>> {
        let rows = (0..parts.len()).filter_map(|row| Some(((dates[row]?.day, self.labels[row]?.number), parts[row]?)));
        varies_within(rows).then_some(())?;
        let first = numbers(parts).min()?.min(1);
        let count = [2, 4, 6, 12].into_iter().find(|&count| numbers(parts).all(|number| number - first < count))?;
        Some(parts.iter().map(|part| Some(((*part)?.number - first) * 60 / count)).collect())
    }
}
