//! Finds a point at which F is stationary on a face of the set, by Newton's method on that face.

use flow::verdict::Examiner;
use flow::{Hessian, Item};

use super::faces::{Active, Faces, LAST_STEP, LONGEST_STEP, MOST_ITERATIONS};
use super::mark::{Kind, Mark};
use crate::setup::vectors::{add, largest};

pub(super) struct StationarySearch<'a> {
    hessian: Option<Hessian>,
    examiner: Examiner<'a>,
}

impl<'a> StationarySearch<'a> {
    pub fn new(faces: &Faces<'a>) -> Self {
        let (hessian, mut examiner) = (None, Examiner::new(faces.problem));
        examiner.visit(&faces.extent, f64::NAN);
        Self { hessian, examiner }
    }

    /// Searches the face where `active` are active, from the point of `faces`.
    pub fn newton(&mut self, faces: &mut Faces<'_>, active: &[Active]) -> Option<Mark> {
        let (problem, n, mut system) = (faces.problem, faces.extent.len(), faces.system(active));
        for _ in 0..MOST_ITERATIONS {
            faces.land(&mut system, active)?;
            let mut descent: Vec<_> = faces.point.gradient.iter().map(|g| -g).collect();
            descent.resize(n + active.len(), 0.0);
            let fitted = faces.solve(&mut system, active, None, descent.clone())?;
            let mut v = vec![0.0; faces.point.bodies.len()];
            for (each, &multiplier) in active.iter().zip(&fitted[n..]) {
                add(&mut descent[..n], -multiplier, &faces.normal(each.item));
                if let Item::Constraint(j) = each.item {
                    v[j] += multiplier;
                }
            }
            let (residual, gradient_size) = (largest(&descent), largest(&faces.point.gradient));
            let is_exact = residual <= 1e-14 * gradient_size;
            let mut step = vec![0.0; n];
            if !is_exact {
                let hessian = self.hessian.get_or_insert_with(|| Hessian::new(problem));
                hessian.update(problem, &faces.point.x, 1.0, &v).ok()?;
                step = faces.solve(&mut system, active, Some(hessian), descent)?;
            }
            let length = faces.length(step.iter().copied());
            if length <= LAST_STEP {
                // A short step proves nothing where the Hessian is nearly infinite, as beside a wall
                // of √x.
                if residual > 1e-5 * gradient_size.max(1.0) {
                    return None;
                }
                let kind =
                    Kind::Stationary(self.examiner.nature_on_face(&faces.point, &v, LAST_STEP));
                add(&mut faces.point.x, 1.0, &step);
                let (x, objective) = faces.tidied(active);
                return Some(Mark { x, objective, kind });
            }
            add(&mut faces.point.x, (LONGEST_STEP / length).min(1.0), &step);
        }
        None
    }
}
