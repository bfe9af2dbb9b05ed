//! The `.sol` file, in its text form, which AMPL accepts for a binary `.nl` file too.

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
    lines.push(format!("objno 0 {code}\n"));
    lines.join("\n")
}

fn complete(values: &[f64], len: usize) -> &[f64] {
    if values.len() == len && values.iter().all(|value| value.is_finite()) {
        values
    } else {
        &[]
    }
}

/// The shortest text that reads back exactly, with no minus sign on a zero.
fn number(value: f64) -> String {
    format!("{:?}", value + 0.0)
}
