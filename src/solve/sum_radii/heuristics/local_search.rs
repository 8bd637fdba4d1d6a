//! Local search with split and merge moves. It never makes the incumbent worse, and proves nothing.
//!
//! While there are fewer than k balls, it splits the one whose optimal split saves most. It merges
//! two balls if that costs less than the split which the freed ball allows.

use crate::geometry::{Ball, PointBuf, Points};
use crate::solve::group::members;
use crate::solve::sum_radii::incumbent::{Incumbent, PartSolver};
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Budget, Cancelled, Control, Stop, without_limit};

/// A move must save this part of the cost, or rounding could make moves undo each other for ever.
const LEAST_GAIN: f64 = 1e-10;
/// A split gets the work of this many pivots on top of that for its points. In many dimensions the
/// pivots dominate, and with fewer the split would be cut short.
const SPLIT_PIVOTS: u64 = 1000;

/// A ball and its points.
struct Cluster<B> {
    ball: B,
    members: PointBuf,
    /// Its best split, once that is known. The list is empty if no split saves anything.
    halves: Option<Vec<B>>,
    /// Whether taking a point off its rim has gained nothing.
    is_stuck: bool,
}

impl<B: Ball> Cluster<B> {
    fn new(ball: B, members: PointBuf) -> Self {
        Self { ball, members, halves: None, is_stuck: false }
    }

    /// Assigns each point to a ball, and shrinks each ball to its points. It drops uncovered points
    /// and empty balls.
    fn of(balls: &[B], problem: Problem, budget: &mut Budget) -> Result<Vec<Self>, Stop> {
        let mut labels = Vec::new();
        problem.label(balls, &mut labels);
        let mut clusters = Vec::new();
        for (ball, indices) in balls.iter().zip(members(&labels, balls.len())) {
            if !indices.is_empty() {
                let mut cluster = Self::new(ball.clone(), PointBuf::default());
                cluster.members.gather(problem.points, &indices);
                cluster.ball.shrink_to(cluster.members.view(), budget)?;
                clusters.push(cluster);
            }
        }
        Ok(clusters)
    }

    /// What its split saves.
    fn gain(&self) -> f64 {
        match self.halves.as_deref() {
            Some([first, second]) => self.ball.cost() - first.cost() - second.cost(),
            _ => 0.0,
        }
    }
}

fn balls_of<B: Ball>(clusters: &[Cluster<B>]) -> Vec<B> {
    clusters.iter().map(|cluster| cluster.ball.clone()).collect()
}

/// Shrinks overlapping balls until assigning each point to one of them saves nothing more.
/// Otherwise the final labelling would make that saving, and k balls could then come out cheaper
/// than k + 1.
pub(crate) fn tighten<B: Ball>(
    problem: Problem,
    incumbent: &mut Incumbent<B>,
    control: &Control,
) -> Result<(), Cancelled> {
    while any_overlap(&incumbent.balls) {
        let clusters =
            without_limit(control, |budget| Cluster::of(&incumbent.balls, problem, budget))?;
        if !incumbent.offer_cover(&balls_of(&clusters)) {
            break;
        }
    }
    Ok(())
}

fn any_overlap<B: Ball>(balls: &[B]) -> bool {
    balls.iter().enumerate().any(|(position, ball)| {
        let meets = |other: &B| ball.distance_to_center(other) <= ball.reach() + other.reach();
        balls[..position].iter().any(meets)
    })
}

#[derive(Default)]
pub(crate) struct LocalSearch<B> {
    clusters: Vec<Cluster<B>>,
    /// The incumbent's cost when `clusters` was last in step with it.
    cost: f64,
}

/// How a cluster is split: the solver, and the work that it gets for given points.
struct Splitting<'a, B> {
    solver: &'a mut dyn PartSolver<B>,
    work: &'a dyn Fn(Points) -> u64,
}

