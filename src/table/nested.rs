//! Walks nested Arrow types, and converts nested arrays one leaf at a time.
//!
//! A leaf is a field without children. A dictionary counts as one.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{
    Array, ArrayRef, FixedSizeListArray, GenericListArray, MapArray, OffsetSizeTrait, StructArray,
    make_array, new_null_array,
};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{ArrowError, DataType, Field, FieldRef, Schema};

use super::kernels::{cast, strict_cast};

pub(crate) type ArrowResult<T> = Result<T, ArrowError>;

/// Converts the array of a leaf, given the field that it is to become.
pub(crate) type ConvertLeaf<'a> = dyn FnMut(&ArrayRef, &Field) -> ArrowResult<ArrayRef> + 'a;

/// The item of any kind of list.
pub(crate) fn list_item(data_type: &DataType) -> Option<&FieldRef> {
    use DataType::*;
    match data_type {
        List(item) | LargeList(item) | ListView(item) | LargeListView(item) => Some(item),
        FixedSizeList(item, _) => Some(item),
        _ => None,
    }
}

pub(crate) fn children(data_type: &DataType) -> Vec<FieldRef> {
    match data_type {
        DataType::Map(entries, _) => vec![entries.clone()],
        DataType::Struct(fields) => fields.to_vec(),
        DataType::Union(fields, _) => fields.iter().map(|entry| entry.1.clone()).collect(),
        DataType::RunEndEncoded(ends, values) => vec![ends.clone(), values.clone()],
        other => list_item(other).into_iter().cloned().collect(),
    }
}

/// The same kind of type, with as many other children.
pub(crate) fn with_children(data_type: &DataType, children: Vec<FieldRef>) -> DataType {
    use DataType::*;
    match data_type {
        List(_) => List(children[0].clone()),
        LargeList(_) => LargeList(children[0].clone()),
        ListView(_) => ListView(children[0].clone()),
        LargeListView(_) => LargeListView(children[0].clone()),
        FixedSizeList(_, size) => FixedSizeList(children[0].clone(), *size),
        Map(_, sorted) => Map(children[0].clone(), *sorted),
        Struct(_) => Struct(children.into()),
        Union(fields, mode) => {
            Union(fields.iter().map(|entry| entry.0).zip(children).collect(), *mode)
        }
        RunEndEncoded(..) => RunEndEncoded(children[0].clone(), children[1].clone()),
        leaf => leaf.clone(),
    }
}

pub(crate) fn is_leaf(data_type: &DataType) -> bool {
    !matches!(data_type, DataType::Struct(_)) && children(data_type).is_empty()
}

pub(crate) fn is_dictionary(field: &Field) -> bool {
    matches!(field.data_type(), DataType::Dictionary(..))
}

pub(crate) fn is_binary(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Binary | DataType::LargeBinary | DataType::BinaryView)
}

/// Whether it is text or binary, of any length.
pub(crate) fn is_bytes(data_type: &DataType) -> bool {
    data_type.is_string() || is_binary(data_type)
}

/// The type of the values, without a dictionary or run-end encoding around them.
pub(crate) fn unpacked(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => unpacked(values),
        DataType::RunEndEncoded(_, values) => unpacked(values.data_type()),
        other => other,
    }
}

/// Changes a field and every field within it, children first and from left to right.
pub(crate) fn map_field(field: &Field, change: &mut dyn FnMut(Field) -> Field) -> FieldRef {
    let inner = children(field.data_type()).iter().map(|child| map_field(child, change)).collect();
    Arc::new(change(field.clone().with_data_type(with_children(field.data_type(), inner))))
}

/// [`map_field`] on every column.
pub(crate) fn map_fields(schema: &Schema, change: &mut dyn FnMut(Field) -> Field) -> Schema {
    let fields: Vec<_> = schema.fields().iter().map(|field| map_field(field, change)).collect();
    Schema::new_with_metadata(fields, schema.metadata().clone())
}

/// [`map_fields`], given also the number of the schema's leaves up to the end of each field.
pub(crate) fn map_numbered(
    schema: &Schema,
    change: &mut dyn FnMut(Field, usize) -> Field,
) -> Schema {
    let mut leaves = 0;
    map_fields(schema, &mut |field| {
        leaves += usize::from(is_leaf(field.data_type()));
        change(field, leaves)
    })
}

/// The leaves of a field, from left to right.
pub(crate) fn leaves(field: &FieldRef) -> Vec<FieldRef> {
    match is_leaf(field.data_type()) {
        true => vec![field.clone()],
        false => children(field.data_type()).iter().flat_map(leaves).collect(),
    }
}

/// Whether a field, or any field within it, passes a test.
pub(crate) fn contains(field: &Field, test: &dyn Fn(&Field) -> bool) -> bool {
    test(field) || children(field.data_type()).iter().any(|child| contains(child, test))
}

