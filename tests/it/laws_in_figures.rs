//! What can be read off a figure: its curves are taken from the SVG, in the units of its own ticks.

use crate::support::*;

type Curve = Vec<(f64, f64)>;

const BLACK: &str = "#000000";
const BLUE: &str = "#0072B2";
const GUIDE: &str = "#555555";

/// A figure of one panel.
struct Drawing(String);

fn attribute(element: &str, name: &str) -> f64 {
    let rest = element.split_once(&format!(" {name}=\"")).unwrap().1;
    rest.split('"').next().unwrap().parse().unwrap()
}

impl Drawing {
    fn by(desk: &Desk, command: &str) -> Self {
        let printed = desk.run(&format!("{command} --plot a.svg"));
        assert_eq!(printed.code, 0, "{}", printed.err);
        Self(desk.read("a.svg"))
    }

    /// The lines of a colour, in the SVG's own units.
    fn lines(&self, colour: &str) -> Vec<Curve> {
        let point = |pair: &str| {
            let (x, y) = pair.split_once(',').unwrap();
            (x.parse().unwrap(), y.parse().unwrap())
        };
        let own = self
            .0
            .lines()
            .filter(|line| line.contains(&format!("stroke=\"{colour}\"")));
        let lists = own.filter_map(|line| line.split_once("points=\"")?.1.split('"').next());
        lists
            .map(|list| list.split_whitespace().map(point).collect())
            .collect()
    }

    /// For each axis: whether it is logarithmic, and the position and the label of each tick. The label of
    /// 10ᵏ is k.
    fn ticks(&self) -> [(bool, Curve); 2] {
        let grid = self.lines("#EAEAEA");
        let (upright, level): (Vec<_>, Vec<_>) =
            grid.iter().partition(|line| line[0].0 == line[1].0);
        let lines = Vec::from_iter(self.0.lines());
        let mut labels: Vec<(bool, f64)> = Vec::new();
        for [element, text] in lines
            .array_windows()
            .filter(|pair| pair[0].starts_with("<text"))
        {
            let is_exponent = attribute(element, "font-size") < 120.0;
            if let Ok(number) = text.replace('−', "-").parse() {
                labels.pop_if(|_| is_exponent);
                labels.push((is_exponent, number));
            }
        }
        let (across, up) = labels.split_at(upright.len());
        let ticks = |labels: &[(bool, f64)], places: Vec<f64>| {
            (
                labels[0].0,
                places
                    .into_iter()
                    .zip(labels.iter().map(|label| label.1))
                    .collect(),
            )
        };
        [
            ticks(across, upright.iter().map(|line| line[0].0).collect()),
            ticks(up, level.iter().map(|line| line[0].1).collect()),
        ]
    }

    fn logs(&self) -> [bool; 2] {
        self.ticks().map(|axis| axis.0)
    }

    /// The lines of a colour in the axes' units, which on a logarithmic axis are decimal logarithms.
    fn curves(&self, colour: &str) -> Vec<Curve> {
        let [x, y] = self.ticks().map(|(_, ticks)| {
            let (first, last) = (ticks[0], ticks[ticks.len() - 1]);
            move |at: f64| first.1 + (at - first.0) * slope(first, last)
        });
        let read = |line: Curve| line.into_iter().map(|at| (x(at.0), y(at.1))).collect();
        self.lines(colour).into_iter().map(read).collect()
    }

    /// The longest line of a colour, and so neither a dash nor a sample in the legend.
    fn curve(&self, colour: &str) -> Curve {
        let length = |line: Curve| {
            let steps = line
                .array_windows()
                .map(|[a, b]| (b.0 - a.0).hypot(b.1 - a.1));
            steps.sum::<f64>()
        };
        let all = self
            .lines(colour)
            .into_iter()
            .map(length)
            .zip(self.curves(colour));
        all.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap().1
    }

    /// The slope of a dashed line, from its first dash to its last.
    fn slope_of(&self, colour: &str) -> f64 {
        let points = self.curves(colour).concat();
        slope(points[0], points[points.len() - 1])
    }
}

fn slope(a: (f64, f64), b: (f64, f64)) -> f64 {
    (b.1 - a.1) / (b.0 - a.0)
}

#[track_caller]
fn assert_follows(curve: &Curve, law: impl Fn(f64) -> f64, tolerance: f64) {
    let (found, expected): (Vec<_>, Vec<_>) = curve.iter().map(|&(x, y)| (y, law(x))).unzip();
    assert_close(&found, &expected, tolerance);
}

