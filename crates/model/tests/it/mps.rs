//! MPS and QPS files.

use flow::{Degree, Problem};

use crate::support::*;

#[test]
fn every_section_of_the_fixed_layout_is_read() {
    let model = read("p.mps", FIXED_MPS).unwrap();
    assert_eq!(model.title(), Some("ALL OF IT"));
    assert!(model.maximizes() && model.warnings().is_empty());
    assert_eq!(
        (&*model.variables()[0].name, &*model.constraints()[1].name),
        ("X 1", "AT LEAST")
    );
    let columns = [
        (0.0, 4.0),
        (-1.0, INF),
        (0.0, INF),
        (-INF, INF),
        (2.5, 2.5),
        (-INF, -1.0),
    ];
    assert_eq!(variable_bounds(&model), columns);
    assert_eq!(
        constraint_bounds(&model),
        [(1.5, 4.0), (1.0, 2.0), (2.0, 6.0), (-1.0, 3.0), (0.0, 0.0)]
    );
    // The objective is 10 + x − 2y − x² + xy/2.
    let x = [3.0, 2.0, 5.0, 7.0, 11.0, 13.0];
    assert_eq!(
        objective(&model, &x),
        (-3.0, vec![4.0, 0.5, 0.0, 0.0, 0.0, 0.0])
    );
    assert_eq!(bodies(&model, &x).0, [13.0, 14.0, 5.0, -5.0, 42.0]);
    assert_eq!(model.objective_degree(), Degree::Quadratic);
    assert!(
        model
            .constraints()
            .iter()
            .all(|row| row.degree == Degree::Linear)
    );
}

#[test]
fn the_free_layout_is_read_with_whole_matrices() {
    let model = read("p.qps", FREE_MPS).unwrap();
    assert_eq!(variable_bounds(&model), [(-INF, INF), (0.0, 3.0)]);
    assert_eq!(constraint_bounds(&model), [(-INF, 8.0)]);
    // x − y/4 + 2x² + xy, and x + 2y + 3y².
    assert_eq!(objective(&model, &[1.0, 2.0]).0, 4.5);
    assert_eq!(bodies(&model, &[1.0, 2.0]).0, [17.0]);
    assert_eq!(
        hessian(&model, &[1.0, 2.0], 1.0, &[0.5]),
        [[4.0, 1.0], [1.0, 3.0]]
    );
}

#[test]
fn other_spellings_mean_the_same() {
    let triangle = edited(FREE_MPS, " first_variable second 1\n", "");
    let spellings = [
        edited(&triangle, "QMATRIX", "QUADOBJ"),
        edited(&triangle, "QMATRIX", "QSECTION cost"),
        FREE_MPS.replace(" bnd ", " ").replace(" rhs ", " "),
        FREE_MPS.replace(" bnd ", " 7 ").replace(" rhs ", " 7 "),
        FREE_MPS.replace(' ', "\t"),
        FREE_MPS.replace("\n ", "\n"),
        FREE_MPS.replace("ROWS", "objsense minimize\nrows"),
        edited(FREE_MPS, "FR bnd first_variable", "FR first_variable 0"),
        edited(FREE_MPS, "ROWS", "OBJNAME\n cost\nROWS\n N other"),
        edited(
            FREE_MPS,
            "second 3\nQ",
            "second 3 $ a remark\n UP other second 1\nQ",
        ),
    ];
    let expected = fingerprint(&read("p.qps", FREE_MPS).unwrap());
    for text in spellings {
        assert_eq!(
            fingerprint(&read("p.qps", &text).unwrap()),
            expected,
            "{text}"
        );
    }
}

#[test]
fn readings_on_which_programs_differ_are_warned_of() {
    let cases = [
        ("second 3\nQ", "second -3\nQ", "unbounded below"),
        (
            "second 3\nQ",
            "second 3\n UP other second 1\nQ",
            "several sets",
        ),
        (
            "QMATRIX",
            " FR bnd third\nQMATRIX\n third third 1",
            "added last",
        ),
        ("bnd second", "bnd secnd", "did you mean `second`?"),
        (" N cost", " N cost\n N other", "left out"),
        (" second first_variable 1\n", "", "mirror image"),
        ("BOUNDS", "RANGES\n set cost 1\nBOUNDS", "no effect"),
        ("NAME", "*SENSE:Maximize\nNAME", "OBJSENSE MAX"),
    ];
    for (old, new, warning) in cases {
        let model = read("p.mps", edited(FREE_MPS, old, new)).unwrap();
        assert!(
            matches!(model.warnings(), [only] if only.contains(warning)),
            "{:?}",
            model.warnings()
        );
    }
    let negative = read("p.mps", edited(FREE_MPS, cases[0].0, cases[0].1)).unwrap();
    assert_eq!(variable_bounds(&negative)[1], (-INF, -3.0));
}

#[test]
fn mistakes_and_discrete_features_are_refused_by_name() {
    let edits = [
        (
            "COLUMNS",
            "COLUMNS\n M1 'MARKER' 'INTORG'",
            "integer variables",
        ),
        (" UP bnd", " BV bnd", "integer variables"),
        (" UP bnd", " SC bnd", "semi-continuous"),
        ("QMATRIX", "SOS", "special ordered sets"),
        ("BOUNDS", "BOUND", "did you mean `BOUNDS`"),
        ("second cost", "second cots", "did you mean `cost`"),
        ("-0.25", "-0,25", "1.5, not 1,5"),
        ("-0.25", "nan", "expected a number"),
        (" L budget", " X budget", "N, E, L or G"),
        (" N cost", " N cost\n E cost", "declared twice"),
        ("RHS", " second cost 1\nRHS", "already"),
        ("QMATRIX", "QUADOBJ", "one triangle"),
        (
            " UP bnd",
            " LO bnd second 4\n UP bnd",
            "no value of `second`",
        ),
        ("ENDATA", "", "cut short"),
        ("QMATRIX", "ENDATA\nQMATRIX", "follows ENDATA"),
    ];
    assert_refusals("p.mps", FREE_MPS, &edits);
    let in_fixed = read("p.mps", edited(FIXED_MPS, "2.5\n", "2.x\n")).unwrap_err();
    assert_eq!(
        (in_fixed.line(), in_fixed.message()),
        (Some(33), "expected a number, not `2.x`")
    );
}
