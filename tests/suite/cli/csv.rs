use std::io::Write;

use super::*;

const CLEAN: &str = "Größe,x,y\nNA,0.5,0\n007,1000.25,-2\nNA,2.5,\nNA,3,1\n";
const JOB: &str = "cluster in.csv --coords x,y --group Größe -o out.csv";

#[test]
fn files_as_people_save_them_give_the_clean_result() {
    let folder = Folder::new();
    let utf16 = |text: &str, encode: fn(u16) -> [u8; 2]| {
        text.encode_utf16().flat_map(encode).collect::<Vec<u8>>()
    };
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    gzip.write_all(CLEAN.as_bytes()).unwrap();
    let variants: Vec<Vec<u8>> = vec![
        CLEAN.into(),
        format!("\u{feff}{CLEAN}").into(),
        utf16(&format!("\u{feff}{}", CLEAN.replace(',', "\t")), u16::to_le_bytes),
        utf16(CLEAN, u16::to_be_bytes),
        CLEAN.replace('\n', "\r\n").into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.trim_end().into(),
        CLEAN.replace(',', ";").replace('.', ",").into(),
        CLEAN.replace(',', ";").replace('.', ",").replace("1000", "1.000").into(),
        CLEAN.replace("1000.25", "\"1,000.25\"").replace("-2", "\u{2212}2").into(),
        format!("sep=|\n{}", CLEAN.replace(',', "|")).into(),
        format!("Survey, 2024\n\n{}\n,,\n", CLEAN.replace("\n007", "\n\n,,\n007")).into(),
        CLEAN.replace("Größe,x,y", "GRÖßE ,X, y ").into(),
        CLEAN.replace(',', ", ").into(),
        CLEAN.replace('\n', ",\n").into(),
        CLEAN.replace("2.5,", "2.5,#N/A").into(),
        CLEAN.replace("2.5,", "2.5, NULL").into(),
        gzip.finish().unwrap(),
    ];
    let expected = "Größe,x,y,cluster\nNA,0.5,0.0,0\n007,1000.25,-2.0,0\nNA,2.5,,\nNA,3.0,1.0,1\n";
    for variant in variants {
        folder.put("in.csv", &variant);
        folder.run(JOB);
        assert_eq!(folder.text("out.csv"), expected, "{}", String::from_utf8_lossy(&variant));
    }
    folder.put("in.csv", encoding_rs::WINDOWS_1252.encode(CLEAN).0);
    folder.fails(JOB, 1, &["in.csv", "line 1 is not UTF-8", "--encoding"]);
    folder.run(&format!("{JOB} --encoding cp1252"));
    assert_eq!(folder.text("out.csv"), expected);
}

#[test]
fn an_ambiguous_number_names_the_option_that_settles_it() {
    let folder = Folder::new();
    for (text, mark, value) in [
        ("x\ty\n1,234\t5\n", "comma", "1.234"),
        ("x\ty\n1,234\t5\n", "point", "1234.0"),
        ("x;y\n1.234;5\n", "comma", "1234.0"),
    ] {
        folder.put("in.csv", text);
        folder.fails(
            "cluster in.csv --coords x,y -o out.csv",
            1,
            &["line 2, column \"x\"", "--decimal"],
        );
        folder.run(&format!("cluster in.csv --coords x,y -o out.csv --decimal {mark}"));
        assert_eq!(folder.text("out.csv"), format!("x,y,cluster\n{value},5.0,0\n"));
    }
}

#[test]
fn broken_rows_are_errors_with_their_line() {
    let folder = Folder::new();
    for (text, part) in [
        (&b"x,g\n1,a\n\ntwo,b\n"[..], "line 4, column \"x\": \"two\" is not a number"),
        (b"x,g\n1,a\n2\n", "line 3 has 1 fields, but the header has 2"),
        (b"x,g\n1,a\n2,b,c\n", "line 3 has 3 fields"),
        (b"x,g\n1,a\n2,\"b\n3,c\n", "line 3 has a quote that is never closed"),
        (b"x,g\n1,a\n2,\xe9\n", "line 3 is not UTF-8"),
        (b"x;g\n1,5;a\n2.5;b\n", "line 3, column \"x\": \"2.5\" has another decimal mark"),
        (b"", "it is empty"),
    ] {
        for ending in [&b"\n"[..], b"\r\n"] {
            folder
                .put("in.csv", text.split(|&byte| byte == b'\n').collect::<Vec<_>>().join(ending));
            folder.fails("cluster in.csv --coords x -o out.csv", 1, &["in.csv", part]);
        }
    }
}

#[test]
fn a_long_field_is_read_and_an_endless_one_refused() {
    let folder = Folder::new();
    folder.put("in.csv", format!("x,note\n1,{}\n", "a".repeat(3 << 20)));
    folder.run("cluster in.csv --coords x -o out.arrow");
    assert_eq!(texts(&folder.read("out.arrow"), "note")[0].len(), 3 << 20);
    folder.put("in.csv", format!("x,note\n1,{}\n", "a".repeat(65 << 20)));
    folder.fails("cluster in.csv --coords x -o out.arrow", 1, &["line 2", "longer than 64 MiB"]);
}

