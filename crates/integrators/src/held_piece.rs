//! Chooses the smooth piece of a [piecewise](crate::Piecewise) field on which implicit steps are
//! taken.
//!
//! The piece on which a step ends is a poor choice for the next step, since in a stiff component
//! the error of the state decides that piece. So the old piece is kept until it causes an error.
//! That error is measured at the step's end, and added to the step's error estimate.

use crate::field::{Field, Refusal, State};

/// A piece is given up once it causes this fraction of the allowed error, which spares the next
/// step a rejection. It is kept while that error is falling, as it does in a stiff transient.
const SWITCH_ERROR: f64 = 1e-2;

#[derive(Debug)]
pub(crate) struct HeldPiece {
    /// The start of the step, with the field of the held piece.
    origin: State,
    /// Whether the piece was taken from the end of the step, so that its start may be off it too.
    is_from_end: bool,
    /// The time at which the last step tried has ended.
    reached: Option<f64>,
    /// The errors that the held piece caused in the last two steps, the earlier first.
    errors: (f64, f64),
    defect: Vec<f64>,
}

impl HeldPiece {
    pub fn new() -> Self {
        Self {
            origin: State::new(0.0, &[]),
            is_from_end: false,
            reached: None,
            errors: (0.0, 0.0),
            defect: Vec::new(),
        }
    }

    /// Allocates for `n` unknowns, and forgets the piece.
    pub fn reset(&mut self, n: usize) {
        for room in [&mut self.origin.y, &mut self.origin.dy, &mut self.defect] {
            room.resize(n, 0.0);
        }
        self.reached = None;
    }

    /// Chooses the piece for a step `from` the point last evaluated. Returns whether that step is
    /// the first of a run of implicit ones.
    pub fn begin_step(&mut self, field: &mut dyn Field, from: &State) -> bool {
        let Some(pieces) = field.piecewise() else {
            return false;
        };
        let (is_first, (earlier, last)) = (self.reached != Some(from.t), self.errors);
        (self.is_from_end, self.errors.0) = (false, last);
        if is_first || last > SWITCH_ERROR.max(earlier / 2.0) {
            pieces.hold();
            self.errors.0 = f64::INFINITY;
        }
        is_first
    }

    /// If the point last evaluated lies on another piece, holds that piece, evaluates the field at
    /// `from` again, and returns true.
    pub fn hold_other(&mut self, field: &mut dyn Field, from: &State) -> Result<bool, Refusal> {
        let Some(pieces) = field.piecewise().filter(|pieces| !pieces.is_on_held()) else {
            return Ok(false);
        };
        pieces.hold();
        self.is_from_end = true;
        field.derivative(from.t, &from.y, &mut self.defect)?;
        Ok(true)
    }

    pub fn end_step(&mut self, to: &State, error: f64) {
        (self.reached, self.errors.1) = (Some(to.t), error);
    }

    /// `from`, the point last evaluated, with the field of the piece that is being extended.
    pub fn origin(&mut self, field: &mut dyn Field, from: &State) -> Result<&State, Refusal> {
        self.origin.t = from.t;
        self.origin.y.copy_from_slice(&from.y);
        self.origin.dy.copy_from_slice(&from.dy);
        if (field.piecewise()).is_some_and(|pieces| self.is_from_end || !pieces.is_on_held()) {
            field.derivative(from.t, &from.y, &mut self.origin.dy)?;
        }
        Ok(&self.origin)
    }

    pub fn first_velocity(&self) -> &[f64] {
        &self.origin.dy
    }

    /// The `size` of the difference between the held piece's formula and the true field, at the
    /// ends of a step. Its end `to` is the point last evaluated.
    pub fn defect(
        &mut self,
        field: &mut dyn Field,
        from: &State,
        to: &mut State,
        mut size: impl FnMut(&mut dyn Field, &mut [f64]) -> f64,
    ) -> Result<f64, Refusal> {
        let mut size_beside = |field: &mut dyn Field, held: &mut [f64], own: &[f64]| {
            std::iter::zip(&mut *held, own).for_each(|(held, own)| *held -= own);
            size(field, held)
        };
        let mut worst = 0.0_f64;
        if self.is_from_end {
            self.defect.copy_from_slice(&self.origin.dy);
            worst = size_beside(field, &mut self.defect, &from.dy);
        }
        if field.piecewise().is_some_and(|pieces| !pieces.is_on_held()) {
            let defect = &mut self.defect;
            extended(field, |field| field.derivative(to.t, &to.y, defect))?;
            field.settle(to)?;
            worst = worst.max(size_beside(field, &mut self.defect, &to.dy));
        }
        Ok(worst)
    }
}

/// Does some `work` with the field's held piece extended, if it has pieces.
pub(crate) fn extended<T>(field: &mut dyn Field, work: impl FnOnce(&mut dyn Field) -> T) -> T {
    let extend = |field: &mut dyn Field, is_extended| {
        if let Some(pieces) = field.piecewise() {
            pieces.extend(is_extended);
        }
    };
    extend(field, true);
    let outcome = work(field);
    extend(field, false);
    outcome
}
