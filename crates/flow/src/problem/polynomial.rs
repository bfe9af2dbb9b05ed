//! The first derivatives of a polynomial problem, as constant linear maps between layers of
//! products. In this form each term of their Taylor series takes a few passes over whole arrays.
//!
//! An *atom* is a variable, or a product of two affine functions of earlier atoms. Each entry of
//! F_x and of the Jacobian is affine in the atoms. A *coupling* is a pair (atom, variable) such
//! that the variable's column of the Jacobian holds multiples of the atom. For example, the row
//! x·y² has the couplings (y², x) and (x·y, y).

use std::ops::Range;

use super::linear_map::LinearMap;

/// An affine function of the atoms.
#[derive(Clone, Debug, Default)]
pub struct Affine {
    /// The constant term.
    pub constant: f64,
    /// (atom, coefficient), in ascending order of atom.
    pub terms: Vec<(usize, f64)>,
}

/// Products whose factors need only earlier layers.
#[derive(Debug)]
pub(crate) struct Layer {
    /// The places of these products among the inputs of the maps.
    pub products: Range<usize>,
    /// Gives the left factors and then the right factors, without their constant terms.
    pub factors: LinearMap,
    pub constants: Vec<f64>,
}

/// All the maps read one vector, which begins with z = (x, s) and the products. These are the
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
    /// xᵢ·xᵢ' for each variable, if [`Polynomial::squares`] is in use.
    pub squares: usize,
    pub end: usize,
}

/// The first derivatives of a polynomial problem, in the form that Taylor's method reads.
#[derive(Debug)]
pub struct Polynomial {
    pub(crate) inputs: Inputs,
    pub(crate) layers: Vec<Layer>,
    pub(crate) couplings: usize,
    /// Gives the atom of each coupling, then its Σ aʲvʲ, and then the speed of its variable.
    pub(crate) coupling_factors: LinearMap,
    /// Gives Σ aʲvʲ for each coupling of a variable with itself, which comes from a square in a
    /// constraint. These need fewer series, so they are kept apart if most variables have one. That
    /// saves an eighth of the benchmark row "Sparse, from the file".
    pub(crate) squares: Option<LinearMap>,
    /// Gives the part of (F_x + R_x·v, 0) that varies, without the squares, and then that of
    /// R_xᵀx'.
    pub(crate) sums: LinearMap,
}

impl Polynomial {
    /// Each of the `products` is a pair of factors, which may use only earlier atoms. An entry of
    /// the `jacobian` is (row, variable, value), and there are `m` rows.
    pub fn new(
        products: &[[Affine; 2]],
        gradient: &[Affine],
        m: usize,
        jacobian: &[(usize, usize, Affine)],
    ) -> Self {
        let (n, length) = (gradient.len(), gradient.len() + m);
        let (layers, places) = layers(n, length, products);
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

        let (speed, count) = (length + products.len(), couplings.len());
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

/// Sorts the products into layers, and places them among the inputs from `next` on. Also returns
/// the place of each atom.
fn layers(n: usize, mut next: usize, products: &[[Affine; 2]]) -> (Vec<Layer>, Vec<usize>) {
    let mut depths = vec![0; n];
    for factors in products {
        let atoms = factors.iter().flat_map(|factor| &factor.terms);
        depths.push(1 + atoms.map(|term| depths[term.0]).max().unwrap_or(0));
    }
    let mut order = Vec::from_iter((n..depths.len()).map(|atom| (depths[atom], atom)));
    order.sort_unstable();
    let (mut layers, mut places) = (Vec::new(), Vec::from_iter(0..depths.len()));
    for atoms in order.chunk_by(|a, b| a.0 == b.0) {
        let side = |side: usize| atoms.iter().map(move |(_, atom)| &products[atom - n][side]);
        let right = entries(side(1), &places).map(|(row, atom, a)| (atoms.len() + row, atom, a));
        layers.push(Layer {
            products: next..next + atoms.len(),
            factors: (LinearMap::default().with(entries(side(0), &places))).with(right),
            constants: (side(0).chain(side(1)).map(|factor| factor.constant)).collect(),
        });
        for &(_, atom) in atoms {
            places[atom] = next;
            next += 1;
        }
    }
    (layers, places)
}

/// The coefficients of these affine functions, as (row, place among the inputs, value).
fn entries<'a>(
    rows: impl IntoIterator<Item = &'a Affine>,
    places: &'a [usize],
) -> impl Iterator<Item = (usize, usize, f64)> {
    let rows = rows.into_iter().enumerate();
    rows.flat_map(move |(row, sum)| sum.terms.iter().map(move |&(k, a)| (row, places[k], a)))
}
