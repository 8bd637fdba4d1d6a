//! Solves a group without holding it: draws a sample, fits that, and passes over all rows with its model.
//!
//! [`cover`] repeats the last two steps until the cover of a few points is proven to be that of all.
//! [`tree`] fits once, and its passes count and enclose the rows. The rows are behind [`Rows`], so the same
//! code serves a slice, a spill file and the executors of Spark.

mod cover;
mod moments;
mod pass;
mod rows;
mod sample;
mod tree;

use self::moments::{ClusterMoments, scale_factors};
use self::pass::Space;
pub(crate) use self::pass::{Block, Memo, Pass, Tally};
pub(crate) use self::rows::{Blocks, Failure, HeldRows, LocalRows, PassProgress, Rows, block_rows};
use self::sample::Sample;
use super::clustering::{Cluster, Clustering};
use super::decision_tree::DecisionTree;
use super::description::{CurvePoint, Description, GivenRows, Means};
use super::memory::Memory;
use super::options::{Options, Split};
use super::outcome::SettledBy;
use super::rounding;
use super::scaling::Scaling;
use super::tree::{Tree, TreeSettings};
use crate::error::Error;
use crate::geometry::{Metric, PointBuf};
use crate::util::{Cancelled, Control};

/// A ball still counts as that of its working set if all rows are within this fraction beyond its rim. It
/// is what the tolerances for ties and for proofs leave of 1e-9, halved.
const GROWTH_TOLERANCE: f64 = 5e-11;
/// The sample of a cover is drawn again only if equal rows leave less than this part of it. A smaller
/// sample takes more rounds, and drawing takes a pass.
const LEAST_PART_OF_SAMPLE: usize = 64;

/// One group, with all that governs its search.
#[derive(Clone, Copy)]
pub(crate) struct PassRequest<'a> {
    pub rows: &'a dyn Rows,
    pub dim: usize,
    pub is_weighted: bool,
    pub options: &'a Options,
    /// It is for the working set or the sample.
    pub memory: Memory,
    pub control: &'a Control<'a>,
}

/// The result for all rows.
pub(crate) struct Fitted {
    /// The number of valid rows.
    pub valid: usize,
    /// Only one of the two is filled. Its balls are those of all rows, and its labels those of `known`.
    pub cover: Clustering,
    pub tree: Tree,
    /// It leads every row to its cluster, which is the one label of each leaf.
    pub model: DecisionTree,
    pub known: KnownRows,
    /// Whether it is unproven for want of all rows: a cover whose rounds ran out, or any tree.
    pub lacks_rows: bool,
    /// The covers for k = 1, 2, ... below that of the result, if they were asked for.
    smaller: Vec<cover::Covered>,
    space: Space,
}

/// The points that are known of a group. They stand in for its rows in a picture, and where labels are kept.
pub(crate) struct KnownRows {
    pub points: PointBuf,
    /// Those of each cluster add up to the weight of its rows.
    pub weights: Vec<f64>,
}

/// What `describe` and a curve want of a result.
pub(crate) struct Described {
    pub description: Description,
    pub means: Means,
    pub curve: Vec<CurvePoint>,
}

/// Whether rows at up to a distance from its centre lie outside a ball by more than rounding.
fn has_grown(metric: Metric, ball: Cluster, distance: f64) -> bool {
    distance > ball.radius * (1.0 + GROWTH_TOLERANCE) + rounding::of_ball(metric, ball)
}

impl PassRequest<'_> {
    fn space(&self) -> Result<Space, Failure> {
        let factors = self.options.scale.map(|_| scale_factors(self.rows, self.dim)).transpose()?;
        Ok(Space { metric: self.options.metric, factors: factors.unwrap_or_default() })
    }

    /// Covers all rows with at most k balls, holding `capacity` points at a time. With `is_on_curve` it also
    /// does so for each smaller k. The options must have neither outliers nor a largest radius.
    pub fn cover(self, k: usize, capacity: usize, is_on_curve: bool) -> Result<Fitted, Failure> {
        let size = capacity.div_ceil(2);
        let sample = Sample::draw(self.rows, self.dim, size.div_ceil(LEAST_PART_OF_SAMPLE), size)?;
        let mut fitted = Fitted::without_clusters(&sample, self.space()?);
        if sample.points.len() > 0 {
            fitted.smaller = cover::covers(self, &fitted.space, &sample, capacity, k, is_on_curve)?;
            let last = fitted.smaller.remove(fitted.smaller.len() - 1);
            fitted.cover = last.cover;
            fitted.lacks_rows = last.has_run_out;
            fitted.take_model(last.model, sample, &last.found, self.control)?;
        }
        Ok(fitted)
    }

    /// The tree of a sample of about `size` points, with the balls and counts of all rows.
    pub fn tree(self, size: usize, settings: TreeSettings) -> Result<Fitted, Failure> {
        let sample = Sample::draw_with_heavy_points(self.rows, self.dim, size)?;
        let mut fitted = Fitted::without_clusters(&sample, self.space()?);
        if sample.points.len() > 0 {
            let grown = tree::tree(self, &fitted.space, &sample, settings)?;
            fitted.cover = grown.tree.leaves.clone();
            fitted.tree = grown.tree;
            fitted.lacks_rows = true;
            fitted.take_model(grown.model, sample, &grown.found, self.control)?;
        }
        fitted.tree.leaves = std::mem::take(&mut fitted.cover);
        Ok(fitted)
    }
}

