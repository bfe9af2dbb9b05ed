//! `relaxflow reproduce`, experiment files and reports.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use serde_json::Value;

use crate::support::*;

/// One run of the whole set, in an empty folder.
static WHOLE: LazyLock<(Printed, BTreeMap<String, Vec<u8>>)> = LazyLock::new(|| {
    let desk = Desk::with(&[]);
    (desk.run("reproduce --json"), files(&desk.path("results")))
});

fn source(folder: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(folder)
}

/// The files directly in a folder, by name.
fn files(folder: &Path) -> BTreeMap<String, Vec<u8>> {
    let paths = std::fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let files = paths.filter_map(|path| {
        Some((
            path.file_name()?.to_str()?.to_owned(),
            std::fs::read(&path).ok()?,
        ))
    });
    files.collect()
}

fn claims(printed: &Printed) -> Vec<Value> {
    printed.json()["claims"].as_array().unwrap().clone()
}

/// Runs an experiment on the ramp, with these lines under its one `[[run]]`.
fn on_ramp(lines: &str) -> Printed {
    let desk = Desk::with(&["ramp"]);
    desk.write(
        "mine.toml",
        format!("problem = \"ramp.toml\"\n[[run]]\n{lines}\n"),
    );
    let printed = desk.run("reproduce mine.toml");
    assert_eq!(desk.path("results").exists(), printed.code != 2);
    printed
}

#[test]
fn every_claim_holds() {
    let (printed, claims) = (&WHOLE.0, claims(&WHOLE.0));
    for claim in &claims {
        assert_eq!(claim["holds"], true, "{claim}");
        assert!(
            claim["name"].is_string()
                && !claim["expected"].is_null()
                && !claim["measured"].is_null()
        );
    }
    assert_eq!((printed.code, printed.err.as_str()), (0, ""));
    assert!(claims.len() > 150);
}

#[test]
fn a_second_run_in_a_checkout_gives_the_same_bytes_and_keeps_timings_apart() {
    let desk = Desk::with(&[]);
    desk.write("Cargo.toml", std::fs::read(source("Cargo.toml")).unwrap());
    std::fs::create_dir(desk.path("experiments")).unwrap();
    assert_mentions(&desk.run("reproduce").out, "claims hold");
    let mut first = WHOLE.1.clone();
    let index = String::from_utf8(first.remove("index.html").unwrap()).unwrap();
    assert!(files(&desk.path("figures")) == first);
    assert!(desk.read("results/index.html").replace("../figures/", "") == index);
    assert_mentions(
        &desk.read("results/timings/integrators-work.csv"),
        "seconds",
    );
}

#[test]
fn every_experiment_and_problem_is_built_in_and_used() {
    let claims = claims(&WHOLE.0);
    let experiments = files(&source("experiments"));
    for name in experiments.keys() {
        let name = name.strip_suffix(".toml").unwrap();
        assert!(
            claims.iter().any(|claim| claim["experiment"] == name),
            "{name} is left out"
        );
    }
    let all = String::from_utf8(experiments.into_values().flatten().collect()).unwrap();
    for name in files(&source("experiments/problems")).keys() {
        assert!(
            all.contains(&format!("\"problems/{name}\"")),
            "no experiment uses {name}"
        );
    }
}

#[test]
fn the_report_has_every_claim_and_figure_and_links_to_every_table() {
    let (claims, files) = (claims(&WHOLE.0), &WHOLE.1);
    let page = String::from_utf8(files["index.html"].clone()).unwrap();
    let named = |ending: &'static str| files.keys().filter(move |name| name.ends_with(ending));
    assert_eq!(page.matches(">holds</td>").count(), claims.len());
    assert_eq!(page.matches("<figure>").count(), named(".svg").count());
    assert!(!page.contains("<figcaption></figcaption>"));
    // The findings come before any count of claims, and the portrait before them.
    let places = ["x' = ", "<figure>", "is false as printed", ">holds<"]
        .map(|words| page.find(words).unwrap());
    assert!(places.is_sorted() && !page.contains("claims hold"));
    named(".csv").for_each(|name| assert!(page.contains(&format!("href=\"{name}\"")), "{name}"));
    assert!(page.contains(&format!(
        "relaxflow {}, seed 1977",
        env!("CARGO_PKG_VERSION")
    )));
    assert!(page.contains("<msub><mi>F</mi><mi>x</mi></msub>") && !page.contains('$'));
    assert!(!page.contains("<script") && !page.contains("src="));
    assert!(files.contains_key("example-convergence.svg"));
}

