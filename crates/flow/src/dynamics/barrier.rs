//! The barrier-projection flow. [`SlackForm::reduce`] solves (1.3), and the rest is here.

use integrators::Refusal;

use super::point::{Motion, Point};
use super::traits::{Family, Traits};
use super::{Dynamics, Velocity};
use crate::linalg::gram::weighted::Target;
use crate::linalg::size::Size;
use crate::problem::Problem;
use crate::problem::error::{Error, Fault};
use crate::slack::block::Block;
use crate::slack::chart::Chart;
use crate::slack::form::SlackForm;
use crate::slack::place::Place;

/// (1.2), z' = −W·H, for one coordinate in its chart: y' = −mobility·H.
#[inline(always)]
pub fn speed(chart: &Chart, place: &Place, h: f64) -> f64 {
    -chart.sign * place.mobility * h
}

/// Writes (1.2) for every coordinate. In a [`Block`] the sign and the mobility are 1.
#[inline(always)]
pub fn write_velocity(size: impl Size, form: &SlackForm<'_>, h: &[f64], dy: &mut [f64]) {
    for (range, block) in Block::partition(&form.blocks, size) {
        let pairs = dy[range.clone()].iter_mut().zip(&h[range.clone()]);
        if block.is_some() {
            pairs.for_each(|(dy, h)| *dy = -h);
            continue;
        }
        let coordinates = form.charts[range.clone()].iter().zip(&form.places[range]);
        for ((dy, &h), (chart, place)) in pairs.zip(coordinates) {
            *dy = speed(chart, place, h);
        }
    }
}

/// φ = ‖W^½·H‖² of (1.7), over the rows that are not dropped.
pub fn phi(weights: &[f64], h: &[f64]) -> f64 {
    let terms = weights.iter().zip(h).filter(|term| term.0.is_finite());
    terms.fold(0.0, |sum, (weight, h)| sum + weight * h * h)
}

/// Sets H by (1.3), with `target` for its right side, and writes (1.2).
pub fn evaluate(
    form: &mut SlackForm<'_>,
    target: Option<&Target>,
    h: &mut [f64],
    mut out: Motion<'_>,
) -> Result<(), Refusal> {
    form.reduce(form.size(), target, h)?;
    write_motion(form, h, &mut out);
    Ok(())
}

/// Writes (1.2) for this H.
pub fn write_motion(form: &SlackForm<'_>, h: &[f64], out: &mut Motion<'_>) {
    for (k, dy) in out.coordinates().enumerate() {
        *dy = speed(&form.charts[k], &form.places[k], h[k]);
    }
}

pub struct BarrierFlow;

impl Dynamics for BarrierFlow {
    fn name(&self) -> &str {
        "barrier"
    }

    fn traits(&self) -> Traits {
        Traits {
            descends: true,
            stays_inside: true,
            is_autonomous: true,
            family: Family::Barrier,
            is_weighted: true,
            title: Some("the barrier flow"),
            ..Traits::default()
        }
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(Self))
    }
}

impl Velocity for BarrierFlow {
    fn evaluate(&mut self, at: &mut Point<'_, '_>, out: Motion<'_>) -> Result<(), Fault> {
        Ok(evaluate(at.form, at.damping, at.h, out)?)
    }
}
