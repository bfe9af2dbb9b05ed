//! Measures the noise of a user's function, such as that of single precision.
//!
//! Noise is the scatter of a few close values about a smooth curve (Moré and Wild, *Estimating
//! computational noise*, 2011). Unlike a kink or a sharp bend, it is alike at every spacing.

use std::cell::Cell;

use relaxflow::Bounds;

use super::differences::Probe;

/// Where the values are taken, in units of the spacing. The gaps are uneven, because at even gaps
/// rounding errors can lie on a line.
const NODES: [f64; 8] = [1.0, 2.414, 3.146, 4.359, 5.099, 6.557, 7.211, 8.367];
/// The spacings, as shares of each variable. The first is a few roundings of single precision.
const SPACINGS: [f64; 3] = [1e-6, 3e-5, 1e-3];
/// The curve is a cubic.
const TERMS: usize = 4;
/// This much relative scatter may come from the roundings of an ordinary formula in double
/// precision.
const ORDINARY_SCATTER: f64 = 1e3 * f64::EPSILON;
/// Two estimates of one noise agree within this factor.
const AGREEMENT: f64 = 5.0;
/// More scatter than this share of the values is taken for detail of the function itself.
const LARGEST_NOISE: f64 = 1e-5;
/// The largest error is about so many standard deviations.
const DEVIATIONS: f64 = 4.0;

/// The relative error of one function and its derivative, as far as it has been measured.
pub struct Noise {
    share: Cell<f64>,
    /// The measurement holds for values up to this size. Larger values are measured again, since
    /// small values may owe their relative noise to terms that cancel.
    holds_to: Cell<f64>,
    /// The number of evaluations since a measurement was first due.
    waited: Cell<u64>,
}

impl Default for Noise {
    fn default() -> Self {
        Self {
            share: Cell::new(f64::EPSILON),
            holds_to: Cell::new(f64::NEG_INFINITY),
            waited: Cell::new(0),
        }
    }
}

impl Noise {
    pub fn share(&self) -> f64 {
        self.share.get()
    }

    /// Whether to measure at a point where the function has these `values`. After each measurement
    /// that fails, the wait doubles.
    pub fn is_due(&self, values: &[f64]) -> bool {
        if largest(values.iter().copied()) <= self.holds_to.get() {
            return false;
        }
        self.waited.update(|count| count + 1);
        self.waited.get().is_power_of_two()
    }

    /// Measures along ±`direction` from x. `probe` writes `counts[0]` values and then `counts[1]`
    /// derivatives.
    pub fn measure(&self, x: &[f64], direction: &[f64], counts: [usize; 2], probe: Probe<'_>) {
        let mut narrower: Option<[CubicFit; 2]> = None;
        for spacing in SPACINGS {
            let along = |step| table(x, direction, step, counts[0] + counts[1], probe);
            let Some(table) = [spacing, -spacing].into_iter().find_map(along) else {
                return;
            };
            let (values, slopes) = table.split_at(counts[0]);
            let fits = [values, slopes].map(|part| CubicFit::new(part, spacing));
            if fits[0].varies && fits.iter().all(CubicFit::is_ordinary) {
                return self.record(f64::EPSILON, f64::INFINITY);
            }
            let pairs = narrower.iter().flatten().zip(&fits);
            let shares = pairs.filter_map(|(narrow, wide)| narrow.noise_beside(wide));
            if let Some(share) = shares.reduce(f64::max) {
                // The noise is rounded up to a grid of powers of 16, so that runs from different
                // starts take differences with the same steps.
                let single = f64::from(f32::EPSILON);
                let share = single * 16f64.powf((share / single).log(16.0).ceil());
                return self.record(share, 16.0 * fits[0].size);
            }
            narrower = Some(fits);
        }
        if narrower.is_some_and(|fits| fits[0].varies) {
            self.record(f64::EPSILON, f64::INFINITY);
        }
    }

    fn record(&self, share: f64, holds_to: f64) {
        self.share.set(share);
        self.holds_to.set(holds_to);
        self.waited.set(0);
    }
}

