//! Data files, in the forms that people and their programs save.

use flow::Problem;
use relaxflow_model::{Error, Model, ReadOptions};

/// A problem that starts at the data, row by row.
fn with_data(csv: &str, keys: &str) -> Result<Model, Error> {
    let folder = tempfile::tempdir().unwrap();
    let size = if keys.contains("column =") {
        "'length(D)'"
    } else {
        "['size(D, 1)', 'size(D, 2)']"
    };
    let text = format!(
        "minimize = 'k*sum(x)'\n[parameters]\nk = 1\nD = {{ file = 'd.csv'{keys} }}\n[variables]\nx = {{ size = {size}, start = 'D' }}"
    );
    std::fs::write(folder.path().join("d.csv"), csv).unwrap();
    std::fs::write(folder.path().join("p.toml"), text).unwrap();
    Model::read(folder.path().join("p.toml"), &ReadOptions::default())
}

#[track_caller]
fn assert_reads(csv: &str, keys: &str, numbers: &[f64], last: &str) {
    let model = with_data(csv, keys).unwrap_or_else(|error| panic!("{csv:?}: {error}"));
    let starts: Vec<_> = model.variables().iter().filter_map(|x| x.start).collect();
    assert_eq!(starts, numbers, "{csv:?}");
    assert_eq!(model.variables()[starts.len() - 1].name, last, "{csv:?}");
    assert!(
        model.warnings().is_empty(),
        "{csv:?}: {:?}",
        model.warnings()
    );
}

#[test]
fn every_form_gives_the_same_matrix() {
    let forms = [
        "1.5,2\n-3,4\n5,0.25\n",
        "a,b\n1.5,2\n-3,4\n5,0.25",
        "\u{feff}a, b\r\n1.5, 2\r\n\r\n-3, 4\r\n5, 0.25\r\n",
        "name,a,b\nNew York,1.5,2\nRio,-3,4\nOslo,5,0.25\n",
        "first one,1.5,2\nsecond one,-3,4\nthird one,5,0.25\n",
        ",a,b\n0,1.5,2\n1,-3,4\n2,5,0.25\n",
        ",0,1\n0,1.5,2\n1,-3,4\n2,5,0.25\n",
        "\"a\" \"b\"\n\"1\" 1.5 2\n\"2\" -3 4\n\"3\" 5 0.25\n",
        "a,b\nr1,1.5,2\nr2,-3,4\nr3,5,0.25\n",
        "date,a,b\n2024-01-02,1.5,2\n2024-01-03,-3,4\n2024-01-04,5,0.25\n",
        "Preis;Menge\n1,5;2\n−3;4\n5;0,25\n",
        "1,5;2\n-3;4\n5;0,25\n",
        "1,5 2\n-3 4\n5 0,25\n",
        "1.5\t2\n-3\t4\n5\t0.25\n",
        "# a b\n1.500e+00 2.000e+00\n-3.000e+00 4.000e+00\n5.000e+00 2.500e-01\n",
        "   1.5      2\n  -3        4  \n   5     0.25\n",
        "My data\n1.5,2\n-3,4\n5,0.25\n",
        "Prices in 2024,\n,\na,b\n1.5,2\n-3,4\n5,0.25\n,\n",
        "sep=;\na;b;\n1,5;2;\n-3;4;\n5;0,25;\n",
    ];
    for csv in forms {
        assert_reads(csv, "", &[1.5, 2.0, -3.0, 4.0, 5.0, 0.25], "x[3,2]");
    }
}

#[test]
fn columns_are_taken_by_name_or_number() {
    let csv = "Assets\nname,Return,note,risk\nA,0.1,,2\nB,0.3,new,4\n";
    assert_reads(csv, ", column = 'return'", &[0.1, 0.3], "x[2]");
    assert_reads(csv, ", column = 4", &[2.0, 4.0], "x[2]");
    assert_reads(
        csv,
        ", columns = ['risk', 2]",
        &[2.0, 0.1, 4.0, 0.3],
        "x[2,2]",
    );
    assert_reads(
        "My list\nprice\n1\n2\n",
        ", column = 'price'",
        &[1.0, 2.0],
        "x[2]",
    );
    assert_reads("2020,2021\n1,2\n", ", column = '2021'", &[2.0], "x[1]");
    assert_reads("2020,2021\n1,2\n", ", header = true", &[1.0, 2.0], "x[1,2]");
    assert_reads(
        "0,1\n1,0\n",
        ", header = false",
        &[0.0, 1.0, 1.0, 0.0],
        "x[2,2]",
    );
}

