// A flow of your own, Nesterov's x'' + (3/t)·x' + F_x = 0, through every command.

use std::{ops::ControlFlow, sync::Arc};

use relaxflow::experiments::{Starts, Sweep, View};
use relaxflow::flow::{Error, Fault, Motion, Point};
use relaxflow::{Course, Dynamics, Model, Options, Problem, Velocity};

struct Nesterov;

impl Dynamics for Nesterov {
    fn name(&self) -> &str {
        "nesterov"
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(Self))
    }
}

impl Velocity for Nesterov {
    /// The extra state is x', which starts at rest.
    fn start(&mut self, at: &mut Point) -> Result<Vec<f64>, Error> {
        Ok(vec![0.0; at.x().len()])
    }

    fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
        out.x.copy_from_slice(at.extra);
        for (i, (speed, slope)) in at.extra.iter().zip(at.gradient()).enumerate() {
            // As t → 0, x'/t tends to x'', which is then −F_x/4.
            let drag = if at.t > 0.0 {
                speed / at.t
            } else {
                -slope / 4.0
            };
            out.extra[i] = -slope - 3.0 * drag;
        }
        Ok(())
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let text = "minimize = 'x^2/2 + y^2'\nvariables = { x.start = 1, y.start = 1 }";
    let bowl = || Model::from_toml("bowl", text, &Default::default());
    let flow = Options::default().with(|o| o.own_flow = Some(Arc::new(Nesterov)));
    let until = |t| flow.clone().with(|o| o.t_end = Some(t));
    let (problem, mut sweep) = (bowl()?, Sweep::default());
    let course = Course::new(&problem, &until(10.0))?;

    // x = 2·J₁(t)/t, so the squared speed φ decays like t⁻³.
    let x = course.trace()?.x[0];
    let rate = Course::new(&problem, &until(1000.0))?.rate()?;
    println!(
        "x(10) = {x:.8}, and φ is {} with {:.2?}",
        rate.kind, rate.measured
    );
    assert!((x - 0.00869455).abs() < 1e-8 && rate.measured.is_some_and(|a| (a - 3.0).abs() < 0.03));

    println!("{}", course.compare()?.table());
    (sweep.options, sweep.starts) = (until(1000.0), Starts::Random { count: 20, seed: 1 });
    let survey = sweep.run(|_| Ok(bowl()?), |_, _| ControlFlow::Continue(()))?;
    println!(
        "{} starts end near {:.3?}",
        survey.limits[0].count, survey.limits[0].x
    );
    let figure = course.portrait(&View::default())?.figure("Nesterov's flow");
    Ok(figure.save(std::env::temp_dir().join("nesterov.svg"))?)
}
