//! Decides what a portrait can truly show of a problem and a flow.

use flow::verdict::is_game;
use flow::{Evaluation, Flow, Problem};
use integrators::{Field, State};

use crate::error::Error;
use crate::measure::plane::view::evaluate_inside;
use crate::setup::course::Course;
use crate::setup::vectors::{extent, largest};

/// Rest points are found with dense matrices, so only with at most this many variables.
const MOST_VARIABLES: usize = 50;
/// A flow that may depend on t is tried at this many points, and at each at these many times, which
/// grow geometrically from 10⁻³ to 10⁴ after the start.
const PROBED_POINTS: usize = 4;
const PROBED_TIMES: i32 = 48;

/// Which points are marked.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sought {
    /// Those at which F is stationary on a face. The barrier flow rests at exactly these.
    StationaryPoints,
    /// The zeros of the flow's velocity.
    RestPoints {
        /// Whether they take the names of minima and maxima, if F is found to fall along the flow.
        may_descend: bool,
    },
    Nothing,
}

pub(super) struct Plan {
    pub has_objective: bool,
    /// What the velocity depends on, if that is not x alone.
    pub dependence: Option<&'static str>,
    pub sought: Sought,
    /// Why the marks are not the flow's rest points.
    pub note: Option<String>,
}

/// Whether the problem has an objective that is worth level lines: one that varies over the set.
fn has_objective(problem: &dyn Problem, samples: &[Vec<f64>]) -> bool {
    let mut point = Evaluation::new(&problem.jacobian_pattern(), &samples[0]);
    let (low, high) = extent(samples.iter().filter_map(|x| {
        point.x.copy_from_slice(x);
        evaluate_inside(problem, &mut point).then_some(point.objective)
    }));
    let is_constant = (0.0..=1e-14 * high.abs()).contains(&(high - low));
    !is_constant
}

impl Plan {
    pub fn new(course: &Course<'_>, samples: &[Vec<f64>]) -> Result<Self, Error> {
        let (problem, (mut flow, state)) = (course.subject(), course.flow()?);
        let (has_objective, traits) = (has_objective(problem, samples), flow.traits());
        let is_built_in = course.options.own_flow.is_none();
        // Equations that name t are believed, since a pulse could fall between the times tried. An
        // algorithm names t merely to count it.
        let names_time = course.options.equations().is_some() && !traits.is_discrete;
        // An algorithm's extra state also counts its steps, which is a kind of time.
        let has_state = match traits.is_discrete {
            true => !flow.state_names().is_empty(),
            false => !flow.extra(&state).is_empty(),
        };
        let dependence = if has_state || traits.is_noisy || !is_built_in && flow.event_count() > 0 {
            Some("more than x")
        } else if !flow.is_autonomous() && (names_time || changes_with_time(&mut flow, samples)) {
            Some("t")
        } else {
            None
        };
        let obstacle = match dependence {
            Some(cause) => Some(format!("the velocity depends on {cause}")),
            None => (problem.variables().len() > MOST_VARIABLES)
                .then(|| format!("there are more than {MOST_VARIABLES} variables")),
        };
        let (sought, note) = match obstacle {
            _ if is_built_in && has_objective => (Sought::StationaryPoints, None),
            None => {
                let may_descend = has_objective && !is_game(problem) && !traits.is_discrete;
                (Sought::RestPoints { may_descend }, None)
            }
            Some(cause) if has_objective => {
                let note = format!(
                    "the marks are the objective's stationary points, at which this flow need not \
                     rest; its own rest points are not sought, because {cause}"
                );
                (Sought::StationaryPoints, Some(note))
            }
            Some(cause) => {
                let note = format!("rest points are not sought, because {cause}");
                (Sought::Nothing, Some(note))
            }
        };
        // The arrows of the Newton flow are those with its first multipliers.
        let dependence = dependence.filter(|_| !(has_state && is_built_in && traits.has_barrier()));
        Ok(Self {
            has_objective,
            dependence,
            sought,
            note,
        })
    }
}

/// Whether the velocity at one of the first samples changes with t. A user's flow need not say.
fn changes_with_time(flow: &mut Flow<'_>, samples: &[Vec<f64>]) -> bool {
    let changes_at = |x: &Vec<f64>| {
        let start = flow.start_at(x).ok()?;
        let first = Vec::from_iter(flow.velocity());
        Some((0..PROBED_TIMES).any(|k| {
            let mut state = State::new(flow.start_time() + 1e-3 * 1.41_f64.powi(k), &start);
            let counters = start.len() - flow.extra(&start).len();
            (state.y[counters..].iter_mut()).for_each(|count| *count += 1.41_f64.powi(k).floor());
            let differs = |(now, then): (f64, &f64)| (now - then).abs() > 1e-6 * largest(&first);
            flow.settle(&mut state).is_err() || flow.velocity().zip(&first).any(differs)
        }))
    };
    let mut answers = samples.iter().filter_map(changes_at).take(PROBED_POINTS);
    answers.any(|changes| changes)
}