#[test]
fn a_power_law_is_a_straight_line_under_its_slope_from_a_run_and_from_its_file() {
    // x' = −x², so x = 1/(1 + t) and φ = x².
    let desk = Desk::with(&["ramp"]);
    let run = "ramp --barrier power:2 --t-end 1e5 --panels phi";
    for command in [
        format!("trace {run} --csv a.csv"),
        "plot a.csv --panels phi".to_owned(),
    ] {
        let drawing = Drawing::by(&desk, &command);
        assert_eq!(drawing.logs(), [true; 2]);
        let law = |log: f64| -2.0 * (1.0 + 10_f64.powf(log)).log10();
        assert_follows(&drawing.curve(BLACK), law, 0.03);
        assert_mentions(&drawing.0, "\nslope −2\n");
    }
    assert_eq!(
        Drawing::by(&desk, &format!("trace {run} --linear-x")).logs(),
        [false, true]
    );
}

#[test]
fn a_guide_has_the_slope_asked_for_and_scales_change_no_value() {
    // x = φ = exp(−t).
    let desk = Desk::with(&["ramp"]);
    let draw = |options| Drawing::by(&desk, &format!("trace ramp --t-end 20 {options}"));
    let decay = |t: f64| -t / std::f64::consts::LN_10;
    let power = draw("--panels x --slope -2.5");
    assert_eq!(power.logs(), [true; 2]);
    assert_close(&[power.slope_of(GUIDE)], &[-2.5], 0.02);
    let curve = power.curve(BLUE);
    assert_follows(&curve, |log| decay(10_f64.powf(log)), 0.05);
    // The axis begins where x has just begun to fall.
    assert!((-2.5..-1.0).contains(&curve[0].0), "{:?}", curve[0]);

    let exponential = draw("--panels phi --slope -0.5 --linear-x");
    assert_close(&[exponential.slope_of(GUIDE)], &[decay(0.5)], 0.002);
    assert_follows(&draw("--panels x --log-y").curve(BLUE), decay, 0.02);
    assert_follows(
        &draw("--panels phi --linear-y").curve(BLACK),
        |t| (-t).exp(),
        0.01,
    );

    // The fitted law is a straight line against t, so it must bend against log t.
    let dashes = Drawing::by(&desk, "rate ramp --log-x --title= ").curves(BLACK);
    let fitted = Vec::from_iter(
        dashes
            .concat()
            .into_iter()
            .filter(|at| at.0 > 1.5 && at.1 > -47.0),
    );
    assert!(fitted.len() > 5);
    assert_follows(&fitted, |log| decay(10_f64.powf(log)), 0.15);
}

#[test]
fn what_a_logarithmic_axis_cannot_show_is_said() {
    let desk = Desk::with(&[]);
    for (command, words) in [
        (
            "trace spiral --panels x --log-y",
            "leaves out the values of `x` that are not positive",
        ),
        (
            "trace portfolio --panels objective --log-y",
            "`objective` is never positive",
        ),
        (
            "trace triangle --panels plane --log-x",
            "a plane or a map keeps its axes",
        ),
        (
            "trace triangle --panels phi --linear-y --slope 1",
            "no slope is drawn",
        ),
        ("trace triangle --slope 1e200", "a slope must be from"),
    ] {
        assert_mentions(&desk.run(&format!("{command} --plot a.svg")).err, words);
    }
    assert_eq!(desk.run("trace triangle --log-x --plot a.svg").err, "");
    assert_mentions(
        &desk.run("trace triangle --slope -2").err,
        "--slope has no effect without --plot",
    );
}

#[test]
fn every_command_that_draws_curves_takes_the_scales_and_so_does_an_experiment() {
    let desk = Desk::with(&["ramp"]);
    desk.write("table.csv", "n,error\n1,1\n10,0.01\n100,0.0001\n");
    for command in [
        "rate ramp --barrier linear --barrier power:2 --panels phi",
        "compare triangle --integrator rk4 --panels evaluations",
        "sweep ramp --vary t-end=1:20:5 --panels x",
        "solve triangle --panels phi",
        "plot table.csv",
    ] {
        let drawing = Drawing::by(&desk, &format!("{command} --log-x --log-y --slope -2"));
        assert_mentions(&drawing.0, "\nslope −2\n");
    }
    let run =
        "[[run]]\nstudy = 'trace'\nproblem = 'ramp.toml'\npanels = ['x']\nwatch = ['u = 2*x']";
    desk.write(
        "mine.toml",
        format!("{run}\nlog-x = true\nlog-y = true\nslope = -3"),
    );
    assert_eq!(desk.run("reproduce mine.toml --out out").code, 0);
    assert_close(
        &[Drawing(desk.read("out/mine-trace.svg")).slope_of(GUIDE)],
        &[-3.0],
        0.02,
    );
    // Its data have what is watched, too.
    let data = desk.read("out/mine-trace.csv");
    assert!(data.starts_with("t,x,objective,phi,u"), "{data}");
    for row in data.lines().skip(1) {
        let row = Vec::from_iter(row.split(',').map(|cell| cell.parse::<f64>().unwrap()));
        assert_close(&[row[4]], &[2.0 * (-row[0]).exp()], 1e-7);
    }
}

