//! What is measured from runs: rates, comparisons and portraits. Nothing here draws.

pub(crate) mod compare;
pub(crate) mod plane;
pub(crate) mod portrait;
pub(crate) mod rate;
pub(crate) mod side_by_side;
