//! The Jacobian M_x of an equilibrium problem's vector M, which takes the place of F_xx.

use flow::Pattern;

use super::calculus::TooDense;
use super::graph::{Expr, Graph};
use super::tape::Tape;

#[derive(Debug)]
pub(crate) struct OperatorJacobian {
    /// The row and the column of each entry that the tape gives.
    places: Vec<(usize, usize)>,
    tape: Tape<1>,
}

impl OperatorJacobian {
    pub fn new(graph: &Graph, operator: &[Expr]) -> Result<Self, TooDense> {
        let mut graph = graph.clone();
        let rows = graph.gradients(operator)?.into_iter().enumerate();
        let entries = rows.flat_map(|(i, row)| row.into_iter().map(move |(j, a)| ((i, j), a)));
        let (places, entries): (_, Vec<_>) = entries.unzip();
        let tape = graph.compile([&entries]);
        Ok(Self { places, tape })
    }

    /// Adds the columns that it needs to each row of a lower triangle.
    pub fn reserve(&self, rows: &mut [Vec<usize>]) {
        (self.places.iter()).for_each(|&(i, j)| rows[i.max(j)].push(i.min(j)));
    }

    /// Adds `lower`·M_x + `upper`·M_xᵀ to the lower triangle `out`, which has this `pattern`.
    pub fn add_to(
        &self,
        [slots, entries]: &mut [Vec<f64>; 2],
        inputs: &[f64],
        [lower, upper]: [f64; 2],
        (pattern, out): (&Pattern, &mut [f64]),
    ) {
        entries.resize(self.places.len(), 0.0);
        self.tape.run(slots, inputs, &[], [entries]);
        for (&(i, j), entry) in self.places.iter().zip(&*entries) {
            let (row, column) = (i.max(j), i.min(j));
            let place =
                pattern.span(row).start + pattern.columns(row).partition_point(|&c| c < column);
            out[place] += entry * (f64::from(i >= j) * lower + f64::from(i <= j) * upper);
        }
    }
}
