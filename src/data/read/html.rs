//! A table in a web page, which many portals save under the extension `.xls`.

use std::collections::BTreeMap;

use super::delimited::clean;
use super::grid::Grid;
use crate::Result;
use crate::data::sheet::Contents;
use crate::data::size;

/// No real cell is merged over more columns, and each one costs memory.
const WIDEST_SPAN: usize = 400;

#[derive(Default)]
struct Rows {
    rows: Vec<Vec<String>>,
    /// By column, the last row and the text of a cell that reaches down from above.
    tall: BTreeMap<usize, (usize, String)>,
    cells: usize,
    bytes: usize,
}

impl Rows {
    fn push(&mut self, text: String, (across, down): (usize, usize)) {
        let index = self.rows.len().saturating_sub(1);
        let Some(row) = self.rows.last_mut() else { return };
        let before = row.len();
        while let Some((_, above)) = self.tall.get(&row.len()).filter(|(last, _)| index <= *last) {
            row.push(above.clone());
        }
        if down > 1 {
            self.tall.insert(row.len(), (index.saturating_add(down - 1), text.clone()));
        }
        row.push(text);
        row.resize(row.len() + across.clamp(1, WIDEST_SPAN) - 1, String::new());
        self.cells += row.len() - before;
        self.bytes += row[before..].iter().map(String::len).sum::<usize>();
    }
}

/// Reads the table with the most rows. Headings and paragraphs before it are its titles.
pub fn read(source: &str, page: &str) -> Result<Option<Contents>> {
    let (mut open, mut titles) = (Vec::<Rows>::new(), Vec::new());
    let (mut longest, mut title_count) = (Rows::default(), 0);
    let (mut text, mut cell, mut rest) = (String::new(), None, page);
    while let Some((before, tag, after)) = next_tag(rest) {
        text += before;
        rest = after;
        let name = tag.split(|letter: char| letter.is_whitespace()).next().unwrap_or_default().trim_end_matches('/');
        match name {
            "script" | "style" => rest = rest.find(&format!("</{name}")).map_or(rest, |end| &rest[end..]),
            "td" | "th" | "tr" | "table" | "/td" | "/th" | "/tr" | "/table" => {
                // The closing tags of cells and rows may be left out.
                if let (Some(spans), Some(table)) = (cell.take(), open.last_mut()) {
                    table.push(plain(&text), spans);
                    size::check(source, table.bytes as f64, 2.0 * table.cells as f64)?;
                }
                text.clear();
                match name {
                    "td" | "th" => cell = Some((span(&tag, "colspan"), span(&tag, "rowspan"))),
                    "tr" => open.last_mut().into_iter().for_each(|table| table.rows.push(Vec::new())),
                    "table" => open.push(Rows::default()),
                    "/table" => {
                        if let Some(table) = open.pop().filter(|table| table.rows.len() > longest.rows.len()) {
                            (longest, title_count) = (table, titles.len());
                        }
                    }
                    _ => {}
                }
            }
            "/p" | "/h1" | "/h2" | "/h3" | "/h4" | "/caption" | "/div" if cell.is_none() => {
                titles.push(plain(&std::mem::take(&mut text)));
            }
            "br" | "/p" | "/div" => text.push(' '),
            _ if cell.is_none() && ["body", "/title"].contains(&name) => text.clear(),
            _ => {}
        }
    }
    if open.iter().any(|table| !table.rows.is_empty()) {
        return Err(super::damaged(source, "a table is opened and never closed"));
    } else if longest.rows.is_empty() {
        return Ok(None);
    }
    let mut grid = Grid::of_cells(source);
    for (index, row) in longest.rows.iter().enumerate() {
        grid.push(index + 1, row.iter().map(|text| clean(text)))?;
    }
    let mut contents = grid.finish()?;
    contents.titles.extend(titles.into_iter().take(title_count).filter(|title| !title.is_empty()));
    contents.storage.format = "html";
    Ok(Some(contents))
}

/// The text before the next tag, that tag in lower case, and what follows it.
fn next_tag(text: &str) -> Option<(&str, String, &str)> {
    let (before, rest) = text.split_once('<')?;
    let (tag, after) = rest.split_once(if rest.starts_with("!--") { "-->" } else { ">" })?;
    Some((before, tag.to_ascii_lowercase(), after))
}

fn span(tag: &str, attribute: &str) -> usize {
    let value = tag.split_once(attribute).map_or("", |(_, rest)| rest.trim_start_matches(['=', '"', '\'', ' ']));
    value.split(|letter: char| !letter.is_ascii_digit()).next().and_then(|count| count.parse().ok()).unwrap_or(1)
}

/// With entities resolved, and each run of white space as one space.
fn plain(text: &str) -> String {
    let mut pieces = text.split('&');
    let mut resolved = pieces.next().unwrap_or_default().to_owned();
    for piece in pieces {
        match piece.split_once(';').and_then(|(name, rest)| Some((entity(name)?, rest))) {
            Some((letter, rest)) => resolved.extend([letter].into_iter().chain(rest.chars())),
            None => resolved.extend(['&'].into_iter().chain(piece.chars())),
        }
    }
    resolved.split_whitespace().collect::<Vec<_>>().join(" ")
}

fn entity(name: &str) -> Option<char> {
    const NAMES: &str = "nbsp amp lt gt quot apos euro pound minus ndash mdash deg auml ouml uuml Auml Ouml Uuml szlig \
        aring oslash aelig Aring Oslash eacute egrave aacute iacute oacute ntilde";
    const LETTERS: &str = " &<>\"'€£−–—°äöüÄÖÜßåøæÅØéèáíóñ";
    match name.strip_prefix('#') {
        Some(code) => match code.strip_prefix(['x', 'X']) {
            Some(hexadecimal) => char::from_u32(u32::from_str_radix(hexadecimal, 16).ok()?),
            None => char::from_u32(code.parse().ok()?),
        },
        None => NAMES.split(' ').zip(LETTERS.chars()).find(|(own, _)| *own == name).map(|(_, letter)| letter),
    }
}
