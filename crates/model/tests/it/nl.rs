//! AMPL's `.nl` and `.sol` files.

use flow::Problem;
use relaxflow_model::{Model, ReadOptions};

use crate::support::*;

/// A file with free variables and this objective, whose items are separated by spaces.
pub fn with_objective(variables: usize, items: &str) -> String {
    let header = format!(
        "g3 1 1 0\n{variables} 0 1 0 0\n0 1\n0 0\n0 0 0\n0 0 0 1\n0 0 0 0 0\n0 0\n0 0\n0 0 0 0 0\n"
    );
    format!(
        "{header}b\n{}O0 0\n{}\n",
        "3\n".repeat(variables),
        items.replace(' ', "\n")
    )
}

/// The binary form of [`NL`].
pub fn binary(big_endian: bool) -> Vec<u8> {
    let lines: Vec<_> = NL.lines().collect();
    let arithmetic = if big_endian { " 0 0 2 1" } else { " 0 0 1 1" };
    let header = edited(
        &lines[..10].join("\n")[1..],
        "\n 0 0 0 1",
        &format!("\n{arithmetic}"),
    );
    let mut bytes = format!("b{header}\n").into_bytes();
    // The types of the fields on lines without a letter: int, double, or a character.
    let mut entry_types = "i";
    for line in &lines[10..] {
        let first = line.as_bytes()[0];
        let (line_types, next_types) = match first {
            b'0'..=b'9' => (entry_types, entry_types),
            b'b' | b'r' => ("c", "cdd"),
            b'n' => ("cd", "i"),
            b's' => ("ch", "i"),
            b'S' => ("ciis", if line.starts_with("S4") { "id" } else { "ii" }),
            _ => ("ciii", "id"),
        };
        entry_types = next_types;
        let spaced = if first.is_ascii_digit() {
            (*line).to_owned()
        } else {
            format!("{} {}", &line[..1], &line[1..])
        };
        for (word, kind) in spaced.split_whitespace().zip(line_types.chars()) {
            let mut field = match kind {
                'c' => word.as_bytes().to_vec(),
                'h' => word.parse::<i16>().unwrap().to_le_bytes().to_vec(),
                'i' => word.parse::<i32>().unwrap().to_le_bytes().to_vec(),
                'd' => word.parse::<f64>().unwrap().to_le_bytes().to_vec(),
                _ => (word.len() as i32).to_le_bytes().to_vec(),
            };
            if big_endian {
                field.reverse();
            }
            bytes.extend(field);
            bytes.extend(if kind == 's' { word } else { "" }.bytes());
        }
    }
    bytes
}

#[test]
fn every_segment_is_read_in_any_order() {
    let model = read("p.nl", NL).unwrap();
    assert!(model.maximizes());
    assert_eq!(
        model.warnings(),
        ["the file has 2 objectives: only the first is used"]
    );
    assert!(
        model
            .variables()
            .iter()
            .map(|x| x.start)
            .eq([Some(2.0), None, Some(0.5)])
    );
    assert_eq!(
        variable_bounds(&model),
        [(-INF, 10.0), (0.0, INF), (-INF, INF)]
    );
    assert_eq!(
        constraint_bounds(&model),
        [
            (-1.0, 20.0),
            (-INF, 4.0),
            (-3.0, INF),
            (-INF, INF),
            (6.0, 6.0)
        ]
    );
    let x = [2.0, 1.0, 0.5];
    assert_eq!(objective(&model, &x), (-23.0, vec![-4.0, -26.0, -16.0]));
    assert_eq!(
        bodies(&model, &x).0,
        [11.0, 2.0 * 2.0_f64.ln(), 1.25, 1.0, 6.0]
    );
    assert_derivatives(&model, &x, "features.nl");
}

