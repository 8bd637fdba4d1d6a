//! Point sets stored one column an axis, the layout that the vector kernels read.

use std::cmp::Ordering;
use std::ops::Range;

use rayon::prelude::*;

use crate::util::{FEW_KEYS, parallel, rank, simd};

/// A borrowed run of points.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Points<'a> {
    data: &'a [f64],
    stride: usize,
    len: usize,
    dim: usize,
}

impl<'a> Points<'a> {
    /// One point, given by its coordinates.
    pub fn single(point: &'a [f64]) -> Self {
        Self { data: point, stride: 1, len: 1, dim: point.len() }
    }

    /// Points of one coordinate each.
    pub fn along_line(values: &'a [f64]) -> Self {
        Self { data: values, stride: values.len(), len: values.len(), dim: 1 }
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn dim(self) -> usize {
        self.dim
    }

    /// The number of coordinates, which is the work of one scan.
    pub fn size(self) -> usize {
        self.len * self.dim
    }

    #[inline(always)]
    pub fn column(self, axis: usize) -> &'a [f64] {
        &self.data[axis * self.stride..][..self.len]
    }

    #[inline(always)]
    pub fn at(self, index: usize, axis: usize) -> f64 {
        self.data[axis * self.stride + index]
    }

    pub fn point(self, index: usize) -> impl Iterator<Item = f64> {
        (0..self.dim).map(move |axis| self.at(index, axis))
    }

    /// A copy of the listed points.
    pub fn gathered(self, indices: &[u32]) -> PointBuf {
        let mut gathered = PointBuf::default();
        gathered.gather(self, indices);
        gathered
    }

    /// The square of the straight distance between two of the points.
    #[inline]
    pub fn squared_distance(self, a: usize, b: usize) -> f64 {
        self.point(a).zip(self.point(b)).map(|(x, y)| (x - y) * (x - y)).sum()
    }

    #[inline]
    pub fn slice(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.len);
        Self { data: &self.data[range.start..], len: range.len(), ..self }
    }

    /// The points without their last coordinate, and that one.
    pub fn split_last(self) -> (Self, &'a [f64]) {
        (Self { dim: self.dim - 1, ..self }, self.column(self.dim - 1))
    }

    /// Its halves, if it is so large that two threads should share a pass over it.
    #[inline]
    pub(super) fn halves(self) -> Option<[Self; 2]> {
        let middle = self.len / 2;
        (self.size() > simd::PARALLEL_SIZE)
            .then(|| [self.slice(0..middle), self.slice(middle..self.len)])
    }

    pub fn all_finite(self) -> bool {
        if let Some([first, second]) = self.halves() {
            return parallel::join(|| first.all_finite(), || second.all_finite()) == (true, true);
        }
        // Only an infinity or a NaN has every bit of its exponent set, and so carries into the
        // sign.
        let carry = |value: &f64| (value.to_bits() & (0x7ff << 52)) + (1 << 52);
        simd::active().vectorize(
            #[inline(always)]
            || {
                let mut bits = 0;
                for axis in 0..self.dim {
                    bits = self.column(axis).iter().fold(bits, |bits, value| bits | carry(value));
                }
                bits >> 63 == 0
            },
        )
    }

    /// Compares two points in coordinate order.
    #[inline]
    pub fn compare(self, a: usize, b: usize) -> Ordering {
        let axis = (0..self.dim).find(|&axis| self.at(a, axis) != self.at(b, axis));
        let order = axis.and_then(|axis| self.at(a, axis).partial_cmp(&self.at(b, axis)));
        order.unwrap_or(Ordering::Equal)
    }

    /// The positions of the points in coordinate order, and whether any two are equal.
    pub fn order_and_copies(self) -> (Vec<u32>, bool) {
        let mut has_copies = false;
        // A sort compares each two that end up side by side.
        let mut compare = |a: u32, b: u32| {
            let order = self.compare(a as usize, b as usize);
            has_copies |= order.is_eq();
            order
        };
        let first = self.column(0);
        if self.len <= FEW_KEYS {
            let mut order = Vec::new();
            rank(first, &mut order);
            for run in order.chunk_by_mut(|&a, &b| first[a as usize] == first[b as usize]) {
                run.sort_unstable_by(|&a, &b| compare(a, b));
            }
            return (order, has_copies);
        }
        // Integers sort far more quickly. So a key is the first coordinate, quantised to 32 bits,
        // followed by the index. Runs of equal keys are then sorted exactly.
        let (low, high) = simd::active().range(first);
        let scale = f64::from(u32::MAX) / (0.5 * high - 0.5 * low);
        let key = |(index, first): (u64, &f64)| {
            u64::from(((0.5 * first - 0.5 * low) * scale) as u32) << 32 | index
        };
        let mut keys: Vec<u64> = (0..).zip(first).map(key).collect();
        sort_in_halves(&mut keys);
        for run in keys.chunk_by_mut(|a, b| a >> 32 == b >> 32).filter(|run| run.len() > 1) {
            run.sort_unstable_by(|&a, &b| compare(a as u32, b as u32));
        }
        (keys.into_iter().map(|key| key as u32).collect(), has_copies)
    }

    /// Whichever of two points comes first in coordinate order.
    pub fn lower(self, a: usize, b: usize) -> usize {
        if self.compare(b, a).is_lt() { b } else { a }
    }
}

