//! The solver's thresholds and factors, by phase.
//!
//! Sizes are in the run's [units](crate::units), in which quantities are near 1. Each comment says
//! what its constant does, and why. A value that cites no source is empirical. The sources are:
//!
//! - Deuflhard, *Newton Methods for Nonlinear Problems* (2004)
//! - Gondzio, Comput. Optim. Appl. 6 (1996)
//! - Mehrotra, SIAM J. Optim. 2 (1992)
//! - Nocedal and Wright, *Numerical Optimization*, 2nd edition (2006)
//! - Wächter and Biegler, Math. Program. 106 (2006), which describes Ipopt

pub const TINY: f64 = 1e-100; // Floor on a distance or a size. Its square does not underflow.
pub const MIN_SLOPE: f64 = 1e-30; // Floor on a derivative; larger, as it is a divisor more than once.

/// When a point counts as feasible or optimal.
pub mod accuracy {
    pub const ACCEPTABLE_TOL: f64 = 1e-6; // Used where rounding puts the tolerance out of reach, as in Ipopt.
    pub const MAX_FEASIBILITY_TOL: f64 = 1e-8; // A loose tolerance must not admit infeasible iterates.
    pub const MIN_FEASIBILITY_TOL: f64 = 1e-10; // A strict tolerance must not ask more than rounding allows.
    pub const TERM_WEIGHT: f64 = 1e-5; // A violation is relative to at least this fraction of its row's terms.
    pub const RESOLUTION: f64 = 1e-13; // A row needs no correction if a move this short would satisfy it.
    pub const ROW_ROUNDING: f64 = 16.0 * f64::EPSILON; // The rounding error of a row, relative to its terms.
    pub const LARGE_RESIDUAL: f64 = 1e-2; // A KKT residual above this fails anyway, so its rounding is not estimated.
}

/// The KKT system that every phase solves, and least-squares multipliers.
pub mod step {
    pub const HALF_ULP: f64 = 0.25 * f64::EPSILON; // The relative distance given to a point that rounds onto a wall.
    pub const SLACK_ULPS: f64 = 4.0; // A slack aims this many roundings of its row short of its wall.
    pub const MIN_DIAGONAL: f64 = 1e-200; // Floor on a slack's diagonal entry, by which its elimination divides.
    pub const MAX_REWEIGHTINGS: usize = 12; // Of the multiplier fit. The signs of H_z settle in a few, or cycle.
    pub const MIN_DISTANCE: f64 = 1e-60; // Keeps the fit's weight 1/distance² finite.
    pub const MIN_NORM_DELTA: f64 = 1e-12; // The δ that selects the least-norm multipliers of dependent rows.
}

/// New rounds: in other units, or from points near a doubtful minimum.
pub mod rounds {
    pub const MAX_RESCALINGS: usize = 4; // Successive changes of units are limited, since fits can alternate.
    pub const CLEARLY_LOWER: f64 = 1e-4; // The relative fall of F that counts: at a cusp, a violation of 1e-8 can gain √1e-8.
    pub const EXTRA_RESTART_STEPS: usize = 50; // A restart may take as many steps as the run so far, plus these.
    pub const PERTURBATION: f64 = 0.1; // The first restart moves each variable by up to this fraction of its size.
    pub const MAX_COORDINATE_MOVES: usize = 8; // The number of further restarts, each of which moves one variable downhill.
    pub const MAX_RESTARTED_SIZE: usize = 100; // Of n + m. Larger problems are too often degenerate to restart for that alone.
}

