//! Puts a column chunk together from pages that were encoded here, and not by the library.

use std::io::Write;

use bytes::Bytes;
use parquet::basic::{Compression as Codec, Encoding};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::errors::Result;
use parquet::file::metadata::{ColumnChunkMetaData, ColumnChunkMetaDataBuilder};
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::ColumnDescPtr;

/// Numbers are bit-packed in groups of this many.
const GROUP: usize = 8;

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

/// The bits of an index into a dictionary of so many values.
pub(super) fn index_bits(values: u32) -> u32 {
    values.next_power_of_two().ilog2().max(1)
}

fn push_header(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Appends one number of `bits`, so many times.
pub(super) fn pack_run(code: u32, times: usize, bits: u32, out: &mut Vec<u8>) {
    push_header(times << 1, out);
    out.extend(&code.to_le_bytes()[..bits.div_ceil(8) as usize]);
}

/// Appends numbers of `bits` each, in Parquet's mix of runs and bit-packed groups.
pub(super) fn pack(codes: &[u32], bits: u32, out: &mut Vec<u8>) {
    match bits {
        1 => pack_in_blocks::<32>(codes, 1, out),
        2 => pack_in_blocks::<32>(codes, 2, out),
        _ => pack_in_blocks::<GROUP>(codes, bits, out),
    }
}

/// A run begins where a whole block is equal. A shorter one would save next to nothing.
#[inline(always)]
fn pack_in_blocks<const BLOCK: usize>(mut codes: &[u32], bits: u32, out: &mut Vec<u8>) {
    let is_all =
        |block: &[u32; BLOCK], code| block.iter().fold(0, |any, own| any | own ^ code) == 0;
    while let Some(&first) = codes.first() {
        let blocks = codes.as_chunks::<BLOCK>().0;
        let equal = BLOCK * blocks.iter().take_while(|block| is_all(block, first)).count();
        let length = if equal > 0 || blocks.is_empty() {
            let length = equal + codes[equal..].iter().take_while(|&&code| code == first).count();
            pack_run(first, length, bits, out);
            length
        } else {
            let length = BLOCK * blocks.iter().take_while(|block| !is_all(block, block[0])).count();
            push_header((length / GROUP) << 1 | 1, out);
            pack_groups(codes[..length].as_chunks().0, bits, out);
            length
        };
        codes = &codes[length..];
    }
}

#[inline(always)]
fn pack_groups(groups: &[[u32; GROUP]], bits: u32, out: &mut Vec<u8>) {
    let start = out.len();
    out.resize(start + groups.len() * bits as usize, 0);
    for (group, bytes) in groups.iter().zip(out[start..].chunks_exact_mut(bits as usize)) {
        if bits <= 8 {
            let word = group.iter().rev().fold(0, |word, &code| word << bits | u64::from(code));
            bytes.copy_from_slice(&word.to_le_bytes()[..bits as usize]);
            continue;
        }
        let (mut codes, mut waiting, mut filled) = (group.iter(), 0u64, 0);
        for byte in bytes {
            if filled < 8 {
                waiting |= u64::from(*codes.next().unwrap_or(&0)) << filled;
                filled += bits;
            }
            (*byte, waiting, filled) = (waiting as u8, waiting >> 8, filled - 8);
        }
    }
}

/// The pages of one chunk.
pub(super) struct Pages {
    codec: Codec,
    dictionary: Option<CompressedPage>,
    data: Vec<CompressedPage>,
}

impl Pages {
    pub fn new(codec: Codec) -> Self {
        Self { codec, dictionary: None, data: Vec::new() }
    }

    pub fn set_dictionary(&mut self, plain: &[u8], num_values: u32) -> Result<()> {
        let (buf, encoding) = (compress(plain, self.codec)?, Encoding::PLAIN);
        let page = Page::DictionaryPage { buf, num_values, encoding, is_sorted: false };
        self.dictionary = Some(CompressedPage::new(page, plain.len()));
        Ok(())
    }

    /// Adds a page, whose bytes are its levels and then its values.
    pub fn push(&mut self, bytes: &[u8], num_values: u32, encoding: Encoding) -> Result<()> {
        let page = Page::DataPage {
            buf: compress(bytes, self.codec)?,
            num_values,
            encoding,
            def_level_encoding: Encoding::RLE,
            rep_level_encoding: Encoding::RLE,
            statistics: None,
        };
        self.data.push(CompressedPage::new(page, bytes.len()));
        Ok(())
    }

    /// The chunk's bytes and its entry in the footer, to which `describe` adds statistics.
    pub fn finish(
        self,
        column: ColumnDescPtr,
        rows: u64,
        describe: impl FnOnce(ColumnChunkMetaDataBuilder) -> ColumnChunkMetaDataBuilder,
    ) -> Result<(Bytes, ColumnCloseResult)> {
        let slots: i64 = self.data.iter().map(|page| i64::from(page.num_values())).sum();
        let has_dictionary = self.dictionary.is_some();
        let mut encodings = vec![Encoding::PLAIN, Encoding::RLE];
        encodings.extend(has_dictionary.then_some(Encoding::RLE_DICTIONARY));
        let (mut sink, mut uncompressed, mut first_data) = (TrackedWrite::new(Vec::new()), 0, 0);
        for (position, page) in self.dictionary.into_iter().chain(self.data).enumerate() {
            let written = SerializedPageWriter::new(&mut sink).write_page(page)?;
            uncompressed += written.uncompressed_size;
            if has_dictionary && position == 0 {
                first_data = written.bytes_written;
            }
        }
        let bytes = Bytes::from(sink.into_inner()?);
        let metadata = ColumnChunkMetaData::builder(column)
            .set_compression(self.codec)
            .set_encodings(encodings)
            .set_total_compressed_size(bytes.len() as i64)
            .set_total_uncompressed_size(uncompressed as i64)
            .set_num_values(slots)
            .set_dictionary_page_offset(has_dictionary.then_some(0))
            .set_data_page_offset(first_data as i64);
        Ok((bytes, super::unindexed(describe(metadata).build()?, rows)))
    }
}
