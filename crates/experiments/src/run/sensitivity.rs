//! The derivatives of a minimum, or of a trajectory, with respect to the problem's parameters.
//!
//! Both linearised equations need the problem at two values of the parameter close together. A
//! parameter may stand in a start or a bound as well as in a formula, so the problem is read again.

use std::ops::ControlFlow;

use flow::verdict::{Irregular, KktDerivative};
use flow::{Item, Problem};
use integrators::{Event, Integration, Stop};
use serde::{Serialize, Serializer};
use solver::Solution;

use super::runner::{End, Runner};
use super::sample::Sample;
use super::variational::Variational;
use crate::error::Error;
use crate::setup::course::Course;
use crate::setup::formulation::as_written;
use crate::setup::options::Options;
use crate::setup::vectors::largest;

/// A parameter moves by this share of its size, which balances rounding against truncation.
const STEP: f64 = 1e-5;
/// If that changes the result by less than this share, rounding would take too many of its digits.
const LEAST_EFFECT: f64 = 1e-8;
/// The derivatives on the two sides of a parameter's value agree to this share, if there is one.
const SMOOTH: f64 = 1e-2;
/// A run is taken to be off by at most this many times its tolerance.
const GLOBAL_ERROR: f64 = 20.0;

/// How a result changes with a parameter.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Sensitivity {
    /// The parameter's name.
    #[serde(skip)]
    pub parameter: String,
    /// The derivative of x, if it exists.
    pub x: Option<Vec<f64>>,
    /// The derivative of the objective as the user wrote it, if it exists.
    pub objective: Option<f64>,
    /// Why there are no derivatives.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
}

/// x and then the objective, or their changes or derivatives.
type Entries = Vec<f64>;

/// The derivatives with respect to one parameter at some times.
pub(crate) struct Derivatives {
    parameter: String,
    times: Vec<f64>,
    rows: Result<Vec<Entries>, String>,
}

impl Sensitivity {
    /// The derivatives of a minimum with respect to each [parameter](Options::sensitivity).
    pub fn of_minimum(
        problem: &dyn Problem,
        found: &Solution,
        options: &Options,
    ) -> Result<Vec<Self>, Error> {
        if options.sensitivity.is_empty() {
            return Ok(Vec::new());
        }
        let explain = |fault| match fault {
            Irregular::Flat => "second derivatives do not show the minimum to be unique".to_owned(),
            Irregular::ZeroMultiplier(wall) => format!(
                "{} is active with a zero multiplier, so the minimum keeps to it on one side alone",
                Item::describe(wall, problem)
            ),
            Irregular::Overdetermined => {
                "more walls are active than the minimum can follow".to_owned()
            }
            Irregular::Kink => "the formulas have a kink there".to_owned(),
        };
        let mut system = match found.status {
            solver::Status::Optimal => {
                KktDerivative::new(problem, (&found.x, &found.multipliers), options.tol)
                    .map_err(explain)
            }
            _ => Err("no minimum was found".to_owned()),
        };
        let result = [&found.x[..], found.objective.as_slice()].concat();
        let of_parameter = |name: &String| {
            let rows = differentiate(problem, name, &result, &mut |sides| {
                let system = system.as_mut().map_err(|reason| reason.clone())?;
                let (mut change, of_objective) = system.change(sides).map_err(explain)?;
                change.push(as_written(problem, of_objective));
                Ok(vec![change])
            })?;
            let (parameter, times) = (name.clone(), Vec::new());
            Ok(Derivatives {
                parameter,
                times,
                rows,
            }
            .at_end())
        };
        options.sensitivity.iter().map(of_parameter).collect()
    }

    /// A note for the user, if there are no derivatives.
    pub fn note(&self) -> Option<String> {
        let (name, reason) = (&self.parameter, self.reason.as_ref()?);
        Some(format!(
            "there is no derivative with respect to `{name}`: {reason}"
        ))
    }

    /// Writes a map from each parameter's name to its derivatives.
    #[doc(hidden)]
    pub fn serialize_all<S: Serializer>(all: &[Self], output: S) -> Result<S::Ok, S::Error> {
        output.collect_map(all.iter().map(|own| (&own.parameter, own)))
    }
}

