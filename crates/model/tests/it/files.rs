//! Files as people save them.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use relaxflow_model::{Model, ReadOptions, read_text};

use crate::support::*;

pub fn gzipped(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn every_format_reads_however_it_was_saved_and_named() {
    for (extension, text) in [
        ("toml", TOML),
        ("nl", NL),
        ("mps", FIXED_MPS),
        ("qps", FREE_MPS),
    ] {
        let expected = fingerprint(&read(&format!("p.{extension}"), text).unwrap());
        let marked = format!("\u{feff}{text}");
        let savings = [
            marked.clone().into_bytes(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            text.replace('\n', "\r\n").into_bytes(),
            text.replace('\n', "\r").into_bytes(),
            format!("\n{}", text.replace('\n', " \n\n")).into_bytes(),
            gzipped(text.as_bytes()),
        ];
        for (k, bytes) in savings.iter().enumerate() {
            for name in [
                format!("P.{}", extension.to_uppercase()),
                format!("p.{extension}.gz"),
                "p.txt".to_owned(),
            ] {
                let model =
                    read(&name, bytes).unwrap_or_else(|error| panic!("saving {k}: {error}"));
                assert_eq!(fingerprint(&model), expected, "saving {k} as {name}");
            }
        }
    }
}

#[test]
fn a_windows_code_page_is_read() {
    let model = read(
        "p.toml",
        b"title = 'Caf\xe9'\nminimize = '3\xd7\xb5\xb2'\n[variables]\n\xb5 = {}",
    )
    .unwrap();
    assert_eq!(
        (model.title(), objective(&model, &[2.0]).0),
        (Some("Café"), 12.0)
    );
    assert!(model.warnings()[0].contains("Windows-1252"));
}

#[test]
fn files_that_cannot_be_read_say_why() {
    let cause = |content: &[u8]| read("p.toml", content).unwrap_err().message().to_owned();
    assert_eq!(cause(b" \n"), "the file is empty");
    assert!(
        cause(b"PK\x03\x04\x14\0\x06\0\x08\0\0\0!\0b\xee\x9dh^\x01").contains("not a text file")
    );
    assert!(cause(&gzipped(TOML.as_bytes())[..50]).contains("cannot decompress"));
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("p.mps");
    assert_eq!(
        read_text(&path).unwrap_err().message(),
        "there is no such file"
    );
    std::fs::File::create(&path)
        .unwrap()
        .set_len((256 << 20) + 1)
        .unwrap();
    assert!(read_text(&path).unwrap_err().message().contains("256 MiB"));
    std::fs::write(&path, FREE_MPS).unwrap();
    let error = Model::read(&path, &ReadOptions::default().with_parameter("k", 1.0)).unwrap_err();
    assert!(error.message().contains("has no parameters"));
}
