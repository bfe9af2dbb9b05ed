//! `relaxflow STUB -AMPL`: the protocol by which AMPL, Pyomo and JuMP call a solver.

use std::error::Error;
use std::ffi::OsString;
use std::path::PathBuf;

use experiments::output::{significant, write_file};
use model::{Model, ReadOptions, did_you_mean};
use solver::{Note, Settings, Solution, Status};

use super::solve::settings;
use crate::cli::{Budgets, Failure, Outcome, Verdict, console, interrupt};

pub const FLAG: &str = "-AMPL";
const VARIABLE: &str = "relaxflow_options";
const BANNER: &str = concat!("relaxflow ", env!("CARGO_PKG_VERSION"));
const KEYS: [&str; 3] = ["tol", "max_steps", "time_limit"];
/// AMPL's result codes for an optimum that is likely but not verified, and for a solver that failed.
const DOUBTFUL: u32 = 100;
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
    let settings = settings(&budgets(&phrases.join(" "))?)?;
    let mut file = PathBuf::from(stub);
    if !file
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("nl"))
    {
        file.as_mut_os_string().push(".nl");
    }
    let model = Model::read(&file, &ReadOptions::default())?;
    model.warnings().iter().for_each(console::warn);
    interrupt::listen();
    let (message, x, multipliers, code) = match solve(&model, &settings) {
        Ok(solution) => {
            let (message, code) = (message(&solution), code(&solution));
            (message, solution.x, solution.multipliers, code)
        }
        Err(error) => (format!("{BANNER}: {error}"), Vec::new(), Vec::new(), FAILED),
    };
    write_file(
        file.with_extension("sol"),
        model.ampl_solution(&message, &x, &multipliers, code),
    )?;
    console::say(message)?;
    Ok(Verdict::Done)
}

fn solve(model: &Model, settings: &Settings) -> Result<Solution, Box<dyn Error>> {
    model.prepare_hessian()?;
    Ok(solver::solve(model, None, settings, |_| {
        interrupt::stop_if(false)
    })?)
}

/// Reads `key=value` and `key value` phrases, of which the last wins.
fn budgets(phrases: &str) -> Result<Budgets, Failure> {
    let mut budgets = Budgets {
        tol: Settings::default().tolerance,
        max_steps: None,
        time_limit: None,
    };
    let is_separator = |c: char| c.is_whitespace() || matches!(c, '=' | '"' | '\'');
    let mut words = phrases.split(is_separator).filter(|word| !word.is_empty());
    while let Some(key) = words.next() {
        let text = words.next().unwrap_or_default();
        let number = || {
            let value = text.parse().ok().filter(|value: &f64| *value >= 0.0);
            value.ok_or_else(|| {
                Failure::BadInput(format!(
                    "the option `{key}` needs a number that is not negative, not `{text}`"
                ))
            })
        };
        // The second spellings are Ipopt's, so that a script can change solvers.
        match key.replace('-', "_").as_str() {
            "tol" => budgets.tol = number()?,
            "max_steps" | "max_iter" => budgets.max_steps = Some(number()? as u64),
            "time_limit" | "max_wall_time" => budgets.time_limit = Some(number()?),
            // AMPL's own request for the file that is written anyway.
            "wantsol" => {}
            _ => {
                let hint = match did_you_mean(key, KEYS) {
                    Some(known) => format!("did you mean `{known}`?"),
                    None => format!("the options are {}", KEYS.join(", ")),
                };
                return Err(Failure::BadInput(format!("unknown option `{key}`; {hint}")));
            }
        }
    }
    Ok(budgets)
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
        Status::Infeasible => 200,
        Status::Unbounded => 300,
        Status::Limit => 400,
        _ => FAILED,
    }
}
