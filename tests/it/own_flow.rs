//! Flows of a user's own, through the public traits.

use std::ops::ControlFlow;
use std::sync::Arc;

use relaxflow::experiments::{self, Starts, Status, Sweep, View};
use relaxflow::flow::{Error, Fault, Item, Motion, Point, Traits};
use relaxflow::{Course, Dynamics, Model, Options, Problem, Undefined, Velocity};

use crate::support::*;

/// A flow without extra state.
#[derive(Clone, Copy)]
struct Plain(fn(&mut Point, Motion) -> Result<(), Fault>, Traits);

impl Dynamics for Plain {
    fn name(&self) -> &str {
        "plain"
    }

    fn traits(&self) -> Traits {
        self.1
    }

    fn build(&self, _: &dyn Problem, _: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        Ok(Box::new(*self))
    }
}

impl Velocity for Plain {
    fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
        self.0(at, out)
    }
}

fn descent(at: &mut Point, out: Motion) -> Result<(), Fault> {
    (out.x.iter_mut().zip(at.gradient())).for_each(|(dx, slope)| *dx = -slope);
    Ok(())
}

/// x'' + (friction/t)·x' + F_x = 0, whose momentum is dropped when F starts to rise, if asked.
#[derive(Clone, Copy, Default)]
struct Nesterov {
    friction: f64,
    restarts: bool,
}

impl Dynamics for Nesterov {
    fn name(&self) -> &str {
        "nesterov"
    }

    fn parameters(&self) -> Vec<(&str, f64)> {
        vec![("friction", 3.0)]
    }

    fn build(&self, _: &dyn Problem, values: &[f64]) -> Result<Box<dyn Velocity>, Error> {
        let friction = values[0];
        Ok(Box::new(Self { friction, ..*self }))
    }
}

impl Velocity for Nesterov {
    fn start(&mut self, at: &mut Point) -> Result<Vec<f64>, Error> {
        Ok(vec![0.0; at.x().len()])
    }

    fn evaluate(&mut self, at: &mut Point, out: Motion) -> Result<(), Fault> {
        out.x.copy_from_slice(at.extra);
        for ((change, speed), slope) in out.extra.iter_mut().zip(at.extra).zip(at.gradient()) {
            *change = match at.t > 0.0 {
                true => -slope - self.friction / at.t * speed,
                false => -slope / (1.0 + self.friction),
            };
        }
        Ok(())
    }

    fn event_count(&self) -> usize {
        usize::from(self.restarts)
    }

    fn events(&mut self, at: &mut Point, values: &mut [f64]) -> Result<(), Fault> {
        values[0] = -at.extra[0] * at.gradient()[0];
        Ok(())
    }

    fn cross(&mut self, _: usize, _: &mut Point, extra: &mut [f64]) -> Result<(), Fault> {
        extra.fill(0.0);
        Ok(())
    }
}

fn along(flow: impl Dynamics + 'static, keys: &str) -> Options {
    options(keys).with(|o| o.own_flow = Some(Arc::new(flow)))
}

fn follow(problem: &Model, options: &Options) -> experiments::Trace {
    Course::new(problem, options).unwrap().trace().unwrap()
}

fn bowl() -> Model {
    let variables = ["x", "y"].map(|name| format!("{name}: start = 1, lower = -3, upper = 3"));
    from_text(&text("minimize x^2/2 + y^2", &[""; 0], &variables))
}

fn sweep(
    problem: fn() -> Model,
    options: &Options,
) -> Result<experiments::Survey, experiments::Error> {
    let mut sweep = Sweep::default();
    (sweep.options, sweep.starts) = (options.clone(), Starts::Random { count: 20, seed: 1 });
    sweep.run(|_| Ok(problem()), |_, _| ControlFlow::Continue(()))
}

#[test]
fn a_flow_may_depend_on_time_and_have_momentum_parameters_and_events() {
    let parabola = problem("minimize x^2/2", &[], &["x: start = 1"]);
    for integrator in ["dopri5", "dop853", "rosenbrock"] {
        let keys = format!("t-end = 10; rtol = 1e-10; integrator = '{integrator}'");
        let mut options = along(Nesterov::default(), &keys);
        // 2·J₁(t)/t, and with less friction sin(t)/t.
        assert_close(&follow(&parabola, &options).x, &[0.008694549233772], 1e-8);
        options.flow_parameters = vec![("friction".to_owned(), 2.0)];
        assert_close(&follow(&parabola, &options).x, &[10_f64.sin() / 10.0], 1e-8);
    }
    let restarted = Nesterov {
        restarts: true,
        ..Nesterov::default()
    };
    assert_close(
        &follow(&parabola, &along(restarted, "t-end = 10")).x,
        &[0.0],
        1e-12,
    );
}

