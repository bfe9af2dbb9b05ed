//! Sweeps, against problems whose basins, limits and rates are known in closed form.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering};

use relaxflow::experiments::output::CsvFile;
use relaxflow::experiments::{Starts, Survey, Sweep};
use relaxflow::{Bounds, FnProblem, Model};

use crate::support::{Desk, assert_close, assert_mentions, case, numbers, problem, text, trace};

/// Minima at x = ±√k, whose basins meet at x = 0, and ρ = 4k.
const WELLS: &str = r#"
minimize = "x^4/4 - k*x^2/2"
[parameters]
k = 1
[variables]
x = { start = 0.5 }
"#;

fn desk() -> Desk {
    let desk = Desk::with(&["example-1977", "start-on-bound", "empty-set", "pennies"]);
    desk.write("wells.toml", WELLS);
    desk
}

fn column(desk: &Desk, file: &str, name: &str) -> Vec<f64> {
    CsvFile::read(desk.path(file))
        .unwrap()
        .numbers(name)
        .unwrap()
}

fn random(count: u64) -> Sweep {
    let mut sweep = Sweep::default();
    sweep.starts = Starts::Random { count, seed: 3 };
    sweep
}

fn survey(model: &Model, sweep: &Sweep) -> Survey {
    let model = std::sync::Mutex::new(model.clone());
    let clone = |_: &[(String, f64)]| Ok(model.lock().unwrap().clone());
    sweep.run(clone, |_, _| ControlFlow::Continue(())).unwrap()
}

#[test]
fn every_start_ends_in_the_well_on_its_own_side() {
    let desk = desk();
    let printed = desk.run("sweep wells.toml --starts 400 --within x=-1:3 --csv runs.csv --json");
    let (result, starts) = (printed.json(), column(&desk, "runs.csv", "start[x]"));
    assert_eq!((printed.code, printed.err.as_str()), (0, ""));
    let signs: Vec<_> = starts.iter().map(|start| start.signum()).collect();
    assert_close(&column(&desk, "runs.csv", "x"), &signs, 1e-7);
    let left = starts.iter().filter(|&&start| start < 0.0).count();
    assert!(
        (75..125).contains(&left),
        "a quarter of the range, but {left}"
    );
    assert_eq!(
        (&result["runs"], result["limits"].as_array().unwrap().len()),
        (&400.into(), 2)
    );
    for (limit, (count, x)) in result["limits"]
        .as_array()
        .unwrap()
        .iter()
        .zip([(400 - left, 1.0), (left, -1.0)])
    {
        assert_eq!(
            (&limit["count"], &limit["verdict"]),
            (&count.into(), &"minimum".into())
        );
        assert_close(&numbers(&limit["x"]), &[x], 1e-7);
        assert_close(&[limit["objective"].as_f64().unwrap()], &[-0.25], 1e-14);
    }
}

#[test]
fn a_run_ends_as_a_trace_from_its_start_does() {
    let desk = desk();
    desk.run(
        "sweep example-1977.toml --starts 12 --integrator rosenbrock --t-end 3 --csv runs.csv",
    );
    let read = |names: [&str; 3]| names.map(|name| column(&desk, "runs.csv", name));
    let (starts, ends) = (
        read(["start[x1]", "start[x2]", "start[x3]"]),
        read(["x1", "x2", "x3"]),
    );
    for run in 0..12 {
        let start = starts.each_ref().map(|values| values[run]);
        let keys = format!("start = {start:?}; integrator = 'rosenbrock'; t-end = 3");
        assert_eq!(
            trace(&case("example-1977"), &keys).x,
            ends.each_ref().map(|values| values[run])
        );
    }
}

#[test]
fn threads_and_shards_change_nothing() {
    let desk = desk();
    for sweep in [
        "example-1977.toml --starts 301 --t-end 10",
        "example-1977.toml --starts 20 --integrator rosenbrock",
        "wells.toml --starts 7 --vary k=-1:2:11",
    ] {
        let whole = desk.run(&format!(
            "sweep {sweep} --threads 1 --csv whole.csv --plot whole.svg --json"
        ));
        let threaded = desk.run(&format!(
            "sweep {sweep} --threads 5 --csv threaded.csv --json"
        ));
        for shard in 1..=3 {
            desk.run(&format!(
                "sweep {sweep} --shard {shard}/3 --csv {shard}.csv"
            ));
        }
        let merged = desk.run("merge 3.csv 1.csv 2.csv --csv merged.csv --json");
        assert_eq!(
            (merged.code, &merged.out, &threaded.out),
            (0, &whole.out, &whole.out)
        );
        assert_eq!(desk.read("threaded.csv"), desk.read("whole.csv"));
        assert_eq!(desk.read("merged.csv"), desk.read("whole.csv"));
        desk.run("merge 3.csv 1.csv 2.csv --plot merged.svg --title whole");
        desk.run("plot whole.csv --plot again.svg");
        assert_eq!(desk.read("again.svg"), desk.read("merged.svg"));
    }
}

