//! The neighbours, the joining and the bridges against plain versions.

use fastrand::Rng;

use super::bridges::bridges;
use super::graph::{Graph, count_of, decayed, renumbered};
use super::joining::{Cut, Joining, Part, PartOf, Rule};
use super::neighbours::Neighbours;
use super::rows::{Frame, Precision, Rows};
use super::sample::{Leader, Sample};
use crate::geometry::{PointBuf, Points};
use crate::util::{Control, UnionFind, scatter, sort_by_float};

fn rows_of(points: Points) -> Rows {
    let all = Vec::from_iter(0..points.len() as u32);
    Rows::of(&Frame::new(points.into(), 1.0), &all, Precision::Double)
}

fn graph_of(rng: &mut Rng, len: usize, count: usize) -> Graph {
    let points = PointBuf::from_rows(&Vec::from_iter((0..2 * len).map(|_| rng.f64())), 2);
    let list = |point: usize| {
        let others = (0..len).filter(|&other| other != point);
        let link =
            |other: usize| (points.view().squared_distance(point, other).sqrt(), other as u32);
        let mut list = Vec::from_iter(others.map(link));
        sort_by_float(&mut list, |link| link.0);
        list.into_iter().take(count)
    };
    let lists = (0..len).flat_map(list).collect();
    let drawn = Vec::from_iter(0..len as u32);
    let leaders = drawn.iter().map(|&point| Leader { point, distance: 0.0 }).collect();
    Graph::new(Neighbours {
        points: rows_of(points.view()),
        drawn,
        weights: vec![1.0; len],
        count,
        lists,
        leaders,
    })
}

/// The strongest cut goes first, and one join in three is refused.
struct Capricious;

fn is_refused(points: impl Iterator<Item = u32>) -> bool {
    scatter(points.sum::<u32>() as usize).is_multiple_of(3)
}

impl Rule for Capricious {
    fn priority(&self, _: [&Part; 2], cut: &Cut) -> Option<f64> {
        Some(cut.strength)
    }

    fn refuses(&mut self, parts: [&Part; 2], part_of: PartOf) -> bool {
        for (side, part) in parts.iter().enumerate() {
            assert!(part.points.iter().all(|&point| part_of(point as usize) == Some(side)));
        }
        is_refused(parts.iter().flat_map(|part| part.points.iter().copied()))
    }
}

/// The same, with every sum made afresh from the links of the points.
fn plain_parts(graph: &Graph, mut labels: Vec<u32>) -> Vec<u32> {
    let links =
        (0..graph.len()).flat_map(|point| graph.links(point).map(move |link| (point, link)));
    let mut links =
        Vec::from_iter(links.map(|(point, link)| ([point, link.other], link.strength, 0)));
    let count = count_of(&labels);
    loop {
        let mut sums = vec![[0.0; 2]; count * count];
        let mut refused_sizes = vec![0; count * count];
        let pair = |ends: [usize; 2]| labels[ends[0]] as usize * count + labels[ends[1]] as usize;
        for &(ends, strength, refused_size) in &links {
            sums[pair(ends)][0] += strength;
            sums[pair(ends)][1] += if refused_size > 0 { strength } else { 0.0 };
            refused_sizes[pair(ends)] = refused_sizes[pair(ends)].max(refused_size);
        }
        let size = |part: usize| labels.iter().filter(|&&label| label as usize == part).count();
        let smaller = |at: usize| size(at / count).min(size(at % count));
        let is_open = |&at: &usize| {
            let [all, refused] = sums[at];
            at / count < at % count
                && all > 0.0
                && (refused <= 0.1 * all || smaller(at) >= 4 * refused_sizes[at])
        };
        let best =
            (0..sums.len()).filter(is_open).max_by(|&a, &b| sums[a][0].total_cmp(&sums[b][0]));
        let Some(best) = best else { return renumbered(labels.into_iter()) };
        let parts = [best / count, best % count].map(|part| part as u32);
        if is_refused((0..labels.len() as u32).filter(|&at| parts.contains(&labels[at as usize]))) {
            for link in &mut links {
                if pair(link.0) == best || pair([link.0[1], link.0[0]]) == best {
                    link.2 = smaller(best);
                }
            }
        } else {
            labels
                .iter_mut()
                .filter(|label| **label == parts[1])
                .for_each(|label| *label = parts[0]);
        }
    }
}

#[test]
fn joins_and_refusals_are_those_of_a_plain_version() {
    let mut rng = Rng::with_seed(1);
    let mut parts = 0;
    for len in (20..400).step_by(19) {
        let graph = graph_of(&mut rng, len, 16);
        let cells = graph.cells();
        let mut joining = Joining::new(&graph, &graph.neighbours.weights, &cells, Control::plain());
        joining.run(1, &mut Capricious).unwrap();
        assert_eq!(joining.labels(), plain_parts(&graph, cells.clone()), "{len}");
        parts += count_of(&joining.labels());
    }
    assert!(parts > 40, "too few joins were refused");
}

