//! The `polars` feature, against the Arrow interface and the binary.

use minsumradius::table::{self, Method, Settings};
use polars_core::df;
use polars_core::prelude::{Categories, DataType};

use crate::cli::{Folder, numbers, texts};

#[test]
fn the_command_arrow_and_polars_agree_on_the_cities() {
    let folder = Folder::new();
    folder.run("cluster cities.parquet --coords lon,lat --group country -k 3 -o o.arrow");
    let expected = (
        numbers(&folder.read("o.arrow"), "cluster"),
        numbers(&folder.read("o.stats.arrow"), "cost"),
    );
    let (cities, mut settings) = (folder.read("cities.parquet"), Settings::new(["lon", "lat"]));
    settings.group = vec!["country".into()];
    let tables = table::run(std::slice::from_ref(&cities), &Method::Cluster(3), &settings).unwrap();
    assert_eq!(
        (numbers(&tables.labeled[0], "cluster"), numbers(&tables.stats[0], "cost")),
        expected
    );

    let whole = df!("lon" => numbers(&cities, "lon"), "lat" => numbers(&cities, "lat"), "country" => texts(&cities, "country")).unwrap();
    for dtype in [DataType::String, DataType::from_categories(Categories::global())] {
        let mut frame = whole.clone();
        frame.with_column(whole.column("country").unwrap().cast(&dtype).unwrap()).unwrap();
        let frame = frame.slice(0, 1001).vstack(&frame.slice(1001, usize::MAX >> 1)).unwrap();
        let tables = minsumradius::polars::run(&frame, &Method::Cluster(3), &settings).unwrap();
        let labels = tables
            .labeled
            .column("cluster")
            .unwrap()
            .i32()
            .unwrap()
            .into_no_null_iter()
            .map(f64::from)
            .collect();
        assert_eq!(
            (
                labels,
                tables.stats.column("cost").unwrap().f64().unwrap().into_no_null_iter().collect()
            ),
            expected
        );
        assert_eq!(tables.clusters.column("country").unwrap().dtype(), &dtype);
    }
}

#[test]
fn a_missing_column_lists_those_of_the_frame() {
    let error = minsumradius::polars::run(
        &df!("a" => [1], "b" => [2]).unwrap(),
        &Method::Cluster(2),
        &Settings::new(["a", "z"]),
    );
    assert_eq!(
        error.unwrap_err().to_string(),
        "there is no column \"z\"; the columns are \"a\", \"b\""
    );
}
