//! What each release offered still works. Each has a folder in `tests/released`, named after its
//! commit, with its own examples and results: never edit them to make a change pass.

use std::collections::BTreeMap;
use std::fs;

use serde::Deserialize;
use serde_json::Value;

use crate::support::Desk;

const FOLDER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/released");
const RELEASES: [&str; 2] = ["c9ed800", "6c19487"];

/// The Rust names of 6c19487 are checked in `interface`.
#[expect(unused, reason = "it is only compiled")]
mod names {
    include!("../released/c9ed800/names.rs");
}

/// Each example checks its own result.
macro_rules! examples {
    ($release:literal: $($name:ident)+) => {$(
        mod $name {
            include!(concat!("../released/", $release, "/examples/", stringify!($name), ".rs"));

            #[test]
            fn runs() {
                main().unwrap();
            }
        }
    )+};
}

examples!("c9ed800": own_barrier own_field own_integrator own_problem);

/// Its other examples are those of the release before.
mod second {
    examples!("6c19487": nesterov own_integrator);
}

fn desk_with_stored_files(release: &str) -> Desk {
    let desk = Desk::with(&[]);
    for file in fs::read_dir(format!("{FOLDER}/{release}/stored")).unwrap() {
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
    for release in RELEASES {
        let text = fs::read_to_string(format!("{FOLDER}/{release}/outputs.toml")).unwrap();
        let desk = desk_with_stored_files(release);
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
}

#[test]
fn commands_options_problems_and_experiments_keep_their_names() {
    let text = fs::read_to_string(format!("{FOLDER}/6c19487/names.toml")).unwrap();
    for (command, names) in toml::from_str::<BTreeMap<String, String>>(&text).unwrap() {
        let printed = Desk::with(&[]).run(&command).out;
        // A name opens its line, or follows its short form.
        let openings = printed
            .lines()
            .flat_map(|line| line.split_whitespace().take(2));
        let listed: Vec<_> = openings.map(|word| word.trim_end_matches(',')).collect();
        for name in names.split(' ') {
            assert!(listed.contains(&name), "{command} has lost {name}");
        }
    }
}

#[test]
fn stored_results_are_drawn() {
    let first = [
        ("solve", "iteration"),
        ("trace", "φ"),
        ("rate", "φ"),
        ("compare", "field evaluations"),
        ("portrait", "x"),
        ("shard-1", "volume"),
    ];
    let second = [
        ("solve", "P[2,1]"),
        ("trace", "w[3]"),
        ("traces", "safe:alpha=2"),
        ("rate", "φ"),
        ("rates", "step 0.5"),
        ("compare", "field evaluations"),
        ("portrait", "x"),
        ("shard-1", "appetite"),
        ("basins", "x at the start"),
    ];
    for (release, labels) in RELEASES.into_iter().zip([&first[..], &second]) {
        let desk = desk_with_stored_files(release);
        for &(name, label) in labels {
            let printed = desk.run(&format!("plot {name}.csv"));
            assert_eq!(printed.code, 0, "{release}, {name}: {}", printed.err);
            let figure = desk.read(&format!("{name}.svg"));
            let has_label = figure.split(['<', '>']).any(|text| text.trim() == label);
            assert!(has_label, "{release}, {name}: no {label}");
        }
    }
}

#[test]
fn stored_shards_merge_and_serve_as_starts() {
    for (release, problem) in RELEASES.into_iter().zip(["can.toml", "assets.toml"]) {
        let desk = desk_with_stored_files(release);
        desk.run("merge shard-1.csv shard-2.csv --csv all.csv");
        let second = desk.read("shard-2.csv");
        let whole = desk.read("shard-1.csv") + second.split_once('\n').unwrap().1;
        assert_eq!(desk.read("all.csv"), whole);
        let again = desk.run(&format!("sweep {problem} --starts-from all.csv --json"));
        assert_eq!(again.json()["runs"], 2);
    }
}

/// Rows are taken over only under the same digest, which is meant to change with the version alone.
#[test]
fn a_stored_sweep_is_resumed() {
    let desk = desk_with_stored_files("6c19487");
    let whole = desk.read("basins.csv");
    let first_run: String = whole.split_inclusive('\n').take(2).collect();
    desk.write("basins.csv", &first_run);
    let printed = desk.run("sweep wells.toml --starts-from starts.csv --csv basins.csv --resume");
    assert_eq!(printed.code, 0, "{}", printed.err);
    let resumed = desk.read("basins.csv");
    assert!(
        resumed.starts_with(&first_run) && resumed.lines().count() == 3,
        "{resumed}"
    );
}
