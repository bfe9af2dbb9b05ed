//! What a flow is: the traits [`Dynamics`] and [`Velocity`], and a file for each built-in one.

pub mod barrier;
pub mod dual;
pub mod kind;
pub mod linear;
pub mod newton;
pub mod pieces;
pub mod point;
pub mod primal_dual;
pub mod projected;
pub mod release;
pub mod safe;
pub mod stable;
pub mod traits;

use std::any::Any;
use std::fmt;

use integrators::Refusal;

use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use linear::Linear;
use point::{Motion, Point};
use traits::Traits;

/// The definition of a flow, independent of any problem. Pass it to
/// [`Kind::custom`](crate::Kind::custom) to use it in the settings.
///
/// ```
/// use integrators::{Dopri5, Integration, Plan};
/// use relaxflow_flow::*;
///
/// /// x' = −gain·F_x
/// struct Descent(f64);
///
/// impl Dynamics for Descent {
///     fn name(&self) -> &str {
///         "descent"
///     }
///     fn parameters(&self) -> Vec<(&str, f64)> {
///         vec![("gain", self.0)]
///     }
///     fn build(&self, _: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
///         Ok(Box::new(Descent(values[0])))
///     }
/// }
///
/// impl Velocity for Descent {
///     fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
///         (out.x.iter_mut().zip(at.gradient())).for_each(|(dx, slope)| *dx = -self.0 * slope);
///         Ok(())
///     }
/// }
///
/// let bowl = FnProblem::minimize(|x, gradient| {
///     gradient[0] = x[0];
///     Ok(x[0] * x[0] / 2.0)
/// })
/// .variable("x", Bounds::FREE);
/// let mut settings = Settings::default();
/// settings.kind = Kind::custom(Descent(1.0));
/// settings.parameters = vec![("gain".to_owned(), 2.0)];
/// let mut flow = Flow::new(&bowl, &settings)?;
/// let state = flow.start_at(&[1.0])?;
/// Integration::new(&mut flow, &mut Dopri5::new(), &state, Plan::until(1.0))?.finish()?;
/// assert!((flow.x()[0] - (-2.0_f64).exp()).abs() < 1e-8);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub trait Dynamics: Send + Sync {
    /// Its name in results and messages.
    fn name(&self) -> &str;

    /// What the toolkit may assume of this flow. By default, nothing.
    fn traits(&self) -> Traits {
        Traits::default()
    }

    /// The name and the default value of each of its parameters.
    fn parameters(&self) -> Vec<(&str, f64)> {
        Vec::new()
    }

    /// Sets the flow up for `problem`, or refuses the problem. `values` has a number for each
    /// parameter.
    fn build(&self, problem: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error>;

    /// Its equations, if it is given by them. Not part of the stable interface.
    #[doc(hidden)]
    fn equations(&self) -> Option<&dyn Any> {
        None
    }
}

/// The name of a part of a flow's state beside x, in results.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct StateName {
    /// The name.
    pub name: String,
    /// Its number of entries, or `None` for a single number.
    pub length: Option<usize>,
}

impl StateName {
    /// A vector of this `length`, or else a single number.
    pub fn new(name: impl Into<String>, length: Option<usize>) -> Self {
        let name = name.into();
        Self { name, length }
    }
}

/// A flow set up for one problem. It is reused for one trajectory after another.
pub trait Velocity {
    /// Begins a trajectory, and returns what its state holds beside x, such as a momentum.
    fn start(&mut self, at: &mut Point<'_, '_>) -> Result<Vec<f64>, Error> {
        let _ = at;
        Ok(Vec::new())
    }

    /// The time at which trajectories begin.
    fn start_time(&self) -> f64 {
        0.0
    }

    /// Names the parts of what [`Velocity::start`] returns, in order, for results. Without names it
    /// is all one vector, `extra`.
    fn state_names(&self) -> Option<Vec<StateName>> {
        None
    }

