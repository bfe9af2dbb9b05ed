//! The KKT matrix, with the slacks eliminated. Fixed variables and inert rows are decoupled.

use flow::{Inertia, Pattern, SymmetricSystem, Undefined};

use crate::form::Form;
use crate::tuning::step::MIN_DIAGONAL;

pub(super) struct KktSystem<'a> {
    form: &'a Form<'a>,
    symmetric: SymmetricSystem,
    /// The diagonal, then the entries of H, then those of A.
    values: Vec<f64>,
    /// The index of each of those entries among the values of the problem's Hessian and Jacobian.
    of_hessian: Vec<usize>,
    of_jacobian: Vec<usize>,
    /// The reciprocal of each slack's diagonal entry; 0 for an equality.
    inverse_slacks: Vec<f64>,
    unknowns: Vec<f64>,
}

impl<'a> KktSystem<'a> {
    pub fn new(form: &'a Form<'a>, hessian: &Pattern) -> Self {
        let (n, order) = (form.n, form.n + form.m);
        let mut entries = Vec::with_capacity(order + hessian.nonzeros() + form.pattern.nonzeros());
        entries.extend((0..order).map(|k| (k, k)));
        let mut of_hessian = Vec::with_capacity(hessian.nonzeros());
        for (place, (i, j)) in hessian.entries().enumerate() {
            if form.moves(i) && form.moves(j) {
                entries.push((i, j));
                of_hessian.push(place);
            }
        }
        let mut of_jacobian = Vec::with_capacity(form.pattern.nonzeros());
        for (place, (j, i)) in form.pattern.entries().enumerate() {
            if !form.is_inert[j] && form.moves(i) {
                entries.push((n + j, i));
                of_jacobian.push(place);
            }
        }
        Self {
            form,
            values: vec![0.0; entries.len()],
            symmetric: SymmetricSystem::new(order, n, entries),
            of_hessian,
            of_jacobian,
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
        let (of_hessian, of_jacobian) = entries.split_at_mut(self.of_hessian.len());
        match hessian {
            Some(hessian) => gather(of_hessian, hessian, &self.of_hessian),
            None => of_hessian.fill(0.0),
        }
        gather(of_jacobian, a, &self.of_jacobian);
        self.symmetric.factor(&self.values)
    }

    /// Replaces the two parts of the right side by Δz and Δv.
    pub fn solve(&mut self, z: &mut [f64], v: &mut [f64], refine: bool) {
        let (form, n) = (self.form, self.form.n);
        let (x, s) = z.split_at_mut(n);
        for (i, &entry) in x.iter().enumerate() {
            self.unknowns[i] = if form.moves(i) { entry } else { 0.0 };
        }
        for j in 0..form.m {
            self.unknowns[n + j] = v[j] + s[j] * self.inverse_slacks[j];
        }
        if refine {
            self.symmetric.solve(&mut self.unknowns);
        } else {
            self.symmetric.solve_roughly(&mut self.unknowns);
        }
        x.copy_from_slice(&self.unknowns[..n]);
        v.copy_from_slice(&self.unknowns[n..]);
        for j in 0..form.m {
            s[j] = (s[j] + v[j]) * self.inverse_slacks[j];
        }
    }
}

fn gather(out: &mut [f64], values: &[f64], places: &[usize]) {
    (out.iter_mut().zip(places)).for_each(|(out, &place)| *out = values[place]);
}
