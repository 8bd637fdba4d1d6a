//! What even, linked and valley splits each promise.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::Cloud;
use super::shapes::{self, SHAPES, normal, shape};
use super::splits::{METRICS, grow, grow_in, rules, sizes};
use crate::{Clustering, Input, Split, Tree};

#[test]
fn even_leaves_differ_by_one_row_at_most() {
    let mut rng = Rng::with_seed(8);
    for round in 0..20 * SHAPES {
        let (len, dim) = (rng.usize(2..[40, 400, 3000][round % 3]), rng.usize(1..5));
        let mut points = shape(&mut rng, round / 3, len, dim);
        points.sort_by(|a, b| a.partial_cmp(b).unwrap());
        points.dedup();
        let (count, len) = (rng.usize(1..50), points.len());
        for (rules, leaves) in [
            (rules(Split::Even).with_max_clusters(count), count.min(len)),
            (
                rules(Split::Even).with_max_size((count * len).div_ceil(60) as f64),
                len.div_ceil((count * len).div_ceil(60)),
            ),
            (rules(Split::Even).with_max_depth(3), len.min(8)),
        ] {
            let sizes = sizes(&grow(&points, rules));
            assert!(
                sizes.len() == leaves && sizes[0] <= sizes[leaves - 1] + 1,
                "{rules:?}, {sizes:?}"
            );
        }
    }
}

#[test]
fn even_leaves_of_weighted_rows_stay_light_and_few() {
    let mut rng = Rng::with_seed(9);
    let rows = shapes::gaussian(&mut rng, 3000, 2).concat();
    let weights: Vec<f64> = (0..3000).map(|_| normal(&mut rng).exp()).collect();
    let total: f64 = weights.iter().sum();
    for fewest in [3.0, 12.0, 40.0] {
        let rules = rules(Split::Even).with_max_size(total / (fewest - 0.01));
        let tree =
            Input::new(&rows, 2).with_weights(&weights).tree(&rules, &Default::default()).unwrap();
        assert!(tree.leaves().clusters().all(|leaf| Some(leaf.weight) <= rules.max_size));
        assert!(sizes(&tree).len() as f64 <= 1.1 * fewest + 1.0, "{fewest}: {:?}", sizes(&tree));
    }
}

/// Whether the labels of the first points are those of `truth`, but for their names and for outliers.
fn agrees(tree: &Tree, truth: impl Iterator<Item = usize>) -> bool {
    let pairs: BTreeSet<(u32, usize)> = tree
        .leaves()
        .labels()
        .iter()
        .copied()
        .zip(truth)
        .filter(|pair| pair.0 != Clustering::OUTLIER)
        .collect();
    pairs.len() == sizes(tree).len()
        && pairs.iter().map(|pair| pair.1).collect::<BTreeSet<_>>().len() == pairs.len()
}

#[test]
fn linked_splits_find_rings_with_or_without_their_number() {
    let mut rng = Rng::with_seed(10);
    // The rings are equally dense.
    let ring_of = |row: usize| [0, 1, 1, 2, 2, 2][row % 6];
    let ring = |row: usize| {
        let (radius, turn) =
            (1.0 + ring_of(row) as f64 + 0.3 * rng.f64(), std::f64::consts::TAU * rng.f64());
        vec![radius * turn.cos(), radius * turn.sin()]
    };
    let points: Cloud = (0..4500).map(ring).collect();
    for (metric, rules) in METRICS.into_iter().flat_map(|metric| {
        [(metric, rules(Split::Linked)), (metric, rules(Split::Linked).with_max_clusters(3))]
    }) {
        assert!(agrees(&grow_in(metric, &points, rules), (0..4500).map(ring_of)), "{rules:?}");
    }
}

#[test]
fn one_blob_mostly_stays_one_cluster_and_twenty_that_touch_do_not() {
    let mut rng = Rng::with_seed(11);
    for (dim, len, is_flat) in [1, 2, 3, 10]
        .into_iter()
        .flat_map(|dim| [100, 1000, 5000].map(|len| [(dim, len, false), (dim, len, true)]))
        .flatten()
    {
        let mut is_one = |_: &u8| {
            let points = (0..len)
                .map(|_| {
                    (0..dim).map(|_| if is_flat { rng.f64() } else { normal(&mut rng) }).collect()
                })
                .collect();
            sizes(&grow(&points, rules(Split::Linked))).len() == 1
        };
        let ones = (0..20).filter(&mut is_one).count();
        assert!(ones >= 18, "{ones} of 20, for {len} points of {dim} dimensions; flat: {is_flat}");
    }
    let blob = |row: usize| {
        [row % 5, row / 5 % 4].map(|step| 4.5 * step as f64 + normal(&mut rng)).to_vec()
    };
    let count = sizes(&grow(&(0..4000).map(blob).collect(), rules(Split::Linked))).len();
    assert!((18..=22).contains(&count), "{count}");
}

#[test]
fn scattered_rows_between_tight_sites_are_background() {
    let mut rng = Rng::with_seed(12);
    for (len, dim) in [(600, 2), (4000, 2), (4000, 5), (100_000, 2)] {
        let site = |row: usize| {
            (0..dim)
                .map(|axis| {
                    [row % 3, row / 3 % 2, 0][axis.min(2)] as f64 * 30.0
                        + 20.0
                        + 0.3 * normal(&mut rng)
                })
                .collect()
        };
        let mut points: Cloud = (0..len).map(site).collect();
        points.extend((0..len / 20).map(|_| (0..dim).map(|_| 100.0 * rng.f64()).collect()));
        let tree = grow(&points, rules(Split::Linked));
        let (of_sites, scattered) = tree.leaves().labels().split_at(len);
        let outliers =
            |labels: &[u32]| labels.iter().filter(|&&label| label == Clustering::OUTLIER).count();
        assert!(agrees(&tree, (0..len).map(|row| row % 6)), "{len}: {:?}", sizes(&tree));
        assert!(
            outliers(of_sites) <= len / 50 && outliers(scattered) >= scattered.len() * 4 / 5,
            "{len}"
        );
    }
}

#[test]
fn valley_splits_see_bands_small_clusters_and_past_far_points() {
    let (mut rng, valley) = (Rng::with_seed(13), rules(Split::Valley).with_max_clusters(2));
    let band = |row: usize| vec![60.0 * rng.f64(), (row % 2) as f64 + 0.1 * normal(&mut rng)];
    assert!(agrees(&grow(&(0..2000).map(band).collect(), valley), (0..2000).map(|row| row % 2)));
    for (len, far, distance) in [(10_000, 30, 10.0), (200_000, 1, 1000.0), (50_000, 20, 100.0)] {
        let mut points = shapes::gaussian(&mut rng, len + far, 2);
        points[len..].iter_mut().for_each(|point| point[0] += distance);
        assert!(
            agrees(&grow(&points, valley), (0..len + far).map(|row| row / len)),
            "{len}, {far}"
        );
    }
    for split in [Split::Valley, Split::Linked] {
        let town = |row: usize| {
            [row % 3, row % 3 / 2].map(|step| step as f64 + 0.02 * normal(&mut rng)).to_vec()
        };
        let points: Cloud = (0..300).map(town).chain([vec![-300.0, 40.0]]).collect();
        assert!(agrees(
            &grow(&points, rules(split).with_max_clusters(3).with_min_leaf(20)),
            (0..300).map(|row| row % 3)
        ));
    }
}
