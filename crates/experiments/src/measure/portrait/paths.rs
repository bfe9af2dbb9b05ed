//! Chooses and runs the trajectories of a portrait, so that they cover the window evenly.

use flow::Evaluation;
use flow::verdict::is_game;

use super::mark::{Kind, Mark};
use super::objective_grid::ObjectiveGrid;
use crate::error::{Error, break_if};
use crate::measure::plane::mesh::{Mesh, PlanePoint, between};
use crate::measure::plane::view::{Plane, Shape, evaluate_inside};
use crate::measure::plane::walls::GAP;
use crate::run::{Orbit, Runner, Sample, Status};
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::vectors::largest;

const MOST_STEPS: u64 = 4000;
/// Each trajectory is run twice, and each run gets 1/8 of the time that is left.
const TIME_DIVISOR: u32 = 8;
/// A trajectory is drawn from about this many points, however few its steps.
const SMOOTH: usize = 1200;
/// The least distance between the points that are kept. Like the next three lengths, it is a
/// fraction of the window.
const SPACING: f64 = 0.002;
/// The least distance from a start to a wall.
const CLEARANCE: f64 = 0.02;
/// An orbit is closed once it passes this near to its start.
const CLOSED: f64 = 0.001;
/// A run is abandoned this far from the window's centre.
const FAR: f64 = 3.0;
/// A point is outside if it violates a constraint by this fraction of the size of x.
const OUTSIDE: f64 = 1e-6;
/// Iterates nearer to each other than this fraction of the window are not marked.
const MARKED: f64 = 0.035;
/// An orbit that never closes is cut off at this many times its diameter.
const LONGEST_ORBIT: f64 = 7.0;
/// An oscillation has faded from view once the later half of its steps, and at least this many, have
/// stayed within [`SPACING`] of one point, on a path that is this many times as long.
const FADED: (usize, f64) = (100, 5.0);
/// The default number of trajectories. An orbit that never closes is the last, as it fills the window.
const USUAL_COUNT: usize = 14;
/// The next start is at least this fraction as far from all trajectories as the farthest candidate.
const WIDE: f64 = 0.6;

/// One trajectory of a portrait.
#[derive(Clone, Debug, Default)]
pub(crate) struct PlanePath {
    pub times: Vec<f64>,
    pub states: Vec<Vec<f64>>,
    /// The same points in the coordinates of the plane.
    pub line: Vec<PlanePoint>,
    /// Those that are outside the set; none if the trajectory runs far out of the window.
    pub outside: Vec<PlanePoint>,
    /// The largest violation of a constraint, if it is more than the error of integration.
    pub violation: f64,
    /// The iterates of Euler's scheme that are far enough apart to be seen.
    pub iterates: Vec<PlanePoint>,
    /// The mean of x over time, if it circles without closing.
    pub time_average: Option<Vec<f64>>,
    /// For such an orbit from the given start: each time, its point in the plane, and the mean up to
    /// then. It goes on beyond the first laps.
    pub history: Vec<(f64, PlanePoint, PlanePoint)>,
    /// Whether it is one lap of a closed orbit.
    pub is_closed: bool,
    /// Whether it stays at its last point, as far as can be seen.
    pub comes_to_rest: bool,
    /// Whether it begins at the given start.
    pub is_from_start: bool,
    pub limit: Option<Mark>,
    /// Why it ended, if it neither converged, nor circled, nor left the window.
    pub fault: Option<String>,
}

/// A possible start.
struct Candidate<'a> {
    x: &'a [f64],
    /// Its position, as fractions of the window.
    at: PlanePoint,
    /// Its distance from the trajectories so far.
    gap: f64,
    /// Along a descending flow, F: the highest start gives the longest trajectory.
    height: f64,
}

