//! The result of a sweep.

use std::collections::BTreeMap;

use serde::{Serialize, Serializer};

use super::bands::Band;
use super::profile::Profile;
use super::rows::{Layout, Words};
use super::sketch::Sketch;
use crate::error::Error;
use crate::measure::plane::walls::Walls;
use crate::measure::rate::stability::Stability;
use crate::setup::choices::Cost;

/// A point at which runs ended. Its values are those of the run that met (1.6) best.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Limit {
    /// The label of the runs, in a sweep of a [lineup](super::Sweep::lineup).
    #[serde(skip_serializing_if = "Option::is_none")]
    pub label: Option<String>,
    /// The point of the grid.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "as_map")]
    pub parameters: Vec<(String, f64)>,
    /// How many runs ended here.
    pub count: u64,
    /// The point.
    pub x: Vec<f64>,
    /// The objective, as the user wrote it.
    pub objective: f64,
    /// The residual of (1.6).
    pub kkt_residual: f64,
    /// `minimum`, `maximum` or `saddle`; in a game, `minimax point` or `not minimax`; without an
    /// objective, `stable equilibrium`, `unstable equilibrium` or `equilibrium`. Or else
    /// `KKT point` if second derivatives do not decide, `not a KKT point`, or `still moving`.
    pub verdict: &'static str,
    /// The measured rate, if it was asked for.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub rate: Option<f64>,
    /// The rate that linearisation predicts.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub predicted_rate: Option<f64>,
    /// If the problem moves, the largest tracking error in the second half of the run.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub worst_tracking_error: Option<f64>,
}

fn as_map<S: Serializer>(pairs: &[(String, f64)], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(pairs.iter().map(|(name, value)| (name, value)))
}

fn by_label<S: Serializer>(profiles: &[Profile], output: S) -> Result<S::Ok, S::Error> {
    output.collect_map(profiles.iter().map(|own| (&own.label, own)))
}

/// What came of a sweep.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Survey {
    /// The number of runs made.
    pub runs: u64,
    /// The number left out because the sweep was stopped.
    pub unfinished: u64,
    /// How many of the runs made were [taken over](super::Sweep::resumes) from the file.
    #[serde(skip)]
    pub resumed: u64,
    /// How many runs ended with each status: those of a trace, `infeasible` and `failed`.
    pub statuses: BTreeMap<&'static str, u64>,
    /// For each status but `reached` and `converged`, the first run's reason.
    pub reasons: BTreeMap<&'static str, String>,
    /// The names of the entries of x. Several problems have none, and no limits.
    pub variables: Vec<String>,
    /// The limits in the order of the labels and of the grid, and the commonest first at each of its points.
    pub limits: Vec<Limit>,
    /// The number of runs that ended elsewhere, after too many limits had been found.
    pub ungrouped: u64,
    /// If only the step is varied and rates are measured, the least step under which the limit is
    /// unstable.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stability_edge: Option<f64>,
    /// In the same case, the least step of Euler's scheme that crosses a wall there, if that comes first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub crossing_step: Option<f64>,
    /// With several problems or a lineup, the performance profile of each label.
    #[serde(skip_serializing_if = "Vec::is_empty", serialize_with = "by_label")]
    pub profile: Vec<Profile>,
    /// The cost that the profile compares.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub cost: Option<Cost>,
    /// The first thousand instances on which labels converged to different values of the objective.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub different_minima: Vec<String>,
    /// With output times, the band of each label and of each column that is a single number.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub bands: Vec<Band>,
    /// In a sweep of one problem and a lineup, each label and what came of its own runs.
    #[serde(skip)]
    pub(crate) parts: Vec<(String, Self)>,
    /// What else the user should know.
    #[serde(skip)]
    pub notes: Vec<String>,
    /// How many of the first notes follow from the rows.
    #[serde(skip)]
    pub(super) tallied_notes: usize,
    #[serde(skip)]
    pub(crate) failures: Vec<Failures>,
    #[serde(skip)]
    pub(crate) sketch: Sketch,
    #[serde(skip)]
    pub(crate) walls: Option<Walls>,
    #[serde(skip)]
    pub(super) kept: Option<Kept>,
    /// The predicted rate against the step.
    #[serde(skip)]
    pub(crate) prediction: Vec<(f64, f64)>,
}

/// The runs at one point of the grid that ended with the same status, and without a limit.
#[derive(Clone, Debug)]
pub(crate) struct Failures {
    /// How many limits belong to earlier points.
    pub place: usize,
    pub parameters: Vec<f64>,
    pub status: &'static str,
    pub count: u64,
}

/// Every row of a sweep.
#[derive(Clone, Debug, Default)]
pub(super) struct Kept {
    pub numbers: Vec<f64>,
    pub words: Vec<Words>,
}

impl Survey {
    /// Whether the runs are compared with each other, by a performance profile or by bands.
    pub(crate) fn is_comparison(&self) -> bool {
        !(self.profile.is_empty() && self.bands.is_empty())
    }

    pub(super) fn empty(layout: &Layout, drawn: Option<&[String]>) -> Result<Self, Error> {
        Ok(Self {
            runs: 0,
            unfinished: 0,
            resumed: 0,
            statuses: BTreeMap::new(),
            reasons: BTreeMap::new(),
            variables: layout.variables.clone(),
            limits: Vec::new(),
            ungrouped: 0,
            stability_edge: None,
            crossing_step: None,
            profile: Vec::new(),
            cost: None,
            different_minima: Vec::new(),
            bands: Vec::new(),
            parts: Vec::new(),
            walls: None,
            kept: None,
            prediction: Vec::new(),
            notes: Vec::new(),
            tallied_notes: 0,
            failures: Vec::new(),
            sketch: Sketch::new(layout, drawn)?,
        })
    }

    /// The rows that were [kept](super::Sweep::keeps_rows): the names of the columns of numbers and
    /// then of words, without `run` and the stamp; the numbers row by row; and the words column by
    /// column, once for each run.
    #[doc(hidden)]
    pub fn rows(&mut self) -> (Vec<String>, Vec<f64>, Vec<Vec<&str>>) {
        let (layout, kept) = (&self.sketch.layout, self.kept.get_or_insert_default());
        let read = |name: &str| -> fn(&Words) -> &str {
            match name {
                "problem" => Words::problem,
                "label" => Words::label,
                "decay" => |row| &row.decay,
                "status" => |row| row.status,
                "verdict" => |row| row.verdict,
                _ => |row| &row.reason,
            }
        };
        let mut columns = Vec::from_iter(layout.name_columns().chain(layout.word_columns()));
        columns.pop();
        let words = (columns.iter()).map(|name| kept.words.iter().map(read(name)).collect());
        let mut names = layout.number_columns();
        names.extend(columns.iter().map(|&name| name.to_owned()));
        (names, std::mem::take(&mut kept.numbers), words.collect())
    }

    /// The notes that do not follow from the rows, and so are lost when shards are merged.
    #[doc(hidden)]
    pub fn remarks(&self) -> &[String] {
        &self.notes[self.tallied_notes.min(self.notes.len())..]
    }

    pub(crate) fn set_stability(&mut self, stability: Option<Stability>) {
        if let Some(theory) = stability {
            (self.stability_edge, self.crossing_step) = (theory.edge, theory.crossing);
            self.prediction = theory.curve;
        }
    }
}