/// The fit of units. Errors and changes are in bits: base-2 logarithms.
pub mod units {
    pub const START_WEIGHT: f64 = 4.0; // High, since the user chose the start.
    pub const BOUND_WEIGHT: f64 = 0.5; // Low, since a bound often stands for 0 or ∞.
    pub const JACOBIAN_WEIGHT: f64 = 1.0; // The weight of a constraint's derivative, to which the others are relative.
    pub const OBJECTIVE_WEIGHT: f64 = 0.25; // Low, since a derivative of F may vanish at the minimum.
    pub const PRIOR_WEIGHT: f64 = 1e-6; // Tiny: the former units decide only what nothing else does.
    pub const FAR_BOUND: f64 = 1e4; // A bound beyond this multiple of the start may mean "none", and is not fitted.
    pub const CANCELLED: f64 = 1e-9; // A linear row's constant below this fraction of its terms is rounding.
    pub const MIN_TANGENT_CONSTANT: f64 = 0.25; // In a nonlinear row, a smaller fraction may come from curvature alone.
    pub const PROBE_DEPTH: f64 = 0.25; // A variable at 0 or at a bound is evaluated this fraction of its unit inside.
    pub const MAX_PROBES: usize = 12; // With `MAX_STRIDE`, enough to cover 50 decades.
    pub const STRIDE_DAMPING: f64 = 0.5; // The fraction of the fitted change that is taken. All of it overshoots on xᵖ.
    pub const MAX_STRIDE: f64 = 16.0; // The most that one probe changes a unit.
    pub const LARGE_GAIN: f64 = 5.0; // The fall in misfit that justifies new units at once. The steps adapt to less.
    pub const MISFIT_RATIO: f64 = 2.0; // The former misfit must exceed `LARGE_GAIN` plus this times the new misfit.
    pub const SMALL_GAIN: f64 = 1.0; // The fall in misfit that justifies new units after a round has failed.
    pub const MAX_LOG_UNIT: f64 = 300.0; // Keeps a product of three units finite.
    pub const OUTLIER_ERROR: f64 = 3.0; // An equation with a larger error loses weight.
    pub const REFIT_RATIO: f64 = 2.0; // An error above this multiple of `OUTLIER_ERROR` calls for another fit.
    pub const MAX_FITS: usize = 4; // Enough, since units are rounded to a whole bit anyway.
    pub const CG_TOL: f64 = 1e-2; // Conjugate gradients end when no unknown would move this far.
    pub const MAX_CG_STEPS: usize = 200; // Needed on a long chain of rows, where they converge slowly.
    pub const CG_CHECK_INTERVAL: usize = 10; // The steps between two checks of their progress.
    pub const MIN_CG_GAIN: f64 = 1e-2; // They end if the mean squared misfit fell by less between two checks.
    pub const MIN_CG_WORK: usize = 50_000; // Before this many products they are too cheap to be worth ending early.
}

/// The search for a first feasible point.
pub mod entry {
    pub const BOUND_PUSH: f64 = 1e-2; // A start moves inside by this fraction of its size or range (Wächter and Biegler, §3.6).
    pub const MAX_STARTS: usize = 8; // The starts that are tried before nonlinear constraints are given up.
    pub const FIRST_SPREAD: f64 = 0.1; // The first random perturbation of a start, relative to x. Each later one doubles.
    pub const NEWTON_EVERY: usize = 3; // Every third start, from the second on, takes almost undamped Newton steps.
    pub const STATIONARITY_TOL: f64 = 1e-3; // For a minimum of the violation. Loose, since that point is not polished.
    pub const AT_BOUND: f64 = 1e-6; // A bound is blamed for a conflict if x is within the root of this, relative to its size.
    pub const NEGLIGIBLE_VIOLATION: f64 = 1e-6; // A row with a smaller fraction of the worst violation is not blamed.
    pub const IMPLICIT_EQUALITY_TOL: f64 = 1e-8; // An inequality with less relative slack is an implicit equality.
    pub const MAX_NUDGE_SWEEPS: usize = 6; // Of the nudges that make implicit equalities hold exactly. More would cycle.
    pub const MAX_NUDGE: f64 = 1e-10; // Far below the tolerance, so that a nudge does not change the answer.
    pub const NUDGE_PER_SIZE: f64 = 1e-3; // `MAX_NUDGE` grows with this fraction of a large x, to reach its last digits.
}

