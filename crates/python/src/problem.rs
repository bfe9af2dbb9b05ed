//! A problem from a file, from symbols or from functions.

use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Mutex, PoisonError};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use relaxflow::experiments::Error;
use relaxflow::flow::{Constraint, Evaluation, Player, Variable, check};
use relaxflow::model::{Program, ReadOptions, Term};
use relaxflow::{Bounds, Model, built_in};

use crate::functions::definition::{Definition, Parts};
use crate::functions::{Functions, LARGEST_DENSE};
use crate::session::{Session, exception};

/// The name, the bounds and the start of a variable, and whether it is the maximising player's.
type Column = (String, f64, f64, Option<f64>, bool);
/// The name and the limits of a constraint.
type Row = (String, f64, f64);
/// A file's name and text, and those of its data files.
type Toml = (String, String, Vec<(PathBuf, String)>);

pub enum Source {
    /// Each call takes a clone, which shares the tapes.
    Tape(Mutex<Model>),
    Functions(Box<Definition>),
}

#[pyclass(frozen, module = "relaxflow._core")]
pub struct Problem {
    pub source: Source,
    #[pyo3(get)]
    pub title: String,
}

fn variables(columns: Vec<Column>) -> Vec<Variable> {
    let variable = |(name, lower, upper, start, maximises): Column| {
        let mut variable = Variable::new(name, Bounds::between(lower, upper));
        (variable.start, variable.player) =
            (start, if maximises { Player::Max } else { Player::Min });
        variable
    };
    columns.into_iter().map(variable).collect()
}

fn constraints(rows: Vec<Row>) -> impl Iterator<Item = Constraint> {
    rows.into_iter()
        .map(|(name, lower, upper)| Constraint::new(name, Bounds::between(lower, upper)))
}

fn read_options(parameters: Vec<(String, f64)>) -> ReadOptions {
    let mut options = ReadOptions::default();
    options.parameters = parameters;
    options
}

#[pymethods]
impl Problem {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, parameters: Vec<(String, f64)>) -> PyResult<Self> {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        Self::compiled(py, &name, || {
            built_in::read_problem(&path, &read_options(parameters))
        })
    }

    #[staticmethod]
    fn from_toml(
        py: Python<'_>,
        source: Toml,
        parameters: Vec<(String, f64)>,
        title: &str,
    ) -> PyResult<Self> {
        Self::compiled(py, title, || {
            Ok(Model::from_toml_with(
                &source.0,
                &source.1,
                &read_options(parameters),
                &source.2,
            )?)
        })
    }

    /// See `Program` in `_program.py`.
    #[staticmethod]
    fn from_program(py: Python<'_>, program: &Bound<'_, PyAny>) -> PyResult<Self> {
        let factors: PyReadonlyArray1<f64> = program.getattr("factors")?.extract()?;
        let places: PyReadonlyArray1<i64> = program.getattr("places")?.extract()?;
        let mut terms = factors
            .as_slice()?
            .iter()
            .zip(places.as_slice()?)
            .map(|(&factor, &place)| (factor, place as usize));
        let operations = program
            .getattr("operations")?
            .extract::<Vec<(String, usize)>>()?
            .into_iter();
        let program = Program {
            title: None,
            variables: variables(program.getattr("variables")?.extract()?),
            operations: operations
                .map(|(name, count)| (name, terms.by_ref().take(count).collect()))
                .collect(),
            objective: program.getattr("objective")?.extract()?,
            maximizes: program.getattr("maximizes")?.extract()?,
            constraints: constraints(program.getattr("rows")?.extract()?)
                .zip(program.getattr("bodies")?.extract::<Vec<Term>>()?)
                .collect(),
        };
        Self::compiled(py, "", || Ok(program.compile()?))?.checked()
    }

    #[staticmethod]
    fn from_functions(parts: Parts, columns: Vec<Column>, rows: Vec<Row>) -> PyResult<Self> {
        let definition = Definition::new(parts, variables(columns), constraints(rows).collect());
        Self {
            source: Source::Functions(Box::new(definition)),
            title: String::new(),
        }
        .checked()
    }

    /// The variables and the constraints.
    fn items(&self) -> (Vec<Column>, Vec<Row>) {
        self.with(&Session::new(), |problem| {
            let column = |x: &Variable| {
                (
                    x.name.clone(),
                    x.bounds.lower,
                    x.bounds.upper,
                    x.start,
                    x.player == Player::Max,
                )
            };
            let row = |row: &Constraint| (row.name.clone(), row.bounds.lower, row.bounds.upper);
            (
                problem.variables().iter().map(column).collect(),
                problem.constraints().iter().map(row).collect(),
            )
        })
    }

    fn parameters(&self) -> Vec<(String, f64)> {
        self.model()
            .map(|model| model.parameters().to_vec())
            .unwrap_or_default()
    }

    fn warnings(&self) -> Vec<String> {
        self.model()
            .map(|model| model.warnings().to_vec())
            .unwrap_or_default()
    }

    /// F_x and the gradient of the Lagrangian for the multipliers `v`, or NaN where they have no value.
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        x: Vec<f64>,
        v: Vec<f64>,
    ) -> PyResult<[Bound<'py, PyArray1<f64>>; 2]> {
        let both = self.run(py, &Session::new(), |own| {
            let pattern = own.jacobian_pattern();
            let mut at = Evaluation::new(&pattern, &x);
            if at.update_bodies(own).is_err() || at.update_objective(own).is_err() {
                at.gradient.fill(f64::NAN);
            }
            let mut reduced = at.gradient.clone();
            pattern.add_transposed(&at.jacobian, &v, &mut reduced);
            Ok([at.gradient, reduced])
        })?;
        Ok(both.map(|gradient| PyArray1::from_vec(py, gradient)))
    }

    fn toml(&self) -> Option<Toml> {
        let model = self.model()?;
        let data = model
            .data_files()
            .map(|(path, text)| (path.to_owned(), text.to_owned()));
        model
            .toml()
            .map(|(name, text)| (name.to_owned(), text.to_owned(), data.collect()))
    }
}

