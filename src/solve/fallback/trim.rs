//! Covers with many outliers, where a proof is out of reach and the start decides the quality.
//!
//! It starts from a cover of the points that lie in dense places, and then takes turns: leave out
//! the rows that save most radius, and fit the balls to the rest.

use crate::geometry::{Ball, Distance, Halt, Meter, PointBuf, Points, kernel, label_by_nearest};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::{Allowance, work};
use crate::solve::engine::Engine;
use crate::solve::instance::{Budget, Instance};

/// Savings a row that differ by less than this part tie, and the later choice wins, so that evenly
/// spaced points go in one step.
const NEAR_TIE: f64 = 1e-3;

/// How sparse a place is shows in a sample of the rows, of this many at least and at most.
const SAMPLE: [usize; 2] = [32, 512];
/// The neighbour that counts is this many past those that the outliers alone could be.
const NEIGHBOURS: usize = 3;
/// Turns seldom gain after this many.
const MAX_TURNS: usize = 8;

#[derive(Default)]
pub(super) struct Trim<B> {
    /// The points but for the sparsest, of as many rows as may be outliers.
    dense: PointBuf,
    engine: Box<Engine<B>>,
}

fn dense_points<B: Ball>(instance: Instance, meter: &mut Meter) -> Result<PointBuf, Halt> {
    let (points, mut sample) = (instance.points, PointBuf::default());
    let rows: u64 = (0..points.len()).map(|index| instance.weight(index)).sum();
    let affordable = meter.left() / 2 / work::nearest_in_sample(points, 1) as u64;
    let size = affordable.clamp(SAMPLE[0] as u64, SAMPLE[1] as u64).min(rows);
    meter.charge(work::nearest_in_sample(points, size as usize))?;
    sample.clear(points.dim());
    let mut passed = 0;
    for index in 0..points.len() {
        passed += instance.weight(index);
        // The middle rows of equal runs, as the ends are where outliers are.
        while (2 * sample.len() as u64 + 1) * rows < 2 * passed * size {
            sample.push(points.point(index));
        }
    }
    let neighbour = ((size * instance.outliers / rows) as usize + NEIGHBOURS)
        .min(sample.len() / (instance.k + 3));
    let mut distances = vec![0.0; sample.len()];
    let mut sparseness = |index: usize| {
        kernel::active().fill(&Distance(&B::at(points, index)), sample.view(), &mut distances);
        *distances.select_nth_unstable_by(neighbour, f64::total_cmp).1
    };
    let mut order: Vec<(f64, u32)> =
        (0..points.len()).map(|index| (sparseness(index), index as u32)).collect();
    order.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut left = instance.outliers;
    order.retain(|entry| {
        left.checked_sub(instance.weight(entry.1 as usize)).map(|fewer| left = fewer).is_none()
    });
    let mut kept: Vec<u32> = order.into_iter().map(|entry| entry.1).collect();
    kept.sort_unstable();
    sample.gather(points, &kept);
    Ok(sample)
}

/// The points of each ball, farthest first, with their distances from its centre.
fn members_by_distance<B: Ball>(points: Points, balls: &[B]) -> Vec<Vec<(f64, u32)>> {
    let (mut labels, mut distances) = (Vec::new(), vec![0.0; points.len()]);
    label_by_nearest(balls, points, &mut labels);
    let members = |(label, ball): (u32, &B)| {
        kernel::active().fill(&Distance(ball), points, &mut distances);
        let own = (0..).zip(&labels).filter(|entry| *entry.1 == label);
        let mut own: Vec<(f64, u32)> =
            own.map(|(index, _)| (distances[index as usize], index)).collect();
        own.sort_by(|a, b| b.0.total_cmp(&a.0));
        own
    };
    (0..).zip(balls).map(members).collect()
}