/// A direction from `x` along which to measure. Each variable moves by about its size, towards its
/// further bound. No two move by the same share, or a function of their difference would not
/// change.
pub fn direction(x: &[f64], sizes: impl Iterator<Item = (f64, Bounds)>) -> Vec<f64> {
    let entry = |(i, (x, (size, bounds))): (usize, (&f64, (f64, Bounds)))| {
        let (below, above) = (x - bounds.lower, bounds.upper - x);
        let share = 1.0 - 0.5 * (i as f64 * std::f64::consts::LN_2).fract();
        share
            * if above >= below {
                size.min(above)
            } else {
                -size.min(below)
            }
    };
    x.iter().zip(sizes).enumerate().map(entry).collect()
}

type Column = [f64; NODES.len()];

/// The `count` outputs of `probe` at every node, or `None` if a node is outside.
fn table(
    x: &[f64],
    direction: &[f64],
    spacing: f64,
    count: usize,
    probe: Probe<'_>,
) -> Option<Vec<Column>> {
    let (mut columns, mut numbers) = (vec![[0.0; NODES.len()]; count], vec![0.0; count]);
    for (k, node) in NODES.iter().enumerate() {
        let moved = x.iter().zip(direction).map(|(x, d)| x + node * spacing * d);
        probe(&Vec::from_iter(moved), &mut numbers).ok()?;
        (columns.iter_mut().zip(&numbers)).for_each(|(column, number)| column[k] = *number);
    }
    Some(columns)
}

/// A summary of the least-squares cubics through some columns. Each number is the largest over the
/// columns.
#[derive(Default)]
struct CubicFit {
    scatter: f64,
    value: f64,
    /// The value plus its change, to first order, if each variable changed by its own size.
    size: f64,
    /// The change of second order.
    curvature: f64,
    varies: bool,
    /// Whether some value has more digits than single precision holds.
    is_double: bool,
}

impl CubicFit {
    fn new(columns: &[Column], spacing: f64) -> Self {
        let mut basis: Vec<Column> = Vec::new();
        for power in 0..TERMS as i32 {
            let mut term = NODES.map(|node| node.powi(power));
            basis.iter().for_each(|lower| _ = remove(lower, &mut term));
            basis.push(term);
        }
        let mut fit = Self::default();
        for column in columns {
            let mut rest = column.map(|value| value - column[0]);
            fit.varies |= rest.iter().any(|change| *change != 0.0);
            let factors: [f64; TERMS] = std::array::from_fn(|k| remove(&basis[k], &mut rest));
            let freedom = (NODES.len() - TERMS) as f64;
            let value = largest(column.iter().copied());
            fit.scatter =
                (fit.scatter).max(rest.into_iter().fold(0.0, f64::hypot) / freedom.sqrt());
            fit.value = fit.value.max(value);
            fit.size = fit.size.max(value + factors[1].abs() / spacing);
            fit.curvature = fit.curvature.max(factors[2].abs() / spacing.powi(2));
            fit.is_double |= column.iter().any(|&value| f64::from(value as f32) != value);
        }
        fit
    }

    fn is_ordinary(&self) -> bool {
        self.scatter <= ORDINARY_SCATTER * (self.size + self.curvature)
    }

    /// The relative noise, if a `wider` table shows the same scatter.
    fn noise_beside(&self, wider: &Self) -> Option<f64> {
        let is_noise = !self.is_ordinary()
            && wider.scatter <= AGREEMENT * self.scatter
            && self.scatter <= AGREEMENT * wider.scatter
            && (self.scatter <= LARGEST_NOISE * self.value || !self.is_double);
        is_noise.then(|| DEVIATIONS * self.scatter.max(wider.scatter) / wider.size)
    }
}

/// Takes from `column` its projection on `term`, and returns the factor.
fn remove(term: &Column, column: &mut Column) -> f64 {
    let dot = |other: &Column| term.iter().zip(other).map(|(a, b)| a * b).sum::<f64>();
    let factor = dot(column) / dot(term);
    (column.iter_mut().zip(term)).for_each(|(value, term)| *value -= factor * term);
    factor
}

fn largest(values: impl Iterator<Item = f64>) -> f64 {
    values.fold(0.0, |most, value| value.abs().max(most))
}
