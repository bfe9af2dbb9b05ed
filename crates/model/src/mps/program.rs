//! The rows and columns that an MPS file describes, and the model that they make.

use flow::{Bounds, Constraint, Variable};

use super::fields::MpsField;
use crate::algebra::{Expr, Graph};
use crate::bounds;
use crate::draft::{Description, Draft};
use crate::error::{Mistake, quoted};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum RowKind {
    Free,
    Equal,
    AtMost,
    AtLeast,
}

pub(super) struct MpsRow<'a> {
    pub name: MpsField<'a>,
    pub kind: RowKind,
    pub right_side: Option<f64>,
    pub range: Option<f64>,
    pub linear: Vec<Expr>,
    /// (i, j, the coefficient of xᵢxⱼ)
    pub quadratic: Vec<(usize, usize, f64)>,
}

impl<'a> MpsRow<'a> {
    pub fn new(name: MpsField<'a>, kind: RowKind) -> Self {
        Self {
            name,
            kind,
            right_side: None,
            range: None,
            linear: Vec::new(),
            quadratic: Vec::new(),
        }
    }

    /// The lower and upper bound, or nothing for a free row.
    fn ends(&self) -> Option<(f64, f64)> {
        let side = self.right_side.unwrap_or(0.0);
        Some(match (self.kind, self.range) {
            (RowKind::Free, _) => return None,
            (RowKind::Equal, None) => (side, side),
            (RowKind::AtMost, None) => (f64::NEG_INFINITY, side),
            (RowKind::AtLeast, None) => (side, f64::INFINITY),
            (RowKind::Equal, Some(range)) => (side + range.min(0.0), side + range.max(0.0)),
            (RowKind::AtMost, Some(range)) => (side - range.abs(), side),
            (RowKind::AtLeast, Some(range)) => (side, side + range.abs()),
        })
    }

    fn body(self, graph: &mut Graph, constant: f64) -> Expr {
        let mut terms = self.linear;
        terms.push(Expr::constant(constant));
        for (i, j, coefficient) in self.quadratic {
            let product = graph.mul(Expr::variable(i), Expr::variable(j));
            terms.push(product.times(coefficient));
        }
        graph.sum(terms)
    }
}

/// The most authoritative section that names a column. Pyomo omits from COLUMNS a column that has
/// only quadratic terms, and OR-Tools omits a column that no row uses.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ColumnSource {
    Bounds,
    Quadratic,
    Columns,
}

pub(super) struct MpsColumn<'a> {
    /// Where it was last given a bound, or else first named.
    pub name: MpsField<'a>,
    pub source: ColumnSource,
    pub lower: Option<f64>,
    pub upper: f64,
}

#[derive(Default)]
pub(super) struct MpsProgram<'a> {
    pub description: Description,
    pub rows: Vec<MpsRow<'a>>,
    pub columns: Vec<MpsColumn<'a>>,
    /// The row that OBJNAME chooses in place of the first free one.
    pub objective_name: Option<MpsField<'a>>,
}

impl MpsProgram<'_> {
    /// Adds a warning, unless the same warning has been given already.
    pub fn warn(&mut self, warning: &str) {
        let warnings = &mut self.description.warnings;
        if !warnings.iter().any(|earlier| earlier == warning) {
            warnings.push(warning.to_owned());
        }
    }

    pub fn into_draft(mut self) -> Result<Draft, Mistake> {
        let objective_row = self.objective_row()?;
        self.describe_variables()?;
        let mut graph = Graph::new(self.columns.len());
        let (mut objective, mut bodies) = (Expr::ZERO, Vec::new());
        for (index, row) in std::mem::take(&mut self.rows).into_iter().enumerate() {
            if let Some((lower, upper)) = row.ends() {
                let constraint = Constraint::new(row.name.text, bounds_of(row.name, lower, upper)?);
                self.description.constraints.push(constraint);
                bodies.push(row.body(&mut graph, 0.0));
            } else if Some(index) == objective_row {
                let constant = -row.right_side.unwrap_or(0.0);
                if !constant.is_finite() {
                    let message = "the objective's constant must be a finite number";
                    return Err(row.name.mistake(message));
                }
                objective = row.body(&mut graph, constant);
            } else {
                self.warn("the N rows other than the objective are left out");
            }
        }
        Ok(Draft {
            description: self.description,
            graph,
            objective,
            bodies,
        })
    }

    pub fn objective_row(&self) -> Result<Option<usize>, Mistake> {
        let chosen = self.objective_name;
        let is_chosen = |row: &MpsRow| chosen.is_none_or(|name| name.text == row.name.text);
        let is_objective = |row| is_chosen(row) && row.kind == RowKind::Free;
        match (self.rows.iter().position(is_objective), chosen) {
            (None, Some(name)) => {
                Err(name.mistake(format!("there is no N row {}", quoted(name.text))))
            }
            (row, _) => Ok(row),
        }
    }

    fn describe_variables(&mut self) -> Result<(), Mistake> {
        for index in 0..self.columns.len() {
            let column = &self.columns[index];
            let (name, lower, upper) = (column.name, column.lower, column.upper);
            if lower.is_none() && upper < 0.0 {
                self.warn("a column with a negative upper bound and no lower one is taken as unbounded below");
            }
            let lower = lower.unwrap_or(if upper < 0.0 { f64::NEG_INFINITY } else { 0.0 });
            let variable = Variable::new(name.text, bounds_of(name, lower, upper)?);
            self.description.variables.push(variable);
        }
        Ok(())
    }
}

fn bounds_of(name: MpsField, lower: f64, upper: f64) -> Result<Bounds, Mistake> {
    bounds::widened(name.text, lower, upper).map_err(|why| name.mistake(why))
}
