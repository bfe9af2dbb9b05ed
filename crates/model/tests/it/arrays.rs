//! Arrays, ranges and families, against the same problems written out entry by entry.

use flow::Problem;
use relaxflow_model::{Model, ReadOptions};

use crate::memory::allocated_by;
use crate::scale::evaluator;
use crate::support::*;

const ARRAYS: &str = r#"
minimize = "dot(w, S*w) - 2*sum(c[i]*w[i] for i in 1:n) + prod(P[i,j] for i in 1:2, j in 1:2 if i != j)"
subject_to = [
  "sum(w) = 1",
  "A*w <= b",
  { name = "smooth", constraint = "w[i+1] - w[i] <= i/10 for i in 1:n-1" },
  { name = "box", constraint = "0 <= exp(P)/2 <= 9" },
]
[parameters]
n = 3
A = [[1, 1, 0], [0, "n", 1]]
b = [0.8, 0.9]
c = { size = "n", value = "i^2" }
S = { size = ["n", "length(c)"], value = "i + 10*j" }
[variables]
w = { size = "n", start = "1/n", lower = [0, -inf, -1], upper = "c" }
P = { size = ["size(A, 1)", 2], start = "10*i + j" }
"#;

/// The value, the derivatives and the bounds.
fn numbers(model: &Model) -> Vec<f64> {
    let x: Vec<_> = (0..model.variables().len())
        .map(|i| 0.3 + 0.1 * i as f64)
        .collect();
    let ((value, gradient), (bodies, jacobian)) = (objective(model, &x), bodies(model, &x));
    let hessian = hessian(model, &x, 1.0, &bodies);
    let bounds = constraint_bounds(model)
        .into_iter()
        .flat_map(|(a, b)| [a.atan(), b.atan()]);
    [
        vec![value],
        gradient,
        bodies,
        jacobian.concat(),
        hessian.concat(),
        bounds.collect(),
    ]
    .concat()
}

#[test]
fn arrays_are_their_entries_written_out() {
    let written = r#"
minimize = """11*a^2 + 22*b^2 + 33*c^2 + 33*a*b + 44*a*c + 55*b*c - 2*(a + 4*b + 9*c) + q*r"""
subject_to = ["a + b + c = 1", "a + b <= 0.8", "3*b + c <= 0.9", "b - a <= 0.1", "c - b <= 0.2",
  "0 <= exp(p)/2 <= 9", "0 <= exp(q)/2 <= 9", "0 <= exp(r)/2 <= 9", "0 <= exp(s)/2 <= 9"]
variables = { a = {}, b = {}, c = {}, p = {}, q = {}, r = {}, s = {} }
"#;
    let model = toml(ARRAYS);
    assert_close(&numbers(&model), &numbers(&toml(written)), 1e-13, "arrays");
    let names: Vec<_> = model.variables().iter().map(|x| &x.name).collect();
    assert_eq!(
        names,
        [
            "w[1]", "w[2]", "w[3]", "P[1,1]", "P[1,2]", "P[2,1]", "P[2,2]"
        ]
    );
    let names: Vec<_> = model
        .constraints()
        .iter()
        .map(|row| &row.name)
        .take(7)
        .collect();
    assert_eq!(
        names,
        [
            "sum(w) = 1",
            "(A*w <= b)[1]",
            "(A*w <= b)[2]",
            "smooth[1]",
            "smooth[2]",
            "box[1,1]",
            "box[1,2]"
        ]
    );
    let starts: Vec<_> = model.variables().iter().filter_map(|x| x.start).collect();
    assert_eq!(starts[2..], [1.0 / 3.0, 11.0, 12.0, 21.0, 22.0]);
    assert_eq!(
        variable_bounds(&model)[..3],
        [(0.0, 1.0), (-INF, 4.0), (-1.0, 9.0)]
    );
    assert_eq!(model.parameters(), [("n".to_owned(), 3.0)]);
    assert!(model.warnings().is_empty(), "{:?}", model.warnings());
}