fn sort_in_halves(keys: &mut [u64]) {
    /// Fewer than this are not worth a second thread.
    const PARALLEL_KEYS: usize = 1 << 18;
    if keys.len() < PARALLEL_KEYS {
        return keys.sort_unstable();
    }
    let (lower, _, upper) = keys.select_nth_unstable(keys.len() / 2);
    parallel::join(|| sort_in_halves(lower), || sort_in_halves(upper));
}

/// Transposes points from rows into columns.
fn transpose(coordinates: &[f64], columns: &mut [&mut [f64]]) {
    let dim = columns.len().max(1);
    if coordinates.len() > simd::PARALLEL_SIZE {
        let middle = coordinates.len() / dim / 2;
        let (mut first, mut second): (Vec<_>, Vec<_>) =
            columns.iter_mut().map(|column| column.split_at_mut(middle)).unzip();
        let rows = coordinates.split_at(middle * dim);
        parallel::join(|| transpose(rows.0, &mut first), || transpose(rows.1, &mut second));
        return;
    }
    // A block of rows at a time, which stays in the cache while each column is filled.
    let block = (4096 / dim).max(8);
    for (start, rows) in (0..).step_by(block).zip(coordinates.chunks(block * dim)) {
        for (axis, column) in columns.iter_mut().enumerate() {
            let values = rows.chunks_exact(dim).map(|row| row[axis]);
            column[start..].iter_mut().zip(values).for_each(|(slot, value)| *slot = value);
        }
    }
}

/// An owned point set whose memory is reused from one filling to the next.
#[derive(Clone, Debug, Default)]
pub(crate) struct PointBuf {
    data: Vec<f64>,
    stride: usize,
    len: usize,
    dim: usize,
}

impl PointBuf {
    /// Transposes points that are stored one after another.
    pub fn from_rows(coordinates: &[f64], dim: usize) -> Self {
        let mut points = Self::default();
        let len = coordinates.len() / dim;
        if coordinates.len() > simd::PARALLEL_SIZE {
            match dim {
                2 => return Self::from_narrow_rows::<2>(coordinates.as_chunks().0),
                3 => return Self::from_narrow_rows::<3>(coordinates.as_chunks().0),
                _ => {}
            }
        }
        points.resize(dim, len);
        let len = points.len.max(1);
        transpose(coordinates, &mut Vec::from_iter(points.data.chunks_exact_mut(len)));
        points
    }

    /// Reads the rows once for each axis, which is quicker than zeroing the target first.
    fn from_narrow_rows<const D: usize>(rows: &[[f64; D]]) -> Self {
        const BLOCK: usize = 16;
        let (blocks, rest) = rows.as_chunks::<BLOCK>();
        let mut data: Vec<[f64; BLOCK]> = Vec::with_capacity(D * (blocks.len() + 1));
        for axis in 0..D {
            data.par_extend(
                blocks.par_iter().map(|block| std::array::from_fn(|row| block[row][axis])),
            );
            data.push(std::array::from_fn(|row| rest.get(row).map_or(0.0, |row| row[axis])));
        }
        Self {
            data: data.into_flattened(),
            stride: BLOCK * (blocks.len() + 1),
            len: rows.len(),
            dim: D,
        }
    }

    /// Copies columns of one length, at least one.
    pub fn from_columns(columns: &[&[f64]]) -> Self {
        let len = columns[0].len();
        let dim = columns.len();
        Self { data: columns.concat(), stride: len, len, dim }
    }

    #[inline]
    pub fn view(&self) -> Points<'_> {
        Points { data: &self.data, stride: self.stride, len: self.len, dim: self.dim }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    /// Makes room for `len` points, whose values the caller then sets.
    pub fn resize(&mut self, dim: usize, len: usize) {
        if self.data.len() < dim * len {
            self.data = Vec::new();
            self.data = vec![0.0; dim * len];
        }
        self.dim = dim;
        self.len = len;
        self.stride = len;
    }

    /// Empties the set, ready for [`Self::push`].
    pub fn clear(&mut self, dim: usize) {
        self.resize(dim, 32);
        self.len = 0;
    }

