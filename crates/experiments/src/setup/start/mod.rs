//! Finds a start for a flow (Phase I).
//!
//! The paper's Phase I is tried first, and then the interior-point solver. If the set has no
//! interior, the walls that no feasible point can leave are pinned as equalities, and the start
//! lies in the relative interior of that face.

mod cone;
mod confined;
mod edge;
mod walls;

use std::time::{Duration, Instant};

use flow::{Bounds, Degree, Flow, Item, Problem};
use solver::{Iterate, Note, Solution, Status};

use crate::error::{Error, break_if};
use crate::value::listed;
pub(crate) use confined::{Confined, Feasibility};
pub(crate) use walls::Wall;
use walls::{EXACT, Slacks};

/// A limit beyond this multiple of the start, or of 1, is no guide to the problem's scale.
const WIDE: f64 = 1e4;
/// A point whose slack is below this fraction of a wall's scale is a poor start: the flow is slow
/// there.
const LEAST_SLACK: f64 = 1e-5;
/// The tolerance of the solver's search.
const TOLERANCE: f64 = 1e-10;
/// Walls with slacks below these fractions of their scale are tested for being pinned. The first
/// may include a wall that has a little room, in which case the face turns out empty and the second
/// is tried.
const TOUCHING: [f64; 2] = [LEAST_SLACK, 1e-9];
/// Walls are moved inward by these fractions of their scale, to see whether any feasible point
/// remains.
const INSETS: [f64; 2] = [1e-3, 1e-7];
/// The paper's Phase I may run a flow for each constraint, so a polyhedron with more than this many
/// goes straight to the solver.
const MOST_PAPER_ROWS: usize = 16;
/// Each curved wall needs a solve to tell whether it is pinned. With more walls than this, none is
/// tried.
const MOST_SEARCHES: usize = 32;

fn quoted(names: &[String]) -> String {
    listed(names.iter().map(|name| format!("`{name}`")))
}

/// A point that is strictly inside every wall that is not pinned.
pub(crate) struct InteriorPoint {
    pub x: Vec<f64>,
    /// The walls that no point of the set can leave.
    pub pinned: Vec<Wall>,
}

/// The search for a start near the values that are given.
pub(crate) struct Search<'a> {
    given: &'a [Option<f64>],
    is_dual: bool,
    deadline: Option<Instant>,
}

impl<'a> Search<'a> {
    pub fn new(given: &'a [Option<f64>], is_dual: bool, time_limit: Option<Duration>) -> Self {
        Self {
            given,
            is_dual,
            deadline: time_limit.and_then(|limit| Instant::now().checked_add(limit)),
        }
    }

    /// A start in the interior, or else in the relative interior of the smallest face that contains
    /// the set.
    pub fn find(&self, problem: &dyn Problem) -> Result<InteriorPoint, Error> {
        // Far walls would set the scale of the search. So they are dropped first, and restored only
        // if the point that is found touches or violates one.
        let size = (self.given.iter().flatten()).fold(1.0, |most, x| x.abs().max(most));
        let horizon = (WIDE * size).min(Bounds::FAR);
        let near = |item: Item| item.bounds(problem).open_beyond(horizon);
        let far: Vec<_> =
            (Item::all(problem).filter(|&item| near(item) != item.bounds(problem))).collect();
        if !far.is_empty() {
            let mut open = Confined::face(problem, &[]);
            far.iter()
                .for_each(|&item| *open.bounds_mut(item) = near(item));
            let start = self.find_within_all(&open)?;
            let slacks = Slacks::new(problem, &start.x, self.given);
            let touched = slacks.map(|slacks| slacks.walls_within(LEAST_SLACK));
            let is_far = |wall: &Wall| -wall.inward * wall.value >= horizon;
            if touched.is_some_and(|walls| !walls.iter().any(is_far)) {
                return Ok(start);
            }
        }
        self.find_within_all(problem)
    }

    fn find_within_all(&self, problem: &dyn Problem) -> Result<InteriorPoint, Error> {
        let (set, mut unmet) = (Feasibility::new(problem, self.given), Vec::new());
        // The paper's search is the slower, so it gets only a part of the time.
        let time = self.settings().time_limit.map(|limit| limit / 4);
        let is_large = is_linear(problem) && problem.constraints().len() > MOST_PAPER_ROWS;
        if !is_large && let Ok(outcome) = solver::phase_one(problem, self.given, time) {
            if outcome.unmet.is_empty()
                && let Some(start) = self.admit(&set, &outcome.x, LEAST_SLACK)
            {
                return Ok(start);
            }
            let rows = problem.constraints();
            unmet.extend(outcome.unmet.iter().map(|&j| rows[j].name.clone()));
        }
        let found = solver::find_interior(&set, None, &self.settings()).map_err(undefined)?;
        match found.status {
            Status::Optimal => self.move_inside(&set, &found.x),
            _ => Err(self.failure(problem, found, unmet)),
        }
    }

