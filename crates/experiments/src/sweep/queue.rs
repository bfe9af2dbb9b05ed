//! Hands runs to threads in batches, and puts the finished batches back in order.
//!
//! Threads format their own rows. All that is serial is counting the limits and writing the bytes.

use std::collections::BTreeMap;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use output::{CsvText, Journal};

use super::rows::{Layout, Words};
use super::survey::Survey;
use super::tally::Tally;
use crate::error::Error;

/// A batch grows until it takes this long, or holds this many numbers.
const BATCH_TIME: Duration = Duration::from_millis(4);
const BATCH_NUMBERS: usize = 16_384;
/// This many batches for each thread may wait behind a slow run. This bounds the memory.
const BACKLOG: usize = 64;

pub(super) type Watch<'a> = &'a (dyn Fn(u64, u64) -> ControlFlow<()> + Sync);

/// The rows of consecutive runs.
#[derive(Default)]
struct RowBatch {
    numbers: Vec<f64>,
    words: Vec<Words>,
    csv: CsvText,
}

pub(super) struct Queue<'a> {
    runs: Range<u64>,
    threads: usize,
    has_csv: bool,
    watch: Watch<'a>,
    finished: AtomicU64,
    is_stopped: AtomicBool,
    collector: Mutex<Collector>,
    has_room: Condvar,
}

/// What the threads share under one lock.
struct Collector {
    /// The first run that no thread has taken, and the first that has not been recorded.
    unclaimed: u64,
    due: u64,
    waiting: BTreeMap<u64, RowBatch>,
    /// A batch that has been recorded, whose memory the next can use.
    spare: Option<RowBatch>,
    tally: Tally,
    csv: Option<Journal>,
    notes: Vec<String>,
    error: Option<Error>,
}

impl<'a> Queue<'a> {
    pub fn new(
        runs: Range<u64>,
        threads: usize,
        tally: Tally,
        csv: Option<Journal>,
        watch: Watch<'a>,
    ) -> Self {
        Self {
            threads,
            has_csv: csv.is_some(),
            watch,
            finished: AtomicU64::new(0),
            is_stopped: AtomicBool::new(false),
            collector: Mutex::new(Collector {
                unclaimed: runs.start,
                due: runs.start,
                waiting: BTreeMap::new(),
                spare: None,
                tally,
                csv,
                notes: Vec::new(),
                error: None,
            }),
            has_room: Condvar::new(),
            runs,
        }
    }

    /// Shows the progress, and tells whether the sweep is to stop.
    pub fn should_stop(&self) -> bool {
        let planned = self.runs.end - self.runs.start;
        if !self.is_stopped.load(Relaxed)
            && (self.watch)(self.finished.load(Relaxed), planned).is_break()
        {
            self.stop(None);
        }
        self.is_stopped.load(Relaxed)
    }

    pub fn stop(&self, error: Option<Error>) {
        let mut collector = self.collector();
        collector.error = collector.error.take().or(error);
        self.is_stopped.store(true, Relaxed);
        self.has_room.notify_all();
    }

    /// Keeps what the user should know about the starts, if `run` is the first.
    pub fn note(&self, run: u64, note: impl FnOnce() -> Option<String>) {
        if run == self.runs.start {
            self.collector().notes.extend(note());
        }
    }

