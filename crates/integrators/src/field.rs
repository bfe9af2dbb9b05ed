//! What an integrator may ask of an ODE.

use crate::plan::Tolerance;

/// A point of a solution, with the field there.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct State {
    /// The time.
    pub t: f64,
    /// The solution.
    pub y: Vec<f64>,
    /// f(t, y)
    pub dy: Vec<f64>,
}

impl State {
    /// The point `y` at time `t`, with room for the field.
    pub fn new(t: f64, y: &[f64]) -> Self {
        Self {
            t,
            y: y.to_vec(),
            dy: vec![0.0; y.len()],
        }
    }
}

/// Why a field has no value at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The point lies beyond the wall that the field knows by this number.
    Outside(usize),
    /// A function is undefined there, or not finite.
    Undefined,
    /// A matrix that defines the field is singular there.
    Singular,
}

/// A function that falls along every solution, seen along a straight line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Merit {
    /// Its value.
    pub value: f64,
    /// Its rate of change along the line.
    pub slope: f64,
}

/// The value of the merit function without a slope, and a lower bound on its rounding error.
#[derive(Clone, Copy, Debug)]
pub struct Height {
    /// The value.
    pub value: f64,
    /// Its rounding error.
    pub rounding: f64,
}

/// The right side of y' = f(t, y). Only [`Field::derivative`] is required, and any
/// `FnMut(t, y, dy)` is a field.
pub trait Field {
    /// Writes f(t, y), or refuses the point. A value that is not finite counts as a refusal.
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal>;

    /// Fills in `state.dy` at a point that may be reported: the start, the end of a step, or an
    /// output. A field that keeps to a manifold first moves `state.y` back onto it.
    fn settle(&mut self, state: &mut State) -> Result<(), Refusal> {
        self.derivative(state.t, &state.y, &mut state.dy)
    }

    /// Takes Euler's step of length `h` and settles there. A field that carries its state in
    /// curved coordinates overrides this, so that the step is straight in the original ones.
    fn straight_step(&mut self, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
        for ((end, y), dy) in to.y.iter_mut().zip(&from.y).zip(&from.dy) {
            *end = y + h * dy;
        }
        self.settle(to)
    }

    /// The merit function at the point last evaluated, along the straight step that leaves
    /// `from`. Methods that need descent refuse a field that has none.
    fn merit(&self, from: &State) -> Option<Merit> {
        let _ = from;
        None
    }

    /// The merit at the point last evaluated, if an adaptive step that raises it is to be rejected.
    #[doc(hidden)]
    fn height(&self) -> Option<Height> {
        None
    }

    /// The derivative of the merit along `direction` at the point last evaluated, without the part
    /// that settling would undo.
    #[doc(hidden)]
    fn slope(&self, direction: &[f64]) -> f64 {
        let _ = direction;
        0.0
    }

    /// Called when an adaptive step begins at the point last evaluated. Returns whether the driver
    /// should call [`Field::overlooked`] at its end.
    #[doc(hidden)]
    fn begin_step(&mut self) -> bool {
        false
    }

    /// Called when that step has been accepted or given up, with the point last evaluated. A field
    /// that has been carrying a state of its own for the step puts the true one in its place.
    #[doc(hidden)]
    fn end_step(&mut self, state: &mut State) {
        let _ = state;
    }

    /// The fraction of a step to try instead, if f may have a kink between the points that the step
    /// sampled. The step has length `h` and these `tangents` y' at its two ends, and it ends at the
    /// point last evaluated.
    #[doc(hidden)]
    fn overlooked(&mut self, h: f64, tangents: [&[f64]; 2], tolerance: Tolerance) -> Option<f64> {
        let _ = (h, tangents, tolerance);
        None
    }

    /// Writes the local error allowed in each component of a step from `from` to `to`, the point
    /// last evaluated.
    fn error_scale(&self, from: &[f64], to: &[f64], tolerance: Tolerance, scale: &mut [f64]) {
        for ((scale, from), to) in scale.iter_mut().zip(from).zip(to) {
            *scale = tolerance.at(from.abs().max(to.abs()));
        }
    }

    /// Writes ∂f/∂y at `at`, row by row, and returns true; or returns false to have it taken by
    /// differences.
    fn jacobian(&mut self, at: &State, out: &mut [f64]) -> bool {
        let _ = (at, out);
        false
    }

    /// The field's own solver for implicit steps, which replaces the dense [`Field::jacobian`].
    fn linearisation(&mut self) -> Option<&mut dyn Linearisation> {
        None
    }

    /// The field's smooth pieces, if it has kinks and can identify the pieces between them.
    #[doc(hidden)]
    fn piecewise(&mut self) -> Option<&mut dyn Piecewise> {
        None
    }

