//! The table of options.
//!
//! Each row below becomes a field of [`Options`], a flag of the command, a key of experiment files
//! and a keyword in Python. If it is a number, `sweep --vary` takes it too.

use std::sync::Arc;
use std::time::Instant;

use flow::{Barrier, Dynamics, FirstMultipliers, Guard};
use integrators::Interrupt;

use super::choices::{Derivatives, FlowName, Integrator, OwnIntegrator};
use super::flow_choice::FlowChoice;
use super::option_types::{OptionKind, OptionType, Range, Spelling, parsed};
use crate::value::Value;

/// Why a run ends at `interrupt`, and at `deadline`.
pub(crate) const INTERRUPTED: &str = "it was interrupted";
pub(crate) const OUT_OF_TIME: &str = "it ran out of time";

type Setter = fn(&mut Options, Value) -> Result<(), String>;

/// One option.
pub struct Row {
    /// Its name on the command line and in experiment files.
    pub name: &'static str,
    /// Its name in Rust and in Python.
    pub field: &'static str,
    /// Another name that the command line accepts.
    pub alias: Option<&'static str>,
    /// What the user writes for it.
    pub kind: OptionKind,
    /// Where its numbers may lie.
    pub range: Range,
    /// The commands that use it.
    pub commands: &'static [&'static str],
    /// Whether it may be given several values, to set runs side by side.
    pub is_repeatable: bool,
    /// What it does.
    pub help: &'static str,
    /// Its default in words, or nothing.
    pub default: &'static str,
    /// What stands for its value in `--help`.
    pub placeholder: &'static str,
    /// The part of `--help` that lists it.
    pub heading: &'static str,
    /// Whether a sweep's SIMD lanes obey it. If they do not, a sweep that gives it runs without them.
    pub(crate) suits_lanes: bool,
    /// In place of `set_field`, for an option that sets more than its own field.
    setter: Option<Setter>,
    set_field: Setter,
    pub(super) numbers: fn(&Options) -> &[f64],
    /// Gives the second options the value that the first have.
    copy_field: fn(&Options, &mut Options),
    /// Its value as `Debug` writes it.
    pub(crate) text: fn(&Options) -> String,
}

