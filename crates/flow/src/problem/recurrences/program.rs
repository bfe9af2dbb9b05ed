//! The recurrences as a list of instructions, which is run once for each order k.
//!
//! An instruction works on a *cell*: `W` series side by side, so that it is one operation on the
//! processor's vectors. The `values` hold the coefficient of order k of every series. A cell that is
//! convolved also has a *history* of all its orders so far.

use integrators::lanes::Number;

pub(crate) type Cell<T, const W: usize> = [T; W];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    /// Sums the next terms, each of which has a place among the values and a cell of weights.
    Sum {
        /// So many multiply their weights by the one value at their place.
        broadcasts: u32,
        /// So many then multiply them by the `W` values from their place on.
        slices: u32,
        into: Destination,
    },
    /// Σ aⱼ·bₖ₋ⱼ with j from 1 to k, which is the part of a product that does not need bₖ.
    Lagged(Operands),
    /// Adds that to the result.
    AddLagged(Operands),
    Product(Operands),
    /// The product of `a` with itself, which takes half the work.
    Square(Operands),
    /// Divides the result by `a`. It keeps its own history in `b`.
    Quotient(Operands),
    /// `a` is the history of t·a', and `b` that of f'(a).
    Function(Operands),
    /// It keeps the history of t·u' in `b`.
    Logarithm(Operands),
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Destination {
    /// A cell of the values.
    Value(u32),
    History(u32),
    /// A history that gets k times the sum, which is the series of t·a'.
    Rate(u32),
}

/// Two histories, and the cell of the values that gets the result.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Operands {
    pub a: u32,
    pub b: u32,
    pub result: u32,
}

#[derive(Debug, Default)]
pub(crate) struct Section<const W: usize> {
    pub instructions: Vec<Instruction>,
    /// The terms that those read, in their order.
    pub places: Vec<u32>,
    pub weights: Vec<Cell<f64, W>>,
}

/// The values begin with a cell for the constant 1. Then come the four parts named here, and then
/// the atoms. The first histories are those of z.
#[derive(Debug)]
pub(crate) struct Program<const W: usize> {
    /// The number of cells that z fills, and so z' and H.
    pub coordinates: usize,
    /// The number of cells of the values, and of histories.
    pub cells: usize,
    pub histories: usize,
    /// The place of each value of order 0 that is given, and its position among those.
    pub given: Vec<(u32, u32)>,
    /// Finds the atoms from zₖ.
    pub atoms: Section<W>,
    /// Finds the part of Hₖ and of (A·z')ₖ that is known by then.
    pub sums: Section<W>,
    /// Records what later orders need of z'ₖ and Hₖ.
    pub rates: Section<W>,
}

/// The parts of the values.
#[derive(Clone, Copy)]
pub(crate) enum Part {
    Z,
    Speed,
    H,
    /// An entry for each row of A.
    Rows,
}

impl Part {
    /// Its first cell, if z fills so many.
    #[inline(always)]
    pub fn start(self, coordinates: usize) -> usize {
        1 + self as usize * coordinates
    }
}

/// What a program works on.
pub(crate) struct Memory<'m, T, const W: usize> {
    pub values: &'m mut [Cell<T, W>],
    /// The histories, one order after another, so that a large problem reads and writes them in
    /// sequence. Each order has `stride` cells. The `last` holds no coefficients: a quotient keeps
    /// the reciprocal of its denominator there.
    pub histories: &'m mut [Cell<T, W>],
    pub stride: usize,
    pub last: usize,
}

