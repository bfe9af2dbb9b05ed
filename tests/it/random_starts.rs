//! The starts of a sweep are spread uniformly over the feasible set.

use crate::support::*;

const MANY: &str = "--starts 4000 --seed 1";

/// A problem file with these constraints and no objective.
fn set(constraints: &str, variables: &str) -> String {
    format!("minimize = \"0\"\nsubject_to = [{constraints}]\n[variables]\n{variables}")
}

/// The starts of a sweep with these arguments on this set.
fn draw(set: &str, arguments: &str) -> (Vec<Vec<f64>>, Printed) {
    let desk = Desk::with(&[]);
    desk.write("set.toml", set);
    let sweep = "sweep set.toml --t-end 0 --csv runs.csv";
    let printed = desk.run(&format!("{sweep} {arguments}"));
    assert_eq!(printed.code, 0, "{}", printed.err);
    let mut runs = csv::Reader::from_path(desk.path("runs.csv")).unwrap();
    let columns = runs.headers().unwrap().clone();
    let start = |row: csv::Result<csv::StringRecord>| {
        let row = row.unwrap();
        let cells = columns
            .iter()
            .zip(&row)
            .filter(|cell| cell.0.starts_with("start["));
        cells.map(|cell| cell.1.parse().unwrap()).collect()
    };
    (runs.records().map(start).collect(), printed)
}

/// Kolmogorov's test at the 0.1% level.
fn assert_uniform(points: &[Vec<f64>], share: impl Fn(&[f64]) -> f64) {
    let mut shares: Vec<_> = points.iter().map(|x| share(x)).collect();
    shares.sort_by(f64::total_cmp);
    let count = shares.len() as f64;
    let gaps = (shares.iter().zip(0..)).map(|(share, k)| (share - f64::from(k) / count).abs());
    let gap = gaps.fold(0.0, f64::max);
    assert!(gap < 1.95 / count.sqrt(), "{gap}");
}

#[test]
fn a_disc_far_larger_than_its_start_suggests_is_filled_evenly() {
    let disc = set(
        "'x^2 + y^2 <= 2500'",
        "x = { start = 0 }\ny = { start = 0 }",
    );
    let (points, printed) = draw(&disc, MANY);
    assert_uniform(&points, |x| (x[0] * x[0] + x[1] * x[1]) / 2500.0);
    assert!(!printed.err.contains("unbounded"), "{}", printed.err);
}

#[test]
fn a_simplex_is_filled_evenly_from_a_vertex_and_with_a_repeated_equality() {
    for n in [3, 8] {
        let sum = (0..n)
            .map(|i| format!("x{i}"))
            .collect::<Vec<_>>()
            .join(" + ");
        let variables =
            (0..n).map(|i| format!("x{i} = {{ lower = 0, start = {} }}\n", u8::from(i == 0)));
        let simplex = set(
            &format!("'{sum} = 1', '{sum} = 1'"),
            &variables.collect::<String>(),
        );
        let (points, _) = draw(&simplex, MANY);
        assert!(
            points
                .iter()
                .all(|x| (x.iter().sum::<f64>() - 1.0).abs() < 1e-10)
        );
        for i in 0..n {
            assert_uniform(&points, |x| 1.0 - (1.0 - x[i]).powi(n as i32 - 1));
        }
    }
}

#[test]
fn a_thin_slanted_strip_is_filled_from_end_to_end() {
    let strip = set(
        "'0 <= y - x <= 1e-7'",
        "x = { lower = 0, upper = 1 }\ny = {}",
    );
    let (points, _) = draw(&strip, MANY);
    assert_uniform(&points, |x| x[0]);
    assert_uniform(&points, |x| (x[1] - x[0]) / 1e-7);
}

#[test]
fn both_branches_of_a_hyperbola_are_found() {
    let hyperbola = set("'x*y = 1'", "x = { start = 1 }\ny = { start = 1 }");
    let (points, _) = draw(&hyperbola, MANY);
    assert!(points.iter().all(|x| (x[0] * x[1] - 1.0).abs() < 1e-10));
    let left = points.iter().filter(|x| x[0] < 0.0).count();
    assert!((1800..2200).contains(&left), "{left}");
}

#[test]
fn an_unbounded_set_is_cut_off_and_says_where() {
    let half = set("'x + y >= 0'", "x = { start = 3 }\ny = { start = 3 }");
    let (points, printed) = draw(&half, MANY);
    assert_mentions(&printed.err, "x=-6:6, y=-6:6");
    assert_uniform(&points, |x| ((x[0] + 6.0) / 12.0).powi(2));
}

#[test]
fn a_point_does_not_depend_on_those_drawn_before() {
    // So short an arc is sampled by random walks.
    let arc = set(
        "'x^2 + y^2 = 1', 'x >= 0.9999'",
        "x = { start = 1, lower = -2, upper = 2 }\ny = { start = 0, lower = -2, upper = 2 }",
    );
    let (all, _) = draw(&arc, "--starts 80 --seed 1");
    for (seed, is_same) in [(1, true), (2, false)] {
        let (shard, _) = draw(&arc, &format!("--starts 80 --seed {seed} --shard 18/20"));
        assert_eq!(shard.len(), 4);
        assert!(shard.iter().all(|x| all.contains(x) == is_same));
    }
}

#[test]
fn a_set_without_an_interior_is_refused() {
    let line = set("'x <= y', 'y <= x'", "x = { start = 0 }\ny = { start = 0 }");
    let desk = Desk::with(&[]);
    desk.write("line.toml", line);
    assert_mentions(
        &desk.run("sweep line.toml --no-phase-one").err,
        "no interior",
    );
}
