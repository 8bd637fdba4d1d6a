//! Turns the records of a CSV file into batches.

use std::io::{self, Read};
use std::sync::Arc;

use arrow_array::builder::{Float64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::SchemaRef;
use csv::StringRecord;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::{Dialect, number};
use crate::error::{Error, Result, shortened};
use crate::io::input::file::Bytes;
use crate::io::{BATCH_BYTES, Batches, failure};
use crate::table::BATCH_ROWS;

/// The most bytes of one record, and so of one field.
const MAX_RECORD: usize = 64 << 20;

/// Follows the file as a record of its own. The parser accepts a quote that is never closed, and
/// would silently put all later rows in that field; then this record goes missing.
const END: &str = "\0end";

pub(super) fn records<R: Read>(bytes: R, delimiter: u8) -> csv::Reader<R> {
    csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(delimiter)
        .buffer_capacity(1 << 16)
        .from_reader(bytes)
}

pub(super) fn is_blank(record: &StringRecord) -> bool {
    // DOS programs end a file with Ctrl-Z.
    record.as_slice().chars().all(|letter| letter.is_whitespace() || letter == '\x1a')
}

pub(super) fn not_utf8(line: u64) -> Error {
    Error::data(format!(
        "line {line} is not UTF-8 text; name the file's code page, as in --encoding windows-1252"
    ))
}

/// Counts the bytes since the last record, to stop an endless one.
struct Limited {
    bytes: Bytes,
    since_record: usize,
}

impl Read for Limited {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.since_record > MAX_RECORD {
            let reason = format!(
                "a row is longer than {} MiB; look for a quote that is not closed",
                MAX_RECORD >> 20
            );
            return Err(io::Error::other(reason));
        }
        self.bytes.read(buffer).inspect(|count| self.since_record += count)
    }
}

enum Column {
    Numbers(Float64Builder),
    Texts(StringBuilder),
}

struct Reader {
    dialect: Dialect,
    records: csv::Reader<Limited>,
    record: StringRecord,
    chosen: Vec<usize>,
    schema: SchemaRef,
    ended: bool,
}

impl Dialect {
    /// Reads some columns of the file whose bytes these are.
    pub fn read(&self, bytes: Bytes, chosen: Vec<usize>) -> Result<Batches<'static>> {
        let decoded = DecodeReaderBytesBuilder::new()
            .encoding(self.encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes);
        let ending = io::Cursor::new(format!("\n\"{END}\"\n"));
        let limited = Limited { bytes: Box::new(decoded.chain(ending)), since_record: 0 };
        let mut reader = Reader {
            dialect: self.clone(),
            records: records(limited, self.delimiter),
            record: StringRecord::new(),
            schema: Arc::new(self.schema().project(&chosen).map_err(failure)?),
            chosen,
            ended: false,
        };
        for _ in 0..self.preamble {
            reader.advance()?;
        }
        Ok(Box::new(std::iter::from_fn(move || reader.next_batch().transpose())))
    }
}

impl Reader {
    /// The line on which the present record begins.
    fn line(&self) -> u64 {
        let inside = self.record.as_slice().matches('\n').count() as u64;
        // The parser's own start position lies before any blank lines, and before the LF of a CRLF.
        let start = self.record.position().map_or(1, csv::Position::line);
        start.max(
            self.records.position().line().saturating_sub(inside + u64::from(!self.dialect.crlf)),
        )
    }

    /// Reads one record, and says whether there was one.
    fn advance(&mut self) -> Result<bool> {
        if self.ended {
            return Ok(false);
        }
        let line = self.records.position().line();
        self.records.get_mut().since_record = 0;
        match self.records.read_record(&mut self.record) {
            Err(error) if matches!(error.kind(), csv::ErrorKind::Utf8 { .. }) => {
                Err(not_utf8(line + u64::from(self.dialect.crlf && line > 1)))
            }
            Err(error) => Err(failure(error).at(format_args!("line {line}"))),
            Ok(_) if self.record.as_slice() == END => {
                self.ended = true;
                Ok(false)
            }
            Ok(more)
                if !more
                    || self
                        .record
                        .as_slice()
                        .strip_suffix('"')
                        .is_some_and(|text| text.ends_with(END)) =>
            {
                Err(Error::data(format!(
                    "line {} has a quote that is never closed; close it, or double it",
                    line + u64::from(self.dialect.crlf)
                )))
            }
            Ok(_) => match self.dialect.encoding {
                Some(encoding)
                    if !encoding.name().starts_with("UTF")
                        && self.record.as_slice().contains('\u{fffd}') =>
                {
                    Err(Error::data(format!(
                        "line {} is not {} text; check --encoding",
                        self.line(),
                        encoding.name()
                    )))
                }
                _ => Ok(true),
            },
        }
    }

    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let column = |&position: &usize| match self.dialect.columns[position].1 {
            true => Column::Numbers(Float64Builder::with_capacity(0)),
            false => Column::Texts(StringBuilder::with_capacity(0, 0)),
        };
        let mut columns: Vec<Column> = self.chosen.iter().map(column).collect();
        let (mut rows, mut bytes) = (0, 0);
        while rows < BATCH_ROWS && bytes < BATCH_BYTES && self.advance()? {
            if !is_blank(&self.record) {
                self.append(&mut columns)?;
                (rows, bytes) =
                    (rows + 1, bytes + self.record.as_slice().len() + 4 * self.record.len());
            }
        }
        let finish = |column: Column| -> ArrayRef {
            match column {
                Column::Numbers(mut numbers) => Arc::new(numbers.finish()),
                Column::Texts(mut texts) => Arc::new(texts.finish()),
            }
        };
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(
            self.schema.clone(),
            columns.into_iter().map(finish).collect(),
            &options,
        );
        (rows > 0).then_some(batch).transpose().map_err(failure)
    }

    fn append(&self, columns: &mut [Column]) -> Result<()> {
        let (record, width) = (&self.record, self.dialect.columns.len());
        if record.len() < width
            || (width..record.len()).any(|extra| !record[extra].trim().is_empty())
        {
            return Err(Error::data(format!(
                "line {} has {} fields, but the header has {width}; correct the row, or set --delimiter",
                self.line(),
                record.len()
            )));
        }
        for (column, &position) in columns.iter_mut().zip(&self.chosen) {
            let field =
                if self.dialect.padded { record[position].trim() } else { &record[position] };
            match column {
                Column::Texts(texts) => texts.append_option((!field.is_empty()).then_some(field)),
                Column::Numbers(numbers) => numbers.append_option(
                    number::parse(field, self.dialect.mark).map_err(|reason| {
                        let name = &self.dialect.columns[position].0;
                        Error::data(format!(
                            "line {}, column {name:?}: {:?} {reason}",
                            self.line(),
                            shortened(field)
                        ))
                    })?,
                ),
            }
        }
        Ok(())
    }
}
