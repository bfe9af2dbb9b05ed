//! Gathers the points that a portrait marks, by searching the faces near many seeds.

use flow::verdict::Nature;

use super::faces::{Active, Faces};
use super::mark::{Kind, Mark};
use super::plan::Sought;
use super::rest::RestSearch;
use super::stationary::StationarySearch;
use crate::error::Error;
use crate::setup::course::Course;

/// The faces that are tried from a seed, each given by its active walls: 0 is the nearest wall.
const FACES: [&[usize]; 5] = [&[], &[0], &[0, 1], &[0, 2], &[1, 2]];
/// Of many random points, the first so many serve as seeds.
const SEEDS: usize = 300;
/// Points nearer than this are the same point. Like the next lengths, it is a fraction of the set's
/// extent.
const SAME: f64 = 1e-5;
/// Points of the same kind and value within this distance belong to one continuum, and count once.
const CONTINUUM: f64 = 0.05;
/// A rest point is not isolated if a search from this far away finds another about as near.
const NUDGE: f64 = 0.02;
/// Such points belong to one curve or region if a chain of links this long joins them.
const LINK: f64 = 0.25;
/// Descent is tested this close to each rest point.
const CLOSE: f64 = 1e-4;
/// The number of directions in which the surroundings of a point are tried.
const DIRECTIONS: usize = 16;

enum Method<'a> {
    Stationary(Box<StationarySearch<'a>>),
    Rest(Box<RestSearch<'a>>),
    Nothing,
}

pub(super) struct Search<'a> {
    faces: Faces<'a>,
    method: Method<'a>,
    sought: Sought,
    samples: &'a [Vec<f64>],
    pub found: Vec<Mark>,
}

impl<'a> Search<'a> {
    /// `samples` are random points of the set.
    pub fn new(
        course: &'a Course<'_>,
        sought: Sought,
        samples: &'a [Vec<f64>],
    ) -> Result<Self, Error> {
        let faces = Faces::new(course.subject(), samples);
        let method = match sought {
            Sought::StationaryPoints => Method::Stationary(StationarySearch::new(&faces).into()),
            Sought::RestPoints { .. } => {
                Method::Rest(RestSearch::new(course.flow()?.0, &faces, samples).into())
            }
            Sought::Nothing => Method::Nothing,
        };
        Ok(Self {
            faces,
            method,
            sought,
            samples,
            found: Vec::new(),
        })
    }

    /// The points, the best or the most stable first.
    pub fn finish(mut self) -> Result<Vec<Mark>, Error> {
        (self.found).sort_by(|a, b| a.objective.total_cmp(&b.objective));
        // F may fall at every sample, and yet rise close to a rest point.
        let decided = self
            .found
            .iter()
            .filter(|mark| mark.kind != Kind::DEGENERATE);
        let close = Vec::from_iter(decided.flat_map(|mark| self.around(&mark.x, CLOSE)));
        let Method::Rest(search) = &mut self.method else {
            return Ok(self.found);
        };
        if self.sought == (Sought::RestPoints { may_descend: true })
            && (self.samples.iter().chain(&close)).all(|x| search.descends_at(x, &self.faces))
        {
            (self.found.iter_mut()).for_each(|mark| mark.kind = mark.kind.of_descent());
        } else {
            (self.found).sort_by_key(|mark| Kind::ALL.iter().position(|&kind| kind == mark.kind));
        }
        search
            .failure
            .take()
            .map_or(Ok(self.found), |failure| Err(failure.into()))
    }

    pub fn start_from_samples(&mut self) {
        (self.samples.iter().take(SEEDS)).for_each(|seed| self.start_from(seed));
    }

    /// Searches the faces nearest to `seed`, which need not be feasible.
    pub fn start_from(&mut self, seed: &[f64]) {
        (self.found_from(seed).into_iter()).for_each(|found| self.add(found));
    }

    /// Takes the `end` of a trajectory, which its run may have judged to be this `limit`.
    pub fn start_at_end(&mut self, end: &[f64], limit: Option<&Mark>) {
        let found = match self.method {
            Method::Stationary(_) => limit.cloned(),
            _ => self
                .faces
                .constraints_near(end)
                .and_then(|(mut active, walls)| {
                    active.extend(walls.iter().filter(|wall| self.faces.gap(wall) < SAME));
                    self.search_face(end, &active)
                }),
        };
        found.into_iter().for_each(|found| self.add(found));
    }

