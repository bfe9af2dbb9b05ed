//! Decides whether G may have its [ridge](crate::linalg::gram::Gram::is_proximal).
//!
//! The ridge is meant for a G that is nearly singular because weights have vanished. Noise in v would
//! then make coordinates leave their walls, and the moves that the ridge hides are too small to
//! matter. But G is also nearly singular if the rows themselves are ill-conditioned, as high-order
//! differences are. There the ridge would let x drift far along the manifold's normals, so it is
//! dropped for the rest of the run.

use integrators::Refusal;

use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::random::pseudo_random;
use crate::slack::form::SlackForm;
use crate::slack::mismatch::Mismatch;

/// The ridge may hide this share of a random move at the start, and later a move of this share of
/// a variable, or of its size at the start if that is more.
const MOST_HIDDEN: f64 = 1e-6;
/// A solve is the better one if it leaves less than this share of the other's residual.
const CLEARLY_LESS: f64 = 0.01;

impl SlackForm<'_> {
    /// Gives G its ridge, unless that changes the projection of a random vector at the point `y`. It
    /// also tries equal weights, less strictly, since variables that are small now may grow.
    pub fn try_ridge(&mut self) -> Result<(), Refusal> {
        self.relocate()?;
        for most in [MOST_HIDDEN, MOST_HIDDEN.sqrt()] {
            let mut h = vec![0.0; self.y.len()];
            for i in (0..self.n).filter(|&i| self.weights[i] > 0.0) {
                h[i] = pseudo_random(i).signum() / self.weights[i].sqrt();
            }
            let changes = self.hidden_by_ridge(None, h)?;
            let squares = changes.iter().zip(&self.weights).map(|(h, w)| w * h * h);
            if squares.sum::<f64>().sqrt() > most {
                self.gram.is_proximal = false;
                break;
            }
            let ordinary = self.weights.iter_mut().filter(|weight| weight.is_normal());
            ordinary.for_each(|weight| *weight = 1.0);
        }
        self.relocate()
    }

    /// Drops the ridge, and returns true, if it is what keeps the pull-back from removing this
    /// `mismatch`.
    #[cold]
    pub(super) fn drops_ridge(&mut self, mismatch: &Mismatch) -> Result<bool, Refusal> {
        self.raise_weights_to_margins(self.size());
        let changes = self.hidden_by_ridge(Some(&mismatch.residual), vec![0.0; self.y.len()])?;
        let size = |i: usize| self.point.x[i].abs().max(mismatch.typical[i]);
        let is_hidden = (changes.iter().enumerate())
            .any(|(i, h)| (self.weights[i] * h).abs() > MOST_HIDDEN * size(i));
        self.gram.is_proximal = !is_hidden;
        self.relocate().map(|()| is_hidden)
    }

    /// Solves for H with the ridge, and returns how a further solve without it changes H_x. The
    /// result is empty unless that solve is the better one, since rounding can make it treat a
    /// dependent row as a further constraint.
    fn hidden_by_ridge(
        &mut self,
        target: Option<&Target>,
        mut h: Vec<f64>,
    ) -> Result<Vec<f64>, Refusal> {
        let shortfall = |form: &Self, h: &[f64]| {
            let (a, mut weighted) = (
                Weighted::new(&form.pattern, &form.point.jacobian, &form.weights),
                h.to_vec(),
            );
            a.weigh(target, h, &mut weighted);
            let rows = (0..form.pattern.rows()).filter(|&j| a.slack_weight(j).is_finite());
            rows.map(|j| a.shortfall(j, target, &weighted).abs())
                .sum::<f64>()
        };
        self.gram.is_proximal = true;
        self.project(self.size(), target, &mut h)?;
        let mut plain = h.clone();
        self.gram.is_proximal = false;
        let solved = self.project(self.size(), target, &mut plain);
        self.gram.is_proximal = true;
        let is_better =
            solved.is_ok() && shortfall(self, &plain) < CLEARLY_LESS * shortfall(self, &h);
        Ok(Vec::from_iter(
            (0..self.n).filter(|_| is_better).map(|i| plain[i] - h[i]),
        ))
    }
}
