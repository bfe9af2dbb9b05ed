//! The step's matrix, with the slacks eliminated and whatever cannot move left out.

use flow::{Inertia, Pattern, SymmetricSystem, Undefined};

use crate::form::Form;

pub(super) struct System {
    symmetric: SymmetricSystem,
    /// The diagonal, then the entries of H, then those of A.
    values: Vec<f64>,
    /// Which of the problem's values those entries are.
    of_hessian: Vec<usize>,
    of_jacobian: Vec<usize>,
    /// The reciprocal of each slack's diagonal entry; 0 for an equality.
    compliance: Vec<f64>,
    unknowns: Vec<f64>,
}

impl System {
    pub fn new(form: &Form, hessian: &Pattern) -> Self {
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
            if !form.idle[j] && form.moves(i) {
                entries.push((n + j, i));
                of_jacobian.push(place);
            }
        }
        Self {
            values: vec![0.0; entries.len()],
            symmetric: SymmetricSystem::new(order, n, entries),
            of_hessian,
            of_jacobian,
            compliance: vec![0.0; form.m],
            unknowns: vec![0.0; order],
        }
    }

    pub fn factor(
        &mut self,
        form: &Form,
        hessian: Option<&[f64]>,
        jacobian: &[f64],
        diagonal: &[f64],
        softness: &[f64],
    ) -> Result<Inertia, Undefined> {
        let (own, rest) = self.values.split_at_mut(diagonal.len());
        for (k, (entry, &given)) in own.iter_mut().zip(diagonal).enumerate() {
            *entry = match k.checked_sub(form.n) {
                None if form.moves(k) => given,
                None => 1.0,
                Some(j) if form.idle[j] => -1.0,
                Some(j) => {
                    self.compliance[j] = if form.moves(k) {
                        given.max(1e-200).recip()
                    } else {
                        0.0
                    };
                    -self.compliance[j] - softness[j]
                }
            };
        }
        let (of_hessian, of_jacobian) = rest.split_at_mut(self.of_hessian.len());
        match hessian {
            Some(hessian) => gather(of_hessian, hessian, &self.of_hessian),
            None => of_hessian.fill(0.0),
        }
        gather(of_jacobian, jacobian, &self.of_jacobian);
        self.symmetric.factor(&self.values)
    }

    /// Replaces the two parts of the right side by Δz and Δv.
    pub fn solve(&mut self, form: &Form, z: &mut [f64], v: &mut [f64], refine: bool) {
        let n = form.n;
        let (x, s) = z.split_at_mut(n);
        for (i, &force) in x.iter().enumerate() {
            self.unknowns[i] = if form.moves(i) { force } else { 0.0 };
        }
        for j in 0..form.m {
            self.unknowns[n + j] = v[j] + s[j] * self.compliance[j];
        }
        if refine {
            self.symmetric.solve(&mut self.unknowns);
        } else {
            self.symmetric.solve_roughly(&mut self.unknowns);
        }
        x.copy_from_slice(&self.unknowns[..n]);
        v.copy_from_slice(&self.unknowns[n..]);
        for j in 0..form.m {
            s[j] = (s[j] + v[j]) * self.compliance[j];
        }
    }
}

fn gather(out: &mut [f64], values: &[f64], places: &[usize]) {
    (out.iter_mut().zip(places)).for_each(|(out, &place)| *out = values[place]);
}
