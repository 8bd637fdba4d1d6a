//! One dictionary a column, as the Arrow IPC file format demands.
//!
//! Each row group or input file brings its own dictionary, and Polars cannot read the format's
//! deltas. So batches wait in a temporary stream until every value is known.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch};
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_schema::{DataType, Field, SchemaRef};

use super::ipc;
use crate::error::Result;
use crate::io::spill::{temporary_failure, temporary_file};
use crate::io::{Batches, failure};
use crate::table::columns::categories::{Categories, dictionary, index_holds};
use crate::table::nested::{self, ArrowResult};

pub(super) struct DictionarySpool {
    schema: SchemaRef,
    stream: StreamWriter<BufWriter<File>>,
    /// The values of each dictionary in the schema, from left to right.
    categories: Vec<Categories>,
}

impl DictionarySpool {
    pub fn new(schema: &SchemaRef) -> Result<Self> {
        let stream = StreamWriter::try_new(BufWriter::new(temporary_file()?), schema)
            .map_err(temporary_failure)?;
        let categories = schema.fields().iter().flat_map(nested::leaves).filter_map(|leaf| {
            let DataType::Dictionary(_, values) = leaf.data_type() else { return None };
            Some(Categories::new(values))
        });
        let categories = categories.collect::<ArrowResult<_>>().map_err(failure)?;
        Ok(Self { schema: schema.clone(), stream, categories })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let dictionaries = batch.columns().iter().flat_map(nested::dictionaries);
        for (categories, values) in self.categories.iter_mut().zip(dictionaries) {
            categories.add(&values).map_err(failure)?;
        }
        self.stream.write(batch).map_err(temporary_failure)
    }

    /// The final schema, and the batches again with shared dictionaries.
    pub fn finish(self) -> Result<(SchemaRef, Batches<'static>)> {
        let buffered = self.stream.into_inner().map_err(temporary_failure)?;
        let mut file =
            buffered.into_inner().map_err(|error| temporary_failure(error.into_error()))?;
        file.rewind().map_err(temporary_failure)?;
        let mut counts = self.categories.iter().map(Categories::len);
        let schema = Arc::new(nested::map_fields(&self.schema, &mut |field| match field
            .data_type()
            .clone()
        {
            DataType::Dictionary(index, values)
                if !index_holds(&index, counts.next().unwrap_or(0)) =>
            {
                field.with_data_type(DataType::Dictionary(DataType::Int32.into(), values))
            }
            _ => field,
        }));
        let with_values =
            |categories: Categories| Ok((ipc::compact(&categories.values()?), categories));
        let mut whole: Vec<_> = self
            .categories
            .into_iter()
            .map(with_values)
            .collect::<ArrowResult<_>>()
            .map_err(failure)?;
        let reader =
            StreamReader::try_new(BufReader::new(file), None).map_err(temporary_failure)?;
        let target = schema.clone();
        let batches = reader.map(move |batch| {
            let (batch, mut whole) = (batch?, whole.iter_mut());
            let mut share = |leaf: &ArrayRef, to: &Field| match nested::is_dictionary(to)
                .then(|| whole.next())
            {
                Some(Some((values, categories))) => {
                    dictionary(&categories.codes(leaf)?, values, to.data_type())
                }
                _ => Ok(leaf.clone()),
            };
            let columns = batch.columns().iter().zip(target.fields());
            let columns = columns.map(|(column, field)| nested::convert(column, field, &mut share));
            RecordBatch::try_new(target.clone(), columns.collect::<ArrowResult<_>>()?)
        });
        Ok((schema, Box::new(batches.map(|batch| batch.map_err(failure)))))
    }
}
