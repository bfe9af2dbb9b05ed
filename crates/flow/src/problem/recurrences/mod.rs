//! The first derivatives of a problem, in a form whose Taylor series has recurrences.
//!
//! Each entry of F_x and of the Jacobian is an affine function of [atoms](Atom), and the variables
//! are the first atoms. A subscript k marks the coefficient of tᵏ.

mod compiler;
pub(crate) mod program;

use std::sync::OnceLock;

use program::Program;

/// The number of series in a cell of the program for one trajectory.
pub(crate) const WIDTH: usize = 8;

/// An affine function of the atoms.
#[derive(Clone, Debug, Default)]
pub struct Affine {
    /// The constant term.
    pub constant: f64,
    /// (atom, coefficient), with no atom twice.
    pub terms: Vec<(usize, f64)>,
}

/// A function u of time whose coefficient uₖ is one convolution (Griewank and Walther, Evaluating
/// Derivatives, 13.2). Each a and b may use only earlier atoms, and each sum has j from 1 to k.
#[derive(Debug)]
pub enum Atom {
    /// u = a·b, so uₖ = a₀·bₖ + Σ aⱼ·bₖ₋ⱼ.
    Product([Affine; 2]),
    /// u = a/b, so b₀·uₖ = aₖ − Σ bⱼ·uₖ₋ⱼ.
    Quotient([Affine; 2]),
    /// u = f(a), given as [a, g] with g = f'(a). From u' = a'·g, k·uₖ = Σ j·aⱼ·gₖ₋ⱼ. That reads only
    /// lower orders of g, so g may use any atom.
    Function([Affine; 2]),
    /// u = log a, so that t·u' is the quotient of t·a' and a.
    Logarithm(Affine),
}

impl Atom {
    /// The operands whose coefficient of order k it needs for its own.
    fn needs(&self) -> &[Affine] {
        match self {
            Self::Product(sides) | Self::Quotient(sides) => sides,
            Self::Function([a, _]) | Self::Logarithm(a) => std::slice::from_ref(a),
        }
    }

    /// Whether u₀ must be given, as one of the [values](super::hints::Formulas::function_values).
    pub fn has_given_value(&self) -> bool {
        matches!(self, Self::Function(_) | Self::Logarithm(_))
    }
}

/// The first derivatives of a problem, in the form that Taylor's method reads.
#[derive(Debug)]
pub struct Recurrences {
    atoms: Vec<Atom>,
    gradient: Vec<Affine>,
    rows: usize,
    jacobian: Vec<(usize, usize, Affine)>,
    single: OnceLock<Program<WIDTH>>,
    in_lanes: OnceLock<Program<1>>,
}

impl Recurrences {
    /// The `atoms` follow the variables. An entry of the `jacobian` is (row, variable, value).
    pub fn new(
        atoms: Vec<Atom>,
        gradient: Vec<Affine>,
        rows: usize,
        jacobian: Vec<(usize, usize, Affine)>,
    ) -> Self {
        Self {
            atoms,
            gradient,
            rows,
            jacobian,
            single: OnceLock::new(),
            in_lanes: OnceLock::new(),
        }
    }

    /// The program for one trajectory, which fills a vector with several series.
    pub(crate) fn single(&self) -> &Program<WIDTH> {
        self.single.get_or_init(|| compiler::compile(self))
    }

    /// The program for lanes, where one series already fills a vector.
    pub(crate) fn in_lanes(&self) -> &Program<1> {
        self.in_lanes.get_or_init(|| compiler::compile(self))
    }
}
