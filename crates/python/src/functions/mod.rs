//! A problem whose functions are Python's.
//!
//! Derivatives that the user does not give are taken by differences. A *probe* is a point at which
//! a function is called for a difference, and no probe calls F outside the set.

mod callback;
mod clock;
pub mod definition;
mod differences;
mod face;
mod lengths;
mod noise;
mod pair;
mod step_search;
mod walls;

use std::cell::{Cell, RefCell};
use std::ops::Range;

use numpy::PyArray1;
use pyo3::prelude::*;
use relaxflow::flow::internal::{Clock, Hints};
use relaxflow::flow::{Constraint, Hessian, Item, Pattern, Variable};
use relaxflow::{Bounds, Problem, Undefined};

use crate::session::Session;
use definition::{Block, Definition};
use differences::Differencer;
use face::PinnedFace;
use lengths::{Lengths, StepRules};
use pair::{Derivative, UserFunction};
use walls::NearWall;

/// A dense Hessian has at most this order, as a file's has.
pub const LARGEST_DENSE: usize = 8000;
/// Opposite walls count as one equality if the gap between them is below this share of their
/// variables. The first entry, the solver's usual tolerance, is for first derivatives. The second
/// is for second derivatives, and spans a few of their longer steps.
const PINNED_GAP: [f64; 2] = [1e-8, 1e-4];
/// A probe counts as on a face within this many roundings.
const ON_FACE_ROUNDINGS: f64 = 1e3;

/// A [`Definition`] as a [`Problem`], for the length of one call from Python.
pub struct Functions<'a> {
    own: &'a Definition,
    session: &'a Session,
    /// Takes the second derivatives that are not given.
    differences: RefCell<Option<Hessian>>,
    objective: UserFunction<'a>,
    /// `None` for a linear block.
    blocks: Vec<Option<UserFunction<'a>>>,
    skips_values: Cell<bool>,
    time: Cell<f64>,
}

