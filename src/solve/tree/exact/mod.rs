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
use crate::solve::group::Group;
use crate::solve::request;
use crate::util::{Halt, is_on};

/// Exponential backoff: after each failed shell, twice as many splits go without one, up to this
/// many. A longer pause wastes less on thin data, and is slower to notice that shells work again.
const LONGEST_PAUSE: u32 = 255;

pub(super) struct Exact;

/// The points of a node. Planning a split already divides them, so they may be in two halves.
#[derive(Default)]
pub(super) struct ExactNode([ShellRows; 2]);

pub(super) struct ExactSplit {
    /// Their weights are not yet known.
    balls: Balls,
    is_proven: bool,
    /// Whether no split was cheaper than one ball.
    is_forced: bool,
}

impl Splitter for Exact {
    type Rows = ExactNode;
    type Plan = ExactSplit;
    type Scratch = PointBuf;

    const CAN_PROVE: bool = true;

    fn root(&self, task: &Task) -> ExactNode {
        ExactNode([
            ShellRows::new((0..task.group.points.len() as u32).collect()),
            ShellRows::default(),
        ])
    }

    fn members(&self, rows: &ExactNode) -> impl Iterator<Item = usize> {
        rows.0.iter().flat_map(ShellRows::all)
    }

    fn plan(
        &self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        rows: &mut ExactNode,
        ball: Cluster,
    ) -> Result<Option<Planned<ExactSplit>>, Halt> {
        let plan = rows.split(task, worker, ball)?;
        let [first, second] = plan.balls.radii[..] else { return Ok(None) };
        let score = if plan.is_forced { 0.0 } else { (ball.radius - (first + second)).max(0.0) };
        Ok(task.limits.is_worth(score / ball.radius).then_some(Planned { score, plan }))
    }

    fn divide(
        &self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        ExactNode(rows): ExactNode,
        ball: Cluster,
        ExactSplit { mut balls, is_proven, .. }: ExactSplit,
    ) -> Result<Halves<ExactNode>, Halt> {
        balls.sizes[0] = rows[0].len() as u32;
        balls.weights[1] = rows[1].all().map(|row| task.group.weight(row)).sum();
        balls.weights[0] = ball.weight - balls.weights[1];
        worker.halves = balls;
        Ok(Halves {
            rows: rows.map(|rows| ExactNode([rows, ShellRows::default()])),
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
    ) -> Result<ExactSplit, Halt> {
        let (rows, points, metric) = (&mut self.0[0], task.group.points, task.options.metric);
        if let Some(stretch) = rows.stretch.take() {
            return self.split_stretch(task, worker, stretch);
        }
        let may_form_core = rows.len() >= SHELL_FROM && rows.pause == 0 && is_on("shell");
        rows.pause = rows.pause.saturating_sub(1);
        let mut is_solved = rows.core.is_some() && solve_shell(task, worker, rows)?;
        if is_solved {
            rows.last_pause = 0;
        } else if may_form_core {
            rows.form_core(points, ball.center, metric);
            is_solved = solve_shell(task, worker, rows)?;
            if !is_solved {
                // Shells fail on thin data above all.
                if is_on("collinear")
                    && let Some(stretch) = Stretch::find(points, &rows.shell, metric)
                {
                    return self.split_stretch(task, worker, stretch);
                }
                rows.last_pause = (2 * rows.last_pause + 1).min(LONGEST_PAUSE);
                rows.pause = rows.last_pause;
            }
        }
        if !is_solved {
            solve_shell(task, worker, rows)?;
        }
        let Worker { solver, cover, .. } = worker;
        self.0[1] =
            rows.split_off(&cover.labels, cover.clusters().nth(1).map_or(0, |ball| ball.size));
        Ok(ExactSplit {
            balls: cover.balls.clone(),
            is_proven: cover.is_optimal(),
            is_forced: solver.was_forced(),
        })
    }

    fn split_stretch(
        &mut self,
        task: &Task,
        worker: &mut Worker<PointBuf>,
        stretch: Stretch,
    ) -> Result<ExactSplit, Halt> {
        let (points, metric, mut balls) =
            (task.group.points, task.options.metric, Balls::default());
        for (rows, side) in self.0.iter_mut().zip(stretch.split()) {
            *rows = ShellRows::default();
            if side.rows().len() >= SHELL_FROM && side.push_ball(points, metric, &mut balls) {
                rows.stretch = Some(side);
            } else {
                rows.shell = side.rows().to_vec();
                worker.scratch.gather(points, &rows.shell);
                let group = Group::unweighted(worker.scratch.view());
                balls.push(worker.solver.enclose(group, metric, task.cancel, &mut worker.cover)?);
            }
        }
        Ok(ExactSplit { balls, is_proven: true, is_forced: false })
    }
}

/// Leaves the split of the shell in the worker's cover, and says whether that is a split of all the
/// points. If not, the core joins the shell.
fn solve_shell(
    task: &Task,
    worker: &mut Worker<PointBuf>,
    rows: &mut ShellRows,
) -> Result<bool, Halt> {
    let Worker { solver, cover, scratch, .. } = worker;
    scratch.gather(task.group.points, &rows.shell);
    let shell = Group::unweighted(scratch.view());
    solver.solve(shell, request::Task::Split, task.options, task.cancel, cover)?;
    let fits =
        rows.core.as_ref().is_none_or(|core| core.fits(shell.points, cover, task.options.metric));
    if !fits {
        rows.dissolve_core();
    }
    Ok(fits)
}
