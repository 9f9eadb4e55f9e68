//! Calling the library: without the GIL, open to Ctrl-C, with its progress shown, and with its errors as exceptions.

use std::cell::OnceCell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, mpsc};
use std::time::Duration;

use pyo3::exceptions::PyKeyboardInterrupt;
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};
use windbid::{Error, Monitor, Result};

pyo3::import_exception!(windbid._errors, InputError);
pyo3::import_exception!(windbid._errors, WriteError);
pyo3::import_exception!(windbid._errors, ComputationError);

const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// The objects that the package gathers some keywords in.
const GROUPS: [&str; 3] = ["backtest", "history", "timing"];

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
        Error::Doubtful { .. } => InputError::new_err(error.to_string()),
        Error::Interrupted => PyKeyboardInterrupt::new_err(()),
        _ => ComputationError::new_err(error.to_string()),
    }
}

pub fn options<T: DeserializeOwned>(json: &str) -> Result<T> {
    // Through a value, so that the message cites no line of a text that the caller never saw.
    options_of(&serde_json::from_str(json).map_err(bad_options)?)
}

pub fn options_of<T: DeserializeOwned>(given: &Value) -> Result<T> {
    T::deserialize(given).map_err(|cause| {
        let fails_alike = |part: Value| T::deserialize(&part).is_err_and(|own| own.to_string() == cause.to_string());
        match culprit(given, &fails_alike) {
            Some(name) => Error::input(format!("bad option {}: {cause}", crate::keywords::spell(name, None))),
            None => bad_options(cause),
        }
    })
}

/// The keyword that fails on its own. Serde's errors do not say where they arose.
fn culprit<'a>(given: &'a Value, fails: &dyn Fn(Value) -> bool) -> Option<&'a str> {
    let (name, value) = given.as_object()?.iter().find(|&(name, value)| fails(json!({ name: value })))?;
    match GROUPS.contains(&name.as_str()) {
        true => culprit(value, &|part| fails(json!({ name: part }))),
        false => Some(name),
    }
}

pub fn bad_options(cause: serde_json::Error) -> Error {
    Error::input(format!("bad option: {cause}"))
}

type Errand = Box<dyn FnOnce(Python<'_>) -> PyResult<()> + Send>;

enum Message {
    Errand(Errand),
    Finished,
}

/// The thread that called from Python. It alone runs Python code, so Ctrl-C and debuggers reach that code.
#[derive(Clone)]
pub struct Caller(mpsc::Sender<Message>);

thread_local! {
    /// Each call has its own threads, and each of those knows the caller.
    static CALLER: OnceCell<Caller> = const { OnceCell::new() };
}

impl Caller {
    /// That of the call which this thread works for.
    pub fn current() -> Result<Self> {
        CALLER.with(|caller| caller.get().cloned()).ok_or(Error::Interrupted)
    }

    /// An exception stops the whole call, which then raises it.
    pub fn ask<T: Send + 'static>(
        &self,
        question: impl FnOnce(Python<'_>) -> PyResult<T> + Send + 'static,
    ) -> Result<T> {
        let (reply, answer) = mpsc::channel();
        let errand: Errand = Box::new(move |py| question(py).map(|value| drop(reply.send(value))));
        self.0.send(Message::Errand(errand)).map_err(|_| Error::Interrupted)?;
        answer.recv().map_err(|_| Error::Interrupted)
    }
}

/// Reports the end of the work, even after a panic.
struct Running<'a>(&'a Caller);

impl Drop for Running<'_> {
    fn drop(&mut self) {
        drop(self.0.0.send(Message::Finished));
    }
}

pub struct Watch {
    caller: Caller,
    stop: AtomicBool,
    /// The latest stage with its steps done and in all, until it is shown.
    progress: Mutex<Option<(String, u64, u64)>>,
}

impl Monitor for Watch {
    fn progress(&self, stage: &str, done: u64, total: u64) {
        if let Ok(mut latest) = self.progress.lock() {
            *latest = Some((stage.to_owned(), done, total));
        }
    }

    fn should_stop(&self) -> bool {
        self.stop.load(Relaxed)
    }
}

impl Watch {
    fn show(&self, line: &Bound<'_, PyAny>) -> PyResult<()> {
        let latest = self.progress.lock().ok().and_then(|mut latest| latest.take());
        latest.map_or(Ok(()), |step| line.call_method1("show", step).map(drop))
    }
}

/// Runs `work` on other threads, while this one handles signals, shows progress and runs errands.
pub fn watched<T: Send>(py: Python<'_>, work: impl FnOnce(&Watch) -> Result<T> + Send) -> PyResult<T> {
    watched_on(py, THREADS.load(Relaxed), work)
}

pub fn watched_on<T: Send>(
    py: Python<'_>,
    threads: usize,
    work: impl FnOnce(&Watch) -> Result<T> + Send,
) -> PyResult<T> {
    // Each call has its own threads. A lasting pool would have none in a forked child, which would then hang.
    let (sender, inbox) = mpsc::channel();
    let caller = Caller(sender.clone());
    let introduce = move |_| CALLER.with(|own| drop(own.set(caller.clone())));
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).start_handler(introduce).build();
    let pool = pool.map_err(|cause| ComputationError::new_err(format!("cannot start the threads: {cause}")))?;
    let line = py.import("windbid._progress")?.call_method0("Line")?;
    let watch = Watch { caller: Caller(sender), stop: false.into(), progress: Mutex::default() };
    let (inbox, mut outcome) = (Mutex::new(inbox), Err(Error::Interrupted));
    let next = || inbox.lock().ok().and_then(|inbox| inbox.recv_timeout(SIGNAL_INTERVAL).ok());
    let raised = pool.in_place_scope(|scope| {
        scope.spawn(|_| {
            let _running = Running(&watch.caller);
            outcome = work(&watch);
        });
        let mut raised = Ok(());
        loop {
            match py.detach(next) {
                Some(Message::Finished) => return raised.and_then(|()| watch.show(&line)),
                // After an exception the errand is dropped, which releases the thread that waits for it.
                Some(Message::Errand(errand)) => raised = raised.and_then(|()| errand(py)),
                None => {}
            }
            raised = raised.and_then(|()| py.check_signals()).and_then(|()| watch.show(&line));
            watch.stop.store(raised.is_err(), Relaxed);
        }
    });
    let cleared = line.call_method0("clear");
    raised.and(cleared).and_then(|_| outcome.map_err(exception))
}
