//! Trajectories that share the window evenly.

use std::ops::ControlFlow;

use flow::Evaluation;
use flow::verdict::is_game;

use super::stationary::Found;
use super::terrain::Terrain;
use crate::error::Error;
use crate::measure::plane::mesh::{Mesh, Point};
use crate::measure::plane::view::{Plane, Shape, evaluate_inside};
use crate::run::{Orbit, Runner, Sample};
use crate::setup::course::Course;
use crate::setup::options::Options;

const MOST_STEPS: u64 = 4000;
/// Each trajectory is run twice, and each run gets this share of the time that is left.
const SHARES: u32 = 8;
/// A trajectory is drawn from about this many points, however few its steps.
const SMOOTH: usize = 1200;
/// Lengths, as shares of the window: the spacing of the points kept, the clearance of a start from
/// the walls, the miss of its start that closes an orbit, and the distance at which a run is given up.
const SPACING: f64 = 0.002;
const CLEARANCE: f64 = 0.02;
const CLOSED: f64 = 0.001;
const FAR: f64 = 3.0;
/// A point is outside if a constraint is broken by this share of its size.
const OUTSIDE: f64 = 1e-6;
/// Iterates nearer to each other than this share of the window are not marked.
const MARKED: f64 = 0.035;
/// A path that never closes is drawn until it is this many times as long as it is wide, and a
/// portrait has so many of those unless told otherwise.
const TANGLED: f64 = 7.0;
const MOST_TANGLED: usize = 1;
const USUAL_COUNT: usize = 14;
/// A start is taken from a gap of at least this share of the widest.
const WIDE: f64 = 0.6;

#[derive(Clone, Debug, Default)]
pub(crate) struct Path {
    pub times: Vec<f64>,
    pub states: Vec<Vec<f64>>,
    /// The same points on the page.
    pub line: Vec<Point>,
    /// Those that are outside the set, unless it runs off the page for good.
    pub strays: Vec<Point>,
    /// The most by which it is outside, if that is more than its error.
    pub violation: f64,
    /// The ends of the steps, if those are straight and far enough apart to be seen.
    pub iterates: Vec<Point>,
    /// The mean of x over time, if it circles without closing.
    pub time_average: Option<Vec<f64>>,
    /// For the course's own such path, the mean so far at each time, on the page.
    pub running_mean: Vec<Point>,
    pub is_own: bool,
    pub limit: Option<Found>,
    /// Why it ended, if it neither converged, nor circled, nor left the window.
    pub fault: Option<String>,
}

/// A possible start.
struct Candidate<'a> {
    x: &'a [f64],
    /// Its place in shares of the window, and its distance from the trajectories so far.
    at: Point,
    gap: f64,
    /// Along a descending flow, F: the highest start gives the longest trajectory.
    height: f64,
}

/// A first run from some start.
struct Trial {
    options: Options,
    times: Vec<f64>,
    limit: Option<Found>,
    fault: Option<String>,
    time_average: Option<Vec<f64>>,
}

