//! Turns the result of a search into a [`Clustering`]: it measures the balls in the user's
//! coordinates, puts the labels in order, and checks the proof against the measured cost.

use super::clustering::{Balls, Cluster, Clustering, label_order};
use super::group::{Group, GroupBuf, members};
use super::options::{MAX_K, Options};
use super::outcome::Outcome;
use super::raw_cover::RawCover;
use super::request::Request;
use super::rounding;
use crate::geometry::{Metric, OUTLIER, PointBuf, Points, kernel, rename_labels};
use crate::util::Abort;

/// A finished search is a proof if the measured cost is within this fraction of the search's own. That
/// is half of what "exact" allows, and the rest is for ties.
const PROOF_TOLERANCE: f64 = 5e-10;
/// The bound of an unproven cover is lowered by this fraction, to be true after rounding.
pub(super) const BOUND_MARGIN: f64 = 1e-9;

/// Finds the smallest ball around a group, in the user's coordinates.
pub(crate) trait Encloser {
    /// Of the options, it reads only the metric.
    fn enclose(&mut self, request: Request) -> Result<Cluster<'_>, Abort>;
}

/// Scratch memory for labelling one cover after another without allocating.
#[derive(Debug, Default)]
pub(super) struct Labeller {
    /// The balls in the order of the search.
    measured: Balls,
    sizes_and_radii: Vec<(u32, f64)>,
    distances: Vec<f64>,
    /// The measured balls in the order of labels, and the place of each in that order.
    order: Vec<u32>,
    ranks: Vec<u32>,
    lowest: Vec<usize>,
}

impl Labeller {
    /// Measures the balls, drops empty ones, and numbers the rest. It takes the labels out of `raw`,
    /// and reuses the memory of `balls`. The result still needs [`judge`].
    pub fn label(
        &mut self,
        raw: &mut RawCover,
        group: Group,
        metric: Metric,
        mut balls: Balls,
    ) -> Clustering {
        let points = group.points;
        let mut labels = std::mem::take(&mut raw.labels);
        self.measure(points, &labels, &mut raw.centers, metric);
        let mut outliers = points.len() - self.measured.sizes.iter().sum::<u32>() as usize;
        if outliers > 0 {
            outliers -= self.take_in_outliers(points, &mut labels, metric);
        }
        if !group.weights.is_empty() {
            self.weigh(group, &labels);
        }
        self.rank(points, &labels);
        balls.clear();
        for &label in &self.order {
            balls.push(self.measured.get(label as usize));
        }
        if !self.order.iter().copied().eq(0..self.order.len() as u32) {
            rename_labels(&mut labels, &self.ranks);
        }
        let outlier_weight = group.total() - self.measured.weights.iter().sum::<f64>();
        let mut cover =
            Clustering { labels, balls, outliers, outlier_weight, ..Clustering::default() };
        let is_one_ball = cover.balls.len() == 1 && outliers == 0;
        cover.enclosing_radius =
            if is_one_ball { cover.cost() } else { raw.enclosing_radius.max(cover.cost()) };
        cover
    }

    /// Measures each ball's radius from its centre as that will be reported.
    fn measure(&mut self, points: Points, labels: &[u32], centers: &mut [f64], metric: Metric) {
        // Adding 0 turns -0 into 0, so that it cannot matter which of two equal points came first.
        centers.iter_mut().for_each(|value| *value += 0.0);
        metric.measure(points, labels, centers, &mut self.sizes_and_radii, &mut self.distances);
        self.measured.clear();
        for (&(size, radius), center) in
            self.sizes_and_radii.iter().zip(centers.chunks_exact(points.dim()))
        {
            self.measured.push(Cluster::unweighted(size as usize, radius, center));
        }
    }

    /// Labels the outliers that the rounding of a centre has brought into its ball. Returns their number.
    fn take_in_outliers(&mut self, points: Points, labels: &mut [u32], metric: Metric) -> usize {
        let mut count = 0;
        for (index, label) in labels.iter_mut().enumerate().filter(|(_, label)| **label == OUTLIER)
        {
            let holds = |&ball: &usize| {
                let Cluster { size, radius, center, .. } = self.measured.get(ball);
                size > 0 && metric.distance(points, index, center) <= radius
            };
            if let Some(ball) = (0..self.measured.len()).find(holds) {
                *label = ball as u32;
                self.measured.sizes[ball] += 1;
                self.measured.weights[ball] += 1.0;
                count += 1;
            }
        }
        count
    }

