//! Deletion vectors: the rows of a file that are no longer part of its table.

use std::path::{Path, PathBuf};

use arrow_array::{RecordBatch, RecordBatchOptions};
use arrow_buffer::BooleanBufferBuilder;
use parquet::file::reader::ChunkReader;
use roaring::RoaringTreemap;
use serde_json::Value;

use super::log::{broken, file_path};
use crate::error::{Error, Result};
use crate::io::{failure, guarded, place, table_refusal};
use crate::table::kernels::gather;

/// What precedes a bitmap in Roaring's portable form.
const MAGIC: [u8; 4] = 1_681_511_377_u32.to_le_bytes();
/// The length of a UUID in Z85.
const UUID_LETTERS: usize = 20;
/// A file of vectors begins with one byte for its version.
const FIRST_OFFSET: u64 = 1;

/// Where a vector is. Its bitmap is in memory only while its file is being read.
#[derive(Clone)]
pub(super) struct DeletedRows {
    storage: Storage,
    bytes: usize,
    pub count: u64,
}

#[derive(Clone)]
enum Storage {
    Inline(String),
    File { path: PathBuf, offset: u64 },
}

fn from_z85(text: &str) -> Result<Vec<u8>> {
    let bytes = guarded(|| z85::decode(text).map_err(Error::data));
    bytes.map_err(|_| broken("a deletion vector is not in Z85"))
}

/// The path that a folder's name and a UUID stand for.
fn path_by_uuid(text: &str) -> Result<PathBuf> {
    let parts = text.len().checked_sub(UUID_LETTERS).and_then(|end| text.split_at_checked(end));
    let (folder, uuid) = parts.ok_or_else(|| broken("a deletion vector has no UUID"))?;
    let mut name = String::from("deletion_vector_");
    for (position, byte) in from_z85(uuid)?.into_iter().enumerate() {
        let dash = if [4, 6, 8, 10].contains(&position) { "-" } else { "" };
        name += &format!("{dash}{byte:02x}");
    }
    Ok(Path::new(folder.trim_start_matches('/')).join(name + ".bin"))
}

/// The bytes of a vector, which its file has between their length and their checksum.
fn read_record(path: &Path, offset: u64, bytes: usize) -> Result<Option<Vec<u8>>> {
    let Ok(record) = place::open(path)?.get_bytes(offset, bytes + 8) else { return Ok(None) };
    let (length, rest) = record.split_at(4);
    let (vector, checksum) = rest.split_at(bytes);
    let is_sound =
        length == (bytes as u32).to_be_bytes() && checksum == crc32fast::hash(vector).to_be_bytes();
    Ok(is_sound.then(|| vector.to_vec()))
}

impl DeletedRows {
    /// Reads the `deletionVector` of an action, in the table of this folder.
    pub fn of(vector: &Value, folder: &Path) -> Result<Option<Self>> {
        let Some(text) = vector["pathOrInlineDv"].as_str().filter(|text| !text.is_empty()) else {
            return Ok(None);
        };
        let offset = vector["offset"].as_u64().unwrap_or(FIRST_OFFSET);
        let in_file = |path: PathBuf| Storage::File { path: place::join(folder, &path), offset };
        let storage = match vector["storageType"].as_str().unwrap_or_default() {
            "i" => Storage::Inline(text.into()),
            "u" => in_file(path_by_uuid(text)?),
            "p" => in_file(file_path(text, folder)?),
            other => {
                let reason = format_args!("has a deletion vector of the kind {other:?}");
                return Err(table_refusal("Delta", reason));
            }
        };
        let bytes = vector["sizeInBytes"].as_u64().and_then(|bytes| u32::try_from(bytes).ok());
        let sizes = bytes.zip(vector["cardinality"].as_u64());
        let (bytes, count) = sizes.ok_or_else(|| broken("a deletion vector has no size"))?;
        Ok(Some(Self { storage, bytes: bytes as usize, count }))
    }

    /// The positions of the deleted rows, in a file that has so many.
    pub fn read(&self, rows: u64) -> Result<RoaringTreemap> {
        let (bytes, place) = match &self.storage {
            Storage::Inline(text) => (Some(from_z85(text)?), "the log".into()),
            Storage::File { path, offset } => {
                (read_record(path, *offset, self.bytes)?, path.display().to_string())
            }
        };
        let bitmap = bytes.as_ref().and_then(|bytes| bytes.strip_prefix(&MAGIC));
        let deleted = bitmap.and_then(|bitmap| RoaringTreemap::deserialize_from(bitmap).ok());
        let fits = |deleted: &RoaringTreemap| {
            deleted.len() == self.count && deleted.max().is_none_or(|last| last < rows)
        };
        deleted.filter(fits).ok_or_else(|| {
            Error::data(format!("its deletion vector in {place} is damaged; copy the table again"))
        })
    }
}

/// A batch without the deleted rows. `first` is the position of its first row in the file.
pub(super) fn remaining(
    batch: &RecordBatch,
    first: u64,
    deleted: &RoaringTreemap,
) -> Result<RecordBatch> {
    let mut kept = BooleanBufferBuilder::new(batch.num_rows());
    kept.append_n(batch.num_rows(), true);
    let mut positions = deleted.iter();
    positions.advance_to(first);
    for row in positions.map(|position| position - first) {
        if row >= batch.num_rows() as u64 {
            break;
        }
        kept.set_bit(row as usize, false);
    }
    let kept = kept.finish();
    let rows = kept.count_set_bits();
    if rows == batch.num_rows() {
        return Ok(batch.clone());
    }
    let columns = batch.columns().iter().map(|column| {
        let mut runs = kept.set_slices().map(|(start, end)| start..end);
        gather(column, &mut runs, rows).map_err(failure)
    });
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(batch.schema(), columns.collect::<Result<_>>()?, &options)
        .map_err(failure)
}
