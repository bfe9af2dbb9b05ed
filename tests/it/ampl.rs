//! The AMPL solver protocol. `.ci/pyomo_check.py` tries it from Pyomo.

use crate::support::*;

/// Minimise x² subject to x ≥ 3, whose objective rises by 6 for each unit of the bound.
const STUB: &str = "g3 1 1 0\n1 1 1 0 0\n0 1\n0 0\n0 1 0\n0 0 0 1\n0 0 0 0 0\n1 1\n0 0\n0 0 0 0 0
C0\nn0\nO0 0\no5\nv0\nn2\nr\n2 3\nb\n3\nk0\nJ0 1\n0 1\nG0 1\n0 0\n";

/// The dual, the value and the result code.
fn answer(desk: &Desk) -> Vec<f64> {
    let text = desk.read("stub.sol");
    let words: Vec<_> = text
        .split_whitespace()
        .take_while(|word| *word != "suffix")
        .collect();
    let [dual, x, "objno", "0", code] = words[words.len() - 5..] else {
        panic!("{text}")
    };
    [dual, x, code].map(|word| word.parse().unwrap()).to_vec()
}

#[test]
fn a_stub_gets_its_solution_file() {
    let desk = Desk::with(&[]);
    desk.write("stub.nl", STUB);
    for stub in ["stub", "stub.nl"] {
        assert_eq!(desk.run(&format!("{stub} -AMPL")).code, 0);
        assert_close(&answer(&desk), &[6.0, 3.0, 0.0], 1e-6);
    }
    assert_mentions(
        &desk.run("-v").out,
        concat!("relaxflow ", env!("CARGO_PKG_VERSION")),
    );
}

#[test]
fn options_come_from_the_environment_and_then_the_arguments() {
    let desk = Desk::with(&[]);
    desk.write("stub.nl", STUB);
    for (arguments, code) in [("", 400.0), ("max_steps=100", 0.0)] {
        let mut command = desk.command(&format!("stub -AMPL {arguments}"));
        Printed::by(command.env("relaxflow_options", "tol 1e-9 max_steps=0"));
        assert_eq!(answer(&desk)[2], code);
    }
    let printed = desk.run("stub -AMPL timelimit=3");
    assert_eq!(printed.code, 2);
    assert_mentions(&printed.err, "did you mean `time_limit`");
}
