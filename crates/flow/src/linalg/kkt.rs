//! The KKT matrix K = [H_xx R_x; R_xᵀ 0], with any diagonal.
//!
//! For an equilibrium problem H_xx has a skew part. K·z = r is then solved as the symmetric system
//! [0 Kᵀ; K 0]·(z, 0) = (0, r), which has the same condition number.

use crate::linalg::symmetric::SymmetricSystem;
use crate::linalg::symmetric::inertia::Inertia;
use crate::problem::hessian::Hessian;
use crate::problem::pattern::Pattern;

pub(crate) struct KktSystem {
    system: SymmetricSystem,
    doubled: Option<Doubled>,
}

/// Room for the system of twice the order.
struct Doubled {
    /// The row and the column of each entry of the lower triangle of K.
    places: Vec<(usize, usize)>,
    /// Each of those entries, followed by its mirror image.
    values: Vec<f64>,
    /// The factor of each row of K, which keeps a huge diagonal from overflowing in a 2 × 2 pivot.
    scales: Vec<f64>,
    unknowns: Vec<f64>,
}

impl KktSystem {
    /// A system for `n` variables and these patterns.
    pub fn new(n: usize, hessian: Option<&Hessian>, jacobian: &Pattern) -> Self {
        let order = n + jacobian.rows();
        let places = (0..order)
            .map(|k| (k, k))
            .chain(hessian.into_iter().flat_map(|h| h.places(order)))
            .chain(jacobian.entries().map(|(j, i)| (n + j, i)));
        if hessian.is_none_or(|hessian| hessian.skew().is_empty()) {
            let border = hessian.map_or(0, |hessian| hessian.border().len());
            let system = SymmetricSystem::bordered(order, n, border, places);
            return Self {
                system,
                doubled: None,
            };
        }
        let places = Vec::from_iter(places);
        let both = (places.iter()).flat_map(|&(i, j)| [(order + i, j), (order + j, i)]);
        Self {
            system: SymmetricSystem::new(2 * order, order, both),
            doubled: Some(Doubled {
                values: vec![0.0; 2 * places.len()],
                scales: vec![0.0; order],
                unknowns: vec![0.0; 2 * order],
                places,
            }),
        }
    }

    /// Factors K. The `values` are the diagonal, then the entries of H_xx, then those of R_x. The
    /// inertia is that of K only if there is no `skew` part.
    pub fn factor(&mut self, values: &[f64], skew: impl Iterator<Item = f64>) -> Option<Inertia> {
        let Some(own) = &mut self.doubled else {
            return self.system.factor(values).ok();
        };
        (own.scales.iter_mut().zip(values))
            .for_each(|(scale, d)| *scale = d.abs().max(1.0).recip());
        let zeros = || std::iter::repeat(0.0);
        let skew = zeros().take(own.scales.len()).chain(skew).chain(zeros());
        let entries = own.places.iter().zip(values).zip(skew);
        for (pair, ((&(i, j), value), skew)) in own.values.chunks_mut(2).zip(entries) {
            pair[0] = own.scales[i] * (value + skew);
            pair[1] = if i == j {
                0.0
            } else {
                own.scales[j] * (value - skew)
            };
        }
        self.system.factor(&own.values).ok()
    }

    /// See [`SymmetricSystem::solve`].
    pub fn solve(&mut self, x: &mut [f64]) -> f64 {
        self.apply(x, SymmetricSystem::solve)
    }

    /// See [`SymmetricSystem::solve_roughly`].
    pub fn solve_roughly(&mut self, x: &mut [f64]) {
        self.apply(x, SymmetricSystem::solve_roughly);
    }

    fn apply<T>(&mut self, x: &mut [f64], solve: fn(&mut SymmetricSystem, &mut [f64]) -> T) -> T {
        let Some(own) = &mut self.doubled else {
            return solve(&mut self.system, x);
        };
        let (first, second) = own.unknowns.split_at_mut(x.len());
        first.fill(0.0);
        (second.iter_mut().zip(&*x).zip(&own.scales)).for_each(|((r, x), scale)| *r = scale * x);
        let answer = solve(&mut self.system, &mut own.unknowns);
        x.copy_from_slice(&own.unknowns[..x.len()]);
        answer
    }
}
