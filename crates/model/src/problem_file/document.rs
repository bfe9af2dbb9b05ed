//! The keys and sections of a problem file.

use toml::de::{DeTable, DeValue};

use super::value::{self, Key, TomlValue};
use crate::error::{Mistake, shortened};

const KEYS: [&str; 8] = [
    "title",
    "minimize",
    "maximize",
    "minimax",
    "equilibrium",
    "subject_to",
    "parameters",
    "variables",
];
const SENSES: [&str; 4] = ["minimize", "maximize", "minimax", "equilibrium"];

type Entries<'a> = Vec<(&'a Key<'a>, &'a TomlValue<'a>)>;

pub(super) fn name<'a>(key: &'a Key) -> &'a str {
    key.get_ref()
}

/// The parts of a file.
pub(super) struct Document<'a> {
    pub title: Option<&'a str>,
    pub sense: &'a Key<'a>,
    pub objective: &'a TomlValue<'a>,
    pub constraints: &'a [TomlValue<'a>],
    pub parameters: Entries<'a>,
    pub variables: Entries<'a>,
}

/// Limits on the statement of the problem that reports show.
const MAX_STATED_CONSTRAINTS: usize = 20;
const MAX_STATED_CHARACTERS: usize = 600;

impl<'a> Document<'a> {
    /// The objective and the first constraints, a line each.
    pub fn statement(&self) -> Vec<String> {
        let text = |value: &TomlValue| {
            let formula = value.get_ref().get("constraint").unwrap_or(value).get_ref();
            let formula = formula.as_str().unwrap_or("a constant");
            shortened(formula, MAX_STATED_CHARACTERS)
        };
        let goal = |value| format!("{} {}", name(self.sense), text(value));
        let mut lines = Vec::from_iter(
            one_or_more(self.objective)
                .iter()
                .take(MAX_STATED_CONSTRAINTS)
                .map(goal),
        );
        let stated = self.constraints.iter().take(MAX_STATED_CONSTRAINTS);
        let more = self.constraints.len() - stated.len();
        lines.extend(stated.map(|row| format!("subject to {}", text(row))));
        lines.extend((more > 0).then(|| format!("and {more} more")));
        lines
    }

    pub fn new(table: &'a DeTable<'a>) -> Result<Self, Mistake> {
        value::check_keys(table, &KEYS)?;
        let (parameters, variables) = (section(table, "parameters")?, section(table, "variables")?);
        let mut objectives = table.iter().filter(|entry| SENSES.contains(&name(entry.0)));
        let Some((sense, objective)) = objectives.next() else {
            let message = "there is no objective: add minimize = \"…\" (or maximize, minimax or equilibrium) at the top";
            return Err(Mistake::new(0..0, message));
        };
        if let Some((second, _)) = objectives.next() {
            let message = format!("the file has `{}` already: keep one objective", name(sense));
            return Err(Mistake::new(second.span(), message));
        }
        if variables.is_empty() {
            let message = "there are no variables: add [variables], and under it x = { start = 1 }";
            return Err(Mistake::new(objective.span(), message));
        }
        let constraints = table.get("subject_to").map_or(&[][..], one_or_more);
        let title = (table.get("title")).map(|title| value::string(title, "a title in quotes"));
        Ok(Self {
            title: title.transpose()?,
            sense,
            objective,
            constraints,
            parameters,
            variables,
        })
    }
}

/// The entries under a `[heading]`, in file order.
fn section<'a>(table: &'a DeTable<'a>, heading: &str) -> Result<Entries<'a>, Mistake> {
    let Some(section) = table.get(heading) else {
        return Ok(Vec::new());
    };
    let wanted = format!("a [{heading}] section, with a line for each");
    let section = value::table(section, &wanted)?;
    for (key, value) in section {
        let is_formula = value.get_ref().is_str() || value.get_ref().is_array();
        // A released file may have a parameter of this name.
        let is_own =
            name(key) == "equilibrium" && SENSES.iter().any(|&sense| table.contains_key(sense));
        if is_formula && !is_own && KEYS.contains(&name(key)) {
            let message = format!(
                "`{}` counts as part of [{heading}] here: move it above the first [section]",
                name(key)
            );
            return Err(Mistake::new(key.span(), message));
        }
    }
    Ok(section.iter().collect())
}

/// The entries of a list, or else the value alone.
pub(super) fn one_or_more<'a>(value: &'a TomlValue<'a>) -> &'a [TomlValue<'a>] {
    match value.get_ref() {
        DeValue::Array(list) => list,
        _ => std::slice::from_ref(value),
    }
}
