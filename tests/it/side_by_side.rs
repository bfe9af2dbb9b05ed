//! Several runs in one table, CSV and figure, and sweeps over options.

use serde_json::Value;

use crate::support::*;

fn lines(printed: &Printed) -> Vec<Value> {
    printed
        .out
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

fn labels(printed: &Printed) -> Vec<String> {
    lines(printed)
        .iter()
        .map(|run| run["label"].as_str().unwrap().to_owned())
        .collect()
}

/// The cells of a saved file under these columns.
fn columns<const N: usize>(desk: &Desk, file: &str, names: [&str; N]) -> Vec<[String; N]> {
    let mut reader = csv::Reader::from_path(desk.path(file)).unwrap();
    let places = names.map(|name| {
        reader
            .headers()
            .unwrap()
            .iter()
            .position(|own| own == name)
            .unwrap()
    });
    reader
        .records()
        .map(|row| places.map(|at| row.as_ref().unwrap()[at].to_owned()))
        .collect()
}

#[test]
fn every_combination_is_run_and_labelled_by_what_differs() {
    let desk = Desk::with(&["ramp"]);
    let printed = desk
        .run("trace ramp --barrier linear --barrier power:2 --start 1 --start 2 --t-end 1 --json");
    assert_eq!(
        labels(&printed),
        [
            "linear, start (1)",
            "linear, start (2)",
            "power:2, start (1)",
            "power:2, start (2)"
        ]
    );
    let ends: Vec<_> = lines(&printed)
        .iter()
        .map(|run| numbers(&run["x"])[0])
        .collect();
    // x' = −x and x' = −x².
    assert_close(
        &ends,
        &[(-1f64).exp(), 2.0 * (-1f64).exp(), 0.5, 2.0 / 3.0],
        1e-7,
    );
    assert_eq!(printed.code, 0);
}

#[test]
fn errors_are_measured_from_the_limit_and_not_from_the_last_point() {
    let desk = Desk::with(&["ramp"]);
    desk.run("trace ramp --integrator euler --integrator rk4 --step 0.25 --t-end 1 --csv runs.csv");
    let rows = columns(
        &desk,
        "runs.csv",
        [
            "label",
            "t",
            "suboptimality",
            "distance",
            "field_evaluations",
        ],
    );
    assert_eq!(rows.len(), 10);
    for [label, t, gap, distance, _] in &rows {
        let t: f64 = t.parse().unwrap();
        let x = if label == "euler" {
            0.75_f64.powf(4.0 * t)
        } else {
            (-t).exp()
        };
        assert_close(
            &[gap.parse().unwrap(), distance.parse().unwrap()],
            &[x, x],
            1e-9,
        );
    }
    let work = |row: usize| rows[row][4].parse::<u32>().unwrap();
    assert_eq!([work(4) - work(3), work(9) - work(8)], [1, 4]);
}

#[test]
fn a_run_that_fails_stays_and_bad_input_stops_all() {
    let desk = Desk::with(&["ramp"]);
    let printed =
        desk.run("trace ramp --integrator euler --step 0.5 --step 2 --plot f.svg --table t.md");
    assert_eq!(printed.code, 1);
    assert_mentions(&desk.read("t.md"), "| step 2   | stalled");
    assert_mentions(&desk.read("f.svg"), "did not finish");
    let printed = desk.run("rate example-1977 --flow dual --flow barrier --json");
    assert_eq!(
        (printed.code, lines(&printed)[0]["status"].as_str()),
        (1, Some("failed"))
    );
    assert_close(
        &[lines(&printed)[1]["measured"].as_f64().unwrap()],
        &[1.1648002],
        1e-5,
    );
    for (bad, cause) in [
        ("trace ramp --start 1 --start 1,2", "start"),
        ("trace ramp --step 1 --step -1", "positive"),
        (
            "trace ramp --flow safe --flow newton --epsilon 1",
            "release flow",
        ),
        ("compare ramp --step 1 --step 2", "side by side"),
        ("solve ramp --start 1 --start 2", "side by side"),
    ] {
        let printed = desk.run(bad);
        assert_eq!((printed.code, printed.out.as_str()), (2, ""), "{bad}");
        assert_mentions(&printed.err, cause);
    }
}

#[test]
fn an_option_goes_only_to_the_runs_that_take_it() {
    let desk = Desk::with(&[]);
    let printed = desk.run("trace triangle --flow barrier --flow release --epsilon 0.2 --json");
    assert_eq!(
        (printed.code, labels(&printed)),
        (0, vec!["barrier".into(), "release".into()])
    );
    let printed = desk
        .run("trace triangle --integrator steepest --integrator rk4 --step 0.1 --step 0.2 --json");
    assert_eq!(
        labels(&printed),
        ["steepest", "rk4, step 0.1", "rk4, step 0.2"]
    );
}

#[test]
fn saved_runs_are_drawn_together() {
    let desk = Desk::with(&["ramp"]);
    desk.run("trace ramp --csv first.csv");
    desk.run("trace ramp --barrier saturating --barrier power:2 --csv second.csv");
    desk.run("compare ramp --t-end 1 --csv work.csv");
    assert_eq!(desk.run("plot first.csv second.csv -o all.svg").code, 0);
    for text in ["\nfirst\n", "\npower:2, second\n", "|F − F*|"] {
        assert_mentions(&desk.read("all.svg"), text);
    }
    assert_eq!(desk.run("plot second.csv --against evaluations").code, 0);
    desk.run("rate ramp --csv rate.csv");
    assert_mentions(
        &desk.run("plot rate.csv --against evaluations").err,
        "needs the column `field_evaluations`",
    );
    assert_mentions(&desk.run("plot first.csv work.csv").err, "different kinds");
}

#[test]
fn a_portrait_has_a_panel_for_each_flow() {
    let desk = Desk::with(&[]);
    let printed =
        desk.run("portrait triangle --flow barrier --flow safe --starts 2 --plot p.svg --json");
    for (run, label) in lines(&printed).iter().zip(["barrier", "safe"]) {
        assert_close(
            &numbers(&run["stationary_points"][0]["x"]),
            &[0.25, 0.75],
            1e-9,
        );
        assert_mentions(&desk.read("p.svg"), &format!("\n{label}\n"));
    }
}

#[test]
fn the_discrete_rate_and_its_edges_are_those_of_the_closed_form() {
    let desk = Desk::with(&[]);
    desk.write(
        "bowl.toml",
        text("minimize 2*x^2", &[""; 0], &["x: start = 1"]),
    );
    let survey = desk
        .run("sweep bowl --integrator euler --vary step=0.1,0.2,0.4,0.6 --rate --json --plot s.svg")
        .json();
    let rates: Vec<_> = survey["limits"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|limit| limit["rate"].as_f64())
        .collect();
    assert_close(
        &rates,
        &[0.1, 0.2, 0.4].map(|h: f64| -2.0 * (1.0 - 4.0 * h).abs().ln() / h),
        1e-3,
    );
    assert_close(&[survey["stability_edge"].as_f64().unwrap()], &[0.5], 1e-9);
    assert_mentions(&desk.read("s.svg"), "edge of stability, 0.5");
    // The real root of 1 + z/2 + z²/6 + z³/24.
    let survey = desk
        .run("sweep bowl --integrator rk4 --vary step=0.1,0.2 --rate --json")
        .json();
    assert_close(
        &[survey["stability_edge"].as_f64().unwrap()],
        &[2.785_293_563_405 / 4.0],
        1e-9,
    );
    desk.write(
        "wall.toml",
        text("minimize 4*x", &[""; 0], &["x: start = 1, lower = 0"]),
    );
    let survey = desk
        .run("sweep wall --integrator euler --vary step=0.1,0.2 --rate --json")
        .json();
    assert_close(&[survey["crossing_step"].as_f64().unwrap()], &[0.25], 1e-9);
}

#[test]
fn a_parameter_of_the_file_comes_before_one_of_the_flow() {
    let desk = Desk::with(&["ramp"]);
    let rates = |arguments: &str| {
        let survey = desk
            .run(&format!("sweep {arguments} --vary alpha=2,3 --rate --json"))
            .json();
        let limits = survey["limits"].as_array().unwrap().iter();
        limits
            .map(|limit| limit["rate"].as_f64().unwrap())
            .collect::<Vec<_>>()
    };
    // The safe flow nears a wall at α, so its squared speed decays at 2α.
    assert_close(&rates("ramp --flow safe"), &[4.0, 6.0], 1e-2);
    desk.write(
        "own.toml",
        text("minimize alpha*x", &[""; 0], &["x: start = 1, lower = 0"])
            + "[parameters]\nalpha = 1",
    );
    assert_close(&rates("own --flow safe"), &[2.0, 2.0], 1e-2);
    for (bad, cause) in [
        ("stpe=1,2", "did you mean `step`?"),
        ("step=0,1", "positive"),
        ("power=0,1", "barrier"),
    ] {
        let printed = desk.run(&format!("sweep ramp --vary {bad}"));
        assert_eq!(printed.code, 2, "{bad}");
        assert_mentions(&printed.err, cause);
    }
}

#[test]
fn an_experiment_file_sets_runs_side_by_side_and_a_finding_falls_with_its_claims() {
    let desk = Desk::with(&["ramp"]);
    let file = |x: f64| {
        format!(
            "problem = 'ramp.toml'\n[[finding]]\nkind = 'added'\ntext = 'It halves.'\n[[run]]\nstudy = 'trace'\n\
             barrier = ['linear', 'power:2']\nt-end = 1\npanels = ['distance']\nformat = 'pdf'\ntable = 'md'\n\
             claims = [{{ of = 'x[power:2]', equals = {x}, within = 1e-7 }}]"
        )
    };
    desk.write("mine.toml", file(0.5));
    assert_eq!(
        desk.run("reproduce mine.toml --json").json()["findings"][0]["holds"],
        true
    );
    assert!(desk.path("results/mine-trace.pdf").exists());
    assert_mentions(&desk.read("results/mine-trace.md"), "| power:2 | reached");
    desk.write("mine.toml", file(0.6));
    assert_mentions(
        &desk.run("reproduce mine.toml").out,
        "NOT CONFIRMED by this run: It halves.",
    );
    assert_mentions(&desk.read("results/index.html"), "Not confirmed");
    for (from, to, cause) in [
        ("'trace'", "'compare'", "not a list"),
        ("'distance'", "'distanse'", "did you mean `distance`?"),
        ("'pdf'", "'eps'", "svg, png, pdf"),
        ("\nclaims", "\n# claims", "rests on no claim"),
    ] {
        desk.write("mine.toml", file(0.5).replace(from, to));
        let printed = desk.run("reproduce mine.toml");
        assert_eq!(printed.code, 2, "{to}");
        assert_mentions(&printed.err, cause);
    }
}

/// Euler's step of 2 takes x' = −x from 1 to −1.
#[test]
fn a_saved_run_that_failed_is_drawn_as_one() {
    let desk = Desk::with(&["ramp"]);
    desk.run("trace ramp --integrator euler --step 0.5 --step 2 --t-end 4 --csv runs.csv");
    let ends = columns(&desk, "runs.csv", ["label", "t", "status"]);
    let ends: Vec<_> = ends.into_iter().filter(|row| !row[2].is_empty()).collect();
    assert_eq!(
        ends,
        [["step 0.5", "4.0", "reached"], ["step 2", "0.0", "stalled"]]
    );
    assert_eq!(desk.run("plot runs.csv").code, 0);
    assert_mentions(&desk.read("runs.svg"), "did not finish");
}

#[test]
fn a_step_under_which_no_limit_is_reached_stays_in_the_table() {
    let desk = Desk::with(&["ramp"]);
    desk.run("sweep ramp --integrator euler --vary step=2,0.5,3 --table steps.csv");
    assert_eq!(
        columns(&desk, "steps.csv", ["step", "runs", "verdict"]),
        [
            ["2.0", "1", "stalled"],
            ["0.5", "1", "minimum"],
            ["3.0", "1", "stalled"]
        ]
    );
}

#[test]
fn a_coarse_table_points_to_a_range_of_times() {
    let desk = Desk::with(&["ramp"]);
    assert_mentions(
        &desk.run("trace ramp --t-end 2 --csv path.csv").err,
        "--at 0:2:201",
    );
    assert_eq!(desk.run("trace ramp --at 0:2:5 --csv path.csv").err, "");
    let x = columns(&desk, "path.csv", ["x"]).into_iter();
    let x: Vec<f64> = x.map(|[x]| x.parse().unwrap()).collect();
    assert_close(&x, &[0.0, -0.5, -1.0, -1.5, -2.0].map(f64::exp), 1e-8);
}

#[test]
fn a_label_says_that_auto_has_a_fixed_step() {
    let both = "trace ramp --t-end 1 --json --integrator auto --integrator euler";
    let desk = Desk::with(&["ramp"]);
    assert_eq!(labels(&desk.run(both)), ["auto", "euler"]);
    let fixed = desk.run(&format!("{both} --step 0.1"));
    assert_eq!(labels(&fixed), ["auto, fixed step 0.1", "euler"]);
}

#[test]
fn slow_runs_leave_the_last_its_share_of_the_time() {
    let steps = "--step 1e-9 --step 2e-9 --step 3e-9 --step 0.01";
    let job = format!("ramp --integrator rk4 {steps} --max-steps 1000000000000 --time-limit 2");
    for command in ["rate", "trace"] {
        let printed = Desk::with(&["ramp"]).run(&format!("{command} {job} --plot all.svg --json"));
        let last = lines(&printed).pop().unwrap();
        assert!(
            last["status"] == "converged" || last["kind"] == "exponential",
            "{last}"
        );
    }
}
