//! Exact splits of collinear points, where a shell is no help: each is at the widest gap.
//!
//! Walk the points in coordinate order, and let the path be longer than the chord between its ends
//! by E. In any norm a stretch of it lies within (its chord + E) / 2 of that chord's middle, and
//! two balls that cover it cost (its chord - its widest step) / 2 or more. So while E is negligible
//! the tree is the Cartesian tree of the steps, and a split takes constant time.

use std::ops::Range;
use std::sync::Arc;

use crate::geometry::{Metric, Points};
use crate::solve::clustering::{Balls, Cluster};

/// The most that E may be, as a fraction of the whole chord. With [`SHORTEST`] it keeps the error
/// far below the 1e-9 that "exact" allows.
const STRAIGHT: f64 = 1e-13;
/// A stretch shorter than this part of the whole is no longer known to be straight enough.
const SHORTEST: f64 = 1.0 / 16.0;

#[derive(Debug)]
struct Line {
    rows: Vec<u32>,
    /// For the step after each row: the widest step before it and after it, within its own stretch.
    children: Vec<[u32; 2]>,
    chord: f64,
    excess: f64,
}

/// Consecutive rows of a line.
#[derive(Debug)]
pub(crate) struct Stretch {
    line: Arc<Line>,
    run: Range<usize>,
    widest: usize,
}

impl Stretch {
    /// All of `rows`, two or more, if their points are on a line.
    pub fn find(points: Points, rows: &[u32], metric: Metric) -> Option<Self> {
        if metric == Metric::Haversine {
            return None;
        }
        let mut rows = rows.to_vec();
        rows.sort_unstable_by(|&a, &b| points.compare(a as usize, b as usize));
        let mut other = Vec::new();
        let mut distance = |a: u32, b: u32| {
            other.clear();
            other.extend(points.point(b as usize));
            metric.distance(points, a as usize, &other)
        };
        let steps: Vec<f64> = rows.windows(2).map(|pair| distance(pair[0], pair[1])).collect();
        let chord = distance(rows[0], rows[rows.len() - 1]);
        let excess = (pairwise_sum(&steps) - chord).max(0.0);
        if !(chord.is_normal() && excess <= STRAIGHT * chord) {
            return None;
        }
        let mut children = vec![[0; 2]; steps.len()];
        let mut spine = Vec::<usize>::new();
        for (step, &width) in steps.iter().enumerate() {
            while let Some(narrower) = spine.pop_if(|other| steps[*other] <= width) {
                children[step][0] = narrower as u32;
            }
            if let Some(&wider) = spine.last() {
                children[wider][1] = step as u32;
            }
            spine.push(step);
        }
        Some(Self {
            run: 0..rows.len(),
            widest: spine[0],
            line: Arc::new(Line { rows, children, chord, excess }),
        })
    }

    pub fn rows(&self) -> &[u32] {
        &self.line.rows[self.run.clone()]
    }

    /// The two sides of the widest step, the longer first.
    pub fn split(self) -> [Self; 2] {
        let runs = [self.run.start..self.widest + 1, self.widest + 1..self.run.end];
        let order = if runs[0].len() >= runs[1].len() { [0, 1] } else { [1, 0] };
        order.map(|side| Self {
            line: self.line.clone(),
            run: runs[side].clone(),
            widest: self.line.children[self.widest][side] as usize,
        })
    }

    /// Appends its ball and returns true, unless it has become too short to be treated as a line.
    pub fn push_ball(&self, points: Points, metric: Metric, balls: &mut Balls) -> bool {
        let ends =
            [self.run.start, self.run.end - 1].map(|position| self.line.rows[position] as usize);
        let center: Vec<f64> = points
            .point(ends[0])
            .zip(points.point(ends[1]))
            .map(|(a, b)| a.midpoint(b) + 0.0)
            .collect();
        let [first, last] = ends.map(|end| metric.distance(points, end, &center));
        let long_enough = first + last >= SHORTEST * self.line.chord;
        if long_enough {
            let radius = first.max(last) + 0.5 * self.line.excess;
            balls.push(Cluster::unweighted(self.run.len(), radius, &center));
        }
        long_enough
    }
}

/// A sum whose rounding hardly grows with the number of terms.
fn pairwise_sum(values: &[f64]) -> f64 {
    match values.split_at(values.len() / 2) {
        ([], few) => few.iter().sum(),
        (first, second) => pairwise_sum(first) + pairwise_sum(second),
    }
}
