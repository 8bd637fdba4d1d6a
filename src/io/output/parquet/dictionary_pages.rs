//! Writes a dictionary column with its dictionary as it is.
//!
//! The library would build its own, in the order of the rows and without unused values, and pandas
//! takes its categories from there. So the library gets each row's code as a plain integer, and
//! works out the pages and their levels; the codes in those pages are then packed as indices.

use std::io::Write;
use std::sync::Arc;

use arrow_array::LargeBinaryArray;
use bytes::Bytes;
use parquet::arrow::arrow_writer::ArrowColumnChunk;
use parquet::basic::{Compression as Codec, Encoding, Repetition, Type as Physical};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::reader::SerializedPageReader;
use parquet::file::statistics::Statistics;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::types::{ColumnDescPtr, Type};

/// Indices are packed in groups of this many, and as many equal ones make a run.
const GROUP: usize = 8;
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

fn compress(bytes: &[u8], codec: Codec) -> Result<Bytes> {
    Ok(Bytes::from(match codec {
        Codec::SNAPPY => {
            snap::raw::Encoder::new().compress_vec(bytes).map_err(std::io::Error::from)?
        }
        Codec::ZSTD(level) => zstd::bulk::compress(bytes, level.compression_level())?,
        Codec::LZ4_RAW => lz4_flex::block::compress(bytes),
        Codec::GZIP(_) => {
            let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
            encoder.write_all(bytes).and_then(|()| encoder.finish())?
        }
        Codec::BROTLI(level) => {
            let mut encoder =
                brotli::CompressorWriter::new(Vec::new(), 4096, level.compression_level(), 22);
            encoder.write_all(bytes)?;
            encoder.into_inner()
        }
        _ => bytes.to_vec(),
    }))
}

/// Appends indices of `bits` each, in Parquet's mix of runs and bit-packed groups.
fn pack(mut codes: &[u32], bits: u32, out: &mut Vec<u8>) {
    let header = |mut value: usize, out: &mut Vec<u8>| {
        while value >= 0x80 {
            out.push(value as u8 | 0x80);
            value >>= 7;
        }
        out.push(value as u8);
    };
    let is_run = |group: &[u32]| group.len() == GROUP && group.iter().all(|&code| code == group[0]);
    while let Some(&first) = codes.first() {
        let groups = codes.chunks(GROUP).take_while(|group| !is_run(group)).count();
        if groups == 0 {
            let length = codes.iter().take_while(|&&code| code == first).count();
            header(length << 1, out);
            out.extend(&first.to_le_bytes()[..bits.div_ceil(8) as usize]);
            codes = &codes[length..];
            continue;
        }
        header(groups << 1 | 1, out);
        let (mut waiting, mut filled) = (0u64, 0);
        for position in 0..groups * GROUP {
            waiting |= u64::from(codes.get(position).copied().unwrap_or(0)) << filled;
            filled += bits;
            while filled >= 8 {
                out.push(waiting as u8);
                (waiting, filled) = (waiting >> 8, filled - 8);
            }
        }
        codes = codes.get(groups * GROUP..).unwrap_or_default();
    }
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
    let (mut sink, mut uncompressed) = (TrackedWrite::new(Vec::new()), 0);
    let mut write = |plain: &[u8], page: &dyn Fn(Bytes) -> Page| {
        let page = CompressedPage::new(page(compress(plain, codec)?), plain.len());
        let written = SerializedPageWriter::new(&mut sink).write_page(page)?;
        uncompressed += written.uncompressed_size;
        Ok::<_, ParquetError>(written.bytes_written)
    };
    let mut plain = Vec::new();
    for value in &values {
        plain.extend((value.len() as u32).to_le_bytes());
        plain.extend(*value);
    }
    let num_values = values.len() as u32;
    let first_data = write(&plain, &|buf| Page::DictionaryPage {
        buf,
        num_values,
        encoding: Encoding::PLAIN,
        is_sorted: false,
    })?;

    let (bits, mut uses) =
        (num_values.next_power_of_two().ilog2().max(1), vec![0usize; values.len()]);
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
        write(&packed, &|buf| Page::DataPage {
            buf,
            num_values: page.num_values(),
            encoding: Encoding::RLE_DICTIONARY,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        })?;
    }

    let used = || values.iter().zip(&uses).filter(|entry| *entry.1 > 0).map(|entry| *entry.0);
    let bounds =
        used().min().zip(used().max()).filter(|(a, b)| a.len().max(b.len()) <= MAX_BOUND_BYTES);
    let (least, greatest) = bounds.map(|(a, b)| (a.to_vec().into(), b.to_vec().into())).unzip();
    let nulls = slots as u64 - uses.iter().sum::<usize>() as u64;
    let text_bytes: usize =
        values.iter().zip(&uses).map(|(value, count)| value.len() * count).sum();
    let bytes = Bytes::from(sink.into_inner()?);
    let metadata = ColumnChunkMetaData::builder(column)
        .set_compression(codec)
        .set_encodings(vec![Encoding::PLAIN, Encoding::RLE, Encoding::RLE_DICTIONARY])
        .set_total_compressed_size(bytes.len() as i64)
        .set_total_uncompressed_size(uncompressed as i64)
        .set_num_values(slots)
        .set_dictionary_page_offset(Some(0))
        .set_data_page_offset(first_data as i64)
        .set_unencoded_byte_array_data_bytes(Some(text_bytes as i64))
        .set_statistics(Statistics::byte_array(least, greatest, None, Some(nulls), false))
        .build()?;
    Ok((bytes, super::unindexed(metadata, rows_written)))
}
