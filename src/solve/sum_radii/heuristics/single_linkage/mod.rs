//! Single-linkage clustering as a heuristic: it finds well-separated clusters, also among many
//! outliers, and proves nothing.
//!
//! A large group is first reduced to a weighted `sample`. A dynamic program over its dendrogram
//! (`linkage`) chooses k subtrees, for several penalties on the weight left out and several limits
//! on the radius. `trim` makes each choice feasible on the sample, and the cheapest are then fitted
//! to all points.

mod knapsack;
mod linkage;
mod sample;
mod trim;

use hashbrown::HashMap;

use self::linkage::{Choice, Dendrogram, Terms};
use self::trim::Trim;
use crate::geometry::{Ball, Site};
use crate::solve::group::GroupBuf;
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::solve::work;
use crate::util::{Budget, Cancelled, Control, Method, sort_by_float, without_limit};

/// A sample has 4 √n points, within these limits. A larger one shows smaller clusters, and its
/// dendrogram takes quadratic time.
const SAMPLE: [usize; 2] = [2048, 4096];
/// The number of penalties and of limits on the radius, each half the one before. More reach
/// smaller clusters, and each takes a run of the dynamic program.
const HALVINGS: i32 = 14;
/// The assumed relative error of a weight that is estimated on the sample. A larger value sends
/// more covers to the slower fit on all points.
const DOUBT: f64 = 0.1;
/// This many of the best choices are refined on the sample. More find slightly better covers, in
/// proportionally more time.
const FINALISTS: usize = 4;
/// Fitting is repeated while it saves this fraction of the cost, up to [`MOST_TURNS`] times. Each
/// fit is a pass over the points.
const LEAST_GAIN: f64 = 0.002;
const MOST_TURNS: u64 = 12;
/// A cover is fitted to all points only if, on the sample, it costs under this fraction of the last
/// such cover. A value nearer to 1 spends full passes on smaller gains.
const PROMISING: f64 = 0.995;

pub(crate) struct SingleLinkage<B> {
    /// None if the group is its own sample.
    sample: Option<GroupBuf>,
    /// `None` if the budget did not suffice to build it.
    linkage: Option<Dendrogram>,
    /// For each of the terms, the choices of 1, 2, ... subtrees.
    choices: Vec<Vec<Choice>>,
    balls: HashMap<usize, B>,
    trim: Trim,
    /// The least that a cover has cost on the sample, of those that were fitted to all points.
    fitted: f64,
}

/// Some balls, with what they cost and leave out on the sample.
struct Start<B> {
    balls: Vec<B>,
    cost: f64,
    left_out: f64,
}

fn cost_of<B: Ball>(balls: &[B]) -> f64 {
    if balls.iter().all(B::is_proper) { balls.iter().map(B::cost).sum() } else { f64::INFINITY }
}

fn sites_of<B: Ball>(balls: &[B]) -> Vec<Site<B>> {
    balls.iter().cloned().map(Site::of).collect()
}

/// The penalties and limits to try. `radius` is that of one ball around nearly all points.
fn all_terms(outliers: f64, radius: f64) -> Vec<Terms> {
    let mut terms = vec![Terms { penalty: f64::INFINITY, largest_radius: f64::INFINITY }];
    if outliers > 0.0 {
        let highest = 8.0 * radius / outliers;
        for part in (0..HALVINGS).map(|halvings| 0.5f64.powi(halvings)) {
            terms.push(Terms { penalty: part * highest, largest_radius: f64::INFINITY });
            // Under a penalty alone, a small cluster may always be cheaper to leave out than to
            // cover. A limit on the radius forces it in.
            terms.push(Terms { penalty: highest, largest_radius: 0.5 * part * radius });
        }
    }
    terms
}

impl<B: Ball> SingleLinkage<B> {
    /// Prepares for any number of balls up to the problem's, with about this much work.
    pub fn new(problem: Problem, work: u64, control: &Control) -> Result<Self, Cancelled> {
        let points = problem.points;
        let a_pair = work::add_site(points.slice(0..1)) as u64;
        let affordable = (work / 4 / a_pair).isqrt() as usize;
        let size = (4 * points.len().isqrt()).clamp(SAMPLE[0], SAMPLE[1]).min(affordable);
        let mut sample = None;
        if points.len() > size {
            sample = Some(sample::sample::<B>(problem.group(), size, work, control)?);
        }
        let group = sample.as_ref().map_or(problem.group(), GroupBuf::view);
        let build = |budget: &mut Budget| Dendrogram::new::<B>(group, budget).ok();
        let linkage = Budget::unlimited(control).run(Method::SingleLinkage, work, build);
        control.check()?;
        let mut choices = Vec::new();
        if let Some(linkage) = &linkage {
            // The radius is infinite only on the sphere, for points that no hemisphere holds.
            let radius = linkage.radius_without(problem.outliers);
            let radius = if radius.is_finite() { radius } else { std::f64::consts::PI };
            let terms = all_terms(problem.outliers, radius.max(f64::MIN_POSITIVE));
            choices.extend(terms.into_iter().map(|terms| linkage.choose(terms, problem.k)));
        }
        let (balls, trim) = Default::default();
        Ok(Self { sample, linkage, choices, balls, trim, fitted: f64::INFINITY })
    }

