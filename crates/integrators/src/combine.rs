//! Linear combinations of stages, the inner loop of every method here.

/// `out = base + h·Σ weights[j]·stages[j]`, with a missing base taken as zero.
#[inline]
pub(crate) fn combine(
    out: &mut [f64],
    base: Option<&[f64]>,
    h: f64,
    weights: &[f64],
    stages: &[Vec<f64>],
) {
    // With the count known, each component is summed in registers in a single pass.
    let sum = match weights.len() {
        0 => unrolled::<0>,
        1 => unrolled::<1>,
        2 => unrolled::<2>,
        3 => unrolled::<3>,
        4 => unrolled::<4>,
        5 => unrolled::<5>,
        6 => unrolled::<6>,
        7 => unrolled::<7>,
        _ => unreachable!("no tableau here has more than seven stages"),
    };
    sum(out, base, h, weights, stages);
}

fn unrolled<const N: usize>(
    out: &mut [f64],
    base: Option<&[f64]>,
    h: f64,
    weights: &[f64],
    stages: &[Vec<f64>],
) {
    let terms: [_; N] = std::array::from_fn(|j| (h * weights[j], &stages[j][..out.len()]));
    let base = base.map(|base| &base[..out.len()]);
    for (i, out) in out.iter_mut().enumerate() {
        let change: f64 = terms.iter().map(|(weight, k)| weight * k[i]).sum();
        *out = base.map_or(change, |base| base[i] + change);
    }
}