    /// The walls through `x`, a point of the set, that linear constraints pin.
    pub fn pinned_at(&self, problem: &dyn Problem, x: &[f64]) -> Vec<Wall> {
        Slacks::new(problem, x, self.given).map_or_else(Vec::new, |slacks| {
            cone::pinned(&slacks, &slacks.walls_within(EXACT), &self.settings())
        })
    }

    /// A point of the set near `x` at which F is defined.
    pub fn enter_domain(&self, problem: &dyn Problem, x: &[f64]) -> Result<Vec<f64>, Error> {
        let domain = Feasibility::new(problem, self.given).within_domain();
        let until_defined = |iterate: &Iterate<'_>| break_if(iterate.objective.is_some());
        let found = solver::solve(&domain, Some(x), &self.settings(), until_defined);
        Ok(found.map_err(undefined)?.x)
    }

    fn settings(&self) -> solver::Settings {
        let mut settings = solver::Settings::default();
        settings.tolerance = TOLERANCE;
        settings.time_limit =
            (self.deadline).map(|deadline| deadline.saturating_duration_since(Instant::now()));
        settings
    }

    /// `x` moved onto the equalities, if its slack at every wall then exceeds this fraction of the
    /// scale.
    fn admit(&self, set: &Feasibility<'_>, x: &[f64], fraction: f64) -> Option<InteriorPoint> {
        let mut flow = Flow::new(set, &flow::Settings::default()).ok()?;
        flow.start_at(x).ok()?;
        let slacks = Slacks::new(set, flow.x(), self.given)?;
        let is_clear =
            slacks.walls_within(fraction).is_empty() && walls_held(&flow).next().is_none();
        is_clear.then(|| InteriorPoint {
            x: slacks.point.x,
            pinned: Vec::new(),
        })
    }

    /// A start, from a feasible `x` that may lie on walls.
    fn move_inside(&self, set: &Feasibility<'_>, x: &[f64]) -> Result<InteriorPoint, Error> {
        if let Some(start) = self.admit(set, x, LEAST_SLACK) {
            return Ok(start);
        }
        let slacks = Slacks::new(set, x, self.given)
            .ok_or(undefined(solver::Error::ConstraintsUndefined))?;
        let (mut inexact, mut tried) = (None, Vec::new());
        for fraction in TOUCHING {
            let pinned = cone::pinned(&slacks, &slacks.walls_within(fraction), &self.settings());
            if pinned.is_empty() || pinned == tried {
                break;
            }
            match self.within_face(set, &pinned, x) {
                Some((start, true)) => return Ok(start),
                other => inexact = other.or(inexact),
            }
            tried = pinned;
        }
        let near = slacks.walls_within(LEAST_SLACK);
        let inside = (self.admit(set, x, TOUCHING[1]))
            .or_else(|| self.clear_of(set, &near, x))
            .or_else(|| self.within_curved_face(set, &near, x))
            .or_else(|| self.admit(set, x, 0.0));
        inside.or(inexact.map(|(start, _)| start)).ok_or_else(|| {
            Error::Unfinished(match self.settings().time_limit {
                Some(Duration::ZERO) => {
                    "Phase I ran out of its budget before it found room inside the walls".to_owned()
                }
                _ => "Phase I found a feasible point, but none at which the flow can start; \
                      give a start, or use `solve`, which needs none"
                    .to_owned(),
            })
        })
    }

    /// A start with these walls held as equalities, and whether it satisfies them to rounding.
    fn within_face(
        &self,
        set: &Feasibility<'_>,
        pinned: &[Wall],
        x: &[f64],
    ) -> Option<(InteriorPoint, bool)> {
        let face = Confined::face(set as &dyn Problem, pinned);
        let mut start = (self.find(&face).ok()).or_else(|| {
            let found = solver::find_interior(&face, Some(x), &self.settings()).ok()?;
            (found.status == Status::Optimal).then_some(())?;
            self.move_inside(&face, &found.x).ok()
        })?;
        let is_exact = Slacks::new(&face, &start.x, self.given)?.holds_to(EXACT);
        start.pinned.extend(pinned);
        Some((start, is_exact))
    }

