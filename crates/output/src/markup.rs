//! A table for a paper: Markdown, or LaTeX with booktabs.

use std::path::Path;

use unicode_width::UnicodeWidthStr;

use crate::error::Error;
use crate::file::{extension, write_file};
use crate::table::{Cell, Table};
use crate::text::printable;

/// Letters and signs that pdfLaTeX has only in formulas.
#[rustfmt::skip]
const SYMBOLS: [(&str, &str); 6] = [
    ("αβγδεζηθικλμνξπρστυφχψω", r"\alpha \beta \gamma \delta \varepsilon \zeta \eta \theta \iota \kappa \lambda \mu \nu \xi \pi \rho \sigma \tau \upsilon \varphi \chi \psi \omega"),
    ("ΓΔΘΛΞΠΣΥΦΨΩ", r"\Gamma \Delta \Theta \Lambda \Xi \Pi \Sigma \Upsilon \Phi \Psi \Omega"),
    ("ϕϵϑϱϖςϰϒοℓℏ℘ℜℑℵ\u{2126}∆", r"\phi \epsilon \vartheta \varrho \varpi \varsigma \kappa \Upsilon o \ell \hbar \wp \Re \Im \aleph \Omega \Delta"),
    ("ΑΒΕΖΗΙΚΜΝΟΡΤΧϴ", r"\mathrm{A} \mathrm{B} \mathrm{E} \mathrm{Z} \mathrm{H} \mathrm{I} \mathrm{K} \mathrm{M} \mathrm{N} \mathrm{O} \mathrm{P} \mathrm{T} \mathrm{X} \Theta"),
    ("∈∉⊂⊆∩∪∅∀∃∏⋅∗∓∼≡⩽⩾←↔⇒⊥⟨⟩″", r"\in \notin \subset \subseteq \cap \cup \emptyset \forall \exists \prod \cdot \ast \mp \sim \equiv \le \ge \leftarrow \leftrightarrow \Rightarrow \perp \langle \rangle ''"),
    ("−≤≥≠≈∞√‖∇∂∑∫∝→≪≫∘′<>|", r"- \le \ge \ne \approx \infty \surd \| \nabla \partial \sum \int \propto \to \ll \gg \circ ' < > |"),
];
/// Superscripts and subscripts, and their plain forms.
const SCRIPTS: [(char, &str, &str); 2] = [
    ('^', "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵀᵗᵖⁿⁱˢˣ", "0123456789+-Ttpnisx"),
    (
        '_',
        "₀₁₂₃₄₅₆₇₈₉₊₋ᵢⱼₖₐₑₕₗₘₙₒₚᵣₛₜᵤᵥₓ",
        "0123456789+-ijkaehlmnoprstuvx",
    ),
];
/// pdfLaTeX reads the letters up to this one as text.
const LAST_LATIN: char = 'ž';

impl Table {
    /// Checks, before any work is done, that a name ends in `.md`, `.tex` or `.csv`, in any case.
    pub fn check_path(path: impl AsRef<Path>) -> Result<(), Error> {
        writer(path.as_ref()).map(drop)
    }

    /// Writes Markdown, LaTeX or CSV, as the extension says.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        write_file(&path, writer(path.as_ref())?(self))
    }

    /// The table in Markdown, with numbers rounded as it displays them.
    pub fn to_markdown(&self) -> String {
        let (mut lines, widths) = self.aligned(markdown, |number| number);
        let rule = |(column, &width): (usize, &usize)| match self.is_numeric(column) {
            true => "-".repeat(width - 1) + ":",
            false => "-".repeat(width),
        };
        lines.insert(1, widths.iter().enumerate().map(rule).collect());
        let line = |cells: &Vec<String>| format!("| {} |\n", cells.join(" | "));
        lines.iter().map(line).collect()
    }

    /// The table as a `tabular`, which needs the package `booktabs`.
    pub fn to_latex(&self) -> String {
        let (lines, widths) = self.aligned(latex, latex_number);
        let side = |column| if self.is_numeric(column) { 'r' } else { 'l' };
        let sides: String = (0..widths.len()).map(side).collect();
        let mut lines = (lines.iter()).map(|cells| cells.join(" & ") + " \\\\\n");
        let (head, body) = (lines.next().unwrap_or_default(), String::from_iter(lines));
        let is_foreign = |c: char| c.is_alphabetic() && c > LAST_LATIN;
        let engine = match head.contains(is_foreign) || body.contains(is_foreign) {
            true => ", and XeLaTeX or LuaLaTeX with a font that has all its letters",
            false => "",
        };
        format!(
            "% Needs \\usepackage{{booktabs}}{engine}\n\\begin{{tabular}}{{{sides}}}\n\\toprule\n{head}\\midrule\n\
             {body}\\bottomrule\n\\end{{tabular}}\n"
        )
    }

    /// The heading and the rows, with each column padded to one width, and those widths.
    fn aligned(
        &self,
        text: fn(&str) -> String,
        number: fn(String) -> String,
    ) -> (Vec<Vec<String>>, Vec<usize>) {
        let entry = |cell: &Cell| match cell {
            Cell::Number(_) | Cell::Integer(_) => number(self.shown(cell)),
            _ => text(&self.shown(cell)),
        };
        let heading = self.columns().iter().map(|name| text(&printable(name)));
        let rows = (self.rows().iter()).map(|row| row.iter().map(entry).collect());
        let mut lines: Vec<Vec<_>> = [heading.collect()].into_iter().chain(rows).collect();
        let widest = |at: usize| (lines.iter()).fold(3, |most, cells| cells[at].width().max(most));
        let widths: Vec<_> = (0..self.columns().len()).map(widest).collect();
        for (cell, width) in (lines.iter_mut()).flat_map(|cells| cells.iter_mut().zip(&widths)) {
            *cell += &" ".repeat(width - cell.width());
        }
        (lines, widths)
    }
}

