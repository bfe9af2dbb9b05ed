//! Problems written in Rust, without second derivatives.

use std::cell::Cell;

use flow::{Bounds, Constraint, FnProblem, Hessian, Pattern, Problem, Undefined, Variable};

use crate::support::{assert_near, optimum};

#[test]
fn closures_that_refuse_some_points() {
    let problem = FnProblem::minimize(|x, gradient| {
        let room = 1.0 - x[0] * x[0] - x[1] * x[1];
        if room <= 0.0 {
            return Err(Undefined);
        }
        gradient.copy_from_slice(&[2.0 * x[0] / room - 1.0, 2.0 * x[1] / room]);
        Ok(-room.ln() - x[0])
    });
    let problem = problem
        .variable("x", Bounds::FREE)
        .variable("y", Bounds::FREE);
    assert_near(&optimum(&problem).x, &[2.0_f64.sqrt() - 1.0, 0.0], 1e-7);
}

/// Σ (xᵢ − 1)² + Σ (xᵢ² − xᵢ₊₁)², which gives the pattern of its Hessian but not the values.
struct Chain {
    variables: Vec<Variable>,
    calls: Cell<usize>,
}

impl Chain {
    fn new(n: usize) -> Self {
        let variables = (0..n).map(|i| Variable::new(format!("x{i}"), Bounds::at_least(0.0)));
        Self {
            variables: variables.collect(),
            calls: Cell::new(0),
        }
    }
}

impl Problem for Chain {
    fn variables(&self) -> &[Variable] {
        &self.variables
    }

    fn constraints(&self) -> &[Constraint] {
        &[]
    }

    fn objective(&self, x: &[f64], gradient: &mut [f64]) -> Result<f64, Undefined> {
        self.calls.update(|calls| calls + 1);
        (gradient.iter_mut().zip(x)).for_each(|(g, x)| *g = 2.0 * (x - 1.0));
        let mut sum = x.iter().map(|x| (x - 1.0).powi(2)).sum();
        for i in 1..x.len() {
            let link = x[i - 1].powi(2) - x[i];
            gradient[i - 1] += 4.0 * link * x[i - 1];
            gradient[i] -= 2.0 * link;
            sum += link * link;
        }
        Ok(sum)
    }

    fn bodies(&self, _: &[f64], _: &mut [f64], _: &mut [f64]) -> Result<(), Undefined> {
        Ok(())
    }

    fn hessian_pattern(&self) -> Option<Pattern> {
        Some(Pattern::from_rows(
            (0..self.variables.len()).map(|i| i.saturating_sub(1)..=i),
        ))
    }
}

#[test]
fn a_tridiagonal_hessian_takes_four_gradients() {
    let chain = Chain::new(5);
    let mut hessian = Hessian::new(&chain);
    hessian
        .update(&chain, &[1.0, 2.0, 3.0, 4.0, 5.0], 1.0, &[])
        .unwrap();
    assert_near(
        hessian.values(),
        &[6.0, -4.0, 40.0, -8.0, 96.0, -12.0, 176.0, -16.0, 4.0],
        1e-4,
    );
    assert_eq!(chain.calls.get(), 4);
}

#[test]
fn a_large_problem_needs_only_the_pattern_of_its_hessian() {
    let chain = Chain::new(5000);
    assert_near(&optimum(&chain).x, &[1.0; 5000], 1e-6);
    assert!(chain.calls.get() < 150, "{} gradients", chain.calls.get());
}

#[test]
fn differences_of_gradients_follow_the_scale_of_the_function() {
    for (centre, width) in [(0.0, 1.0), (0.0, 1e-9), (1.7e9, 1.0)] {
        let problem = FnProblem::minimize(move |x, gradient| {
            let z: f64 = (x[0] - centre) / width;
            gradient[0] = z.cos() / width;
            Ok(z.sin())
        });
        let problem = problem.variable("x", Bounds::FREE);
        let mut hessian = Hessian::new(&problem);
        hessian
            .update(&problem, &[centre + width], 1.0, &[])
            .unwrap();
        assert_near(&[hessian.values()[0] * width * width], &[-1f64.sin()], 1e-3);
    }
}
