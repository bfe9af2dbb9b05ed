//! Tells minima, saddles and maxima apart, by the signs of the multipliers and of the curvature.

use flow::{Degree, Evaluation, Hessian, Item, Pattern, Player, Problem};

use crate::basis::{Basis, add, dot, largest};

/// The test is dense, so it leaves larger problems undecided.
const MOST_VARIABLES: usize = 300;
/// A wall further away than this plays no part.
const NEAR: f64 = 1e-3;
/// A wall holds the point if its push is this many times its distance.
const FIRM: f64 = 100.0;
/// A constraint that pushes this many times harder than F pushes against another.
const TOUCHING: f64 = 1e4;
/// A smaller share of a push or of a curvature is rounding.
const NOISE: f64 = 1e-10;
/// Curvature λ counts if λ² exceeds this many residuals. Near the inflection of x³ it is 12.
const CONVINCING: f64 = 1e3;

/// What a stationary point is for the function minimised. In a game, each player's own is meant.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Nature {
    Minimum,
    Saddle,
    Maximum,
    Undecided,
}

impl Nature {
    /// Its name in terms of the objective as the user wrote it.
    pub fn name(self, problem: &dyn Problem) -> &'static str {
        match (self, is_game(problem), problem.maximizes()) {
            (Self::Undecided, ..) => "degenerate",
            (Self::Minimum, true, _) => "minimax point",
            (_, true, _) => "not minimax",
            (Self::Saddle, ..) => "saddle",
            (Self::Minimum, _, false) | (Self::Maximum, _, true) => "minimum",
            _ => "maximum",
        }
    }
}

pub(crate) fn is_game(problem: &dyn Problem) -> bool {
    problem.variables().iter().any(|x| x.player == Player::Max)
}

/// What the walls near a point say.
#[derive(Default)]
struct Walls {
    attract: bool,
    repel: bool,
    /// How many do not push, and whether any pushes too little to tell.
    idle: usize,
    are_doubtful: bool,
    are_curved: bool,
    /// Whether the multipliers are so large that the constraint qualification seems to fail.
    touch: bool,
}

pub(crate) struct Classifier<'a> {
    problem: &'a dyn Problem,
    pattern: Pattern,
    /// Made when first needed, since second derivatives may have to be compiled.
    hessian: Option<Hessian>,
    basis: Basis,
    vector: Vec<f64>,
    curvature: Vec<f64>,
    factor: Vec<f64>,
}

impl<'a> Classifier<'a> {
    pub fn new(problem: &'a dyn Problem) -> Self {
        Self {
            problem,
            pattern: problem.jacobian_pattern(),
            hessian: None,
            basis: Basis::new(problem.variables().len()),
            vector: Vec::new(),
            curvature: Vec::new(),
            factor: Vec::new(),
        }
    }

    /// `point` is stationary with the multipliers `v`, whatever their signs, up to `residual`.
    pub fn classify(&mut self, point: &Evaluation, v: &[f64], residual: f64) -> Nature {
        let problem = self.problem;
        if point.x.len() > MOST_VARIABLES {
            return Nature::Undecided;
        }
        let hessian = self.hessian.get_or_insert_with(|| Hessian::new(problem));
        // Where second derivatives are infinite, as on the wall of √x, a vertex can still be told.
        let has_hessian = hessian.update(problem, &point.x, 1.0, v).is_ok();
        let walls = self.find_walls(point, v);
        let (order, size) = self.reduce_curvature();
        if walls.touch || !has_hessian && order > 0 {
            return Nature::Undecided;
        }
        // A quadratic on a flat face has no higher terms to decide a flat direction.
        let is_exact = problem.objective_degree() <= Degree::Quadratic && !walls.are_curved;
        let doubt = CONVINCING * residual * largest(&point.gradient).max(1.0) * size.max(1.0);
        let flat = (NOISE * size).max(if is_exact { 1e-300 } else { doubt.sqrt() });
        let margin = if is_exact { flat } else { -flat };
        let [rises, falls] = [1.0, -1.0].map(|sign| self.is_definite(order, sign, margin));
        let [may_rise, may_fall] =
            [1.0, -1.0].map(|sign| !self.is_definite(order, -sign, flat.max(1e-300)));
        match () {
            () if rises && !walls.repel => Nature::Minimum,
            () if falls && !walls.attract && !walls.are_doubtful => Nature::Maximum,
            // Between two idle walls, the directions of descent may all lead outside.
            () if walls.are_doubtful || walls.idle >= 2 => Nature::Undecided,
            () if (walls.attract || may_rise) && (walls.repel || may_fall) => Nature::Saddle,
            () => Nature::Undecided,
        }
    }

