//! Several rollouts of one sample at a time, one in each vector lane. None depends on its neighbours.
//!
//! A rollout makes a given first cut, and then plain cuts across first principal components until it has its
//! leaves. Each has equally many cuts, so the lanes keep in step. In a step each lane works on a node of its own,
//! and the points outside that node weigh 0 there. So nothing is sorted or moved.

use std::ops::Range;

use fearless_simd::prelude::*;

use super::balance::{Balance, rebalance};
use super::select::{Item, lighter_end};
use crate::solve::tree::hyperplane::principal_components::{FIRST_AXIS, PrincipalComponents};
use crate::util::Ordered;
use crate::util::simd::{self, Aligned, dispatch};

/// The lanes of the widest vector.
pub(super) const LANES: usize = 16;
/// The most passes of the search for a border, each of which quarters its range. A lane that is then
/// still out of balance is cut by quickselect, which is as slow as ten passes of all lanes.
const MOST_PASSES: usize = 8;
/// By Cantelli's inequality, a border with a fifth of the weight or more on each side lies within this many
/// standard deviations of the mean.
const DEVIATIONS: f32 = 2.0;

/// The length of a record in the plane.
const PLANAR: usize = FIRST_AXIS + 2;

pub(super) type Lanes = [f32; LANES];

/// The first cuts of the rollouts.
pub(super) struct FirstCuts<const N: usize> {
    /// How many of the lanes are wanted.
    pub len: usize,
    /// In the layout of a record, with 0 before the first component.
    pub directions: [Lanes; N],
    /// How many of the leaves are on the lower side.
    pub shares: Lanes,
    /// If it is given, each direction gives way to the line between the means of its sides, plus this
    /// much of itself.
    pub kept_part: Option<f32>,
}

/// The leaves of the rollouts.
#[derive(Default)]
pub(super) struct Leaves {
    /// By how much they lower the squared deviation from the sample's mean.
    pub saved: Lanes,
    pub lightest: Lanes,
    pub heaviest: Lanes,
}

/// One point in each rollout.
#[derive(Clone, Copy, Default)]
struct Point {
    /// The first leaf of its node.
    node: Lanes,
    /// These two are for the node that is being cut. The projection counts from its mean.
    weight: Lanes,
    projection: Lanes,
}

#[derive(Default)]
pub(super) struct Rollouts<const N: usize> {
    /// Those of [`PrincipalComponents`].
    records: Vec<[f32; N]>,
    lightest: f32,
    /// That of a [`Balance`].
    tolerance: f64,
    points: Vec<Aligned<Point>>,
    /// For each leaf, the number of leaves of the node that begins with it, or 0.
    sizes: Vec<Lanes>,
    items: Vec<Item>,
}

/// The node that each lane is cutting.
struct Node<S: Simd, const N: usize> {
    first_leaf: S::f32s,
    leaves: S::f32s,
    weight: S::f32s,
    mean: [S::f32s; N],
}

/// What lies above the border of a node.
struct Upper<S: Simd, const N: usize> {
    weight: S::f32s,
    /// The step from the mean of the lower side to its own.
    step: [S::f32s; N],
}

#[inline(always)]
fn load<S: Simd>(simd: S, lanes: &Lanes) -> S::f32s {
    S::f32s::from_slice(simd, &lanes[..S::f32s::LEN])
}

#[inline(always)]
fn store<S: Simd>(value: S::f32s, lanes: &mut Lanes) {
    value.store_slice(&mut lanes[..S::f32s::LEN]);
}

#[inline(always)]
fn dot<S: Simd, const N: usize>(a: &[S::f32s; N], b: &[S::f32s; N]) -> S::f32s {
    let mut sum = a[FIRST_AXIS] * b[FIRST_AXIS];
    for axis in FIRST_AXIS + 1..N {
        sum += a[axis] * b[axis];
    }
    sum
}

/// 0 outside the mask. With AVX2 a `select` takes one more instruction.
#[inline(always)]
fn only<S: Simd>(mask: S::mask32s, value: S::f32s) -> S::f32s {
    (mask.to_vector() & value.bitcast::<S::i32s>()).bitcast()
}

/// A divisor that keeps 0 / 0 from being NaN, which instruction sets treat differently.
#[inline(always)]
fn positive<S: Simd>(value: S::f32s) -> S::f32s {
    value.max(1e-30)
}

impl<S: Simd, const N: usize> Node<S, N> {
    #[inline(always)]
    fn step_to(&self, simd: S, record: &[f32; N]) -> [S::f32s; N] {
        let mut step = self.mean;
        for axis in FIRST_AXIS..N {
            step[axis] = S::f32s::splat(simd, record[axis]) - self.mean[axis];
        }
        step
    }
}

