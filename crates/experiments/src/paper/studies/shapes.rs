//! Which flow is cheaper on a linear program, the primal (1.10) or the dual (1.11).
//!
//! Work is counted, not timed, so that it is the same on every run. At each point of a trajectory
//! the study forms and factors the matrix G of (1.3), and counts the multiply–adds. The flow's own
//! solver first removes redundant equalities, so for n ≪ m it gains less than this count.

use std::ops::ControlFlow;

use flow::{Flow, Item};
use output::{Axis, Panel, Series, cells};

use super::Expectation::{AtLeast, AtMost};
use super::drawing::named;
use super::duality::{FLOWS, LABELS, course};
use super::planted::Planted;
use super::{Draws, Findings};
use crate::error::Error;
use crate::run::extremes::{distance, largest};
use crate::setup::options::Options;

/// The (m, n) of the programs, from wide to tall.
const SHAPES: [(usize, usize); 5] = [(4, 64), (8, 32), (16, 16), (32, 8), (64, 4)];
/// A pivot below this fraction of its diagonal entry in G belongs to a dependent row.
const DEPENDENT: f64 = 1e-12;

/// The nonzeros of a vector, as (index, value) by ascending index.
type SparseVector = Vec<(usize, f64)>;

pub(super) fn study(draws: &mut Draws) -> Result<Findings, Error> {
    let mut findings = Findings::new("flow,m,n,order,field_evaluations,work,error");
    let (mut works, mut errors) = ([Vec::new(), Vec::new()], Vec::new());
    for (m, n) in SHAPES {
        let program = Planted::linear(draws, m, n);
        for ((name, flow), works) in FLOWS.into_iter().zip(&mut works) {
            let (mut order, mut counts) = (0, Vec::new());
            let end = course(&program, &Options::default(), flow)?.trace_with(|sample| {
                order = order.max(sample.flow.system_order());
                counts.push(operations_at(sample.flow));
                ControlFlow::Continue(())
            })?;
            if let Some(reason) = end.reason {
                let reason = format!("the {name} flow stopped: {reason}");
                return Err(Error::Unfinished(reason));
            }
            // An evaluation within a step is charged the mean of the counts at the steps.
            let evaluations = end.field_evaluations;
            let work = (evaluations * counts.iter().sum::<u64>() / counts.len() as u64) as f64;
            let error = distance(&end.x, &program.solution);
            findings.row(cells![name, m, n, order, evaluations, work, error]);
            works.push((n as f64 / m as f64, work));
            errors.push(error);
        }
    }
    let statement = "both flows find every planted solution";
    findings.claim(statement, "error", largest(errors), AtMost(1e-5));
    let both = |shape: usize| works.each_ref().map(|works| works[shape].1);
    claim_savings(&mut findings, both(0), both(SHAPES.len() - 1));
    let lines = [(0, "m"), (1, "n")].map(|(k, order)| {
        let label = format!("{}, of order {order}", LABELS[k]);
        let line = Series::line_and_markers(works[k].clone());
        named(line, FLOWS[k].1.name(), &label)
    });
    let [across, up] = ["n/m, with nm = 256", "operations on (1.3)"].map(Axis::log);
    findings.panels = vec![Panel::new(across, up).all_series(lines)];
    Ok(findings)
}

/// The claims on the work of [the primal flow, the dual flow] on the two extreme shapes.
fn claim_savings(findings: &mut Findings, wide: [f64; 2], tall: [f64; 2]) {
    let statement = "$n ≫ m$: the dual's work over the primal's";
    findings.claim(statement, "wide_ratio", wide[1] / wide[0], AtLeast(10.0));
    let statement = "$n ≪ m$: the primal's work over the dual's";
    findings.claim(statement, "tall_ratio", tall[0] / tall[1], AtLeast(10.0));
}

/// The [`operations`] for the Jacobian and the weights that the flow has at its current point.
fn operations_at(flow: &Flow<'_>) -> u64 {
    let pattern = flow.problem().jacobian_pattern();
    let weighted = |i| (flow.weight(Item::Variable(i)), Vec::new());
    let mut columns: Vec<_> = (0..flow.x().len()).map(weighted).collect();
    for ((j, i), &entry) in pattern.entries().zip(&flow.evaluation().jacobian) {
        columns[i].1.extend((entry != 0.0).then_some((j, entry)));
    }
    let slacks = (0..pattern.rows()).map(|j| flow.weight(Item::Constraint(j)));
    operations(&columns, &Vec::from_iter(slacks))
}

/// Forms G = D(`slacks`) + Σ w·aaᵀ over the `columns` (w, a), factors it as LDLᵀ, and returns the
/// number of multiply–adds. Zeros and dependent rows are skipped.
fn operations(columns: &[(f64, SparseVector)], slacks: &[f64]) -> u64 {
    let (order, mut count) = (slacks.len(), 0);
    let mut add_outer_product = |g: &mut [Vec<f64>], weight: f64, vector: &SparseVector| {
        for (k, &(row, a)) in vector.iter().enumerate() {
            for &(column, b) in &vector[..=k] {
                g[row][column] += weight * a * b;
                count += 1;
            }
        }
    };
    let mut g = vec![vec![0.0; order]; order];
    (0..order).for_each(|j| g[j][j] = slacks[j]);
    for (weight, column) in columns {
        add_outer_product(&mut g, *weight, column);
    }
    let diagonal: Vec<_> = (0..order).map(|j| g[j][j]).collect();
    for (k, diagonal) in diagonal.into_iter().enumerate() {
        let pivot = g[k][k];
        if pivot > DEPENDENT * diagonal {
            let below = (k + 1..order).map(|j| (j, g[j][k]));
            let below = below.filter(|entry| entry.1 != 0.0).collect();
            add_outer_product(&mut g, -1.0 / pivot, &below);
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The work of both flows at one point of an `m` × `n` program, whose matrix is zero beyond
    /// its first `filled` rows and columns.
    fn works(m: usize, n: usize, filled: usize) -> [f64; 2] {
        // The dual's Jacobian is the transpose, and its rows are inequalities.
        [(m, n, 0.0), (n, m, 1.0)].map(|(rows, columns, slack)| {
            let entry = |i: usize, j: usize| (j, (((i + 1) * (j + 1)) as f64).sin());
            let column = |i| (1.0, (0..rows.min(filled)).map(|j| entry(i, j)).collect());
            let columns: Vec<_> = (0..columns.min(filled)).map(column).collect();
            operations(&columns, &vec![slack; rows]) as f64
        })
    }

    #[test]
    fn the_claims_fail_where_systems_of_the_same_orders_bring_no_saving() {
        // 64 outer products of 10 entries, and then eliminations of 6, 3 and 1.
        assert_eq!(works(4, 64, 64)[0], 650.0);
        for (filled, saves) in [(64, true), (8, false)] {
            let mut findings = Findings::new("");
            claim_savings(&mut findings, works(4, 64, filled), works(64, 4, filled));
            let verdicts = (findings.claims.iter())
                .map(|claim| claim.expects.is_met_by(findings.value(&claim.of).unwrap()));
            assert_eq!(Vec::from_iter(verdicts), [saves; 2]);
        }
    }
}