fn writer(path: &Path) -> Result<fn(&Table) -> String, Error> {
    match extension(path).as_str() {
        "md" | "markdown" => Ok(Table::to_markdown),
        "tex" => Ok(Table::to_latex),
        "csv" => Ok(Table::to_csv),
        _ => Err(Error::TableFormat { path: path.into() }),
    }
}

fn markdown(text: &str) -> String {
    let escape = |c| r"\`*_[]<>|~$&".contains(c).then_some('\\');
    String::from_iter(text.chars().flat_map(|c| escape(c).into_iter().chain([c])))
}

fn latex(text: &str) -> String {
    let escaped = text.chars().map(|c| match c {
        '&' | '%' | '$' | '#' | '_' | '{' | '}' => format!("\\{c}"),
        '\\' => r"\textbackslash{}".to_owned(),
        '~' => r"\textasciitilde{}".to_owned(),
        '^' => r"\textasciicircum{}".to_owned(),
        _ => formula(c).map_or(c.to_string(), |formula| format!("${formula}$")),
    });
    // Two hyphens would become a dash, and adjacent formulas are merged.
    let mut text = String::new();
    for piece in escaped {
        let is_after_formula = text.ends_with('$') && !text.ends_with(r"\$");
        match piece.strip_prefix('$').filter(|_| is_after_formula) {
            Some(rest) => text.replace_range(text.len() - 1.., &format!(" {rest}")),
            _ if text.ends_with('-') && piece == "-" => text += "{}-",
            _ => text += &piece,
        }
    }
    // At the start of a row, these would be read as options of the line break before.
    if text.starts_with(['[', '*']) {
        text.insert_str(0, "{}");
    }
    text
}

fn formula(c: char) -> Option<String> {
    let position = |letters: &str| letters.chars().position(|letter| letter == c);
    let symbol = |(letters, names): (&str, &'static str)| names.split(' ').nth(position(letters)?);
    let script = |(mark, letters, plain): (char, &str, &str)| {
        let plain = plain.chars().nth(position(letters)?)?;
        Some(format!("{{}}{mark}{{{plain}}}"))
    };
    let symbol = SYMBOLS.into_iter().find_map(symbol).map(str::to_owned);
    symbol.or_else(|| SCRIPTS.into_iter().find_map(script))
}

fn latex_number(number: String) -> String {
    match number.split_once('e') {
        Some((mantissa, exponent)) => format!(r"${mantissa} \times 10^{{{exponent}}}$"),
        None if number == "NaN" => number,
        None => format!("${}$", number.replace("inf", r"\infty")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::cells;

    fn table() -> Table {
        let mut table = Table::new(["name", "φ"]).digits(3);
        table.push(cells!["[a_b] | 5% & $x^2$", -1.5e-9]);
        table.push(cells![r"x₀≤--\", 7]);
        table
    }

    #[test]
    fn markdown_keeps_users_text_as_text() {
        let expected = r"| name                      | φ       |
| ------------------------- | ------: |
| \[a\_b\] \| 5% \& \$x^2\$ | -1.5e-9 |
| x₀≤--\\                   | 7       |
";
        assert_eq!(table().to_markdown(), expected);
    }

    #[test]
    fn latex_is_ascii_and_keeps_users_text_as_text() {
        let expected = r"% Needs \usepackage{booktabs} \begin{tabular}{lr} \toprule
            name & $\varphi$ \\ \midrule
            {}[a\_b] $|$ 5\% \& \$x\textasciicircum{}2\$ & $-1.5 \times 10^{-9}$ \\
            x${}_{0} \le$-{}-\textbackslash{} & $7$ \\ \bottomrule \end{tabular}";
        let latex = table().to_latex();
        let is_same = latex.split_whitespace().eq(expected.split_whitespace());
        assert!(is_same, "{latex}");
    }

    #[test]
    fn every_greek_letter_is_a_formula_and_other_alphabets_ask_for_xelatex() {
        let letters = ('Α'..='Ω').chain('α'..='ω').chain("ϕϵϑϱϖℓ".chars());
        let name = String::from_iter(letters.filter(|c| c.is_alphabetic()));
        assert!(Table::new([name]).to_latex().is_ascii());
        assert_eq!(latex("ϕφϵℓΑ"), r"$\phi \varphi \epsilon \ell \mathrm{A}$");
        assert!(Table::new(["цена"]).to_latex().contains("XeLaTeX"));
        assert!(!Table::new(["Größe"]).to_latex().contains("XeLaTeX"));
    }

    #[test]
    fn every_symbol_has_its_name() {
        for (letters, names) in SYMBOLS {
            assert_eq!(letters.chars().count(), names.split(' ').count());
        }
        for (_, letters, plain) in SCRIPTS {
            assert_eq!(letters.chars().count(), plain.len());
        }
    }
}
