//! Flows and algorithms that are typed as equations. The values are closed forms, or come from
//! SciPy's DOP853 at a tolerance of 1e-12.

use relaxflow::experiments::{Decay, FlowChoice, Rate, Status, Trace};
use relaxflow::{Course, Model, Options};

use crate::support::*;

/// Options with this flow, whose text may hold semicolons.
pub fn with_flow(flow: &str, keys: &str) -> Options {
    options(keys).with(|o| flow.parse::<FlowChoice>().unwrap().apply(o))
}

pub fn trace_of(problem: &Model, flow: &str, keys: &str) -> Trace {
    let course = Course::new(problem, &with_flow(flow, keys)).unwrap();
    course.trace().unwrap()
}

pub fn rate_of(problem: &Model, flow: &str, keys: &str) -> Rate {
    let course = Course::new(problem, &with_flow(flow, keys)).unwrap();
    course.rate().unwrap()
}

/// ½λx²
pub fn parabola(lambda: f64, start: f64) -> Model {
    problem(
        &format!("minimize {lambda}*x^2/2"),
        &[],
        &[&format!("x: start = {start}")],
    )
}

pub fn flat_bowl() -> Model {
    problem(
        "minimize 0.02*a^2 + 0.005*b^2",
        &[],
        &["a: start = 1", "b: start = 1"],
    )
}

/// A simplex of 10, with its minimum inside or else on a face.
fn simplex(is_inside: bool) -> Model {
    let centre = if is_inside { "i/55" } else { "sin(i)/2" };
    let goal = format!("minimize sum(i*(x[i] - {centre})^2 for i in 1:10)/2");
    problem(
        &goal,
        &["sum(x) = 1"],
        &["x: size = 10, start = 0.1, lower = 0"],
    )
}

#[track_caller]
fn assert_law(rate: &Rate, kind: Decay, value: f64, relative: f64) {
    assert_eq!(rate.kind, kind, "{:?}", rate.reason);
    assert_close(&[rate.measured.unwrap() / value], &[1.0], relative);
    assert!(rate.is_success() && !rate.orbit);
}

#[test]
fn the_built_in_files_give_their_known_values() {
    let steep = problem(
        "minimize (a^2 + 1000*b^2)/2",
        &[],
        &["a: start = 1", "b: start = 1"],
    );
    let starts = [
        "a: start = 0.55, lower = 0",
        "b: start = 0.25, lower = 0",
        "c: start = 0.2, lower = 0",
    ];
    let shares = problem(
        "minimize ((a - 0.47)^2 + (b - 0.13)^2 + (c - 0.4)^2)/2",
        &["a + b + c = 1"],
        &starts,
    );
    let (bowl, example, one) = (flat_bowl(), case("example-1977"), parabola(1.0, 1.0));
    #[rustfmt::skip]
    let cases: [(&Model, &str, f64, &[f64], f64); 11] = [
        (&one, "gradient", 2.0, &[(-2.0_f64).exp()], 1e-8),
        (&bowl, "nesterov", 100.0, &[0.006683312, 0.008694549], 3e-9),
        (&bowl, "nesterov:r=5", 100.0, &[-0.003206827, 0.020370425], 3e-9),
        (&steep, "hessian-damping", 10.0, &[-0.002071816, 0.000123303], 3e-9),
        (&steep, "hessian-damping:beta=0", 10.0, &[0.018590582, -0.006423913], 1e-8),
        (&shares, "mirror-nesterov", 10.0, &[0.455203596, 0.133444857, 0.411351547], 3e-9),
        (&example, "momentum", 2.0, &[0.2097813, 0.1425883, 0.6476304], 1e-7),
        (&example, "momentum:gain=3", 2.0, &[0.2704969, 0.1631092, 0.5663939], 1e-7),
        (&bowl, "accelerated-gradient:s=1", 100.0, &[0.00130962, 0.00320734], 1e-8),
        (&one, "projected-gradient:s=0.25", 2.0, &[0.75_f64.powi(8)], 1e-15),
        (&one, "extragradient:s=0.25", 2.0, &[0.8125_f64.powi(8)], 1e-15),
    ];
    for (problem, flow, end, x, tolerance) in cases {
        let trace = trace_of(problem, flow, &format!("t-end = {end}"));
        assert_eq!((trace.status, trace.t), (Status::Reached, end), "{flow}");
        assert_close(&trace.x, x, tolerance);
    }
    let linear = problem("minimize b + 2*c", &["a + b + c = 1"], &starts);
    let weights = [0.55, 0.25 * (-1.0_f64).exp(), 0.2 * (-2.0_f64).exp()];
    let exact = weights.map(|weight| weight / weights.iter().sum::<f64>());
    assert_close(
        &trace_of(&linear, "mirror-descent", "t-end = 1").x,
        &exact,
        1e-14,
    );
}

#[test]
fn the_papers_flow_can_be_typed() {
    for name in ["example-1977", "wide-disc", "pennies"] {
        let exact = trace(&case(name), "t-end = 3; rtol = 1e-11").x;
        for flow in [
            "x' = -tangent(grad(x))",
            "p = tangent(grad(x)); x' = p/2 - 3*tangent(grad(x))/2",
        ] {
            assert_close(&trace_of(&case(name), flow, "t-end = 3").x, &exact, 1e-6);
        }
    }
    let typed = rate_of(&case("example-1977"), "x' = -2*tangent(grad(x))", "");
    let predicted = 2.0 * rate(&case("example-1977"), "").predicted.unwrap();
    assert_close(
        &[typed.measured.unwrap(), typed.predicted.unwrap()],
        &[predicted; 2],
        1e-6,
    );
}

