//! The columns of a run: the quantities that are known at every point of a trajectory.
//!
//! To add one, write a row in [`ADDED`]. It then follows the other columns in every CSV of a trace
//! or a sweep, and is a key of the JSON, an array in Python, a panel, and a measure for claims.

use output::Cell;

use super::sample::{Sample, Target};

/// A quantity along a trajectory.
#[derive(Clone, Copy, Debug)]
pub struct Column {
    /// Its name in CSV, JSON, Python and claims.
    pub name: &'static str,
    /// Its name in `--panels`.
    pub(crate) panel: &'static str,
    /// Its name for a reader, as on an axis.
    pub label: &'static str,
    pub(crate) scale: AxisScale,
    /// Its value at a sample, or an empty cell. The target is the flow's limit, if that is known.
    pub(crate) cell: fn(&Sample<'_>, Option<&Target>) -> Cell,
}

/// The axis on which a column is drawn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum AxisScale {
    Linear,
    Log,
    /// A logarithmic axis, for a column that holds the natural logarithm of what is drawn. The
    /// quantity itself would underflow.
    LogOfExp,
}

/// The columns that no release has. A released format keeps its own columns in their places, so
/// these come after them.
pub const ADDED: &[Column] = &[];

/// Each is `CONSTANT = name, panel, label, scale, value`.
macro_rules! columns {
    ($($constant:ident = $name:literal, $panel:literal, $label:literal, $scale:ident, $cell:expr;)+) => {$(
        #[doc = $label]
        pub const $constant: Column = Column { name: $name, panel: $panel, label: $label, scale: AxisScale::$scale, cell: $cell };
    )+};
}

columns! {
    TIME = "t", "", "t", Linear, |at, _| at.t.into();
    OBJECTIVE = "objective", "objective", "objective", Linear, |at, _| known(at.objective());
    PHI = "phi", "", "φ", Log, |at, _| at.flow.phi().into();
    LOG_PHI = "log_phi", "phi", "φ", LogOfExp, |at, _| at.flow.log_phi().into();
    KKT_RESIDUAL = "kkt_residual", "kkt", "KKT residual", Log, |at, _| at.kkt_residual().into();
    MAX_VIOLATION = "max_violation", "violation", "violation", Log, |at, _| at.max_violation().into();
    EVALUATIONS = "field_evaluations", "", "field evaluations", Linear, |at, _| at.evaluations.into();
    SUBOPTIMALITY = "suboptimality", "suboptimality", "|F − F*|", Log, |at, limit| error(at, limit, 0);
    DISTANCE = "distance", "distance", "‖x − x*‖", Log, |at, limit| error(at, limit, 1);
    GAP = "gap", "", "duality gap", Linear, |at, _| at.gap().into();
    LOG_CLEARANCE = "log_clearance", "walls", "distance to the nearest wall", LogOfExp, |at, _| at.log_clearance().into();
}

/// The columns that follow the variables in the CSV of every trajectory.
pub(crate) const MEASURES: [Column; 4] = [OBJECTIVE, PHI, KKT_RESIDUAL, MAX_VIOLATION];

/// The headers of our own in the files of traces and sweeps, which a flow's names must not repeat.
#[rustfmt::skip]
pub(super) const RESERVED: [&str; 22] = [
    "t", "objective", "phi", "log_phi", "kkt_residual", "max_violation", "field_evaluations",
    "suboptimality", "distance", "gap", "log_clearance", "label", "status", "step", "run", "steps",
    "rate", "predicted_rate", "decay", "verdict", "reason", "sweep",
];

/// The cell of a value, which is empty for NaN.
pub(crate) fn known(value: f64) -> Cell {
    (!value.is_nan()).then_some(value).into()
}

fn error(at: &Sample<'_>, limit: Option<&Target>, which: usize) -> Cell {
    let errors = limit.and_then(|limit| limit.errors(&at.x(), at.objective()));
    errors.map(|errors| errors[which]).into()
}

impl Column {
    /// Its value at a sample, or NaN if it has none.
    pub fn number(&self, sample: &Sample<'_>) -> f64 {
        (self.cell)(sample, None).as_number().unwrap_or(f64::NAN)
    }
}

/// The names of these `released` columns, and then of the [`ADDED`] ones.
pub(crate) fn names(released: &[Column]) -> impl Iterator<Item = &'static str> {
    released.iter().chain(ADDED).map(|column| column.name)
}

/// A user's `name` as a header: followed by its `kind` in brackets, if another column has `taken` it.
pub(crate) fn marked(name: &str, kind: &str, taken: &[&str]) -> String {
    match taken.contains(&name) {
        true => format!("{name} ({kind})"),
        false => name.to_owned(),
    }
}

/// The label of the quantity with this `name`, whose decay is measured.
pub(crate) fn label_of(name: &str) -> &str {
    let mut known = [PHI, SUBOPTIMALITY, DISTANCE].into_iter();
    (known.find(|column| column.name == name)).map_or(name, |column| column.label)
}
