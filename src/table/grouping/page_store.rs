//! Keeps pages of bytes for later: in memory up to a budget, and beyond it wherever the caller can
//! put them.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::error::{Error, Result};

/// Storage outside memory.
pub(crate) trait Overflow: Send + Sync {
    /// Stores bytes. Returns the segment that has them, and their offset in it.
    fn write(&self, bytes: &[u8]) -> Result<(Arc<dyn Segment>, u64)>;
}

/// A part of that storage, which is given back when nothing refers to it any more.
pub(crate) trait Segment: Send + Sync {
    fn read(&self, offset: u64, bytes: &mut [u8]) -> Result<()>;
}

#[derive(Default)]
pub(crate) struct PageStore {
    used: Arc<AtomicUsize>,
    /// The budget, and where the rest goes. Without them everything stays in memory.
    overflow: Option<(usize, Arc<dyn Overflow>)>,
}

pub(crate) enum Page {
    Memory(Vec<u8>, Arc<AtomicUsize>),
    Stored { segment: Arc<dyn Segment>, offset: u64, len: usize },
}

impl PageStore {
    pub fn new(budget: usize, overflow: Arc<dyn Overflow>) -> Self {
        Self { used: Arc::default(), overflow: Some((budget, overflow)) }
    }

    pub fn put(&self, bytes: Vec<u8>) -> Result<Page> {
        match &self.overflow {
            Some((budget, overflow)) if self.used.load(Relaxed) + bytes.capacity() > *budget => {
                let (segment, offset) = overflow.write(&bytes)?;
                Ok(Page::Stored { segment, offset, len: bytes.len() })
            }
            _ => {
                self.used.fetch_add(bytes.capacity(), Relaxed);
                Ok(Page::Memory(bytes, self.used.clone()))
            }
        }
    }
}

impl Page {
    pub fn len(&self) -> usize {
        match self {
            Self::Memory(bytes, _) => bytes.len(),
            Self::Stored { len, .. } => *len,
        }
    }

    pub fn read(&self, range: Range<usize>) -> Result<Cow<'_, [u8]>> {
        match self {
            Self::Memory(bytes, _) => Ok(Cow::Borrowed(&bytes[range])),
            Self::Stored { segment, offset, .. } => {
                let mut bytes = vec![0; range.len()];
                segment.read(offset + range.start as u64, &mut bytes)?;
                Ok(Cow::Owned(bytes))
            }
        }
    }
}

impl Drop for Page {
    fn drop(&mut self) {
        if let Self::Memory(bytes, used) = self {
            used.fetch_sub(bytes.capacity(), Relaxed);
        }
    }
}

/// Reads pages from first to last, holding little of them at a time.
pub(super) struct Reader<'a> {
    pages: &'a [Page],
    /// How much of the first page has been fetched.
    fetched: usize,
    window: Cow<'a, [u8]>,
    position: usize,
}

impl<'a> Reader<'a> {
    const WINDOW: usize = 16 << 10;

    pub fn new(pages: &'a [Page]) -> Self {
        Self { pages, fetched: 0, window: Cow::Borrowed(&[]), position: 0 }
    }

    /// Appends the next `count` bytes to `out`.
    pub fn copy(&mut self, mut count: usize, out: &mut Vec<u8>) -> Result<()> {
        while count > 0 {
            if self.position == self.window.len() {
                let (page, later) = self
                    .pages
                    .split_first()
                    .ok_or_else(|| Error::data("the spill file ended early"))?;
                let end = page.len().min(self.fetched + Self::WINDOW);
                (self.window, self.position) = (page.read(self.fetched..end)?, 0);
                (self.pages, self.fetched) =
                    if end == page.len() { (later, 0) } else { (self.pages, end) };
            }
            let step = count.min(self.window.len() - self.position);
            out.extend_from_slice(&self.window[self.position..][..step]);
            (self.position, count) = (self.position + step, count - step);
        }
        Ok(())
    }
}
