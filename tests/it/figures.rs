//! The figures that the commands draw: their sizes, fonts, panels and warnings.

use crate::support::*;

/// The values of an attribute in the elements that also hold `mark`.
fn attributes<'a>(svg: &'a str, mark: &str, name: &str) -> Vec<&'a str> {
    let start = format!(" {name}=\"");
    let value = |line: &'a str| line.split_once(&start)?.1.split('"').next();
    svg.lines()
        .filter(|line| line.contains(mark))
        .filter_map(value)
        .collect()
}

#[test]
fn a_pdf_has_the_size_asked_for_and_its_font_inside() {
    let desk = Desk::with(&[]);
    let printed =
        desk.run("trace example-1977 --plot a.pdf --size 3x2in --font-size 9 --panels phi");
    assert_eq!((printed.code, printed.err.as_str()), (0, ""));
    let bytes = std::fs::read(desk.path("a.pdf")).unwrap();
    let pdf = String::from_utf8_lossy(&bytes);
    let page = pdf
        .split_once("/MediaBox [")
        .unwrap()
        .1
        .split(']')
        .next()
        .unwrap();
    assert_close(
        &Vec::from_iter(page.split(' ').map(|x| x.parse().unwrap())),
        &[0.0, 0.0, 216.0, 144.0],
        1e-3,
    );
    assert!(pdf.contains("/FontFile2") && !pdf.contains("/Subtype /Image"));
}

#[test]
fn labels_have_the_font_size_asked_for_or_a_warning_says_not() {
    let desk = Desk::with(&[]);
    assert_eq!(
        desk.run("trace example-1977 --plot a.svg --size 8.5cmx6cm --font-size 9 --panels phi")
            .err,
        ""
    );
    let svg = desk.read("a.svg");
    let units: f64 = attributes(&svg, "<svg", "viewBox")[0]
        .split(' ')
        .nth(2)
        .unwrap()
        .parse()
        .unwrap();
    let label: f64 = attributes(&svg, "rotate", "font-size")[0].parse().unwrap();
    assert_close(&[label / units * 85.0 / 25.4 * 72.0], &[9.0], 0.01);
    assert_mentions(
        &desk
            .run("trace example-1977 --plot a.svg --size 4cmx3cm")
            .err,
        "choose fewer panels",
    );
}

#[test]
fn a_bad_figure_option_is_named_and_the_result_is_still_saved() {
    let desk = Desk::with(&["ramp"]);
    let printed = desk.run("trace ramp --plot a.svg --panels ph --csv a.csv --json");
    assert_eq!(
        (printed.code, printed.json()["status"].as_str()),
        (2, Some("converged"))
    );
    assert_mentions(&printed.err, "did you mean `phi`?");
    assert!(desk.path("a.csv").exists() && !desk.path("a.svg").exists());
    for (option, code, words) in [
        (
            "--report a.md",
            0,
            "--report writes HTML, although the name ends in .md",
        ),
        ("--csv a.xlsx", 0, "--csv writes CSV"),
        ("--size 8cm", 0, "--size has no effect"),
        ("--table a.docx", 2, ".md, .tex or .csv"),
        ("--plot a.pdf --font-size 0", 2, "from 4 to 72"),
        ("--plot a.pdf --size 8x6", 2, "8.5cmx6cm"),
    ] {
        let printed = desk.run(&format!("trace ramp {option}"));
        assert_eq!(printed.code, code, "{option}");
        assert_mentions(&printed.err, words);
    }
}

#[test]
fn wall_distances_the_plane_and_eulers_iterates_are_drawn_by_default() {
    let desk = Desk::with(&[]);
    desk.run("trace comeback --plot a.svg");
    for words in [
        "distance to the nearest wall",
        "\n−700\n",
        "outside the set",
    ] {
        assert_mentions(&desk.read("a.svg"), words);
    }
    // The start and eight iterates, as black triangles or discs.
    let marks = |integrator: &str| {
        desk.run(&format!("trace triangle --integrator {integrator} --step 0.5 --t-end 4 --panels phi --plot b.svg"));
        desk.read("b.svg").matches("<circle").count()
    };
    assert_eq!([marks("euler"), marks("rk4")], [9, 0]);
}

#[test]
fn a_line_under_another_is_wider_and_an_integrator_keeps_its_colour() {
    let desk = Desk::with(&[]);
    let widths = |integrators: &str| {
        desk.run(&format!(
            "trace triangle {integrators} --step 0.1 --panels phi --plot a.svg"
        ));
        let svg = desk.read("a.svg");
        Vec::from_iter(
            attributes(&svg, "stroke=\"#E69F00\"", "stroke-width")
                .into_iter()
                .map(str::to_owned),
        )
    };
    // The curve, and then its sample in the legend.
    assert_eq!(
        widths("--integrator euler --integrator euler-adaptive"),
        ["48", "18"]
    );
    assert_eq!(
        widths("--integrator steepest --integrator euler"),
        ["18", "18"]
    );
}

#[test]
fn a_basin_map_is_painted_only_within_its_walls() {
    let desk = Desk::with(&[]);
    desk.run("sweep obstacles --starts 4000 --tol 1e-4 --rtol 1e-5 --csv runs.csv --plot map.svg");
    let svg = desk.read("map.svg");
    // Four bounds and three obstacles are masked, after all the basins are filled.
    let fills = attributes(&svg, "<polygon", "fill");
    let first = fills.iter().position(|fill| *fill == "#E8E8E8").unwrap();
    assert!(
        first >= 2 && fills[first..first + 7] == ["#E8E8E8"; 7],
        "{fills:?}"
    );
    // Without the problem only the starts are known to be inside.
    desk.run("plot runs.csv");
    assert!(desk.read("runs.svg").matches("<circle").count() > 3000);
    desk.run("plot runs.csv --problem obstacles");
    assert_eq!(
        attributes(&desk.read("runs.svg"), "<polygon", "fill"),
        fills
    );
}