/// Feasibility restoration: the minimisation of ½‖c‖². Barrier and damping are fractions of ‖c‖².
pub mod restoration {
    pub const CAUTIOUS_BARRIER: f64 = 1e-2; // Keeps the point well inside. No barrier is raised above this.
    pub const CAUTIOUS_DAMPING: f64 = 1e-6; // Keeps the point near the start.
    pub const NEWTON_BARRIER: f64 = 1e-8; // So small that it hardly changes Newton's step.
    pub const NEWTON_DAMPING: f64 = 1e-10; // So small that it hardly changes even an ill-conditioned step.
    pub const UPHILL_STEPS: usize = 30; // The number of Newton's steps that may raise ‖c‖.
    pub const CONTRACTION: f64 = 0.5; // Such a step's correction must be below this fraction of it (Deuflhard's monotonicity test).
    pub const SLACK_PUSH: f64 = 0.1; // A slack begins inside by this fraction of its row's violation or range.
    pub const WELL_INSIDE: f64 = 0.1; // R(x) is well inside once it has this fraction of its slack's distance from the wall.
    pub const RESCALE_RATIO: f64 = 1e-4; // A row gets a new unit when the square of its scale has fallen to this fraction.
    pub const MAX_GROWTH: f64 = 1e12; // Once x has grown by this factor, rounding hides the violation.
    pub const PROGRESS_RATIO: f64 = 0.9; // A fall of ‖c‖² to this fraction of its best value is progress.
    pub const MAX_STALLED_STEPS: usize = 40; // The steps without progress after which restoration gives up.
    pub const MAX_STALLED_IF_FEASIBLE: usize = 3; // The same at a point that is feasible, though not interior.
    pub const SLOW_RATIO: f64 = 0.8; // If a step leaves more of ‖c‖², the next adds second derivatives to Gauss–Newton.
    pub const BARRIER_DECREASE: f64 = 0.1; // Applied when only the barrier keeps ‖c‖ from falling.
    pub const MIN_BARRIER: f64 = 1e-9; // A point that cannot move under a weaker barrier is stationary.
    pub const MAX_STATIONARY_DAMPING: f64 = 1e-2; // With more damping, a short step is no sign of a stationary point.
    pub const JAMMED_STEP: f64 = 1e-2; // If the walls cut α below this, the point came too near them too soon.
    pub const BARRIER_INCREASE: f64 = 10.0; // Applied after such a step.
    pub const DAMPING_DECREASE: f64 = 0.1; // Applied after a full step, so that the steps tend to Newton's.
    pub const DAMPING_INCREASE: f64 = 100.0; // Applied after a failed line search; the most after a shortened step.
    pub const MIN_DAMPING_AFTER_FAILURE: f64 = 1e-4; // Less would give the failed direction again.
    pub const MIN_DAMPING: f64 = 1e-20; // Lets a few increases bring the damping back.
    pub const ROUNDING_DAMPING: f64 = 1e-13; // Times ‖c‖. With less, rounding in Aᵀc moves x along the constraints.
    pub const FRACTION_TO_BOUNDARY: f64 = 0.99; // The τ_min of Wächter and Biegler.
    pub const KEPT_DISTANCE: f64 = 0.005; // Lets a second-order correction use half of the distance that τ leaves.
    pub const ARMIJO: f64 = 1e-2; // The fraction of the predicted decrease that a step must achieve.
    pub const BACKTRACK: f64 = 0.4; // Shortens a step that fails Armijo's test.
    pub const MIN_ALPHA: f64 = 1e-6; // Below this fraction of the longest step, more damping does better than backtracking.
}

