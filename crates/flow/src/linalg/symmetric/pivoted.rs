//! Multifrontal LDLᵀ with delayed pivots (Duff and Reid), for when a fixed order is unstable.

use super::front::{Front, FrontRow, Pivoting};
use super::inertia::Inertia;
use super::matrix::Matrix;
use super::tree::Tree;
use super::triangle::Triangle;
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
    pub triangle: Triangle,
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
            triangle: Triangle::with_room(order.len(), 0),
            reordered: false,
        }
    }

    /// Raises the threshold to the highest, and returns whether that is a change.
    pub fn tighten(&mut self) -> bool {
        std::mem::take(&mut self.first_threshold) > 0
    }

    pub fn factor(&mut self, matrix: &Matrix) -> Result<Inertia, Undefined> {
        self.contributions.clear();
        self.stacked_rows.clear();
        self.stacked_values.clear();
        self.triangle.clear();
        self.reordered = false;
        self.vacancies.clear();
        (self.vacancies).extend(
            self.tree
                .nodes
                .iter()
                .map(|node| node.rows.len().max(MOST_DELAYED)),
        );
        let (mut inertia, mut entries) = (Inertia::default(), 0);
        for node in 0..self.tree.nodes.len() {
            let candidates = self.assemble(node, matrix);
            let order = self.front.rows.len();
            let most = |pivots: usize| pivots * order - pivots * pivots.saturating_sub(1) / 2;
            self.make_room(entries, most(candidates));
            let parent = self.tree.nodes[node].parent;
            let most_delayed = parent.map_or(0, |parent| self.vacancies[parent]);
            for &threshold in &THRESHOLDS[self.first_threshold..] {
                let rule = Pivoting {
                    threshold,
                    first_block: matrix.first_block,
                };
                self.front
                    .eliminate(candidates, rule, &mut inertia, &mut self.triangle);
                if candidates - self.front.done <= most_delayed {
                    break;
                }
            }
            self.reordered |= self.front.done < candidates;
            if !self.front.is_finite() {
                return Err(Undefined);
            }
            entries += most(self.front.done);
            if let Some(parent) = parent {
                self.vacancies[parent] = most_delayed.saturating_sub(candidates - self.front.done);
                self.stack(candidates);
            }
        }
        self.reordered |= !self.triangle.pairs.is_empty();
        (self.triangle.columns.len() == matrix.order())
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
        let (mut values, n) = (&self.stacked_values[first_value..], self.front.rows.len());
        // From here on the rows are in the front's order, so each entry stays in its column.
        let sorted = (1..order).rfind(|&k| rows[k - 1].index > rows[k].index);
        for (k, column) in rows.iter().enumerate() {
            self.front.rows[column.index].diagonal_terms += column.diagonal_terms;
            let entries = rows[k..].iter().zip(values);
            if Some(k) >= sorted {
                let target = &mut self.front.a[column.index * n..][..n];
                entries.for_each(|(row, value)| target[row.index] += value);
            } else {
                entries.for_each(|(row, &value)| self.front.add(row.index, column.index, value));
            }
            values = &values[order - k..];
        }
        self.stacked_rows.truncate(first_row);
        self.stacked_values.truncate(first_value);
    }

    /// Makes room for `more` entries of L. The earlier fronts could have had so many `entries`, and
    /// room is kept for them all, so that a later matrix with fewer zeros allocates nothing.
    fn make_room(&mut self, entries: usize, more: usize) {
        let length = self.triangle.entries() + more;
        let Triangle { rows, values, .. } = &mut self.triangle;
        if entries + more > values.capacity() {
            // These are the largest arrays, so they grow by an eighth where a `Vec` would double.
            let extra = entries + entries / 8 + more - values.len();
            rows.reserve_exact(extra);
            values.reserve_exact(extra);
        }
        if length > values.len() {
            rows.resize(length, 0);
            values.resize(length, 0.0);
        }
    }
}
