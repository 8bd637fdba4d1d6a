//! Turns the blocks of a CSV file into batches, several at a time.

use std::borrow::Cow;
use std::collections::VecDeque;
use std::io::{self, Read};
use std::sync::Arc;

use arrow_array::builder::{BooleanBuilder, Float64Builder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::SchemaRef;
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::blocks::{Block, Blocks};
use super::number::{self, AMBIGUOUS, Evidence, Mark};
use super::plain_rows::Value;
use super::records::{BadQuote, Record, is_blank};
use super::totals::Sums;
use super::{Dialect, boolean, not_utf8};
use crate::error::{Error, Result, shortened};
use crate::io::input::formats::ByteStream;
use crate::io::{Batches, failure};
use crate::util::parallel;

/// So many blocks are parsed side by side. With several for each thread, the one that reads the
/// next keeps no other waiting.
const BLOCKS_A_THREAD: usize = 4;
const MAX_BLOCKS: usize = 64;

/// After this many rows in a row that are not plain, the rest of a block is read in full.
const PLAIN_TRIES: usize = 64;

const OTHER_QUOTES: &str = "correct it; or if quotes in this file are plain text, set ⟦quotes=none⟧, \
                            and if they follow a backslash, ⟦quotes=backslash⟧";

struct Reader {
    dialect: Dialect,
    chosen: Vec<usize>,
    schema: SchemaRef,
    blocks: Blocks,
    /// Those that have been read and not yet parsed, once any have.
    ahead: Option<Vec<Result<Block>>>,
    has_ended: bool,
    ready: VecDeque<Result<RecordBatch>>,
    sums: Sums,
}

impl Dialect {
    /// Reads some columns of the file whose bytes these are.
    pub fn read(&self, bytes: ByteStream, chosen: Vec<usize>) -> Result<Batches<'static>> {
        let mut decoded = DecodeReaderBytesBuilder::new()
            .encoding(self.encoding)
            .utf8_passthru(true)
            .strip_bom(true)
            .build(bytes);
        io::copy(&mut decoded.by_ref().take(self.header_end as u64), &mut io::sink())
            .map_err(failure)?;
        let mut reader = Reader {
            dialect: self.clone(),
            schema: Arc::new(self.schema().project(&chosen).map_err(failure)?),
            chosen,
            blocks: Blocks::new(self.syntax, Box::new(decoded), self.first_line),
            ahead: None,
            has_ended: false,
            ready: VecDeque::new(),
            sums: Sums::default(),
        };
        Ok(Box::new(std::iter::from_fn(move || {
            while reader.ready.is_empty() && !reader.has_ended {
                reader.parse_blocks();
            }
            reader.ready.pop_front()
        })))
    }
}

impl Reader {
    /// Parses some blocks while it reads the next.
    fn parse_blocks(&mut self) {
        let count = (BLOCKS_A_THREAD * rayon::current_num_threads()).min(MAX_BLOCKS);
        let blocks = self.ahead.take().unwrap_or_else(|| self.blocks.take(count));
        let (dialect, chosen, schema) = (&mut self.dialect, &self.chosen, &self.schema);
        let (ahead, batches) =
            parallel::join(|| self.blocks.take(count), || dialect.batches(blocks, chosen, schema));
        self.has_ended = ahead.is_empty();
        self.ahead = Some(ahead);
        let has_rows =
            |batch: &Result<RecordBatch>| !batch.as_ref().is_ok_and(|batch| batch.num_rows() == 0);
        batches.iter().flatten().for_each(|batch| self.sums.add(batch));
        if self.has_ended && batches.iter().all(Result::is_ok) {
            self.warn_of_totals();
        }
        self.ready.extend(batches.into_iter().filter(has_rows));
    }

    fn warn_of_totals(&self) {
        let Dialect { columns, name, warned, .. } = &self.dialect;
        if let Some(which) = self.sums.totals_row(columns.iter().any(|column| !column.1)) {
            warned.call_once(|| {
                tracing::warn!(
                    event = "totals_row",
                    "the {which} row of {name} holds the sums of the others, and is taken as a point; \
                     if it is a row of totals, remove it"
                );
            });
        }
    }
}

enum Column {
    Numbers(Float64Builder),
    Texts(StringBuilder),
    Booleans(BooleanBuilder),
}

impl Column {
    #[inline(always)]
    fn push(&mut self, value: Option<Value>) -> Result<(), &'static str> {
        match (self, value) {
            (Self::Numbers(numbers), Some(Value::Number(number))) => numbers.append_value(number),
            (Self::Numbers(numbers), _) => numbers.append_null(),
            (Self::Texts(texts), Some(Value::Text(text))) if !text.is_empty() => {
                texts.append_value(text)
            }
            (Self::Texts(texts), _) => texts.append_null(),
            (Self::Booleans(booleans), Some(Value::Text(text))) => {
                booleans.append_option(boolean::parse(text)?)
            }
            (Self::Booleans(booleans), _) => booleans.append_null(),
        }
        Ok(())
    }
}

