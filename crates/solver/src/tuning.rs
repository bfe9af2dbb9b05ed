//! Every number that could be chosen otherwise, by phase, with its reason.
//!
//! Sizes are in the run's [units](crate::units), in which quantities are near 1.

pub const TINY: f64 = 1e-100; // Stands in for 0 as a distance or a size: its square is still normal.
pub const LEAST_SLOPE: f64 = 1e-30; // The same for a slope, which is divided by more than once.

/// When a point counts as feasible or optimal.
pub mod accuracy {
    pub const LOOSE: f64 = 1e-6; // The tolerance that stands in where rounding allows no more.
    pub const MOST_VIOLATION: f64 = 1e-8; // A looser tolerance does not loosen feasibility,
    pub const LEAST_VIOLATION: f64 = 1e-10; // nor does a stricter one ask more than rounding gives.
    pub const CANCELLING: f64 = 1e-5; // Terms that cancel count for this share of their size.
    pub const RESOLUTION: f64 = 1e-13; // A row that so short a move would meet needs no correction,
    pub const ROW_ROUNDING: f64 = 16.0 * f64::EPSILON; // nor does one within this share of its terms.
    pub const PLAINLY_LARGE: f64 = 1e-2; // Such a residual of (1.6) fails, whatever its rounding.
}

/// The step that every phase takes, and multipliers by least squares.
pub mod step {
    pub const HALF_ULP: f64 = 0.25 * f64::EPSILON; // A point that rounds onto a wall is this far off.
    pub const SLACK_ULPS: f64 = 4.0; // A slack stops short of its wall by the rounding of its body.
    pub const LEAST_DIAGONAL: f64 = 1e-200; // A slack is eliminated by dividing by its entry.
    pub const MOST_REWEIGHTINGS: usize = 12; // The signs of H_z settle in a few, or cycle.
    pub const LEAST_ROOM: f64 = 1e-60; // Keeps the weight 1/room² of a least-squares fit finite.
    pub const LEAST_NORM: f64 = 1e-12; // The δ that picks small multipliers among dependent rows.
}

/// New rounds, in other units or from points near a doubtful minimum.
pub mod rounds {
    pub const MOST_CHANGES: usize = 4; // Of units in a row, since fits can alternate.
    pub const UNSEEN: f64 = 6e-3; // A row broken by this share of its terms is too small for its unit.
    pub const CLEARLY_LOWER: f64 = 1e-4; // Without multipliers, a violation of 1e-8 can gain its root.
    pub const SEARCH_STEPS: usize = 50; // A search gets the steps of the run before it, and these.
    pub const SCATTER: f64 = 0.1; // It begins this share of each variable's size away,
    pub const LONE_MOVES: usize = 8; // and then downhill in so many variables alone.
    pub const MOST_SEARCHED: usize = 100; // Larger problems are too often degenerate to search for that.
}

