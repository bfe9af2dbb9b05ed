//! Finds a zero of the flow's velocity on a face of the set, and classes it by its linearisation.
//!
//! Only the velocity is used. Positions and velocities are measured in extents of the set.

use std::f64::consts::TAU;

use faer::{Mat, c64};
use flow::internal::eigenvalues;
use flow::{Evaluation, Flow, SymmetricSystem};
use integrators::Field;

use super::faces::{Active, Faces, LAST_STEP, LONGEST_STEP, MOST_ITERATIONS};
use super::mark::{Kind, Mark};
use super::span::Span;
use crate::measure::plane::view::evaluate_inside;
use crate::setup::vectors::{add, dot, largest};

/// The step of a difference.
const STEP: f64 = 1e-6;
/// A step of Newton's method that does not lower the speed enough is halved up to this many times.
const HALVINGS: i32 = 10;
/// These fractions of the flow's usual speed count as 0: in a velocity, and in a rate.
const STILL: f64 = 1e-13;
const NEUTRAL: f64 = 1e-7;
/// Around a centre of the linearisation, a lap of this radius is taken in this many steps. It is
/// closed if the radius changes by less than this fraction.
const LAP_RADIUS: f64 = 0.01;
const LAP_STEPS: u32 = 128;
const CLOSED: f64 = 1e-7;

pub(super) struct RestSearch<'a> {
    flow: Flow<'a>,
    /// The upper quartile of the speed over the set.
    usual_speed: f64,
    /// The error with which a user's flow has failed. It is then called no more.
    pub failure: Option<flow::Error>,
}

/// A point and the velocity there.
struct Probe {
    at: Vec<f64>,
    velocity: Vec<f64>,
}

/// A face, and room to project on it.
struct Face<'f, 'a> {
    faces: &'f mut Faces<'a>,
    system: SymmetricSystem,
    active: &'f [Active],
}

/// Differences of the position and of the velocity around a point, along several directions.
#[derive(Default)]
struct Differences {
    moves: Vec<Vec<f64>>,
    changes: Vec<Vec<f64>>,
    /// The largest size of each entry of the velocity at the points used.
    nearby: Vec<f64>,
}

impl<'a> RestSearch<'a> {
    pub fn new(flow: Flow<'a>, faces: &Faces<'_>, samples: &[Vec<f64>]) -> Self {
        let mut search = Self {
            flow,
            usual_speed: 0.0,
            failure: None,
        };
        let velocities = samples.iter().filter_map(|x| search.velocity(x, faces));
        let mut speeds: Vec<_> = velocities.map(|velocity| largest(&velocity)).collect();
        speeds.sort_by(f64::total_cmp);
        search.usual_speed = speeds.get(speeds.len() * 3 / 4).copied().unwrap_or(0.0);
        search
    }

    /// Searches the face where `active` are active, from the point of `faces`.
    pub fn newton(&mut self, faces: &mut Faces<'_>, active: &[Active]) -> Option<Mark> {
        let (system, seed) = (faces.system(active), scaled(&faces.point.x, faces));
        let face = &mut Face {
            faces,
            system,
            active,
        };
        let mut here = self.probe(face, active, &seed)?;
        for _ in 0..MOST_ITERATIONS {
            let along = self.along_face(face, &here, STEP)?;
            let weights = Span::of(&along.changes).fit(&here.velocity).0;
            let mut step = vec![0.0; seed.len()];
            (weights.iter().zip(&along.moves)).for_each(|(w, each)| add(&mut step, -w, each));
            let (length, speed) = (largest(&step), dot(&here.velocity, &here.velocity));
            let halvings = if length <= LAST_STEP { 1 } else { HALVINGS };
            let slower = (0..halvings).find_map(|k| {
                let share = (LONGEST_STEP / length).min(1.0) * 0.5_f64.powi(k);
                let next = self.probe(face, active, &shifted(&here.at, share, &step))?;
                (dot(&next.velocity, &next.velocity) < (1.0 - share / 4.0) * speed).then_some(next)
            });
            let Some(next) = slower else { break };
            here = next;
            if length <= LAST_STEP {
                break;
            }
        }
        let kind = self.classify(face, &here)?;
        self.probe(face, active, &here.at)?;
        let (x, objective) = face.faces.tidied(active);
        Some(Mark { x, objective, kind })
    }

    /// Whether F falls along the flow at `x`, if the flow has a value there.
    pub fn descends_at(&mut self, x: &[f64], faces: &Faces<'_>) -> bool {
        let is_inside = evaluate_inside(faces.problem, &mut Evaluation::new(&faces.pattern, x));
        if !is_inside || self.velocity(x, faces).is_none() {
            return true;
        }
        dot(
            &self.flow.evaluation().gradient,
            &Vec::from_iter(self.flow.velocity()),
        ) < 0.0
    }

