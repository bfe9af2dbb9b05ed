//! Finds columns by their names.

use rustc_hash::FxHashMap;

use crate::error::quoted;

/// A message lists at most this many names.
const LISTED: usize = 12;

/// The column of each name, or `None` if two columns share that name.
type Index = FxHashMap<String, Option<usize>>;

/// The names of a header.
pub struct Columns<'a> {
    names: &'a [String],
    exact: Index,
    lower_case: Index,
}

impl<'a> Columns<'a> {
    /// Indexes the `names`.
    pub fn new(names: &'a [String]) -> Self {
        let index = |spelling: fn(&str) -> String| {
            let mut index = Index::default();
            for (at, name) in names.iter().enumerate() {
                let entry = index.entry(spelling(name));
                entry.and_modify(|known| *known = None).or_insert(Some(at));
            }
            index
        };
        Self {
            names,
            exact: index(str::to_owned),
            lower_case: index(str::to_lowercase),
        }
    }

    /// The one column of just this name.
    pub fn exactly(&self, wanted: &str) -> Option<usize> {
        *self.exact.get(wanted)?
    }

    /// The column of this name, in any letter case if that is unambiguous.
    pub fn find(&self, wanted: &str) -> Result<usize, String> {
        // A header loses the `# ` that NumPy puts before it.
        let plain = wanted.strip_prefix("# ").unwrap_or(wanted);
        let found = self.exact.get(wanted).or_else(|| self.exact.get(plain));
        let found = found.or_else(|| self.lower_case.get(&plain.to_lowercase()));
        if let Some(&Some(at)) = found {
            return Ok(at);
        }
        let name = quoted(wanted);
        if found.is_some() {
            return Err(format!("two columns are named {name}: rename one"));
        }
        let listed = self.names.iter().take(LISTED).map(|name| quoted(name));
        let mut listed = Vec::from_iter(listed).join(", ");
        listed.extend((self.names.len() > LISTED).then_some(", …"));
        Err(format!(
            "no column is named {name}; the header has {listed}"
        ))
    }
}
