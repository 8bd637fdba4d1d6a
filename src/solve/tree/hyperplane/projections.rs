//! The projections of a node's points along a normal, and the gaps between them.

use crate::geometry::kernel::{self, Lanes, Score};
use crate::geometry::{Points, Selection};
use crate::solve::group::Group;
use crate::util::Ordered;

struct Projection<'a> {
    normal: &'a [f64],
    origin: &'a [f64],
}

impl Score for Projection<'_> {
    const ANY_DIM: bool = true;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for (axis, (&part, &origin)) in self.normal.iter().zip(self.origin).enumerate() {
            let delta = lanes.load(points.column(axis), index) - lanes.splat(origin);
            sum = sum + delta * lanes.splat(part);
        }
        sum
    }
}

#[derive(Default)]
pub(crate) struct Projections {
    values: Vec<f64>,
    origin: Vec<f64>,
    /// The projections in or next to a range, with their weights.
    near: Vec<(Ordered, f64)>,
    sides: [Vec<u32>; 2],
}

impl Projections {
    /// Projects the points on a normal, relative to the first. With an empty normal, a point's
    /// projection is its index.
    pub fn measure<'a>(&mut self, normal: &[f64], points: impl Into<Selection<'a>>) {
        let points = points.into();
        if normal.is_empty() {
            self.values.clear();
            self.values.extend((0..points.len()).map(|position| position as f64));
        } else {
            self.values.resize(points.len(), 0.0);
            self.origin.clear();
            self.origin.extend(points.point(0));
            points.fill(&Projection { normal, origin: &self.origin }, &mut self.values);
        }
    }

    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The middle of the widest gap that meets a range, and leaves `least` weight or more on each
    /// side. `group` has the points that were measured.
    pub fn widest_gap(&mut self, group: Group, [low, high]: [f64; 2], least: f64) -> Option<f64> {
        let mut below = 0;
        let mut under = Ordered::new(f64::NEG_INFINITY);
        let mut over = Ordered::new(f64::INFINITY);
        // Without branches, which would be mispredicted.
        let within = &mut self.sides[0];
        let mut count = 0;
        within.resize(within.len().max(self.values.len() + 1), 0);
        for (index, &value) in (0..).zip(&self.values) {
            within[count] = index;
            count += usize::from((value >= low) & (value <= high));
        }
        kernel::active().vectorize(
            #[inline(always)]
            || {
                let lowest = under;
                let highest = over;
                for &value in &self.values {
                    below += usize::from(value < low);
                    under = under.max(if value < low { Ordered::new(value) } else { lowest });
                    over = over.min(if value > high { Ordered::new(value) } else { highest });
                }
            },
        );
        let weights_below = group
            .weights
            .iter()
            .zip(&self.values)
            .map(|(weight, &value)| weight * f64::from(value < low));
        let mut below = if group.weights.is_empty() { below as f64 } else { weights_below.sum() };
        self.near.clear();
        let weighed =
            |&at: &u32| (Ordered::new(self.values[at as usize]), group.weight(at as usize));
        self.near.extend(within[..count].iter().map(weighed));
        self.near.extend([(under, 0.0), (over, 0.0)]);
        self.near.sort_unstable_by_key(|&(projection, _)| projection);
        let total = group.total();
        let mut widest = 0.0;
        let mut middle = None;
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

    /// The positions of the points up to a projection, and of those above it.
    pub fn divide(&mut self, projection: f64) -> [&[u32]; 2] {
        // Without branches, which a balanced split would mispredict.
        let [lower, upper] = &mut self.sides;
        let mut below = 0;
        let mut above = 0;
        lower.resize(lower.len().max(self.values.len() + 1), 0);
        upper.resize(upper.len().max(self.values.len() + 1), 0);
        for (index, &value) in (0..).zip(&self.values) {
            lower[below] = index;
            upper[above] = index;
            below += usize::from(value <= projection);
            above += usize::from(value > projection);
        }
        [&lower[..below], &upper[..above]]
    }
}
