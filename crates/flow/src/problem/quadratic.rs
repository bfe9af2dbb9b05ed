//! The derivatives of a quadratic objective, which are known everywhere once they are at one point.

use std::ops::{AddAssign, Mul};

use super::pattern::Pattern;

/// A matrix with a larger share of nonzeros is held whole.
const FULL_SHARE: f64 = 0.25;

/// An entry of a Jacobian that is `offset + slope·x[variable]`.
#[derive(Clone, Copy, Debug)]
#[doc(hidden)]
pub struct AffineEntry {
    pub place: u32,
    pub variable: u32,
    pub slope: f64,
    pub offset: f64,
}

/// What the stages of a step use in place of a quadratic F. It is not part of the stable interface.
#[derive(Debug)]
#[doc(hidden)]
pub struct Quadratic {
    /// F_xx by rows. The pattern is `None` if every entry is held.
    pattern: Option<Pattern>,
    values: Vec<f64>,
    /// The entries of R_x that are not constant, if each is affine in one variable.
    pub(crate) jacobian: Option<Vec<AffineEntry>>,
}

impl Quadratic {
    /// From each row of F_xx as (column, value), in ascending order.
    pub fn new(rows: &[Vec<(usize, f64)>], jacobian: Option<Vec<AffineEntry>>) -> Self {
        let (n, entries) = (rows.len(), rows.iter().flatten());
        if entries.clone().count() as f64 <= FULL_SHARE * n as f64 * n as f64 {
            let columns = rows.iter().map(|row| row.iter().map(|entry| entry.0));
            return Self {
                pattern: Some(Pattern::from_rows(columns)),
                values: entries.map(|entry| entry.1).collect(),
                jacobian,
            };
        }
        let mut values = vec![0.0; n * n];
        for (line, row) in values.chunks_exact_mut(n).zip(rows) {
            row.iter().for_each(|&(i, value)| line[i] = value);
        }
        Self {
            pattern: None,
            values,
            jacobian,
        }
    }

    /// Adds F_xx·`change` to `gradient`.
    #[inline(always)]
    pub(crate) fn advance(&self, change: &[f64], gradient: &mut [f64]) {
        let n = change.len();
        if self.pattern.is_some() {
            return self.advance_each(change, gradient);
        }
        // By symmetry a row is a column. Four at a time spare the sums most of their stores.
        let (gradient, (fours, rest)) = (&mut gradient[..n], change.as_chunks::<4>());
        let column = |i: usize| &self.values[i * n..][..n];
        for (k, along) in fours.iter().enumerate() {
            let [a, b, c, d] = [
                column(4 * k),
                column(4 * k + 1),
                column(4 * k + 2),
                column(4 * k + 3),
            ];
            for i in 0..n {
                gradient[i] +=
                    (a[i] * along[0] + b[i] * along[1]) + (c[i] * along[2] + d[i] * along[3]);
            }
        }
        for (k, along) in rest.iter().enumerate() {
            let entries = gradient.iter_mut().zip(column(4 * fours.len() + k));
            entries.for_each(|(slope, entry)| *slope += entry * along);
        }
    }

    /// The same an entry at a time, for numbers of any kind.
    #[inline(always)]
    pub(crate) fn advance_each<T>(&self, change: &[T], gradient: &mut [T])
    where
        T: Copy + AddAssign + Mul<f64, Output = T>,
    {
        let n = change.len();
        for (i, slope) in gradient.iter_mut().enumerate() {
            let mut sum = *slope;
            match &self.pattern {
                Some(pattern) => {
                    for (k, entry) in pattern.row(i, &self.values) {
                        sum += change[k] * entry;
                    }
                }
                None => {
                    for (&along, &entry) in change.iter().zip(&self.values[i * n..]) {
                        sum += along * entry;
                    }
                }
            }
            *slope = sum;
        }
    }
}