/// The fit of units. Lengths are in bits.
pub mod units {
    pub const VALUE: f64 = 4.0; // The weight of a start, which the user chose,
    pub const BOUND: f64 = 0.5; // of a bound, which is often a stand-in for 0 or ∞,
    pub const SLOPE: f64 = 1.0; // of a derivative of a row,
    pub const COST: f64 = 0.25; // and of one of F, which vanishes at a minimum.
    pub const WIDE: f64 = 1e4; // A bound beyond this multiple of the start may stand for none.
    pub const PRIOR: f64 = 1e-6; // That of the first guess, which decides what nothing else does.
    pub const CANCELLED: f64 = 1e-9; // A constant below this share of its row's terms is rounding.
    pub const DOMINANT: f64 = 0.25; // A tangent's constant below this share is mere curvature.
    pub const PROBE: f64 = 0.25; // A variable without a value is probed at this share of its unit.
    pub const MOST_PROBES: usize = 12; // With the stride, these reach over 50 decades.
    pub const STRIDE_SHARE: f64 = 0.5; // Of the fitted change, which overshoots on a power of x.
    pub const LONGEST_STRIDE: f64 = 16.0; // The most that one probe changes a unit.
    pub const COMPELLING: f64 = 5.0; // A gain that calls for new units: steps adapt to a lesser one.
    pub const MISFIT_RATIO: f64 = 2.0; // It counts from this multiple of the misfit that is left.
    pub const BETTER: f64 = 1.0; // A gain that is worth a try after a run has failed.
    pub const WIDEST: f64 = 300.0; // Keeps a product of three units finite.
    pub const OUTLYING: f64 = 3.0; // A statement that is further off weighs less.
    pub const FAR_OUT: f64 = 2.0; // One that is off by this multiple of that calls for another fit.
    pub const REWEIGHTINGS: usize = 4; // Enough for units that are rounded to a bit anyway.
    pub const SETTLED: f64 = 1e-2; // Conjugate gradients end when no unknown would move so far,
    pub const MOST_STEPS: usize = 200; // or after so many steps, on a long chain of rows.
    pub const REVIEW: usize = 10; // They also end when so many steps
    pub const LEAST_GAIN: f64 = 1e-2; // take less than this off the mean squared misfit,
    pub const FREE_WORK: usize = 50_000; // unless they have taken fewer products than this.
}

/// Where the way into the set begins and ends.
pub mod entry {
    pub const DEPTH: f64 = 1e-2; // A start goes inside by this share of its size or width.
    pub const ATTEMPTS: usize = 8; // Starts tried before a nonlinear set is given up.
    pub const FIRST_SPREAD: f64 = 0.1; // The second lies this share of x away, and each next twice as far.
    pub const BOLD_EVERY: usize = 3; // One in so many is Newton's method, beginning with the second.
    pub const STATIONARY: f64 = 1e-3; // The tolerance for a least violation, which is not polished.
    pub const AT_BOUND: f64 = 1e-6; // A variable within this share of its size is stopped by its bound.
    pub const NEGLIGIBLE: f64 = 1e-6; // A row with this share of the worst violation is not blamed.
    pub const NO_ROOM: f64 = 1e-8; // An inequality with less relative room is an implicit equality.
    pub const MOST_SWEEPS: usize = 6; // Of nudges that make those hold exactly; more would only cycle.
    pub const LONGEST_NUDGE: f64 = 1e-10; // Far within the tolerance,
    pub const NUDGE_PER_SIZE: f64 = 1e-3; // times this share of a large x, to reach its last digits.
}

