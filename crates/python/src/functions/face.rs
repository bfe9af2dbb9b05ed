//! Inequalities that leave no room between them, such as an equality written as two.
//!
//! F may be called only on the face that they share. So each probe is moved back onto that face,
//! and differences give the derivatives along it. The derivative across the face is not needed, as
//! it changes only the multipliers of those walls.

use relaxflow::Undefined;
use relaxflow::flow::Item;
use relaxflow::flow::internal::dot;

use super::differences::Probe;
use super::walls::{NearWall, inward};

/// A unit normal depends on others if its part orthogonal to them is below this, which allows for
/// the error of a normal found by differences.
const DEPENDENT: f64 = 1e-6;
/// The most steps of Newton's method that bring a probe back.
const MOST_STEPS: usize = 8;

pub struct PinnedFace {
    /// The walls that no point can leave.
    pinned: Vec<NearWall>,
    /// Orthonormal directions across the face, each with the wall whose normal gave it.
    across: Vec<(usize, Vec<f64>)>,
    /// The other walls that are near, with their normals projected onto the face.
    pub other_walls: Vec<NearWall>,
    /// The unit of length of each variable.
    lengths: Vec<f64>,
    /// How far rounding may leave a probe from the face, in those units.
    rounding: f64,
}

impl PinnedFace {
    /// `None` unless some of the `walls` at `x` oppose each other across a gap of at most `width`
    /// times min(|xᵢ|, 1) for their variables.
    pub fn find(
        walls: Vec<NearWall>,
        x: &[f64],
        lengths: Vec<f64>,
        [width, rounding]: [f64; 2],
    ) -> Option<Self> {
        let are_opposed = inward(&walls, x.len()).err()?;
        let mut face = Self {
            pinned: Vec::new(),
            across: Vec::new(),
            other_walls: Vec::new(),
            lengths,
            rounding,
        };
        // The distance to the face along each direction across it.
        let (mut rooms, mut others) = (Vec::new(), Vec::new());
        for (wall, is_opposed) in walls.into_iter().zip(are_opposed) {
            if !is_opposed {
                others.push(wall);
                continue;
            }
            let mut normal = face.dense(&wall);
            let gap = wall.room - dot(&face.project_along(&mut normal), &rooms);
            let norm = dot(&normal, &normal).sqrt();
            let terms = (wall.normal.iter().filter(|entry| entry.1 != 0.0))
                .map(|&(i, entry)| (entry * x[i].abs().min(1.0) / face.lengths[i]).abs());
            if norm > DEPENDENT {
                normal.iter_mut().for_each(|entry| *entry /= norm);
                face.across.push((face.pinned.len(), normal));
                rooms.push(gap / norm);
            } else if gap > rounding + width * terms.sum::<f64>() {
                return None;
            }
            face.pinned.push(wall);
        }
        for wall in others {
            let mut normal = face.dense(&wall);
            face.project_along(&mut normal);
            let reach = normal.iter().fold(0.0, |most, entry| entry.abs().max(most));
            if reach > DEPENDENT {
                let normal = normal
                    .iter()
                    .map(|entry| entry / reach)
                    .enumerate()
                    .collect();
                face.other_walls.push(NearWall { normal, ..wall });
            } else if wall.room <= rounding {
                face.pinned.push(wall);
            }
        }
        (face.across.len() < face.pinned.len()).then_some(face)
    }

    pub fn pins(&self, item: Item) -> bool {
        self.pinned.iter().any(|wall| wall.item == item)
    }

    fn dense(&self, wall: &NearWall) -> Vec<f64> {
        let mut normal = vec![0.0; self.lengths.len()];
        wall.normal.iter().for_each(|&(i, entry)| normal[i] = entry);
        normal
    }

    /// Takes from a `vector` its components across the face, and returns them.
    fn project_along(&self, vector: &mut [f64]) -> Vec<f64> {
        let remove = |(_, direction): &(usize, Vec<f64>)| {
            let component = dot(direction, vector);
            (vector.iter_mut().zip(direction)).for_each(|(entry, d)| *entry -= component * d);
            component
        };
        self.across.iter().map(remove).collect()
    }

    /// Projects a `gradient` onto the face, to match what differences along the face would give.
    pub fn restrict(&self, gradient: &mut [f64]) {
        let mut rises = Vec::from_iter(gradient.iter().zip(&self.lengths).map(|(g, h)| g * h));
        self.project_along(&mut rises);
        for ((slope, rise), h) in gradient.iter_mut().zip(rises).zip(&self.lengths) {
            *slope = if *h > 0.0 { rise / h } else { *slope };
        }
    }

    /// The point on the face beside `x`. `bodies` writes the `m` bodies of the constraints.
    pub fn restore(&self, x: &[f64], m: usize, bodies: Probe<'_>) -> Result<Vec<f64>, Undefined> {
        let (mut x, mut values) = (x.to_vec(), vec![0.0; m]);
        let mut before = f64::INFINITY;
        for steps_left in (0..MOST_STEPS).rev() {
            for wall in &self.pinned {
                if let Item::Variable(i) = wall.item {
                    x[i] = wall.value;
                }
            }
            bodies(&x, &mut values)?;
            let drift = |wall: &NearWall| match wall.item {
                Item::Variable(_) => 0.0,
                Item::Constraint(j) => (values[j] - wall.value) / wall.unit,
            };
            let worst = (self.pinned.iter()).fold(0.0, |most, wall| drift(wall).abs().max(most));
            if worst <= self.rounding && (worst == 0.0 || 2.0 * worst > before || steps_left == 0) {
                return Ok(x);
            }
            before = worst;
            let mut step = vec![0.0; x.len()];
            for (k, direction) in &self.across {
                let wall = &self.pinned[*k];
                let share = -(drift(wall) + wall.gain(&step)) / wall.gain(direction);
                (step.iter_mut().zip(direction)).for_each(|(entry, d)| *entry += share * d);
            }
            (x.iter_mut().zip(step).zip(&self.lengths)).for_each(|((x, s), h)| *x += s * h);
        }
        Err(Undefined)
    }
}
