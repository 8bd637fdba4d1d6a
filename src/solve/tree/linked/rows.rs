//! The points of the sample one after another, in as low a precision as tells them apart.

use smallvec::{SmallVec, smallvec};

use crate::geometry::{PointBuf, Selection, kernel};
use crate::util::parallel;

/// The coordinates that one task copies. They stay in the cache on their way from columns to rows.
const PART_SIZE: usize = 1 << 15;

/// A sum of fewer coordinates than this is not worth a second thread.
const PARALLEL_SIZE: usize = 1 << 17;

/// Rows are kept in pages of this many, which fit into the memory that reading the group has freed.
const PAGE_ROWS: usize = 512;

pub(super) type Pages<T> = Vec<Vec<T>>;
pub(super) type Vector = SmallVec<[f64; 4]>;

pub(super) trait Real: Copy + Default + Send + Sync + Into<f64> {
    fn nearest(value: f64) -> Self;
}

/// A bfloat16: the upper half of a float in single precision.
#[derive(Clone, Copy, Default)]
pub(super) struct Half(u16);

impl Half {
    #[inline(always)]
    pub fn single(self) -> f32 {
        f32::from_bits(u32::from(self.0) << 16)
    }
}

impl From<Half> for f64 {
    #[inline(always)]
    fn from(half: Half) -> Self {
        half.single().into()
    }
}

impl Real for Half {
    fn nearest(value: f64) -> Self {
        Self((((value as f32).to_bits() + 0x8000) >> 16) as u16)
    }
}

impl Real for f32 {
    fn nearest(value: f64) -> Self {
        value as Self
    }
}

impl Real for f64 {
    fn nearest(value: f64) -> Self {
        value
    }
}

/// The group's points, seen from the middle one and in units of their radius.
pub(super) struct Frame<'a> {
    pub all: Selection<'a>,
    origin: Vector,
    radius: f64,
}

impl<'a> Frame<'a> {
    pub fn new(all: Selection<'a>, radius: f64) -> Self {
        Self { all, origin: all.point(all.len() / 2).collect(), radius }
    }

    #[inline(always)]
    fn place(&self, value: f64, origin: f64) -> f64 {
        // Halves cannot overflow.
        (0.5 * value - 0.5 * origin) / self.radius * 2.0
    }

