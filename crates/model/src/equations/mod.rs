//! A flow or an algorithm that is typed as its equations.
//!
//! 1. `source` cuts the text into formulas, and `outline` checks them as far as it can without a
//!    problem.
//! 2. For a problem, `translation` expands them into a graph, as a problem file's formulas are.
//! 3. `routine` compiles parts of that graph, which `velocity` and `watcher` evaluate.

pub mod library;
mod outline;
mod routine;
mod source;
mod translation;
mod velocity;
pub mod watcher;

use std::any::Any;
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use flow::{Bounds, Dynamics, Evaluation, Problem, Traits, Velocity};

use crate::error::Error;
use crate::text::read_text;
use outline::Outline;
use source::{Document, Domain};
use translation::Setting;
use velocity::Compiled;

/// A flow or a discrete algorithm, given by equations. It goes wherever a [`Dynamics`] does, and
/// parses from equations that are parted by `;`.
///
/// ```
/// use flow::{Flow, Kind, Settings};
/// use integrators::{Dopri5, Integration, Plan};
/// use relaxflow_model::{Equations, Model};
///
/// let bowl = "minimize = 'x^2/2'\nvariables.x = {}";
/// let bowl = Model::from_toml("bowl", bowl, &Default::default())?;
/// let mut settings = Settings::default();
/// settings.kind = Kind::custom("x'' = -grad(x)".parse::<Equations>()?);
/// let mut flow = Flow::new(&bowl, &settings)?;
/// let state = flow.start_at(&[1.0])?;
/// Integration::new(&mut flow, &mut Dopri5::new(), &state, Plan::until(2.0))?.finish()?;
/// assert!((flow.x()[0] - 2.0_f64.cos()).abs() < 1e-7);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Equations {
    name: String,
    text: Arc<str>,
    path: Option<PathBuf>,
    outline: Arc<Outline>,
}

impl Equations {
    /// Reads a TOML file. Under any other extension, the file may also hold plain equations, one
    /// on each line. The flow is named after the file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let path = path.as_ref();
        let (file, text) = (path.display().to_string(), read_text(path)?);
        let is_toml = path
            .extension()
            .is_some_and(|extension| extension.eq_ignore_ascii_case("toml"))
            || text
                .lines()
                .any(|line| line.trim_start().starts_with("equations"));
        let read = if is_toml {
            Document::from_toml
        } else {
            Document::from_text
        };
        let equations = Self::new(&stem(&file), &file, &text, read(&file, &text)?)?;
        Ok(Self {
            path: Some(path.to_owned()),
            ..equations
        })
    }

    /// Reads the text of a TOML file. Messages call the file `name`.
    pub fn from_toml(name: &str, text: &str) -> Result<Self, Error> {
        Self::new(&stem(name), name, text, Document::from_toml(name, text)?)
    }

    /// The built-in file of this name, such as `nesterov`.
    pub fn named(name: &str) -> Option<Self> {
        let (_, text) = library::FLOWS.iter().find(|known| known.0 == name)?;
        Some(Self::from_toml(name, text).expect("the tests read every built-in file"))
    }

    /// The title in its file, if it has one.
    pub fn title(&self) -> Option<&str> {
        self.outline.title.as_deref()
    }

    /// The equations of a flow, if it is given by them.
    #[doc(hidden)]
    pub fn of(dynamics: &dyn Dynamics) -> Option<&Self> {
        dynamics.equations()?.downcast_ref()
    }

    /// Its whole text, and the file on disk that it came from.
    #[doc(hidden)]
    pub fn source(&self) -> (&str, Option<&Path>) {
        (&self.text, self.path.as_deref())
    }

    fn new(name: &str, file: &str, text: &str, document: Document) -> Result<Self, Error> {
        Ok(Self {
            name: name.to_owned(),
            text: text.into(),
            path: None,
            outline: Arc::new(Outline::new(document, file)?),
        })
    }

    /// Why the flow does not accept this problem, if it does not.
    fn refusal(&self, problem: &dyn Problem) -> Option<String> {
        let is_free = problem.constraints().is_empty()
            && problem.variables().iter().all(|x| x.bounds == Bounds::FREE);
        let fault = match self.outline.domain {
            Domain::Unconstrained if !is_free => {
                "ignores constraints and bounds, and this problem has some. A flow such as \
                 `momentum` or `accelerated-gradient` keeps to them"
            }
            Domain::Simplex if !is_simplex(problem) => {
                "needs a simplex: the bounds x ≥ 0, and sum(x) = 1 as the only constraint"
            }
            _ => return None,
        };
        Some(format!("the {} flow {fault}", self.name))
    }
}

fn stem(file: &str) -> String {
    let stem = Path::new(file).file_stem().unwrap_or_default();
    stem.to_string_lossy().into_owned()
}

/// Whether the set is the unit simplex. A user's function does not say that it is linear, so the
/// constraint is tried at two points of the simplex.
fn is_simplex(problem: &dyn Problem) -> bool {
    let ([row], variables) = (problem.constraints(), problem.variables()) else {
        return false;
    };
    let (n, pattern) = (variables.len() as f64, problem.jacobian_pattern());
    let holds_at = |entry: &dyn Fn(f64) -> f64| {
        let x = Vec::from_iter((1..=variables.len()).map(|i| entry(i as f64)));
        let mut at = Evaluation::new(&pattern, &x);
        let is_defined = at.update_bodies(problem).is_ok() && at.jacobian.len() == x.len();
        let is_small = |gap: f64| gap.abs() < 1e-6 * at.jacobian[0].abs();
        is_defined
            && is_small(at.bodies[0] - row.bounds.lower)
            && at.jacobian.iter().all(|a| is_small(a - at.jacobian[0]))
    };
    row.bounds.is_equality()
        && variables
            .iter()
            .all(|x| x.bounds.lower == 0.0 && x.bounds.upper >= 1.0)
        && holds_at(&|_| 1.0 / n)
        && holds_at(&|i| 2.0 * i / (n * (n + 1.0)))
}

impl FromStr for Equations {
    type Err = Error;

    /// The flow is named by its equations.
    fn from_str(text: &str) -> Result<Self, Error> {
        let name =
            Vec::from_iter(text.lines().map(str::trim).filter(|line| !line.is_empty())).join("; ");
        Self::new(&name, "flow", text, Document::from_text("flow", text)?)
    }
}

impl Dynamics for Equations {
    fn name(&self) -> &str {
        &self.name
    }

    fn traits(&self) -> Traits {
        self.outline.traits
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        let parameters = self.outline.parameters.iter();
        parameters
            .map(|(name, value)| (name.as_str(), *value))
            .collect()
    }

    fn build(
        &self,
        problem: &dyn Problem,
        values: &[f64],
    ) -> Result<Box<dyn Velocity>, flow::Error> {
        if let Some(refusal) = self.refusal(problem) {
            return Err(flow::Error::Parameter(refusal));
        }
        let names = self.outline.parameters.iter().map(|known| known.0.as_str());
        let parameters = &Vec::from_iter(names.zip(values.iter().copied()));
        let setting = Setting {
            outline: &self.outline,
            problem,
            parameters,
            text: &self.text,
        };
        Ok(Box::new(
            Compiled::new(setting).map_err(flow::Error::custom)?,
        ))
    }

    fn equations(&self) -> Option<&dyn Any> {
        Some(self)
    }
}

impl fmt::Debug for Equations {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Equations").field(&self.text).finish()
    }
}

impl PartialEq for Equations {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.text == other.text
    }
}
