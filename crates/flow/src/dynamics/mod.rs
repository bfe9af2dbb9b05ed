//! The flows, a file each.

pub mod dual;
pub mod newton;
pub mod release;