    fn found_from(&mut self, seed: &[f64]) -> Vec<Mark> {
        let (equalities, walls) = match self.faces.constraints_near(seed) {
            Some(constraints) => constraints,
            None => return Vec::new(),
        };
        let exists = |face: &&[usize]| face.iter().all(|&k| k < walls.len());
        let search = |face: &[usize]| {
            let mut active = equalities.clone();
            active.extend(face.iter().map(|&k| walls[k]));
            self.search_face(seed, &active)
        };
        FACES
            .into_iter()
            .filter(exists)
            .filter_map(search)
            .collect()
    }

    fn search_face(&mut self, seed: &[f64], active: &[Active]) -> Option<Mark> {
        self.faces.point.x.copy_from_slice(seed);
        match &mut self.method {
            Method::Stationary(search) => search.newton(&mut self.faces, active),
            Method::Rest(search) => search.newton(&mut self.faces, active),
            Method::Nothing => None,
        }
    }

    /// Adds a point, unless it is known already.
    fn add(&mut self, new: Mark) {
        let distance = |old: &Mark| self.faces.distance(&old.x, &new.x);
        let is_same = |old: &Mark| {
            distance(old) < SAME
                || distance(old) < CONTINUUM && old.kind == new.kind && self.is_flat(old, &new)
        };
        // At a degenerate vertex, different pairs of walls classify the point differently. Any pair
        // that proves an extremum is right.
        let rank = |found: &Mark| match found.kind {
            Kind::DEGENERATE => 0,
            Kind::Saddle | Kind::Stationary(Nature::Saddle) => 1,
            _ => 2,
        };
        match self.found.iter().position(is_same) {
            Some(old) if rank(&self.found[old]) < rank(&new) => self.found[old] = new,
            Some(_) => {}
            None => self.found.push(new),
        }
    }

    /// Whether the points between two of one kind may all be of that kind too.
    fn is_flat(&self, a: &Mark, b: &Mark) -> bool {
        let is_degenerate = a.kind == Kind::DEGENERATE;
        let Method::Stationary(_) = self.method else {
            return is_degenerate;
        };
        (a.objective - b.objective).abs() <= 1e-12 * b.objective.abs().max(1e-3)
            && (is_degenerate || self.faces.problem.objective_degree() <= flow::Degree::Quadratic)
    }

    /// Keeps one point of each curve or region of rest points, and returns whether there is any.
    pub fn thin_continua(&mut self) -> bool {
        let (mut spread, isolated): (Vec<_>, Vec<_>) = (std::mem::take(&mut self.found)
            .into_iter())
        .partition(|mark| mark.kind == Kind::DEGENERATE && self.has_neighbour(&mark.x));
        let has_continuum = !spread.is_empty();
        self.found = isolated;
        while let Some(first) = spread.pop() {
            let (mut group, mut k) = (vec![first], 0);
            while let Some(x) = group.get(k).map(|mark| mark.x.clone()) {
                group.extend(spread.extract_if(.., |mark| self.faces.distance(&mark.x, &x) < LINK));
                k += 1;
            }
            let remoteness = |mark: &Mark| -> f64 {
                (group
                    .iter()
                    .map(|other| self.faces.distance(&mark.x, &other.x)))
                .sum()
            };
            let middle = group
                .iter()
                .min_by(|a, b| remoteness(a).total_cmp(&remoteness(b)));
            self.found.extend(middle.cloned());
        }
        has_continuum
    }

    /// Points at this distance from `x`, towards the first samples.
    fn around(&self, x: &[f64], distance: f64) -> Vec<Vec<f64>> {
        let towards = |sample: &Vec<f64>| {
            let share = (distance / self.faces.distance(sample, x)).min(1.0);
            Vec::from_iter(x.iter().zip(sample).map(|(x, far)| x + share * (far - x)))
        };
        self.samples.iter().take(DIRECTIONS).map(towards).collect()
    }

    /// Whether there is another degenerate rest point near `x`.
    fn has_neighbour(&mut self, x: &[f64]) -> bool {
        self.around(x, NUDGE).into_iter().any(|seed| {
            self.found_from(&seed).iter().any(|other| {
                let distance = self.faces.distance(&other.x, x);
                other.kind == Kind::DEGENERATE && (NUDGE / 4.0..CONTINUUM).contains(&distance)
            })
        })
    }
}
