//! Writes the input's rows again as their labels become known.
//!
//! Unless they are held, the rows come from a second reading of the input, so that columns which
//! are only carried along stay in memory no longer than a batch.

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::row_files::{RowFiles, Writing};
use crate::error::{Error, Result};
use crate::io::Batches;
use crate::io::output::{ParquetCopy, Writer, Written};
use crate::table::results::{label_columns, with_columns};

pub(super) struct RowWriter<'a> {
    files: Writing<'a>,
    /// The file that gets the next labels; none after the last.
    open: Option<OpenFile<'a>>,
    /// The columns that the job decodes to find the labels.
    decoded: &'a [usize],
    wave_bytes: usize,
}

enum OpenFile<'a> {
    Copy(Box<ParquetCopy<'a>>),
    Rewrite(Box<Rewrite<'a>>),
}

struct Rewrite<'a> {
    batches: Batches<'a>,
    /// Rows that have been read and wait for labels, and labels that wait for more.
    held: Option<RecordBatch>,
    labels: Vec<i32>,
    /// How many labels a row has.
    width: usize,
    /// Whether to write part of a batch rather than wait.
    eager: bool,
    schema: SchemaRef,
    writer: Writer,
}

pub(super) fn changed() -> Error {
    Error::data("the input changed while it was being read; run the job again")
}

impl<'a> RowWriter<'a> {
    /// `held` has the rows, if they are not to be read again.
    pub fn new(
        files: &'a RowFiles<'a>,
        decoded: &'a [usize],
        wave_bytes: usize,
        held: Option<Batches<'a>>,
    ) -> Result<Self> {
        let mut writer = Self { files: files.begin()?, open: None, decoded, wave_bytes };
        writer.open = writer.open_next(held)?;
        Ok(writer)
    }

    fn open_next(&mut self, held: Option<Batches<'a>>) -> Result<Option<OpenFile<'a>>> {
        let Some(file) = self.files.next_file()? else { return Ok(None) };
        if let Some(copy) = self.files.copy(&file, self.decoded)? {
            return Ok(Some(OpenFile::Copy(Box::new(copy))));
        }
        Ok(Some(OpenFile::Rewrite(Box::new(Rewrite {
            eager: file.own.is_live(),
            batches: held.unwrap_or_else(|| file.own.batches(self.wave_bytes)),
            held: None,
            labels: Vec::new(),
            width: file.schema.fields().len() - file.own.schema.fields().len(),
            writer: self.files.writer(&file)?,
            schema: file.schema,
        }))))
    }

    /// Closes the open file, all of whose rows must have their labels, and opens the next.
    fn move_on(&mut self) -> Result<()> {
        let whole = match self.open.take().ok_or_else(changed)? {
            OpenFile::Copy(copy) => Some(copy.finish()?),
            OpenFile::Rewrite(mut rewrite) => match rewrite.next_batch()? {
                Some(_) => return Err(changed()),
                None => rewrite.writer.finish()?,
            },
        };
        self.files.close(whole)?;
        self.open = self.open_next(None)?;
        Ok(())
    }

    pub fn write(&mut self, labels: impl Iterator<Item = i32>) -> Result<()> {
        let mut labels: Vec<i32> = labels.collect();
        while !labels.is_empty() {
            labels = match self.open.as_mut().ok_or_else(changed)? {
                OpenFile::Copy(copy) => copy.write(&labels)?,
                OpenFile::Rewrite(rewrite) => rewrite.write(labels)?,
            };
            if !labels.is_empty() {
                self.move_on()?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Written> {
        while self.open.is_some() {
            self.move_on()?;
        }
        Ok(self.files.written)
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

    /// Returns the labels beyond its last row.
    fn write(&mut self, labels: Vec<i32>) -> Result<Vec<i32>> {
        self.labels.extend(labels);
        let mut done = 0;
        while done < self.labels.len() {
            let Some(batch) = self.next_batch()? else {
                return Ok(std::mem::take(&mut self.labels).split_off(done));
            };
            let (rows, ready) = (batch.num_rows(), (self.labels.len() - done) / self.width);
            let count = if ready >= rows || self.eager { ready.min(rows) } else { 0 };
            self.held = (count < rows).then(|| batch.slice(count, rows - count));
            if count == 0 {
                break;
            }
            let labels =
                label_columns(self.labels[done..][..self.width * count].to_vec(), self.width);
            self.writer.write(&with_columns(&self.schema, &batch.slice(0, count), labels)?)?;
            done += self.width * count;
        }
        self.labels.drain(..done);
        Ok(Vec::new())
    }
}
