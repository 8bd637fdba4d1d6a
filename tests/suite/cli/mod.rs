//! The real binary, each test in a folder of its own.

mod assign;
mod csv;
mod datasets;
#[cfg(unix)]
mod failures;
mod job;
mod pipelines;
mod plot;
mod size;

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Command, Output};
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch, RecordBatchReader};
use arrow_ipc::reader::{FileReader, StreamReader};
use arrow_ipc::writer::{FileWriter, StreamWriter};
use arrow_schema::DataType;
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;

pub use crate::batches::*;

pub const POINTS: &str = "g,x,y\na,0,0\nb,5,5\na,2,0\na,10,0\na,10,1\na,1,0.5\n";
pub const LABELS: [&str; 6] = ["0", "0", "0", "1", "1", "0"];

pub fn project(path: &str) -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).join(path)
}

pub struct Folder(tempfile::TempDir);

impl Folder {
    /// With `points.csv` and `cities.parquet` in it.
    pub fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.put("points.csv", POINTS);
        fs::copy(project("sample_data/cities.parquet"), folder.path("cities.parquet")).unwrap();
        folder
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn put(&self, name: &str, content: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), content).unwrap();
    }

    pub fn bytes(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn text(&self, name: &str) -> String {
        String::from_utf8(self.bytes(name)).unwrap()
    }

    pub fn names(&self) -> Vec<String> {
        let mut names: Vec<String> = fs::read_dir(self.path(""))
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Writes batches in the format that the name's ending asks for; in Parquet, a row group each.
    pub fn write(&self, name: &str, batches: &[RecordBatch]) {
        let (mut bytes, schema) = (Vec::new(), batches[0].schema());
        if name.ends_with(".parquet") {
            let mut writer = ArrowWriter::try_new(&mut bytes, schema, None).unwrap();
            batches
                .iter()
                .for_each(|batch| writer.write(batch).and_then(|()| writer.flush()).unwrap());
            writer.close().unwrap();
        } else if name.ends_with(".arrow") {
            let mut writer = FileWriter::try_new(&mut bytes, &schema).unwrap();
            batches.iter().for_each(|batch| writer.write(batch).unwrap());
            writer.finish().unwrap();
        } else {
            let mut writer = StreamWriter::try_new(&mut bytes, &schema).unwrap();
            batches.iter().for_each(|batch| writer.write(batch).unwrap());
            writer.finish().unwrap();
        }
        self.put(name, bytes);
    }

    pub fn read(&self, name: &str) -> RecordBatch {
        let file = File::open(self.path(name)).unwrap();
        if name.ends_with(".parquet") {
            let builder = ParquetRecordBatchReaderBuilder::try_new(file).unwrap();
            let schema = builder.schema().clone();
            whole(builder.build().unwrap()).with_schema(schema).unwrap()
        } else if name.ends_with(".arrow") {
            whole(FileReader::try_new(file, None).unwrap())
        } else {
            whole(StreamReader::try_new(file, None).unwrap())
        }
    }

    pub fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_msr"));
        command.current_dir(self.path("")).env("TMPDIR", self.path("")).args(words.split(' '));
        command
    }

    /// Runs a job that must succeed, and returns its log.
    #[track_caller]
    pub fn run(&self, words: &str) -> String {
        log_of(self.command(words).output().unwrap(), 0)
    }

    /// Runs a job that must fail with this status and one line that has these parts, leaving no
    /// file.
    #[track_caller]
    pub fn fails(&self, words: &str, status: i32, parts: &[&str]) -> String {
        let before = self.names();
        let log = log_of(self.command(words).output().unwrap(), status);
        assert!(log.starts_with("error: ") && log.lines().count() == 1, "{log}");
        assert!(parts.iter().all(|part| log.contains(part)), "{log}");
        assert_eq!(self.names(), before);
        log
    }
}

#[track_caller]
pub fn log_of(output: Output, status: i32) -> String {
    let log = String::from_utf8(output.stderr).unwrap();
    assert_eq!(output.status.code(), Some(status), "{log}");
    log
}

pub fn whole(reader: impl RecordBatchReader) -> RecordBatch {
    let schema = reader.schema();
    arrow_select::concat::concat_batches(&schema, &reader.map(Result::unwrap).collect::<Vec<_>>())
        .unwrap()
}
