//! The `relaxflow` command.

fn main() {}
