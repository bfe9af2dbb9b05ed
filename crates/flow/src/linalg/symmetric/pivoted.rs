//! Multifrontal LDLᵀ with delayed pivots (Duff and Reid), for when a fixed order is unstable.

use super::front::{Front, FrontRow, Pivoting};
use super::inertia::Inertia;
use super::matrix::Matrix;
use super::substitution::{backward, forward};
use super::tree::Tree;
use crate::problem::Undefined;

/// The pivot thresholds, in the order in which they are tried. A low threshold delays few pivots,
/// and iterative refinement usually makes up for the accuracy that it loses.
const THRESHOLDS: [f64; 4] = [1e-3, 1e-7, 1e-12, 0.0];
/// A front accepts this many delayed rows, or as many as it has of its own if that is more. Beyond
/// that its children lower their threshold, which bounds the fill.
const MOST_DELAYED: usize = 32;

/// A contribution block: the Schur complement of a front's pivots, which waits on a stack to be
/// added to the parent front.
struct Contribution {
    order: usize,
    /// How many of its leading rows were delayed.
    delayed: usize,
}

/// The shape of a front's part of the factor.
struct FrontShape {
    order: usize,
    pivots: usize,
}

pub(super) struct PivotedFactor {
    tree: Tree,
    /// Which of the [`THRESHOLDS`] is tried first.
    first_threshold: usize,
    /// How many more delayed rows each node will take.
    vacancies: Vec<usize>,
    front: Front,
    /// The place in the front of each of its rows.
    places: Vec<usize>,
    contributions: Vec<Contribution>,
    stacked_rows: Vec<FrontRow>,
    stacked_values: Vec<f64>,
    shapes: Vec<FrontShape>,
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
            first_threshold: 1,
            vacancies: Vec::new(),
            front: Front::default(),
            places: vec![0; order.len()],
            contributions: Vec::new(),
            stacked_rows: Vec::new(),
            stacked_values: Vec::new(),
            shapes: Vec::new(),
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

    /// Raises the threshold to the highest, and returns whether that is a change.
    pub fn tighten(&mut self) -> bool {
        std::mem::take(&mut self.first_threshold) > 0
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        self.contributions.clear();
        self.stacked_rows.clear();
        self.stacked_values.clear();
        self.shapes.clear();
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
            for &threshold in &THRESHOLDS[self.first_threshold..] {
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

    /// Sums a node's entries and its children's contribution blocks into the front. Returns the
    /// number of fully summed rows, which are the candidates for pivots.
    fn assemble(&mut self, node: usize, matrix: &Matrix) -> usize {
        let (node, front) = (&self.tree.nodes[node], &mut self.front);
        let fresh = |&index: &usize| FrontRow {
            index,
            ..FrontRow::default()
        };
        let (own, others) = self.tree.rows[node.rows.clone()].split_at(node.pivots);
        front.rows.clear();
        front.rows.extend(own.iter().map(fresh));
        let mut top = self.stacked_rows.len();
        for child in self.contributions.iter().rev().take(node.children) {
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
        (0..own.len()).for_each(|k| front.rows[k].diagonal_terms = front.column(k)[0].abs());
        (0..node.children).for_each(|_| self.unstack());
        candidates
    }

    /// Pushes the front's contribution block.
    fn stack(&mut self, candidates: usize) {
        let (front, done) = (&self.front, self.front.done);
        self.contributions.push(Contribution {
            order: front.rows.len() - done,
            delayed: candidates - done,
        });
        self.stacked_rows.extend_from_slice(&front.rows[done..]);
        (done..front.rows.len())
            .for_each(|k| self.stacked_values.extend_from_slice(front.column(k)));
    }

    /// Adds the contribution block on top of the stack to the front.
    fn unstack(&mut self) {
        let order = self.contributions.pop().map_or(0, |child| child.order);
        let first_row = self.stacked_rows.len() - order;
        let first_value = self.stacked_values.len() - order * (order + 1) / 2;
        let rows = &mut self.stacked_rows[first_row..];
        rows.iter_mut()
            .for_each(|row| row.index = self.places[row.index]);
        let mut values = self.stacked_values[first_value..].iter();
        for (k, column) in rows.iter().enumerate() {
            self.front.rows[column.index].diagonal_terms += column.diagonal_terms;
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
        self.shapes.push(FrontShape {
            order: front.rows.len(),
            pivots: front.done,
        });
        self.indices.extend(front.rows.iter().map(|row| row.index));
        self.paired
            .extend(front.rows[..front.done].iter().map(|row| row.paired));
        // This is the largest array, so it grows by an eighth where a `Vec` would double.
        let needed = front.done * front.rows.len();
        if self.lower.len() + needed > self.lower.capacity() {
            self.lower.reserve_exact(needed + self.lower.len() / 8);
        }
        (0..front.done).for_each(|k| self.lower.extend_from_slice(front.column(k)));
    }

    pub fn solve(&mut self, x: &mut [f64]) {
        let (mut indices, mut paired, mut lower) = (0, 0, 0);
        for shape in &self.shapes {
            let (rows, y) = (
                &self.indices[indices..][..shape.order],
                &mut self.gathered[..shape.order],
            );
            (y.iter_mut().zip(rows)).for_each(|(y, &i)| *y = x[i]);
            let mut next = lower;
            let columns = (0..shape.pivots).map(|k| {
                next += shape.order - k;
                (
                    &self.lower[next - (shape.order - k)..next],
                    self.paired[paired + k],
                )
            });
            forward(columns, y);
            (y.iter().zip(rows)).for_each(|(y, &i)| x[i] = *y);
            (indices, paired, lower) = (indices + shape.order, paired + shape.pivots, next);
        }
        for shape in self.shapes.iter().rev() {
            (indices, paired) = (indices - shape.order, paired - shape.pivots);
            let (rows, y) = (
                &self.indices[indices..][..shape.order],
                &mut self.gathered[..shape.order],
            );
            (y.iter_mut().zip(rows)).for_each(|(y, &i)| *y = x[i]);
            let columns = (0..shape.pivots).rev().map(|k| {
                lower -= shape.order - k;
                (
                    &self.lower[lower..][..shape.order - k],
                    self.paired[paired + k],
                )
            });
            backward(columns, y);
            (y[..shape.pivots].iter().zip(rows)).for_each(|(y, &i)| x[i] = *y);
        }
    }
}