impl Course<'_> {
    /// The trajectory from the given start, and then others from the widest gaps that remain.
    pub(crate) fn paths(
        &self,
        plane: &Plane,
        mesh: &Mesh,
        objective_grid: Option<&ObjectiveGrid>,
        samples: &[Vec<f64>],
        count: Option<usize>,
    ) -> Result<Vec<PlanePath>, Error> {
        let mut candidates = self.candidates(plane, mesh, objective_grid, samples);
        // On a curve, a few trajectories soon cover everything.
        let is_curve = plane.shape == Shape::Graph
            || objective_grid.is_some_and(|objective_grid| objective_grid.walls.has_curves());
        let least = if is_curve { 15.0 * SPACING } else { 0.0 };
        let mut paths: Vec<PlanePath> = Vec::new();
        let mut next = Some(&self.start[..]);
        let has_room = |paths: &[PlanePath]| match count {
            Some(count) => paths.len() < count,
            None => paths.len() < USUAL_COUNT && paths.iter().all(|p| p.time_average.is_none()),
        };
        while let Some(start) = next.filter(|_| has_room(&paths)) {
            match self.path(plane, mesh, start) {
                Err(error @ Error::Flow(flow::Error::Custom(_))) => return Err(error),
                Err(Error::Flow(_)) if !paths.is_empty() => {}
                path => paths.extend(Some(path?).filter(|path| !path.line.is_empty())),
            }
            for &point in paths.last().map_or(&[][..], |path| &path.line) {
                let point = mesh.shares(point);
                for Candidate { at, gap, .. } in &mut candidates {
                    *gap = gap.min(distance(point, *at));
                }
            }
            candidates.retain(|candidate| candidate.x != start && candidate.gap > least);
            let widest = candidates.iter().map(|each| each.gap).fold(0.0, f64::max);
            let distant = candidates.iter().filter(|each| each.gap >= WIDE * widest);
            let best =
                distant.max_by(|a, b| a.height.total_cmp(&b.height).then(a.gap.total_cmp(&b.gap)));
            next = best.map(|candidate| candidate.x);
        }
        Ok(paths)
    }

    /// The samples at which F is defined. Those near a wall are dropped, if enough others remain.
    fn candidates<'s>(
        &self,
        plane: &Plane,
        mesh: &Mesh,
        objective_grid: Option<&ObjectiveGrid>,
        samples: &'s [Vec<f64>],
    ) -> Vec<Candidate<'s>> {
        let problem = self.subject();
        let descends = !is_game(problem) && self.options.traits().descends;
        let mut point = Evaluation::new(&problem.jacobian_pattern(), &self.start);
        let candidate = |x: &'s Vec<f64>| {
            point.x.copy_from_slice(x);
            evaluate_inside(problem, &mut point).then(|| Candidate {
                x,
                at: mesh.shares(plane.place(x, point.objective)),
                height: if descends { point.objective } else { 0.0 },
                gap: f64::INFINITY,
            })
        };
        let mut candidates: Vec<_> = samples.iter().filter_map(candidate).collect();
        let is_clear = |candidate: &Candidate<'_>| {
            objective_grid.is_none_or(|grid| grid.walls.has_room(mesh.at(candidate.at), CLEARANCE))
        };
        if candidates.iter().filter(|each| is_clear(each)).count() > samples.len() / 10 {
            candidates.retain(is_clear);
        }
        candidates
    }

    /// The limit of the trajectory from the given start, if it converges.
    pub(crate) fn own_limit(&self) -> Result<Option<Vec<f64>>, Error> {
        let (pilot, _) = self.pilot_run(&self.start, |_| GAP)?;
        Ok(pilot.limit.map(|limit| limit.x))
    }

    /// A first run, which finds only the times of the steps and how the path ends; and its options.
    /// `place` gives the position of x as fractions of the window, if there is one yet.
    fn pilot_run(
        &self,
        start: &[f64],
        place: impl Fn(&[f64]) -> PlanePoint,
    ) -> Result<(PlanePath, Options), Error> {
        let mut options = self.options.clone();
        options.max_steps.get_or_insert(MOST_STEPS);
        options.share_time(TIME_DIVISOR);
        let (mut runner, mut times) = (Runner::new(self, &options)?, Vec::new());
        let (mut anchor, mut last, mut since, mut length) = (place(start), GAP, 0, 0.0);
        let mut has_faded = false;
        let end = runner.run(start, &mut |sample: &Sample<'_>| {
            let at = place(sample.flow.x());
            length += distance(std::mem::replace(&mut last, at), at);
            if distance(anchor, at) > SPACING {
                (anchor, since, length) = (at, times.len(), 0.0);
            }
            times.push(sample.t);
            has_faded = times.len() - since > since.max(FADED.0) && length > FADED.1 * SPACING;
            break_if(has_faded || is_far_out(at))
        })?;
        let flow = runner.sample(end.t).flow;
        let nature = end.nature.filter(|_| end.ending.status.is_success());
        let limit = nature.map(|nature| Mark {
            x: flow.x().to_vec(),
            objective: flow.evaluation().objective,
            kind: Kind::Stationary(nature),
        });
        let is_fault = |reason: &String| reason != Orbit::REASON && !has_faded && !is_far_out(last);
        let path = PlanePath {
            is_from_start: start == self.start,
            times,
            comes_to_rest: has_faded || end.ending.status == Status::Converged,
            limit,
            fault: end.ending.reason.filter(is_fault),
            time_average: end
                .time_average
                .filter(|_| !has_faded && end.fading.is_none()),
            ..PlanePath::default()
        };
        Ok((path, options))
    }

    /// The trajectory from `start`: a pilot run, and then a second with output times inside its
    /// steps.
    fn path(&self, plane: &Plane, mesh: &Mesh, start: &[f64]) -> Result<PlanePath, Error> {
        let place = |x: &[f64]| mesh.shares(plane.place(x, f64::NAN));
        let (mut path, mut options) = self.pilot_run(start, place)?;
        let times = std::mem::take(&mut path.times);
        let parts = (SMOOTH / times.len().max(1)).clamp(3, 40);
        let inner =
            |&[a, b]: &[f64; 2]| (1..parts).map(move |k| a + (b - a) * (k as f64 / parts as f64));
        options.at = times.array_windows().flat_map(inner).collect();
        options.at.dedup();
        let (mut is_closed, is_polygon) = (false, options.method().is_straight());
        Runner::new(self, &options)?.run(start, &mut |sample: &Sample<'_>| {
            let x = sample.flow.x();
            let is_last = times.last().is_none_or(|&last| sample.t >= last);
            let at = plane.place(x, sample.flow.evaluation().objective);
            let gap = |line: &[PlanePoint]| match line.last() {
                Some(&before) => distance(mesh.shares(before), mesh.shares(at)),
                None => f64::INFINITY,
            };
            if is_polygon && !sample.is_output && !is_closed && gap(&path.iterates) > MARKED {
                path.iterates.push(at);
            }
            if !is_closed && (is_last || gap(&path.line) > SPACING) {
                path.times.push(sample.t);
                path.states.push(x.to_vec());
                path.line.push(at);
                let violation = sample.flow.evaluation().max_violation(self.subject());
                if !sample.flow.is_guarded() && violation > OUTSIDE * largest(x) {
                    path.outside.push(at);
                    path.violation = path.violation.max(violation);
                }
                is_closed = plane.is_filled() && closes(mesh, &path.line);
            }
            break_if(is_closed || is_last)
        })?;
        if path.states.last().is_some_and(|end| is_far_out(place(end))) {
            path.outside.clear();
        }
        path.is_closed = is_closed;
        if is_closed {
            (path.fault, path.time_average) = (None, None);
        } else if path.time_average.is_some() {
            path.keep_first_laps(mesh);
        }
        Ok(path)
    }
}

