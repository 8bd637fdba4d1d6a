//! Rows reduced to what the solver needs: a key and a point.

use std::ops::Range;

use super::key_set::Keys;
use crate::geometry::PointBuf;

/// Consecutive rows, with one key for each run of rows that share it.
#[derive(Debug, Default)]
pub(crate) struct Chunk {
    /// Weights and roles, where there are such, follow the coordinates. An invalid row has a number that is
    /// not finite.
    pub(crate) points: PointBuf,
    pub(crate) keys: Keys,
    /// Where each run ends.
    pub(crate) ends: Vec<usize>,
}

impl Chunk {
    pub(crate) fn empty(dim: usize) -> Self {
        let mut chunk = Self::default();
        chunk.points.clear(dim);
        chunk
    }

    pub fn len(&self) -> usize {
        self.points.len()
    }

    pub(crate) fn rows(&self, run: usize) -> Range<usize> {
        run.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[run]
    }

    /// The same rows, in chunks of at most so many.
    pub(crate) fn into_parts(self, most_rows: usize) -> Vec<Self> {
        if self.len() <= most_rows {
            return vec![self];
        }
        let starts = (0..self.len()).step_by(most_rows);
        starts.map(|start| self.part(start..self.len().min(start + most_rows))).collect()
    }

    /// A copy of some consecutive rows, at least one.
    fn part(&self, rows: Range<usize>) -> Self {
        let mut part = Self::empty(self.points.view().dim());
        part.points.extend(self.points.view().slice(rows.clone()));
        let first = self.ends.partition_point(|&end| end <= rows.start);
        for run in (first..self.ends.len()).take_while(|&run| self.rows(run).start < rows.end) {
            part.keys.push(self.keys.get(run));
            part.ends.push(self.ends[run].min(rows.end) - rows.start);
        }
        part
    }

    pub(crate) fn runs(&self) -> impl Iterator<Item = (&[u8], Range<usize>)> {
        (0..self.ends.len()).map(|run| (self.keys.get(run), self.rows(run)))
    }
}
