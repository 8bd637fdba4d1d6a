//! Encodes the labels of one row group.
//!
//! Labels are small numbers, so each is its own index into the dictionary -1, 0, 1, ... That
//! spares the hashing of the library's encoders, which must be ready for any values.

use bytes::Bytes;
use parquet::basic::{Compression as Codec, Encoding};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::statistics::Statistics;
use parquet::schema::types::ColumnDescPtr;

use super::pages::{Pages, index_bits, pack, pack_run};
use crate::table::results::NO_LABEL;
use crate::util::simd;

/// The rows of a page, however the labels arrive. It stays in the cache while it is encoded.
const PAGE_ROWS: usize = 1 << 15;
/// Once a label reaches this or the number of rows, a dictionary saves nothing, and the rest are
/// written as they are.
const MAX_INDEXED: usize = 1 << 16;

pub(super) struct Labels {
    pages: Pages,
    waiting: Vec<i32>,
    /// The rows of the row group, and how many of them have no label yet.
    rows: usize,
    pub missing: usize,
    nulls: u64,
    /// The least and the greatest label.
    range: (i32, i32),
    /// The number of values that the dictionary needs.
    indexed: u32,
    scratch: (Vec<u32>, Vec<u8>),
}

impl Labels {
    pub fn new(rows: usize, codec: Codec) -> Self {
        Self {
            pages: Pages::new(codec),
            waiting: Vec::new(),
            rows,
            missing: rows,
            nulls: 0,
            range: (i32::MAX, NO_LABEL),
            indexed: 0,
            scratch: Default::default(),
        }
    }

    /// Takes as many labels as it lacks, and returns the rest.
    pub fn take<'a>(&mut self, mut labels: &'a [i32]) -> Result<&'a [i32]> {
        while let count @ 1.. = labels.len().min(self.missing).min(PAGE_ROWS - self.waiting.len()) {
            self.waiting.extend_from_slice(&labels[..count]);
            (labels, self.missing) = (&labels[count..], self.missing - count);
            if self.missing == 0 || self.waiting.len() == PAGE_ROWS {
                simd::active().vectorize(
                    #[inline(always)]
                    || self.end_page(),
                )?;
            }
        }
        Ok(labels)
    }

    #[inline(always)]
    fn end_page(&mut self) -> Result<()> {
        let (labels, (codes, page)) = (&mut self.waiting, &mut self.scratch);
        let rows = labels.len();
        page.clear();
        page.extend([0; 4]);
        if labels.iter().fold(true, |all, &label| all & (label != NO_LABEL)) {
            pack_run(1, rows, 1, page);
        } else {
            codes.clear();
            codes.extend(labels.iter().map(|&label| u32::from(label != NO_LABEL)));
            pack(codes, 1, page);
            labels.retain(|&label| label != NO_LABEL);
            self.nulls += (rows - labels.len()) as u64;
        }
        let level_bytes = page.len() as u32 - 4;
        page[..4].copy_from_slice(&level_bytes.to_le_bytes());
        let widen = |(low, high): (i32, i32), &label: &i32| (low.min(label), high.max(label));
        self.range = labels.iter().fold(self.range, widen);
        let encoding = if self.range.1 < self.rows.min(MAX_INDEXED) as i32 {
            self.indexed = (self.range.1 + 2).max(1) as u32;
            codes.clear();
            codes.extend(labels.iter().map(|label| label.wrapping_add(1) as u32));
            page.push(index_bits(self.indexed) as u8);
            pack(codes, index_bits(self.indexed), page);
            Encoding::RLE_DICTIONARY
        } else {
            page.extend(labels.iter().flat_map(|label| label.to_le_bytes()));
            Encoding::PLAIN
        };
        labels.clear();
        self.pages.push(page, rows as u32, encoding)
    }

    /// The chunk of `column`, once no label is missing.
    pub fn finish(mut self, column: ColumnDescPtr) -> Result<(Bytes, ColumnCloseResult)> {
        if self.indexed > 0 {
            let values = (-1i32..).take(self.indexed as usize).flat_map(i32::to_le_bytes);
            self.pages.set_dictionary(&values.collect::<Vec<_>>(), self.indexed)?;
        }
        let (low, high) = Some(self.range).filter(|range| range.0 <= range.1).unzip();
        let statistics = Statistics::int32(low, high, None, Some(self.nulls), false);
        self.pages.finish(column, self.rows as u64, |chunk| chunk.set_statistics(statistics))
    }
}
