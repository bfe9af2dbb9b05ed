//! The Rust contenders of `just bench`. Each line of input asks for one timing, as JSON, and gets
//! one line in reply. `python/main.py` asks.

mod example;
mod nesterov;
mod quadratic;
mod solvers;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Instant;

use relaxflow::experiments::{Course, Options};
use relaxflow::integrators::Tolerance;
use relaxflow::model::{Equations, Model, ReadOptions};
use relaxflow::{Dynamics, Problem};
use serde::{Deserialize, Serialize};

use example::Example;
use nesterov::Nesterov;
use quadratic::Quadratic;
use solvers::Solver;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

#[derive(Deserialize)]
struct Request {
    file: PathBuf,
    job: Job,
    /// The output times. A solver runs to the last, and gives only that point.
    times: Vec<f64>,
    rtol: f64,
    repeats: u32,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Job {
    /// A whole trace of the file's problem.
    Trace(FlowName),
    /// A solver on one of the fields that are written by hand.
    Example(Solver),
    Stiff(Solver),
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum FlowName {
    Barrier,
    /// Nesterov's flow, as an equation and in Rust.
    Typed,
    Written,
}

#[derive(Serialize)]
struct Reply {
    /// x at each output time, end to end.
    x: Vec<f64>,
    /// For one of the repeats.
    seconds: f64,
}

impl Request {
    fn tolerance(&self) -> Tolerance {
        Tolerance::relative(self.rtol)
    }

    fn end(&self) -> f64 {
        self.times.last().copied().unwrap_or_default()
    }

    /// Times a job that ends by writing x.
    fn time(&self, mut job: impl FnMut(&mut Vec<f64>) -> Result<()>) -> Result<Reply> {
        let mut x = Vec::new();
        let clock = Instant::now();
        for _ in 0..self.repeats {
            job(std::hint::black_box(&mut x))?;
        }
        let seconds = clock.elapsed().as_secs_f64() / f64::from(self.repeats);
        Ok(Reply { x, seconds })
    }

    /// What the library's user calls, and the Python package wraps.
    fn trace(&self, model: &Model, flow: Option<Arc<dyn Dynamics>>) -> Result<Reply> {
        let tolerance = self.tolerance();
        let options = Options::default().with(|o| {
            (o.rtol, o.atol) = (Some(tolerance.relative), Some(tolerance.absolute));
            (o.at, o.t_end, o.own_flow) = (self.times.clone(), Some(self.end()), flow);
        });
        self.time(|path| {
            path.clear();
            Course::new(model, &options)?.trace_with(|sample| {
                if sample.is_output {
                    path.extend_from_slice(&sample.x());
                }
                ControlFlow::Continue(())
            })?;
            Ok(())
        })
    }

    fn answer(&self, model: &Model) -> Result<Reply> {
        let start = model.variables().iter().map(|variable| variable.start);
        let start: Vec<_> = start.collect::<Option<_>>().ok_or("a start is missing")?;
        match self.job {
            Job::Trace(FlowName::Barrier) => self.trace(model, None),
            Job::Trace(FlowName::Typed) => {
                self.trace(model, Some(Arc::new(nesterov::TYPED.parse::<Equations>()?)))
            }
            Job::Trace(FlowName::Written) => self.trace(model, Some(Arc::new(Nesterov))),
            Job::Example(solver) => solver.run(self, Example, &start),
            Job::Stiff(solver) => solver.run(self, Quadratic::new(model)?, &start),
        }
    }
}

fn main() -> Result<()> {
    let mut models = HashMap::new();
    for line in std::io::stdin().lines() {
        let request: Request = serde_json::from_str(&line?)?;
        let model = match models.entry(request.file.clone()) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Model::read(&request.file, &ReadOptions::default())?),
        };
        let reply = request.answer(model).map_err(|error| error.to_string());
        println!("{}", serde_json::to_string(&reply)?);
    }
    Ok(())
}
