//! What release 0.1.0 offered still works. The files of `tests/released` are its own: never edit
//! them to make a change pass.

use std::collections::BTreeMap;
use std::fs;

use serde::Deserialize;
use serde_json::Value;

use crate::support::Desk;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");

#[expect(unused, reason = "it is only compiled")]
mod names {
    include!("../released/names.rs");
}

/// Each example checks its own result.
macro_rules! examples {
    ($($name:ident)+) => {$(
        mod $name {
            include!(concat!("../released/examples/", stringify!($name), ".rs"));

            #[test]
            fn runs() {
                main().unwrap();
            }
        }
    )+};
}

examples!(own_barrier own_field own_integrator own_problem);

fn desk_with_stored_files() -> Desk {
    let desk = Desk::with(&[]);
    for file in fs::read_dir(format!("{FOLDER}/stored")).unwrap() {
        let file = file.unwrap();
        fs::copy(file.path(), desk.path(file.file_name().to_str().unwrap())).unwrap();
    }
    desk
}

/// Whether the value, or an entry of it, has a key such as `runs.error`.
fn has(value: &Value, key: &str) -> bool {
    match (value, key.split_once('.')) {
        (Value::Array(entries), _) => entries.iter().any(|entry| has(entry, key)),
        (_, Some((first, rest))) => has(&value[first], rest),
        (_, None) => value.get(key).is_some(),
    }
}

#[test]
fn json_keys_and_csv_columns_stay() {
    #[derive(Deserialize)]
    struct Output {
        code: i32,
        keys: String,
        columns: Option<String>,
    }
    let text = fs::read_to_string(format!("{FOLDER}/outputs.toml")).unwrap();
    let desk = desk_with_stored_files();
    for (command, output) in toml::from_str::<BTreeMap<String, Output>>(&text).unwrap() {
        let csv = output.columns.as_ref().map_or("", |_| "--csv out.csv");
        let printed = desk.run(&format!("{command} --json {csv}"));
        assert_eq!(printed.code, output.code, "{command}: {}", printed.err);
        let lines = printed.out.lines();
        let json = Value::Array(lines.map(|line| line.parse().unwrap()).collect());
        for key in output.keys.split(' ') {
            assert!(has(&json, key), "{command} has lost {key}");
        }
        if let Some(columns) = output.columns {
            // A new column may only follow the old ones.
            let found = desk.read("out.csv").replace('\n', ",");
            assert!(found.starts_with(&(columns + ",")), "{command}: {found}");
        }
    }
}

#[test]
fn stored_results_open() {
    let desk = desk_with_stored_files();
    for (name, label) in [
        ("solve", "iteration"),
        ("trace", "φ"),
        ("rate", "φ"),
        ("compare", "field evaluations"),
        ("portrait", "x"),
        ("shard-1", "volume"),
    ] {
        let printed = desk.run(&format!("plot {name}.csv"));
        assert_eq!(printed.code, 0, "{name}: {}", printed.err);
        let figure = desk.read(&format!("{name}.svg"));
        assert!(figure.contains(&format!("\n{label}\n")), "{name}");
    }
    desk.run("merge shard-1.csv shard-2.csv --csv all.csv");
    let second = desk.read("shard-2.csv");
    let whole = desk.read("shard-1.csv") + second.split_once('\n').unwrap().1;
    assert_eq!(desk.read("all.csv"), whole);
    let again = desk.run("sweep can.toml --starts-from all.csv --json");
    assert_eq!(again.json()["runs"], 2);
}
