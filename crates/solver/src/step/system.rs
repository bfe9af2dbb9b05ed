//! The KKT matrix, with the slacks eliminated. Fixed variables and inert rows are decoupled.

use flow::{Inertia, Pattern, SymmetricSystem, Undefined};

use crate::form::Form;
use crate::tuning::step::MIN_DIAGONAL;

pub(super) struct KktSystem<'a> {
    form: &'a Form<'a>,
    symmetric: SymmetricSystem,
    /// The diagonal, then the entries of H, then those of A.
    values: Vec<f64>,
    /// Where the entries of fixed variables and inert rows lie among those. They are set to zero,
    /// and put on the diagonal, where they cause no fill.
    dropped: Vec<usize>,
    /// Where the diagonal of its border lies among the entries of H.
    border_diagonal: Vec<usize>,
    /// The reciprocal of each slack's diagonal entry; 0 for an equality.
    inverse_slacks: Vec<f64>,
    unknowns: Vec<f64>,
}

impl<'a> KktSystem<'a> {
    pub fn new(form: &'a Form<'a>, hessian: &Pattern) -> Self {
        let (n, order) = (form.n, form.n + form.m);
        let mut entries = Vec::with_capacity(order + hessian.nonzeros() + form.pattern.nonzeros());
        entries.extend((0..order).map(|k| (k, k)));
        let mut dropped = Vec::new();
        // The border of H comes last in the matrix.
        let place = |i: usize| if i < n { i } else { i - n + order };
        let moves = |i: usize| i >= n || form.moves(i);
        for (pattern, is_hessian) in [(hessian, true), (&form.pattern, false)] {
            for j in 0..pattern.rows() {
                let (row, takes_part) = match is_hessian {
                    true => (place(j), moves(j)),
                    false => (n + j, !form.is_inert[j]),
                };
                for &i in pattern.columns(j) {
                    if takes_part && moves(i) {
                        entries.push((row, place(i)));
                    } else {
                        dropped.push(entries.len());
                        entries.push((i, i));
                    }
                }
            }
        }
        Self {
            form,
            values: vec![0.0; entries.len()],
            symmetric: SymmetricSystem::bordered(order, n, hessian.rows() - n, entries),
            dropped,
            border_diagonal: (n..hessian.rows())
                .map(|row| hessian.span(row).end - 1)
                .collect(),
            inverse_slacks: vec![0.0; form.m],
            unknowns: vec![0.0; order],
        }
    }

    pub fn set_diagonal(&mut self, diagonal: &[f64], regularisation: &[f64]) {
        let form = self.form;
        for (k, (entry, &given)) in self.values.iter_mut().zip(diagonal).enumerate() {
            *entry = match k.checked_sub(form.n) {
                None if form.moves(k) => given,
                None => 1.0,
                Some(j) if form.is_inert[j] => -1.0,
                Some(j) => {
                    if form.moves(k) {
                        self.inverse_slacks[j] = given.max(MIN_DIAGONAL).recip();
                    }
                    -self.inverse_slacks[j] - regularisation[j]
                }
            };
        }
    }

    pub fn factor(&mut self, hessian: Option<&[f64]>, a: &[f64]) -> Result<Inertia, Undefined> {
        let entries = &mut self.values[self.unknowns.len()..];
        let (of_hessian, of_jacobian) = entries.split_at_mut(entries.len() - a.len());
        match hessian {
            Some(hessian) => of_hessian.copy_from_slice(hessian),
            None => of_hessian.fill(0.0),
        }
        of_jacobian.copy_from_slice(a);
        if hessian.is_none() {
            (self.border_diagonal.iter()).for_each(|&place| of_hessian[place] = -1.0);
        }
        (self.dropped.iter()).for_each(|&place| self.values[place] = 0.0);
        self.symmetric.factor(&self.values)
    }

    /// Replaces the two parts of the right side by Δz and Δv.
    pub fn solve(&mut self, z: &mut [f64], v: &mut [f64], refine: bool) {
        let (form, n) = (self.form, self.form.n);
        let (x, s) = z.split_at_mut(n);
        let (of_x, of_v) = self.unknowns.split_at_mut(n);
        for ((unknown, &entry), &moves) in of_x.iter_mut().zip(&*x).zip(&form.moving) {
            *unknown = if moves { entry } else { 0.0 };
        }
        for (((unknown, v), s), inverse) in
            of_v.iter_mut().zip(&*v).zip(&*s).zip(&self.inverse_slacks)
        {
            *unknown = v + s * inverse;
        }
        if refine {
            self.symmetric.solve(&mut self.unknowns);
        } else {
            self.symmetric.solve_roughly(&mut self.unknowns);
        }
        x.copy_from_slice(&self.unknowns[..n]);
        v.copy_from_slice(&self.unknowns[n..]);
        for ((s, v), inverse) in s.iter_mut().zip(&*v).zip(&self.inverse_slacks) {
            *s = (*s + v) * inverse;
        }
    }
}