/// Gives an array the type of `to`, calling `leaf` on each leaf from left to right.
///
/// Struct fields are matched by name, and one that the array lacks is null. A slice of a list gives
/// `leaf` its own items alone.
pub(crate) fn convert(
    array: &ArrayRef,
    to: &Field,
    leaf: &mut ConvertLeaf,
) -> ArrowResult<ArrayRef> {
    use DataType::*;
    let (from, target) = (array.data_type(), to.data_type());
    let converted: ArrayRef = match (from, target, list_item(target)) {
        (RunEndEncoded(..), RunEndEncoded(..), _) | (Union(..), Union(..), _) => {
            let data = array.to_data();
            let inner = data.child_data().iter().zip(children(target)).map(|(child, field)| {
                convert(&make_array(child.clone()), &field, leaf).map(|child| child.to_data())
            });
            let inner = inner.collect::<ArrowResult<_>>()?;
            make_array(data.into_builder().data_type(target.clone()).child_data(inner).build()?)
        }
        (RunEndEncoded(_, values), ..) => {
            return convert(&strict_cast(array, values.data_type())?, to, leaf);
        }
        _ if is_leaf(target) => return leaf(array, to),
        (Null, ..) => new_null_array(target, array.len()),
        (Dictionary(_, values), ..) => return convert(&strict_cast(array, values)?, to, leaf),
        (Struct(own), Struct(fields), _) => {
            let whole = array.as_struct();
            let inner = fields.iter().enumerate().map(|(position, field)| {
                // By position first, since two fields can share a name.
                let in_place = own.get(position).is_some_and(|own| own.name() == field.name());
                match in_place
                    .then(|| whole.column(position))
                    .or(whole.column_by_name(field.name()))
                {
                    Some(child) => convert(child, field, leaf),
                    None => Ok(new_null_array(field.data_type(), whole.len())),
                }
            });
            let (inner, nulls) = (inner.collect::<ArrowResult<_>>()?, whole.nulls().cloned());
            Arc::new(StructArray::try_new_with_length(fields.clone(), inner, nulls, whole.len())?)
        }
        (Map(..), Map(entries, sorted), _) => convert_map(array.as_map(), entries, *sorted, leaf)?,
        (List(_), _, Some(item)) => convert_list(array.as_list::<i32>(), item, leaf)?,
        (LargeList(_), _, Some(item)) => convert_list(array.as_list::<i64>(), item, leaf)?,
        (ListView(own) | LargeListView(own), _, Some(item)) => {
            convert_list(strict_cast(array, &LargeList(own.clone()))?.as_list::<i64>(), item, leaf)?
        }
        (FixedSizeList(_, size), _, Some(item)) => {
            let list = array.as_fixed_size_list();
            let (items, nulls) = (convert(list.values(), item, leaf)?, list.nulls().cloned());
            let len = list.len();
            Arc::new(FixedSizeListArray::try_new_with_length(
                item.clone(),
                *size,
                items,
                nulls,
                len,
            )?)
        }
        _ => array.clone(),
    };
    strict_cast(&converted, target)
}

/// Offsets that start at 0, and the items that they then refer to.
fn own_items<O: OffsetSizeTrait>(
    offsets: &OffsetBuffer<O>,
    items: &dyn Array,
) -> (OffsetBuffer<O>, ArrayRef) {
    let (first, last) = (offsets[0], offsets[offsets.len() - 1]);
    (
        OffsetBuffer::new(offsets.iter().map(|&offset| offset - first).collect()),
        items.slice(first.as_usize(), (last - first).as_usize()),
    )
}

fn convert_list<O: OffsetSizeTrait>(
    list: &GenericListArray<O>,
    item: &FieldRef,
    leaf: &mut ConvertLeaf,
) -> ArrowResult<ArrayRef> {
    let (offsets, items) = own_items(list.offsets(), list.values());
    let items = convert(&items, item, leaf)?;
    Ok(Arc::new(GenericListArray::try_new(item.clone(), offsets, items, list.nulls().cloned())?))
}

/// Writers name a map's key and value as they like, so these go by position.
fn convert_map(
    map: &MapArray,
    entries: &FieldRef,
    sorted: bool,
    leaf: &mut ConvertLeaf,
) -> ArrowResult<ArrayRef> {
    let (offsets, pairs) = own_items(map.offsets(), map.entries());
    let fields = children(entries.data_type());
    let parts = pairs.as_struct().columns().iter().zip(&fields);
    let parts =
        parts.map(|(part, field)| convert(part, field, leaf)).collect::<ArrowResult<_>>()?;
    let pairs = StructArray::try_new(fields.into(), parts, None)?;
    Ok(Arc::new(MapArray::try_new(entries.clone(), offsets, pairs, map.nulls().cloned(), sorted)?))
}

/// The values of each dictionary in a column, from left to right.
pub(crate) fn dictionaries(column: &ArrayRef) -> Vec<ArrayRef> {
    match column.as_any_dictionary_opt() {
        Some(dictionary) => vec![dictionary.values().clone()],
        None => {
            let data = column.to_data();
            data.child_data()
                .iter()
                .flat_map(|child| dictionaries(&make_array(child.clone())))
                .collect()
        }
    }
}

/// The field without its dictionaries, whose indexes could be too narrow for other data.
pub(in crate::table) fn plain_field(field: &Field) -> FieldRef {
    map_field(&field.clone().with_nullable(true), &mut |field| {
        let data_type = unpacked(field.data_type()).clone();
        field.with_data_type(data_type)
    })
}

/// A cast that gives null for what does not fit.
pub(in crate::table) fn lenient_cast(column: &ArrayRef, to: &Field) -> ArrowResult<ArrayRef> {
    convert(column, to, &mut |leaf, to| cast(leaf, to.data_type()))
}
