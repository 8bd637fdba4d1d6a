//! Repair: turns the cover of a subset into one of all points, by row-weighting local search that
//! adds a ball when it is stuck. It proves nothing.
//!
//! A move takes time in proportion to its ball's points, and in a crowd few of those matter. So the
//! balls move on a working set, which grows by the points that they miss (constraint generation).

use super::RowWeighting;
use crate::geometry::Ball;
use crate::solve::group::GroupBuf;
use crate::solve::work;
use crate::solve::zones::candidates::Space;
use crate::solve::zones::problem::ZoneProblem;
use crate::util::{Budget, Stop, sort_by_float};

/// Missed points join the working set at least this fraction of the radius apart. Closer ones would
/// take fewer rounds, and make each move slower.
const SPACING: f64 = 0.5;
/// A ball is added after this many moves in a row that leave no fewer points uncovered. More would
/// add fewer needless balls, and take longer where a ball is needed.
const PATIENCE: usize = 200;

pub(crate) struct Repair<'a, B> {
    problem: ZoneProblem<'a>,
    space: &'a Space<'a, B>,
    is_working: Vec<bool>,
}

pub(crate) struct Repaired {
    /// The clusters of a cover of all points; `None` if that would take too many balls.
    pub clusters: Option<Vec<Vec<u32>>>,
    /// The points for which balls had to give up others. A subset with them likely needs more balls.
    pub contested: Vec<u32>,
}

impl<'a, B: Ball> Repair<'a, B> {
    pub fn new(problem: ZoneProblem<'a>, space: &'a Space<'a, B>) -> Self {
        let is_working = vec![false; space.points.len()];
        Self { problem, space, is_working }
    }

    /// Repairs some clusters that each fit a ball. It gives up at `too_many` balls.
    pub fn run(
        &mut self,
        mut clusters: Vec<Vec<u32>>,
        too_many: usize,
        budget: &mut Budget,
    ) -> Result<Repaired, Stop> {
        let mut contested = Vec::new();
        clusters.iter().flatten().for_each(|&point| self.is_working[point as usize] = true);
        while clusters.len() < too_many {
            let (held, missed) = self.widen(&clusters, budget)?;
            if missed.is_empty() {
                return Ok(Repaired { clusters: Some(held), contested });
            }
            let spacing = SPACING * self.problem.radius;
            self.space.choose_apart(&missed, spacing, &mut self.is_working, budget)?;
            clusters = self.cover_working_set(&held, too_many, &mut contested, budget)?;
        }
        Ok(Repaired { clusters: None, contested })
    }

    /// All points that the centre of each cluster reaches; and the others, farthest from a centre first.
    fn widen(
        &self,
        clusters: &[Vec<u32>],
        budget: &mut Budget,
    ) -> Result<(Vec<Vec<u32>>, Vec<u32>), Stop> {
        /// A missed point's distance is measured up to this many radii. Farther points tie, and a
        /// larger value would make each lookup slower.
        const SEEN: f64 = 1.25;
        const HELD: f64 = -1.0;
        let demand = self.problem.demand();
        let mut distances = vec![f64::MAX; self.is_working.len()];
        let mut held = Vec::new();
        let is_within_reach = demand.reach_test::<B>();
        for members in clusters {
            let center = B::around_subset(self.space.points, members, budget)?.position();
            let mut reached = members.clone();
            members.iter().for_each(|&point| distances[point as usize] = HELD);
            self.space.each_within(&center, SEEN * demand.radius, budget, |point, chord| {
                let is_reached = is_within_reach(point, chord);
                distances[point] = if is_reached { HELD } else { chord.min(distances[point]) };
                if is_reached && members.binary_search(&(point as u32)).is_err() {
                    reached.push(point as u32);
                }
            });
            held.push(reached);
        }
        let mut missed: Vec<u32> = (0..distances.len() as u32)
            .filter(|&point| distances[point as usize] != HELD)
            .collect();
        sort_by_float(&mut missed, |&point| -distances[point as usize]);
        budget
            .charge(work::sort(missed.len(), 0) + 4 * work::SCALAR_COORDINATE * distances.len())?;
        Ok((held, missed))
    }

    /// Moves the balls until they cover the working set. Returns the working points of each,
    /// sorted. Each time that it adds a ball, it appends the points of raised row weight to
    /// `contested`.
    fn cover_working_set(
        &mut self,
        held: &[Vec<u32>],
        too_many: usize,
        contested: &mut Vec<u32>,
        budget: &mut Budget,
    ) -> Result<Vec<Vec<u32>>, Stop> {
        let points: Vec<u32> = (0..self.is_working.len() as u32)
            .filter(|&point| self.is_working[point as usize])
            .collect();
        let mut subset = GroupBuf::default();
        let mut reaches = Vec::new();
        let problem = self.problem.on_some(&points, &mut subset, &mut reaches);
        let in_subset = |members: &Vec<u32>| {
            let working = members.iter().filter(|&&point| self.is_working[point as usize]);
            working.map(|point| points.partition_point(|other| other < point) as u32).collect()
        };
        let clusters = held.iter().map(in_subset).collect();
        let space = Space::<B>::new(problem.group.points);
        budget.charge(8 * work::sort(points.len(), space.points.dim()))?;
        let mut search = RowWeighting::new(problem, &space, clusters, budget);
        let mut fewest_open = usize::MAX;
        let mut idle = 0;
        while let Some(&open) = search.tally.open().first()
            && search.balls.len() < too_many
        {
            idle = if search.tally.open().len() < fewest_open { 0 } else { idle + 1 };
            fewest_open = fewest_open.min(search.tally.open().len());
            if idle < PATIENCE {
                search.step()?;
                continue;
            }
            let is_contested = |&own: &u32| search.tally.row_weight(own) > 1;
            let own = (0..points.len() as u32).filter(is_contested);
            contested.extend(own.map(|own| points[own as usize]));
            let ball = search.tally.add_ball();
            search.balls.push(ball);
            search.replace(ball, vec![open]);
            fewest_open = usize::MAX;
        }
        let in_whole = |mut members: Vec<u32>| {
            members.sort_unstable();
            members.into_iter().map(|own| points[own as usize]).collect()
        };
        let clusters = search.tally.into_clusters().into_iter();
        Ok(clusters.filter(|members| !members.is_empty()).map(in_whole).collect())
    }
}
