//! Calling the library: without the GIL, open to Ctrl-C, and with its errors as exceptions.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use windbid::{Error, Monitor, Result};

pyo3::import_exception!(windbid._errors, InputError);
pyo3::import_exception!(windbid._errors, WriteError);
pyo3::import_exception!(windbid._errors, ComputationError);

const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// 0 is one for each core.
static THREADS: AtomicUsize = AtomicUsize::new(0);

#[pyfunction]
pub fn set_threads(threads: usize) {
    THREADS.store(threads, Relaxed);
}

pub fn exception(error: Error) -> PyErr {
    match &error {
        _ if error.is_input() => InputError::new_err(error.to_string()),
        Error::Write { source, .. } => match source.raw_os_error() {
            Some(code) => WriteError::new_err((code, error.to_string())),
            None => WriteError::new_err(error.to_string()),
        },
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => ComputationError::new_err(error.to_string()),
    }
}

pub fn options<T: DeserializeOwned>(json: &str) -> Result<T> {
    // Through a value, so that the message cites no line of a text that the caller never saw.
    serde_json::from_str(json).and_then(serde_json::from_value).map_err(bad_options)
}

pub fn bad_options(cause: serde_json::Error) -> Error {
    Error::input(format!("bad option: {cause}"))
}

struct Stop(AtomicBool);

impl Monitor for Stop {
    fn should_stop(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// Runs `work` on other threads, while this one lets Python handle signals.
pub fn watched<T: Send>(py: Python<'_>, work: impl FnOnce(&dyn Monitor) -> Result<T> + Send) -> PyResult<T> {
    watched_on(py, THREADS.load(Relaxed), work)
}

pub fn watched_on<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&dyn Monitor) -> Result<T> + Send,
) -> PyResult<T> {
    // Each call has its own threads. A lasting pool would have none in a forked child, which would then hang.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build();
    let pool = pool.map_err(|cause| ComputationError::new_err(format!("cannot start the threads: {cause}")))?;
    let (stop, mut outcome) = (Stop(false.into()), Err(Error::Interrupted));
    let (running, finished) = mpsc::channel::<()>();
    let finished = Mutex::new(finished);
    let wait = |time: Duration| {
        finished.lock().is_ok_and(|end| end.recv_timeout(time) == Err(mpsc::RecvTimeoutError::Timeout))
    };
    let signal = pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            outcome = work(&stop);
            drop(running);
        });
        let mut signal = Ok(());
        while py.detach(|| wait(SIGNAL_INTERVAL)) {
            signal = signal.and_then(|()| py.check_signals());
            stop.0.store(signal.is_err(), Relaxed);
        }
        signal
    });
    signal.and_then(|()| outcome.map_err(exception))
}
