//! Sweeps of several problems, labels and output times, against closed forms and single traces.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use relaxflow::experiments::Sweep;
use relaxflow::experiments::output::CsvFile;
use relaxflow::{Bounds, FnProblem, Problem};
use serde_json::{Value, json};

use crate::support::*;

const RANDOM: &str = "minimize = 'norm(A*x - b)^2/2'
subject_to = ['sum(x) = 1']
parameters = { A = { size = [6, 4], random = 'normal' }, b = { size = 6, random = 'uniform' } }
variables = { x = { size = 4, start = 0.25, lower = 0 } }";

/// The gradient flow on `bowl-K.toml` is x = exp(−K·t), and a step h of Euler's multiplies x by 1 − K·h.
fn desk() -> Desk {
    let desk = Desk::with(&["example-1977", "empty-set"]);
    for k in ["0.5", "1", "1.25"] {
        let bowl = "minimize = 'k*x^2/2'\nvariables = { x = { start = 1 } }";
        desk.write(
            &format!("bowl-{k}.toml"),
            format!("{bowl}\nparameters = {{ k = {k} }}"),
        );
    }
    desk.write(
        "typo.toml",
        text("minimize sqr(x)", &[""; 0], &["x: start = 1"]),
    );
    desk.write("random.toml", RANDOM);
    desk
}

fn column(desk: &Desk, name: &str) -> Vec<f64> {
    CsvFile::read(desk.path("a.csv"))
        .unwrap()
        .numbers(name)
        .unwrap()
}

fn words(desk: &Desk, name: &str) -> Vec<String> {
    let mut reader = csv::Reader::from_path(desk.path("a.csv")).unwrap();
    let place = reader.headers().unwrap().iter().position(|own| own == name);
    Vec::from_iter(
        reader
            .records()
            .map(|row| row.unwrap()[place.unwrap()].to_owned()),
    )
}

fn band<'a>(result: &'a Value, label: &str, of: &str) -> &'a Value {
    let mut bands = result["bands"].as_array().unwrap().iter();
    bands
        .find(|band| band["label"] == label && band["of"] == of)
        .unwrap()
}

#[test]
fn a_profile_counts_the_solved_and_the_cheapest_and_a_tie_for_each() {
    let desk = desk();
    let printed = desk.run(
        "sweep bowl-0.5.toml bowl-1.toml bowl-1.25.toml typo.toml --integrator euler --step 0.5 \
         --step 1.5 --step 0.25 --stop-decrease 1e-10 --cost steps --csv a.csv --table a.tex --json",
    );
    let steps = |k: f64, h: f64| {
        let square = (1.0 - k * h).powi(2);
        let is_last = |n: &i32| k / 2.0 * square.powi(n - 1) * (1.0 - square) <= 1e-10;
        f64::from((1..1000).find(is_last).unwrap())
    };
    let expected = [0.5, 1.0, 1.25].map(|k| [0.5, 1.5, 0.25].map(|h| steps(k, h)));
    assert_eq!(column(&desk, "steps")[..9], *expected.as_flattened());
    let counts = |best: u32| json!({ "runs": 4, "solved": 3, "best": best });
    let profile = json!({ "step 0.5": counts(2), "step 1.5": counts(2), "step 0.25": counts(0) });
    assert_eq!((printed.code, &printed.json()["profile"]), (0, &profile));
    assert_mentions(&desk.read("a.tex"), "$4$  & $3$    & $2$");
}

#[test]
fn each_row_is_the_trace_of_its_problem_and_flow() {
    let desk = desk();
    let (problems, flows) = (
        ["example-1977.toml", "valley"],
        ["barrier", "safe", "momentum"],
    );
    desk.run(&format!(
        "sweep {} --flow {} --csv a.csv",
        problems.join(" "),
        flows.join(" --flow ")
    ));
    let header = "run,problem,label,t,objective,phi,kkt_residual,steps,field_evaluations,status,verdict,reason,sweep";
    assert_eq!(desk.read("a.csv").lines().next(), Some(header));
    let runs = problems
        .iter()
        .flat_map(|problem| flows.map(|flow| (*problem, flow)));
    for (k, (problem, flow)) in runs.enumerate() {
        assert_eq!(
            [&words(&desk, "problem")[k], &words(&desk, "label")[k]],
            [problem, flow]
        );
        let alone = desk
            .run(&format!("trace {problem} --flow {flow} --json"))
            .json();
        for (name, key) in [
            ("t", "t"),
            ("steps", "accepted"),
            ("field_evaluations", "field_evaluations"),
        ] {
            assert_eq!(
                Some(column(&desk, name)[k]),
                alone[key].as_f64(),
                "{problem} {flow} {name}"
            );
        }
    }
    desk.run("sweep bowl-1.toml --flow safe --starts 2 --csv a.csv");
    let released = "run,start[x],t,x,objective,phi,kkt_residual,steps,status,verdict,reason,sweep";
    assert_eq!(desk.read("a.csv").lines().next(), Some(released));
}

