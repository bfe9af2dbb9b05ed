//! The first derivatives of a problem, as constant linear maps between layers of [atoms](Atom). In
//! this form each term of their Taylor series takes a few passes over whole arrays.
//!
//! The variables are the first atoms, and each entry of F_x and of the Jacobian is affine in the
//! atoms. A *coupling* is a pair (atom, variable) such that the variable's column of the Jacobian
//! holds multiples of the atom. For example, the row x·y² has the couplings (y², x) and (x·y, y).

use std::ops::Range;

use super::linear_map::LinearMap;
use crate::linalg::permutation::{inverse, sorted_positions};

/// An affine function of the atoms.
#[derive(Clone, Debug, Default)]
pub struct Affine {
    /// The constant term.
    pub constant: f64,
    /// (atom, coefficient), with no atom twice.
    pub terms: Vec<(usize, f64)>,
}

/// A function u of time whose Taylor coefficient uₖ is one convolution (Griewank and Walther,
/// Evaluating Derivatives, 13.2). Each a and b may use only earlier atoms.
#[derive(Debug)]
pub enum Atom {
    /// u = a·b, so uₖ = Σ aⱼ·bₖ₋ⱼ.
    Product([Affine; 2]),
    /// u = f(a), given as [a, g] with g = f'(a). From u' = a'·g, k·uₖ = Σ j·aⱼ·gₖ₋ⱼ. That reads only
    /// lower orders of g, so g may use any atom.
    Function([Affine; 2]),
    /// u = 1/a, given as [a, u]. From a·u = 1, uₖ = −u₀·Σ aⱼ·uₖ₋ⱼ with j ≥ 1.
    Reciprocal([Affine; 2]),
}

impl Atom {
    /// Its place in the order of a layer, and the two series that it convolves.
    fn parts(&self) -> (usize, &[Affine; 2]) {
        match self {
            Self::Product(sides) => (0, sides),
            Self::Function(sides) => (1, sides),
            Self::Reciprocal(sides) => (2, sides),
        }
    }
}

/// Atoms that need only earlier layers: first the products, then the functions, then the
/// reciprocals.
#[derive(Debug)]
pub(crate) struct Layer {
    /// The places of these atoms among the inputs of the maps.
    pub atoms: Range<usize>,
    /// Which of them are functions, counted within the layer.
    pub functions: Range<usize>,
    /// Gives the left sides and then the right sides of the products, without their constant terms.
    pub factors: LinearMap,
    /// Gives the other right sides, once every layer is done.
    pub feedback: LinearMap,
    pub constants: Vec<f64>,
    /// For each atom that is no product, its place among the
    /// [values](super::hints::Formulas::function_values) of order 0.
    pub sources: Vec<usize>,
}

/// All the maps read one vector, which begins with z = (x, s) and the other atoms. These are the
/// offsets of its other parts.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inputs {
    /// z'
    pub speed: usize,
    /// −v
    pub slack_h: usize,
    /// Two series for each coupling. First come atom·Σ aʲvʲ, where aʲ is the multiple of the atom
    /// in row j, and then atom·x', for the coupling's variable x.
    pub couplings: usize,
    /// xᵢ·xᵢ' for each variable, if [`Recurrences::squares`] is in use.
    pub squares: usize,
    pub end: usize,
}

/// The first derivatives of a problem, in the form that Taylor's method reads.
#[derive(Debug)]
pub struct Recurrences {
    pub(crate) inputs: Inputs,
    pub(crate) layers: Vec<Layer>,
    pub(crate) couplings: usize,
    /// Gives the atom of each coupling, then its Σ aʲvʲ, and then the speed of its variable.
    pub(crate) coupling_factors: LinearMap,
    /// Gives Σ aʲvʲ for each coupling of a variable with itself, which comes from a square in a
    /// constraint. These need fewer series, so they are kept apart if most variables have one. That
    /// saves an eighth of the benchmark row "Sparse".
    pub(crate) squares: Option<LinearMap>,
    /// Gives the part of (F_x + R_x·v, 0) that varies, without the squares, and then that of
    /// R_xᵀx'.
    pub(crate) sums: LinearMap,
}

