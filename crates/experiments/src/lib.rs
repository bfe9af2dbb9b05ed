//! Traces, rates, comparisons and figures of the barrier-projection flow.
//!
//! A [`Course`] is a problem with [`Options`] and a start. It can be traced, its rate of decay can
//! be measured, and integrators can be compared on it. Results become tables and figures through
//! [`output`].

mod draw;
mod error;
mod measure;
mod paper;
mod run;
mod setup;
mod sweep;
mod value;

pub use draw::plot::Plot;
pub use error::Error;
pub use measure::compare::{Comparison, Run};
pub use measure::portrait::{Portrait, StationaryPoint, View};
pub use measure::rate::{Decay, Rate};
pub use measure::side_by_side::{Entrant, SideBySide};
#[doc(inline)]
pub use output::{self, cells};
pub use paper::reproduce::{Experiment, Finding, Folders, Results, Verdict};
pub use run::{Quantity, Sample, Sensitivity, Status, Trace, TraceCsv, Trajectory};
pub use setup::choices::{Against, Cost, Derivatives, FlowName, Integrator, OwnIntegrator};
pub use setup::course::Course;
pub use setup::flow_choice::FlowChoice;
pub use setup::lineup::Lineup;
pub use setup::options::Options;
pub use sweep::{Band, Limit, Profile, Starts, Survey, Sweep};

/// What the command and the Python package share. It is not part of the stable interface.
#[doc(hidden)]
pub mod internal {
    pub use crate::draw::report::report_side_by_side;
    pub use crate::run::columns;
    pub use crate::run::moving::Minima;
    pub use crate::run::quantities::Quantities;
    pub use crate::run::results::Record;
    pub use crate::setup::arrays::Array;
    pub use crate::setup::option_types::{OptionKind, Range, Spelling};
    pub use crate::setup::options::{OPTIONS, Row};
    pub use crate::setup::settings::{needs_hessian, needs_whole_hessian, solver_settings};
    pub use crate::value::Value;
}