#[test]
fn what_cannot_be_read_or_run_is_a_row_with_its_reason() {
    let desk = desk();
    desk.write(
        "slope.toml",
        text("minimize x", &[""; 0], &["x: start = 1"]),
    );
    let printed = desk.run(
        "sweep typo.toml absent.nl empty-set.toml slope.toml triangle bowl-1.toml --flow barrier \
         --flow gradient --csv a.csv --plot a.svg",
    );
    assert_eq!(printed.code, 0);
    let rows = [
        (0, "failed", "line 1: unknown function `sqr`"),
        (3, "failed", "no such file"),
        (4, "infeasible", "set is empty"),
        (6, "stalled", "unbounded"),
        (8, "converged", ""),
        (9, "failed", "ignores constraints"),
        (11, "converged", ""),
    ];
    for (k, status, reason) in rows {
        assert_eq!(words(&desk, "status")[k], status);
        assert_mentions(&words(&desk, "reason")[k], reason);
    }
    assert_mentions(&desk.read("a.svg"), "share of 6 problems solved");
    assert_eq!(desk.run("sweep typo.toml absent.nl").code, 1);
}

#[test]
fn a_note_names_the_problem_whose_runs_end_at_different_minima() {
    // The gradient flow stays in the right well, and the heavy ball rolls on into the left one.
    let desk = desk();
    desk.write(
        "wells.toml",
        text("minimize x^4/4 - x^2/2 + x/10", &[""; 0], &["x: start = 2"]),
    );
    let printed = desk
        .run("sweep bowl-1.toml wells.toml --flow gradient --flow heavy-ball:damping=0.7 --json");
    assert_eq!(printed.json()["different_minima"], json!(["wells.toml"]));
    assert_mentions(&printed.err, "different minima for 1 of the 2 problems");
}

#[test]
fn a_profile_says_when_its_solved_runs_found_no_minimum_or_its_runs_were_cut_short() {
    let desk = desk();
    let variables = ["x: start = 1", "y: start = 0"];
    desk.write(
        "pass.toml",
        text("minimize x^2 - y^2", &[""; 0], &variables),
    );
    desk.write(
        "hill.toml",
        text("maximize -x^2 - y^2", &[""; 0], &variables),
    );
    let notes = |arguments: &str| desk.run(&format!("sweep {arguments}")).err;
    assert_mentions(
        &notes("bowl-1.toml pass.toml"),
        "including 1 with the verdict `saddle`",
    );
    assert_mentions(
        &notes("bowl-1.toml bowl-0.5.toml --stop-decrease 0.1 --integrator rk4 --step 0.1"),
        "including 2 with the verdict `still moving`",
    );
    assert_eq!(
        notes("hill.toml --flow barrier --flow safe --starts 2 --within x=0:1 --within y=0:1"),
        ""
    );
    notes("bowl-1.toml bowl-0.5.toml --at 0,100 --panels profile --plot a.svg");
    assert_mentions(&desk.read("a.svg"), "reaching the end time is not solving");
}

#[test]
fn bands_hold_the_quartiles_of_the_closed_form() {
    let desk = desk();
    let run = "sweep bowl-1.toml --vary k=1:6:6 --flow gradient --at 0:2:5 --rtol 1e-11";
    let result = desk.run(&format!("{run} --csv a.csv --json")).json();
    let times = [0.0, 0.5, 1.0, 1.5, 2.0];
    let x = |k: f64, t: f64| (-k * t).exp();
    let rows = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0].map(|k| times.map(|t| x(k, t)));
    assert_close(&column(&desk, "x"), rows.as_flattened(), 1e-9);
    let residual = band(&result, "", "kkt_residual");
    assert_eq!(
        (&residual["runs"], &residual["counts"]),
        (&json!(6), &json!([6, 6, 6, 6, 6]))
    );
    // From t = 1 on, the residual k·exp(−k·t) falls as k grows.
    for (quartile, k, share) in [
        ("lower", 5.0, 0.25),
        ("median", 4.0, 0.5),
        ("upper", 3.0, 0.75),
    ] {
        let mixed = |t| (1.0 - share) * k * x(k, t) + share * (k - 1.0) * x(k - 1.0, t);
        assert_close(
            &numbers(&residual[quartile])[2..],
            &times.map(mixed)[2..],
            1e-9,
        );
    }
}

