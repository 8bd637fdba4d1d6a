//! The heights of a node's points along a normal, and the gaps between them.

use crate::geometry::kernel::{self, Lanes, Score};
use crate::geometry::{Ordered, Points};
use crate::solve::group::Group;

struct Height<'a> {
    normal: &'a [f64],
    origin: Points<'a>,
}

impl Score for Height<'_> {
    const ANY_DIM: bool = true;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for (axis, &part) in self.normal.iter().enumerate() {
            let delta =
                lanes.load(points.column(axis), index) - lanes.splat(self.origin.at(0, axis));
            sum = sum + delta * lanes.splat(part);
        }
        sum
    }
}

#[derive(Default)]
pub(in crate::solve::tree) struct Heights {
    values: Vec<f64>,
    /// The heights in or next to a range, with their weights.
    near: Vec<(Ordered, f64)>,
    sides: [Vec<u32>; 2],
}

impl Heights {
    /// Measures from the first point. Along an empty normal a point's height is its position.
    pub fn measure(&mut self, normal: &[f64], points: Points) {
        if normal.is_empty() {
            self.values.clear();
            self.values.extend((0..points.len()).map(|position| position as f64));
        } else {
            self.values.resize(points.len(), 0.0);
            kernel::active().fill(&Height { normal, origin: points }, points, &mut self.values);
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The middle of the widest gap that meets a range, and leaves `least` weight or more on each
    /// side. `group` has the points that were measured.
    pub fn widest_gap(&mut self, group: Group, [low, high]: [f64; 2], least: f64) -> Option<f64> {
        let (mut below, mut under, mut over) = (0.0, f64::NEG_INFINITY, f64::INFINITY);
        self.near.clear();
        // Without branches but for the rare one, as the side of a point cannot be foreseen.
        for (index, &value) in self.values.iter().enumerate() {
            let weight = group.weight(index);
            below += weight * f64::from(value < low);
            let lower = if value < low { value } else { f64::NEG_INFINITY };
            let higher = if value > high { value } else { f64::INFINITY };
            under = if lower > under { lower } else { under };
            over = if higher < over { higher } else { over };
            if (value >= low) & (value <= high) {
                self.near.push((Ordered::new(value), weight));
            }
        }
        self.near.extend([under, over].map(|height| (Ordered::new(height), 0.0)));
        self.near.sort_unstable_by_key(|&(height, _)| height);
        let (total, mut widest, mut middle) = (group.total(), 0.0, None);
        for pair in self.near.windows(2) {
            let [from, to] = [pair[0].0.value(), pair[1].0.value()];
            below += pair[0].1;
            if to - from > widest && below.min(total - below) >= least {
                widest = to - from;
                middle = Some(from.midpoint(to).min(to.next_down()));
            }
        }
        middle
    }

    /// The positions of the points up to a height, and of those above it.
    pub fn divide(&mut self, height: f64) -> [&[u32]; 2] {
        // Without branches, which a balanced split would mispredict.
        let ([lower, upper], mut below, mut above) = (&mut self.sides, 0, 0);
        lower.resize(self.values.len() + 1, 0);
        upper.resize(self.values.len() + 1, 0);
        for (index, &value) in (0..).zip(&self.values) {
            lower[below] = index;
            upper[above] = index;
            below += usize::from(value <= height);
            above += usize::from(value > height);
        }
        [&lower[..below], &upper[..above]]
    }
}
