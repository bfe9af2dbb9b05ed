//! The public interface of the libraries is the one in `tests/interface/rust.txt`, so that a change
//! to it is a decision.
//!
//! The list is read from the sources, because stable Rust cannot print it. So it lacks what only the
//! compiler knows, such as whether a type is `Send`.

mod listing;
mod macros;
mod sources;

use std::collections::BTreeSet;
use std::fs;
use std::sync::LazyLock;

use sources::Sources;

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// A line for each documented item, and a line for each item, documented or not.
static LINES: LazyLock<[BTreeSet<String>; 2]> = LazyLock::new(|| {
    let sources = Sources::read(&format!("{ROOT}/crates"));
    [false, true].map(|with_hidden| listing::lines(&sources, with_hidden))
});

/// The lines of `text` that `other` lacks, each after `sign`.
fn missing(sign: char, text: &str, other: &str) -> String {
    let other: BTreeSet<_> = other.lines().collect();
    let lines = text.lines().filter(|line| !other.contains(line));
    lines.map(|line| format!("{sign} {line}\n")).collect()
}

#[test]
fn the_interface_is_that_of_the_snapshot() {
    let [documented, all] = &*LINES;
    let mut found: String = documented.iter().map(|line| format!("{line}\n")).collect();
    found.extend(
        (all - documented)
            .iter()
            .map(|line| format!("[hidden] {line}\n")),
    );
    let path = format!("{ROOT}/tests/interface/rust.txt");
    if std::env::var_os("UPDATE_INTERFACE").is_some() {
        fs::write(&path, &found).unwrap();
    }
    let stored = fs::read_to_string(path).unwrap();
    let changes = missing('-', &stored, &found) + &missing('+', &found, &stored);
    assert!(
        changes.is_empty(),
        "The public interface has changed:\n\n{changes}\nIf you mean it to, run\n\
        UPDATE_INTERFACE=1 cargo test --workspace --test it interface::\n"
    );
}

#[test]
fn every_released_item_keeps_its_path_and_signature() {
    let released = fs::read_to_string(format!("{ROOT}/tests/released/6c19487/rust.txt")).unwrap();
    let documented: String = LINES[0].iter().map(|line| format!("{line}\n")).collect();
    let lost = missing('-', &released, &documented);
    assert!(
        lost.is_empty(),
        "These are gone, hidden or changed:\n\n{lost}"
    );
}