#[test]
fn the_rows_of_each_flow_have_scipys_values() {
    let desk = desk();
    desk.run("sweep example-1977.toml --flow momentum:gain=1 --flow momentum:gain=3 --vary rtol=1e-10 --at 2,3 --csv a.csv");
    let at = |row: usize| ["x1", "x2", "x3"].map(|name| column(&desk, name)[row]);
    assert_close(&at(0), &[0.2097813, 0.1425883, 0.6476304], 1e-7);
    assert_close(&at(2), &[0.2704969, 0.1631092, 0.5663939], 1e-7);
}

#[test]
fn bands_say_how_many_runs_they_hold() {
    // x' = k·x² from 1 has no value beyond t = 1/k.
    let desk = desk();
    let problem =
        "minimize = '-k*x^3/3'\nparameters = { k = 1 }\nvariables = { x = { start = 1 } }";
    desk.write("cubic.toml", problem);
    let printed = desk.run("sweep cubic.toml --vary k=0.1,0.4,0.8 --at 0:3:4 --plot a.svg --json");
    assert_eq!(
        band(&printed.json(), "", "objective")["counts"],
        json!([3, 3, 2, 1])
    );
    assert_mentions(&printed.err, "2 of the 3 runs did not reach the last time");
    assert_mentions(&desk.read("a.svg"), "3 runs, 1 at the end");
}

#[test]
fn threads_shards_resuming_and_plot_change_nothing() {
    let desk = desk();
    for runs in [
        "typo.toml example-1977.toml valley bowl-1.toml triangle --flow barrier --flow safe",
        "random.toml --vary seed=1:5:5 --flow barrier --flow momentum --at 0:5:4",
        "triangle valley --starts 3 --barrier linear --barrier power:2 --at 0:5:3",
    ] {
        let outputs = |name| format!("--json --title= --csv {name}.csv --plot {name}.svg");
        let whole = desk
            .run(&format!("sweep {runs} --threads 1 {}", outputs("a")))
            .json();
        let assert_same = |command: String| {
            assert_eq!(
                desk.run(&format!("{command} {}", outputs("b"))).json(),
                whole,
                "{command}"
            );
            assert_eq!(desk.read("b.csv"), desk.read("a.csv"), "{command}");
            assert!(desk.read("b.svg") == desk.read("a.svg"), "{command}");
        };
        assert_same(format!("sweep {runs} --threads 3"));
        for k in 1..=3 {
            desk.run(&format!("sweep {runs} --shard {k}/3 --csv {k}.csv"));
        }
        assert_same("merge 3.csv 1.csv 2.csv".to_owned());
        let rows = desk.read("a.csv");
        for tenths in [3, 5, 8] {
            desk.write("b.csv", &rows.as_bytes()[..rows.len() * tenths / 10]);
            assert_same(format!("sweep {runs} --resume"));
        }
        desk.run("plot a.csv --title= --plot c.svg");
        assert!(desk.read("c.svg") == desk.read("a.svg"), "{runs}");
        let other = desk.run(&format!(
            "sweep {runs} --flow projected --resume --csv b.csv"
        ));
        assert_mentions(&other.err, "belongs to another sweep");
    }
}

#[test]
fn a_changed_file_among_many_is_not_resumed() {
    let desk = desk();
    let run = "sweep bowl-1.toml bowl-0.5.toml --csv a.csv --resume";
    assert_eq!(desk.run(run).code, 0);
    desk.write("bowl-0.5.toml", desk.read("bowl-1.25.toml"));
    assert_mentions(&desk.run(run).err, "belongs to another sweep");
}

#[test]
fn a_thread_holds_one_problem_at_a_time() {
    let (token, most) = (Arc::new(()), AtomicUsize::new(0));
    let bowl = |_: usize, _: &[(String, f64)]| {
        let held = token.clone();
        most.fetch_max(Arc::strong_count(&held) - 1, Ordering::Relaxed);
        let problem = FnProblem::minimize(move |x, gradient| {
            let _ = &held;
            gradient[0] = x[0];
            Ok(x[0] * x[0] / 2.0)
        });
        Ok(Box::new(problem.variable("x", Bounds::FREE)) as Box<dyn Problem>)
    };
    let mut sweep = Sweep::default();
    (sweep.options, sweep.threads) = (options("start = [1]"), 2.try_into().ok());
    sweep.problems = (0..200).map(|k| k.to_string()).collect();
    let survey = sweep
        .run_each(bowl, |_, _| ControlFlow::Continue(()))
        .unwrap();
    assert_eq!(survey.profile[0].solved, 200);
    assert!((1..=2).contains(&most.into_inner()));
}

