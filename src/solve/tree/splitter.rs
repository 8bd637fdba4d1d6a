//! The rows of a node, and splitting them with work that carries over to the large child.
//!
//! An exact split mostly takes off one outer point. So the rows of a large node are parted into a
//! core, known only by a ball around it, and a shell: the outer rows and a thin sample of the rest.
//! The optimum of the shell is a lower bound for the node. If one of its two balls also holds the
//! core's ball, it is the optimum of the node, and that child inherits the core untouched.

use super::Splitting;
use super::collinear::Stretch;
use crate::geometry::{Halt, Metric, PointBuf, Points};
use crate::solve::clustering::{Balls, Cluster, Clustering};
use crate::solve::options::Split;
use crate::solve::raw_cover::Task;
use crate::solve::solver::Solver;

/// A smaller node is solved whole.
const SHELL_FROM: usize = 1024;
/// About this many inner rows join the shell, so that it does not look hollow.
const SAMPLE: usize = 192;
/// The core must lie this far inside a ball, relatively, so that rounding cannot put a row outside.
const CORE_MARGIN: f64 = 1e-9;

#[derive(Debug, Default)]
pub(super) struct Rows {
    shell: Vec<u32>,
    core: Option<Core>,
    /// Takes the place of both for points on a line.
    stretch: Option<Stretch>,
    /// How many more splits of this chain go without a shell, and how many the next failure adds.
    pause: u32,
    next_pause: u32,
}

#[derive(Debug)]
struct Core {
    rows: Vec<u32>,
    center: Vec<f64>,
    radius: f64,
}

impl Rows {
    pub fn first(count: usize) -> Self {
        // A shell pays only in a chain, and the first splits show whether this is one.
        Self { shell: (0..count as u32).collect(), pause: 2, ..Self::default() }
    }

    fn parts(&self) -> [&[u32]; 3] {
        [
            &self.shell,
            self.core.as_ref().map_or(&[], |core| &core.rows),
            self.stretch.as_ref().map_or(&[], Stretch::rows),
        ]
    }

    pub fn len(&self) -> usize {
        self.parts().iter().map(|part| part.len()).sum()
    }

    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.parts().into_iter().flatten().map(|&row| row as usize)
    }

    fn dissolve_core(&mut self) {
        if let Some(mut core) = self.core.take() {
            core.rows.append(&mut self.shell);
            self.shell = core.rows;
        }
    }

    /// Parts the rows by their distance from `center`, and by their coordinates alone.
    fn form_core(&mut self, points: Points, center: &[f64], metric: Metric) {
        let distances: Vec<f64> =
            self.shell.iter().map(|&row| metric.distance(points, row as usize, center)).collect();
        let inner = distances.len() - 2 * distances.len().isqrt() - 64;
        let radius = *distances.clone().select_nth_unstable_by(inner, f64::total_cmp).1;
        let sampled_below = u64::MAX / (distances.len() / SAMPLE) as u64;
        let mut core =
            Core { rows: std::mem::take(&mut self.shell), center: center.to_vec(), radius };
        let mut distances = distances.into_iter();
        core.rows.retain(|&row| {
            let outer = distances.next().is_some_and(|distance| distance >= radius);
            let mix = |hash: u64, value: f64| {
                (hash.rotate_left(29) ^ (value + 0.0).to_bits()).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            };
            let in_shell =
                outer || mix(points.point(row as usize).fold(1, mix), 1.0) < sampled_below;
            self.shell.extend(in_shell.then_some(row));
            !in_shell
        });
        self.core = Some(core);
    }
}

/// A split node.
#[derive(Debug)]
pub(super) struct Halves {
    /// In the order of labels.
    pub rows: [Rows; 2],
    /// Only one if the points cannot be told apart.
    pub balls: Balls,
    pub optimal: bool,
    /// Whether no split was cheaper than one ball.
    pub forced: bool,
}

#[derive(Debug, Default)]
pub(super) struct Splitter {
    pub solver: Solver,
    shell: PointBuf,
    cover: Clustering,
}