/// The descent of ½‖c‖². The barrier and the damping are shares of ‖c‖².
pub mod restoration {
    pub const CAREFUL_BARRIER: f64 = 1e-2; // Stays well inside. No barrier is raised above it.
    pub const CAREFUL_DAMPING: f64 = 1e-6; // Stays near the start.
    pub const BOLD_BARRIER: f64 = 1e-8; // With the next, hardly changes Newton's step.
    pub const BOLD_DAMPING: f64 = 1e-10; // Even an ill-conditioned one.
    pub const UPHILL_STEPS: usize = 30; // Newton's steps that may raise ‖c‖,
    pub const CONTRACTION: f64 = 0.5; // if their correction is at most this share of them (Deuflhard).
    pub const SLACK_DEPTH: f64 = 0.1; // A slack begins inside by this share of its violation or width.
    pub const ROOMY: f64 = 0.1; // A body with this share of its slack's room is well inside.
    pub const RESCALED: f64 = 1e-4; // A row gets a new unit when its square has fallen so far.
    pub const FARTHEST: f64 = 1e12; // Where x has grown so much, rounding hides the violation.
    pub const PROGRESS: f64 = 0.9; // ‖c‖² has to fall to this share
    pub const PATIENCE: usize = 40; // within so many steps,
    pub const FEASIBLE_PATIENCE: usize = 3; // or so many if only the room is lacking.
    pub const SLOW: f64 = 0.8; // A step that leaves this share of it needs the curvature of c.
    pub const BARRIER_FALL: f64 = 0.1; // When the barrier alone holds the point back.
    pub const LEAST_BARRIER: f64 = 1e-9; // A point that is held by less is stationary,
    pub const STATIONARY_DAMPING: f64 = 1e-2; // unless more damping than this made its step short.
    pub const JAMMED: f64 = 1e-2; // A step cut to this share came too near a wall too soon,
    pub const BARRIER_RISE: f64 = 10.0; // so the barrier goes back up.
    pub const DAMPING_FALL: f64 = 0.1; // After a whole step, towards Newton's.
    pub const DAMPING_RISE: f64 = 100.0; // After a failed search, and at most after a cut step.
    pub const FAILED_DAMPING: f64 = 1e-4; // Less would give the failed direction again.
    pub const LEAST_DAMPING: f64 = 1e-20; // It must be able to rise again.
    pub const ROUNDING_DAMPING: f64 = 1e-13; // Times ‖c‖, or rounding in Aᵀc sends x along the manifold.
    pub const TO_WALL: f64 = 0.99; // The fraction-to-the-boundary rule.
    pub const KEPT_DISTANCE: f64 = 0.005; // A correction may use half of what that leaves.
    pub const ARMIJO: f64 = 1e-2; // The share of the predicted decrease that a step must achieve.
    pub const BACKTRACK: f64 = 0.4; // Shortens a step that does not,
    pub const SHORTEST: f64 = 1e-6; // down to this share, where more damping does better.
}

/// The direction of a feasible step, and the bound multipliers.
pub mod direction {
    pub const FIRST_MU: f64 = 0.1; // The walls begin by pushing with this share of F's pull,
    pub const NEAREST_START: f64 = 1e-4; // and no harder than at this relative distance.
    pub const STRONGEST: f64 = 1e4; // Times F_x. Without an interior, more only inflates multipliers.
    pub const FLATTENED: f64 = 1e-2; // Once F_x has fallen to this share of its most,
    pub const INFLATED: f64 = 10.0 * STRONGEST; // multipliers this many times F_x are left over.
    pub const UPHILL_OF_SIZE: f64 = 1e-9; // A slope above this share of F is not rounding,
    pub const UPHILL_OF_GAP: f64 = 1e-3; // nor, above this share of the gap, the walls' push.
    pub const KEPT_DESCENT: f64 = 0.3; // The corrector keeps this share of the predictor's descent.
    pub const SPENT: f64 = 1e-14; // A gap below this share of F calls for no centring.
    pub const MOST_CENTRING: f64 = 0.5; // Mehrotra's σ is capped, so that the gap always falls.
    pub const UNFINISHED: f64 = 0.01; // This share of the predicted decrease keeps x off the walls.
    pub const CROWDED: f64 = 10.0; // The gap may grow so much when step after step is blocked.
    pub const FAR: f64 = 1e3; // Times its first distance, a wall's push fades, or x drifts on a level F.
    pub const KEPT_MULTIPLIER: f64 = 0.01; // A wall that a step leaves keeps this share of its w,
    pub const KEPT_IF_BLOCKED: f64 = 0.2; // and this much more in a crowd of walls.
    pub const LEAST_CENTRALITY: f64 = 0.1; // No w·d falls below this share of μ, or its wall is unseen.
}