#[test]
fn a_flow_goes_through_every_command() {
    let (problem, options) = (bowl(), along(Plain(descent, Traits::default()), ""));
    let course = Course::new(&problem, &options).unwrap();
    assert_eq!(course.trace().unwrap().verdict, Some("minimum"));
    assert_close(&[course.rate().unwrap().measured.unwrap()], &[2.0], 1e-3);
    let comparison = course.compare().unwrap();
    let decays = [1.0, 2.0].map(|rate| (-rate * comparison.t_end).exp());
    assert_close(&comparison.reference, &decays, 1e-12);
    assert_mentions(&comparison.notes.join("\n"), "steepest is left out");
    let portrait = course.portrait(&View::default()).unwrap();
    assert_close(&portrait.stationary_points[0].x, &[0.0, 0.0], 1e-7);
    let limits = sweep(bowl, &options).unwrap().limits;
    assert_eq!((limits.len(), limits[0].count), (1, 20));
}

#[test]
fn the_papers_flow_can_be_built_from_the_public_solve() {
    fn barrier(at: &mut Point, out: Motion) -> Result<(), Fault> {
        let room = Item::Constraint(1).bounds(at.problem()).upper - at.evaluation().bodies[1];
        let weights = [at.x(), &[0.0, room]].concat();
        let h_x = at.reduce(&weights)?;
        (0..3).for_each(|i| out.x[i] = -weights[i] * h_x[i]);
        Ok(())
    }
    let flow = Plain(barrier, Traits::default().with(|t| t.stays_inside = true));
    let example = case("example-1977");
    let end = follow(&example, &along(flow, "t-end = 1; rtol = 1e-10"));
    assert_close(
        &end.x,
        &[0.2182519382629, 0.2284886092276, 0.5532594525094],
        1e-9,
    );
    assert_eq!(follow(&example, &along(flow, "")).verdict, Some("minimum"));
}

#[test]
fn a_flow_without_multipliers_is_judged_by_those_of_the_paper() {
    let flow = Plain(
        |at, out| {
            (out.x.iter_mut().zip(at.x())).for_each(|(dx, x)| *dx = 0.5 - x);
            Ok(())
        },
        Traits::default(),
    );
    let variables = ["x: start = 2", "y: start = 3"];
    let end = follow(
        &problem("minimize x^2 + y^2", &["x + y >= 1"], &variables),
        &along(flow, ""),
    );
    assert_eq!(end.verdict, Some("minimum"));
    assert_close(&end.multipliers, &[-1.0], 1e-6);
    let end = follow(
        &problem("minimize x^2 + y^2", &["x + y >= 0"], &variables),
        &along(flow, ""),
    );
    assert_eq!(end.status, Status::Stalled);
}

#[test]
fn rest_outside_the_set_is_not_convergence() {
    let bound = problem("minimize (x + 1)^2", &[], &["x: start = 1, lower = 0"]);
    let row = problem("minimize (x + 1)^2", &["x >= 0"], &["x: start = 1"]);
    for problem in [bound, row] {
        let end = follow(&problem, &along(Plain(descent, Traits::default()), ""));
        assert_eq!(end.status, Status::Stalled);
        assert_mentions(&end.reason.unwrap(), "outside the set by 1");
        assert_close(&[end.worst_violation.unwrap()], &[1.0], 1e-7);
    }
}

#[test]
fn a_flows_error_comes_back_from_every_command_and_a_refusal_does_not() {
    let failing = Plain(
        |at, out| match at.t > 0.5 {
            true => Err(Error::custom(std::fmt::Error).into()),
            false => descent(at, out),
        },
        Traits::default(),
    );
    let (problem, options) = (bowl(), along(failing, ""));
    let course = Course::new(&problem, &options).unwrap();
    for error in [
        course.trace().err(),
        course.rate().err(),
        course.compare().err(),
        course.portrait(&View::default()).err(),
        sweep(bowl, &options).err(),
    ] {
        let Some(experiments::Error::Flow(Error::Custom(error))) = error else {
            panic!("{error:?}");
        };
        assert!(error.0.is::<std::fmt::Error>());
    }
    let refusing = Plain(
        |at, out| {
            if at.t > 0.5 {
                Err(Undefined.into())
            } else {
                descent(at, out)
            }
        },
        Traits::default(),
    );
    let end = follow(&problem, &along(refusing, ""));
    assert_eq!(end.status, Status::Stalled);
    assert_close(&[end.t], &[0.5], 1e-9);
}