impl<const N: usize> Rollouts<N> {
    /// Takes the sample that `components` has measured. A cut may miss its weight by `tolerance`, as a
    /// part of all weight.
    pub fn start(&mut self, components: &PrincipalComponents, tolerance: f64) {
        components.fill(&mut self.records);
        self.lightest = self.records.iter().map(|record| record[0]).fold(f32::MAX, f32::min);
        self.tolerance = tolerance * components.count;
        self.points.resize(self.records.len(), Aligned(Point::default()));
    }

    /// Makes `count` of the cuts that lead to so many leaves.
    pub fn run(&mut self, cuts: &mut FirstCuts<N>, leaves: usize, count: usize) -> Leaves {
        dispatch!(simd::active().level(), simd => self.run_all(simd, cuts, leaves, count))
    }

    #[inline(always)]
    fn run_all<S: Simd>(
        &mut self,
        simd: S,
        cuts: &mut FirstCuts<N>,
        leaves: usize,
        count: usize,
    ) -> Leaves {
        let mut made = Leaves::default();
        for start in (0..cuts.len).step_by(S::f32s::LEN) {
            let lanes = start..start + S::f32s::LEN;
            let [saved, lightest, heaviest] = self.run_on(simd, cuts, lanes.clone(), leaves, count);
            saved.store_slice(&mut made.saved[lanes.clone()]);
            lightest.store_slice(&mut made.lightest[lanes.clone()]);
            heaviest.store_slice(&mut made.heaviest[lanes]);
        }
        made
    }

    /// Returns the fields of [`Leaves`] for one vector of the cuts.
    #[inline(always)]
    fn run_on<S: Simd>(
        &mut self,
        simd: S,
        cuts: &mut FirstCuts<N>,
        lanes: Range<usize>,
        leaves: usize,
        count: usize,
    ) -> [S::f32s; 3] {
        let zero = S::f32s::splat(simd, 0.0);
        self.points.iter_mut().for_each(|point| point.0.node = [0.0; LANES]);
        self.sizes.clear();
        self.sizes.resize(count + 1, [0.0; LANES]);
        self.sizes[0] = [leaves as f32; LANES];
        let [mut saved, mut lightest, mut heaviest] = [zero, zero + f32::MAX, zero];
        for cut in 0..count {
            let node = self.next_node(simd);
            let mut direction = [zero; N];
            let mut share = S::f32s::from_slice(simd, &cuts.shares[lanes.clone()]);
            let mut squares = zero;
            if cut == 0 {
                for (part, parts) in direction.iter_mut().zip(&cuts.directions) {
                    *part = S::f32s::from_slice(simd, &parts[lanes.clone()]);
                }
            } else if N == PLANAR {
                (direction, squares) = self.first_planar_component(simd, &node);
            } else {
                (direction, squares) = self.first_component(simd, &node);
            }
            let mut kept_part = cuts.kept_part.filter(|_| cut == 0);
            let (border, upper) = loop {
                let along = self.project(simd, &node, &direction);
                if cut > 0 {
                    share = plain_share::<S>(node.leaves, along, squares);
                }
                let border = self.border(simd, &node, along, share);
                let upper = self.upper_side(simd, &node, border);
                let Some(part) = kept_part.take() else { break (border, upper) };
                for (axis, own) in direction.iter_mut().enumerate().skip(FIRST_AXIS) {
                    *own = upper.step[axis] + *own * part;
                    own.store_slice(&mut cuts.directions[axis][lanes.clone()]);
                }
            };
            let lower = node.weight - upper.weight;
            saved += lower * upper.weight / positive::<S>(node.weight)
                * dot::<S, N>(&upper.step, &upper.step);
            for (weight, leaves) in [(lower, share), (upper.weight, node.leaves - share)] {
                lightest = leaves.simd_eq(1.0).select(lightest.min(weight), lightest);
                heaviest = leaves.simd_eq(1.0).select(heaviest.max(weight), heaviest);
            }
            if cut + 1 < count {
                self.divide(simd, &node, border, share);
            }
        }
        [saved, lightest, heaviest]
    }