/// The length Δt of a feasible step. The rate is 1/Δt.
pub mod damping {
    pub const FIRST_RATE: f64 = 1e-6; // Of F's pull: Newton's step is tried first.
    pub const LEAST_RATE: f64 = 1e-60; // It must be able to rise again.
    pub const MOST_RATE: f64 = 1e100; // If this does not make the matrix convex, nothing will.
    pub const FIRST_RISE: f64 = 4.0; // Against negative curvature. It doubles with each try,
    pub const MOST_RISE: f64 = 10.0; // up to this, which is also the rise after a failed search.
    pub const REMEMBERED: f64 = 0.01; // It resumes at this share of the rate that last sufficed.
    pub const GOOD_STEP: f64 = 0.25; // Δt grows if F fell by this share of the prediction,
    pub const FIRST_GROWTH: f64 = 10.0; // at first by this factor,
    pub const LEAST_GROWTH: f64 = 3.0; // after a setback by this, and then by its powers,
    pub const MOST_GROWTH: f64 = 100.0; // up to this.
    pub const DEEPEST_CUT: f64 = 1e3; // A step that was cut by more says no more about Δt.
    pub const CUT_SHARE: f64 = 0.3; // The rate takes over this share of the cut from the search,
    pub const MOST_CUT_RISE: f64 = 4.0; // but rises by at most this times the cut squared,
    pub const LEAST_CUT_SHARE: f64 = 1e-4; // unless it would stay too small to shorten the step.
}

/// The line search of a feasible step.
pub mod search {
    pub const MOST_KEPT: f64 = 0.05; // The share of the distance to a wall that a step leaves
    pub const LEAST_KEPT: f64 = 1e-4; // falls with the residual, for superlinear convergence.
    pub const MOST_TRIALS: usize = 12; // After these a shorter Δt does better.
    pub const ARMIJO: f64 = 1e-4; // The share of the predicted decrease that a step must achieve.
    pub const NOISE: f64 = 1e-11; // A relative rise of F that may be rounding,
    pub const UNRESOLVED: f64 = 10.0; // and is allowed if the prediction is within this many times it.
    pub const ROUNDING_OF_MOVE: f64 = 1e-14; // Of the changes in F's terms, which may cancel.
    pub const OUTSIDE_CUT: f64 = 0.3; // Shortens a step that could not be pulled back.
    pub const DEEPEST_CUT: f64 = 0.1; // A parabola is not trusted to cut more,
    pub const LIGHTEST_CUT: f64 = 0.5; // or less.
    pub const BEATS_NEWTON: f64 = 0.6; // Newton's step achieves ½ of its prediction; more shows room to go on.
    pub const LEAST_SHORTFALL: f64 = 0.2; // Keeps the longer step within 2.5 times the whole one.
    pub const LEAST_EXTENSION: f64 = 1.2; // A lesser one is not worth an evaluation.
}

/// The return of a trial point to the manifold.
pub mod pull_back {
    pub const MOST_CORRECTIONS: usize = 30; // At the rate below, these gain every digit.
    pub const QUICK: f64 = 0.2; // A correction that leaves more of the error needs a new factor.
    pub const STALL: f64 = 0.7; // With a new factor, leaving this much is the end,
    pub const OLD_STALL: f64 = 2.0; // and with an old one, this much.
    pub const STALLED: f64 = 1e-9; // The relative violation with which that is still a success.
    pub const KEPT_DISTANCE: f64 = 0.1; // A correction leaves this share of the distance to a wall.
    pub const ROOM_RATIO: f64 = 2.0; // A slack follows its body if their rooms agree within this,
    pub const HARMLESS: f64 = 0.1; // or more room costs only this share of the predicted decrease.
    pub const SLACK_MARGIN: f64 = 2.0 * f64::EPSILON; // Of its terms: a body cannot aim nearer to a wall.
    pub const WIDEST_MARGIN: f64 = 0.25; // Of a range's width, so that half of it is left.
}

/// The end of a descent.
pub mod termination {
    pub const LAST_DECREASE: f64 = 0.1; // Of the tolerance: all that a further step may predict.
    pub const POLISHING: usize = 24; // At a third of the way each, these take a near minimum to an exact one,
    pub const SETBACKS: usize = 2; // unless so many of them bring it no nearer.
    pub const OBJECTIVE_PROGRESS: f64 = 1e-10; // A smaller relative fall of F may be rounding.
    pub const RESIDUAL_PROGRESS: f64 = 0.7; // The residual has to fall to this share,
    pub const STILL_FALLING: f64 = 0.8; // or in one step to this, as it does after a rise,
    pub const PATIENCE: usize = 20; // within so many steps.
    pub const MOST_SMALL_MOVES: usize = 300; // At a decade a step, these cross the range of floats.
    pub const WORTH_A_RETRY: f64 = 1e-6; // A stalled descent that gained this share of F begins afresh.
}

