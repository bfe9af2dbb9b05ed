//! Typesets formulas in MathML, which browsers show without a script.
//!
//! The notation is that of problem files (`x[i]^2`, `sqrt(x)`, `a*b <= 1`) and of plain Unicode text
//! (`x₀·e⁻ᵗ`, `√z`, `F_x`), so the same source can be read in a terminal. Converters from LaTeX or
//! AsciiMath accept neither. Nothing is a syntax error: an unknown character is shown as it is.

use super::html::escaped;

/// A longer formula stays text, which bounds the depth of recursion.
const LONGEST: usize = 1000;
/// Raised and lowered characters, each beside what it stands for.
const RAISED: [&str; 2] = ["⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ᵖˢᵗˣᵀ", "0123456789+-pstxT"];
const LOWERED: [&str; 2] = ["₀₁₂₃₄₅₆₇₈₉", "0123456789"];
#[rustfmt::skip]
const OPERATORS: [(&str, &str); 6] = [
    ("<=", "≤"), (">=", "≥"), ("==", "="), ("-", "−"), ("*", "·"), ("'", "′"),
];

/// Splits prose into pieces, each with whether it is a formula.
///
/// A formula stands between dollar signs, as in `$x²$`. To leave prices alone, the signs must have no
/// space on their inner sides and no letter or digit on their outer sides.
fn pieces(text: &str) -> Vec<(&str, bool)> {
    let (mut pieces, mut done) = (Vec::new(), 0);
    let signs: Vec<_> = text.match_indices('$').map(|sign| sign.0).collect();
    for &[open, close] in signs.array_windows() {
        let inner = &text[open + 1..close];
        let is_formula = open >= done
            && !inner.is_empty()
            && inner.trim() == inner
            && !inner.contains('\\')
            && !text[..open].ends_with(char::is_alphanumeric)
            && !text[close + 1..].starts_with(char::is_alphanumeric);
        if is_formula {
            pieces.extend([(&text[done..open], false), (inner, true)]);
            done = close + 1;
        }
    }
    pieces.push((&text[done..], false));
    pieces
}

/// Prose without the dollar signs around its formulas, for anything but a web page.
pub fn plain(text: &str) -> String {
    pieces(text).into_iter().map(|piece| piece.0).collect()
}

/// Prose as HTML, with its formulas typeset.
pub fn prose(text: &str) -> String {
    let html = |(piece, is_formula)| match is_formula {
        true => format!("<span class=\"math\">{}</span>", formula(piece)),
        false => escaped(piece),
    };
    let html: String = pieces(text).into_iter().map(html).collect();
    // The span does not wrap, which keeps punctuation on the line of its formula.
    html.replace("</span>.", ".</span>")
        .replace("</span>,", ",</span>")
}

/// One formula as a `<math>` element.
pub fn formula(text: &str) -> String {
    let source = escaped(text);
    if text.chars().count() > LONGEST {
        return source;
    }
    let rows = Reader(text).row(None);
    format!("<math alttext=\"{source}\">{rows}</math>")
}

/// The text that is still to be read. Each method takes a part from the front, and returns MathML.
struct Reader<'a>(&'a str);

impl<'a> Reader<'a> {
    fn take(&mut self, prefix: &str) -> bool {
        let rest = self.0.strip_prefix(prefix);
        self.0 = rest.unwrap_or(self.0);
        rest.is_some()
    }

