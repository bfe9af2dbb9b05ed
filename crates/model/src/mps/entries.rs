//! What the lines of each section add to the program.

use rustc_hash::{FxHashMap, FxHashSet};

use super::fields::MpsField;
use super::program::{ColumnSource, MpsColumn, MpsProgram, MpsRow, RowKind};
use crate::algebra::Expr;
use crate::error::{Mistake, did_you_mean, quoted, unknown};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Section {
    Name,
    Sense,
    ObjectiveName,
    Rows,
    Columns,
    RightSides,
    Ranges,
    Bounds,
    Quadratic(QuadraticForm),
    End,
}

impl Section {
    pub fn line_holds(self) -> &'static str {
        match self {
            Self::Name | Self::End => {
                "a heading of an MPS file, such as NAME or ROWS, at the start of the line"
            }
            Self::Sense => "MIN or MAX",
            Self::ObjectiveName => "the name of a row",
            Self::Rows => "a row's type and its name",
            Self::Columns => "a column's name, then one or two rows, each with a value",
            Self::RightSides | Self::Ranges => {
                "a set's name, then one or two rows, each with a value"
            }
            Self::Bounds => "a bound's type, a set's name, a column and a value",
            Self::Quadratic(_) => "two columns and a value",
        }
    }
}

const INTEGERS: &str = "integer variables are not supported";

#[derive(Default)]
pub(super) struct MpsReader<'a> {
    pub program: MpsProgram<'a>,
    rows: FxHashMap<&'a str, usize>,
    columns: FxHashMap<&'a str, usize>,
    /// (row, column) of each linear term, and (row, i, j) of each quadratic one.
    linear_terms: FxHashSet<(usize, usize)>,
    quadratic_terms: FxHashSet<(usize, usize, usize)>,
    /// The entries (i, j) of a full matrix Q for which no entry (j, i) has been read.
    unmirrored: FxHashSet<(usize, usize, usize)>,
    /// The first set that RHS, RANGES and BOUNDS each name.
    sets: FxHashMap<&'static str, &'a str>,
}