    fn weigh(&mut self, group: Group, labels: &[u32]) {
        /// Adding this leaves a whole number below it in the low bits, and a sum of integers vectorises.
        const SHIFT: f64 = (1u64 << 52) as f64;
        let units = |weight: &f64| (weight + SHIFT).to_bits().wrapping_sub(SHIFT.to_bits());
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for (ball, sum) in (0..).zip(&mut self.measured.weights) {
                    let own = |(weight, &label)| if label == ball { units(weight) } else { 0 };
                    let rows = group.weights.iter().zip(labels);
                    *sum = rows.map(own).fold(0, u64::wrapping_add) as f64;
                }
            },
        );
    }

    /// Fills `order` with the balls that have points, and `ranks` with their places in it.
    fn rank(&mut self, points: Points, labels: &[u32]) {
        self.find_lowest(points, labels);
        let weights = &self.measured.weights;
        self.order.clear();
        self.order.extend((0..weights.len() as u32).filter(|&label| weights[label as usize] > 0.0));
        self.order.sort_unstable_by(|&a, &b| {
            let [a, b] = [a as usize, b as usize];
            label_order([weights[a], weights[b]], || points.compare(self.lowest[a], self.lowest[b]))
        });
        self.ranks.clear();
        self.ranks.resize(weights.len(), 0);
        for (rank, &label) in (0..).zip(&self.order) {
            self.ranks[label as usize] = rank;
        }
    }

    /// Finds the lowest point of each ball that has the same weight as another.
    fn find_lowest(&mut self, points: Points, labels: &[u32]) {
        const { assert!(MAX_K <= u64::BITS as usize) };
        let weights = &self.measured.weights;
        let mut tied = 0u64;
        for (label, weight) in weights.iter().enumerate() {
            tied |= u64::from(weights.iter().filter(|&other| other == weight).count() > 1) << label;
        }
        if tied == 0 {
            return;
        }
        self.lowest.clear();
        self.lowest.resize(weights.len(), usize::MAX);
        for (index, &label) in labels.iter().enumerate() {
            if tied.unbounded_shr(label) & 1 != 0 {
                let lowest = &mut self.lowest[label as usize];
                *lowest = if *lowest == usize::MAX { index } else { points.lower(*lowest, index) };
            }
        }
    }
}

/// Gives each ball of a radius below `blur` the smallest ball of its own points.
pub(super) fn sharpen(
    cover: &mut Clustering,
    blur: f64,
    request: Request,
    encloser: &mut impl Encloser,
) -> Result<(), Abort> {
    for label in 0..cover.balls.len() {
        if cover.balls.radii[label] < blur {
            let mut members = PointBuf::default();
            members.select(request.group.points, &cover.labels, label as u32);
            let ball = encloser
                .enclose(Request { group: Group::unweighted(members.view()), ..request })?;
            cover.balls.set(label, ball.center, ball.radius);
        }
    }
    Ok(())
}

/// Sets the objective, the lower bound and the proof of a measured cover. A finished search counts as a
/// proof only if the measured cost agrees with its own.
pub(super) fn judge(cover: &mut Clustering, raw: &RawCover, options: &Options) {
    let ball_cost = options.ball_cost.map_or(0.0, |cost| cost.of(cover.enclosing_radius));
    let objective = cover.cost() + ball_cost * cover.balls.len() as f64;
    let bound = match raw.outcome {
        Outcome::Proven(_) => raw.cost + ball_cost * raw.count as f64,
        Outcome::Bounded(bound) => bound + ball_cost,
    };
    let rounding =
        || cover.clusters().map(|ball| rounding::of_ball(options.metric, ball)).sum::<f64>();
    let excess = objective * (1.0 - PROOF_TOLERANCE) - bound;
    let agrees = || objective <= bound || excess <= 0.0 || excess <= rounding();
    cover.settled_by = match raw.outcome {
        Outcome::Proven(method) if agrees() => Some(method),
        Outcome::Proven(_) | Outcome::Bounded(_) => None,
    };
    cover.objective = Some(objective);
    cover.lower_bound =
        if cover.is_optimal() { objective } else { bound.min(objective) * (1.0 - BOUND_MARGIN) };
}

/// The clustering of some labels below `count`, each with the smallest ball around its points.
pub(crate) fn enclose_clusters(
    labels: Vec<u32>,
    count: usize,
    request: Request,
    encloser: &mut dyn Encloser,
) -> Result<Clustering, Abort> {
    let mut cover = Clustering::default();
    cover.balls.reserve(count, request.group.points.dim());
    let mut own = GroupBuf::default();
    for rows in members(&labels, count) {
        request.control.check()?;
        own.gather(request.group, &rows);
        cover.balls.push(encloser.enclose(Request { group: own.view(), ..request })?);
    }
    cover.labels = labels;
    cover.outlier_weight = request.group.total() - cover.balls.weights.iter().sum::<f64>();
    cover.recount();
    cover.sort_clusters(request.group.points, |_| true);
    Ok(cover)
}
