//! The derivatives of a polynomial problem, as linear maps between layers of products. In this form
//! their Taylor series take a few passes over whole arrays.
//!
//! The *atoms* are the variables and then the products. A *bend* is a variable and an atom, such
//! that the variable's column of the Jacobian holds multiples of the atom.

use std::ops::Range;

use super::linear_map::LinearMap;

/// A constant, and the coefficients of some atoms in ascending order.
#[derive(Clone, Debug, Default)]
#[doc(hidden)]
pub struct Affine {
    pub constant: f64,
    pub terms: Vec<(usize, f64)>,
}

/// Products whose factors need only earlier layers.
#[derive(Debug)]
pub(crate) struct Layer {
    /// Where they are among the inputs of the maps.
    pub products: Range<usize>,
    /// Gives the left factors and then the right ones, but for their constants.
    pub factors: LinearMap,
    pub constants: Vec<f64>,
}

/// Where each part begins in the one vector that the maps read, after z = (x, s) and the products.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Inputs {
    /// z'
    pub speed: usize,
    /// −v
    pub slack_h: usize,
    /// For each bend, its atom times its multiples' sum with v; and then its atom times its
    /// variable's speed.
    pub bends: usize,
    /// Each variable times its own speed, if there are squares.
    pub squares: usize,
    pub end: usize,
}

/// It is not part of the stable interface.
#[derive(Debug)]
#[doc(hidden)]
pub struct Polynomial {
    pub(crate) inputs: Inputs,
    pub(crate) layers: Vec<Layer>,
    pub(crate) bends: usize,
    /// Gives each bend's atom, then its multiples' sum with v, and then its variable's speed.
    pub(crate) bend_factors: LinearMap,
    /// Gives that sum for each variable with itself as the atom. This serves if the rows hold the
    /// squares of most variables, as it needs fewer series.
    pub(crate) squares: Option<LinearMap>,
    /// Gives what varies in (F_x + R_x·v, 0) but for the squares, and then in R_xᵀx'.
    pub(crate) sums: LinearMap,
}

impl Polynomial {
    /// The `products` come after the atoms in their factors. An entry of the `jacobian` has its row
    /// among the `m`, and its variable.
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
        let mut bends: Vec<_> = multiples.iter().map(|multiple| multiple.0).collect();
        bends.sort_unstable();
        bends.dedup();

        let (speed, count) = (length + products.len(), bends.len());
        let first_bend = speed + length + m;
        let inputs = Inputs {
            speed,
            slack_h: speed + length,
            bends: first_bend,
            squares: first_bend + 2 * count,
            end: first_bend + 2 * count + if has_squares { n } else { 0 },
        };
        let index = |bend| bends.partition_point(|&other| other < bend);
        let multiples = || multiples.iter().map(|&(bend, j, a)| (index(bend), j, a));
        let squares = || squares.iter().map(|&((_, i), j, a)| (i, j, a));
        let each = || bends.iter().copied().enumerate();
        let bend_factors = LinearMap::default()
            .with(each().map(|(b, (atom, _))| (b, atom, 1.0)))
            .with(multiples().map(|(b, j, a)| (count + b, inputs.slack_h + j, -a)))
            .with(each().map(|(b, (_, i))| (2 * count + b, speed + i, 1.0)));
        let sums = LinearMap::default()
            .with(entries(gradient, &places))
            .with(each().map(|(b, (_, i))| (i, inputs.bends + b, 1.0)))
            .with(multiples().map(|(b, j, a)| (length + j, inputs.bends + count + b, a)))
            .with(squares().map(|(i, j, a)| (length + j, inputs.squares + i, a)));
        let with_v = squares().map(|(i, j, a)| (i, inputs.slack_h + j, -a));
        Self {
            inputs,
            layers,
            bends: count,
            bend_factors,
            squares: has_squares.then(|| LinearMap::default().with(with_v)),
            sums,
        }
    }
}

/// The layers, whose products begin at `next`, and the place of each atom among the inputs.
fn layers(n: usize, mut next: usize, products: &[[Affine; 2]]) -> (Vec<Layer>, Vec<usize>) {
    let mut depths = vec![0; n];
    for factors in products {
        let atoms = factors.iter().flat_map(|factor| &factor.terms);
        depths.push(1 + atoms.map(|term| depths[term.0]).max().unwrap_or(0));
    }
    let mut order = Vec::from_iter(n..depths.len());
    order.sort_by_key(|&atom| depths[atom]);
    let (mut layers, mut places) = (Vec::new(), Vec::from_iter(0..depths.len()));
    for atoms in order.chunk_by(|&a, &b| depths[a] == depths[b]) {
        let side = |side: usize| atoms.iter().map(move |atom| &products[atom - n][side]);
        let right = entries(side(1), &places).map(|(row, atom, a)| (atoms.len() + row, atom, a));
        layers.push(Layer {
            products: next..next + atoms.len(),
            factors: (LinearMap::default().with(entries(side(0), &places))).with(right),
            constants: (side(0).chain(side(1)).map(|factor| factor.constant)).collect(),
        });
        for &atom in atoms {
            places[atom] = next;
            next += 1;
        }
    }
    (layers, places)
}

fn entries<'a>(
    rows: impl IntoIterator<Item = &'a Affine>,
    places: &'a [usize],
) -> impl Iterator<Item = (usize, usize, f64)> {
    let rows = rows.into_iter().enumerate();
    rows.flat_map(move |(row, sum)| sum.terms.iter().map(move |&(k, a)| (row, places[k], a)))
}
