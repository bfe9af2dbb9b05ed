//! MPS files and their quadratic extension QPS, in the fixed and the free layout.

mod entries;
mod fields;
mod program;

use crate::draft::Draft;
use crate::error::{Error, Mistake, unknown};
use entries::{MpsReader, QuadraticForm, Section};
use fields::{MpsField, MpsLayout};
use program::{MpsProgram, MpsRow, RowKind};

/// Headings that stand alone on their line.
const HEADINGS: [&str; 8] = [
    "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "ENDATA",
];
/// Headings that may have more text on their line.
const LEADING_HEADINGS: [&str; 8] = [
    "NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "LAZYCONS", "QSECTION", "QCMATRIX", "CSECTION",
];
/// Sections that other solvers write, and what they hold.
const REFUSED: [(&[&str], &str); 8] = [
    (&["SOS", "SETS"], "special ordered sets (SOS)"),
    (&["INDICATORS"], "indicator constraints"),
    (&["CSECTION"], "cones"),
    (&["PWLOBJ"], "piecewise-linear objectives (PWLOBJ)"),
    (&["PWL", "PWLNAM", "PWLCON"], "piecewise-linear constraints"),
    (&["GENCONS"], "general constraints (GENCONS)"),
    (
        &["USERCUTS", "MODELCUTS"],
        "cuts for integer programs (USERCUTS)",
    ),
    (&["SCENARIOS"], "several scenarios (SCENARIOS)"),
];

/// The lines that are neither blank nor comments.
fn lines(text: &str) -> impl Iterator<Item = MpsField<'_>> {
    MpsField { text, start: 0 }
        .split(|c| c == '\n')
        .filter(|line| !line.text.starts_with('*'))
}

/// The heading that a line starts with, if it does, and the rest of the line.
fn heading(line: MpsField<'_>) -> Option<(MpsField<'_>, MpsField<'_>)> {
    let len = line.text.split(char::is_whitespace).next()?.len();
    let (word, rest) = (line.part(0..len), line.part(len..line.text.len()));
    let is_alone = rest.text.is_empty();
    (len > 0 && (is_alone || word.is_any(&LEADING_HEADINGS))).then_some((word, rest))
}

pub(crate) fn is_mps(text: &str) -> bool {
    let is_opening = |word: MpsField| word.is_any(&["NAME", "OBJSENSE", "ROWS"]);
    let first = lines(text).next().and_then(heading);
    first.is_some_and(|(word, rest)| is_opening(word) && !rest.text.starts_with('='))
}

pub(crate) fn read(file: &str, text: &str) -> Result<Draft, Error> {
    // Try the free layout and then the fixed, which allows spaces in names. If both fail, report
    // the error of the layout that got further.
    let line_of = |mistake: &Mistake| text[..mistake.span.start].rfind('\n');
    let program = parse(text, MpsLayout::Free).or_else(|free| {
        parse(text, MpsLayout::Fixed).map_err(|fixed| std::cmp::max_by_key(fixed, free, line_of))
    });
    let draft = program.and_then(|mut program| {
        file.clone_into(&mut program.description.file);
        if text.starts_with("*SENSE:Max") && !program.description.maximizes {
            program.warn(
                "the comment *SENSE:Maximize has no effect: add the line OBJSENSE MAX to maximise",
            );
        }
        program.into_draft()
    });
    draft.map_err(|mistake| mistake.locate(file, text))
}

fn parse(text: &str, layout: MpsLayout) -> Result<MpsProgram<'_>, Mistake> {
    let (mut reader, mut section, mut fields) = (MpsReader::default(), Section::Name, Vec::new());
    for line in lines(text) {
        let takes_a_word = matches!(section, Section::Sense | Section::ObjectiveName);
        match heading(line) {
            Some((word, _)) if section == Section::End && is_known(word) => {
                return Err(word.mistake("a section follows ENDATA: keep one ENDATA, at the end"));
            }
            _ if section == Section::End => {}
            Some((word, rest)) if is_known(word) || !takes_a_word => {
                section = open(&mut reader, word, rest)?
            }
            _ if takes_a_word => reader.entry(section, line, &[line.part(0..line.text.len())])?,
            _ => {
                layout.split(line, &mut fields)?;
                reader.entry(section, line.part(0..line.text.len()), &fields)?;
            }
        }
    }
    let end = text.len()..text.len();
    if section != Section::End {
        let message = "the file ends without ENDATA: it may have been cut short";
        return Err(Mistake::new(end, message));
    }
    if reader.program.columns.is_empty() {
        return Err(Mistake::new(end, "the file has no columns"));
    }
    reader.finish()
}

fn is_known(word: MpsField) -> bool {
    word.is_any(&HEADINGS) || word.is_any(&LEADING_HEADINGS)
}

/// The section that a heading opens.
fn open<'a>(
    reader: &mut MpsReader<'a>,
    word: MpsField<'a>,
    rest: MpsField<'a>,
) -> Result<Section, Mistake> {
    let quadratic = |row, factor, is_triangle| {
        Section::Quadratic(QuadraticForm {
            row,
            factor,
            is_triangle,
        })
    };
    let section = match &*word.text.to_ascii_uppercase() {
        "NAME" => {
            reader.program.description.title =
                (!rest.text.is_empty()).then(|| rest.text.to_owned());
            Section::Name
        }
        "OBJSENSE" | "OBJSENS" => Section::Sense,
        "OBJNAME" => Section::ObjectiveName,
        // A lazy constraint holds like any other.
        "ROWS" | "LAZYCONS" | "DELAYEDROWS" => Section::Rows,
        "COLUMNS" => Section::Columns,
        "RHS" => Section::RightSides,
        "RANGES" => Section::Ranges,
        "BOUNDS" => Section::Bounds,
        "QSECTION" if !rest.text.is_empty() => quadratic(reader.row(rest)?, 0.5, true),
        "QUADOBJ" | "QSECTION" => quadratic(objective_row(&mut reader.program, word)?, 0.5, true),
        "QMATRIX" => quadratic(objective_row(&mut reader.program, word)?, 0.5, false),
        "QCMATRIX" => quadratic(reader.row(rest)?, 1.0, false),
        "ENDATA" => Section::End,
        name if let Some((_, what)) = REFUSED.iter().find(|known| known.0.contains(&name)) => {
            return Err(word.mistake(format!("{what} are not supported")));
        }
        _ => {
            let known = HEADINGS.into_iter().chain(LEADING_HEADINGS);
            let advice = "an MPS file has NAME, ROWS, COLUMNS, RHS and so on";
            return Err(word.mistake(unknown("section", word.text, known, advice)));
        }
    };
    if matches!(section, Section::Sense | Section::ObjectiveName) && !rest.text.is_empty() {
        reader.entry(section, rest, &[rest])?;
    }
    Ok(section)
}

/// The objective's row, which a purely quadratic objective need not have declared.
fn objective_row<'a>(
    program: &mut MpsProgram<'a>,
    heading: MpsField<'a>,
) -> Result<usize, Mistake> {
    Ok(program.objective_row()?.unwrap_or_else(|| {
        program.rows.push(MpsRow::new(heading, RowKind::Free));
        program.rows.len() - 1
    }))
}
