//! Linear combinations of stages, the inner loop of every method here.

use crate::lanes::numbers::vectorised;

/// The number of components summed at a time in registers: `BLOCK` for a short state, and `LONG`
/// for a long state.
const BLOCK: usize = 4;
const LONG: usize = 32;

/// `out = base + h·Σ weights[j]·kⱼ`, where the kⱼ lie end to end in `stages` and a missing base is
/// zero. Inlined with constant weights, it unrolls and loses its zero terms.
#[inline(always)]
pub fn combine(out: &mut [f64], base: Option<&[f64]>, h: f64, weights: &[f64], stages: &[f64]) {
    let n = out.len();
    if n >= LONG {
        return combine_long(out, base, h, weights, stages);
    }
    let sum = StageSum {
        base: base.map(|base| &base[..n]),
        h,
        weights,
        stages: &stages[..weights.len() * n],
        n,
    };
    sum.write::<BLOCK>(out);
}

#[inline(never)]
fn combine_long(out: &mut [f64], base: Option<&[f64]>, h: f64, weights: &[f64], stages: &[f64]) {
    let sum = StageSum {
        base,
        h,
        weights,
        stages,
        n: out.len(),
    };
    vectorised(
        #[inline(always)]
        || sum.write::<LONG>(out),
    );
}

/// Calls `work` with `n`. Once inlined, `work` is compiled separately for each small length.
#[inline(always)]
pub(crate) fn with_length<R>(n: usize, work: impl FnOnce(usize) -> R) -> R {
    match n {
        2 => work(2),
        3 => work(3),
        4 => work(4),
        5 => work(5),
        6 => work(6),
        n => work(n),
    }
}

/// `y += Σ weights[j]·kⱼ`
pub(crate) fn add_stages(y: &mut [f64], weights: impl IntoIterator<Item = f64>, stages: &[f64]) {
    for (j, weight) in weights.into_iter().enumerate() {
        let k = &stages[j * y.len()..];
        y.iter_mut().zip(k).for_each(|(y, k)| *y += weight * k);
    }
}

struct StageSum<'a> {
    base: Option<&'a [f64]>,
    h: f64,
    weights: &'a [f64],
    stages: &'a [f64],
    n: usize,
}

impl StageSum<'_> {
    #[inline(always)]
    fn write<const COUNT: usize>(&self, out: &mut [f64]) {
        let (blocks, rest) = out.as_chunks_mut::<COUNT>();
        for (b, block) in blocks.iter_mut().enumerate() {
            *block = self.at(b * COUNT);
        }
        for (i, out) in rest.iter_mut().enumerate() {
            [*out] = self.at(blocks.len() * COUNT + i);
        }
    }

    /// The components from `first` on.
    #[inline(always)]
    fn at<const COUNT: usize>(&self, first: usize) -> [f64; COUNT] {
        // Adding −0 changes no number, so the compiler can leave it out.
        let mut sum = [-0.0; COUNT];
        for (j, &weight) in self.weights.iter().enumerate() {
            if weight != 0.0 {
                let stage = &self.stages[j * self.n + first..];
                add(&mut sum, self.h * weight, stage);
            }
        }
        if let Some(base) = self.base {
            add(&mut sum, 1.0, &base[first..]);
        }
        sum
    }
}

#[inline(always)]
fn add<const COUNT: usize>(sum: &mut [f64; COUNT], weight: f64, terms: &[f64]) {
    let terms = &terms[..COUNT];
    for i in 0..COUNT {
        sum[i] += weight * terms[i];
    }
}
