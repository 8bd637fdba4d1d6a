//! Groups that are solved in passes, with tiny working sets and samples, against the solver that holds
//! them whole.

use std::cell::Cell;

use fastrand::Rng;

use super::shapes::{self, shape};
use super::{Cloud, assert_exact, assert_valid, naive, options, solve};
use crate::error::Result;
use crate::geometry::PointBuf;
use crate::solve::Memory;
use crate::solve::passes::{Block, Memo, Pass, PassRequest, Rows, Tally};
use crate::util::Control;
use crate::{Amount, Clustering, Input, Metric, Options, Split, TreeRules};

/// Rows in parts of one size, each with a tally of its own, as on the executors of a cluster.
struct Parts<'a> {
    points: &'a PointBuf,
    size: usize,
    passes: Cell<usize>,
}

impl Rows for Parts<'_> {
    fn count(&self) -> usize {
        self.points.len()
    }

    fn tally(&self, pass: &Pass) -> Result<Tally> {
        self.passes.set(self.passes.get() + 1);
        let mut all = pass.start();
        for start in (0..self.count()).step_by(self.size) {
            let points = self.points.view().slice(start..self.count().min(start + self.size));
            let mut own = pass.start();
            pass.add(&mut own, Block { points, weights: None }, &Memo::new(), Control::plain())?;
            all.merge(own);
        }
        Ok(all)
    }
}

/// A valid cover of all points, and the passes that it took.
fn cover(
    cloud: &Cloud,
    k: usize,
    options: &Options,
    capacity: usize,
    part: usize,
) -> (Clustering, usize) {
    let (dim, control) = (cloud[0].len(), Control::plain());
    let points = &PointBuf::from_rows(&cloud.concat(), dim);
    let rows = &Parts { points, size: part, passes: Cell::new(0) };
    let request =
        PassRequest { rows, dim, is_weighted: false, options, memory: Memory::default(), control };
    let mut fitted = request.cover(k, capacity, false).unwrap();
    let all = Block { points: points.view(), weights: None };
    fitted.cover.labels =
        all.labels(&fitted.model, options.metric, 1, &Memo::new(), control).unwrap();
    assert_valid(cloud, &fitted.cover, options.metric);
    (fitted.cover, rows.passes.get())
}

#[test]
fn a_proof_is_the_optimum_and_a_bound_is_true_however_the_rows_are_shared_out() {
    let mut rng = Rng::with_seed(1);
    let mut proven = 0;
    for round in 0..300 {
        let metric = [Metric::Euclidean, Metric::Chebyshev][round % 7 % 2];
        let (dim, k, capacity) = (rng.usize(1..=3), rng.usize(1..=3), rng.usize(8..400));
        let mut points = shape(&mut rng, round, 400, dim);
        let mut options = options(metric);
        options.ball_cost = [None, None, Some(Amount::Percent(3.0))][rng.usize(..3)];
        let whole = solve(&points, k, &options);
        let (found, _) = cover(&points, k, &options, capacity, 400);
        if found.is_optimal() {
            assert_exact(found.objective(), whole.objective(), &points);
            proven += 1;
        }
        assert!(found.lower_bound() <= whole.objective() * (1.0 + 1e-9), "{round}");
        assert!(found.cost() <= found.enclosing_radius());
        rng.shuffle(&mut points);
        assert_eq!(cover(&points, k, &options, capacity, rng.usize(1..50)).0.balls, found.balls);
    }
    assert!((200..300).contains(&proven), "{proven}");
}

#[test]
fn round_data_takes_few_passes_and_a_dense_line_a_bounded_number() {
    let round =
        shapes::map(&shapes::gaussian(&mut Rng::with_seed(2), 20_000, 2), |value| 9.0 * value);
    let line: Cloud = (0..20_000).map(|step| vec![f64::from(step) / 1000.0, 0.0]).collect();
    for metric in [Metric::Euclidean, Metric::Haversine] {
        for (points, is_proven, most_passes) in [(&round, true, 5), (&line, false, 18)] {
            let (found, passes) = cover(points, 3, &options(metric), 400, 5000);
            assert!(found.is_optimal() == is_proven && passes <= most_passes, "{passes}");
            assert!(found.lower_bound() > 0.9 * found.cost());
        }
    }
}

#[test]
fn each_node_of_a_sampled_tree_has_the_smallest_ball_of_all_its_rows() {
    let mut rng = Rng::with_seed(3);
    for round in 0..60 {
        let split =
            [Split::Valley, Split::Linked, Split::Even, Split::Weighted, Split::Exact][round % 5];
        let points = shape(&mut rng, round / 5, 1500, 2);
        let rules = TreeRules::default().with_split(split).with_max_clusters(6).with_sample(100);
        let tree = crate::tree(&points.concat(), 2, &rules, &Options::default()).unwrap();
        assert_valid(&points, tree.leaves(), Metric::Euclidean);
        assert!(!tree.leaves().is_optimal());
        let nodes = Vec::from_iter(tree.nodes());
        let mut members = vec![Cloud::new(); nodes.len()];
        for (point, &label) in points.iter().zip(tree.leaves().labels()) {
            let leaf = nodes.iter().position(|node| node.label == Some(label));
            std::iter::successors(leaf, |&node| nodes[node].parent)
                .for_each(|node| members[node].push(point.clone()));
        }
        for (node, own) in nodes.iter().zip(&members) {
            assert_eq!(node.ball.size, own.len());
            let distances =
                own.iter().map(|point| naive::distance(Metric::Euclidean, point, node.ball.center));
            assert_exact(distances.fold(0.0, f64::max), node.ball.radius, own);
            assert_exact(node.ball.radius, solve(own, 1, &Options::default()).cost(), own);
        }
    }
}

#[test]
fn a_heavy_point_is_in_every_sample_as_a_weight_or_as_copies() {
    let rules = TreeRules::default().with_split(Split::Even).with_max_clusters(2).with_sample(200);
    for seed in 0..10 {
        let mut values = shapes::gaussian(&mut Rng::with_seed(seed), 5000, 2).concat();
        values[..2].fill(9.0);
        let mut weights = vec![1.0; 5000];
        weights[0] = 9000.0;
        let weighted =
            Input::new(&values, 2).with_weights(&weights).tree(&rules, &Options::default());
        values.resize(2 * (4999 + 9000), 9.0);
        for tree in [weighted, Input::new(&values, 2).tree(&rules, &Options::default())] {
            assert!(tree.unwrap().leaves().clusters().next().unwrap().weight < 9020.0);
        }
    }
}
