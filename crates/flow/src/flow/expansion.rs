//! The Taylor series of one trajectory.

use integrators::lanes::{has_lanes, in_lanes};

use crate::dynamics::barrier::speed;
use crate::flow::Flow;
use crate::linalg::gram::Gram;
use crate::linalg::gram::weighted::{Target, Weighted};
use crate::problem::barrier::Barrier;
use crate::problem::recurrences::WIDTH;
use crate::slack::series::{Series, SeriesStart, TermSolver};

pub(crate) struct Expansion<'a> {
    series: Series<'a, f64, WIDTH>,
    target: Target,
    /// The terms of F_x from order 1 on, in a step with [frozen multipliers](super::frozen).
    slopes: Vec<f64>,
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
                let (program, bounds) = (recurrences.single(), form.charts.iter());
                Box::new(Expansion {
                    series: Series::new(program, form.n, bounds.map(|chart| chart.bounds), count),
                    target: Target {
                        offset: vec![0.0; WIDTH * program.coordinates],
                        ..Target::zero(form.size().1)
                    },
                    slopes: Vec::new(),
                })
            });
        }
        self.expansion.is_some()
    }

    /// Expands y' about the point last settled.
    pub(super) fn expand_at_point(&mut self, unit: f64, terms: &mut [f64]) {
        let is_frozen = self.is_frozen();
        let Some(own) = &mut self.expansion else {
            return terms.fill(f64::NAN);
        };
        let (form, series) = (&mut self.form, &mut own.series);
        if let Some(formulas) = form.problem.hints().formulas
            && !series.functions.is_empty()
        {
            formulas.function_values(&form.point.x, &mut series.functions);
        }
        for (k, (chart, place)) in form.charts.iter().zip(&form.places).enumerate() {
            let start = SeriesStart {
                mobility: place.mobility,
                stretch: place.stretch,
                bend: chart.bend(place),
            };
            series.set_start(k, start);
        }
        own.slopes.clear();
        let mut solver = ScalarTermSolver {
            size: form.size(),
            a: Weighted::new(&form.pattern, &form.point.jacobian, &form.weights),
            gram: &mut form.gram,
            target: &mut own.target,
            slopes: is_frozen.then_some(&mut own.slopes),
        };
        let point = (&form.point.x[..], &self.h[..]);
        match has_lanes() {
            true => in_lanes(
                #[inline(always)]
                || series.expand(point, unit, &mut solver, terms),
            ),
            false => series.expand(point, unit, &mut solver, terms),
        }
        let later_terms = terms.chunks_exact_mut(form.y.len()).skip(1);
        for (term, slopes) in later_terms.zip(own.slopes.chunks_exact(form.n)) {
            term.fill(0.0);
            for (i, &slope) in slopes.iter().enumerate() {
                term[i] = speed(&form.charts[i], &form.places[i], slope);
            }
        }
    }
}

/// Solves for a term with the factor of G that the last evaluation left.
struct ScalarTermSolver<'a> {
    size: (usize, usize),
    a: Weighted<'a>,
    gram: &'a mut Gram,
    target: &'a mut Target,
    slopes: Option<&'a mut Vec<f64>>,
}

impl TermSolver<f64> for ScalarTermSolver<'_> {
    #[inline(always)]
    fn offset(&mut self) -> &mut [f64] {
        &mut self.target.offset
    }

    #[inline(always)]
    fn solve(&mut self, h: &mut [f64], target: &mut [f64]) {
        let (a, (n, m)) = (self.a, self.size);
        if m == 0 {
            return;
        }
        if let Some(slopes) = &mut self.slopes {
            slopes.extend_from_slice(&h[..n]);
        }
        self.target.values.swap_with_slice(target);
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
