//! One input file or pipe: its format, told by its content, and its batches.

use std::fs::{File, Metadata};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, MutexGuard};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use flate2::read::MultiGzDecoder;
use parquet::file::reader::Length;

use super::delta::View;
use super::formats::csv::{Dialect, Wanted};
use super::formats::parquet::ParquetFile;
use super::formats::{ByteStream, Kind, Piece, head, ipc};
use super::locate::Located;
use super::request::Request;
use crate::error::{Error, ErrorKind, Result};

use crate::io::place::{self, FileVersion, SharedFile};
use crate::io::spill::{temporary_failure, temporary_file};
use crate::io::{Batches, failure, guarded};
use crate::lock::locked;

/// How many times its size a file may take in memory: IPC buffers may be compressed, and text grows
/// by its offsets.
const GROWTH_IN_MEMORY: usize = 8;

enum Format {
    Parquet {
        rows: usize,
        /// Its own schema, which the view of a table may differ from.
        stored: SchemaRef,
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
    /// Whether it is CSV or TSV.
    pub is_text: bool,
    format: Format,
    /// The copy of a pipe, or an object of a store.
    copy: Option<SharedFile>,
    /// `None` for those two. Each pass opens a file anew, so that a dataset can have any number.
    version: Option<FileVersion>,
    /// How its Delta table has it, unless that is as it is stored.
    view: Option<View>,
}

fn changed() -> Error {
    Error::data("the file changed while it was being read; run the job again")
}

fn unpacked(bytes: ByteStream, gzip: bool) -> ByteStream {
    if gzip { Box::new(MultiGzDecoder::new(bytes)) } else { bytes }
}

/// The schema of a file, if it is sound Parquet or Arrow.
pub(in crate::io) fn stored_schema(path: &Path) -> Option<SchemaRef> {
    let read = || {
        let handle = place::open(path)?;
        let (magic, bytes) = head(Box::new(handle.clone()), Kind::MAGIC_BYTES)?;
        Ok(match Kind::of(&magic)? {
            Kind::Parquet => Some(ParquetFile::open(handle, None)?.schema()),
            Kind::IpcFile => Some(ipc::file(handle, None)?.0),
            Kind::IpcStream => Some(ipc::stream(bytes, None)?.0),
            _ => None,
        })
    };
    guarded(read).ok()?
}

impl DataFile {
    /// `alone` says that it is the job's only input.
    pub(super) fn open(
        path: &Path,
        found: &Located,
        request: Request,
        alone: bool,
    ) -> Result<Self> {
        let name = if path == "-" { "standard input".into() } else { path.display().to_string() };
        let may_stream = request.one_pass && alone && found.partitions.is_empty();
        let supplied: Vec<&str> =
            found.partitions.iter().map(|partition| partition.0.as_str()).collect();
        let open = || {
            let mut file = Self::probe(path, name.clone(), &supplied, request, may_stream)?;
            if let Some(in_log) = &found.in_log {
                let rows = file.rows().ok_or_else(|| {
                    Error::data(
                        "it is part of a Delta table, but not Parquet; copy the table again",
                    )
                })?;
                file.view = View::new(in_log, &file.schema, rows)?;
                file.schema = file.view.as_ref().map_or(file.schema, |view| view.schema.clone());
            }
            Ok(file)
        };
        guarded(open).map_err(|error| match error.kind() {
            ErrorKind::Usage => error.at(&name),
            _ => error.at(format_args!("cannot read {name}")),
        })
    }

    fn probe(
        path: &Path,
        name: String,
        supplied: &[&str],
        request: Request,
        may_stream: bool,
    ) -> Result<Self> {
        let object = place::is_remote(path).then(|| place::open(path)).transpose()?;
        let file = (path != "-" && object.is_none())
            .then(|| File::open(path))
            .transpose()
            .map_err(failure)?;
        let found = file.as_ref().map(File::metadata).transpose().map_err(failure)?;
        let version = found.filter(Metadata::is_file).as_ref().map(FileVersion::of);
        let (mut handle, bytes): (Option<SharedFile>, ByteStream) = match (file, object.clone()) {
            (_, Some(object)) => (Some(object.clone()), Box::new(object)),
            (Some(file), _) if version.is_some() => {
                let handle = SharedFile::new(file).map_err(failure)?;
                (Some(handle.clone()), Box::new(handle))
            }
            (Some(pipe), _) => (None, Box::new(pipe)),
            _ => (None, Box::new(io::stdin())),
        };
        let (magic, mut bytes) = head(bytes, Kind::MAGIC_BYTES)?;
        let (kind, mut copy) = (Kind::of(&magic)?, object);
        if handle.is_none() && (!may_stream || matches!(kind, Kind::Parquet | Kind::IpcFile)) {
            let mut file = temporary_file()?;
            io::copy(&mut bytes, &mut file).map_err(temporary_failure)?;
            let whole = SharedFile::new(file).map_err(failure)?;
            (handle, copy, bytes) = (Some(whole.clone()), Some(whole.clone()), Box::new(whole));
        }
        let live = |batches| Format::Live(Mutex::new(Some(batches)));
        let (schema, format) = match (kind, handle) {
            (Kind::Parquet, Some(handle)) => {
                let file = ParquetFile::open(handle, None)?;
                (file.schema(), Format::Parquet { rows: file.rows(), stored: file.schema() })
            }
            (Kind::IpcFile, Some(handle)) => (ipc::file(handle, None)?.0, Format::IpcFile),
            (Kind::IpcStream, handle) => {
                let (schema, batches) = ipc::stream(bytes, None)?;
                (schema, if handle.is_some() { Format::IpcStream } else { live(batches) })
            }
            (_, handle) => {
                let (gzip, wanted) = (
                    kind == Kind::Gzip,
                    Wanted {
                        coords: request.coords,
                        group: request.group,
                        weight: request.weight,
                        booleans: request.booleans,
                        supplied,
                    },
                );
                let (dialect, bytes) =
                    Dialect::sniff(unpacked(bytes, gzip), wanted, request.csv, path)?;
                let schema = dialect.schema();
                let format = match handle {
                    Some(_) => Format::Csv { dialect, gzip },
                    None => live(dialect.read(bytes, (0..schema.fields().len()).collect())?),
                };
                (schema, format)
            }
        };
        let is_text = matches!(kind, Kind::Text | Kind::Gzip);
        Ok(Self { path: path.into(), name, schema, is_text, format, copy, version, view: None })
    }

