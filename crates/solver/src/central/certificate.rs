//! What multipliers prove about a convex program: how low F can be, or that the set is empty.

use flow::verdict::Combination;

use crate::form::{Form, Point, dot};

/// A slope has cancelled if it is this share of its terms, and a bound is felt above this one.
const CANCELLED: f64 = 1e-11;
const FELT: f64 = 1e-6;
/// A conflict must survive this relative change in each constraint.
const MARGIN: f64 = 1e-10;

/// The duality gap, with each coordinate free to change by no more than its own size.
pub(super) fn gap(form: &Form, point: &Point, v: &[f64]) -> f64 {
    let at = &point.at;
    let mut slopes = vec![0.0; point.z.len()];
    point.reduced_gradient(form, 1.0, v, &mut slopes);
    let terms = slopes
        .into_iter()
        .zip(at.x.iter().chain(&at.bodies))
        .enumerate();
    let terms = terms.map(|(k, (slope, &z))| {
        slope.abs() * form.room_downhill(k, z, slope).min(z.abs().max(1.0))
    });
    let (above, below) = terms.fold((0.0, 0.0), |(a, b), term| {
        (a + term.max(0.0), b - term.min(0.0))
    });
    f64::max(above, below)
}

/// Constraints and bounds that cannot all be met, those that matter most first.
#[derive(Clone, Default)]
pub(crate) struct Conflict {
    pub rows: Vec<usize>,
    /// The variables whose bounds take part.
    pub variables: Vec<usize>,
}

/// What conflicts, if y·c(z) is positive all over the box (Farkas' lemma).
///
/// Where the box is open, the slope of y·c has to cancel among its own terms. No distance is taken
/// to be too far, since that would depend on the units.
pub(super) fn conflict(form: &Form, point: &Point, y: &[f64]) -> Option<Conflict> {
    if dot(y, &point.c) <= 0.0 {
        return None;
    }
    let (n, mut sum) = (form.n, Combination::new(form.n, form.m));
    // A weight on a side without a bound can only spoil the proof.
    for j in form
        .rows()
        .filter(|&j| form.room_downhill(n + j, 0.0, -y[j]).is_finite())
    {
        sum.v[j] = y[j];
    }
    let room = |k: usize, slope: f64| form.room_downhill(k, point.z[k], slope);
    let cancels = |slope: f64, terms: f64| slope.abs() <= CANCELLED * terms;
    let allowed = |i, slope, terms| cancels(slope, terms) || room(i, slope).is_finite();
    (sum.prune((&form.pattern, &point.at.jacobian), None, allowed)).then_some(())?;
    let (mut least, mut doubt) = (dot(&sum.v, &point.c), 0.0);
    for j in form.rows().filter(|&j| sum.v[j] != 0.0) {
        least -= sum.v[j].abs() * room(n + j, -sum.v[j]);
        doubt += sum.v[j].abs() * point.terms(form, j).max(point.z[n + j].abs());
    }
    let mut variables = Vec::new();
    for (i, &slope) in sum
        .slopes
        .iter()
        .enumerate()
        .filter(|(_, slope)| **slope != 0.0)
    {
        if cancels(slope, sum.terms[i]) {
            least -= slope.abs() * room(i, slope).min(point.z[i].abs());
        } else {
            least -= slope.abs() * room(i, slope);
            variables.extend((slope.abs() > FELT * sum.terms[i]).then_some(i));
        }
    }
    (least > MARGIN * doubt).then(|| {
        let weight = |j: &usize| -sum.v[*j].abs() * point.steepness(form, *j);
        let mut rows: Vec<_> = form.rows().filter(|&j| sum.v[j] != 0.0).collect();
        rows.sort_by(|a, b| weight(a).total_cmp(&weight(b)));
        Conflict { rows, variables }
    })
}
