//! A problem from a file, from symbols or from functions.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use relaxflow::experiments::internal::{needs_hessian, needs_whole_hessian};
use relaxflow::experiments::{Error, Integrator};
use relaxflow::flow::internal::check;
use relaxflow::flow::{Constraint, Evaluation, Player, Variable};
use relaxflow::model::{FLOWS, Program, ReadOptions, Term};
use relaxflow::{Bounds, Course, Model, Options, built_in};

use crate::functions::definition::{Definition, Parts};
use crate::functions::{Functions, LARGEST_DENSE};
use crate::options::read_options;
use crate::session::{Session, exception};

/// The default `rtol` of a rate with finite differences, which are too noisy for the usual one.
const DIFFERENCED_RTOL: f64 = 1e-9;

/// The name, the bounds and the start of a variable, and whether it is the maximising player's.
type VariableSpec = (String, f64, f64, Option<f64>, bool);
/// The name and the limits of a constraint.
type ConstraintSpec = (String, f64, f64);
/// A file's name and text, and those of its data files.
type TomlTexts = (String, String, Vec<(PathBuf, String)>);

pub enum ProblemKind {
    /// From a file or from symbols. Each call takes a clone, which shares the compiled formulas.
    Model(Box<Mutex<Model>>),
    Functions(Box<Definition>),
}

#[pyclass(frozen, module = "relaxflow._core")]
pub struct Problem {
    pub kind: ProblemKind,
    #[pyo3(get)]
    pub title: String,
}

fn variables(columns: Vec<VariableSpec>) -> Vec<Variable> {
    let variable = |(name, lower, upper, start, maximises): VariableSpec| {
        let mut variable = Variable::new(name, Bounds::between(lower, upper));
        variable.start = start;
        variable.player = if maximises { Player::Max } else { Player::Min };
        variable
    };
    columns.into_iter().map(variable).collect()
}

fn constraints(rows: Vec<ConstraintSpec>) -> impl Iterator<Item = Constraint> {
    rows.into_iter()
        .map(|(name, lower, upper)| Constraint::new(name, Bounds::between(lower, upper)))
}

