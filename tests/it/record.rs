//! Every output reads the same record of a run.

use relaxflow::experiments::internal::Record;
use relaxflow::experiments::internal::columns::{ADDED, KKT_RESIDUAL, OBJECTIVE, PHI};
use serde_json::json;

use crate::support::*;

/// The last value in a column of a CSV file.
fn last(desk: &Desk, file: &str, name: &str) -> Option<f64> {
    let mut rows = csv::Reader::from_path(desk.path(file)).unwrap();
    let column = rows.headers().unwrap().iter().position(|own| own == name)?;
    rows.records().last()?.unwrap()[column].parse().ok()
}

#[test]
fn the_named_results_are_the_keys_of_the_json() {
    let end = trace(&case("example-1977"), "t-end = 1");
    let mut named = json!({});
    (end.results().into_iter()).for_each(|(name, value)| named[name] = json!(value));
    let mut serialised = json!(end);
    for object in [&mut named, &mut serialised] {
        (object.as_object_mut().unwrap())
            .retain(|_, value| !value.is_null() && *value != json!({}));
    }
    assert_eq!(named, serialised);
}

#[test]
fn a_column_has_one_value_in_json_csv_sweeps_and_claims() {
    let desk = Desk::with(&["example-1977"]);
    let run = "example-1977.toml --integrator rk4 --t-end 1";
    let end = desk
        .run(&format!("trace {run} --at 1 --json --csv one.csv"))
        .json();
    desk.run(&format!(
        "trace {run} --flow safe --flow barrier --csv two.csv"
    ));
    desk.run(&format!("sweep {run} --vary step=0.01 --csv sweep.csv"));
    for column in [OBJECTIVE, PHI, KKT_RESIDUAL].iter().chain(ADDED) {
        let (name, value) = (column.name, end[column.name].as_f64().unwrap());
        for file in ["one.csv", "two.csv", "sweep.csv"] {
            assert_eq!(last(&desk, file, name), Some(value), "{name} in {file}");
        }
        let study = "problem = 'example-1977.toml'\n[[run]]\nstudy = 'trace'\nintegrator = 'rk4'\nt-end = 1";
        desk.write(
            "claim.toml",
            format!("{study}\nclaims = [{{ of = '{name}', equals = {value:?} }}]"),
        );
        assert_eq!(desk.run("reproduce claim.toml").code, 0, "{name}");
    }
}

/// Each line of `text` with one more cell.
fn with_energy(text: &str) -> String {
    let cell = |k: usize| {
        if k == 0 {
            "energy".to_owned()
        } else {
            format!("{k}.5")
        }
    };
    (text.lines().enumerate())
        .map(|(k, line)| format!("{line},{}\n", cell(k)))
        .collect()
}

#[test]
fn a_column_that_follows_the_released_ones_is_merged_and_drawn() {
    let desk = Desk::with(&[]);
    desk.run("trace example-1977 --t-end 1 --csv trace.csv");
    desk.run("sweep example-1977 --vary t-end=1,2,3 --csv sweep.csv");
    for name in ["trace", "sweep"] {
        let file = format!("{name}.csv");
        desk.write(&file, with_energy(&desk.read(&file)));
        let printed = desk.run(&format!("plot {file} --panels energy"));
        assert_eq!(printed.code, 0, "{}", printed.err);
        assert_mentions(&desk.read(&format!("{name}.svg")), "\nenergy");
    }
    desk.run("merge sweep.csv --csv merged.csv");
    assert_eq!(desk.read("merged.csv"), desk.read("sweep.csv"));
}
