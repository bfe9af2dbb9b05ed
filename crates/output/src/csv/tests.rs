use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::{CsvFile, CsvWriter};
use crate::cells;
use crate::{Error, Table};

fn parse(contents: impl AsRef<[u8]>) -> Result<CsvFile, Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("a.csv"), contents).unwrap();
    CsvFile::read(folder.path().join("a.csv"))
}

fn saved(table: &Table) -> String {
    let folder = tempfile::tempdir().unwrap();
    table.save_csv(folder.path().join("a.csv")).unwrap();
    std::fs::read_to_string(folder.path().join("a.csv")).unwrap()
}

#[test]
fn every_float_reads_back_to_the_bit() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut values = vec![-0.0, 5e-324, f64::MAX, f64::INFINITY, 1.234];
    let random = (0..5000).map(|_| f64::from_bits(rng.random()));
    values.extend(random.filter(|x| !x.is_nan()));
    let mut table = Table::new(["x"]);
    values.iter().for_each(|&x| table.push([x]));
    let text = saved(&table);
    assert!(text.lines().all(|line| line.len() <= 24));
    let read = parse(&text).unwrap().numbers("x").unwrap();
    let bits = |values: &[f64]| Vec::from_iter(values.iter().map(|x| x.to_bits()));
    assert!(bits(&read) == bits(&values));
}

#[test]
fn a_long_row_of_numbers_is_written_as_its_cells_would_be() {
    let values = Vec::from_iter((0..1000).map(|k| f64::from(k).ln()));
    let mut table = Table::new(vec!["x"; values.len() + 1]);
    table.push(values.iter().copied());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csv");
    let mut writer = CsvWriter::create(&path, table.columns()).unwrap();
    writer.numbers(&[]).numbers(&values);
    writer.finish().unwrap();
    assert_eq!(std::fs::read_to_string(path).unwrap(), table.to_csv());
}

#[test]
fn formulas_are_guarded_and_the_guards_undone() {
    let mut table = Table::new(["=x", "n", "y"]);
    for text in ["+a", "-1", "@b", "'=c", "'plain", "say \"a,b\";\nc"] {
        table.push(cells![text, u64::MAX, None::<f64>]);
    }
    let text = saved(&table);
    let firsts = text.lines().filter_map(|line| line.split(',').next());
    let firsts = Vec::from_iter(firsts.take(6));
    assert_eq!(firsts, ["'=x", "'+a", "'-1", "'@b", "''=c", "'plain"]);
    assert_eq!(parse(&text).unwrap().table(), &table);
}

#[test]
fn text_is_quoted_if_any_reader_could_split_it() {
    let mut table = Table::new(["a b", "c,d", "e;f", "g\th"]);
    table.push(cells!["say \"i\"", "j\r\n", "=k,l", None::<f64>]);
    let expected = "a b,\"c,d\",\"e;f\",\"g\th\"\n\"say \"\"i\"\"\",\"j\r\n\",\"'=k,l\",\n";
    assert_eq!(table.to_csv(), expected);
}

#[test]
fn a_row_of_one_empty_cell_is_not_a_blank_line() {
    let mut table = Table::new(["a"]);
    table.push(cells![None::<f64>]);
    assert_eq!(table.to_csv(), "a\n\"\"\n");
}

#[test]
fn every_dialect_gives_the_same_numbers() {
    for text in [
        "x,y\n1.5,-2\n0.25,3e-2",
        "\u{feff}x,y\r\n\r\n1.5,-2\r\n,\r\n0.25,3E-02\r\n",
        "x,y\r1.5,-2\r0.25,0.03\r",
        "x;y\n1,5;−2\n0,25;3e−2\n",
        "sep=;\nx;y;\n1.5;-2;\n0.25;0.03;\n",
        "x\ty\n1,500\t–2\n0,25\t0,03\n",
        "Starts\n\n x , y \n1.5\u{a0}, -2\n+.25,0.03\n",
        "Starts, in May;\nx;y\n1,5;-2\n0,25;0,03\n",
        "\"x\",\"y\"\n\"1,5\",\"-2\"\n\"0,25\",\"0,03\"\n",
        "# by NumPy, in May\n# x,y\n1.5,-2\n# a remark\n0.25,0.03\n",
        ",x,y,note\n0,1.5,-2,a;b\n1,0.25,0.03,c;d\n",
    ] {
        let file = parse(text).unwrap_or_else(|error| panic!("{text:?}: {error}"));
        assert_eq!(file.numbers("x").unwrap(), [1.5, 0.25], "{text:?}");
        assert_eq!(file.numbers("y").unwrap(), [-2.0, 0.03], "{text:?}");
    }
}