#[test]
fn binary_files_of_either_byte_order_read_like_text() {
    let expected = fingerprint(&read("p.nl", NL).unwrap());
    for big_endian in [false, true] {
        assert_eq!(
            fingerprint(&read("stub", binary(big_endian)).unwrap()),
            expected
        );
    }
}

#[test]
fn any_blank_separates_numbers() {
    let expected = fingerprint(&read("p.nl", NL).unwrap());
    for blank in ["\t", "\x0c", "  "] {
        assert_eq!(
            fingerprint(&read("p.nl", NL.replace(' ', blank)).unwrap()),
            expected
        );
    }
}

#[test]
fn a_branch_that_is_not_taken_need_have_no_value() {
    assert_derivatives(&read("p.nl", NL).unwrap(), &[-2.0, 1.0, 0.5], "x log x");
    // sin(if x > 0 then (if sqrt(x) < y then sqrt(x)·y else x^y) else x·y), as objective and row.
    let formula = "o41 o35 o29 v0 n0 o35 o22 o39 v0 v1 o2 o39 v0 v1 o5 v0 v1 o2 v0 v1";
    let text = with_objective(2, &format!("{formula} r 3 C0 {formula}"));
    let model = read("p.nl", edited(&text, "2 0 1", "2 1 1")).unwrap();
    for x in [[-1.0, 0.5], [1.0, 2.0], [2.0, 0.5]] {
        assert_derivatives(&model, &x, formula);
    }
}

#[test]
fn every_operator_has_its_meaning() {
    let (x, y) = (0.3_f64, 1.7_f64);
    let cases = [
        ("o1 v0 o1 v1 o0 v0 v0", 3.0 * x - y),
        ("o3 v0 v1", x / y),
        ("o5 v0 v1", x.powf(y)),
        ("o6 v1 v0", y - x),
        ("o6 v0 v1", 0.0),
        ("o11 3 v1 v0 n1", x),
        ("o12 3 v0 v1 n1", y),
        ("o15 o16 v0", x),
        ("o35 o20 o22 v1 v0 o23 v0 v1 v0 v1", x),
        ("o35 o21 o28 v1 v0 o24 v0 v1 v0 v1", y),
        ("o35 o70 2 o30 v1 v0 o34 o29 v0 v1 v0 v1", x),
        ("o35 o71 2 o24 v1 v0 o73 o22 v0 v1 o22 v1 v0 v0 v1", y),
        ("o37 v0", x.tanh()),
        ("o38 v0", x.tan()),
        ("o39 v0", x.sqrt()),
        ("o40 v0", x.sinh()),
        ("o41 v0", x.sin()),
        ("o42 v0", x.log10()),
        ("o43 v0", x.ln()),
        ("o44 v0", x.exp()),
        ("o45 v0", x.cosh()),
        ("o46 v0", x.cos()),
        ("o47 v0", x.atanh()),
        ("o48 v0 v1", x.atan2(y)),
        ("o49 v0", x.atan()),
        ("o50 v0", x.asinh()),
        ("o51 v0", x.asin()),
        ("o52 v1", y.acosh()),
        ("o53 v0", x.acos()),
        ("o79 v0", 1.0 / (1.0 + (-x).exp())),
        ("o79 o16 v1", 1.0 / (1.0 + y.exp())),
        ("o80 o16 v0 v1", -x.powf(y)),
    ];
    for (items, value) in cases {
        let model = read("p.nl", with_objective(2, items)).unwrap();
        assert_close(&[objective(&model, &[x, y]).0], &[value], 1e-15, items);
        assert_derivatives(&model, &[x, y], items);
    }
}

#[test]
fn an_operand_without_a_value_is_not_hidden() {
    for items in ["o12 2 n1 o39 v0", "o11 2 o39 v0 n1", "o5 n1 o39 v0"] {
        let model = read("p.nl", with_objective(1, items)).unwrap();
        assert!(model.objective(&[-1.0], &mut [0.0]).is_err(), "{items}");
    }
}

