//! CSV, MPS and AMPL files as other programs write them. Whatever is ignored must get a warning.

use std::io::Write;

use serde_json::Value;

use crate::support::*;

fn desk() -> Desk {
    let desk = Desk::with(&[]);
    let folder = case_path("files").with_extension("");
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        std::fs::copy(entry.path(), desk.path("").join(entry.file_name())).unwrap();
    }
    desk
}

/// The words in the figure of a table, and the warnings.
fn plotted(desk: &Desk, arguments: &str) -> (Vec<String>, String) {
    let printed = desk.run(&format!("plot {arguments} --plot a.svg --title T"));
    assert_eq!(printed.code, 0, "{}", printed.err);
    let is_word = |line: &&str| line.starts_with(char::is_lowercase);
    let svg = desk.read("a.svg");
    let warnings = printed.err.replace("wrote a.svg\n", "");
    (
        svg.lines().filter(is_word).map(str::to_owned).collect(),
        warnings,
    )
}

#[test]
fn a_missing_or_non_numeric_cell_is_skipped_and_its_column_is_plotted() {
    let desk = desk();
    let both = ["time", "error, cost", "error", "cost"];
    assert_eq!(
        plotted(&desk, "plot-na.csv"),
        (both.map(String::from).into(), String::new())
    );
    let (words, warnings) = plotted(&desk, "plot-mean-row.csv");
    assert_eq!(words, both);
    assert_mentions(&warnings, "line 6: column `time` has `mean`");
}

#[test]
fn an_index_is_an_axis_only_if_there_is_no_other() {
    let desk = desk();
    assert_eq!(plotted(&desk, "plot-pandas-index.csv").0, ["time", "error"]);
    desk.write("one.csv", "Unnamed: 0,error\n0,5\n1,6\n");
    assert_eq!(plotted(&desk, "one.csv").0, ["index", "error"]);
}

#[test]
fn whatever_a_plot_leaves_out_is_named() {
    let desk = desk();
    desk.write(
        "a.csv",
        "t,y,y,kind,mass,void\n1,0,3,a,5 kg,\n2,inf,4,a,6 kg,\n",
    );
    let (words, warnings) = plotted(&desk, "a.csv --log-y");
    assert_eq!(words[1], "y, y");
    for phrase in [
        "left out: `mass`, `void`",
        "line 3: column `y` has an infinite",
        "line 2: column `y` has a value that is not positive",
    ] {
        assert_mentions(&warnings, phrase);
    }
}

#[test]
fn letters_that_a_png_lacks_are_named() {
    let desk = desk();
    for command in ["trace", "solve", "rate", "sweep", "portrait"] {
        let printed = desk.run(&format!("{command} cjk-title.toml --plot a.png"));
        assert_mentions(&printed.err, "save the figure as SVG");
    }
    for arguments in ["cjk-title.toml --plot a.svg", "wells.toml --plot a.png"] {
        assert!(!desk.run(&format!("trace {arguments}")).err.contains("font"));
    }
}

#[test]
fn starts_are_read_from_numpy_files_and_earlier_sweeps() {
    let desk = desk();
    desk.write("upper.csv", "Y,X\n0.25,0.5\n0.125,-0.75\n");
    for name in ["starts-numpy-spaces.txt", "upper.csv"] {
        let printed = desk.run(&format!(
            "sweep wells.toml --starts-from {name} --csv runs.csv"
        ));
        assert_eq!((printed.code, &*printed.err), (0, ""));
        assert_mentions(&desk.read("runs.csv"), "\n2,-0.75,0.125,");
    }
    assert_eq!(desk.run("sweep wells.toml --starts-from runs.csv").err, "");
    desk.run("sweep wells.toml --vary k=1,2 --csv varied.csv");
    for name in ["starts-with-parameter.csv", "varied.csv"] {
        let printed = desk.run(&format!("sweep wells.toml --starts-from {name}"));
        assert_mentions(&printed.err, "ignored: `k`;");
        assert_mentions(&printed.err, "--vary k=");
    }
}

#[test]
fn one_column_does_not_serve_two_variables() {
    let desk = desk();
    desk.write(
        "two.toml",
        text(
            "minimize a^2 + A^2",
            &[""; 0],
            &["a: start = 1", "A: start = 1"],
        ),
    );
    desk.write("a.csv", "a\n1\n");
    assert_mentions(
        &desk.run("sweep two.toml --starts-from a.csv").err,
        "could be that of `a` or of `A`",
    );
}

