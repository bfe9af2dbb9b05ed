use model::{Model, ReadOptions};

use super::*;

const COUNT: u64 = 4000;

fn model(constraints: &str, variables: &str) -> Model {
    let text = format!("minimize = \"0\"\nsubject_to = [{constraints}]\n[variables]\n{variables}");
    Model::from_toml("set.toml", &text, &ReadOptions::default()).unwrap()
}

fn region(problem: &Model) -> Region<'_> {
    let given: Vec<_> = problem.variables().iter().map(|x| x.start).collect();
    Region::new(problem, &given, &[]).unwrap()
}

fn points(problem: &Model) -> Vec<Vec<f64>> {
    let mut region = region(problem);
    (0..COUNT).map(|k| region.draw(1, k).to_vec()).collect()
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
    let disc = model(
        "'x^2 + y^2 <= 2500'",
        "x = { start = 0 }\ny = { start = 0 }",
    );
    assert_uniform(&points(&disc), |x| (x[0] * x[0] + x[1] * x[1]) / 2500.0);
    assert_eq!(region(&disc).note(&disc), None);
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
        let simplex = model(
            &format!("'{sum} = 1', '{sum} = 1'"),
            &variables.collect::<String>(),
        );
        let points = points(&simplex);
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
    let strip = model(
        "'0 <= y - x <= 1e-7'",
        "x = { lower = 0, upper = 1 }\ny = {}",
    );
    let points = points(&strip);
    assert_uniform(&points, |x| x[0]);
    assert_uniform(&points, |x| (x[1] - x[0]) / 1e-7);
}

#[test]
fn both_branches_of_a_hyperbola_are_found() {
    let hyperbola = model("'x*y = 1'", "x = { start = 1 }\ny = { start = 1 }");
    let points = points(&hyperbola);
    assert!(points.iter().all(|x| (x[0] * x[1] - 1.0).abs() < 1e-10));
    let left = points.iter().filter(|x| x[0] < 0.0).count();
    assert!((1800..2200).contains(&left), "{left}");
}

#[test]
fn an_unbounded_set_is_cut_off_and_says_where() {
    let half = model("'x + y >= 0'", "x = { start = 3 }\ny = { start = 3 }");
    assert!(
        region(&half)
            .note(&half)
            .unwrap()
            .contains("x=-6:6, y=-6:6")
    );
    assert_uniform(&points(&half), |x| ((x[0] + 6.0) / 12.0).powi(2));
}

#[test]
fn a_point_does_not_depend_on_those_drawn_before() {
    let arc = model("'x^2 + y^2 = 1', 'x >= 0.9999'", "x = {}\ny = {}");
    let all = points(&arc);
    assert_eq!(region(&arc).draw(1, 77), all[77]);
    assert_ne!(region(&arc).draw(2, 77), all[77]);
}

#[test]
fn a_set_without_an_interior_is_refused() {
    let line = model("'x <= y', 'y <= x'", "x = { start = 0 }\ny = { start = 0 }");
    let error = Region::new(&line, &[Some(0.0); 2], &[]).err().unwrap();
    assert!(error.to_string().contains("no interior"), "{error}");
}
