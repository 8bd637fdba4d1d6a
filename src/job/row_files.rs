//! Where the labelled rows go: one file, or a folder with one for each input file.

use std::path::Path;

use arrow_schema::SchemaRef;

use super::settings::Files;
use crate::error::Result;
use crate::io::input::{Dataset, Part};
use crate::io::output::{Earlier, Folder, ParquetCopy, Staged, Writer, Written, schema_in_folder};
use crate::io::place;
use crate::io::{Compression, Format, is_stdout};
use crate::table::metadata::narrowed;

/// One file of labelled rows.
pub(super) struct RowFile<'a> {
    /// Its input, with the columns that it keeps and with all.
    pub own: &'a Dataset,
    pub whole: &'a Dataset,
    /// Its columns among those of all labelled rows, and their schema.
    pub columns: Vec<usize>,
    pub schema: SchemaRef,
    pub format: Format,
    /// Its path, from the folder if there is one.
    name: &'a Path,
}

/// The files that a job's rows are to go to, checked against their schema.
pub(super) struct RowFiles<'a> {
    files: &'a Files,
    dataset: &'a Dataset,
    schema: SchemaRef,
    /// `None` for a single file.
    parts: Option<Vec<Part>>,
}

impl<'a> RowFiles<'a> {
    /// `schema` has the dataset's columns, and then those that the job adds.
    pub fn new(files: &'a Files, dataset: &'a Dataset, schema: SchemaRef) -> Result<Self> {
        if !place::names_folder(&files.output) {
            Writer::check(&files.output, &schema)?;
            return Ok(Self { files, dataset, schema, parts: None });
        }
        let parts = dataset.parts(&files.output)?;
        if parts.iter().any(|part| part.format == Format::Parquet) {
            Writer::check_as(Format::Parquet, &files.output, &schema)?;
        }
        Earlier::find(&files.output, parts.iter().map(|part| part.name.as_path()))?;
        Ok(Self { files, dataset, schema, parts: Some(parts) })
    }

    /// The file at a position, if there are so many.
    fn get(&self, position: usize) -> Result<Option<RowFile<'_>>> {
        let (dataset, width) = (self.dataset, self.schema.fields().len());
        let Some(parts) = &self.parts else {
            let (name, schema) = (self.files.output.as_path(), self.schema.clone());
            let only = RowFile {
                own: dataset,
                whole: dataset,
                columns: (0..width).collect(),
                schema,
                format: Format::of(name)?,
                name,
            };
            return Ok((position == 0).then_some(only));
        };
        Ok(parts.get(position).map(|Part { name, format, columns, own, whole }| {
            let columns: Vec<usize> =
                columns.iter().copied().chain(dataset.schema.fields().len()..width).collect();
            let schema = if columns.len() < width {
                narrowed(&self.schema, columns.iter().copied())
            } else {
                self.schema.clone()
            };
            RowFile {
                own,
                whole,
                columns,
                schema: schema_in_folder(name, &schema),
                format: *format,
                name,
            }
        }))
    }

    pub fn begin(&self) -> Result<Writing<'_>> {
        let folder = self.parts.as_ref().map(|_| Folder::create(&self.files.output)).transpose()?;
        Ok(Writing { files: self, next: 0, written: Written { folder, files: Vec::new() } })
    }
}

/// Those files as they are written, one after another.
pub(super) struct Writing<'a> {
    files: &'a RowFiles<'a>,
    next: usize,
    pub written: Written,
}

impl<'a> Writing<'a> {
    fn compression(&self) -> Option<Compression> {
        self.files.files.compression
    }

    pub fn next_file(&mut self) -> Result<Option<RowFile<'a>>> {
        self.next += 1;
        self.files.get(self.next - 1)
    }

    pub fn stage(&mut self, file: &RowFile) -> Result<Staged> {
        self.written
            .folder
            .as_mut()
            .map_or_else(|| Staged::create(file.name), |folder| folder.stage(file.name))
    }

    /// A copy of a file's chunks, if its input and output allow one. `decoded` are the columns that the
    /// job has to read anyway.
    pub fn copy(
        &mut self,
        file: &RowFile<'a>,
        decoded: &[usize],
    ) -> Result<Option<ParquetCopy<'a>>> {
        let decoded: Vec<usize> =
            (0..file.columns.len()).filter(|&own| decoded.contains(&file.columns[own])).collect();
        let compression = self.compression();
        ParquetCopy::create(
            file.own,
            &decoded,
            file.format,
            || self.stage(file),
            &file.schema,
            compression,
        )
    }

    pub fn writer(&mut self, file: &RowFile) -> Result<Writer> {
        let staged =
            (!is_stdout(&self.files.files.output)).then(|| self.stage(file)).transpose()?;
        Writer::new(staged, file.format, &file.schema, self.compression())
    }

    /// Takes a file that is whole; none for standard output.
    pub fn close(&mut self, file: Option<Staged>) -> Result<()> {
        match (&self.written.folder, file) {
            (Some(folder), Some(file)) => return folder.close(file),
            (_, file) => self.written.files.extend(file),
        }
        Ok(())
    }
}