#[test]
fn exponential_rates_are_those_of_theory() {
    let ball = rate_of(&parabola(4.0, 1.0), "heavy-ball:damping=0.6", "");
    assert_close(
        &[
            ball.distance_rate.unwrap(),
            ball.predicted_distance_rate.unwrap(),
        ],
        &[0.3; 2],
        1e-6,
    );
    assert_law(
        &rate_of(
            &parabola(4.0, 1.0),
            "heavy-ball:damping=0.6",
            "of = 'suboptimality'",
        ),
        Decay::Exponential,
        0.6,
        3e-3,
    );
    let restarted = rate_of(&parabola(4.0, 1.0), "nesterov-restart", "of = 'distance'");
    assert_law(&restarted, Decay::Exponential, 2.0 * 0.3287586494, 1e-3);
    // Each step of length s multiplies x by 1 − s.
    let steps = rate_of(&parabola(1.0, 1.0), "projected-gradient:s=0.5", "");
    let exact = 2.0 * 2.0_f64.ln();
    assert_close(
        &[
            steps.distance_rate.unwrap(),
            steps.predicted_distance_rate.unwrap(),
        ],
        &[exact; 2],
        1e-6,
    );
}

#[test]
fn a_restart_is_located_and_its_singular_friction_is_passed() {
    let period = 2.2999103302;
    let trace = trace_of(
        &parabola(1.0, 1.0),
        "nesterov-restart",
        &format!("t-end = {}", 3.0 * period + 1e-4),
    );
    assert_close(&trace.x, &[0.4694866506_f64.powi(3)], 1e-7);
    assert_eq!([&trace.state[0].name, &trace.state[1].name], ["x'", "s"]);
    assert_close(&trace.state[1].value, &[1e-4], 1e-6);
}

#[test]
fn power_laws_are_read_from_an_oscillation() {
    for r in [3.0, 5.0] {
        let rate = rate_of(
            &flat_bowl(),
            &format!("nesterov:r={r}"),
            "of = 'suboptimality'",
        );
        assert_law(&rate, Decay::Algebraic, r, 3e-3);
    }
    // The friction of the linearised equation is (r + 1)/t, and a share that ends at 0 falls like t^−r.
    for (is_inside, exponent) in [(true, 4.0), (false, 3.0)] {
        let rate = rate_of(
            &simplex(is_inside),
            "mirror-nesterov",
            "of = 'suboptimality'",
        );
        assert_law(&rate, Decay::Algebraic, exponent, 0.01);
        assert_eq!(
            trace_of(&simplex(is_inside), "mirror-nesterov", "").status,
            Status::Converged
        );
    }
    let trace = trace_of(&parabola(1.0, 1.0), "nesterov", "");
    assert_eq!(trace.status, Status::Converged);
    assert_mentions(&trace.notes.concat(), "shrinks like t^−1.5");
    let slow = trace_of(&parabola(1.0, 1.0), "nesterov:r=0.6", "");
    assert_eq!(slow.status, Status::Limit);
    assert_mentions(&slow.reason.unwrap(), "shrinks like t^−0.3");
}

#[test]
fn a_finite_arrival_is_timed_and_then_x_stays() {
    // With `0*t`, the flow is not known to be autonomous.
    for (start, flow, arrival) in [
        (9.0, "fixed-time", 2.0 * 3.0_f64.atan()),
        (1.0, "x' = -sign(x)*sqrt(abs(x))", 2.0),
        (1.0, "x' = -sign(x)*sqrt(abs(x)) + 0*t", 2.0),
    ] {
        assert_law(
            &rate_of(&parabola(1.0, start), flow, ""),
            Decay::FiniteTime,
            arrival,
            1e-6,
        );
    }
    let mut outputs = Vec::new();
    let end = watch(
        &parabola(1.0, 9.0),
        "flow = 'fixed-time'; at = [5, 1000]; t-end = 1000",
        |sample| {
            outputs.extend(sample.is_output.then(|| sample.x()[0]));
        },
    );
    assert!(end.status == Status::Reached && end.t == 1000.0 && end.accepted < 2000);
    assert_close(&outputs, &[0.0; 2], 1e-8);
}

#[test]
fn a_flow_that_depends_on_time_or_has_a_hidden_push_is_not_at_rest_at_its_start() {
    let at_rest = parabola(1.0, 0.0);
    for flow in ["x' = sin(t) - x", "x' = p; p' = 1 - x"] {
        assert_mentions(&trace_of(&at_rest, flow, "").reason.unwrap(), "orbit");
    }
    let pulse = trace_of(
        &at_rest,
        "x' = -x + exp(-4*(t - 50)^2)",
        "t-end = 51; longest-step = 0.1",
    );
    assert_close(&pulse.x, &[0.3447], 1e-4);
}

#[test]
fn a_watch_finds_the_first_rise_and_none_in_a_lyapunov_function() {
    let watches =
        r#"watch = ["E = t^2*(F(x) - F(xstar)) + 2*norm(x - xstar + t*x'/2)^2", "f = F(x)"]"#;
    let trace = trace_of(
        &parabola(1.0, 1.0),
        "nesterov",
        &format!("t-end = 200; {watches}"),
    );
    assert_eq!(trace.watch[0].first_rise, None);
    // x = 2·J₁(t)/t, and F turns at the first zero of J₁.
    assert_close(&[trace.watch[1].first_rise.unwrap()], &[3.8317], 0.01);
    let weak = trace_of(
        &parabola(1.0, 1.0),
        "nesterov:r=2",
        &format!("t-end = 200; {watches}"),
    );
    assert!(weak.watch[0].first_rise.is_some());
}
