//! Writes CSV in which text stays text when a spreadsheet opens it.

use arrow_array::RecordBatch;
use arrow_cast::display::{ArrayFormatter, FormatOptions};
use arrow_schema::Schema;

use super::Bytes;
use crate::error::{Error, Result};
use crate::io::failure;
use crate::io::input::is_number;
use crate::table::nested::unpacked;

pub(super) struct CsvWriter(csv::Writer<Bytes>);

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

impl CsvWriter {
    pub fn new(bytes: Bytes, schema: &Schema, delimiter: u8) -> Result<Self> {
        let mut writer = csv::WriterBuilder::new()
            .delimiter(delimiter)
            .buffer_capacity(1 << 16)
            .from_writer(bytes);
        let mut names: Vec<String> =
            schema.fields().iter().map(|field| field.name().clone()).collect();
        names.iter_mut().for_each(defuse);
        writer.write_record(&names).map_err(csv_failure)?;
        Ok(Self(writer))
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let options = FormatOptions::default();
        let formatters = batch.columns().iter().map(|column| {
            let values = unpacked(column.data_type());
            Ok((
                ArrayFormatter::try_new(column, &options).map_err(failure)?,
                values.is_numeric() || values.is_temporal(),
            ))
        });
        let formatters = formatters.collect::<Result<Vec<_>>>()?;
        let mut text = String::new();
        for row in 0..batch.num_rows() {
            for ((formatter, harmless), field) in formatters.iter().zip(batch.schema_ref().fields())
            {
                text.clear();
                formatter.value(row).write(&mut text).map_err(|error| {
                    Error::data(format!("column {:?} has a value with no text form ({error}); write Parquet or Arrow", field.name()))
                })?;
                if !harmless {
                    defuse(&mut text);
                }
                self.0.write_field(&text).map_err(csv_failure)?;
            }
            self.0.write_record(None::<&[u8]>).map_err(csv_failure)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<()> {
        self.0.flush().map_err(failure)
    }
}
