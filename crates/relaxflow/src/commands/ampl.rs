//! `relaxflow STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

use std::error::Error;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Instant;

use experiments::Options;
use experiments::output::{extension, significant, write_file};
use model::{Model, did_you_mean};
use solver::{Note, Solution, Status};

use super::solve::{print_row, remaining_settings};
use crate::cli::{CommandResult, Exit, Failure, console, interrupt};

pub const FLAG: &str = "-AMPL";
const OPTIONS_VARIABLE: &str = "relaxflow_options";
const BANNER: &str = concat!("relaxflow ", env!("CARGO_PKG_VERSION"));
/// The argument that lists the [`KEYS`].
pub const LIST_FLAG: &str = "-=";
/// Each option's name, its aliases and its meaning. The aliases are Ipopt's, so that scripts carry over.
const KEYS: [(&str, &[&str], &str); 7] = [
    (
        "max_steps",
        &["max_iter"],
        "the most iterations; 10000 by default",
    ),
    (
        "objno",
        &[],
        "the objective, counted from 1, or 0 for none; 1 by default",
    ),
    (
        "outlev",
        &["print_level"],
        "0 prints nothing but errors; by default, the iterations",
    ),
    (
        "time_limit",
        &["max_wall_time", "max_cpu_time"],
        "the most seconds",
    ),
    (
        "tol",
        &[],
        "the tolerance of the test for optimality; 1e-8 by default",
    ),
    ("version", &[], "prints the version; it takes no value"),
    (
        "wantsol",
        &[],
        "has no effect, as the .sol file is always written",
    ),
];
/// AMPL's result codes for an optimum that is likely but not verified, for an empty set, and for a solver that failed.
const DOUBTFUL: u32 = 100;
const INFEASIBLE: u32 = 200;
const FAILED: u32 = 500;

/// Reads STUB.nl and writes STUB.sol. That file says how the solve ended, so the exit status
/// is 0 whenever it is written.
pub fn run(words: &[OsString]) -> CommandResult {
    let mut words = words.iter().filter(|word| *word != FLAG && *word != "-s");
    let stub = words
        .next()
        .ok_or(Failure::BadInput(format!("write `relaxflow STUB {FLAG}`")))?;
    let inherited = std::env::var_os(OPTIONS_VARIABLE).unwrap_or_default();
    let phrases: Vec<_> = [&inherited]
        .into_iter()
        .chain(words)
        .map(|word| word.to_string_lossy())
        .collect();
    let (began, request) = (Instant::now(), AmplRequest::parse(&phrases.join(" "))?);
    request.options.validate()?;
    if request.prints_version {
        console::print(BANNER)?;
    }
    let mut file = PathBuf::from(stub);
    if extension(&file) != "nl" {
        file.as_mut_os_string().push(".nl");
    }
    let (model, contradiction) = Model::read_for_ampl(&file, request.objective)?;
    model.warnings().iter().for_each(console::warn);
    interrupt::listen();
    let unsolved = |cause: String, code| {
        let message = format!("{BANNER}: {cause}");
        (model.ampl_solution(&message, &[], &[], code), message)
    };
    let (text, message) = match contradiction {
        Some(cause) => unsolved(format!("infeasible; {cause}"), INFEASIBLE),
        None => match solve(&model, &request, began) {
            Ok(solution) => {
                let (message, x, v) = (message(&solution), &solution.x, &solution.multipliers);
                let mut text = model.ampl_solution(&message, x, v, code(&solution));
                text.extend(solution.objective.and_then(|_| model.ampl_suffixes(x, v)));
                (text, message)
            }
            Err(error) => unsolved(error.to_string(), FAILED),
        },
    };
    write_file(file.with_extension("sol"), text)?;
    if request.prints_log {
        console::print(message)?;
    }
    Ok(Exit::Success)
}

