//! Points with their weights.

use crate::geometry::{OUTLIER, PointBuf, Points};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Group<'a> {
    pub points: Points<'a>,
    /// Empty if each point weighs 1. They are whole numbers of 1 or more that add up to at most
    /// 2^52, so that their sums are exact in any order. Only zones at sites take weights of 0.
    pub weights: &'a [f64],
}

impl<'a> Group<'a> {
    pub fn unweighted(points: Points<'a>) -> Self {
        Self { points, weights: &[] }
    }

    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        self.weights.get(index).copied().unwrap_or(1.0)
    }

    pub fn total(&self) -> f64 {
        match self.weights {
            [] => self.points.len() as f64,
            weights => weights.iter().sum(),
        }
    }

    /// The most points that together weigh no more than a limit.
    pub fn most_within(&self, limit: f64) -> usize {
        let of_ones = (limit as usize).min(self.points.len());
        let ones = self.weights.iter().filter(|&&weight| weight == 1.0);
        if self.weights.is_empty() || ones.take(of_ones).count() == of_ones {
            return of_ones;
        }
        let mut lightest = self.weights.to_vec();
        lightest.sort_unstable_by(f64::total_cmp);
        let mut sum = 0.0;
        let fits = |&weight: &f64| {
            sum += weight;
            sum <= limit
        };
        lightest.into_iter().take_while(fits).count()
    }
}

/// The rows of each label below `count`.
pub(super) fn members(labels: &[u32], count: usize) -> Vec<Vec<u32>> {
    let mut members = vec![Vec::new(); count];
    for (row, &label) in (0..).zip(labels).filter(|(_, label)| **label != OUTLIER) {
        members[label as usize].push(row);
    }
    members
}

/// A group that owns its points.
#[derive(Clone, Debug, Default)]
pub(crate) struct GroupBuf {
    pub points: PointBuf,
    pub weights: Vec<f64>,
}

impl GroupBuf {
    pub fn view(&self) -> Group<'_> {
        Group { points: self.points.view(), weights: &self.weights }
    }

    /// Replaces the contents with the listed points of `source`.
    pub fn gather(&mut self, source: Group, indices: &[u32]) {
        self.points.gather(source.points, indices);
        self.weights.clear();
        if !source.weights.is_empty() {
            self.weights.extend(indices.iter().map(|&index| source.weights[index as usize]));
        }
    }
}

/// The distinct points of a group in coordinate order, each with the weight of all its copies.
/// Nothing that is done with them can depend on the order of the rows.
#[derive(Debug, Default)]
pub(crate) struct Distinct {
    sorted: GroupBuf,
    /// The rows in coordinate order.
    order: Vec<u32>,
    /// Where the copies of each point begin in that order; empty if no point has two.
    starts: Vec<u32>,
}

impl Distinct {
    pub fn of(group: Group) -> Self {
        let mut distinct = Self { order: group.points.order(), ..Self::default() };
        distinct.sorted.gather(group, &distinct.order);
        let sorted = distinct.sorted.view();
        let first = sorted.points.column(0);
        let is_copy = |at: usize| {
            at > 0 && first[at - 1] == first[at] && sorted.points.compare(at - 1, at).is_eq()
        };
        if !(0..first.len()).any(is_copy) {
            return distinct;
        }
        let mut merged = GroupBuf::default();
        for position in 0..first.len() {
            match merged.weights.last_mut() {
                Some(weight) if is_copy(position) => *weight += sorted.weight(position),
                _ => {
                    distinct.starts.push(position as u32);
                    merged.weights.push(sorted.weight(position));
                }
            }
        }
        merged.points.gather(sorted.points, &distinct.starts);
        Self { sorted: merged, ..distinct }
    }

    pub fn group(&self) -> Group<'_> {
        self.sorted.view()
    }

    /// The rows at one of the points.
    pub fn rows(&self, point: usize) -> &[u32] {
        if self.starts.is_empty() {
            return &self.order[point..=point];
        }
        let end = self.starts.get(point + 1).map_or(self.order.len(), |&end| end as usize);
        &self.order[self.starts[point] as usize..end]
    }

    /// Gives each row the label of its point.
    pub fn spread(&self, of_points: &[u32], of_rows: &mut Vec<u32>) {
        of_rows.resize(self.order.len(), 0);
        for (point, &label) in of_points.iter().enumerate() {
            for &row in self.rows(point) {
                of_rows[row as usize] = label;
            }
        }
    }
}
