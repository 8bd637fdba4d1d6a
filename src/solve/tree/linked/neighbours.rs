//! The nearest neighbours of a group's points. A large group is sampled, and each other point follows
//! the nearest point of the sample.

use super::rows::{Frame, Rows};
use super::sample::{Leader, Lists, Sample};
use crate::geometry::PointBuf;
use crate::solve::tree::hyperplane::{rough_radius, selection_in_space};
use crate::solve::tree::splitter::Task;
use crate::solve::work;
use crate::util::{Abort, Method, quantile};

/// The neighbours of each point. More give steadier densities, but link across thinner gaps and
/// take longer.
pub(super) const NEIGHBOURS: usize = 16;
/// The sizes of the sample, which is as small as shows the group's structure. A larger sample
/// resolves thinner gaps, in proportionally more time and memory.
const SAMPLES: [usize; 3] = [1 << 16, 1 << 18, 1 << 20];
/// A sample is too small if the other points huddle around it: if [`HUDDLED`] of them lie as near
/// to it as [`NEAR_BY_CHANCE`] of evenly spread points would. A lower share finds fewer small
/// clusters beside large ones, and enlarges the sample for more groups that do not need it.
const NEAR_BY_CHANCE: f64 = 0.01;
const HUDDLED: f64 = 0.1;
/// A point of a larger sample takes the memory of this many nodes of the tree.
const NODES_A_POINT: usize = 4;
/// The dimension is judged from this many points. More are steadier, and slower.
const JUDGES: usize = 512;

/// Its points are those of the sample, in units of the group's radius.
pub(super) struct Neighbours {
    pub points: Rows,
    /// The position of each in the group, and the weight of the rows there.
    pub drawn: Vec<u32>,
    pub weights: Vec<f64>,
    /// How many neighbours each has.
    pub count: usize,
    /// Their distances and positions, nearest first.
    pub lists: Lists,
    /// For each point of the group.
    pub leaders: Vec<Leader>,
}

impl Neighbours {
    /// The group must have two points or more.
    pub fn find(task: &Task) -> Result<Self, Abort> {
        let mut on_sphere = PointBuf::default();
        let all = selection_in_space(task.group.points, task.options.metric, &mut on_sphere);
        let frame = &Frame::new(all, rough_radius(all).clamp(f64::MIN_POSITIVE, f64::MAX));
        let mut own = Self::of_sample(task, frame, SAMPLES[0])?;
        for &size in &SAMPLES[1..] {
            if !own.is_too_coarse() {
                break;
            }
            if NODES_A_POINT * (size.min(all.len()) - SAMPLES[0]) > task.most_nodes {
                return Err(Abort::OutOfMemory);
            }
            drop(own);
            own = Self::of_sample(task, frame, size)?;
        }
        Ok(own)
    }

    pub fn len(&self) -> usize {
        self.weights.len()
    }

    pub fn of(&self, point: usize) -> &[(f64, u32)] {
        &self.lists[point * self.count..][..self.count]
    }

    /// The dimension that the points fill, judged between two ranks of neighbours, from 1.
    pub fn dimension(&self, near: usize, far: usize) -> f64 {
        let ratios = (0..self.len()).step_by(self.len().div_ceil(JUDGES));
        let ratios = ratios.map(|point| self.of(point)[far - 1].0 / self.of(point)[near - 1].0);
        dimension(near, far, ratios).min(self.points.dim as f64)
    }

    fn is_too_coarse(&self) -> bool {
        let followers = self.leaders.len() - self.len();
        if followers == 0 {
            return false;
        }
        // Small clusters distort the growth of the first distances, and of a few of the last.
        let near = NEIGHBOURS * 3 / 4;
        let growth = |point| self.of(point)[NEIGHBOURS - 1].0 / self.of(point)[near - 1].0;
        let usual = quantile((0..self.len()).map(growth), 0.5);
        let dim = dimension(near, NEIGHBOURS, [usual].into_iter());
        let share = libm::pow(NEAR_BY_CHANCE / NEIGHBOURS as f64, 1.0 / dim);
        let is_near = |leader: &&Leader| {
            f64::from(leader.distance) < share * self.of(leader.point as usize)[NEIGHBOURS - 1].0
        };
        let near = self.leaders.iter().filter(is_near).count() - self.len();
        near as f64 > HUDDLED * followers as f64
    }

    fn of_sample(task: &Task, frame: &Frame, size: usize) -> Result<Self, Abort> {
        let sample = Sample::draw(frame, size, task.control);
        let count = NEIGHBOURS.min(sample.drawn.len() - 1);
        let work = work::neighbours(sample.drawn.len(), frame.all.dim(), count);
        task.control.record(Method::NeighbourGraph, work, None);
        let (points, lists, leaders) = sample.search(count)?;
        let weights = sample.drawn.iter().map(|&point| task.group.weight(point as usize)).collect();
        Ok(Self { points, drawn: sample.drawn, weights, count, lists, leaders })
    }
}

/// The maximum-likelihood estimate of a dimension by Levina and Bickel, from some points' distances
/// to their neighbour `far` over those to their neighbour `near`. In d dimensions the logarithm of
/// the distance grows by 1 / jd from the neighbour j to the next.
pub(super) fn dimension(near: usize, far: usize, ratios: impl Iterator<Item = f64>) -> f64 {
    let expected: f64 = (near..far).map(|rank| 1.0 / rank as f64).sum();
    let (sum, count) =
        ratios.fold((0.0, 0.0), |(sum, count), ratio| (sum + libm::log(ratio), count + 1.0));
    // `max` also replaces NaN.
    (expected * count / sum).max(1.0)
}