#[test]
fn a_merge_notices_a_missing_repeated_cut_or_foreign_shard() {
    let desk = desk();
    for (name, extra) in [
        ("1", "1/3"),
        ("2", "2/3"),
        ("3", "3/3"),
        ("seed", "2/3 --seed 1"),
        ("set", "2/3 --set k=2"),
        ("tol", "2/3 --tol 1e-6"),
    ] {
        desk.run(&format!(
            "sweep wells.toml --starts 30 --csv {name}.csv --shard {extra}"
        ));
    }
    let last = desk.read("3.csv");
    desk.write("torn.csv", &last[..last.len() - 1]);
    desk.write(
        "short.csv",
        last.split_inclusive('\n').take(9).collect::<String>(),
    );
    for (shards, complaint) in [
        ("1.csv 3.csv", "runs 11 to 20 of 30 are missing"),
        ("2.csv 3.csv", "runs 1 to 10 of 30 are missing"),
        ("1.csv 2.csv", "runs 21 to 30 of 30 are missing"),
        ("1.csv 2.csv short.csv", "runs 29 to 30 of 30 are missing"),
        (
            "1.csv 2.csv torn.csv",
            "torn.csv, line 11: the file is cut short",
        ),
        ("1.csv 2.csv 2.csv 3.csv", "run 11 is given twice"),
        ("1.csv seed.csv 3.csv", "different sweeps"),
        ("1.csv set.csv 3.csv", "different sweeps"),
        ("1.csv tol.csv 3.csv", "different sweeps"),
        ("1.csv wells.toml", "not the header"),
    ] {
        let printed = desk.run(&format!("merge {shards} --csv all.csv"));
        assert_mentions(&printed.err, complaint);
        assert!(printed.code == 2 && !desk.path("all.csv").exists());
    }
}

#[test]
fn a_grid_gives_the_limits_and_rates_of_the_closed_form() {
    let desk = desk();
    let printed =
        desk.run("sweep wells.toml --vary k=1:5:9 --rate --csv runs.csv --plot rates.svg");
    assert_eq!(printed.code, 0, "{}", printed.err);
    let expected = |value: fn(f64) -> f64| {
        (2..=10)
            .map(|k| value(f64::from(k) / 2.0))
            .collect::<Vec<_>>()
    };
    assert_eq!(column(&desk, "runs.csv", "k"), expected(|k| k));
    assert_close(&column(&desk, "runs.csv", "x"), &expected(f64::sqrt), 1e-7);
    assert_close(
        &column(&desk, "runs.csv", "rate"),
        &expected(|k| 4.0 * k),
        0.01,
    );
    assert_close(
        &column(&desk, "runs.csv", "predicted_rate"),
        &expected(|k| 4.0 * k),
        1e-6,
    );
    assert_mentions(&desk.read("rates.svg"), "rate of decay");
}

#[test]
fn a_grid_of_two_parameters_goes_on_past_values_that_make_no_problem() {
    let desk = desk();
    let file = "minimize = '(x - twice)^2'\n[parameters]\na = 0\nb = 0\ntwice = '2*a'\n\
                [variables]\nx = { lower = -9, upper = 'b' }";
    desk.write("box.toml", file);
    let printed =
        desk.run("sweep box.toml --vary a=0.1:10:3:log --vary b=-10,5 --csv runs.csv --json");
    let ends = column(&desk, "runs.csv", "x");
    assert_eq!(
        column(&desk, "runs.csv", "a"),
        [0.1, 0.1, 1.0, 1.0, 10.0, 10.0]
    );
    assert!(ends.iter().step_by(2).all(|x| x.is_nan()));
    assert_close(&[ends[1], ends[3], ends[5]], &[0.2, 2.0, 5.0], 1e-7);
    assert_eq!(
        (printed.code, &printed.json()["statuses"]["failed"]),
        (0, &3.into())
    );
}

