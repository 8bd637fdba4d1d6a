//! Writes tables, so that each output is either the previous one or the complete new one.

mod csv;
mod earlier_files;
mod folder;
mod geojson;
mod ipc;
mod ipc_dictionaries;
mod parquet;
mod sink;
mod splice;
mod staged;
mod written;

use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_ipc::CompressionType;
use arrow_ipc::writer::{FileWriter, IpcWriteOptions, StreamWriter};
use arrow_schema::SchemaRef;

use self::csv::CsvWriter;
pub(crate) use self::earlier_files::{Earlier, STATS_ENDING, schema_in_folder};
pub(crate) use self::folder::Folder;
pub(crate) use self::geojson::GeoJsonWriter;
use self::ipc_dictionaries::DictionarySpool;
use self::parquet::ParquetWriter;
pub(crate) use self::parquet::{GEOPARQUET_VERSION, ParquetCopy};
pub(crate) use self::staged::{Staged, abandon_and_exit};
pub(crate) use self::written::Written;
use super::place::Version;
use super::{Compression, Format, checksum, failure, guarded, is_stdout};
use crate::error::{Error, Result};
use crate::lock::locked;
use crate::table::metadata::CHECKSUM_KEY;
use crate::table::nested;

type Bytes = Box<dyn Write + Send>;

enum Encoder {
    IpcFile(FileWriter<BufWriter<Bytes>>),
    IpcStream(StreamWriter<BufWriter<Bytes>>),
    Spooled(DictionarySpool, Bytes, IpcWriteOptions),
    Parquet(ParquetWriter),
    Csv(CsvWriter),
}

/// One output table.
pub(crate) struct Writer {
    encoder: Encoder,
    /// The schema that is written, if the format is Arrow.
    ipc_schema: Option<SchemaRef>,
    staged: Option<Staged>,
    context: String,
}

fn ipc_file(
    bytes: Bytes,
    schema: &SchemaRef,
    options: IpcWriteOptions,
) -> Result<FileWriter<BufWriter<Bytes>>> {
    FileWriter::try_new_with_options(BufWriter::new(bytes), schema, options).map_err(failure)
}

impl Encoder {
    fn new(
        format: Format,
        file: Option<&Staged>,
        schema: &SchemaRef,
        compression: Option<Compression>,
    ) -> Result<Self> {
        let bytes: Bytes = match file {
            Some(file) => Box::new(file.writer()),
            None => Box::new(std::io::stdout()),
        };
        let codec = match compression {
            Some(Compression::Zstd) => Some(CompressionType::ZSTD),
            Some(Compression::Lz4) => Some(CompressionType::LZ4_FRAME),
            _ => None,
        };
        let options = IpcWriteOptions::default().try_with_compression(codec).map_err(failure)?;
        Ok(match format {
            Format::IpcFile
                if schema
                    .fields()
                    .iter()
                    .any(|field| nested::contains(field, &nested::is_dictionary)) =>
            {
                Self::Spooled(DictionarySpool::new(schema)?, bytes, options)
            }
            Format::IpcFile => Self::IpcFile(ipc_file(bytes, schema, options)?),
            Format::IpcStream => {
                let mut stream =
                    StreamWriter::try_new_with_options(BufWriter::new(bytes), schema, options)
                        .map_err(failure)?;
                stream.flush().map_err(failure)?;
                Self::IpcStream(stream)
            }
            Format::Parquet => {
                let file = file.ok_or_else(|| Error::usage("Parquet needs a file"))?;
                Self::Parquet(ParquetWriter::new(file.writer(), schema, compression)?)
            }
            Format::Csv(delimiter) => Self::Csv(CsvWriter::new(bytes, schema, delimiter)?),
        })
    }

    fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        match self {
            Self::IpcFile(file) => file.write(batch).map_err(failure),
            Self::IpcStream(stream) => {
                stream.write(batch).and_then(|()| stream.flush()).map_err(failure)
            }
            Self::Spooled(spool, ..) => spool.write(batch),
            Self::Parquet(parquet) => parquet.write(batch),
            Self::Csv(csv) => csv.write(batch),
        }
    }

    /// Puts a blank stamp in the footer, if the format has one.
    fn add_stamp(&mut self) {
        match self {
            Self::IpcFile(file) => file.write_metadata(CHECKSUM_KEY, checksum::BLANK),
            Self::Parquet(parquet) => parquet.add_to_footer(CHECKSUM_KEY, checksum::BLANK),
            Self::IpcStream(_) | Self::Spooled(..) | Self::Csv(_) => {}
        }
    }

    fn finish(self) -> Result<()> {
        match self {
            Self::IpcFile(mut file) => file.finish().and_then(|()| file.flush()).map_err(failure),
            Self::IpcStream(mut stream) => {
                stream.finish().and_then(|()| stream.flush()).map_err(failure)
            }
            Self::Spooled(spool, bytes, options) => {
                let (schema, batches) = spool.finish()?;
                let mut file = Self::IpcFile(ipc_file(bytes, &schema, options)?);
                batches.into_iter().try_for_each(|batch| file.write(&batch?))?;
                file.finish()
            }
            Self::Parquet(parquet) => parquet.finish(),
            Self::Csv(csv) => csv.finish(),
        }
    }
}

impl Writer {
    /// Fails if `path` cannot hold a table of this schema. Nothing is written.
    pub fn check(path: &Path, schema: &SchemaRef) -> Result<()> {
        Self::check_as(Format::of(path)?, path, schema)
    }

    pub fn check_as(format: Format, path: &Path, schema: &SchemaRef) -> Result<()> {
        match format {
            Format::Parquet => parquet::check(schema)
                .map_err(|error| error.at(format_args!("cannot write {}", path.display()))),
            _ => Ok(()),
        }
    }

    pub fn create(
        path: &Path,
        schema: &SchemaRef,
        compression: Option<Compression>,
    ) -> Result<Self> {
        let format = Format::of(path)?;
        Self::new(
            (!is_stdout(path)).then(|| Staged::create(path)).transpose()?,
            format,
            schema,
            compression,
        )
    }

    /// For a file that later runs rely on. It gets a checksum, and given a version it replaces no other.
    pub fn create_guarded(
        path: &Path,
        schema: &SchemaRef,
        compression: Option<Compression>,
        replaces: Option<Version>,
    ) -> Result<Self> {
        let mut staged = Staged::replacing(path, replaces)?;
        staged.stamp = Some(Arc::default());
        let mut writer = Self::new(Some(staged), Format::of(path)?, schema, compression)?;
        writer.encoder.add_stamp();
        Ok(writer)
    }

    /// Without a file it writes to standard output.
    pub fn new(
        staged: Option<Staged>,
        format: Format,
        schema: &SchemaRef,
        compression: Option<Compression>,
    ) -> Result<Self> {
        let context =
            staged.as_ref().map_or("cannot write to standard output".into(), Staged::context);
        let ipc_schema =
            matches!(format, Format::IpcFile | Format::IpcStream).then(|| ipc::schema(schema));
        let schema = ipc_schema.as_ref().unwrap_or(schema);
        let encoder = guarded(|| Encoder::new(format, staged.as_ref(), schema, compression))
            .map_err(|error| error.at(&context))?;
        Ok(Self { encoder, ipc_schema, staged, context })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let write = || match &self.ipc_schema {
            Some(schema) => self.encoder.write(&ipc::batch(batch, schema)?),
            None => self.encoder.write(batch),
        };
        guarded(write).map_err(|error| error.at(&self.context))
    }

    /// Completes the file, which is then ready for [`Written::commit`].
    pub fn finish(self) -> Result<Option<Staged>> {
        let stamped =
            self.staged.as_ref().and_then(|file| Some((file.stamp.as_ref()?, &file.medium)));
        if let Some((stamp, _)) = stamped {
            locked(stamp).end = Some(Vec::new());
        }
        guarded(|| self.encoder.finish()).map_err(|error| error.at(&self.context))?;
        if let Some((stamp, medium)) = stamped {
            let stamp = std::mem::take(&mut *locked(stamp));
            stamp.finish(medium.clone()).map_err(|error| failure(error).at(&self.context))?;
        }
        Ok(self.staged)
    }
}
