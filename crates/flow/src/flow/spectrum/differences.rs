//! The modes of a user's own flow, from its Jacobian by differences.
//!
//! Each trial point is settled as the flow would settle it, so F is evaluated only where the flow
//! allows, and a direction that leaves the flow's manifold has a zero eigenvalue. An eigenvalue
//! that is really zero, or is only rounding or truncation error, changes with the length of the
//! difference. So the Jacobian is taken twice, and only eigenvalues on which both agree count.

use faer::{Mat, c64};
use integrators::{Field, State};

use super::{ActiveWall, Spectrum};
use crate::flow::Flow;
use crate::problem::error::Error;

/// The eigenproblem is dense, so larger states are refused.
const MAX_SIZE: usize = 1000;
/// The lengths of the differences, relative to each entry's size. The first length that resolves
/// the most modes is used.
const STEPS: [f64; 3] = [1e-5, 1e-7, 1e-9];
/// The second Jacobian takes this multiple of the step, from the other side.
const SECOND_STEP_RATIO: f64 = -3.0;
/// The relative difference within which two Jacobians, or two eigenvalues, agree.
const AGREEMENT: f64 = 3e-3;
/// An eigenvalue below this fraction of the Jacobian's norm may be the eigensolver's rounding.
const ROUNDING: f64 = 1e-13;
/// A mode does not move x if x makes up less than this fraction of its eigenvector.
const HIDDEN: f64 = 1e-6;

/// Modes, each as its rate of decay and its frequency.
#[derive(Default)]
struct Modes {
    moving: Vec<(f64, f64)>,
    /// The modes that move only the extra state.
    hidden: Vec<(f64, f64)>,
}

impl Modes {
    /// The modes on which two Jacobians agree. Their first rows are those of the `variables`.
    fn shared(first: &Mat<f64>, second: &Mat<f64>, variables: usize) -> Result<Self, Error> {
        let mut modes = Self::default();
        if first.nrows() == 0 {
            return Ok(modes);
        }
        let failed = |_| Error::Unsuitable("the field's Jacobian yields no eigenvalues");
        let eigen = first.eigen().map_err(failed)?;
        let others = second.eigenvalues().map_err(failed)?;
        for (value, vector) in (eigen.S().column_vector().iter()).zip(eigen.U().col_iter()) {
            let is_near = |other: &&c64| (*other - value).norm() < AGREEMENT * value.norm();
            let mut matches = others.iter().filter(is_near).peekable();
            if matches.peek().is_none() || value.norm() < ROUNDING * first.norm_max() {
                continue;
            }
            let has_same_damping =
                |other: &c64| (other.re - value.re).abs() < AGREEMENT * value.re.abs();
            if !matches.any(has_same_damping) {
                let fault = "a mode of the field's Jacobian oscillates without a steady damping";
                return Err(Error::Unsuitable(fault));
            }
            match vector.subrows(0, variables).norm_l2() > HIDDEN * vector.norm_l2() {
                true => modes.moving.push((-value.re, value.im)),
                false => modes.hidden.push((-value.re, value.im)),
            }
        }
        Ok(modes)
    }

    fn count(&self) -> usize {
        self.moving.len() + self.hidden.len()
    }
}

