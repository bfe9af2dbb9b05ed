//! Signals, time limits and resuming.

use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use relaxflow::Course;
use relaxflow::integrators::Interrupt;

use crate::support::*;

const SWEEP: &str = "sweep wells.toml --starts 40 --csv runs.csv --json";

fn desk() -> Desk {
    let (desk, variables) = (Desk::with(&[]), ["x: start = 0.5", "y: start = 0.5"]);
    let objective = "minimize (x^2 - 1)^2 + (y - x/2)^2";
    desk.write(
        "wells.toml",
        text(objective, &["x^2 + y^2 <= 4"], &variables),
    );
    desk
}

fn files(desk: &Desk) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(desk.path("")).unwrap();
    entries.map(|entry| entry.unwrap().path()).collect()
}

/// Starts a command, and returns once it has written a few rows to some file.
fn under_way(desk: &Desk, mut command: Command) -> Child {
    let child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn();
    let is_long = |file: &PathBuf| file.metadata().is_ok_and(|file| file.len() > 2000);
    let clock = Instant::now();
    while !files(desk).iter().any(is_long) && clock.elapsed().as_secs() < 60 {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.unwrap()
}

#[cfg(unix)]
fn send(signal: &str, child: &Child) {
    let kill = format!("kill -{signal} {}", child.id());
    assert!(
        Command::new("sh")
            .args(["-c", &kill])
            .status()
            .unwrap()
            .success()
    );
}

#[cfg(unix)]
#[test]
fn every_signal_keeps_the_rows_and_leaves_nothing_else() {
    // If the tests run under `nohup`, this keeps the command from inheriting that.
    ctrlc::set_handler(|| std::process::exit(130)).unwrap();
    let endless = "wells.toml --integrator rk4 --step 1e-6 --t-end 1e3 --max-steps 1e12";
    let trace = format!("trace {endless} --csv out.csv --report out.html");
    for signal in ["TERM", "HUP"] {
        for (arguments, count) in [
            (&*trace, 3),
            ("sweep wells.toml --starts 1e12 --csv out.csv", 2),
        ] {
            let desk = desk();
            let child = under_way(&desk, desk.command(arguments));
            send(signal, &child);
            let output = child.wait_with_output().unwrap();
            assert_eq!(output.status.code(), Some(1), "{signal}, {arguments}");
            assert_mentions(&String::from_utf8_lossy(&output.stderr), "interrupted");
            assert!(desk.read("out.csv").lines().count() > 5);
            assert_eq!(files(&desk).len(), count);
        }
    }
}

#[cfg(unix)]
#[test]
fn a_hangup_is_ignored_under_nohup() {
    let desk = desk();
    let mut nohup = Command::new("nohup");
    nohup
        .arg(env!("CARGO_BIN_EXE_relaxflow"))
        .current_dir(desk.path(""));
    nohup.args("sweep wells.toml --starts 20000 --csv out.csv".split(' '));
    let child = under_way(&desk, nohup);
    send("HUP", &child);
    assert!(child.wait_with_output().unwrap().status.success());
}

#[test]
fn a_killed_sweep_resumes_to_the_bytes_of_a_whole_one() {
    let (desk, sweep) = (desk(), "sweep wells.toml --starts 40000 --shard 2/2 --json");
    let mut child = under_way(&desk, desk.command(&format!("{sweep} --csv runs.csv")));
    child.kill().unwrap();
    child.wait().unwrap();
    let resumed = desk.run(&format!("{sweep} --csv runs.csv --resume"));
    assert_mentions(&resumed.err, "already in the file");
    assert_eq!(
        resumed.out,
        desk.run(&format!("{sweep} --csv whole.csv")).out
    );
    assert!(desk.read("runs.csv") == desk.read("whole.csv"));
    assert_eq!(files(&desk).len(), 3);
}

#[test]
fn a_sweep_resumes_from_wherever_its_file_was_cut() {
    let desk = desk();
    let (summary, whole) = (desk.run(SWEEP).out, desk.read("runs.csv"));
    let header = whole.find('\n').unwrap() + 1;
    let row = header + whole[header..].find('\n').unwrap() + 1;
    for (name, tail) in [
        ("runs.csv", ""),
        ("runs.csv.partial", ""),
        ("runs.csv.partial", "\0\0\n"),
    ] {
        for length in [
            0,
            header,
            header + 9,
            row,
            row + 9,
            whole.len() - 1,
            whole.len(),
        ] {
            std::fs::remove_file(desk.path("runs.csv")).unwrap();
            desk.write(
                name,
                [&whole[..length], if length < row { "" } else { tail }].concat(),
            );
            let printed = desk.run(&format!("{SWEEP} --resume"));
            assert_eq!(
                (printed.code, &printed.out),
                (0, &summary),
                "{name} {length}: {}",
                printed.err
            );
            assert_eq!(desk.read("runs.csv"), whole);
            assert_eq!(files(&desk).len(), 2);
        }
    }
}

#[test]
fn the_rows_of_another_sweep_are_not_resumed_or_lost() {
    let desk = desk();
    desk.run(&format!("{SWEEP} --shard 2/2"));
    let rows = desk.read("runs.csv");
    for name in ["runs.csv", "runs.csv.partial"] {
        std::fs::rename(desk.path("runs.csv"), desk.path(name)).unwrap();
        for (change, complaint) in [
            ("--shard 2/2 --seed 1", "another sweep"),
            ("--shard 1/2", "another shard"),
        ] {
            let printed = desk.run(&format!("{SWEEP} --resume {change}"));
            assert_mentions(&printed.err, complaint);
            assert_eq!((printed.code, desk.read(name)), (2, rows.clone()));
            assert_eq!(files(&desk).len(), 2);
        }
    }
}

#[test]
fn the_partial_rows_of_another_sweep_outlast_a_resume_beside_them() {
    let desk = desk();
    desk.run(&format!("{SWEEP} --seed 1"));
    let other = desk.read("runs.csv");
    desk.run(SWEEP);
    desk.write("runs.csv.partial", &other);
    assert_mentions(&desk.run(&format!("{SWEEP} --resume")).err, "another sweep");
    assert_eq!(desk.read("runs.csv.partial"), other);
    // That sweep itself resumes, and replaces the older file.
    assert_eq!(desk.run(&format!("{SWEEP} --seed 1 --resume")).code, 0);
    assert_eq!(desk.read("runs.csv"), other);
}

#[test]
fn a_sweep_that_runs_out_of_time_keeps_only_whole_runs() {
    let desk = desk();
    let (summary, whole) = (desk.run(SWEEP).out, desk.read("runs.csv"));
    let cut = desk.run(&format!("{SWEEP} --total-time 0"));
    assert_mentions(&cut.err, "the first 0 of 40 runs; --resume");
    assert_eq!(
        desk.run(&format!("{SWEEP} --resume --total-time 600")).out,
        summary
    );
    assert_eq!((cut.code, desk.read("runs.csv")), (1, whole));
}

#[test]
fn nothing_is_run_after_the_cutoff() {
    let (model, interrupt) = (case("example-1977"), Interrupt::default());
    interrupt.raise();
    for (options, cause) in [
        (
            options("").with(|o| o.deadline = Some(Instant::now())),
            "ran out of time",
        ),
        (
            options("").with(|o| o.interrupt = Some(interrupt.clone())),
            "interrupted",
        ),
    ] {
        let course = Course::new(&model, &options).unwrap();
        assert_eq!(course.trace().unwrap().accepted, 0);
        assert_eq!(course.rate().unwrap().curve.len(), 1);
        assert_mentions(&course.compare().unwrap_err().to_string(), cause);
        let page = course.report("");
        assert_eq!(page.matches(cause).count(), 3);
    }
}

#[test]
fn one_time_limit_serves_a_command_and_its_report() {
    let desk = desk();
    let endless = "wells.toml --step 1e-9 --max-steps 1e12 --time-limit 0.1 --report r.html";
    for command in ["trace", "rate", "compare"] {
        let printed = desk.run(&format!("{command} {endless}"));
        assert_mentions(&printed.err, "the report is not whole");
        let page = desk.read("r.html");
        assert_mentions(&page, "only the command's own run");
        assert_eq!(printed.code, 1);
        // On a slow machine a comparison may not have got past its reference run.
        assert!(page.contains("<svg") || command == "compare");
    }
}

#[test]
fn a_sweep_writes_its_report() {
    let desk = desk();
    assert_eq!(desk.run("sweep wells.toml --report r.html").code, 0);
    let page = desk.read("r.html");
    assert_mentions(&page, "x at the start");
    assert_eq!(page.matches(">minimum</td>").count(), 2);
}

#[test]
fn an_option_that_a_command_does_not_use_is_named() {
    let desk = desk();
    for (arguments, complaint) in [
        ("compare wells --tol 1e-3", "--tol has no effect"),
        (
            "compare wells --integrator dopri5 --step 0.1",
            "--step has no effect",
        ),
        (
            "rate wells --integrator rk4 --rtol 1e-3",
            "tolerances had no effect",
        ),
        (
            "sweep wells --starts 2 --integrator rk4 --atol 1",
            "tolerances had no effect",
        ),
        (
            "portrait wells --starts 1 --step 0.1 --rtol 1e-3",
            "tolerances had no effect",
        ),
        (
            "sweep wells --starts 2 --flow safe --barrier power:2",
            "ignores `barrier`",
        ),
        (
            "sweep control --set limit=2 --vary limit=3",
            "--set has no effect on `limit`",
        ),
    ] {
        assert_mentions(&desk.run(arguments).err, complaint);
    }
}