    /// Turns each lane to its first node that is not a leaf, and weighs the points for that.
    #[inline(always)]
    fn next_node<S: Simd>(&mut self, simd: S) -> Node<S, N> {
        let zero = S::f32s::splat(simd, 0.0);
        let mut node = Node { first_leaf: zero, leaves: zero, weight: zero, mean: [zero; N] };
        for (leaf, sizes) in self.sizes.iter().enumerate().rev() {
            let is_open = load(simd, sizes).simd_gt(1.0);
            node.first_leaf = is_open.select(zero + leaf as f32, node.first_leaf);
            node.leaves = is_open.select(load(simd, sizes), node.leaves);
        }
        for (Aligned(point), record) in self.points.iter_mut().zip(&self.records) {
            let is_member = load(simd, &point.node).simd_eq(node.first_leaf);
            let weight = only::<S>(is_member, S::f32s::splat(simd, record[0]));
            store::<S>(weight, &mut point.weight);
            node.weight += weight;
            for (mean, &value) in node.mean[FIRST_AXIS..].iter_mut().zip(&record[FIRST_AXIS..]) {
                *mean += weight * value;
            }
        }
        for axis in FIRST_AXIS..N {
            node.mean[axis] /= positive::<S>(node.weight);
        }
        node
    }

    /// Nearly the first principal component, by two steps of the power method from the farthest point. Also
    /// the sum of the squared deviations.
    #[inline(always)]
    fn first_component<S: Simd>(&self, simd: S, node: &Node<S, N>) -> ([S::f32s; N], S::f32s) {
        let zero = S::f32s::splat(simd, 0.0);
        let mut direction = [zero; N];
        let [mut longest, mut squares] = [zero; 2];
        for (Aligned(point), record) in self.points.iter().zip(&self.records) {
            let weight = load(simd, &point.weight);
            let step = node.step_to(simd, record);
            let square = weight.simd_gt(0.0).select(dot::<S, N>(&step, &step), zero);
            squares += weight * square;
            for axis in FIRST_AXIS..N {
                direction[axis] = square.simd_gt(longest).select(step[axis], direction[axis]);
            }
            longest = longest.max(square);
        }
        for _ in 0..2 {
            let mut sum = [zero; N];
            for (Aligned(point), record) in self.points.iter().zip(&self.records) {
                let step = node.step_to(simd, record);
                let factor = load(simd, &point.weight) * dot::<S, N>(&step, &direction);
                for axis in FIRST_AXIS..N {
                    sum[axis] += factor * step[axis];
                }
            }
            let length = positive::<S>(dot::<S, N>(&sum, &sum).sqrt());
            for axis in FIRST_AXIS..N {
                direction[axis] = sum[axis] / length;
            }
        }
        (direction, squares)
    }

    /// The same in the plane, where the covariances give it in one pass.
    #[inline(always)]
    fn first_planar_component<S: Simd>(
        &self,
        simd: S,
        node: &Node<S, N>,
    ) -> ([S::f32s; N], S::f32s) {
        let zero = S::f32s::splat(simd, 0.0);
        let [mut xx, mut xy, mut yy] = [zero; 3];
        for (Aligned(point), record) in self.points.iter().zip(&self.records) {
            let (weight, step) = (load(simd, &point.weight), node.step_to(simd, record));
            let [x, y] = [step[FIRST_AXIS], step[FIRST_AXIS + 1]];
            xx += weight * x * x;
            xy += weight * x * y;
            yy += weight * y * y;
        }
        let half = (xx - yy) * 0.5;
        let larger = half.abs() + (half * half + xy * xy).sqrt() + 1e-18;
        let length = (larger * larger + xy * xy).sqrt();
        let mut direction = [zero; N];
        direction[FIRST_AXIS] = half.simd_ge(0.0).select(larger, xy) / length;
        direction[FIRST_AXIS + 1] = half.simd_ge(0.0).select(xy, larger) / length;
        (direction, xx + yy)
    }

    /// Sets the projections, and returns the sum of their squares.
    #[inline(always)]
    fn project<S: Simd>(
        &mut self,
        simd: S,
        node: &Node<S, N>,
        direction: &[S::f32s; N],
    ) -> S::f32s {
        let mut squares = S::f32s::splat(simd, 0.0);
        for (Aligned(point), record) in self.points.iter_mut().zip(&self.records) {
            let projection = dot::<S, N>(&node.step_to(simd, record), direction);
            store::<S>(projection, &mut point.projection);
            squares += load(simd, &point.weight) * projection * projection;
        }
        squares
    }

