//! The safe gradient flow, after Allibhoy and Cortés: the x' nearest to −F_x at which g' = −α·g and
//! h' ≤ −α·h. It is continuous, with a kink wherever the active set of that QP changes.

use super::linear::Linear;
use super::point::{Motion, Point};
use super::traits::Traits;
use super::{Dynamics, Velocity};
use crate::problem::error::{Error, Fault};
use crate::problem::{Bounds, Problem};
use crate::slack::nearest::Side;

pub struct SafeFlow;

impl Dynamics for SafeFlow {
    fn name(&self) -> &str {
        "safe"
    }

    fn traits(&self) -> Traits {
        Traits {
            descends: true,
            stays_inside: true,
            starts_outside: true,
            is_autonomous: true,
            has_pieces: true,
            singularity: Some("its linearised constraints come to contradict each other"),
            singular: Some(
                "the safe flow is singular there: no velocity meets its linearised constraints",
            ),
            ..Traits::default()
        }
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        vec![("alpha", 1.0)]
    }

    fn build(&self, _: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let alpha = Error::positive(values[0], "alpha must be positive and finite")?;
        Ok(Box::new(Safe { alpha }))
    }
}

struct Safe {
    alpha: f64,
}

impl Velocity for Safe {
    fn evaluate(&mut self, at: &mut Point<'_, '_>, mut out: Motion<'_>) -> Result<(), Fault> {
        if let Some(nearest) = at.nearest.as_mut().filter(|_| at.pieces.is_extended) {
            nearest.limit_approach(at.form, self.alpha);
            nearest.solve_holding(at.form, &at.pieces.held)?;
            nearest.reduced_gradient(at.form, at.h);
        } else {
            at.nearest_speeds(self.alpha)?;
            if let Some(nearest) = at.nearest {
                at.pieces.own.copy_from_slice(&nearest.sides);
                for (k, speeds) in at.pieces.speeds.iter_mut().enumerate() {
                    *speeds = match at.pieces.held[k] {
                        Side::Free => nearest.limits[k],
                        _ => Bounds::FREE,
                    };
                }
            }
        }
        // The QP's own R' is exact at a wall, where R_xᵀx' would be rounding of either sign.
        let speeds = &at.nearest().0.solution.speeds;
        (out.coordinates().zip(speeds)).for_each(|(out, speed)| *out = *speed);
        Ok(())
    }

    /// The residual of each constraint that is active in the QP decays at the rate α. An equality
    /// that has held from the start has no such mode.
    fn linearise(
        &self,
        at: &mut Point<'_, '_>,
        started_inside: bool,
    ) -> Option<Result<Linear, Error>> {
        let (nearest, form, _) = at.nearest();
        nearest.weigh(form);
        let is_off = |(k, side): (usize, &Side)| match side {
            Side::Both => k >= form.n && !started_inside,
            side => *side != Side::Free,
        };
        let across = (nearest.sides.iter().enumerate().any(is_off)).then_some(self.alpha);
        Some(Ok(Linear::Descent { across }))
    }
}
