//! The paper's checks, as a client of the rest: the studies, their claims, and `reproduce`.

pub(crate) mod reproduce;
pub(crate) mod studies;
