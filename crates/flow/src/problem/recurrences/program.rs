//! The recurrences as a list of instructions, which is run once for each order k.
//!
//! An instruction works on a *cell*: `W` series side by side, so that it is one operation on the
//! processor's vectors. The `values` hold the coefficient of order k of every series. A cell that is
//! convolved also has a *history* of all its orders so far. Affine functions are summed in a
//! register, which starts at zero and is cleared by whatever reads it.

use integrators::lanes::Number;

pub(crate) type Cell<T, const W: usize> = [T; W];

#[derive(Clone, Copy, Debug)]
pub(crate) enum Instruction {
    /// Adds the next cell of weights times the value at this place.
    Broadcast(u32),
    /// (place, count): as `Broadcast`, for each of so many values in a row.
    Broadcasts(u32, u32),
    /// Adds the next cell of weights times the `W` values from this place on.
    Slice(u32),
    /// Writes the register to this cell of the values.
    Store(u32),
    /// Appends the register to this history.
    Record(u32),
    /// Appends k times the register, which gives the series of t·a'.
    RecordRate(u32),
    /// Σ aⱼ·bₖ₋ⱼ with j from 1 to k, which is the part of a product that does not need bₖ.
    Lagged(Operands),
    Product(Operands),
    /// The product of `a` with itself, which takes half the work.
    Square(Operands),
    /// The register over `a`. It keeps its own history in `b`.
    Quotient(Operands),
    /// `a` is the history of t·a', and `b` that of f'(a).
    Function(Operands),
    /// It keeps the history of t·u' in `b`.
    Logarithm(Operands),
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
    /// The weights that those read, in their order.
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

    /// Σ aᵢ·bⱼ over `count` pairs, where i rises from `first.0` and j falls to `first.1`.
    #[inline(always)]
    fn convolve(&self, [a, b]: [usize; 2], first: (usize, usize), count: usize) -> Cell<T, W> {
        let mut sum = zero();
        for j in 0..count {
            let (i, j) = (first.0 + j, first.1 + count - 1 - j);
            let (a, b) = (i * self.stride + a, j * self.stride + b);
            add_product(&mut sum, self.histories[a], self.histories[b]);
        }
        sum
    }

    /// Σ aⱼ·bₖ₋ⱼ with j from 1 to k.
    #[inline(always)]
    pub fn lagged(&self, histories: [usize; 2], k: usize) -> Cell<T, W> {
        self.convolve(histories, (1, 0), k)
    }

    /// Σ aⱼ·aₖ₋ⱼ with j from `first` to k − `first`.
    #[inline(always)]
    pub fn square(&self, a: usize, first: usize, k: usize) -> Cell<T, W> {
        let pairs = k.div_ceil(2) - first;
        let half = self.convolve([a, a], (first, k / 2 + 1), pairs);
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
        let (mut sum, mut weights) = (zero(), &section.weights[..]);
        let (order, share) = (k as f64, 1.0 / k as f64);
        let mut take = |count: usize| {
            let first;
            (first, weights) = weights.split_at(count);
            first
        };
        let scaled = |cell: Cell<T, W>, factor: f64| each(|i| cell[i] * factor);
        for &instruction in &section.instructions {
            let values = self.values.as_flattened();
            let histories = |of: Operands| [of.a as usize, of.b as usize];
            match instruction {
                Instruction::Broadcast(place) => {
                    add_weighted(&mut sum, [values[place as usize]; W], take(1)[0]);
                }
                Instruction::Broadcasts(place, count) => {
                    let values = &values[place as usize..][..count as usize];
                    add_combination(&mut sum, values, take(count as usize));
                }
                Instruction::Slice(place) => {
                    let slice = &values[place as usize..][..W];
                    add_weighted(&mut sum, each(|i| slice[i]), take(1)[0]);
                }
                Instruction::Store(cell) => self.values[cell as usize] = clear(&mut sum),
                Instruction::Record(history) => *self.at(history as usize, k) = clear(&mut sum),
                Instruction::RecordRate(history) => {
                    *self.at(history as usize, k) = scaled(clear(&mut sum), order);
                }
                Instruction::Lagged(of) => {
                    self.values[of.result as usize] = self.lagged(histories(of), k);
                }
                Instruction::Product(of) => {
                    self.values[of.result as usize] = self.convolve(histories(of), (0, 0), k + 1);
                }
                Instruction::Square(of) => {
                    self.values[of.result as usize] = self.square(of.a as usize, 0, k);
                }
                Instruction::Quotient(of) => {
                    let result = self.quotient(clear(&mut sum), histories(of), k);
                    self.values[of.result as usize] = result;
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
fn clear<T: Number, const W: usize>(register: &mut Cell<T, W>) -> Cell<T, W> {
    std::mem::replace(register, zero())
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

/// Adds each value times its weights, in four sums that do not wait for each other.
#[inline(always)]
fn add_combination<T: Number, const W: usize>(
    sum: &mut Cell<T, W>,
    values: &[T],
    weights: &[Cell<f64, W>],
) {
    let ((values, last), (weights, last_weights)) =
        (values.as_chunks::<4>(), weights.as_chunks::<4>());
    let mut parts = [zero(), zero(), zero(), *sum];
    for (values, weights) in values.iter().zip(weights) {
        for k in 0..4 {
            add_weighted(&mut parts[k], [values[k]; W], weights[k]);
        }
    }
    for (&value, &weights) in last.iter().zip(last_weights) {
        add_weighted(&mut parts[0], [value; W], weights);
    }
    *sum = each(|i| (parts[0][i] + parts[1][i]) + (parts[2][i] + parts[3][i]));
}
