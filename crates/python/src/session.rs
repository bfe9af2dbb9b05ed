//! One call from Python into Rust: the GIL, Ctrl-C, exceptions in callbacks, and panics.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, mpsc};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use relaxflow::Undefined;
use relaxflow::experiments::{Error, output};
use relaxflow::integrators::Interrupt;

/// Python is asked this often whether a signal has come.
const POLL: Duration = Duration::from_millis(50);
/// A worker thread gets the stack of a main thread, so that work cannot overflow on it alone.
const STACK: usize = 8 << 20;

pyo3::import_exception!(relaxflow._errors, NoResult);

pub struct Session {
    /// The first exception, which ends the work and is raised in place of its result.
    failure: Mutex<Option<PyErr>>,
    has_failed: AtomicBool,
    /// Work that calls Python keeps the GIL, since to acquire it for each call would be slow.
    calls_back: AtomicBool,
    caller: ThreadId,
    began: Instant,
    /// The number of whole [`POLL`] intervals that had passed at the last check for signals.
    polls: AtomicU64,
}

impl Session {
    pub fn new() -> Arc<Self> {
        Arc::new(Self {
            failure: Mutex::default(),
            has_failed: AtomicBool::default(),
            calls_back: AtomicBool::default(),
            caller: thread::current().id(),
            began: Instant::now(),
            polls: AtomicU64::default(),
        })
    }

    /// Tells the session that its work will call Python.
    pub fn expect_callbacks(&self) {
        self.calls_back.store(true, Relaxed);
    }

    pub fn calls_back(&self) -> bool {
        self.calls_back.load(Relaxed)
    }

    fn failure(&self) -> MutexGuard<'_, Option<PyErr>> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// The moment that is `seconds` after the call began.
    pub fn deadline(&self, seconds: Option<f64>) -> Option<Instant> {
        self.began
            .checked_add(Duration::try_from_secs_f64(seconds?).ok()?)
    }

    pub fn interrupt(self: &Arc<Self>) -> Interrupt {
        let session = Arc::clone(self);
        Interrupt::polling(move || session.should_stop())
    }

    /// Whether a callback has raised, or a signal has come. Python sees signals only on its own thread.
    pub fn should_stop(&self) -> bool {
        let due = (self.began.elapsed().as_millis() / POLL.as_millis()) as u64;
        if due > self.polls.load(Relaxed) && thread::current().id() == self.caller {
            self.polls.store(due, Relaxed);
            self.call(|py| py.check_signals()).ok();
        }
        self.has_failed.load(Relaxed)
    }

    /// Calls Python, unless an earlier call has raised. An exception is stored for [`Self::run`] to
    /// raise, and the work sees only an undefined value.
    pub fn call<T>(
        &self,
        callback: impl FnOnce(Python<'_>) -> PyResult<T>,
    ) -> Result<T, Undefined> {
        if self.has_failed.load(Relaxed) {
            return Err(Undefined);
        }
        Python::attach(callback).map_err(|exception| {
            self.failure().get_or_insert(exception);
            self.has_failed.store(true, Relaxed);
            Undefined
        })
    }

    /// Does `work`, without the GIL if it has no callbacks. Its errors and panics become exceptions.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let work = || catch_unwind(AssertUnwindSafe(work));
        let outcome = if self.calls_back() {
            work()
        } else {
            py.detach(work)
        };
        if let Some(exception) = self.failure().take() {
            return Err(exception);
        }
        match outcome {
            Ok(result) => result.map_err(exception),
            Err(panic) => {
                let text = panic.downcast_ref::<String>().map(String::as_str);
                let text = text.or(panic.downcast_ref().copied()).unwrap_or("unknown");
                let message = format!("an internal error of relaxflow: {text}");
                Err(PyRuntimeError::new_err(message))
            }
        }
    }

    /// As [`Self::run`], for work that waits on other threads and so cannot check for signals. The work
    /// gets a thread of its own, and the caller's thread does the checking.
    pub fn run_in_thread<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        if self.calls_back() {
            return self.run(py, work);
        }
        self.run(py, || {
            thread::scope(|scope| {
                let (alive, ended) = mpsc::channel::<()>();
                let worker = thread::Builder::new()
                    .stack_size(STACK)
                    .spawn_scoped(scope, || (work(), drop(alive)).0);
                let worker = worker.map_err(|cause| {
                    Error::Unfinished(format!("cannot start a thread: {cause}"))
                })?;
                while ended.recv_timeout(POLL) == Err(mpsc::RecvTimeoutError::Timeout) {
                    self.should_stop();
                }
                worker
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            })
        })
    }
}

pub fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let (status, message) = (error.status(), error.to_string());
    match error {
        Error::NoStart { unmet, .. } => NoResult::new_err((message, status, unmet)),
        Error::Unfinished(_) => NoResult::new_err((message, status, Vec::<String>::new())),
        Error::Output(output::Error::Write { .. }) => PyOSError::new_err(message),
        _ => PyValueError::new_err(message),
    }
}
