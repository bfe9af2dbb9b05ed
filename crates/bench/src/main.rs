//! The Rust contenders of `just bench`. Each line of input asks for one timing, as JSON, and gets
//! one line in reply. `python/main.py` asks.

mod example;
mod nesterov;
mod quadratic;
mod replay;
mod solvers;
mod subject;

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::path::PathBuf;
use std::time::Instant;

use relaxflow::experiments::{Course, Options};
use relaxflow::flow::{Guard, Kind, Problem, Settings};
use relaxflow::integrators::Tolerance;
use relaxflow::model::{Equations, Model, ReadOptions};
use serde::{Deserialize, Serialize};

use example::Example;
use nesterov::Nesterov;
use quadratic::Quadratic;
use solvers::Solver;
use subject::FromFile;

type Result<T, E = Box<dyn std::error::Error>> = std::result::Result<T, E>;

#[derive(Deserialize)]
struct Request {
    file: PathBuf,
    /// `example` or `quadratic` for a field written by hand, `course` for a whole trace, `typed` or
    /// `written` for Nesterov's flow, else the guard of the file's flow.
    field: String,
    solver: Solver,
    end: f64,
    rtol: f64,
    repeats: u32,
}

#[derive(Serialize)]
struct Reply {
    /// The end of the trajectory.
    x: Vec<f64>,
    /// For one of the repeats.
    seconds: f64,
}

impl Request {
    fn tolerance(&self) -> Tolerance {
        Tolerance::relative(self.rtol)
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
    fn trace(&self, model: &Model) -> Result<Reply> {
        let Tolerance {
            relative, absolute, ..
        } = self.tolerance();
        let options = Options::default()
            .with(|o| (o.t_end, o.rtol, o.atol) = (Some(self.end), Some(relative), Some(absolute)));
        self.time(|x| {
            *x = Course::new(model, &options)?.trace()?.x;
            Ok(())
        })
    }

    fn answer(&self, model: &Model) -> Result<Reply> {
        let start = model.variables().iter().map(|variable| variable.start);
        let start: Vec<_> = start.collect::<Option<_>>().ok_or("a start is missing")?;
        let mut settings = Settings::default();
        match self.field.as_str() {
            "course" => return self.trace(model),
            "example" => return solvers::run(self, Example, &start),
            "quadratic" => return solvers::run(self, Quadratic::new(model)?, &start),
            "typed" => settings.kind = Kind::custom(nesterov::TYPED.parse::<Equations>()?),
            "written" => settings.kind = Kind::custom(Nesterov),
            guard => settings.guard = guard.parse::<Guard>()?,
        }
        solvers::run(self, FromFile::new(model, &settings)?, &start)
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
