//! The Taylor series of the barrier flow on a problem given by smooth formulas, for ξ(z) = z.
//!
//! A subscript k marks the coefficient of tᵏ, and products are entry by entry. Each coordinate has
//!
//! - D = y' = −mobility·H, whose coefficients the integrator wants. The mobility is constant;
//! - a stretch dz/dy, which is a quadratic in z: see [`SeriesStart`].
//!
//! So z' = stretch·D, and z'ₖ = −W₀·Hₖ + cₖ with cₖ = Σ stretchⱼ·Dₖ₋ⱼ. Every sum here has j from 1 to k.
//! With A = [R_xᵀ, −I], the coefficients of tᵏ in H = F_x + Aᵀv and in A·z' = 0 are
//!
//! ```text
//! Hₖ = (F_x)ₖ + Σ Aⱼᵀ·vₖ₋ⱼ + A₀ᵀ·vₖ          A₀·(W₀·Hₖ − cₖ) = Σ Aⱼ·z'ₖ₋ⱼ
//! ```
//!
//! Only Hₖ and vₖ are unknown, and the matrix for vₖ is the G of (1.3) at the start of the step.
//! So a step factors G once, and evaluates the formulas only at its start. A [`Program`] finds the
//! terms in F_x and A.

use integrators::lanes::Number;

use crate::problem::Bounds;
use crate::problem::recurrences::program::{Cell, Memory, Part, Program, each, zero};

/// A coordinate at the start of a step. After a move of δz, its stretch has changed by
/// bend·δz − δz²/width, where the last term is there only between two walls.
pub(crate) struct SeriesStart<T> {
    pub mobility: f64,
    pub stretch: T,
    pub bend: T,
}

/// Solves for Hₖ, with the factor of G from the start of the step.
pub(crate) trait TermSolver<T> {
    /// Where the caller writes cₖ before each solve. It has room for whole cells.
    fn offset(&mut self) -> &mut [T];

    /// Adds A₀ᵀvₖ to `h`, so that A₀·(W₀·h − cₖ) = `target`. It may overwrite `target` and cₖ.
    fn solve(&mut self, h: &mut [T], target: &mut [T]);
}

/// A cell of coordinates.
#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct Coordinates<T, const W: usize> {
    /// −mobility, and −1/width.
    gain: Cell<f64, W>,
    curve: Cell<f64, W>,
    stretch: Cell<T, W>,
    bend: Cell<T, W>,
    offset: Cell<T, W>,
    /// The histories of the stretch and of D, if any of them has a wall. Without a curve the first
    /// is that of z, and the bend is taken out of the sum.
    histories: Option<[usize; 2]>,
}

/// The workspace of an expansion, for one trajectory (`T` is `f64`) or for one in each lane.
pub(crate) struct Series<'a, T, const W: usize> {
    program: &'a Program<W>,
    size: (usize, usize),
    coordinates: Vec<Coordinates<T, W>>,
    /// The [given](Program::given) values at the start.
    pub functions: Vec<T>,
    /// The values and the histories, with room to align them.
    memory: Vec<T>,
    histories: usize,
    count: usize,
}

impl<'a, T: Number, const W: usize> Series<'a, T, W> {
    /// Room for `count` terms of `n` variables and the slacks, which have these `bounds`.
    pub fn new(
        program: &'a Program<W>,
        n: usize,
        bounds: impl ExactSizeIterator<Item = Bounds>,
        count: usize,
    ) -> Self {
        let (size, mut histories) = ((n, bounds.len() - n), program.histories);
        let empty = Coordinates {
            gain: zero(),
            curve: zero(),
            stretch: zero(),
            bend: zero(),
            offset: zero(),
            histories: None,
        };
        let mut coordinates = vec![empty; program.coordinates];
        let mut next = || {
            histories += 1;
            histories - 1
        };
        for (k, bounds) in bounds.enumerate() {
            let own = &mut coordinates[k / W];
            if bounds != Bounds::FREE && !bounds.is_equality() {
                let [stretch, _] = own.histories.get_or_insert_with(|| [k / W, next()]);
                if bounds.is_range() {
                    own.curve[k % W] = (bounds.lower - bounds.upper).recip();
                    *stretch = if *stretch == k / W { next() } else { *stretch };
                }
            }
        }
        // An odd stride keeps the orders of one history in different sets of the cache.
        let histories = histories | 1;
        Self {
            program,
            histories,
            size,
            coordinates,
            functions: vec![T::from(0.0); program.given.len()],
            memory: vec![T::from(0.0); (program.cells + histories * (count + 1) + 1) * W],
            count,
        }
    }

