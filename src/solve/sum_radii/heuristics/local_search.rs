//! Improves a cover a ball or two at a time: it splits the ball that gains most while there are
//! balls to spare, and merges two where that frees a ball for a better split.

use crate::geometry::{Ball, OUTLIER, PointBuf, Points, label_by_nearest, mark_outliers};
use crate::solve::sum_radii::incumbent::{BestCover, PartSolver};
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Halt, Meter};

/// A move must save this part of the cost, or rounding could make moves undo each other for ever.
const LEAST_GAIN: f64 = 1e-10;
/// A split may take this many pivots, beyond the work that it is given for its points.
const SPLIT_PIVOTS: u64 = 1000;

/// A ball and its points.
struct Cluster<B> {
    ball: B,
    members: PointBuf,
    /// Its best two balls, once they are known; none if those gain nothing.
    halves: Option<Vec<B>>,
    /// Whether taking a point off its rim has gained nothing.
    is_stuck: bool,
}

impl<B: Ball> Cluster<B> {
    fn new(ball: B, members: PointBuf) -> Self {
        Self { ball, members, halves: None, is_stuck: false }
    }

    /// Shares the points among balls, each of which then shrinks to its own. Points outside all are
    /// left out, and so is a ball without a point.
    fn of(balls: &[B], problem: Problem, meter: &mut Meter) -> Result<Vec<Self>, Halt> {
        let (mut labels, mut members) = (Vec::new(), vec![Vec::new(); balls.len()]);
        label_by_nearest(balls, problem.points, &mut labels);
        if problem.has_outliers() {
            mark_outliers(balls, problem.points, &mut labels);
        }
        for (index, label) in (0..).zip(labels) {
            if label != OUTLIER {
                members[label as usize].push(index);
            }
        }
        let mut clusters = Vec::new();
        for (ball, indices) in balls.iter().zip(members) {
            if !indices.is_empty() {
                let mut cluster = Self::new(ball.clone(), PointBuf::default());
                cluster.members.gather(problem.points, &indices);
                cluster.ball.shrink_to(cluster.members.view(), meter)?;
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

/// Shrinks balls that overlap, until giving each point to one of them saves nothing more. Otherwise
/// the labelling of the final cover would, and could make it cheaper than the cover for more balls.
pub(crate) fn tighten<B: Ball>(
    problem: Problem,
    best: &mut BestCover<B>,
    stop: &mut Meter,
) -> Result<(), Halt> {
    while any_overlap(&best.balls) {
        let clusters = Cluster::of(&best.balls, problem, stop)?;
        if !best.offer_cover(&balls_of(&clusters)) {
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
    /// The cost of the cover that they are of.
    cost: f64,
}

/// Finds the best split of a cluster, with work that depends on its points.
struct Splitting<'a, B> {
    solver: &'a mut dyn PartSolver<B>,
    work: &'a dyn Fn(Points) -> u64,
}

impl<B: Ball> LocalSearch<B> {
    /// Improves `best` as far as `meter` allows. Beyond that, and as far as `stop` does, it still
    /// gives each ball to spare a point from a rim.
    pub fn improve(
        &mut self,
        problem: Problem,
        solver: &mut dyn PartSolver<B>,
        work_of_split: &dyn Fn(Points) -> u64,
        best: &mut BestCover<B>,
        meter: &mut Meter,
        stop: &mut Meter,
    ) -> Result<(), Halt> {
        if self.clusters.is_empty() || self.cost != best.cost {
            self.clusters = Cluster::of(&best.balls, problem, stop)?;
        }
        // A halt leaves the moves so far.
        _ = self.exchange(problem.k, &mut Splitting { solver, work: work_of_split }, best, meter);
        while self.clusters.len() < problem.k && self.peel_one(stop)? {}
        // The clusters may be a tie with fewer balls, or not yet proper. They are still the way to
        // go on.
        best.offer_cover(&balls_of(&self.clusters));
        self.cost = best.cost;
        Ok(())
    }

    fn exchange(
        &mut self,
        k: usize,
        splitting: &mut Splitting<B>,
        best: &BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let least_gain = best.cost * LEAST_GAIN;
        loop {
            let split = self.best_split(splitting, best, meter)?;
            let split = split.filter(|&position| self.clusters[position].gain() > least_gain);
            if let Some(position) = split
                && self.clusters.len() < k
            {
                let Cluster { halves, members, .. } = &self.clusters[position];
                let halves = halves.as_deref().unwrap_or_default();
                let halves = Cluster::of(halves, Problem::plain(members.view(), 2), meter)?;
                self.clusters.splice(position..=position, halves);
            } else if !self.merge(split, least_gain, meter)? {
                return Ok(());
            }
        }
    }

    /// The cluster whose split gains most.
    fn best_split(
        &mut self,
        splitting: &mut Splitting<B>,
        best: &BestCover<B>,
        meter: &mut Meter,
    ) -> Result<Option<usize>, Halt> {
        let (mut choice, mut most) = (None, 0.0);
        for (position, cluster) in self.clusters.iter_mut().enumerate() {
            let (ball, members) = (&cluster.ball, cluster.members.view());
            if cluster.halves.is_none() && ball.cost() > most {
                let mut split = BestCover::default();
                split.reset_within(best, ball.cost());
                let work = (splitting.work)(members) + SPLIT_PIVOTS * ball.work() as u64;
                // A halt leaves the best split so far, which is all that is wanted here.
                _ = meter.within(work, |meter| {
                    splitting.solver.optimize(members, Some(ball), 2, &mut split, meter)
                });
                meter.check_stop()?;
                cluster.halves = Some(split.balls);
            }
            if cluster.gain() > most {
                choice = Some(position);
                most = cluster.gain();
            }
        }
        Ok(choice)
    }

    /// Merges two clusters if that costs less than nothing, or less than the split of another gains.
    fn merge(
        &mut self,
        split: Option<usize>,
        least_gain: f64,
        meter: &mut Meter,
    ) -> Result<bool, Halt> {
        let (count, dim) = (self.clusters.len(), self.clusters[0].members.view().dim());
        meter.charge(work::SCALAR_COORDINATE * count * count * dim)?;
        let mut choice = None;
        let mut least_loss =
            split.map_or(0.0, |position| self.clusters[position].gain()) - least_gain;
        for (a, b) in (0..count).flat_map(|a| (0..a).map(move |b| (a, b))) {
            let is_split = split == Some(a) || split == Some(b);
            let most_loss = if is_split { least_loss.min(-least_gain) } else { least_loss };
            let pair = [&self.clusters[a], &self.clusters[b]];
            if let Some(merged) = merged(pair, most_loss, meter)? {
                least_loss = merged.ball.cost() - pair[0].ball.cost() - pair[1].ball.cost();
                choice = Some((a, b, merged));
            }
        }
        let Some((a, b, merged)) = choice else { return Ok(false) };
        self.clusters[b] = merged;
        self.clusters.remove(a);
        Ok(true)
    }

    /// Gives a point on the rim of the largest ball that gains from it a ball of its own. Returns
    /// false if no ball is left to try.
    fn peel_one(&mut self, meter: &mut Meter) -> Result<bool, Halt> {
        let open = self.clusters.iter_mut().filter(|one| !one.is_stuck && one.ball.cost() > 0.0);
        let largest = open.reduce(|a, b| if b.ball.cost() > a.ball.cost() { b } else { a });
        let Some(cluster) = largest else { return Ok(false) };
        let members = cluster.members.view();
        let point = cluster.ball.outermost(members) as u32;
        let others: Vec<u32> = (0..members.len() as u32).filter(|&index| index != point).collect();
        let (mut rest, mut single) = (PointBuf::default(), PointBuf::default());
        rest.gather(members, &others);
        single.gather(members, &[point]);
        let mut ball = cluster.ball.clone();
        ball.shrink_to(rest.view(), meter)?;
        if ball.cost() >= cluster.ball.cost() * (1.0 - LEAST_GAIN) {
            cluster.is_stuck = true;
        } else {
            *cluster = Cluster::new(ball, rest);
            self.clusters.push(Cluster::new(B::at(single.view(), 0), single));
        }
        Ok(true)
    }
}

/// One cluster of two, if its ball costs less than theirs plus `most_loss`.
fn merged<B: Ball>(
    [a, b]: [&Cluster<B>; 2],
    most_loss: f64,
    meter: &mut Meter,
) -> Result<Option<Cluster<B>>, Halt> {
    let (small, large) = if a.ball.cost() < b.ball.cost() { (a, b) } else { (b, a) };
    if large.ball.least_growth(small.members.view(), 0) - small.ball.cost() >= most_loss {
        return Ok(None);
    }
    let ceiling = large.ball.cost() + small.ball.cost() + most_loss;
    let mut ball = large.ball.clone();
    ball.grow_to_cover(small.members.view(), ceiling, meter, |_| ())?;
    if ball.cost() >= ceiling {
        return Ok(None);
    }
    let mut members = large.members.clone();
    members.extend(small.members.view());
    ball.grow_to_cover(members.view(), ceiling, meter, |_| ())?;
    Ok((ball.cost() < ceiling && ball.is_proper()).then(|| Cluster::new(ball, members)))
}
