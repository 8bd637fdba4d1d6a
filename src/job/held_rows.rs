//! Rows that wait for their labels, so that they need not be read again.
//!
//! A pipe cannot be read twice, and text is slow to parse. Where groups are so long that too many
//! rows would wait, the rest of a file is read a second time after all.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use arrow_array::RecordBatch;

use crate::io::Batches;
use crate::io::failure;
use crate::io::input::{Dataset, Scan};
use crate::lock::locked;
use crate::table::Inputs;
use crate::table::grouping::Waves;

#[derive(Default)]
struct Held {
    batches: VecDeque<RecordBatch>,
    bytes: usize,
    /// How many batches have been held, and whether one did not fit, which is then the end of it.
    count: usize,
    is_over: bool,
}

/// The keys and points of a dataset, and its whole rows, of which up to `most_bytes` wait.
pub(super) fn read_once<'a>(
    dataset: &'a Dataset,
    inputs: &'a Inputs,
    wave_bytes: usize,
    most_bytes: usize,
) -> (Box<Waves<'a>>, Batches<'a>) {
    let held = Arc::new(Mutex::new(Held::default()));
    let convert = move |batch: RecordBatch, before| {
        Ok((inputs.chunk(&batch.project(&inputs.columns).map_err(failure)?, before)?, batch))
    };
    let keeper = held.clone();
    let waves = Scan::new(dataset, dataset.all_columns(), wave_bytes, convert).map(move |wave| {
        let (chunks, batches): (Vec<_>, Vec<RecordBatch>) = wave?.into_iter().unzip();
        let mut held = locked(&keeper);
        for batch in batches {
            held.bytes += batch.get_array_memory_size();
            held.is_over |= held.bytes > most_bytes;
            if !held.is_over {
                held.batches.push_back(batch);
                held.count += 1;
            }
        }
        Ok(chunks)
    });
    let mut again = None;
    let rows = std::iter::from_fn(move || {
        let mut held = locked(&held);
        if let Some(batch) = held.batches.pop_front() {
            held.bytes -= batch.get_array_memory_size();
            return Some(Ok(batch));
        }
        let passed = held.is_over.then_some(held.count)?;
        drop(held);
        again.get_or_insert_with(|| dataset.batches(wave_bytes).skip(passed)).next()
    });
    (Box::new(waves), Box::new(rows))
}
