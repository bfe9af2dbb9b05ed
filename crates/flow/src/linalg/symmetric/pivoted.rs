//! Multifrontal LDLᵀ with delayed pivots (Duff and Reid), for when a fixed order is unstable.

use super::front::{Front, Pivoting, Row};
use super::inertia::Inertia;
use super::matrix::Matrix;
use super::substitution::{backward, forward};
use super::tree::Tree;
use crate::problem::Undefined;

/// The pivot thresholds. A low one delays few pivots, and refinement usually mends the rest.
const THRESHOLDS: [f64; 4] = [1e-3, 1e-7, 1e-12, 0.0];
/// A front takes no more delayed rows than this, or than it has rows of its own; beyond that its
/// children lower their threshold. That bounds the fill.
const MOST_DELAYED: usize = 32;

/// What is left of a front after its pivots, waiting on the stack for its parent.
struct Remainder {
    order: usize,
    /// How many of its leading rows were delayed.
    delayed: usize,
}

/// The shape of a front's part of the factor.
struct Block {
    order: usize,
    pivots: usize,
}

pub(super) struct PivotedFactor {
    tree: Tree,
    /// Which of the [`THRESHOLDS`] is tried first.
    laxity: usize,
    /// How many more delayed rows each node will take.
    vacancies: Vec<usize>,
    front: Front,
    /// The place in the front of each of its rows.
    places: Vec<usize>,
    remainders: Vec<Remainder>,
    stacked_rows: Vec<Row>,
    stacked_values: Vec<f64>,
    blocks: Vec<Block>,
    /// Whether a pivot of order 2 starts at each column.
    paired: Vec<bool>,
    gathered: Vec<f64>,
    indices: Vec<usize>,
    lower: Vec<f64>,
    /// Whether the last factorisation left the fixed order.
    pub reordered: bool,
}

impl PivotedFactor {
    pub fn new(matrix: &Matrix, order: &[usize]) -> Self {
        Self {
            tree: Tree::new(matrix, order),
            laxity: 1,
            vacancies: Vec::new(),
            front: Front::default(),
            places: vec![0; order.len()],
            remainders: Vec::new(),
            stacked_rows: Vec::new(),
            stacked_values: Vec::new(),
            blocks: Vec::new(),
            paired: Vec::new(),
            gathered: vec![0.0; order.len()],
            indices: Vec::new(),
            lower: Vec::new(),
            reordered: false,
        }
    }

    pub fn nonzeros(&self) -> usize {
        self.lower.len()
    }

    /// Raises the threshold, and says whether it was not yet the highest.
    pub fn tighten(&mut self) -> bool {
        std::mem::take(&mut self.laxity) > 0
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        self.remainders.clear();
        self.stacked_rows.clear();
        self.stacked_values.clear();
        self.blocks.clear();
        self.paired.clear();
        self.indices.clear();
        self.lower.clear();
        self.reordered = false;
        self.vacancies.clear();
        (self.vacancies).extend(
            self.tree
                .nodes
                .iter()
                .map(|node| node.rows.len().max(MOST_DELAYED)),
        );
        let mut inertia = Inertia::default();
        for node in 0..self.tree.nodes.len() {
            let candidates = self.assemble(node, matrix);
            let parent = self.tree.nodes[node].parent;
            let most_delayed = parent.map_or(0, |parent| self.vacancies[parent]);
            for &threshold in &THRESHOLDS[self.laxity..] {
                let rule = Pivoting {
                    threshold,
                    first_block: matrix.first_block,
                };
                self.front.eliminate(candidates, rule, &mut inertia);
                if candidates - self.front.done <= most_delayed {
                    break;
                }
            }
            self.reordered |= self.front.done < candidates;
            if !self.front.is_finite() {
                return Err(Undefined);
            }
            self.store();
            if let Some(parent) = parent {
                self.vacancies[parent] = most_delayed.saturating_sub(candidates - self.front.done);
                self.stack(candidates);
            }
        }
        self.reordered |= self.paired.contains(&true);
        (self.paired.len() == matrix.order())
            .then_some(inertia)
            .ok_or(Undefined)
    }

