//! A k-d tree with bounding boxes, for range and nearest-neighbour queries in any number of
//! dimensions.

use std::ops::{ControlFlow, Range};

use super::points::Points;
use crate::util::{Ordered, parallel};

/// Up to this dimension the tree finds nearest neighbours. Beyond it a scan is quicker.
pub(crate) const INDEXED_DIM: usize = 8;
/// A node of up to this many points is a leaf. Larger leaves mean fewer boxes to test and more
/// points.
const LEAF: usize = 16;
/// A node's widest axis is estimated from about this many of its points. More would choose it
/// slightly better, and slow the build.
const JUDGES: usize = 32;
/// From this many points, the halves of a node are built in parallel. Smaller nodes do not repay a
/// second thread.
const PARALLEL_POINTS: usize = 1 << 14;

/// Each node has the first and the second half of its parent's points.
#[derive(Clone, Debug)]
pub(crate) struct KdTree {
    dim: usize,
    /// Whether distances are straight, or else the largest difference on any axis.
    is_round: bool,
    /// The points one after another in the tree's order, and their positions in the source.
    rows: Vec<f64>,
    order: Vec<u32>,
    /// For each node, the least and the greatest value on each axis.
    boxes: Vec<[f64; 2]>,
}

fn halves(run: Range<usize>) -> [Range<usize>; 2] {
    let middle = run.start + run.len() / 2;
    [run.start..middle, middle..run.end]
}

fn arrange(points: Points, order: &mut [u32], keys: &mut [(Ordered, u32)]) {
    if order.len() <= LEAF {
        return;
    }
    let extent = |axis: usize| {
        let judges = order.iter().step_by(order.len().div_ceil(JUDGES));
        let values = judges.map(|&index| points.at(index as usize, axis));
        let (low, high) =
            values.fold((f64::MAX, f64::MIN), |(low, high), x| (low.min(x), high.max(x)));
        Ordered::new(high - low)
    };
    let column = points.column((0..points.dim()).max_by_key(|&axis| extent(axis)).unwrap_or(0));
    for (key, &index) in keys.iter_mut().zip(&*order) {
        *key = (Ordered::new(column[index as usize]), index);
    }
    let middle = order.len() / 2;
    keys.select_nth_unstable(middle);
    order.iter_mut().zip(&*keys).for_each(|(index, key)| *index = key.1);
    let is_large = order.len() >= PARALLEL_POINTS;
    let order = order.split_at_mut(middle);
    let keys = keys.split_at_mut(middle);
    let mut first = || arrange(points, order.0, keys.0);
    let mut second = || arrange(points, order.1, keys.1);
    if is_large {
        parallel::join(first, second);
    } else {
        first();
        second();
    }
}

/// The few nearest points among those that are offered. Of equally near ones the first stays.
pub(crate) struct Nearest {
    most: usize,
    found: Vec<(f64, u32)>,
    /// Only a nearer point is wanted.
    limit: f64,
}

impl Nearest {
    pub fn new(most: usize) -> Self {
        Self { most, found: Vec::with_capacity(most), limit: f64::INFINITY }
    }

    pub fn clear(&mut self) {
        self.found.clear();
        self.limit = f64::INFINITY;
    }

    /// Nearest first.
    pub fn found(&self) -> &[(f64, u32)] {
        &self.found
    }

    pub fn into_found(self) -> Vec<(f64, u32)> {
        self.found
    }

    #[inline(always)]
    pub fn offer(&mut self, distance: f64, point: u32) {
        if distance >= self.limit {
            return;
        }
        if self.found.len() < self.most {
            self.found.push((distance, point));
        }
        let mut place = self.found.len() - 1;
        while place > 0 && self.found[place - 1].0 > distance {
            self.found[place] = self.found[place - 1];
            place -= 1;
        }
        self.found[place] = (distance, point);
        if self.found.len() == self.most {
            self.limit = self.found[self.most - 1].0;
        }
    }
}