    pub fn rows(&self) -> Option<usize> {
        let Format::Parquet { rows, .. } = self.format else { return None };
        Some(self.view.as_ref().map_or(rows, View::rows))
    }

    /// Whether its batches are what is stored, so that its bytes may be copied.
    pub(super) fn is_read_as_stored(&self) -> bool {
        self.view.is_none()
    }

    /// The format of its labelled rows in a folder of outputs.
    pub(super) fn output_format(&self) -> crate::io::Format {
        match self.format {
            Format::IpcFile => crate::io::Format::IpcFile,
            Format::IpcStream => crate::io::Format::IpcStream,
            _ => crate::io::Format::Parquet,
        }
    }

    pub(super) fn is_live(&self) -> bool {
        matches!(self.format, Format::Live(_))
    }

    /// Whether its types are a guess, as it is CSV without a row.
    pub(super) fn lacks_types(&self) -> bool {
        matches!(&self.format, Format::Csv { dialect, .. } if dialect.is_empty)
    }

    /// Fails if it is no longer the file that was first opened.
    pub(super) fn check_unchanged(&self) -> Result<()> {
        let now = || self.path.metadata().ok().as_ref().map(FileVersion::of);
        if self.version.is_none() || self.version == now() {
            Ok(())
        } else {
            Err(changed().at(&self.name))
        }
    }

    fn handle(&self) -> Result<SharedFile> {
        if let Some(copy) = &self.copy {
            return Ok(copy.clone());
        }
        let file = File::open(&self.path).map_err(failure)?;
        if Some(FileVersion::of(&file.metadata().map_err(failure)?)) != self.version {
            return Err(changed());
        }
        SharedFile::new(file).map_err(failure)
    }

    /// Opens it again, if it is a Parquet file.
    pub fn parquet(&self) -> Option<Result<ParquetFile>> {
        let Format::Parquet { stored, .. } = &self.format else { return None };
        Some(guarded(|| ParquetFile::open(self.handle()?, Some(stored))))
    }

    fn pipe(&self) -> Option<MutexGuard<'_, Option<Batches<'static>>>> {
        let Format::Live(pipe) = &self.format else { return None };
        Some(locked(pipe))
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
            let pieces = parquet?.pieces(&columns);
            return match &self.view {
                Some(view) => view.pieces(pieces, &columns),
                None => Ok(pieces),
            };
        }
        if let Some(batches) = self.pipe().and_then(|mut pipe| pipe.take()) {
            let batches = batches.map(move |batch| batch?.project(&columns).map_err(failure));
            return Ok(vec![Piece {
                bytes: None,
                rows_before: 0,
                open: Box::new(|| Ok(Box::new(batches))),
            }]);
        }
        let len = self.copy.as_ref().map(Length::len).or(self.version.map(|version| version.len));
        let is_packed = matches!(self.format, Format::Csv { gzip: true, .. });
        let bytes = len.filter(|_| !is_packed).map(|len| GROWTH_IN_MEMORY * len as usize);
        let open = move || -> Result<Batches<'static>> {
            match &self.format {
                Format::Csv { dialect, gzip } => {
                    dialect.read(unpacked(Box::new(self.handle()?), *gzip), columns)
                }
                Format::IpcFile => Ok(guarded(|| ipc::file(self.handle()?, Some(columns)))?.1),
                _ => Ok(guarded(|| ipc::stream(Box::new(self.handle()?), Some(columns)))?.1),
            }
        };
        Ok(vec![Piece { bytes, rows_before: 0, open: Box::new(open) }])
    }
}