/// The ways off a point of rest that is no minimum.
pub mod escape {
    pub const UNQUALIFIED: f64 = 1e3; // Multipliers that pull this many times F_x grow without limit.
    pub const CROSSINGS: [f64; 3] = [1e-1, 1e-2, 1e-3]; // Relative lengths of a step across a tangency.
    pub const CROSSING_KEPT: f64 = 0.5; // It leaves this share of the distance to a wall,
    pub const CROSSING_GAIN: f64 = 1e-6; // and must gain more of F than a violation could.
    pub const FLAT: f64 = 1e-8; // Negative curvature below this share of H is rounding.
    pub const SHIFT_RATIO: f64 = 1.5; // A shift this near the least eigenvalue singles it out
    pub const INVERSE_ITERATIONS: usize = 30; // in so many iterations.
    pub const SHIFT_MARGIN: f64 = 2.0; // Times the shift: a 1/Δt at which the matrix is safely convex.
    pub const SADDLE_KEPT: f64 = 0.1; // A step off a saddle leaves this share of the distance to a wall,
    pub const SADDLE_GAIN: f64 = 1e-9; // must gain more of F than rounding,
    pub const ARMIJO: f64 = 0.1; // and this share of what the curvature predicts.
    pub const BACKTRACK: f64 = 0.25; // Shortens one that does not.
}

/// The evidence that F is unbounded.
pub mod divergence {
    pub const STRETCH: f64 = 1e5; // The growth of x or F between two looks.
    pub const VAST: f64 = 1e20; // No claim is made before, since a large number is no evidence.
    pub const STEADY: f64 = 0.5; // Something that keeps this share of its pace has not slowed.
    pub const SETTLING: f64 = 1e-8; // A value that moves by less of its size has all but arrived.
}

/// The start of the central path.
pub mod central_start {
    pub const DROPPED_ROW: f64 = 1e100; // A δ that takes a row out, so that the inertia is H's.
    pub const LINEAR_CURVATURE: f64 = 1e-50; // Makes a variable that is not in H count as convex,
    pub const FILE_ROUNDING: f64 = 1e-8; // and this a semidefinite H rounded to the digits of a file.
    pub const DEPTHS: [f64; 2] = [10.0, 1e4]; // Times Mehrotra's. Too small a start gives short steps.
    pub const DEPTH_PER_VIOLATION: f64 = 1.5; // Mehrotra's shift past the worst bound,
    pub const DEPTH_PER_SIZE: f64 = 0.5; // and his second, by the size of z.
    pub const DEPTH_PER_WIDTH: f64 = 0.4; // A narrow range starts near its middle.
    pub const DEPENDENT_ROWS: f64 = 1e-6; // A δ without which contradictory rows send z far away.
    pub const LEVEL: f64 = 1e-8; // A smaller H_z gives the bound multipliers no size.
    pub const MULTIPLIER_DEPTH: f64 = 10.0; // They too begin deep, at this many times a typical H_z.
}