    /// Roughly how many evaluations a step with the field's own linearisation is worth, if it can
    /// tell; infinite if that step cannot be taken. [`Auto`](crate::Auto) weighs its choice by this.
    fn implicit_cost(&self) -> Option<f64> {
        None
    }

    /// Whether f is the same at every time. A fast transient late in a run may then take steps that
    /// are too short to change t.
    fn is_autonomous(&self) -> bool {
        false
    }

    /// Whether f may be taken to be smooth, so that [`Auto`](crate::Auto) begins at a high order.
    fn is_smooth(&self) -> bool {
        false
    }

    /// Allocates for `count` terms of [`Field::expand`]. Returns false if the field has no Taylor
    /// series.
    #[doc(hidden)]
    fn prepare_series(&mut self, count: usize) -> bool {
        let _ = count;
        false
    }

    /// Writes the Taylor coefficients of y' about the point last settled, one order after another,
    /// with time measured in this `unit`.
    #[doc(hidden)]
    fn expand(&mut self, unit: f64, terms: &mut [f64]) {
        let _ = unit;
        terms.fill(f64::NAN);
    }

    /// Whether [`Field::settle`] takes y + h·f(y) to the exact solution at t + h, whatever h is.
    /// [`Auto`](crate::Auto) then follows the path without integrating.
    fn settles_exactly(&self) -> bool {
        false
    }

    /// For a discrete algorithm, the time from the point last evaluated to the next iterate, and
    /// that iterate.
    #[doc(hidden)]
    fn next_iterate(&self) -> Option<(f64, &[f64])> {
        None
    }

    /// How many [event functions](Field::events) it has, the same throughout a run.
    fn event_count(&self) -> usize {
        0
    }

    /// Writes the event functions at `at`, the point last evaluated. The field's present mode
    /// lasts while all are positive; one that plays no part in it may be infinite.
    ///
    /// A step in which one falls through zero is cut short there. That point is found on the
    /// interpolant, so each mode must go on smoothly a little beyond its end.
    fn events(&mut self, at: &State, values: &mut [f64]) {
        let _ = (at, values);
    }

    /// Event function `index` has reached zero at `state`, the point last evaluated. The field may
    /// change its mode and `state.y`, and must leave that function positive or rising. The driver
    /// then settles the state and restarts the method.
    fn cross(&mut self, index: usize, state: &mut State) -> Result<(), Refusal> {
        let _ = (index, state);
        Ok(())
    }

    /// What to call the field in an error.
    fn name(&self) -> &str {
        "this field"
    }

    /// A refusal in words, to follow "because".
    fn explain(&self, refusal: Refusal) -> String {
        match refusal {
            Refusal::Outside(wall) => format!("the point lies beyond wall {wall}"),
            Refusal::Undefined => "the field is undefined there".to_owned(),
            Refusal::Singular => "the field is singular there".to_owned(),
        }
    }
}

impl<F: FnMut(f64, &[f64], &mut [f64])> Field for F {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        self(t, y, dy);
        Ok(())
    }
}

/// A continuous field that is made of smooth pieces.
///
/// Stiffness magnifies the errors of a state, so the stages of an implicit step may fall on both
/// sides of a kink that the solution never crosses. Such a step therefore holds one piece, and uses
/// that piece's formula at every stage.
pub trait Piecewise {
    /// Holds the piece of the point last evaluated.
    fn hold(&mut self);

    /// Whether that point lies on the piece that is held.
    fn is_on_held(&self) -> bool;

    /// Sets whether the held piece's formula is used everywhere, in place of the true field.
    fn extend(&mut self, is_extended: bool);

    /// How far a path with this `tangent` at that point would go, in the time `h`, beyond what the
    /// held piece allows. It is in units of the error allowed.
    fn trespass(&self, h: f64, tangent: &[f64], tolerance: Tolerance) -> f64;
}

/// Solves (σI − J) k = r with a field's Jacobian J, without having to form it.
pub trait Linearisation {
    /// Linearises at `at`, the point last evaluated, and writes ∂f/∂t.
    fn update(&mut self, at: &State, time_derivative: &mut [f64]) -> Result<(), Refusal>;

    /// Factors σI − J.
    fn factor(&mut self, sigma: f64) -> Result<(), Refusal>;

    /// Replaces r by k.
    fn solve(&mut self, r: &mut [f64]);

    /// Removes from the `error` of the point last settled the part that settling has undone, to
    /// first order. Returns false if it leaves the error as it is.
    #[doc(hidden)]
    fn project(&mut self, error: &mut [f64]) -> bool {
        let _ = error;
        false
    }
}
