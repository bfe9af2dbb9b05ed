//! Quantities that a user watches along any flow.

use std::ops::Range;

use flow::internal::Oracle;
use flow::{Dynamics, Flow, Problem, StateName};
use integrators::Tolerance;

use super::Equations;
use super::outline::{MISPLACED_NOISE, Outline, is_noisy};
use super::routine::{Context, Routine};
use super::source::{Piece, Role};
use super::translation::{Setting, Translation, named};
use crate::error::{Error, quoted};
use crate::formula::array::{Dims, Quantity};
use crate::formula::queries::Query;

/// The error of a quantity is the largest change under this many perturbations of its inputs. With
/// one, the changes might cancel.
const PERTURBATIONS: usize = 3;

/// Evaluates the watched quantities of one flow on one problem.
pub struct Watcher<'a> {
    oracle: Oracle<'a>,
    routine: Routine,
    names: Vec<StateName>,
    inputs: Vec<f64>,
    /// The number of entries in the whole state, and the inputs that hold x*.
    size: usize,
    minimum: Range<usize>,
    values: Vec<f64>,
    /// The inputs at the last step, and the error of each input now.
    earlier: Vec<f64>,
    input_errors: Vec<f64>,
    /// Whether the flow moves the user's own variables.
    is_primal: bool,
    /// Room for perturbed inputs, and for the values there.
    perturbed: [Vec<f64>; 2],
}

impl<'a> Watcher<'a> {
    /// Compiles the flow's own watches and these `texts`, if there are any. `states` are those of
    /// [`Flow::state_names`], and `parameters` the flow's, as given.
    pub fn new(
        problem: &'a dyn Problem,
        (dynamics, parameters): (&dyn Dynamics, &[f64]),
        states: &[StateName],
        texts: &[String],
    ) -> Result<Option<Self>, Error> {
        let (empty, equations) = (Outline::default(), Equations::of(dynamics));
        let outline = equations.map_or(&empty, |equations| &equations.outline);
        let mut watches = outline.watches.clone();
        for text in texts {
            let piece = Piece::whole("watch", text);
            let is_named = piece.words().nth(1) == Some("=");
            let own = is_named.then(|| piece.equations()).transpose()?;
            watches.extend(
                own.ok_or_else(|| piece.error("write NAME = formula, as in speed = norm(x')"))?,
            );
        }
        if watches.is_empty() {
            return Ok(None);
        }
        let names = dynamics.parameters().into_iter().map(|known| known.0);
        let parameters = &Vec::from_iter(names.zip(parameters.iter().copied()));
        let text = &(texts.concat() + equations.map_or("", |equations| &equations.text));
        let setting = Setting {
            outline,
            problem,
            parameters,
            text,
        };
        let shaped = |state: &StateName| {
            (
                state.name.clone(),
                state.length.map_or(Dims::Scalar, Dims::Vector),
            )
        };
        let mut translation = match equations {
            Some(_) => Translation::of_equations(setting)?,
            None => Translation::new(setting, &Vec::from_iter(states.iter().map(shaped))),
        };
        translation.read_rates(true);
        let n = problem.variables().len();
        let (minimum, xstar) = translation.scope.graph.parameters(n);
        translation.define("xstar", Quantity::new(Dims::Vector(n), xstar));
        let (mut names, mut results) = (Vec::<StateName>::new(), Vec::new());
        for watch in &watches {
            let is_taken = ["t", "x", "xstar"].contains(&&*watch.name)
                || states
                    .iter()
                    .chain(&names)
                    .any(|other| other.name == watch.name);
            if watch.role != Role::Plain || watch.state().is_some() || is_taken {
                return Err(watch.place.error(format!(
                    "{} cannot name a watched quantity: choose a new name",
                    quoted(watch.place.text.trim())
                )));
            }
            if is_noisy(&watch.right) && !outline.traits.is_discrete {
                return Err(watch.right.error(MISPLACED_NOISE));
            }
            let value = translation.value(&watch.right)?;
            names.push(named(&watch.name, value.shape()));
            results.extend(value.entries());
            translation.define(&watch.name, value);
        }
        let (inputs, values) = (
            vec![0.0; translation.scope.graph.inputs().len()],
            vec![0.0; results.len()],
        );
        Ok(Some(Self {
            oracle: Oracle::new(problem),
            routine: Routine::new(&translation.scope, &results),
            names,
            size: translation.entries.len(),
            minimum,
            earlier: vec![f64::NAN; inputs.len()],
            input_errors: inputs.clone(),
            is_primal: true,
            perturbed: [inputs.clone(), values.clone()],
            inputs,
            values,
        }))
    }

    /// The names and the lengths of the quantities.
    pub fn names(&self) -> &[StateName] {
        &self.names
    }

    /// Forgets the last run.
    pub fn restart(&mut self) {
        self.oracle.restart();
        self.earlier.fill(f64::NAN);
    }