#[test]
fn starts_from_a_spreadsheet_run_in_order_whatever_becomes_of_them() {
    let desk = desk();
    desk.write("starts.csv", "\u{feff}My starts\r\nname;y;x\r\ninside;0,5;0,9\r\n\r\non a wall;0,5;0\r\noutside;0,5;2\r\n");
    let printed =
        desk.run("sweep start-on-bound.toml --starts-from starts.csv --csv runs.csv --json");
    assert_eq!(column(&desk, "runs.csv", "start[x]"), [0.9, 0.0, 2.0]);
    assert_close(&column(&desk, "runs.csv", "x"), &[0.3, 0.0, 0.3], 1e-6);
    desk.write("plain.csv", "y,weight,x\n0.5,1,0.9\n0.5,2,0\n.5,3,2e0\n");
    desk.run("sweep start-on-bound.toml --starts-from plain.csv --csv again.csv");
    assert_eq!(desk.read("again.csv"), desk.read("runs.csv"));
    let limits = &printed.json()["limits"];
    assert_eq!(
        (&limits[0]["count"], &limits[0]["verdict"]),
        (&2.into(), &"minimum".into())
    );
    assert_eq!(limits[1]["verdict"], "not a KKT point");
    assert_mentions(&printed.err, "Phase I moved 1 start");
    let strict =
        desk.run("sweep start-on-bound.toml --starts-from starts.csv --no-phase-one --json");
    assert_mentions(
        strict.json()["reasons"]["failed"].as_str().unwrap(),
        "outside the set",
    );
}

#[test]
fn verdicts_follow_the_second_order_conditions() {
    let disc = &["x^2 + y^2 <= 1"][..];
    for (goal, constraints, variables, verdict) in [
        (
            "minimize x^2 - y^2",
            &[][..],
            ["x: start = 1", "y: start = 0"],
            "saddle",
        ),
        (
            "minimize -x^2 - y^2",
            &[],
            ["x: start = 0", "y: start = 0"],
            "maximum",
        ),
        (
            "maximize -x^2 - y^2",
            &[],
            ["x: start = 1", "y: start = 2"],
            "maximum",
        ),
        (
            "minimize (x + y)^2",
            &[],
            ["x: start = 1", "y: start = 2"],
            "minimum",
        ),
        (
            "minimize x^3 + y^2",
            &[],
            ["x: start = 1", "y: start = 0"],
            "KKT point",
        ),
        (
            "minimize x*y",
            &[],
            ["x: start = 0, lower = 0", "y: start = 0, lower = 0"],
            "KKT point",
        ),
        // At (1, 0), v = ½ and the curvature along the wall is 1 − 2c for −x − c·y².
        (
            "minimize -x - 0.4*y^2",
            disc,
            ["x: start = 0", "y: start = 0"],
            "minimum",
        ),
        (
            "minimize -x - 0.6*y^2",
            disc,
            ["x: start = 0", "y: start = 0"],
            "saddle",
        ),
        (
            "minimax x^2 + 5*x*y - y^2",
            &[],
            ["x: start = 1", "y: start = 1, player = 'max'"],
            "minimax point",
        ),
        (
            "minimax 3*x^2 + 5*x*y + y^2",
            &[],
            ["x: start = 1", "y: start = 1, player = 'max'"],
            "not minimax",
        ),
    ] {
        let found = survey(&problem(goal, constraints, &variables), &Sweep::default());
        assert_eq!(found.limits[0].verdict, verdict, "{goal}");
    }
}

#[test]
fn a_point_where_the_constraint_qualification_fails_is_no_minimum() {
    let found = survey(&case("off-the-curve"), &random(40));
    let minima: Vec<_> = found
        .limits
        .iter()
        .filter(|limit| limit.verdict == "minimum")
        .collect();
    assert_eq!(minima.len(), 1);
    assert_close(&minima[0].x, &[-0.7528791, 0.4331731], 1e-6);
}

#[test]
fn limits_stay_few_when_every_run_ends_somewhere_else() {
    let variables = [
        "x: lower = 0, upper = 1",
        "y: lower = 0, upper = 1",
        "z: start = 1",
    ];
    let found = survey(&problem("minimize z^2", &[], &variables), &random(1500));
    let grouped: u64 = found.limits.iter().map(|limit| limit.count).sum();
    assert_eq!(
        (found.limits.len(), grouped + found.ungrouped),
        (1000, 1500)
    );
}

