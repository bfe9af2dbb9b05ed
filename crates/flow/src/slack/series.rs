//! The Taylor series of the barrier flow on a problem given by smooth formulas, for ξ(z) = z.
//!
//! A subscript k marks the coefficient of tᵏ, and products are entry by entry. Each coordinate has
//!
//! - D = y' = −mobility·H, whose coefficients the integrator wants. The mobility is constant;
//! - r = (z − z₀)/stretch₀, its displacement in units of the first stretch dz/dy;
//! - ω = stretch/stretch₀, which is a quadratic in r: see [`SeriesStart`].
//!
//! So r' = ω·D, and z'ₖ = −W₀·Hₖ + cₖ with cₖ = stretch₀·Σ ωⱼ·Dₖ₋ⱼ. Every sum here has j from 1 to k.
//! With A = [R_xᵀ, −I], the coefficients of tᵏ in H = F_x + Aᵀv and in A·z' = 0 are
//!
//! ```text
//! Hₖ = (F_x)ₖ + Σ Aⱼᵀ·vₖ₋ⱼ + A₀ᵀ·vₖ          A₀·(W₀·Hₖ − cₖ) = Σ Aⱼ·z'ₖ₋ⱼ
//! ```
//!
//! Only Hₖ and vₖ are unknown, and the matrix for vₖ is the G of (1.3) at the start of the step.
//! So a step factors G once, and evaluates the formulas only at its start.
//!
//! [`Recurrences`] writes F_x and A as constant linear maps of series whose coefficients are
//! convolutions, Σ aⱼ·bₖ₋ⱼ.

use integrators::lanes::{InBlocks, Number};

use crate::linalg::size::Size;
use crate::problem::recurrences::Recurrences;

/// Each coordinate at the start of a step.
pub(crate) struct SeriesStart<T> {
    pub mobility: Vec<f64>,
    pub stretch: Vec<T>,
    /// ω = 1 + bend·r + curve·r². `curve` is empty unless some coordinate has two walls.
    pub bend: Vec<T>,
    pub curve: Vec<T>,
    /// The value of each atom that is no product.
    pub functions: Vec<T>,
}

/// Solves for Hₖ, with the factor of G from the start of the step.
pub(crate) trait TermSolver<T> {
    /// Where the caller writes cₖ before each solve.
    fn offset(&mut self) -> &mut [T];

    /// Adds A₀ᵀvₖ to `h`, so that A₀·(W₀·h − cₖ) = `target`. It may overwrite `target` and cₖ.
    fn solve(&mut self, h: &mut [T], target: &mut [T]);
}

/// The workspace of an expansion, for one trajectory (`T` is `f64`) or for one in each lane.
///
/// A *table* holds several series: a row for each order, and a column for each series.
pub(crate) struct Series<'a, T> {
    recurrences: &'a Recurrences,
    pub start: SeriesStart<T>,
    /// The table of r, from order 1 on.
    displacements: Vec<T>,
    /// The table of ω, from order 1 on. It is empty if ω is linear in r.
    omega: Vec<T>,
    /// Tables of the outputs of the linear maps: `squares`, `coupling_factors`, and the
    /// `factors` of each layer.
    squares: Vec<T>,
    coupling_factors: Vec<T>,
    factors: Vec<Vec<T>>,
    /// The latest coefficient of everything that those maps read.
    inputs: Vec<T>,
    /// Hₖ, and then the right side Σ Aⱼ·z'ₖ₋ⱼ.
    sums: Vec<T>,
    /// Σ ωⱼ·Dₖ₋ⱼ, the part of r'ₖ that lower orders determine.
    known_rate: Vec<T>,
}

impl<'a, T: Number> Series<'a, T> {
    /// Room for `count` terms.
    pub fn new(
        recurrences: &'a Recurrences,
        (n, m): (usize, usize),
        count: usize,
        has_curve: bool,
    ) -> Self {
        let zeros = |length| vec![T::from(0.0); length];
        let curved = if has_curve { n + m } else { 0 };
        let layers = recurrences.layers.iter();
        Self {
            recurrences,
            start: SeriesStart {
                mobility: vec![0.0; n + m],
                stretch: zeros(n + m),
                bend: zeros(n + m),
                curve: zeros(curved),
                functions: zeros(layers.clone().map(|layer| layer.sources.len()).sum()),
            },
            displacements: zeros(count * (n + m)),
            omega: zeros(count * curved),
            squares: zeros(recurrences.squares.as_ref().map_or(0, |_| count * (n + m))),
            coupling_factors: zeros(count * 3 * recurrences.couplings),
            factors: layers
                .map(|layer| zeros(count * layer.constants.len()))
                .collect(),
            inputs: zeros(recurrences.inputs.end),
            sums: zeros(n + 2 * m),
            known_rate: zeros(n + m),
        }
    }

    /// How many terms there is room for.
    pub fn count(&self) -> usize {
        self.displacements.len() / self.known_rate.len().max(1)
    }