#[test]
fn random_data_follow_their_distribution_and_depend_only_on_seed_and_name() {
    let desk = desk();
    let starts = |parameters: &str, starts: &[&str], set: &str| {
        let variables = starts
            .iter()
            .enumerate()
            .map(|(k, start)| format!("x{k}: start = '{start}'"));
        let problem = text("minimize 0", &[""; 0], &Vec::from_iter(variables));
        desk.write("a.toml", format!("{problem}[parameters]\n{parameters}"));
        numbers(
            &desk
                .run(&format!("trace a.toml --t-end 1 --json {set}"))
                .json()["x"],
        )
    };
    let (normal, uniform) = (
        "n = { size = 10000, random = 'normal' }",
        "u = { size = [100, 100], random = 'uniform' }",
    );
    let data = format!("{normal}\n{uniform}");
    // Each is within four standard errors.
    let moments = [
        "sum(n)/1e4",
        "sum(n^2)/1e4",
        "sum(n^4)/7e4",
        "3*sum(u)/1e4",
        "10*sum(u .* u)/3e4",
    ];
    assert_close(
        &starts(&data, &moments, ""),
        &[0.0, 1.0, 3.0 / 7.0, 1.5, 10.0 / 9.0],
        0.057,
    );
    // SplitMix64, with Box and Muller's method, as computed in Python.
    let (first, expected) = (
        ["u[1,1]", "u[1,2]", "n[1]", "n[2]"],
        [
            0.9519255694651559,
            0.9045587138842152,
            1.8608588530113692,
            -0.06992746400513164,
        ],
    );
    assert_close(&starts(&data, &first, "--set seed=7"), &expected, 1e-15);
    assert_close(
        &starts(&format!("{uniform}\n{normal}\nseed = 7"), &first, ""),
        &expected,
        1e-15,
    );
    assert_eq!(
        starts(&data, &first, ""),
        starts(&data, &first, "--set seed=0")
    );

    desk.run("sweep random.toml --vary seed=1:3:3 --csv a.csv");
    let minimum = |seed| {
        desk.run(&format!("solve random.toml --set seed={seed} --json"))
            .json()["objective"]
            .as_f64()
            .unwrap()
    };
    let minima = [1, 2, 3].map(minimum);
    assert_close(&column(&desk, "objective"), &minima, 1e-7);
    assert!(minima[0] != minima[1]);
}

#[test]
fn an_experiment_claims_profiles_and_bands() {
    let desk = desk();
    desk.write(
        "mine.toml",
        "[[run]]
study = 'sweep'
problem = ['bowl-1.toml', 'bowl-0.5.toml', 'triangle']
flow = ['barrier', 'gradient']
cost = 'steps'
claims = [{ of = 'solved[barrier]', equals = 3 }, { of = 'solved[gradient]', equals = 2 }]
[[run]]
name = 'bands'
study = 'sweep'
problem = 'bowl-1.toml'
vary = { k = [1, 2, 3] }
at = [0, 1]
claims = [{ of = 'median[objective]', equals = [1, 0.0183156389], within = 1e-8 }]",
    );
    let printed = desk.run("reproduce mine.toml --out out");
    assert_mentions(&(printed.out + &printed.err), "3 of 3 claims hold");
}

#[test]
fn mistakes_are_named() {
    let desk = desk();
    desk.write("normel.toml", RANDOM.replace("normal", "normel"));
    desk.write("starts.csv", "x\n1\n");
    desk.run("sweep triangle valley --csv a.csv");
    for (command, phrase) in [
        ("solve normel.toml", "did you mean `normal`"),
        ("solve random.toml --set seed=1.5", "whole number"),
        ("sweep random.toml --vary seed=1,2 --seed 3", "--set seed=S"),
        ("sweep triangle --cost steps", "needs several problems"),
        (
            "sweep triangle valley --starts-from starts.csv",
            "cannot share a list of starts",
        ),
        (
            "sweep triangle valley --vary k=1,2",
            "unknown parameter `k`",
        ),
        (
            "sweep triangle bowl-1.toml --csv bowl-1.toml",
            "bowl-1.toml",
        ),
        ("plot a.csv --cost seconds", "hold no seconds"),
    ] {
        let printed = desk.run(command);
        assert_eq!(printed.code, 2, "{command}");
        assert_mentions(&printed.err, phrase);
    }
}
