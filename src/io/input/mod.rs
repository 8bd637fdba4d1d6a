//! Many files, or a stream, read as one table.

mod csv;
mod file;
mod footer;
mod hive;
mod locate;
mod parquet;
mod scan;
mod thrift;
mod unify;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, StringArray, new_null_array};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use rayon::prelude::*;

pub(crate) use self::csv::CsvOptions;
pub(super) use self::file::DataFile;
pub(super) use self::parquet::ParquetFile;
pub(crate) use self::scan::Scan;
use super::{failure, types};
use crate::error::{Error, Result};

const MAX_NESTING: usize = 32;

/// What a job asks of its input, which helps to read it.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub coords: &'a [String],
    pub group: &'a [String],
    pub csv: &'a CsvOptions,
    /// Whether the job reads the input only once, so that a pipe need not be copied to a file.
    pub one_pass: bool,
}

/// Where a file gets one of the dataset's columns.
#[derive(Clone, Debug, PartialEq)]
enum Source {
    Column(usize),
    Partition(Option<String>),
}

struct Member {
    file: DataFile,
    sources: Vec<Source>,
}

pub(crate) struct Dataset {
    pub schema: SchemaRef,
    members: Vec<Member>,
}

impl Dataset {
    pub fn open(inputs: &[PathBuf], request: Request) -> Result<Self> {
        let located = locate::locate(inputs, &[request.coords, request.group].concat())?;
        let opened: Vec<Result<DataFile>> = located
            .par_iter()
            .map(|found| DataFile::open(found, request, located.len() == 1))
            .collect();
        let files = opened.into_iter().collect::<Result<Vec<_>>>()?;
        let mut layouts = Vec::new();
        for (file, found) in files.iter().zip(located) {
            let mut fields = file.schema.fields().to_vec();
            if let Some(field) =
                fields.iter().find(|field| types::depth(field.data_type()) > MAX_NESTING)
            {
                let reason = format!(
                    "column {:?} is nested more than {MAX_NESTING} levels deep; flatten or drop it",
                    field.name()
                );
                return Err(Error::data(reason).at(&file.name));
            }
            let mut sources: Vec<Source> = (0..fields.len()).map(Source::Column).collect();
            // A file's own column is the better source, as it has its type.
            for (key, value) in found
                .partitions
                .into_iter()
                .filter(|entry| file.schema.column_with_name(&entry.0).is_none())
            {
                fields.push(Arc::new(Field::new(key, DataType::Utf8, true)));
                sources.push(Source::Partition(value));
            }
            layouts
                .push((Schema::new_with_metadata(fields, file.schema.metadata().clone()), sources));
        }
        let named: Vec<(&str, &Schema)> = files
            .iter()
            .zip(&layouts)
            .map(|(file, layout)| (file.name.as_str(), &layout.0))
            .collect();
        let (schema, orders) = unify::unify(&named)?;
        let members =
            files.into_iter().zip(layouts).zip(orders).map(|((file, (_, sources)), order)| {
                Member {
                    file,
                    sources: order.into_iter().map(|position| sources[position].clone()).collect(),
                }
            });
        Ok(Self { schema: Arc::new(schema), members: members.collect() })
    }

    /// The first file's name, and how many more there are.
    pub fn name(&self) -> String {
        match self.members.len() - 1 {
            0 => self.members[0].file.name.clone(),
            more => format!("{} and {more} more", self.members[0].file.name),
        }
    }

    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.members.iter().map(|member| member.file.path.as_path())
    }

    /// The number of rows, where the files state it.
    pub fn rows(&self) -> Option<usize> {
        self.members.iter().map(|member| member.file.rows()).sum()
    }

    /// Whether this is a pipe that is read as it comes, and so only once.
    pub fn is_live(&self) -> bool {
        self.members[0].file.is_live()
    }

    pub fn all_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).collect()
    }

    /// The files, if each has exactly the dataset's columns, in their order.
    pub(super) fn uniform_files(&self) -> Option<Vec<&DataFile>> {
        let uniform =
            self.members.iter().all(|member| member.file.schema.fields() == self.schema.fields());
        uniform.then(|| self.members.iter().map(|member| &member.file).collect())
    }

    /// Shows batches of some columns, from the start, until `enough` says so. Nothing is used up.
    pub fn peek(
        &self,
        columns: &[usize],
        mut enough: impl FnMut(&RecordBatch) -> Result<bool>,
    ) -> Result<()> {
        if self.is_live() {
            return self.members[0]
                .file
                .peek_live(|batch| enough(&batch.project(columns).map_err(failure)?));
        }
        for wave in Scan::new(self, columns.to_vec(), 1, |batch, _| Ok(batch)) {
            for batch in wave? {
                if enough(&batch)? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }
}

impl Member {
    /// The file's own columns that some dataset columns come from, in the file's order.
    fn own_columns(&self, columns: &[usize]) -> Vec<usize> {
        let own = |&column: &usize| {
            if let Source::Column(own) = self.sources[column] { Some(own) } else { None }
        };
        let mut own: Vec<usize> = columns.iter().filter_map(own).collect();
        own.sort_unstable();
        own.dedup();
        own
    }

    /// Turns a batch of the columns `own` into one of the dataset's `columns`, whose schema is
    /// given.
    fn conform(
        &self,
        batch: &RecordBatch,
        own: &[usize],
        columns: &[usize],
        schema: &SchemaRef,
    ) -> Result<RecordBatch> {
        let rows = batch.num_rows();
        let arrays = columns.iter().zip(schema.fields()).map(|(&column, field)| {
            let array: ArrayRef = match &self.sources[column] {
                Source::Column(position) => {
                    batch.column(own.partition_point(|other| other < position)).clone()
                }
                Source::Partition(Some(value)) => Arc::new(StringArray::new_repeated(value, rows)),
                Source::Partition(None) => new_null_array(&DataType::Utf8, rows),
            };
            unify::convert(array, field)
        });
        RecordBatch::try_new(schema.clone(), arrays.collect::<Result<_>>()?).map_err(failure)
    }
}
