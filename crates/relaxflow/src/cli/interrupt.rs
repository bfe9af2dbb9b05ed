//! Ctrl-C, which ends a run at its next step so that the result so far is kept.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

/// From now on the first Ctrl-C is only noted. The second ends the process.
pub fn listen() {
    // Without a handler Ctrl-C still ends the process, which is all that can be done then.
    let _ = ctrlc::set_handler(|| {
        if INTERRUPTED.swap(true, Ordering::Relaxed) {
            std::process::exit(130);
        }
    });
}

pub fn has_come() -> bool {
    INTERRUPTED.load(Ordering::Relaxed)
}

/// An observer's answer: stop after Ctrl-C, or if something has `failed`.
pub fn stop_if(failed: bool) -> ControlFlow<()> {
    match failed || has_come() {
        true => ControlFlow::Break(()),
        false => ControlFlow::Continue(()),
    }
}