/// The points that each ball keeps, once the outliers are taken from the rims: again and again, the
/// run of outermost points that saves most radius for each row.
fn trimmed<B: Ball>(
    instance: Instance,
    balls: &[B],
    meter: &mut Meter,
) -> Result<Vec<PointBuf>, Halt> {
    meter.charge(work::sort(instance.points.len(), instance.points.dim() * balls.len()))?;
    let members = members_by_distance(instance.points, balls);
    let (mut starts, mut left) = (vec![0; balls.len()], instance.outliers);
    loop {
        let (mut choice, mut most) = (None, 0.0);
        for (label, own) in members.iter().enumerate() {
            let (own, mut rows) = (&own[starts[label]..], 0);
            for count in 1..own.len() {
                rows += instance.weight(own[count - 1].1 as usize);
                if rows > left {
                    break;
                }
                let saving = (own[0].0 - own[count].0) / rows as f64;
                if saving >= most * (1.0 - NEAR_TIE) && saving > 0.0 {
                    (choice, most) = (Some((label, count, rows)), saving.max(most));
                }
            }
            meter.charge(3 * work::SCALAR_COORDINATE * own.len().min(left as usize))?;
        }
        let Some((label, count, rows)) = choice else { break };
        (starts[label], left) = (starts[label] + count, left - rows);
    }
    let kept = |(own, start): (&Vec<(f64, u32)>, usize)| {
        let mut kept = PointBuf::default();
        kept.gather(instance.points, &own[start..].iter().map(|entry| entry.1).collect::<Vec<_>>());
        kept
    };
    Ok(members.iter().zip(starts).map(kept).filter(|kept| kept.len() > 0).collect())
}

/// A ball of radius 0 at the mean of some points.
fn at_mean<B: Ball>(points: Points) -> B {
    let mean =
        |axis: usize| points.column(axis).iter().map(|value| value / points.len() as f64).sum();
    B::at(Points::single(&(0..points.dim()).map(mean).collect::<Vec<f64>>()), 0)
}

impl<B: Ball> Trim<B> {
    pub fn improve(
        &mut self,
        instance: Instance,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        self.take_turns(instance, best.balls.clone(), best, meter)?;
        if self.dense.len() == 0 {
            self.dense = dense_points::<B>(instance, meter)?;
        }
        let dense = std::mem::take(&mut self.dense);
        let start = self.cover(dense.view(), instance.k, meter);
        self.dense = dense;
        self.take_turns(instance, start?, best, meter)?;

        let (mut outside, mut inliers) = (Vec::new(), PointBuf::default());
        instance.measure_outside(&best.balls, &mut outside, meter)?;
        inliers.gather(
            instance.points,
            &(0..outside.len() as u32)
                .filter(|&index| outside[index as usize] <= 0.0)
                .collect::<Vec<_>>(),
        );
        let start = self.cover(inliers.view(), instance.k, meter)?;
        self.take_turns(instance, start, best, meter)
    }

    /// A good cover of all of some points, for a quarter of what is left.
    fn cover(&mut self, points: Points, k: usize, meter: &mut Meter) -> Result<Vec<B>, Halt> {
        let share = meter.left() / 4;
        self.engine.start(points, meter)?;
        meter.charge(share as usize)?;
        let unlimited = meter.with_allowance(u64::MAX);
        self.engine.cover(points, Budget::balls(k), Allowance::within(share), unlimited)?;
        Ok(self.engine.best.balls.clone())
    }

    fn take_turns(
        &self,
        instance: Instance,
        mut balls: Vec<B>,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        instance.offer(&balls, best, meter);
        let mut last = f64::INFINITY;
        for turn in 0..MAX_TURNS {
            let kept = trimmed(instance, &balls, meter)?;
            balls.clear();
            for members in &kept {
                let mut ball = B::default();
                ball.enclose(members.view(), meter)?;
                balls.push(ball);
            }
            instance.offer(&balls, best, meter);
            let cost = balls.iter().map(B::cost).sum();
            if turn > 1 && cost >= last {
                break;
            }
            last = cost;
            // The centre of a smallest ball leans towards its outliers, and a mean does not. Only
            // balls of one size can stand for each other, so the means serve a single ball alone.
            if turn == 0 && balls.len() == 1 {
                balls = vec![at_mean(kept[0].view())];
            }
        }
        Ok(())
    }
}