#[test]
fn parameters_follow_the_name_and_are_checked() {
    let example = case("example-1977");
    let [by_name, by_option, usual] = [
        "'release:epsilon=0.5'",
        "'release'; epsilon = 0.5",
        "'release'",
    ]
    .map(|keys| trace(&example, &format!("t-end = 1; flow = {keys}")).x);
    assert!(by_name == by_option && by_name != usual);
    let desk = Desk::with(&["example-1977"]);
    for (flow, phrase) in [
        (
            "release:alpha=1",
            "`alpha` is no parameter of the release flow, which has epsilon",
        ),
        ("barrier:alpha=1", "which has none"),
        ("release:epsilon", "NAME=NUMBER"),
        ("release:epsilon=nan", "NAME=NUMBER"),
        ("release:epsilon=-1", "epsilon must be positive"),
        ("relase:epsilon=1", "did you mean `release`"),
    ] {
        let printed = desk.run(&format!("trace example-1977 --flow {flow}"));
        assert_eq!(printed.code, 2);
        assert_mentions(&printed.err, phrase);
    }
}

#[test]
fn a_flow_that_depends_on_time_is_not_at_rest_for_pausing() {
    // It starts at the minimum with no speed. A push that fades then takes x away and lets it back.
    let pushed = Plain(
        |at, out| {
            out.x[0] = at.t * (-at.t).exp() - at.gradient()[0];
            Ok(())
        },
        Traits::default(),
    );
    let parabola = problem("minimize x^2/2", &[], &["x: start = 0"]);
    let end = follow(&parabola, &along(pushed, ""));
    // x = t²·e⁻ᵗ/2 is above 1e-6 until t = 19.
    assert!(end.status == Status::Converged && end.t > 19.0, "{end:?}");
    assert_close(&end.x, &[0.0], 1e-8);
}

#[test]
fn a_flow_that_stays_inside_keeps_its_distances_however_small() {
    /// An epidemic with births. The infected fall below 1e-100 and return.
    fn epidemic(at: &mut Point, out: Motion) -> Result<(), Fault> {
        let (births, contact, recovery, s, i) = (1.0 / 22000.0, 0.6, 0.12, at.x()[0], at.x()[1]);
        out.x[0] = births * (1.0 - s) - contact * s * i.abs();
        out.x[1] = (contact * s - recovery - births) * i;
        Ok(())
    }
    let inside = Traits::default().with(|t| (t.stays_inside, t.is_autonomous) = (true, true));
    for infected in ["i: start = 0.01, lower = 0", "i: start = -0.01, upper = 0"] {
        let town = problem(
            "minimize 0*s",
            &[],
            &["s: start = 0.99, lower = 0", infected],
        );
        for integrator in ["auto", "dop853", "rosenbrock"] {
            let keys = format!("t-end = 15000; integrator = '{integrator}'");
            let end = follow(&town, &along(Plain(epidemic, inside), &keys));
            // From integrating the logarithms.
            assert_close(&end.x[..1], &[0.2796804], 1e-6);
            assert_ne!(end.x[1], 0.0);
            assert!(!end.notes.join("").contains("too near"));
        }
    }
    let well = problem("minimize x^2/2", &[], &["x: start = 1, lower = 0"]);
    let end = follow(&well, &along(Plain(descent, inside), "t-end = 800"));
    assert_mentions(&end.notes.join(""), "`x` came too near its bound");
}

#[test]
fn such_a_flow_may_still_reach_a_bound_and_leave_it() {
    /// A tank that drains by Torricelli's law, or at a constant rate, and is filled from t = 3.
    fn tanks(at: &mut Point, out: Motion) -> Result<(), Fault> {
        let drains = [at.x()[0].sqrt(), f64::from(at.x()[1] > 0.0)];
        for (dx, drain) in out.x.iter_mut().zip(drains) {
            *dx = if at.t < 3.0 { -drain } else { at.t - 3.0 };
        }
        out.x[2] = if at.t < 3.0 { -20.0 * at.x()[2] } else { 1.0 };
        Ok(())
    }
    let levels = ["x", "y", "z"].map(|name| format!("{name}: start = 1, lower = 0"));
    let levels = from_text(&text("minimize 0*x", &[""; 0], &levels));
    let inside = Traits::default().with(|t| t.stays_inside = true);
    for integrator in ["auto", "dop853", "rosenbrock"] {
        let keys = format!("t-end = 5; integrator = '{integrator}'");
        let end = follow(&levels, &along(Plain(tanks, inside), &keys));
        assert_close(&end.x, &[2.0; 3], 1e-7);
    }
}
