//! The outcomes of all tables together, for the forecasts whose own row has none.

use std::collections::HashMap;
use std::sync::Arc;

use jiff::Timestamp;

use super::Record;

#[derive(Default)]
pub struct Outcomes {
    values: HashMap<(Timestamp, Arc<str>), f64>,
    first_contradiction: Option<Timestamp>,
}

impl Outcomes {
    /// Whether the value agrees, up to rounding, with any that is known for this time and site.
    pub fn note(&mut self, time: Timestamp, site: &Arc<str>, value: f64) -> bool {
        let known = *self.values.entry((time, Arc::clone(site))).or_insert(value);
        let agrees = (known - value).abs() <= 1e-6 * value.abs();
        self.first_contradiction = self.first_contradiction.or((!agrees).then_some(time));
        agrees
    }

    /// Gives a warning if rows disagreed.
    pub fn fill_in(self, records: &mut [Record]) -> Option<String> {
        for record in records.iter_mut().filter(|record| record.observed.is_none()) {
            let known = |site: Arc<str>| self.values.get(&(record.delivery, site)).copied();
            record.observed = known(Arc::clone(&record.site)).or_else(|| known(Arc::default()));
        }
        self.first_contradiction.map(|time| {
            format!(
                "rows for {time} give different outcomes; if their time is that of issue, say so with --column \
                 issue=NAME"
            )
        })
    }
}
