//! Rows that wait for their labels, so that they need not be read again.
//!
//! A pipe cannot be read twice, and text is slow to parse. Where groups are so long that too many
//! rows would wait, those of a pipe are spilled, and the rest of a file is read a second time after all.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;

use crate::error::Result;
use crate::io::input::{Dataset, Scan};
use crate::io::{Batches, Spill, failure};
use crate::lock::locked;
use crate::table::Inputs;
use crate::table::grouping::Waves;
use crate::table::grouping::page_store::{Page, PageStore};

enum Waiting {
    Batch(RecordBatch),
    /// An Arrow stream of one batch.
    Spilled(Page),
}

#[derive(Default)]
struct Held {
    batches: VecDeque<Waiting>,
    /// Those of the batches in memory.
    bytes: usize,
    /// How many batches have been held, and whether one did not fit, which is then the end of it.
    count: usize,
    is_over: bool,
}

impl Held {
    fn push(
        &mut self,
        batch: RecordBatch,
        most_bytes: usize,
        pages: Option<&PageStore>,
    ) -> Result<()> {
        let bytes = batch.get_array_memory_size();
        let fits = self.bytes + bytes <= most_bytes;
        self.is_over |= !fits && pages.is_none();
        if self.is_over {
            return Ok(());
        }
        self.count += 1;
        if let Some(pages) = pages.filter(|_| !fits && self.bytes > 0) {
            let mut stream =
                StreamWriter::try_new(Vec::new(), batch.schema_ref()).map_err(failure)?;
            stream.write(&batch).map_err(failure)?;
            let page = pages.put(stream.into_inner().map_err(failure)?)?;
            self.batches.push_back(Waiting::Spilled(page));
        } else {
            self.bytes += bytes;
            self.batches.push_back(Waiting::Batch(batch));
        }
        Ok(())
    }

    fn pop(&mut self) -> Result<Option<RecordBatch>> {
        match self.batches.pop_front() {
            None => Ok(None),
            Some(Waiting::Batch(batch)) => {
                self.bytes -= batch.get_array_memory_size();
                Ok(Some(batch))
            }
            Some(Waiting::Spilled(page)) => {
                let bytes = page.read(0..page.len())?;
                let mut stream = StreamReader::try_new(&bytes[..], None).map_err(failure)?;
                stream.next().transpose().map_err(failure)
            }
        }
    }
}

/// The keys and points of a dataset, and its whole rows, of which up to `most_bytes` wait in memory. Only a
/// dataset that cannot be read again has a `spill`.
pub(super) fn read_once<'a>(
    dataset: &'a Dataset,
    inputs: &'a Inputs,
    wave_bytes: usize,
    most_bytes: usize,
    spill: Option<Arc<Spill>>,
) -> (Box<Waves<'a>>, Batches<'a>) {
    let held = Arc::new(Mutex::new(Held::default()));
    let pages = spill.map(|spill| PageStore::new(0, spill));
    let convert = move |batch: RecordBatch, before| {
        Ok((inputs.chunk(&batch.project(&inputs.columns).map_err(failure)?, before)?, batch))
    };
    let keeper = held.clone();
    let waves = Scan::new(dataset, dataset.all_columns(), wave_bytes, convert).map(move |wave| {
        let (chunks, batches): (Vec<_>, Vec<RecordBatch>) = wave?.into_iter().unzip();
        let mut held = locked(&keeper);
        batches.into_iter().try_for_each(|batch| held.push(batch, most_bytes, pages.as_ref()))?;
        Ok(chunks)
    });
    let mut again = None;
    let rows = std::iter::from_fn(move || {
        let mut held = locked(&held);
        if let Some(batch) = held.pop().transpose() {
            return Some(batch);
        }
        let passed = held.is_over.then_some(held.count)?;
        drop(held);
        again.get_or_insert_with(|| dataset.batches(wave_bytes).skip(passed)).next()
    });
    (Box::new(waves), Box::new(rows))
}