/// A row is `field: type = default, "the default in words", { the other fields of Row }`, under its help.
macro_rules! options {
    ($($(#[doc = $help:literal])+ $field:ident: $type:ty = $default:expr, $($words:literal,)? { $($rest:tt)+ })+) => {
        /// How to run a flow. The command's options and an experiment file's keys have the same names.
        #[derive(Clone, Debug)]
        #[non_exhaustive]
        pub struct Options {
            $(
                $(#[doc = $help])+
                $(#[doc = concat!(" Default: ", $words, ".")])?
                pub $field: $type,
            )+
            /// A flow of your own, in place of `flow`.
            pub own_flow: Option<Arc<dyn Dynamics>>,
            /// Values for the flow's parameters. A file writes them after its name, as a [`FlowChoice`].
            pub flow_parameters: Vec<(String, f64)>,
            /// An integrator of your own, in place of `integrator`; in a comparison, beside it.
            pub own_integrator: Option<OwnIntegrator>,
            /// The moment at which every run ends, and with it any measurement that needs several runs.
            /// Without it, `time_limit` applies to each run by itself.
            pub deadline: Option<Instant>,
            /// A signal from another thread, which ends the runs as the deadline does.
            pub interrupt: Option<Interrupt>,
            pub(crate) spelling: Spelling,
        }

        impl Default for Options {
            fn default() -> Self {
                Self {
                    $($field: $default,)+
                    own_flow: None,
                    flow_parameters: Vec::new(),
                    own_integrator: None,
                    deadline: None,
                    interrupt: None,
                    spelling: Spelling::default(),
                }
            }
        }

        /// Every option. Runs side by side are combined in this order, the last changing fastest.
        pub const OPTIONS: &[Row] = &[$(Row {
            field: stringify!($field),
            kind: <$type>::KIND,
            help: concat!($($help),+).trim_ascii(),
            default: concat!($($words)?),
            set_field: |o, value| OptionType::from_value(value).map(|value| o.$field = value),
            numbers: |o| o.$field.numbers(),
            copy_field: |from, to| to.$field.clone_from(&from.$field),
            text: |o| format!("{:?}", o.$field),
            $($rest)+
        }),+];
    };
}

options! {
    /// The flow: a name, a file of equations, or equations such as "x' = -grad(x)". Parameters follow, as in safe:alpha=3.
    flow: FlowName = FlowName::Barrier, "barrier",
    { name: "flow", placeholder: "FLOW", is_repeatable: true, setter: Some(set_flow), suits_lanes: true, ..FLOW }

    /// The barrier ξ(z) of a wall at the distance z: linear (z), power:P (z^P) or saturating (z/(1+z)).
    barrier: Barrier = Barrier::Linear, "linear",
    { name: "barrier", placeholder: "XI", is_repeatable: true, suits_lanes: true, ..FLOW }

    /// The distance within which the release flow takes a wall into account.
    epsilon: Option<f64> = None, "0.1",
    { name: "epsilon", placeholder: "E", alias: Some("eps"), ..FLOW }

    /// The starting multipliers of the newton and primal-dual flows: zero, flow (those of (1.3)) or a list.
    v0: Option<FirstMultipliers> = None, "zero",
    { name: "v0", placeholder: "V0", ..FLOW }

    /// The start of the dual flow, with a value for each constraint.
    dual_start: Option<Vec<f64>> = None, "found by Phase I",
    { name: "dual-start", placeholder: "P1,P2,…", range: Range::Finite, suits_lanes: true, ..FLOW }

    /// The seed of an algorithm's noise(), and of a sweep's random starts.
    seed: Option<u64> = None, "0",
    { name: "seed", placeholder: "S", commands: &["trace", "rate", "sweep", "portrait"], suits_lanes: true, ..FLOW }

    /// How gradients are taken: exact, or forward:H for forward differences of step H.
    derivatives: Derivatives = Derivatives::Exact, "exact",
    { name: "derivatives", placeholder: "KIND", ..FLOW }

    /// Phase I searches for a feasible start. Without it, a missing or infeasible start is an error.
    phase_one: bool = true,
    { name: "phase-one", suits_lanes: true, ..FLOW }

    /// Use Phase I also to move a start off a wall, where the flow would stay.
    start_inside: bool = false,
    { name: "start-inside", suits_lanes: true, ..FLOW }

    /// The integrator. auto takes explicit steps, and turns to rosenbrock while the flow is stiff.
    integrator: Option<Integrator> = None, "auto; compare runs each in turn",
    { name: "integrator", placeholder: "NAME", is_repeatable: true, suits_lanes: true, ..INTEGRATION }

    /// A fixed step; for euler-adaptive, the longest step.
    step: Option<f64> = None, "0.01 for euler and rk4, 1 for euler-adaptive",
    { name: "step", placeholder: "H", range: Range::Positive, is_repeatable: true, ..INTEGRATION }

    /// A limit on adaptive steps, so that none passes over a narrow pulse or well.
    longest_step: Option<f64> = None,
    { name: "longest-step", placeholder: "H", range: Range::Positive, ..INTEGRATION }

    /// The integrator's relative tolerance.
    rtol: Option<f64> = None, "1e-8; 1e-12 for a rate",
    { name: "rtol", placeholder: "RTOL", range: Range::Positive, suits_lanes: true, ..INTEGRATION }

    /// The integrator's absolute tolerance.
    atol: Option<f64> = None, "rtol/100",
    { name: "atol", placeholder: "ATOL", range: Range::NotNegative, suits_lanes: true, ..INTEGRATION }

    /// What keeps x inside the feasible set.
    guard: Option<Guard> = None, "logarithms; rejection with forward differences",
    { name: "guard", placeholder: "GUARD", suits_lanes: true, ..INTEGRATION }

    /// Project x back onto the equalities when one is off by more than this; inf never does.
    refine: f64 = 0.0, "0",
    { name: "refine", placeholder: "E", ..INTEGRATION }

    /// Damp the drift off the equalities g = 0 by g' = −τ·g.
    tau: f64 = 0.0, "0",
    { name: "tau", placeholder: "TAU", ..INTEGRATION }

    /// The start, in place of the problem's own.
    start: Option<Vec<f64>> = None,
    {
        name: "start", placeholder: "X1,X2,…", range: Range::Finite, is_repeatable: true, suits_lanes: true,
        heading: "Problem", commands: ALL_COMMANDS, ..FLOW
    }

    /// The accuracy to which a run has to meet the KKT conditions to have converged.
    tol: f64 = 1e-8, "1e-8",
    { name: "tol", placeholder: "TOL", range: Range::Positive, commands: ALL_COMMANDS, suits_lanes: true, ..STOPPING }

    /// The most steps in a run.
    max_steps: Option<u64> = None,
    { name: "max-steps", placeholder: "N", commands: ALL_COMMANDS, suits_lanes: true, ..STOPPING }

    /// The most seconds for a command; in a sweep for each run, and in solve for each file.
    time_limit: Option<f64> = None,
    {
        name: "time-limit", placeholder: "S", range: Range::NotNegative, commands: ALL_COMMANDS,
        suits_lanes: true, ..STOPPING
    }

    /// Stop exactly at this time.
    t_end: Option<f64> = None, "run until converged",
    { name: "t-end", placeholder: "T", range: Range::NotNegative, suits_lanes: true, ..STOPPING }

    /// Stop a run after the first step that lowers F by at most this.
    stop_decrease: Option<f64> = None,
    { name: "stop-decrease", placeholder: "D", range: Range::NotNegative, commands: &["trace", "sweep"], ..STOPPING }

    /// Report the solution at these ascending times. The CSV then has a row for each, and none for the steps.
    at: Vec<f64> = Vec::new(),
    { name: "at", placeholder: "T1,T2,…|FROM:TO:COUNT", heading: "Output", commands: &["solve", "trace", "sweep"], ..FLOW }

    /// A quantity to follow along the flow, such as "energy = F(x) + norm(x')^2/2"; may be repeated.
    watch: Vec<String> = Vec::new(),
    { name: "watch", placeholder: "NAME=FORMULA", ..MEASURING }

    /// What to measure the decay of: phi, suboptimality, distance or a watched name.
    of: Option<String> = None, "phi",
    { name: "of", placeholder: "NAME", commands: &["rate", "sweep"], suits_lanes: true, ..MEASURING }

    /// The minimum x*, from which errors are measured.
    minimum: Option<Vec<f64>> = None, "the flow's limit, or what solve finds",
    { name: "minimum", placeholder: "X1,X2,…", range: Range::Finite, suits_lanes: true, ..MEASURING }

    /// A parameter of the problem by which to differentiate x and the objective; may be repeated.
    sensitivity: Vec<String> = Vec::new(),
    { name: "sensitivity", placeholder: "NAME", commands: &["solve", "trace"], ..MEASURING }
}

const ALL_COMMANDS: &[&str] = &["solve", "trace", "rate", "compare", "sweep", "portrait"];

/// What a row has unless it says otherwise.
const FLOW: Row = Row {
    name: "",
    field: "",
    alias: None,
    kind: OptionKind::Number,
    range: Range::Any,
    commands: &["trace", "rate", "compare", "sweep", "portrait"],
    is_repeatable: false,
    help: "",
    default: "",
    placeholder: "",
    heading: "Flow",
    suits_lanes: false,
    setter: None,
    set_field: |_, _| Ok(()),
    numbers: |_| &[],
    copy_field: |_, _| {},
    text: |_| String::new(),
};
const INTEGRATION: Row = Row {
    heading: "Integration",
    ..FLOW
};
const STOPPING: Row = Row {
    heading: "Stopping",
    ..FLOW
};
const MEASURING: Row = Row {
    heading: "Output",
    commands: &["trace", "rate", "sweep"],
    ..FLOW
};

fn set_flow(options: &mut Options, value: Value) -> Result<(), String> {
    let Value::Text(text) = value else {
        return Err("a flow is given by its name".to_owned());
    };
    parsed(&text).map(|choice: FlowChoice| choice.apply(options))
}

impl Row {
    /// The option with this name.
    pub fn named(name: &str) -> Option<&'static Self> {
        OPTIONS.iter().find(|row| row.name == name)
    }

    /// The options that a command uses.
    pub fn used_by(command: &str) -> impl Iterator<Item = &'static Self> {
        (OPTIONS.iter()).filter(move |row| row.commands.contains(&command))
    }

    /// Gives this option a value of its [`OptionKind`]. The range is checked by [`Options::validate`].
    pub fn set(&self, options: &mut Options, value: Value) -> Result<(), String> {
        self.setter.unwrap_or(self.set_field)(options, value)
    }

    /// Copies whatever [`Self::set`] sets.
    pub fn copy(&self, from: &Options, to: &mut Options) {
        (self.copy_field)(from, to);
        if self.name == "flow" {
            (to.own_flow, to.flow_parameters) =
                (from.own_flow.clone(), from.flow_parameters.clone());
        }
    }

    /// Whether `options` has another value for it than the default.
    pub fn is_given(&self, options: &Options) -> bool {
        (self.text)(options) != (self.text)(&Options::default())
    }
}

impl Options {
    /// These options after `change`, as in `Options::default().with(|o| o.t_end = Some(10.0))`.
    #[must_use]
    pub fn with(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }
}

impl Spelling {
    /// The default options, with messages in this spelling.
    pub fn options(self) -> Options {
        Options::default().with(|o| o.spelling = self)
    }
}
