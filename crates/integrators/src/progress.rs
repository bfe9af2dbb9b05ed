//! What an integration reports: the points that it shows, why it ended, and what it cost.

/// What an observer is being shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Event {
    /// The initial point.
    Start,
    /// The end of an accepted step. If an [event](crate::Field::events) ended it, the field has crossed.
    Step,
    /// The solution at one of the plan's output times.
    Output,
}

/// Why an integration ended without an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// It landed on the end time.
    Reached,
    /// The observer asked it to.
    Observer,
    /// It took the most steps allowed.
    StepLimit,
    /// It ran out of time.
    TimeLimit,
    /// [`Plan::interrupt`](crate::Plan::interrupt) was raised.
    Interrupted,
}

/// What an integration has cost.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Work {
    /// Steps accepted.
    pub accepted: u64,
    /// Steps rejected for their error, or for not descending.
    pub rejected_error: u64,
    /// Steps rejected because the field refused a point.
    pub rejected_barrier: u64,
    /// Evaluations of the field, refused ones included.
    pub evaluations: u64,
    /// The accepted steps that were implicit.
    pub implicit: u64,
    /// The changes between explicit and implicit steps.
    pub switches: u64,
    /// The steps that an [event](crate::Field::events) ended.
    pub events: u64,
}
