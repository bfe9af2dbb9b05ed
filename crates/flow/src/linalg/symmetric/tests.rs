use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::*;

type Triplets = Vec<(usize, usize, f64)>;

/// Orders on either side of the switch from dense to sparse.
const SIZES: [usize; 3] = [4, 30, 300];

fn factored(order: usize, first: usize, matrix: &Triplets) -> (SymmetricSystem, Inertia) {
    let mut system = SymmetricSystem::new(order, first, matrix.iter().map(|e| (e.0, e.1)));
    let values: Vec<_> = matrix.iter().map(|e| e.2).collect();
    let inertia = system.factor(&values).unwrap();
    (system, inertia)
}

fn product(matrix: &Triplets, x: &[f64]) -> Vec<f64> {
    let mut out = vec![0.0; x.len()];
    for &(i, j, a) in matrix {
        out[i] += a * x[j];
        if i != j {
            out[j] += a * x[i];
        }
    }
    out
}

fn assert_recovers_a_solution(system: &mut SymmetricSystem, order: usize, matrix: &Triplets) {
    let expected: Vec<_> = (0..order).map(|k| (k as f64).cos()).collect();
    let mut x = product(matrix, &expected);
    assert!(system.solve(&mut x) < 1e-11);
    for (found, expected) in x.iter().zip(&expected) {
        assert!((found - expected).abs() < 1e-7, "{found} for {expected}");
    }
}

/// H = `curvature`·I, and the n − 1 rows xᵢ − xᵢ₊₁.
fn chain(n: usize, curvature: f64) -> Triplets {
    let rows = (0..n - 1).flat_map(|i| [(n + i, i, 1.0), (n + i, i + 1, -1.0)]);
    (0..n).map(|i| (i, i, curvature)).chain(rows).collect()
}

#[test]
fn solves_random_indefinite_systems_with_repeated_entries() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for order in [1, 2, 3, 7, 20, 64, 65, 150] {
        let lower = (0..order).flat_map(|i| (0..=i).flat_map(move |j| [(i, j), (j, i)]));
        let matrix = (lower.map(|(i, j)| (i, j, random.random_range(-1.0..1.0)))).collect();
        let (mut system, _) = factored(order, order / 2, &matrix);
        assert_recovers_a_solution(&mut system, order, &matrix);
    }
}

#[test]
fn inertia_shows_the_curvature_on_the_null_space() {
    for n in SIZES {
        for (curvature, positive) in [(3.0, n), (-3.0, n - 1)] {
            let matrix = chain(n, curvature);
            let (mut system, inertia) = factored(2 * n - 1, n, &matrix);
            assert_eq!((inertia.positive, inertia.regularised), (positive, 0));
            assert_eq!(inertia.positive + inertia.negative, 2 * n - 1);
            assert_recovers_a_solution(&mut system, 2 * n - 1, &matrix);
        }
    }
}

#[test]
fn repeated_and_empty_rows_are_regularised_and_contradictions_show() {
    for n in SIZES {
        let mut matrix = chain(n, 1.0);
        matrix.extend([(2 * n - 1, 0, 2.0), (2 * n - 1, 1, -2.0)]);
        let (mut system, inertia) = factored(2 * n + 1, n, &matrix);
        assert_eq!((inertia.positive, inertia.regularised), (n, 2));
        let some: Vec<_> = (0..=2 * n).map(|k| (k as f64).sin()).collect();
        let mut consistent = product(&matrix, &some);
        let mut contradictory = consistent.clone();
        contradictory[2 * n - 1] += 1.0;
        assert!(system.solve(&mut consistent) < 1e-11);
        assert!((consistent[0] - some[0]).abs() < 1e-9);
        assert!(system.solve(&mut contradictory) > 1e-3);
    }
}

#[test]
fn a_tiny_row_is_not_mistaken_for_an_empty_one() {
    for n in SIZES {
        let mut matrix = chain(n, 1.0);
        matrix.push((2 * n - 1, 0, 1e-40));
        assert_eq!(factored(2 * n, n, &matrix).1.regularised, 0);
    }
}