impl<B: Ball> LocalSearch<B> {
    /// Improves the incumbent within the budget. After that it still gives each unused ball a point
    /// from a rim, which only cancelling stops.
    pub fn improve(
        &mut self,
        problem: Problem,
        solver: &mut dyn PartSolver<B>,
        work_of_split: &dyn Fn(Points) -> u64,
        incumbent: &mut Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Cancelled> {
        let control = budget.control();
        if self.clusters.is_empty() || self.cost != incumbent.cost {
            self.clusters =
                without_limit(control, |budget| Cluster::of(&incumbent.balls, problem, budget))?;
        }
        // If the budget runs out, the moves so far are kept.
        _ = self.exchange(
            problem.k,
            &mut Splitting { solver, work: work_of_split },
            incumbent,
            budget,
        );
        while self.clusters.len() < problem.k
            && without_limit(control, |budget| self.peel_one(budget))?
        {}
        // The incumbent may refuse the clusters, as a tie or for a cap that is too wide. The next k
        // starts from them all the same.
        incumbent.offer_cover(&balls_of(&self.clusters));
        self.cost = incumbent.cost;
        Ok(())
    }

    fn exchange(
        &mut self,
        k: usize,
        splitting: &mut Splitting<B>,
        incumbent: &Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<(), Stop> {
        let least_gain = incumbent.cost * LEAST_GAIN;
        loop {
            let split = self.best_split(splitting, incumbent, budget)?;
            let split = split.filter(|&position| self.clusters[position].gain() > least_gain);
            if let Some(position) = split
                && self.clusters.len() < k
            {
                let Cluster { halves, members, .. } = &self.clusters[position];
                let halves = halves.as_deref().unwrap_or_default();
                let halves = Cluster::of(halves, Problem::plain(members.view(), 2), budget)?;
                self.clusters.splice(position..=position, halves);
            } else if !self.merge(split, least_gain, budget)? {
                return Ok(());
            }
        }
    }

    /// The cluster whose split gains most.
    fn best_split(
        &mut self,
        splitting: &mut Splitting<B>,
        incumbent: &Incumbent<B>,
        budget: &mut Budget,
    ) -> Result<Option<usize>, Stop> {
        let mut choice = None;
        let mut most = 0.0;
        for (position, cluster) in self.clusters.iter_mut().enumerate() {
            let ball = &cluster.ball;
            let members = cluster.members.view();
            if cluster.halves.is_none() && ball.cost() > most {
                let mut split = Incumbent::default();
                split.reset_within(incumbent, ball.cost());
                let work = (splitting.work)(members) + SPLIT_PIVOTS * ball.work() as u64;
                // If the work runs out, the best split so far will do.
                _ = budget.within(work, |budget| {
                    splitting.solver.optimize(members, Some(ball), 2, &mut split, budget)
                });
                budget.check_stop()?;
                cluster.halves = Some(split.balls);
            }
            if cluster.gain() > most {
                choice = Some(position);
                most = cluster.gain();
            }
        }
        Ok(choice)
    }

    /// Makes the best merge that lowers the cost, alone or together with the split of the cluster
    /// `split`. Returns whether there was one.
    fn merge(
        &mut self,
        split: Option<usize>,
        least_gain: f64,
        budget: &mut Budget,
    ) -> Result<bool, Stop> {
        let count = self.clusters.len();
        let dim = self.clusters[0].members.view().dim();
        budget.charge(work::SCALAR_COORDINATE * count * count * dim)?;
        let mut choice = None;
        let mut least_loss =
            split.map_or(0.0, |position| self.clusters[position].gain()) - least_gain;
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let is_split = split == Some(a) || split == Some(b);
            let most_loss = if is_split { least_loss.min(-least_gain) } else { least_loss };
            let pair = [&self.clusters[a], &self.clusters[b]];
            if let Some(merged) = merged(pair, most_loss, budget)? {
                least_loss = merged.ball.cost() - pair[0].ball.cost() - pair[1].ball.cost();
                choice = Some((a, b, merged));
            }
        }
        let Some((a, b, merged)) = choice else { return Ok(false) };
        self.clusters[b] = merged;
        self.clusters.remove(a);
        Ok(true)
    }

    /// Takes the largest ball that is not stuck, and gives its outermost point a ball of its own if
    /// that saves anything. Returns false if no ball is left to try.
    fn peel_one(&mut self, budget: &mut Budget) -> Result<bool, Stop> {
        let open = self.clusters.iter_mut().filter(|one| !one.is_stuck && one.ball.cost() > 0.0);
        let largest = open.reduce(|a, b| if b.ball.cost() > a.ball.cost() { b } else { a });
        let Some(cluster) = largest else { return Ok(false) };
        let members = cluster.members.view();
        let point = cluster.ball.outermost(members) as u32;
        let others: Vec<u32> = (0..members.len() as u32).filter(|&index| index != point).collect();
        let mut rest = PointBuf::default();
        let mut single = PointBuf::default();
        rest.gather(members, &others);
        single.gather(members, &[point]);
        let mut ball = cluster.ball.clone();
        ball.shrink_to(rest.view(), budget)?;
        if ball.cost() >= cluster.ball.cost() * (1.0 - LEAST_GAIN) {
            cluster.is_stuck = true;
        } else {
            *cluster = Cluster::new(ball, rest);
            self.clusters.push(Cluster::new(B::at(single.view(), 0), single));
        }
        Ok(true)
    }
}

/// The union of two clusters, if its radius is less than the sum of theirs plus `most_loss`.
fn merged<B: Ball>(
    [a, b]: [&Cluster<B>; 2],
    most_loss: f64,
    budget: &mut Budget,
) -> Result<Option<Cluster<B>>, Stop> {
    let (small, large) = if a.ball.cost() < b.ball.cost() { (a, b) } else { (b, a) };
    if large.ball.least_growth(small.members.view(), 0) - small.ball.cost() >= most_loss {
        return Ok(None);
    }
    let cutoff = large.ball.cost() + small.ball.cost() + most_loss;
    let mut ball = large.ball.clone();
    ball.grow_to_cover(small.members.view(), cutoff, budget, |_| ())?;
    if ball.cost() >= cutoff {
        return Ok(None);
    }
    let mut members = large.members.clone();
    members.extend(small.members.view());
    ball.grow_to_cover(members.view(), cutoff, budget, |_| ())?;
    Ok((ball.cost() < cutoff && ball.is_proper()).then(|| Cluster::new(ball, members)))
}
