//! Shorthands for the tests.

use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::process::Command;

use relaxflow::experiments::{Rate, Sample, Trace};
use relaxflow::model::ReadOptions;
use relaxflow::{Course, Model, Options, Problem};
use serde_json::Value;

pub fn case_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/cases/{name}.toml"))
}

pub fn case(name: &str) -> Model {
    Model::read(case_path(name), &ReadOptions::default()).unwrap()
}

/// The text of a problem file. A variable is written `name: keys`, as in `x: start = 1, lower = 0`.
pub fn text(goal: &str, constraints: &[impl AsRef<str>], variables: &[impl AsRef<str>]) -> String {
    let (sense, objective) = goal.split_once(' ').unwrap();
    let constraints: Vec<_> = constraints.iter().map(AsRef::as_ref).collect();
    let mut text = format!("{sense} = {objective:?}\nsubject_to = {constraints:?}\n[variables]\n");
    for variable in variables {
        let (name, keys) = variable.as_ref().split_once(':').unwrap();
        text += &format!("{name} = {{{keys} }}\n");
    }
    text
}

pub fn from_text(text: &str) -> Model {
    Model::from_toml("test.toml", text, &ReadOptions::default()).unwrap()
}

pub fn problem(goal: &str, constraints: &[&str], variables: &[&str]) -> Model {
    from_text(&text(goal, constraints, variables))
}

/// Options as an experiment file writes them, between semicolons.
pub fn options(keys: &str) -> Options {
    toml::from_str(&keys.replace(';', "\n")).unwrap()
}

pub fn trace(problem: &dyn Problem, keys: &str) -> Trace {
    watch(problem, keys, |_| {})
}

pub fn watch(problem: &dyn Problem, keys: &str, mut observer: impl FnMut(&Sample<'_>)) -> Trace {
    let course = Course::new(problem, &options(keys)).unwrap();
    let trace = course.trace_with(|sample| {
        observer(sample);
        ControlFlow::Continue(())
    });
    trace.unwrap()
}

pub fn rate(problem: &dyn Problem, keys: &str) -> Rate {
    Course::new(problem, &options(keys))
        .unwrap()
        .rate()
        .unwrap()
}

/// Why a trace cannot even begin.
pub fn refusal(problem: &dyn Problem, keys: &str) -> String {
    let trace = Course::new(problem, &options(keys)).and_then(|course| course.trace());
    trace.unwrap_err().to_string()
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let is_close = found
        .iter()
        .zip(expected)
        .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        is_close && found.len() == expected.len(),
        "{found:?} is not within {tolerance:e} of {expected:?}"
    );
}

#[track_caller]
pub fn assert_mentions(text: &str, phrase: &str) {
    assert!(text.contains(phrase), "no {phrase:?} in {text:?}");
}

/// The sum of coefficients times x0, x1, ….
pub fn linear(coefficients: &[f64]) -> String {
    let terms = coefficients
        .iter()
        .enumerate()
        .map(|(i, a)| format!("({a:?})*x{i}"));
    terms.collect::<Vec<_>>().join(" + ")
}

/// An empty folder in which to run the command.
pub struct Desk(tempfile::TempDir);

pub struct Printed {
    pub code: i32,
    pub out: String,
    pub err: String,
}

impl Desk {
    /// A desk with copies of these cases.
    pub fn with(cases: &[&str]) -> Self {
        let desk = Self(tempfile::tempdir().unwrap());
        for name in cases {
            std::fs::copy(case_path(name), desk.path(&format!("{name}.toml"))).unwrap();
        }
        desk
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        std::fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_relaxflow"));
        command
            .args(arguments.split_whitespace())
            .current_dir(self.0.path());
        command
    }

    pub fn run(&self, arguments: &str) -> Printed {
        Printed::by(&mut self.command(arguments))
    }
}

impl Printed {
    pub fn by(command: &mut Command) -> Self {
        let output = command.output().unwrap();
        Self {
            code: output.status.code().unwrap(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    pub fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("{}{}", self.out, self.err))
    }
}

pub fn numbers(value: &Value) -> Vec<f64> {
    serde_json::from_value(value.clone()).unwrap()
}