#[test]
fn a_curve_ends_where_the_error_of_its_run_begins_under_every_flow() {
    // No wall is near, so x − x* = exp(−t), which is far below any error by t = 100.
    let desk = Desk::with(&[]);
    desk.write(
        "bowl.toml",
        text("minimize (x - 1)^2/2", &[""; 0], &["x: start = 2"]),
    );
    for flow in ["barrier", "projected", "safe", "gradient"] {
        for (rtol, least_end) in [(1e-5, 8.0), (1e-10, 17.0)] {
            let run = format!("--flow {flow} --integrator dopri5 --rtol {rtol} --t-end 100");
            let curves = Drawing::by(
                &desk,
                &format!("trace bowl.toml {run} --panels distance --minimum 1"),
            )
            .curves(BLACK);
            assert_eq!(curves.len(), 1);
            assert_follows(&curves[0], |t| -t / std::f64::consts::LN_10, 0.35);
            assert!(curves[0].last().unwrap().0 > least_end, "{flow} {curves:?}");
        }
    }
    // Here the error itself falls, while explicit steps are at the edge of their stability.
    for panel in ["distance", "phi"] {
        let run = format!("trace example-1977 --flow safe --t-end 60 --panels {panel}");
        let curve = Drawing::by(&desk, &run).curve(BLACK);
        let mut late = curve.array_windows().filter(|[a, _]| a.0 > 5.0);
        assert!(
            late.all(|[a, b]| b.1 <= a.1) && curve.last().unwrap().0 > 12.0,
            "{curve:?}"
        );
    }
    // Here the error comes in bursts, and the run ends in the highest.
    let bursts = Drawing::by(&desk, "trace triangle --t-end 200 --panels kkt").curves(BLACK);
    assert!(bursts.concat().iter().all(|at| at.0 < 100.0), "{bursts:?}");
    // The logarithm of a distance to a wall has no such floor.
    let whole = Drawing::by(&desk, "trace ramp --t-end 1000 --panels walls").curve(BLACK);
    assert!(whole.last().unwrap().0 > 999.0);
}

#[test]
fn a_fast_transient_before_a_slow_decay_gets_a_logarithmic_time_axis() {
    let desk = Desk::with(&[]);
    let variables = ["x: start = 1", "y: start = 1"];
    desk.write(
        "stiff.toml",
        text("minimize (x^2 + y^2/1000)/2", &[""; 0], &variables),
    );
    let drawing = Drawing::by(&desk, "trace stiff.toml --panels x");
    assert_eq!(drawing.logs(), [true, false]);
    assert_follows(&drawing.curve(BLUE), |log| (-10_f64.powf(log)).exp(), 0.01);
}

#[test]
fn a_chain_hangs_as_a_catenary() {
    // Of length 2 between hooks that are 1 apart: a·sinh(1/2a) = 1.
    let (desk, a) = (Desk::with(&[]), 0.229_640_2);
    let catenary = |x: f64| a * (((x - 0.5) / a).cosh() - (0.5 / a).cosh());
    assert_follows(
        &Drawing::by(&desk, "solve chain --panels plane").curve(BLACK),
        catenary,
        0.005,
    );
    let sideways = Drawing::by(&desk, "solve chain --panels y:x").curve(BLACK);
    assert_follows(
        &sideways.into_iter().map(|(y, x)| (x, y)).collect(),
        catenary,
        0.005,
    );
}

#[test]
fn one_saved_trace_is_drawn_against_its_evaluations() {
    // Each of Euler's steps halves x, and costs one evaluation.
    let desk = Desk::with(&["ramp"]);
    desk.run("trace ramp --integrator euler --step 0.5 --t-end 15 --csv a.csv");
    let curve = Drawing::by(&desk, "plot a.csv --against evaluations --panels phi").curve(BLACK);
    assert_close(
        &[slope(curve[0], curve[curve.len() - 1])],
        &[0.5_f64.log10()],
        1e-3,
    );
    let taylor = Drawing::by(
        &desk,
        "compare triangle --integrator taylor --panels evaluations",
    );
    assert_mentions(&taylor.0, "field evaluations or Taylor terms");
    desk.run("trace triangle --integrator taylor --csv a.csv");
    assert_mentions(
        &Drawing::by(&desk, "plot a.csv --against evaluations").0,
        "Taylor terms",
    );
}