    fn take_while(&mut self, is_wanted: impl Fn(char) -> bool) -> &'a str {
        let end = self.0.find(|c| !is_wanted(c)).unwrap_or(self.0.len());
        let (taken, rest) = self.0.split_at(end);
        self.0 = rest;
        taken
    }

    /// Terms and operators up to the bracket `close`, in one row; or up to the end, in several.
    fn row(&mut self, close: Option<char>) -> String {
        let (mut row, mut is_after_term, mut is_after_word) = (String::new(), false, false);
        loop {
            let is_spaced = !self.take_while(char::is_whitespace).is_empty();
            let Some(next) = self.0.chars().next().filter(|&next| Some(next) != close) else {
                return format!("<mrow>{row}</mrow>");
            };
            let is_term = next.is_alphanumeric() || "([√".contains(next);
            let first_two = self.0.chars().take(2);
            let is_word = first_two.filter(char::is_ascii_lowercase).count() == 2;
            // Operators bring their own space, but a sign after a word, as in `maximize -x`, has none.
            let is_sign = matches!(next, '-' | '−') && !self.0[next.len_utf8()..].starts_with(' ');
            if is_spaced && (is_term && is_after_term || is_sign && is_after_word) {
                row += "<mspace width=\"0.3em\"/>";
                is_after_term = false;
            } else if is_spaced && is_after_term && close.is_none() {
                // A line may break between rows. The empty operand keeps the operator binary.
                row += "</mrow><mrow><mi></mi>";
            }
            row += &match is_term {
                true => self.term(),
                false => self.operator(is_after_term),
            };
            (is_after_term, is_after_word) = (is_term, is_word);
        }
    }

    fn operator(&mut self, is_after_term: bool) -> String {
        let first = &self.0[..self.0.ceil_char_boundary(1)];
        let known = OPERATORS.iter().find(|pair| self.0.starts_with(pair.0));
        let (typed, shown) = known.copied().unwrap_or((first, first));
        self.take(typed);
        let is_tight = "/·:|∘".contains(shown) || !is_after_term && "+−±".contains(shown);
        let spaces = match is_tight {
            true => " lspace=\"0.05em\" rspace=\"0.05em\" stretchy=\"false\"",
            false => "",
        };
        format!("<mo{spaces}>{}</mo>", escaped(shown))
    }

    /// An atom with its subscripts, powers and primes.
    fn term(&mut self) -> String {
        let is_name = self.0.starts_with(char::is_alphabetic);
        let mut term = self.atom();
        loop {
            let (element, script) = if self.take("^") || self.take("**") {
                let sign = if self.take("-") { "<mo>−</mo>" } else { "" };
                let exponent = self.argument(Self::term);
                ("msup", format!("<mrow>{sign}{exponent}</mrow>"))
            } else if is_name && self.take("[") {
                ("msub", self.bracketed(']').0)
            } else if self.take("'") {
                ("mrow", "<mo lspace=\"0\" rspace=\"0\">′</mo>".to_owned())
            } else if let Some(script) = self.script(RAISED) {
                ("msup", script)
            } else if let Some(script) = self.script(LOWERED) {
                ("msub", script)
            } else {
                return term;
            };
            term = format!("<{element}>{term}{script}</{element}>");
        }
    }

    /// A run of [`RAISED`] or [`LOWERED`] characters.
    fn script(&mut self, [small, normal]: [&str; 2]) -> Option<String> {
        let meaning = |c| small.chars().zip(normal.chars()).find(|pair| pair.0 == c);
        let taken = self.take_while(|c| small.contains(c)).chars();
        let text: String = taken.filter_map(|c| Some(meaning(c)?.1)).collect();
        (!text.is_empty()).then(|| Reader(&text).row(None))
    }

    /// An exponent or what stands under a root, without its parentheses.
    fn argument(&mut self, bare: fn(&mut Self) -> String) -> String {
        self.take_while(char::is_whitespace);
        match self.take("(") {
            true => self.bracketed(')').0,
            false => bare(self),
        }
    }

    /// What follows an opening bracket, and whether the bracket is closed.
    fn bracketed(&mut self, close: char) -> (String, bool) {
        (self.row(Some(close)), self.take(&close.to_string()))
    }

    /// A number, a name, a root, or anything in brackets.
    fn atom(&mut self) -> String {
        if self.take("√") || self.0.starts_with("sqrt(") && self.take("sqrt") {
            return format!("<msqrt>{}</msqrt>", self.argument(Self::atom));
        }
        for (open, close) in [("(", ')'), ("[", ']')] {
            if self.take(open) {
                let fence = |sign: &str| format!("<mo stretchy=\"false\">{sign}</mo>");
                let (inner, is_closed) = self.bracketed(close);
                let end = is_closed.then(|| fence(&close.to_string()));
                let (start, end) = (fence(open), end.unwrap_or_default());
                return format!("<mrow>{start}{inner}{end}</mrow>");
            }
        }
        let is_digit = |c: char| c.is_ascii_digit();
        let mut number = self.take_while(|c| is_digit(c) || c == '.').to_owned();
        if number.is_empty() {
            let is_script = |c| RAISED[0].contains(c) || LOWERED[0].contains(c);
            return match self.take_while(|c| (c.is_alphanumeric() || c == '_') && !is_script(c)) {
                "" if self.0.starts_with(is_script) => "<mrow/>".to_owned(),
                "" if !self.0.is_empty() => self.operator(false),
                word => name(word),
            };
        }
        for mark in ["e-", "e+", "e", "E-", "E+", "E"] {
            if let Some(rest) = self.0.strip_prefix(mark)
                && rest.starts_with(is_digit)
            {
                self.0 = rest;
                number = format!("{number}{mark}{}", self.take_while(is_digit));
            }
        }
        format!("<mn>{number}</mn>")
    }
}

/// `x1` and `F_x` get subscripts, `Ax` is a product in italics, and a word such as `log` is upright.
fn name(word: &str) -> String {
    let mut letters = word.chars();
    let (first, rest) = (letters.next().unwrap_or(' '), letters.as_str());
    match rest.strip_prefix('_') {
        Some(index) if !index.is_empty() => format!("<msub><mi>{first}</mi>{}</msub>", name(index)),
        _ if word.starts_with(|c: char| c.is_ascii_digit()) => format!("<mn>{word}</mn>"),
        _ if rest.parse::<u32>().is_ok() => format!("<msub><mi>{first}</mi><mn>{rest}</mn></msub>"),
        _ if rest.chars().count() == 1 && !word.bytes().all(|c| c.is_ascii_lowercase()) => {
            format!("<mrow><mi>{first}</mi><mi>{rest}</mi></mrow>")
        }
        _ => format!("<mi>{word}</mi>"),
    }
}