#[test]
fn each_form_has_its_value() {
    // x = (1, 2, 3, 4), and A = [1 2; 3 4].
    let forms = [
        ("sum(x[i]*x[j] for i in 1:4, j in 1:4 if i < j)", 35.0),
        ("sum(x[i]*x[j]/2 for i in 1:4 for j in i+1:4)", 17.5),
        ("sum(A[i,j]*x[i]*x[j] for i in 1:2, j in 1:2)", 27.0),
        ("sum(x[i] for i in 1:4 if i = 1 or i > 2 and i != 4)", 4.0),
        ("sum(i*x[i] for i in 4:-2:1)", 20.0),
        (
            "sum(x[i] for i in 3:2) + prod(x[i] for i in 3:2) + sum(x[3:2])",
            1.0,
        ),
        ("prod(x) + max(x) + min(-x[i] for i in 1:3)", 25.0),
        ("dot(A*x[1:2] - 1, x[3:4])", 52.0),
        ("dot(A[:,2], x[2:3]) + sum(A[2,:]) + dot(A, A)", 53.0),
        ("sum((x - sum(x)/length(x))^2)", 5.0),
        ("sum((x[i] - sum(x[j] for j in 1:i))^2 for i in 1:4)", 46.0),
        ("sum(sum(x[j] for j in 1:2)*x[i] for i in 1:4)", 30.0),
        ("sum(12/x) + x[0.1*30]", 28.0),
    ];
    for (form, value) in forms {
        let model = toml(&format!(
            "minimize = {form:?}\nparameters.A = [[1, 2], [3, 4]]\nvariables.x.size = 4"
        ));
        assert_eq!(objective(&model, &[1.0, 2.0, 3.0, 4.0]).0, value, "{form}");
    }
}

#[test]
fn keywords_may_still_name_variables() {
    let text = r#"
minimize = "sum*for + size/dot - in^if + and*length + prod*or"
subject_to = ["for <= if", "sum + i >= 0"]
parameters = { size = 2, i = 3 }
variables = { sum = { start = "i" }, for = {}, dot = {}, in = {}, if = {}, and = {}, length = {}, prod = {}, or = {} }
"#;
    let model = toml(text);
    let x = [1.0, 2.0, 4.0, 3.0, 2.0, 5.0, 6.0, 7.0, 8.0];
    assert_eq!(objective(&model, &x).0, 2.0 + 0.5 - 9.0 + 30.0 + 56.0);
    assert_eq!(model.variables()[0].start, Some(3.0));
}

#[test]
fn a_mistake_has_its_cause_and_its_indices() {
    let edits = [
        (
            "1:n-1",
            "1:n",
            "the index 4 is out of range: `w` has entries 1 to 3 (at i = 3)",
        ),
        (
            "P[i,j]",
            "P[i,j-1]",
            "the index 0 is out of range: `P` has columns 1 to 2 (at i = 2, j = 1)",
        ),
        (
            "P[i,j]",
            "P[i]",
            "`P` is a 2 × 2 matrix, so it takes two indices",
        ),
        (
            "c[i]*w",
            "n[i]*w",
            "`n` is a single number, so it takes no index",
        ),
        ("c[i]*w", "c(i)*w", "write c[…]"),
        (
            "w[i+1]",
            "w[i/2]",
            "`i/2` is 0.5, but must be a whole number",
        ),
        ("w[i+1]", "w[w[1]]", "depends on a variable"),
        ("w[i+1]", "w[i+1", "`]` is missing"),
        ("i/10", "1/(i - 2)", "divides by zero (at i = 2)"),
        (
            "A*w <= b",
            "A*w <= c",
            "the shapes do not match: a vector of 2 and a vector of 3",
        ),
        (
            "A*w <= b",
            "A*b <= b",
            "cannot multiply a 2 × 3 matrix by a vector of 2",
        ),
        ("dot(w, S*w)", "w*w", "write dot(a, b)"),
        ("dot(w, S*w)", "w'*S*w", "not a transpose"),
        (
            "dot(w, S*w)",
            "S*w",
            "is a vector of 3, where a single number is needed",
        ),
        ("dot(w, S*w)", "dot(w, b)", "shapes do not match"),
        ("dot(w, S*w)", "sum(S^2)", "a power of a matrix"),
        ("dot(w, S*w)", "w[i]", "an index needs `for i in 1:n`"),
        ("sum(w) = 1", "sum(w[1]) = 1", "`sum` takes one array"),
        ("for i in 1:n)", "for n in 1:3)", "`n` is a parameter"),
        ("for i in 1:n)", "for i in range(n))", "`for i in 1:n`"),
        ("for i in 1:n)", "for i in 1:0:n)", "step of 0"),
        ("i != j", "i < j < 3", "with `and`"),
        (
            "[0, \"n\", 1]",
            "[0, 1]",
            "this is a vector of 2, but the first of the list is a vector of 3",
        ),
        ("[0.8, 0.9]", "[]", "empty"),
        ("[0.8, 0.9]", "[0.8, inf]", "finite"),
        (
            "[0, -inf, -1]",
            "[0, 0]",
            "this is a vector of 2, but should be a vector of 3",
        ),
        ("[0, -inf, -1]", "[0, 5, 0]", "`w[2]`"),
        ("size = \"n\", start", "start", "needs a `size`"),
        ("size = \"n\", start", "size = 2.5, start", "a whole number"),
        (
            "\"i^2\"",
            "\"log(i - 2)\"",
            "has no finite value (at i = 1)",
        ),
        ("\"i^2\"", "\"w[i]\"", "not variables"),
    ];
    assert_refusals("p.toml", ARRAYS, &edits);
    let error = read("p.toml", edited(ARRAYS, "1:n-1", "1:n"))
        .unwrap_err()
        .to_string();
    let lines: Vec<_> = error.lines().collect();
    assert_eq!(lines[3].find("^^^"), lines[2].find("i+1"), "{error}");
}

