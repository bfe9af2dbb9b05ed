use std::f64::consts::LN_2;

use relaxflow_integrators::*;

use crate::{events, integrate};

fn adaptive() -> [Box<dyn Method>; 4] {
    [
        Box::new(Dopri5::new()),
        Box::new(Dop853::new()),
        Box::new(Rosenbrock::new()),
        Box::new(Auto::new()),
    ]
}

/// A field whose mode is the number of events so far.
struct Modes {
    mode: usize,
    count: usize,
    derivative: fn(usize, f64, &[f64], &mut [f64]),
    event: fn(usize, usize, &State) -> f64,
    jump: fn(&mut [f64]),
    crossed: Vec<(usize, f64)>,
}

fn modes(
    derivative: fn(usize, f64, &[f64], &mut [f64]),
    event: fn(usize, usize, &State) -> f64,
) -> Modes {
    Modes {
        mode: 0,
        count: 1,
        derivative,
        event,
        jump: |_| {},
        crossed: Vec::new(),
    }
}

impl Field for Modes {
    fn derivative(&mut self, t: f64, y: &[f64], dy: &mut [f64]) -> Result<(), Refusal> {
        (self.derivative)(self.mode, t, y, dy);
        Ok(())
    }

    fn event_count(&self) -> usize {
        self.count
    }

    fn events(&mut self, at: &State, values: &mut [f64]) {
        for (i, value) in values.iter_mut().enumerate() {
            *value = (self.event)(self.mode, i, at);
        }
    }

    fn cross(&mut self, index: usize, state: &mut State) -> Result<(), Refusal> {
        self.mode += 1;
        self.crossed.push((index, state.t));
        (self.jump)(&mut state.y);
        Ok(())
    }

    fn jacobian(&mut self, at: &State, out: &mut [f64]) -> bool {
        // Exact for the affine fields of one unknown here, where differences would hide the order.
        let (mut shifted, is_scalar) = ([0.0], at.y.len() == 1);
        if is_scalar {
            (self.derivative)(self.mode, at.t, &[at.y[0] + 1.0], &mut shifted);
            out[0] = shifted[0] - at.dy[0];
        }
        is_scalar
    }
}

fn only_first(mode: usize, value: f64) -> f64 {
    if mode == 0 { value } else { f64::INFINITY }
}

/// From 1, y = 2e⁻ᵗ − 1 until it is 0 at ln 2, and then y = 1 − 2e⁻ᵗ.
fn turn() -> Modes {
    modes(
        |mode, _, y, dy| dy[0] = [-1.0, 1.0][mode] - y[0],
        |mode, _, at| only_first(mode, at.y[0]),
    )
}

fn turn_at(t: f64) -> f64 {
    (2.0 * (-t).exp() - 1.0).abs()
}

/// Dropped from a height of 1 under a gravity of 2, it lands at t = 1 and keeps half its speed.
fn ball() -> Modes {
    Modes {
        jump: |y| y[1] *= -0.5,
        ..modes(
            |_, _, y, dy| dy.copy_from_slice(&[y[1], -2.0]),
            |_, _, at| at.y[0],
        )
    }
}

#[test]
fn each_method_keeps_its_order_across_a_jump_of_the_field() {
    type Build = fn(f64) -> Box<dyn Method>;
    let methods: [(Build, f64, f64); 5] = [
        (|h| Box::new(Euler::new(h)), 1.0, 100.0),
        (|h| Box::new(Rk4::new(h)), 4.0, 16.0),
        (|h| Box::new(Dopri5::fixed(h)), 5.0, 8.0),
        (|h| Box::new(Rosenbrock::fixed(h)), 5.0, 8.0),
        (|h| Box::new(Dop853::fixed(h)), 8.0, 2.0),
    ];
    for (build, order, steps) in methods {
        // The event falls in the middle of a step, so that the two errors are comparable.
        let error = |steps: f64| {
            let method = &mut *build(LN_2 / (steps + 0.5));
            let (y, work) = integrate(&mut turn(), method, &[1.0], Plan::until(3.0 * LN_2));
            assert_eq!(work.events, 1);
            y[0] - turn_at(3.0 * LN_2)
        };
        let ratio = (2.0 * steps + 0.5) / (steps + 0.5);
        let measured = (error(steps) / error(2.0 * steps)).abs().log(ratio);
        assert!((measured - order).abs() < 0.3, "order {order}: {measured}");
    }
}

