//! Some points of a set, by a list of their positions. It spares a large set its copies.

use std::cmp::Ordering;

use super::kernel::{self, Score};
use super::points::{PointBuf, Points};
use crate::util::parallel;

/// A list of more than one in this many points touches nearly every line of the cache, so all points are read.
const DENSE: usize = 8;
/// A sparser list is gathered in parts of this many coordinates, which stay in the cache.
const PART_SIZE: usize = 1 << 16;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Selection<'a> {
    source: Points<'a>,
    /// Without a list it is all of the source.
    rows: Option<&'a [u32]>,
}

impl<'a> From<Points<'a>> for Selection<'a> {
    fn from(source: Points<'a>) -> Self {
        Self { source, rows: None }
    }
}

impl<'a> Selection<'a> {
    /// Other points of the same source, by their positions there.
    pub fn with_rows(self, rows: &'a [u32]) -> Self {
        Self { rows: Some(rows), ..self }
    }

    /// The points, unless they are listed.
    #[inline]
    pub fn whole(self) -> Option<Points<'a>> {
        self.rows.is_none().then_some(self.source)
    }

    #[inline]
    pub fn len(self) -> usize {
        self.rows.map_or(self.source.len(), <[u32]>::len)
    }

    #[inline]
    pub fn dim(self) -> usize {
        self.source.dim()
    }

    pub fn size(self) -> usize {
        self.len() * self.dim()
    }

    /// The position of a point in the source.
    #[inline]
    pub fn row(self, index: usize) -> usize {
        self.rows.map_or(index, |rows| rows[index] as usize)
    }

    #[inline]
    pub fn at(self, index: usize, axis: usize) -> f64 {
        self.source.at(self.row(index), axis)
    }

    #[inline]
    pub fn point(self, index: usize) -> impl Iterator<Item = f64> {
        self.source.point(self.row(index))
    }

    /// Compares two points in coordinate order.
    pub fn compare(self, a: usize, b: usize) -> Ordering {
        self.source.compare(self.row(a), self.row(b))
    }

    /// One point, as a set.
    #[inline]
    pub fn single(self, index: usize) -> Points<'a> {
        self.source.slice(self.row(index)..self.row(index) + 1)
    }

    /// Replaces `out` with some of the points.
    pub fn gather(self, indices: &[u32], out: &mut PointBuf) {
        match self.rows {
            None => out.gather(self.source, indices),
            Some(rows) => {
                out.gather(
                    self.source,
                    &Vec::from_iter(indices.iter().map(|&at| rows[at as usize])),
                );
            }
        }
    }

    /// The points in columns. Listed ones are copied into `buffer`.
    pub fn in_columns(self, buffer: &'a mut PointBuf) -> Points<'a> {
        let Some(rows) = self.rows else { return self.source };
        buffer.gather(self.source, rows);
        buffer.view()
    }

    /// Writes the score of every point.
    #[inline]
    pub fn fill(self, score: &impl Score, out: &mut [f64]) {
        let fill = |points: Points, out: &mut [f64]| kernel::active().fill(score, points, out);
        match self.rows {
            None => fill(self.source, out),
            Some(rows) => fill_listed(self.source, rows, &fill, out),
        }
    }
}

fn fill_listed(
    source: Points,
    rows: &[u32],
    fill: &(dyn Fn(Points, &mut [f64]) + Sync),
    out: &mut [f64],
) {
    if DENSE * rows.len() > source.len() {
        let mut all = vec![0.0; source.len()];
        fill(source, &mut all);
        return out.iter_mut().zip(rows).for_each(|(out, &row)| *out = all[row as usize]);
    }
    // Rising rows share lines and pages.
    let mut rising = Vec::from_iter(rows.iter().copied().zip(0..));
    rising.sort_unstable();
    let of_part = |part: &[(u32, usize)]| {
        let mut scores = vec![0.0; part.len()];
        fill(
            source.gathered(&Vec::from_iter(part.iter().map(|entry| entry.0))).view(),
            &mut scores,
        );
        scores
    };
    let scores = parallel::map(rising.chunks(PART_SIZE.div_ceil(source.dim())), 1, of_part);
    for (&(_, index), score) in rising.iter().zip(scores.into_iter().flatten()) {
        out[index] = score;
    }
}