    /// Normals cannot tell a cusp, which has an interior, from curved walls that only touch. So
    /// each wall is moved inward in turn, and is pinned if no feasible point then remains.
    fn within_curved_face(
        &self,
        set: &Feasibility<'_>,
        near: &[Wall],
        x: &[f64],
    ) -> Option<InteriorPoint> {
        if is_linear(set) || near.len() > MOST_SEARCHES {
            return None;
        }
        let is_pinned = |wall: &Wall| {
            let found = self.search_inset(set, &[*wall], INSETS[1], Some(x));
            found.is_some_and(|found| matches!(found.status, Status::Infeasible | Status::Stalled))
        };
        let pinned: Vec<_> = near.iter().copied().filter(is_pinned).collect();
        (!pinned.is_empty()).then_some(())?;
        let (start, is_exact) = self.within_face(set, &pinned, x)?;
        is_exact.then_some(start)
    }

    /// A start that keeps a distance from these walls.
    fn clear_of(&self, set: &Feasibility<'_>, walls: &[Wall], x: &[f64]) -> Option<InteriorPoint> {
        let tries = INSETS.map(|inset| [(inset, Some(x)), (inset, None)]);
        tries.into_iter().flatten().find_map(|(inset, from)| {
            let found = self.search_inset(set, walls, inset, from)?;
            (found.status == Status::Optimal).then_some(())?;
            self.admit(set, &found.x, inset / 2.0 * TOUCHING[0])
        })
    }

    /// Looks for a feasible point with `walls` moved inward by the fraction `inset` of their scale.
    fn search_inset(
        &self,
        set: &Feasibility<'_>,
        walls: &[Wall],
        inset: f64,
        from: Option<&[f64]>,
    ) -> Option<Solution> {
        let mut smaller = Confined::face(set as &dyn Problem, &[]);
        for wall in walls {
            let bounds = smaller.bounds_mut(wall.item);
            let shift = wall.inward * inset * wall.scale;
            match wall.inward > 0.0 {
                true => bounds.lower += shift,
                false => bounds.upper += shift,
            }
        }
        solver::find_interior(&smaller, from, &self.settings()).ok()
    }

    fn failure(&self, problem: &dyn Problem, found: Solution, mut unmet: Vec<String>) -> Error {
        let mut bounded = String::new();
        for note in found.notes {
            match note {
                Note::Unmet(names) => unmet = names,
                Note::BoundsInTheWay(names) => {
                    bounded = format!(", within the bounds of {}", quoted(&names));
                }
                _ => {}
            }
        }
        let verdict = match found.status {
            Status::Infeasible if self.is_dual => {
                "the dual's feasible set is empty, so the problem is unbounded or infeasible"
            }
            Status::Infeasible if is_linear(problem) => "the feasible set is empty",
            Status::Infeasible => "the feasible set is empty, or out of reach from this start",
            status => {
                let end = match status {
                    Status::Limit => "ran out of its budget",
                    _ => "gave up",
                };
                let reason =
                    format!("Phase I {end} before it found a feasible point; give a start");
                return Error::Unfinished(reason);
            }
        };
        let names = quoted(&unmet);
        let reason = format!("{verdict}. These constraints could not all be met: {names}{bounded}");
        Error::NoStart { reason, unmet }
    }
}

/// The variables and constraints that are not fixed by an equality.
pub(crate) fn walls<'f>(flow: &'f Flow<'_>) -> impl Iterator<Item = Item> + 'f {
    (flow.items()).filter(|item| !item.bounds(flow.problem()).is_equality())
}

/// The wall to which x is nearest.
pub(crate) fn nearest_wall(flow: &Flow<'_>) -> Option<Item> {
    walls(flow).min_by(|&a, &b| flow.log_distance(a).total_cmp(&flow.log_distance(b)))
}

/// The walls on which a flow has started, and which it therefore cannot leave.
pub(crate) fn walls_held<'f>(flow: &'f Flow<'_>) -> impl Iterator<Item = Item> + 'f {
    walls(flow).filter(|&item| flow.log_distance(item) == f64::NEG_INFINITY)
}

/// Whether every constraint is linear.
pub(crate) fn is_linear(problem: &dyn Problem) -> bool {
    (problem.constraints().iter()).all(|row| row.degree == Degree::Linear)
}

/// The error for a start at which a flow or a function has no value.
pub(crate) fn undefined(cause: impl ToString) -> Error {
    let cause = cause.to_string();
    flow::Error::Start { cause }.into()
}
