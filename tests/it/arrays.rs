//! Models with arrays and data, through the commands.

use serde_json::Value;

use crate::support::*;

/// The results of `solve` and of `trace`, which must both find a minimum.
fn minima(arguments: &str) -> [Value; 2] {
    ["solve", "trace"].map(|command| {
        let printed = Desk::with(&[]).run(&format!("{command} {arguments} --json"));
        assert_eq!(printed.code, 0, "{command} {arguments}: {}", printed.err);
        let result: Value = serde_json::from_str(&printed.out).unwrap();
        assert_eq!(result["verdict"], "minimum");
        result
    })
}

fn x(result: &Value) -> Vec<f64> {
    serde_json::from_value(result["x"].clone()).unwrap()
}

#[track_caller]
fn assert_objective(result: &Value, expected: f64) {
    assert_close(&[result["objective"].as_f64().unwrap()], &[expected], 1e-8);
}

#[test]
fn the_chain_hangs_as_its_statics_say() {
    for n in [10, 100] {
        // The slope of link k is the weight that it carries, over a tension that is the same in all.
        let link = 2.0 / f64::from(n);
        let slopes = |tension: f64| (0..n).map(move |k| (f64::from(2 * k + 1 - n) / 2.0) / tension);
        let span = |tension| slopes(tension).map(|s| link / s.hypot(1.0)).sum::<f64>();
        let (mut low, mut high) = (0.0, 1e3);
        for _ in 0..100 {
            let middle = f64::midpoint(low, high);
            *(if span(middle) < 1.0 {
                &mut low
            } else {
                &mut high
            }) = middle;
        }
        let mut heights = vec![0.0];
        for slope in slopes(low) {
            heights.push(heights[heights.len() - 1] + link * slope / slope.hypot(1.0));
        }
        for result in minima(&format!("chain --set n={n}")) {
            assert_close(&x(&result)[heights.len()..], &heights, 1e-6);
            assert_objective(&result, heights.iter().sum::<f64>() / f64::from(n));
        }
    }
}

#[test]
fn a_convex_cost_ships_by_the_north_west_corner_rule() {
    // Source i sends to sink j the overlap of their shares of the whole.
    let supplied = |i: i32| f64::from(i * (i + 1)) / 21.0;
    let pairs = || (1..=20).flat_map(|i| (1..=20).map(move |j| (i, j)));
    let overlap = |(i, j): (i32, i32)| {
        (supplied(i).min(f64::from(j)) - supplied(i - 1).max(f64::from(j - 1))).max(0.0)
    };
    let cost = |(i, j)| (f64::from(i - j) / 20.0).powi(2) * overlap((i, j));
    for result in minima("shipping") {
        assert_close(&x(&result), &pairs().map(overlap).collect::<Vec<_>>(), 1e-5);
        assert_objective(&result, pairs().map(cost).sum());
    }
}

#[test]
fn a_cart_without_a_limit_is_pushed_along_a_straight_line() {
    for result in minima("control --set limit=9 --set n=20") {
        assert_objective(&result, 12.0 / (1.0 - 1.0 / 400.0));
    }
}

#[test]
fn a_flow_that_drifts_comes_to_rest_on_a_constraint_without_terms() {
    let printed = Desk::with(&[]).run("trace control --flow stable --max-steps 20000 --json");
    let result: Value = serde_json::from_str(&printed.out).unwrap();
    assert_eq!(result["status"], "converged");
    assert_close(
        &[result["objective"].as_f64().unwrap()],
        &[13.030_024_51],
        1e-6,
    );
}

#[test]
fn the_other_models_agree_with_scipy() {
    for (name, objective) in [
        ("portfolio", -0.034_292_754_183_817),
        ("logistic", 0.476_230_432_392_819),
        // Its constraint v[1] = 0 has no term but one that is zero.
        ("control", 13.030_024_509_803_92),
    ] {
        (minima(name).iter()).for_each(|result| assert_objective(result, objective));
    }
    let fit = [
        2.005_306_093,
        1.160_368_951,
        0.461_433_164,
        0.0,
        0.380_553_172,
    ];
    (minima("logistic").iter()).for_each(|result| assert_close(&x(result), &fit, 1e-5));
}

/// The nearest point to the numbers in a file, which lies in a folder of its own.
fn with_data() -> Desk {
    let desk = Desk::with(&[]);
    std::fs::create_dir(desk.path("fit")).unwrap();
    desk.write("fit/data.csv", "name;a\np;1,5\nq;-2\n");
    desk.write(
        "fit/near.toml",
        "minimize = 'sum((x[i] - a[i])^2 for i in 1:length(a))'\n\
         parameters.a = { file = 'data.csv', column = 'a' }\n\
         variables.x = { size = 'length(a)', start = 1, lower = 0, upper = 3 }",
    );
    desk
}

