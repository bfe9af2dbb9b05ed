//! Ctrl-C, SIGTERM and SIGHUP, which end a run at its next step so that the result so far is kept.

use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use experiments::output::discard_drafts;
use integrators::Interrupt;

/// One request may come as several signals: `timeout` sends two, and so may a terminal that closes.
const ECHO: Duration = Duration::from_millis(250);

pub static INTERRUPT: LazyLock<Interrupt> = LazyLock::new(Interrupt::default);

/// From now on the first signal is only noted. A later one ends the process.
pub fn listen() {
    let mut first = None;
    handle(move || {
        INTERRUPT.raise();
        if first.get_or_insert_with(Instant::now).elapsed() > ECHO {
            quit();
        }
    });
}

/// From now on a signal ends the process without leaving a half-written file.
pub fn end_tidily() {
    handle(quit);
}

fn quit() {
    discard_drafts();
    std::process::exit(130);
}

fn handle(handler: impl FnMut() + Send + 'static) {
    let is_detached = ignore_hangup();
    // Without a handler a signal still ends the process, which is all that can be done then.
    let _ = ctrlc::set_handler(handler);
    if is_detached {
        ignore_hangup();
    }
}

/// Ignores SIGHUP, and tells whether that was so before, as it is under `nohup`.
#[cfg(unix)]
#[expect(unsafe_code, reason = "no safe interface reads a signal's disposition")]
fn ignore_hangup() -> bool {
    // SAFETY: to ignore a signal installs no code.
    unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) == libc::SIG_IGN }
}

#[cfg(not(unix))]
fn ignore_hangup() -> bool {
    false
}

pub fn has_come() -> bool {
    INTERRUPT.is_raised()
}

/// An observer's answer: stop after a signal, or if something has `failed`.
pub fn stop_if(failed: bool) -> ControlFlow<()> {
    match failed || has_come() {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}
