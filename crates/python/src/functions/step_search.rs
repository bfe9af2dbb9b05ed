//! Chooses the step of a finite difference along one axis, from the function's own values.
//!
//! The usual step is in proportion to the variable's size, which may mislead. From a start of 10⁻¹⁷
//! the change is lost in rounding, and at 10⁹ a well of width 100 fits within one step. So unless
//! the usual step is plainly right, the steps usual·[`LEVEL_RATIO`]ᵏ are tried for whole *levels*
//! k. The level whose difference agrees best with that of the next shorter step is chosen.

use std::collections::BTreeMap;

use super::lengths::{Lengths, StepRules};

/// The ratio of the steps at neighbouring levels. With a whole number, differences that consist of
/// a few last digits could agree by chance.
const LEVEL_RATIO: f64 = 9.7;
/// The search goes this many levels below the usual step, or above the highest level.
const MOST_LEVELS: i32 = 16;
/// Where the function shows no change, the search climbs this many levels at once.
const FLAT_JUMP: i32 = 3;
/// Two differences agree within so many roundings of the shorter.
const AGREEMENT: f64 = 8.0;
/// Above this relative error the search goes on even if the error rises, as the trend means little.
const LARGE_ERROR: f64 = 1e-2;
/// The first difference steps back by this share of its step forward. With equal steps, a function
/// would show no curvature at a centre of symmetry, as sin x has at 0.
const BACKWARD_SHARE: f64 = 0.87;

/// The differences of one function over one step h.
#[derive(Clone, Copy)]
pub struct Difference {
    /// About h·f'.
    pub rise: f64,
    /// About h²·f''.
    pub curvature: f64,
    /// The rounding error in both.
    pub rounding: f64,
}

impl Difference {
    fn magnitude(self) -> f64 {
        self.rise.abs() + self.curvature.abs()
    }
}

/// The differences of some functions at each length that has been tried.
pub struct StepSearch<F> {
    x: f64,
    usual: f64,
    /// The highest level at which to look for a change.
    top: i32,
    rules: StepRules,
    take: F,
    first: Option<Vec<Difference>>,
    levels: BTreeMap<i32, Option<Vec<Difference>>>,
}

impl<F: FnMut(f64, f64) -> Option<Vec<Difference>>> StepSearch<F> {
    /// A search for a variable whose value is `x`. `take` gives the differences for a step forward
    /// and a step back, or `None` if they leave the set.
    pub fn new(x: f64, Lengths { usual, longest }: Lengths, rules: StepRules, mut take: F) -> Self {
        Self {
            x,
            usual,
            top: (longest / usual).log(LEVEL_RATIO).clamp(0.0, 400.0) as i32,
            rules,
            first: take((x + usual) - x, x - (x - BACKWARD_SHARE * usual)),
            take,
            levels: BTreeMap::new(),
        }
    }

    /// The step at this level, rounded so that x + step is exact, and the differences of one `row`.
    fn at(&mut self, level: i32, row: usize) -> Option<(f64, Difference)> {
        let length = (self.x + self.usual * LEVEL_RATIO.powi(level)) - self.x;
        (length > 0.0 && (-MOST_LEVELS..=self.top + MOST_LEVELS).contains(&level)).then_some(())?;
        let all = (self.levels.entry(level)).or_insert_with(|| (self.take)(length, length));
        Some((length, all.as_ref()?[row]))
    }

    /// The relative error of the differences at a level, by comparison with the level below. The
    /// first difference should shrink in proportion to the step, and the second at least with its
    /// square.
    fn relative_error(&mut self, level: i32, row: usize) -> Option<f64> {
        let ((long, own), (short, other)) = (self.at(level, row)?, self.at(level - 1, row)?);
        let ratio = short / long;
        let excess = other.curvature.abs()
            - own.curvature.abs() * ratio * ratio
            - AGREEMENT * other.rounding;
        let gap = (own.rise * ratio - other.rise).abs() + excess.max(0.0) + other.rounding;
        (other.magnitude() > 0.0).then(|| gap / ratio / own.magnitude())
    }

    fn exceeds_rounding(&self, own: Difference) -> bool {
        own.rise.abs() * self.rules.slope_rounding > own.rounding
    }

    /// Whether the level below confirms that the first difference at this level is as accurate as
    /// rounding allows.
    fn is_confirmed(&mut self, level: i32, row: usize) -> bool {
        self.at(level, row).is_some_and(|(length, own)| {
            let negligible = self.rules.negligible;
            let share = negligible.min(self.rules.minimum_shift * self.x.abs() / length);
            let allowed = AGREEMENT * LEVEL_RATIO * own.rounding + share * own.curvature.abs();
            (self.exceeds_rounding(own) || own.curvature.abs() * negligible > own.rounding)
                && (self.relative_error(level, row))
                    .is_some_and(|error| error * own.magnitude() <= allowed)
        })
    }

    /// The slope of a `row`, or `None` if the usual step leaves the set.
    pub fn slope(&mut self, row: usize) -> Option<f64> {
        let (length, first) = ((self.x + self.usual) - self.x, self.first.as_ref()?[row]);
        let is_straight = self.exceeds_rounding(first)
            && first.curvature.abs() <= self.rules.negligible * first.rise.abs()
            && length >= self.rules.shortest_trusted;
        let is_flat = |other: (f64, Difference)| other.1.magnitude() == 0.0;
        if is_straight || first.magnitude() == 0.0 && self.at(self.top, row).is_some_and(is_flat) {
            return Some(first.rise / length);
        }
        let level = match self.is_confirmed(0, row) {
            true => 0,
            false => self.best_level(row),
        };
        let (length, own) = self.at(level, row).unwrap_or((length, first));
        Some(own.rise / length)
    }

    /// Searches downwards and then upwards, for as long as the error falls or is large. Above the
    /// highest level it goes on only while the differences are mostly rounding.
    fn best_level(&mut self, row: usize) -> i32 {
        let first = self.relative_error(0, row).unwrap_or(f64::INFINITY);
        let mut best = (first, 0);
        for way in [-1, 1] {
            let (mut level, mut before) = (0, first);
            while let Some((_, own)) = self.at(level, row) {
                let is_flat = own.magnitude() == 0.0;
                let is_mostly_rounding =
                    !is_flat && own.magnitude() * self.rules.slope_rounding < own.rounding;
                if is_flat && way < 0 || level >= self.top && way > 0 && !is_mostly_rounding {
                    break;
                }
                level = if is_flat {
                    self.top.min(level + FLAT_JUMP)
                } else {
                    level + way
                };
                if self.is_confirmed(level, row) {
                    return level;
                }
                let error = self.relative_error(level, row).unwrap_or(f64::INFINITY);
                if error < best.0 {
                    best = (error, level);
                }
                if error >= std::mem::replace(&mut before, error) && best.0 < LARGE_ERROR {
                    break;
                }
            }
        }
        best.1
    }
}