    /// Fills `terms` with the table of D about the point `x`, whose reduced gradient is `h`. Time
    /// is measured in this `unit`, which keeps the coefficients from overflowing.
    #[inline(always)]
    pub fn expand(
        &mut self,
        size: impl Size,
        (x, h): (&[T], &[T]),
        unit: T,
        solver: &mut impl TermSolver<T>,
        terms: &mut [T],
    ) {
        let ((n, m), zero) = (size.split(), T::from(0.0));
        self.coupling_factors.fill(zero);
        for (layer, table) in self.recurrences.layers.iter().zip(&mut self.factors) {
            table.fill(zero);
            (table.iter_mut().zip(&layer.constants))
                .for_each(|(term, &value)| *term = value.into());
        }
        self.inputs[..n].copy_from_slice(&x[..n]);
        self.sums[..n + m].copy_from_slice(&h[..n + m]);
        self.known_rate[..n + m].fill(zero);
        let frequency = T::from(1.0) / unit;
        for k in 0.. {
            self.find_atoms(k);
            if k > 0 {
                self.convolve_couplings(k);
                self.find_offset(size, k, terms, solver.offset());
                self.convolve_squares(size, k, frequency);
                let sums = &mut self.sums[..n + 2 * m];
                self.recurrences.sums.add(&self.inputs, sums);
                let (h, target) = sums.split_at_mut(n + m);
                solver.solve(h, target);
            }
            let (newest, later) = terms[k * (n + m)..].split_at_mut(n + m);
            self.integrate(size, k, unit * (1.0 / (k + 1) as f64), newest);
            if later.is_empty() {
                return;
            }
        }
    }

    /// From Hₖ, finds D, z' and −v of order k. Integrating, which multiplies by `factor`, gives r,
    /// z and ω of order k + 1.
    #[inline(always)]
    fn integrate(&mut self, size: impl Size, k: usize, factor: T, d: &mut [T]) {
        let ((n, m), inputs) = (size.split(), self.recurrences.inputs);
        let (length, start) = (n + m, &self.start);
        self.inputs[inputs.slack_h..][..m].copy_from_slice(&self.sums[n..length]);
        let (z, speed) = self.inputs.split_at_mut(inputs.speed);
        let (z, speed, stretch) = (&mut z[..length], &mut speed[..n], &start.stretch[..length]);
        let (h, mobility) = (&self.sums[..length], &start.mobility[..length]);
        let (d, known_rate) = (&mut d[..length], &self.known_rate[..length]);
        let displacements = &mut self.displacements[k * length..][..length];
        for i in 0..length {
            let newest = h[i] * -mobility[i];
            let rate = newest + known_rate[i];
            (d[i], displacements[i], z[i]) = (newest, rate * factor, rate * (stretch[i] * factor));
        }
        if self.recurrences.couplings > 0 {
            for i in 0..n {
                speed[i] = stretch[i] * (d[i] + known_rate[i]);
            }
        }
        if !start.curve.is_empty() {
            let (omega, displacements) = (
                &mut self.omega[k * length..][..length],
                &self.displacements[..],
            );
            Convolution::new(displacements, displacements, length, k).write(omega);
            for i in 0..length {
                omega[i] =
                    start.curve[i] * omega[i] + start.bend[i] * displacements[k * length + i];
            }
        }
    }

    /// Finds the coefficients of order k of the [atoms](crate::internal::Atom), a layer at a time.
    #[inline(always)]
    fn find_atoms(&mut self, k: usize) {
        let layers = &self.recurrences.layers;
        for (layer, table) in layers.iter().zip(&mut self.factors) {
            let (width, functions) = (layer.constants.len(), layer.functions.clone());
            let newest = &mut table[k * width..][..width];
            layer.factors.add(&self.inputs, newest);
            for a in &mut newest[functions.clone()] {
                *a = *a * k as f64;
            }
            let atoms = &mut self.inputs[layer.atoms.clone()];
            Convolution::new(table, &table[width / 2..], width, k + 1).write(atoms);
            if k == 0 {
                for (u, &source) in atoms[functions.start..].iter_mut().zip(&layer.sources) {
                    *u = self.start.functions[source];
                }
            } else if !layer.sources.is_empty() {
                let (first, share) = (&table[width / 2 + functions.end..], 1.0 / k as f64);
                for (u, &first) in atoms[functions.end..].iter_mut().zip(first) {
                    *u = *u * first * -1.0;
                }
                for u in &mut atoms[functions] {
                    *u = *u * share;
                }
            }
        }
        for (layer, table) in layers.iter().zip(&mut self.factors) {
            if !layer.sources.is_empty() {
                let width = layer.constants.len();
                (layer.feedback).add(&self.inputs, &mut table[k * width..][..width]);
            }
        }
    }