/// The tree of a sample of valid rows, with the labels of them all, and its centres in their units.
pub(super) fn tree_in_memory(
    block: Block,
    size: usize,
    settings: TreeSettings,
) -> Result<Tree, Error> {
    let TreeSettings { options, memory, control, .. } = settings;
    let held = HeldRows::new(block);
    let rows = &LocalRows::new(&held, usize::MAX, control, &|_| ());
    let (dim, is_weighted) = (block.points.dim(), block.weights.is_some());
    let request = PassRequest { rows, dim, is_weighted, options, memory, control };
    let Fitted { mut tree, model, known, space, .. } = request.tree(size, settings)?;
    tree.leaves.labels = rows.labels(&model, space.metric)?;
    Scaling::with_factors(known.points.view(), space.factors).restore_tree(&mut tree);
    Ok(tree)
}

impl Fitted {
    /// That of a group in which no row weighs anything.
    fn without_clusters(sample: &Sample, space: Space) -> Self {
        let settled_by = Some(SettledBy::NoSearch);
        let mut model = DecisionTree::default();
        model.factors = space.factors[..].into();
        let mut points = PointBuf::default();
        points.clear(sample.points.view().dim());
        Self {
            valid: sample.valid,
            cover: Clustering { settled_by, outliers: sample.valid, ..Clustering::default() },
            tree: Tree::default(),
            model,
            known: KnownRows { points, weights: Vec::new() },
            lacks_rows: false,
            smaller: Vec::new(),
            space,
        }
    }

    /// Takes the model of its cover, and labels and weighs the sample and the points that passes have `found`.
    fn take_model(
        &mut self,
        mut model: DecisionTree,
        sample: Sample,
        found: &[f64],
        control: &Control,
    ) -> Result<(), Cancelled> {
        model.factors = std::mem::take(&mut self.model.factors);
        let Sample { mut points, mut weights, share, .. } = sample;
        let heaviest = weights.iter().copied().fold(0.0, f64::max);
        weights.iter_mut().for_each(|weight| *weight = (*weight / heaviest).max(f64::MIN_POSITIVE));
        // A point that was found stands for itself alone, and one that was drawn for many.
        let alone = (weights.iter().copied().fold(1.0, f64::min) * share).max(f64::MIN_POSITIVE);
        points.extend(PointBuf::from_rows(found, points.view().dim()).view());
        weights.resize(points.len(), alone);
        let block = Block { points: points.view(), weights: None };
        self.cover.labels = block.labels(&model, self.space.metric, 1, &Memo::new(), control)?;
        let totals = &self.cover.balls.weights;
        let mut sums = vec![0.0; totals.len()];
        let clusters = || self.cover.labels.iter().map(|&label| label as usize);
        for (cluster, weight) in clusters().zip(&weights).filter(|entry| entry.0 < totals.len()) {
            sums[cluster] += weight;
        }
        for (cluster, weight) in clusters().zip(&mut weights) {
            *weight =
                totals.get(cluster).map_or(0.0, |all| *weight / sums[cluster] * all.min(f64::MAX));
        }
        self.known = KnownRows { points, weights };
        self.model = model;
        Ok(())
    }

    /// Describes the result by more passes. The means and the curve stay empty unless they are wanted.
    pub fn describe(
        &self,
        rows: &dyn Rows,
        is_tree: bool,
        wants_means: bool,
        wants_curve: bool,
    ) -> Result<Described, Failure> {
        let Space { metric, factors } = &self.space;
        let known = GivenRows {
            points: self.known.points.view(),
            weights: None,
            sites: None,
            metric: *metric,
            factors,
        };
        let cover = if is_tree { self.tree.leaves() } else { &self.cover };
        let smaller = self.smaller.iter().map(|one| (&one.cover, &one.model));
        let covers = Vec::from_iter([(cover, &self.model)].into_iter().chain(smaller));
        let moments = ClusterMoments::of(rows, &self.space, known, &covers)?;
        let (description, squares) = moments[0].describe(known);
        let means = wants_means.then(|| moments[0].means(rows, &self.space, known)).transpose()?;
        let last = CurvePoint::of(cover, description);
        let mut curve = Vec::new();
        if wants_curve && is_tree {
            // Whatever the split, no level of a sample's tree is proven.
            curve = self.tree.curve(Split::Valley, last, &squares);
        } else if wants_curve {
            let point = |(one, moments): (&cover::Covered, &ClusterMoments)| {
                CurvePoint::of(&one.cover, moments.describe(known).0)
            };
            curve.extend(self.smaller.iter().zip(&moments[1..]).map(point).chain([last]));
            CurvePoint::share_bounds(&mut curve);
        }
        Ok(Described { description, means: means.unwrap_or_default(), curve })
    }
}