impl Recurrences {
    /// The `atoms` follow the variables. An entry of the `jacobian` is (row, variable, value), and
    /// there are `m` rows.
    pub fn new(
        atoms: &[Atom],
        gradient: &[Affine],
        m: usize,
        jacobian: &[(usize, usize, Affine)],
    ) -> Self {
        let (n, length) = (gradient.len(), gradient.len() + m);
        let (layers, places) = layers(n, length, atoms);
        let (mut multiples, mut is_squared) = (Vec::new(), vec![false; n]);
        for &(j, i, ref entry) in jacobian {
            for &(atom, multiple) in &entry.terms {
                multiples.push(((places[atom], i), j, multiple));
                is_squared[i] |= atom == i;
            }
        }
        let has_squares = 2 * is_squared.iter().filter(|&&is| is).count() > n;
        let (squares, multiples): (Vec<_>, Vec<_>) =
            (multiples.into_iter()).partition(|&((atom, i), ..)| has_squares && atom == i);
        let mut couplings: Vec<_> = multiples.iter().map(|multiple| multiple.0).collect();
        couplings.sort_unstable();
        couplings.dedup();

        let (speed, count) = (length + atoms.len(), couplings.len());
        let first_coupling = speed + length + m;
        let inputs = Inputs {
            speed,
            slack_h: speed + length,
            couplings: first_coupling,
            squares: first_coupling + 2 * count,
            end: first_coupling + 2 * count + if has_squares { n } else { 0 },
        };
        let index = |coupling| couplings.partition_point(|&other| other < coupling);
        let multiples = || {
            multiples
                .iter()
                .map(|&(coupling, j, a)| (index(coupling), j, a))
        };
        let squares = || squares.iter().map(|&((_, i), j, a)| (i, j, a));
        let each = || couplings.iter().copied().enumerate();
        let coupling_factors = LinearMap::default()
            .with(each().map(|(b, (atom, _))| (b, atom, 1.0)))
            .with(multiples().map(|(b, j, a)| (count + b, inputs.slack_h + j, -a)))
            .with(each().map(|(b, (_, i))| (2 * count + b, speed + i, 1.0)));
        let sums = LinearMap::default()
            .with(entries(gradient, &places))
            .with(each().map(|(b, (_, i))| (i, inputs.couplings + b, 1.0)))
            .with(multiples().map(|(b, j, a)| (length + j, inputs.couplings + count + b, a)))
            .with(squares().map(|(i, j, a)| (length + j, inputs.squares + i, a)));
        let with_v = squares().map(|(i, j, a)| (i, inputs.slack_h + j, -a));
        Self {
            inputs,
            layers,
            couplings: count,
            coupling_factors,
            squares: has_squares.then(|| LinearMap::default().with(with_v)),
            sums,
        }
    }
}

/// Sorts the atoms into layers, and places them among the inputs from `first` on. Also returns the
/// place of each variable and each atom.
fn layers(n: usize, first: usize, atoms: &[Atom]) -> (Vec<Layer>, Vec<usize>) {
    let (mut depths, mut sources, mut count) = (vec![0; n], Vec::new(), 0);
    for (kind, sides) in atoms.iter().map(Atom::parts) {
        let needed = sides[..if kind == 0 { 2 } else { 1 }].iter();
        let terms = needed.flat_map(|side| &side.terms);
        depths.push(1 + terms.map(|term| depths[term.0]).max().unwrap_or(0));
        sources.push(count);
        count += usize::from(kind > 0);
    }
    let (depth, kind) = (|a: usize| depths[n + a], |a: usize| atoms[a].parts().0);
    let order = sorted_positions((0..atoms.len()).map(|a| 3 * depth(a) + kind(a)));
    let places = Vec::from_iter((0..n).chain(inverse(&order).iter().map(|k| first + k)));
    let layer = |own: &[usize]| {
        let [products, reciprocals] = [1, 2].map(|k| own.partition_point(|&a| kind(a) < k));
        let side = |side: usize| own.iter().map(move |&a| &atoms[a].parts().1[side]);
        let right = |is_product: bool| {
            let all = entries(side(1), &places);
            let kept = all.filter(move |entry| (entry.0 < products) == is_product);
            kept.map(|(row, atom, a)| (own.len() + row, atom, a))
        };
        Layer {
            atoms: places[n + own[0]]..places[n + own[0]] + own.len(),
            functions: products..reciprocals,
            factors: (LinearMap::default().with(entries(side(0), &places))).with(right(true)),
            feedback: LinearMap::default().with(right(false)),
            constants: (side(0).chain(side(1)).map(|side| side.constant)).collect(),
            sources: own[products..].iter().map(|&a| sources[a]).collect(),
        }
    };
    let layers = order.chunk_by(|&a, &b| depth(a) == depth(b)).map(layer);
    (layers.collect(), places)
}

/// The coefficients of these affine functions, as (row, place among the inputs, value).
fn entries<'a>(
    rows: impl IntoIterator<Item = &'a Affine>,
    places: &'a [usize],
) -> impl Iterator<Item = (usize, usize, f64)> {
    let rows = rows.into_iter().enumerate();
    rows.flat_map(move |(row, sum)| sum.terms.iter().map(move |&(k, a)| (row, places[k], a)))
}