impl<'a> Functions<'a> {
    pub fn new(own: &'a Definition, session: &'a Session) -> Self {
        let parts = &own.parts;
        let user = |function, derivative: &'a Option<_>, is_returned| {
            let derivative = match derivative {
                Some(reader) if is_returned => Derivative::Returned(reader),
                Some(derivative) => Derivative::Separate(derivative),
                None => Derivative::Differences,
            };
            UserFunction::new(session, function, derivative, !parts.jac_needs_fun)
        };
        let of_block =
            |block: &'a Block| Some(user(block.values.as_ref()?, &block.jacobian, false));
        let functions = Self {
            objective: user(&parts.objective, &parts.gradient, parts.is_paired),
            blocks: own.blocks().map(|(block, ..)| of_block(block)).collect(),
            skips_values: Cell::new(false),
            time: Cell::new(0.0),
            own,
            session,
            differences: RefCell::default(),
        };
        if parts.moves {
            functions.set_time(0.0);
        }
        functions
    }

    /// The size of each variable, and its bounds.
    fn sizes(&self, x: &[f64]) -> impl Iterator<Item = (f64, Bounds)> {
        let each = x.iter().zip(&self.own.scales).zip(&self.own.variables);
        each.map(|((x, &scale), variable)| (x.abs().max(scale), variable.bounds))
    }

    fn lengths(&self, x: &[f64], rules: StepRules) -> Vec<Lengths> {
        let lengths = |(size, bounds)| rules.lengths(size, bounds);
        self.sizes(x).map(lengths).collect()
    }

    fn require_bounds(&self, x: &[f64]) -> Result<(), Undefined> {
        let holds = x
            .iter()
            .zip(&self.own.variables)
            .all(|(&x, variable)| variable.bounds.contains(x));
        holds.then_some(()).ok_or(Undefined)
    }

    /// Writes the bodies of the blocks that have an inequality.
    fn inequalities(&self, x: &[f64], values: &mut [f64]) -> Result<(), Undefined> {
        self.require_bounds(x)?;
        for ((block, rows, _), user) in self.own.blocks().zip(&self.blocks) {
            match user {
                _ if self.own.are_equalities(rows.clone()) => {}
                Some(user) => user.values(x, &mut values[rows])?,
                None => self.own.multiply(block, rows.clone(), x, &mut values[rows]),
            }
        }
        Ok(())
    }

    /// Fails unless `x` meets the bounds and the inequalities. Those that a `face` pins are taken
    /// to hold.
    fn require_inside(&self, x: &[f64], face: Option<&PinnedFace>) -> Result<(), Undefined> {
        let mut values = vec![0.0; self.own.constraints.len()];
        self.inequalities(x, &mut values)?;
        let holds = |(j, (row, value)): (usize, (&Constraint, f64))| {
            row.bounds.is_equality()
                || row.bounds.contains(value)
                || face.is_some_and(|face| face.pins(Item::Constraint(j)))
        };
        let mut rows = self.own.constraints.iter().zip(values).enumerate();
        rows.all(holds).then_some(()).ok_or(Undefined)
    }

    /// The point beside `x` that is on the `face` and inside the other walls.
    fn restore(&self, x: &[f64], face: &PinnedFace) -> Result<Vec<f64>, Undefined> {
        let bodies = &mut |x: &[f64], out: &mut [f64]| self.inequalities(x, out);
        let x = face.restore(x, self.own.constraints.len(), bodies)?;
        self.require_inside(&x, Some(face)).map(|()| x)
    }

    /// The walls that steps of these `lengths` from `x` could reach.
    fn walls(&self, x: &[f64], lengths: &[Lengths]) -> Vec<NearWall> {
        let (own, mut walls) = (self.own, Vec::new());
        let lengths = Vec::from_iter(lengths.iter().map(|lengths| lengths.usual));
        for (i, variable) in own.variables.iter().enumerate() {
            let place = (Item::Variable(i), x[i], variable.bounds);
            walls.extend(NearWall::of(place, [(i, 1.0)].into_iter(), &lengths));
        }
        let mut values = vec![0.0; own.pattern.rows()];
        let mut jacobian = vec![0.0; own.pattern.nonzeros()];
        if self.bodies(x, &mut values, &mut jacobian).is_ok() {
            for (j, row) in own.constraints.iter().enumerate() {
                let place = (Item::Constraint(j), values[j], row.bounds);
                walls.extend(NearWall::of(place, own.pattern.row(j, &jacobian), &lengths));
            }
        }
        walls::keep_near(&mut walls);
        walls
    }

    /// The face through `x` between opposite walls, if there are any within this `width` of each
    /// other.
    fn face(&self, x: &[f64], width: f64) -> Option<PinnedFace> {
        if self.own.are_equalities(0..self.own.constraints.len()) {
            return None;
        }
        let rules = StepRules::new(self.objective.noise.share());
        let lengths = self.lengths(x, rules);
        let noises = self.blocks.iter().flatten().map(|user| user.noise.share());
        let rounding = ON_FACE_ROUNDINGS * noises.fold(f64::EPSILON, f64::max) / rules.share;
        let usual = lengths.iter().map(|lengths| lengths.usual).collect();
        PinnedFace::find(self.walls(x, &lengths), x, usual, [width, rounding])
    }

    /// Writes a function's values, and its derivatives if the user gives them. It also measures the
    /// function's noise if that is due, from points that are `allowed`.
    fn evaluate(
        &self,
        user: &UserFunction<'_>,
        (x, skips_values): (&[f64], bool),
        [values, slopes]: [&mut [f64]; 2],
        allowed: impl Fn(&[f64]) -> Result<(), Undefined>,
    ) -> Result<(), Undefined> {
        if skips_values && let Some(outcome) = user.slopes(x, values, slopes) {
            return outcome;
        }
        user.evaluate(x, values, slopes)?;
        if user.noise.is_due(values) {
            let counts = [
                values.len(),
                if user.is_differenced() {
                    0
                } else {
                    slopes.len()
                },
            ];
            let probe = &mut |x: &[f64], out: &mut [f64]| {
                let (values, slopes) = out.split_at_mut(counts[0]);
                allowed(x).and_then(|()| user.evaluate(x, values, slopes))
            };
            let direction = noise::direction(x, self.sizes(x));
            user.noise.measure(x, &direction, counts, probe);
        }
        Ok(())
    }

    /// Writes F_x by differences: within the set if it has room, and else along the face that holds
    /// `x`.
    fn difference_objective(
        &self,
        x: &[f64],
        value: f64,
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let (values, rules) = (&[value], StepRules::new(self.objective.noise.share()));
        let lengths = self.lengths(x, rules);
        let probe = &mut |x: &[f64], out: &mut [f64]| {
            (self.require_inside(x, None)).and_then(|()| self.objective.values(x, out))
        };
        let mut differencer = Differencer {
            x,
            values,
            rules,
            probe,
        };
        if differencer
            .gradient(&lengths, || self.walls(x, &lengths), out)
            .is_ok()
        {
            return Ok(());
        }
        let face = self.face(x, PINNED_GAP[0]).ok_or(Undefined)?;
        let probe =
            &mut |x: &[f64], out: &mut [f64]| self.objective.values(&self.restore(x, &face)?, out);
        differencer.probe = probe;
        differencer.gradient(&lengths, || face.other_walls.clone(), out)
    }

    /// Writes the Jacobian of these `rows` by differences.
    fn difference_block(
        &self,
        user: &UserFunction<'_>,
        rows: Range<usize>,
        x: &[f64],
        values: &[f64],
        jacobian: &mut [f64],
    ) -> Result<(), Undefined> {
        let probe = &mut |x: &[f64], out: &mut [f64]| {
            self.require_bounds(x).and_then(|()| user.values(x, out))
        };
        let (rules, pattern) = (StepRules::new(user.noise.share()), &self.own.pattern);
        let mut differencer = Differencer {
            x,
            values,
            rules,
            probe,
        };
        let mut is_used = vec![false; x.len()];
        rows.clone()
            .flat_map(|j| pattern.columns(j))
            .for_each(|&i| is_used[i] = true);
        let columns = self.lengths(x, rules).into_iter().enumerate();
        for (i, lengths) in columns.filter(|(i, _)| is_used[*i]) {
            for (j, slope) in rows.clone().zip(differencer.column(i, lengths)?) {
                if let Ok(place) = pattern.columns(j).binary_search(&i) {
                    jacobian[pattern.span(j).start + place] = slope;
                }
            }
        }
        Ok(())
    }

    /// Writes the sum of the second derivatives that the user gives.
    fn given_hessian(
        &self,
        x: &[f64],
        weight: f64,
        v: &[f64],
        out: &mut [f64],
    ) -> Result<(), Undefined> {
        let Some(given) = &self.own.parts.hessian else {
            out.fill(0.0);
            return Ok(());
        };
        for ((block, rows, places), user) in self.own.blocks().zip(&self.blocks) {
            if let (Some(user), true) = (user, block.has_hessian) {
                user.revisit(x, [rows.len(), places.len()])?;
            }
        }
        if self.own.parts.has_hessian && weight != 0.0 {
            self.objective.revisit(x, [1, x.len()])?;
        }
        self.session.call(|py| {
            let [x, v] = [x, v].map(|values| PyArray1::from_slice(py, values));
            given.read(&given.function(py).call1((x, weight, v, self.time()))?, out)
        })
    }
}