impl<'a> MpsReader<'a> {
    pub fn entry(
        &mut self,
        section: Section,
        line: MpsField<'a>,
        fields: &[MpsField<'a>],
    ) -> Result<(), Mistake> {
        let fields = self.before_comment(fields);
        let has_pairs = matches!(fields.len(), 3 | 5);
        match (section, fields) {
            (_, []) => Ok(()),
            (Section::Sense, &[sense]) => self.sense(sense),
            (Section::ObjectiveName, &[name]) => {
                self.program.objective_name = Some(name);
                Ok(())
            }
            (Section::Rows, &[kind, name]) => self.declare_row(kind, name),
            // Gurobi gives each of its objectives a priority, a weight and two tolerances.
            (Section::Rows, &[kind, _, _, _, _, _]) if kind.is("N") => Err(line.mistake(
                "several objectives are not supported: keep one, or write their weighted sum",
            )),
            (Section::Columns, [_, marker, ..]) if marker.is("'MARKER'") => {
                Err(line.mistake(INTEGERS))
            }
            (Section::Columns, &[name, ref pairs @ ..]) if has_pairs => {
                self.coefficients(name, pairs)
            }
            (Section::RightSides | Section::Ranges, fields) if matches!(fields.len(), 2..=5) => {
                self.sides(section, fields)
            }
            (Section::Bounds, &[kind, ref rest @ ..]) => self.bound(line, kind, rest),
            (Section::Quadratic(form), &[first, ref pairs @ ..]) if has_pairs => {
                let add = |pair: &[_]| self.quadratic_term(form, first, pair[0], pair[1]);
                pairs.chunks(2).try_for_each(add)
            }
            _ => Err(line.mistake(format!("expected {}", section.line_holds()))),
        }
    }

    /// From the third field on, a `$` begins a comment, unless it begins a name that is known.
    fn before_comment<'f>(&self, fields: &'f [MpsField<'a>]) -> &'f [MpsField<'a>] {
        let is_known = |word| self.rows.contains_key(word) || self.columns.contains_key(word);
        let is_comment =
            |&at: &usize| fields[at].text.starts_with('$') && !is_known(fields[at].text);
        &fields[..(2..fields.len()).find(is_comment).unwrap_or(fields.len())]
    }

    pub fn row(&self, name: MpsField) -> Result<usize, Mistake> {
        let known = self.program.rows.iter().map(|row| row.name.text);
        let index = self.rows.get(name.text).copied();
        index.ok_or_else(|| name.mistake(unknown("row", name.text, known, "it is not under ROWS")))
    }

    /// The index of a column, which is added if it is new.
    fn column(&mut self, name: MpsField<'a>, source: ColumnSource) -> usize {
        let columns = &mut self.program.columns;
        let index = *self.columns.entry(name.text).or_insert_with(|| {
            columns.push(MpsColumn {
                name,
                source,
                lower: None,
                upper: f64::INFINITY,
            });
            columns.len() - 1
        });
        columns[index].source = source.max(columns[index].source);
        index
    }

    fn sense(&mut self, sense: MpsField) -> Result<(), Mistake> {
        self.program.description.maximizes = match &*sense.text.to_ascii_uppercase() {
            "MIN" | "MINIMIZE" | "MINIMISE" => false,
            "MAX" | "MAXIMIZE" | "MAXIMISE" => true,
            _ => return Err(sense.mistake("expected MIN or MAX")),
        };
        Ok(())
    }

    fn declare_row(&mut self, kind: MpsField, name: MpsField<'a>) -> Result<(), Mistake> {
        let kind = match kind.text {
            "N" | "n" => RowKind::Free,
            "E" | "e" => RowKind::Equal,
            "L" | "l" => RowKind::AtMost,
            "G" | "g" => RowKind::AtLeast,
            _ => return Err(kind.mistake("a row's type is N, E, L or G")),
        };
        let index = self.program.rows.len();
        if self.rows.insert(name.text, index).is_some() {
            return Err(name.mistake(format!("the row {} is declared twice", quoted(name.text))));
        }
        self.program.rows.push(MpsRow::new(name, kind));
        Ok(())
    }

    fn coefficients(&mut self, name: MpsField<'a>, pairs: &[MpsField]) -> Result<(), Mistake> {
        let column = self.column(name, ColumnSource::Columns);
        for pair in pairs.chunks(2) {
            let (row, value) = (self.row(pair[0])?, pair[1].number()?);
            if !self.linear_terms.insert((row, column)) {
                let message = format!("the column {} has this row already", quoted(name.text));
                return Err(pair[0].mistake(message));
            }
            let term = Expr::variable(column).times(value);
            self.program.rows[row].linear.push(term);
        }
        Ok(())
    }

    /// A file may have several sets of right sides, ranges or bounds. Only the first is used.
    fn is_first_set(&mut self, section: &'static str, set: Option<&MpsField<'a>>) -> bool {
        let Some(set) = set else {
            return true;
        };
        let first = *self.sets.entry(section).or_insert(set.text);
        if first != set.text {
            let warning = format!("{section} has several sets: only {} is used", quoted(first));
            self.program.warn(&warning);
        }
        first == set.text
    }

    fn sides(&mut self, section: Section, fields: &[MpsField<'a>]) -> Result<(), Mistake> {
        let (set, pairs) = fields.split_at(fields.len() % 2);
        let is_range = section == Section::Ranges;
        let is_used = self.is_first_set(if is_range { "RANGES" } else { "RHS" }, set.first());
        for pair in pairs.chunks(2) {
            let (row, value) = (self.row(pair[0])?, pair[1].bound()?);
            let row = &mut self.program.rows[row];
            let (range, right_side) = (&mut row.range, &mut row.right_side);
            let side = if is_range { range } else { right_side };
            if is_used && side.replace(value).is_some() {
                return Err(pair[0].mistake("this row has a value in this section already"));
            }
            if is_range && row.kind == RowKind::Free {
                self.program.warn("a range on an N row has no effect");
            }
        }
        Ok(())
    }

    fn bound(
        &mut self,
        line: MpsField,
        kind: MpsField,
        rest: &[MpsField<'a>],
    ) -> Result<(), Mistake> {
        let code = kind.text.to_ascii_uppercase();
        let needs_value = match &*code {
            "LO" | "UP" | "FX" => true,
            "FR" | "MI" | "PL" => false,
            "BV" | "LI" | "UI" | "SI" => return Err(line.mistake(INTEGERS)),
            "SC" => return Err(line.mistake("semi-continuous variables are not supported")),
            _ => return Err(kind.mistake("a bound's type is LO, UP, FX, FR, MI or PL")),
        };
        let is_column = |field: &MpsField| self.columns.contains_key(field.text);
        // The set's name may be blank, and a type that needs no value may have one.
        let (set, name, value) = match rest {
            [set, name, value] => (Some(set), name, value.bound()?),
            [name, value] if needs_value => (None, name, value.bound()?),
            [name, value] if is_column(name) && !is_column(value) => (None, name, value.bound()?),
            [set, name] => (Some(set), name, 0.0),
            [name] if !needs_value => (None, name, 0.0),
            _ => return Err(line.mistake(format!("expected {}", Section::Bounds.line_holds()))),
        };
        let index = self.column(*name, ColumnSource::Bounds);
        if !self.is_first_set("BOUNDS", set) {
            return Ok(());
        }
        let column = &mut self.program.columns[index];
        column.name = *name;
        (column.lower, column.upper) = match &*code {
            "LO" => (Some(value), column.upper),
            "UP" => (column.lower, value),
            "FX" => (Some(value), value),
            "FR" => (Some(f64::NEG_INFINITY), f64::INFINITY),
            "MI" => (Some(f64::NEG_INFINITY), column.upper),
            _ => (column.lower, f64::INFINITY),
        };
        Ok(())
    }

    fn quadratic_term(
        &mut self,
        form: QuadraticForm,
        first: MpsField<'a>,
        second: MpsField<'a>,
        value: MpsField,
    ) -> Result<(), Mistake> {
        let [i, j] = [first, second].map(|name| self.column(name, ColumnSource::Quadratic));
        let entry = value.number()?;
        let key = match form.is_triangle {
            true => (form.row, i.min(j), i.max(j)),
            false => (form.row, i, j),
        };
        if !self.quadratic_terms.insert(key) {
            let mut message = "this pair of columns has an entry already".to_owned();
            if form.is_triangle {
                message += ": give one triangle here, or both under QMATRIX";
            }
            return Err(second.mistake(message));
        }
        let copies = if form.is_triangle && i != j { 2.0 } else { 1.0 };
        let term = (i, j, copies * form.factor * entry);
        self.program.rows[form.row].quadratic.push(term);
        if !form.is_triangle && i != j && !self.unmirrored.remove(&(form.row, j, i)) {
            self.unmirrored.insert(key);
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<MpsProgram<'a>, Mistake> {
        let columns = &self.program.columns;
        let from = |source| {
            let named = columns.iter().filter(move |column| column.source == source);
            named.map(|column| column.name)
        };
        let mut bounded = from(ColumnSource::Bounds);
        let quadratic = from(ColumnSource::Quadratic).next();
        if let Some(name) = bounded.next() {
            let known = from(ColumnSource::Columns).map(|name| name.text);
            let more = match bounded.count() {
                0 => String::new(),
                more => format!(" and {more} more"),
            };
            let hint = did_you_mean(name.text, known)
                .map(|known| format!("; if it is a slip, did you mean {}?", quoted(known)));
            self.program.warn(&format!(
                "only BOUNDS names the column {}{more}, so no row uses it{}",
                quoted(name.text),
                hint.unwrap_or_default()
            ));
        }
        if let Some(name) = quadratic {
            self.program.warn(&format!(
                "columns that only a quadratic section names, such as {}, are added last",
                quoted(name.text)
            ));
        }
        if !self.unmirrored.is_empty() {
            self.program.warn(
                "QMATRIX or QCMATRIX has an entry without its mirror image, which is taken as 0",
            );
        }
        Ok(self.program)
    }
}

/// A section that adds `factor`·xᵀQx to a row.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct QuadraticForm {
    pub row: usize,
    pub factor: f64,
    /// Whether an entry off the diagonal stands for its mirror image too.
    pub is_triangle: bool,
}
