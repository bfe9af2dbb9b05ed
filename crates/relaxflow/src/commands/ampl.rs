//! `relaxflow STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

use std::error::Error;
use std::ffi::OsString;
use std::path::PathBuf;
use std::time::Instant;

use experiments::Options;
use experiments::internal::solver_settings;
use experiments::output::{significant, write_file};
use model::{Model, did_you_mean};
use solver::{Note, Settings, Solution, Status};

use super::solve::{less_time, say_row};
use crate::cli::{Failure, Outcome, Verdict, console, interrupt};

pub const FLAG: &str = "-AMPL";
const VARIABLE: &str = "relaxflow_options";
const BANNER: &str = concat!("relaxflow ", env!("CARGO_PKG_VERSION"));
/// The request for [`OPTIONS`].
pub const LIST_FLAG: &str = "-=";
/// Each option, Ipopt's names for it, so that a script can change solvers, and its meaning.
const OPTIONS: [(&str, &[&str], &str); 7] = [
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
        "the KKT residual of an optimal point; 1e-8 by default",
    ),
    ("version", &[], "a single word, which prints the version"),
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

/// Reads STUB.nl and writes STUB.sol. That file carries the verdict, so the exit status is 0
/// whenever it is written.
pub fn run(words: &[OsString]) -> Outcome {
    let mut words = words.iter().filter(|word| *word != FLAG && *word != "-s");
    let stub = words
        .next()
        .ok_or(Failure::BadInput(format!("write `relaxflow STUB {FLAG}`")))?;
    let inherited = std::env::var_os(VARIABLE).unwrap_or_default();
    let phrases: Vec<_> = [&inherited]
        .into_iter()
        .chain(words)
        .map(|word| word.to_string_lossy())
        .collect();
    let (began, request) = (Instant::now(), Request::parse(&phrases.join(" "))?);
    let settings = solver_settings(&request.options)?;
    if request.tells_version {
        console::say(BANNER)?;
    }
    let mut file = PathBuf::from(stub);
    if !file
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("nl"))
    {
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
        None => match solve(&model, &settings, began, request.is_shown) {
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
    if request.is_shown {
        console::say(message)?;
    }
    Ok(Verdict::Done)
}

pub fn list_options() -> Outcome {
    for (name, others, meaning) in OPTIONS {
        console::say(format_args!("{name:15}{meaning}"))?;
        (others.iter())
            .try_for_each(|other| console::say(format_args!("{other:15}the same as {name}")))?;
    }
    Ok(Verdict::Done)
}

fn solve(
    model: &Model,
    settings: &Settings,
    began: Instant,
    mut is_shown: bool,
) -> Result<Solution, Box<dyn Error>> {
    model.prepare_hessian()?;
    Ok(solver::solve(
        model,
        None,
        &less_time(settings, began),
        |iterate| {
            // The .sol file is wanted even if nobody reads the log.
            is_shown = is_shown && say_row(iterate).is_ok();
            interrupt::stop_if(false)
        },
    )?)
}

struct Request {
    options: Options,
    objective: Option<usize>,
    is_shown: bool,
    tells_version: bool,
}

impl Request {
    /// Reads `key=value` and `key value` phrases, of which the last wins.
    fn parse(phrases: &str) -> Result<Self, Failure> {
        let mut request = Self {
            options: Options::default(),
            objective: None,
            is_shown: true,
            tells_version: false,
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
                request.tells_version = true;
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
                "outlev" => request.is_shown = number()? > 0.0,
                _ => {}
            }
        }
        Ok(request)
    }
}

/// The option that a key stands for.
fn option(key: &str) -> Result<&'static str, Failure> {
    let spelt = key.replace('-', "_");
    let found =
        (OPTIONS.iter()).find(|(name, others, _)| *name == spelt || others.contains(&&*spelt));
    found.map(|option| option.0).ok_or_else(|| {
        let names = OPTIONS.map(|option| option.0);
        let hint = match did_you_mean(key, names) {
            Some(known) => format!("did you mean `{known}`?"),
            None => format!("the options are {}", names.join(", ")),
        };
        Failure::BadInput(format!("unknown option `{key}`; {hint}"))
    })
}

fn message(solution: &Solution) -> String {
    let mut parts = vec![format!("{BANNER}: {}", solution.status)];
    parts.extend(
        solution
            .objective
            .map(|value| format!("objective {}", significant(value, 12))),
    );
    parts.push(format!("{} iterations", solution.iterations));
    parts.extend(solution.notes.iter().map(Note::to_string));
    parts.join("; ")
}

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
