//! Tables in text files, as people and their programs save them.
//!
//! This serves data files and the output crate's reader, and is not part of the stable interface.

mod columns;
mod layout;
mod numbers;
mod records;

pub use columns::Columns;
pub use layout::Content;
pub use numbers::{NumberReader, is_missing, is_number, is_word};
pub use records::{Record, Sheet};

pub use crate::error::{Fault, quoted};
pub use crate::text::read_table as read;
