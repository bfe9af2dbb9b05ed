//! Traces, rates, comparisons and figures of the barrier-projection flow.
//!
//! A [`Course`] is a problem with [`Options`] and a start. It can be traced, its rate of decay can
//! be measured, and integrators can be compared on it. Results become tables and figures through
//! [`output`].

mod arrays;
mod basis;
mod choices;
mod compare;
mod course;
mod error;
mod looks;
mod options;
mod plane;
mod plot;
mod portrait;
mod rate;
mod region;
mod reproduce;
mod side_by_side;
mod start;
mod studies;
mod sweep;
mod trace;

pub use choices::{Against, Derivatives, FlowChoice, FlowName, Integrator, OwnIntegrator};
pub use compare::{Comparison, Run};
pub use course::Course;
pub use error::Error;
pub use options::Options;
#[doc(inline)]
pub use output::{self, cells};
pub use plot::Plot;
pub use portrait::{Portrait, StationaryPoint, View};
pub use rate::{Decay, Rate};
pub use reproduce::{Experiment, Finding, Folders, Results, Verdict};
pub use side_by_side::{Entrant, Lineup, SideBySide};
pub use sweep::{Limit, Starts, Survey, Sweep};
pub use trace::{Sample, Status, Trace, TraceCsv, Trajectory};
#[doc(hidden)]
pub use {arrays::Array, reproduce::report_side_by_side};