#[test]
fn a_portrait_ends_an_oscillation_that_has_faded_and_averages_one_that_never_does() {
    let desk = Desk::with(&[]);
    let printed = desk.run("portrait shallow-bowl --flow nesterov --starts 3 --csv a.csv");
    assert!(
        !printed.err.contains("end early") && !printed.err.contains("never close"),
        "{}",
        printed.err
    );
    let game = Drawing::by(
        &desk,
        "portrait matrix-game --axes x[1],x[2] --panels average",
    );
    assert_close(&[game.curve(BLUE).last().unwrap().1], &[0.5], 0.03);
}

#[test]
fn the_median_of_a_band_ends_at_its_error_and_shows_its_power_law() {
    // The median run has k = 2, and so the KKT residual 2·exp(−2t) once that is below 1.
    let desk = Desk::with(&[]);
    let bowl = text("minimize k*(x - 1)^2/2", &[""; 0], &["x: start = 2"]);
    desk.write("bowl.toml", bowl + "[parameters]\nk = 1");
    let run = "sweep bowl.toml --vary k=1:3:3 --integrator dopri5 --at 0:50:101 --panels bands";
    let mut curve = Drawing::by(&desk, run).curve(BLUE);
    curve.retain(|at| at.0 > 0.4);
    assert_follows(&curve, |t| (2.0 * (-2.0 * t).exp()).log10(), 0.35);
    assert!(curve.last().unwrap().0 > 7.0);
    // x' = −k·x² from 1, so φ = (k·x)² falls like t⁻².
    let ramp = text("minimize k*x", &[""; 0], &["x: start = 1, lower = 0"]);
    desk.write("ramp.toml", ramp + "[parameters]\nk = 1");
    let run = "sweep ramp.toml --vary k=1:3:3 --barrier power:2 --at 0:10000:201 --panels phi";
    let law = Drawing::by(&desk, run);
    assert_eq!(law.logs(), [true; 2]);
    assert_mentions(&law.0, "\nslope −2\n");
}

#[test]
fn a_flow_that_rests_beside_the_minimum_shows_its_offset_to_the_end() {
    // x = 1 + 1e-6 + (1 − 1e-6)·exp(−t).
    let desk = Desk::with(&[]);
    desk.write(
        "bowl.toml",
        text("minimize (x - 1)^2/2", &[""; 0], &["x: start = 2"]),
    );
    let run = "trace bowl.toml --flow x'=1e-6-grad(x) --t-end 100 --panels distance --minimum 1 --linear-x";
    let curve = Drawing::by(&desk, run).curve(BLACK);
    assert_follows(&curve, |t| (1e-6 + (-t).exp()).log10(), 0.05);
    assert!(curve.last().unwrap().0 > 99.0);
}

#[test]
fn a_band_shows_its_slow_runs_after_the_median_has_ended_and_its_negative_values() {
    // The run with k = 0.1 holds the third quartile far above any error until t = 50.
    let desk = Desk::with(&[]);
    let bowl = text("minimize k*(x - 1)^2/2 + c", &[""; 0], &["x: start = 2"]);
    desk.write("bowl.toml", bowl + "[parameters]\nk = 1\nc = 0");
    let run = "sweep bowl.toml --integrator dopri5 --at 0:50:101";
    let drawing = Drawing::by(&desk, &format!("{run} --vary k=0.1,2,3 --panels bands"));
    assert!(drawing.curve(BLUE).last().unwrap().0 < 20.0);
    assert_eq!(drawing.ticks()[0].1.last().unwrap().1, 50.0);
    // The median of F tends to 0, but its first quartile to −5.
    let drawing = Drawing::by(&desk, &format!("{run} --vary c=-10,0,1 --panels objective"));
    assert_eq!(drawing.logs(), [false; 2]);
}

#[test]
fn a_sweep_says_what_it_leaves_uncoloured_and_why_a_step_has_no_rate() {
    let desk = Desk::with(&[]);
    let weights = Drawing::by(&desk, "sweep portfolio --vary appetite=0.5,1 --panels x");
    assert_mentions(&weights.0, "24 others");
    let run =
        "sweep example-1977 --integrator euler --start 0.29,0.11,0.6 --vary step=0.5,0.7 --rate";
    assert_mentions(&Drawing::by(&desk, run).0, "the run fails");
}
