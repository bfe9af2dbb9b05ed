//! A flow as the user names it: built in, in a file, or typed as equations.

use std::path::{Path, PathBuf};
use std::str::FromStr;
use std::sync::Arc;

use flow::Dynamics;
use model::{Equations, FLOWS};

use super::choices::{FlowName, unknown};
use super::options::Options;
use crate::error::Error;

/// The name of every built-in flow, and then of every built-in file of equations.
pub(super) const NAMES: [&str; FlowName::NAMES.len() + FLOWS.len()] = {
    let (mut names, mut k) = ([""; FlowName::NAMES.len() + FLOWS.len()], 0);
    while k < names.len() {
        names[k] = match k.checked_sub(FlowName::NAMES.len()) {
            Some(file) => FLOWS[file].0,
            None => FlowName::NAMES[k],
        };
        k += 1;
    }
    names
};

/// A flow and values for its parameters. It parses from text like `safe:alpha=3`, `mine.toml:r=5`
/// or `x' = -grad(x)`.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct FlowChoice {
    /// The flow, unless it has `equations`.
    pub name: FlowName,
    /// The parameters that are given.
    pub parameters: Vec<(String, f64)>,
    /// The equations of a flow that is given by them.
    pub equations: Option<Equations>,
}

impl FlowChoice {
    /// Makes this the flow of `options`.
    pub fn apply(&self, options: &mut Options) {
        (options.flow, options.flow_parameters) = (self.name, self.parameters.clone());
        options.own_flow = (self.equations.clone()).map(|own| Arc::new(own) as Arc<dyn Dynamics>);
    }

    /// The same `text`, with the path of any file in it starting from `folder`.
    pub(crate) fn within(folder: &Path, text: &str) -> String {
        let flow = without_parameters(text).0;
        match !NAMES.contains(&flow) && file(&folder.join(flow)).is_some() {
            true => folder.join(text.trim()).display().to_string(),
            false => text.to_owned(),
        }
    }
}

/// Splits the trailing `:NAME=NUMBER`s off.
fn without_parameters(mut text: &str) -> (&str, Vec<(String, f64)>) {
    let assignment = |part: &str| {
        let (key, value) = part.split_once('=')?;
        let value = value.trim().parse().ok().filter(|x: &f64| x.is_finite())?;
        let is_name = key
            .trim()
            .chars()
            .all(|c| c.is_alphanumeric() || "_-".contains(c));
        is_name.then(|| (key.trim().to_owned(), value))
    };
    let mut parameters = Vec::new();
    while let Some((before, last)) = text.rsplit_once(':')
        && let Some(parameter) = assignment(last)
    {
        parameters.insert(0, parameter);
        text = before;
    }
    (text.trim(), parameters)
}

/// The file at this path, whose `.toml` may be left out.
fn file(path: &Path) -> Option<PathBuf> {
    let mut paths = [path.to_owned(), path.with_added_extension("toml")].into_iter();
    paths.find(|path| path.exists() && !path.is_dir())
}

impl FromStr for FlowChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let (flow, parameters) = without_parameters(text);
        if let Some((first, rest)) = flow.split_once(':')
            && (NAMES.contains(&first.trim()) || file(Path::new(first)).is_some())
        {
            let part = rest.rsplit(':').next().unwrap_or(rest);
            return Err(Error::Options(format!(
                "`{part}` must be NAME=NUMBER, as in safe:alpha=3"
            )));
        }
        let name = flow.parse::<FlowName>().ok();
        let equations = match Equations::named(flow) {
            _ if name.is_some() => None,
            Some(built_in) => Some(built_in),
            None if let Some(path) = file(Path::new(flow)) => Some(Equations::read(path)?),
            None if flow.contains(['=', '\'', '(']) => Some(flow.parse()?),
            None if flow.contains(['.', '/', '\\']) => Some(Equations::read(flow)?),
            None => return Err(unknown("a flow", flow, &NAMES)),
        };
        let choice = Self {
            name: name.unwrap_or_default(),
            parameters,
            equations,
        };
        let options = Options::default().with(|o| choice.apply(o));
        options.kind().dynamics().values(&choice.parameters)?;
        Ok(choice)
    }
}
