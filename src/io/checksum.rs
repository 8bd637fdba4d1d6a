//! A CRC-32 of a whole file of Parquet or Arrow, which its own footer holds.
//!
//! Arrow has no checksums, and those of Parquet leave out the footer with the schema and our settings. The
//! *stamp* is a value in the footer's metadata: a mark, the file's length, and the CRC of the file with
//! zeros in place of those two numbers. Other readers ignore it.

use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::Path;

use crc32fast::Hasher;
use memchr::memmem;

use super::failure;
use super::place::{self, SharedFile};
use crate::error::{Error, Result};

/// The stamp before its numbers are known. They are hexadecimal.
pub(super) const BLANK: &str = "msr-crc32:0000000000000000:00000000";
const MARK: &str = "msr-crc32:";
/// Both formats end with the length of the footer, in four bytes, and one of these.
const ENDINGS: [&[u8]; 2] = [b"PAR1", b"ARROW1"];

/// The checksum of the bytes of a file so far.
#[derive(Default)]
pub(super) struct Checksum {
    hasher: Hasher,
    length: u64,
}

impl Write for Checksum {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.hasher.update(bytes);
        self.length += bytes.len() as u64;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Checksum {
    /// Fills in the stamp in the last bytes of the file, if they have one.
    pub fn stamp(mut self, end: &mut [u8]) -> io::Result<()> {
        let Some(place) = place_of_stamp(end) else { return Ok(()) };
        end[place.clone()].copy_from_slice(BLANK.as_bytes());
        self.write_all(end)?;
        write!(&mut end[place], "{MARK}{:016x}:{:08x}", self.length, self.hasher.finalize())
    }
}

fn place_of_stamp(end: &[u8]) -> Option<std::ops::Range<usize>> {
    let start = memmem::rfind(end, MARK.as_bytes())?;
    Some(start..start + BLANK.len()).filter(|place| place.end <= end.len())
}

/// The bytes from the start of the footer on. They are empty for a file of another format.
fn footer(file: &mut SharedFile, length: u64) -> io::Result<Vec<u8>> {
    let mut last = |count: u64| {
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(length.saturating_sub(count)))?;
        file.read_to_end(&mut bytes).map(|_| bytes)
    };
    let end = last(4 + ENDINGS[1].len() as u64)?;
    let size_before = |ending: &&[u8]| {
        let size = u32::from_le_bytes(*end.strip_suffix(*ending)?.last_chunk()?);
        Some(u64::from(size) + 4 + ending.len() as u64)
    };
    last(ENDINGS.iter().find_map(size_before).filter(|&size| size <= length).unwrap_or(0))
}

/// Fails if a file does not match its stamp. A file without one passes. So does one whose stamp gives
/// another length, as a tool has then written it anew and copied the metadata.
pub(crate) fn verify(path: &Path) -> Result<()> {
    let Some(length) = place::file_size(path) else { return Ok(()) };
    let mut file = place::open(path)?;
    let found = footer(&mut file, length).map_err(failure)?;
    let own_start = format!("{MARK}{length:016x}");
    if !place_of_stamp(&found).is_some_and(|place| found[place].starts_with(own_start.as_bytes())) {
        return Ok(());
    }
    let mut checksum = Checksum::default();
    file.copy_to(0..length - found.len() as u64, &mut checksum).map_err(failure)?;
    let mut wanted = found.clone();
    checksum.stamp(&mut wanted).map_err(failure)?;
    match found == wanted {
        true => Ok(()),
        false => Err(Error::data(
            "the file is damaged, as it does not match its checksum; restore it from a copy, or write it again",
        )),
    }
}