#[test]
fn a_sweep_is_read_again_however_long_it_is() {
    let desk = desk();
    desk.run("sweep wells.toml --starts 1 --csv one.csv");
    let one = desk.read("one.csv");
    let (header, row) = one.split_once('\n').unwrap();
    // Long reasons make a few rows as large as millions.
    let row = row.replace(",minimum,,", &format!(",minimum,{},", "a".repeat(1 << 22)));
    let mut file = std::fs::File::create(desk.path("long.csv")).unwrap();
    writeln!(file, "{header}").unwrap();
    (0..65).for_each(|_| file.write_all(row.as_bytes()).unwrap());
    assert!(file.metadata().unwrap().len() > 256 << 20);
    assert_eq!(desk.run("plot long.csv").code, 0);
    assert_mentions(
        &desk
            .run("sweep wells.toml --starts-from long.csv --json")
            .out,
        "\"runs\":65",
    );
}

#[test]
fn the_dialects_of_mps_are_solved() {
    for (name, objective) in [
        ("ortools-unused-column", 1.0),
        ("lazycons", -3.0),
        ("dollar-comment", 1.0),
    ] {
        let printed = desk().run(&format!("solve {name}.mps --json"));
        let result: Value = serde_json::from_str(&printed.out).unwrap();
        assert_eq!(result["status"], "optimal");
        assert_close(&[result["objective"].as_f64().unwrap()], &[objective], 1e-7);
    }
}

#[test]
fn a_name_may_still_begin_with_a_dollar() {
    let desk = desk();
    desk.write(
        "a.mps",
        "ROWS\n N obj\n G $c\nCOLUMNS\n x obj 1 $c 2 $a remark\nRHS\n r $c 6\nENDATA\n",
    );
    let result: Value = serde_json::from_str(&desk.run("solve a.mps --json").out).unwrap();
    assert_close(&[result["objective"].as_f64().unwrap()], &[3.0], 1e-7);
}

#[test]
fn what_other_solvers_add_to_mps_is_refused_by_name() {
    let desk = desk();
    let plain = desk.read("lazycons.mps");
    for (old, new, complaint) in [
        (
            "ENDATA",
            "PWLOBJ\n x 0 1\nENDATA",
            "piecewise-linear objectives (PWLOBJ) are not",
        ),
        (
            "ENDATA",
            "GENCONS\n MAX g\nENDATA",
            "general constraints (GENCONS) are not",
        ),
        (
            " N  obj",
            " N  obj 2 1 0 0\n N  other 1 1 0 0",
            "several objectives are not",
        ),
    ] {
        desk.write("a.mps", plain.replace(old, new));
        assert_mentions(&desk.run("solve a.mps").err, complaint);
    }
}

/// The values of a suffix in a `.sol` file.
fn suffix(solution: &str, name: &str) -> Vec<f64> {
    let lines = solution.lines().skip_while(|line| *line != name).skip(1);
    let entries = lines.take_while(|line| !line.starts_with("suffix"));
    entries
        .map(|line| line.split_once(' ').unwrap().1.parse().unwrap())
        .collect()
}

#[test]
fn bounds_have_their_duals_under_every_readers_name() {
    let desk = desk();
    assert_eq!(desk.run("bound-duals -AMPL").code, 0);
    let solution = desk.read("bound-duals.sol");
    for name in ["lower_bound_duals", "ipopt_zL_out", "rc"] {
        assert_close(&suffix(&solution, name), &[0.0, 2.0], 1e-7);
    }
    for name in ["upper_bound_duals", "ipopt_zU_out"] {
        assert_close(&suffix(&solution, name), &[0.0, 0.0], 1e-7);
    }
}

#[test]
fn bounds_that_cross_are_answered_as_infeasible() {
    let desk = desk();
    assert_eq!(desk.run("crossed-bounds -AMPL").code, 0);
    assert!(
        desk.read("crossed-bounds.sol")
            .ends_with("\n1\n0\n2\n0\nobjno 0 200\n")
    );
    assert_eq!(desk.run("solve crossed-bounds.nl").code, 2);
}

#[test]
fn the_usual_options_of_ampl_solvers_are_understood() {
    let desk = desk();
    let run = |options: &str| desk.run(&format!("bound-duals -AMPL {options}"));
    assert_mentions(&run("max_cpu_time=60 print_level=5").out, "KKT residual");
    assert_eq!(run("print_level=0").out + &run("outlev 0").out, "");
    assert_eq!(run("version outlev=0").out, desk.run("-v").out);
    assert_mentions(&desk.run("-=").out, "max_cpu_time");
    assert_mentions(&run("objno=2").err, "objectives end at 1");
    assert_mentions(&run("objno=0").out, "objective 0;");
    assert_mentions(&desk.read("bound-duals.sol"), "objno -1 0");
}