impl Problem {
    fn compiled(
        py: Python<'_>,
        name: &str,
        read: impl FnOnce() -> Result<Model, Error> + Send,
    ) -> PyResult<Self> {
        let model = Session::new().run(py, read)?;
        Ok(Self {
            title: model.title().unwrap_or(name).to_owned(),
            source: Source::Tape(Mutex::new(model)),
        })
    }

    fn checked(self) -> PyResult<Self> {
        let fault = self.with(&Session::new(), |problem| {
            check::problem(problem).map_err(|defect| defect.error(problem))
        });
        fault.map(|()| self).map_err(exception)
    }

    pub fn model(&self) -> Option<Model> {
        match &self.source {
            Source::Tape(model) => {
                Some(model.lock().unwrap_or_else(PoisonError::into_inner).clone())
            }
            Source::Functions(_) => None,
        }
    }

    pub fn with<T>(&self, session: &Session, work: impl FnOnce(&dyn relaxflow::Problem) -> T) -> T {
        match (&self.source, self.model()) {
            (Source::Functions(definition), _) => work(&Functions::new(definition, session)),
            (_, model) => work(&model.expect("a tape has a model")),
        }
    }

    /// Does `work` on the problem, without the GIL if nothing needs it.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        session: &Session,
        work: impl FnOnce(&dyn relaxflow::Problem) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.announce(session);
        session.run(py, || self.with(session, work))
    }

    pub fn announce(&self, session: &Session) {
        session
            .calls_back
            .fetch_or(matches!(self.source, Source::Functions(_)), Relaxed);
    }

    /// Refuses a Hessian that is too dense to hold.
    pub fn prepare_hessian(&self) -> Result<(), Error> {
        match &self.source {
            Source::Functions(own)
                if own.parts.hessian_columns.is_none() && own.variables.len() > LARGEST_DENSE =>
            {
                Err(Error::Options(format!(
                    "with more than {LARGEST_DENSE} variables this needs a sparse `hess`, for the objective and each nonlinear constraint"
                )))
            }
            _ => Ok(self.model().iter().try_for_each(Model::prepare_hessian)?),
        }
    }

    /// Whether the objective's gradient comes from differences.
    pub fn lacks_gradient(&self) -> bool {
        matches!(&self.source, Source::Functions(own) if own.parts.gradient.is_none())
    }

    /// Whether its derivatives are too rough for the tightest tolerances.
    pub fn is_differenced(&self) -> bool {
        matches!(&self.source, Source::Functions(own) if own.is_differenced())
    }
}

/// The names of the built-in problems.
#[pyfunction]
pub fn gallery() -> Vec<&'static str> {
    built_in::problems().map(|problem| problem.0).collect()
}