    /// Gives each point one more coordinate.
    pub fn push_column(&mut self, values: impl Iterator<Item = f64>) {
        self.data.truncate(self.dim * self.stride);
        self.data.extend(values);
        self.dim += 1;
        self.data.resize(self.dim * self.stride, 0.0);
    }

    pub fn column_mut(&mut self, axis: usize) -> &mut [f64] {
        &mut self.data[axis * self.stride..][..self.len]
    }

    /// The first few columns, of a set that is not empty.
    pub fn columns_mut<const N: usize>(&mut self) -> [&mut [f64]; N] {
        let mut columns = self.data.chunks_mut(self.stride);
        std::array::from_fn(|_| {
            columns.next().map_or(&mut [][..], |column| &mut column[..self.len])
        })
    }

    #[inline]
    pub fn set(&mut self, index: usize, point: impl IntoIterator<Item = f64>) {
        for (axis, value) in point.into_iter().enumerate() {
            self.data[axis * self.stride + index] = value;
        }
    }

    #[inline]
    pub fn push(&mut self, point: impl IntoIterator<Item = f64>) {
        self.reserve(1);
        self.len += 1;
        self.set(self.len - 1, point);
    }

    pub fn extend(&mut self, points: Points) {
        self.reserve(points.len());
        let start = self.len;
        self.len += points.len();
        for axis in 0..self.dim {
            self.column_mut(axis)[start..].copy_from_slice(points.column(axis));
        }
    }

    /// Replaces the contents with the listed points of `source`.
    pub fn gather(&mut self, source: Points, indices: &[u32]) {
        self.resize(source.dim(), indices.len());
        self.for_each_column(|axis, own| {
            let column = source.column(axis);
            own.iter_mut().zip(indices).for_each(|(slot, &index)| *slot = column[index as usize]);
        });
    }

    /// Keeps the listed points, whose positions must rise, in the same memory.
    pub fn keep(&mut self, indices: &[u32]) {
        self.for_each_column(|_, column| {
            for (place, &index) in indices.iter().enumerate() {
                column[place] = column[index as usize];
            }
        });
        self.len = indices.len();
    }

    /// Does some work on each column, given its axis; side by side if the set is large.
    fn for_each_column(&mut self, work: impl Fn(usize, &mut [f64]) + Sync) {
        if self.len * self.dim > simd::PARALLEL_SIZE {
            let columns = self.data.par_chunks_mut(self.stride).take(self.dim).enumerate();
            columns.for_each(|(axis, column)| work(axis, &mut column[..self.len]));
        } else {
            (0..self.dim).for_each(|axis| work(axis, self.column_mut(axis)));
        }
    }

    /// The number of points that it has room for.
    pub fn room(&self) -> usize {
        self.stride
    }

    /// Replaces the contents with the points of `source` times `factor` squared. It multiplies
    /// twice, as the square may overflow.
    pub fn scale(&mut self, source: Points, factor: f64) {
        self.resize(source.dim(), source.len());
        for index in 0..source.len() {
            self.set(index, source.point(index).map(|value| value * factor * factor));
        }
    }

    /// Replaces the contents with the points of `source`, each at its given place.
    pub fn scatter(&mut self, source: Points, places: &[u32]) {
        self.resize(source.dim(), places.len());
        for axis in 0..self.dim {
            let column = self.column_mut(axis);
            places
                .iter()
                .zip(source.column(axis))
                .for_each(|(&place, &value)| column[place as usize] = value);
        }
    }

    /// Replaces the contents with the points that have one label, and says whether there are any.
    pub fn select(&mut self, source: Points, labels: &[u32], label: u32) -> bool {
        let members: Vec<u32> =
            (0..).zip(labels).filter(|entry| *entry.1 == label).map(|entry| entry.0).collect();
        self.gather(source, &members);
        !members.is_empty()
    }

    #[inline]
    pub fn reserve(&mut self, more: usize) {
        if self.len + more > self.stride {
            self.widen((self.len + more).max(2 * self.stride));
        }
    }

    fn widen(&mut self, stride: usize) {
        // Fresh zeroed memory costs nothing until it is written.
        if self.data.len() < self.dim * stride {
            let old = std::mem::replace(&mut self.data, vec![0.0; self.dim * stride]);
            for axis in 0..self.dim {
                self.data[axis * stride..][..self.len]
                    .copy_from_slice(&old[axis * self.stride..][..self.len]);
            }
        } else {
            for axis in (1..self.dim).rev() {
                let start = axis * self.stride;
                self.data.copy_within(start..start + self.len, axis * stride);
            }
        }
        self.stride = stride;
    }
}