/// The direction of a feasible step, and the bound multipliers.
pub mod direction {
    pub const INITIAL_MU: f64 = 0.1; // Relative to the sensitivity of F. Wächter and Biegler begin with μ = 0.1.
    pub const MIN_INITIAL_DISTANCE: f64 = 1e-4; // Floor on the relative distance d in the first w = μ/d.
    pub const MAX_MULTIPLIER: f64 = 1e4; // Cap on μ/d over ‖F_x‖. Without an interior, more only inflates multipliers.
    pub const GRADIENT_DROP: f64 = 1e-2; // Multipliers may be out of date once ‖F_x‖ is below this fraction of its peak.
    pub const STALE_MULTIPLIER: f64 = 10.0 * MAX_MULTIPLIER; // They are then reset if they exceed this times ‖F_x‖.
    pub const ASCENT_PER_OBJECTIVE: f64 = 1e-9; // Rounding can explain a predicted rise of up to this fraction of F.
    pub const ASCENT_PER_GAP: f64 = 1e-3; // The barrier can explain a predicted rise of up to this fraction of Σ w·d.
    pub const KEPT_DESCENT: f64 = 0.3; // The corrector keeps this fraction of the predictor's slope, so F still falls.
    pub const NEGLIGIBLE_GAP: f64 = 1e-14; // A gap Σ w·d below this fraction of F is rounding, and needs no centring.
    pub const MAX_SIGMA: f64 = 0.5; // Cap on Mehrotra's centring parameter, so that the gap always falls.
    pub const MU_PER_DECREASE: f64 = 0.01; // Floor on μ by the predicted decrease: keeps x off the walls while F still falls.
    pub const BLOCKED_GAP_GROWTH: f64 = 10.0; // The gap may grow by this factor when walls block step after step.
    pub const FADE_DISTANCE: f64 = 1e3; // Beyond this times its first distance a barrier fades, or it pushes x for ever where F is flat.
    pub const KEPT_MULTIPLIER: f64 = 0.01; // A step leaves at least this fraction of each w.
    pub const KEPT_IF_BLOCKED: f64 = 0.2; // Added to that fraction when walls block step after step.
    pub const MIN_CENTRALITY: f64 = 0.1; // Floor on w·d/μ. With less, the next step would ignore that wall.
}

/// The damping 1/Δt of a feasible step. It also does the work of the inertia correction of Wächter
/// and Biegler, §3.1, and adapts like Levenberg and Marquardt's (Nocedal and Wright, §10.3).
pub mod damping {
    pub const INITIAL_RATE: f64 = 1e-6; // Relative to the sensitivity of F. Small, so that Newton's step is tried first.
    pub const MIN_RATE: f64 = 1e-60; // Lets a bounded number of increases bring the damping back.
    pub const MAX_RATE: f64 = 1e100; // If this much does not correct the inertia, nothing will.
    pub const FIRST_INCREASE: f64 = 4.0; // Applied against negative curvature. The factor doubles with each try.
    pub const MAX_INCREASE: f64 = 10.0; // Cap on that factor, and the factor after a failed line search.
    pub const RESUME_FRACTION: f64 = 0.01; // An inertia correction begins at this fraction of the last that sufficed.
    pub const GOOD_RATIO: f64 = 0.25; // Δt grows if F fell by more than this fraction of the predicted decrease.
    pub const INITIAL_GROWTH: f64 = 10.0; // The first factor by which Δt grows.
    pub const MIN_GROWTH: f64 = 3.0; // The factor after a poor step. Each good step multiplies the factor by this.
    pub const MAX_GROWTH: f64 = 100.0; // Cap on the factor.
    pub const MAX_CUT: f64 = 1e3; // Backtracking by a larger factor tells no more about Δt.
    pub const CUT_FRACTION: f64 = 0.3; // After backtracking, the damping takes over this fraction of the shortening.
    pub const MAX_INCREASE_PER_CUT: f64 = 4.0; // The damping then grows by at most this times the square of the cut.
    pub const MIN_CUT_FRACTION: f64 = 1e-4; // Overrides that cap where the damping would stay too small to shorten the step.
}

/// The line search of a feasible step.
pub mod search {
    pub const MAX_KEPT: f64 = 0.05; // Cap on 1 − τ, the fraction of the distance to a wall that a step leaves.
    pub const MIN_KEPT: f64 = 1e-4; // Floor on 1 − τ, which falls with the KKT residual for superlinear convergence.
    pub const MAX_TRIALS: usize = 12; // After this many, a shorter Δt does better than backtracking.
    pub const ARMIJO: f64 = 1e-4; // The sufficient-decrease constant c₁ of Nocedal and Wright, §3.1.
    pub const OBJECTIVE_NOISE: f64 = 1e-11; // A relative rise of F that may be rounding.
    pub const NOISE_MARGIN: f64 = 10.0; // Such a rise is accepted if the predicted decrease is within this multiple of it.
    pub const TERM_ROUNDING: f64 = 1e-14; // The rounding in a fall of F, relative to Σ |∂F/∂xᵢ·Δxᵢ|.
    pub const INFEASIBLE_BACKTRACK: f64 = 0.3; // Shortens a step whose end could not be made feasible.
    pub const MIN_BACKTRACK: f64 = 0.1; // Safeguards quadratic interpolation against a tiny step (Nocedal and Wright, §3.5).
    pub const MAX_BACKTRACK: f64 = 0.5; // Safeguards it against repeating almost the same step.
    pub const EXTRAPOLATION_RATIO: f64 = 0.6; // Newton's step gains ½ of its linear prediction. More suggests a longer step.
    pub const MIN_SHORTFALL: f64 = 0.2; // Floor on 1 minus that ratio, which keeps the longer step within α = 2.5.
    pub const MIN_EXTRAPOLATION: f64 = 1.2; // A smaller α is not worth another evaluation.
}

