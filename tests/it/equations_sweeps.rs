//! Noise, and sweeps of flows that are typed as equations.

use crate::equations::trace_of;
use crate::support::*;

fn desk() -> Desk {
    let desk = Desk::with(&[]);
    desk.write(
        "bowl.toml",
        "minimize = 'r*a^2/2'\nparameters.r = 1\nvariables.a.start = 1",
    );
    desk
}

#[test]
fn each_noise_is_standard_normal_and_independent() {
    let model = problem("minimize dot(x, x)", &[], &["x: size = 5000, start = 0"]);
    let flow = "next(x) = noise(); next(other) = noise(); next(last) = x";
    let trace = trace_of(&model, flow, "t-end = 2; seed = 1");
    let (x, other, last) = (&trace.x, &trace.state[0].value, &trace.state[1].value);
    let mean = |term: &dyn Fn(usize) -> f64| (1..x.len()).map(term).sum::<f64>() / x.len() as f64;
    // Each is 0, with a standard error of at most 0.02.
    let moments = [
        mean(&|i| x[i]),
        mean(&|i| x[i] * x[i] - 1.0),
        mean(&|i| (x[i].powi(4) - 3.0) / 7.0),
        mean(&|i| x[i] * x[i - 1]),
        mean(&|i| x[i] * other[i]),
        mean(&|i| x[i] * last[i]),
    ];
    assert_close(&moments, &[0.0; 6], 0.07);
    assert_ne!(trace_of(&model, flow, "t-end = 2; seed = 2").x, *x);
}

#[test]
fn a_noisy_sweep_is_the_same_however_it_is_divided() {
    let desk = desk();
    let sweep = |file: &str, more: &str| {
        let line = format!(
            "sweep bowl.toml --flow next(x)=x/2+noise() --vary r=1:2:20 --t-end 9 --seed 3 --csv {file} {more}"
        );
        assert_eq!(desk.run(&line).code, 0);
        desk.read(file)
    };
    let whole = sweep("one.csv", "--threads 1");
    assert_eq!(sweep("three.csv", "--threads 3"), whole);
    let second = sweep("second.csv", "--shard 2/2");
    assert_eq!(
        sweep("first.csv", "--shard 1/2") + second.split_once('\n').unwrap().1,
        whole
    );
    desk.write(
        "cut.csv",
        String::from_iter(whole.split_inclusive('\n').take(8)),
    );
    assert_eq!(sweep("cut.csv", "--resume"), whole);
}

#[test]
fn the_problem_and_the_flow_may_share_a_name() {
    let desk = desk();
    let line = "sweep bowl.toml --flow x'=-r^2*grad(x);r=1 --vary r=0.5 --vary flow.r=2 --watch r=F(x) --t-end 1 --csv out.csv";
    assert_eq!(desk.run(line).code, 0);
    let text = desk.read("out.csv");
    let (header, row) = text.trim().split_once('\n').unwrap();
    let cell = |name| {
        header
            .split(',')
            .zip(row.split(','))
            .find(|pair| pair.0 == name)
            .unwrap()
            .1
            .parse()
            .unwrap()
    };
    let a = (-2.0_f64).exp();
    assert_close(
        &["r", "flow.r", "a", "r (watched)"].map(cell),
        &[0.5, 2.0, a, a * a / 4.0],
        1e-8,
    );
}
