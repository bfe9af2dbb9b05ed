//! A progress bar, which appears only on a terminal.

use std::io::{IsTerminal, Write, stderr};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const PERIOD: Duration = Duration::from_millis(150);
const WIDTH: usize = 24;

pub struct Progress {
    began: Instant,
    /// When it was last drawn, and how long that line was. `None` off a terminal.
    drawn: Option<Mutex<(Instant, usize)>>,
}

impl Progress {
    pub fn new() -> Self {
        let began = Instant::now();
        let drawn = stderr().is_terminal().then(|| Mutex::new((began, 0)));
        Self { began, drawn }
    }

    /// Redraws the bar, unless that was done just now or another thread is doing it.
    pub fn show(&self, finished: u64, planned: u64) {
        let drawn = self.drawn.as_ref().and_then(|drawn| drawn.try_lock().ok());
        let Some(mut drawn) = drawn.filter(|drawn| drawn.0.elapsed() >= PERIOD) else {
            return;
        };
        let share = finished as f64 / planned.max(1) as f64;
        let full = (share * WIDTH as f64) as usize;
        let mut line = format!(
            "{}{} {finished}/{planned} runs",
            "█".repeat(full),
            "░".repeat(WIDTH - full)
        );
        if finished > 0 {
            let left = (self.began.elapsed().as_secs_f64() * (1.0 / share - 1.0)).ceil() as u64;
            line += &format!(", {}:{:02} left", left / 60, left % 60);
        }
        overwrite(&line, drawn.1);
        *drawn = (Instant::now(), line.chars().count());
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        if let Some(Ok(&mut (_, length @ 1..))) = self.drawn.as_mut().map(Mutex::get_mut) {
            // The terminal may have echoed ^C.
            overwrite("", length + 2);
        }
    }
}

fn overwrite(line: &str, old_length: usize) {
    // A bar that cannot be drawn is no reason to stop.
    let _ = stderr().write_all(format!("\r{line:old_length$}\r").as_bytes());
}
