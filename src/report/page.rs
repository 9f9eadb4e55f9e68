//! One self-contained HTML page: no script, and nothing to fetch.

use std::path::Path;

use super::chart::{Chart, Width};
use crate::data::StagedFiles;
use crate::text::TextTable;
use crate::{Result, VERSION};

/// Makes `text` safe inside an HTML or XML element or a quoted attribute.
pub fn escape(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            '&' => escaped.push_str("&amp;"),
            '<' => escaped.push_str("&lt;"),
            '>' => escaped.push_str("&gt;"),
            '"' => escaped.push_str("&quot;"),
            '\'' => escaped.push_str("&#39;"),
            '\n' | '\t' => escaped.push(letter),
            _ if letter.is_control() || matches!(letter, '\u{fffe}' | '\u{ffff}') => escaped.push(' '),
            _ => escaped.push(letter),
        }
    }
    escaped
}

/// As [`escape`], with each flag kept on one line.
fn prose(text: &str) -> String {
    let word = |word: &str| if word.starts_with("--") { format!("<code>{word}</code>") } else { word.to_owned() };
    escape(text).split(' ').map(word).collect::<Vec<_>>().join(" ")
}

struct Figure {
    file_stem: String,
    svg: String,
    /// A wide chart is drawn again for phones, where it would shrink too far to be read.
    narrow_svg: Option<String>,
    caption: String,
}

enum Block {
    Html(String),
    Figures(Vec<Figure>),
}

/// A page, built from top to bottom. Every argument is plain text, never markup.
pub struct Page {
    title: String,
    blocks: Vec<Block>,
}

impl Page {
    /// Every page opens with its finding.
    pub fn new(title: &str, finding: &str) -> Self {
        let opening = Block::Html(format!("<p class=\"finding\">{}</p>\n", escape(finding)));
        Self { title: escape(title), blocks: vec![opening] }
    }

    pub fn heading(&mut self, text: &str) -> &mut Self {
        self.html(format!("<h2>{}</h2>\n", escape(text)))
    }

    pub fn paragraph(&mut self, text: &str) -> &mut Self {
        self.html(format!("<p>{}</p>\n", prose(text)))
    }

    /// One highlighted box for each warning.
    pub fn warnings(&mut self, warnings: &[String]) -> &mut Self {
        for warning in warnings {
            self.html(format!("<p class=\"warning\"><strong>Warning:</strong> {}</p>\n", prose(warning)));
        }
        self
    }

    /// A table. Columns of numbers are set to the right.
    pub fn table(&mut self, table: &TextTable) -> &mut Self {
        let (header, rows) = (&table.rows[0], &table.rows[1..]);
        let is_number = |cell: &String| !cell.starts_with(char::is_alphabetic);
        let class = |column: usize| match rows.iter().filter_map(|row| row.get(column)).all(is_number) {
            true => " class=\"number\"",
            false => "",
        };
        let classes: Vec<&str> = (0..header.len()).map(class).collect();
        let row = |tag: &str, cells: &[String]| {
            let cells =
                cells.iter().zip(&classes).map(|(cell, class)| format!("<{tag}{class}>{}</{tag}>", escape(cell)));
            format!("<tr>{}</tr>\n", cells.collect::<String>())
        };
        let (head, body) = (row("th", header), rows.iter().map(|cells| row("td", cells)).collect::<String>());
        self.html(format!(
            "<div class=\"table\"><table>\n<thead>{head}</thead>\n<tbody>\n{body}</tbody></table></div>\n"
        ))
    }

    /// A chart with a caption, which may be empty. Neighbouring figures share a grid.
    ///
    /// `name` becomes the name of the chart's own file, once made harmless and unique.
    pub fn figure(&mut self, name: &str, chart: &Chart, caption: &str) -> &mut Self {
        let (file_stem, svg) = (self.free_file_stem(name), chart.to_svg(chart.width));
        let narrow_svg = (chart.width == Width::Whole).then(|| chart.to_svg(Width::Half));
        let figure = Figure { file_stem, svg, narrow_svg, caption: escape(caption) };
        match self.blocks.last_mut() {
            Some(Block::Figures(figures)) => figures.push(figure),
            _ => self.blocks.push(Block::Figures(vec![figure])),
        }
        self
    }

