//! The Taylor series of one trajectory.

use integrators::lanes::vectorised;

use crate::flow::Flow;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::size::{Size, with_size};
use crate::problem::barrier::Barrier;
use crate::slack::block::Block;
use crate::slack::form::SlackForm;
use crate::slack::series::{Gram, Series};

/// With fewer variables, wide vectors only wait for the narrow stores before them.
const LEAST_VECTORISED: usize = 6;

pub(crate) struct Expansion<'a> {
    series: Series<'a, f64>,
    target: Target,
}

impl<'a> Flow<'a> {
    /// Makes room for `count` terms, if it has a series.
    pub(super) fn prepare_expansion(&mut self, count: usize) -> bool {
        let form = &self.form;
        let is_linear = (form.charts.iter()).all(|chart| matches!(chart.barrier, Barrier::Linear));
        if !self.is_plain() || !is_linear || self.is_game() {
            return false;
        }
        if (self.expansion.as_ref()).is_none_or(|own| own.series.count() < count) {
            self.expansion = (form.problem.polynomial()).map(|polynomial| {
                let has_curve = form.charts.iter().any(|chart| chart.bounds.is_range());
                Box::new(Expansion {
                    series: Series::new(polynomial, form.size(), count, has_curve),
                    target: Target {
                        carried: vec![0.0; form.charts.len()],
                        ..Target::zero(form.size().1)
                    },
                })
            });
        }
        self.expansion.is_some()
    }

    /// Expands y' about the point last settled.
    pub(super) fn expand_at_point(&mut self, unit: f64, terms: &mut [f64]) {
        let Some(own) = &mut self.expansion else {
            return terms.fill(f64::NAN);
        };
        let (form, origin) = (&mut self.form, &mut own.series.origin);
        for (range, block) in Block::stretches(&form.blocks, form.size()) {
            if block.is_some() && origin.curve.is_empty() {
                origin.stretch[range.clone()].copy_from_slice(&form.weights[range.clone()]);
                origin.mobility[range.clone()].fill(1.0);
                origin.bend[range].fill(1.0);
                continue;
            }
            for k in range {
                let (chart, place) = (&form.charts[k], &form.places[k]);
                (origin.mobility[k], origin.stretch[k]) = (place.mobility, place.stretch);
                origin.bend[k] = chart.bend(place);
                if let Some(curve) = origin.curve.get_mut(k) {
                    *curve = chart.curve(place);
                }
            }
        }
        with_size!(
            size = form.size(),
            own.run(size, form, &self.h, unit, terms)
        );
    }
}

impl Expansion<'_> {
    #[inline(never)]
    fn run(
        &mut self,
        size: impl Size,
        form: &mut SlackForm<'_>,
        h: &[f64],
        unit: f64,
        terms: &mut [f64],
    ) {
        let mut factored = Factored {
            size,
            a: Weighted {
                pattern: &form.pattern,
                jacobian: &form.point.jacobian,
                weights: &form.weights,
            },
            gram: &mut form.gram,
            target: &mut self.target,
        };
        let start = (&form.point.x[..], h);
        if size.split().0 < LEAST_VECTORISED {
            return self.series.expand(size, start, unit, &mut factored, terms);
        }
        vectorised(
            #[inline(always)]
            || self.series.expand(size, start, unit, &mut factored, terms),
        );
    }
}

/// The factor of G that the last evaluation left.
struct Factored<'a, S> {
    size: S,
    a: Weighted<'a>,
    gram: &'a mut crate::linalg::gram::Gram,
    target: &'a mut Target,
}

impl<S: Size> Gram<f64> for Factored<'_, S> {
    #[inline(always)]
    fn carried(&mut self) -> &mut [f64] {
        &mut self.target.carried
    }

    #[inline(always)]
    fn solve(&mut self, h: &mut [f64], target: &mut [f64]) {
        let (a, (n, m)) = (self.a, self.size.split());
        if m == 0 {
            return;
        }
        self.target.values[..m].copy_from_slice(target);
        if !self.gram.is_fast() {
            let carried = &self.target.carried;
            for (j, value) in self.target.values.iter_mut().enumerate() {
                *value += a.pattern.dot(j, a.jacobian, carried) - carried[n + j];
            }
        }
        self.gram.solve(self.size, a, Some(self.target), h);
    }
}