#[test]
fn what_is_too_large_is_refused_before_it_is_made() {
    let edits = [
        ("for i in 1:n)", "for i in 1:1e12)", "limit of 100 million"),
        (
            "i in 1:2, j in 1:2",
            "i in 1:1e5, j in 1:1e5",
            "limit of 100 million",
        ),
        (
            "w[i+1] - w[i] <= i/10 for i in 1:n-1",
            "w[1] <= i for i in 1:6e6",
            "limit of 5 million",
        ),
        ("[\"size(A, 1)\", 2]", "[3000, 3000]", "limit of 5 million"),
        (
            "[\"n\", \"length(c)\"]",
            "[1e5, 1e300]",
            "limit of 25 million",
        ),
    ];
    let bytes = allocated_by(|| assert_refusals("p.toml", ARRAYS, &edits));
    assert!(bytes < 1 << 20, "{bytes} bytes");
}

fn sized(formulas: &str, n: usize) -> Model {
    let text = format!("{formulas}\nparameters.n = 2\nvariables.x.size = 'n'");
    let options = ReadOptions::default().with_parameter("n", n as f64);
    Model::from_toml("p.toml", &text, &options).unwrap()
}

#[test]
fn memory_grows_in_step_with_the_size() {
    let chain = "minimize = 'sum((x[i+1] - x[i]^2)^2 for i in 1:n-1)'
        subject_to = ['x[i]*sin(x[i+1]) <= 1 for i in 1:n-1', 'sum(x) = 1']";
    let [small, large] = [300, 3000].map(|n| allocated_by(|| evaluator(&sized(chain, n))(1.0)));
    assert!(large < 12 * small, "{small} bytes grew to {large}");
    assert_eq!(
        sized(chain, 3000).hessian_pattern().unwrap().nonzeros(),
        2 * 3000 - 1
    );
    // The mean is expanded once, although it stands in every term.
    let spread = "minimize = 'sum((x[i] - sum(x)/n)^2 for i in 1:n)'";
    let [small, large] = [300, 3000].map(|n| allocated_by(|| drop(sized(spread, n))));
    assert!(large < 12 * small, "{small} bytes grew to {large}");
}

#[test]
fn an_array_cannot_be_set() {
    let error = toml(ARRAYS)
        .with_parameters(&[("b".to_owned(), 1.0)])
        .unwrap_err();
    assert!(error.message().contains("`b` is a vector of 2"), "{error}");
}

#[test]
fn one_long_iteration_does_not_count_for_all_towards_the_size_limit() {
    // Each has x[1] in all 5,000 rounds, or all of x in the first alone.
    let long_first = "max(1, n*(2 - i))";
    for (sum, first) in [
        (
            format!("sum(sum(x[j] for j in 1:{long_first}) for i in 1:n)"),
            5000.0,
        ),
        (
            format!("sum(x[j] for i in 1:n, j in 1:{long_first})"),
            5000.0,
        ),
        (
            "sum(sum(i*x[j] for j in 1:n) for i in 1:n if i < 2)".to_owned(),
            1.0,
        ),
        (
            format!("sum(sum(exp(0)*x[1:{long_first}] + 0 + 0 + 0 + 0) for i in 1:n)"),
            5000.0,
        ),
    ] {
        let (model, mut slopes) = (sized(&format!("minimize = '{sum}'"), 5000), vec![0.0; 5000]);
        model.objective(&vec![1.0; 5000], &mut slopes).unwrap();
        assert_eq!(slopes[0], first, "{sum}");
        assert!(slopes[1..].iter().all(|&slope| slope == 1.0), "{sum}");
    }
    let rows =
        format!("minimize = 'x[1]'\nsubject_to = ['x[j] <= i for i in 1:n, j in 1:{long_first}']");
    assert_eq!(sized(&rows, 5000).constraints().len(), 9999);
}
