//! The commands' flags, keys, files and exit codes.

use std::io::Read;
use std::process::Stdio;

use crate::support::*;

#[track_caller]
fn assert_keys(object: &serde_json::Value, keys: &str) {
    (keys.split_whitespace())
        .for_each(|key| assert!(object.get(key).is_some(), "no {key} in {object}"));
}

#[test]
fn trace_prints_its_keys_and_saves_a_row_for_each_step() {
    let desk = Desk::with(&["example-1977"]);
    let printed =
        desk.run("trace example-1977.toml --t-end 1 --json --csv out/path.csv --plot path.svg");
    let end = printed.json();
    assert_eq!((printed.code, &end["status"]), (0, &"reached".into()));
    assert_keys(
        &end,
        "t x objective multipliers phi accepted rejected_error rejected_barrier field_evaluations seconds",
    );
    let mut table = csv::Reader::from_path(desk.path("out/path.csv")).unwrap();
    assert!(table.headers().unwrap().iter().take(6).eq([
        "t",
        "x1",
        "x2",
        "x3",
        "objective",
        "phi"
    ]));
    let rows: Vec<Vec<f64>> = table.deserialize().map(Result::unwrap).collect();
    assert_eq!(end["accepted"], rows.len() - 1);
    assert_eq!(rows[0][..4], [0.0, 0.1, 0.7, 0.2]);
    assert_eq!(rows[rows.len() - 1][1..4], numbers(&end["x"]));
    assert_mentions(&desk.read("path.svg"), "<svg");
    let text = desk.run("trace example-1977.toml").out;
    let objective = text.lines().find_map(|line| line.strip_prefix("objective"));
    let objective = objective.unwrap().trim().parse().unwrap();
    assert_close(&[objective], &[1.830999695], 2e-8);
}

#[test]
fn the_file_can_be_overridden_and_sampled() {
    let desk = Desk::with(&[]);
    desk.write(
        "bowl.toml",
        "minimize = 'k*t^2/2'\n[parameters]\nk = 1\n[variables]\nt = { start = 1 }",
    );
    let end = desk
        .run("trace bowl.toml --start -2 --set k=3 --at 0.5,1 --json --csv at.csv")
        .json();
    assert_close(&numbers(&end["at"][0]["x"]), &[-2.0 * f64::exp(-1.5)], 1e-8);
    assert_close(&numbers(&end["x"]), &[-2.0 * f64::exp(-3.0)], 1e-8);
    assert!(desk.read("at.csv").starts_with("t,t (variable),objective"));
    assert_eq!(desk.read("at.csv").lines().count(), 3);
}

#[test]
fn a_variable_keeps_its_header_beside_a_later_column_of_that_name() {
    let desk = Desk::with(&[]);
    let file = "minimize = 'field_evaluations^2'\n[variables]\nfield_evaluations = { start = 1 }";
    desk.write("bowl.toml", file);
    desk.run("trace bowl.toml --csv a.csv");
    let csv = desk.read("a.csv");
    let header = csv.lines().next().unwrap();
    assert!(
        header.starts_with("t,field_evaluations,objective"),
        "{header}"
    );
    assert!(header.ends_with(",field_evaluations (count)"), "{header}");
    let plotted = desk.run("plot a.csv --plot a.svg --against evaluations");
    assert_eq!(plotted.code, 0, "{}", plotted.err);
}

#[test]
fn every_saved_result_can_be_drawn_again() {
    let desk = Desk::with(&["example-1977"]);
    for (command, keys, label) in [
        ("trace", "x", "\nx3\n"),
        ("solve", "x", "\niteration\n"),
        (
            "rate",
            "kind measured predicted gamma constant bound_holds",
            "envelope",
        ),
        ("compare --rtol 1e-4 --step 0.5", "runs", "ode_solvers"),
    ] {
        let printed = desk.run(&format!(
            "{command} example-1977.toml --json --csv saved.csv --plot first.svg"
        ));
        assert_keys(&printed.json(), keys);
        assert_eq!((printed.code, desk.run("plot saved.csv").code), (0, 0));
        assert_mentions(&desk.read("first.svg"), label);
        assert_mentions(&desk.read("saved.svg"), label);
    }
    assert_eq!(
        desk.run("plot saved.csv --x seconds --y error --log-y --plot own.png")
            .code,
        0
    );
    assert!(
        std::fs::read(desk.path("own.png"))
            .unwrap()
            .starts_with(b"\x89PNG")
    );
}

#[test]
fn a_run_that_falls_short_exits_1_and_still_prints() {
    let desk = Desk::with(&["example-1977", "empty-set", "pennies"]);
    for (arguments, status) in [
        ("trace example-1977.toml --max-steps 3e0", "limit"),
        ("trace example-1977.toml --time-limit 0", "limit"),
        (
            "trace example-1977.toml --integrator euler --step 5",
            "stalled",
        ),
        ("trace pennies.toml", "stalled"),
        ("trace empty-set.toml", "infeasible"),
        ("rate empty-set.toml", "infeasible"),
        ("compare empty-set.toml", "infeasible"),
    ] {
        let printed = desk.run(&format!("{arguments} --json"));
        assert_eq!(
            (printed.code, &printed.json()["status"]),
            (1, &status.into()),
            "{arguments}"
        );
        assert_mentions(&printed.err, printed.json()["reason"].as_str().unwrap());
    }
}

