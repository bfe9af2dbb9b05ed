//! The manual is true: its commands run, its files read, and its links lead somewhere.
//!
//! Each page is followed from top to bottom in an empty folder. A `toml` or `csv` block whose first
//! line is `# NAME` is saved under that name. In a `sh` block, each line that starts with
//! `relaxflow` is run. In a `console` block such a line follows `$ `, and what is shown below it
//! must be printed, with `…` standing for any text. A command succeeds unless it ends in `# exit N`.

use std::fs;
use std::path::{Path, PathBuf};

use relaxflow::Model;
use relaxflow::model::ReadOptions;

use crate::support::*;

struct Page {
    path: PathBuf,
    /// What stands outside the code blocks.
    prose: String,
    blocks: Vec<Block>,
}

struct Block {
    language: String,
    text: String,
}

fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

fn files_in(folder: &str, extension: &str) -> Vec<PathBuf> {
    let entries = fs::read_dir(root().join(folder)).unwrap();
    let paths = entries.map(|entry| entry.unwrap().path());
    paths
        .filter(|path| path.extension().is_some_and(|found| found == extension))
        .collect()
}

fn pages() -> Vec<Page> {
    let paths = [root().join("README.md")]
        .into_iter()
        .chain(files_in("docs", "md"));
    paths.map(Page::read).collect()
}

impl Page {
    fn read(path: PathBuf) -> Self {
        let text = fs::read_to_string(&path).unwrap().replace('\r', "");
        let (mut prose, mut blocks) = (String::new(), Vec::new());
        for (k, part) in text.split("\n```").enumerate() {
            match part.split_once('\n') {
                Some((language, text)) if k % 2 == 1 => blocks.push(Block {
                    language: language.to_owned(),
                    text: text.to_owned(),
                }),
                _ => prose += part,
            }
        }
        Self {
            path,
            prose,
            blocks,
        }
    }

    fn blocks<'a>(&'a self, language: &'a str) -> impl Iterator<Item = &'a str> {
        let blocks = self
            .blocks
            .iter()
            .filter(move |block| block.language == language);
        blocks.map(|block| block.text.as_str())
    }

    fn links(&self) -> impl Iterator<Item = &str> {
        let between = |open, close| {
            let starts = self.prose.split(open).skip(1);
            starts.filter_map(move |rest: &str| rest.split(close).next())
        };
        between("](", ')').chain(between("src=\"", '"'))
    }

    /// The anchors that GitHub gives the headings.
    fn anchors(&self) -> impl Iterator<Item = String> {
        let headings = self.prose.lines().filter(|line| line.starts_with('#'));
        headings.map(|line| {
            let words = line
                .trim_start_matches('#')
                .trim()
                .to_lowercase()
                .replace(' ', "-");
            words.replace(|c: char| !(c.is_alphanumeric() || "-_".contains(c)), "")
        })
    }
}

#[test]
fn every_link_leads_somewhere() {
    let mut broken = Vec::new();
    for page in pages() {
        for link in page.links().filter(|link| !link.contains("://")) {
            let (file, anchor) = link.split_once('#').unwrap_or((link, ""));
            let target = match file {
                "" => page.path.clone(),
                _ => page.path.with_file_name(file),
            };
            let has_anchor = || {
                Page::read(target.clone())
                    .anchors()
                    .any(|found| found == anchor)
            };
            if !(target.exists() && (anchor.is_empty() || has_anchor())) {
                broken.push(format!("{}: {link}", page.path.display()));
            }
        }
    }
    assert!(broken.is_empty(), "{broken:#?}");
}

#[test]
fn the_readme_lists_every_page() {
    let readme = Page::read(root().join("README.md"));
    for page in files_in("docs", "md") {
        assert!(
            readme.links().any(|link| root().join(link) == page),
            "{page:?}"
        );
    }
}

#[test]
fn every_problem_file_reads_without_a_warning() {
    let mut count = 0;
    for page in pages() {
        let desk = Desk::with(&[]);
        for (name, data) in page.blocks("csv").filter_map(|text| text.split_once('\n')) {
            desk.write(name.trim_start_matches("# "), data);
        }
        for text in page.blocks("toml") {
            let keys: toml::Table = text
                .parse()
                .unwrap_or_else(|error| panic!("{text}\n{error}"));
            if keys.contains_key("variables") {
                let name = desk.path("problem.toml");
                let model =
                    Model::from_toml(&name.to_string_lossy(), text, &ReadOptions::default());
                assert_eq!(model.unwrap().warnings(), [""; 0], "{text}");
                count += 1;
            }
        }
    }
    assert!(count > 1);
}

