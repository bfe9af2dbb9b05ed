//! The studies' own claims can fail.

use flow::{Bounds, FnProblem};

use super::*;
use crate::setup::lineup::Lineup;
use crate::setup::options::Options;

/// The paper's example, with its gradient and hence its field multiplied by `factor`.
fn example(factor: f64) -> FnProblem<'static> {
    let mut problem = FnProblem::minimize(move |x, gradient| {
        let (a, b) = (x[0] + 3.0 * x[1] + x[2], x[0] - x[2]);
        gradient
            .copy_from_slice(&[2.0 * a + 8.0 * b, 6.0 * a, 2.0 * a - 8.0 * b].map(|g| factor * g));
        Ok(a * a + 4.0 * b * b)
    })
    .constraint("g", Bounds::equal_to(1.0), |x, gradient| {
        gradient.fill(1.0);
        Ok(x.iter().sum())
    })
    .constraint("h", Bounds::at_most(0.0), |x, gradient| {
        gradient.copy_from_slice(&[3.0 * x[0] * x[0], -6.0, -4.0]);
        Ok(3.0 - 4.0 * x[2] - 6.0 * x[1] + x[0].powi(3))
    });
    for name in ["x1", "x2", "x3"] {
        problem = problem.variable(name, Bounds::at_least(0.0));
    }
    problem
}

/// The measures on which a study's own claims fail.
fn failures(name: &str, problem: &dyn Problem) -> Vec<String> {
    let study = Study::ALL.iter().find(|study| study.name == name).unwrap();
    let options =
        Options::default().with(|o| (o.start, o.t_end) = (Some(vec![0.1, 0.7, 0.2]), Some(1.0)));
    let found = study
        .run(
            Some(problem),
            None,
            &Lineup::new(options).into(),
            Draws::new(1, Some(2)),
        )
        .unwrap();
    let fails = |claim: &&Claim| !claim.expects.is_met_by(found.value(&claim.of).unwrap());
    found
        .claims
        .iter()
        .filter(fails)
        .map(|claim| claim.of.clone())
        .collect()
}

#[test]
fn a_reversed_field_fails_lemma_4() {
    assert_eq!(failures("invariance", &example(1.0)), [""; 0]);
    assert_eq!(
        failures("invariance", &example(-1.0)),
        ["rise", "objective_error"]
    );
}

#[test]
fn a_field_that_is_off_by_a_millionth_fails_the_identity() {
    assert_eq!(
        failures("invariance", &example(1.000_001)),
        ["objective_error"]
    );
}

/// The field keeps to the wall that the gradient describes, and so leaves the one that is there.
#[test]
fn a_field_that_crosses_a_wall_fails_invariance() {
    let plane = |tilt: f64| {
        let mut problem = FnProblem::minimize(|x, gradient| {
            gradient.copy_from_slice(&[-20.0, -36.0, 1.0]);
            Ok(x[2] - 20.0 * x[0] - 36.0 * x[1])
        })
        .constraint("h", Bounds::at_most(2.0), move |x, gradient| {
            gradient.copy_from_slice(&[1.0, 2.0 + tilt, 0.0]);
            Ok(x[0] + 2.0 * x[1])
        });
        for name in ["x1", "x2", "x3"] {
            problem = problem.variable(name, Bounds::between(0.0, 3.0));
        }
        problem
    };
    assert_eq!(failures("invariance", &plane(0.0)), [""; 0]);
    assert!(failures("invariance", &plane(1e-3)).contains(&"violation".to_owned()));
}

#[test]
fn studies_take_only_keys_that_exist() {
    for study in Study::ALL {
        let (Keys::AllBut(keys) | Keys::Only(keys)) = study.keys;
        for key in keys
            .iter()
            .filter(|key| !["samples", "against"].contains(key) && !MAP_KEYS.contains(key))
        {
            let fault = toml::from_str::<Options>(&format!("{key} = {{}}")).unwrap_err();
            assert!(!fault.message().contains("unknown field"), "{key}");
        }
    }
}
