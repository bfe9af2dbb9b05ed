//! What is expected of any command: a starter file, a gallery, completions, streams and plain text.

use std::f64::consts::PI;
use std::fs::File;

use crate::support::*;

#[test]
fn the_starter_file_runs_and_never_replaces_another() {
    let desk = Desk::with(&[]);
    assert_eq!(
        (desk.run("new").code, desk.run("new cans/tall").code),
        (0, 0)
    );
    for command in ["solve problem.toml", "trace cans/tall.toml"] {
        let printed = desk.run(&format!("{command} --json"));
        assert_eq!((printed.code, printed.err.as_str()), (0, ""));
        assert_close(
            &numbers(&printed.json()["x"]),
            &[PI.sqrt().recip(), 1.0],
            1e-6,
        );
    }
    desk.write("problem.toml", "mine");
    let again = desk.run("new");
    assert_eq!(
        (again.code, desk.read("problem.toml").as_str()),
        (2, "mine")
    );
    assert_mentions(&again.err, "already exists");
}

#[test]
fn the_gallery_holds_every_problem_of_the_experiments() {
    let desk = Desk::with(&[]);
    let listed = desk.run("gallery --json").json();
    let listed = listed["problems"].as_array().unwrap();
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/experiments/problems");
    assert_eq!(listed.len(), std::fs::read_dir(folder).unwrap().count());
    for problem in listed {
        let name = problem["name"].as_str().unwrap();
        let text = std::fs::read_to_string(format!("{folder}/{name}.toml")).unwrap();
        assert_eq!(desk.run(&format!("gallery {name}")).out, text);
        assert!(problem["title"].is_string(), "{name}");
    }
}

#[test]
fn a_name_stands_for_a_file_unless_there_is_one() {
    let desk = Desk::with(&[]);
    let x = |command| numbers(&desk.run(command).json()["x"]);
    std::fs::create_dir(desk.path("production")).unwrap();
    assert_close(&x("solve production --json")[..2], &[2.0, 6.0], 1e-6);
    assert_mentions(&desk.run("trace wide-disk").err, "did you mean `wide-disc`");
    desk.write(
        "ramp",
        text("minimize (x - 7)^2", &[""; 0], &["x: start = 1"]),
    );
    assert_close(&x("trace ramp --json"), &[7.0], 1e-6);
    desk.write("saddle.toml", desk.read("ramp"));
    assert_close(&x("trace saddle --json"), &[7.0], 1e-6);
    assert_eq!(desk.run("trace saddle --csv saddle.toml").code, 2);
}

#[test]
fn completions_know_commands_options_and_values() {
    for shell in ["bash", "zsh", "fish"] {
        let script = Desk::with(&[]).run(&format!("completions {shell}")).out;
        for word in ["portrait", "t-end", "rosenbrock"] {
            assert_mentions(&script, word);
        }
    }
}

#[test]
fn no_color_is_heeded() {
    let desk = Desk::with(&[]);
    let is_styled = |no_color| {
        let mut command = desk.command("--help");
        command.env("CLICOLOR_FORCE", "1").env("NO_COLOR", no_color);
        Printed::by(&mut command).out.contains('\x1b')
    };
    assert!(is_styled("") && !is_styled("1"));
}

#[cfg(unix)]
#[test]
fn a_dash_is_a_standard_stream() {
    let desk = Desk::with(&["ramp"]);
    let mut command = desk.command("trace - --at 0,1 --csv -");
    let printed = Printed::by(command.stdin(File::open(desk.path("ramp.toml")).unwrap()));
    assert!(printed.out.starts_with("t,x,objective") && printed.out.lines().count() == 3);
    assert_mentions(&printed.err, "reached at t = 1");
    assert_eq!(desk.run("trace ramp --csv - --json").code, 2);
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let desk = Desk::with(&[]);
    for arguments in [
        "--help",
        "gallery",
        "completions bash",
        "solve ramp",
        "rate ramp --json",
    ] {
        let mut command = desk.command(arguments);
        let printed = Printed::by(command.stdout(File::create("/dev/full").unwrap()));
        assert_eq!(printed.code, 2, "{arguments}");
        assert_mentions(&printed.err, "cannot write");
    }
}

#[test]
fn a_hessian_too_dense_to_hold_is_named() {
    const N: usize = 8100;
    let desk = Desk::with(&[]);
    let variables: Vec<_> = (0..N).map(|i| format!("x{i}: start = 1")).collect();
    let weights = Vec::from_iter((0..N).map(|i| 2.0 + (i as f64).sin()));
    let (a, b) = (linear(&[1.0; N]), linear(&weights));
    let goal = format!("minimize ({a})^2*({b})^2");
    desk.write("dense.toml", text(&goal, &[""; 0], &variables));
    for command in [
        "solve",
        "trace --integrator rosenbrock",
        "trace --flow newton",
    ] {
        let printed = desk.run(&format!("{command} dense.toml"));
        assert_eq!(printed.code, 2, "{command}");
        assert_mentions(&printed.err, "the Hessian is too dense");
    }
    assert_eq!(desk.run("trace dense.toml --t-end 1e-15").code, 0);
}
