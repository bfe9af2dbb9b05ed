//! Prints tables so that they fit the terminal, among them the variables and constraints at a point.

use experiments::internal::Array;
use experiments::output::{Table, shortened};
use experiments::{Sensitivity, cells};
use flow::{Bounds, Evaluation, Problem, Variable};

use super::console;
use super::failure::Failure;

/// A longer table is cut short, and the arrays in it are summarised.
pub const MOST_ROWS: usize = 30;
/// An array with fewer entries than this is never summarised.
const LEAST_SUMMARISED: usize = 4;
/// The width of a table that does not go to a terminal, and the limit for one that does.
const WIDEST: usize = 160;
/// A value this near to a wall, relative to the wall or 1, is on it.
const ACTIVE: f64 = 1e-6;
/// [`snapped_to_bounds`] takes the gradient again at this fraction of the distance to a bound.
const NEARER: f64 = 1e-3;

fn width() -> usize {
    console::width().unwrap_or(WIDEST).min(WIDEST)
}

/// Shortens a name to fit beside a label. An unnamed constraint goes by its whole formula.
pub fn shortened_name(name: &str) -> String {
    shortened(name, width().saturating_sub(20).max(24))
}

/// Prints a `heading`, a blank line, and then names beside their values. Those with none are left out.
pub fn print_facts(heading: Option<&str>, facts: &[(&str, Option<String>)]) -> Result<(), Failure> {
    console::print(heading.map_or_else(String::new, |heading| format!("{heading}\n")))?;
    let known = || (facts.iter()).filter_map(|(name, value)| Some((name, value.as_ref()?)));
    let width = known().map(|fact| fact.0.chars().count()).max();
    let width = width.unwrap_or(0);
    known().try_for_each(|(name, value)| console::print(format_args!("{name:width$}  {value}")))
}

/// Prints at most `most` rows of a table after a blank line, with as many columns as fit, but at
/// least the first `kept`.
pub fn print_table(table: &Table, most: usize, kept: usize) -> Result<(), Failure> {
    // No more columns than this could fit.
    let count = table.columns().len().min(WIDEST / 3).max(kept);
    let mut shown = Table::new(&table.columns()[..count]).digits(table.shown_digits());
    (table.rows().iter().take(most)).for_each(|row| shown.push(row[..count].iter().cloned()));
    let shown = shown.fitted(width(), kept);
    console::print(format_args!("\n{shown}"))?;
    let rows = table.rows().len() - shown.rows().len();
    let more = match (rows, table.columns().len() - shown.columns().len()) {
        (0, 0) => return Ok(()),
        (rows, 0) => format!("{rows} more"),
        (0, 1) => "1 more column".to_owned(),
        (0, columns) => format!("{columns} more columns"),
        (rows, columns) => format!("{rows} more, and {columns} more columns"),
    };
    console::print(format_args!("… and {more}; --json has them all"))
}

/// A variable or a constraint at a point.
struct PointEntry<'a> {
    name: &'a str,
    value: f64,
    multiplier: f64,
    /// What the column `active` shows.
    side: &'static str,
}

/// Every variable, and every constraint's multiplier.
pub fn point_table(problem: &dyn Problem, x: &[f64], multipliers: &[f64]) -> Table {
    let mut table = Table::new(["name", "kind", "value"]).digits(8);
    for (variable, &value) in problem.variables().iter().zip(x) {
        table.push(cells![&variable.name, "variable", value]);
    }
    for (row, &value) in problem.constraints().iter().zip(multipliers) {
        table.push(cells![&row.name, "multiplier", value]);
    }
    table
}

/// The limit of a flow that has converged at `x`: the flow only approaches its active bounds, and this
/// puts the variables on them.
///
/// A variable is moved if it is near a bound, and the Lagrangian's gradient pushes it against that bound
/// about as hard much nearer to it. At an interior minimum near a bound, the gradient changes its sign.
pub fn snapped_to_bounds(problem: &dyn Problem, x: &[f64], multipliers: &[f64]) -> Vec<f64> {
    let variables = problem.variables();
    let wall = |(variable, &x): (&Variable, &f64)| match side(variable.bounds, x) {
        "lower" => variable.bounds.lower,
        "upper" => variable.bounds.upper,
        _ => x,
    };
    let walls = Vec::from_iter(variables.iter().zip(x).map(wall));
    let pattern = problem.jacobian_pattern();
    let slopes = |fraction: f64| {
        let nearer = (walls.iter().zip(x)).map(|(wall, x)| wall + fraction * (x - wall));
        let mut at = Evaluation::new(&pattern, &Vec::from_iter(nearer));
        at.update_bodies(problem).ok()?;
        at.update_objective(problem).ok()?;
        pattern.add_transposed(&at.jacobian, multipliers, &mut at.gradient);
        Some(at.gradient)
    };
    let is_moved = walls != x && multipliers.len() == pattern.rows();
    let Some((here, nearer)) = is_moved.then(|| slopes(1.0).zip(slopes(NEARER))).flatten() else {
        return x.to_vec();
    };
    let limit = |i: usize| {
        let presses = variables[i].player.sign() * here[i] * (x[i] - walls[i]).signum() > 0.0;
        let is_active = presses && (nearer[i] - here[i]).abs() < 0.5 * here[i].abs();
        if is_active { walls[i] } else { x[i] }
    };
    (0..x.len()).map(limit).collect()
}

