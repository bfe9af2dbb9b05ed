//! The derivatives of quadratics as matrices.

use flow::{AffineEntry, Degree, Quadratic};

use super::graph::{Expr, Graph};
use super::op::Op;

/// Multiplying out may take this many terms for each node and operand. Beyond that, as with the
/// square of a long sum, the matrix would be slower than the formula.
const MOST_GROWTH: usize = 4;
const ALWAYS_ALLOWED: usize = 10_000;

impl Graph {
    /// `None` unless every entry of the gradient is affine, and the matrix is small enough.
    pub fn quadratic(&self, gradient: &[Expr], jacobian: &[Expr]) -> Option<Quadratic> {
        let operands: usize = (0..self.len())
            .map(|node| 1 + self.operands(node).len())
            .sum();
        let mut budget = ALWAYS_ALLOWED + MOST_GROWTH * operands;
        let rows = gradient
            .iter()
            .map(|&entry| Some(self.expanded(entry, &mut budget)?.1));
        let rows: Vec<_> = rows.collect::<Option<_>>()?;
        let varying = jacobian
            .iter()
            .zip(0..)
            .filter(|(entry, _)| entry.as_constant().is_none());
        let entries = varying.map(|(&entry, place)| {
            let (offset, terms) = self.expanded(entry, &mut budget)?;
            let [(variable, slope)] = terms[..] else {
                return None;
            };
            Some(AffineEntry {
                place,
                variable: variable as u32,
                slope,
                offset,
            })
        });
        Some(Quadratic::new(&rows, entries.collect()))
    }

    /// The constant of an affine expression, and the coefficient of each variable.
    fn expanded(&self, expr: Expr, budget: &mut usize) -> Option<(f64, Vec<(usize, f64)>)> {
        (self.degree(expr) == Degree::Linear).then_some(())?;
        let (mut constant, mut terms, mut stack) = (0.0, Vec::new(), vec![expr]);
        while let Some(Expr { scale, node }) = stack.pop() {
            *budget = budget.checked_sub(1)?;
            match self.op(node) {
                Op::One => constant += scale,
                Op::Input => terms.push((node - 1, scale)),
                Op::Sum => stack.extend(self.operands(node).iter().map(|term| term.times(scale))),
                _ => return None,
            }
        }
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let alike = next.0 == kept.0;
            kept.1 += if alike { next.1 } else { 0.0 };
            alike
        });
        let is_finite = constant.is_finite() && terms.iter().all(|term| term.1.is_finite());
        is_finite.then_some((constant, terms))
    }
}
