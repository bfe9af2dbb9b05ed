//! A problem of Python functions, as `_functions.py` describes it.

use std::ops::Range;

use pyo3::prelude::*;
use relaxflow::flow::{Constraint, Degree, Pattern, Variable};

use super::callback::Callback;

/// The rows of R that one of the user's constraints gives.
#[derive(FromPyObject)]
pub struct Block {
    pub size: usize,
    /// The function of the rows, or `None` if they are linear and `entries` holds their matrix.
    pub values: Option<Callback>,
    pub entries: Vec<f64>,
    pub jacobian: Option<Callback>,
    /// The columns of each row's nonzeros.
    columns: Vec<Vec<usize>>,
    pub has_hessian: bool,
}

#[derive(FromPyObject)]
pub struct Parts {
    pub objective: Callback,
    pub gradient: Option<Callback>,
    /// Whether the objective returns its gradient too.
    pub is_paired: bool,
    /// Whether each function must be called before its derivatives.
    pub jac_needs_fun: bool,
    pub has_hessian: bool,
    /// Sums the second derivatives that are given, from x, the weight of F and the multipliers.
    pub hessian: Option<Callback>,
    /// The columns of the nonzeros in each row of the Hessian, or `None` if it is dense.
    pub hessian_columns: Option<Vec<Vec<usize>>>,
    pub blocks: Vec<Block>,
    /// Whether every function takes the time after x.
    pub moves: bool,
    /// Whether the objective is 0, and `gradient` gives a vector M in its place.
    pub is_equilibrium: bool,
}

pub struct Definition {
    pub parts: Parts,
    pub variables: Vec<Variable>,
    pub constraints: Vec<Constraint>,
    pub pattern: Pattern,
    /// The usual size of each variable: that of its start, or else 1.
    pub scales: Vec<f64>,
}

impl Definition {
    pub fn new(parts: Parts, variables: Vec<Variable>, mut constraints: Vec<Constraint>) -> Self {
        let kinds = parts
            .blocks
            .iter()
            .flat_map(|block| std::iter::repeat_n(block.values.is_none(), block.size));
        for (row, _) in constraints
            .iter_mut()
            .zip(kinds)
            .filter(|(_, is_linear)| *is_linear)
        {
            row.degree = Degree::Linear;
        }
        let rows = parts.blocks.iter().flat_map(|block| &block.columns);
        let scale = |x: &Variable| x.start.filter(|start| *start != 0.0).map_or(1.0, f64::abs);
        Self {
            pattern: Pattern::from_rows(rows.map(|row| row.iter().copied())),
            scales: variables.iter().map(scale).collect(),
            parts,
            variables,
            constraints,
        }
    }

    /// Each block, with its rows and its places in the Jacobian.
    pub fn blocks(&self) -> impl Iterator<Item = (&Block, Range<usize>, Range<usize>)> {
        self.parts
            .blocks
            .iter()
            .filter(|block| block.size > 0)
            .scan(0, |next, block| {
                let rows = std::mem::replace(next, *next + block.size)..*next;
                let places =
                    self.pattern.span(rows.start).start..self.pattern.span(rows.end - 1).end;
                Some((block, rows, places))
            })
    }

    /// Writes the bodies of a linear `block`, which has these `rows`.
    pub fn multiply(&self, block: &Block, rows: Range<usize>, x: &[f64], out: &mut [f64]) {
        let mut entries = block.entries.iter();
        for (j, value) in rows.zip(out) {
            let terms = self.pattern.columns(j).iter().zip(&mut entries);
            *value = terms.map(|(&i, a)| a * x[i]).sum();
        }
    }

    pub fn are_equalities(&self, rows: Range<usize>) -> bool {
        (self.constraints[rows].iter()).all(|row| row.bounds.is_equality())
    }

    /// Whether some first derivative comes from differences.
    pub fn is_differenced(&self) -> bool {
        self.parts.gradient.is_none()
            || self
                .parts
                .blocks
                .iter()
                .any(|block| block.values.is_some() && block.jacobian.is_none())
    }
}
