//! The walls near a point, and a direction that leads away from all of them.

use relaxflow::Bounds;
use relaxflow::flow::Item;

/// A wall is near if it is within this many steps of a difference.
const NEAR: f64 = 4.0;
const MOST_SWEEPS: usize = 500;

/// A bound or the limit of an inequality. Lengths are in units of each variable's usual step.
#[derive(Clone)]
pub struct NearWall {
    pub item: Item,
    /// The variable or the body at the point.
    pub value: f64,
    /// The inward normal, whose largest entry is 1.
    pub normal: Vec<(usize, f64)>,
    /// The change of the value over one unit of the normal. It is negative at an upper limit.
    pub unit: f64,
    /// The distance to the wall, which is negative outside it.
    pub room: f64,
}

impl NearWall {
    /// The walls of a variable or a body that has this `value` and `gradient`.
    pub fn of(
        (item, value, bounds): (Item, f64, Bounds),
        gradient: impl Iterator<Item = (usize, f64)>,
        lengths: &[f64],
    ) -> impl Iterator<Item = Self> {
        let changes: Vec<_> = gradient.map(|(i, slope)| (i, slope * lengths[i])).collect();
        let reach = (changes.iter()).fold(0.0, |most, change| change.1.abs().max(most));
        let sides = [(bounds.lower, reach), (bounds.upper, -reach)].into_iter();
        sides
            .filter(move |(limit, _)| limit.is_finite() && reach > 0.0 && !bounds.is_equality())
            .map(move |(limit, unit)| Self {
                item,
                value,
                normal: changes.iter().map(|&(i, a)| (i, a / unit)).collect(),
                unit,
                room: (value - limit) / unit,
            })
    }

    /// How much further from the wall a `step` leads.
    pub fn gain(&self, step: &[f64]) -> f64 {
        self.normal.iter().map(|&(i, entry)| entry * step[i]).sum()
    }
}

/// Keeps the walls that a probe could reach, from the point or on its way back into the set.
pub fn keep_near(walls: &mut Vec<NearWall>) {
    let outside = walls.iter().fold(0.0, |most, wall| (-wall.room).max(most));
    walls.retain(|wall| wall.room < NEAR + 2.0 * outside);
}

/// Finds a step in `n` variables that gains more than 1.25 units of distance from every wall, since
/// a step along an axis can lose 1. It projects onto one violated condition after another, which is
/// the relaxation method for linear inequalities. If that does not end, the error marks the walls
/// that keep undoing each other's gain.
pub fn inward(walls: &[NearWall], n: usize) -> Result<Vec<f64>, Vec<bool>> {
    let (mut step, mut are_opposed) = (vec![0.0; n], vec![false; walls.len()]);
    for sweep in 0..MOST_SWEEPS {
        let mut is_found = true;
        for (wall, is_opposed) in walls.iter().zip(&mut are_opposed) {
            let gain = wall.gain(&step);
            if gain < 1.25 {
                let norm: f64 = wall.normal.iter().map(|entry| entry.1 * entry.1).sum();
                (wall.normal.iter()).for_each(|&(i, entry)| step[i] += (2.0 - gain) / norm * entry);
                (is_found, *is_opposed) = (false, 2 * sweep > MOST_SWEEPS);
            }
        }
        if is_found {
            return Ok(step);
        }
    }
    Err(are_opposed)
}