#[test]
fn without_an_objective_it_is_zero() {
    let text = edited(
        &edited(&with_objective(1, "n1"), "O0 0\nn1\n", ""),
        "1 0 1",
        "1 0 0",
    );
    assert_eq!(
        objective(&read("p.nl", text).unwrap(), &[3.0]),
        (0.0, vec![0.0])
    );
}

#[test]
fn names_come_from_the_files_beside_it() {
    let folder = tempfile::tempdir().unwrap();
    let names = |columns: &str| {
        for (name, text) in [
            ("p.nl", NL),
            ("p.col", columns),
            ("p.row", "a\nb\nc\nd\ne\nF\nG\n"),
        ] {
            std::fs::write(folder.path().join(name), text).unwrap();
        }
        let model = Model::read(folder.path().join("p.nl"), &ReadOptions::default()).unwrap();
        (
            model.variables()[1].name.clone(),
            model.constraints()[4].name.clone(),
            model.warnings().len(),
        )
    };
    assert_eq!(
        names("u\r\nflow['a b']\r\nw\r\n"),
        ("flow['a b']".to_owned(), "e".to_owned(), 1)
    );
    assert_eq!(names("stale\n"), ("x2".to_owned(), "e".to_owned(), 2));
}

#[test]
fn what_cannot_be_solved_is_refused_by_name() {
    let edits = [
        (" 0 0 0 0 0\n", " 0 0 0 1 0\n", "integer variables"),
        (" 2 1\n", " 2 1 1 0 0 0\n", "complementarity"),
        ("\n1 4\n", "\n5 1 2\n", "complementarity"),
        (" 0 0 0 1\n", " 0 1 0 1\n", "imported functions"),
        ("2 1 1\t", "2 1 1 1\t", "logical constraints"),
        ("status", "sosno", "special ordered sets"),
        ("o43", "o13", "`floor`"),
        ("o43", "o99", "unknown operator"),
        (" 3 5 2", " 2000000000 5 2", "header claims"),
        (" 4 1\t", " 5 1\t", "Jacobian entries"),
        ("v4\nn5", "v5\nn5", "no variable 5"),
        ("o2\nv0\nv2", "o2\nv0\nv4", "circular"),
        ("C3", "C2", "already"),
        ("n5", "nnan", "not a number"),
        ("n5", "n5 6", "end of the line"),
        ("0 -1 20", "0 21 20", "no value of `c1`"),
    ];
    assert_refusals("p.nl", NL, &edits);
}

#[test]
fn a_file_cut_anywhere_is_refused() {
    for bytes in [NL.as_bytes().to_vec(), binary(false)] {
        for len in 0..bytes.len() {
            assert!(read("p.nl", &bytes[..len]).is_err(), "cut at {len}");
        }
    }
}

#[test]
fn the_solution_file_has_ampls_layout_and_signs() {
    let answer = |text: &str, multipliers: &[f64]| {
        let model = read("p.nl", text).unwrap();
        model
            .ampl_solution("done\n\nwell\n", &[1.0, 0.1, 1e-30], multipliers, 100)
            .replace('\n', "|")
    };
    let v = [2.0, 0.0, -0.5, 0.0, 3.0];
    let maximising =
        "done|well||Options|3|1|1|0|5|5|3|3|2.0|0.0|-0.5|0.0|3.0|1.0|0.1|1e-30|objno 0 100|";
    assert_eq!(answer(NL, &v), maximising);
    assert!(answer(&edited(NL, "O0 1", "O0 0"), &v).contains("|3|3|-2.0|0.0|0.5|0.0|-3.0|"));
    let with_tolerance = answer(&edited(NL, "g3 1 1 0", "g3 0 3 0 1e-9"), &[f64::NAN; 5]);
    assert!(
        with_tolerance.contains("|Options|5|0|3|0|5|0|3|3|1e-9|1.0|"),
        "{with_tolerance}"
    );
}
