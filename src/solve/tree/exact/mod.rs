//! Exact splits: the two balls with the least sum of radii.
//!
//! Such a split usually takes off one outer point, so the tree is mostly a chain, and solving each
//! link afresh would take quadratic time. `shell` and `collinear` avoid that.

mod collinear;
mod shell;

use self::collinear::Stretch;
use self::shell::{SHELL_FROM, ShellRows};
use super::cut::Cut;
use super::splitter::{Halves, Planned, Splitter, Task, Worker};
use crate::geometry::PointBuf;
use crate::solve::clustering::{Balls, Cluster};
use crate::solve::dispatch::{Answer, Question};
use crate::solve::group::Group;
use crate::solve::labelling::Encloser;
use crate::solve::{sum_radii, work};
use crate::util::{Abort, Method};

/// Exponential backoff: after each failed shell, twice as many splits go without one, up to this
/// many. A longer pause wastes less on thin data, and is slower to notice that shells work again.
const LONGEST_PAUSE: u32 = 255;

pub(super) struct Exact;

/// The points of a node. Planning a split already divides them, so they may be in two halves.
#[derive(Default)]
pub(super) struct ExactNode {
    halves: [ShellRows; 2],
}

pub(super) struct ExactSplit {
    /// Their weights are not yet known.
    balls: Balls,
    is_proven: bool,
    /// Whether no split was cheaper than one ball.
    is_forced: bool,
    work: u64,
}

impl Splitter for Exact {
    type Rows = ExactNode;
    type Plan = ExactSplit;
    type Scratch = PointBuf;

    const CAN_PROVE: bool = true;

    fn root(&self, task: &Task) -> ExactNode {
        ExactNode {
            halves: [
                ShellRows::new((0..task.group.points.len() as u32).collect()),
                ShellRows::default(),
            ],
        }
    }

    fn members(&self, rows: &ExactNode) -> impl Iterator<Item = usize> {
        rows.halves.iter().flat_map(ShellRows::all)
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        rows: &mut ExactNode,
        ball: Cluster,
    ) -> Result<Option<Planned<ExactSplit>>, Abort> {
        let plan = rows.split(task, worker, ball)?;
        let [first, second] = plan.balls.radii[..] else { return Ok(None) };
        let score = if plan.is_forced { 0.0 } else { (ball.radius - (first + second)).max(0.0) };
        Ok(task.limits.is_worth(score / ball.radius).then_some(Planned {
            score,
            work: plan.work,
            plan,
        }))
    }

    fn divide(
        &self,
        task: &Task,
        _: &mut Worker<PointBuf>,
        ExactNode { halves: rows }: ExactNode,
        ball: Cluster,
        ExactSplit { mut balls, is_proven, .. }: ExactSplit,
    ) -> Result<Halves<ExactNode>, Abort> {
        balls.sizes[0] = rows[0].len() as u32;
        balls.weights[1] = rows[1].all().map(|row| task.group.weight(row)).sum();
        balls.weights[0] = ball.weight - balls.weights[1];

        Ok(Halves {
            rows: rows.map(|rows| ExactNode { halves: [rows, ShellRows::default()] }),
            balls,
            cut: Cut::Balls,
            is_proven,
        })
    }
}

impl ExactNode {
    /// Moves the points of one of the two best balls to the second half.
    fn split(
        &mut self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        ball: Cluster,
    ) -> Result<ExactSplit, Abort> {
        let rows = &mut self.halves[0];
        let points = task.group.whole().points;
        let metric = task.options.metric;
        let mut work = 0;
        if let Some(stretch) = rows.stretch.take() {
            return self.split_stretch(task, worker, stretch, work);
        }
        let may_form_core =
            rows.len() >= SHELL_FROM && rows.pause == 0 && task.control.is_on(Method::Shell);
        rows.pause = rows.pause.saturating_sub(1);
        let mut found = None;
        if rows.core.is_some() {
            found = solve_shell(task, worker, rows, &mut work)?;
        }
        if found.is_some() {
            rows.last_pause = 0;
        } else if may_form_core {
            rows.form_core(points, ball.center, metric);
            found = solve_shell(task, worker, rows, &mut work)?;
            if found.is_none() {
                // Shells fail above all on thin data, which may be a line.
                if task.control.is_on(Method::Collinear)
                    && let Some(stretch) = Stretch::find(points, &rows.shell, metric)
                {
                    return self.split_stretch(task, worker, stretch, work);
                }
                rows.last_pause = (2 * rows.last_pause + 1).min(LONGEST_PAUSE);
                rows.pause = rows.last_pause;
            }
        }
        let Answer { cover, is_forced, .. } = match found {
            Some(answer) => answer,
            None => split_shell(task, worker, rows, &mut work)?,
        };
        self.halves[1] =
            rows.split_off(&cover.labels, cover.clusters().nth(1).map_or(0, |ball| ball.size));
        let split = ExactSplit {
            balls: cover.balls.clone(),
            is_proven: cover.is_optimal(),
            is_forced,
            work,
        };
        worker.solver.recycle(cover);
        Ok(split)
    }

    /// `work` is what failed shells have taken.
    fn split_stretch(
        &mut self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        stretch: Stretch,
        mut work: u64,
    ) -> Result<ExactSplit, Abort> {
        let points = task.group.whole().points;
        let mut balls = Balls::default();
        for (rows, side) in self.halves.iter_mut().zip(stretch.split()) {
            *rows = ShellRows::default();
            if side.rows().len() >= SHELL_FROM
                && side.push_ball(points, task.options.metric, &mut balls)
            {
                rows.stretch = Some(side);
                continue;
            }
            rows.shell = side.rows().to_vec();
            worker.scratch.gather(points, &rows.shell);
            let group = Group::unweighted(worker.scratch.view());
            balls.push(worker.solver.enclose(task.request(group))?);
            if rows.shell.len() > 1 {
                work = work.saturating_add(work::beside_search(group.points));
            }
        }
        Ok(ExactSplit { balls, is_proven: true, is_forced: false, work })
    }
}

/// The optimal split of the shell alone. It leaves the shell's points in the worker's scratch memory,
/// and adds to `work`.
fn split_shell(
    task: &Task,
    worker: &mut Worker<PointBuf>,
    rows: &ShellRows,
    work: &mut u64,
) -> Result<Answer, Abort> {
    worker.scratch.gather(task.group.whole().points, &rows.shell);
    let request = task.request(Group::unweighted(worker.scratch.view()));
    let answer = worker.solver.solve(Question::SumOfRadii(sum_radii::Task::Split), request)?;
    *work = work.saturating_add(answer.work);
    Ok(answer)
}

/// The split of the shell, if that is also one of the whole node. If not, the core joins the shell.
fn solve_shell(
    task: &Task,
    worker: &mut Worker<PointBuf>,
    rows: &mut ShellRows,
    work: &mut u64,
) -> Result<Option<Answer>, Abort> {
    let answer = split_shell(task, worker, rows, work)?;
    let shell = worker.scratch.view();
    if rows.core.as_ref().is_none_or(|core| core.fits(shell, &answer.cover, task.options.metric)) {
        return Ok(Some(answer));
    }
    rows.dissolve_core();
    Ok(None)
}