impl Problem for Functions<'_> {
    fn variables(&self) -> &[Variable] {
        &self.own.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &self.own.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let (at, mut value) = ((x, self.skips_values.get()), [0.0]);
        let inside = |x: &[f64]| self.require_inside(x, None);
        self.evaluate(&self.objective, at, [&mut value, gradient], inside)?;
        if self.objective.is_differenced() {
            self.difference_objective(x, value[0], gradient)?;
        }
        Ok(value[0])
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        for ((block, rows, places), user) in self.own.blocks().zip(&self.blocks) {
            let values = &mut values[rows.clone()];
            let Some(user) = user else {
                self.own.multiply(block, rows, x, values);
                jacobian[places].copy_from_slice(&block.entries);
                continue;
            };
            let skips_values = self.skips_values.get() && self.own.are_equalities(rows.clone());
            let outputs = [&mut *values, &mut jacobian[places]];
            self.evaluate(user, (x, skips_values), outputs, |x| self.require_bounds(x))?;
            if user.is_differenced() {
                self.difference_block(user, rows, x, values, jacobian)?;
            }
        }
        Ok(())
    }

    fn precision(&self) -> f64 {
        let error = |user: &UserFunction<'_>| match user.is_differenced() {
            true => StepRules::new(user.noise.share()).error,
            false => user.noise.share(),
        };
        let blocks = self.blocks.iter().flatten();
        blocks.map(error).fold(error(&self.objective), f64::max)
    }

    fn hints(&self) -> Hints<'_> {
        let parts = &self.own.parts;
        Hints {
            has_derived_patterns: true,
            is_fragile: true,
            skips_values: (!parts.moves).then_some(&self.skips_values),
            clock: parts.moves.then_some(self),
            is_equilibrium: parts.is_equilibrium,
            ..Hints::default()
        }
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.own.pattern.clone()
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        let n = self.own.variables.len();
        Some(match &self.own.parts.hessian_columns {
            Some(rows) => Pattern::from_rows(rows.iter().map(|row| row.iter().copied())),
            // An empty pattern means that the Hessian is too dense to hold.
            None if n > LARGEST_DENSE => Pattern::dense(n, 0),
            None => Pattern::lower_triangle(n),
        })
    }

    fn hessian(&self, x: &[f64], weight: f64, v: &[f64], out: &mut [f64]) -> Result<(), Undefined> {
        let parts = &self.own.parts;
        // M_x has a skew part too, which only the caller's own differences keep.
        if out.is_empty() || parts.is_equilibrium && weight != 0.0 {
            return Err(Undefined);
        }
        self.given_hessian(x, weight, v, out)?;
        let (weight, mut v) = (if parts.has_hessian { 0.0 } else { weight }, v.to_vec());
        (self.own.blocks().filter(|block| block.0.has_hessian))
            .for_each(|(_, rows, _)| v[rows].fill(0.0));
        if weight != 0.0 || v.iter().any(|v| *v != 0.0) {
            let mut rest = self.differences.borrow_mut();
            let rest = rest.get_or_insert_with(|| Hessian::by_differences(self));
            match (weight != 0.0)
                .then(|| self.face(x, PINNED_GAP[1]))
                .flatten()
            {
                Some(face) => rest.update(&OnFace::new(self, face), x, weight, &v)?,
                None => rest.update(self, x, weight, &v)?,
            }
            out.iter_mut()
                .zip(rest.values())
                .for_each(|(sum, entry)| *sum += entry);
        }
        Ok(())
    }
}