/// The field is linear in F_x, so to maximise is to flip its sign.
#[test]
fn a_flipped_field_fails_the_claims() {
    let desk = Desk::with(&[]);
    std::fs::create_dir(desk.path("problems")).unwrap();
    for (name, text) in files(&source("experiments/problems")) {
        let flipped = String::from_utf8(text)
            .unwrap()
            .replace("minimize", "maximize");
        desk.write(&format!("problems/{name}"), flipped);
    }
    for name in ["example", "limits", "equalities"] {
        desk.write(
            "flipped.toml",
            std::fs::read(source(&format!("experiments/{name}.toml"))).unwrap(),
        );
        let printed = desk.run("reproduce flipped.toml --json");
        let failed = claims(&printed)
            .iter()
            .filter(|claim| claim["holds"] == false)
            .count();
        assert!(printed.code == 1 && failed >= 3, "{name}: {}", printed.out);
    }
}

#[test]
fn your_own_experiment_runs_on_your_own_problem_from_another_folder() {
    let desk = Desk::with(&[]);
    std::fs::create_dir(desk.path("lab")).unwrap();
    let problem = text(
        "minimize (x - k)^2 + (y - 1)^2",
        &["x + y <= 1"],
        &["x: lower = 0", "y: lower = 0"],
    );
    desk.write("lab/bowl.toml", problem + "[parameters]\nk = 5\n");
    let mut experiment = "\u{feff}problem = “bowl.toml”\r\nseed = 7\r\n".to_owned();
    for study in [
        "matrices",
        "invariance",
        "limits",
        "condition-s",
        "euler",
        "release",
        "duality",
        "phase-one",
        "orders",
        "guards",
        "barriers",
    ] {
        experiment += &format!("[[run]]\nstudy = \"{study}\"\nset = {{ k = 1.5 }}\n");
    }
    experiment += "[[run]]\nstudy = 'trace'\nset.k = 1.5\nclaims = [{ name = 'the minimum', of = 'x', equals = [0.75, 0.25], within = 1e-7 }]";
    desk.write("lab/mine.toml", experiment);
    let printed = desk.run("reproduce lab/mine.toml --out out --json");
    assert_eq!(printed.code, 0, "{}{}", printed.out, printed.err);
    let last = claims(&printed).pop().unwrap();
    assert_eq!(
        (&last["name"], numbers(&last["expected"])),
        (&"the minimum".into(), vec![0.75, 0.25])
    );
    assert_close(&numbers(&last["measured"]), &[0.75, 0.25], 1e-7);
    assert!(
        desk.path("out/mine-euler.svg").exists() && desk.read("out/index.html").contains("seed 7")
    );
}

#[test]
fn a_false_claim_or_a_run_without_a_result_exits_1() {
    for (claim, code) in [
        ("of = 'measured', equals = 1, within = 1e-6", 0),
        ("of = 'measured', at-least = 0.9, at-most = 1.1", 0),
        ("of = 'measured', equals = 1.02, relative = 0.01", 1),
        ("of = 'measured', at-least = 0.5, at-most = 0.9", 1),
        ("of = 'kind', equals = 'algebraic'", 1),
    ] {
        let printed = on_ramp(&format!("study = 'rate'\nclaims = [{{ {claim} }}]"));
        assert_eq!(
            (printed.code, printed.out.contains("NO")),
            (code, code == 1),
            "{claim}"
        );
    }
    let empty = on_ramp(&format!(
        "study = 'trace'\nproblem = '{}'",
        case_path("empty-set").display()
    ));
    assert_eq!(empty.code, 1);
    assert_mentions(&empty.err, "the feasible set is empty");
}

