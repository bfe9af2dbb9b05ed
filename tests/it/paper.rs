//! The flow's field against the paper's equations as printed.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use relaxflow::flow::paper::Site;
use relaxflow::flow::{Item, Settings};
use relaxflow::{Barrier, Flow};

use crate::support::*;

#[test]
fn the_dense_equations_give_the_known_start_of_the_example() {
    let site = Site::new(&case("example-1977"), &Barrier::Linear, &[0.1, 0.7, 0.2]).unwrap();
    let v = site.multipliers();
    assert_close(&v, &[-5.1729359, 1.28618453], 1e-7);
    assert_close(
        &site.velocity(&v),
        &[0.11343504, -1.05696984, 0.9435348],
        1e-8,
    );
    assert_close(&[site.phi(&v)], &[9.482830656606527], 1e-12);
}

#[test]
fn the_field_is_that_of_the_dense_equations() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(13);
    // These sizes take the small, the dense and the sparse solve.
    for n in [3, 8, 40, 130] {
        let x: Vec<f64> = (0..n).map(|_| random.random_range(0.1..0.9)).collect();
        let costs: Vec<f64> = (0..n).map(|_| random.random_range(-1.0..1.0)).collect();
        let walls = ["", ", lower = 0", ", upper = 1", ", lower = 0, upper = 1"];
        let variables: Vec<_> = (0..n)
            .map(|i| format!("x{i}: start = {:?}{}", x[i], walls[i % 4]))
            .collect();
        let row = |j: usize| {
            let k = random.random_range(j + 1..n);
            let (body, value) = (format!("x{j} + x{k}^2"), x[j] + x[k] * x[k]);
            match j % 3 {
                0 => format!("{body} = {value:?}"),
                1 => format!("{body} <= {:?}", value + 0.3),
                _ => format!("{:?} <= {body} <= {:?}", value - 0.2, value + 0.5),
            }
        };
        let rows: Vec<_> = (0..n - 1).map(row).collect();
        let goal = format!("minimize exp(x0*x1) + {}", linear(&costs));
        let problem = from_text(&text(&goal, &rows, &variables));
        for barrier in [Barrier::Linear, Barrier::Saturating, Barrier::Power(2.0)] {
            let site = Site::new(&problem, &barrier, &x).unwrap();
            let mut settings = Settings::default();
            settings.barrier = barrier;
            let mut flow = Flow::new(&problem, &settings).unwrap();
            flow.start_at(&x).unwrap();
            let v = site.multipliers();
            assert_close(&flow.multipliers().collect::<Vec<_>>(), &v, 1e-9);
            assert_close(
                &flow.velocity().collect::<Vec<_>>(),
                &site.velocity(&v),
                1e-9,
            );
            assert_close(&[flow.phi()], &[site.phi(&v)], 1e-9);
            let weight = flow.weight(Item::Constraint(1));
            assert_close(&[weight], &[site.rows()[1].weight], 1e-12);
        }
    }
}