/// The projection of a trial point onto c = 0.
pub mod projection {
    pub const MAX_CORRECTIONS: usize = 30; // At `FAST_CONTRACTION`, enough to gain every digit.
    pub const FAST_CONTRACTION: f64 = 0.2; // If a correction leaves more of the error, the matrix is factored anew.
    pub const STALL_WITH_NEW_FACTOR: f64 = 0.7; // The corrections end if even a new factor leaves this much of the error.
    pub const STALL_WITH_OLD_FACTOR: f64 = 2.0; // They end if an old factor multiplies the error by this.
    pub const STALLED_TOL: f64 = 1e-9; // The relative violation that is accepted when the corrections end early.
    pub const KEPT_DISTANCE: f64 = 0.1; // A correction leaves this fraction of the distance to each wall.
    pub const SLACK_RESET_RATIO: f64 = 2.0; // A slack is reset to R(x) if their distances from the wall agree within this factor.
    pub const SLACK_RESET_COST: f64 = 0.1; // It may also be reset further inside, at a cost of this fraction of the predicted decrease.
    pub const SLACK_MARGIN: f64 = 2.0 * f64::EPSILON; // Times the row's terms. Rounding keeps R(x) from aiming nearer to a wall.
    pub const MAX_MARGIN: f64 = 0.25; // Times the width of a range, so that half of the range is left.
}

/// The end of a descent.
pub mod termination {
    pub const FINAL_DECREASE: f64 = 0.1; // Optimality is tested once the predicted fall of F is this fraction of the tolerance.
    pub const MAX_POLISHING_STEPS: usize = 24; // On x⁴ a step leaves ⅔ of the error, so these take it from 1e-4 to 1e-8.
    pub const MAX_SETBACKS: usize = 2; // Polishing ends after this many steps that do not shorten Newton's step.
    pub const OBJECTIVE_PROGRESS: f64 = 1e-10; // A smaller relative fall of F may be rounding, and is no progress.
    pub const RESIDUAL_PROGRESS: f64 = 0.7; // A fall of the KKT residual to this fraction is progress.
    pub const STILL_FALLING: f64 = 0.8; // A step that leaves less of an error is not stalled: it may be recovering from a rise.
    pub const MAX_STALLED_STEPS: usize = 20; // The steps without progress after which a descent stops.
    pub const MAX_SMALL_MOVES: usize = 300; // At a decade a step, enough for a tiny variable to cross the range of floats.
    pub const RETRY_DECREASE: f64 = 1e-6; // A stalled descent restarts if it had lowered F by this fraction.
}

