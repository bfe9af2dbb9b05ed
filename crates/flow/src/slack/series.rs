//! The Taylor series of the barrier flow on a polynomial problem, for ξ(z) = z.
//!
//! Let D = y' = −mobility·H, and let ω be the stretch over its value at the start, so that
//! z' = stretch·ω·D. Each term of A·z' = 0 is then a system with the matrix G of the start:
//!
//! ```text
//! Hₖ = (F_x)ₖ + Σ Aⱼᵀ·vₖ₋ⱼ + A₀ᵀ·vₖ       A₀·W·Hₖ = A₀·stretch·Σ ωⱼ·Dₖ₋ⱼ + Σ Aⱼ·z'ₖ₋ⱼ
//! ```
//!
//! with j from 1 to k. So a step factors G once, takes no exponential and does not evaluate F.

use integrators::lanes::{InBlocks, Number};

use crate::linalg::size::Size;
use crate::problem::polynomial::Polynomial;

/// What the series needs to know of the coordinates at the start of a step.
pub(crate) struct Origin<T> {
    pub mobility: Vec<f64>,
    pub stretch: Vec<T>,
    /// ω = 1 + bend·r + curve·r², where r is the move over the stretch. There is no curve unless
    /// some coordinate has two walls.
    pub bend: Vec<T>,
    pub curve: Vec<T>,
}

/// The system for one term.
pub(crate) trait Gram<T> {
    /// Adds A₀ᵀv to `h`, such that A₀·(W·h − `carried`) is then `target`, which may be overwritten.
    fn solve(&mut self, h: &mut [T], carried: &[T], target: &mut [T]);
}

/// A table holds the terms of several series, one order after another.
pub(crate) struct Series<'a, T> {
    polynomial: &'a Polynomial,
    pub origin: Origin<T>,
    /// Tables from order 1 on: of ω, of r if there is a curve, and of the bends' factors.
    omega: Vec<T>,
    moves: Vec<T>,
    bend_factors: Vec<T>,
    /// A table of each layer's factors.
    factors: Vec<Vec<T>>,
    /// The newest terms of what the maps read, and of H and the target.
    inputs: Vec<T>,
    sums: Vec<T>,
    /// Σ ωⱼ·Dₖ₋ⱼ, and room for it times the stretch.
    carry: Vec<T>,
    spare: Vec<T>,
}

impl<'a, T: Number> Series<'a, T> {
    /// Room for `count` terms.
    pub fn new(polynomial: &'a Polynomial, (n, m): (usize, usize), count: usize, has_curve: bool) -> Self {
        let zeros = |length| vec![T::from(0.0); length];
        let curved = if has_curve { n + m } else { 0 };
        let layers = polynomial.layers.iter();
        Self {
            polynomial,
            origin: Origin {
                mobility: vec![0.0; n + m],
                stretch: zeros(n + m),
                bend: zeros(n + m),
                curve: zeros(curved),
            },
            omega: zeros(count * (n + m)),
            moves: zeros(count * curved),
            bend_factors: zeros(count * 3 * polynomial.bends),
            factors: layers.map(|layer| zeros(count * layer.constants.len())).collect(),
            inputs: zeros(polynomial.inputs.end),
            sums: zeros(n + 2 * m),
            carry: zeros(n + m),
            spare: zeros(n + m),
        }
    }

    /// How many terms it has room for.
    pub fn count(&self) -> usize {
        self.omega.len() / self.carry.len().max(1)
    }

    /// Fills the table of D, in a time of this `unit`, from the point with this `x` and `h`.
    #[inline(always)]
    pub fn expand(
        &mut self,
        size: impl Size,
        (x, h): (&[T], &[T]),
        unit: T,
        gram: &mut impl Gram<T>,
        terms: &mut [T],
    ) {
        let (n, m) = size.split();
        self.inputs[..n].copy_from_slice(&x[..n]);
        self.multiply(0);
        self.sums[..n + m].copy_from_slice(&h[..n + m]);
        self.carry[..n + m].fill(T::from(0.0));
        let mut k = 0;
        loop {
            let (h, mobility) = (&self.sums[..n + m], &self.origin.mobility[..n + m]);
            let newest = &mut terms[k * (n + m)..][..n + m];
            for i in 0..n + m {
                newest[i] = h[i] * -mobility[i];
            }
            k += 1;
            if k * (n + m) >= terms.len() {
                return;
            }
            self.integrate(size, k, unit * (1.0 / k as f64), terms);
            self.multiply(k);
            self.turn(k);
            let (carry, carried) = (&mut self.carry[..n + m], &mut self.spare[..n + m]);
            Cauchy::new(&self.omega, terms, n + m, k).write(carry);
            let (stretch, sums) = (&self.origin.stretch[..n + m], &mut self.sums[..n + 2 * m]);
            for i in 0..n + m {
                carried[i] = stretch[i] * carry[i];
            }
            self.polynomial.sums.apply(&self.inputs, sums);
            let (h, target) = sums.split_at_mut(n + m);
            gram.solve(h, carried, target);
        }
    }

