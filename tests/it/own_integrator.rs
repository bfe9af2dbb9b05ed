//! An integrator of a user's own.

use std::ops::ControlFlow;

use relaxflow::experiments::{OwnIntegrator, Starts, Sweep};
use relaxflow::integrators::{Dop853, Rk4};
use relaxflow::{Course, Options};

use crate::support::*;

fn with(own: OwnIntegrator, keys: &str) -> Options {
    options(keys).with(|o| o.own_integrator = Some(own))
}

#[test]
fn it_does_all_that_the_same_method_does_by_name() {
    let example = case("example-1977");
    for (name, own, step) in [
        (
            "rk4",
            OwnIntegrator::fixed("mine", 0.05, Rk4::new),
            "step = 0.05",
        ),
        ("dop853", OwnIntegrator::adaptive("mine", Dop853::new), ""),
    ] {
        let named = format!("integrator = '{name}'");
        let [mine, ours] = [with(own.clone(), ""), options(&format!("{named}; {step}"))].map(|o| {
            let course = Course::new(&example, &o).unwrap();
            (course.trace().unwrap().x, course.rate().unwrap().predicted)
        });
        assert_eq!(mine, ours);

        let course = Course::new(&example, &with(own, &format!("{named}; t-end = 1")));
        let runs = course.unwrap().compare().unwrap().runs;
        let errors = |name: &str| -> Vec<_> {
            let rows = runs.iter().filter(|run| run.integrator == name);
            rows.map(|run| run.error).collect()
        };
        assert!(errors("mine").len() >= 4 && errors("mine") == errors(name));
    }
}

#[test]
fn a_sweep_uses_it_and_not_the_lanes() {
    let mut sweep = Sweep::default();
    let own = OwnIntegrator::fixed("mine", 0.01, Rk4::new);
    sweep.options = with(own, "max-steps = 200");
    sweep.starts = Starts::Random { count: 64, seed: 0 };
    let survey = sweep.run(|_| Ok(case("ramp")), |_, _| ControlFlow::Continue(()));
    assert_eq!(survey.unwrap().statuses["limit"], 64);
}

#[test]
fn a_step_that_it_cannot_take_is_refused() {
    let bad = with(OwnIntegrator::fixed("mine", -1.0, Rk4::new), "");
    assert_mentions(
        &bad.validate().unwrap_err().to_string(),
        "`step` must be positive",
    );
    let bad = with(OwnIntegrator::adaptive("mine", Dop853::new), "step = 1");
    assert_mentions(&bad.validate().unwrap_err().to_string(), "takes no `step`");
}
