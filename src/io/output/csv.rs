//! Writes CSV in which text stays text when a spreadsheet opens it.

use std::io::Write;

use arrow_array::cast::AsArray;
use arrow_array::types::{Float32Type, Float64Type, Int32Type, Int64Type};
use arrow_array::{Array, ArrayAccessor, RecordBatch};
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::{DataType, Schema};

use super::Bytes;
use crate::error::{Error, Result};
use crate::io::failure;
use crate::io::input::is_number;
use crate::table::nested::{ArrowResult, unpacked};
use crate::util::parallel;

/// The cells that one task turns into text. Each task sets up its own formatters.
const TASK_CELLS: usize = 1 << 14;
/// The tasks whose text is held at once, about 8 MB of numbers. More would keep more threads busy.
const TASKS_AT_ONCE: usize = 32;

pub(super) struct CsvWriter {
    bytes: Bytes,
    delimiter: u8,
}

/// Puts an apostrophe before text that a spreadsheet would run. A plain signed number is harmless.
fn defuse(text: &mut String) {
    if text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@']) && !is_number(text)
    {
        text.insert(0, '\'');
    }
}

fn csv_failure(error: csv::Error) -> Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => failure(error),
        other => Error::data(format!("{other:?}")),
    }
}

fn text_writer(delimiter: u8) -> csv::Writer<Vec<u8>> {
    csv::WriterBuilder::new().delimiter(delimiter).from_writer(Vec::new())
}

fn into_text(writer: csv::Writer<Vec<u8>>) -> Result<Vec<u8>> {
    writer.into_inner().map_err(|error| failure(error.into_error()))
}

/// Appends the text of the value in a row. A null has none.
type Format<'a> = Box<dyn Fn(usize, &mut String) -> ArrowResult<()> + 'a>;

/// Arrow's text for each value. The commonest types bypass its formatter, which is not optimised.
fn format_of(column: &dyn Array) -> ArrowResult<Format<'_>> {
    fn direct<'a, A: ArrayAccessor + 'a>(
        values: A,
        append: fn(&mut String, A::Item),
    ) -> Format<'a> {
        Box::new(move |row, text| {
            if values.is_valid(row) {
                append(text, values.value(row));
            }
            Ok(())
        })
    }
    fn integer(text: &mut String, value: impl itoa::Integer) {
        text.push_str(itoa::Buffer::new().format(value));
    }
    fn float(text: &mut String, value: impl ryu::Float) {
        text.push_str(ryu::Buffer::new().format(value));
    }

    Ok(match column.data_type() {
        DataType::Int32 => direct(column.as_primitive::<Int32Type>(), integer),
        DataType::Int64 => direct(column.as_primitive::<Int64Type>(), integer),
        DataType::Float32 => direct(column.as_primitive::<Float32Type>(), float),
        DataType::Float64 => direct(column.as_primitive::<Float64Type>(), float),
        DataType::Utf8 => direct(column.as_string::<i32>(), String::push_str),
        DataType::LargeUtf8 => direct(column.as_string::<i64>(), String::push_str),
        DataType::Utf8View => direct(column.as_string_view(), String::push_str),
        _ => {
            let formatter = ArrayFormatter::try_new(column, &FormatOptions::default())?;
            Box::new(move |row, text| formatter.value(row).write(text))
        }
    })
}

fn lines(batch: &RecordBatch, delimiter: u8) -> Result<Vec<u8>> {
    let formats = batch.columns().iter().map(|column| {
        let values = unpacked(column.data_type());
        Ok((format_of(column).map_err(failure)?, values.is_numeric() || values.is_temporal()))
    });
    let formats = formats.collect::<Result<Vec<_>>>()?;
    let mut writer = text_writer(delimiter);
    let mut record = csv::ByteRecord::new();
    let mut text = String::new();
    for row in 0..batch.num_rows() {
        record.clear();
        for ((format, harmless), field) in formats.iter().zip(batch.schema_ref().fields()) {
            text.clear();
            format(row, &mut text).map_err(|error| {
                Error::data(format!(
                    "column {:?} has a value with no text form ({error}); write Parquet or Arrow",
                    field.name()
                ))
            })?;
            if !harmless {
                defuse(&mut text);
            }
            record.push_field(text.as_bytes());
        }
        writer.write_byte_record(&record).map_err(csv_failure)?;
    }
    into_text(writer)
}

impl CsvWriter {
    pub fn new(mut bytes: Bytes, schema: &Schema, delimiter: u8) -> Result<Self> {
        let mut names: Vec<String> =
            schema.fields().iter().map(|field| field.name().clone()).collect();
        names.iter_mut().for_each(defuse);
        let mut header = text_writer(delimiter);
        header.write_record(&names).map_err(csv_failure)?;
        bytes.write_all(&into_text(header)?).map_err(failure)?;
        Ok(Self { bytes, delimiter })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let (rows, delimiter) = (batch.num_rows(), self.delimiter);
        let task_rows = TASK_CELLS.div_ceil(batch.num_columns().max(1));
        let part = |start| batch.slice(start, task_rows.min(rows - start));
        let parts: Vec<RecordBatch> = (0..rows).step_by(task_rows).map(part).collect();
        for parts in parts.chunks(TASKS_AT_ONCE) {
            for text in parallel::map(parts, 1, |part| lines(part, delimiter)) {
                self.bytes.write_all(&text?).map_err(failure)?;
            }
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.bytes.flush().map_err(failure)
    }
}

#[cfg(test)]
mod tests {
    use arrow_array::Float64Array;
    use arrow_schema::DataType::*;

    use super::*;

    #[test]
    fn each_value_has_the_text_that_arrow_gives_it() {
        let edges = [0.0, -0.0, 0.1, -7.0, 1e-7, 3e9, 1e16, 5e-324, f64::NAN, f64::NEG_INFINITY];
        let values = Float64Array::from_iter(edges.map(Some).into_iter().chain([None]));
        for to in [Int32, Int64, Float32, Float64, Utf8, LargeUtf8, Utf8View] {
            let column = arrow_cast::cast(&values, &to).unwrap();
            for row in 0..column.len() {
                let mut text = String::new();
                format_of(&column).unwrap()(row, &mut text).unwrap();
                assert_eq!(text, arrow_cast::display::array_value_to_string(&column, row).unwrap());
            }
        }
    }
}