    /// Preformatted text that is folded away under `summary`.
    pub fn details(&mut self, summary: &str, text: &str) -> &mut Self {
        self.html(format!("<details><summary>{}</summary><pre>{}</pre></details>\n", escape(summary), escape(text)))
    }

    pub fn to_html(&self) -> String {
        let (title, style) = (&self.title, include_str!("page.css"));
        let mut html = format!(
            "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n\
             <meta name=\"viewport\" content=\"width=device-width, initial-scale=1\">\n\
             <title>{title}</title>\n<style>\n{style}</style>\n</head>\n<body>\n<main>\n<h1>{title}</h1>\n"
        );
        for block in &self.blocks {
            match block {
                Block::Html(markup) => html += markup,
                Block::Figures(figures) => {
                    html += "<div class=\"figures\">\n";
                    for Figure { svg, narrow_svg, caption, .. } in figures {
                        let opening = if narrow_svg.is_some() { "<figure class=\"wide\">\n" } else { "<figure>\n" };
                        let narrow_svg = narrow_svg.as_deref().unwrap_or_default();
                        html.extend([opening, svg, narrow_svg, "<figcaption>", caption, "</figcaption></figure>\n"]);
                    }
                    html += "</div>\n";
                }
            }
        }
        html + &format!("</main>\n<footer>Made by windbid {VERSION}</footer>\n</body>\n</html>\n")
    }

    /// Stages the page as the file `path`.
    pub fn stage(&self, files: &mut StagedFiles, path: &Path) -> Result<()> {
        files.add(path, |out| out.write_all(self.to_html().as_bytes()))
    }

    /// Stages each chart as `NAME.svg` in `folder`.
    pub fn stage_charts(&self, files: &mut StagedFiles, folder: &Path) -> Result<()> {
        self.figures().try_for_each(|figure| {
            files.add(&folder.join(format!("{}.svg", figure.file_stem)), |out| out.write_all(figure.svg.as_bytes()))
        })
    }

    fn html(&mut self, markup: String) -> &mut Self {
        self.blocks.push(Block::Html(markup));
        self
    }

    fn figures(&self) -> impl Iterator<Item = &Figure> {
        self.blocks.iter().flat_map(|block| match block {
            Block::Figures(figures) => &figures[..],
            Block::Html(_) => &[],
        })
    }

    fn free_file_stem(&self, name: &str) -> String {
        let words = name.split(|letter: char| !letter.is_ascii_alphanumeric() && letter != '_');
        let mut base = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("-").to_ascii_lowercase();
        base.truncate(80);
        let base = if base.is_empty() { "chart" } else { &base };
        let (mut stem, mut copy) = (base.to_owned(), 1);
        while self.figures().any(|figure| figure.file_stem == stem) {
            copy += 1;
            stem = format!("{base}-{copy}");
        }
        stem
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::chart::Axis;

    fn chart() -> Chart {
        Chart::new("Title", Axis::linear("x"), Axis::linear("y"))
    }

    #[test]
    fn text_stays_text_everywhere() {
        let text = "<script>";
        let mut page = Page::new(text, text);
        page.heading(text)
            .paragraph(text)
            .warnings(&[text.to_owned()])
            .table(&TextTable::of(&[text], [[text.to_owned()]]));
        let html = page.figure(text, &chart(), text).details(text, text).to_html();
        assert!(!html.contains(text));
        assert_eq!(html.matches("&lt;script&gt;").count(), 11);
    }

    #[test]
    fn chart_files_stay_in_their_folder_and_apart() {
        let folder = tempfile::tempdir().unwrap();
        let (mut page, mut files) = (Page::new("Title", ""), StagedFiles::default());
        for name in ["../Fan chart", "fan/chart", ""] {
            page.figure(name, &chart(), "");
        }
        page.stage(&mut files, &folder.path().join("report.html")).unwrap();
        page.stage_charts(&mut files, folder.path()).unwrap();
        files.commit().unwrap();
        let mut names: Vec<_> = folder.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()).collect();
        names.sort();
        assert_eq!(names, ["chart.svg", "fan-chart-2.svg", "fan-chart.svg", "report.html"]);
    }
}