#[test]
fn bad_input_exits_2_and_names_the_cause() {
    let desk = Desk::with(&["example-1977", "undefined-outside", "saddle"]);
    desk.write(
        "typo.toml",
        "minimize = 'x + yy'\n[variables]\nx = { start = 1 }",
    );
    for (arguments, cause) in [
        ("trace typo.toml", "typo.toml:1:"),
        ("trace absent.toml", "absent.toml"),
        ("trace undefined-outside.toml --no-phase-one", "^^^"),
        ("trace example-1977.toml --start 1,2", "needs 3 values"),
        ("trace example-1977.toml --start 1,nan,2", "`nan`"),
        ("trace example-1977.toml --t-end -1", "t-end"),
        ("trace example-1977.toml --step 0", "step"),
        ("trace example-1977.toml --step 0,5", "a point for decimals"),
        ("trace example-1977.toml --max-steps 2.5", "whole number"),
        ("example-1977.toml", "relaxflow solve example-1977.toml"),
        ("trace example-1977.toml --rtol 1e-30", "relative tolerance"),
        ("trace example-1977.toml --at 2,1", "ascend"),
        (
            "trace example-1977.toml --integrator dopri",
            "a similar value exists: 'dopri5'",
        ),
        ("trace example-1977.toml --barrier power:-1", "P > 0"),
        ("trace example-1977.toml --epsilon 0.1", "release flow"),
        ("trace example-1977.toml --set k=2", "`k`"),
        (
            "trace example-1977.toml --plot figure.eps",
            ".svg, .png or .pdf",
        ),
        (
            "trace example-1977.toml --csv ./example-1977.toml",
            "example-1977.toml",
        ),
        ("solve example-1977.toml --time-limit -1", "time-limit"),
        ("solve saddle.toml", "minimax"),
        ("plot saddle.toml", "saddle.toml"),
    ] {
        let printed = desk.run(arguments);
        assert_eq!((printed.code, printed.out.as_str()), (2, ""), "{arguments}");
        assert_mentions(&printed.err, cause);
    }
    assert_mentions(&desk.read("example-1977.toml"), "minimize");
}

#[cfg(unix)]
#[test]
fn a_closed_pipe_is_a_clean_exit() {
    let desk = Desk::with(&["pennies"]);
    let mut command = desk.command("trace pennies.toml --t-end 1e5 --csv /dev/stdout");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdout
        .take()
        .unwrap()
        .read_exact(&mut [0; 10])
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[cfg(unix)]
#[test]
fn ctrl_c_keeps_the_result_so_far() {
    let desk = Desk::with(&["pennies"]);
    let mut command = desk.command("trace pennies.toml --t-end 1e9 --json --csv /dev/stderr");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    // A row shows that the run has begun.
    child
        .stderr
        .as_mut()
        .unwrap()
        .read_exact(&mut [0; 1000])
        .unwrap();
    let signal = format!("kill -INT {}", child.id());
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &signal])
            .status()
            .unwrap()
            .success()
    );
    let output = child.wait_with_output().unwrap();
    assert_eq!(output.status.code(), Some(1));
    assert_mentions(&String::from_utf8_lossy(&output.stdout), "interrupted");
}

#[test]
fn an_output_that_cannot_be_written_is_refused_before_the_work() {
    let desk = Desk::with(&["ramp"]);
    desk.write("file", "");
    std::fs::create_dir(desk.path("folder.svg")).unwrap();
    for output in [
        "--plot file/a.svg",
        "--plot folder.svg",
        "--table file/a.md",
        "--report file/a.html",
    ] {
        let printed = desk.run(&format!(
            "sweep ramp --starts 2 --csv new/rows.csv {output}"
        ));
        assert_mentions(&printed.err, "cannot write");
        assert!(!desk.path("new").exists(), "{output}");
    }
}

#[test]
fn a_variable_that_its_bound_holds_is_shown_there() {
    let desk = Desk::with(&[]);
    let variables = ["x: start = 1, lower = 0", "y: start = 1, lower = 0"];
    desk.write(
        "p.toml",
        text("minimize x + y*log(y) + 19*y", &[""; 0], &variables),
    );
    let shown = desk.run("trace p.toml").out;
    let value = |name: &str| {
        let row = shown.lines().find_map(|line| line.strip_prefix(name));
        row.unwrap()
            .split_whitespace()
            .next()
            .unwrap()
            .parse::<f64>()
            .unwrap()
    };
    assert_eq!(value("x "), 0.0);
    assert_close(&[value("y ").ln()], &[-20.0], 1e-4);
    assert!(numbers(&desk.run("trace p.toml --json").json()["x"])[0] > 0.0);
}
