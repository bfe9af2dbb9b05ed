//! One call from Python: the GIL, Ctrl-C, and what goes wrong in callbacks or in Rust.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, mpsc};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use relaxflow::Undefined;
use relaxflow::experiments::{Error, output};
use relaxflow::integrators::Interrupt;

/// Python is asked this often whether a signal has come.
const POLL: Duration = Duration::from_millis(50);
/// The stack of a worker thread. It is that of a main thread, on which the same work runs otherwise.
const STACK: usize = 8 << 20;

pyo3::import_exception!(relaxflow._errors, NoResult);

pub struct Session {
    /// The first exception, which ends the work and is raised in place of its result.
    failure: Mutex<Option<PyErr>>,
    has_failed: AtomicBool,
    /// Whether the work calls Python. It then keeps the GIL, which would be slow to win back.
    pub calls_back: AtomicBool,
    caller: ThreadId,
    began: Instant,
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

    /// The moment so many `seconds` after the call began.
    pub fn deadline(&self, seconds: Option<f64>) -> Option<Instant> {
        self.began
            .checked_add(Duration::try_from_secs_f64(seconds?).ok()?)
    }

    pub fn interrupt(self: &Arc<Self>) -> Interrupt {
        let session = Arc::clone(self);
        Interrupt::polling(move || session.should_stop())
    }

    pub fn should_stop(&self) -> bool {
        let due = (self.began.elapsed().as_millis() / POLL.as_millis()) as u64;
        if due > self.polls.load(Relaxed) && thread::current().id() == self.caller {
            self.polls.store(due, Relaxed);
            self.call(|py| py.check_signals()).ok();
        }
        self.has_failed.load(Relaxed)
    }

    /// Calls Python, unless that has failed before. To the work, an exception is a point without a value.
    pub fn call<T>(
        &self,
        callback: impl FnOnce(Python<'_>) -> PyResult<T>,
    ) -> Result<T, Undefined> {
        if self.has_failed.load(Relaxed) {
            return Err(Undefined);
        }
        Python::attach(callback).map_err(|exception| {
            self.failure
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .get_or_insert(exception);
            self.has_failed.store(true, Relaxed);
            Undefined
        })
    }

    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let work = || catch_unwind(AssertUnwindSafe(work));
        let outcome = if self.calls_back.load(Relaxed) {
            work()
        } else {
            py.detach(work)
        };
        if let Some(exception) = self
            .failure
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .take()
        {
            return Err(exception);
        }
        match outcome {
            Ok(result) => result.map_err(exception),
            Err(panic) => {
                let text = panic
                    .downcast_ref::<String>()
                    .map(String::as_str)
                    .or(panic.downcast_ref().copied());
                Err(PyRuntimeError::new_err(format!(
                    "relaxflow met a fault of its own: {}",
                    text.unwrap_or("unknown")
                )))
            }
        }
    }

    /// The same for work that waits on other threads, and so cannot watch for signals itself.
    pub fn run_watched<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce() -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        if self.calls_back.load(Relaxed) {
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
