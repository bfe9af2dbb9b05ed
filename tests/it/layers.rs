//! The folders of the `experiments` crate keep the order that `docs/architecture.md` gives them.

use std::fs;
use std::path::{Path, PathBuf};

const FOLDERS: [&str; 6] = ["setup", "run", "measure", "sweep", "draw", "paper"];

fn sources(folder: &Path) -> Vec<PathBuf> {
    let paths = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let each = paths.map(|path| {
        if path.is_dir() {
            sources(&path)
        } else {
            vec![path]
        }
    });
    each.flatten().collect()
}

#[test]
fn a_folder_uses_only_those_above_it_and_only_the_last_two_draw() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("crates/experiments/src");
    let mut faults = Vec::new();
    for (place, folder) in FOLDERS.iter().enumerate() {
        let below = FOLDERS[place + 1..]
            .iter()
            .map(|below| format!("crate::{below}::"));
        let drawing = ["Figure", "Panel", "Series"]
            .iter()
            .filter(|_| FOLDERS[place + 1..].contains(&"draw"));
        let forbidden = Vec::from_iter(below.chain(drawing.map(|name| name.to_string())));
        for path in sources(&root.join(folder)) {
            let text = fs::read_to_string(&path).unwrap();
            let code = text
                .lines()
                .filter(|line| !line.trim_start().starts_with("//"));
            let uses = code.filter(|line| forbidden.iter().any(|name| line.contains(name)));
            faults.extend(uses.map(|line| format!("{}: {line}", path.display())));
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