impl Dialect {
    /// The first block that tells the decimal mark settles it for all later ones.
    fn batches(
        &mut self,
        blocks: Vec<Result<Block>>,
        chosen: &[usize],
        schema: &SchemaRef,
    ) -> Vec<Result<RecordBatch>> {
        let tell = |block: &Result<Block>| match (block, self.mark) {
            (Ok(block), None) => self.decimal_mark(block),
            (_, known) => Ok(known),
        };
        let told = parallel::map(&blocks, 1, tell);
        let settle = |told: Result<Option<Mark>>| {
            if self.mark.is_none() {
                self.mark = told?;
            }
            Ok(self.mark)
        };
        let marks: Vec<Result<Option<Mark>>> = told.into_iter().map(settle).collect();
        let parse =
            |(block, mark): (Result<Block>, Result<_>)| self.batch(&block?, mark?, chosen, schema);
        parallel::map(blocks.into_iter().zip(marks), 1, parse)
    }

    fn text<'a>(&self, block: &'a Block) -> Result<&'a str> {
        let text = std::str::from_utf8(&block.bytes)
            .map_err(|error| not_utf8(block.line_at(error.valid_up_to())))?;
        let code_page = self.encoding.filter(|encoding| !encoding.name().starts_with("UTF"));
        match code_page.and_then(|encoding| Some((encoding.name(), text.find('\u{fffd}')?))) {
            Some((name, offset)) => Err(Error::data(format!(
                "line {} is not {name} text; check ⟦encoding⟧",
                block.line_at(offset)
            ))),
            None => Ok(text),
        }
    }

    /// Reads the row at `start` in full, and returns where the next begins. A blank one is left
    /// empty.
    #[inline]
    fn row<'a>(
        &self,
        (block, text): (&Block, &'a str),
        start: usize,
        record: &mut Record<'a>,
    ) -> Result<usize> {
        let width = self.columns.len();
        let wrong = |what: &str| Error::data(format!("line {} {what}", block.line_at(start)));
        let end = self.syntax.read(text, start, record).map_err(|bad| match bad {
            BadQuote::NeverClosed => {
                wrong(&format!("has a quote that is never closed; {OTHER_QUOTES}"))
            }
            BadQuote::TextFollows => wrong(&format!(
                "has a quoted field with more text after its closing quote; {OTHER_QUOTES}"
            )),
        })?;
        if is_blank(record) {
            record.clear();
        } else if record.len() < width || !is_blank(&record[width..]) {
            let remedy = match text[start..end].contains('"') {
                true => "correct the row's quotes, or set ⟦quotes⟧ or ⟦delimiter⟧",
                false => "correct the row, or set ⟦delimiter⟧",
            };
            let count = record.len();
            return Err(wrong(&format!(
                "has {count} fields, but the header has {width}; {remedy}"
            )));
        } else if !self.quotes_given && self.joins_rows(&text[start..end], record) {
            return Err(wrong(
                "opens a quote that takes in whole rows after it; if quotes in this file are \
                 plain text, set ⟦quotes=none⟧, and if they are meant, ⟦quotes=doubled⟧",
            ));
        }
        Ok(end)
    }

    /// Whether a field runs over several lines, each of which would be a sound row by itself. Two
    /// stray quotes do that, and real text hardly ever.
    fn joins_rows(&self, row: &str, record: &[Cow<str>]) -> bool {
        if memchr::memchr2(b'\n', b'\r', row.trim_ascii_end().as_bytes()).is_none() {
            return false;
        }
        let is_point = |line: &[&str]| {
            let sound = |(field, column): (&&str, &(String, bool))| {
                !column.1 || number::is_number(field) || number::is_missing(field)
            };
            line.len() == self.columns.len() && line.iter().zip(&self.columns).all(sound)
        };
        record.iter().enumerate().any(|(position, field)| {
            if memchr::memchr2(b'\n', b'\r', field.as_bytes()).is_none() {
                return false;
            }
            let mut lines: Vec<Vec<&str>> = field
                .split(['\n', '\r'])
                .map(|line| line.split(char::from(self.syntax.delimiter)).collect())
                .collect();
            lines[0].splice(0..0, record[..position].iter().map(AsRef::as_ref));
            let last = lines.len() - 1;
            lines[last].extend(record[position + 1..].iter().map(AsRef::as_ref));
            lines.retain(|line| line != &[""]);
            lines.len() > 1 && lines.iter().all(|line| is_point(line))
        })
    }

    fn bad_value(
        &self,
        block: &Block,
        start: usize,
        column: usize,
        value: &str,
        reason: &str,
    ) -> Error {
        let (line, name) = (block.line_at(start), &self.columns[column].0);
        Error::data(format!("line {line}, column {name:?}: {:?} {reason}", shortened(value)))
    }

    /// The decimal mark that the coordinates of a block have, if they tell.
    fn decimal_mark(&self, block: &Block) -> Result<Option<Mark>> {
        // The first value that could be read either way, for each mark that it may hold.
        let (mut point, mut comma, mut whole) = (None, false, false);
        let (text, mut start, mut record) = (self.text(block)?, 0, Record::new());
        while start < text.len() {
            let end = self.row((block, text), start, &mut record)?;
            let fields = record.iter().zip(&self.columns).enumerate();
            for (position, (field, _)) in fields.filter(|(_, (_, column))| column.1) {
                match number::evidence(field) {
                    Evidence::Only(mark) => return Ok(Some(mark)),
                    Evidence::Either(Mark::Comma) => comma = true,
                    Evidence::Either(Mark::Point) => {
                        point.get_or_insert_with(|| (start, position, field.to_string()));
                    }
                    Evidence::Whole => whole = true,
                    Evidence::Nothing => {}
                }
            }
            start = end;
        }
        // Semicolons come from places that write decimal commas, and points for thousands.
        let semicolons = self.syntax.delimiter == b';';
        match point {
            _ if comma => Ok(semicolons.then_some(Mark::Comma)),
            Some((start, column, value)) if semicolons && whole => {
                Err(self.bad_value(block, start, column, &value, AMBIGUOUS))
            }
            _ => Ok(point.map(|_| Mark::Point)),
        }
    }

    fn batch(
        &self,
        block: &Block,
        mark: Option<Mark>,
        chosen: &[usize],
        schema: &SchemaRef,
    ) -> Result<RecordBatch> {
        let lines = block.line_ends.min(block.bytes.len() / self.columns.len().max(1)) + 1;
        let column = |&position: &usize| match self.columns[position].1 {
            true => Column::Numbers(Float64Builder::with_capacity(lines)),
            false if self.booleans.contains(&position) => {
                Column::Booleans(BooleanBuilder::with_capacity(lines))
            }
            false => Column::Texts(StringBuilder::with_capacity(lines, 0)),
        };
        let (mut columns, mut rows): (Vec<Column>, _) = (chosen.iter().map(column).collect(), 0);
        let (text, mut start, mut record) = (self.text(block)?, 0, Record::new());
        let mut values = vec![Value::Text(""); self.columns.len()];
        let mut tries = if self.may_have_plain_rows(mark) { PLAIN_TRIES } else { 0 };
        // A column that is not Boolean is a wrong call, as in the typed formats.
        let not_boolean = |start, position, value: &str, reason| {
            Error::usage(self.bad_value(block, start, position, value, reason))
        };
        while start < text.len() {
            if tries > 0
                && let Some(end) = self.plain_row(text, start, &mut values)
            {
                for (column, &position) in columns.iter_mut().zip(chosen) {
                    let value = values[position];
                    let text = if let Value::Text(text) = value { text } else { "" };
                    column
                        .push(Some(value))
                        .map_err(|reason| not_boolean(start, position, text, reason))?;
                }
                (start, rows, tries) = (end, rows + 1, PLAIN_TRIES);
                continue;
            }
            let end = self.row((block, text), start, &mut record)?;
            for (column, &position) in columns.iter_mut().zip(chosen) {
                let Some(field) = record.get(position) else { break };
                let bad = |reason| self.bad_value(block, start, position, field, reason);
                let value = match self.columns[position].1 {
                    true => number::parse(field, mark).map_err(bad)?.map(Value::Number),
                    false => Some(Value::Text(field)),
                };
                column.push(value).map_err(|reason| not_boolean(start, position, field, reason))?;
            }
            (start, rows) = (end, rows + usize::from(!record.is_empty()));
            tries = tries.saturating_sub(1);
        }
        let finish = |column: Column| -> ArrayRef {
            match column {
                Column::Numbers(mut numbers) => Arc::new(numbers.finish()),
                Column::Texts(mut texts) => Arc::new(texts.finish()),
                Column::Booleans(mut booleans) => Arc::new(booleans.finish()),
            }
        };
        let (columns, options) =
            (columns.into_iter().map(finish), RecordBatchOptions::new().with_row_count(Some(rows)));
        RecordBatch::try_new_with_options(schema.clone(), columns.collect(), &options)
            .map_err(failure)
    }
}
