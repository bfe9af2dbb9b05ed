//! Large quadratic programs with degenerate corners, where steps freeze their multipliers.

use relaxflow::Model;
use relaxflow::experiments::Status;

use crate::support::*;

/// CUTE's CVXQP family (Gould), in which the squares after the first `convex` are subtracted.
fn cvxqp(n: usize, m: usize, convex: usize) -> Model {
    let x = |k: usize| format!("x[{}]", (k - 1) % n + 1);
    let squares = (1..=n).map(|i| {
        let sign = if i <= convex { '+' } else { '-' };
        format!("{sign} {i}/2*({} + {} + {})^2", x(i), x(2 * i), x(3 * i))
    });
    let rows = (1..=m).map(|i| format!("{} + 2*{} + 3*{} = 6", x(i), x(4 * i), x(5 * i)));
    from_text(&text(
        &format!("minimize 0 {}", squares.collect::<String>()),
        &Vec::from_iter(rows),
        &[format!("x: size = {n}, start = 1, lower = 0.1, upper = 10")],
    ))
}

/// The value is that of CVXQP2_M in Maros and Mészáros's collection.
#[test]
fn a_convex_program_reaches_its_published_minimum() {
    let end = trace(&cvxqp(1000, 250, 1000), "max-steps = 200");
    assert_eq!(end.status, Status::Converged);
    assert_close(&[end.objective / 8.2015543e5], &[1.0], 1e-8);
}

#[test]
fn rounding_in_the_multipliers_does_not_keep_the_steps_short() {
    for (m, convex) in [(120, 60), (180, 120), (180, 240)] {
        let end = trace(&cvxqp(240, m, convex), "max-steps = 200");
        assert_eq!(end.status, Status::Converged, "{m}, {convex}");
    }
}

/// Each copy has y = z = 1 − x, and w' = 4 − w + y. While w is negative, y and z fall together to
/// about 10⁻⁴⁰, where G is singular. They come back at a time that depends on how deep they went. One
/// copy alone is small enough for the solver that resolves such corners.
#[test]
fn a_trajectory_leaves_a_degenerate_corner_on_time() {
    let copies = |count: usize, first: &str| {
        problem(
            &format!("minimize sum(x[i]*w[i] + (w[i] - 5)^2/2 for i in 1:{count})"),
            &["y", "z"]
                .map(|other| format!("x[i] + {other}[i] = 1 for i in 1:{count}"))
                .each_ref()
                .map(String::as_str),
            &[
                &format!("x: size = {count}, start = 0.5, lower = 0"),
                &format!("y: size = {count}, start = 0.5, lower = 0"),
                &format!("z: size = {count}, start = 0.5, lower = 0"),
                &format!("w: size = {count}, start = '{first}'"),
            ],
        )
    };
    let alone = trace(&copies(1, "-196"), "t-end = 50; rtol = 1e-12");
    assert!((0.05..0.95).contains(&alone.x[0]), "{alone:?}");
    for integrator in ["auto", "dop853", "rosenbrock"] {
        let keys = format!("t-end = 50; integrator = '{integrator}'");
        let all = trace(&copies(60, "-195 - i"), &keys);
        assert_close(&[all.x[0], all.x[180]], &[alone.x[0], alone.x[3]], 1e-6);
    }
}

/// The rows make x a quadratic in i, and give G a condition number of 10¹⁴. The cubic is orthogonal to
/// every quadratic, so x = 1 − e⁻ᵗ.
#[test]
fn ill_conditioned_rows_are_not_taken_for_a_degenerate_corner() {
    let cubic = "((i - 500.5)^3 - (3*1000^2 - 7)/20*(i - 500.5))/1e7";
    let model = problem(
        &format!("minimize sum((x[i] - 1 - {cubic})^2 for i in 1:1000)/2"),
        &["x[i+3] - 3*x[i+2] + 3*x[i+1] - x[i] = 0 for i in 1:997"],
        &["x: size = 1000, start = 0"],
    );
    let end = trace(&model, "t-end = 2; max-steps = 50");
    assert_close(&end.x, &[1.0 - (-2.0_f64).exp(); 1000], 1e-6);
}

/// The huge cost drives u and v to 0 at once. The rows are then almost parallel, and hold z at 0.
#[test]
fn rows_that_become_ill_conditioned_still_hold() {
    let model = problem(
        "minimize sum((x[i] - 1)^2 + (y[i] - 3)^2 + (z[i] - 2)^2 + 1e11*(u[i] + v[i]) for i in 1:60)",
        &[
            "x[i] + y[i] = 0 for i in 1:60",
            "x[i] + y[i] + z[i]/2^30 + u[i] - v[i] = 0 for i in 1:60",
        ],
        &[
            "x: size = 60, start = 1",
            "y: size = 60, start = -1",
            "z: size = 60, start = 0",
            "u: size = 60, start = 1, lower = 0",
            "v: size = 60, start = 1, lower = 0",
        ],
    );
    let end = trace(&model, "t-end = 10; max-steps = 200");
    assert_eq!(end.status, Status::Reached);
    // The pull-back holds a row to 64 roundings of its scale, which is 4 here.
    let most = 64.0 * f64::EPSILON * 4.0 * 2.0_f64.powi(30);
    assert_close(&end.x[120..180], &[0.0; 60], most);
}

/// The rows force z = u, whose common value follows z' = z·(3 − z)/2. They are tiny at first, so their
/// weights hide how nearly parallel the rows are.
#[test]
fn ill_conditioned_rows_hold_for_variables_that_start_near_a_wall() {
    let model = problem(
        "minimize sum((x[i] - 1)^2 + y[i]^2 + (u[i] - 3)^2/2 for i in 1:60)",
        &[
            "x[i] + y[i] = 0 for i in 1:60",
            "x[i] + y[i] + (z[i] - u[i])/2^30 = 0 for i in 1:60",
        ],
        &[
            "z: size = 60, start = 1e-7, lower = 0",
            "u: size = 60, start = 1e-7, lower = 0",
            "x: size = 60, start = 1",
            "y: size = 60, start = -1",
        ],
    );
    let exact = 3.0 / (1.0 + (3e7 - 1.0) * (-18.0_f64).exp());
    assert_close(&trace(&model, "t-end = 12").x[..120], &[exact; 120], 1e-6);
}
