//! What a TOML problem file means, and what its mistakes are told.

use std::f64::consts::PI;

use flow::{Degree, Player, Problem};
use relaxflow_model::{Model, ReadOptions};

use crate::support::*;

#[test]
fn every_key_is_read() {
    let model = toml(TOML);
    assert_eq!(model.title(), Some("Every key"));
    assert_eq!(
        model.parameters(),
        [("k".to_owned(), 3.0), ("half".to_owned(), 1.5)]
    );
    let variables = model.variables().iter().map(|x| (x.name.as_str(), x.start));
    assert!(variables.eq([("x3", Some(0.2)), ("x1", Some(1.0 / 3.0)), ("x2", None)]));
    assert_eq!(
        variable_bounds(&model),
        [(0.0, 1.5), (-INF, INF), (-INF, INF)]
    );
    let names = model.constraints().iter().map(|row| row.name.as_str());
    assert!(names.eq([
        "x1 + x2 + x3 = 1",
        "x1^3 >= x2 - 2.5",
        "0 <= x1*x2 <= 2*k",
        "order"
    ]));
    assert_eq!(
        constraint_bounds(&model),
        [(1.0, 1.0), (0.0, INF), (0.0, 6.0), (-INF, 0.0)]
    );
    let barriers = [
        &model.variables()[0].barrier,
        &model.constraints()[3].barrier,
    ];
    assert_eq!(format!("{barriers:?}"), "[Some(saturating), Some(power:2)]");
    assert!(model.maximizes() && !model.is_minimax() && model.warnings().is_empty());
    let x = [1.0, 2.0, 3.0];
    assert_eq!(objective(&model, &x), (125.0, vec![-9.0, 30.0, 66.0]));
    assert_eq!(bodies(&model, &x).0, [6.0, 7.5, 6.0, 1.0]);
}

#[test]
fn a_replaced_parameter_reaches_everything_that_uses_it() {
    let with = |name, value| {
        let options = ReadOptions::default()
            .with_parameter("k", 9.0)
            .with_parameter(name, value);
        Model::from_toml("p.toml", TOML, &options)
    };
    let model = with("k", 4.0).unwrap();
    assert_eq!(model.variables()[0].bounds.upper, 2.0);
    assert_eq!(model.variables()[1].start, Some(0.25));
    assert_eq!(model.constraints()[2].bounds.upper, 8.0);
    assert_eq!(objective(&model, &[1.0, 1.0, 1.0]).0, 25.0);
    assert_eq!(
        with("hlaf", 1.0).unwrap_err().to_string(),
        "p.toml: unknown parameter `hlaf`: did you mean `half`?"
    );
    assert!(
        with("k", f64::NAN)
            .unwrap_err()
            .message()
            .contains("finite")
    );
}

#[test]
fn operators_bind_as_in_mathematics() {
    let cases = [
        ("-x^2", -4.0),
        ("x^y^2", 512.0),
        ("x**-y*8", 1.0),
        ("z - y - x", -1.0),
        ("z/x/x", 1.0),
        ("z/x*y", 6.0),
        ("x - -y", 5.0),
        ("+x*-y", -6.0),
        ("1.5e1 + .5 + 2.E-1*5", 16.5),
        ("−x² × y · z ÷ 2 + x⁻¹ + 1e−1", -23.4),
        ("x¹⁰\u{a0}+\u{202f}π", 1024.0 + PI),
        ("arctan(1) + pow(x, y) + ln(1)", PI / 4.0 + 8.0),
        ("min(z, x, y) + max(x,z,y)", 6.0),
    ];
    for (formula, value) in cases {
        assert_close(
            &[objective(&toml(&in_xyz(formula, &[])), &[2.0, 3.0, 4.0]).0],
            &[value],
            1e-15,
            formula,
        );
    }
}

#[test]
fn brackets_and_large_factors_keep_their_accuracy() {
    let value = |formula, x: [f64; 3]| objective(&toml(&in_xyz(formula, &[])), &x).0;
    assert_eq!(value("y + (x - 1e16)", [1e16, 0.25, 0.0]), 0.25);
    assert_close(
        &[value("(1e200*x)*(1e200*y)", [1e-200, 2e-200, 0.0])],
        &[2.0],
        1e-15,
        "product",
    );
}

#[test]
fn degrees_are_found_through_brackets() {
    let cases = [
        ("3", Degree::Linear),
        ("2*(x - y/3) + sin(1)*z", Degree::Linear),
        ("(x + 1)*(y - 2*(z + 1))", Degree::Quadratic),
        ("x*y*z", Degree::General),
        ("1/x", Degree::General),
        ("abs(x)", Degree::General),
    ];
    for (formula, degree) in cases {
        assert_eq!(
            toml(&in_xyz(formula, &[])).objective_degree(),
            degree,
            "{formula}"
        );
    }
}

#[test]
fn pasted_signs_and_greek_names_read_like_clean_ones() {
    let model = toml(
        "title = “Angles”  # α = it's\nminimize\u{a0}= \"α² − k₁·β\"\nsubject_to = [\"1 ≥ α ≥ −1\"]\n\
         [parameters]\nk₁ = −2\n[variables]\nα = {\u{a0}lower = −1.5e−1 }\n[variables.β]\nstart = 2\n",
    );
    assert_eq!(model.title(), Some("Angles"));
    assert_eq!(model.variables()[1].name, "β");
    assert_eq!(variable_bounds(&model)[0], (-0.15, INF));
    assert_eq!(constraint_bounds(&model), [(-1.0, 1.0)]);
    assert_eq!(objective(&model, &[3.0, 1.0]), (11.0, vec![6.0, 2.0]));
}