/// The problem without the inequalities that a face pins, and with F evaluated at the nearest point
/// of that face. It serves only to take the Hessian by differences.
struct OnFace<'a> {
    inner: &'a Functions<'a>,
    face: PinnedFace,
    constraints: Vec<Constraint>,
}

impl<'a> OnFace<'a> {
    fn new(inner: &'a Functions<'a>, face: PinnedFace) -> Self {
        let mut constraints = inner.constraints().to_vec();
        let rows = constraints.iter_mut().enumerate();
        (rows.filter(|(j, _)| face.pins(Item::Constraint(*j))))
            .for_each(|(_, row)| row.bounds = Bounds::FREE);
        Self {
            inner,
            face,
            constraints,
        }
    }
}

impl Problem for OnFace<'_> {
    fn variables(&self) -> &[Variable] {
        self.inner.variables()
    }

    fn constraints(&self) -> &[Constraint] {
        &self.constraints
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        let value = self
            .inner
            .objective(&self.inner.restore(x, &self.face)?, gradient)?;
        self.face.restrict(gradient);
        Ok(value)
    }

    fn bodies(&self, x: &[f64], values: &mut [f64], jacobian: &mut [f64]) -> Result<(), Undefined> {
        self.inner.bodies(x, values, jacobian)
    }

    fn precision(&self) -> f64 {
        self.inner.precision()
    }

    fn jacobian_pattern(&self) -> Pattern {
        self.inner.jacobian_pattern()
    }
}
