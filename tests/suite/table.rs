//! The Arrow interface, and `assign` on slices.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_array::{ArrayRef, Int32Array, RecordBatch};
use arrow_cast::cast;
use arrow_schema::{DataType, TimeUnit};
use minsumradius::table::{self, Method, Run, Settings};
use minsumradius::{ErrorKind, Metric, Options, Scale};

use crate::batches::{batch, floats, names, numbers, random_rows, texts};
use crate::{naive, shapes};

fn grouped(coords: &[&str], group: &[&str]) -> Settings {
    let mut settings = Settings::new(coords.iter().copied());
    settings.group = group.iter().map(|&name| name.into()).collect();
    settings
}

#[test]
fn keys_of_any_ordinary_type_keep_it() {
    use DataType::*;
    let keys =
        Int32Array::from(vec![Some(7), None, Some(1), Some(1), None, Some(0), Some(1)]).slice(1, 6);
    let text = || Box::new(Utf8);
    let types = [
        Int8,
        UInt64,
        Float32,
        Decimal128(9, 2),
        Date32,
        Boolean,
        Utf8,
        LargeUtf8,
        Utf8View,
        Binary,
        Dictionary(UInt8.into(), text()),
    ];
    for data_type in types.into_iter().chain([
        Timestamp(TimeUnit::Second, Some("+02:00".into())),
        DataType::new_list(Int32, true),
    ]) {
        let rows = batch([
            ("g", cast(&keys, &data_type).unwrap()),
            ("h", floats([0.0, -0.0, 0.0, 0.0, 0.0, 1.0])),
            ("x", floats([1.0; 6])),
        ]);
        let stats = &table::run(
            &[rows.slice(0, 2), rows.slice(2, 4)],
            &Method::Cluster(2),
            &grouped(&["x"], &["g", "h"]),
        )
        .unwrap()
        .stats[0];
        assert_eq!(
            (stats["g"].data_type(), numbers(stats, "n_points")),
            (&data_type, vec![2.0, 2.0, 1.0, 1.0])
        );
    }
}

#[test]
fn coordinates_may_be_any_numbers() {
    use DataType::*;
    for data_type in
        [Int8, UInt64, Float16, Float32, Decimal32(5, 1), Decimal128(9, 2), Decimal256(50, 3)]
    {
        let rows = batch([("x", cast(&floats([1.0, 4.0, 100.0]), &data_type).unwrap())]);
        let tables = table::run(&[rows], &Method::Cluster(2), &Settings::new(["x"])).unwrap();
        assert_eq!(numbers(&tables.stats[0], "cost"), [1.5], "{data_type}");
    }
}

#[test]
fn each_group_is_solved_as_if_alone_in_any_batches() {
    let mut rng = fastrand::Rng::with_seed(3);
    for shuffled in [false, true] {
        let keys: Vec<i64> = (0..5000)
            .map(|row| if shuffled { rng.i64(0..40) } else { row * row / 700_000 })
            .collect();
        let rows = random_rows(keys.clone());
        let batches: Vec<RecordBatch> = (0..5000)
            .step_by(125)
            .flat_map(|start| [rows.slice(start, 125), rows.slice(0, 0)])
            .collect();
        let tables =
            table::run(&batches, &Method::Cluster(3), &grouped(&["x", "y"], &["g"])).unwrap();
        let labels: Vec<f64> =
            tables.labeled.iter().flat_map(|batch| numbers(batch, "cluster")).collect();
        let (x, y) = (numbers(&rows, "x"), numbers(&rows, "y"));
        for (key, cost) in
            numbers(&tables.stats[0], "g").into_iter().zip(numbers(&tables.stats[0], "cost"))
        {
            let members = || (0..5000).filter(|&row| keys[row] == key as i64);
            let alone = minsumradius::cluster(
                &members().flat_map(|row| [x[row], y[row]]).collect::<Vec<_>>(),
                2,
                3,
                &Default::default(),
            )
            .unwrap();
            assert!(
                alone.cost() == cost
                    && members().map(|row| labels[row] as u32).eq(alone.labels().iter().copied())
            );
        }
    }
}