#[test]
fn mistakes_name_the_cause_and_the_fix() {
    let edits = [
        ("k*x2", "2x2", "write `2*x2`"),
        ("k*x2", "k(x2)", "write `k*(…)`"),
        ("k*x2", "1,5*x2", "1.5, not 1,5"),
        ("log(x3)", "log(1,5)", "1.5, not 1,5"),
        ("k = 3", "k = 1,5", "1.5, not 1,5"),
        ("start = 0.2", "start = 0,2", "1.5, not 1,5"),
        ("x1 <= x3", "x1 < x3", "write `<=`"),
        ("x1 <= x3", "x1 => x3", "write `>=`"),
        ("x1 <= x3", "x1 - x3", "needs `=`"),
        ("x1 <= x3", "x1 <= x2 <= x3", "must be constants"),
        ("x1 <= x3", "2 <= x2 <= 1", "range is empty"),
        ("x1 <= x3", "0 <= x2 >= 1", "chained"),
        ("x1 <= x3", "(x1 <= x3", "`)` is missing"),
        ("x1 <= x3", "x1) <= x3", "closes nothing"),
        ("x1 <= x3", "x1 <=", "ends where"),
        ("x1 <= x3", "", "is empty"),
        ("log(x3)", "sqr(x3)", "did you mean `sqrt`"),
        ("log(x3)", "log x3", "is a function"),
        ("log(x3)", "log(x3, x1)", "takes one argument"),
        ("log(x3)", "X3", "did you mean `x3`"),
        ("log(x3)", "e^x3", "write exp(x)"),
        ("log(x3)", "w", "declare it"),
        ("log(x3)", "log(-k)", "`log(-k)` has no finite value"),
        ("log(x3)", "x3/(k - 3)", "divides by zero"),
        ("log(x3)", "1e999", "too large"),
        ("log(x3)", "x3 <= 1", "belongs under `subject_to`"),
        ("maximize", "maximise", "did you mean `maximize`"),
        ("maximize", "# maximize", "no objective"),
        ("title", "minimize", "keep one objective"),
        ("maximize", "minimax", "player = \"max\""),
        ("lower = 0", "lowr = 0", "did you mean `lower`"),
        ("lower = 0", "lower = 2", "no value of `x3`"),
        ("lower = -inf", "lower = inf", "no value of `x1`"),
        ("lower = 0", "lower = nan", "not a number"),
        ("lower = 0", "lower = \"x1\"", "not variables"),
        ("lower = 0", "player = \"max\"", "only a `minimax`"),
        ("start = 0.2", "start = inf", "finite"),
        ("power:2", "power:0", "not a barrier"),
        ("k = 3", "k = \"half\"", "only those above"),
        ("k = 3", "k = 3\nx2 = 1", "both a parameter and a variable"),
        ("k = 3", "k = 3\npi = 3", "another name"),
        ("x2 = {}", "x2 = 1", "{ start = 1"),
        ("x2 = {}", "x2 = {}\nx2 = {}", "given twice"),
        ("x2 = {}", "x-2 = {}", "cannot stand in a formula"),
        ("x2 = {}", "x2 = {}\nsubject_to = []", "move it above"),
    ];
    assert_refusals("p.toml", TOML, &edits);
}

#[test]
fn the_caret_stands_under_the_mistake() {
    let shown = |text: &str| {
        let text = format!("{text}\n[variables]\nα = {{}}");
        Model::from_toml("p.toml", &text, &ReadOptions::default())
            .unwrap_err()
            .to_string()
    };
    let expected = "p.toml:1:17: unknown name `beta`: declare it under [variables] or [parameters]
  |
1 | minimize = \"α + beta\"
  |                 ^^^^";
    assert_eq!(shown("minimize = \"α + beta\""), expected);
    let escaped = shown("minimize = \"\"\"\r\n\\u03b1 + \\\r\n  \\t$\"\"\"");
    assert!(
        escaped.ends_with("3 |   \\t$\"\"\"\n  |     ^"),
        "{escaped}"
    );
    let long = shown(&format!("minimize = '{0}$ + {0}1'", "α + ".repeat(1000)));
    let lines: Vec<Vec<char>> = long.lines().map(|line| line.chars().collect()).collect();
    assert!(
        lines[2].len() < 160 && lines[2][lines[3].len() - 1] == '$',
        "{long}"
    );
}

#[test]
fn errors_can_point_at_a_variable_or_a_constraint() {
    let model = toml(TOML);
    assert_eq!(model.error_at_variable(1, "outside").line(), Some(16));
    assert!(
        model
            .error_at_constraint(2, "broken")
            .to_string()
            .starts_with("test.toml:6:3: broken\n")
    );
}

#[test]
fn a_constraint_may_not_mix_the_players() {
    let text =
        "minimax = 'x*y'\nsubject_to = ['y <= 1']\n[variables]\nx = {}\ny = { player = 'max' }";
    let model = toml(text);
    assert!(model.is_minimax() && !model.maximizes());
    assert_eq!(model.variables()[1].player, Player::Max);
    assert_refusals(
        "p.toml",
        text,
        &[("y <= 1", "y <= x", "`y <= x` mixes the players")],
    );
}

#[test]
fn oddities_are_warned_of() {
    let model = toml(&in_xyz("abs(x)", &["x - x <= 1".to_owned()]));
    let expected = [
        "the constraint `x - x <= 1` depends on no variable",
        "no formula uses the variable `y`, nor 1 more",
        "abs, min and max are not smooth: the flow may stall at a kink",
    ];
    assert_eq!(model.warnings(), expected);
}
