//! Random points of a feasible set, each of which depends only on a seed and an index.
//!
//! If enough of a box around the set is feasible, points come from rejection sampling in that box.
//! Otherwise an ensemble of points is first spread over the set by hit-and-run, and each draw is a
//! short walk from one of its members.

mod probe;
mod walk;

use std::cell::LazyCell;

use flow::{Bounds, Problem};
use output::significant;
use rand::rngs::Xoshiro256PlusPlus as Generator;
use rand::{RngExt, SeedableRng};

use crate::error::Error;
use crate::setup::formulation::variable_names;
use crate::setup::option_types::Spelling;
use crate::setup::start::{Feasibility, Search};
use crate::setup::vectors::{add, extent, tangents};
use crate::value::listed;
use probe::FeasibilityTest;
use walk::{FittedBox, Walker};

/// To see whether a set is bounded, it is explored to this multiple of the default window.
const FAR: f64 = 1e6;
/// The set counts as unbounded if it reaches this multiple.
const UNBOUNDED: f64 = 1e4;
/// Rejection sampling is used if at least one point in this many is feasible.
const WORST_ODDS: usize = 16;
/// If linear equalities leave at most this many dimensions, a box is fitted within them.
const MOST_FITTED_DIMENSIONS: usize = 2;
/// That box is fitted to a walk of this many steps, which comes near every corner of such a set.
const FITTING_STEPS: usize = 1500;
/// Up to this many variables, the ensemble is made large enough to span the set.
const SPANNED: usize = 64;
/// The limit on steps × (variables + nonzeros) in spreading the ensemble.
const BUDGET: usize = 4_000_000;
/// A factorisation of higher order than this keeps its pivots from one use to the next, so it is
/// not reused where a result must not depend on earlier ones.
pub(crate) const LARGEST_REUSED: usize = 64;

pub(crate) struct Region<'a> {
    walker: Walker<'a>,
    /// The box that holds every point drawn.
    pub window: Vec<Bounds>,
    /// For each variable, whether the window cuts off an unbounded set below, and whether above.
    pub cuts: Vec<[bool; 2]>,
    uses_box: bool,
    /// A box within the linear equalities, for rejection sampling in place of the window.
    fitted_box: Option<FittedBox>,
    ensemble: Vec<Vec<f64>>,
}

impl<'a> Region<'a> {
    /// The part of the set that is `within` these ranges of variables. The search for it begins
    /// at `given`.
    pub fn new(
        problem: &'a dyn Problem,
        given: &[Option<f64>],
        within: &[(String, Bounds)],
    ) -> Result<Self, Error> {
        let bounds = narrowed(problem, within)?;
        let anchor = anchor(problem, given, &bounds)?;
        let reach = reaches(&bounds, &anchor);
        let (window, units) = (clipped(&bounds, &reach, 1.0), units(&bounds, &reach));
        let open_sides = |side: &Bounds| [side.lower, side.upper].map(f64::is_infinite);
        let mut region = Self {
            walker: Walker::new(FeasibilityTest::new(problem, units), &anchor),
            cuts: bounds.iter().map(open_sides).collect(),
            window,
            uses_box: true,
            fitted_box: None,
            ensemble: vec![anchor.clone()],
        };
        if problem.constraints().is_empty() {
            return Ok(region);
        }
        let size = anchor.len() + problem.jacobian_pattern().nonzeros();
        let mut rng = Generator::seed_from_u64(0);
        if region.is_cut() {
            region.spread(&anchor, &clipped(&bounds, &reach, FAR), size, &mut rng);
            region.widen_to_ensemble(&reach);
        }
        // Projecting uniform points of the window onto linear equalities would not leave them
        // uniform. For curved equalities it is done anyway, as it is the only way to find every
        // branch.
        let is_flat = region.walker.probe.has_equalities() && !region.walker.probe.is_curved;
        region.uses_box = !is_flat && region.box_is_worthwhile(&mut rng);
        if region.uses_box {
            region.ensemble = vec![anchor];
            return Ok(region);
        }
        if region.ensemble.len() == 1 || region.is_cut() {
            region.spread(&anchor, &region.window.clone(), size, &mut rng);
        }
        let tangents = is_flat.then(|| tangents(problem, &anchor)).flatten();
        if let Some(tangents) = tangents.filter(|tangents| tangents.len() <= MOST_FITTED_DIMENSIONS)
        {
            region.fitted_box = Some(FittedBox::around(&region.long_walk(&mut rng), tangents));
            region.uses_box = region.box_is_worthwhile(&mut rng);
        }
        Ok(region)
    }

