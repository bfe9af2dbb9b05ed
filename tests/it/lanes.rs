//! Sweeps, whose runs are made in vector lanes, against single traces and closed forms.

use crate::support::*;

/// Each row of a sweep as (start, status, end, steps).
fn rows(file: &str, n: usize, options: &str) -> Vec<(Vec<f64>, String, Vec<f64>, f64)> {
    let desk = Desk::with(&[]);
    desk.write("problem.toml", file);
    let printed = desk.run(&format!(
        "sweep problem.toml --starts 40 --csv rows.csv {options}"
    ));
    let mut table = csv::Reader::from_path(desk.path("rows.csv")).expect(&printed.err);
    let headers = table.headers().unwrap().clone();
    let column = |name| headers.iter().position(|header| header == name).unwrap();
    let (t, status, steps) = (column("t"), column("status"), column("steps"));
    let rows = table.records().map(Result::unwrap).map(|row| {
        let numbers = |first: usize| {
            (first..first + n)
                .map(|k| row[k].parse().unwrap())
                .collect()
        };
        (
            numbers(t - n),
            row[status].to_owned(),
            numbers(t + 1),
            row[steps].parse().unwrap(),
        )
    });
    rows.collect()
}

#[test]
fn the_logistic_curve_is_followed_to_the_tolerance() {
    let file = text("minimize x", &[""; 0], &["x: lower = 0, upper = 1"]);
    let runs = ["dopri5", "dop853", "auto"].map(|name| {
        rows(
            &file,
            1,
            &format!("--t-end 2 --rtol 1e-10 --integrator {name}"),
        )
    });
    for (start, _, end, _) in runs.concat() {
        assert_close(
            &end,
            &[1.0 / (1.0 + (1.0 / start[0] - 1.0) * f64::exp(2.0))],
            1e-10,
        );
    }
}

#[test]
fn every_row_is_the_trace_from_its_start() {
    let case = |name| std::fs::read_to_string(case_path(name)).unwrap();
    let every_kind = text(
        "minimax exp(x*y) + (z - 2)^2 + 1/(3 + w^2) - x + u*z - u^2 + k*w^2",
        &["x^2 + y^2 + z^2 = 2", "0 <= x*z + y^3 <= 2", "u^2 <= 1"],
        &[
            "x: lower = 0, upper = 3",
            "y:",
            "z: upper = 2",
            "u: player = 'max', lower = -2",
            "w: lower = -4, upper = 4",
            "k: lower = 1, upper = 1",
        ],
    );
    let polynomial = text(
        "minimize x*y^3 + (z - 2)^2 - x + u*z + u^4 + k*w^2",
        &["x^2 + y^2 + z^2 + u^2 = 2", "0 <= x*z + y^3 <= 2"],
        &[
            "x: lower = 0, upper = 3",
            "y:",
            "z: upper = 2",
            "u: lower = -2",
            "w: lower = -4, upper = 4",
            "k: lower = 1, upper = 1",
        ],
    );
    let degenerate = text(
        "maximize x + 2*y",
        &["x + y <= 2", "x <= 1", "y <= 1"],
        &["x: lower = 0", "y: lower = 0"],
    );
    for (file, n, t_end) in [
        (case("example-1977"), 3, 3.0),
        (case("wide-disc"), 2, 100.0),
        (case("undefined-outside"), 2, 50.0),
        (case("repeated-equality"), 3, 1.0),
        (every_kind, 6, 1.0),
        (polynomial, 6, 1.0),
        (degenerate, 2, 40.0),
    ] {
        let model = from_text(&file);
        for (flags, keys) in [
            (format!("--t-end {t_end}"), format!("t-end = {t_end:?}")),
            (String::new(), String::new()),
            (
                "--integrator dop853".to_owned(),
                "integrator = 'dop853'".to_owned(),
            ),
        ] {
            for (start, status, end, steps) in rows(&file, n, &flags).into_iter().step_by(4) {
                let alone = trace(&model, &format!("start = {start:?}; {keys}"));
                assert_eq!(status, alone.status.to_string(), "{file}{start:?}");
                assert_close(&end, &alone.x, 1e-6);
                // A single trace follows a linear program exactly, in few steps, so the steps are
                // compared with an integrator's.
                let alone = match alone.gap.is_some() && !keys.contains("integrator") {
                    true => trace(
                        &model,
                        &format!("start = {start:?}; integrator = 'dop853'; {keys}"),
                    ),
                    false => alone,
                };
                assert!(
                    steps <= 1.3 * alone.accepted as f64 + 10.0,
                    "{file}{steps} {alone:?}"
                );
            }
        }
    }
}

#[test]
fn the_step_budget_is_shared_with_the_lanes() {
    let file = std::fs::read_to_string(case_path("pennies")).unwrap();
    for budget in [7.0, 1200.0] {
        for (_, status, _, steps) in rows(&file, 2, &format!("--t-end 1e9 --max-steps {budget}")) {
            assert_eq!((status.as_str(), steps), ("limit", budget));
        }
    }
}