pub fn list_options() -> CommandResult {
    for (name, others, meaning) in KEYS {
        console::print(format_args!("{name:15}{meaning}"))?;
        (others.iter())
            .try_for_each(|other| console::print(format_args!("{other:15}the same as {name}")))?;
    }
    Ok(Exit::Success)
}

fn solve(model: &Model, request: &AmplRequest, began: Instant) -> Result<Solution, Box<dyn Error>> {
    model.prepare_bordered_hessian()?;
    let settings = remaining_settings(&request.options, began)?;
    let mut prints_log = request.prints_log;
    Ok(solver::solve(model, None, &settings, |iterate| {
        // The .sol file is wanted even if nobody reads the log.
        prints_log = prints_log && print_row(iterate).is_ok();
        interrupt::stop_if(false)
    })?)
}

/// What the caller's options ask for.
struct AmplRequest {
    options: Options,
    objective: Option<usize>,
    prints_log: bool,
    prints_version: bool,
}

impl AmplRequest {
    /// Reads `key=value` and `key value` phrases, of which the last wins.
    fn parse(phrases: &str) -> Result<Self, Failure> {
        let mut request = Self {
            options: Options::default(),
            objective: None,
            prints_log: true,
            prints_version: false,
        };
        let is_separator = |c: char| c.is_whitespace() || matches!(c, '=' | '"' | '\'');
        let mut words = phrases
            .split(is_separator)
            .filter(|word| !word.is_empty())
            .peekable();
        while let Some(key) = words.next() {
            let name = option(key)?;
            if name == "version" {
                // Pyomo gives every option a value.
                words
                    .next_if(|word| word.parse::<f64>().is_ok() || ["True", "None"].contains(word));
                request.prints_version = true;
                continue;
            }
            let text = words.next().unwrap_or_default();
            let refusal = |kind| {
                Failure::BadInput(format!(
                    "the option `{key}` needs {kind} that is not negative, not `{text}`"
                ))
            };
            let number = || {
                text.parse()
                    .ok()
                    .filter(|value: &f64| *value >= 0.0)
                    .ok_or_else(|| refusal("a number"))
            };
            match name {
                "tol" => request.options.tol = number()?,
                "max_steps" => request.options.max_steps = Some(number()? as u64),
                "time_limit" => request.options.time_limit = Some(number()?),
                "objno" => {
                    request.objective = Some(text.parse().map_err(|_| refusal("a whole number"))?)
                }
                "outlev" => request.prints_log = number()? > 0.0,
                _ => {}
            }
        }
        Ok(request)
    }
}

/// The option that a key stands for.
fn option(key: &str) -> Result<&'static str, Failure> {
    let spelt = key.replace('-', "_");
    let found = (KEYS.iter()).find(|(name, others, _)| *name == spelt || others.contains(&&*spelt));
    found.map(|option| option.0).ok_or_else(|| {
        let names = KEYS.map(|option| option.0);
        let hint = match did_you_mean(key, names) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!("the options are {}", names.join(", ")),
        };
        Failure::BadInput(format!("unknown option `{key}`; {hint}"))
    })
}

fn message(solution: &Solution) -> String {
    let mut parts = vec![format!("{BANNER}: {}", solution.status)];
    let objective = |value| format!("objective {}", significant(value, 12));
    parts.extend(solution.objective.map(objective));
    parts.push(format!("{} iterations", solution.iterations));
    parts.extend(solution.notes.iter().map(Note::to_string));
    parts.join("; ")
}

/// AMPL's `solve_result_num`.
fn code(solution: &Solution) -> u32 {
    match solution.status {
        Status::Optimal if solution.notes.contains(&Note::NoMultipliers) => DOUBTFUL,
        Status::Optimal => u32::from(solution.notes.contains(&Note::ReducedAccuracy)),
        Status::Infeasible => INFEASIBLE,
        Status::Unbounded => 300,
        Status::Limit => 400,
        _ => FAILED,
    }
}
