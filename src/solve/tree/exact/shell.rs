//! Constraint generation along a chain of exact splits: solve on the outer points, and check the
//! result against the rest.
//!
//! An exact split usually takes off one outer point. So the points of a large node are divided into
//! a *core*, known only by a ball around it, and a *shell*: the outer points and a thin sample of
//! the rest. The optimum of the shell is a lower bound for the node. If one of its two balls also
//! holds the core's ball, it is the optimum of the node, and that child inherits the core
//! untouched.

use super::collinear::Stretch;
use crate::geometry::{Metric, Points};
use crate::solve::clustering::Clustering;
use crate::util::hash;

/// A node of fewer points is solved whole, since forming a core would cost more than it saves.
pub(super) const SHELL_FROM: usize = 1024;
/// About this many inner points join the shell, so that its best split does not run through the
/// hollow middle. More make the shell fail less often, and slow each split.
const SAMPLE: usize = 192;
/// The shell has the 2 √n outermost points, plus this many. A thicker shell lasts for more splits,
/// and slows each.
const LEAST_OUTER: usize = 64;
/// The core must lie this far inside a ball, relatively, so that rounding cannot put a point outside.
const CORE_MARGIN: f64 = 1e-9;
/// A new node makes this many splits without a shell. A shell saves time only along a chain, and
/// these splits show whether one begins.
const FIRST_PAUSE: u32 = 2;

#[derive(Debug, Default)]
pub(crate) struct ShellRows {
    pub(super) shell: Vec<u32>,
    pub(super) core: Option<Core>,
    /// Takes the place of both for points on a line.
    pub(super) stretch: Option<Stretch>,
    /// How many more splits of this chain go without a shell, and how many the last failure added.
    pub(super) pause: u32,
    pub(super) last_pause: u32,
}

#[derive(Debug)]
pub(super) struct Core {
    rows: Vec<u32>,
    center: Vec<f64>,
    radius: f64,
}

impl ShellRows {
    pub(super) fn new(shell: Vec<u32>) -> Self {
        Self { shell, pause: FIRST_PAUSE, ..Self::default() }
    }

    fn lists(&self) -> [&[u32]; 3] {
        [
            &self.shell,
            self.core.as_ref().map_or(&[], |core| &core.rows),
            self.stretch.as_ref().map_or(&[], Stretch::rows),
        ]
    }

    pub(super) fn len(&self) -> usize {
        self.lists().iter().map(|list| list.len()).sum()
    }

    pub(super) fn all(&self) -> impl Iterator<Item = usize> {
        self.lists().into_iter().flatten().map(|&row| row as usize)
    }

    pub(super) fn dissolve_core(&mut self) {
        if let Some(mut core) = self.core.take() {
            core.rows.append(&mut self.shell);
            self.shell = core.rows;
        }
    }

    /// Parts the points by their distance from `center`.
    pub(super) fn form_core(&mut self, points: Points, center: &[f64], metric: Metric) {
        let all = std::mem::take(&mut self.shell);
        let distances: Vec<f64> =
            all.iter().map(|&row| metric.distance(points, row as usize, center)).collect();
        let inner = all.len() - 2 * all.len().isqrt() - LEAST_OUTER;
        let radius = *distances.clone().select_nth_unstable_by(inner, f64::total_cmp).1;
        let sampled_below = u64::MAX / (all.len() / SAMPLE) as u64;
        let mut core = Core { rows: Vec::with_capacity(inner), center: center.to_vec(), radius };
        for (row, distance) in all.into_iter().zip(distances) {
            if distance >= radius || hash::of_floats(points.point(row as usize)) < sampled_below {
                self.shell.push(row);
            } else {
                core.rows.push(row);
            }
        }
        self.core = Some(core);
    }

    /// Takes the points of the shell that have the label 1 out of it.
    pub(super) fn split_off(&mut self, labels: &[u32], count: usize) -> Self {
        // Without branches, which a balanced split would mispredict.
        let mut taken = vec![0; count + 1];
        let mut kept_count = 0;
        let mut taken_count = 0;
        for (position, &label) in labels.iter().enumerate() {
            let row = self.shell[position];
            self.shell[kept_count] = row;
            taken[taken_count] = row;
            kept_count += 1 - label as usize;
            taken_count += label as usize;
        }
        self.shell.truncate(kept_count);
        taken.truncate(taken_count);
        if self.shell.capacity() > 2 * kept_count {
            self.shell.shrink_to_fit();
        }
        Self::new(taken)
    }
}

impl Core {
    /// Whether a split of the shell is one of the whole node, with the core in its first ball.
    pub fn fits(&self, shell: Points, split: &Clustering, metric: Metric) -> bool {
        let ball = split.balls.get(0);
        let far_side = metric.distance(Points::single(&self.center), 0, ball.center) + self.radius;
        // The sample in the shell lies in the core's ball too, and must not go to the other child.
        let mut others = (0..shell.len()).filter(|&index| split.labels[index] == 1);
        split.balls.len() == 2
            && far_side <= ball.radius * (1.0 - CORE_MARGIN)
            && others.all(|index| metric.distance(shell, index, &self.center) >= self.radius)
    }
}
