use arrow_array::types::Float64Type;
use arrow_array::{BinaryArray, Int16Array, ListArray, StringArray, StructArray};
use arrow_schema::Field;

use super::*;

#[test]
fn hive_partitions_stay_text_and_markers_are_skipped() {
    let folder = Folder::new();
    let part = [batch([("x", floats([1.0]))])];
    for name in [
        "zip=01001",
        "zip=1001",
        "zip=S%C3%A3o%2F1",
        "zip=__HIVE_DEFAULT_PARTITION__",
        "_temporary",
        ".hidden",
    ] {
        folder.write(&format!("run=7/{name}/part.parquet"), &part);
    }
    folder.put("run=7/_SUCCESS", "");
    folder.put("run=7/zip=1001/.part.parquet.crc", "x");
    for input in ["run=7", "run=7/*/*.parquet", "./run=7/**/*", "run=7/zip=* run=7"] {
        folder.run(&format!("cluster {input} --coords x --group zip -o o.parquet"));
        assert_eq!(names(&folder.read("o.parquet")), "x zip cluster");
        assert_eq!(
            texts(&folder.read("o.stats.parquet"), "zip"),
            ["01001", "1001", "São/1", "null"],
            "{input}"
        );
    }
    folder.run("cluster run=7/zip=1001/part.parquet --coords x --group run -o o.arrow");
    assert_eq!(texts(&folder.read("o.arrow"), "run"), ["7"]);
    folder.fails("cluster none/*.parquet --coords x -o o.arrow", 1, &["no file matches"]);
}

#[test]
fn files_may_differ_in_order_width_and_format_but_not_in_kind() {
    let folder = Folder::new();
    let small: ArrayRef = Arc::new(Int16Array::from(vec![1]));
    folder.write(
        "a.parquet",
        &[batch([
            ("g", small.clone()),
            ("x", arrow_cast::cast(&floats([0.5]), &DataType::Float32).unwrap()),
        ])],
    );
    folder.write(
        "b.arrows",
        &[batch([("x", floats([0.1])), ("g", Arc::new(Int64Array::from(vec![1])))])],
    );
    fs::rename(folder.path("b.arrows"), folder.path("b.csv")).unwrap();
    folder.run("cluster a.parquet b.csv --coords x --group g -k 1 -o o.csv");
    assert_eq!(folder.text("o.csv"), "g,x,cluster\n1,0.5,0\n1,0.1,0\n");
    folder.write(
        "c.arrow",
        &[batch([("g", Arc::new(StringArray::from(vec!["1"]))), ("x", floats([1.0]))])],
    );
    folder.fails(
        "cluster a.parquet c.arrow --coords x -o o.csv",
        1,
        &["column \"g\" has type Int16 in a.parquet but Utf8 in c.arrow"],
    );
    folder.write("d.arrow", &[batch([("x", floats([1.0]))])]);
    folder.run("cluster a.parquet d.arrow --coords x -k 1 -o o.csv");
    assert_eq!(folder.text("o.csv"), "g,x,cluster\n1,0.5,0\n,1.0,0\n");
    folder.fails(
        "cluster a.parquet d.arrow --coords x --group g -o o.csv",
        1,
        &["a.parquet has a column \"g\" that d.arrow lacks"],
    );
    folder.write(
        "e.arrow",
        &[batch([("g", Arc::new(Int64Array::from(vec![i64::MAX - 1]))), ("x", small)])],
    );
    folder.write("f.arrow", &[batch([("g", floats([1.0])), ("x", floats([1.0]))])]);
    folder.fails(
        "cluster e.arrow f.arrow --coords x -o o.csv",
        1,
        &["e.arrow", "do not fit Float64"],
    );
}

#[test]
fn one_column_can_hold_the_points() {
    let folder = Folder::new();
    let points = [None, Some([0.0, 0.0]), Some([9.0, 9.0]), Some([0.0, 1.0])];
    let list: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>(
        points.map(|point| point.map(|point| point.map(Some))),
    ));
    let fixed = arrow_cast::cast(&list, &DataType::new_fixed_size_list(DataType::Float32, 2, true))
        .unwrap();
    let axis = |axis: usize| floats(points.map(|point| point.unwrap_or_default()[axis]));
    let fields = ["x", "y", "m"].map(|name| Field::new(name, DataType::Float64, true)).to_vec();
    let parts =
        StructArray::new(fields.into(), vec![axis(0), axis(1), axis(0)], list.nulls().cloned());
    let wkb: BinaryArray = points
        .iter()
        .map(|point| {
            point.map(|[x, y]| [&[1, 1, 0, 0, 0], &x.to_le_bytes()[..], &y.to_le_bytes()].concat())
        })
        .collect();
    let rows = batch([
        ("list", list),
        ("fixed", fixed),
        ("parts", Arc::new(parts)),
        ("wkb", Arc::new(wkb)),
    ]);
    folder.write("in.parquet", &[rows.slice(0, 1), rows.slice(1, 3)]);
    for column in ["list", "fixed", "parts", "wkb"] {
        folder.run(&format!("cluster in.parquet --coords {column} -o o.arrow --clusters c.csv"));
        assert_eq!(texts(&folder.read("o.arrow"), "cluster"), ["null", "0", "1", "0"], "{column}");
        assert!(folder.text("c.csv").ends_with("\n0,2,0.5,0.0,0.5\n1,1,0.0,9.0,9.0\n"), "{column}");
    }
    for (lengths, status, part) in [
        ([2, 3], 1, "row 2, column \"p\": the point has 3 coordinates"),
        ([4097; 2], 2, "from 1 to 4096"),
    ] {
        let lists = ListArray::from_iter_primitive::<Float64Type, _, _>(
            lengths.map(|length| Some(vec![Some(1.0); length])),
        );
        folder.write("bad.arrow", &[batch([("p", Arc::new(lists))])]);
        folder.fails("cluster bad.arrow --coords p -o o.arrow", status, &[part]);
    }
}

