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
    /// Room for a vector c.
    fn carried(&mut self) -> &mut [T];

    /// Adds A₀ᵀv to `h`, such that A₀·(W·h − c) is then `target`. It may overwrite that and c.
    fn solve(&mut self, h: &mut [T], target: &mut [T]);
}

/// So many coordinates have all their products formed together, while their terms are in the cache.
const CHUNK: usize = 128;

/// A table holds the terms of several series, one order after another.
pub(crate) struct Series<'a, T> {
    polynomial: &'a Polynomial,
    pub origin: Origin<T>,
    /// Tables from order 1 on: of r, and of ω if there is a curve.
    moves: Vec<T>,
    omega: Vec<T>,
    /// Tables of what the polynomial's maps give: for its squares, its bends and each layer.
    squares: Vec<T>,
    bend_factors: Vec<T>,
    factors: Vec<Vec<T>>,
    /// The newest terms of what the maps read, and of H and the target.
    inputs: Vec<T>,
    sums: Vec<T>,
    /// Σ ωⱼ·Dₖ₋ⱼ
    carry: Vec<T>,
}

impl<'a, T: Number> Series<'a, T> {
    /// Room for `count` terms.
    pub fn new(
        polynomial: &'a Polynomial,
        (n, m): (usize, usize),
        count: usize,
        has_curve: bool,
    ) -> Self {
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
            moves: zeros(count * (n + m)),
            omega: zeros(count * curved),
            squares: zeros(polynomial.squares.as_ref().map_or(0, |_| count * (n + m))),
            bend_factors: zeros(count * 3 * polynomial.bends),
            factors: layers
                .map(|layer| zeros(count * layer.constants.len()))
                .collect(),
            inputs: zeros(polynomial.inputs.end),
            sums: zeros(n + 2 * m),
            carry: zeros(n + m),
        }
    }

    /// How many terms it has room for.
    pub fn count(&self) -> usize {
        self.moves.len() / self.carry.len().max(1)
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
        let ((n, m), zero) = (size.split(), T::from(0.0));
        self.bend_factors.fill(zero);
        for (layer, table) in self.polynomial.layers.iter().zip(&mut self.factors) {
            table.fill(zero);
            (table.iter_mut().zip(&layer.constants))
                .for_each(|(term, &value)| *term = value.into());
        }
        self.inputs[..n].copy_from_slice(&x[..n]);
        self.sums[..n + m].copy_from_slice(&h[..n + m]);
        self.carry[..n + m].fill(zero);
        let frequency = T::from(1.0) / unit;
        for k in 0.. {
            self.multiply(k);
            if k > 0 {
                self.turn(k);
                self.carry(size, k, frequency, terms, gram.carried());
                let sums = &mut self.sums[..n + 2 * m];
                self.polynomial.sums.add(&self.inputs, sums);
                let (h, target) = sums.split_at_mut(n + m);
                gram.solve(h, target);
            }
            let (newest, later) = terms[k * (n + m)..].split_at_mut(n + m);
            self.integrate(size, k, unit * (1.0 / (k + 1) as f64), newest);
            if later.is_empty() {
                return;
            }
        }
    }

    /// Finds D, z' and −v of order k, and r and z of the next.
    #[inline(always)]
    fn integrate(&mut self, size: impl Size, k: usize, factor: T, d: &mut [T]) {
        let ((n, m), inputs) = (size.split(), self.polynomial.inputs);
        let (length, origin) = (n + m, &self.origin);
        self.inputs[inputs.slack_h..][..m].copy_from_slice(&self.sums[n..length]);
        let (z, speed) = self.inputs.split_at_mut(inputs.speed);
        let (z, speed, stretch) = (&mut z[..length], &mut speed[..n], &origin.stretch[..length]);
        let (h, mobility) = (&self.sums[..length], &origin.mobility[..length]);
        let (d, carry) = (&mut d[..length], &self.carry[..length]);
        let moves = &mut self.moves[k * length..][..length];
        for i in 0..length {
            let newest = h[i] * -mobility[i];
            let rate = newest + carry[i];
            (d[i], moves[i], z[i]) = (newest, rate * factor, rate * (stretch[i] * factor));
        }
        if self.polynomial.bends > 0 {
            for i in 0..n {
                speed[i] = stretch[i] * (d[i] + carry[i]);
            }
        }
        if !origin.curve.is_empty() {
            let (omega, moves) = (&mut self.omega[k * length..][..length], &self.moves[..]);
            Cauchy::new(moves, moves, length, k).write(omega);
            for i in 0..length {
                omega[i] = origin.curve[i] * omega[i] + origin.bend[i] * moves[k * length + i];
            }
        }
    }

    /// Finds the products of order k.
    #[inline(always)]
    fn multiply(&mut self, k: usize) {
        for (layer, table) in self.polynomial.layers.iter().zip(&mut self.factors) {
            let width = layer.constants.len();
            layer
                .factors
                .add(&self.inputs, &mut table[k * width..][..width]);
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
            polynomial.bend_factors.add(&self.inputs, newest);
            let (with_v, with_speed) = self.inputs[polynomial.inputs.bends..].split_at_mut(count);
            Cauchy::new(table, &table[count..], width, k).write(with_v);
            Cauchy::new(table, &table[2 * count..], width, k).write(&mut with_speed[..count]);
        }
    }

    /// Finds Σ ωⱼ·Dₖ₋ⱼ, that times the stretch, and the squares' shares, with which the sums begin.
    #[inline(always)]
    fn carry(&mut self, size: impl Size, k: usize, frequency: T, terms: &[T], carried: &mut [T]) {
        let ((n, m), polynomial, origin) = (size.split(), self.polynomial, &self.origin);
        let (length, is_curved) = (n + m, !origin.curve.is_empty());
        if let Some(squares) = &polynomial.squares {
            let newest = &mut self.squares[(k - 1) * length..][..n];
            newest.fill(T::from(0.0));
            squares.add(&self.inputs, newest);
        } else {
            self.sums[..n].fill(T::from(0.0));
        }
        self.sums[n..length + m].fill(T::from(0.0));
        let mut first = 0;
        while first < length {
            let (count, moves) = (CHUNK.min(length - first), &self.moves[first..]);
            let (carry, carried) = (
                &mut self.carry[first..][..count],
                &mut carried[first..][..count],
            );
            let (stretch, bend) = (
                &origin.stretch[first..][..count],
                &origin.bend[first..][..count],
            );
            let omega = if is_curved {
                &self.omega[first..]
            } else {
                moves
            };
            Cauchy::new(omega, &terms[first..], length, k).write(carry);
            for i in 0..count {
                if !is_curved {
                    carry[i] = carry[i] * bend[i];
                }
                carried[i] = stretch[i] * carry[i];
            }
            if polynomial.squares.is_some() && first < n {
                let count = count.min(n - first);
                let with_v = &mut self.sums[first..][..count];
                let with_speed = &mut self.inputs[polynomial.inputs.squares + first..][..count];
                Cauchy::new(moves, &self.squares[first..], length, k).write(with_v);
                // r·r' is the derivative of half of r², whose products but the middle one come twice.
                Cauchy::new(moves, &moves[(k - k / 2) * length..], length, k / 2).write(with_speed);
                let (middle, share) = (&moves[k / 2 * length..][..count], 0.5 * (k % 2) as f64);
                let factor = frequency * (k + 1) as f64;
                for i in 0..count {
                    with_v[i] = with_v[i] * stretch[i];
                    let square = with_speed[i] + middle[i] * middle[i] * share;
                    with_speed[i] = square * stretch[i] * stretch[i] * factor;
                }
            }
            first += CHUNK;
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
        // The two products with a newest term come last, so that the others need not wait.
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
