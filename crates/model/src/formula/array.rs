//! What a formula stands for: one expression, or a vector or a matrix of them.

use std::fmt;
use std::rc::Rc;

use flow::internal::Constant;

use crate::algebra::Expr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Dims {
    Scalar,
    Vector(usize),
    /// Rows and columns.
    Matrix(usize, usize),
}

impl Dims {
    pub fn len(self) -> usize {
        match self {
            Self::Scalar => 1,
            Self::Vector(length) => length,
            Self::Matrix(rows, columns) => rows.saturating_mul(columns),
        }
    }

    /// A matrix of one row or one column serves as a vector, as a data file may give either.
    pub fn squeezed(self) -> Self {
        match self {
            Self::Matrix(1, length) | Self::Matrix(length, 1) => Self::Vector(length),
            shape => shape,
        }
    }

    /// The shape of an entrywise result, in which a scalar is broadcast to every entry.
    pub fn broadcast(self, other: Self) -> Option<Self> {
        match (self, other) {
            (Self::Scalar, shape) | (shape, Self::Scalar) => Some(shape),
            _ if self == other => Some(self),
            _ => (self.squeezed() == other.squeezed()).then_some(self.squeezed()),
        }
    }

    /// The indices of an entry, counted from 1. Entries lie row by row.
    pub fn indices(self, entry: usize) -> impl Iterator<Item = i64> {
        let (indices, count) = match self {
            Self::Scalar => ([0, 0], 0),
            Self::Vector(_) => ([entry, 0], 1),
            Self::Matrix(_, columns) => ([entry / columns, entry % columns], 2),
        };
        indices.into_iter().take(count).map(|k| k as i64 + 1)
    }
}

impl fmt::Display for Dims {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Scalar => write!(f, "a single number"),
            Self::Vector(length) => write!(f, "a vector of {length}"),
            Self::Matrix(rows, columns) => write!(f, "a {rows} × {columns} matrix"),
        }
    }
}

/// `name[2,3]`, or the name alone if there are no indices.
pub(crate) fn subscripted(name: &str, indices: impl Iterator<Item = i64>) -> String {
    use std::fmt::Write;
    let mut text = name.to_owned();
    for index in indices {
        let opening = if text.len() == name.len() { '[' } else { ',' };
        write!(text, "{opening}{index}").expect("a string accepts any text");
    }
    text.extend((text.len() > name.len()).then_some(']'));
    text
}

#[derive(Clone)]
pub(crate) enum Quantity {
    Scalar(Expr),
    Array(Dims, Rc<[Expr]>),
}

impl Quantity {
    pub fn new(shape: Dims, entries: Vec<Expr>) -> Self {
        match shape {
            Dims::Scalar => Self::Scalar(entries[0]),
            _ => Self::Array(shape, entries.into()),
        }
    }

    pub fn constant(value: f64) -> Self {
        Self::Scalar(Expr::constant(value))
    }

    /// Its numbers under a name. It must not depend on any variable.
    pub fn named(&self, name: &str) -> Constant {
        Constant {
            name: name.to_owned(),
            shape: match self.shape() {
                Dims::Scalar => vec![],
                Dims::Vector(length) => vec![length],
                Dims::Matrix(rows, columns) => vec![rows, columns],
            },
            values: self.entries().iter().map(|entry| entry.factor()).collect(),
        }
    }

    pub fn of(constant: &Constant) -> Self {
        let shape = match constant.shape[..] {
            [length] => Dims::Vector(length),
            [rows, columns] => Dims::Matrix(rows, columns),
            _ => Dims::Scalar,
        };
        let entries = constant.values.iter().copied().map(Expr::constant);
        Self::new(shape, entries.collect())
    }

    /// Its entries in an array of this `shape`, if it has that shape or is a single number.
    pub fn filling(&self, shape: Dims) -> Option<Vec<Expr>> {
        match self.entries() {
            &[only] => Some(vec![only; shape.len()]),
            entries => (self.shape().squeezed() == shape.squeezed()).then(|| entries.to_vec()),
        }
    }

    pub fn shape(&self) -> Dims {
        match self {
            Self::Scalar(_) => Dims::Scalar,
            Self::Array(shape, _) => *shape,
        }
    }

    pub fn entries(&self) -> &[Expr] {
        match self {
            Self::Scalar(expr) => std::slice::from_ref(expr),
            Self::Array(_, entries) => entries,
        }
    }

    /// An entry. A scalar is its own value at every position.
    pub fn at(&self, entry: usize) -> Expr {
        match self {
            Self::Scalar(expr) => *expr,
            Self::Array(_, entries) => entries[entry],
        }
    }
}
