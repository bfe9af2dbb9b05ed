//! The integrators on plain ODEs with known solutions.

mod auto;
mod driver;
mod events;
mod orders;
mod refusals;
mod stiffness;

use std::ops::ControlFlow;

use relaxflow_integrators::{Event, Field, Integration, Method, Plan, Work};

/// The end state of a run that must succeed.
fn integrate(
    field: &mut impl Field,
    method: &mut dyn Method,
    y: &[f64],
    plan: Plan,
) -> (Vec<f64>, Work) {
    let mut run = Integration::new(field, method, y, plan).unwrap();
    run.finish().unwrap();
    (run.state().y.clone(), run.work())
}

/// The (t, y₀) of every event of one kind.
fn events(
    field: &mut impl Field,
    method: &mut dyn Method,
    y: &[f64],
    plan: Plan,
    kind: Event,
) -> Vec<(f64, f64)> {
    let mut seen = Vec::new();
    let mut run = Integration::new(field, method, y, plan).unwrap();
    run.run(|event, state, _| {
        if event == kind {
            seen.push((state.t, state.y[0]));
        }
        ControlFlow::Continue(())
    })
    .unwrap();
    seen
}