/// The steps away from a stationary point that is not a minimum.
pub mod escape {
    pub const DIVERGENT_MULTIPLIER: f64 = 1e3; // |v|·‖R_x‖ above this times ‖F_x‖ suggests that the constraint qualification fails.
    pub const CROSSING_LENGTHS: [f64; 3] = [1e-1, 1e-2, 1e-3]; // The relative lengths tried for a step across a tangency.
    pub const CROSSING_KEPT: f64 = 0.5; // That step leaves this fraction of the distance to each wall.
    pub const CROSSING_GAIN: f64 = 1e-6; // Its least relative fall of F: more than a tolerated violation could gain.
    pub const NEGLIGIBLE_CURVATURE: f64 = 1e-8; // Negative curvature below this fraction of H is rounding.
    pub const SHIFT_RATIO: f64 = 1.5; // Bisection finds the least eigenvalue within this factor, as a shift for inverse iteration.
    pub const INVERSE_ITERATIONS: usize = 30; // Enough to single out the eigenvector with such a shift.
    pub const SHIFT_MARGIN: f64 = 2.0; // The next damping is this times the shift, so that the inertia is safely right.
    pub const SADDLE_KEPT: f64 = 0.1; // A step of negative curvature leaves this fraction of the distance to each wall.
    pub const SADDLE_GAIN: f64 = 1e-9; // Its least relative fall of F: more than rounding.
    pub const ARMIJO: f64 = 0.1; // The fraction of the decrease predicted by the curvature that it must achieve.
    pub const BACKTRACK: f64 = 0.25; // Shortens a step that fails that test.
}

/// The evidence that F is unbounded.
pub mod divergence {
    pub const CHECK_GROWTH: f64 = 1e5; // The factor by which x or F grows between two checks.
    pub const MIN_GROWTH: f64 = 1e20; // Less is never called unbounded. Ipopt's limit on diverging iterates is the same.
    pub const STEADY_RATIO: f64 = 0.5; // A rate of change that keeps this fraction of itself has not slowed.
    pub const NEGLIGIBLE_MOVE: f64 = 1e-8; // A value that moves by less, relative to its size, has converged.
}

/// The start of the central path, after Mehrotra, §7.
pub mod central_start {
    pub const DROPPED_ROW: f64 = 1e100; // A δ so large that it removes a row, so that the inertia is that of H.
    pub const LINEAR_CURVATURE: f64 = 1e-50; // Added to the diagonal, so that a variable absent from H counts as convex.
    pub const FILE_ROUNDING: f64 = 1e-8; // Relative shift under which a semidefinite H, rounded in a file, counts as convex.
    pub const SHIFT_MULTIPLES: [f64; 2] = [10.0, 1e4]; // Of Mehrotra's shift, tried in turn. Too small a start gives short steps.
    pub const SHIFT_PER_VIOLATION: f64 = 1.5; // Mehrotra's first shift, past the most violated bound.
    pub const SHIFT_PER_SIZE: f64 = 0.5; // Mehrotra's second shift, here by the mean size of z.
    pub const SHIFT_PER_WIDTH: f64 = 0.4; // Cap on the shift, so that a narrow range starts near its middle.
    pub const DEPENDENT_ROWS: f64 = 1e-6; // The δ for dependent rows. Without it, contradictory rows send z far away.
    pub const NEGLIGIBLE_GRADIENT: f64 = 1e-8; // A smaller H_z gives the bound multipliers no scale, so they take 1.
    pub const MULTIPLIER_SHIFT: f64 = 10.0; // The bound multipliers also start large: at this times a typical H_z.
}

/// The steps along the central path.
pub mod path {
    pub const FAST_DECREASE: f64 = 0.5; // While each step leaves less than this fraction of c, infeasibility is not tested.
    pub const SCALING_SWEEPS: usize = 4; // Of Ruiz's equilibration. Each halves the logarithm of the imbalance.
    pub const MAX_SCALE: f64 = 1e3; // Cap on a variable's scale: a column of tiny entries need not mean a huge variable.
    pub const PRIMAL_REGULARISATION: f64 = 1e-14; // Keeps the matrix nonsingular when there are free variables.
    pub const DUAL_REGULARISATION: f64 = 1e-12; // Keeps it nonsingular when rows are dependent.
    pub const FARKAS_REGULARISATION: f64 = 1e-9; // Without F, a larger δ keeps rounding out of the certificate v.
    pub const FRACTION_TO_BOUNDARY: f64 = 0.995; // The typical τ of Nocedal and Wright, §19.2.
    pub const MIN_GAP_RATIO: f64 = 1e-2; // Floor on μ_aff/μ in Mehrotra's rule σ = (μ_aff/μ)³.
    pub const SECOND_ORDER_FADE: f64 = 10.0; // Mehrotra's second-order term is scaled down if α is below 1 over this.
    pub const MAX_CORRECTORS: usize = 2; // Gondzio's centrality correctors, which cost one solve each.
    pub const LONG_ENOUGH: f64 = 0.8; // A step with a larger α needs no centrality corrector.
    pub const TARGET_STEP_FACTOR: f64 = 1.5; // A corrector aims at this times α, plus `TARGET_STEP_INCREMENT`.
    pub const TARGET_STEP_INCREMENT: f64 = 0.1; // Gondzio's δ_α.
    pub const MIN_PRODUCT: f64 = 0.1; // Gondzio's β_min: a corrector raises each w·d to this times μ.
    pub const MAX_PRODUCT: f64 = 10.0; // Gondzio's β_max: a corrector lowers each w·d to this times μ.
    pub const MIN_CORRECTOR_GAIN: f64 = 1.02; // A corrector must raise the product of the primal and dual α by this factor.
    pub const RAY_LENGTH: f64 = 1e8; // A step of this many times the start follows a ray, along which rounding hides c.
}