    /// A point strictly inside the set.
    pub fn draw(&mut self, seed: u64, index: u64) -> &[f64] {
        let key: u64 = Generator::seed_from_u64(seed).random();
        let mut rng = Generator::seed_from_u64(key.wrapping_add(index));
        self.walker.probe.forget();
        let tries = if self.uses_box { 32 * WORST_ODDS } else { 0 };
        if !(0..tries).any(|_| self.try_box_point(&mut rng)) {
            let member = &self.ensemble[rng.random_range(0..self.ensemble.len())];
            self.walker.x.copy_from_slice(member);
            let (steps, uses_pairs) = ((8 + member.len().pow(2)).min(300), self.uses_pairs());
            let pairs = uses_pairs.then_some(&self.ensemble[..]);
            (0..steps).for_each(|_| self.walker.step(pairs, &self.window, &mut rng));
        }
        &self.walker.x
    }

    /// Whether the window cuts off an unbounded set.
    pub fn is_cut(&self) -> bool {
        self.cuts.as_flattened().contains(&true)
    }

    /// Says where an unbounded set was cut off.
    pub fn note(&self, problem: &dyn Problem, spelling: Spelling) -> Option<String> {
        let sides = problem.variables().iter().zip(&self.window).zip(&self.cuts);
        let mut cut = sides.filter(|(_, cuts)| cuts.contains(&true)).peekable();
        cut.peek()?;
        let ranges = listed(cut.map(|((variable, side), _)| {
            let [low, high] = [side.lower, side.upper].map(|end| significant(end, 3));
            format!("{}={low}:{high}", variable.name)
        }));
        Some(format!(
            "the set is unbounded, so starts are drawn within {ranges}; {} sets other ranges",
            spelling.argument("within", None)
        ))
    }

    /// Whether differences of members are usable directions: they must span the set, which must be
    /// flat.
    fn uses_pairs(&self) -> bool {
        self.ensemble.len() > self.window.len() && !self.walker.probe.is_curved
    }

    /// Replaces the ensemble by points that have each walked away from `anchor`.
    fn spread(&mut self, anchor: &[f64], window: &[Bounds], size: usize, rng: &mut Generator) {
        let n = anchor.len();
        let members = if n <= SPANNED { (4 * n).max(64) } else { 16 };
        let rounds = (16 * n).max(48).min(BUDGET / (members * size)).max(4);
        self.ensemble = vec![anchor.to_vec(); members];
        for round in 0..rounds {
            for member in 0..members {
                self.walker.x.copy_from_slice(&self.ensemble[member]);
                let uses_pairs = self.uses_pairs() && round >= 2 && round % 4 != 0;
                let pairs = uses_pairs.then_some(&self.ensemble[..]);
                self.walker.step(pairs, window, rng);
                self.ensemble[member].copy_from_slice(&self.walker.x);
            }
        }
    }

    /// Widens the window to hold the set on every side where the constraints bound it.
    fn widen_to_ensemble(&mut self, reach: &[f64]) {
        for (i, (side, cuts)) in self.window.iter_mut().zip(&mut self.cuts).enumerate() {
            let (low, high) = extent(self.ensemble.iter().map(|x| x[i]));
            let is_unbounded = [-low, high].map(|end| end > UNBOUNDED * reach[i]);
            let [below, above] = [0, 1].map(|end| cuts[end] && !is_unbounded[end]);
            *cuts = [0, 1].map(|end| cuts[end] && is_unbounded[end]);
            // The ensemble does not reach the set's extremes, so a margin is added. If one end is
            // cut off, its spread is no guide to the other end.
            let margin = if cuts.contains(&true) {
                0.0
            } else {
                0.5 * (high - low)
            };
            if below {
                side.lower = side.lower.min(low - margin);
            }
            if above {
                side.upper = side.upper.max(high + margin);
            }
        }
    }

    /// The points of one long walk.
    fn long_walk(&mut self, rng: &mut Generator) -> Vec<Vec<f64>> {
        let step = |_| {
            self.walker.step(Some(&self.ensemble), &self.window, rng);
            self.walker.x.clone()
        };
        (0..FITTING_STEPS).map(step).collect()
    }

    fn box_is_worthwhile(&mut self, rng: &mut Generator) -> bool {
        let hits = (0..16 * WORST_ODDS).filter(|_| self.try_box_point(rng));
        hits.take(16).count() == 16
    }

