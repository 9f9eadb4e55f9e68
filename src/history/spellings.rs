//! Sites whose names are spelled in several ways.

use std::collections::HashSet;

use jiff::Timestamp;

use super::survey::Surveyed;
use crate::data::{Column, names};
use crate::notice;

/// More sites than this have codes, and comparing each pair would be slow.
const MOST_COMPARED: usize = 200;

fn numbers(name: &str) -> Vec<&str> {
    name.split(|letter: char| !letter.is_ascii_digit()).filter(|run| !run.is_empty()).collect()
}

/// Whether two names differ only in letter case, spaces and punctuation.
fn are_same(first: &str, second: &str) -> bool {
    first.contains(char::is_alphabetic) && names::key(first) == names::key(second) && numbers(first) == numbers(second)
}

/// Makes one site of the spellings in a table that never share a time, and warns of those that are only alike.
pub fn join_within(column: &Column, names: &mut Vec<String>, sites: &mut [usize], times: &[Option<Timestamp>]) {
    if names.len() > MOST_COMPARED {
        return;
    }
    let (table, mut starts) = (column.table(), vec![None; names.len()]);
    sites.iter().zip(times).rev().for_each(|(&site, &time)| starts[site] = time);
    if names.len() > 1 && names::key(column.name()) == "id" && times.is_sorted_by(|a, b| a < b) {
        let (name, count) = (column.name(), names.len());
        table.note(notice!("file.sites_assumed", "{name:?} splits the rows into {count} sites, which share no time"));
    }
    let keys: Vec<String> = names.iter().map(|name| names::key(name)).collect();
    let mut targets: Vec<usize> = (0..names.len()).collect();
    for (second, first) in (0..names.len()).flat_map(|second| (0..second).map(move |first| (second, first))) {
        let is_alike = numbers(&names[first]) == numbers(&names[second])
            && strsim::normalized_damerau_levenshtein(&keys[first], &keys[second]) >= 0.75;
        if !is_alike || starts[first] == starts[second] || targets[second] != second || targets[first] != first {
            continue;
        }
        let times_of =
            |site: usize| sites.iter().zip(times).filter(move |(own, _)| **own == site).map(|(_, time)| time);
        let taken: HashSet<_> = times_of(first).collect();
        if times_of(second).any(|time| taken.contains(time)) {
            continue;
        }
        let (kept, other) = (&names[first], &names[second]);
        table.note(if are_same(kept, other) {
            targets[second] = first;
            notice!("file.site_spellings", "{other:?} is taken for the site {kept:?}")
        } else {
            notice!("file.likely_site_spellings", "{kept:?} and {other:?} never share a time, but count as two sites")
        });
    }
    let kept: Vec<usize> = (0..names.len()).filter(|&site| targets[site] == site).collect();
    if kept.len() < names.len() {
        sites.iter_mut().for_each(|site| *site = kept.partition_point(|&own| own < targets[*site]));
        *names = kept.into_iter().map(|site| names[site].clone()).collect();
    }
}

/// Gives each site the spelling of the first table that has it.
pub fn join_across(tables: &mut [Surveyed]) {
    let mut known: Vec<String> = Vec::new();
    for table in tables.iter_mut().filter(|table| table.site_names.len() <= MOST_COMPARED) {
        let own = table.site_names.clone();
        for name in table.site_names.iter_mut().filter(|name| !known.contains(name)) {
            if let Some(kept) = known.iter().find(|kept| are_same(kept, name) && !own.contains(kept)) {
                table.roles.table.note(notice!("file.site_spellings", "{name:?} is taken for the site {kept:?}"));
                name.clone_from(kept);
            }
        }
        let new: Vec<String> = table.site_names.iter().filter(|name| !known.contains(name)).cloned().collect();
        known.extend(new);
    }
}
