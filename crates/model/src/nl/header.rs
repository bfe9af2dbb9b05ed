//! The ten lines of text with which every `.nl` file starts.

use super::scanner::{Encoding, Scanner};
use crate::draft::AmplOptions;
use crate::error::Mistake;

pub(super) const COMPLEMENTARITY: &str = "complementarity constraints are not supported";
pub(super) const IMPORTED_FUNCTIONS: &str =
    "imported functions are not supported: write them as formulas in the model";
pub(super) const LOGICAL_CONSTRAINTS: &str = "logical constraints are not supported";

pub(super) struct Header {
    pub options: AmplOptions,
    pub variables: usize,
    pub constraints: usize,
    pub objectives: usize,
    pub defined_variables: usize,
    pub jacobian_nonzeros: usize,
    pub gradient_nonzeros: usize,
    pub integer_variables: usize,
}

impl Header {
    /// Reads the header, and leaves the scanner in the encoding of what follows.
    pub fn read(scanner: &mut Scanner) -> Result<Self, Mistake> {
        let letter = scanner.letter()?.to_ascii_lowercase();
        if !matches!(letter, b'g' | b'b') {
            return Err(scanner.mistake("this is not an .nl file: it should start with `g` or `b`"));
        }
        let options = options(scanner)?;
        let [variables, constraints, objectives, ..] =
            line(scanner, 3, Some((5, LOGICAL_CONSTRAINTS)))?;
        line(scanner, 2, Some((2, COMPLEMENTARITY)))?;
        line(scanner, 2, None)?;
        line(scanner, 2, None)?;
        let [_, _, arithmetic, ..] = line(scanner, 2, Some((1, IMPORTED_FUNCTIONS)))?;
        let integer_variables = line(scanner, 2, None)?.iter().sum();
        let [jacobian_nonzeros, gradient_nonzeros, ..] = line(scanner, 2, None)?;
        line(scanner, 2, None)?;
        let defined_variables = line(scanner, 5, None)?.iter().sum();
        let header = Self {
            options,
            variables,
            constraints,
            objectives,
            defined_variables,
            jacobian_nonzeros,
            gradient_nonzeros,
            integer_variables,
        };
        header.check_size(scanner.remaining())?;
        scanner.encoding = match (letter, arithmetic) {
            (b'g', _) => Encoding::Text,
            (_, 0 | 1) => Encoding::LittleEndian,
            (_, 2) => Encoding::BigEndian,
            _ => {
                let message = "the file's binary numbers are not IEEE: write it as text";
                return Err(Mistake::new(0..1, message));
            }
        };
        Ok(header)
    }

    /// Refuses counts that are too large for the file's length, before memory is allocated for
    /// them.
    fn check_size(&self, bytes: usize) -> Result<(), Mistake> {
        let functions = self.constraints + self.objectives + self.defined_variables;
        let message = if self.variables == 0 {
            "the model has no variables".to_owned()
        } else if self.variables + 6 * functions > bytes {
            format!(
                "the header claims {} variables and {functions} formulas, which {bytes} bytes cannot hold: the file may have been cut short",
                self.variables
            )
        } else {
            return Ok(());
        };
        Err(Mistake::new(0..1, message))
    }
}

fn options(scanner: &mut Scanner) -> Result<AmplOptions, Mistake> {
    let has_options = !scanner.at_line_end();
    let count = if has_options { scanner.count()? } else { 0 };
    let values = (0..count).map(|_| scanner.integer());
    let values = values.collect::<Result<Vec<_>, _>>()?;
    let has_tolerance = values.get(1) == Some(&3);
    let mut tolerance = has_tolerance.then_some(0.0);
    if has_tolerance && !scanner.at_line_end() {
        tolerance = Some(scanner.number()?);
    }
    while !scanner.at_line_end() {
        scanner.name()?;
    }
    scanner.end_line()?;
    Ok(AmplOptions { values, tolerance })
}

/// A line of at least `required` counts, padded with zeros. One of them may count a `refused` feature.
fn line(
    scanner: &mut Scanner,
    required: usize,
    refused: Option<(usize, &str)>,
) -> Result<[usize; 6], Mistake> {
    scanner.has_more();
    let (mut counts, mut position) = ([0; 6], 0);
    while position < required || !scanner.at_line_end() {
        let count = scanner.count()?;
        if let Some((_, message)) = refused.filter(|refused| refused.0 == position && count > 0) {
            return Err(scanner.mistake(message));
        }
        if let Some(slot) = counts.get_mut(position) {
            *slot = count;
        }
        position += 1;
    }
    scanner.end_line().map(|()| counts)
}
