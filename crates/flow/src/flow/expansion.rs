//! The Taylor series of one trajectory.

use integrators::lanes::vectorised;

use crate::flow::Flow;
use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::linalg::size::{Size, with_size};
use crate::problem::barrier::Barrier;
use crate::slack::block::Block;
use crate::slack::form::SlackForm;
use crate::slack::series::{Series, TermSolver};

pub(crate) struct Expansion<'a> {
    series: Series<'a, f64>,
    target: Target,
}

impl<'a> Flow<'a> {
    /// Makes room for `count` terms, and returns whether the flow has a series.
    pub(super) fn prepare_expansion(&mut self, count: usize) -> bool {
        let form = &self.form;
        let is_linear = (form.charts.iter()).all(|chart| matches!(chart.barrier, Barrier::Linear));
        if !self.is_plain() || !is_linear || self.is_game() {
            return false;
        }
        if (self.expansion.as_ref()).is_none_or(|own| own.series.count() < count) {
            self.expansion = (form.problem.hints().recurrences()).map(|recurrences| {
                let has_curve = form.charts.iter().any(|chart| chart.bounds.is_range());
                Box::new(Expansion {
                    series: Series::new(recurrences, form.size(), count, has_curve),
                    target: Target {
                        offset: vec![0.0; form.charts.len()],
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
        let (form, start) = (&mut self.form, &mut own.series.start);
        if let Some(formulas) = form.problem.hints().formulas
            && !start.functions.is_empty()
        {
            formulas.function_values(&form.point.x, &mut start.functions);
        }
        for (range, block) in Block::partition(&form.blocks, form.size()) {
            if block.is_some() && start.curve.is_empty() {
                start.stretch[range.clone()].copy_from_slice(&form.weights[range.clone()]);
                start.mobility[range.clone()].fill(1.0);
                start.bend[range].fill(1.0);
                continue;
            }
            for k in range {
                let (chart, place) = (&form.charts[k], &form.places[k]);
                (start.mobility[k], start.stretch[k]) = (place.mobility, place.stretch);
                start.bend[k] = chart.bend(place);
                if let Some(curve) = start.curve.get_mut(k) {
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
    fn run<S: Size>(
        &mut self,
        size: S,
        form: &mut SlackForm<'_>,
        h: &[f64],
        unit: f64,
        terms: &mut [f64],
    ) {
        let mut solver = ScalarTermSolver {
            size,
            a: Weighted::new(&form.pattern, &form.point.jacobian, &form.weights),
            gram: &mut form.gram,
            target: &mut self.target,
        };
        let point = (&form.point.x[..], h);
        if S::IS_FIXED {
            // A few variables do not fill a wide vector.
            self.series.expand(size, point, unit, &mut solver, terms);
        } else {
            vectorised(
                #[inline(always)]
                || self.series.expand(size, point, unit, &mut solver, terms),
            );
        }
    }
}

/// Solves for a term with the factor of G that the last evaluation left.
struct ScalarTermSolver<'a, S> {
    size: S,
    a: Weighted<'a>,
    gram: &'a mut Gram,
    target: &'a mut Target,
}

impl<S: Size> TermSolver<f64> for ScalarTermSolver<'_, S> {
    #[inline(always)]
    fn offset(&mut self) -> &mut [f64] {
        &mut self.target.offset
    }

    #[inline(always)]
    fn solve(&mut self, h: &mut [f64], target: &mut [f64]) {
        let (a, (n, m)) = (self.a, self.size.split());
        if m == 0 {
            return;
        }
        self.target.values[..m].copy_from_slice(target);
        // The robust solvers do not read the offset c, so A·c goes into the right side.
        if !self.gram.is_fast() {
            let offset = &self.target.offset;
            for (j, value) in self.target.values.iter_mut().enumerate() {
                *value += a.pattern.dot(j, a.jacobian, offset) - offset[n + j];
            }
        }
        self.gram.solve(self.size, a, Some(self.target), h);
    }
}
