//! Functions that are made of several operations, arranged so that none overflows or cancels.

use super::graph::{Expr, Graph};
use super::op::Op;

impl Graph {
    /// −1, 0 or 1.
    pub fn sign(&mut self, a: Expr) -> Expr {
        let [above, below] = [-a, a].map(|a| self.apply(Op::Less, &[a, Expr::ZERO]));
        self.add(above, -below)
    }

    /// ln(1 + eᵃ)
    pub fn softplus(&mut self, a: Expr) -> Expr {
        -self.apply(Op::LnExpit, &[-a])
    }

    /// The Euclidean norm. At its kink, the gradient is 0.
    pub fn norm(&mut self, entries: &[Expr]) -> Expr {
        let sizes = entries.iter().flat_map(|&a| [a, -a]);
        let size = self.largest(sizes.chain([Expr::ZERO]).collect());
        let is_zero = self.apply(Op::Equal, &[size, Expr::ZERO]);
        let divisor = self.add(size, is_zero);
        let scaled = Vec::from_iter(entries.iter().map(|&a| self.div(a, divisor)));
        let squares = self.dot(&scaled, &scaled);
        let squares = self.add(squares, is_zero);
        let root = self.apply(Op::Sqrt, &[squares]);
        self.mul(size, root)
    }

    /// ln Σ exp(aᵢ), of at least one entry.
    pub fn log_sum_exp(&mut self, entries: &[Expr]) -> Expr {
        let (shift, powers) = self.shifted_powers(entries);
        // The sum is 1 + the rest. Each power that is exactly 1 is taken out of the sum, and
        // counted apart, so that a tiny rest keeps its digits.
        let (mut rest, mut ones) = (Vec::new(), vec![-Expr::ONE]);
        for power in powers {
            let is_one = self.apply(Op::Equal, &[power, Expr::ONE]);
            rest.push(self.add(power, -is_one));
            ones.push(is_one);
        }
        let [rest, ones] = [rest, ones].map(|terms| self.sum(terms));
        let rest = self.add(rest, ones);
        let logarithm = self.apply(Op::Ln1p, &[rest]);
        self.add(shift, logarithm)
    }

    /// exp(aᵢ)/Σ exp(aⱼ)
    pub fn softmax(&mut self, entries: &[Expr]) -> Vec<Expr> {
        let (_, powers) = self.shifted_powers(entries);
        let total = self.sum(powers.clone());
        powers.iter().map(|&power| self.div(power, total)).collect()
    }

    /// The largest entry m, and each exp(aᵢ − m).
    fn shifted_powers(&mut self, entries: &[Expr]) -> (Expr, Vec<Expr>) {
        let shift = self.largest(entries.to_vec());
        let power = |&a: &Expr| {
            let shifted = self.add(a, -shift);
            self.apply(Op::Exp, &[shifted])
        };
        (shift, entries.iter().map(power).collect())
    }

    /// The largest entry as an [`Op::Scale`], found by pairs so that the graph stays shallow.
    fn largest(&mut self, mut entries: Vec<Expr>) -> Expr {
        while entries.len() > 1 {
            let larger = |pair: &[Expr]| match pair {
                [only] => *only,
                _ => self.apply(Op::Scale, pair),
            };
            entries = entries.chunks(2).map(larger).collect();
        }
        entries.pop().unwrap_or(Expr::ZERO)
    }
}
