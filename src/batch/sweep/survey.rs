//! What a folder holds of a sweep's cases, and what is left to solve.

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::collections::hash_map::{Entry, HashMap};

use super::folder::Folder;
use super::job::{Job, Outputs};
use super::workers::Unsolved;
use super::{FailedCase, Shard, Sweep, corrections};
use crate::monitor::checkpoint;
use crate::{Monitor, Notice, Result, Scenario, ScenarioDraft, notice};

const DAMAGED: &str = "a file was missing, cut short or damaged";

#[derive(Default)]
pub struct Survey {
    pub cases: usize,
    /// By index, the folder that holds each valid case, or will hold it.
    pub ids: HashMap<usize, String>,
    /// Of cases with the same content, only the first.
    pub unsolved: Vec<Unsolved>,
    pub failed: Vec<FailedCase>,
    /// Why stored cases cannot be reused, and their indices.
    rejected: BTreeMap<String, Vec<usize>>,
}

impl Survey {
    pub fn of(
        sweep: &Sweep,
        folder: &Folder,
        outputs: &Outputs,
        shard: Option<Shard>,
        monitor: &dyn Monitor,
    ) -> Result<Self> {
        let (mut survey, mut places) = (Self::default(), HashMap::<String, usize>::new());
        let earlier = LazyCell::new(|| solved_by_earlier_releases(folder, outputs, monitor));
        for index in (0..sweep.cases.count()).filter(|&index| shard.is_none_or(|shard| shard.has(index))) {
            checkpoint(monitor, "checking cases", index, sweep.cases.count())?;
            survey.cases += 1;
            let scenario = match sweep.cases.scenario(index) {
                Ok(scenario) => scenario,
                Err(error) => {
                    survey.failed.push(sweep.failure(index, &error));
                    continue;
                }
            };
            let (id, mut reasons) = (Job::new(&scenario, outputs).id(), Vec::new());
            let mut is_reusable =
                |id: &&String| check(folder, id, &scenario).map_err(|found| reasons.extend(found)).is_ok();
            let stored = Some(&id).filter(&mut is_reusable).or_else(|| earlier.get(&id)?.iter().find(is_reusable));
            survey.ids.insert(index, stored.unwrap_or(&id).clone());
            if stored.is_some() {
                continue;
            }
            reasons.sort();
            reasons.dedup();
            reasons.into_iter().for_each(|reason| survey.rejected.entry(reason).or_default().push(index));
            match places.entry(id) {
                Entry::Occupied(place) => survey.unsolved[*place.get()].twins.push(index),
                Entry::Vacant(place) => {
                    place.insert(survey.unsolved.len());
                    survey.unsolved.push(Unsolved::new(index, &scenario));
                }
            }
        }
        Ok(survey)
    }

    pub fn notices(&self) -> Vec<Notice> {
        let warning = |(reason, indices): (&String, &Vec<usize>)| match (indices[0] + 1, indices.len()) {
            (case, 1) => notice!("sweep.solved_again", "case {case} is solved again, because {reason}"),
            (case, count) => {
                notice!("sweep.solved_again", "{count} cases, from case {case} on, are solved again, because {reason}")
            }
        };
        self.rejected.iter().map(warning).collect()
    }
}

/// Fails with the reasons why a stored case cannot be reused. One that was never finished has none.
fn check(folder: &Folder, id: &str, scenario: &Scenario) -> std::result::Result<(), Vec<String>> {
    let Some(record) = folder.record(id) else {
        return Err(Vec::from_iter(folder.has_record(id).then(|| DAMAGED.to_owned())));
    };
    let corrected =
        if record.is_of_this_release() { Vec::new() } else { corrections::after(&record.version, scenario) };
    if !corrected.is_empty() {
        let reason = |sentence| format!("a result of windbid {} was corrected: {sentence}", record.version);
        return Err(corrected.into_iter().map(reason).collect());
    }
    if folder.is_whole(id, &record) { Ok(()) } else { Err(vec![DAMAGED.to_owned()]) }
}

/// The folders in which earlier releases solved a job with these outputs, by the hash that it has today.
///
/// Their scenarios are read again, since a later release may fill in more keys.
fn solved_by_earlier_releases(
    folder: &Folder,
    outputs: &Outputs,
    monitor: &dyn Monitor,
) -> HashMap<String, Vec<String>> {
    let id_today = |id: &str| {
        let record = folder.record(id)?;
        let is_earlier = !record.is_of_this_release() && !corrections::is_before(crate::VERSION, &record.version);
        let record = (is_earlier && Job::of_record(&record, outputs).id() == id).then_some(record)?;
        Some(Job::new(&ScenarioDraft::of_record(&record.scenario, id).ok()?.check().ok()?, outputs).id())
    };
    let mut found = HashMap::<String, Vec<String>>::new();
    for id in folder.ids().into_iter().take_while(|_| !monitor.should_stop()) {
        if let Some(today) = id_today(&id) {
            found.entry(today).or_default().push(id);
        }
    }
    found
}