#[test]
fn a_game_that_orbits_gives_its_equilibrium() {
    let (desk, equilibrium) = (Desk::with(&["pennies"]), [0.5, 0.25, 0.25, 0.5, 0.25, 0.25]);
    for (command, expected, tolerance) in [
        ("trace matrix-game", &equilibrium[..], 1e-3),
        ("rate matrix-game", &equilibrium, 1e-3),
        ("trace matrix-game --t-end 5000", &equilibrium, 1e-6),
        ("trace pennies", &[0.5, 0.5], 1e-6),
    ] {
        let printed = desk.run(&format!("{command} --json"));
        assert_close(
            &numbers(&printed.json()["time_average"]),
            expected,
            tolerance,
        );
        assert_mentions(&printed.err, "`--flow newton`");
    }
    let portrait = desk
        .run("portrait matrix-game --axes x[1],x[2] --json")
        .json();
    assert_close(
        &numbers(&portrait["stationary_points"][0]["x"]),
        &equilibrium,
        1e-9,
    );
}

#[test]
fn a_report_states_the_problem_and_shows_no_raw_keys() {
    let desk = Desk::with(&[]);
    desk.run("new can.toml");
    desk.run("trace can.toml --set volume=2 --report page.html");
    let page = desk.read("page.html");
    for words in [
        "minimize 2*pi*r^2 + 2*pi*r*h",
        "pi*r^2*h &gt;= volume",
        "where volume = 2",
        "0 ≤ h ≤ 1",
    ] {
        assert_mentions(&page, words);
    }
    assert!(!page.contains(">kkt_residual<") && !page.contains(">bound_holds<"));
    assert_eq!(
        page.matches("<figure>").count(),
        page.matches("<figcaption>").count()
    );
}

#[test]
fn cramped_panels_and_a_misspelt_one_are_named() {
    let desk = Desk::with(&[]);
    let line = "compare triangle --size 8.5cmx6cm --plot work.svg";
    assert_mentions(&desk.run(line).err, "choose fewer panels");
    let alone = desk.run(&format!("{line} --panels evaluations"));
    assert!(!alone.err.contains("choose fewer panels"), "{}", alone.err);
    let misspelt = desk.run("trace triangle --panels distnce --plot path.svg");
    assert_mentions(&misspelt.err, "did you mean `distance`?");
}

#[test]
fn the_report_of_a_portrait_begins_with_the_portrait() {
    let desk = Desk::with(&[]);
    assert_eq!(desk.run("portrait triangle --report page.html").code, 0);
    let page = desk.read("page.html");
    let place = |title: &str| page.find(&format!("<h2>{title}")).unwrap();
    assert!(place("The phase portrait") < place("The trajectory"));
}

/// Draws `a.svg`. The arguments are parted by `|`, since equations hold spaces.
fn drawn(desk: &Desk, arguments: &str) -> String {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_relaxflow"));
    command.args(arguments.split('|')).args(["--plot", "a.svg"]);
    let printed = Printed::by(command.current_dir(desk.path("")));
    assert!(
        printed.code == 0 && !printed.err.contains("warning"),
        "{}",
        printed.err
    );
    desk.read("a.svg")
}

#[test]
fn a_fading_oscillation_is_drawn_by_its_crests_under_its_law_and_again_from_its_file() {
    let desk = Desk::with(&[]);
    let rate =
        "rate|valley|--of|suboptimality|--t-end|3000|--rtol|1e-9|--csv|a.csv|--flow|nesterov";
    for (others, law) in [
        ("", "fitted law, exponent"),
        ("|--flow|nesterov:r=4", "∝ t^−4"),
    ] {
        let first = drawn(&desk, &format!("{rate}{others}"));
        assert_mentions(&first, law);
        for svg in [first, drawn(&desk, "plot|a.csv")] {
            assert_mentions(&svg, "|F − F*| (crests, where dense)");
            // There are thousands of laps.
            assert!(svg.len() < 60_000, "{}", svg.len());
        }
    }
}

#[test]
fn a_saved_state_has_its_panel_even_if_it_is_named_like_the_multipliers() {
    let desk = Desk::with(&[]);
    let flow = "x' = -tangent(v); v' = grad(x) - v";
    drawn(
        &desk,
        &format!("trace|triangle|--flow|{flow}|--watch|u = x'|--t-end|5|--csv|a.csv"),
    );
    let svg = drawn(&desk, "plot|a.csv|--panels|v,u");
    assert_mentions(&svg, "\nv[2]\n");
    assert_mentions(&svg, "\nu[2]\n");
    assert!(!drawn(&desk, "plot|a.csv|--panels|multipliers").contains("v[2]"));
}

#[test]
fn a_flow_that_starts_late_is_interpolated_over_its_own_times() {
    let flow = "x' = -x; t(0) = 1000";
    let (problem, options) = (
        crate::equations::parabola(1.0, 1.0),
        crate::equations::with_flow(flow, ""),
    );
    let course = relaxflow::Course::new(&problem, &options).unwrap();
    let path = course.trajectory(1001.0).unwrap();
    assert!(path.t.len() > 500 && path.t[0] == 1000.0);
    let exact = Vec::from_iter(path.t.iter().map(|t| (1000.0 - t).exp()));
    assert_close(&path.variables[0].1, &exact, 1e-7);
}