impl Derivatives {
    pub fn at_end(&self) -> Sensitivity {
        let last = self
            .rows
            .as_ref()
            .ok()
            .and_then(|rows| rows.last()?.split_last());
        Sensitivity {
            parameter: self.parameter.clone(),
            x: last.map(|last| last.1.to_vec()),
            objective: last.map(|last| *last.0).filter(|value| !value.is_nan()),
            reason: self.rows.as_ref().err().cloned(),
        }
    }

    /// Writes the derivatives at the time `t`, or NaN.
    pub fn write_at(&self, t: f64, out: &mut [f64]) {
        let place = self.times.binary_search_by(|own| own.total_cmp(&t)).ok();
        match self.rows.as_ref().ok().zip(place) {
            Some((rows, place)) => out.copy_from_slice(&rows[place]),
            None => out.fill(f64::NAN),
        }
    }
}

/// Gives the changes of some results from the first problem to the second, or why there are none.
type Change<'c> = &'c mut dyn FnMut([&dyn Problem; 2]) -> Result<Vec<Entries>, String>;

/// Divides the `change` across a parameter's value by the parameter's own. The last of the changes
/// is that of `result`.
fn differentiate(
    problem: &dyn Problem,
    name: &str,
    result: &[f64],
    change: Change<'_>,
) -> Result<Result<Vec<Entries>, String>, Error> {
    let missing = || format!("this problem has no parameters, so none named `{name}`");
    let family = problem
        .hints()
        .family
        .ok_or_else(missing)
        .map_err(Error::Options)?;
    let value = family.value(name).map_err(Error::Options)?;
    let mut across = |step: f64| {
        let values = [value - step, value + step];
        let shape = |problem: &dyn Problem| {
            Vec::from_iter(
                Item::all(problem).map(|item| (item, item.bounds(problem).is_equality())),
            )
        };
        let Some([low, high]) = family.with_values(name, values) else {
            return Err(
                "the problem cannot be read at a value nearby, as when it sets a size".to_owned(),
            );
        };
        if shape(&*low) != shape(problem) || shape(&*high) != shape(problem) {
            return Err("it changes which variables and constraints there are".to_owned());
        }
        let mut rows = change([&*low, &*high])?;
        let shares = rows
            .last()
            .into_iter()
            .flatten()
            .zip(result)
            .map(|(change, size)| change / size);
        let effect = shares.fold(0.0, |most, share| share.abs().max(most));
        rows.iter_mut()
            .flatten()
            .for_each(|change| *change /= values[1] - values[0]);
        Ok((rows, effect))
    };
    let step = STEP * if value == 0.0 { 1.0 } else { value.abs() };
    Ok(across(step).map(|(rows, effect)| {
        // A tiny parameter may be a small part of a sum.
        let longer = (step * STEP / effect).min(STEP);
        let again = (effect < LEAST_EFFECT && longer > 10.0 * step).then(|| across(longer));
        again.and_then(Result::ok).map_or(rows, |again| again.0)
    }))
}