#[test]
fn a_mistake_is_pointed_at_and_exits_2() {
    for (lines, place, phrase) in [
        ("study = 'trase'", ":3:9", "did you mean `trace`?"),
        (
            "study = 'trace'\nt_end = 1",
            ":4:1",
            "did you mean `t-end`?",
        ),
        (
            "study = 'trace'\nstep = -1",
            ":4:1",
            "`step` must be positive",
        ),
        ("study = 'trace'\nstep = 'x'", ":4:8", "expected a number"),
        (
            "study = 'trace'\nintegrator = 'rk5'",
            ":4:14",
            "did you mean `rk4`?",
        ),
        (
            "study = 'orders'\nstep = 1",
            ":4:1",
            "`orders` takes no `step`",
        ),
        ("study = 'limits'\nsamples = 0", ":4:11", "use 1 to"),
        ("study = 'refinement'", ":3:9", "needs an equality"),
        (
            "study = 'trace'\nproblem = 'lost.toml'",
            ":4:11",
            "no such file",
        ),
        (
            "study = 'trace'\nset = { k = 1 }",
            ":1:11",
            "unknown parameter `k`",
        ),
        ("study = 'trace'\nname = '../up'", ":4:8", "file names"),
        (
            "study = 'trace'\n[[run]]\nstudy = 'trace'",
            ":5:9",
            "an earlier run",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'objetive', equals = 0 }]",
            ":4:18",
            "`objective`?",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'x', equals = [0, 0] }]",
            ":4:18",
            "a list of 2",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'status', at-most = 1 }]",
            ":4:18",
            "is a text",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'x' }]",
            ":4:11",
            "needs `equals`",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'x', equal = 0 }]",
            ":4:23",
            "`equals`?",
        ),
        (
            "study = 'trace'\nclaims = [{ of = 'x', at-most = inf }]",
            ":4:11",
            "finite",
        ),
        ("name = 'a'", ":2:1", "`study`"),
        ("study = trace", ":3:9", "not valid TOML"),
    ] {
        let printed = on_ramp(lines);
        assert_eq!(printed.code, 2, "{lines}");
        for phrase in [&format!("mine.toml{place}"), phrase, "^"] {
            assert_mentions(&printed.err, phrase);
        }
    }
    let desk = Desk::with(&["ramp"]);
    assert_mentions(&desk.run("reproduce saddle").err, "did you mean `saddles`?");
    assert_mentions(&desk.run("reproduce ramp.toml").err, "this is a problem");
    assert_mentions(&desk.run("reproduce newton newton").err, "would both write");
    assert_mentions(&desk.run("reproduce --list").out, "wide-disc");
    assert!(!desk.path("results").exists());
}

#[test]
fn a_report_has_only_the_parts_that_suit_its_problem() {
    let desk = Desk::with(&[]);
    desk.run("trace sine --t-end 10 --sensitivity w --report moving.html");
    let moving = desk.read("moving.html");
    // The closed form has dx/dw = −6.6434526.
    for phrase in ["from the moving minimum", "x*(t)", "(-6.64345"] {
        assert_mentions(&moving, phrase);
    }
    assert!(!moving.contains("The decay of"));
    desk.run("trace braess --report game.html");
    let game = desk.read("game.html");
    assert_mentions(&game, "Find an equilibrium");
    assert!(!game.contains("NaN") && !game.contains("The objective there"));
}

#[test]
fn a_report_on_your_own_problem_stands_alone_and_keeps_your_text_as_text() {
    let desk = Desk::with(&[]);
    let problem = std::fs::read_to_string(case_path("saddle")).unwrap();
    desk.write("game.toml", problem.replace("A saddle point", "<b>&</b>"));
    for command in ["trace", "rate", "compare"] {
        assert_eq!(
            desk.run(&format!("{command} game.toml --report page.html"))
                .code,
            0
        );
        let page = desk.read("page.html");
        assert_eq!(
            (
                page.matches("<figure>").count(),
                page.matches("href=\"data:text/csv").count()
            ),
            (3, 3)
        );
        assert!(page.contains("<h1>&lt;b&gt;&amp;&lt;/b&gt;") && !page.contains("<b>"));
        assert!(
            page.contains("multiplier")
                && page.contains("exponential")
                && page.contains("rosenbrock")
        );
    }
    assert_eq!(desk.run("trace game.toml --report game.toml").code, 2);
}

#[test]
fn an_experiment_may_name_a_problem_of_the_gallery() {
    let desk = Desk::with(&[]);
    let run = |rate| {
        let claim = format!("claims = [{{ of = 'measured', equals = {rate}, within = 1e-4 }}]");
        desk.write(
            "mine.toml",
            format!("problem = 'ramp'\n[[run]]\nstudy = 'rate'\n{claim}"),
        );
        desk.command("reproduce mine.toml").output().unwrap().status
    };
    assert!(run(1).success());
    // A file of that name goes first.
    desk.write(
        "ramp",
        "minimize = '3*x'\nvariables.x = { start = 1, lower = 0 }",
    );
    assert!(run(3).success());
}
