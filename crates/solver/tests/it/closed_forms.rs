//! Awkward problems whose minima can be worked out on paper.

use model::{Model, ReadOptions};
use relaxflow_solver::Note;

use crate::support::{assert_near, minimize, optima, optimum};

#[test]
fn rosenbrocks_valley() {
    let model = || {
        minimize(
            "100*(y - x^2)^2 + (1 - x)^2",
            &[],
            "x = { start = -1.2 }; y = { start = 1 }",
        )
    };
    optima(model)
        .iter()
        .for_each(|solution| assert_near(&solution.x, &[1.0, 1.0], 1e-6));
}

#[test]
fn maximum_entropy_is_a_softmax() {
    let objective = "x*log(x) + y*log(y) + z*log(z) + x + 2*y + 30*z";
    let variables = "x = { lower = 0 }; y = { lower = 0 }; z = { lower = 0 }";
    let weights = [-1.0, -2.0, -30.0].map(f64::exp);
    let total: f64 = weights.iter().sum();
    for solution in optima(|| minimize(objective, &["x + y + z = 1"], variables)) {
        assert_near(&solution.x, &weights.map(|weight| weight / total), 1e-7);
        assert_near(&[solution.x[2] * total / weights[2]], &[1.0], 1e-6);
        assert_near(&solution.multipliers, &[total.ln() - 1.0], 1e-6);
    }
}

#[test]
fn multipliers_have_the_sign_of_the_active_side() {
    let rows = ["x <= 1", "y >= 2", "-1 <= z <= 1", "x + y + z <= 50"];
    let model = || {
        minimize(
            "(x - 3)^2 + y^2 + (z + 4)^2",
            &rows,
            "x = {}; y = {}; z = {}",
        )
    };
    for solution in optima(model) {
        assert_near(&solution.multipliers, &[4.0, -4.0, -6.0, 0.0], 1e-6);
    }
}

#[test]
fn a_maximum_is_reported_in_the_users_sign() {
    let text = "maximize = \"x*y\"\nsubject_to = [\"x + y <= 4\"]\n[variables]\nx = { lower = 0 }\ny = { lower = 0 }";
    let solution = optimum(&Model::from_toml("area.toml", text, &ReadOptions::default()).unwrap());
    assert_near(
        &[solution.objective.unwrap(), solution.multipliers[0]],
        &[4.0, 2.0],
        1e-7,
    );
}

#[test]
fn a_start_at_a_maximum_or_a_saddle_is_left() {
    let origin = "x = { start = 0 }; y = { start = 0 }";
    let problems: [(&str, &[&str], &str, f64); 5] = [
        ("(x^2 - 1)^2 + (y^2 - 1)^2", &[], origin, 0.0),
        ("x*y", &["x^2 + y^2 <= 2"], origin, -1.0),
        (
            "x^2 - y^2",
            &[],
            "x = { start = 1 }; y = { start = 0, lower = -2, upper = 2 }",
            -4.0,
        ),
        (
            "y",
            &["x^2 + y^2 = 1"],
            "x = { start = 0 }; y = { start = 1 }",
            -1.0,
        ),
        ("x + y", &["x^2 + y^2 = 2"], origin, -2.0),
    ];
    for (objective, rows, variables, least) in problems {
        for solution in optima(|| minimize(objective, rows, variables)) {
            assert_near(&[solution.objective.unwrap()], &[least], 1e-7);
        }
    }
}

#[test]
fn the_scale_of_the_objective_the_rows_and_the_variables_does_not_matter() {
    let scales = [1e-8, 1.0, 1e8];
    for (f, r, s) in scales
        .iter()
        .flat_map(|&f| scales.iter().flat_map(move |&r| scales.map(|s| (f, r, s))))
    {
        for row in [
            format!("{r:e}*((x/{s:e})^2 + y^2) <= 2*{r:e}"),
            format!("{r:e}*(x/{s:e} + y) <= 2*{r:e}"),
        ] {
            let objective = format!("{f:e}*((x/{s:e} - 2)^2 + (y - 2)^2)");
            let solution = optimum(&minimize(
                &objective,
                &[&row],
                &format!("x = {{ start = {s:e} }}; y = {{ start = 3 }}"),
            ));
            let found = [solution.x[0] / s, solution.x[1]];
            assert!(
                found.iter().all(|x| (x - 1.0).abs() < 1e-4),
                "{objective}, {row}: {found:?}"
            );
        }
    }
}

#[test]
fn fixed_variables_stay_and_empty_rows_are_noted() {
    let variables = "x = { lower = 2, upper = 2 }; y = {}";
    for solution in optima(|| minimize("(y - x)^2 + x", &["x <= 2", "x*y <= 3"], variables)) {
        assert_eq!(solution.x[0], 2.0);
        assert_near(&solution.x, &[2.0, 1.5], 1e-7);
        assert_eq!(
            solution.notes,
            [Note::EmptyConstraints(vec!["x <= 2".into()])]
        );
    }
    let solution = optimum(&minimize("exp(x)", &[], "x = { lower = 0, upper = 0 }"));
    assert_eq!(solution.objective, Some(1.0));
}

#[test]
fn sets_without_an_interior() {
    let objective = "(x - 2)^2 + (y - 1)^2 + (z - 3)^2";
    let (free, positive) = (
        "x = {}; y = {}; z = {}",
        "x = { lower = 0 }; y = { lower = 0 }; z = {}",
    );
    let problems: [(&[&str], &str, [f64; 3]); 4] = [
        (&["x + y <= 2", "x + y >= 2"], free, [1.5, 0.5, 3.0]),
        (&["x + y <= 0"], positive, [0.0, 0.0, 3.0]),
        (&["x + y = 0", "z^2 + x <= 4"], positive, [0.0, 0.0, 2.0]),
        (&["x <= y", "y <= z", "z <= x"], free, [2.0; 3]),
    ];
    for (rows, variables, x) in problems {
        for solution in optima(|| minimize(objective, rows, variables)) {
            assert_near(&solution.x, &x, 1e-6);
        }
    }
    let solution = optimum(&minimize(
        "exp(x) + exp(y)",
        problems[0].0,
        "x = {}; y = {}",
    ));
    assert!(matches!(&solution.notes[..], [Note::NoInterior(names)] if names.len() == 2));
}

#[test]
fn a_cusp_where_no_exact_multipliers_exist() {
    let variables = "x = { start = 0.5, lower = 0 }; y = { start = 0.1, lower = 0 }";
    let solution = optimum(&minimize("(x - 2)^2 + y^2", &["(1 - x)^3 >= y"], variables));
    assert_near(&solution.x, &[1.0, 0.0], 1e-6);
}

#[test]
fn functions_that_are_undefined_at_the_missing_start() {
    let solution = optimum(&minimize(
        "x - log(x) + y",
        &["log(y) >= 1"],
        "x = {}; y = {}",
    ));
    assert_near(&solution.x, &[1.0, 1.0_f64.exp()], 1e-6);
}
