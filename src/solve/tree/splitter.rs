//! What the driver in `grow` needs of a way to split.

use super::cut::Cut;
use super::limits::Limits;
use crate::geometry::{Ball, HighBall, Metric, PointBuf, farthest_from_first, farthest_of};
use crate::lock::Spares;
use crate::solve::clustering::{Balls, Cluster};
use crate::solve::dispatch::Solver;
use crate::solve::group::{Group, Subgroup};
use crate::solve::labelling::Encloser;
use crate::solve::memory::Memory;
use crate::solve::options::Options;
use crate::solve::request::Request;
use crate::util::{Abort, Control, without_limit};

/// The radius of a node whose smallest ball has not been found. Its centre is then one of its points.
pub(super) const UNMEASURED: f64 = f64::NAN;

/// Positions on the sphere within this many metres may be the same point. It is far more than their
/// rounding.
const ONE_PLACE: f64 = 1e-3;

/// The smallest ball of a list of up to this many coordinates, 32 MiB, is found on a copy. That is quicker than to
/// scan the list several times.
const COPIED_SIZE: usize = 1 << 22;
/// The ball of a larger list stands if its radius is in this range, where no square has lost anything.
const PLAIN_LISTED_RADII: std::ops::Range<f64> = 1e-30..1e120;

/// What all splits of one tree share.
#[derive(Clone, Copy)]
pub(super) struct Task<'a> {
    /// Its points are distinct and in coordinate order. Only valley and linked splits may get them as a list.
    pub group: Subgroup<'a>,
    /// Whether inner nodes need their balls. If not, a splitter may leave any ball [`UNMEASURED`].
    pub needs_balls: bool,
    /// Whether new points may be led through the tree. If not, a splitter may give any cut.
    pub needs_cuts: bool,
    pub most_nodes: usize,
    pub limits: &'a Limits,
    pub options: &'a Options,
    pub control: &'a Control<'a>,
    pub progress: &'a (dyn Fn(usize) + Sync),
}

impl<'a> Task<'a> {
    /// The request to solve some of its points. The memory limit of a tree counts only its nodes.
    pub fn request(&self, group: Group<'a>) -> Request<'a> {
        Request { group, options: self.options, memory: Memory::default(), control: self.control }
    }
}

/// A way to split a node in two. It takes two steps, since a tree with few leaves makes only the
/// best of the splits that it finds.
pub(super) trait Splitter: Sync {
    /// The points of a node, in whatever form serves it.
    type Rows: Send;
    /// A split that has been found.
    type Plan: Send;
    /// The memory that a thread keeps from one split to the next.
    type Scratch: Default + Send;

    /// Whether its splits can be proven optimal.
    const CAN_PROVE: bool = false;
    /// One thread grows the whole branch below a node of up to this many points. A higher limit saves
    /// handing nodes between threads, and shares the work less evenly.
    const BRANCH_POINTS: usize = 0;

    /// The points of the root, and of any node by their positions in the task's group.
    fn root(&self, task: &Task) -> Self::Rows;
    fn members(&self, rows: &Self::Rows) -> impl Iterator<Item = usize>;

    /// The points of a node, for a splitter that may leave balls [`UNMEASURED`].
    fn group<'a>(&self, _task: &Task<'a>, _rows: &'a Self::Rows) -> Option<Subgroup<'a>> {
        None
    }

    /// Whether the points of a leaf belong to no cluster.
    fn is_background(&self, _rows: &Self::Rows) -> bool {
        false
    }

    /// Finds the split of a node with this ball, unless it is to stay a leaf.
    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<Self::Scratch>,
        rows: &mut Self::Rows,
        ball: Cluster,
    ) -> Result<Option<Planned<Self::Plan>>, Abort>;

    /// Makes a split that it has planned.
    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<Self::Scratch>,
        rows: Self::Rows,
        ball: Cluster,
        plan: Self::Plan,
    ) -> Result<Halves<Self::Rows>, Abort>;
}

pub(super) struct Planned<P> {
    /// The splits with the highest go first.
    pub score: f64,
    pub plan: P,
    /// The work of the searches that found it.
    pub work: u64,
}

impl<P> Planned<P> {
    /// A split that took no search.
    pub fn new(score: f64, plan: P) -> Self {
        Self { score, plan, work: 0 }
    }

    pub fn map<T>(self, change: impl FnOnce(P) -> T) -> Planned<T> {
        Planned { score: self.score, plan: change(self.plan), work: self.work }
    }

    /// Maps the score below 0 and keeps its order, so that this split comes after all with scores
    /// of 0 or more.
    pub fn last(self) -> Self {
        Self { score: -1.0 / self.score, ..self }
    }
}

/// The two children of a split, in any order.
pub(super) struct Halves<R> {
    pub rows: [R; 2],
    pub balls: Balls,
    pub cut: Cut,
    pub is_proven: bool,
}

impl<R> Halves<R> {
    /// The same with other rows, each made of its side's number and its old ones.
    pub fn map<T>(self, change: impl Fn(usize, R) -> T) -> Halves<T> {
        let Self { rows: [first, second], balls, cut, is_proven } = self;
        Halves { rows: [change(0, first), change(1, second)], balls, cut, is_proven }
    }
}

/// What one thread splits with.
#[derive(Default)]
pub(super) struct Worker<S> {
    pub solver: Solver,
    /// Memory for the next [`Self::balls_of`].
    pub spare_balls: Balls,
    pub scratch: S,
    copied: PointBuf,
    center: Vec<f64>,
}

impl<S> Worker<S> {
    /// The smallest ball around a node.
    pub fn enclose(&mut self, task: &Task, group: Subgroup) -> Result<Cluster<'_>, Abort> {
        let points = group.points;
        if points.whole().is_none()
            && points.size() > COPIED_SIZE
            && PLAIN_LISTED_RADII.contains(&farthest_from_first(points))
        {
            let ball = without_limit(task.control, |budget| HighBall::around_list(points, budget))?;
            self.center = ball.position();
            // Adding 0 turns -0 into 0, as in every other centre.
            self.center.iter_mut().for_each(|value| *value += 0.0);
            let ball =
                Cluster::unweighted(points.len(), farthest_of(points, &self.center), &self.center);
            return Ok(Cluster { weight: group.total(), ..ball });
        }
        self.solver.enclose(task.request(group.in_columns(&mut self.copied)))
    }

    /// The ball of each of some groups. One that the task does not need is left [`UNMEASURED`].
    pub fn balls_of(&mut self, task: &Task, groups: &[Subgroup]) -> Result<Balls, Abort> {
        let mut balls = std::mem::take(&mut self.spare_balls);
        balls.clear();
        let metric = task.options.metric;
        for &group in groups {
            let size = group.points.len();
            // A node of radius 0 is a leaf, and one place on the sphere can have several coordinates.
            let may_be_one_place = || {
                let first = [0, 1].map(|axis| group.points.at(0, axis));
                metric.distance(group.points.single(size - 1), 0, &first) < ONE_PLACE
            };
            if task.needs_balls || size == 1 || metric == Metric::Haversine && may_be_one_place() {
                balls.push(self.enclose(task, group)?);
            } else {
                let unmeasured = Cluster::unweighted(size, UNMEASURED, &[]);
                balls.push(Cluster { weight: group.total(), ..unmeasured });
                balls.centers.extend(group.points.point(0));
                balls.dim = group.points.dim();
            }
        }
        Ok(balls)
    }
}

pub(super) type Workers<S> = Spares<Worker<S>>;
