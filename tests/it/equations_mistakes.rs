//! The ways of writing a flow, and the caret and the advice that each mistake gets.

use crate::support::*;

const BOWL: &str = "minimize = '(a^2 + b^2)/2'\nvariables = { a.start = 1, b.start = 1 }";

fn desk() -> Desk {
    let desk = Desk::with(&[]);
    desk.write("bowl.toml", BOWL);
    desk
}

/// Checks that the command is refused with this `advice`, and with its carets under `place`.
#[track_caller]
fn assert_mistake(printed: &Printed, place: &str, advice: &str) {
    assert_eq!(printed.code, 2, "{}", printed.err);
    assert_mentions(&printed.err, advice);
    let lines = Vec::from_iter(printed.err.lines());
    let carets = lines
        .iter()
        .position(|line| line.ends_with('^'))
        .expect(&printed.err);
    let marked = lines[carets - 1]
        .chars()
        .zip(lines[carets].chars())
        .filter(|pair| pair.1 == '^');
    assert_eq!(
        String::from_iter(marked.map(|pair| pair.0)),
        place,
        "{}",
        printed.err
    );
}

#[test]
fn mistakes_on_the_command_line() {
    let desk = desk();
    for (option, text, place, advice) in [
        ("--flow", "x' = -grd(x)", "grd", "did you mean `grad`?"),
        ("--flow", "x' = -grad", "grad", "write grad(…)"),
        ("--flow", "x' = -∇F(x)", "∇", "write grad(x)"),
        (
            "--flow",
            "x' = -gama*x; gamma = 1",
            "gama",
            "did you mean `gamma`?",
        ),
        ("--flow", "x' = -p", "p", "an equation if it is a state"),
        ("--flow", "x' = -a", "a", "write x[1]"),
        (
            "--flow",
            "x' = [1, 2, 3]",
            "[1, 2, 3]",
            "but x is a vector of 2",
        ),
        (
            "--flow",
            "x' = -x; next(y) = y",
            "next(y)",
            "mixes primes with `next`",
        ),
        ("--flow", "x' = -x; y(0) = 1", "y(0)", "unknown state `y`"),
        ("--flow", "x' = -xstar", "xstar", "can only be watched"),
        ("--watch", "e = F(y)", "y", "unknown name `y`"),
        ("--watch", "t = 1", "t", "choose a new name"),
        (
            "--watch",
            "e = noise()",
            "noise()",
            "belongs in an algorithm",
        ),
    ] {
        for command in ["trace bowl.toml", "sweep bowl.toml --start 1,2"] {
            assert_mistake(
                &Printed::by(desk.command(command).args([option, text])),
                place,
                advice,
            );
        }
    }
}

#[test]
fn mistakes_in_a_file() {
    let desk = desk();
    for (text, place, advice) in [
        ("[start]\nx' = 1", "'", "\"x'\" = 1"),
        ("[start]\n\"x'\" = [1, 'x[1]']", "'x[1]'", "the whole list"),
        ("[parameter]", "parameter", "did you mean `parameters`?"),
        (
            "[[reset]]\nwhen = 't = 1'\nthen = 'x = 0'",
            "t = 1",
            "needs <",
        ),
        (
            "[[reset]]\nwhen = 'x < 1'\nthen = 'x = 0'",
            "x",
            "a single number is needed",
        ),
        (
            "[[reset]]\nwhen = 't > 1'\nthen = 's = 0'",
            "s",
            "unknown state",
        ),
        ("[watch]\ne = 'x*x'", "x*x", "dot(a, b)"),
    ] {
        desk.write("f.toml", format!("equations = [\"x'' = -x\"]\n{text}"));
        assert_mistake(&desk.run("trace bowl.toml --flow f.toml"), place, advice);
    }
}

#[test]
fn a_file_may_be_laid_out_in_any_usual_way() {
    let desk = desk();
    for (name, text) in [
        (
            "f.toml",
            "equations = \"\"\"\np = grad(x)\nx' = -p\n  - p .* [0, 1]\n\"\"\"",
        ),
        (
            "f.toml",
            "equations = [\"x' = -w .* x/c\"]\n[parameters]\nc = 1_000\nw = [\n1_000, # slow\n2e3,\n]",
        ),
        (
            "f.txt",
            "# Two rates\r\nw = [1,\r\n  2]\r\n\r\nx' = -w .* x # decay\r\n",
        ),
    ] {
        desk.write(name, text);
        let end = desk
            .run(&format!("trace bowl.toml --flow {name} --t-end 1 --json"))
            .json();
        assert_close(&numbers(&end["x"]), &[-1.0, -2.0].map(f64::exp), 1e-8);
    }
}

#[test]
fn an_algorithm_that_diverges_blames_its_step() {
    let model = crate::equations::parabola(4.0, 1.0);
    for keys in ["", "t-end = 5000"] {
        let end = crate::equations::trace_of(&model, "accelerated-gradient:s=3", keys);
        assert_mentions(&end.reason.unwrap(), "step may be too long");
    }
}

#[test]
fn a_flow_without_a_value_is_blamed_itself() {
    let printed = desk().run("trace bowl.toml --flow x'=log(-1-x^2)");
    assert_mentions(&printed.err, "the flow has no value at any start");
    assert!(!printed.err.contains("Phase I"), "{}", printed.err);
}

#[test]
fn a_mistake_in_the_flow_of_an_experiment_has_one_excerpt() {
    let desk = desk();
    let run = "problem = 'bowl.toml'\nstudy = 'trace'\nflow = \"x' = +* 2\"";
    desk.write("checks.toml", format!("[[run]]\n{run}"));
    let printed = desk.run("reproduce checks.toml");
    assert_mistake(&printed, "\"x' = +* 2\"", "not `*`\n");
}