#[test]
fn dictionaries_that_outgrow_their_index_are_widened() {
    let folder = Folder::new();
    let narrow = DataType::Dictionary(DataType::Int8.into(), DataType::Utf8.into());
    let part = |part: usize| {
        let keys =
            StringArray::from_iter_values((0..100).map(|row| format!("k{}", 50 * part + row)));
        batch([("g", arrow_cast::cast(&keys, &narrow).unwrap()), ("x", floats([part as f64; 100]))])
    };
    folder.write("in.arrows", &[part(0), part(1), part(2)]);
    folder.run("cluster in.arrows --coords x --group g -o o.arrow");
    assert_eq!(
        texts(&folder.read("o.arrow"), "g"),
        (0..3).flat_map(|number| texts(&part(number), "g")).collect::<Vec<_>>()
    );
    assert_eq!(
        texts(&folder.read("o.stats.arrow"), "g"),
        (0..200).map(|key| format!("k{key}")).collect::<Vec<_>>()
    );
}

#[test]
fn compressed_outputs_read_back_and_no_rows_give_empty_tables() {
    let folder = Folder::new();
    for (name, codec) in [("a.arrow", "zstd"), ("a.arrows", "lz4"), ("a.parquet", "brotli")] {
        folder.run(&format!(
            "cluster points.csv --coords x,y --group g --compression {codec} -o {name}"
        ));
        folder.run(&format!(
            "cluster {name} --coords x,y --group g --label-column again -o b.parquet"
        ));
        assert_eq!(texts(&folder.read("b.parquet"), "again"), LABELS);
    }
    folder.write("none.parquet", &[random_rows([])]);
    assert!(
        folder
            .run("cluster none.parquet --coords x,y --group g -o b.parquet --plot p.svg")
            .starts_with("0 rows, 0 groups")
    );
    assert_eq!(
        (names(&folder.read("b.parquet")), folder.read("b.stats.parquet").num_rows()),
        ("g x y cluster".into(), 0)
    );
}

#[test]
fn nesting_has_a_limit() {
    let folder = Folder::new();
    let deep = (0..40).fold(DataType::Int8, |inner, _| DataType::new_list(inner, true));
    folder.write(
        "in.arrow",
        &[batch([("x", floats([1.0])), ("deep", arrow_array::new_null_array(&deep, 1))])],
    );
    folder.fails(
        "cluster in.arrow --coords x -o o.arrow",
        1,
        &["\"deep\" is nested more than 32 levels"],
    );
}

#[test]
fn damaged_files_never_end_in_a_panic() {
    let (folder, mut rng) = (Folder::new(), fastrand::Rng::with_seed(1));
    let mut refused = 0;
    for name in ["in.parquet", "in.arrow", "in.arrows"] {
        folder.write(name, &[random_rows(0..8)]);
        let sound = folder.bytes(name);
        for _ in 0..60 {
            let mut bytes = sound.clone();
            (0..3).for_each(|_| bytes[rng.usize(..sound.len())] = rng.u8(..));
            folder.put(name, bytes);
            let output = folder
                .command(&format!("cluster {name} --coords x,y --group g -o o.parquet"))
                .output()
                .unwrap();
            let log = String::from_utf8_lossy(&output.stderr);
            assert!(
                matches!(output.status.code(), Some(0..=2)) && !log.contains("panicked"),
                "{name}: {log}"
            );
            refused += usize::from(!output.status.success());
        }
    }
    assert!(refused > 30, "{refused}");
}

#[test]
fn names_that_put_latitude_first_are_obeyed_with_a_warning() {
    let folder = Folder::new();
    let (lat, lon) = (floats([60.0; 3]), floats([10.0, 10.4, 10.8]));
    let place = StructArray::from(batch([("Lat", lat.clone()), ("Lng", lon.clone())]));
    folder.write("in.parquet", &[batch([("lat", lat), ("lon", lon), ("place", Arc::new(place))])]);
    let half_span = 6_371_008.8 * (0.5 * 0.4f64.to_radians().sin()).asin();
    for coords in ["lon,lat", "lat,lon", "place"] {
        let log = folder.run(&format!(
            "cluster in.parquet --coords {coords} --metric haversine -k 1 -o o.arrow --clusters c.arrow"
        ));
        assert_eq!(log.contains("latitude first"), coords != "lon,lat", "{log}");
        assert!((numbers(&folder.read("o.stats.arrow"), "cost")[0] / half_span - 1.0).abs() < 1e-9);
        folder.run("assign in.parquet --clusters c.arrow -o a.arrow");
        assert_eq!(numbers(&folder.read("a.arrow"), "distance"), [0.0; 3]);
    }
}
