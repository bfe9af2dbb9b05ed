//! Random points of a feasible set, each of which depends only on a seed and an index.
//!
//! Where a fair share of a box around the set is feasible, points are drawn from the box until
//! one fits. Otherwise a short walk leads away from one of a crowd of points spread beforehand.

mod probe;
#[cfg(test)]
mod tests;
mod walk;

use flow::{Bounds, Problem};
use output::significant;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::error::Error;
use crate::setup::basis::{extent, tangents};
use crate::setup::start::{Feasibility, Search, listed};
use probe::Probe;
use walk::{Frame, Walker};

/// A set is explored this many default windows far, and unbounded if it reaches `ENDLESS` of them.
const FAR: f64 = 1e6;
const ENDLESS: f64 = 1e4;
/// The box is used if one point in this many fits.
const WORST_ODDS: usize = 16;
/// Up to this many dimensions, a walk of so many steps comes near enough to every corner to frame the set.
const FRAMED: usize = 2;
const TRAIL: usize = 1500;
/// Up to this many variables, the crowd is large enough to span the set.
const SPANNED: usize = 64;
/// Spreading the crowd takes about this many steps times the problem's size, at most.
const BUDGET: usize = 4_000_000;

pub(crate) struct Region<'a> {
    walker: Walker<'a>,
    /// The box that holds every point drawn.
    pub window: Vec<Bounds>,
    /// For each variable, whether the set has no lower end and no upper end, but the window has.
    pub cuts: Vec<[bool; 2]>,
    uses_box: bool,
    /// The box to use in place of the window.
    frame: Option<Frame>,
    crowd: Vec<Vec<f64>>,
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
        let mut region = Self {
            walker: Walker::new(Probe::new(problem, units), &anchor),
            cuts: (bounds.iter())
                .map(|side| [side.lower, side.upper].map(f64::is_infinite))
                .collect(),
            window,
            uses_box: true,
            frame: None,
            crowd: vec![anchor.clone()],
        };
        if problem.constraints().is_empty() {
            return Ok(region);
        }
        let size = anchor.len() + problem.jacobian_pattern().nonzeros();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(0);
        if region.cuts.as_flattened().contains(&true) {
            region.spread(&anchor, &clipped(&bounds, &reach, FAR), size, &mut rng);
            region.take_in_crowd(&reach);
        }
        // Points of the window do not stay uniform when moved onto linear equalities, but only
        // they find every branch of a curved one.
        let is_flat = region.walker.probe.has_equalities() && !region.walker.probe.is_curved;
        region.uses_box = !is_flat && region.box_is_worthwhile(&mut rng);
        if region.uses_box {
            region.crowd = vec![anchor];
            return Ok(region);
        }
        if region.crowd.len() == 1 || region.cuts.as_flattened().contains(&true) {
            region.spread(&anchor, &region.window.clone(), size, &mut rng);
        }
        let tangents = is_flat.then(|| tangents(problem, &anchor)).flatten();
        if let Some(tangents) = tangents.filter(|tangents| tangents.len() <= FRAMED) {
            region.frame = Some(Frame::around(&region.trail(&mut rng), tangents));
            region.uses_box = region.box_is_worthwhile(&mut rng);
        }
        Ok(region)
    }

    /// A point strictly inside the set.
    pub fn draw(&mut self, seed: u64, index: u64) -> &[f64] {
        let key: u64 = Xoshiro256PlusPlus::seed_from_u64(seed).random();
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(key.wrapping_add(index));
        self.walker.probe.forget();
        let tries = if self.uses_box { 32 * WORST_ODDS } else { 0 };
        if !(0..tries).any(|_| {
            self.walker
                .jump(self.frame.as_ref(), &self.window, &mut rng)
        }) {
            let member = &self.crowd[rng.random_range(0..self.crowd.len())];
            self.walker.x.copy_from_slice(member);
            for _ in 0..(8 + member.len().pow(2)).min(300) {
                match self.follows_crowd() {
                    true => self.walker.follow(&self.crowd, &self.window, &mut rng),
                    false => self.walker.wander(&self.window, &mut rng),
                }
            }
        }
        &self.walker.x
    }

    /// Says where an unbounded set was cut off.
    pub fn note(&self, problem: &dyn Problem) -> Option<String> {
        let sides = problem.variables().iter().zip(&self.window).zip(&self.cuts);
        let mut cut = sides.filter(|(_, cuts)| cuts.contains(&true)).peekable();
        cut.peek()?;
        let ranges = listed(cut.map(|((variable, side), _)| {
            let [low, high] = [side.lower, side.upper].map(|end| significant(end, 3));
            format!("{}={low}:{high}", variable.name)
        }));
        Some(format!(
            "the set is unbounded, so starts are drawn within {ranges}; `--within` sets other ranges"
        ))
    }

    fn follows_crowd(&self) -> bool {
        self.crowd.len() > self.window.len() && !self.walker.probe.is_curved
    }

    /// Replaces the crowd by one that has walked away from `anchor`.
    fn spread(
        &mut self,
        anchor: &[f64],
        window: &[Bounds],
        size: usize,
        rng: &mut Xoshiro256PlusPlus,
    ) {
        let n = anchor.len();
        let members = if n <= SPANNED { (4 * n).max(64) } else { 16 };
        let rounds = (16 * n).max(48).min(BUDGET / (members * size)).max(4);
        self.crowd = vec![anchor.to_vec(); members];
        for round in 0..rounds {
            for member in 0..members {
                self.walker.x.copy_from_slice(&self.crowd[member]);
                match self.follows_crowd() && round >= 2 && round % 4 != 0 {
                    true => self.walker.follow(&self.crowd, window, rng),
                    false => self.walker.wander(window, rng),
                }
                self.crowd[member].copy_from_slice(&self.walker.x);
            }
        }
    }

    /// Widens the window to hold the set on every side where the constraints bound it.
    fn take_in_crowd(&mut self, reach: &[f64]) {
        for (i, (side, cuts)) in self.window.iter_mut().zip(&mut self.cuts).enumerate() {
            let (low, high) = extent(self.crowd.iter().map(|x| x[i]));
            let endless = [-low, high].map(|end| end > ENDLESS * reach[i]);
            let [below, above] = [0, 1].map(|end| cuts[end] && !endless[end]);
            *cuts = [0, 1].map(|end| cuts[end] && endless[end]);
            // The crowd falls short of the set's ends. With one end cut off, it says little about the other.
            let margin = match cuts.contains(&true) {
                true => 0.0,
                false => 0.5 * (high - low),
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
    fn trail(&mut self, rng: &mut Xoshiro256PlusPlus) -> Vec<Vec<f64>> {
        let step = |_| {
            self.walker.follow(&self.crowd, &self.window, rng);
            self.walker.x.clone()
        };
        (0..TRAIL).map(step).collect()
    }

    fn box_is_worthwhile(&mut self, rng: &mut Xoshiro256PlusPlus) -> bool {
        let tries = 0..16 * WORST_ODDS;
        let hits = tries.filter(|_| self.walker.jump(self.frame.as_ref(), &self.window, rng));
        hits.take(16).count() == 16
    }
}

/// The position of a variable that the user has named.
pub(crate) fn position<'n>(
    names: impl Iterator<Item = &'n str> + Clone,
    name: &str,
) -> Result<usize, Error> {
    names
        .clone()
        .position(|known| known == name)
        .ok_or_else(|| {
            Error::Options(match model::did_you_mean(name, names.clone()) {
                Some(known) => format!("`{name}` is not a variable; did you mean `{known}`?"),
                None => format!(
                    "`{name}` is not a variable: there are {}",
                    listed(names.map(str::to_owned))
                ),
            })
        })
}

/// The variables' bounds, narrowed to these ranges.
pub(crate) fn narrowed(
    problem: &dyn Problem,
    within: &[(String, Bounds)],
) -> Result<Vec<Bounds>, Error> {
    let variables = problem.variables();
    let mut bounds: Vec<_> = variables.iter().map(|x| x.bounds).collect();
    for (name, range) in within {
        let side = &mut bounds[position(variables.iter().map(|x| x.name.as_str()), name)?];
        let common = Bounds::between(side.lower.max(range.lower), side.upper.min(range.upper));
        Error::require(
            range.lower <= range.upper && common.lower <= common.upper,
            || format!("`{name}` cannot be {range}, as it must be {side}"),
        )?;
        *side = common;
    }
    Ok(bounds)
}

/// How far from 0 a window reaches in each variable, where nothing bounds the set.
fn reaches(bounds: &[Bounds], anchor: &[f64]) -> Vec<f64> {
    let reach = |(side, x): (&Bounds, &f64)| {
        let ends = [side.lower, side.upper]
            .into_iter()
            .filter(|end| end.is_finite());
        ends.fold(2.0 * x.abs().max(1.0), |most, end| end.abs().max(most))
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

/// A huge bound often stands for none, so it does not set the unit.
fn units(bounds: &[Bounds], reach: &[f64]) -> Vec<f64> {
    let window = clipped(bounds, reach, 1.0).into_iter();
    window
        .map(|side| (side.upper - side.lower).min(ENDLESS))
        .collect()
}

/// A point strictly inside the set and `bounds`.
fn anchor(
    problem: &dyn Problem,
    given: &[Option<f64>],
    bounds: &[Bounds],
) -> Result<Vec<f64>, Error> {
    Error::require(given.len() == bounds.len(), || {
        format!(
            "the start needs {} values, but has {}",
            bounds.len(),
            given.len()
        )
    })?;
    let admitted = |x: Vec<f64>| {
        let mut probe = Probe::new(problem, units(bounds, &reaches(bounds, &x)));
        probe.point.x = x;
        probe.admits(bounds).then_some(probe.point.x)
    };
    if let Some(x) = given
        .iter()
        .copied()
        .collect::<Option<_>>()
        .and_then(admitted)
    {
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