#[test]
fn a_doubtful_line_is_named_in_a_warning() {
    let cases: [(_, _, &[f64], _); 14] = [
        (
            "r\nunknown\n1\n",
            "",
            &[1.0],
            "line 2 of `d.csv` was read as the header",
        ),
        (
            "0,1,2\n0.5,0.6,0.7\n",
            ", column = 2",
            &[1.0, 0.6],
            "line 1 of `d.csv` looks like a header",
        ),
        (
            "plant,1,2,3\nA,4,6,9\n",
            ", column = 2",
            &[1.0, 4.0],
            "header = true",
        ),
        (
            "dose;0,5;1;2\nA;4;6;9\n",
            ", column = 3",
            &[1.0, 6.0],
            "header = true",
        ),
        ("plant,2030\nA,4\n", "", &[2030.0, 4.0], "header = true"),
        (
            "id,7,3\n1,4,6\n",
            ", column = 2",
            &[7.0, 4.0],
            "header = true",
        ),
        (
            "Rendite\n1,5\n2,5\n3,25\n",
            ", column = 1",
            &[1.5, 2.5, 3.25],
            "decimal comma",
        ),
        ("Rendite\n1,5\n-2,5\n", "", &[1.5, -2.5], "decimal comma"),
        (
            "My pairs\n1,5\n2,5\n",
            "",
            &[1.0, 5.0, 2.0, 5.0],
            "two columns",
        ),
        ("1,5\n2,5\n", ", column = 1", &[1.0, 2.0], "two columns"),
        (
            "name,v\nx,1\n# of kids,3\ny,5\n",
            "",
            &[1.0, 3.0, 5.0],
            "line 3 of `d.csv` is labelled",
        ),
        ("# of kids,3\n# of cars,1\n", "", &[3.0, 1.0], "is labelled"),
        (
            "a,b\n1,2\n,\n3,4\n",
            ", column = 'a'",
            &[1.0, 3.0],
            "line 3 of `d.csv` is empty",
        ),
        ("r\n1\n\n3\n", "", &[1.0, 3.0], "line 3 of `d.csv` is empty"),
    ];
    for (csv, keys, numbers, doubt) in cases {
        let model = with_data(csv, keys).unwrap_or_else(|error| panic!("{csv:?}: {error}"));
        let starts = Vec::from_iter(model.variables().iter().filter_map(|x| x.start));
        assert_eq!(starts, numbers, "{csv:?}");
        assert!(
            model.warnings().concat().contains(doubt),
            "{csv:?}: {:?}",
            model.warnings()
        );
    }
}

#[test]
fn the_file_or_the_request_settles_an_ambiguity() {
    assert_reads("r\n1,5\n2,5\n", ", column = 'r'", &[1.5, 2.5], "x[2]");
    assert_reads("In per cent\n1,5\n2\n", "", &[1.5, 2.0], "x[2,1]");
    assert_reads("1,05\n2,5\n", "", &[1.05, 2.5], "x[2,1]");
    assert_reads("Pairs\n1,5\n2,6\n", ", column = 2", &[5.0, 6.0], "x[2]");
    assert_reads("Pairs\n1,5\n", ", header = false", &[1.0, 5.0], "x[1,2]");
    assert_reads(",1,2\nA,4,6\n", "", &[4.0, 6.0], "x[1,2]");
    assert_reads("a,b\n1,2\n# 3,4\n# was,7\n", "", &[1.0, 2.0], "x[1,2]");
    assert_reads("name,v\nx,1\n# so far, so good\n", "", &[1.0], "x[1,1]");
    assert_reads(
        "# of kids,v\n2,1\n",
        ", column = '# of kids'",
        &[2.0],
        "x[1]",
    );
}

#[test]
fn no_cell_is_dropped_or_guessed() {
    let faults = [
        (
            "a,b\n1,2\n3,\n",
            "",
            "line 3: the cell in column `b` is empty",
        ),
        (
            "r\n1.0\n\"\"\n3.0\n",
            "",
            "line 3: the cell in column `r` is empty",
        ),
        ("r\n\"\"\n3.0\n", ", column = 'r'", "line 2: the cell"),
        ("r\n1,5\n\"\"\n", ", column = 'r'", "line 3: the cell"),
        ("\"\"\n1\n2\n", "", "line 1: the cell"),
        ("r\n#DIV/0!\n1\n", "", "line 2: `#DIV/0!`"),
        ("r\n１．５\n1\n", "", "line 2: `１．５`"),
        ("1,NA\n3,4\n5,6\n", "", "line 1: column 2 has `NA`"),
        (
            ",2\n3,4\n5,6\n",
            "",
            "line 1: the cell in column 1 is empty",
        ),
        ("1,\n3,4\n5,6\n", "", "line 1"),
        (
            "1,O.5\n3,4\n",
            "",
            "line 1: `O.5` in column 2 is not a finite number",
        ),
        ("5%\n3\n4\n", "", "line 1: `5%`"),
        ("a,b\nx,2\n3,4\n", "", "line 2: `x` in column `a`"),
        ("a,b\nNA,2\nNA,4\n", "", "line 2: column `a` has `NA`"),
        ("a,b\n1%,2\n3%,4\n", "", "line 2: `1%`"),
        (
            "1,2\n3,4,5\n6,7,8\n",
            "",
            "line 2: this row has 3 cells, but line 1 has 2",
        ),
        ("a,b\n1,2\n3\n", "", "line 3: this row has 1 cell"),
        (
            "a;b\n1,234;2\n",
            "",
            "could be a decimal or a number of thousands",
        ),
        ("a,b\n", "", "no rows of numbers"),
        ("", "", "empty"),
        (
            "a,b\n1,2\n",
            ", column = 'c'",
            "no column is named `c`; the header has `a`, `b`",
        ),
        ("ab,AB\n1,2\n", ", column = 'Ab'", "two columns are named"),
        ("1,2\n", ", column = 3", "from 1 to 2"),
    ];
    for (csv, keys, cause) in faults {
        let error = with_data(csv, keys).expect_err(csv);
        assert!(error.message().contains(cause), "{csv:?} gave {error}");
        assert_eq!(error.line(), Some(4), "{csv:?}");
    }
    let text = "minimize = 'x'\nparameters.D.file = 'absent.csv'\nvariables.x = {}";
    let error = Model::from_toml("p.toml", text, &ReadOptions::default()).unwrap_err();
    assert_eq!(error.message(), "absent.csv: there is no such file");
}

#[test]
fn other_parameters_keep_the_data_that_was_read() {
    // The folder is gone by now.
    let model = with_data("7,8\n", "")
        .unwrap()
        .with_parameters(&[("k".to_owned(), 2.0)])
        .unwrap();
    assert_eq!(model.variables()[1].start, Some(8.0));
    assert_eq!(
        model.data_files().map(|file| file.1).collect::<Vec<_>>(),
        ["7,8\n"]
    );
}