impl KdTree {
    pub fn new(points: Points, is_round: bool) -> Self {
        let len = points.len();
        let dim = points.dim();
        let mut order: Vec<u32> = (0..len as u32).collect();
        arrange(points, &mut order, &mut vec![Default::default(); len]);
        let rows = order.iter().flat_map(|&index| points.point(index as usize)).collect();
        let nodes = 2 * len.div_ceil(LEAF).next_power_of_two();
        let boxes = vec![[f64::MAX, f64::MIN]; nodes * dim];
        let mut tree = Self { dim, is_round, rows, order, boxes };
        tree.measure(0, 0..len);
        tree
    }

    fn measure(&mut self, node: usize, run: Range<usize>) {
        let dim = self.dim;
        if run.len() <= LEAF {
            for row in self.rows[run.start * dim..run.end * dim].chunks(dim) {
                for ([low, high], &value) in self.boxes[node * dim..].iter_mut().zip(row) {
                    *low = low.min(value);
                    *high = high.max(value);
                }
            }
            return;
        }
        for (child, half) in (2 * node + 1..).zip(halves(run)) {
            self.measure(child, half);
            for axis in 0..dim {
                let [low, high] = self.boxes[child * dim + axis];
                let own = &mut self.boxes[node * dim + axis];
                *own = [own[0].min(low), own[1].max(high)];
            }
        }
    }

    /// A distance from its steps along the axes, squared if it is a straight one.
    #[inline(always)]
    fn raw(&self, steps: impl Iterator<Item = f64>) -> f64 {
        if self.is_round {
            steps.map(|step| step * step).sum()
        } else {
            steps.fold(0.0, |most, step| if step.abs() > most { step.abs() } else { most })
        }
    }

    #[inline(always)]
    fn raw_to_box(&self, node: usize, center: &[f64]) -> f64 {
        let sides = self.boxes[node * self.dim..].iter().zip(center);
        self.raw(sides.map(|(&[low, high], &x)| {
            if x < low {
                low - x
            } else if x > high {
                x - high
            } else {
                0.0
            }
        }))
    }

    #[inline(always)]
    fn raw_to_point(&self, position: usize, center: &[f64]) -> f64 {
        self.raw(self.rows[position * self.dim..].iter().zip(center).map(|(x, center)| x - center))
    }

    /// Visits each point within `reach` of a centre, with its distance, until told to stop. Returns
    /// how many coordinates it has read.
    pub fn within(
        &self,
        center: &[f64],
        reach: f64,
        mut visit: impl FnMut(u32, f64) -> ControlFlow<()>,
    ) -> usize {
        let mut read = 0;
        let limit = self.raw([reach].into_iter());
        // A `Break` only means that the visitor has seen enough.
        _ = self.search(0, 0..self.order.len(), center, limit, &mut read, &mut visit);
        read * self.dim
    }

    /// Offers every point that could be among the nearest to a centre. Straight distances are squared.
    pub fn nearest(&self, center: &[f64], nearest: &mut Nearest) {
        self.search_nearest(0, 0..self.order.len(), center, nearest);
    }

    fn search_nearest(
        &self,
        node: usize,
        run: Range<usize>,
        center: &[f64],
        nearest: &mut Nearest,
    ) {
        if run.len() <= LEAF {
            return run.for_each(|at| nearest.offer(self.raw_to_point(at, center), self.order[at]));
        }
        let [first, second] = halves(run);
        let mut children = [(2 * node + 1, first), (2 * node + 2, second)]
            .map(|(child, run)| (self.raw_to_box(child, center), child, run));
        if children[1].0 < children[0].0 {
            children.swap(0, 1);
        }
        for (distance, child, run) in children {
            if distance < nearest.limit {
                self.search_nearest(child, run, center, nearest);
            }
        }
    }

    fn search(
        &self,
        node: usize,
        run: Range<usize>,
        center: &[f64],
        limit: f64,
        read: &mut usize,
        visit: &mut impl FnMut(u32, f64) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        *read += 2;
        if self.raw_to_box(node, center) > limit {
            return ControlFlow::Continue(());
        }
        if run.len() > LEAF {
            let [first, second] = halves(run);
            self.search(2 * node + 1, first, center, limit, read, visit)?;
            return self.search(2 * node + 2, second, center, limit, read, visit);
        }
        *read += run.len();
        for position in run {
            let raw = self.raw_to_point(position, center);
            if raw <= limit {
                visit(self.order[position], if self.is_round { raw.sqrt() } else { raw })?;
            }
        }
        ControlFlow::Continue(())
    }
}
