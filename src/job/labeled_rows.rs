//! Writes the input's rows again as their labels become known.
//!
//! The rows come from a second reading of the input, so columns that are only carried along are
//! never held for longer than a batch. Only a pipe's batches have to wait for their group to close.

use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use crate::error::{Error, Result};
use crate::io::Batches;
use crate::io::output::{Compression, ParquetCopy, Staged, Writer};
use crate::table::results::{label_column, with_columns};

pub(super) enum RowWriter<'a> {
    Copy(Box<ParquetCopy<'a>>),
    Rewrite(Box<Rewrite<'a>>),
}

pub(super) struct Rewrite<'a> {
    batches: Batches<'a>,
    /// Rows that have been read and wait for labels, and labels that wait for more.
    held: Option<RecordBatch>,
    labels: Vec<i32>,
    /// Whether to write part of a batch rather than wait.
    eager: bool,
    schema: SchemaRef,
    writer: Writer,
}

fn changed() -> Error {
    Error::data("the input changed while it was being read; run the job again")
}

impl<'a> RowWriter<'a> {
    pub fn rewrite(
        batches: Batches<'a>,
        eager: bool,
        path: &Path,
        schema: SchemaRef,
        compression: Option<Compression>,
    ) -> Result<Self> {
        let writer = Writer::create(path, &schema, compression)?;
        Ok(Self::Rewrite(Box::new(Rewrite {
            batches,
            held: None,
            labels: Vec::new(),
            eager,
            schema,
            writer,
        })))
    }

    pub fn write(&mut self, labels: impl Iterator<Item = i32>) -> Result<()> {
        match self {
            Self::Copy(copy) => copy.write(labels.collect()),
            Self::Rewrite(rewrite) => rewrite.write(labels),
        }
    }

    pub fn finish(self) -> Result<Option<Staged>> {
        match self {
            Self::Copy(copy) => copy.finish().map(Some),
            Self::Rewrite(mut rewrite) => {
                if rewrite.held.is_some() || rewrite.next_batch()?.is_some() {
                    return Err(changed());
                }
                rewrite.writer.finish()
            }
        }
    }
}

impl Rewrite<'_> {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.held
            .take()
            .map(Ok)
            .or_else(|| {
                self.batches.find(|batch| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0))
            })
            .transpose()
    }

    fn write(&mut self, labels: impl Iterator<Item = i32>) -> Result<()> {
        self.labels.extend(labels);
        let mut done = 0;
        while done < self.labels.len() {
            let batch = self.next_batch()?.ok_or_else(changed)?;
            let (rows, ready) = (batch.num_rows(), self.labels.len() - done);
            let count = if ready >= rows || self.eager { ready.min(rows) } else { 0 };
            self.held = (count < rows).then(|| batch.slice(count, rows - count));
            if count == 0 {
                break;
            }
            let labels = label_column(self.labels[done..done + count].to_vec());
            self.writer.write(&with_columns(&self.schema, &batch.slice(0, count), [labels])?)?;
            done += count;
        }
        self.labels.drain(..done);
        Ok(())
    }
}