#[test]
fn the_bridges_of_single_points_are_a_minimum_spanning_tree() {
    let mut rng = Rng::with_seed(2);
    for len in 2..33 {
        // On a grid many distances are equal.
        let values = Vec::from_iter((0..2 * len).map(|_| f64::from(rng.u8(..9))));
        let points = PointBuf::from_rows(&values, 2);
        let length = |[a, b]: [usize; 2]| points.view().squared_distance(a, b).sqrt();
        let mut pairs = Vec::from_iter((0..len).flat_map(|a| (0..a).map(move |b| [a, b])));
        sort_by_float(&mut pairs, |&pair| length(pair));
        let mut sets = UnionFind::new(len);
        pairs.retain(|pair| {
            let [a, b] = pair.map(|point| sets.find(point));
            (a != b).then(|| sets.attach(a, b)).is_some()
        });
        let cells = Vec::from_iter(0..len as u32);
        let mut found =
            bridges(&rows_of(points.view()), &cells, [].into_iter(), Control::plain()).unwrap();
        sort_by_float(&mut found, |bridge| bridge.1);
        assert!(found.iter().map(|bridge| bridge.1).eq(pairs.into_iter().map(length)), "{len}");
    }
}

/// The distances of one point from all others, in rising order.
fn distances_from(points: Points, point: usize) -> Vec<f64> {
    let others = (0..points.len()).filter(|&other| other != point);
    let mut distances =
        Vec::from_iter(others.map(|other| points.squared_distance(point, other).sqrt()));
    distances.sort_by(f64::total_cmp);
    distances
}

#[test]
fn among_many_points_each_has_a_bridge_to_its_nearest() {
    let mut rng = Rng::with_seed(5);
    let points = PointBuf::from_rows(&Vec::from_iter((0..1200).map(|_| rng.f64())), 2);
    let cells = Vec::from_iter(0..600);
    let found = bridges(&rows_of(points.view()), &cells, [].into_iter(), Control::plain()).unwrap();
    assert_eq!(found.len(), 599);
    for cell in cells {
        let nearest = distances_from(points.view(), cell as usize)[0];
        assert!(
            found.iter().any(|(ends, gap)| ends.contains(&cell) && (gap - nearest).abs() < 1e-12)
        );
    }
}

#[test]
fn the_neighbours_in_few_dimensions_are_the_nearest() {
    let mut rng = Rng::with_seed(3);
    for (round, len) in [2, 3, 9, 16, 17, 18, 33, 100, 511, 513, 700].into_iter().enumerate() {
        // On a grid many distances are equal.
        let dim = 1 + round % 8;
        let values = Vec::from_iter(
            (0..dim * len).map(|_| f64::from(rng.u16(..50)) + rng.f64() * (round % 2) as f64),
        );
        let points = PointBuf::from_rows(&values, dim);
        let (frame, count) = (Frame::new(points.view().into(), 1.0), 16.min(len - 1));
        let (_, lists, _) = Sample::draw(&frame, len, Control::plain()).search(count).unwrap();
        for (point, list) in lists.chunks(count).enumerate() {
            for (&(length, other), nearest) in list.iter().zip(distances_from(points.view(), point))
            {
                let own = points.view().squared_distance(point, other as usize).sqrt();
                assert!(
                    other as usize != point
                        && (own - nearest).abs() < 1e-9
                        && (length - own).abs() < 1e-9
                );
            }
        }
    }
}

#[test]
fn neighbours_and_leaders_in_many_dimensions_are_of_the_own_cluster_at_any_scale() {
    const CLUSTERS: usize = 40;
    let mut rng = Rng::with_seed(4);
    // Half of the clusters are ever farther away.
    for (offset, precision, error) in [
        (0.0, Precision::Half, 0.1),
        (1e2, Precision::Single, 1e-4),
        (1e10, Precision::Double, 1e-4),
    ] {
        let centers = Vec::from_iter(
            (0..20 * CLUSTERS).map(|at| 9.0 * rng.f64() + offset * (at / 20 % 2) as f64),
        );
        let values =
            Vec::from_iter((0..20 * 3600).map(|at| centers[at % centers.len()] + rng.f64()));
        let points = PointBuf::from_rows(&values, 20);
        let frame = Frame::new(points.view().into(), 1.0);
        let sample = Sample::draw(&frame, 2600, Control::plain());
        let (rows, lists, leaders) = sample.search_wide(16, Precision::Half).unwrap();
        assert_eq!(rows.precision(), precision);
        let mut links = Vec::from_iter(
            (0..).zip(leaders).map(|(point, own)| (point, own.point, own.distance.into())),
        );
        for (&point, list) in sample.drawn.iter().zip(lists.chunks(16)) {
            links.extend(list.iter().map(|link| (point, link.1, link.0)));
        }
        for (point, place, length) in links {
            let [point, other] = [point, sample.drawn[place as usize]].map(|at| at as usize);
            assert_eq!(point % CLUSTERS, other % CLUSTERS);
            assert!((length - points.view().squared_distance(point, other).sqrt()).abs() < error);
        }
    }
}

#[test]
fn the_decay_is_exponential() {
    for x in (0..8000).map(|step| step as f32 / 100.0) {
        assert!((f64::from(decayed(x)) * libm::exp(x.into()) - 1.0).abs() < 5e-6, "{x}");
    }
}