    /// Starts the basis with the normals of the equalities, and of the walls that push.
    fn find_walls(&mut self, point: &Evaluation, v: &[f64]) -> Walls {
        let (problem, pattern) = (self.problem, &self.pattern);
        let sign = |i: usize| problem.variables()[i].player.sign();
        self.vector.clone_from(&point.gradient);
        pattern.add_transposed(&point.jacobian, v, &mut self.vector);
        let force = largest(&point.gradient).max(1.0);
        let mut walls = Walls::default();
        self.basis.clear();
        for item in Item::all(problem) {
            let (value, slope, normal) = match item {
                Item::Variable(i) => (point.x[i], sign(i) * self.vector[i], 1.0),
                Item::Constraint(j) => {
                    let sign = pattern.columns(j).first().map_or(1.0, |&i| sign(i));
                    (
                        point.bodies[j],
                        -sign * v[j],
                        largest(&point.jacobian[pattern.span(j)]),
                    )
                }
            };
            let (bounds, push) = (item.bounds(problem), slope.abs() * normal / force);
            walls.touch |= push > TOUCHING;
            if !bounds.is_equality() {
                let (below, above) = (value - bounds.lower, bounds.upper - value);
                let distance = below.min(above) / normal.min(below + above);

                if distance.is_nan() || distance >= NEAR {
                    continue;
                } else if push <= NOISE.max(FIRM * distance) {
                    walls.idle += 1;
                    walls.are_doubtful |= push > NOISE;
                    continue;
                }
                let attracts = (slope > 0.0) == (below < above);
                (walls.attract, walls.repel) = (walls.attract | attracts, walls.repel | !attracts);
            }
            match item {
                Item::Variable(i) => self.basis.push([(i, 1.0)]),
                Item::Constraint(j) => {
                    walls.are_curved |= problem.constraints()[j].degree != Degree::Linear;
                    self.basis.push(pattern.row(j, &point.jacobian))
                }
            };
        }
        walls
    }

    /// Sets ZᵀHZ for the tangents Z, with each player's own block in that player's sign, and
    /// returns its order and its largest term.
    fn reduce_curvature(&mut self) -> (usize, f64) {
        let (normals, variables) = (self.basis.complete(), self.problem.variables());
        let tangents = self.basis.vectors().skip(normals);
        let mut size = 0.0_f64;
        self.curvature.clear();
        for tangent in tangents.clone() {
            self.vector.fill(0.0);
            let entries = self
                .hessian
                .iter()
                .flat_map(|h| h.pattern().entries().zip(h.values()));
            for ((i, j), entry) in
                entries.filter(|&((i, j), _)| variables[i].player == variables[j].player)
            {
                let entry = variables[i].player.sign() * entry;
                size = size.max((entry * tangent[i] * tangent[j]).abs());
                self.vector[i] += entry * tangent[j];
                if i != j {
                    self.vector[j] += entry * tangent[i];
                }
            }
            (self.curvature).extend(tangents.clone().map(|other| dot(other, &self.vector)));
        }
        (tangents.len(), size.max(largest(&self.curvature)))
    }

    /// Whether `sign` times the curvature, plus `shift`, has only positive pivots.
    fn is_definite(&mut self, order: usize, sign: f64, shift: f64) -> bool {
        self.factor.clear();
        self.factor
            .extend(self.curvature.iter().map(|entry| sign * entry));
        (0..order).all(|k| {
            let (row, later) = self.factor[k * order..].split_at_mut(order);
            let pivot = row[k] + shift;
            for other in later.chunks_exact_mut(order) {
                let multiple = other[k] / pivot;
                add(&mut other[k + 1..], -multiple, &row[k + 1..]);
            }
            pivot > 0.0
        })
    }
}