impl Course<'_> {
    /// The course's own trajectory, and then others through the widest gaps.
    pub(crate) fn paths(
        &self,
        plane: &Plane,
        mesh: &Mesh,
        terrain: Option<&Terrain>,
        samples: &[Vec<f64>],
        count: Option<usize>,
    ) -> Result<Vec<Path>, Error> {
        let mut candidates = self.candidates(plane, mesh, terrain, samples);
        // On a curve, a few trajectories soon cover everything.
        let is_curve = plane.shape == Shape::Graph
            || terrain.is_some_and(|terrain| terrain.walls.has_curves());
        let least = if is_curve { 15.0 * SPACING } else { 0.0 };
        let mut paths: Vec<Path> = Vec::new();
        let mut next = Some(&self.start[..]);
        let has_room = |paths: &[Path]| match count {
            Some(count) => paths.len() < count,
            None => {
                paths.len() < USUAL_COUNT
                    && paths
                        .iter()
                        .filter(|path| path.time_average.is_some())
                        .count()
                        < MOST_TANGLED
            }
        };
        while let Some(start) = next.filter(|_| has_room(&paths)) {
            match self.path(plane, mesh, start) {
                Err(error @ Error::Flow(flow::Error::Custom(_))) => return Err(error),
                Err(Error::Flow(_)) if !paths.is_empty() => {}
                path => paths.extend(Some(path?).filter(|path| !path.line.is_empty())),
            }
            let line: Vec<_> = paths
                .last()
                .iter()
                .flat_map(|path| &path.line)
                .map(|&point| mesh.shares(point))
                .collect();
            for Candidate { at, gap, .. } in &mut candidates {
                *gap = line
                    .iter()
                    .map(|&point| distance(point, *at))
                    .fold(*gap, f64::min);
            }
            candidates.retain(|candidate| candidate.x != start && candidate.gap > least);
            let widest = candidates
                .iter()
                .fold(0.0, |most, candidate| candidate.gap.max(most));
            let open = candidates
                .iter()
                .filter(|candidate| candidate.gap >= WIDE * widest);
            let best =
                open.max_by(|a, b| a.height.total_cmp(&b.height).then(a.gap.total_cmp(&b.gap)));
            next = best.map(|candidate| candidate.x);
        }

        Ok(paths)
    }

    /// The samples at which F has a value, without those beside a wall if that leaves enough.
    fn candidates<'s>(
        &self,
        plane: &Plane,
        mesh: &Mesh,
        terrain: Option<&Terrain>,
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
            terrain.is_none_or(|terrain| terrain.walls.has_room(mesh.at(candidate.at), CLEARANCE))
        };
        if candidates
            .iter()
            .filter(|candidate| is_clear(candidate))
            .count()
            > samples.len() / 10
        {
            candidates.retain(is_clear);
        }
        candidates
    }

    /// Where the course's own trajectory converges, if it does.
    pub(crate) fn own_limit(&self) -> Result<Option<Vec<f64>>, Error> {
        Ok(self
            .trial(&self.start, |_| false)?
            .limit
            .map(|limit| limit.x))
    }

    fn trial(&self, start: &[f64], is_lost: impl Fn(&[f64]) -> bool) -> Result<Trial, Error> {
        let options = self
            .options
            .clone()
            .with(|o| o.max_steps = o.max_steps.or(Some(MOST_STEPS)))
            .with(|o| o.share_time(SHARES));
        let (mut runner, mut times) = (Runner::new(self, &options)?, Vec::new());
        let end = runner.run(start, &mut |sample: &Sample<'_>| {
            times.push(sample.t);
            if is_lost(sample.flow.x()) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        let flow = runner.sample(end.t).flow;
        let nature = end.nature.filter(|_| end.ending.status.is_success());
        let limit = nature.map(|nature| Found {
            x: flow.x().to_vec(),
            objective: flow.evaluation().objective,
            nature,
        });
        let fault = end
            .ending
            .reason
            .filter(|reason| reason != Orbit::REASON && !is_lost(flow.x()));
        drop(runner);
        Ok(Trial {
            options,
            times,
            limit,
            fault,
            time_average: end.time_average,
        })
    }

    /// Runs again with output times inside the first run's steps.
    fn path(&self, plane: &Plane, mesh: &Mesh, start: &[f64]) -> Result<Path, Error> {
        let is_lost = |x: &[f64]| {
            let (u, v) = mesh.shares(plane.place(x, f64::NAN));
            (u - 0.5).abs().max((v - 0.5).abs()) > FAR
        };
        let Trial {
            mut options,
            times,
            limit,
            fault,
            time_average,
        } = self.trial(start, is_lost)?;
        let parts = (SMOOTH / times.len().max(1)).clamp(3, 40);
        let inner =
            |&[a, b]: &[f64; 2]| (1..parts).map(move |k| a + (b - a) * (k as f64 / parts as f64));
        options.at = times.array_windows().flat_map(inner).collect();
        options.at.dedup();
        let mut path = Path {
            is_own: start == self.start,
            limit,
            fault,
            ..Path::default()
        };
        let (mut is_closed, is_polygon) = (false, options.method().is_straight());
        Runner::new(self, &options)?.run(start, &mut |sample: &Sample<'_>| {
            let (x, is_last) = (
                sample.flow.x(),
                times.last().is_none_or(|&last| sample.t >= last),
            );
            let at = plane.place(x, sample.flow.evaluation().objective);
            let gap = |line: &[Point]| {
                line.last().map_or(f64::INFINITY, |&before| {
                    distance(mesh.shares(before), mesh.shares(at))
                })
            };
            if is_polygon && !sample.is_output && !is_closed && gap(&path.iterates) > MARKED {
                path.iterates.push(at);
            }
            if !is_closed && (is_last || gap(&path.line) > SPACING) {
                path.times.push(sample.t);
                path.states.push(x.to_vec());
                path.line.push(at);
                let violation = sample.flow.evaluation().max_violation(self.subject());
                let size = x.iter().fold(0.0, |most, x| x.abs().max(most));
                if !sample.flow.is_guarded() && violation > OUTSIDE * size {
                    path.strays.push(at);
                    path.violation = path.violation.max(violation);
                }
                is_closed = plane.is_filled() && closes(mesh, &path.line);
            }
            if is_closed || is_last {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        })?;
        if path.states.last().is_some_and(|end| is_lost(end)) {
            path.strays.clear();
        }
        path.fault = path.fault.filter(|_| !is_closed);
        path.time_average = time_average.filter(|_| !is_closed);
        if path.time_average.is_some() {
            path.untangle(mesh);
        }
        Ok(path)
    }
}