impl Course<'_> {
    /// The derivatives at each time at which a run shows a sample.
    pub(super) fn derivatives_at_samples(
        &self,
        options: &Options,
    ) -> Result<Vec<Derivatives>, Error> {
        let (mut runner, mut times) = (Runner::new(self, options)?, Vec::new());
        let end = runner.run(&self.start, &mut |sample: &Sample<'_>| {
            times.push(sample.t);
            ControlFlow::Continue(())
        })?;
        times.push(end.t);
        times.dedup_by(|next, kept| next <= kept);
        self.derivatives(options, &times, &runner.sample(end.t), &end)
    }

    /// The derivatives at these `times` of a run, the last of which is its `end`.
    pub(super) fn derivatives(
        &self,
        options: &Options,
        times: &[f64],
        last: &Sample<'_>,
        end: &End,
    ) -> Result<Vec<Derivatives>, Error> {
        let of_parameter = |name: &String| {
            let result = entries(last);
            let rows = differentiate(self.problem, name, &result, &mut |sides| match end
                .ending
                .status
                .is_success()
            {
                true => self.change_along(sides, options, times, &result),
                false => Err("the run did not finish".to_owned()),
            })?;
            let (parameter, times) = (name.clone(), times.to_vec());
            Ok(Derivatives {
                parameter,
                times,
                rows,
            })
        };
        options.sensitivity.iter().map(of_parameter).collect()
    }

    /// The change of the trajectory between two `sides` of this problem, on which it ends at `result`.
    fn change_along(
        &self,
        sides: [&dyn Problem; 2],
        options: &Options,
        times: &[f64],
        result: &[f64],
    ) -> Result<Vec<Entries>, String> {
        const NO_START: &str = "the start does not move smoothly with it; give a start inside the set, in terms of the parameter";
        let [Ok(low), Ok(high)] = sides.map(|side| Course::new(side, options)) else {
            return Err(NO_START.to_owned());
        };
        let starts = [&low, &high].map(|side| side.start.clone());
        if bend(&starts, &self.start)
            > SMOOTH * largest(&change(&starts)) + options.tol * largest(&self.start)
        {
            return Err(NO_START.to_owned());
        }
        let pairs = follow_pair([&low, &high], options, times)?;
        let (n, last) = (result.len() - 1, &pairs[pairs.len() - 1]);
        let (whole, size) = (
            change(last),
            largest(&result[..n]).max(largest(&self.start)),
        );
        if whole[0].is_nan() {
            return Err(
                "an event of the flow falls on the last time, or on one side alone".to_owned(),
            );
        }
        // The run itself is too rough to rule out a kink, but shows where to look for one.
        let allowed = SMOOTH * largest(&whole[..n]);
        if bend(last, &result[..n]) > allowed + GLOBAL_ERROR * options.tolerance().at(size) {
            let half = follow_pair([self, &high], options, &times[times.len() - 1..])?;
            let mut both = whole.iter().zip(change(&half[0])).take(n);
            if !both.all(|(whole, half)| (whole - 2.0 * half).abs() <= allowed + STEP * STEP * size)
            {
                return Err("x moves differently on the two sides of its value, as it does where an active wall has a zero multiplier".to_owned());
            }
        }
        Ok(pairs.iter().map(change).collect())
    }
}

fn entries(sample: &Sample<'_>) -> Entries {
    [&sample.x()[..], &[sample.objective()]].concat()
}

fn change([low, high]: &[Entries; 2]) -> Entries {
    low.iter().zip(high).map(|(low, high)| high - low).collect()
}

/// The largest second difference.
fn bend([low, high]: &[Entries; 2], middle: &[f64]) -> f64 {
    let all = low.iter().zip(high).zip(middle);
    all.fold(0.0, |most, ((low, high), middle)| {
        (low + high - 2.0 * middle).abs().max(most)
    })
}

/// Integrates two courses as one variational equation, and returns both at each time. They are NaN
/// where an event lies between them.
fn follow_pair(
    courses: [&Course<'_>; 2],
    options: &Options,
    times: &[f64],
) -> Result<Vec<[Entries; 2]>, String> {
    let [low, high] = courses.map(|course| course.flow().map_err(|error| error.to_string()));
    let (mut field, state) = Variational::new([low?, high?], 2.0 * STEP)?;
    let mut plan = options
        .plan_for(&field.flows[0])
        .with_outputs(times.iter().copied());
    plan.end = times[times.len() - 1];
    let (mut method, mut pairs) = (options.method(), Vec::new());
    let run = Integration::new(&mut field, &mut *method, &state, plan);
    let stop = run.and_then(|mut run| {
        run.run(|event, state, field| {
            if event == Event::Output {
                let mut pair =
                    [0, 1].map(|k| entries(&Sample::at(courses[k], &field.flows[k], state.t)));
                if !field.is_on_one_piece() {
                    pair[0].fill(f64::NAN);
                }
                pairs.push(pair);
            }
            ControlFlow::Continue(())
        })
    });
    match stop {
        Ok(Stop::Reached) if pairs.len() == times.len() => Ok(pairs),
        Ok(_) => Err("the variational equation ran out of steps or of time".to_owned()),
        Err(error) => Err(format!("the variational equation fails: {error}")),
    }
}
