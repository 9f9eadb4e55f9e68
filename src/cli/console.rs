//! Everything that the command writes to the terminal goes through here.

use std::io::{BufWriter, Write};
use std::path::Path;

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;
use windbid::data::Frame;
use windbid::{Error, Monitor, Result};

/// Results on standard output; progress and warnings on standard error.
pub struct Console {
    json: bool,
    bar: ProgressBar,
}

impl Console {
    pub fn new(json: bool) -> Self {
        let style = ProgressStyle::with_template("{msg:28} {wide_bar} {percent:>3}%")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        Self { json, bar: ProgressBar::no_length().with_style(style) }
    }

    /// Whether `--json` was given.
    pub fn wants_json(&self) -> bool {
        self.json
    }

    /// Prints `document` under `--json`, and otherwise the readable `text`.
    pub fn result(&self, document: &impl Serialize, text: impl FnOnce() -> String) -> Result<()> {
        self.stream(|out| {
            if self.json {
                serde_json::to_writer_pretty(&mut *out, document)?;
                writeln!(out)
            } else {
                writeln!(out, "{}", text().trim_end())
            }
        })
    }

    /// Prints a table as CSV, or under `--json` as a list of records.
    pub fn table(&self, frame: &Frame) -> Result<()> {
        if self.json { self.result(frame, String::new) } else { self.stream(|out| frame.write_csv(out)) }
    }

    /// Lends out standard output.
    pub fn stream(&self, fill: impl FnOnce(&mut (dyn Write + Send)) -> std::io::Result<()>) -> Result<()> {
        self.bar.finish_and_clear();
        let mut out = BufWriter::new(std::io::stdout());
        fill(&mut out).and_then(|()| out.flush()).map_err(|cause| Error::write(Path::new("standard output"), cause))
    }

    /// A remark that is no part of the result.
    pub fn note(&self, message: &str) {
        self.bar.suspend(|| say("note", message));
    }

    pub fn warn(&self, message: &str) {
        self.bar.suspend(|| say("warning", message));
    }

    pub fn warn_of(&self, warnings: &[String]) {
        warnings.iter().for_each(|warning| self.warn(warning));
    }

    pub fn fail(&self, error: &Error) {
        self.bar.finish_and_clear();
        say("error", &error.to_string());
    }
}

fn say(label: &str, message: &str) {
    // A closed standard error leaves nowhere to complain.
    let _ = writeln!(std::io::stderr(), "{label}: {message}");
}

impl Monitor for Console {
    fn progress(&self, stage: &str, done: u64, total: u64) {
        if !self.bar.is_hidden() {
            self.bar.set_length(total);
            self.bar.set_position(done);
            self.bar.set_message(stage.to_owned());
        }
    }
}