    fn velocity(&mut self, x: &[f64], faces: &Faces<'_>) -> Option<Vec<f64>> {
        if self.failure.is_some() || self.flow.start_at(x).is_err() {
            self.failure = self.failure.take().or(self.flow.check().err());
            return None;
        }
        // Where F_x is normal to the set, (1.3) leaves only its rounding, whose zeros mean nothing.
        let flow = &self.flow;
        let terms = flow.items().zip(&flow.evaluation().gradient);
        let entries = flow.velocity().zip(terms).map(|(speed, (item, slope))| {
            let rounding = 8.0 * f64::EPSILON * (flow.weight(item) * slope).abs();
            let is_rounding = flow.traits().has_barrier() && speed.abs() <= rounding;
            if is_rounding { 0.0 } else { speed }
        });
        Some(scaled(&Vec::from_iter(entries), faces))
    }

    /// The velocity at the point nearest to `at` where `active` are active.
    fn probe(&mut self, face: &mut Face<'_, '_>, active: &[Active], at: &[f64]) -> Option<Probe> {
        let faces = &mut *face.faces;
        faces.point.x = Vec::from_iter(at.iter().zip(&faces.extent).map(|(at, unit)| at * unit));
        faces.land(&mut face.system, active)?;
        // A flow that reaches walls may stop only on them, as the projected flow does.
        let has_walls = active.iter().any(|each| each.inward != 0.0);
        let must_touch = has_walls && self.flow.traits().leaves_walls();
        let touching = must_touch
            .then(|| faces.touching(&mut face.system, active))
            .flatten();
        touching.iter().chain([&faces.point.x]).find_map(|x| {
            let (at, velocity) = (scaled(x, faces), self.velocity(x, faces)?);
            Some(Probe { at, velocity })
        })
    }

    /// Central differences with the step `h`, along a basis of the face's tangents.
    fn along_face(&mut self, face: &mut Face<'_, '_>, here: &Probe, h: f64) -> Option<Differences> {
        let (faces, active) = (&mut *face.faces, face.active);
        faces.point.x = Vec::from_iter(
            here.at
                .iter()
                .zip(&faces.extent)
                .map(|(at, unit)| at * unit),
        );
        faces.land(&mut face.system, active)?;
        let normal = |each: &Active| {
            let entries = faces.normal(each.item).into_iter().zip(&faces.extent);
            let span = faces.span(each.item);
            entries.map(|(a, unit)| a * unit / span).collect()
        };
        let normals: Vec<Vec<f64>> = active.iter().map(normal).collect();
        let mut differences = Differences::default();
        for tangent in Span::of(&normals).complement(here.at.len()) {
            let ahead = self.probe(face, active, &shifted(&here.at, h, &tangent))?;
            let behind = self.probe(face, active, &shifted(&here.at, -h, &tangent))?;
            // A bound that is not active has stopped one of the two.
            let is_cut = |probe: &Probe| {
                largest(&shifted(&probe.at, -1.0, &here.at)) < 0.9 * h * largest(&tangent)
            };
            if is_cut(&ahead) || is_cut(&behind) {
                return None;
            }
            differences.push(&[(1.0, &ahead), (-1.0, &behind)]);
        }
        Some(differences)
    }

    /// The same, and one-sided differences of the second order into the set from each active wall.
    fn within_set(&mut self, face: &mut Face<'_, '_>, here: &Probe, h: f64) -> Option<Differences> {
        let mut differences = self.along_face(face, here, h)?;
        for (k, wall) in face
            .active
            .iter()
            .enumerate()
            .filter(|(_, wall)| wall.inward != 0.0)
        {
            let depth = wall.inward * h * face.faces.span(wall.item);
            let [near, far] = [1.0, 2.0].map(|steps| {
                let mut moved = face.active.to_vec();
                moved[k].bound += steps * depth;
                self.probe(face, &moved, &here.at)
            });
            differences.push(&[(4.0, &near?), (-1.0, &far?), (-3.0, here)]);
        }
        Some(differences)
    }

    /// The kind of the point, if the flow rests there.
    fn classify(&mut self, face: &mut Face<'_, '_>, here: &Probe) -> Option<Kind> {
        let fine = self.within_set(face, here, STEP)?;
        // At a zero, each entry is far smaller than it is one step away.
        let is_zero = |(speed, nearby): (&f64, &f64)| {
            speed.abs() <= (0.01 * nearby).max(STILL * self.usual_speed)
        };
        if !here.velocity.iter().zip(&fine.nearby).all(is_zero) {
            return None;
        }
        let coarse = self.within_set(face, here, 2.0 * STEP)?;
        let (Some(modes), Some(rough)) = (self.modes(&fine), self.modes(&coarse)) else {
            return Some(Kind::DEGENERATE);
        };
        // A rate counts if it is not an error of the differences, which would grow with their step.
        let floor = NEUTRAL * self.usual_speed;
        let counts = |fine: f64, coarse: f64| fine.abs() > floor + 1.5 * (fine - coarse).abs();
        let pairs = || modes.iter().zip(&rough);
        let rates = || {
            pairs()
                .filter(|(a, b)| counts(a.re, b.re))
                .map(|(a, _)| a.re)
        };
        let decaying = rates().filter(|&rate| rate < 0.0).count();
        Some(match (decaying, rates().count() - decaying) {
            (1.., 1..) => Kind::Saddle,
            (all, 0) if all == modes.len() => Kind::Sink,
            (0, all) if all == modes.len() => Kind::Source,
            (0, 0) if pairs().all(|(a, b)| counts(a.im.abs(), b.im.abs())) => {
                match self.growth_in_a_lap(face, here, &fine, modes[0].im.abs()) {
                    Some(growth) if growth < -CLOSED => Kind::Sink,
                    Some(growth) if growth > CLOSED => Kind::Source,
                    _ => Kind::Centre,
                }
            }
            _ => Kind::DEGENERATE,
        })
    }

