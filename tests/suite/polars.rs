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

#[test]
fn a_frame_takes_weights_and_its_model_serves_frames_batches_and_the_command() {
    let folder = Folder::new();
    let cities = folder.read("cities.parquet");
    let [lon, lat, population] = ["lon", "lat", "population"].map(|name| numbers(&cities, name));
    let frame = df!("lon" => lon, "lat" => lat, "population" => population, "country" => texts(&cities, "country")).unwrap();
    let rules = minsumradius::TreeRules::default()
        .with_split(minsumradius::Split::Even)
        .with_max_clusters(4);
    let settings = Settings::new(["lon", "lat"])
        .with_group(["country"])
        .with_weight("population")
        .with_levels([2]);
    let tables =
        table::Run::new(&Method::Tree(rules), &settings).with_model().on_frame(&frame).unwrap();
    let (model, options) = (tables.model.unwrap(), table::AssignOptions::default());
    model.save(folder.path("model.parquet")).unwrap();
    folder.run("assign cities.parquet --model model.parquet -o o.arrow");
    let (of_frame, of_batches) = (
        model.assign_frame(&frame, &options).unwrap().0,
        model.assign(&[cities], &options).unwrap().0,
    );
    for name in ["cluster", "cluster_2"] {
        let labels = |frame: &polars_core::frame::DataFrame| -> Vec<f64> {
            frame
                .column(name)
                .unwrap()
                .i32()
                .unwrap()
                .iter()
                .map(|label| label.map_or(-2.0, f64::from))
                .collect()
        };
        let (fitted, assigned) = (labels(&tables.labeled), labels(&of_frame));
        assert!(fitted.contains(&1.0) && !fitted.contains(&-2.0));
        assert!(
            fitted.iter().zip(&assigned).all(|(fitted, again)| *fitted < 0.0 || fitted == again)
        );
        assert_eq!(numbers(&folder.read("o.arrow"), name), assigned);
        assert_eq!(numbers(&of_batches[0], name), assigned);
    }
}