#[test]
fn the_rust_on_the_library_page_comes_from_the_examples() {
    let squeezed = |text: &str| text.split_whitespace().collect::<String>();
    let examples = files_in("crates/relaxflow/examples", "rs").into_iter();
    let code: String = examples
        .map(|path| squeezed(&fs::read_to_string(path).unwrap()))
        .collect();
    let page = Page::read(root().join("docs/library.md"));
    assert!(page.blocks("rust").count() > 0);
    for text in page.blocks("rust") {
        assert!(code.contains(&squeezed(text)), "{text}");
    }
}

#[test]
fn every_command_has_an_example_and_every_option_is_in_the_manual() {
    let desk = Desk::with(&[]);
    let manual = pages()
        .into_iter()
        .map(|page| fs::read_to_string(page.path).unwrap());
    let manual: String = manual.collect();
    let overview = desk.run("--help").out;
    let listed = overview
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1);
    let commands: Vec<_> = listed
        .map_while(|line| line.split_whitespace().next())
        .collect();
    assert!(commands.contains(&"trace"));
    let mut missing = Vec::new();
    for command in commands.into_iter().filter(|command| *command != "help") {
        let help = desk.run(&format!("{command} --help")).out;
        assert_mentions(&help, &format!("\n  relaxflow {command} "));
        let options = help
            .lines()
            .filter_map(|line| line.split_whitespace().next());
        let options = options.filter(|word| word.starts_with("--"));
        let unknown = options.filter(|option| !manual.contains(option));
        missing.extend(unknown.map(|option| format!("{command} {option}")));
    }
    assert!(missing.is_empty(), "{missing:?}");
}

#[cfg(unix)]
mod commands {
    use std::process::Command;

    use super::*;

    #[test]
    fn every_command_runs_and_prints_what_is_shown() {
        let count: usize = pages().iter().map(follow).sum();
        assert!(count > 20, "only {count} commands were found");
    }

    /// Returns the number of commands on the page.
    fn follow(page: &Page) -> usize {
        let (desk, mut count) = (Desk::with(&[]), 0);
        for Block { language, text } in &page.blocks {
            let script = text.replace("\\\n", " ");
            let steps: Vec<_> = match language.as_str() {
                "sh" => script.lines().collect(),
                "console" => script.trim_start_matches("$ ").split("\n$ ").collect(),
                _ => {
                    save(&desk, text);
                    continue;
                }
            };
            for step in steps
                .into_iter()
                .filter(|step| step.starts_with("relaxflow "))
            {
                let (command, shown) = step.split_once('\n').unwrap_or((step, ""));
                if let Err(fault) = check(&desk, command, shown) {
                    panic!("{}: `{command}` {fault}", page.path.display());
                }
                count += 1;
            }
        }
        count
    }

    fn save(desk: &Desk, text: &str) {
        let named = text
            .strip_prefix("# ")
            .and_then(|rest| rest.split_once('\n'));
        if let Some((name, contents)) = named.filter(|(name, _)| !name.contains(' ')) {
            desk.write(name, format!("{contents}\n"));
        }
    }

    fn check(desk: &Desk, command: &str, shown: &str) -> Result<(), String> {
        let script = format!("relaxflow() {{ \"$RELAXFLOW\" \"$@\" 2>&1; }}\n{command}");
        let mut shell = Command::new("sh");
        shell.args(["-c", &script]).current_dir(desk.path(""));
        shell
            .env("RELAXFLOW", env!("CARGO_BIN_EXE_relaxflow"))
            .env("HOME", desk.path(""));
        let Printed { code, out, err } = Printed::by(&mut shell);
        let expected = command.split_once("# exit ").map_or("0", |(_, code)| code);
        if code.to_string() != expected {
            return Err(format!("exits with {code}:\n{out}{err}"));
        }
        let mut printed = out.lines();
        let mut wanted = shown
            .lines()
            .filter(|line| !["", "…"].contains(&line.trim()));
        match wanted.find(|pattern| !printed.any(|line| matches(pattern, line))) {
            Some(line) => Err(format!("does not print {line:?}:\n{out}")),
            None => Ok(()),
        }
    }

    /// Whether `line` is `pattern`, apart from the widths of its columns.
    fn matches(pattern: &str, line: &str) -> bool {
        let words = |text: &str| text.split_whitespace().collect::<Vec<_>>().join(" ");
        let (pattern, line) = (words(pattern), words(line));
        let mut pieces = pattern.split('…');
        let start = pieces.next().and_then(|first| line.strip_prefix(first));
        let rest = pieces.fold(start, |rest, piece| Some(rest?.split_once(piece)?.1));
        rest.is_some_and(|rest| rest.is_empty() || pattern.ends_with('…'))
    }
}
