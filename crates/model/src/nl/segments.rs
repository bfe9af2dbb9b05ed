//! The segments that follow the header, in any order.

use super::expression::Formula;
use super::header::{COMPLEMENTARITY, Header, IMPORTED_FUNCTIONS, LOGICAL_CONSTRAINTS};
use super::scanner::Scanner;
use crate::error::Mistake;

const REPEATED: &str = "the file has this segment already";

#[derive(Default)]
pub(super) struct Segments {
    pub constraints: Vec<Formula>,
    pub objectives: Vec<Formula>,
    pub defined_variables: Vec<Formula>,
    /// The objectives that are maximised.
    pub maximised: Vec<usize>,
    pub variable_bounds: Vec<(f64, f64)>,
    pub constraint_bounds: Vec<(f64, f64)>,
    pub starts: Vec<(usize, f64)>,
}

impl Segments {
    pub fn read(scanner: &mut Scanner, header: &Header) -> Result<Self, Mistake> {
        let mut segments = Self {
            constraints: vec![Formula::default(); header.constraints],
            objectives: vec![Formula::default(); header.objectives],
            defined_variables: vec![Formula::default(); header.defined_variables],
            ..Self::default()
        };
        while scanner.has_more() {
            segments.read_one(scanner, header)?;
        }
        match segments.missing(header) {
            Some(part) => Err(scanner.mistake(format!(
                "the file ends without {part}: it may have been cut short"
            ))),
            None => Ok(segments),
        }
    }

    fn read_one(&mut self, scanner: &mut Scanner, header: &Header) -> Result<(), Mistake> {
        let variables = header.variables;
        let all_variables = variables + header.defined_variables;
        match scanner.letter()? {
            b'C' => {
                let index = scanner.index("constraint", header.constraints)?;
                let formula = unread(&mut self.constraints[index], scanner)?;
                scanner.end_line()?;
                formula.read(scanner, all_variables)
            }
            b'O' => {
                let index = scanner.index("objective", header.objectives)?;
                let formula = unread(&mut self.objectives[index], scanner)?;
                (self.maximised).extend((scanner.integer()? != 0).then_some(index));
                scanner.end_line()?;
                formula.read(scanner, all_variables)
            }
            b'V' => {
                let index = scanner.index("variable", all_variables)?;
                let Some(index) = index.checked_sub(variables) else {
                    return Err(scanner.mistake("this is not a defined variable"));
                };
                let formula = unread(&mut self.defined_variables[index], scanner)?;
                let count = scanner.count()?;
                scanner.integer()?;
                formula.linear = pairs(scanner, count, "variable", all_variables)?;
                formula.read(scanner, all_variables)
            }
            b'J' => linear_part(scanner, "constraint", &mut self.constraints, variables),
            b'G' => linear_part(scanner, "objective", &mut self.objectives, variables),
            b'b' => bounds(scanner, variables, &mut self.variable_bounds),
            b'r' => bounds(scanner, header.constraints, &mut self.constraint_bounds),
            b'x' => {
                let count = scanner.count()?;
                pairs(scanner, count, "variable", variables).map(|new| self.starts.extend(new))
            }
            b'd' => {
                let count = scanner.count()?;
                pairs(scanner, count, "constraint", header.constraints).map(drop)
            }
            b'k' => {
                let count = scanner.count()?;
                lines(scanner, count, Scanner::integer).map(drop)
            }
            b'S' => skip_suffix(scanner),
            b'F' => Err(scanner.mistake(IMPORTED_FUNCTIONS)),
            b'L' => Err(scanner.mistake(LOGICAL_CONSTRAINTS)),
            _ => {
                Err(scanner.mistake("expected a segment here (C, O, V, J, G, b, r, x, d, k or S)"))
            }
        }
    }