    /// Writes the velocity. Integrators call this out of the order of time, and at points that
    /// they then reject.
    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault>;

    /// How many [event functions](Velocity::events) it has, the same along a trajectory.
    fn event_count(&self) -> usize {
        0
    }

    /// Writes the event functions at the point last evaluated. The flow's present mode lasts while
    /// all are positive, and must go on smoothly a little further.
    fn events(&mut self, at: &mut Point<'_, '_>, values: &mut [f64]) -> Result<(), Fault> {
        let _ = (at, values);
        Ok(())
    }

    /// Event function `index` has reached zero. The flow may change its mode and its `extra` state,
    /// and must leave that function positive or rising.
    fn cross(
        &mut self,
        index: usize,
        at: &mut Point<'_, '_>,
        extra: &mut [f64],
    ) -> Result<(), Fault> {
        let _ = (index, at, extra);
        Ok(())
    }

    /// The x to which the last [`Velocity::cross`] has moved the trajectory, if it has. Not part of
    /// the stable interface.
    #[doc(hidden)]
    fn moved_to(&self) -> Option<&[f64]> {
        None
    }

    /// For a discrete algorithm, the time from the point last evaluated to the next iterate, and the
    /// x and the extra state of that iterate. Not part of the stable interface.
    #[doc(hidden)]
    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        None
    }

    /// How many entries of the extra state, from the first, come to rest with x. The others may be
    /// clocks or sums, so their speed is no part of φ. Not part of the stable interface.
    #[doc(hidden)]
    fn resting_entries(&self) -> usize {
        usize::MAX
    }

    /// Corrects a point, for instance onto a face, before F is evaluated there. Not part of the
    /// stable interface.
    #[doc(hidden)]
    fn correct(&mut self, at: &mut Point<'_, '_>) -> Result<(), Refusal> {
        let _ = at;
        Ok(())
    }

    /// The linearisation at the point last evaluated, which is the limit, if it is known and
    /// differs from the barrier flow's. Not part of the stable interface.
    #[doc(hidden)]
    fn linearise(
        &self,
        at: &mut Point<'_, '_>,
        started_inside: bool,
    ) -> Option<Result<Linear, Error>> {
        let _ = (at, started_inside);
        None
    }

    /// A row that is further than this from its walls is left out of (1.3). Not part of the stable
    /// interface.
    #[doc(hidden)]
    fn reach(&self) -> f64 {
        f64::INFINITY
    }

    /// For a flow z' = −W·H, the derivative of the weight of coordinate `k` at the point last
    /// evaluated. Not part of the stable interface.
    #[doc(hidden)]
    fn weight_slope(&self, at: &Point<'_, '_>, k: usize) -> f64 {
        at.form.charts[k].weight_slope(&at.form.places[k])
    }

    /// The rate at which R(x) − s decays, or 0 if points are pulled back instead. Not part of the
    /// stable interface.
    #[doc(hidden)]
    fn attraction(&self) -> f64 {
        0.0
    }
}

impl dyn Dynamics {
    /// The value of each parameter: the last that is `given` for it, or else its default.
    pub fn values(&self, given: &[(String, f64)]) -> Result<Vec<f64>, Error> {
        let (names, mut values): (Vec<_>, Vec<_>) = self.parameters().into_iter().unzip();
        for (name, value) in given {
            let Some(k) = names.iter().position(|known| known == name) else {
                let known = match names.is_empty() {
                    true => "none".to_owned(),
                    false => names.join(" and "),
                };
                let flow = self.name();
                let fault =
                    format!("`{name}` is no parameter of the {flow} flow, which has {known}");
                return Err(Error::Parameter(fault));
            };
            values[k] = *value;
        }
        Ok(values)
    }
}

impl fmt::Debug for dyn Dynamics {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

/// Two flows are equal if they are one object.
impl PartialEq for dyn Dynamics {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::addr_eq(self, other) && self.name() == other.name()
    }
}
