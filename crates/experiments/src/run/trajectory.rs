//! Keeps the samples of a trace in memory.

use flow::Problem;

use super::profiles::Entries;
use super::sample::Sample;

/// The first so many variables are kept at every time.
const KEPT_VARIABLES: usize = 12;

/// A trajectory in memory, to be drawn.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Trajectory {
    /// The times.
    pub t: Vec<f64>,
    /// The name and the values of each variable that is kept: the first twelve.
    pub variables: Vec<(String, Vec<f64>)>,
    /// The objective, or NaN where there is none yet.
    pub objective: Vec<f64>,
    /// The natural logarithm of φ.
    pub log_phi: Vec<f64>,
    pub(crate) measures: Vec<Measures>,
    pub(crate) x: Entries,
    pub(crate) multipliers: Entries,
    pub(crate) target: Option<Target>,
    /// A finer path for the plane, where the other panels show only the steps.
    pub(crate) fine_path: Option<Vec<(f64, f64)>>,
    /// Whether it is drawn against the number of each point, not its time.
    pub(crate) is_counted: bool,
    /// Whether its points are the iterates of a scheme with straight steps.
    pub(crate) is_discrete: bool,
    pub(crate) has_failed: bool,
}

/// The limit of a flow, from which a run's errors are measured.
#[derive(Clone, Debug)]
pub(crate) struct Target {
    pub x: Vec<f64>,
    pub objective: f64,
    /// Nearer than this, an error would show that of the limit itself.
    pub resolution: f64,
}

impl Target {
    /// |F − F*| and ‖x − x*‖, if they can be told.
    pub fn errors(&self, x: &[f64], objective: f64) -> Option<[f64; 2]> {
        let squares = x.iter().zip(&self.x).map(|(x, limit)| (x - limit).powi(2));
        let distance = squares.sum::<f64>().sqrt();
        (distance >= self.resolution).then_some([(objective - self.objective).abs(), distance])
    }
}

/// What else is known of a point. NaN stands for what is not.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Measures {
    /// NaN also between steps.
    pub evaluations: f64,
    pub suboptimality: f64,
    pub distance: f64,
    pub kkt_residual: f64,
    pub violation: f64,
    pub log_clearance: f64,
}

impl Measures {
    pub const UNKNOWN: Self = Self {
        evaluations: f64::NAN,
        suboptimality: f64::NAN,
        distance: f64::NAN,
        kkt_residual: f64::NAN,
        violation: f64::NAN,
        log_clearance: f64::NAN,
    };
}

impl Trajectory {
    /// An empty trajectory of variables with these names.
    pub fn new<'a>(names: impl ExactSizeIterator<Item = &'a str>) -> Self {
        let names: Vec<_> = names.collect();
        let first = names.iter().take(KEPT_VARIABLES);
        Self {
            variables: first.map(|&name| (name.to_owned(), Vec::new())).collect(),
            x: Entries::variables(&names),
            ..Self::default()
        }
    }

    /// An empty trajectory of a problem's variables.
    pub fn of(problem: &dyn Problem) -> Self {
        let rows: Vec<_> = problem
            .constraints()
            .iter()
            .map(|row| row.name.as_str())
            .collect();
        Self::new(problem.variables().iter().map(|x| x.name.as_str())).with_multipliers(&rows)
    }

    pub(crate) fn with_multipliers(self, names: &[&str]) -> Self {
        Self {
            multipliers: Entries::multipliers(names),
            ..self
        }
    }

    /// The same, to be drawn against the number of each point. That suits the iterates of a solve,
    /// whose times start at 0 and then span many decades.
    #[must_use]
    pub fn by_iteration(self) -> Self {
        Self {
            is_counted: true,
            is_discrete: true,
            ..self
        }
    }

    /// Adds a sample of a trace.
    pub fn record(&mut self, sample: &Sample<'_>) {
        if self.t.is_empty() {
            self.is_discrete |= sample.course.options.method().is_straight();
        }
        if self.is_discrete && sample.is_output {
            return;
        }
        let (x, objective) = (sample.x(), sample.objective());
        self.multipliers.push(self.t.len(), &sample.multipliers());
        self.push(sample.t, &x, objective, sample.flow.log_phi());
        let errors = self
            .target
            .as_ref()
            .and_then(|target| target.errors(&x, objective));
        let [suboptimality, distance] = errors.unwrap_or([f64::NAN; 2]);
        self.measures[self.t.len() - 1] = Measures {
            evaluations: if sample.is_output {
                f64::NAN
            } else {
                sample.evaluations as f64
            },
            suboptimality,
            distance,
            kkt_residual: sample.kkt_residual(),
            violation: sample.max_violation(),
            log_clearance: sample.log_clearance(),
        };
    }

    /// Adds any point.
    pub fn push(&mut self, t: f64, x: &[f64], objective: f64, log_phi: f64) {
        self.x.push(self.t.len(), x);
        self.t.push(t);
        (self.variables.iter_mut().zip(x)).for_each(|((_, values), &x)| values.push(x));
        self.objective.push(objective);
        self.log_phi.push(log_phi);
        self.measures.push(Measures::UNKNOWN);
    }

    /// The path in the plane of the first two variables.
    pub(crate) fn path(&self) -> Vec<(f64, f64)> {
        let values = |k: usize| self.variables[k].1.iter().copied();
        (self.fine_path.clone()).unwrap_or_else(|| values(0).zip(values(1)).collect())
    }

    /// Tells the KKT residual and the violation of the last point.
    #[doc(hidden)]
    pub fn judge_last(&mut self, kkt_residual: f64, violation: f64) {
        if let Some(last) = self.measures.last_mut() {
            (last.kkt_residual, last.violation) = (kkt_residual, violation);
        }
    }
}
