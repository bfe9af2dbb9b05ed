//! Every row of the table of options reaches the command, experiment files, sweeps, Python and the manual.

use std::fs;

use relaxflow::Options;
use relaxflow::experiments::internal::{OPTIONS, OptionKind, Row};

use crate::support::*;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

fn numeric() -> impl Iterator<Item = &'static Row> {
    (OPTIONS.iter()).filter(|row| matches!(row.kind, OptionKind::Number | OptionKind::Count))
}

#[test]
fn a_command_has_just_the_options_that_the_table_gives_it() {
    for command in ["solve", "trace", "rate", "compare", "sweep", "portrait"] {
        let help = Desk::with(&[]).run(&format!("{command} --help")).out;
        for row in OPTIONS {
            let is_listed = (help
                .lines()
                .filter_map(|line| line.trim().strip_prefix("--")))
            .any(|line| line.trim_start_matches("no-").split(' ').next() == Some(row.name));
            assert_eq!(
                is_listed,
                row.commands.contains(&command),
                "{command} {}",
                row.name
            );
        }
    }
}

#[test]
fn a_key_of_an_experiment_file_sets_the_field_of_its_name() {
    for row in numeric() {
        let read = options(&format!("{} = 7", row.name));
        let changed = OPTIONS.iter().filter(|other| other.is_given(&read));
        assert_eq!(Vec::from_iter(changed.map(|row| row.name)), [row.name]);
        assert_eq!(row.field, row.name.replace('-', "_"));
    }
    let fault = toml::from_str::<Options>("t_end = 1").unwrap_err();
    assert_mentions(fault.message(), "unknown field `t_end`");
}

#[test]
fn varying_an_option_gives_the_run_that_its_flag_gives() {
    let desk = Desk::with(&[]);
    for row in numeric().filter(|row| row.commands.contains(&"sweep")) {
        let value = if row.kind == OptionKind::Count {
            5.0
        } else {
            0.0625
        };
        let (name, value) = (row.name, if row.name == "time-limit" { 1e3 } else { value });
        let flow = if name == "epsilon" {
            "release"
        } else {
            "barrier"
        };
        let run = format!("example-1977 --flow {flow} --integrator dopri5 --json");
        desk.run(&format!("sweep {run} --vary {name}={value} --csv runs.csv"));
        let trace = desk.run(&format!("trace {run} --{name} {value}")).json();
        let mut rows = csv::Reader::from_path(desk.path("runs.csv")).unwrap();
        let t = rows.headers().unwrap().iter().position(|name| name == "t");
        let found = rows.records().next().unwrap().unwrap()[t.unwrap()].parse();
        assert_eq!(found.ok(), trace["t"].as_f64(), "{name}");
    }
}

/// The stamps are those that the format's version 2 wrote.
#[test]
fn a_sweep_keeps_its_stamp_until_a_later_option_is_given() {
    let desk = Desk::with(&[]);
    let stamp = |options: &str| {
        desk.run(&format!(
            "sweep example-1977 --starts 2 {options} --csv runs.csv"
        ));
        desk.read("runs.csv")
            .lines()
            .last()
            .unwrap()
            .rsplit(',')
            .find(|cell| cell.contains('/'))
            .unwrap()
            .to_owned()
    };
    assert_eq!(stamp(""), "11f2044caaa0/2");
    assert_eq!(
        stamp("--flow safe:alpha=2 --rtol 1e-6 --max-steps 500"),
        "e9e206598c94/2"
    );
    assert_eq!(
        stamp("--vary tol=1e-6,1e-7 --rate --barrier power:2 --t-end 3"),
        "9349ddc2e1c8/4"
    );
    assert_ne!(stamp("--longest-step 1"), stamp(""));
}

#[test]
fn the_manual_has_a_row_for_each_option() {
    let page = fs::read_to_string(format!("{ROOT}/docs/commands.md")).unwrap();
    let cells = page
        .lines()
        .filter_map(|line| line.strip_prefix("| ")?.split(" | ").next());
    let flags = Vec::from_iter(cells.flat_map(|cell| cell.split([' ', '`'])));
    for row in OPTIONS {
        let spellings = [format!("--{}", row.name), format!("--no-{}", row.name)];
        assert!(
            spellings.iter().any(|flag| flags.contains(&&**flag)),
            "{}",
            row.name
        );
    }
}

/// Python takes any row as a keyword by itself. Only its type hints need to be written out, and
/// here only those that all the functions share.
#[test]
fn pythons_type_hints_are_those_of_the_table() {
    let hint = |row: &Row| {
        let hint = match row.kind {
            OptionKind::Flag => "bool".to_owned(),
            OptionKind::Count => "int | None".to_owned(),
            OptionKind::Number => "float | None".to_owned(),
            OptionKind::List | OptionKind::WordOrList => "ArrayLike | None".to_owned(),
            OptionKind::Texts => "str | list[str] | None".to_owned(),
            OptionKind::Word([]) => "str | None".to_owned(),
            OptionKind::Word(words) => format!("Literal{words:?} | None"),
        };
        format!("    {}: {hint}\n", row.field)
    };
    let [basic, of_solve] = [true, false].map(|is_basic| {
        let rows =
            Row::used_by("solve").filter(|row| row.commands.contains(&"compare") == is_basic);
        String::from_iter(rows.map(hint))
    });
    let is_shared = |row: &&Row| !row.commands.contains(&"solve") && !row.is_repeatable;
    let shared = String::from_iter(Row::used_by("compare").filter(is_shared).map(hint));
    let expected = format!(
        "\"\"\"Type hints that `tests/it/options.rs` writes from the table of options. Do not edit them.\"\"\"\n\n\
         from typing import Literal, TypedDict\n\nfrom numpy.typing import ArrayLike\n\n\n\
         class Basic(TypedDict, total=False):\n{basic}\n\n\
         class SolveOptions(Basic, total=False):\n{of_solve}\n\n\
         class Shared(Basic, total=False):\n{shared}"
    );
    let path = format!("{ROOT}/crates/python/relaxflow/_keywords.py");
    if std::env::var_os("UPDATE_INTERFACE").is_some() {
        fs::write(&path, &expected).unwrap();
    }
    let found = fs::read_to_string(path).unwrap();
    assert_eq!(found, expected, "run this test with UPDATE_INTERFACE=1");
}
