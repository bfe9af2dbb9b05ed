//! What an implicit step needs of a flow: its Jacobian, and the smooth pieces of its field.

use integrators::{Linearisation, Piecewise, Refusal, State, Tolerance};

use crate::dynamics::traits::Family;
use crate::flow::Flow;
use crate::flow::settings::Guard;
use crate::problem::hessian::Hessian;

impl Flow<'_> {
    pub(super) fn has_exact_jacobian(&self) -> bool {
        let settings = &self.settings;
        let is_on_manifold = settings.guard == Guard::Logarithms && settings.refine_above == 0.0;
        // The implicit step is written for a symmetric H_xx, and has no terms in t.
        let is_covered = self.traits.is_autonomous && !self.is_equilibrium;
        // Differences of the gradient keep inside the set, where another flow may not be.
        let has_hessian = || {
            self.traits.family == Family::Barrier
                || self.implicit.is_some()
                || Hessian::given_pattern(self.form.problem).is_some()
        };
        is_on_manifold && is_covered && self.traits.is_weighted && has_hessian()
    }
}

impl Piecewise for Flow<'_> {
    fn hold(&mut self) {
        self.pieces.held.copy_from_slice(&self.pieces.own);
    }

    fn is_on_held(&self) -> bool {
        self.pieces.held == self.pieces.own
    }

    fn extend(&mut self, is_extended: bool) {
        self.pieces.is_extended = is_extended;
        self.pieces.spans_step = true;
    }

    fn trespass(&self, h: f64, tangent: &[f64], tolerance: Tolerance) -> f64 {
        let (form, mut worst) = (&self.form, 0.0_f64);
        let floor = self.accuracy.floor(&form.point.x, tolerance);
        let error = |i: usize| (self.accuracy.own(i, tolerance, floor)).at(form.point.x[i].abs());
        for (k, speeds) in self.pieces.speeds.iter().enumerate() {
            let (speed, allowed) = match k.checked_sub(form.n) {
                None => (tangent[k], error(k)),
                Some(j) => (form.pattern.row(j, &form.point.jacobian)).fold(
                    (form.drift(j), 0.0),
                    |(speed, allowed), (i, a)| {
                        (speed + a * tangent[i], allowed + a.abs() * error(i))
                    },
                ),
            };
            worst = worst.max(h * speeds.excess(speed) / (allowed + f64::MIN_POSITIVE));
        }
        worst
    }
}

/// Use this only through [`integrators::Field::linearisation`], which says whether the flow has an
/// exact Jacobian.
impl Linearisation for Flow<'_> {
    fn update(&mut self, _: &State, time_derivative: &mut [f64]) -> Result<(), Refusal> {
        time_derivative.fill(0.0);
        let mut implicit = self.implicit.take().ok_or(Refusal::Undefined)?;
        let updated = self.ask(&[], |velocity, at, _| {
            implicit.update(at.form, at.h, &|k| velocity.weight_slope(at, k))
        });
        self.implicit = Some(implicit);
        updated
    }

    fn factor(&mut self, sigma: f64) -> Result<(), Refusal> {
        self.pulls_stages = true;
        let implicit = self.implicit.as_mut().ok_or(Refusal::Undefined)?;
        implicit.factor(&self.form, sigma)
    }

    fn solve(&mut self, r: &mut [f64]) {
        let is_frozen = self.is_frozen();
        if let Some(implicit) = &mut self.implicit {
            implicit.solve(&self.form, is_frozen, r);
        }
    }

    fn project(&mut self, error: &mut [f64]) -> bool {
        let is_projected = self.is_plain() && self.h.len() > self.form.n && !self.is_frozen();
        (self.implicit.as_mut().filter(|_| is_projected))
            .map(|implicit| implicit.project(&mut self.form, error))
            .is_some()
    }
}
