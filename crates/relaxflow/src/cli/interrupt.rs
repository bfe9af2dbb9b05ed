//! Ctrl-C, SIGTERM and SIGHUP, which end a run at its next step so that the result so far is kept.

use std::ops::ControlFlow;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use experiments::output::discard_drafts;
use integrators::Interrupt;

/// Signals within this time count as one: `timeout` sends two, and so may a terminal that closes.
const SAME_REQUEST: Duration = Duration::from_millis(250);

pub static INTERRUPT: LazyLock<Interrupt> = LazyLock::new(Interrupt::default);

/// From now on the first signal only raises [`INTERRUPT`]. A later one ends the process.
pub fn listen() {
    let mut first = None;
    handle(move || {
        INTERRUPT.raise();
        if first.get_or_insert_with(Instant::now).elapsed() > SAME_REQUEST {
            quit();
        }
    });
}

/// From now on a signal ends the process without leaving a half-written file.
pub fn quit_on_signal() {
    handle(quit);
}

fn quit() {
    discard_drafts();
    std::process::exit(130);
}

fn handle(handler: impl FnMut() + Send + 'static) {
    let is_under_nohup = ignore_hangup();
    // If no handler can be set, a signal ends the process in the usual way.
    let _ = ctrlc::set_handler(handler);
    if is_under_nohup {
        ignore_hangup();
    }
}

/// Ignores SIGHUP, and returns whether it was already ignored, as it is under `nohup`.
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

pub fn is_raised() -> bool {
    INTERRUPT.is_raised()
}

/// Tells a run to stop after a signal, or if the caller has `failed`.
pub fn stop_if(failed: bool) -> ControlFlow<()> {
    match failed || is_raised() {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}
