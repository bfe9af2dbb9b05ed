//! The tables that describe a point.

use std::fmt::Display;

use experiments::cells;
use experiments::output::Table;
use flow::{Bounds, Evaluation, Problem};

use super::console;
use super::failure::Failure;

/// A longer table is cut short.
const MOST_ROWS: usize = 30;
/// A value this near to a wall, relative to the wall or 1, is on it.
const ACTIVE: f64 = 1e-6;

/// Names beside values, aligned.
pub fn say_facts(facts: &[(&str, String)]) -> Result<(), Failure> {
    let width = facts
        .iter()
        .map(|fact| fact.0.chars().count())
        .max()
        .unwrap_or(0);
    (facts.iter())
        .try_for_each(|(name, value)| console::say(format_args!("{name:width$}  {value}")))
}

/// The variables, and the constraints with their multipliers, the active ones first if there are many.
pub fn say_point(problem: &dyn Problem, x: &[f64], multipliers: &[f64]) -> Result<(), Failure> {
    let mut variables = Table::new(["variable", "value", "active"]).digits(10);
    for (variable, &value) in problem.variables().iter().zip(x).take(MOST_ROWS) {
        variables.push(cells![
            variable.name.as_str(),
            value,
            side(variable.bounds, value)
        ]);
    }
    say_cut(&variables, x.len())?;
    let mut point = Evaluation::new(&problem.jacobian_pattern(), x);
    if multipliers.is_empty() || point.update_bodies(problem).is_err() {
        return Ok(());
    }
    let rows = problem
        .constraints()
        .iter()
        .zip(point.bodies)
        .zip(multipliers);
    let mut rows: Vec<_> = rows
        .map(|((row, body), &v)| (row, body, v, side(row.bounds, body)))
        .collect();
    if rows.len() > MOST_ROWS {
        rows.sort_by_key(|row| row.3.is_empty());
    }
    let mut constraints = Table::new(["constraint", "body", "multiplier", "active"]).digits(8);
    for &(row, body, v, side) in rows.iter().take(MOST_ROWS) {
        constraints.push(cells![row.name.as_str(), body, v, side]);
    }
    say_cut(&constraints, rows.len())
}

fn say_cut(table: &impl Display, rows: usize) -> Result<(), Failure> {
    console::say(format_args!("\n{table}"))?;
    if rows > MOST_ROWS {
        console::say(format_args!(
            "… and {} more; --json has them all",
            rows - MOST_ROWS
        ))?;
    }
    Ok(())
}

fn side(bounds: Bounds, value: f64) -> &'static str {
    let Bounds { lower, upper } = bounds;
    let reach = |wall: f64| ACTIVE * wall.abs().max(1.0).min(upper - lower);
    let is_on = |wall: f64| wall.is_finite() && (value - wall).abs() <= reach(wall);
    match () {
        () if bounds.excess(value) > ACTIVE * value.abs().max(1.0) => "broken",
        () if bounds.is_equality() => "equality",
        () if is_on(lower) => "lower",
        () if is_on(upper) => "upper",
        () => "",
    }
}