/// The end of the central path: a minimum, or a certificate of infeasibility.
pub mod central_end {
    pub const PROGRESS_RATIO: f64 = 0.8; // A fall of any error to this fraction of its best value is progress.
    pub const MAX_STALLED_STEPS: usize = 30; // The steps without progress after which the path is given up.
    pub const MAX_STALLED_IF_ACCEPTABLE: usize = 5; // The same once a point has met the acceptable tolerance.
    pub const MAX_STALLED_IF_FEASIBLE: usize = 2; // The same in a search for the interior, once the point is feasible.
    pub const MIN_VIOLATION: f64 = 1e-12; // In that search, a fall of the violation below this is no progress.
    pub const MULTIPLIER_SCALE: f64 = 1e30; // Growth of v towards this counts as progress towards a certificate.
    pub const OBJECTIVE_SLACK: f64 = 1e-9; // The relative change in F that an iterate's residual c may account for.
    pub const CANCELLED: f64 = 1e-11; // An entry of Aᵀy below this fraction of its terms counts as zero.
    pub const BOUND_INVOLVED: f64 = 1e-6; // An entry above this fraction puts its variable's bound in the conflict.
    pub const CERTIFICATE_MARGIN: f64 = 1e-10; // A certificate must survive this relative change in each row.
    pub const FILTER_BUDGET: usize = 2_000_000; // Cap on the deletion filter's trials times the size of the problem.
    pub const FILTER_TRIALS: usize = 200; // Cap on its trials, however small the problem.
    pub const FILTER_STEPS: usize = 60; // A trial that needs more steps counts as showing no conflict.
}

/// The paper's own Phase I, which minimises the infeasibility f.
pub mod phase_one {
    pub const EPSILON: f64 = 1e-9; // The paper's ε: an equality holds within this fraction of its terms.
    pub const TOLERANCE: f64 = 0.01 * EPSILON; // Of the integration, which must be more accurate than ε.
    pub const BOUND_PUSH: f64 = 0.01; // A start moves inside by this fraction of max(1, |bound|), or of half its range.
    pub const ROUNDING: f64 = 64.0 * f64::EPSILON; // An inequality with less slack, relative to its terms, is violated.
    pub const CLEARANCE: f64 = 0.01; // A round ends when an inequality holds by this fraction of its former violation.
    pub const MAX_CLEARANCE: f64 = 0.25; // Cap on that margin, as a fraction of the width of a range.
    pub const FIRST_CHECK: f64 = 0.1; // The constraints are first checked when f should have fallen by this fraction.
    pub const CHECK_RATIO: f64 = 1.25; // The ratio of the times of later checks, which keep long steps from overshooting.
    pub const MAX_CHECKS: usize = 200; // Enough for 19 decades of time.
    pub const STATIONARY: f64 = 1e-11; // A round ends when the KKT residual has fallen to this fraction.
    pub const BLOCKING: f64 = 1e-4; // A row is blamed if |v|·‖R_x‖ exceeds this fraction of the gradient of f.
    pub const BUDGET: u64 = 100_000; // Cap on the number of steps times the cost of a step.
    pub const OVERHEAD: usize = 20; // The cost of a step is taken to be n + m plus this.
}