    /// Finds z and ω of order k, and z' and −v of the order before.
    #[inline(always)]
    fn integrate(&mut self, size: impl Size, k: usize, factor: T, terms: &[T]) {
        let ((n, m), inputs) = (size.split(), self.polynomial.inputs);
        let (length, origin) = (n + m, &self.origin);
        let row = (k - 1) * length..k * length;
        self.inputs[inputs.slack_h..][..m].copy_from_slice(&self.sums[n..length]);
        let (z, speed) = self.inputs.split_at_mut(inputs.speed);
        let (z, speed) = (&mut z[..length], &mut speed[..length]);
        let (d, omega) = (&terms[row.clone()][..length], &mut self.omega[row.clone()][..length]);
        let (stretch, bend) = (&origin.stretch[..length], &origin.bend[..length]);
        let carry = &mut self.carry[..length];
        for i in 0..length {
            let rate = d[i] + carry[i];
            carry[i] = rate * factor;
            speed[i] = stretch[i] * rate;
            z[i] = stretch[i] * carry[i];
            omega[i] = bend[i] * carry[i];
        }
        if !origin.curve.is_empty() {
            self.moves[row].copy_from_slice(carry);
            Cauchy::new(&self.moves, &self.moves, length, k - 1).write(carry);
            for ((omega, &curve), &square) in omega.iter_mut().zip(&origin.curve).zip(&*carry) {
                *omega += curve * square;
            }
        }
    }

    /// Finds the products of order k.
    #[inline(always)]
    fn multiply(&mut self, k: usize) {
        for (layer, table) in self.polynomial.layers.iter().zip(&mut self.factors) {
            let width = layer.constants.len();
            let newest = &mut table[k * width..][..width];
            layer.factors.apply(&self.inputs, newest);
            if k == 0 {
                for (factor, &constant) in newest.iter_mut().zip(&layer.constants) {
                    *factor += T::from(constant);
                }
            }
            Cauchy::new(table, &table[width / 2..], width, k + 1)
                .write(&mut self.inputs[layer.products.clone()]);
        }
    }

    /// Finds the bends' shares of Σ Aⱼᵀ·vₖ₋ⱼ and of Σ Aⱼ·z'ₖ₋ⱼ.
    #[inline(always)]
    fn turn(&mut self, k: usize) {
        let (polynomial, table) = (self.polynomial, &mut self.bend_factors);
        let (count, width) = (polynomial.bends, 3 * polynomial.bends);
        if count > 0 {
            let newest = &mut table[(k - 1) * width..][..width];
            polynomial.bend_factors.apply(&self.inputs, newest);
            let (with_v, with_speed) = self.inputs[polynomial.inputs.bends..].split_at_mut(count);
            Cauchy::new(table, &table[count..], width, k).write(with_v);
            Cauchy::new(table, &table[2 * count..], width, k).write(with_speed);
        }
    }
}

/// Terms of products of series: the first rows of one table, times those of another in reverse.
struct Cauchy<'a, T> {
    a: &'a [T],
    b: &'a [T],
    width: usize,
    rows: usize,
}

impl<'a, T> Cauchy<'a, T> {
    #[inline(always)]
    fn new(a: &'a [T], b: &'a [T], width: usize, rows: usize) -> Self {
        Self { a, b, width, rows }
    }
}

impl<T: Number> InBlocks<T> for Cauchy<'_, T> {
    #[inline(always)]
    fn add<const COUNT: usize>(&self, first: usize, sums: &mut [T; COUNT]) {
        for j in 0..self.rows {
            let a = &self.a[j * self.width + first..][..COUNT];
            let b = &self.b[(self.rows - 1 - j) * self.width + first..][..COUNT];
            for i in 0..COUNT {
                sums[i] += a[i] * b[i];
            }
        }
    }
}
