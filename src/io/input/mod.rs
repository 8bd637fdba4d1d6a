//! Many files, or a stream, read as one table.

mod delta;
mod earlier_outputs;
mod file;
mod formats;
pub(crate) mod hive;
mod locate;
mod member;
mod merge;
mod parts;
mod request;
mod scan;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

use self::earlier_outputs::{Origin, origin};
pub(super) use self::file::{DataFile, stored_schema};
pub(super) use self::formats::csv::number::is_number;
pub(crate) use self::formats::csv::{CsvOptions, Mark, Quotes};
pub(super) use self::formats::parquet::ParquetFile;
use self::locate::Located;
use self::member::Member;
use self::merge::Source;
use self::merge::categories::{Orders, is_ordered};
pub(crate) use self::parts::Part;
pub(crate) use self::request::Request;
pub(crate) use self::scan::Scan;
use super::{failure, place};
use crate::error::{Error, Result};
use crate::table::nested;
use crate::util::parallel;

pub(crate) struct Dataset {
    pub schema: SchemaRef,
    members: Vec<Member>,
    /// For each column, its ordered categories, unless every batch has them as they are.
    orders: Vec<Option<Arc<Orders>>>,
    /// For a table without a file: the path that one would have from the folder of the inputs.
    empty_part: Option<PathBuf>,
}

/// Opens the files that were found, but for the job's own earlier outputs.
fn open_files(located: Vec<Located>, request: Request) -> Result<Vec<(Located, Option<DataFile>)>> {
    let alone = located.len() == 1;
    let open = |found: Located| {
        let file = found.path.as_ref().map(|path| DataFile::open(path, &found, request, alone));
        let opened = file.as_ref().and_then(|file| file.as_ref().ok());
        let path = found.path.as_ref().filter(|_| !found.named);
        (path.map_or(Origin::Data, |path| origin(path, opened, request)), found, file)
    };
    let mut opened = parallel::map(located, 1, open);
    // The input is the files that are most like data.
    let best = opened.iter().map(|entry| entry.0).min().unwrap_or(Origin::Data);
    let left_out = opened.extract_if(.., |entry| entry.0 > best).filter_map(|entry| entry.1.path);
    if let [first, more @ ..] =
        &left_out.filter(|path| !request.writes(path)).collect::<Vec<_>>()[..]
    {
        let more =
            if more.is_empty() { String::new() } else { format!(" and {} more", more.len()) };
        tracing::warn!(
            event = "left_out",
            "left out {}{more}, which msr wrote earlier",
            first.display()
        );
    }
    opened.into_iter().map(|(_, found, file)| Ok((found, file.transpose()?))).collect()
}

impl Dataset {
    pub fn open(inputs: &[PathBuf], request: Request) -> Result<Self> {
        let files = open_files(locate::locate(inputs, &|name| request.uses(name))?, request)?;
        let none = Schema::empty();
        let layouts = files.iter().map(|(found, file)| member::layout(found, file.as_ref(), &none));
        let (schema, sources) = merge::merge(&layouts.collect::<Result<Vec<_>>>()?, request)?;
        let is_empty = files.iter().all(|entry| entry.1.is_none());
        let empty_part = files.first().filter(|_| is_empty).map(|entry| entry.0.relative.clone());
        let members = files.into_iter().zip(sources).filter_map(|((found, file), sources)| {
            Some(Member { file: Arc::new(file?), relative: found.relative, sources })
        });
        let orders = schema.fields().iter().map(|_| None).collect();
        let mut dataset =
            Self { schema: Arc::new(schema), members: members.collect(), orders, empty_part };
        dataset.orders = dataset
            .all_columns()
            .into_iter()
            .map(|column| dataset.read_orders(column))
            .collect::<Result<_>>()?;
        Ok(dataset)
    }

    /// The ordered categories of a column, from the first batch of each file that shows them.
    fn read_orders(&self, column: usize) -> Result<Option<Arc<Orders>>> {
        let field = &self.schema.fields()[column];
        if !nested::contains(field, &is_ordered) || self.is_live() {
            return Ok(None);
        }
        let (mut orders, mut as_they_are) = (Orders::new(field).map_err(failure)?, true);
        for member in &self.members {
            let mut batches = 0;
            let first = member.find_values(column, field, |values| {
                batches += 1;
                Orders::shows_in(values)
            })?;
            let same =
                first.map_or(Ok(Some(false)), |values| orders.add(&values)).map_err(failure)?;
            as_they_are &= batches == 1 && same == Some(true);
            if same.is_none() {
                return Err(Error::data(format!(
                    "column {:?} has ordered categories in {} that do not agree with those of the files \
                     before it; give all files the same categories",
                    field.name(),
                    member.file.name
                )));
            }
        }
        Ok((!as_they_are).then(|| Arc::new(orders)))
    }

    /// The first file's name, and how many more there are.
    pub fn name(&self) -> String {
        match &self.members[..] {
            [] => "the empty table".into(),
            [only] => only.file.name.clone(),
            [first, more @ ..] => format!("{} and {} more", first.file.name, more.len()),
        }
    }

    /// Whether any of the files is CSV or TSV.
    pub fn has_text(&self) -> bool {
        self.members.iter().any(|member| member.file.is_text)
    }

    /// Fails if a file has changed since it was opened, as its rows may then be of two versions.
    pub fn check_unchanged(&self) -> Result<()> {
        self.members.iter().try_for_each(|member| member.file.check_unchanged())?;
        let stores = place::all_stores().filter(|stores| stores.failure().is_none());
        stores.map_or(Ok(()), |stores| stores.check_unchanged(&self.paths().collect::<Vec<_>>()))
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
        self.members.first().is_some_and(|member| member.file.is_live())
    }

    pub fn all_columns(&self) -> Vec<usize> {
        (0..self.schema.fields().len()).collect()
    }

    /// The files, if each has exactly the dataset's columns, in their order.
    pub(super) fn uniform_files(&self) -> Option<Vec<&DataFile>> {
        let in_order = |member: &Member| {
            (0..).zip(&member.sources).all(|(at, source)| *source == Source::Column(at))
        };
        let uniform = self.orders.iter().all(Option::is_none)
            && self.members.iter().all(|member| {
                in_order(member)
                    && member.file.is_read_as_stored()
                    && member.file.schema.fields() == self.schema.fields()
            });
        uniform.then(|| self.members.iter().map(|member| &*member.file).collect())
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
