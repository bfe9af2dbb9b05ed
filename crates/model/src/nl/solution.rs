//! The `.sol` file, in its text form, which AMPL accepts for a binary `.nl` file too.

use flow::{Bounds, Evaluation, Problem};

use crate::draft::Description;

pub(crate) fn solution(
    problem: &Description,
    message: &str,
    x: &[f64],
    multipliers: &[f64],
    code: u32,
) -> String {
    let (constraints, variables) = (problem.constraints.len(), problem.variables.len());
    let (multipliers, x) = (complete(multipliers, constraints), complete(x, variables));
    // An empty line ends the message.
    let message = message.lines().filter(|line| !line.trim().is_empty());
    let mut lines: Vec<String> = message.map(str::to_owned).collect();
    lines.push(String::new());
    let options = &problem.ampl_options;
    if !options.values.is_empty() {
        let count = options.values.len() + 2 * usize::from(options.tolerance.is_some());
        lines.extend(["Options".to_owned(), count.to_string()]);
        lines.extend(options.values.iter().map(i64::to_string));
        lines.extend([constraints, multipliers.len(), variables, x.len()].map(|n| n.to_string()));
        lines.extend(options.tolerance.map(number));
    }
    // Raising a bound changes the least F at the rate −v, and the greatest −F at the rate v.
    let sign = if problem.maximizes { 1.0 } else { -1.0 };
    lines.extend(multipliers.iter().map(|v| number(sign * v)));
    lines.extend(x.iter().copied().map(number));
    lines.push(format!("objno {} {code}\n", problem.objective_number));
    lines.join("\n")
}

/// The suffixes that follow the solution: the duals of the variables' bounds, under each name that
/// a modelling language looks for.
pub(crate) fn suffixes(model: &dyn Problem, x: &[f64], multipliers: &[f64]) -> Option<String> {
    let [lower, upper] = bound_duals(model, x, multipliers)?;
    let both: Vec<_> = lower.iter().zip(&upper).map(|(a, b)| a + b).collect();
    let (sign, mut lines) = (if model.maximizes() { -1.0 } else { 1.0 }, Vec::new());
    for (name, duals) in [
        ("lower_bound_duals", &lower),
        ("upper_bound_duals", &upper),
        ("ipopt_zL_out", &lower),
        ("ipopt_zU_out", &upper),
        ("rc", &both),
    ] {
        // Kind 4 is real numbers on the variables, and the name's length counts its final NUL.
        let (count, length) = (x.len(), name.len() + 1);
        lines.push(format!("suffix 4 {count} {length} 0 0\n{name}\n"));
        let entries = duals.iter().enumerate();
        lines.extend(entries.map(|(i, dual)| format!("{i} {}\n", number(sign * dual))));
    }
    Some(lines.concat())
}

/// The derivatives of the optimal F by each lower bound and by each upper bound. A positive entry
/// of H_x belongs to the lower bound, and a negative entry to the upper.
fn bound_duals(model: &dyn Problem, x: &[f64], v: &[f64]) -> Option<[Vec<f64>; 2]> {
    let pattern = model.jacobian_pattern();
    let mut point = Evaluation::new(&pattern, x);
    point.update_bodies(model).ok()?;
    point.update_objective(model).ok()?;
    let mut h_x = point.gradient;
    for (j, v) in v.iter().enumerate() {
        (pattern.row(j, &point.jacobian)).for_each(|(i, slope)| h_x[i] += v * slope);
    }
    let duals = model.variables().iter().zip(h_x).map(|(variable, h)| {
        let on = |wall: f64, dual| if wall.is_finite() { dual } else { 0.0 };
        let Bounds { lower, upper } = variable.bounds;
        (on(lower, h.max(0.0)), on(upper, h.min(0.0)))
    });
    Some(<(Vec<_>, Vec<_>)>::from_iter(duals).into())
}

fn complete(values: &[f64], len: usize) -> &[f64] {
    let is_complete = values.len() == len && values.iter().all(|value| value.is_finite());
    if is_complete { values } else { &[] }
}

/// The shortest text that reads back exactly, with no minus sign on a zero.
fn number(value: f64) -> String {
    format!("{:?}", value + 0.0)
}
