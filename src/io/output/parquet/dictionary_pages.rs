//! Writes a dictionary column with its dictionary as it is.
//!
//! The library would build its own, in the order of the rows and without unused values, and pandas
//! takes its categories from there. So the library gets each row's code as a plain integer, and
//! works out the pages and their levels; the codes in those pages are then packed as indices.

use std::sync::Arc;

use arrow_array::LargeBinaryArray;
use bytes::Bytes;
use parquet::arrow::arrow_writer::ArrowColumnChunk;
use parquet::basic::{Compression as Codec, Encoding, Repetition, Type as Physical};

use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::SerializedPageReader;
use parquet::file::statistics::Statistics;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{ColumnDescPtr, Type};

use super::pages::{Pages, index_bits, pack};

/// A longer least or greatest value is not put in the footer.
const MAX_BOUND_BYTES: usize = 64;

/// Says that a chunk is of another column, whose values are encoded alike. Its statistics go.
pub(super) fn describe_as(chunk: &mut ArrowColumnChunk, column: ColumnDescPtr) -> Result<()> {
    let own = &chunk.close().metadata;
    chunk.close_mut().metadata = ColumnChunkMetaData::builder(column)
        .set_compression_codec(own.compression_codec())
        .set_encodings_mask(*own.encodings_mask())
        .set_total_compressed_size(own.compressed_size())
        .set_total_uncompressed_size(own.uncompressed_size())
        .set_num_values(own.num_values())
        .set_data_page_offset(own.data_page_offset())
        .set_dictionary_page_offset(own.dictionary_page_offset())
        .build()?;
    Ok(())
}

/// The library shows the pages of a chunk only by way of a file.
fn pages_of(mut chunk: ArrowColumnChunk) -> Result<SerializedPageReader<Bytes>> {
    let leaf =
        Type::primitive_type_builder("", Physical::INT32).with_repetition(Repetition::REQUIRED);
    let root = Type::group_type_builder("").with_fields(vec![Arc::new(leaf.build()?)]).build()?;
    let mut file = SerializedFileWriter::new(Vec::new(), Arc::new(root), Arc::default())?;
    describe_as(&mut chunk, file.schema_descr().column(0))?;
    let mut group = file.next_row_group()?;
    chunk.append_to_row_group(&mut group)?;
    let group = group.close()?;
    SerializedPageReader::new(
        Arc::new(file.into_inner()?.into()),
        group.column(0),
        group.num_rows() as usize,
        None,
    )
}

/// The chunk of `column`, from an uncompressed one of plain codes into `values`.
pub(super) fn chunk(
    codes: ArrowColumnChunk,
    values: &LargeBinaryArray,
    column: ColumnDescPtr,
    codec: Codec,
) -> Result<(Bytes, ColumnCloseResult)> {
    let (rows_written, slots) = (codes.close().rows_written, codes.close().metadata.num_values());
    let values: Vec<&[u8]> = values.iter().flatten().collect();
    let mut plain = Vec::new();
    for value in &values {
        plain.extend((value.len() as u32).to_le_bytes());
        plain.extend(*value);
    }
    let mut pages = Pages::new(codec);
    pages.set_dictionary(&plain, values.len() as u32)?;

    let (bits, mut uses) = (index_bits(values.len() as u32), vec![0usize; values.len()]);
    for page in pages_of(codes)? {
        let page = page?;
        // Each kind of level that the column has comes first, after its length.
        let mut start = 0;
        for _ in [column.max_rep_level(), column.max_def_level()].iter().filter(|&&most| most > 0) {
            start += 4 + u32::from_le_bytes(page.buffer()[start..].as_chunks().0[0]) as usize;
        }
        let (levels, codes) = page.buffer().split_at(start);
        let codes: Vec<u32> =
            codes.as_chunks().0.iter().map(|&code| u32::from_le_bytes(code)).collect();
        codes.iter().for_each(|&code| uses[code as usize] += 1);
        let mut packed = [levels, &[bits as u8]].concat();
        pack(&codes, bits, &mut packed);
        pages.push(&packed, page.num_values(), Encoding::RLE_DICTIONARY)?;
    }

    let used = || values.iter().zip(&uses).filter(|entry| *entry.1 > 0).map(|entry| *entry.0);
    let bounds =
        used().min().zip(used().max()).filter(|(a, b)| a.len().max(b.len()) <= MAX_BOUND_BYTES);
    let (least, greatest) = bounds.map(|(a, b)| (a.to_vec().into(), b.to_vec().into())).unzip();
    let nulls = slots as u64 - uses.iter().sum::<usize>() as u64;
    let text_bytes: usize =
        values.iter().zip(&uses).map(|(value, count)| value.len() * count).sum();
    pages.finish(column, rows_written, |chunk| {
        chunk
            .set_unencoded_byte_array_data_bytes(Some(text_bytes as i64))
            .set_statistics(Statistics::byte_array(least, greatest, None, Some(nulls), false))
    })
}