    fn copy<T: Real>(&self, points: &[u32]) -> Pages<T> {
        let dim = self.all.dim();
        let mut pages = Vec::from_iter(
            points.chunks(PAGE_ROWS).map(|page| vec![T::default(); page.len() * dim]),
        );
        let mut rows = Vec::from_iter(
            points
                .iter()
                .copied()
                .zip(pages.iter_mut().flat_map(|page| page.chunks_exact_mut(dim))),
        );
        // Rising rows of the source share lines and pages.
        rows.sort_unstable_by_key(|row| self.all.row(row.0 as usize));
        parallel::map(rows.chunks_mut(PART_SIZE.div_ceil(dim)), 1, |part| {
            let mut columns = PointBuf::default();
            self.all.gather(&Vec::from_iter(part.iter().map(|row| row.0)), &mut columns);
            for (axis, &origin) in self.origin.iter().enumerate() {
                let column = columns.column_mut(axis);
                column.iter_mut().for_each(|value| *value = self.place(*value, origin));
                part.iter_mut()
                    .zip(column)
                    .for_each(|(row, value)| row.1[axis] = T::nearest(*value));
            }
        });
        pages
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Precision {
    Half,
    Single,
    Double,
}

impl Precision {
    /// The next higher one, and the share of a point's distance from the origin that its last neighbour must pass
    /// for this one to serve. A lower share takes the next less often, and lets more rounding into the distances.
    pub fn next(self) -> Option<(Self, f64)> {
        match self {
            Self::Half => Some((Self::Single, 2e-2)),
            Self::Single => Some((Self::Double, 1e-4)),
            Self::Double => None,
        }
    }
}

pub(super) enum Values {
    Half(Pages<Half>),
    Single(Pages<f32>),
    Double(Pages<f64>),
}

/// Does the same work on the values of some rows, whichever their precision.
macro_rules! with_values {
    ($rows:expr, $values:ident => $work:expr) => {
        match &$rows.values {
            Values::Half($values) => $work,
            Values::Single($values) => $work,
            Values::Double($values) => $work,
        }
    };
}
pub(super) use with_values;

pub(super) struct Rows {
    pub dim: usize,
    pub values: Values,
}

impl Rows {
    /// Some points of the group.
    pub fn of(frame: &Frame, points: &[u32], precision: Precision) -> Self {
        let values = match precision {
            Precision::Half => Values::Half(frame.copy(points)),
            Precision::Single => Values::Single(frame.copy(points)),
            Precision::Double => Values::Double(frame.copy(points)),
        };
        Self { dim: frame.all.dim(), values }
    }

    /// Other points in the same precision.
    pub fn alike(&self, points: impl Iterator<Item = Vector>) -> Self {
        fn pages<T: Real>(points: impl Iterator<Item = Vector>) -> Pages<T> {
            let mut pages = Pages::new();
            for (number, point) in points.enumerate() {
                pages.resize(number / PAGE_ROWS + 1, Vec::new());
                pages[number / PAGE_ROWS].extend(point.into_iter().map(T::nearest));
            }
            pages
        }
        let values = match self.values {
            Values::Half(_) => Values::Half(pages(points)),
            Values::Single(_) => Values::Single(pages(points)),
            Values::Double(_) => Values::Double(pages(points)),
        };
        Self { dim: self.dim, values }
    }

    pub fn precision(&self) -> Precision {
        match self.values {
            Values::Half(_) => Precision::Half,
            Values::Single(_) => Precision::Single,
            Values::Double(_) => Precision::Double,
        }
    }

    pub fn len(&self) -> usize {
        with_values!(self, values => values.iter().map(Vec::len).sum::<usize>() / self.dim)
    }

    pub fn point(&self, point: u32) -> Vector {
        with_values!(self, values => row(values, self.dim, point).iter().map(|&value| widened(value)).collect())
    }

    /// Some points in columns.
    pub fn gathered(&self, points: &[u32]) -> PointBuf {
        let mut columns = PointBuf::default();
        columns.resize(self.dim, points.len());
        for (index, &point) in points.iter().enumerate() {
            with_values!(self, values => columns.set(index, row(values, self.dim, point).iter().map(|&value| widened(value))));
        }
        columns
    }

    /// The mean of one point or more.
    pub fn mean(&self, points: &[u32]) -> Vector {
        let mut mean = self.total(points);
        mean.iter_mut().for_each(|sum| *sum /= points.len() as f64);
        mean
    }

    fn total(&self, points: &[u32]) -> Vector {
        if points.len() * self.dim > PARALLEL_SIZE {
            let (first, second) = points.split_at(points.len() / 2);
            let (first, second) = parallel::join(|| self.total(first), || self.total(second));
            return first.iter().zip(second).map(|(first, second)| first + second).collect();
        }
        let mut total: Vector = smallvec![0.0; self.dim];
        let sums = &mut total[..];
        kernel::active().vectorize(
            #[inline(always)]
            || with_values!(self, values => {
                for &point in points {
                    sums.iter_mut().zip(row(values, self.dim, point)).for_each(|(sum, &value)| *sum += widened(value));
                }
            }),
        );
        total
    }

    /// The squared distances of some points from a centre.
    pub fn squares(&self, points: &[u32], center: &[f64]) -> Vec<f64> {
        self.sums(
            points,
            center,
            #[inline(always)]
            |value, center| (value - center) * (value - center),
        )
    }

    pub fn projections(&self, points: &[u32], normal: &[f64]) -> Vec<f64> {
        self.sums(
            points,
            normal,
            #[inline(always)]
            |value, part| value * part,
        )
    }

    /// For each point, the sum of a term of each coordinate and that of a vector.
    fn sums(
        &self,
        points: &[u32],
        vector: &[f64],
        term: impl Fn(f64, f64) -> f64 + Copy + Sync,
    ) -> Vec<f64> {
        if points.len() * self.dim > PARALLEL_SIZE {
            let (first, second) = points.split_at(points.len() / 2);
            let (first, second) = parallel::join(
                || self.sums(first, vector, term),
                || self.sums(second, vector, term),
            );
            return [first, second].concat();
        }
        let mut sums = vec![0.0; points.len()];
        kernel::active().vectorize(
            #[inline(always)]
            || {
                with_values!(self, values => {
                    for (sum, &point) in sums.iter_mut().zip(points) {
                        *sum = sum_of(row(values, self.dim, point), vector, term);
                    }
                })
            },
        );
        sums
    }
}

#[inline(always)]
pub(super) fn row<T>(pages: &[Vec<T>], dim: usize, point: u32) -> &[T] {
    &pages[point as usize / PAGE_ROWS][point as usize % PAGE_ROWS * dim..][..dim]
}

#[inline(always)]
pub(super) fn widened(value: impl Real) -> f64 {
    value.into()
}

/// Sixteen running sums in a fixed order, so that every instruction set rounds alike.
#[inline(always)]
fn sum_of(row: &[impl Real], vector: &[f64], term: impl Fn(f64, f64) -> f64) -> f64 {
    let (blocks, rest) = row.as_chunks::<16>();
    let (parts, last_parts) = vector.as_chunks::<16>();
    let mut total = 0.0;
    if !blocks.is_empty() {
        let mut sums = [0.0; 16];
        for (block, parts) in blocks.iter().zip(parts) {
            for lane in 0..16 {
                sums[lane] += term(widened(block[lane]), parts[lane]);
            }
        }
        total = sums.iter().sum();
    }
    rest.iter()
        .zip(last_parts)
        .fold(total, |total, (&value, &part)| total + term(widened(value), part))
}

/// Up to `count` of some points, at even steps.
pub(super) fn thinned(points: &[u32], count: usize) -> Vec<u32> {
    let count = count.min(points.len());
    (0..count).map(|step| points[step * points.len() / count]).collect()
}