    /// Notes that the point last evaluated ends a step.
    pub fn end_step(&mut self) {
        self.earlier.copy_from_slice(&self.inputs);
    }

    /// The room for x*, if some quantity needs it.
    pub fn minimum(&mut self) -> Option<&mut [f64]> {
        let is_read = self.routine.reads[self.minimum.clone()].contains(&true);
        is_read.then(|| &mut self.inputs[self.minimum.clone()])
    }

    /// The entries of all the quantities, at the point last evaluated. NaN stands for undefined.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// Evaluates the quantities at time `t`, where `flow` was last settled. If that is not a flow of
    /// the user's own variables, `other_x` is the point that it stands for, and x' is unknown.
    pub fn evaluate(&mut self, t: f64, flow: &Flow<'_>, other_x: Option<&[f64]>, seed: u64) {
        let ([extra, extra_rates], n) = (flow.settled_extra(), self.minimum.len());
        self.inputs[0] = t;
        let (state, rates) = self.inputs[1..][..2 * self.size].split_at_mut(self.size);
        let values = other_x.unwrap_or(flow.x()).iter().chain(extra);
        state
            .iter_mut()
            .zip(values)
            .for_each(|(input, value)| *input = *value);
        let speeds = flow.velocity().take(n).chain(extra_rates.iter().copied());
        rates
            .iter_mut()
            .zip(speeds)
            .for_each(|(input, speed)| *input = speed);
        if other_x.is_some() {
            rates.fill(f64::NAN);
        }
        self.is_primal = other_x.is_none();
        let here = self.is_primal.then(|| flow.here());
        let noise = [seed, extra.last().map_or(0, |&steps| steps as u64)];
        let mut context = Context {
            oracle: &mut self.oracle,
            here,
            noise,
        };
        if self
            .routine
            .run(&mut self.inputs, &mut context, &mut self.values)
            .is_err()
        {
            self.values.fill(f64::NAN);
        }
    }

    /// Estimates the error in each of [`Self::values`], if x and all else that they are made from
    /// have the errors that `tolerance` allows.
    pub fn estimate_errors(&mut self, flow: &Flow<'_>, tolerance: Tolerance, errors: &mut [f64]) {
        self.estimate_input_errors(flow, tolerance);
        let [inputs, values] = &mut self.perturbed;
        errors
            .iter_mut()
            .zip(&self.values)
            .for_each(|(error, value)| *error = f64::EPSILON * value.abs());
        for round in 0..PERTURBATIONS {
            // Shares between −1 and 1, by the golden ratio, so that they have no pattern.
            let share = |k: usize| {
                2.0 * (((k * (round + 1) + round) as f64 * 0.618_033_988_75).fract() - 0.5)
            };
            for (k, input) in inputs.iter_mut().enumerate() {
                *input = self.inputs[k] + share(k) * self.input_errors[k];
            }
            self.routine.rerun(inputs, values);
            for ((error, perturbed), value) in errors.iter_mut().zip(&*values).zip(&self.values) {
                *error = error.max((perturbed - value).abs());
            }
        }
    }

    fn estimate_input_errors(&mut self, flow: &Flow<'_>, tolerance: Tolerance) {
        let (inputs, errors, state) = (&self.inputs, &mut self.input_errors, 1..=self.size);
        let change = |k: usize| (inputs[k] - self.earlier[k]).abs().max(0.0);
        for k in state.clone() {
            errors[k] = tolerance.relative * inputs[k].abs() + tolerance.absolute;
        }
        // A gradient or a rate that is near 0 has more than a relative error: it has the share of its
        // change over the last step that the state's error has of the state's change.
        let own = state.clone().map(|k| errors[k]).fold(0.0, f64::max);
        let share = (own / state.map(change).fold(0.0, f64::max)).min(1.0);
        for k in 1 + self.size..inputs.len() {
            errors[k] = tolerance.relative * inputs[k].abs() + share * change(k);
        }
        let (x, here) = (
            &inputs[1..=self.minimum.len()],
            self.is_primal.then(|| flow.here()),
        );
        for (query, answer) in self.routine.answers() {
            match query {
                // Near a minimum F is far more accurate than x, however large a constant it has.
                Query::Objective => {
                    let slopes =
                        (flow.evaluation().gradient.iter()).zip(flow.allowed_errors(tolerance));
                    let change: f64 = slopes.map(|(slope, error)| slope.abs() * error).sum();
                    errors[answer.start] = change + 4.0 * f64::EPSILON * inputs[answer.start].abs();
                }
                // A constraint that the flow holds at 0 has the error of its terms. If those are
                // undefined, the estimate above stands.
                Query::Equalities | Query::Inequalities => {
                    let (is_h, out) = (query == Query::Inequalities, &mut errors[answer]);
                    let _ = self.oracle.residual_errors(is_h, (x, tolerance), here, out);
                }
                _ => {}
            }
        }
    }
}
