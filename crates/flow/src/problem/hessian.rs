//! Second derivatives of any problem: its own, or differences of its first derivatives.

use std::ops::Range;

use crate::problem::differences::Differences;
use crate::problem::evaluation::finite;
use crate::problem::pattern::Pattern;
use crate::problem::{Problem, Undefined};

/// The lower triangle of the Lagrangian's Hessian H_xx.
///
/// For a problem without second derivatives it comes from differences of the gradient between
/// points that keep the bounds and, if F is wanted, the inequalities. It is then dense, unless the
/// problem gives its pattern.
#[derive(Clone, Debug)]
pub struct Hessian {
    pattern: Pattern,
    variables: usize,
    values: Vec<f64>,
    /// For an equilibrium problem, the skew part of M_x at the same places. Otherwise it is empty.
    skew: Vec<f64>,
    /// Whether the problem may have second derivatives of its own.
    is_given: bool,
    differences: Option<Differences>,
}

impl Hessian {
    /// Room for the Hessian of `problem`.
    pub fn new(problem: &dyn Problem) -> Self {
        match problem.hessian_pattern() {
            Some(pattern) => Self::with_pattern(problem, pattern, true),
            None => Self::by_differences(problem),
        }
    }

    /// Room for the [bordered](super::hints::BorderedHessian) Hessian if `problem` has one, and
    /// otherwise for the whole. The pattern may then have more rows than there are variables.
    #[doc(hidden)]
    pub fn bordered(problem: &dyn Problem) -> Self {
        match Self::given_pattern(problem) {
            Some(pattern) => Self::with_pattern(problem, pattern, true),
            None => Self::by_differences(problem),
        }
    }

    /// The pattern of [`Hessian::bordered`], if `problem` gives one.
    pub(crate) fn given_pattern(problem: &dyn Problem) -> Option<Pattern> {
        (problem.hints().bordered_pattern()).or_else(|| problem.hessian_pattern())
    }

    /// Room for a dense Hessian by differences, even if `problem` has second derivatives of its own.
    #[doc(hidden)]
    pub fn by_differences(problem: &dyn Problem) -> Self {
        let pattern = Pattern::lower_triangle(problem.variables().len());
        Self::with_pattern(problem, pattern, false)
    }

    fn with_pattern(problem: &dyn Problem, pattern: Pattern, is_given: bool) -> Self {
        let (count, is_skew) = (pattern.nonzeros(), problem.hints().is_equilibrium);
        Self {
            values: vec![0.0; count],
            skew: vec![0.0; if is_skew { count } else { 0 }],
            differences: (!is_given).then(|| Differences::new(problem, &pattern)),
            pattern,
            variables: problem.variables().len(),
            is_given,
        }
    }

    /// The nonzeros on and below the diagonal.
    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    /// Their values after the last [`Hessian::update`].
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The skew part at the places of the pattern, or nothing if the problem has an objective.
    pub(crate) fn skew(&self) -> &[f64] {
        &self.skew
    }

    /// The row, the column and the value of each entry of the whole matrix, which is the Jacobian
    /// of H_x.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, usize, f64)> + '_ {
        let lower = self.pattern.entries().zip(&self.values).enumerate();
        lower.flat_map(|(place, ((i, j), value))| {
            let skew = self.skew.get(place).copied().unwrap_or(0.0);
            let both = [(i, j, value + skew), (j, i, value - skew)];
            both.into_iter().take(1 + usize::from(i != j))
        })
    }

    /// The rows of the border, if it has one.
    #[doc(hidden)]
    pub fn border(&self) -> Range<usize> {
        self.variables..self.pattern.rows()
    }

    /// The row and the column of each value in a system of this `order`, which begins with the
    /// variables and is followed by the border.
    pub(crate) fn places(&self, order: usize) -> impl Iterator<Item = (usize, usize)> + '_ {
        let n = self.variables;
        let place = move |i: usize| if i < n { i } else { i - n + order };
        (self.pattern.entries()).map(move |(i, j)| (place(i), place(j)))
    }

    /// The term ±uuᵀ of a row of the border: its sign, and the indices and the entries of u.
    pub(crate) fn border_term(&self, row: usize) -> (f64, &[usize], &[f64]) {
        let (columns, values) = (
            self.pattern.columns(row),
            &self.values[self.pattern.span(row)],
        );
        let last = values.len() - 1;
        (-values[last], &columns[..last], &values[..last])
    }

    /// Calls `each` with the row, the column and the value of the entries of the lower triangle. Of a
    /// term in the border, all but the diagonal is omitted. A diagonal place may thus come more than once.
    #[doc(hidden)]
    #[inline]
    pub fn for_each_term(&self, mut each: impl FnMut(usize, usize, f64)) {
        for i in 0..self.variables {
            (self.pattern.row(i, &self.values)).for_each(|(j, entry)| each(i, j, entry));
        }
        for (sign, columns, u) in self.border().map(|row| self.border_term(row)) {
            (columns.iter().zip(u)).for_each(|(&i, u)| each(i, i, sign * u * u));
        }
    }

    /// Calls `add` with a row and a term of that row, for the product of the whole matrix with `y`.
    /// Each entry is first passed through `map`, such as the absolute value.
    #[doc(hidden)]
    #[inline]
    pub fn multiply(
        &self,
        map: impl Fn(f64) -> f64,
        y: impl Fn(usize) -> f64,
        mut add: impl FnMut(usize, f64),
    ) {
        for i in 0..self.variables {
            for (place, &j) in self.pattern.span(i).zip(self.pattern.columns(i)) {
                let (entry, skew) = (self.values[place], self.skew.get(place).unwrap_or(&0.0));
                add(i, map(entry + skew) * y(j));
                if i != j {
                    add(j, map(entry - skew) * y(i));
                }
            }
        }
        for (sign, columns, u) in self.border().map(|row| self.border_term(row)) {
            let entries = || columns.iter().zip(u);
            let along: f64 = entries().map(|(&j, &u)| map(u) * y(j)).sum();
            entries().for_each(|(&i, u)| add(i, map(sign * u) * along));
        }
    }

    /// Evaluates `weight`·F_xx + Σ vʲ Rʲ_xx at `x`. With `weight` 0, F is not evaluated.
    pub fn update(
        &mut self,
        problem: &dyn Problem,
        x: &[f64],
        weight: f64,
        v: &[f64],
    ) -> Result<(), Undefined> {
        self.skew.fill(0.0);
        if !self.border().is_empty() {
            let bordered = problem.hints().bordered.ok_or(Undefined)?;
            bordered.bordered_hessian(x, weight, v, &mut self.values);
        } else if !self.is_given || problem.hessian(x, weight, v, &mut self.values).is_err() {
            if self.values.is_empty() && !x.is_empty() {
                return Err(Undefined);
            }
            let pattern = &self.pattern;
            let differences =
                (self.differences).get_or_insert_with(|| Differences::new(problem, pattern));
            differences.hessian(problem, x, weight, v, &mut self.values)?;
            self.skew.copy_from_slice(&differences.skew);
        } else if !self.skew.is_empty() && weight != 0.0 {
            let formulas = problem.hints().formulas.ok_or(Undefined)?;
            formulas.skew_part(x, &mut self.skew);
            self.skew.iter_mut().for_each(|entry| *entry *= weight);
        }
        finite(&self.values).and(finite(&self.skew))
    }
}
