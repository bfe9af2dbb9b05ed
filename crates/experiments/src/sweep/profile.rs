//! The performance profile of Dolan and Moré (2002): for each label, the share of the instances that it
//! solves within a factor τ of the least cost of any label.
//!
//! An instance is a problem, a point of the grid and a start. Only the runs at one point are held at a time.

use std::collections::BTreeMap;

use output::significant;
use serde::Serialize;

use super::rows::{CONVERGED, Layout, MOVING, NOT_KKT, REACHED, Words};
use super::survey::Survey;
use crate::error::Error;
use crate::setup::choices::Cost;

/// Ratios of costs are counted in this many bins to a factor of 2, rounded upwards. Bin 0 is the ratio 1.
const BINS: f64 = 1024.0;
/// What a cost of 0 counts as beside a greater one, in the order of a row's costs.
const LEAST_COSTS: [f64; 3] = [0.5, 0.5, 1e-9];
/// Two runs are at different minima if their objectives differ by more than this fraction of
/// max(1, |F|), plus this multiple of their KKT residuals.
const APART: (f64, f64) = (1e-6, 100.0);
/// At most this many such instances are named in the result, and in the note.
const MOST_NAMED: usize = 1000;
const MOST_NOTED: usize = 12;

/// How one label fares against the others.
#[derive(Clone, Debug, Default, Serialize)]
#[non_exhaustive]
pub struct Profile {
    /// The label.
    #[serde(skip)]
    pub label: String,
    /// The number of instances, each of which every label has run.
    pub runs: u64,
    /// On how many it converged.
    pub solved: u64,
    /// On how many no other label converged at less cost.
    pub best: u64,
    /// For each of a row's costs, the number of solved instances in each bin.
    #[serde(skip)]
    bins: [BTreeMap<u32, u64>; 3],
}

/// The place of a cost among those of a row.
fn place(cost: Cost) -> usize {
    match cost {
        Cost::Steps => 0,
        Cost::Evaluations => 1,
        Cost::Seconds => 2,
    }
}

impl Profile {
    /// Each ratio τ at which the profile rises, and the number of instances solved within it.
    pub(crate) fn steps(&self, cost: Cost) -> impl Iterator<Item = (f64, u64)> {
        self.bins[place(cost)].iter().scan(0, |sum, (&bin, count)| {
            *sum += count;
            Some(((f64::from(bin) / BINS).exp2(), *sum))
        })
    }
}

impl Survey {
    /// Makes the [profile](Self::profile) compare another cost. It is an error if the rows lack it.
    pub fn set_cost(&mut self, cost: Cost) -> Result<(), Error> {
        let layout = &self.sketch.layout;
        Error::require(layout.is_labelled, || {
            "`cost` is for a profile, and this sweep has one problem and one label".to_owned()
        })?;
        Error::require(layout.is_timed || cost != Cost::Seconds, || {
            "these rows hold no seconds: only a sweep whose `cost` is seconds times its runs"
                .to_owned()
        })?;
        self.count_best(cost);
        Ok(())
    }

    fn count_best(&mut self, cost: Cost) {
        self.cost = Some(cost);
        for own in &mut self.profile {
            own.best = own.bins[place(cost)].get(&0).copied().unwrap_or(0);
        }
    }
}

impl Layout {
    /// What the instances are, in the plural.
    pub fn instances(&self) -> &'static str {
        match (self.parameters.is_empty(), self.variables.is_empty()) {
            (true, true) if self.shape.starts == 1 => "problems",
            (true, false) => "starts",
            _ => "instances",
        }
    }
}

#[derive(Clone)]
struct Outcome {
    instance: u64,
    label: u64,
    is_solved: bool,
    costs: [f64; 3],
    objective: f64,
    kkt_residual: f64,
}

/// Builds the profiles, a run at a time.
#[derive(Clone, Default)]
pub(super) struct Standings {
    profiles: BTreeMap<u64, Profile>,
    /// The runs that have not been compared yet, and a description of each of their points.
    waiting: Vec<Outcome>,
    points: BTreeMap<u64, String>,
    /// The number of runs whose instance some label has not run.
    unmatched: u64,
    /// How many instances have different minima, and the first of them.
    disagreements: u64,
    named: Vec<String>,
    /// The number of solved runs with each verdict.
    verdicts: BTreeMap<&'static str, u64>,
}