    /// The projection up to which the points weigh as much as `share` of the node's leaves. `squares` is
    /// that of [`Self::project`].
    #[inline(always)]
    fn border<S: Simd>(
        &mut self,
        simd: S,
        node: &Node<S, N>,
        squares: S::f32s,
        share: S::f32s,
    ) -> S::f32s {
        /// The lower side is to be this part of a point lighter, so that it gets the smaller half of an odd
        /// number, as in [`lighter_end`].
        const ROUND_DOWN: f32 = 1e-3;
        let zero = S::f32s::splat(simd, 0.0);
        let wanted = node.weight * share / node.leaves - ROUND_DOWN * self.lightest;
        let deviation = (squares / positive::<S>(node.weight)).sqrt();
        let mut low = deviation * -DEVIATIONS;
        let mut step = deviation * (0.5 * DEVIATIONS);
        let [mut border, mut miss] = [zero, zero + f32::MAX];
        for _ in 0..MOST_PASSES {
            let trials = [low + step, low + step * 2.0, low + step * 3.0];
            let mut below = [zero; 3];
            for Aligned(point) in &self.points {
                for (sum, &trial) in below.iter_mut().zip(&trials) {
                    let is_below = load(simd, &point.projection).simd_le(trial);
                    *sum += only::<S>(is_below, load(simd, &point.weight));
                }
            }
            for (&sum, &trial) in below.iter().zip(&trials) {
                border = (sum - wanted).abs().simd_lt(miss).select(trial, border);
                miss = miss.min((sum - wanted).abs());
                low = sum.simd_lt(wanted).select(trial, low);
            }
            step *= 0.25;
            if miss.simd_le(0.5 * self.lightest).all_true() {
                return border;
            }
        }
        for lane in 0..S::f32s::LEN {
            if f64::from(miss[lane]) > self.tolerance && miss[lane] > 0.5 * self.lightest {
                self.select(lane, wanted[lane].into(), border[lane]);
            }
        }
        border
    }

    /// Cuts one lane's node as the cutter would, where heavy points or equal projections lie at its border.
    /// Each point gets a projection on its side of `border`.
    fn select(&mut self, lane: usize, wanted: f64, border: f32) {
        let Self { records, points, items, .. } = self;
        let members = (0..).zip(&*points).filter(|(_, point)| point.0.weight[lane] > 0.0);
        items.clear();
        items
            .extend(members.map(|(at, point)| (Ordered::new(point.0.projection[lane].into()), at)));
        if items.len() < 2 {
            return;
        }
        let weight = |at: u32| records[at as usize][0].into();
        let mut count = lighter_end(items, weight, wanted);
        let balance = Balance::around(wanted, self.tolerance);
        if !balance.is_kept(&items[..count], weight) {
            count = rebalance(items, count, weight, balance);
        }
        for (rank, &(_, at)) in items.iter().enumerate() {
            points[at as usize].0.projection[lane] = if rank < count { border } else { f32::MAX };
        }
    }

    #[inline(always)]
    fn upper_side<S: Simd>(&self, simd: S, node: &Node<S, N>, border: S::f32s) -> Upper<S, N> {
        let zero = S::f32s::splat(simd, 0.0);
        let mut upper = Upper { weight: zero, step: [zero; N] };
        for (Aligned(point), record) in self.points.iter().zip(&self.records) {
            let is_above = load(simd, &point.projection).simd_gt(border);
            let weight = only::<S>(is_above, load(simd, &point.weight));
            let step = node.step_to(simd, record);
            upper.weight += weight;
            for (sum, &part) in upper.step[FIRST_AXIS..].iter_mut().zip(&step[FIRST_AXIS..]) {
                *sum += weight * part;
            }
        }
        // The steps of the two sides from the node's mean cancel out.
        let both: S::f32s = upper.weight * (node.weight - upper.weight);
        let factor = both.simd_gt(0.0).select(node.weight / positive::<S>(both), zero);
        for axis in FIRST_AXIS..N {
            upper.step[axis] *= factor;
        }
        upper
    }

    /// Makes the upper side a node of its own.
    #[inline(always)]
    fn divide<S: Simd>(&mut self, simd: S, node: &Node<S, N>, border: S::f32s, share: S::f32s) {
        let upper = node.first_leaf + share;
        for Aligned(point) in &mut self.points {
            let own = load(simd, &point.node);
            let moves =
                own.simd_eq(node.first_leaf) & load(simd, &point.projection).simd_gt(border);
            store::<S>(own + only::<S>(moves, share), &mut point.node);
        }
        for (leaf, sizes) in self.sizes.iter_mut().enumerate() {
            let size = upper.simd_eq(leaf as f32).select(node.leaves - share, load(simd, sizes));
            store::<S>(node.first_leaf.simd_eq(leaf as f32).select(share, size), sizes);
        }
    }
}

/// Estimates how many rows of round leaves fit along a direction, and returns the leaves up to the middle
/// row. The squared deviations are `along` it, and `squares` in all.
#[inline(always)]
fn plain_share<S: Simd>(leaves: S::f32s, along: S::f32s, squares: S::f32s) -> S::f32s {
    let aspect = (along / positive::<S>((squares - along).abs())).sqrt();
    let rows = ((leaves * aspect).sqrt() + 0.5).floor().max(2.0).min(leaves);
    let lower_rows = (rows * 0.5).floor();
    ((leaves * lower_rows + lower_rows) / rows).floor()
}
