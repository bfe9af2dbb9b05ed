//! Seeded random numbers, and seeded points of a feasible set.

use flow::{Constraint, Pattern, Player, Problem, Undefined, Variable};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::error::Error;
use crate::run::extremes::size;
use crate::setup::choices::Integrator;
use crate::setup::course::Course;
use crate::setup::options::Options;
use crate::setup::region::Region;

/// By this time the flow has brought x to within rounding of its active walls.
const LONG: f64 = 1e8;

/// A study's random number generator, and the number of samples that the file asks for.
pub struct Draws {
    generator: Xoshiro256PlusPlus,
    samples: Option<usize>,
}

impl Draws {
    pub fn new(seed: u64, samples: Option<usize>) -> Self {
        let generator = Xoshiro256PlusPlus::seed_from_u64(seed);
        Self { generator, samples }
    }

    pub(super) fn samples_or(&self, default: usize) -> usize {
        self.samples.unwrap_or(default)
    }

    pub(super) fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.generator.random::<f64>()
    }

    pub(super) fn vector(&mut self, length: usize, low: f64, high: f64) -> Vec<f64> {
        (0..length).map(|_| self.between(low, high)).collect()
    }

    /// One of `0..count`.
    pub(super) fn choice(&mut self, count: usize) -> usize {
        self.between(0.0, count as f64) as usize
    }

    /// A random point near `centre`, which may well be infeasible.
    pub(super) fn around(&mut self, centre: &[f64]) -> Vec<f64> {
        let spread = 2.0 * size(centre).max(1.0);
        Vec::from_iter(centre.iter().map(|x| x + self.between(-spread, spread)))
    }

    /// Interior points of the problem of `course`, spread as a sweep's starts are.
    pub(super) fn interior_points(
        &mut self,
        course: &Course<'_>,
        default: usize,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let given: Vec<_> = course.start.iter().copied().map(Some).collect();
        let mut region = Region::new(course.problem, &given, &[])?;
        let seed = self.generator.random();
        let draw = |index| region.draw(seed, index).to_vec();
        Ok((0..self.samples_or(default) as u64).map(draw).collect())
    }

    /// For each interior point, the feasible point nearest to a random target around it. That is
    /// on the boundary if the target is outside.
    pub(super) fn boundary_points(
        &mut self,
        problem: &dyn Problem,
        interior_points: &[Vec<f64>],
    ) -> Result<Vec<Vec<f64>>, Error> {
        let ends = interior_points.iter().map(|inside| {
            let options = Options::default().with(|o| {
                (o.start, o.integrator) = (Some(inside.clone()), Some(Integrator::Rosenbrock));
                (o.rtol, o.t_end, o.max_steps) = (Some(1e-4), Some(LONG), Some(1000));
            });
            let projection = NearestPoint::new(problem, self.around(inside));
            Ok(Course::new(&projection, &options)?.trace()?.x)
        });
        ends.collect()
    }
}

/// The problem of projecting a target onto another problem's feasible set.
struct NearestPoint<'a> {
    set: &'a dyn Problem,
    variables: Vec<Variable>,
    constraints: Vec<Constraint>,
    target: Vec<f64>,
}

impl<'a> NearestPoint<'a> {
    fn new(set: &'a dyn Problem, target: Vec<f64>) -> Self {
        let (mut variables, mut constraints) =
            (set.variables().to_vec(), set.constraints().to_vec());
        (variables.iter_mut()).for_each(|x| (x.barrier, x.player) = (None, Player::Min));
        constraints.iter_mut().for_each(|row| row.barrier = None);
        Self {
            set,
            variables,
            constraints,
            target,
        }
    }
}

impl Problem for NearestPoint<'_> {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        for ((gradient, x), target) in gradient.iter_mut().zip(x).zip(&self.target) {
            *gradient = x - target;
        }
        Ok(gradient.iter().map(|g| g * g / 2.0).sum())
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.set.bodies(x, values, jacobian)
    }

    fn precision(&self) -> f64 {
        self.set.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.set.jacobian_pattern()
    }
}