/// Prints the variables, and the constraints with their multipliers. Of many, the active ones come first.
pub fn print_point(problem: &dyn Problem, x: &[f64], multipliers: &[f64]) -> Result<(), Failure> {
    let entry = |name, bounds, value, multiplier| PointEntry {
        name,
        value,
        multiplier,
        side: side(bounds, value),
    };
    let variables = problem.variables().iter().zip(x);
    let variables = variables.map(|(x, &value)| entry(&x.name, x.bounds, value, 0.0));
    let columns = ["array", "size", "least", "greatest", "active"];
    let (scalars, arrays) = summarised(variables.collect(), columns, |x| x.value);
    let mut table = Table::new(["variable", "value", "active"]);
    (scalars.iter()).for_each(|x| table.push(cells![x.name, x.value, x.side]));
    print_arrays_and_entries(arrays, table, 10)?;

    let mut point = Evaluation::new(&problem.jacobian_pattern(), x);
    if multipliers.is_empty() || point.update_bodies(problem).is_err() {
        return Ok(());
    }
    let rows = (problem.constraints().iter().zip(point.bodies)).zip(multipliers);
    let rows = rows.map(|((row, body), &v)| entry(&row.name, row.bounds, body, v));
    let columns = ["family", "size", "least v", "greatest v", "active"];
    let (mut rows, families) = summarised(rows.collect(), columns, |row| row.multiplier);
    if rows.len() > MOST_ROWS {
        rows.sort_by_key(|row| row.side.is_empty());
    }
    let mut table = Table::new(["constraint", "body", "multiplier", "active"]);
    (rows.iter()).for_each(|row| table.push(cells![row.name, row.value, row.multiplier, row.side]));
    print_arrays_and_entries(families, table, 8)
}

/// Prints the derivatives of the objective and of the variables, with a column for each parameter.
pub fn print_sensitivities(problem: &dyn Problem, all: &[Sensitivity]) -> Result<(), Failure> {
    let known = Vec::from_iter(all.iter().filter(|own| own.x.is_some()));
    if known.is_empty() {
        return Ok(());
    }
    let headers = known.iter().map(|own| format!("d/d{}", own.parameter));
    let mut table = Table::new(["sensitivity".to_owned()].into_iter().chain(headers)).digits(7);
    if known.iter().any(|own| own.objective.is_some()) {
        table.push(
            cells!["objective"]
                .into_iter()
                .chain(known.iter().map(|own| own.objective.into())),
        );
    }
    for (i, variable) in problem.variables().iter().enumerate() {
        let entries = known.iter().map(|own| own.x.as_ref().map(|x| x[i]).into());
        table.push(cells![&variable.name].into_iter().chain(entries));
    }
    print_table(&table, MOST_ROWS, 2)
}

/// Prints the table of summarised arrays and that of single entries, unless they are empty.
fn print_arrays_and_entries(
    summaries: Table,
    entries: Table,
    digits: usize,
) -> Result<(), Failure> {
    for (table, digits) in [(summaries, 6), (entries, digits)] {
        let columns = table.columns().len();
        if !table.rows().is_empty() {
            print_table(&table.digits(digits), MOST_ROWS, columns)?;
        }
    }
    Ok(())
}

/// If there are too many entries to list, gives each array one row, with the range of its `measure`.
/// Returns the remaining entries, and the table of those rows.
fn summarised<'a>(
    entries: Vec<PointEntry<'a>>,
    columns: [&str; 5],
    measure: fn(&PointEntry<'_>) -> f64,
) -> (Vec<PointEntry<'a>>, Table) {
    let (mut table, mut is_left) = (Table::new(columns), vec![true; entries.len()]);
    let names: Vec<_> = entries.iter().map(|entry| entry.name).collect();
    let is_long = |array: &Array| names.len() > MOST_ROWS && array.places.len() >= LEAST_SUMMARISED;
    for array in Array::all(&names).into_iter().filter(is_long) {
        let members = || array.places.iter().map(|&k| &entries[k]);
        let [least, greatest] = [f64::min, f64::max].map(|end| members().map(measure).reduce(end));
        let counts = ["broken", "equality", "lower", "upper"].map(|side| {
            let count = members().filter(|entry| entry.side == side).count();
            (count > 0).then(|| format!("{count} {side}"))
        });
        let active = counts.into_iter().flatten().collect::<Vec<_>>().join(", ");
        table.push(cells![&array.name, array.size(), least, greatest, active]);
        array.places.iter().for_each(|&k| is_left[k] = false);
    }
    let left = entries.into_iter().zip(is_left).filter(|entry| entry.1);
    (left.map(|entry| entry.0).collect(), table)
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
