//! The files of a run: its summary, its policies and its page.

mod behaviour;
mod comparison;
mod finding;
mod portfolio;
mod scores;

use std::path::Path;

use super::sample::{PATHS, Sample};
use crate::data::{StagedFiles, safe_file_name};
use crate::report::page::Page;
use crate::{Policy, Result, Run};

impl Run {
    /// Writes `summary.json`, `report.html`, its plots under `plots/`, and `NAME.policy` for each model.
    ///
    /// Older files are replaced only once all new ones are written.
    pub fn save(&self, folder: impl AsRef<Path>) -> Result<()> {
        let (folder, mut files) = (folder.as_ref(), StagedFiles::default());
        let stage_policies = || {
            let stage = |policy: &Policy| {
                files.add(&folder.join(format!("{}.policy", safe_file_name(policy.model()))), |out| policy.write(out))
            };
            self.policies.iter().try_for_each(stage)
        };
        let (staged, page) = rayon::join(stage_policies, || self.page());
        let page = staged.and(page)?;
        page.stage(&mut files, &folder.join("report.html"))?;
        page.stage_charts(&mut files, &folder.join("plots"))?;
        files.add_json(&folder.join("summary.json"), &self.summary)?;
        files.commit()
    }

    fn page(&self) -> Result<Page> {
        let (summary, world) = (&self.summary, self.scenario.test_world(PATHS)?);
        let sample = Sample::play(&world, &self.scenario.lineup(&self.policies).strategies, summary.seed)?;
        let mut page = Page::new("Comparison of bidding strategies", &finding::finding(summary));
        page.warnings(&summary.warnings).paragraph(&comparison::basis(summary));
        self.add_score_charts(&mut page);
        for section in comparison::sections(summary) {
            page.heading(&section.title).table(&section.table).paragraph(&section.note);
        }
        if let [first, second, ..] = summary.traders() {
            let pair = format!("{} less {}", first.name, second.name);
            page.heading(&format!("Where {} and {} differ", first.name, second.name));
            self.add_score_differences(&mut page, &pair);
            self.add_position_differences(&mut page, &pair, &sample);
        }
        page.heading("Policies");
        self.add_no_trade_band(&mut page, &sample);
        self.add_policies(&mut page);
        page.heading("Sample paths");
        self.add_paths(&mut page, &sample);
        page.heading("Scenario").details("Every key, with defaults filled in", &self.scenario.to_toml());
        Ok(page)
    }
}
