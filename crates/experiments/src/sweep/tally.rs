//! Counts the rows of a sweep, and groups their end points, in bounded memory.

use std::collections::BTreeMap;

use super::bands::Curves;
use super::profile::Standings;
use super::rows::{KKT_POINT, Layout, MOVING, Words};
use super::survey::{Failures, Kept, Limit, Survey};
use crate::error::Error;
use crate::run::moving::WORST_TRACKING_ERROR;

/// Two end points are the same limit if each variable differs by at most the first fraction of its
/// scale, plus the second of its value.
const NEAR: (f64, f64) = (1e-3, 1e-6);
/// A degenerate limit is approached slowly, so runs stop this many times further from it.
const DEGENERATE: f64 = 10.0;
/// The most limits that are told apart at one point of the grid, and the most end points of runs
/// that are still moving.
const MOST_LIMITS: (usize, usize) = (1000, 20);
/// All the limits together take the room of this many numbers at most.
const ROOM: usize = 500_000;

#[derive(Clone)]
pub(crate) struct Tally {
    survey: Survey,
    /// Each limit, after the position of the first one at its point of the grid.
    groups: Vec<(usize, Limit)>,
    point: GridPoint,
    moved_starts: u64,
    curves: Option<Curves>,
    labelled: Option<Box<Labelled>>,
}

/// What is kept of labelled runs.
#[derive(Clone)]
struct Labelled {
    standings: Standings,
    /// The limits of one problem are told apart for each label, in a copy of the empty tally.
    empty: Tally,
    parts: BTreeMap<u64, (String, Tally)>,
}

/// What is known at the present point of the grid.
#[derive(Clone)]
struct GridPoint {
    parameters: Vec<f64>,
    first_group: usize,
    /// For each of its groups, whether the first run succeeded, and where that ended.
    successes: Vec<bool>,
    centres: Vec<f64>,
    /// The size of each variable so far, up to 1. It is 0 while all its starts are.
    scales: Vec<f64>,
}

impl GridPoint {
    fn new(parameters: &[f64], first_group: usize, layout: &Layout) -> Self {
        Self {
            parameters: parameters.to_vec(),
            first_group,
            successes: Vec::new(),
            centres: Vec::new(),
            scales: vec![0.0; layout.variables.len()],
        }
    }

    fn widen_scales(&mut self, start: &[f64], x: &[f64]) {
        for ((scale, start), x) in self.scales.iter_mut().zip(start).zip(x) {
            if *scale > 0.0 || start.abs() > 0.0 {
                *scale = scale.max(start.abs()).max(x.abs()).min(1.0);
            }
        }
    }

    fn group_near(&self, x: &[f64], words: &Words) -> Option<usize> {
        let width = match words.verdict {
            KKT_POINT => DEGENERATE * NEAR.0,
            _ => NEAR.0,
        };
        let is_near = |((x, centre), &scale): ((&f64, &f64), &f64)| {
            let scale = if scale > 0.0 { scale } else { 1.0 };
            (x - centre).abs() <= width * scale + NEAR.1 * x.abs()
        };
        let is_success = words.is_success();
        let mut known = self.centres.chunks_exact(x.len()).zip(&self.successes);
        let found = known.position(|(centre, &success)| {
            success == is_success && x.iter().zip(centre).zip(&self.scales).all(is_near)
        });
        found.map(|found| self.first_group + found)
    }
}

impl Tally {
    pub fn new(layout: &Layout, drawn: Option<&[String]>) -> Result<Self, Error> {
        let has_times = layout.shape.times > 0;
        let mut tally = Self::of_limits(layout, drawn.filter(|_| !has_times))?;
        if layout.is_labelled {
            let empty = std::mem::replace(&mut tally, Self::of_limits(layout, None)?);
            tally.labelled = Some(Box::new(Labelled {
                standings: Standings::default(),
                empty,
                parts: BTreeMap::new(),
            }));
        }
        tally.curves = has_times.then(|| Curves::new(layout));
        Ok(tally)
    }

    fn of_limits(layout: &Layout, drawn: Option<&[String]>) -> Result<Self, Error> {
        Ok(Self {
            survey: Survey::empty(layout, drawn)?,
            groups: Vec::new(),
            point: GridPoint::new(&[], 0, layout),
            moved_starts: 0,
            curves: None,
            labelled: None,
        })
    }

    pub fn keeping_rows(mut self, keeps: bool) -> Self {
        self.survey.kept = keeps.then(Kept::default);
        self
    }

    /// Takes the rows of the next run.
    pub fn add(&mut self, run: u64, numbers: &[f64], words: &Words) {
        let survey = &mut self.survey;
        if let Some(kept) = &mut survey.kept {
            kept.numbers.extend_from_slice(numbers);
            kept.words.push(words.clone());
        }
        *survey.statuses.entry(words.status).or_default() += 1;
        if words.is_success() {
            self.moved_starts += u64::from(!words.reason.is_empty());
        } else {
            (survey.reasons.entry(words.status)).or_insert_with(|| match words.names.as_deref() {
                Some([problem, label]) if !problem.is_empty() => {
                    format!("{problem}, {label}: {}", words.reason)
                }
                Some([_, label]) => format!("{label}: {}", words.reason),
                None => words.reason.clone(),
            });
        }
        let layout = &survey.sketch.layout;
        let last = &numbers[numbers.len() - layout.width()..];
        if let Some(curves) = &mut self.curves {
            curves.add(layout, run, numbers, words);
        }
        let Some(labelled) = &mut self.labelled else {
            return self.add_end(last, words);
        };
        labelled.standings.add(layout, run, last, words);
        if !layout.variables.is_empty() {
            let part = labelled.parts.entry(layout.shape.label_of(run));
            let part = part.or_insert_with(|| (words.label().to_owned(), labelled.empty.clone()));
            part.1.add_end(last, words);
        }
        survey.runs += 1;
    }