    /// The eigenvalues of the linearisation, by rising real part. For an algorithm whose step
    /// multiplies a mode by μ, the real part is (|μ| − 1)/period.
    fn modes(&self, differences: &Differences) -> Option<Vec<c64>> {
        let (columns, order) = (differences.jacobian()?, differences.moves.len());
        let mut modes = eigenvalues(&Mat::from_fn(order, order, |i, j| columns[j][i]))?;
        if let Some((period, _)) = self.flow.next_iterate() {
            for mode in &mut modes {
                mode.re = ((1.0 + period * mode.re).hypot(period * mode.im) - 1.0) / period;
            }
        }
        modes.sort_by(|a, b| a.re.total_cmp(&b.re));
        Some(modes)
    }

    /// The change of ln r in one lap around a centre of the linearisation in a plane. The higher
    /// terms may make it a slow spiral, as in x' = −y − x³, y' = x.
    fn growth_in_a_lap(
        &mut self,
        face: &mut Face<'_, '_>,
        here: &Probe,
        differences: &Differences,
        frequency: f64,
    ) -> Option<f64> {
        let ([first, _], [change, _]) = (&differences.moves[..], &differences.changes[..]) else {
            return None;
        };
        let active = face.active;
        if self.flow.traits().is_discrete || active.iter().any(|each| each.inward != 0.0) {
            return None;
        }
        // In the coordinates of these two axes the linear motion is a circle.
        let size = largest(first).max(largest(change) / frequency);
        let axes = [(first, size), (change, size * frequency)]
            .map(|(axis, size)| Vec::from_iter(axis.iter().map(|entry| entry / size)));
        let plane = Span::of(&axes);
        let mut slope = |angle: f64, growth: f64| {
            let ((sine, cosine), r) = (angle.sin_cos(), LAP_RADIUS * growth.exp());
            let at = shifted(&shifted(&here.at, r * cosine, &axes[0]), r * sine, &axes[1]);
            let probe = self.probe(face, active, &at)?;
            let is_in_place = largest(&shifted(&probe.at, -1.0, &at)) < LAST_STEP;
            let v = plane.fit(&probe.velocity).0;
            let turning = v[1] * cosine - v[0] * sine;
            (is_in_place && turning > 0.0).then(|| (v[0] * cosine + v[1] * sine) / turning)
        };
        // The classical Runge–Kutta method, with the angle in place of time.
        let h = TAU / f64::from(LAP_STEPS);
        (0..LAP_STEPS).try_fold(0.0, |growth, k| {
            let angle = h * f64::from(k);
            let a = slope(angle, growth)?;
            let b = slope(angle + h / 2.0, growth + h / 2.0 * a)?;
            let c = slope(angle + h / 2.0, growth + h / 2.0 * b)?;
            let d = slope(angle + h, growth + h * c)?;
            Some(growth + h / 6.0 * (a + 2.0 * b + 2.0 * c + d))
        })
    }
}

impl Differences {
    /// Adds the difference that has these weights.
    fn push(&mut self, terms: &[(f64, &Probe)]) {
        let n = terms[0].1.at.len();
        let (mut moved, mut change) = (vec![0.0; n], vec![0.0; n]);
        self.nearby.resize(n, 0.0);
        for (weight, probe) in terms {
            add(&mut moved, *weight, &probe.at);
            add(&mut change, *weight, &probe.velocity);
            (self.nearby.iter_mut().zip(&probe.velocity))
                .for_each(|(most, speed)| *most = speed.abs().max(*most));
        }
        self.moves.push(moved);
        self.changes.push(change);
    }

    /// The columns of the Jacobian in the basis of the moves; `None` if the flow leaves their span,
    /// as one does that ignores the equalities.
    fn jacobian(&self) -> Option<Vec<Vec<f64>>> {
        let span = Span::of(&self.moves);
        let size = (self.changes.iter()).fold(0.0, |most, change| largest(change).max(most));
        let column = |change: &Vec<f64>| {
            let (weights, rest) = span.fit(change);
            (largest(&rest) <= 1e-3 * size).then_some(weights)
        };
        self.changes.iter().map(column).collect()
    }
}

fn scaled(vector: &[f64], faces: &Faces<'_>) -> Vec<f64> {
    Vec::from_iter(
        vector
            .iter()
            .zip(&faces.extent)
            .map(|(entry, unit)| entry / unit),
    )
}

fn shifted(from: &[f64], multiple: f64, direction: &[f64]) -> Vec<f64> {
    let mut sum = from.to_vec();
    add(&mut sum, multiple, direction);
    sum
}
