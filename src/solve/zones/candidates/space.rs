//! Range queries on a k-d tree, with lengths in the metric of a kind of ball. Each query charges
//! its work.

use std::marker::PhantomData;
use std::ops::ControlFlow;
use std::sync::OnceLock;

use crate::geometry::{Ball, KdTree, Metric, Nearest, Points, mark_within};
use crate::solve::work;
use crate::util::bits::{self, Bits, ones};
use crate::util::{Budget, Stop};

pub(crate) struct Space<'a, B> {
    pub points: Points<'a>,
    /// It is built when a query first needs it.
    tree: OnceLock<KdTree>,
    kind: PhantomData<B>,
}

impl<'a, B: Ball> Space<'a, B> {
    pub fn new(points: Points<'a>) -> Self {
        Self { points, tree: OnceLock::new(), kind: PhantomData }
    }

    fn tree(&self) -> &KdTree {
        self.tree.get_or_init(|| KdTree::new(self.points, B::IS_ROUND))
    }

    /// Whether the points are so few that a vector scan of all is quicker than the tree.
    fn is_scanned(&self) -> bool {
        B::IS_ROUND && self.points.len() <= Bits::BITS as usize
    }

    fn scan(&self, position: &[f64], length: f64, budget: &mut Budget) -> Bits {
        budget.note(self.points.size() + work::distance_work(self.points.dim()));
        mark_within(self.points, position, B::chord(length))
    }

    pub fn position(&self, point: usize) -> Vec<f64> {
        self.points.point(point).collect()
    }

    /// Visits the points within a length of a position, with their straight distances.
    pub fn each_within(
        &self,
        position: &[f64],
        length: f64,
        budget: &mut Budget,
        mut visit: impl FnMut(usize, f64),
    ) {
        if self.is_scanned() {
            let found = self.scan(position, length, budget);
            budget.note(found.count_ones() as usize * work::distance_work(position.len()));
            return ones(found).for_each(|point| visit(point, self.chord_to(point, position)));
        }
        let read = self.tree().within(position, B::chord(length), |point, chord| {
            visit(point as usize, chord);
            ControlFlow::Continue(())
        });
        budget.note(work::SCALAR_COORDINATE * read);
    }

    /// The points within a length of a position, in order.
    pub fn within(&self, position: &[f64], length: f64, budget: &mut Budget) -> Vec<u32> {
        if self.is_scanned() {
            return bits::listed(self.scan(position, length, budget));
        }
        let mut found = Vec::new();
        self.each_within(position, length, budget, |point, _| found.push(point as u32));
        found.sort_unstable();
        budget.note(work::sort(found.len(), 0));
        found
    }

    /// Greedy thinning: marks each of `points` that is not within `spacing` of an earlier marked
    /// one.
    pub fn choose_apart(
        &self,
        points: &[u32],
        spacing: f64,
        is_chosen: &mut [bool],
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let mut is_near_one = vec![false; is_chosen.len()];
        for point in points.iter().map(|&point| point as usize) {
            if !is_near_one[point] {
                is_chosen[point] = true;
                self.each_within(&self.position(point), spacing, budget, |near, _| {
                    is_near_one[near] = true
                });
                budget.check_stop()?;
            }
        }
        Ok(())
    }

    /// The `most` nearest points within a length of one point, nearest first.
    pub fn nearest(&self, point: usize, length: f64, most: usize, budget: &mut Budget) -> Vec<u32> {
        let mut nearest = Nearest::new(most);
        self.each_within(&self.position(point), length, budget, |near, chord| {
            nearest.offer(chord, near as u32)
        });
        nearest.found().iter().map(|&(_, near)| near).collect()
    }

    /// The `most` nearest points to a position, nearest first, each with its distance.
    pub fn several_nearest_to(
        &self,
        position: &[f64],
        most: usize,
    ) -> impl Iterator<Item = (usize, f64)> {
        let mut nearest = Nearest::new(most);
        self.tree().nearest(position, &mut nearest);
        let length = |raw: f64| B::arc(if B::IS_ROUND { raw.sqrt() } else { raw });
        nearest.into_found().into_iter().map(move |(raw, point)| (point as usize, length(raw)))
    }

    pub fn nearest_to(&self, position: &[f64]) -> Option<(usize, f64)> {
        self.several_nearest_to(position, 1).next()
    }

    /// The straight distance of a point from a position.
    pub fn chord_to(&self, point: usize, position: &[f64]) -> f64 {
        let metric = if B::IS_ROUND { Metric::Euclidean } else { Metric::Chebyshev };
        metric.distance(self.points, point, position)
    }

    /// Whether two points lie within a straight distance of each other.
    #[inline]
    pub fn are_within(&self, a: usize, b: usize, chord: f64) -> bool {
        if B::IS_ROUND {
            return self.points.squared_distance(a, b) <= chord * chord;
        }
        self.points.point(a).zip(self.points.point(b)).all(|(a, b)| (a - b).abs() <= chord)
    }

    /// The points that a ball covers.
    pub fn covered_by(&self, ball: &B, budget: &mut Budget) -> Vec<u32> {
        /// More than the slack of any ball, relatively.
        const MARGIN: f64 = 1e-6;
        if self.is_scanned() {
            let mut words = [0; 2];
            budget.note(self.points.size() + work::distance_work(self.points.dim()));
            ball.mark_covered(self.points, &mut words);
            return bits::listed(bits::of_words(words));
        }
        let mut covered = Vec::new();
        let position = ball.position();
        let rounding = 4.0 * f64::EPSILON * position.iter().map(|value| value.abs()).sum::<f64>();
        let length = ball.cost().max(ball.reach()) * (1.0 + MARGIN) + rounding;
        // On the sphere a position is rounded as a unit vector is.
        let length = length + if B::LARGEST.is_finite() { 8.0 * f64::EPSILON } else { 0.0 };
        self.each_within(&position, length, budget, |point, _| {
            if ball.covers(self.points, point) {
                covered.push(point as u32);
            }
        });
        covered
    }

    /// How many points lie within a length of one, counted up to `most`.
    pub fn count_within(
        &self,
        point: usize,
        length: f64,
        most: usize,
        budget: &mut Budget,
    ) -> usize {
        self.count_around(&self.position(point), length, most, budget)
    }

    /// The same for any position.
    pub fn count_around(
        &self,
        position: &[f64],
        length: f64,
        most: usize,
        budget: &mut Budget,
    ) -> usize {
        if self.is_scanned() {
            return most.min(self.scan(position, length, budget).count_ones() as usize);
        }
        let mut count = 0;
        let read = self.tree().within(position, B::chord(length), |_, _| {
            count += 1;
            if count < most { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        budget.note(work::SCALAR_COORDINATE * read);
        count
    }
}
