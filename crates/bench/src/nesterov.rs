//! Nesterov's flow, x'' + (3/t)·x' + F_x = 0, typed as equations and written by hand.

use relaxflow::flow::{Error, Fault, Motion, Point};
use relaxflow::{Dynamics, Problem, Velocity};

pub const TYPED: &str = "x'' = -(3/t)*x' - grad(x)";

pub struct Nesterov;

impl Dynamics for Nesterov {
    fn name(&self) -> &str {
        "nesterov"
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(Self))
    }
}

impl Velocity for Nesterov {
    fn start(&mut self, at: &mut Point) -> Result<Vec<f64>, Error> {
        Ok(vec![0.0; at.x().len()])
    }

    fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
        // As t → 0, x'' tends to −F_x/4.
        let (friction, pull) = match at.t > 0.0 {
            true => (3.0 / at.t, 1.0),
            false => (0.0, 0.25),
        };
        out.x.copy_from_slice(at.extra);
        for ((out, speed), slope) in out.extra.iter_mut().zip(at.extra).zip(at.gradient()) {
            *out = -friction * speed - pull * slope;
        }
        Ok(())
    }
}