#[test]
fn text_that_a_spreadsheet_would_run_stays_text() {
    let folder = Folder::new();
    folder.put("in.csv", "x,=g\n-1,=1+1\n2,@a\n3,-2+3\n4,-2.5\n5,+a\n");
    folder.run("cluster in.csv --coords x --group =g -o out.tsv");
    assert_eq!(
        folder.text("out.tsv"),
        "x\t'=g\tcluster\n-1.0\t'=1+1\t0\n2.0\t'@a\t0\n3.0\t'-2+3\t0\n4.0\t-2.5\t0\n5.0\t'+a\t0\n"
    );
    assert!(folder.text("out.stats.tsv").contains("\n'=1+1\t"));
}

#[test]
fn a_number_with_a_decimal_comma_is_written_as_it_came() {
    let folder = Folder::new();
    folder.put("in.csv", "x;t\n0,5;-3,5\n1;-1.234,5\n");
    folder.run("cluster in.csv --coords x -o out.tsv");
    assert_eq!(texts_of(&folder, "out.tsv"), ["-3,5", "-1.234,5"]);
}

/// The second column of a TSV output.
fn texts_of(folder: &Folder, name: &str) -> Vec<String> {
    folder.text(name).lines().skip(1).map(|line| line.split('\t').nth(1).unwrap().into()).collect()
}

#[test]
fn stray_quotes_never_swallow_rows() {
    let folder = Folder::new();
    for last in ["pipe 6\" wide", "pipe 6\"", "none"] {
        for before in [0, 300_000] {
            let rows = "9\tfield\n".repeat(before);
            folder.put("in.tsv", format!("x\tplace\n{rows}1\t\"Old mill\n2\tridge\n3\t{last}\n"));
            let job = "cluster in.tsv --coords x -o out.arrow";
            folder.fails(job, 1, &[&format!("line {} ", before + 2), "--quotes none"]);
            folder.run(&format!("{job} --quotes none"));
            assert_eq!(
                texts(&folder.read("out.arrow"), "place")[before..],
                ["\"Old mill", "ridge", last]
            );
        }
    }
    folder.put("in.csv", "x, note\n1, \"two\nlines, and, more\"\n");
    folder.run("cluster in.csv --coords x -o out.arrow");
    assert_eq!(texts(&folder.read("out.arrow"), "note"), ["two\nlines, and, more"]);
}

#[test]
fn a_backslash_escapes_a_quote_only_where_nothing_else_fits() {
    let folder = Folder::new();
    for (field, text) in
        [(r#""the \"old\" mill""#, r#"the "old" mill"#), (r#""6\"""#, "6\""), (r#""C:\""#, r"C:\")]
    {
        folder.put("in.csv", format!("x,note\n1,{field}\n2,b\n"));
        folder.run("cluster in.csv --coords x -o out.arrow");
        assert_eq!(texts(&folder.read("out.arrow"), "note"), [text, "b"]);
    }
}

#[test]
fn the_first_value_that_tells_sets_the_decimal_mark_however_late() {
    let folder = Folder::new();
    for whole in [6000, 1_200_000] {
        folder.put("in.csv", format!("x;g\n{}1,5;a\n1.234;a\n", "1;a\n".repeat(whole)));
        folder.run("cluster in.csv --coords x -o out.arrow");
        assert_eq!(numbers(&folder.read("out.arrow").slice(whole, 2), "x"), [1.5, 1234.0]);
    }
}

#[test]
fn keys_that_look_alike_stay_apart_with_one_warning() {
    let folder = Folder::new();
    for (other, warnings) in [("Zürich ", 1), ("zürich", 1), ("Zu\u{308}rich", 1), ("Zurich", 0)]
    {
        folder.put("in.csv", format!("g,x\nZürich,1\n{other},2\nBern,1\n"));
        let log = folder.run("cluster in.csv --coords x --group g -o out.csv");
        assert!(log.contains("3 groups") && log.matches("warning").count() == warnings, "{log}");
        assert_eq!(log.contains("g = \"Zürich\" and g = "), warnings == 1);
    }
}

#[test]
fn rows_that_outgrow_their_share_of_memory_are_read_again() {
    let folder = Folder::new();
    // Short groups, and then one that is longer than the rows that may wait.
    let row = |row: usize| {
        format!("{},{},{row:0>90}\n", if row < 30_000 { row / 10 } else { 1 << 20 }, row % 7)
    };
    folder.put("in.csv", "g,x,note\n".to_string() + &(0..200_000).map(row).collect::<String>());
    folder.run("cluster in.csv --coords x --group g -o held.csv");
    folder.run("cluster in.csv --coords x --group g -o again.csv --memory-limit 400MiB");
    assert_eq!(folder.text("held.csv").lines().count(), 200_001);
    assert!(folder.text("held.csv") == folder.text("again.csv"));
}

#[test]
fn a_long_file_is_read_alike_on_any_threads_to_its_last_row() {
    let folder = Folder::new();
    let rows: String = (0..100_000).map(|row| format!("{},1.5,{row:0>70}\n", row / 100)).collect();
    folder.put("in.csv", format!("g,x,note\n{rows}Total,150000,\n"));
    let outputs = [1, 3].map(|threads| {
        let words = format!("cluster in.csv --coords x --group g -o o.arrow --threads {threads}");
        let log = folder.run(&words);
        assert!(log.contains("the last row") && log.contains("100,001 rows"), "{log}");
        folder.bytes("o.arrow")
    });
    assert!(outputs[0] == outputs[1]);
    folder.put("in.csv", format!("g,x,note\n{rows}a,one,\n{rows}b,two,\n"));
    folder.fails("cluster in.csv --coords x -o o.csv", 1, &["line 100002", "one"]);
}