    /// Improves `incumbent`. Beyond a first fit to all points, it takes about `work` at most.
    pub fn improve(
        &mut self,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let sample = self.sample.take();
        let outcome = match &sample {
            Some(sample) => self.improve_by(sample, problem, work, incumbent, control),
            None => self.improve_directly(problem, work, incumbent, control),
        };
        self.sample = sample;
        outcome
    }

    fn improve_directly(
        &mut self,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let finalists = self.rated_starts(problem, control)?.into_iter().take(FINALISTS);
        let mut starts: Vec<Vec<B>> = finalists.map(|start| start.balls).collect();
        if problem.has_outliers() && !incumbent.balls.is_empty() {
            starts.push(incumbent.balls.clone());
        }
        for balls in starts {
            incumbent.offer_cover(&self.refine(problem, &balls, work, control)?);
        }
        Ok(())
    }

    fn improve_by(
        &mut self,
        sample: &GroupBuf,
        problem: Problem,
        work: u64,
        incumbent: &mut Incumbent<B>,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let group = sample.view();
        let outliers = (problem.outliers * (1.0 + DOUBT)).floor().min(group.total() - 1.0);
        let small = Problem::new(group, problem.k, outliers, None);
        let mut starts = self.rated_starts(small, control)?;
        let mut cheapest = (f64::INFINITY, Vec::new());
        for start in starts.iter().take(FINALISTS) {
            let balls = self.refine(small, &start.balls, work, control)?;
            if cost_of(&balls) < cheapest.0 {
                cheapest = (cost_of(&balls), balls);
            }
        }
        let (estimate, balls) = cheapest;
        if estimate < PROMISING * self.fitted {
            self.fitted = estimate;
            incumbent.offer_cover(&self.refine(problem, &balls, work, control)?);
        }

        // The sample's error may let the cheapest choice leave out a small cluster, which is
        // expensive to cover on all points. So also try the choice that leaves out least, among
        // those of under twice the cost. That one may merge two clusters and spend a ball on noise,
        // so go on to clearly cheaper choices while the result improves.
        let mut limit = (2.0 * starts.first().map_or(0.0, |first| first.cost)).min(incumbent.cost);
        let mut last_cost = f64::INFINITY;
        sort_by_float(&mut starts, |start| start.left_out);
        while let Some(rival) = starts.iter().find(|start| start.cost < limit)
            && problem.has_outliers()
            && incumbent.cost > (1.0 + DOUBT) * estimate
        {
            let balls = self.refine(problem, &rival.balls, work, control)?;
            let cost = cost_of(&balls);
            if cost >= last_cost {
                break;
            }
            limit = (1.0 - DOUBT) * rival.cost;
            last_cost = cost;
            incumbent.offer_cover(&balls);
        }
        Ok(())
    }

    /// The choices for the problem's k, sorted by their cost after trimming. A choice is dropped if
    /// another beats it in both cost and weight left out.
    fn rated_starts(
        &mut self,
        problem: Problem,
        control: &Control,
    ) -> Result<Vec<Start<B>>, Cancelled> {
        let Some(linkage) = &self.linkage else { return Ok(Vec::new()) };
        let mut choices: Vec<&Choice> =
            self.choices.iter().map(|all| &all[problem.k - 1]).collect();
        // By the weight left out, and then by cost.
        sort_by_float(&mut choices, |choice| choice.cost);
        sort_by_float(&mut choices, |choice| choice.left_out);
        let mut starts = Vec::new();
        let mut cheapest = f64::INFINITY;
        for choice in choices {
            if choice.cost >= cheapest || choice.subtrees.is_empty() {
                continue;
            }
            cheapest = choice.cost;
            let mut balls = Vec::new();
            for &subtree in &choice.subtrees {
                if !self.balls.contains_key(&subtree) {
                    self.balls.insert(
                        subtree,
                        without_limit(control, |budget| {
                            B::around(linkage.points(subtree), budget)
                        })?,
                    );
                }
                balls.push(self.balls[&subtree].clone());
            }
            let rims = self.trim.choose_rims(problem, &sites_of(&balls));
            let cost = rims.iter().map(|rim| rim.radius).sum();
            starts.push(Start { balls, cost, left_out: choice.left_out });
        }
        sort_by_float(&mut starts, |start| start.cost);
        Ok(starts)
    }

    /// Turns some balls into a feasible cover, and refits it while that lowers the cost.
    fn refine(
        &mut self,
        problem: Problem,
        start: &[B],
        work: u64,
        control: &Control,
    ) -> Result<Vec<B>, Cancelled> {
        let mut balls = self.trim.fit(problem, &sites_of(start), control)?;
        for _ in 1..MOST_TURNS.min(work / Trim::work(problem)) {
            let before = cost_of(&balls);
            let next = self.trim.fit(problem, &sites_of(&balls), control)?;
            if cost_of(&next) < before {
                balls = next;
            }
            if cost_of(&balls) >= before * (1.0 - LEAST_GAIN) {
                break;
            }
        }
        debug_assert!(problem.is_covered_by(&balls) || !balls.iter().all(B::is_proper));
        Ok(balls)
    }
}