#[test]
fn outputs_on_both_sides_of_an_event_are_within_the_tolerance() {
    for mut method in adaptive() {
        let (mut field, times) = (turn(), (0..=200).map(|k| f64::from(k) / 100.0));
        let plan = Plan::until(2.0).with_outputs(times);
        let outputs = events(&mut field, &mut *method, &[1.0], plan, Event::Output);
        assert_eq!(outputs.len(), 201);
        assert!(outputs.iter().all(|&(t, y)| (y - turn_at(t)).abs() < 3e-8));
        assert!((field.crossed[0].1 - LN_2).abs() < 3e-8);
    }
}

#[test]
fn a_ball_bounces_on_time_until_its_bounces_run_together() {
    let long_steps: Box<dyn Method> = Box::new(Rk4::new(10.0));
    for mut method in adaptive().into_iter().chain([long_steps]) {
        let mut ball = ball();
        let mut run = Integration::new(&mut ball, &mut *method, &[1.0, 0.0], Plan::until(4.0));
        let error = run.as_mut().unwrap().finish().unwrap_err();
        assert!(
            matches!(error, Error::Chattering { t, .. } if (t - 3.0).abs() < 1e-6),
            "{error}"
        );
        for (k, &(_, t)) in (0..12).zip(&ball.crossed) {
            assert!((t - (3.0 - 2.0 * 0.5_f64.powi(k))).abs() < 1e-8, "{k}: {t}");
        }
    }
}

#[test]
fn a_sliding_mode_is_an_error_and_not_a_hang() {
    let euler: Box<dyn Method> = Box::new(Euler::new(0.3));
    for mut method in adaptive().into_iter().chain([euler]) {
        let mut relay = modes(
            |mode, _, _, dy| dy[0] = [-1.0, 1.0][mode % 2],
            |mode, _, at| [1.0, -1.0][mode % 2] * (at.y[0] - 5.0),
        );
        let mut run = Integration::new(&mut relay, &mut *method, &[6.0], Plan::until(2.0)).unwrap();
        let error = run.finish().unwrap_err();
        assert!(
            matches!(error, Error::Chattering { t, .. } if (t - 1.0).abs() < 1e-9),
            "{error}"
        );
        assert!(run.work().evaluations < 5000, "{:?}", run.work());
    }
}

#[test]
fn an_obstacle_inside_one_step_is_not_jumped() {
    let fixed = [100.0, 30.0].map(|h| Box::new(Euler::new(h)) as Box<dyn Method>);
    for mut method in adaptive().into_iter().chain(fixed) {
        let mut field = modes(
            |mode, _, _, dy| dy[0] = [1.0, 0.0][mode],
            |mode, _, at| only_first(mode, (at.y[0] - 70.0).powi(2) - 0.01),
        );
        let (y, _) = integrate(&mut field, &mut *method, &[0.0], Plan::until(1000.0));
        assert!((y[0] - 69.9).abs() < 1e-9, "{y:?}");
    }
}

#[test]
fn events_of_one_step_come_in_order_and_ties_together() {
    let mut field = modes(
        |_, _, _, dy| dy[0] = 1.0,
        |mode, i, at| match mode < [3, 1, 3][i] {
            true => [0.7, 0.2, 0.7][i] - at.t.powi(3),
            false => f64::INFINITY,
        },
    );
    field.count = 3;
    let (_, work) = integrate(&mut field, &mut Rk4::new(5.0), &[0.0], Plan::until(2.0));
    let expected = [(1, 0.2_f64), (0, 0.7), (2, 0.7)];
    assert_eq!((work.events, field.crossed.len()), (2, 3));
    for ((index, t), (wanted, cube)) in field.crossed.into_iter().zip(expected) {
        assert!(index == wanted && (t - cube.cbrt()).abs() < 1e-14);
    }
}

#[test]
fn auto_stays_implicit_across_the_events_of_a_stiff_field() {
    // y follows a target that jumps from k to k + 1 at each whole time.
    let mut field = modes(
        |mode, t, y, dy| dy[0] = 1.0 + 1e6 * (t + mode as f64 - y[0]),
        |mode, _, at| (mode + 1) as f64 - at.t,
    );
    field.jump = |y| y[0] += 1.0;
    let (y, work) = integrate(&mut field, &mut Auto::new(), &[0.0], Plan::until(9.5));
    assert!((y[0] - 18.5).abs() < 1e-7 && work.events == 9, "{y:?}");
    assert!(work.evaluations < 3000, "{work:?}");
}

#[test]
fn an_event_function_that_is_not_a_number_is_a_refusal() {
    let mut field = modes(|_, _, _, dy| dy[0] = -1.0, |_, _, at| 1.0 + at.y[0].sqrt());
    let mut method = Dopri5::new();
    let mut run = Integration::new(&mut field, &mut method, &[1.0], Plan::until(2.0)).unwrap();
    assert!(run.finish().unwrap_err().to_string().contains("undefined"));
}