impl Splitter {
    pub fn split(
        &mut self,
        splitting: &Splitting,
        mut rows: Rows,
        ball: Cluster,
    ) -> Result<Halves, Halt> {
        let Splitting { points, rules, options, cancel, .. } = *splitting;
        if let Some(stretch) = rows.stretch.take() {
            return self.split_stretch(splitting, stretch);
        }
        let mut may_form_core =
            rules.split == Split::Exact && rows.len() >= SHELL_FROM && rows.pause == 0;
        rows.pause = rows.pause.saturating_sub(1);
        loop {
            let fresh_core = rows.core.is_none() && std::mem::take(&mut may_form_core);
            if fresh_core {
                rows.form_core(points, ball.center, options.metric);
            }
            self.shell.gather(points, &rows.shell);
            // Shells fail on thin data above all.
            let task = match rules.split {
                Split::Weighted => Task::SplitWeighted { min_leaf: rules.least_side() },
                _ if rows.core.is_none() && rows.next_pause > 1 => Task::SplitThin,
                _ => Task::Split,
            };
            let forced =
                self.solver.solve(self.shell.view(), task, options, cancel, &mut self.cover)?;
            if rows.core.as_ref().is_none_or(|core| self.first_ball_holds(core, options.metric)) {
                rows.next_pause =
                    if rows.core.is_some() && !fresh_core { 0 } else { rows.next_pause };
                return Ok(self.part(rows, forced));
            }
            rows.dissolve_core();
            if fresh_core {
                if let Some(stretch) = Stretch::find(points, &rows.shell, options.metric) {
                    return self.split_stretch(splitting, stretch);
                }
                rows.next_pause = (2 * rows.next_pause + 1).min(255);
                rows.pause = rows.next_pause;
            }
        }
    }

    fn split_stretch(&mut self, splitting: &Splitting, stretch: Stretch) -> Result<Halves, Halt> {
        let Splitting { points, options, cancel, .. } = *splitting;
        let (mut rows, mut balls) = (<[Rows; 2]>::default(), Balls::default());
        for (rows, side) in rows.iter_mut().zip(stretch.split()) {
            if side.rows().len() >= SHELL_FROM && side.push_ball(points, options.metric, &mut balls)
            {
                rows.stretch = Some(side);
            } else {
                rows.shell = side.rows().to_vec();
                self.shell.gather(points, &rows.shell);
                self.solver.cluster(self.shell.view(), 1, options, cancel, &mut self.cover)?;
                balls.push(self.cover.balls.get(0));
            }
        }
        Ok(Halves { rows, balls, optimal: true, forced: false })
    }

    fn first_ball_holds(&self, core: &Core, metric: Metric) -> bool {
        let ball = self.cover.balls.get(0);
        let far_side = metric.distance(Points::single(&core.center), 0, ball.center) + core.radius;
        // The sample in the shell lies in the core's ball too, and must not go to the other child.
        let other_is_clear = || {
            let mut others = self.cover.labels.iter().enumerate().filter(|(_, label)| **label == 1);
            others.all(|(index, _)| {
                metric.distance(self.shell.view(), index, &core.center) >= core.radius
            })
        };
        self.cover.balls.len() == 2
            && far_side <= ball.radius * (1.0 - CORE_MARGIN)
            && other_is_clear()
    }

    fn part(&self, mut larger: Rows, forced: bool) -> Halves {
        let mut smaller = Rows { pause: 2, ..Rows::default() };
        let mut balls = self.cover.balls.clone();
        // Without branches, which a balanced split would mispredict.
        smaller.shell.resize(balls.sizes.get(1).map_or(0, |&size| size as usize) + 1, 0);
        let (mut kept, mut moved) = (0, 0);
        for (position, &label) in self.cover.labels.iter().enumerate() {
            let row = larger.shell[position];
            (larger.shell[kept], smaller.shell[moved]) = (row, row);
            (kept, moved) = (kept + 1 - label as usize, moved + label as usize);
        }
        larger.shell.truncate(kept);
        smaller.shell.truncate(moved);
        if larger.shell.capacity() > 2 * kept {
            larger.shell.shrink_to_fit();
        }
        balls.sizes[0] = larger.len() as u32;
        Halves { rows: [larger, smaller], balls, optimal: self.cover.optimal, forced }
    }
}
