// An integrator of your own, on the paper's flow.

use relaxflow::experiments::OwnIntegrator;
use relaxflow::integrators::{Attempt, Error, Field, Method, Refusal, State, Step, Tolerance};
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
    let options = Options::default().with(|o| {
        o.own_integrator = Some(OwnIntegrator::fixed("midpoint", 0.01, Midpoint));
        (o.start, o.t_end) = (Some(vec![1.0]), Some(3.0));
    });
    let course = Course::new(&problem, &options)?;
    let (end, comparison) = (course.trace()?, course.compare()?);
    println!("x(3) = {:.6}\n{}", end.x[0], comparison.table());

    // Its rows come last, each with a quarter of the step before.
    let [coarse, fine] = comparison.runs.last_chunk().ok_or("too few runs")?;
    let order = coarse.error.zip(fine.error).map(|(a, b)| (a / b).log(4.0));
    assert!((end.x[0] - 0.25).abs() < 1e-5 && order.is_some_and(|p| (p - 2.0).abs() < 0.05));
    Ok(())
}
