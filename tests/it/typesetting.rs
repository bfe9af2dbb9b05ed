//! Formulas are MathML in a report, and plain text everywhere else.

use crate::support::*;

/// What `reproduce` prints, and its page, for an experiment with this text in every place for prose.
fn reproduce(prose: &str) -> (String, String) {
    let desk = Desk::with(&["ramp"]);
    let file = format!(
        "problem = 'ramp.toml'\nabout = {prose:?}\n[preface]\ntitle = 'T'\ntext = {prose:?}\n\
         [[finding]]\nkind = 'added'\ntext = {prose:?}\n\
         [[run]]\nstudy = 'trace'\ntitle = {prose:?}\ncaption = {prose:?}\n\
         claims = [{{ name = {prose:?}, of = 'status', equals = 'converged' }}]"
    );
    desk.write("mine.toml", file);
    let printed = ["", "--json"].map(|form| desk.run(&format!("reproduce mine.toml {form}")).out);
    let elsewhere = printed.concat() + &desk.read("results/mine-trace.svg");
    (elsewhere, desk.read("results/index.html"))
}

#[test]
fn a_formula_between_dollar_signs_is_typeset_only_on_the_page() {
    let (elsewhere, page) = reproduce("Here $x₀ < √z$ holds.");
    let math = "<mrow><msub><mi>x</mi><mrow><mn>0</mn></mrow></msub></mrow>\
                <mrow><mi></mi><mo>&lt;</mo><msqrt><mi>z</mi></msqrt></mrow></math></span> holds.";
    assert_eq!(page.matches(math).count(), 6);
    assert_mentions(&elsewhere, "Here x₀ < √z holds.");
    assert!(!elsewhere.contains('$') && !page.contains('$'));
}

#[test]
fn other_dollar_signs_stay_as_they_are() {
    let prose = "From $5 to $10, or $5-$10, or US$3 and 4$, for $x + 1 $ each.";
    let (elsewhere, page) = reproduce(prose);
    assert_eq!(page.matches(prose).count(), 6);
    assert_mentions(&elsewhere, prose);
}

#[test]
fn a_malformed_formula_still_gives_well_formed_markup() {
    for formula in [
        "((x^",
        "x[1)] ^ <b>",
        "√",
        "²_ 1e- ___ x_ **",
        &"(".repeat(999),
    ] {
        let (_, page) = reproduce(&format!("${formula}$"));
        assert!(page.contains("<math") && !page.contains("<b>"), "{formula}");
        for element in ["mrow", "msub", "msup", "msqrt"] {
            let count = |slash| page.matches(&format!("<{slash}{element}>")).count();
            assert_eq!(count(""), count("/"), "{formula}");
        }
    }
}

#[test]
fn the_statement_of_a_problem_is_typeset() {
    let desk = Desk::with(&[]);
    let variables = ["x: size = 2, start = 1"];
    desk.write(
        "p.toml",
        text(
            "minimize x[1]^(1 + 1) + x[2]^2",
            &["1e-3*x[1] <= 4"],
            &variables,
        ),
    );
    desk.run("trace p.toml --report page.html");
    let page = desk.read("page.html");
    assert_mentions(
        &page,
        "<msup><msub><mi>x</mi><mrow><mn>1</mn></mrow></msub><mrow><mrow><mn>1</mn><mo>+</mo>",
    );
    assert_mentions(&page, "<mn>1e-3</mn>");
    assert_mentions(&page, "<mo>≤</mo><mn>4</mn>");
}