#[test]
fn long_keys_and_keys_with_our_names_are_kept() {
    let long = ["a".repeat(300), "b".repeat(200), "a".repeat(300)];
    let rows = batch([
        ("radius", Arc::new(arrow_array::StringArray::from_iter_values(&long)) as ArrayRef),
        ("x", floats([0.0, 1.0, 2.0])),
    ]);
    let clusters = &table::run(&[rows], &Method::Cluster(1), &grouped(&["x"], &["radius"]))
        .unwrap()
        .clusters[0];
    assert_eq!(
        (names(clusters).as_str(), &texts(clusters, "radius")[..]),
        ("radius cluster n_points radius_ center", &long[..2])
    );
}

#[test]
fn a_cancelled_run_is_an_error() {
    let outcome = table::run_until(
        &[random_rows([0; 50])],
        &Method::Cluster(2),
        &Settings::new(["x", "y"]),
        &AtomicBool::new(true),
    );
    assert_eq!(outcome.unwrap_err().kind(), ErrorKind::Cancelled);
}

#[test]
fn assign_agrees_with_trying_every_ball() {
    let mut rng = fastrand::Rng::with_seed(4);
    for metric in [Metric::Euclidean, Metric::Chebyshev, Metric::Haversine] {
        let (centers, points) = (
            shapes::gaussian(&mut rng, 200, 2),
            shapes::map(&shapes::gaussian(&mut rng, 500, 2), |x| 2.0 * x),
        );
        let unit = naive::distance(metric, &[0.0, 0.0], &[0.1, 0.0]);
        let radii: Vec<f64> = centers.iter().map(|_| unit * f64::from(rng.u8(..4))).collect();
        let found =
            minsumradius::assign(&points.concat(), 2, &centers.concat(), &radii, metric).unwrap();
        for (point, (label, distance)) in points.iter().zip(found) {
            let rank = |ball: usize| {
                (
                    (naive::distance(metric, point, &centers[ball]) - radii[ball]).max(0.0),
                    radii[ball],
                    ball as u32,
                )
            };
            let best = (0..200).map(rank).min_by(|a, b| a.partial_cmp(b).unwrap()).unwrap();
            assert!(label == best.2 && (distance - best.0).abs() < 1e-9 * unit);
        }
    }
}

#[test]
fn scaled_points_give_a_curve_and_centres_in_their_own_units() {
    let x = [0.0, 100.0, 200.0, 300.0, 0.0, 100.0, 200.0, 300.0];
    let y = [0.1, 0.1, 0.1, 0.1, 0.7, 0.7, 0.7, 0.7];
    let options = Options::default().with_scale(Scale::Standard);
    let points: Vec<f64> = x.into_iter().zip(y).flat_map(<[f64; 2]>::from).collect();
    let cover = minsumradius::cluster(&points, 2, 1, &options).unwrap();
    let [across, up] = *cover.scale_factors() else { panic!("one factor a coordinate") };
    assert!((across - 12_500f64.sqrt()).abs() < 1e-12 && (up - 0.3).abs() < 1e-15);
    assert!((cover.cost() - 2.8f64.sqrt()).abs() < 1e-12);
    let center = cover.clusters().next().unwrap().center;
    assert!((center[0] - 150.0).abs() < 1e-12 && (center[1] - 0.4).abs() < 1e-15);

    let rows = batch([("x", floats(x)), ("y", floats(y))]);
    let settings = Settings::new(["x", "y"]).with_options(options).with_describe(true);
    let tables = Run::new(&Method::Cluster(8), &settings).with_curve().on(&[rows]).unwrap();
    let curve = &tables.curve.unwrap()[0];
    let ends = |name: &str| [0, 7].map(|row| curve[name].as_primitive::<Float64Type>().value(row));
    assert_eq!(ends("cost"), [cover.cost(), 0.0]);
    assert!(ends("explained")[0] == 0.0 && ends("explained")[1] > 1.0 - 1e-12);
    assert_eq!(&tables.stats[0]["explained"], &curve["explained"].slice(7, 1));
}
