//! AMPL's `.nl` files, which Pyomo and JuMP write too, and the `.sol` files that answer them.

mod expression;
mod header;
mod scanner;
mod segments;
mod solution;

use std::path::Path;

use flow::{Bounds, Constraint, Variable};

use crate::algebra::{Expr, Graph};
use crate::draft::{AmplRequest, Description, Draft, ReadOptions};
use crate::error::{Error, Mistake};
use crate::{bounds, text};
use expression::Formula;
use header::Header;
use scanner::Scanner;
use segments::Segments;
pub(crate) use solution::{solution, suffixes};

#[derive(Clone, Copy)]
pub(crate) enum Content<'a> {
    Text(&'a str),
    Binary(&'a [u8]),
}

pub(crate) fn is_binary(bytes: &[u8]) -> bool {
    starts_header(bytes, b'b')
}

pub(crate) fn is_text(text: &str) -> bool {
    starts_header(text.trim_start().as_bytes(), b'g')
}

/// Whether the first line is this letter and then numbers.
fn starts_header(bytes: &[u8], letter: u8) -> bool {
    let mut line = bytes.iter().take_while(|byte| !b"#\r\n".contains(byte));
    line.next()
        .is_some_and(|first| first.eq_ignore_ascii_case(&letter))
        && line.all(|byte| byte.is_ascii_digit() || b" \t.+-e".contains(byte))
}

pub(crate) fn read(path: &Path, content: Content, options: &ReadOptions) -> Result<Draft, Error> {
    let file = path.display().to_string();
    let mut scanner = Scanner::new(match content {
        Content::Text(text) => text.as_bytes(),
        Content::Binary(bytes) => bytes,
    });
    let parts = Header::read(&mut scanner)
        .and_then(|header| Ok((Segments::read(&mut scanner, &header)?, header)));
    let (segments, header) = parts.map_err(|mistake| match content {
        Content::Text(text) => mistake.locate(&file, text),
        Content::Binary(_) => {
            let Mistake { span, message } = mistake;
            Error::in_file(&file, format!("{message} (at byte {})", span.start))
        }
    })?;
    draft(path, header, segments, options.request).map_err(|message| Error::in_file(&file, message))
}

fn draft(
    path: &Path,
    header: Header,
    segments: Segments,
    request: Option<AmplRequest>,
) -> Result<Draft, String> {
    if header.integer_variables > 0 {
        let count = header.integer_variables;
        return Err(format!(
            "integer variables are not supported, and the model has {count}: make them continuous"
        ));
    }
    let asked = request.and_then(|request| request.objective);
    let objectives = header.objectives;
    if let Some(number) = asked.filter(|&number| number > objectives.max(1)) {
        let message = format!("objno is {number}, but the model's objectives end at {objectives}");
        return Err(message);
    }
    let chosen = asked.unwrap_or(1).checked_sub(1);
    let mut description = Description {
        file: path.display().to_string(),
        maximizes: chosen.is_some_and(|chosen| segments.maximised.contains(&chosen)),
        objective_number: chosen.map_or(-1, |chosen| chosen as i64),
        ampl_options: header.options,
        ..Description::default()
    };
    let warnings = &mut description.warnings;
    if objectives > 1 && asked.is_none() {
        let warning = format!("the file has {objectives} objectives: only the first is used");
        warnings.push(warning);
    }
    let columns = names(path, "col", 'x', [header.variables, 0], warnings);
    let rows = names(path, "row", 'c', [header.constraints, objectives], warnings);
    let mut widened = |name: &str, lower, upper| match bounds::widened(name, lower, upper) {
        Err(crossed) if request.is_some() => {
            description.contradiction.get_or_insert(crossed);
            Ok(Bounds::FREE)
        }
        bounds => bounds,
    };
    for (name, &(lower, upper)) in columns.iter().zip(&segments.variable_bounds) {
        let variable = Variable::new(name, widened(name, lower, upper)?);
        description.variables.push(variable);
    }
    for (name, &(lower, upper)) in rows.iter().zip(&segments.constraint_bounds) {
        let constraint = Constraint::new(name, widened(name, lower, upper)?);
        description.constraints.push(constraint);
    }
    for &(index, start) in &segments.starts {
        description.variables[index].start = Some(start);
    }
    let mut graph = Graph::new(header.variables);
    let variables = define(&mut graph, header.variables, &segments.defined_variables)?;
    let mut build = |formula: &Formula| formula.build(&mut graph, &variables);
    let objective = chosen.and_then(|chosen| segments.objectives.get(chosen));
    let objective = objective.map_or(Expr::ZERO, &mut build);
    let bodies = segments.constraints.iter().map(build).collect();
    Ok(Draft {
        description,
        graph,
        objective,
        bodies,
    })
}

/// The expression of each variable and each defined variable. The definitions may come in any
/// order, so they are built in topological order.
fn define(graph: &mut Graph, plain: usize, definitions: &[Formula]) -> Result<Vec<Expr>, String> {
    let mut variables: Vec<_> = (0..plain).map(Expr::variable).collect();
    variables.resize(plain + definitions.len(), Expr::ZERO);
    let count = definitions.len();
    let (mut users, mut awaited) = (vec![Vec::new(); count], vec![0; count]);
    for (user, definition) in definitions.iter().enumerate() {
        for used in definition.variables().filter(|&index| index >= plain) {
            users[used - plain].push(user);
            awaited[user] += 1;
        }
    }
    let mut ready: Vec<_> = (0..count).rev().filter(|&k| awaited[k] == 0).collect();
    while let Some(next) = ready.pop() {
        variables[plain + next] = definitions[next].build(graph, &variables);
        for &user in &users[next] {
            awaited[user] -= 1;
            ready.extend((awaited[user] == 0).then_some(user));
        }
    }
    match awaited.iter().position(|&count| count > 0) {
        Some(k) => Err(format!(
            "the defined variable v{} rests on a circular definition",
            plain + k
        )),
        None => Ok(variables),
    }
}

/// Reads `count` names from the `.col` or `.row` file beside the model, which may list `extra`
/// more. Without such a file, the names are numbered.
fn names(
    path: &Path,
    extension: &str,
    prefix: char,
    [count, extra]: [usize; 2],
    warnings: &mut Vec<String>,
) -> Vec<String> {
    let stub = text::without_gz(path);
    let beside = [extension, &extension.to_uppercase()].map(|end| stub.with_extension(end));
    if let Some(file) = beside.iter().find(|file| file.is_file()) {
        let text = text::read_text(file).unwrap_or_default();
        let lines = text.lines().map(str::trim);
        let names: Vec<_> = lines.filter(|name| !name.is_empty()).collect();
        if names.len() == count || names.len() == count + extra {
            return names[..count].iter().map(|&name| name.to_owned()).collect();
        }
        warnings.push(format!(
            "{} does not list the model's {count} names, so it is not used",
            file.display()
        ));
    }
    Vec::from_iter((1..=count).map(|number| format!("{prefix}{number}")))
}
