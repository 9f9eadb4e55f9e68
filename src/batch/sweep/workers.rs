//! Solving several cases at once.
//!
//! Each worker has its own threads and one case in hand. In one shared pool, a thread that waits inside
//! a case would start further cases, and neither the memory nor the work lost to a kill would be bounded.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::numerics::memory;
use crate::{Error, Monitor, Result, Scenario};

/// A case that the folder lacks.
pub struct Unsolved {
    pub index: usize,
    /// Later cases with the same content.
    pub twins: Vec<usize>,
    bytes_needed: f64,
}

impl Unsolved {
    pub fn new(index: usize, scenario: &Scenario) -> Self {
        Self { index, twins: Vec::new(), bytes_needed: scenario.bytes_needed() }
    }
}

/// Hides the progress inside cases, and stops them all once one worker has to.
struct Crew<'a> {
    monitor: &'a dyn Monitor,
    is_stopped: AtomicBool,
    started: AtomicUsize,
    done: AtomicUsize,
}

impl Monitor for Crew<'_> {
    fn should_stop(&self) -> bool {
        self.is_stopped.load(Relaxed) || self.monitor.should_stop()
    }
}

type Failures<'a> = Vec<(&'a Unsolved, Error)>;

/// Returns the cases that failed for reasons of their own. A failure to write, or an interruption, ends it all.
pub fn solve_all<'a>(
    cases: &'a [Unsolved],
    solve: impl Fn(&Unsolved, &dyn Monitor) -> Result<()> + Sync,
    monitor: &dyn Monitor,
) -> Result<Failures<'a>> {
    let threads = rayon::current_num_threads();
    let largest = cases.iter().map(|case| case.bytes_needed).fold(1.0, f64::max);
    let fits = |&workers: &usize| workers == 1 || memory::excess(workers as f64 * largest).is_none();
    let workers = (1..=threads.min(cases.len())).take_while(fits).count();
    let crew = Crew { monitor, is_stopped: false.into(), started: 0.into(), done: 0.into() };
    monitor.progress("solving cases", 0, cases.len() as u64);
    let work = |worker: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads((threads + worker) / workers).build();
        let pool = pool.map_err(|cause| Error::Failed(format!("cannot start the threads: {cause}")));
        pool.and_then(|pool| pool.install(|| crew.work(cases, &solve)))
            .inspect_err(|_| crew.is_stopped.store(true, Relaxed))
    };
    let mut outcomes: Vec<Result<Failures>> = std::thread::scope(|scope| {
        let handles: Vec<_> = (0..workers).map(|worker| scope.spawn(move || work(worker))).collect();
        handles
            .into_iter()
            .map(|handle| handle.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
            .collect()
    });
    // The cause comes before the interruptions that it led to.
    outcomes.sort_by_key(|outcome| matches!(outcome, Err(Error::Interrupted)));
    Ok(outcomes.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
}

impl Crew<'_> {
    fn work<'a>(
        &self,
        cases: &'a [Unsolved],
        solve: impl Fn(&Unsolved, &dyn Monitor) -> Result<()>,
    ) -> Result<Failures<'a>> {
        let mut failures = Vec::new();
        while let Some(case) = cases.get(self.started.fetch_add(1, Relaxed)) {
            match solve(case, self) {
                Ok(()) => {}
                Err(error @ (Error::Write { .. } | Error::Interrupted)) => return Err(error),
                Err(error) => failures.push((case, error)),
            }
            self.monitor.progress("solving cases", self.done.fetch_add(1, Relaxed) as u64 + 1, cases.len() as u64);
        }
        Ok(failures)
    }
}
