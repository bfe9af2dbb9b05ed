//! F is evaluated only inside the set, and `find_interior` ends well inside it.

use std::ops::ControlFlow;

use flow::Problem;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow_solver::{Note, Settings, Status, find_interior, solve};

use crate::support::{Guarded, assert_near, bodies_at, case, minimize};

/// Problem 43 of Hock and Schittkowski (Rosen and Suzuki), whose minimum is at (0, 1, 2, −1).
fn rosen_suzuki() -> model::Model {
    let rows = [
        "a^2 + b^2 + c^2 + d^2 + a - b + c - d <= 8",
        "a^2 + 2*b^2 + c^2 + 2*d^2 - a - d <= 10",
        "2*a^2 + b^2 + c^2 + 2*a - b - d <= 5",
    ];
    let objective = "a^2 + b^2 + 2*c^2 + d^2 - 5*a - 5*b - 21*c + 7*d";
    minimize(
        objective,
        &rows,
        "a = {}; b = { lower = -1 }; c = { upper = 9 }; d = {}",
    )
}

#[test]
fn an_objective_that_panics_outside_is_minimised_from_any_start() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for has_hessian in [true, false] {
        let problem = Guarded::new(rosen_suzuki(), has_hessian);
        for _ in 0..50 {
            let start: [f64; 4] = std::array::from_fn(|_| random.random_range(-20.0..20.0));
            let solution = solve(&problem, Some(&start), &Settings::default(), |_| {
                ControlFlow::Continue(())
            });
            let solution = solution.unwrap();
            assert_eq!(solution.status, Status::Optimal);
            assert_near(&solution.x, &[0.0, 1.0, 2.0, -1.0], 1e-6);
            assert_near(&solution.multipliers, &[1.0, 0.0, 2.0], 1e-5);
        }
    }
}

#[test]
#[should_panic(expected = "F evaluated outside")]
fn the_guard_does_panic() {
    let _ = Guarded::new(rosen_suzuki(), true).objective(&[3.0; 4], &mut [0.0; 4]);
}

#[test]
fn the_interior_point_is_clear_of_every_wall() {
    let problem = Guarded::new(case("example-1977"), true);
    for start in [[0.0; 3], [1.0, 0.0, 0.0], [-5.0, 9.0, 2.0], [0.5, 0.5, 0.0]] {
        let found = find_interior(&problem, Some(&start), &Settings::default()).unwrap();
        assert_eq!(
            (found.status, found.notes),
            (Status::Optimal, vec![Note::StartMoved])
        );
        let at = bodies_at(&problem, &found.x);
        let (equality, inequality) = (
            problem.constraints()[0].bounds,
            problem.constraints()[1].bounds,
        );
        assert!(equality.excess(at.bodies[0]) < 1e-12 && at.bodies[1] < inequality.upper - 1e-4);
        assert!(found.x.iter().all(|&x| x > 1e-4), "{:?}", found.x);
    }
    assert_eq!(problem.objective_calls.get(), 0);
}

#[test]
fn a_start_that_is_inside_is_kept() {
    let found = find_interior(&case("example-1977"), None, &Settings::default()).unwrap();
    assert_eq!((found.x, found.iterations), (vec![0.1, 0.7, 0.2], 0));
}

#[test]
fn an_empty_set_has_no_interior_point() {
    let found = find_interior(&case("empty-set"), None, &Settings::default()).unwrap();
    assert_eq!(found.status, Status::Infeasible);
    assert!(matches!(found.notes.last(), Some(Note::Unmet(names)) if names.len() == 2));
}
