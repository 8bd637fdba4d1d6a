use std::f64::consts::PI;

use fastrand::Rng;

use super::naive::{self, EARTH};
use super::shapes::shape;
use super::{Cloud, options, solve};
use crate::Metric;

/// The position at `[east, north]` radians from an origin, along a great circle.
fn travel(origin: [f64; 2], [east, north]: [f64; 2]) -> Vec<f64> {
    let ((sin, cos), bearing) = (east.hypot(north).sin_cos(), east.atan2(north));
    let (origin_sin, origin_cos) = origin[1].to_radians().sin_cos();
    let (x, y) = (cos * origin_cos - sin * bearing.cos() * origin_sin, sin * bearing.sin());
    let z = cos * origin_sin + sin * bearing.cos() * origin_cos;
    vec![(origin[0] + y.atan2(x).to_degrees()) % 360.0, z.atan2(x.hypot(y)).to_degrees()]
}

#[test]
fn groups_from_a_metre_to_continents_match_brute_force_anywhere() {
    let mut rng = Rng::with_seed(1);
    for round in 0..1500 {
        let origin =
            [[180.0, 10.0], [0.0, 90.0], [77.0, -90.0], [359.0, -45.0], [-100.0, 60.0]][round % 5];
        let spread = [1.0 / EARTH, 1e-4, 0.1, 1.5][rng.usize(..4)];
        let flat = shape(&mut rng, round, 8, 2);
        let scale = spread / flat.iter().map(|point| point[0].hypot(point[1])).fold(1.0, f64::max);
        let points: Cloud =
            flat.iter().map(|point| travel(origin, [point[0] * scale, point[1] * scale])).collect();
        for (k, optimum) in (1..).zip(naive::brute_force(&points, 5, Metric::Haversine)) {
            let cover = solve(&points, k, &options(Metric::Haversine));
            // The naive unit vectors are themselves good only to some nanometres.
            assert!(
                (cover.cost() - optimum).abs() <= 1e-9 * optimum + 2e-8,
                "k = {k}: {optimum}, {cover:?}, {points:?}"
            );
            assert!(cover.is_optimal(), "k = {k}, {points:?}");
            assert!(cover.clusters().all(|cluster| cluster.center[0].abs() <= 180.0));
        }
    }
}

#[test]
fn one_place_with_several_names_is_one_point() {
    let points = vec![
        vec![-180.0, 5.0],
        vec![180.0, 5.0],
        vec![10.0, 90.0],
        vec![-70.0, 90.0],
        vec![350.0, 1.0],
        vec![-10.0, 1.0],
    ];
    let cover = solve(&points, 3, &options(Metric::Haversine));
    assert_eq!((cover.cost(), cover.labels()), (0.0, &[0, 0, 1, 1, 2, 2][..]));
}

#[test]
fn a_long_track_along_the_equator_is_proven() {
    let points: Cloud = (0..5000).map(|index| vec![0.01 * f64::from(index), 0.0]).collect();
    let cover = solve(&points, 3, &options(Metric::Haversine));
    assert!(cover.is_optimal());
    assert!((cover.cost() / (EARTH * 24.985f64.to_radians()) - 1.0).abs() < 1e-9);
}

#[test]
fn a_group_wider_than_a_hemisphere_gets_a_valid_cover() {
    let mut rng = Rng::with_seed(2);
    let octahedron: Cloud = [[0, 0], [90, 0], [180, 0], [-90, 0], [0, 90], [0, -90]]
        .iter()
        .map(|p| p.map(f64::from).to_vec())
        .collect();
    let single = solve(&octahedron, 1, &options(Metric::Haversine));
    assert!(
        (single.cost() / EARTH - (-1.0 / 3f64.sqrt()).acos()).abs() < 1e-9 && !single.is_optimal()
    );

    let anywhere = |_| vec![360.0 * rng.f64(), (2.0 * rng.f64() - 1.0).asin().to_degrees()];
    let world: Cloud = (0..500).map(anywhere).collect();
    let mut previous = PI * EARTH;
    for k in 1..5 {
        let cover = solve(&world, k, &options(Metric::Haversine));
        assert!(cover.cost() <= previous * (1.0 + 1e-9) && !cover.is_optimal());
        assert!((cover.lower_bound() / (0.5 * PI * EARTH) - 1.0).abs() < 1e-8);
        previous = cover.cost();
    }

    let towns: Cloud =
        octahedron.iter().flat_map(|p| [p.clone(), travel([p[0], p[1]], [0.0, 0.002])]).collect();
    let cover = solve(&towns, 6, &options(Metric::Haversine));
    assert!(cover.is_optimal() && (cover.cost() / EARTH - 0.006).abs() < 1e-12);
}