impl<T: Number, const W: usize> Memory<'_, T, W> {
    #[inline(always)]
    pub fn at(&mut self, history: usize, order: usize) -> &mut Cell<T, W> {
        &mut self.histories[order * self.stride + history]
    }

    /// Σ aᵢ·bⱼ over `count` pairs, where i rises from `first.0` and j falls from `first.1`.
    #[inline(always)]
    fn convolve(&self, [a, b]: [usize; 2], first: (usize, usize), count: usize) -> Cell<T, W> {
        let (mut a, mut b, mut sum) =
            (first.0 * self.stride + a, first.1 * self.stride + b, zero());
        for _ in 0..count {
            add_product(&mut sum, self.histories[a], self.histories[b]);
            (a, b) = (a + self.stride, b.wrapping_sub(self.stride));
        }
        sum
    }

    /// Σ aⱼ·bₖ₋ⱼ with j from 1 to k.
    #[inline(always)]
    pub fn lagged(&self, histories: [usize; 2], k: usize) -> Cell<T, W> {
        self.convolve(histories, (1, k.saturating_sub(1)), k)
    }

    /// Σ aⱼ·aₖ₋ⱼ with j from `first` to k − `first`.
    #[inline(always)]
    pub fn square(&self, a: usize, first: usize, k: usize) -> Cell<T, W> {
        let half = self.convolve([a, a], (first, k - first), k.div_ceil(2) - first);
        let mut sum = each(|i| half[i] + half[i]);
        if k.is_multiple_of(2) {
            let middle = self.histories[k / 2 * self.stride + a];
            add_product(&mut sum, middle, middle);
        }
        sum
    }

    /// The coefficient of order k of `numerator` over `a`, which is appended to the history `b`.
    #[inline(always)]
    fn quotient(&mut self, numerator: Cell<T, W>, [a, b]: [usize; 2], k: usize) -> Cell<T, W> {
        let last = self.last;
        if k == 0 {
            let first = *self.at(a, 0);
            *self.at(b, last) = each(|i| T::from(1.0) / first[i]);
        }
        let (known, reciprocal) = (self.lagged([a, b], k), *self.at(b, last));
        let result = each(|i| (numerator[i] - known[i]) * reciprocal[i]);
        *self.at(b, k) = result;
        result
    }

    /// Runs a section for the order k.
    #[inline(always)]
    pub fn run(&mut self, section: &Section<W>, k: usize) {
        let (order, share) = (k as f64, 1.0 / k as f64);
        let mut terms = (
            &section.places[..],
            &section.weights[..section.places.len()],
        );
        for instruction in &section.instructions {
            let histories = |of: Operands| [of.a as usize, of.b as usize];
            match *instruction {
                Instruction::Sum {
                    broadcasts,
                    slices,
                    into,
                } => {
                    let (mut sum, values) = (zero(), self.values.as_flattened());
                    add_terms(
                        &mut sum,
                        take(&mut terms, broadcasts),
                        #[inline(always)]
                        |place| [values[place]; W],
                    );
                    if W > 1 {
                        add_terms(
                            &mut sum,
                            take(&mut terms, slices),
                            #[inline(always)]
                            |place| {
                                let slice = &values[place..place + W];
                                each(|i| slice[i])
                            },
                        );
                    }
                    let (cell, factor) = match into {
                        Destination::Value(cell) => (&mut self.values[cell as usize], 1.0),
                        Destination::History(history) => (self.at(history as usize, k), 1.0),
                        Destination::Rate(history) => (self.at(history as usize, k), order),
                    };
                    *cell = scaled(sum, factor);
                }
                Instruction::Lagged(of) => {
                    self.values[of.result as usize] = self.lagged(histories(of), k);
                }
                Instruction::AddLagged(of) => {
                    let (sum, cell) = (
                        self.lagged(histories(of), k),
                        &mut self.values[of.result as usize],
                    );
                    *cell = each(|i| cell[i] + sum[i]);
                }
                Instruction::Product(of) => {
                    self.values[of.result as usize] = self.convolve(histories(of), (0, k), k + 1);
                }
                Instruction::Square(of) => {
                    self.values[of.result as usize] = self.square(of.a as usize, 0, k);
                }
                Instruction::Quotient(of) => {
                    let numerator = self.values[of.result as usize];
                    self.values[of.result as usize] = self.quotient(numerator, histories(of), k);
                }
                Instruction::Function(of) if k > 0 => {
                    self.values[of.result as usize] = scaled(self.lagged(histories(of), k), share);
                }
                Instruction::Function(_) => {}
                Instruction::Logarithm(of) => {
                    let rate = scaled(*self.at(of.a as usize, k), order);
                    let result = self.quotient(rate, histories(of), k);
                    if k > 0 {
                        self.values[of.result as usize] = scaled(result, share);
                    }
                }
            }
        }
    }
}

/// The places and the weights of some terms.
type Terms<'s, const W: usize> = (&'s [u32], &'s [Cell<f64, W>]);

#[inline(always)]
fn take<'s, const W: usize>(terms: &mut Terms<'s, W>, count: u32) -> Terms<'s, W> {
    let (places, weights);
    (places, terms.0) = terms.0.split_at(count as usize);
    (weights, terms.1) = terms.1.split_at(count as usize);
    (places, weights)
}

/// Adds the weights of each term times the cell that is `read` at its place, in two sums that do not
/// wait for each other.
#[inline(always)]
fn add_terms<T: Number, const W: usize>(
    sum: &mut Cell<T, W>,
    (places, weights): Terms<'_, W>,
    read: impl Fn(usize) -> Cell<T, W>,
) {
    let ((pairs, last), (weights, last_weights)) =
        (places.as_chunks::<2>(), weights.as_chunks::<2>());
    if let ([place], [weights]) = (last, last_weights) {
        add_weighted(sum, read(*place as usize), *weights);
    }
    if !pairs.is_empty() {
        let mut other = zero();
        for k in 0..pairs.len().min(weights.len()) {
            add_weighted(sum, read(pairs[k][0] as usize), weights[k][0]);
            add_weighted(&mut other, read(pairs[k][1] as usize), weights[k][1]);
        }
        for i in 0..W {
            sum[i] += other[i];
        }
    }
}

#[inline(always)]
fn scaled<T: Number, const W: usize>(mut cell: Cell<T, W>, factor: f64) -> Cell<T, W> {
    for entry in &mut cell {
        *entry = *entry * factor;
    }
    cell
}

/// [`std::array::from_fn`], but sure to be inlined into a caller that has wider vectors.
#[inline(always)]
pub(crate) fn each<T: Number, const W: usize>(entry: impl Fn(usize) -> T) -> Cell<T, W> {
    let mut cell = zero();
    for (i, slot) in cell.iter_mut().enumerate() {
        *slot = entry(i);
    }
    cell
}

#[inline(always)]
pub(crate) fn zero<T: Number, const W: usize>() -> Cell<T, W> {
    [T::from(0.0); W]
}

#[inline(always)]
fn add_product<T: Number, const W: usize>(sum: &mut Cell<T, W>, a: Cell<T, W>, b: Cell<T, W>) {
    for i in 0..W {
        sum[i].add_product(a[i], b[i]);
    }
}

#[inline(always)]
fn add_weighted<T: Number, const W: usize>(sum: &mut Cell<T, W>, a: Cell<T, W>, by: Cell<f64, W>) {
    for i in 0..W {
        sum[i].add_product(a[i], by[i].into());
    }
}