    /// Something that the header promises and no segment gives.
    fn missing(&self, header: &Header) -> Option<String> {
        let formulas = [
            ('C', 0, &self.constraints),
            ('O', 0, &self.objectives),
            ('V', header.variables, &self.defined_variables),
        ];
        for (letter, first, formulas) in formulas {
            if let Some(index) = formulas.iter().position(|formula| !formula.is_read()) {
                return Some(format!("the segment {letter}{}", first + index));
            }
        }
        let terms = |formulas: &[Formula]| formulas.iter().map(|f| f.linear.len()).sum();
        let short = |kind: &str, found: usize, claimed: usize| {
            let lack = claimed.checked_sub(found).filter(|&lack| lack > 0)?;
            Some(format!(
                "{lack} of the {claimed} {kind} that its header claims"
            ))
        };
        let (columns, rows) = (self.variable_bounds.len(), self.constraint_bounds.len());
        let (jacobian, gradient) = (terms(&self.constraints), terms(&self.objectives));
        short("variable bounds", columns, header.variables)
            .or_else(|| short("constraint bounds", rows, header.constraints))
            .or_else(|| short("Jacobian entries", jacobian, header.jacobian_nonzeros))
            .or_else(|| short("gradient entries", gradient, header.gradient_nonzeros))
    }
}

fn unread<'a>(formula: &'a mut Formula, scanner: &Scanner) -> Result<&'a mut Formula, Mistake> {
    if formula.is_read() {
        return Err(scanner.mistake(REPEATED));
    }
    Ok(formula)
}

/// Ends the segment's first line and reads `count` more.
fn lines<'a, T>(
    scanner: &mut Scanner<'a>,
    count: usize,
    read: impl Fn(&mut Scanner<'a>) -> Result<T, Mistake>,
) -> Result<Vec<T>, Mistake> {
    scanner.end_line()?;
    let line = |_| {
        scanner.has_more();
        let item = read(scanner)?;
        scanner.end_line().map(|()| item)
    };
    (0..count).map(line).collect()
}

fn pairs(
    scanner: &mut Scanner,
    count: usize,
    kind: &str,
    total: usize,
) -> Result<Vec<(usize, f64)>, Mistake> {
    lines(scanner, count, |scanner| {
        Ok((scanner.index(kind, total)?, scanner.number()?))
    })
}

fn linear_part(
    scanner: &mut Scanner,
    kind: &str,
    formulas: &mut [Formula],
    variables: usize,
) -> Result<(), Mistake> {
    let formula = &mut formulas[scanner.index(kind, formulas.len())?];
    if !formula.linear.is_empty() {
        return Err(scanner.mistake(REPEATED));
    }
    let count = scanner.count()?;
    formula.linear = pairs(scanner, count, "variable", variables)?;
    Ok(())
}

fn bounds(scanner: &mut Scanner, count: usize, out: &mut Vec<(f64, f64)>) -> Result<(), Mistake> {
    if !out.is_empty() {
        return Err(scanner.mistake(REPEATED));
    }
    *out = lines(scanner, count, |scanner| match scanner.letter()? {
        b'0' => Ok((scanner.bound()?, scanner.bound()?)),
        b'1' => Ok((f64::NEG_INFINITY, scanner.bound()?)),
        b'2' => Ok((scanner.bound()?, f64::INFINITY)),
        b'3' => Ok((f64::NEG_INFINITY, f64::INFINITY)),
        b'4' => scanner.bound().map(|value| (value, value)),
        b'5' => Err(scanner.mistake(COMPLEMENTARITY)),
        _ => Err(scanner.mistake("expected a kind of bound, from 0 to 4")),
    })?;
    Ok(())
}

/// Suffixes are hints, except those that declare special ordered sets.
fn skip_suffix(scanner: &mut Scanner) -> Result<(), Mistake> {
    let (is_real, count) = (scanner.integer()? & 4 != 0, scanner.count()?);
    if matches!(&*scanner.name()?, "sos" | "sosno") && count > 0 {
        return Err(scanner.mistake("special ordered sets (SOS) are not supported"));
    }
    let entry = |scanner: &mut Scanner| {
        scanner.integer()?;
        match is_real {
            true => scanner.bound().map(drop),
            false => scanner.integer().map(drop),
        }
    };
    lines(scanner, count, entry).map(drop)
}
