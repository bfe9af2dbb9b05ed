//! The modes of any flow, from its Jacobian by differences.
//!
//! Each trial point is settled, so F is evaluated only where the flow would, and a direction that
//! leaves the flow's manifold has a mode of zero. Such a mode, like one that is only rounding or the
//! error of the difference, changes with the step. So two steps are taken, and only the modes on
//! which they agree count.

use faer::{Mat, c64};
use integrators::{Field, State};

use super::Spectrum;
use super::walls::{ActiveWall, Snapshot};
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::problem::error::Error;

/// The eigenproblem is dense, so larger states are refused.
const LARGEST_SIZE: usize = 1000;
/// The steps, as shares of each entry's size. The first that resolves the most modes is taken.
const STEPS: [f64; 3] = [1e-5, 1e-7, 1e-9];
/// The second Jacobian takes this multiple of the step, from the other side.
const SECOND: f64 = -3.0;
/// Two Jacobians, or two modes, agree within this share.
const AGREEMENT: f64 = 3e-3;
/// A mode below this share of the Jacobian's norm may be the eigensolver's rounding.
const ROUNDING: f64 = 1e-13;
/// A mode leaves x alone if x has less than this share of its vector.
const HIDDEN: f64 = 1e-6;

/// Modes, each as its rate of decay and its frequency.
#[derive(Default)]
struct Modes {
    moving: Vec<(f64, f64)>,
    /// Those that leave x alone.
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
            let mut twins = others.iter().filter(is_near).peekable();
            if twins.peek().is_none() || value.norm() < ROUNDING * first.norm_max() {
                continue;
            }
            let is_steady = |twin: &c64| (twin.re - value.re).abs() < AGREEMENT * value.re.abs();
            if !twins.any(is_steady) {
                return Err(Error::Unsuitable(
                    "a mode of the field's Jacobian oscillates without a steady damping",
                ));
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
    /// Linearises any flow at its limit `at`, where it is left. The active walls are those that it
    /// has approached since `earlier`, and `sizes` holds how large each entry of the state has been.
    #[doc(hidden)]
    pub fn spectrum_by_differences(
        &mut self,
        at: &State,
        earlier: &Snapshot,
        sizes: &[f64],
    ) -> Result<Spectrum, Error> {
        // A flow with slacks of its own never parts them from the bodies, if it starts so.
        let guard = self.guard;
        if self.started_inside && self.form.carried > self.form.n {
            self.guard = Guard::Logarithms;
        }
        let spectrum = self.differentiate(at, earlier, sizes);
        self.guard = guard;
        let _ = self.settle(&mut at.clone());
        self.check().and(spectrum)
    }

    fn differentiate(
        &mut self,
        at: &State,
        earlier: &Snapshot,
        sizes: &[f64],
    ) -> Result<Spectrum, Error> {
        let mut at = at.clone();
        let undefined = Error::Unsuitable("the field has no derivative at the limit");
        self.settle(&mut at).map_err(|_| undefined.clone())?;
        let walls = self.drifting_walls(&at, earlier)?;
        let entries = self.resting_entries(&walls, sizes);
        if entries.len() > LARGEST_SIZE {
            return Err(Error::Unsuitable(
                "the field's Jacobian is dense, and takes at most 1,000 unknowns",
            ));
        }
        let mut later = at.clone();
        if !self.traits.is_autonomous {
            later.t = 2.0 * at.t + 1.0;
        }
        // At a vertex the Jacobian is all rounding, beside the walls' rates.
        let fastest = walls.iter().fold(0.0, |most, wall| wall.rate.max(most));
        let variables = entries.partition_point(|entry| entry.0 < self.form.n);
        let mut found: Result<Modes, _> = Err(match self.traits.is_autonomous {
            true => undefined,
            false => Error::Unsuitable("the field has no steady derivative at the limit"),
        });
        for step in STEPS {
            let first = self.jacobian_by_differences(&at, &entries, step);
            let second = self.jacobian_by_differences(&later, &entries, SECOND * step);
            let Some((first, second)) = first.zip(second).filter(|(first, second)| {
                (first - second).norm_max() <= AGREEMENT * first.norm_max().max(fastest)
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
        let Modes {
            moving: mut modes,
            hidden: hidden_modes,
        } = found?;
        modes.sort_by(|a, b| a.0.hypot(a.1).total_cmp(&b.0.hypot(b.1)));
        let least = |modes: &[(f64, f64)]| modes.iter().map(|mode| mode.0).reduce(f64::min);
        let lambda = least(&[&modes[..], &hidden_modes].concat());
        let rates = walls.iter().map(|wall| wall.rate);
        let rho = rates.chain(lambda.map(|l| 2.0 * l)).reduce(f64::min);
        Ok(Spectrum {
            walls,
            lambda,
            flat_directions: entries.len() - modes.len() - hidden_modes.len(),
            rho: rho.filter(|&rho| rho > 0.0),
            gamma: None,
            modes,
            hidden_modes,
            flat_order: None,
            is_qualified: true,
        })
    }

    /// The walls of a flow with a barrier, whose logarithms fall for ever at their rates.
    fn drifting_walls(&self, at: &State, earlier: &Snapshot) -> Result<Vec<ActiveWall>, Error> {
        let form = &self.form;
        let mut walls = self.walls_since(earlier, &vec![0.0; form.n]);
        walls.retain(|_| self.traits.has_barrier());
        for wall in &mut walls {
            let k = form.index(wall.item);
            let is_logarithm = k < form.carried && form.charts[k].is_logarithmic();
            if !is_logarithm || wall.is_degenerate || wall.barrier_exponent != 1.0 {
                return Err(Error::Unsuitable(
                    "this flow's rate at a wall needs logarithms, ξ'(0) > 0 and a multiplier",
                ));
            }
            wall.rate = at.dy[k].abs();
        }
        Ok(walls)
    }

    /// The entries of the state that come to rest, each with its size.
    fn resting_entries(&self, walls: &[ActiveWall], sizes: &[f64]) -> Vec<(usize, f64)> {
        let form = &self.form;
        let entry = |(k, &size): (usize, &f64)| match form.charts[..form.carried].get(k) {
            // Extra state that has always been zero, as an idle multiplier is, plays no part.
            None => (size > 0.0).then_some((k, size)),
            Some(chart) if chart.is_pinned() || chart.bounds.is_equality() => None,
            Some(_) if walls.iter().any(|wall| wall.item == form.item(k)) => None,
            Some(chart) if chart.is_logarithmic() => Some((k, 1.0)),
            Some(_) => {
                let size = k
                    .checked_sub(form.n)
                    .map_or(size, |j| size.max(form.terms(j)));
                Some((k, if size > 0.0 { size } else { 1.0 }))
            }
        };
        sizes.iter().enumerate().filter_map(entry).collect()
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
            let is_blocked = (chart.filter(|chart| self.is_guarded() && !chart.is_logarithmic()))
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