#[test]
fn wells_in_a_tiny_box_are_told_apart() {
    let tiny = problem(
        "minimize ((1e5*x)^2 - 1)^2",
        &[],
        &["x: lower = -2e-5, upper = 2e-5"],
    );
    let mut sweep = random(30);
    sweep.options.tol = 1e-6;
    let mut ends: Vec<_> = survey(&tiny, &sweep)
        .limits
        .iter()
        .map(|limit| limit.x[0])
        .collect();
    ends.sort_by(f64::total_cmp);
    assert_close(&ends, &[-1e-5, 1e-5], 1e-9);
}

#[test]
fn a_stopped_sweep_keeps_its_first_rows_and_never_left_the_set() {
    let calls = AtomicU64::new(0);
    let disc = |_: &[(String, f64)]| {
        let problem = FnProblem::minimize(|x, gradient| {
            assert!(x[0] * x[0] + x[1] * x[1] <= 1.0);
            calls.fetch_add(1, Ordering::Relaxed);
            gradient.copy_from_slice(&[1.0, 0.0]);
            Ok(x[0])
        });
        let problem = problem
            .variable("x", Bounds::FREE)
            .variable("y", Bounds::FREE);
        Ok(
            problem.constraint("disc", Bounds::at_most(1.0), |x, gradient| {
                gradient.copy_from_slice(&[2.0 * x[0], 2.0 * x[1]]);
                Ok(x[0] * x[0] + x[1] * x[1])
            }),
        )
    };
    let (desk, mut sweep) = (Desk::with(&[]), random(1_000_000_000));
    (sweep.csv, sweep.threads) = (Some(desk.path("runs.csv")), 3.try_into().ok());
    let watch = |finished, _| {
        if finished < 50 {
            ControlFlow::Continue(())
        } else {
            ControlFlow::Break(())
        }
    };
    let found = sweep.run(disc, watch).unwrap();
    assert!(calls.into_inner() > 50 && found.runs + found.unfinished == 1_000_000_000);
    let expected: Vec<_> = (1..=found.runs).map(|run| run as f64).collect();
    assert_eq!(column(&desk, "runs.csv", "run"), expected);
}

#[test]
fn a_dense_map_fills_its_basins() {
    let desk = desk();
    let variables = ["x: lower = -2, upper = 2", "y: lower = -1, upper = 1"];
    desk.write(
        "two.toml",
        text("minimize (x^2 - 1)^2 + y^2", &[""; 0], &variables),
    );
    desk.run("sweep two.toml --starts 4000 --rtol 1e-4 --tol 1e-5 --plot map.svg");
    let map = desk.read("map.svg");
    assert_mentions(&map, "minimum at (−1, 0)");
    assert!(map.matches("<circle").count() < 10);
}

#[test]
fn mistakes_are_named_before_any_run() {
    let desk = desk();
    desk.write("typo.csv", "xx\n1\n");
    desk.write("gap.csv", "x,note\n1,a\n,b\n");
    for (arguments, code, complaint) in [
        ("wells.toml --vary q=1:2:3", 2, "parameter `q`"),
        ("wells.toml --vary k=1:2", 2, "FROM:TO:COUNT"),
        ("wells.toml --vary k=1,2 --vary k=3", 2, "varied twice"),
        ("wells.toml --vary k=1,2 --seed 4", 2, "--starts N"),
        ("wells.toml --starts 0", 2, "whole number"),
        ("wells.toml --shard 0/4", 2, "from 1 to N"),
        ("wells.toml --within y=0:1", 2, "`y` is not a variable"),
        ("wells.toml --start 1,2", 2, "needs 1 values"),
        (
            "wells.toml --starts-from typo.csv",
            2,
            "no column is named `x`",
        ),
        ("wells.toml --starts-from gap.csv", 2, "line 3"),
        (
            "wells.toml --starts-from gap.csv --csv gap.csv",
            2,
            "would overwrite",
        ),
        ("pennies.toml --integrator steepest", 2, "saddle flow"),
        (
            "pennies.toml --within x=2:3",
            2,
            "must be between 0.0 and 1.0",
        ),
        ("empty-set.toml", 1, "empty"),
    ] {
        let printed = desk.run(&format!("sweep {arguments}"));
        assert_mentions(&printed.err, complaint);
        assert_eq!(
            (printed.code, printed.out.as_str()),
            (code, ""),
            "{arguments}"
        );
    }
}
