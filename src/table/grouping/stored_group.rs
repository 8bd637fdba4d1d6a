//! The rows of a group that is too large for memory, in pages. Each page is one block, column after column.

use std::sync::OnceLock;

use super::page_store::{Page, PageStore};
use crate::error::Result;
use crate::geometry::{PointBuf, Points};
use crate::solve::passes::{Block, Blocks, block_rows};
use crate::table::Plan;

pub(super) struct StoredGroup<'a> {
    plan: &'a Plan,
    store: &'a PageStore,
    pub key: Vec<u8>,
    pages: Vec<Page>,
    /// The rows after those of the pages, which are fewer than a block.
    last: PointBuf,
    block_rows: usize,
    /// One for each block.
    memos: Vec<OnceLock<Page>>,
}

impl<'a> StoredGroup<'a> {
    pub fn new(plan: &'a Plan, store: &'a PageStore, key: Vec<u8>) -> Self {
        let mut last = PointBuf::default();
        last.clear(plan.width());
        Self {
            plan,
            store,
            key,
            pages: Vec::new(),
            last,
            memos: vec![OnceLock::new()],
            block_rows: block_rows(plan.dim()),
        }
    }

    #[inline]
    pub fn push(&mut self, row: impl Iterator<Item = f64>) -> Result<()> {
        self.last.push(row);
        self.store_if_full()
    }

    pub fn extend(&mut self, mut rows: Points) -> Result<()> {
        while rows.len() > 0 {
            let count = rows.len().min(self.block_rows - self.last.len());
            self.last.extend(rows.slice(0..count));
            rows = rows.slice(count..rows.len());
            self.store_if_full()?;
        }
        Ok(())
    }

    #[inline]
    fn store_if_full(&mut self) -> Result<()> {
        if self.last.len() == self.block_rows {
            let rows = self.last.view();
            let mut bytes = Vec::with_capacity(rows.size());
            for axis in 0..rows.dim() {
                bytes.extend(rows.column(axis).iter().map(|value| value.to_le_bytes()));
            }
            self.pages.push(self.store.put(bytes.into_flattened())?);
            self.memos.push(OnceLock::new());
            self.last.keep(&[]);
        }
        Ok(())
    }

    /// The rows of one block, with their weights as the last coordinate.
    pub fn rows_of<'b>(&'b self, number: usize, buffer: &'b mut PointBuf) -> Result<Points<'b>> {
        let Some(page) = self.pages.get(number) else { return Ok(self.last.view()) };
        let bytes = page.read(0..page.len())?;
        buffer.resize(self.plan.width(), self.block_rows);
        for (axis, column) in bytes.as_chunks().0.chunks(self.block_rows).enumerate() {
            let values = buffer.column_mut(axis).iter_mut().zip(column);
            values.for_each(|(value, &bytes)| *value = f64::from_le_bytes(bytes));
        }
        Ok(buffer.view())
    }
}

impl Blocks for StoredGroup<'_> {
    fn rows(&self) -> usize {
        self.pages.len() * self.block_rows + self.last.len()
    }

    fn dim(&self) -> usize {
        self.plan.dim()
    }

    fn read<'b>(&'b self, number: usize, buffer: &'b mut PointBuf) -> Result<Block<'b>> {
        let (points, weights) = self.plan.points_and_weights(self.rows_of(number, buffer)?);
        Ok(Block { points, weights })
    }

    fn keep_memo(&self, number: usize, leaves: Vec<u32>) -> Result<()> {
        let page = self.store.put(leaves.into_iter().flat_map(u32::to_le_bytes).collect())?;
        self.memos[number].get_or_init(|| page);
        Ok(())
    }

    fn memo(&self, number: usize) -> Result<Option<Vec<u32>>> {
        let Some(page) = self.memos[number].get() else { return Ok(None) };
        let bytes = page.read(0..page.len())?;
        Ok(Some(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect()))
    }
}