    /// Sums a node's entries and its children's remainders, and counts the rows that are complete.
    fn assemble(&mut self, node: usize, matrix: &Matrix) -> usize {
        let (node, front) = (&self.tree.nodes[node], &mut self.front);
        let fresh = |&index: &usize| Row {
            index,
            ..Row::default()
        };
        let (own, others) = self.tree.rows[node.rows.clone()].split_at(node.pivots);
        front.rows.clear();
        front.rows.extend(own.iter().map(fresh));
        let mut top = self.stacked_rows.len();
        for child in self.remainders.iter().rev().take(node.children) {
            top -= child.order;
            let delayed = &self.stacked_rows[top..top + child.delayed];
            front
                .rows
                .extend(delayed.iter().map(|row| fresh(&row.index)));
        }
        let candidates = front.rows.len();
        front.rows.extend(others.iter().map(fresh));
        front.clear();
        (front.rows.iter().enumerate()).for_each(|(place, row)| self.places[row.index] = place);
        for &(entry, column) in &self.tree.entries[node.entries.clone()] {
            front.add(
                self.places[matrix.rows[entry]],
                self.places[column],
                matrix.values[entry],
            );
        }
        (0..own.len()).for_each(|k| front.rows[k].mass = front.column(k)[0].abs());
        (0..node.children).for_each(|_| self.unstack());
        candidates
    }

    fn stack(&mut self, candidates: usize) {
        let (front, done) = (&self.front, self.front.done);
        self.remainders.push(Remainder {
            order: front.rows.len() - done,
            delayed: candidates - done,
        });
        self.stacked_rows.extend_from_slice(&front.rows[done..]);
        (done..front.rows.len())
            .for_each(|k| self.stacked_values.extend_from_slice(front.column(k)));
    }

    /// Adds the remainder on top of the stack to the front.
    fn unstack(&mut self) {
        let order = self.remainders.pop().map_or(0, |child| child.order);
        let first_row = self.stacked_rows.len() - order;
        let first_value = self.stacked_values.len() - order * (order + 1) / 2;
        let rows = &mut self.stacked_rows[first_row..];
        rows.iter_mut()
            .for_each(|row| row.index = self.places[row.index]);
        let mut values = self.stacked_values[first_value..].iter();
        for (k, column) in rows.iter().enumerate() {
            self.front.rows[column.index].mass += column.mass;
            for (row, &value) in rows[k..].iter().zip(&mut values) {
                self.front.add(row.index, column.index, value);
            }
        }
        self.stacked_rows.truncate(first_row);
        self.stacked_values.truncate(first_value);
    }

    /// Copies the front's eliminated columns into the factor.
    fn store(&mut self) {
        let front = &self.front;
        self.blocks.push(Block {
            order: front.rows.len(),
            pivots: front.done,
        });
        self.indices.extend(front.rows.iter().map(|row| row.index));
        self.paired
            .extend(front.rows[..front.done].iter().map(|row| row.paired));
        // Doubling would leave much of the largest array unused.
        let needed = front.done * front.rows.len();
        if self.lower.len() + needed > self.lower.capacity() {
            self.lower.reserve_exact(needed + self.lower.len() / 8);
        }
        (0..front.done).for_each(|k| self.lower.extend_from_slice(front.column(k)));
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (mut indices, mut paired, mut lower) = (0, 0, 0);
        for block in &self.blocks {
            let (rows, y) = (
                &self.indices[indices..][..block.order],
                &mut self.gathered[..block.order],
            );
            (y.iter_mut().zip(rows)).for_each(|(y, &i)| *y = x[i]);
            let mut next = lower;
            let columns = (0..block.pivots).map(|k| {
                next += block.order - k;
                (
                    &self.lower[next - (block.order - k)..next],
                    self.paired[paired + k],
                )
            });
            forward(columns, y);
            (y.iter().zip(rows)).for_each(|(y, &i)| x[i] = *y);
            (indices, paired, lower) = (indices + block.order, paired + block.pivots, next);
        }
        for block in self.blocks.iter().rev() {
            (indices, paired) = (indices - block.order, paired - block.pivots);
            let (rows, y) = (
                &self.indices[indices..][..block.order],
                &mut self.gathered[..block.order],
            );
            (y.iter_mut().zip(rows)).for_each(|(y, &i)| *y = x[i]);
            let columns = (0..block.pivots).rev().map(|k| {
                lower -= block.order - k;
                (
                    &self.lower[lower..][..block.order - k],
                    self.paired[paired + k],
                )
            });
            backward(columns, y);
            (y[..block.pivots].iter().zip(rows)).for_each(|(y, &i)| x[i] = *y);
        }
    }
}
