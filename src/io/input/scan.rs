//! Reads a dataset in order, a wave of batches at a time, decoding small pieces side by side.

use std::collections::VecDeque;
use std::sync::Arc;

use arrow_array::{Array, RecordBatch};
use arrow_schema::{Schema, SchemaRef};

use super::Dataset;
use super::formats::Piece;
use super::member::Member;
use super::merge::categories::Orders;
use crate::error::Result;
use crate::io::{BATCH_BYTES, Batches, failure};
use crate::util::parallel;

/// A piece, with its file and which of that file's columns it gives.
type Task<'a> = (&'a Member, Arc<[usize]>, Piece<'a>);

struct Open<'a> {
    member: &'a Member,
    own: Arc<[usize]>,
    batches: Batches<'a>,
    rows_before: usize,
}

/// Yields what `map` makes of each batch and the number of rows before it in its file.
pub(crate) struct Scan<'a, F> {
    shape: Shape<'a, F>,
    members: std::slice::Iter<'a, Member>,
    tasks: VecDeque<Task<'a>>,
    /// A piece too large for one wave, which is read batch by batch.
    open: Option<Open<'a>>,
    wave_bytes: usize,
}

struct Shape<'a, F> {
    orders: &'a [Option<Arc<Orders>>],
    columns: Vec<usize>,
    schema: SchemaRef,
    map: F,
}

impl<T, F: Fn(RecordBatch, usize) -> Result<T>> Shape<'_, F> {
    fn apply(
        &self,
        member: &Member,
        own: &[usize],
        batch: &RecordBatch,
        rows_before: usize,
    ) -> Result<T> {
        let arrays = self.columns.iter().zip(self.schema.fields()).map(|(&column, field)| {
            let array = member.column(batch, own, column, field)?;
            self.orders[column]
                .as_ref()
                .map_or(Ok(array.clone()), |orders| orders.apply(&array, field).map_err(failure))
        });
        let batch = RecordBatch::try_new(self.schema.clone(), arrays.collect::<Result<_>>()?);
        (self.map)(batch.map_err(failure)?, rows_before)
    }

    fn read_whole(&self, (member, own, piece): Task) -> Result<Vec<T>> {
        let mut rows = piece.rows_before;
        let apply = |batch: Result<RecordBatch>| {
            let batch = batch?;
            rows += batch.num_rows();
            self.apply(member, &own, &batch, rows - batch.num_rows())
        };
        (piece.open)()
            .and_then(|batches| batches.map(apply).collect::<Result<_>>())
            .map_err(|error| error.at(&member.file.name))
    }
}

impl<'a, T: Send, F: Fn(RecordBatch, usize) -> Result<T> + Sync> Scan<'a, F> {
    /// A wave takes about `wave_bytes` at most, or one batch.
    pub fn new(dataset: &'a Dataset, columns: Vec<usize>, wave_bytes: usize, map: F) -> Self {
        let fields: Vec<_> =
            columns.iter().map(|&column| dataset.schema.fields()[column].clone()).collect();
        // A pipe's writer may be waiting for the answer to its last batch, so its waves are one
        // batch each.
        let wave_bytes = if dataset.is_live() {
            1
        } else {
            wave_bytes.clamp(1, BATCH_BYTES * rayon::current_num_threads())
        };
        Self {
            shape: Shape {
                orders: &dataset.orders,
                columns,
                schema: Arc::new(Schema::new(fields)),
                map,
            },
            members: dataset.members.iter(),
            tasks: VecDeque::new(),
            open: None,
            wave_bytes,
        }
    }

    fn next_task(&mut self) -> Result<Option<Task<'a>>> {
        while self.tasks.is_empty() {
            let Some(member) = self.members.next() else { break };
            let own: Arc<[usize]> = member.own_columns(&self.shape.columns).into();
            let pieces =
                member.file.pieces(own.to_vec()).map_err(|error| error.at(&member.file.name))?;
            self.tasks.extend(pieces.into_iter().map(|piece| (member, own.clone(), piece)));
        }
        Ok(self.tasks.pop_front())
    }

    fn continue_piece(&mut self, mut open: Open<'a>) -> Result<Vec<T>> {
        let (mut batches, mut bytes, mut ended) = (Vec::new(), 0, false);
        while bytes < self.wave_bytes && !ended {
            match open.batches.next().transpose()? {
                Some(batch) => {
                    // A slice reports the whole of its buffers, which only makes the wave shorter.
                    bytes +=
                        batch.columns().iter().map(Array::get_buffer_memory_size).sum::<usize>()
                            + 1000;
                    let before = open.rows_before;
                    open.rows_before += batch.num_rows();
                    batches.push((batch, before));
                }
                None => ended = true,
            }
        }
        let (shape, member, own) = (&self.shape, open.member, &open.own);
        let mapped =
            parallel::map(batches, 1, |(batch, before)| shape.apply(member, own, &batch, before));
        self.open = (!ended).then_some(open);
        mapped.into_iter().collect()
    }

    fn next_wave(&mut self) -> Result<Option<Vec<T>>> {
        if let Some(open) = self.open.take() {
            let name = &open.member.file.name;
            return self.continue_piece(open).map(Some).map_err(|error| error.at(name));
        }
        let (mut wave, mut room) = (Vec::new(), self.wave_bytes);
        while let Some(task) = self.next_task()? {
            if let Some(left) = task.2.bytes.and_then(|bytes| room.checked_sub(bytes)) {
                room = left;
                wave.push(task);
            } else if wave.is_empty() {
                let (member, own, piece) = task;
                let batches = (piece.open)().map_err(|error| error.at(&member.file.name))?;
                self.open = Some(Open { member, own, batches, rows_before: piece.rows_before });
                return self.next_wave();
            } else {
                self.tasks.push_front(task);
                break;
            }
        }
        if wave.is_empty() {
            return Ok(None);
        }
        // Collected in two steps, so that the error is that of the first bad row.
        let shape = &self.shape;
        let read = parallel::map(wave, 1, |task| shape.read_whole(task));
        Ok(Some(read.into_iter().collect::<Result<Vec<_>>>()?.into_iter().flatten().collect()))
    }
}

impl<T: Send, F: Fn(RecordBatch, usize) -> Result<T> + Sync> Iterator for Scan<'_, F> {
    type Item = Result<Vec<T>>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_wave().transpose()
    }
}

impl Dataset {
    /// All rows and columns, batch by batch.
    pub fn batches(&self, wave_bytes: usize) -> Batches<'_> {
        let waves = Scan::new(self, self.all_columns(), wave_bytes, |batch, _| Ok(batch));
        Box::new(waves.flat_map(|wave| {
            wave.map_or_else(|error| vec![Err(error)], |wave| wave.into_iter().map(Ok).collect())
        }))
    }
}
