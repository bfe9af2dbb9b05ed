//! Decides whether G may have its [ridge](crate::linalg::gram::Gram::is_proximal).
//!
//! The ridge is meant for a G that is nearly singular because weights have vanished. Noise in v would
//! then make coordinates leave their walls, and the moves that the ridge hides are too small to
//! matter. But G is also nearly singular if the rows themselves are ill-conditioned, as high-order
//! differences are. There the ridge would let x drift far along the manifold's normals, so it is
//! dropped for the rest of the run.

use integrators::Refusal;

use crate::linalg::extremes::largest;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::random::pseudo_random;
use crate::slack::form::SlackForm;

/// The ridge may hide this share of a random move at the start, and later a move of this size
/// relative to a variable.
const MOST_HIDDEN: f64 = 1e-6;
/// A solve is the better one if it leaves less than this share of the other's residual.
const CLEARLY_LESS: f64 = 0.01;

impl SlackForm<'_> {
    /// Gives G its ridge, unless that changes the projection of a random vector at the located point.
    pub fn try_ridge(&mut self) -> Result<(), Refusal> {
        // Each variable is pushed by ±1, or by less if it is already near a wall.
        let (mut h, least) = (
            vec![0.0; self.y.len()],
            largest(&self.weights[..self.n]).min(1.0),
        );
        for (i, h) in h[..self.n].iter_mut().enumerate() {
            *h = pseudo_random(i).signum() / self.weights[i].max(least);
        }
        let changes = self.hidden_by_ridge(None, h)?;
        let squares = changes
            .iter()
            .zip(&self.weights)
            .map(|(h, w)| (w * h).powi(2));
        self.gram.is_proximal = squares.sum::<f64>().sqrt() <= MOST_HIDDEN;
        Ok(())
    }

    /// Drops the ridge, and returns true, if it is what keeps the pull-back from removing this
    /// `residual`.
    #[cold]
    pub fn drops_ridge(&mut self, residual: &Target) -> Result<bool, Refusal> {
        self.raise_weights_to_margins(self.size());
        let changes = self.hidden_by_ridge(Some(residual), vec![0.0; self.y.len()])?;
        let (x, least) = (&self.point.x, largest(&self.point.x).min(1.0));
        let is_hidden = (changes.iter().zip(&self.weights).zip(x))
            .any(|((h, w), x)| (w * h).abs() > MOST_HIDDEN * x.abs().max(least));
        self.gram.is_proximal = !is_hidden;
        Ok(is_hidden)
    }

    /// Solves for H with the ridge, and returns how a further solve without it changes H_x. It
    /// returns nothing unless that solve is the better one, since rounding can make it treat a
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
