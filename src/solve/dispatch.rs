//! The one place that picks the problem and the kind of ball.

use super::clustering::{Balls, Cluster, Clustering};
use super::labelling::{self, Encloser, Labeller};
use super::options::Options;
use super::raw_cover::{Buffers, RawCover};
use super::request::Request;
use super::sum_radii::{self, Engine, Task};
use super::work;
use super::zones::{self, ZoneTask};
use crate::geometry::{Cap, Cube, HighBall, LowBall, Metric};
use crate::util::Abort;

/// The problem to solve on a group.
#[derive(Clone, Copy)]
pub(super) enum Question<'a> {
    SumOfRadii(Task),
    /// With sites, the weights of the group may be 0.
    Zones(ZoneTask<'a>),
}

pub(super) struct Answer {
    pub cover: Clustering,
    /// The work that it took. A search that found no proof counts with all of its budget.
    pub work: u64,
    /// These three are those of [`RawCover`].
    pub is_forced: bool,
    pub normal: Vec<f64>,
    pub blur: f64,
}

#[derive(Clone, Copy)]
enum BallKind {
    Cube,
    Plane,
    Space,
    High,
    Cap,
}

impl BallKind {
    fn of(metric: Metric, dim: usize) -> Self {
        match (metric, dim) {
            (Metric::Haversine, _) => Self::Cap,
            // On a line all metrics agree, and intervals are the simplest balls.
            (Metric::Chebyshev, _) | (_, 1) => Self::Cube,
            (Metric::Euclidean | Metric::Cosine, 2) => Self::Plane,
            (Metric::Euclidean | Metric::Cosine, 3) => Self::Space,
            (Metric::Euclidean | Metric::Cosine, _) => Self::High,
        }
    }
}

/// Scratch memory for solving one group after another without allocating.
#[derive(Debug, Default)]
pub(crate) struct Solver {
    cubes: Engine<Cube>,
    plane: Engine<LowBall<2>>,
    space: Engine<LowBall<3>>,
    high: Engine<HighBall>,
    caps: Engine<Cap>,
    buffers: Buffers,
    labeller: Labeller,
    spare_balls: Balls,
}

impl Solver {
    pub(super) fn solve(&mut self, question: Question, request: Request) -> Result<Answer, Abort> {
        use BallKind as Kind;
        use Question::{SumOfRadii, Zones};

        let buffers = &mut self.buffers;
        let kind = BallKind::of(request.options.metric, request.group.points.dim());
        let (task, raw) = match (question, kind) {
            (SumOfRadii(task), Kind::Cube) => {
                (task, sum_radii::solve(&mut self.cubes, task, request, buffers))
            }
            (SumOfRadii(task), Kind::Plane) => {
                (task, sum_radii::solve(&mut self.plane, task, request, buffers))
            }
            (SumOfRadii(task), Kind::Space) => {
                (task, sum_radii::solve(&mut self.space, task, request, buffers))
            }
            (SumOfRadii(task), Kind::High) => {
                (task, sum_radii::solve(&mut self.high, task, request, buffers))
            }
            (SumOfRadii(task), Kind::Cap) => {
                (task, sum_radii::solve_on_sphere(&mut self.caps, task, request, buffers))
            }
            (Zones(task), Kind::Cube) => {
                return zones::solve::<Cube>(task, request, self).map(Answer::of);
            }
            (Zones(task), Kind::Plane) => {
                return zones::solve::<LowBall<2>>(task, request, self).map(Answer::of);
            }
            (Zones(task), Kind::Space | Kind::High) => {
                return zones::solve::<HighBall>(task, request, self).map(Answer::of);
            }
            (Zones(task), Kind::Cap) => {
                return zones::solve::<Cap>(task, request, self).map(Answer::of);
            }
        };
        self.finish(raw?, task, request)
    }

    /// Measures and judges the result of a search for the sum of radii.
    fn finish(&mut self, mut raw: RawCover, task: Task, request: Request) -> Result<Answer, Abort> {
        let balls = std::mem::take(&mut self.spare_balls);
        let mut cover = self.labeller.label(&mut raw, request.group, request.options.metric, balls);
        if task.is_split() {
            labelling::sharpen(&mut cover, raw.blur, request, self)?;
        }
        labelling::judge(&mut cover, &raw, request.options);
        if matches!(task, Task::WeightedSplit { .. }) {
            cover.settled_by = None;
        }
        let searched = if raw.outcome.is_proven() { raw.work } else { request.limits().work };
        let work = searched.saturating_add(work::beside_search(request.group.points));
        self.buffers.centers = raw.centers;
        Ok(Answer { cover, work, is_forced: raw.is_forced, normal: raw.normal, blur: raw.blur })
    }

    /// Call this before the first cover of a group that is on a curve.
    pub fn forget_steps(&mut self) {
        self.cubes.forget_steps();
        self.plane.forget_steps();
        self.space.forget_steps();
        self.high.forget_steps();
        self.caps.forget_steps();
    }

    /// Takes back a result that is no longer needed, so that the next one can reuse its memory.
    pub fn recycle(&mut self, cover: Clustering) {
        self.buffers.labels = cover.labels;
        self.spare_balls = cover.balls;
    }
}

impl Encloser for Solver {
    fn enclose(&mut self, request: Request) -> Result<Cluster<'_>, Abort> {
        let Request { group, control, .. } = request;
        let (points, metric) = (group.points, request.options.metric);
        let buffers = &mut self.buffers;
        match BallKind::of(metric, points.dim()) {
            BallKind::Cap => {
                let options = &Options::default().with_metric(metric);
                let one = Question::SumOfRadii(Task::Cover(1));
                let answer = self.solve(one, Request { options, ..request })?;
                self.recycle(answer.cover);
                return Ok(self.spare_balls.get(0));
            }
            _ if points.len() == 1 => {
                buffers.centers.clear();
                buffers.centers.extend(points.point(0));
            }
            BallKind::Cube => self.cubes.find_center(points, control, buffers)?,
            BallKind::Plane => self.plane.find_center(points, control, buffers)?,
            BallKind::Space => self.space.find_center(points, control, buffers)?,
            BallKind::High => self.high.find_center(points, control, buffers)?,
        }
        let center = &mut self.buffers.centers;
        // Adding 0 turns -0 into 0, as in every other centre.
        center.iter_mut().for_each(|value| *value += 0.0);
        let radius = if points.len() == 1 { 0.0 } else { metric.farthest(points, center) };
        Ok(Cluster { weight: group.total(), ..Cluster::unweighted(points.len(), radius, center) })
    }
}

impl Answer {
    fn of(cover: Clustering) -> Self {
        Self { cover, work: 0, is_forced: false, normal: Vec::new(), blur: 0.0 }
    }
}