#[test]
fn a_gap_in_a_single_column_keeps_its_row() {
    let mut table = Table::new(["x"]);
    [Some(1.0), None].into_iter().for_each(|x| table.push([x]));
    let file = parse(table.to_csv() + "\n3\n").unwrap();
    let numbers = file.numbers("x").unwrap();
    assert!(matches!(numbers[..], [1.0, gap, 3.0] if gap.is_nan()));
}

#[test]
fn utf16_and_windows_1252_are_decoded() {
    let utf16 = "\u{feff}é\ty\r\n–1,5\t2\r\n"
        .encode_utf16()
        .flat_map(u16::to_le_bytes);
    for bytes in [utf16.collect(), b"\xe9;y\r\n\x961,5;2\r\n".to_vec()] {
        assert_eq!(parse(bytes).unwrap().numbers("é").unwrap(), [-1.5]);
    }
}

#[test]
fn faults_name_the_file_the_line_and_the_cause() {
    for (text, line, cause) in [
        ("\n \n", 1, "empty"),
        ("1,2\n3,4\n", 1, "names the columns"),
        ("x,y\r\n\r\n1,2\r\n\r\n3\r\n", 5, "has 1 cell,"),
        ("x,y\n1,5,2,5\n", 2, "1.5, not 1,5"),
        ("x\n1,5\n2,5\n", 2, "1.5, not 1,5"),
        ("x;y\n1;2\n1,234;5\n", 3, "thousands"),
        ("x;y\n1.234;5\n", 2, "thousands"),
        ("x;y\n1.234;2\n0,5;2\n", 3, "one decimal mark"),
        ("x,y\n1,\"a\n2,b\n", 2, "never closed"),
        ("x,y\n1,2\n3 kg,4\n", 3, "`3 kg` in column `x`"),
        ("x,x\n1,2\n", 1, "two columns"),
        ("Title\na,b\n1,2\n", 2, "the header has `a`, `b`"),
    ] {
        let numbers = parse(text).and_then(|file| file.numbers("x"));
        let message = numbers.unwrap_err().to_string();
        let place = format!("a.csv, line {line}: ");
        let names_all = message.contains(&place) && message.contains(cause);
        assert!(names_all, "{text:?}: {message}");
    }
}

#[test]
fn mutated_files_give_a_table_or_a_line_of_the_file() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    let alphabet: Vec<char> = ",;\t\"'\n\r# .-−e09φ\0\u{feff}".chars().collect();
    let mut accepted = 0;
    for _ in 0..3000 {
        let mut text = Vec::from_iter("Run\nt,x,note\n0,1.5,\"a,b\"\n1,-2e-3,'=c\n".chars());
        for _ in 0..rng.random_range(1..6) {
            let start = rng.random_range(0..=text.len());
            let end = text.len().min(start + rng.random_range(0..4));
            text.splice(start..end, [alphabet[rng.random_range(0..alphabet.len())]]);
        }
        let text: String = text.into_iter().collect();
        let lines = 1..=text.split(['\n', '\r']).count();
        match parse(&text) {
            Ok(file) => {
                accepted += 1;
                assert!((0..file.table().rows().len()).all(|row| lines.contains(&file.line(row))));
            }
            Err(Error::Read(_)) => assert!(text.contains('\0')),
            Err(error) => {
                assert!(matches!(error, Error::Csv { line, .. } if lines.contains(&line)))
            }
        }
    }
    assert!((100..2900).contains(&accepted), "{accepted}");
}