#[test]
fn no_output_replaces_a_data_file() {
    let desk = with_data();
    desk.write(
        "fit/e.toml",
        "problem = 'other.toml'\n[[run]]\nname = 'a'\nstudy = 'trace'",
    );
    desk.write(
        "fit/other.toml",
        desk.read("fit/near.toml").replace("data.csv", "e-a.csv"),
    );
    desk.write("fit/e-a.csv", desk.read("fit/data.csv"));
    let commands = ["solve", "trace", "rate", "compare", "sweep", "portrait"];
    let commands = commands.map(|command| format!("{command} fit/near.toml --csv fit/data.csv"));
    let others = [
        "trace fit/near.toml --report fit/data.csv",
        "reproduce fit/e.toml --out fit",
    ];
    for command in commands.iter().map(String::as_str).chain(others) {
        let printed = desk.run(command);
        assert_mentions(&printed.err, "would overwrite");
        assert_eq!(printed.code, 2);
    }
    for name in ["fit/data.csv", "fit/e-a.csv"] {
        assert_eq!(desk.read(name), "name;a\np;1,5\nq;-2\n");
    }
}

#[test]
fn shards_on_other_data_do_not_merge() {
    let desk = with_data();
    assert_eq!(
        desk.run("sweep fit/near.toml --shard 1/2 --csv 1.csv").code,
        0
    );
    desk.write("fit/data.csv", "name;a\np;1,6\nq;-2\n");
    assert_eq!(
        desk.run("sweep fit/near.toml --shard 2/2 --csv 2.csv").code,
        0
    );
    assert_mentions(&desk.run("merge 1.csv 2.csv").err, "different sweeps");
}

#[test]
fn a_sweep_varies_a_size_unless_that_changes_its_columns() {
    let desk = Desk::with(&[]);
    assert_eq!(desk.run("sweep polytope --vary n=10,20").code, 0);
    let refused = desk.run("sweep portfolio --vary n=30,40 --csv runs.csv");
    assert_mentions(
        &refused.err,
        "n=40 changes the number of variables from 30 to 40",
    );
    assert_eq!(std::fs::read_dir(desk.path("")).unwrap().count(), 0);
}

#[test]
fn tables_fit_the_terminal_and_summarise_arrays() {
    let desk = Desk::with(&[]);
    let row = format!("{} <= 1", linear(&[1.0; 80]));
    let variables: Vec<_> = (0..80)
        .map(|i| format!("x{i}: start = 0.001, lower = 0"))
        .collect();
    desk.write("long.toml", text("maximize x0", &[row], &variables));
    let printed = |arguments| Printed::by(desk.command(arguments).env("COLUMNS", "80")).out;
    for arguments in [
        "solve long",
        "rate long",
        "trace long --at 1",
        "sweep long --starts 2",
        "solve chain",
    ] {
        let widest = printed(arguments)
            .lines()
            .map(|line| line.chars().count())
            .max();
        assert!(widest.unwrap() <= 80, "{arguments}: {}", printed(arguments));
    }
    let plan = printed("solve shipping");
    assert_mentions(&plan, "20 × 20");
    assert!(!plan.contains("P[1,1]"));
}

#[test]
fn figures_show_every_entry_of_an_array() {
    let desk = Desk::with(&[]);
    desk.run("trace shipping --plot a.svg --csv a.csv");
    desk.run("plot a.csv --plot b.svg");
    desk.run("solve chain --plot c.svg");
    for (name, words) in [
        ("a.svg", "P at t = "),
        ("b.svg", "P at t = "),
        ("c.svg", "iteration 0"),
    ] {
        assert_mentions(&desk.read(name), words);
        assert!(!desk.read(name).contains("the first"));
    }
    let printed = desk.run("sweep shipping --starts 2 --axes P[1,1],P[2,1] --plot d.svg");
    assert_eq!(printed.code, 0, "{}", printed.err);
    assert_mentions(&desk.read("d.svg"), "P[2,1] at the start");
}

#[test]
fn a_row_of_totals_is_not_taken_for_data_silently() {
    let desk = with_data();
    desk.write("fit/data.csv", "name,a\np,1\nq,2\nTotal,3\n");
    let warning = "line 4 of `data.csv` is labelled `Total`";
    assert_mentions(&desk.run("solve fit/near.toml").err, warning);
}
