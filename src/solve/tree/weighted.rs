//! Weighted splits: the separator with the least sum of weight times radius.

use super::cut::Cut;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::solve::clustering::{Balls, Cluster};
use crate::solve::decision_tree::Located;
use crate::solve::dispatch::{Answer, Question};
use crate::solve::group::GroupBuf;
use crate::solve::sum_radii;
use crate::util::Abort;

pub(super) struct Weighted;

pub(super) struct WeightedSplit {
    /// The side of each of the node's points.
    sides: Vec<u32>,
    balls: Balls,
    /// Empty if a single point was split off for want of a cut.
    normal: Vec<f64>,
}

impl Splitter for Weighted {
    type Rows = Vec<u32>;
    type Plan = WeightedSplit;
    type Scratch = GroupBuf;

    fn root(&self, task: &Task) -> Vec<u32> {
        (0..task.group.points.len() as u32).collect()
    }

    fn members(&self, rows: &Vec<u32>) -> impl Iterator<Item = usize> {
        rows.iter().map(|&row| row as usize)
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<GroupBuf>,
        rows: &mut Vec<u32>,
        ball: Cluster,
    ) -> Result<Option<Planned<WeightedSplit>>, Abort> {
        let Worker { solver, scratch, .. } = worker;
        scratch.gather(task.group, rows);
        let least = task.limits.least_side;
        let split = Question::SumOfRadii(sum_radii::Task::WeightedSplit { least });
        let Answer { cover, work, is_forced, normal, .. } =
            solver.solve(split, task.request(scratch.view()))?;
        if cover.balls.weights.get(1).is_none_or(|&lighter| lighter < least) {
            return Ok(None);
        }
        let price = |ball: Cluster| ball.weight * ball.radius;
        let after: f64 = cover.clusters().map(price).sum();
        let score = if is_forced { 0.0 } else { (price(ball) - after).max(0.0) };
        if !task.limits.is_worth(score / price(ball)) {
            return Ok(None);
        }
        let plan = WeightedSplit { sides: cover.labels, balls: cover.balls, normal };
        Ok(Some(Planned { score, plan, work }))
    }

    fn divide(
        &self,
        task: &Task,
        _: &mut Worker<GroupBuf>,
        all: Vec<u32>,
        ball: Cluster,
        WeightedSplit { sides, balls, normal }: WeightedSplit,
    ) -> Result<Halves<Vec<u32>>, Abort> {
        let mut rows = [0, 1].map(|side| Vec::with_capacity(balls.get(side).size));
        for (row, side) in all.into_iter().zip(sides) {
            rows[side as usize].push(row);
        }

        // Placing the plane takes another pass over the points.
        let has_plane = task.needs_cuts && !normal.is_empty();
        let cut = if has_plane { plane(task, &rows, ball, normal) } else { Cut::Balls };
        Ok(Halves { rows, balls, cut, is_proven: false })
    }
}

/// The plane across a normal that lies in the middle of the gap between two sides.
fn plane(task: &Task, sides: &[Vec<u32>; 2], ball: Cluster, normal: Vec<f64>) -> Cut {
    let [first, second] = sides.each_ref().map(|rows| {
        let point =
            |&row: &u32| Located::new(task.options.metric, task.group.whole().points, row as usize);
        let projections = rows.iter().map(|row| point(row).projection(&normal, ball.center));
        projections.fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], projection| {
            [low.min(projection), high.max(projection)]
        })
    });
    if first[0] <= second[0] {
        return Cut::Plane { normal, projection: first[1].midpoint(second[0]) };
    }
    let mut cut = Cut::Plane { normal, projection: second[1].midpoint(first[0]) };
    cut.flip();
    cut
}
