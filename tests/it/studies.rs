//! The studies' own claims fail when what they check is wrong.

use relaxflow::experiments::Experiment;

use crate::support::*;

/// The measures on which a run with these keys fails its claims.
fn failures(problem: &str, keys: &str) -> Vec<String> {
    let experiment = format!(
        "problem = 'p.toml'\nseed = 1\n[[run]]\n{}",
        keys.replace(';', "\n")
    );
    let files = [("e.toml", experiment.as_str()), ("p.toml", problem)];
    let results = Experiment::among("e.toml", &files).unwrap().run().unwrap();
    let failed = results.verdicts().filter(|verdict| !verdict.holds);
    let failed = failed.map(|verdict| serde_json::to_value(verdict).unwrap());
    failed
        .map(|verdict| verdict["of"].as_str().unwrap().to_owned())
        .collect()
}

const INVARIANCE: &str = "study = 'invariance'; samples = 2; t-end = 1; start = [0.1, 0.7, 0.2]";

/// A term that has the gradient of `formula`, but whose value rounds to zero.
fn gradient_only(formula: &str) -> String {
    format!("1e30*log(1 + ({formula})/1e30)")
}

/// The paper's example, with its gradient and hence its field multiplied by `factor`.
fn example(factor: f64) -> String {
    let objective = "(x1 + 3*x2 + x3)^2 + 4*(x1 - x3)^2";
    let error = gradient_only(&format!("({})*({objective})", factor - 1.0));
    text(
        &format!("minimize {objective} + {error}"),
        &["x1 + x2 + x3 = 1", "3 - 4*x3 - 6*x2 + x1^3 <= 0"],
        &["x1: lower = 0", "x2: lower = 0", "x3: lower = 0"],
    )
}

#[test]
fn a_reversed_field_fails_lemma_4() {
    assert_eq!(failures(&example(1.0), INVARIANCE), [""; 0]);
    assert_eq!(
        failures(&example(-1.0), INVARIANCE),
        ["rise", "objective_error"]
    );
}

#[test]
fn a_field_that_is_off_by_a_millionth_fails_the_identity() {
    assert_eq!(
        failures(&example(1.000_001), INVARIANCE),
        ["objective_error"]
    );
}

/// The field follows the wall that the gradient describes, and so crosses the real one.
#[test]
fn a_field_that_crosses_a_wall_fails_invariance() {
    let plane = |tilt: f64| {
        let wall = format!("x1 + 2*x2 + {} <= 2", gradient_only(&format!("{tilt}*x2")));
        let variables = ["x1", "x2", "x3"].map(|name| format!("{name}: lower = 0, upper = 3"));
        text("minimize x3 - 20*x1 - 36*x2", &[wall], &variables)
    };
    assert_eq!(failures(&plane(0.0), INVARIANCE), [""; 0]);
    assert!(failures(&plane(1e-3), INVARIANCE).contains(&"violation".to_owned()));
}

/// A run that used the closed form would be exact whatever its tolerance.
#[test]
fn a_coarse_integration_fails_the_closed_form() {
    let transport = include_str!("../../experiments/problems/transport.toml");
    for integrator in ["", "integrator = 'auto'", "integrator = 'dopri5'"] {
        let keys = format!("study = 'closed-form'; {integrator}");
        assert_eq!(failures(transport, &keys), [""; 0]);
        assert_eq!(
            failures(transport, &format!("{keys}; atol = 1e-3")),
            ["error"]
        );
        let exact = "claims = [{ of = 'error', at-most = 1e-11 }]";
        assert_eq!(failures(transport, &format!("{keys}; {exact}")), ["error"]);
    }
    for integrator in ["taylor", "dop853", "rosenbrock"] {
        let keys = format!("study = 'closed-form'; integrator = '{integrator}'");
        assert_eq!(failures(transport, &keys), [""; 0], "{integrator}");
    }
}
