//! The formats that a table can be written in.

use std::path::Path;

use super::place;
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Format {
    IpcFile,
    IpcStream,
    Parquet,
    /// With its delimiter.
    Csv(u8),
}

/// How Parquet pages or Arrow buffers are compressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Compression {
    None,
    Snappy,
    Zstd,
    Lz4,
    Gzip,
    Brotli,
}

pub(crate) fn is_stdout(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Format {
    pub fn of(path: &Path) -> Result<Self> {
        match place::ending(path).as_str() {
            _ if is_stdout(path) => Ok(Self::IpcStream),
            "arrow" | "ipc" | "feather" => Ok(Self::IpcFile),
            "arrows" => Ok(Self::IpcStream),
            "parquet" | "pq" => Ok(Self::Parquet),
            "csv" => Ok(Self::Csv(b',')),
            "tsv" => Ok(Self::Csv(b'\t')),
            _ => Err(Error::usage(format!(
                "cannot tell the format of {}; end its name with .parquet, .arrow, .arrows, .csv or .tsv, or with / for a folder of labelled rows",
                path.display()
            ))),
        }
    }

    pub fn supports(self, compression: Compression) -> bool {
        match (self, compression) {
            (Self::Parquet, _) | (_, Compression::None) => true,
            (Self::Csv(_), _) => false,
            (_, other) => matches!(other, Compression::Zstd | Compression::Lz4),
        }
    }
}