    /// How many terms there is room for.
    pub fn count(&self) -> usize {
        self.count
    }

    /// Describes coordinate `k` for the next expansion.
    #[inline(always)]
    pub fn set_start(&mut self, k: usize, start: SeriesStart<T>) {
        let (own, lane) = (&mut self.coordinates[k / W], k % W);
        (own.gain[lane], own.stretch[lane], own.bend[lane]) =
            (-start.mobility, start.stretch, start.bend);
    }

    /// Fills `terms` with the coefficients of D, one order after another, about the point `x`, whose
    /// reduced gradient is `h`. Time is measured in this `unit`, which keeps them from overflowing.
    #[inline(always)]
    pub fn expand(
        &mut self,
        (x, h): (&[T], &[T]),
        unit: T,
        solver: &mut impl TermSolver<T>,
        terms: &mut [T],
    ) {
        let ((n, m), program, all) = (self.size, self.program, &mut self.coordinates[..]);
        let aligned = self.memory.as_ptr().align_offset(W * size_of::<f64>()) % W;
        let (values, histories) =
            (self.memory[aligned..].as_chunks_mut().0).split_at_mut(program.cells);
        let [z, speed, first_h] = [Part::Z, Part::Speed, Part::H].map(|part| part.start(all.len()));
        values.fill(zero());
        let entries = values.as_flattened_mut();
        entries[0] = T::from(1.0);
        entries[z * W..][..n].copy_from_slice(&x[..n]);
        entries[first_h * W..][..n + m].copy_from_slice(&h[..n + m]);
        for &(place, position) in &program.given {
            entries[place as usize] = self.functions[position as usize];
        }
        let mut memory = Memory {
            values,
            histories,
            stride: self.histories,
            last: self.count,
        };
        for (c, own) in all.iter_mut().enumerate() {
            (*memory.at(c, 0), own.offset) = (memory.values[z + c], zero());
        }
        // The sections are run from one place, so that their interpreter is inlined only once.
        let sections = [&program.atoms, &program.sums, &program.rates];
        for (k, term) in terms.chunks_exact_mut(n + m).enumerate() {
            for (stage, section) in sections.into_iter().enumerate() {
                if stage == 2 {
                    if k > 0 {
                        find_offsets(all, &mut memory, k, solver.offset().as_chunks_mut().0);
                        let entries = memory.values[first_h..].as_flattened_mut();
                        let (h, rows) = entries.split_at_mut(all.len() * W);
                        solver.solve(&mut h[..n + m], &mut rows[..m]);
                    }
                    // From Hₖ come Dₖ and z'ₖ, and zₖ₊₁ by integration.
                    let (factor, (cells, rest)) =
                        (unit * (1.0 / (k + 1) as f64), term.as_chunks_mut());
                    for (c, own) in all.iter().enumerate() {
                        let h = memory.values[first_h + c];
                        let d: Cell<T, W> = each(|i| h[i] * own.gain[i]);
                        let rate: Cell<T, W> = each(|i| own.stretch[i] * d[i] + own.offset[i]);
                        let next = each(|i| rate[i] * factor);
                        (memory.values[speed + c], memory.values[z + c]) = (rate, next);
                        *memory.at(c, k + 1) = next;
                        if let Some([_, history]) = own.histories {
                            *memory.at(history, k) = d;
                        }
                        match cells.get_mut(c) {
                            Some(cell) => *cell = d,
                            None => rest.iter_mut().zip(d).for_each(|(own, d)| *own = d),
                        }
                    }
                    memory.values[0] = zero();
                }
                if stage != 1 || k > 0 {
                    memory.run(section, k);
                }
            }
        }
    }
}

/// Finds cₖ, and writes it to `offsets` too.
#[inline(always)]
fn find_offsets<T: Number, const W: usize>(
    all: &mut [Coordinates<T, W>],
    memory: &mut Memory<'_, T, W>,
    k: usize,
    offsets: &mut [Cell<T, W>],
) {
    for (c, (own, offset)) in all.iter_mut().zip(offsets).enumerate() {
        if let Some(histories @ [stretch, _]) = own.histories {
            if stretch != c {
                let (z, square) = (*memory.at(c, k), memory.square(c, 1, k));
                *memory.at(stretch, k) = each(|i| own.bend[i] * z[i] + square[i] * own.curve[i]);
            }
            let sum = memory.lagged(histories, k);
            let factor = if stretch == c {
                own.bend
            } else {
                [T::from(1.0); W]
            };
            own.offset = each(|i| sum[i] * factor[i]);
        }
        *offset = own.offset;
    }
}
