// An integrator of your own, on the paper's flow.

use relaxflow::integrators::{
    Attempt, Error, Field, Integration, Method, Plan, Refusal, State, Step, Tolerance,
};
use relaxflow::{Bounds, Course, FnProblem, Options};

/// The explicit midpoint rule, with steps of this length.
struct Midpoint(f64);

impl Method for Midpoint {
    fn start(&mut self, _: &mut dyn Field, _: &State, _: Tolerance) -> Result<f64, Error> {
        Ok(self.0)
    }

    fn attempt(&mut self, field: &mut dyn Field, step: Step<'_>, to: &mut State) -> Attempt {
        match advance(field, step.from, step.h, to) {
            Ok(()) => Attempt::Accepted { next: self.0 },
            Err(refusal) => Attempt::Refused(refusal),
        }
    }

    fn may_shorten(&self) -> bool {
        true
    }
}

fn advance(field: &mut dyn Field, from: &State, h: f64, to: &mut State) -> Result<(), Refusal> {
    for i in 0..from.y.len() {
        to.y[i] = from.y[i] + h / 2.0 * from.dy[i];
    }
    field.derivative(from.t + h / 2.0, &to.y, &mut to.dy)?;
    for i in 0..from.y.len() {
        to.y[i] = from.y[i] + h * to.dy[i];
    }
    field.settle(to)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // The flow is x' = −x², so x(t) = 1/(1 + t).
    let problem = FnProblem::minimize(|x, gradient| {
        gradient[0] = x[0];
        Ok(x[0] * x[0] / 2.0)
    })
    .variable("x", Bounds::at_least(0.0));
    let options = Options::default().with(|o| o.start = Some(vec![1.0]));
    let course = Course::new(&problem, &options)?;

    let mut errors = Vec::new();
    for h in [0.02, 0.01] {
        let (mut flow, state) = course.flow()?;
        Integration::new(&mut flow, &mut Midpoint(h), &state, Plan::until(3.0))?.finish()?;
        errors.push(flow.x()[0] - 0.25);
    }
    let order = (errors[0] / errors[1]).log2();
    println!("the midpoint rule has order {order:.2}");
    assert!((order - 2.0).abs() < 0.05);
    Ok(())
}
