//! Turns rough balls into a feasible cover, like one step of trimmed k-means: assign the points,
//! leave out those that save most radius, and fit each ball to the rest.

use std::cmp::Reverse;

use super::knapsack::{self, Rim};
use crate::geometry::{Ball, Distance, Owners, Points, Site, kernel};
use crate::solve::group::{Group, GroupBuf};
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Cancelled, Control, Method, Ordered, parallel, without_limit};

/// A ball's radius is tried at up to this many evenly spaced ranks of its points, and wherever it
/// has fallen by [`RIM_STEP`]. More choices give a slightly better radius and a slower knapsack.
const EVEN_RIMS: usize = 512;
const RIM_STEP: f64 = 0.01;
/// From this many coordinates, the balls are fitted in parallel. Smaller groups do not repay a
/// second thread.
const PARALLEL_SIZE: usize = 1 << 15;

/// A point and its distance from a centre. The farthest comes first in their order.
type Member = (Reverse<Ordered>, u32);

fn distance_of((Reverse(distance), _): &Member) -> f64 {
    distance.value()
}

/// Puts the outermost members in order, as many as could be left out and one more.
fn sort_outermost(members: &mut [Member], spare_points: usize) -> &[Member] {
    let count = (spare_points + 1).min(members.len());
    if count < members.len() {
        members.select_nth_unstable(count);
    }
    members[..count].sort_unstable();
    &members[..count]
}

/// The radii worth trying for one ball, from the widest on.
fn rims_of(members: &mut [Member], problem: Problem) -> Vec<Rim> {
    let len = members.len();
    let outermost = sort_outermost(members, problem.spare_points);
    let stride = outermost.len().div_ceil(EVEN_RIMS);
    let mut rims = Vec::<Rim>::new();
    let mut left_out = 0.0;
    for (points, member) in outermost.iter().enumerate() {
        let radius = distance_of(member);
        let weight = problem.weight(member.1 as usize);
        let is_last = left_out + weight > problem.outliers;
        let is_new = |last: &Rim| {
            let is_due = is_last || points >= last.points + stride;
            radius < last.radius * if is_due { 1.0 } else { 1.0 - RIM_STEP }
        };
        if rims.last().is_none_or(is_new) {
            rims.push(Rim { radius, left_out, points });
        }
        if is_last {
            return rims;
        }
        left_out += weight;
    }
    // All of its points can be left out.
    if rims.last().is_none_or(|last| last.radius > 0.0) {
        rims.push(Rim { radius: 0.0, left_out, points: len });
    }
    rims
}

#[derive(Default)]
pub(super) struct Trim {
    owners: Owners,
    /// The points of each ball.
    members: Vec<Vec<Member>>,
}

impl Trim {
    /// Assigns the points to the sites, and chooses the radius of each.
    pub fn choose_rims<B: Ball>(&mut self, problem: Problem, sites: &[Site<B>]) -> Vec<Rim> {
        self.owners.find(sites, problem.points);
        self.members.resize_with(sites.len(), Vec::new);
        self.members.iter_mut().for_each(Vec::clear);
        for (point, (&site, &distance)) in
            (0..).zip(self.owners.sites.iter().zip(&self.owners.distances))
        {
            self.members[site as usize].push((Reverse(Ordered::new(distance)), point));
        }
        let rims = parallel::map(&mut self.members, least_task(problem), |members| {
            rims_of(members, problem)
        });
        let present: Vec<f64> = sites.iter().map(|site| site.radius).collect();
        knapsack::choose(&rims, &present, problem.outliers)
    }

    /// A cover by one ball near each site, or none where all its points are left out.
    pub fn fit<B: Ball>(
        &mut self,
        problem: Problem,
        sites: &[Site<B>],
        control: &Control,
    ) -> Result<Vec<B>, Cancelled> {
        control.record(Method::SingleLinkage, Self::work(problem), None);
        let rims = self.choose_rims(problem, sites);
        let fit = |(members, rim): (&Vec<Member>, Rim)| {
            if rim.points == members.len() {
                return None;
            }
            let mut own = GroupBuf::default();
            own.gather(problem.group(), &members.iter().map(|member| member.1).collect::<Vec<_>>());
            Some(fit_one(own.view(), rim, control))
        };
        let balls = parallel::map(self.members.iter().zip(rims), least_task(problem), fit);
        balls.into_iter().flatten().collect()
    }

    /// The work of [`Self::fit`].
    pub fn work(problem: Problem) -> u64 {
        (work::nearest(problem.points, problem.k)
            + work::sort(problem.points.len(), problem.points.dim())) as u64
    }
}

/// The fewest balls in one parallel task.
fn least_task(problem: Problem) -> usize {
    if problem.points.size() >= PARALLEL_SIZE { 1 } else { usize::MAX }
}

/// A small ball around the points of a group, but for the weight that `rim` leaves out. The points
/// that it leaves out come first.
fn fit_one<B: Ball>(group: Group, rim: Rim, control: &Control) -> Result<B, Cancelled> {
    let kept = rim.points..group.points.len();
    let ball =
        without_limit(control, |budget| B::around(group.points.slice(kept.clone()), budget))?;
    if rim.points == 0 {
        return Ok(ball);
    }
    // The centre of a smallest ball is pulled towards the stray points on its rim, so refitting
    // keeps them. Trimming around the mean avoids that, and is tried too.
    let total: f64 = kept.clone().map(|index| group.weight(index)).sum();
    let mean = |axis: usize| {
        let column = group.points.column(axis);
        let moment = |index: usize| group.weight(index) * (column[index] - column[kept.start]);
        column[kept.start] + kept.clone().map(moment).sum::<f64>() / total
    };
    let mean: Vec<f64> = (0..group.points.dim()).map(mean).collect();
    let other = around_nearest(group, &B::at(Points::single(&mean), 0), rim.left_out, control)?;
    Ok(if other.cost() < ball.cost() { other } else { ball })
}

/// The smallest ball around the points of a group, but for some weight of the farthest from a centre.
fn around_nearest<B: Ball>(
    group: Group,
    center: &B,
    mut spare: f64,
    control: &Control,
) -> Result<B, Cancelled> {
    let mut distances = vec![0.0; group.points.len()];
    kernel::active().fill(&Distance(center), group.points, &mut distances);
    let mut members: Vec<Member> =
        distances.into_iter().map(|distance| Reverse(Ordered::new(distance))).zip(0..).collect();
    let most = (spare as usize).min(members.len() - 1);
    let fits = |member: &&Member| {
        spare -= group.weight(member.1 as usize);
        spare >= 0.0
    };
    let left_out = sort_outermost(&mut members, most)[..most].iter().take_while(fits).count();
    let kept = group
        .points
        .gathered(&members[left_out..].iter().map(|member| member.1).collect::<Vec<_>>());
    without_limit(control, |budget| B::around(kept.view(), budget))
}