fn with_parameters(parameters: Vec<(String, f64)>) -> ReadOptions {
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
            built_in::read_problem(&path, &with_parameters(parameters))
        })
    }

    #[staticmethod]
    fn from_toml(
        py: Python<'_>,
        source: TomlTexts,
        parameters: Vec<(String, f64)>,
        title: &str,
    ) -> PyResult<Self> {
        let ((name, text, data), options) = (source, with_parameters(parameters));
        Self::compiled(py, title, || {
            Ok(Model::from_toml_with(&name, &text, &options, &data)?)
        })
    }

    /// See `Program` in `_program.py`.
    #[staticmethod]
    fn from_program(py: Python<'_>, program: &Bound<'_, PyAny>) -> PyResult<Self> {
        let factors: PyReadonlyArray1<f64> = program.getattr("factors")?.extract()?;
        let places: PyReadonlyArray1<i64> = program.getattr("places")?.extract()?;
        let places = places.as_slice()?.iter().map(|&place| place as usize);
        let mut terms = factors.as_slice()?.iter().copied().zip(places);
        let operations: Vec<(String, usize)> = program.getattr("operations")?.extract()?;
        let program = Program {
            title: None,
            variables: variables(program.getattr("variables")?.extract()?),
            parameters: program.getattr("parameters")?.extract()?,
            operations: (operations.into_iter())
                .map(|(name, count)| (name, terms.by_ref().take(count).collect()))
                .collect(),
            objective: program.getattr("objective")?.extract()?,
            operator: program.getattr("operator")?.extract()?,
            maximizes: program.getattr("maximizes")?.extract()?,
            constraints: constraints(program.getattr("rows")?.extract()?)
                .zip(program.getattr("bodies")?.extract::<Vec<Term>>()?)
                .collect(),
        };
        Self::compiled(py, "", || Ok(program.compile()?))?.checked()
    }

    #[staticmethod]
    fn from_functions(
        parts: Parts,
        columns: Vec<VariableSpec>,
        rows: Vec<ConstraintSpec>,
    ) -> PyResult<Self> {
        let definition = Definition::new(parts, variables(columns), constraints(rows).collect());
        Self {
            kind: ProblemKind::Functions(Box::new(definition)),
            title: String::new(),
        }
        .checked()
    }

    /// The variables and the constraints.
    fn items(&self) -> (Vec<VariableSpec>, Vec<ConstraintSpec>) {
        self.with_inner(&Session::new(), |problem| {
            let column = |x: &Variable| {
                let (Bounds { lower, upper }, maximises) = (x.bounds, x.player == Player::Max);
                (x.name.clone(), lower, upper, x.start, maximises)
            };
            let row = |row: &Constraint| (row.name.clone(), row.bounds.lower, row.bounds.upper);
            (
                problem.variables().iter().map(column).collect(),
                problem.constraints().iter().map(row).collect(),
            )
        })
    }

    fn is_equilibrium(&self) -> bool {
        self.with_inner(&Session::new(), |problem| problem.hints().is_equilibrium)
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
        let both = self.run(py, &Session::new(), |inner| {
            let pattern = inner.jacobian_pattern();
            let mut at = Evaluation::new(&pattern, &x);
            if at.update_bodies(inner).is_err() || at.update_objective(inner).is_err() {
                at.gradient.fill(f64::NAN);
            }
            let mut reduced = at.gradient.clone();
            pattern.add_transposed(&at.jacobian, &v, &mut reduced);
            Ok([at.gradient, reduced])
        })?;
        Ok(both.map(|gradient| PyArray1::from_vec(py, gradient)))
    }

    /// The texts from which a TOML problem was read, so that it can be pickled.
    fn toml(&self) -> Option<TomlTexts> {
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
            kind: ProblemKind::Model(Box::new(Mutex::new(model))),
        })
    }

    fn checked(self) -> PyResult<Self> {
        let fault = self.with_inner(&Session::new(), |problem| {
            check::problem(problem).map_err(|defect| defect.error(problem))
        });
        fault.map(|()| self).map_err(exception)
    }

    pub fn model(&self) -> Option<Model> {
        match &self.kind {
            ProblemKind::Model(model) => {
                Some(model.lock().unwrap_or_else(PoisonError::into_inner).clone())
            }
            ProblemKind::Functions(_) => None,
        }
    }

    /// Does `work` on the library's form of this problem.
    pub fn with_inner<T>(
        &self,
        session: &Session,
        work: impl FnOnce(&dyn relaxflow::Problem) -> T,
    ) -> T {
        match (&self.kind, self.model()) {
            (ProblemKind::Functions(definition), _) => work(&Functions::new(definition, session)),
            (_, model) => work(&model.expect("any other kind has a model")),
        }
    }

    /// Does `work` on the problem, without the GIL if nothing needs it.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        session: &Session,
        work: impl FnOnce(&dyn relaxflow::Problem) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        self.declare_callbacks(session);
        session.run(py, || self.with_inner(session, work))
    }

    /// Tells the `session` if this problem calls Python.
    pub fn declare_callbacks(&self, session: &Session) {
        if matches!(self.kind, ProblemKind::Functions(_)) {
            session.expect_callbacks();
        }
    }

    /// The options that `keywords` give to a `command` on this problem.
    pub fn options(
        &self,
        session: &Arc<Session>,
        keywords: &Bound<'_, PyDict>,
        command: &str,
    ) -> PyResult<Options> {
        let mut options = read_options(session, keywords, command)?;
        if command == "rate" {
            self.set_rate_tolerance(&mut options);
        }
        Ok(options)
    }

    /// Reads the `keywords` of a `command`, finds a start, and does `work` from there.
    pub fn on_course<T: Send>(
        &self,
        keywords: &Bound<'_, PyDict>,
        command: &str,
        work: impl FnOnce(&Course<'_>) -> Result<T, Error> + Send,
    ) -> PyResult<T> {
        let session = Session::new();
        let options = self.options(&session, keywords, command)?;
        self.run(keywords.py(), &session, |inner| {
            self.prepare(&options)?;
            work(&Course::new(inner, &options)?)
        })
    }

    /// Makes [`DIFFERENCED_RTOL`] the default, if this problem and an adaptive integrator need it.
    pub fn set_rate_tolerance(&self, options: &mut Options) {
        let default_step = options.integrator.and_then(Integrator::default_step);
        if options.step.or(default_step).is_none()
            && matches!(&self.kind, ProblemKind::Functions(given) if given.is_differenced())
        {
            options.rtol.get_or_insert(DIFFERENCED_RTOL);
        }
    }

    /// Prepares the Hessian, if a run with these options is sure to need it.
    pub fn prepare(&self, options: &Options) -> Result<(), Error> {
        match needs_hessian(options) {
            true => self.prepare_hessian(needs_whole_hessian(options)),
            false => Ok(()),
        }
    }

    /// Compiles the Hessian of a model: the whole matrix if `is_whole`, and otherwise the bordered one.
    /// Refuses a Hessian that is too dense to hold.
    pub fn prepare_hessian(&self, is_whole: bool) -> Result<(), Error> {
        match &self.kind {
            ProblemKind::Functions(given)
                if given.parts.hessian_columns.is_none()
                    && given.variables.len() > LARGEST_DENSE =>
            {
                Err(Error::Options(format!(
                    "with more than {LARGEST_DENSE} variables this needs a sparse `hess`, for the objective and each nonlinear constraint"
                )))
            }
            _ if is_whole => Ok(self.model().iter().try_for_each(Model::prepare_hessian)?),
            _ => Ok(self
                .model()
                .iter()
                .try_for_each(Model::prepare_bordered_hessian)?),
        }
    }

    /// Whether the objective's gradient comes from differences.
    pub fn lacks_gradient(&self) -> bool {
        matches!(&self.kind, ProblemKind::Functions(given) if given.parts.gradient.is_none())
    }
}

/// The name and the text of each built-in problem, or of each built-in file of equations.
#[pyfunction]
pub fn gallery(flows: bool) -> Vec<(&'static str, &'static str)> {
    match flows {
        true => FLOWS.to_vec(),
        false => built_in::problems().collect(),
    }
}