impl Flow<'_> {
    /// Linearises at the limit `at`, which has just been settled.
    pub(super) fn spectrum_by_differences(
        &mut self,
        at: &State,
        mut walls: Vec<ActiveWall>,
        sizes: &[f64],
    ) -> Result<Spectrum, Error> {
        // The logarithm of the distance to an active wall never rests. It falls at the wall's rate.
        let mut entries = self.resting_entries(at, sizes);
        for wall in &mut walls {
            let k = self.form.index(wall.item);
            wall.rate = if wall.rate > 0.0 {
                self.dy[k].abs()
            } else {
                0.0
            };
            entries.retain(|entry| entry.0 != k);
        }
        if entries.len() > MAX_SIZE {
            let fault = "the field's Jacobian is dense, and takes at most 1,000 unknowns";
            return Err(Error::Unsuitable(fault));
        }
        let mut later = at.clone();
        if !self.traits.is_autonomous {
            later.t = 2.0 * at.t + 1.0;
        }
        let variables = entries.partition_point(|entry| entry.0 < self.form.n);
        let mut found: Result<Modes, _> = Err(match self.traits.is_autonomous {
            true => Error::Unsuitable("the field has no derivative at the limit"),
            false => Error::Unsuitable("the field has no steady derivative at the limit"),
        });
        for step in STEPS {
            let first = self.jacobian_by_differences(at, &entries, step);
            let second = self.jacobian_by_differences(&later, &entries, SECOND_STEP_RATIO * step);
            let Some((first, second)) = first.zip(second).filter(|(first, second)| {
                (first - second).norm_max() <= AGREEMENT * first.norm_max()
            }) else {
                continue;
            };
            // The error of a long step in a fast mode can drown a slow one.
            found = match (found, Modes::shared(&first, &second, variables)) {
                (Ok(known), Ok(new)) if new.count() > known.count() => Ok(new),
                (Ok(known), _) => Ok(known),
                (Err(_), new) => new,
            };
            if (found.as_ref()).is_ok_and(|modes| modes.count() == entries.len()) {
                break;
            }
        }
        let found = found?;
        let flat_directions = entries.len() - found.count();
        let mut spectrum = Spectrum::new(walls, found.moving);
        (spectrum.hidden_modes, spectrum.flat_directions) = (found.hidden, flat_directions);
        spectrum.is_sure = self.traits.is_differentiable && flat_directions == 0;
        spectrum.set_rates(false);
        Ok(spectrum)
    }

    /// The entries of the state that can move, each with its size.
    fn resting_entries(&self, at: &State, sizes: &[f64]) -> Vec<(usize, f64)> {
        let (form, names) = (&self.form, self.velocity.state_names());
        // What follows the named states only counts steps.
        let named = names.map_or(usize::MAX, |names| {
            names.iter().map(|part| part.length.unwrap_or(1)).sum()
        });
        let entry = |k: usize| match k.checked_sub(form.carried) {
            // Extra state that has always been zero, like the multiplier of an inactive row, plays
            // no part.
            Some(extra) if extra >= named => None,
            Some(extra) => Some((k, *sizes.get(form.n + extra).filter(|&&size| size > 0.0)?)),
            None if form.charts[k].bounds.is_equality() => None,
            None if form.charts[k].is_logarithmic() => Some((k, 1.0)),
            None => {
                let size = self.extent(k, sizes);
                Some((k, if size > 0.0 { size } else { 1.0 }))
            }
        };
        (0..at.y.len()).filter_map(entry).collect()
    }

    /// The Jacobian in units of the sizes, by one-sided differences of the second order.
    fn jacobian_by_differences(
        &mut self,
        at: &State,
        entries: &[(usize, f64)],
        step: f64,
    ) -> Option<Mat<f64>> {
        let mut base = at.clone();
        self.settle(&mut base).ok()?;
        let mut jacobian = Mat::zeros(entries.len(), entries.len());
        for (column, &(k, size)) in entries.iter().enumerate() {
            let chart = self.form.charts[..self.form.carried].get(k);
            let is_blocked = (chart.filter(|_| self.is_guarded()))
                .is_some_and(|chart| !chart.bounds.contains(base.y[k] + 2.0 * step * size));
            let mut slopes = |step: f64| {
                let [near, far] = [1.0, 2.0].map(|multiple| {
                    let mut trial = base.clone();
                    trial.y[k] += multiple * step * size;
                    self.settle(&mut trial).ok().map(|()| trial.dy)
                });
                Some((near?, far?, step))
            };
            let usual = if is_blocked { None } else { slopes(step) };
            let (near, far, step) = usual.or_else(|| slopes(-step))?;
            for (row, &(i, size)) in entries.iter().enumerate() {
                let change = 4.0 * (near[i] - base.dy[i]) - (far[i] - base.dy[i]);
                jacobian[(row, column)] = change / (2.0 * step * size);
            }
        }
        jacobian.is_all_finite().then_some(jacobian)
    }
}
