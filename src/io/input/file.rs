//! One input file or pipe: its format, told by its content, and its batches.

use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::SystemTime;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReaderBuilder, StreamReader};
use arrow_schema::SchemaRef;
use flate2::read::MultiGzDecoder;
use parquet::file::reader::Length;

use super::Request;
use super::csv::Dialect;
use super::locate::Located;
use super::parquet::ParquetFile;
use crate::error::{Error, ErrorKind, Result};
use crate::io::handle::Handle;
use crate::io::spill::{temporary_failure, temporary_file};
use crate::io::{Batches, failure, guarded, unreadable};
use crate::table::BATCH_ROWS;

pub(super) type Bytes = Box<dyn Read + Send>;

/// A run of rows that can be read on its own.
pub(super) struct Piece<'a> {
    /// About its size in memory, if that is known to be bounded.
    pub bytes: Option<usize>,
    pub rows_before: usize,
    pub open: Box<dyn FnOnce() -> Result<Batches<'static>> + Send + 'a>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Parquet,
    IpcFile,
    IpcStream,
    Text,
    Gzip,
}

enum Format {
    Parquet {
        rows: usize,
    },
    IpcFile,
    IpcStream,
    Csv {
        dialect: Dialect,
        gzip: bool,
    },
    /// What is left of a pipe.
    Live(Mutex<Option<Batches<'static>>>),
}

pub(in crate::io) struct DataFile {
    pub path: PathBuf,
    pub name: String,
    pub schema: SchemaRef,
    format: Format,
    /// The copy of a pipe.
    copy: Option<Handle>,
    stamp: Stamp,
}

/// The length and time of a file. Each pass opens it anew, so that a dataset can have any number.
type Stamp = (u64, Option<SystemTime>);

fn stamp(file: &File) -> io::Result<Stamp> {
    file.metadata().map(|metadata| (metadata.len(), metadata.modified().ok()))
}

fn kind(head: &[u8]) -> Result<Kind> {
    let packed = |what: &str| {
        Err(Error::data(format!("it is {what}; msr reads Parquet, Arrow IPC and CSV")))
    };
    Ok(match head {
        [] => return Err(Error::data("it is empty")),
        [b'P', b'A', b'R', b'1', ..] => Kind::Parquet,
        [b'A', b'R', b'R', b'O', b'W', b'1', ..] => Kind::IpcFile,
        [0xff, 0xff, 0xff, 0xff, ..] => Kind::IpcStream,
        // Before Arrow 0.15 a stream began with a length, and then a small offset.
        [_, _, _, 0, 4..=24, 0, 0, 0] if head[0].is_multiple_of(4) => Kind::IpcStream,
        [0x1f, 0x8b, ..] => Kind::Gzip,
        [b'P', b'A', b'R', b'E', _, 0..=8 | 0x80.., ..] => {
            return packed("an encrypted Parquet file: decrypt it first");
        }
        [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] => {
            return packed("a zip archive or a workbook: unpack it, or save it as CSV");
        }
        [0x28, 0xb5, 0x2f, 0xfd, ..] => return packed("compressed with zstd: decompress it first"),
        _ => Kind::Text,
    })
}

/// Reads the first bytes, and returns them with a reader that still has them.
pub(super) fn head(mut bytes: Bytes, count: usize) -> Result<(Vec<u8>, Bytes)> {
    let mut head = Vec::new();
    bytes.by_ref().take(count as u64).read_to_end(&mut head).map_err(failure)?;
    Ok((head.clone(), Box::new(Cursor::new(head).chain(bytes))))
}

fn unpacked(bytes: Bytes, gzip: bool) -> Bytes {
    if gzip { Box::new(MultiGzDecoder::new(bytes)) } else { bytes }
}

/// The batches of an IPC reader, with large ones in slices.
fn ipc_batches(mut reader: impl RecordBatchReader + Send + 'static) -> Batches<'static> {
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

fn ipc_stream(bytes: Bytes, columns: Option<Vec<usize>>) -> Result<(SchemaRef, Batches<'static>)> {
    let reader = StreamReader::try_new(BufReader::new(bytes), columns).map_err(unreadable)?;
    Ok((reader.schema(), ipc_batches(reader)))
}

fn ipc_file(handle: Handle, columns: Option<Vec<usize>>) -> Result<(SchemaRef, Batches<'static>)> {
    let builder =
        columns.into_iter().fold(FileReaderBuilder::new(), FileReaderBuilder::with_projection);
    let reader = builder.build(handle).map_err(unreadable)?;
    Ok((reader.schema(), ipc_batches(reader)))
}

impl DataFile {
    pub(super) fn open(found: &Located, request: Request, alone: bool) -> Result<Self> {
        let from_stdin = found.path.as_os_str() == "-";
        let name =
            if from_stdin { "standard input".into() } else { found.path.display().to_string() };
        guarded(|| Self::probe(found, from_stdin, name.clone(), request, alone)).map_err(|error| {
            match error.kind() {
                ErrorKind::Usage => error.at(&name),
                _ => error.at(format_args!("cannot read {name}")),
            }
        })
    }

    fn probe(
        found: &Located,
        from_stdin: bool,
        name: String,
        request: Request,
        alone: bool,
    ) -> Result<Self> {
        let file = (!from_stdin).then(|| File::open(&found.path)).transpose().map_err(failure)?;
        let stamp = file.as_ref().map_or(Ok((0, None)), stamp).map_err(failure)?;
        let (mut handle, bytes): (Option<Handle>, Bytes) = match file {
            Some(file) if found.path.is_file() => {
                let handle = Handle::new(file).map_err(failure)?;
                (Some(handle.clone()), Box::new(handle))
            }
            Some(pipe) => (None, Box::new(pipe)),
            None => (None, Box::new(io::stdin())),
        };
        let (magic, mut bytes) = head(bytes, 8)?;
        let kind = kind(&magic)?;
        let mut copy = None;
        let streams = request.one_pass
            && alone
            && found.partitions.is_empty()
            && !matches!(kind, Kind::Parquet | Kind::IpcFile);
        if handle.is_none() && !streams {
            let mut file = temporary_file()?;
            io::copy(&mut bytes, &mut file).map_err(temporary_failure)?;
            let whole = Handle::new(file).map_err(failure)?;
            (handle, copy, bytes) = (Some(whole.clone()), Some(whole.clone()), Box::new(whole));
        }
        let live = |batches| Format::Live(Mutex::new(Some(batches)));
        let (schema, format) = match (kind, handle) {
            (Kind::Parquet, Some(handle)) => {
                let file = ParquetFile::open(handle, None)?;
                (file.schema(), Format::Parquet { rows: file.rows() })
            }
            (Kind::IpcFile, Some(handle)) => (ipc_file(handle, None)?.0, Format::IpcFile),
            (Kind::IpcStream, handle) => {
                let (schema, batches) = ipc_stream(bytes, None)?;
                (schema, if handle.is_some() { Format::IpcStream } else { live(batches) })
            }
            (_, handle) => {
                let gzip = kind == Kind::Gzip;
                let supplied: Vec<&str> =
                    found.partitions.iter().map(|partition| partition.0.as_str()).collect();
                let (dialect, bytes) =
                    Dialect::sniff(unpacked(bytes, gzip), request, &supplied, &found.path)?;
                let (schema, all) =
                    (dialect.schema(), (0..dialect.schema().fields().len()).collect());
                (
                    schema,
                    if handle.is_some() {
                        Format::Csv { dialect, gzip }
                    } else {
                        live(dialect.read(bytes, all)?)
                    },
                )
            }
        };
        Ok(Self { path: found.path.clone(), name, schema, format, copy, stamp })
    }

    pub fn rows(&self) -> Option<usize> {
        if let Format::Parquet { rows } = self.format { Some(rows) } else { None }
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.format, Format::Live(_))
    }

    fn handle(&self) -> Result<Handle> {
        if let Some(copy) = &self.copy {
            return Ok(copy.clone());
        }
        let file = File::open(&self.path).map_err(failure)?;
        if stamp(&file).map_err(failure)? != self.stamp {
            return Err(Error::data("the file changed while it was being read; run the job again"));
        }
        Handle::new(file).map_err(failure)
    }

    /// Opens it again, if it is a Parquet file.
    pub fn parquet(&self) -> Option<Result<ParquetFile>> {
        self.rows().map(|_| guarded(|| ParquetFile::open(self.handle()?, Some(&self.schema))))
    }

    fn pipe(&self) -> Option<MutexGuard<'_, Option<Batches<'static>>>> {
        let Format::Live(pipe) = &self.format else { return None };
        Some(pipe.lock().unwrap_or_else(PoisonError::into_inner))
    }

    /// Shows batches of a pipe until `enough` says so, and then puts them back.
    pub(super) fn peek_live(
        &self,
        mut enough: impl FnMut(&RecordBatch) -> Result<bool>,
    ) -> Result<()> {
        let Some(mut pipe) = self.pipe() else { return Ok(()) };
        let Some(mut rest) = pipe.take() else { return Ok(()) };
        let mut seen = Vec::new();
        while let Some(batch) = rest.next().transpose().map_err(|error| error.at(&self.name))? {
            seen.push(Ok(batch.clone()));
            if enough(&batch)? {
                *pipe = Some(Box::new(seen.into_iter().chain(rest)));
                return Ok(());
            }
        }
        *pipe = Some(Box::new(seen.into_iter()));
        Ok(())
    }

    /// The pieces that give some of its columns, listed in ascending order.
    pub(super) fn pieces(&self, columns: Vec<usize>) -> Result<Vec<Piece<'_>>> {
        if let Some(parquet) = self.parquet() {
            return Ok(parquet?.pieces(&columns));
        }
        if let Some(batches) = self.pipe().and_then(|mut pipe| pipe.take()) {
            let batches = batches.map(move |batch| batch?.project(&columns).map_err(failure));
            return Ok(vec![Piece {
                bytes: None,
                rows_before: 0,
                open: Box::new(|| Ok(Box::new(batches))),
            }]);
        }
        // IPC buffers may be compressed, and text grows by its offsets.
        let bytes = match self.format {
            Format::Csv { gzip: true, .. } => None,
            _ => Some(8 * self.copy.as_ref().map_or(self.stamp.0, Length::len) as usize),
        };
        let open = move || -> Result<Batches<'static>> {
            match &self.format {
                Format::Csv { dialect, gzip } => {
                    dialect.read(unpacked(Box::new(self.handle()?), *gzip), columns)
                }
                Format::IpcFile => Ok(guarded(|| ipc_file(self.handle()?, Some(columns)))?.1),
                _ => Ok(guarded(|| ipc_stream(Box::new(self.handle()?), Some(columns)))?.1),
            }
        };
        Ok(vec![Piece { bytes, rows_before: 0, open: Box::new(open) }])
    }
}