/// The steps along the central path.
pub mod path {
    pub const NEARING: f64 = 0.5; // A step that leaves less than this share of c is nearing the set.
    pub const SCALING_SWEEPS: usize = 4; // Of Ruiz's scaling, each of which halves the logarithms.
    pub const LARGEST_UNIT: f64 = 1e3; // A column of tiny entries does not show a vast variable.
    pub const DAMPING: f64 = 1e-14; // Keeps the matrix regular with free variables,
    pub const REGULARISATION: f64 = 1e-12; // and this with dependent rows.
    pub const FARKAS_REGULARISATION: f64 = 1e-9; // Without F, a larger δ keeps the direction of v clean.
    pub const TO_WALL: f64 = 0.995; // The fraction-to-the-boundary rule.
    pub const LEAST_SHRINK: f64 = 1e-2; // Its cube is the least σ of Mehrotra's rule.
    pub const TRUST: f64 = 10.0; // His second-order term fades for a step shorter than 1 over this.
    pub const MOST_CORRECTORS: usize = 2; // Gondzio's, at one solve each,
    pub const LONG_ENOUGH: f64 = 0.8; // for a step shorter than this.
    pub const HOPED_FACTOR: f64 = 1.5; // He aims for a step this many times as long,
    pub const HOPED_GAIN: f64 = 0.1; // and this much more,
    pub const LEAST_PRODUCT: f64 = 0.1; // with each w·d between this
    pub const MOST_PRODUCT: f64 = 10.0; // and this times μ.
    pub const WORTH_CORRECTING: f64 = 1.02; // A corrector that gains less is dropped.
    pub const RAY: f64 = 1e8; // A step this many times the start follows a ray, where rounding hides c.
}

/// The end of the central path: a minimum, or a conflict among the constraints.
pub mod central_end {
    pub const PROGRESS: f64 = 0.8; // Some error has to fall to this share
    pub const PATIENCE: usize = 30; // within so many steps,
    pub const LOOSE_PATIENCE: usize = 5; // or fewer with an answer in hand,
    pub const FEASIBLE_PATIENCE: usize = 2; // or on the way into the set, if only the room is lacking.
    pub const LEAST_VIOLATION: f64 = 1e-12; // On that way, a fall below this is no progress.
    pub const LARGEST_MULTIPLIER: f64 = 1e30; // Up to about here, growth is progress towards a proof.
    pub const ROUNDING: f64 = 1e-9; // The relative change in F that an iterate's c may account for.
    pub const CANCELLED: f64 = 1e-11; // A slope below this share of its terms has cancelled,
    pub const FELT: f64 = 1e-6; // and above this one its variable's bound is to blame.
    pub const MARGIN: f64 = 1e-10; // A conflict must survive this relative change in each row.
    pub const FILTER_BUDGET: usize = 2_000_000; // Trials of the deletion filter, times the problem's size,
    pub const FILTER_TRIALS: usize = 200; // and on a small problem.
    pub const FILTER_STEPS: usize = 60; // A trial that needs more steps proves nothing.
}

/// The paper's own Phase I.
pub mod phase_one {
    pub const EPSILON: f64 = 1e-9; // The paper's ε: an equality is met within this share of its terms,
    pub const TOLERANCE: f64 = 0.01 * EPSILON; // so the integration has to be more exact.
    pub const INSET: f64 = 0.01; // A start goes inside by this share of its bound, 1 or the width.
    pub const ROUNDING: f64 = 64.0 * f64::EPSILON; // Of its terms: an inequality with less room is broken.
    pub const CLEARANCE: f64 = 0.01; // A round ends when one holds by this share of its violation,
    pub const WIDEST_CLEARANCE: f64 = 0.25; // or of its width.
    pub const FIRST_LOOK: f64 = 0.1; // f is looked at when it should have fallen by this share,
    pub const LOOK_RATIO: f64 = 1.25; // and then at times in this ratio, lest long steps overshoot,
    pub const MOST_LOOKS: usize = 200; // over 19 decades.
    pub const REST: f64 = 1e-11; // A round is at rest when the residual of (1.6) has fallen so far.
    pub const HOLDS_BACK: f64 = 1e-4; // A row that pulls with this share of f's slope is to blame.
    pub const BUDGET: u64 = 100_000; // The steps allowed in all, times the cost of one,
    pub const OVERHEAD: usize = 20; // which is the size of the problem and this.
}
