//! Reads Arrow IPC files and streams.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use arrow_array::RecordBatchReader;
use arrow_ipc::reader::{FileReaderBuilder, StreamReader};
use arrow_schema::SchemaRef;

use super::{ByteStream, head};
use crate::error::{Error, Result};
use crate::io::place::SharedFile;
use crate::io::{Batches, guarded, unreadable};
use crate::table::BATCH_ROWS;

type Opened = (SchemaRef, Batches<'static>);

/// The marker and the length before a message.
const PREFIX_BYTES: usize = 8;
/// A longer schema is taken for damage, and is not looked into.
const MAX_SCHEMA_BYTES: usize = 64 << 20;

/// The batches of a reader, with large ones in slices.
fn batches(mut reader: impl RecordBatchReader + Send + 'static) -> Batches<'static> {
    let batches = std::iter::from_fn(move || {
        guarded(|| reader.next().transpose().map_err(unreadable)).transpose()
    });
    Box::new(batches.flat_map(|batch| match batch {
        Ok(batch) if batch.num_rows() > 2 * BATCH_ROWS => {
            let slice =
                |start: usize| Ok(batch.slice(start, BATCH_ROWS.min(batch.num_rows() - start)));
            (0..batch.num_rows()).step_by(BATCH_ROWS).map(slice).collect()
        }
        whole => vec![whole],
    }))
}

/// Refuses a schema that is sound, but beyond the Arrow library.
pub(super) fn check_schema(schema: arrow_ipc::Schema) -> Result<()> {
    fn has_wide_integers(field: arrow_ipc::Field) -> bool {
        field.type_as_int().is_some_and(|integer| integer.bitWidth() == 128)
            || field.children().into_iter().flatten().any(has_wide_integers)
    }
    if let Some(field) =
        schema.fields().into_iter().flatten().find(|&field| has_wide_integers(field))
    {
        return Err(Error::data(format!(
            "column {:?} has 128-bit integers, which only Polars can read; cast it to Decimal or \
             String, or pass the frame to the Python package",
            field.name().unwrap_or_default()
        )));
    }
    if schema.endianness() == arrow_ipc::Endianness::Big {
        return Err(Error::data("it is big-endian; read it with pyarrow and write it again"));
    }
    Ok(())
}

/// Applies [`check_schema`] to the message that a stream begins with.
fn check_stream(bytes: ByteStream) -> Result<ByteStream> {
    let (prefix, bytes) = head(bytes, PREFIX_BYTES)?;
    let [0xff, 0xff, 0xff, 0xff, a, b, c, d] = prefix[..] else { return Ok(bytes) };
    let length = (u32::from_le_bytes([a, b, c, d]) as usize).min(MAX_SCHEMA_BYTES);
    let (start, bytes) = head(bytes, PREFIX_BYTES + length)?;
    let message = arrow_ipc::root_as_message(&start[PREFIX_BYTES..]).ok();
    message.and_then(|message| message.header_as_schema()).map_or(Ok(()), check_schema)?;
    Ok(bytes)
}

/// The footer of a file, which its length and "ARROW1" follow.
fn footer(mut handle: SharedFile) -> io::Result<Vec<u8>> {
    let (mut length, mut footer) = ([0; 4], Vec::new());
    handle.seek(SeekFrom::End(-10))?;
    handle.read_exact(&mut length)?;
    let length = u32::from_le_bytes(length).min(MAX_SCHEMA_BYTES as u32);
    handle.seek(SeekFrom::End(-10 - i64::from(length)))?;
    handle.take(length.into()).read_to_end(&mut footer)?;
    Ok(footer)
}

pub(in crate::io::input) fn stream(
    bytes: ByteStream,
    columns: Option<Vec<usize>>,
) -> Result<Opened> {
    let bytes = BufReader::new(check_stream(bytes)?);
    let reader = StreamReader::try_new(bytes, columns).map_err(unreadable)?;
    Ok((reader.schema(), batches(reader)))
}

pub(in crate::io::input) fn file(
    handle: SharedFile,
    columns: Option<Vec<usize>>,
) -> Result<Opened> {
    let builder =
        columns.into_iter().fold(FileReaderBuilder::new(), FileReaderBuilder::with_projection);
    let reader =
        guarded(|| builder.build(handle.clone()).map_err(unreadable)).map_err(|error| {
            let footer = footer(handle).unwrap_or_default();
            let schema = arrow_ipc::root_as_footer(&footer).ok().and_then(|footer| footer.schema());
            schema.and_then(|schema| check_schema(schema).err()).unwrap_or(error)
        })?;
    Ok((reader.schema(), batches(reader)))
}