impl Standings {
    /// Takes the last row of the next run.
    pub fn add(&mut self, layout: &Layout, run: u64, row: &[f64], words: &Words) {
        let (shape, point) = (layout.shape, layout.shape.point_of(run));
        if !self.points.contains_key(&point) {
            // A shard may begin after some labels of its first point, but its second shows all that there are.
            if self.points.len() > 1 || self.profiles.len() as u64 == shape.labels {
                self.compare(layout);
            }
            let values = layout.parameters.iter().zip(row);
            let values = values.map(|(name, &value)| format!(" {name}={}", significant(value, 6)));
            (self.points).insert(
                point,
                words.problem().to_owned() + &String::from_iter(values),
            );
        }
        let label = shape.label_of(run);
        self.profiles.entry(label).or_insert_with(|| Profile {
            label: words.label().to_owned(),
            ..Profile::default()
        });
        let (costs, is_solved) = (&row[layout.costs()], words.status == CONVERGED);
        if is_solved {
            *self.verdicts.entry(words.verdict).or_default() += 1;
        }
        self.waiting.push(Outcome {
            instance: shape.instance_of(run),
            label,
            is_solved,
            costs: std::array::from_fn(|k| costs.get(k).copied().unwrap_or(f64::NAN)),
            objective: row[layout.objective()],
            kkt_residual: row[layout.kkt_residual()],
        });
    }

    fn compare(&mut self, layout: &Layout) {
        let starts = layout.shape.starts;
        self.waiting.sort_unstable_by_key(|run| run.instance);
        for runs in self.waiting.chunk_by(|a, b| a.instance == b.instance) {
            if runs.len() < self.profiles.len() {
                self.unmatched += runs.len() as u64;
                continue;
            }
            let solved = || runs.iter().filter(|run| run.is_solved);
            let least =
                [0, 1, 2].map(|k| solved().map(|run| run.costs[k]).fold(f64::NAN, f64::min));
            for run in runs {
                let own = self.profiles.entry(run.label).or_default();
                (own.runs, own.solved) = (own.runs + 1, own.solved + u64::from(run.is_solved));
                for k in (0..3).filter(|&k| run.is_solved && !run.costs[k].is_nan()) {
                    let ratio = run.costs[k] / least[k].max(LEAST_COSTS[k]);
                    *own.bins[k]
                        .entry((BINS * ratio.log2()).ceil() as u32)
                        .or_default() += 1;
                }
            }
            let is_above = |a: &Outcome, b: &Outcome| {
                let size = a.objective.abs().min(b.objective.abs()).max(1.0);
                let error = APART.0 * size + APART.1 * (a.kkt_residual + b.kkt_residual);
                a.objective - b.objective > error
            };
            if solved().any(|a| solved().any(|b| is_above(a, b))) {
                let (point, start) = (runs[0].instance / starts, runs[0].instance % starts);
                let start = (starts > 1).then(|| format!(" start {}", start + 1));
                let name = || self.points[&point].clone() + &start.unwrap_or_default();
                self.disagreements += 1;
                let has_room = self.named.len() < MOST_NAMED;
                self.named
                    .extend(has_room.then(|| name().trim().to_owned()));
            }
        }
        self.waiting.clear();
        self.points.clear();
    }

    pub fn finish(mut self, survey: &mut Survey) {
        let layout = &survey.sketch.layout;
        self.compare(layout);
        survey.profile = self.profiles.into_values().collect();
        let (instances, count) = (
            layout.instances(),
            survey.profile.first().map_or(0, |own| own.runs),
        );
        if self.disagreements > 0 {
            let shown = self.named.len().min(MOST_NOTED);
            let more = if self.disagreements > shown as u64 {
                ", …"
            } else {
                ""
            };
            survey.notes.push(format!(
                "runs ended at different minima for {} of the {count} {instances}, so there the \
                 profile compares the costs of different answers: {}{more}",
                self.disagreements,
                self.named[..shown].join(", ")
            ));
        }
        // The rows do not say which problems maximise, so a maximum stands out only among minima.
        let has_minima = self.verdicts.contains_key("minimum");
        self.verdicts.retain(|&verdict, _| {
            ["saddle", "not minimax", NOT_KKT, MOVING].contains(&verdict)
                || has_minima && verdict == "maximum"
        });
        if !self.verdicts.is_empty() {
            let counts = self.verdicts.iter();
            let counts =
                counts.map(|(verdict, count)| format!("{count} with the verdict `{verdict}`"));
            survey.notes.push(format!(
                "the profile counts every run that converged as solved, including {}",
                Vec::from_iter(counts).join(" and ")
            ));
        }
        if self.unmatched > 0 {
            survey.notes.push(format!(
                "the profile leaves out the {instances} that not every label has run, and with them {} of the runs",
                self.unmatched
            ));
        }
        let has_end = survey.statuses.contains_key(REACHED);
        if has_end && layout.shape.times == 0 {
            let note = "the profile counts a run as solved only if it converged, and not if it reached its end time";
            survey.notes.push(note.to_owned());
        }
        survey.different_minima = self.named;
        survey.count_best(if layout.is_timed {
            Cost::Seconds
        } else {
            Cost::default()
        });
    }
}
