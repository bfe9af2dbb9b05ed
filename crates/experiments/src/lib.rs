//! Traces, rates, comparisons and figures of the barrier-projection flow.

pub mod output;
