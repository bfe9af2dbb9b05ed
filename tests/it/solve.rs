//! `relaxflow solve`

use serde_json::Value;

use crate::support::*;

#[test]
fn one_file_gets_a_table_and_a_report() {
    let printed = Desk::with(&["example-1977"]).run("solve example-1977.toml");
    assert_eq!(printed.code, 0);
    for phrase in [
        "iteration",
        "optimal",
        "1.8309996",
        "0.2942856",
        "1.164800",
        "upper",
    ] {
        assert_mentions(&printed.out, phrase);
    }
}

#[test]
fn the_path_has_no_objective_until_it_is_feasible() {
    let desk = Desk::with(&["undefined-outside"]);
    let end = desk
        .run("solve undefined-outside.toml --json --csv path.csv")
        .json();
    assert_close(&numbers(&end["x"]), &[0.5_f64.sqrt(); 2], 1e-7);
    let mut table = csv::Reader::from_path(desk.path("path.csv")).unwrap();
    let rows: Vec<Vec<Option<f64>>> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(rows[0][3], None);
    let valued: Vec<_> = rows.iter().skip_while(|row| row[3].is_none()).collect();
    assert!(
        valued
            .iter()
            .all(|row| row[1].unwrap().hypot(row[2].unwrap()) <= 1.0)
    );
    assert!(valued.is_sorted_by(|a, b| b[3].unwrap() <= a[3].unwrap() + 1e-14));
    assert_eq!(valued.last().unwrap()[3], end["objective"].as_f64());
}

#[test]
fn many_files_go_on_past_a_bad_one() {
    let desk = Desk::with(&["tiny-box", "empty-set", "start-on-bound"]);
    let printed =
        desk.run("solve tiny-box.toml absent.nl empty-set.toml start-on-bound.toml --json");
    let lines: Vec<Value> = printed
        .out
        .lines()
        .map(|line| line.parse().unwrap())
        .collect();
    let statuses: Vec<_> = lines.iter().map(|line| &line["status"]).collect();
    assert_eq!(statuses, ["optimal", "error", "infeasible", "optimal"]);
    assert_eq!(printed.code, 2);
    assert_mentions(&printed.err, "4 files: 2 optimal, 1 error, 1 infeasible");
    let printed = desk.run("solve tiny-box.toml empty-set.toml");
    assert_eq!(printed.code, 1);
    assert_mentions(&printed.out, "2 files: 1 optimal, 1 infeasible");
    assert_mentions(&printed.err, "`y - x >= 1`");
}

#[test]
fn a_budget_leaves_a_feasible_point() {
    let printed = Desk::with(&["example-1977"]).run("solve example-1977.toml --max-steps 2 --json");
    let end = printed.json();
    assert_eq!((printed.code, &end["status"]), (1, &"limit".into()));
    assert!(
        end["max_violation"].as_f64().unwrap() < 1e-9 && end["objective"].as_f64().unwrap() < 5.8
    );
}
