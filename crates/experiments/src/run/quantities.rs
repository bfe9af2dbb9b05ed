//! What a run follows beside x: the flow's other states, the minimum of a moving problem, the
//! sensitivities, and the quantities that the user watches.

use std::collections::HashSet;

use flow::verdict::is_game;
use flow::{Flow, Problem, StateName};
use integrators::Tolerance;
use model::Watcher;
use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::columns::RESERVED;
use super::moving::{MINIMUM, Minima, TRACKING_ERROR, WORST_TRACKING_ERROR};
use super::rise::Rise;
use super::sensitivity::Derivatives;
use crate::error::Error;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::vectors::euclidean_distance;
use crate::value::Value;

/// The error of a run without error control is taken to be rounding.
const ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A state beside x, or a watched quantity, at the end of a run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Quantity {
    /// Its name, such as `x'`.
    pub name: String,
    /// Its last value. A single number is one entry.
    pub value: Vec<f64>,
    /// Whether it is a single number, and not a vector.
    pub is_number: bool,
    /// For a watched quantity, the time at which it, or an entry of it, first grows by more than the
    /// error of the run.
    pub first_rise: Option<f64>,
}

impl Quantity {
    /// Its last value, as a number or a list.
    #[doc(hidden)]
    pub fn result(&self) -> Value {
        match self.is_number {
            true => self.value[0].into(),
            false => self.value.clone().into(),
        }
    }
}

pub(super) fn serialize_states<S: Serializer>(
    states: &[Quantity],
    output: S,
) -> Result<S::Ok, S::Error> {
    output.collect_map(states.iter().map(|state| (&state.name, state.result())))
}

pub(super) fn serialize_watched<S: Serializer>(
    watched: &[Quantity],
    output: S,
) -> Result<S::Ok, S::Error> {
    #[derive(Serialize)]
    struct Watched {
        value: Value,
        first_rise: Option<f64>,
    }
    let mut map = output.serialize_map(Some(watched.len()))?;
    for each in watched {
        map.serialize_entry(
            &each.name,
            &Watched {
                value: each.result(),
                first_rise: each.first_rise,
            },
        )?;
    }
    map.end()
}

/// The states and the watched quantities at one point.
#[derive(Clone, Debug, Default)]
pub struct Quantities {
    /// The names of the states, of the derived quantities, and then of the watched ones.
    pub names: Vec<StateName>,
    /// How many of them are states.
    pub states: usize,
    /// How many are derived: the tracking errors and x*, and then two for each sensitivity.
    pub derived: usize,
    /// Their entries, end to end.
    pub values: Vec<f64>,
}

fn length(part: &StateName) -> usize {
    part.length.unwrap_or(1)
}

impl Quantities {
    pub(super) const NONE: &Self = &Self {
        names: Vec::new(),
        states: 0,
        derived: 0,
        values: Vec::new(),
    };

    /// Each one's name, and the place of its first entry.
    pub(crate) fn parts(&self) -> impl Iterator<Item = (&StateName, usize)> {
        self.names.iter().scan(0, |end, part| {
            Some((part, std::mem::replace(end, *end + length(part))))
        })
    }

    /// The header of each entry: `s`, or `x'[1]`. If that is the header of a variable or of another
    /// column, `(state)` or `(watched)` follows it.
    pub fn columns(&self, problem: &dyn Problem) -> Vec<String> {
        self.columns_beside(problem, &[])
    }

    /// The same, in a table that has these `other` columns too.
    pub(crate) fn columns_beside(&self, problem: &dyn Problem, other: &[String]) -> Vec<String> {
        let variables = problem.variables().iter().map(|x| x.name.as_str());
        let taken: HashSet<_> = variables
            .filter(|_| !self.names.is_empty())
            .chain(RESERVED)
            .chain(other.iter().map(String::as_str))
            .collect();
        let mut columns = Vec::new();
        for (k, StateName { name, length, .. }) in self.names.iter().enumerate() {
            let kind = match k.checked_sub(self.states) {
                None => "state",
                Some(k) if k < self.derived => "derived",
                _ => "watched",
            };
            let entries = (0..length.unwrap_or(1)).map(|i| match length {
                None => name.clone(),
                Some(_) => format!("{name}[{}]", i + 1),
            });
            columns.extend(entries.map(|entry| match taken.contains(&*entry) {
                true => format!("{entry} ({kind})"),
                false => entry,
            }));
        }
        columns
    }
}

/// Keeps the [`Quantities`] of a flow up to date along its runs.
pub(super) struct Tracker<'a> {
    pub now: Quantities,
    pub minima: Option<Minima<'a>>,
    /// The time from which the worst tracking error is sought.
    halfway: f64,
    pub derivatives: Vec<Derivatives>,
    /// The number of entries of the states.
    state_entries: usize,
    watcher: Option<Watcher<'a>>,
    /// For each watched entry.
    rises: Vec<Rise>,
    errors: Vec<f64>,
    /// The tolerance within which the run is accurate.
    tolerance: Tolerance,
    pub seed: u64,
}

impl<'a> Tracker<'a> {
    /// Whether a run has anything to follow.
    pub fn is_needed(course: &Course<'_>, options: &Options) -> bool {
        let is_asked = !(options.watch.is_empty() && options.sensitivity.is_empty());
        is_asked || options.own_flow.is_some() || course.moves()
    }

