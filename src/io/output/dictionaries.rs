//! One dictionary a column, as the Arrow IPC file format demands.
//!
//! Each row group or input file brings its own dictionary, and Polars cannot read the format's
//! deltas. So batches wait in a temporary stream until every value is known.

use std::fs::File;
use std::io::{BufReader, BufWriter, Seek};
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, Int64Array, RecordBatch, UInt64Array, make_array};
use arrow_data::ArrayData;
use arrow_ipc::reader::StreamReader;
use arrow_ipc::writer::StreamWriter;
use arrow_row::{OwnedRow, RowConverter, SortField};
use arrow_schema::{ArrowError, DataType, SchemaRef};
use hashbrown::HashMap;

use crate::error::Result;
use crate::io::spill::{temporary_failure, temporary_file};
use crate::io::{Batches, failure, types};

type Arrow<T> = std::result::Result<T, ArrowError>;

/// The values of one dictionary column: those of its first batch, in their order, and then later
/// ones.
struct Union {
    parts: Vec<ArrayRef>,
    len: usize,
    /// Built only when a second dictionary turns up.
    index: Option<(RowConverter, HashMap<OwnedRow, i64>)>,
    /// The last dictionary, and where its values are in the union.
    last: (ArrayRef, Vec<i64>),
}

impl Union {
    fn new(values: &ArrayRef) -> Self {
        Self {
            parts: vec![values.clone()],
            len: values.len(),
            index: None,
            last: (values.clone(), (0..values.len() as i64).collect()),
        }
    }

    fn places(&mut self, values: &ArrayRef) -> Arrow<&[i64]> {
        if values.to_data().ptr_eq(&self.last.0.to_data()) || **values == *self.last.0 {
            return Ok(&self.last.1);
        }
        let (converter, index) = match &mut self.index {
            Some(built) => built,
            empty => {
                let converter =
                    RowConverter::new(vec![SortField::new(values.data_type().clone())])?;
                let index = converter
                    .convert_columns(&self.parts[..1])?
                    .iter()
                    .map(|row| row.owned())
                    .zip(0..)
                    .collect();
                empty.insert((converter, index))
            }
        };
        let (mut places, mut fresh) = (Vec::new(), Vec::new());
        for (position, row) in (0..).zip(&converter.convert_columns(std::slice::from_ref(values))?)
        {
            places.push(*index.entry(row.owned()).or_insert_with(|| {
                fresh.push(position);
                (self.len + fresh.len() - 1) as i64
            }));
        }
        if !fresh.is_empty() {
            self.len += fresh.len();
            self.parts.push(arrow_select::take::take(values, &UInt64Array::from(fresh), None)?);
        }
        self.last = (values.clone(), places);
        Ok(&self.last.1)
    }

    /// The column's type, with a wider index if the values have outgrown it.
    fn data_type(&self, before: &DataType) -> DataType {
        let DataType::Dictionary(index, values) = before else { return before.clone() };
        let bits =
            8 * index.primitive_width().unwrap_or(8) - usize::from(index.is_signed_integer());
        if self.len as u128 <= 1 << bits {
            before.clone()
        } else {
            DataType::Dictionary(DataType::Int32.into(), values.clone())
        }
    }
}

pub(super) struct DictionarySpool {
    schema: SchemaRef,
    stream: StreamWriter<BufWriter<File>>,
    /// One for each dictionary in the schema, depth first.
    unions: Vec<Union>,
}

fn observe(data: &ArrayData, unions: &mut Vec<Union>, next: &mut usize) -> Arrow<()> {
    if !matches!(data.data_type(), DataType::Dictionary(..)) {
        return data.child_data().iter().try_for_each(|child| observe(child, unions, next));
    }
    let values = make_array(data.child_data()[0].clone());
    match unions.get_mut(*next) {
        Some(union) => _ = union.places(&values)?,
        None => unions.push(Union::new(&values)),
    }
    *next += 1;
    Ok(())
}

fn rewrite<'a>(
    data: ArrayData,
    to: &DataType,
    unions: &mut impl Iterator<Item = &'a mut (Union, ArrayData)>,
) -> Arrow<ArrayData> {
    if let DataType::Dictionary(index, _) = to
        && let Some((union, whole)) = unions.next()
    {
        let array = make_array(data);
        let dictionary = array.as_any_dictionary();
        let places = Int64Array::from(union.places(dictionary.values())?.to_vec());
        let keys =
            arrow_cast::cast(&arrow_select::take::take(&places, dictionary.keys(), None)?, index)?;
        return keys
            .to_data()
            .into_builder()
            .data_type(to.clone())
            .child_data(vec![whole.clone()])
            .build();
    }
    let children = data.child_data().iter().zip(types::children(to));
    let children = children
        .map(|(child, field)| rewrite(child.clone(), field.data_type(), unions))
        .collect::<Arrow<Vec<_>>>()?;
    if children.is_empty() {
        Ok(data)
    } else {
        data.into_builder().data_type(to.clone()).child_data(children).build()
    }
}

impl DictionarySpool {
    pub fn new(schema: &SchemaRef) -> Result<Self> {
        let stream = StreamWriter::try_new(BufWriter::new(temporary_file()?), schema)
            .map_err(temporary_failure)?;
        Ok(Self { schema: schema.clone(), stream, unions: Vec::new() })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut next = 0;
        batch
            .columns()
            .iter()
            .try_for_each(|column| observe(&column.to_data(), &mut self.unions, &mut next))
            .map_err(failure)?;
        self.stream.write(batch).map_err(temporary_failure)
    }

    /// The final schema, and the batches again with shared dictionaries.
    pub fn finish(self) -> Result<(SchemaRef, Batches<'static>)> {
        let mut file = self
            .stream
            .into_inner()
            .map_err(temporary_failure)?
            .into_inner()
            .map_err(temporary_failure)?;
        file.rewind().map_err(temporary_failure)?;
        let mut each = self.unions.iter();
        let schema = Arc::new(types::map_leaves(&self.schema, &mut |leaf| match leaf {
            DataType::Dictionary(..) => {
                each.next().map_or(leaf.clone(), |union| union.data_type(leaf))
            }
            _ => leaf.clone(),
        }));
        let whole = |union: Union| {
            let values = arrow_select::concat::concat(
                &union.parts.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
            )?;
            Ok((union, values.to_data()))
        };
        let mut unions =
            self.unions.into_iter().map(whole).collect::<Arrow<Vec<_>>>().map_err(failure)?;
        let (reader, target) = (
            StreamReader::try_new(BufReader::new(file), None).map_err(temporary_failure)?,
            schema.clone(),
        );
        let batches = reader.map(move |batch| {
            let (batch, mut unions) = (batch?, unions.iter_mut());
            let columns = batch.columns().iter().zip(target.fields());
            let columns = columns.map(|(column, field)| {
                rewrite(column.to_data(), field.data_type(), &mut unions).map(make_array)
            });
            RecordBatch::try_new(target.clone(), columns.collect::<Arrow<_>>()?)
        });
        Ok((schema, Box::new(batches.map(|batch| batch.map_err(failure)))))
    }
}
