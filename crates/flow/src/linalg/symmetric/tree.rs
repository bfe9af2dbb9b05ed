//! The assembly tree of a multifrontal factorisation, from faer's supernodal analysis.

use std::ops::Range;

use faer::sparse::linalg::SupernodalThreshold;
use faer::sparse::linalg::cholesky::SymbolicCholeskyRaw;

use super::groups::grouped;
use super::matrix::Matrix;
use super::ordering::analyse;
use crate::linalg::permutation::inverse;

/// One front, before any pivot is delayed.
#[derive(Clone)]
pub(super) struct Node {
    /// Its part of [`Tree::rows`], which starts with its pivots.
    pub rows: Range<usize>,
    pub pivots: usize,
    /// Its part of [`Tree::entries`].
    pub entries: Range<usize>,
    pub children: usize,
    /// The place of its parent among the nodes.
    pub parent: Option<usize>,
}

pub(super) struct Tree {
    /// In postorder, so that the contribution blocks of a node's children are on top of the stack.
    pub nodes: Vec<Node>,
    pub rows: Vec<usize>,
    /// The place of each of the matrix's entries among its values, and its column.
    pub entries: Vec<(usize, usize)>,
}

impl Tree {
    pub fn new(matrix: &Matrix, order: &[usize]) -> Self {
        let symbolic = analyse(matrix, order, SupernodalThreshold::FORCE_SUPERNODAL);
        let SymbolicCholeskyRaw::Supernodal(factor) = symbolic.raw() else {
            return Self::diagonal(matrix);
        };
        let count = factor.n_supernodes();
        let pivots = |s: usize| factor.supernode_begin()[s]..factor.supernode_end()[s];
        let owners: Vec<_> = (0..count).flat_map(|s| pivots(s).map(move |_| s)).collect();
        let parents: Vec<_> = (0..count)
            .map(|s| {
                factor
                    .supernode(s)
                    .pattern()
                    .iter()
                    .min()
                    .map(|&k| owners[k])
            })
            .collect();
        let places = inverse(order);
        let owned = (matrix.entries())
            .map(|(entry, row, column)| (owners[places[column].min(places[row])], (entry, column)));
        let (starts, entries) = grouped(count, owned);
        let mut children = vec![0; count];
        (parents.iter().flatten()).for_each(|&parent| children[parent] += 1);
        let (mut rows, mut nodes) = (Vec::new(), Vec::with_capacity(count));
        let positions = postorder(&parents);
        for (s, children) in children.into_iter().enumerate() {
            let first_row = rows.len();
            rows.extend(
                pivots(s)
                    .chain(factor.supernode(s).pattern().iter().copied())
                    .map(|k| order[k]),
            );
            let (rows, entries) = (first_row..rows.len(), starts[s]..starts[s + 1]);
            let parent = parents[s].map(|parent| positions[parent]);
            nodes.push(Node {
                rows,
                pivots: pivots(s).len(),
                entries,
                children,
                parent,
            });
        }
        rows.shrink_to_fit();
        Self {
            nodes: inverse(&positions)
                .iter()
                .map(|&s| nodes[s].clone())
                .collect(),
            rows,
            entries,
        }
    }

    /// The tree of a diagonal matrix, in which faer finds no supernodes.
    fn diagonal(matrix: &Matrix) -> Self {
        let all = || 0..matrix.order();
        let node = |k| Node {
            rows: k..k + 1,
            pivots: 1,
            entries: k..k + 1,
            children: 0,
            parent: None,
        };
        Self {
            nodes: all().map(node).collect(),
            rows: all().collect(),
            entries: all().map(|k| (matrix.starts[k], k)).collect(),
        }
    }
}

/// Each node's position in a postorder of a forest, given with parents after their children.
fn postorder(parents: &[Option<usize>]) -> Vec<usize> {
    let mut sizes = vec![1; parents.len()];
    for (node, parent) in parents.iter().enumerate() {
        if let Some(parent) = *parent {
            sizes[parent] += sizes[node];
        }
    }
    // Each subtree takes the last positions that are still free in its parent's range.
    let (mut positions, mut left) = (vec![0; parents.len()], vec![0; parents.len()]);
    let mut left_for_roots = parents.len();
    for (node, parent) in parents.iter().enumerate().rev() {
        let end = parent.map_or(&mut left_for_roots, |parent| &mut left[parent]);
        positions[node] = *end - 1;
        *end -= sizes[node];
        left[node] = positions[node];
    }
    positions
}