    /// For a `flow` that has been started. `None` if there is nothing to follow.
    pub fn new(
        course: &'a Course<'a>,
        options: &Options,
        flow: &Flow<'_>,
    ) -> Result<Option<Self>, Error> {
        if !Self::is_needed(course, options) {
            return Ok(None);
        }
        let (states, dynamics) = (flow.state_names(), options.kind().dynamics());
        let parameters = dynamics.values(&options.flow_settings().parameters)?;
        let watcher = Watcher::new(
            course.problem,
            (&*dynamics, &parameters),
            &states,
            &options.watch,
        )?;
        let watched = watcher.as_ref().map_or(&[][..], Watcher::names);
        let (n, mut derived) = (Some(course.problem.variables().len()), Vec::new());
        let has_minima = course.moves() && !is_game(course.problem);
        if has_minima {
            let parts = [
                (TRACKING_ERROR, None),
                (WORST_TRACKING_ERROR, None),
                (MINIMUM, n),
            ];
            derived.extend(parts.map(|(name, length)| StateName::new(name, length)));
        }
        for k in &options.sensitivity {
            derived.push(StateName::new(format!("dx/d{k}"), n));
            derived.push(StateName::new(format!("dF/d{k}"), None));
        }
        let (names, entries) = (
            [&states, &derived, watched].concat(),
            watched.iter().map(length).sum(),
        );
        Ok(Some(Self {
            now: Quantities {
                values: vec![f64::NAN; names.iter().map(length).sum()],
                states: states.len(),
                derived: derived.len(),
                names,
            },
            minima: has_minima.then(|| Minima::exact(course.problem, options)),
            halfway: flow
                .start_time()
                .midpoint(options.t_end.unwrap_or(f64::INFINITY)),
            derivatives: Vec::new(),
            state_entries: states.iter().map(length).sum(),
            watcher,
            rises: vec![Rise::default(); entries],
            errors: vec![0.0; entries],
            tolerance: match options.controls_error() {
                true => options.tolerance(),
                false => Tolerance {
                    relative: ROUNDING,
                    absolute: 0.0,
                },
            },
            seed: options.seed.unwrap_or(0),
        }))
    }

    /// Begins a run from `start`. If x* is watched, it is sought from there.
    pub fn restart(&mut self, course: &Course<'_>, start: &[f64]) -> Result<(), Error> {
        self.rises.fill(Rise::default());
        self.watcher.iter_mut().for_each(Watcher::restart);
        self.now.values.fill(f64::NAN);
        if let Some(minima) = &mut self.minima {
            minima.restart(start);
        } else if let Some(minimum) = self.watcher.as_mut().and_then(Watcher::minimum) {
            minimum.copy_from_slice(&course.minimum_from(start)?.x);
        }
        Ok(())
    }

    /// Takes the point at which `flow` was last settled. Rises are sought only among the steps, so
    /// that they do not depend on the output times.
    pub fn visit(&mut self, course: &Course<'_>, flow: &Flow<'_>, t: f64, is_step: bool) {
        let first_watched = self.now.values.len() - self.rises.len();
        let (states, watched) = self.now.values.split_at_mut(first_watched);
        let (states, mut derived) = states.split_at_mut(self.state_entries);
        (states.iter_mut().zip(flow.settled_extra()[0])).for_each(|(own, value)| *own = *value);
        if let Some(minima) = &mut self.minima
            && let Some([error, worst, minimum @ ..]) = derived.split_off_mut(..2 + flow.x().len())
        {
            match minima
                .follow_to(t)
                .ok()
                .filter(|found| found.status == solver::Status::Optimal)
            {
                Some(found) => minimum.copy_from_slice(&found.x),
                None => minimum.fill(f64::NAN),
            }
            *error = euclidean_distance(flow.x(), minimum);
            *worst = if t >= self.halfway {
                worst.max(*error)
            } else {
                f64::NAN
            };
            if let Some(watched) = self.watcher.as_mut().and_then(Watcher::minimum) {
                watched.copy_from_slice(minimum);
            }
        }
        let room = derived.chunks_mut(course.problem.variables().len() + 1);
        (room.zip(&self.derivatives)).for_each(|(room, own)| own.write_at(t, room));
        let Some(watcher) = &mut self.watcher else {
            return;
        };
        let formulation = course.formulation();
        let other_x = (!formulation.is_primal()).then(|| formulation.x(flow));
        watcher.evaluate(t, flow, other_x.as_deref(), self.seed);
        watched.copy_from_slice(watcher.values());
        if !is_step {
            return;
        }
        if self
            .rises
            .iter()
            .zip(&*watched)
            .any(|(rise, &value)| rise.is_in_question(value))
        {
            watcher.estimate_errors(flow, self.tolerance, &mut self.errors);
        }
        watcher.end_step();
        for ((rise, &value), &error) in self.rises.iter_mut().zip(&*watched).zip(&self.errors) {
            rise.visit(t, value, error, flow.traits().is_discrete);
        }
    }

    /// The error of a watched entry of the [`Quantities::values`], at the point last visited.
    pub fn error_of(&mut self, flow: &Flow<'_>, entry: usize) -> f64 {
        (self.watcher.iter_mut())
            .for_each(|watcher| watcher.estimate_errors(flow, self.tolerance, &mut self.errors));
        self.errors[entry + self.errors.len() - self.now.values.len()]
    }

    /// The states, and the watched quantities, at the point last visited.
    pub fn results(&self) -> [Vec<Quantity>; 2] {
        let first_watched = self.now.values.len() - self.rises.len();
        let quantity = |(part, first): (&StateName, usize)| {
            let entries = first..first + length(part);
            let rises = entries
                .clone()
                .filter_map(|k| self.rises[k.checked_sub(first_watched)?].time);
            Quantity {
                name: part.name.clone(),
                first_rise: rises.reduce(f64::min),
                value: self.now.values[entries].to_vec(),
                is_number: part.length.is_none(),
            }
        };
        let mut states = Vec::from_iter(self.now.parts().map(quantity));
        let watched = states.split_off(self.now.states + self.now.derived);
        states.truncate(self.now.states);
        [states, watched]
    }
}