    /// Draws one point from the fitted box, or else from the window, and moves there if it is feasible.
    fn try_box_point(&mut self, rng: &mut Generator) -> bool {
        let x = &mut self.walker.probe.point.x;
        if let Some(FittedBox { corner, edges }) = &self.fitted_box {
            x.copy_from_slice(corner);
            edges.iter().for_each(|edge| add(x, rng.random(), edge));
        } else {
            for (x, side) in x.iter_mut().zip(&self.window) {
                *x = side.lower + rng.random::<f64>() * (side.upper - side.lower);
            }
        }
        self.walker.accept_if_feasible(&self.window)
    }
}

/// The position of a variable that the user has named.
pub(crate) fn position(names: &[String], name: &str) -> Result<usize, Error> {
    names.iter().position(|known| known == name).ok_or_else(|| {
        let fault = format!("`{name}` is not a variable");
        let nearest = model::did_you_mean(name, names.iter().map(String::as_str));
        Error::Options(match nearest {
            Some(known) => format!("{fault}; did you mean `{known}`?"),
            None => format!("{fault}: there are {}", listed(names.iter().cloned())),
        })
    })
}

/// The variables' bounds, narrowed to these ranges.
pub(crate) fn narrowed(
    problem: &dyn Problem,
    within: &[(String, Bounds)],
) -> Result<Vec<Bounds>, Error> {
    let mut bounds: Vec<_> = problem.variables().iter().map(|x| x.bounds).collect();
    let names = LazyCell::new(|| variable_names(problem));
    for (name, range) in within {
        let side = &mut bounds[position(&names, name)?];
        let common = Bounds::between(side.lower.max(range.lower), side.upper.min(range.upper));
        Error::require(
            range.lower <= range.upper && common.lower <= common.upper,
            || format!("`{name}` cannot be {range}, as it must be {side}"),
        )?;
        *side = common;
    }
    Ok(bounds)
}

/// The half-width of the default window in each variable, for sides on which the set is unbounded.
fn reaches(bounds: &[Bounds], anchor: &[f64]) -> Vec<f64> {
    let reach = |(side, x): (&Bounds, &f64)| {
        let ends =
            [side.lower, side.upper].map(|end| if end.is_finite() { end.abs() } else { 0.0 });
        (2.0 * x.abs().max(1.0)).max(ends[0]).max(ends[1])
    };
    bounds.iter().zip(anchor).map(reach).collect()
}

fn clipped(bounds: &[Bounds], reach: &[f64], factor: f64) -> Vec<Bounds> {
    let clip = |(side, reach): (&Bounds, &f64)| {
        let end = (factor * reach).min(f64::MAX / 4.0);
        Bounds::between(side.lower.max(-end), side.upper.min(end))
    };
    bounds.iter().zip(reach).map(clip).collect()
}

/// The length scale of each variable. It is capped, since a huge bound often stands for none.
fn units(bounds: &[Bounds], reach: &[f64]) -> Vec<f64> {
    let unit = |side: &Bounds| (side.upper - side.lower).min(UNBOUNDED);
    clipped(bounds, reach, 1.0).iter().map(unit).collect()
}

/// A point strictly inside the set and `bounds`.
fn anchor(
    problem: &dyn Problem,
    given: &[Option<f64>],
    bounds: &[Bounds],
) -> Result<Vec<f64>, Error> {
    let (n, count) = (bounds.len(), given.len());
    Error::require(count == n, || {
        format!("the start needs {n} values, but has {count}")
    })?;
    let admitted = |x: Vec<f64>| {
        let mut probe = FeasibilityTest::new(problem, units(bounds, &reaches(bounds, &x)));
        probe.point.x = x;
        probe.admits(bounds).then_some(probe.point.x)
    };
    let whole: Option<Vec<f64>> = given.iter().copied().collect();
    if let Some(x) = whole.and_then(admitted) {
        return Ok(x);
    }
    let mut set = Feasibility::new(problem, given);
    (set.variables.iter_mut().zip(bounds)).for_each(|(variable, &side)| variable.bounds = side);
    let inside = |start: Option<&[f64]>| {
        let found = solver::find_interior(&set, start, &solver::Settings::default());
        admitted(found.ok()?.x)
    };
    if let Some(x) = inside(None) {
        return Ok(x);
    }
    let feasible = Search::new(given, false, None).find(&set)?.x;
    let found = inside(Some(&feasible)).or_else(|| admitted(feasible));
    found.ok_or_else(|| Error::NoStart {
        reason: "the feasible set has no interior to draw starts from; if inequalities pin a \
                 value between them, write them as one equality"
            .to_owned(),
        unmet: Vec::new(),
    })
}