impl Path {
    /// Keeps only the first laps of a path that never closes, which would cover the page.
    fn untangle(&mut self, mesh: &Mesh) {
        if self.is_own {
            let mut sum = (0.0, 0.0);
            let steps = self.times.array_windows().zip(self.line.array_windows());
            let means = steps
                .filter(|(t, _)| t[1] > 0.0)
                .map(|(&[from, to], &[a, b])| {
                    sum = (
                        sum.0 + (to - from) * a.0.midpoint(b.0),
                        sum.1 + (to - from) * a.1.midpoint(b.1),
                    );
                    (sum.0 / to, sum.1 / to)
                });
            self.running_mean = means.collect();
        }
        let shares: Vec<_> = self.line.iter().map(|&point| mesh.shares(point)).collect();
        let width = shares
            .iter()
            .fold(0.0, |most, &point| distance(point, shares[0]).max(most));
        let mut length = 0.0;
        let count = 1 + shares
            .array_windows()
            .take_while(|&&[a, b]| {
                length += distance(a, b);
                length < TANGLED * width
            })
            .count();
        self.times.truncate(count);
        self.states.truncate(count);
        self.line.truncate(count);
        self.iterates.retain(|point| self.line.contains(point));
    }
}

/// Whether the last segment of a line passes through its first point.
fn closes(mesh: &Mesh, line: &[Point]) -> bool {
    let [first, _, _, _, .., a, b] = line else {
        return false;
    };
    let [first, a, b] = [first, a, b].map(|&point| mesh.shares(point));
    let along =
        ((first.0 - a.0) * (b.0 - a.0) + (first.1 - a.1) * (b.1 - a.1)) / distance(a, b).powi(2);
    (0.0..=1.0).contains(&along)
        && distance(
            first,
            (a.0 + along * (b.0 - a.0), a.1 + along * (b.1 - a.1)),
        ) < CLOSED
}

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((a.0 - b.0).powi(2) + (a.1 - b.1).powi(2)).sqrt()
}