    /// Groups the end point of a run.
    fn add_end(&mut self, numbers: &[f64], words: &Words) {
        let survey = &mut self.survey;
        let parameters = &numbers[..survey.sketch.layout.parameters.len()];
        if parameters != self.point.parameters {
            self.point = GridPoint::new(parameters, self.groups.len(), &survey.sketch.layout);
        }
        let has_limit = !words.verdict.is_empty();
        if !has_limit && !parameters.is_empty() {
            self.count_failure(words.status);
        }
        let group = has_limit.then(|| self.join(numbers, words));
        self.survey.ungrouped += u64::from(group == Some(None));
        let group = group.map(|group| group.unwrap_or(usize::MAX));
        self.survey.sketch.add(self.survey.runs, numbers, group);
        self.survey.runs += 1;
    }

    fn count_failure(&mut self, status: &'static str) {
        let (point, failures) = (&self.point, &mut self.survey.failures);
        let has_room = failures.len() < MOST_LIMITS.0;
        let mut here = (failures.iter_mut().rev())
            .take_while(|failure| failure.parameters == point.parameters);
        match here.find(|failure| failure.status == status) {
            Some(failure) => failure.count += 1,
            None if has_room => failures.push(Failures {
                place: point.first_group,
                parameters: point.parameters.clone(),
                status,
                count: 1,
            }),
            None => {}
        }
    }

    /// Adds a run to the group of its end point, if there is one or room for one.
    fn join(&mut self, numbers: &[f64], words: &Words) -> Option<usize> {
        let (layout, point) = (&self.survey.sketch.layout, &mut self.point);
        let x = &numbers[layout.end_point()];
        if layout.starts.len() == x.len() {
            point.widen_scales(&numbers[layout.start()], x);
        }
        if let Some(found) = point.group_near(x, words) {
            let (_, limit) = &mut self.groups[found];
            limit.count += 1;
            if numbers[layout.kkt_residual()] < limit.kkt_residual {
                *limit = limit_of(layout, numbers, words, limit.count);
            }
            return Some(found);
        }
        let most = match words.verdict {
            MOVING => MOST_LIMITS.1,
            _ => MOST_LIMITS.0,
        };
        let most_in_all = (ROOM / (x.len() + size_of::<Limit>() / 4)).max(MOST_LIMITS.1);
        (point.successes.len() < most && self.groups.len() < most_in_all).then(|| {
            point.successes.push(words.is_success());
            point.centres.extend_from_slice(x);
            self.groups
                .push((point.first_group, limit_of(layout, numbers, words, 1)));
            self.groups.len() - 1
        })
    }

    pub fn finish(self) -> Survey {
        let mut survey = self.survey;
        let mut groups: Vec<_> = self.groups.into_iter().enumerate().collect();
        groups.sort_by_key(|(_, (point, limit))| (*point, std::cmp::Reverse(limit.count)));
        let mut ranks = vec![0.0; groups.len()];
        (groups.iter().enumerate()).for_each(|(rank, &(old, _))| ranks[old] = rank as f64);
        survey.sketch.rank(&ranks);
        survey.limits = groups.into_iter().map(|(_, (_, limit))| limit).collect();
        if let Some(labelled) = self.labelled {
            for (label, part) in labelled.parts.into_values() {
                let part = part.finish();
                survey.limits.extend(part.limits.iter().map(|limit| Limit {
                    label: Some(label.clone()),
                    ..limit.clone()
                }));
                survey.ungrouped += part.ungrouped;
                survey.parts.push((label, part));
            }
            labelled.standings.finish(&mut survey);
        }
        if let Some(curves) = self.curves {
            curves.finish(&mut survey);
        }
        let moved = self.moved_starts;
        if moved > 0 {
            let starts = if moved == 1 { "start" } else { "starts" };
            (survey.notes).push(format!("Phase I moved {moved} {starts} into the set"));
        }
        survey.tallied_notes = survey.notes.len();
        survey
    }
}

fn limit_of(layout: &Layout, numbers: &[f64], words: &Words, count: u64) -> Limit {
    let rates = &numbers[layout.rates()];
    let rate = |k: usize| rates.get(k).copied().filter(|rate| !rate.is_nan());
    let names = layout.parameters.iter().cloned();
    Limit {
        label: None,
        parameters: names.zip(numbers.iter().copied()).collect(),
        count,
        x: numbers[layout.end_point()].to_vec(),
        objective: numbers[layout.objective()],
        kkt_residual: numbers[layout.kkt_residual()],
        verdict: words.verdict,
        rate: rate(0),
        predicted_rate: rate(1),
        worst_tracking_error: (layout
            .added
            .iter()
            .position(|name| name == WORST_TRACKING_ERROR))
        .map(|k| numbers[layout.rates().end + k]),
    }
}
