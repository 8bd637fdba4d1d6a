//! A heuristic for points that no hemisphere holds: one cap that may be wider than a hemisphere.
//! The points in its complement, the *hole*, are outliers or get a ball each.

use crate::geometry::wide_cap::{self, Spared, WideCap};
use crate::geometry::{Ball, Cap, OUTLIER};
use crate::solve::sum_radii::incumbent::Incumbent;
use crate::solve::sum_radii::problem::Problem;
use crate::util::Budget;

/// A cover of points on the sphere, of which one cap may be wide.
pub(crate) struct WideCover {
    pub objective: f64,
    pub wide: Option<WideCap>,
    /// Beside a wide cap, these are single points.
    pub caps: Vec<Cap>,
}

impl WideCover {
    /// Each point's cap. A wide one has the label 0.
    pub fn labels(&self, problem: Problem) -> Vec<u32> {
        let mut labels = vec![0; problem.points.len()];
        let Some(wide) = &self.wide else {
            problem.label(&self.caps, &mut labels);
            return labels;
        };
        for &point in &wide.left_out {
            let single =
                self.caps.iter().position(|cap| cap.covers(problem.points, point as usize));
            labels[point as usize] = single.map_or(OUTLIER, |position| 1 + position as u32);
        }
        labels
    }
}

pub(crate) struct WideSearch {
    /// The wide cap for the last number of balls.
    last: WideCap,
    pub best: WideCover,
}

/// How many of the points nearest to a hole may lie in it, given in that order.
fn most_in_hole(problem: Problem, nearest: &[u32]) -> usize {
    let counts: Vec<usize> = (1..nearest.len()).collect();
    counts.partition_point(|&count| {
        count < problem.k || problem.singles_among(&nearest[..count], problem.k - 1).is_some()
    })
}

impl WideSearch {
    /// `whole` holds all points.
    pub fn new(problem: Problem, whole: WideCap) -> Self {
        let objective = problem.objective(whole.angle, 1);
        Self {
            last: whole.clone(),
            best: WideCover { objective, wide: Some(whole), caps: Vec::new() },
        }
    }

    /// Looks for the largest hole that the balls and outliers of the problem allow.
    pub fn widen_hole(&mut self, problem: Problem, budget: &mut Budget) {
        let most = |nearest: &[u32]| most_in_hole(problem, nearest);
        let spared = Spared { limit: problem.k - 1 + problem.spare_points, most: &most };
        self.last = wide_cap::enclose_all_but(problem.points, &spared, self.last.center, budget);
        let singles = problem.singles_among(&self.last.left_out, problem.k - 1).unwrap_or_default();
        let objective = problem.objective(self.last.angle, 1 + singles.len());
        if objective < self.best.objective {
            let caps = singles.iter().map(|&point| Cap::at(problem.points, point as usize));
            self.best =
                WideCover { objective, wide: Some(self.last.clone()), caps: caps.collect() };
        }
    }

    /// Takes a cover by caps that are all smaller than a hemisphere, if it is better.
    pub fn offer_caps(&mut self, problem: Problem, caps: &Incumbent<Cap>) {
        let objective = problem.objective(caps.cost, caps.balls.len());
        if objective < self.best.objective {
            self.best = WideCover { objective, wide: None, caps: caps.balls.clone() };
        }
    }
}