#[test]
fn a_dense_row_and_a_dense_column_do_not_fill_the_factor() {
    for n in [500, 5000] {
        let mut matrix = chain(n, 1.0);
        matrix.extend((0..n).map(|i| (2 * n - 1, i, 1.0)));
        matrix.extend((2..n - 1).map(|i| (n + i, 0, 1e-3)));
        let (mut system, _) = factored(2 * n, n, &matrix);
        assert!(system.factor_nonzeros() < 12 * n);
        assert_recovers_a_solution(&mut system, 2 * n, &matrix);
    }
}

/// H = 0 against the square A with 1 beside its diagonal and explicit zeros on its diagonal.
#[test]
fn zero_pivots_of_a_regular_matrix_are_not_taken_for_singularity() {
    for n in SIZES {
        let rows = (0..n).flat_map(|i| [(n + i, i, 0.0), (n + i, (i + 1) % n, 1.0)]);
        let matrix: Triplets = rows.collect();
        let (mut system, inertia) = factored(2 * n, n, &matrix);
        assert_eq!(
            (inertia.positive, inertia.negative, inertia.regularised),
            (n, n, 0)
        );
        assert_recovers_a_solution(&mut system, 2 * n, &matrix);
    }
}

/// [0 A; Aᵀ 0] has as many positive eigenvalues as negative ones, and needs pivots of order 2.
#[test]
fn solves_sparse_and_dense_matrices_with_a_zero_diagonal() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(2);
    for (n, per_row) in [(40, 2), (200, 3), (120, 100)] {
        let mut matrix: Triplets = (0..n).map(|i| (n + i, i, 20.0)).collect();
        for row in (n..2 * n).flat_map(|row| std::iter::repeat_n(row, per_row)) {
            matrix.push((
                row,
                random.random_range(0..n),
                random.random_range(-1.0..1.0),
            ));
        }
        let (mut system, inertia) = factored(2 * n, n, &matrix);
        assert_eq!((inertia.positive, inertia.negative), (n, n));
        assert_recovers_a_solution(&mut system, 2 * n, &matrix);
    }
}

#[test]
fn slight_curvature_is_not_taken_for_noise() {
    for n in SIZES {
        for (curvature, positive) in [(1e-30, n), (-1e-30, n - 1)] {
            let inertia = factored(2 * n - 1, n, &chain(n, curvature)).1;
            assert_eq!((inertia.positive, inertia.regularised), (positive, 0));
        }
    }
}

#[test]
fn small_pivots_beside_a_dense_row_do_not_fill_the_factor() {
    let n = 3000;
    let matrix = (0..n).flat_map(|i| [(i, i, 1e-20), (n, i, 1.0)]).collect();
    assert!(factored(n + 1, n, &matrix).0.factor_nonzeros() < 100 * n);
}

#[test]
fn a_diagonal_matrix_may_be_singular() {
    let matrix = (1..100).map(|i| (i, i, 1.0)).collect();
    assert_eq!(factored(100, 100, &matrix).1.regularised, 1);
}

#[test]
fn a_pivot_too_small_to_have_a_reciprocal_is_regularised() {
    let (_, inertia) = factored(2, 1, &vec![(0, 0, 1.0), (1, 1, -1e-320)]);
    assert_eq!((inertia.negative, inertia.regularised), (1, 1));
}

#[test]
fn refuses_values_that_are_not_finite() {
    let mut system = SymmetricSystem::new(1, 1, [(0, 0)]);
    assert_eq!(system.factor(&[f64::NAN]), Err(Undefined));
}

/// Refinement and pivoting would hide a fault of the fixed order, so neither is used here. The bands
/// give single columns, supernodes, and dense blocks.
#[test]
fn solves_a_definite_band_without_refinement() {
    let order: usize = 400;
    for width in [1, 6, 40, order] {
        let band = (0..order).flat_map(|i| (i.saturating_sub(width)..=i).map(move |j| (i, j)));
        let entry = |i: usize, j: usize| match i == j {
            true => 3.0 * width as f64,
            false => ((7 * i + j) as f64).sin(),
        };
        let matrix: Triplets = band.map(|(i, j)| (i, j, entry(i, j))).collect();
        let (mut system, inertia) = factored(order, order, &matrix);
        assert_eq!(inertia.positive, order);
        let expected: Vec<_> = (0..order).map(|k| (k as f64).cos()).collect();
        let mut x = product(&matrix, &expected);
        system.solve_roughly(&mut x);
        for (found, expected) in x.iter().zip(&expected) {
            assert!((found - expected).abs() < 1e-12, "width {width}");
        }
    }
}
