//! The derivatives of polynomials, multiplied out into sums of products.

use flow::Pattern;
use flow::internal::{Affine, Polynomial};
use rustc_hash::FxHashMap;

use super::graph::{Expr, Graph};
use super::op::Op;

/// Multiplying out may take this many terms for each node and operand. Beyond that, as with the
/// square of a long sum, the matrices would be slower than the formula.
const MAX_GROWTH: usize = 4;
const ALWAYS_ALLOWED: usize = 10_000;
/// A Taylor series stores every term of every product, so this bounds its memory.
const MAX_PRODUCTS: usize = 1_000_000;
/// The highest power, and the deepest nest of products.
const MAX_DEGREE: u32 = 16;

impl Graph {
    /// `None` unless the derivatives are polynomials of a modest size.
    pub fn polynomial(
        &self,
        gradient: &[Expr],
        pattern: &Pattern,
        jacobian: &[Expr],
    ) -> Option<Polynomial> {
        let size = (0..self.len()).map(|node| 1 + self.operands(node).len());
        let mut expansion = PolynomialExpansion {
            graph: self,
            variables: gradient.len(),
            budget: ALWAYS_ALLOWED + MAX_GROWTH * size.sum::<usize>(),
            products: Vec::new(),
            atoms: FxHashMap::default(),
        };
        let slopes = gradient.iter().map(|&slope| expansion.affine(slope, 0));
        let gradient: Vec<_> = slopes.collect::<Option<_>>()?;
        let entries = (pattern.entries().zip(jacobian))
            .filter(|(_, entry)| entry.as_constant().is_none())
            .map(|((j, i), &entry)| Some((j, i, expansion.affine(entry, 0)?)));
        let jacobian: Vec<_> = entries.collect::<Option<_>>()?;
        let (products, rows) = (&expansion.products, pattern.rows());
        Some(Polynomial::new(products, &gradient, rows, &jacobian))
    }
}

struct PolynomialExpansion<'a> {
    graph: &'a Graph,
    variables: usize,
    budget: usize,
    products: Vec<[Affine; 2]>,
    /// The atom of each node that is a product or a power.
    atoms: FxHashMap<usize, usize>,
}

impl PolynomialExpansion<'_> {
    /// An expression as an affine function of atoms, which are the variables and the products.
    /// `depth` counts the products around it.
    fn affine(&mut self, expr: Expr, depth: u32) -> Option<Affine> {
        let (mut constant, mut terms, mut stack) = (0.0, Vec::new(), vec![expr]);
        while let Some(Expr { scale, node }) = stack.pop() {
            self.budget = self.budget.checked_sub(1)?;
            let operands = self.graph.operands(node).iter();
            match self.graph.op(node) {
                Op::One => constant += scale,
                Op::Input => terms.push((node - 1, scale)),
                Op::Sum => stack.extend(operands.map(|term| term.times(scale))),
                _ => terms.push((self.atom(node, depth + 1)?, scale)),
            }
        }
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|next, kept| {
            let alike = next.0 == kept.0;
            kept.1 += if alike { next.1 } else { 0.0 };
            alike
        });
        let is_finite = constant.is_finite() && terms.iter().all(|term| term.1.is_finite());
        is_finite.then_some(Affine { constant, terms })
    }

    fn atom(&mut self, node: usize, depth: u32) -> Option<usize> {
        if let Some(&atom) = self.atoms.get(&node) {
            return Some(atom);
        }
        (depth <= MAX_DEGREE && self.products.len() < MAX_PRODUCTS).then_some(())?;
        let factors = match (self.graph.op(node), self.graph.operands(node)) {
            (Op::Mul, &[a, b]) => [self.affine(a, depth)?, self.affine(b, depth)?],
            (Op::Pow, &[base, exponent]) => {
                let exponent = exponent.as_constant()?;
                let exponent = (2..=MAX_DEGREE).find(|&k| f64::from(k) == exponent)?;
                let base = self.affine(base, depth)?;
                self.factors_of_power(&base, exponent)
            }
            _ => return None,
        };
        let atom = self.product(factors);
        self.atoms.insert(node, atom);
        Some(atom)
    }

    fn factors_of_power(&mut self, base: &Affine, exponent: u32) -> [Affine; 2] {
        let mut power = |exponent| {
            if exponent == 1 {
                return base.clone();
            }
            let factors = self.factors_of_power(base, exponent);
            Affine {
                constant: 0.0,
                terms: vec![(self.product(factors), 1.0)],
            }
        };
        if exponent % 2 == 1 {
            return [power(exponent - 1), base.clone()];
        }
        let root = power(exponent / 2);
        [root.clone(), root]
    }

    fn product(&mut self, factors: [Affine; 2]) -> usize {
        self.products.push(factors);
        self.variables + self.products.len() - 1
    }
}