impl PlanePath {
    /// Keeps only the first laps of an orbit that never closes, which would cover the page.
    fn keep_first_laps(&mut self, mesh: &Mesh) {
        if self.is_from_start {
            let (mut sum, first) = ((0.0, 0.0), self.times.first().copied().unwrap_or(0.0));
            let steps = self.times.array_windows().zip(self.line.array_windows());
            for (&[from, to], &[a, b]) in steps.filter(|(t, _)| t[1] > first) {
                sum.0 += (to - from) * a.0.midpoint(b.0);
                sum.1 += (to - from) * a.1.midpoint(b.1);
                self.history
                    .push((to, b, (sum.0 / (to - first), sum.1 / (to - first))));
            }
        }
        let shares: Vec<_> = self.line.iter().map(|&point| mesh.shares(point)).collect();
        let width = shares
            .iter()
            .fold(0.0, |most, &point| distance(point, shares[0]).max(most));
        let mut length = 0.0;
        let is_drawn = |&&[a, b]: &&[PlanePoint; 2]| {
            length += distance(a, b);
            length < LONGEST_ORBIT * width
        };
        let count = 1 + shares.array_windows().take_while(is_drawn).count();
        self.times.truncate(count);
        self.states.truncate(count);
        self.line.truncate(count);
        self.iterates.retain(|point| self.line.contains(point));
    }
}

/// Whether a position, as fractions of the window, is far outside it.
fn is_far_out((u, v): PlanePoint) -> bool {
    (u - 0.5).abs().max((v - 0.5).abs()) > FAR
}

/// Whether the last segment of a line passes through its first point.
fn closes(mesh: &Mesh, line: &[PlanePoint]) -> bool {
    let [first, _, _, _, .., a, b] = line else {
        return false;
    };
    let [first, a, b] = [first, a, b].map(|&point| mesh.shares(point));
    let along =
        ((first.0 - a.0) * (b.0 - a.0) + (first.1 - a.1) * (b.1 - a.1)) / distance(a, b).powi(2);
    (0.0..=1.0).contains(&along) && distance(first, between(a, b, along)) < CLOSED
}

pub(crate) fn distance(a: PlanePoint, b: PlanePoint) -> f64 {
    ((a.0 - b.0).powi(2) + (a.1 - b.1).powi(2)).sqrt()
}
