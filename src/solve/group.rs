//! Points with their weights.

use crate::geometry::{OUTLIER, PointBuf, Points, Selection};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Group<'a, P = Points<'a>> {
    pub points: P,
    /// Empty if each point weighs 1. They are whole numbers of 1 or more that add up to at most
    /// 2^52, so that their sums are exact in any order. Only zones at sites take weights of 0.
    pub weights: &'a [f64],
}

/// A group whose points may be listed in a larger set.
pub(crate) type Subgroup<'a> = Group<'a, Selection<'a>>;

impl<'a, P: Copy + Into<Selection<'a>>> Group<'a, P> {
    #[inline]
    pub fn weight(&self, index: usize) -> f64 {
        self.weights.get(index).copied().unwrap_or(1.0)
    }

    pub fn total(&self) -> f64 {
        match self.weights {
            [] => self.points.into().len() as f64,
            weights => weights.iter().sum(),
        }
    }

    /// The weights of some points.
    pub fn weights_of(&self, indices: &[u32]) -> impl Iterator<Item = f64> {
        let weighted = if self.weights.is_empty() { &[] } else { indices };
        weighted.iter().map(|&index| self.weights[index as usize])
    }
}

impl<'a> From<Group<'a>> for Subgroup<'a> {
    fn from(group: Group<'a>) -> Self {
        Self { points: group.points.into(), weights: group.weights }
    }
}

impl<'a> Subgroup<'a> {
    /// The same as a plain group. Its points must not be listed.
    pub fn whole(self) -> Group<'a> {
        Group { points: self.points.whole().expect("the points are a copy"), weights: self.weights }
    }

    /// The same as a plain group. Listed points are copied into `buffer`.
    pub fn in_columns(self, buffer: &'a mut PointBuf) -> Group<'a> {
        Group { points: self.points.in_columns(buffer), weights: self.weights }
    }
}

impl<'a> Group<'a> {
    pub fn unweighted(points: Points<'a>) -> Self {
        Self { points, weights: &[] }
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
    let mut sizes = vec![0; count];
    labels.iter().filter(|&&label| label != OUTLIER).for_each(|&label| sizes[label as usize] += 1);
    let mut members = Vec::from_iter(sizes.into_iter().map(Vec::with_capacity));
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
    pub fn gather<'a>(&mut self, source: impl Into<Subgroup<'a>>, indices: &[u32]) {
        let source = source.into();
        source.points.gather(indices, &mut self.points);
        self.weights.clear();
        self.weights.extend(source.weights_of(indices));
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
    /// The rows at those places.
    firsts: Vec<u32>,
}

impl Distinct {
    pub fn of(group: Group) -> Self {
        let mut distinct = Self::listed(group);
        distinct.copy_points(group.points);
        distinct
    }

    /// Without a copy of the points, which [`Self::group`] needs.
    pub fn listed(group: Group) -> Self {
        let (order, has_copies) = group.points.order_and_copies();
        let mut own = Self::default();
        let weights = &mut own.sorted.weights;
        if has_copies {
            let mut start = 0;
            for rows in
                order.chunk_by(|&a, &b| group.points.compare(a as usize, b as usize).is_eq())
            {
                own.starts.push(start);
                own.firsts.push(rows[0]);
                weights.push(rows.iter().map(|&row| group.weight(row as usize)).sum());
                start += rows.len() as u32;
            }
        } else {
            weights.extend(group.weights_of(&order));
        }
        Self { order, ..own }
    }

    /// The points as a list of the rows that they came from.
    pub fn among<'a>(&'a self, rows: Points<'a>) -> Subgroup<'a> {
        let firsts = if self.starts.is_empty() { &self.order } else { &self.firsts };
        Group { points: Selection::from(rows).with_rows(firsts), weights: &self.sorted.weights }
    }

    pub fn copy_points(&mut self, rows: Points) {
        let mut points = PointBuf::default();
        self.among(rows).points.in_columns(&mut points);
        (self.sorted.points, self.firsts) = (points, Vec::new());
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