    /// Finds each coupling's part of Σ Aⱼᵀ·vₖ₋ⱼ and of Σ Aⱼ·z'ₖ₋ⱼ.
    #[inline(always)]
    fn convolve_couplings(&mut self, k: usize) {
        let (recurrences, table) = (self.recurrences, &mut self.coupling_factors);
        let (count, width) = (recurrences.couplings, 3 * recurrences.couplings);
        if count > 0 {
            let newest = &mut table[(k - 1) * width..][..width];
            recurrences.coupling_factors.add(&self.inputs, newest);
            let (with_v, with_speed) =
                self.inputs[recurrences.inputs.couplings..].split_at_mut(count);
            Convolution::new(table, &table[count..], width, k).write(with_v);
            Convolution::new(table, &table[2 * count..], width, k).write(&mut with_speed[..count]);
        }
    }

    /// Finds Σ ωⱼ·Dₖ₋ⱼ from the table `d` of D, and writes cₖ to `offset`.
    #[inline(always)]
    fn find_offset(&mut self, size: impl Size, k: usize, d: &[T], offset: &mut [T]) {
        let (length, start) = (size.split().0 + size.split().1, &self.start);
        let (known, offset) = (&mut self.known_rate[..length], &mut offset[..length]);
        let (stretch, bend) = (&start.stretch[..length], &start.bend[..length]);
        // Where ωⱼ = bend·rⱼ, the bend is taken out of the sum.
        let is_linear = start.curve.is_empty();
        let omega = if is_linear {
            &self.displacements
        } else {
            &self.omega
        };
        Convolution::new(omega, d, length, k).write(known);
        for i in 0..length {
            if is_linear {
                known[i] = known[i] * bend[i];
            }
            offset[i] = stretch[i] * known[i];
        }
    }

    /// Starts `sums` with what the constraints' terms in xᵢ² add to Σ Aⱼᵀ·vₖ₋ⱼ, and finds (xᵢ − xᵢ(0))·xᵢ'
    /// for Σ Aⱼ·z'ₖ₋ⱼ. `frequency` is the reciprocal of the unit of time.
    #[inline(always)]
    fn convolve_squares(&mut self, size: impl Size, k: usize, frequency: T) {
        let ((n, m), recurrences, r) = (size.split(), self.recurrences, &self.displacements[..]);
        let (length, zero) = (n + m, T::from(0.0));
        let Some(squares) = &recurrences.squares else {
            return self.sums[..length + m].fill(zero);
        };
        self.sums[n..length + m].fill(zero);
        let newest = &mut self.squares[(k - 1) * length..][..n];
        newest.fill(zero);
        squares.add(&self.inputs, newest);
        let (with_v, stretch) = (&mut self.sums[..n], &self.start.stretch[..n]);
        let with_speed = &mut self.inputs[recurrences.inputs.squares..][..n];
        Convolution::new(r, &self.squares, length, k).write(with_v);
        // r·r' is the derivative of r²/2. In r² each product but the middle one comes twice, so half
        // of the convolution is enough.
        Convolution::new(r, &r[(k - k / 2) * length..], length, k / 2).write(with_speed);
        let (middle, middle_weight) = (&r[k / 2 * length..][..n], 0.5 * (k % 2) as f64);
        let factor = frequency * (k + 1) as f64;
        for i in 0..n {
            with_v[i] = with_v[i] * stretch[i];
            let half_square = with_speed[i] + middle[i] * middle[i] * middle_weight;
            with_speed[i] = half_square * stretch[i] * stretch[i] * factor;
        }
    }
}

/// One coefficient of each of several products of series: the sum over the first `rows` rows of
/// table `a`, each times a row of table `b` taken in reverse order.
struct Convolution<'a, T> {
    a: &'a [T],
    b: &'a [T],
    width: usize,
    rows: usize,
}

impl<'a, T> Convolution<'a, T> {
    #[inline(always)]
    fn new(a: &'a [T], b: &'a [T], width: usize, rows: usize) -> Self {
        Self { a, b, width, rows }
    }
}

impl<T: Number> InBlocks<T> for Convolution<'_, T> {
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]) {
        // The two products that hold a coefficient just found come last, so that the processor can
        // start on the others sooner.
        let Some(last) = self.rows.checked_sub(1) else {
            return;
        };
        let (mut earlier, newest) = self.b.split_at(last * self.width);
        let mut later = &self.a[self.width..];
        while let Some(length) = earlier.len().checked_sub(self.width) {
            let (a, b);
            ((a, later), (earlier, b)) = (later.split_at(self.width), earlier.split_at(length));
            add_products(sums, &a[first..], &b[first..]);
        }
        add_products(sums, &self.a[first..], &newest[first..]);
    }
}

#[inline(always)]
fn add_products<T: Number, const COUNT: usize>(sums: &mut [T; COUNT], a: &[T], b: &[T]) {
    let (a, b) = (&a[..COUNT], &b[..COUNT]);
    for i in 0..COUNT {
        sums[i].add_product(a[i], b[i]);
    }
}