    pub fn finish(self) -> Result<Survey, Error> {
        let collector = self
            .collector
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner);
        collector.error.map_or(Ok(()), Err)?;
        collector.csv.map(Journal::finish).transpose()?;
        let mut survey = collector.tally.finish();
        survey.unfinished = self.runs.end - collector.due;
        survey.notes.extend(collector.notes);
        Ok(survey)
    }

    /// Ignores poisoning, since a thread's panic is passed on when the threads are joined.
    fn collector(&self) -> MutexGuard<'_, Collector> {
        self.collector
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    fn claim(&self, wanted: u64, least: u64) -> Range<u64> {
        let is_full = |collector: &mut Collector| {
            collector.waiting.len() >= BACKLOG * self.threads && !self.is_stopped.load(Relaxed)
        };
        let collector = self.has_room.wait_while(self.collector(), is_full);
        let mut collector = collector.unwrap_or_else(PoisonError::into_inner);
        // Batches shrink towards the end, so that the threads finish together.
        let share = (self.runs.end - collector.unclaimed).div_ceil(2 * self.threads as u64);
        let first = collector.unclaimed;
        collector.unclaimed += wanted.min(share.max(least)).min(self.runs.end - first);
        first..collector.unclaimed
    }

    /// Takes a finished batch, and leaves an empty one in its place.
    fn deliver(&self, first: u64, batch: &mut RowBatch) {
        self.finished.fetch_add(batch.words.len() as u64, Relaxed);
        let mut collector = self.collector();
        let was_full = collector.waiting.len() >= BACKLOG * self.threads;
        collector.waiting.insert(first, std::mem::take(batch));
        let recorded = collector.record_due();
        if let Some(spare) = collector.spare.take() {
            *batch = spare;
        }
        drop(collector);
        match recorded {
            Err(error) => self.stop(Some(error)),
            Ok(()) if was_full => self.has_room.notify_all(),
            Ok(()) => {}
        }
    }
}

impl Collector {
    fn record_due(&mut self) -> Result<(), Error> {
        while let Some(mut batch) = self.waiting.remove(&self.due) {
            let width = batch.numbers.len() / batch.words.len();
            for (numbers, words) in batch.numbers.chunks_exact(width).zip(&batch.words) {
                self.tally.add(self.due, numbers, words);
                self.due += 1;
            }
            if let Some(csv) = &mut self.csv {
                csv.write(&batch.csv.text)?;
            }
            batch.numbers.clear();
            batch.words.clear();
            batch.csv.text.clear();
            self.spare = Some(batch);
        }
        Ok(())
    }
}

/// One thread's supply of runs.
pub(super) struct Feed<'a> {
    pub queue: &'a Queue<'a>,
    layout: &'a Layout,
    /// The runs of the present batch that are still to be made.
    pub left: Range<u64>,
    batch: RowBatch,
    wanted: u64,
    /// The fewest runs that a batch should have.
    pub least: u64,
    since: Instant,
}

impl<'a> Feed<'a> {
    pub fn new(queue: &'a Queue<'a>, layout: &'a Layout) -> Self {
        Self {
            queue,
            layout,
            left: 0..0,
            batch: RowBatch::default(),
            wanted: 0,
            least: 1,
            since: Instant::now(),
        }
    }

    /// The run to make next.
    pub fn peek(&mut self) -> Option<u64> {
        if self.left.is_empty() {
            self.deliver();
            let most =
                (BATCH_NUMBERS / self.layout.width() / self.layout.shape.rows_per_run()) as u64;
            let wanted = match self.since.elapsed() < BATCH_TIME {
                true => (2 * self.wanted).min(most),
                false => self.wanted / 2,
            };
            self.wanted = wanted.max(self.least);
            (self.left, self.since) = (self.queue.claim(self.wanted, self.least), Instant::now());
            self.queue.should_stop();
        }
        let is_stopped = self.queue.is_stopped.load(Relaxed);
        self.left.clone().next().filter(|_| !is_stopped)
    }

    /// Takes the rows of the run that [`Self::peek`] gave.
    pub fn push(&mut self, numbers: &[f64], words: Words) {
        if self.queue.has_csv {
            for row in numbers.chunks_exact(self.layout.width()) {
                (self.layout).write(&mut self.batch.csv, self.left.start, row, &words);
            }
        }
        self.batch.numbers.extend_from_slice(numbers);
        self.batch.words.push(words);
        self.left.start += 1;
    }

    fn deliver(&mut self) {
        let count = self.batch.words.len() as u64;
        if count > 0 {
            self.queue.deliver(self.left.start - count, &mut self.batch);
        }
    }
}

impl Drop for Feed<'_> {
    fn drop(&mut self) {
        // After a panic the other threads must not wait for this one's batch.
        match std::thread::panicking() {
            true => self.queue.stop(None),
            false => self.deliver(),
        }
    }
}
