//! Finds a feasible start, and follows the flow to a verified minimum.
//!
//! [`solve`] takes linearly implicit steps of growing length along the barrier-projection flow.
//! Once an iterate is feasible, so is every later one, and F falls. It is a primal–dual
//! interior-point method, and its code uses this notation:
//!
//! | Term | Meaning |
//! |---|---|
//! | z = (x, s) | The variables, and a slack for each constraint R(x) |
//! | c, A | The residual R(x) − s, and its Jacobian |
//! | v | The multipliers of c = 0 |
//! | H_z, H | The gradient and the Hessian of the Lagrangian F + v·c |
//! | Row, body | A constraint, and its value R(x) |
//! | Terms of a row | Σ \|xᵢ ∂R/∂xᵢ\|, which sets its rounding error |
//! | Wall, d, w | A finite bound on z, the distance from that bound, and its multiplier |
//! | μ, gap | The barrier parameter, at which a step aims each w·d, and Σ w·d |
//! | α | The fraction of a step that is taken |
//! | Round | One pass through the phases, from one start and in one choice of units |

mod central;
mod conflict;
mod deletion_filter;
mod descent;
mod driver;
mod form;
mod implicit_equalities;
mod interior;
mod multipliers;
mod outcome;
mod phase_one;
mod phases;
mod point;
mod polishing;
mod progress;
mod settings;
mod start;
mod step;
mod tuning;
mod units;
mod vector;

pub use driver::{find_interior, solve};
pub use outcome::{Error, Iterate, Note, Solution, Status};
pub use phase_one::{PhaseOne, phase_one};
pub use settings::Settings;
