//! Walking nested Arrow types.

use std::sync::Arc;

use arrow_schema::{DataType, FieldRef, Schema};

/// GeoParquet's key in the schema metadata.
pub(super) const GEO_KEY: &str = "geo";

pub(super) fn children(data_type: &DataType) -> Vec<FieldRef> {
    use DataType::*;
    match data_type {
        List(item)
        | LargeList(item)
        | ListView(item)
        | LargeListView(item)
        | FixedSizeList(item, _)
        | Map(item, _) => {
            vec![item.clone()]
        }
        Struct(fields) => fields.to_vec(),
        Union(fields, _) => fields.iter().map(|entry| entry.1.clone()).collect(),
        RunEndEncoded(ends, values) => vec![ends.clone(), values.clone()],
        _ => Vec::new(),
    }
}

/// The same kind of type, with as many other children.
pub(super) fn with_children(data_type: &DataType, children: Vec<FieldRef>) -> DataType {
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

/// Changes each leaf type, depth first. A dictionary counts as a leaf.
pub(super) fn map_leaves(schema: &Schema, change: &mut dyn FnMut(&DataType) -> DataType) -> Schema {
    fn map(field: &FieldRef, change: &mut dyn FnMut(&DataType) -> DataType) -> FieldRef {
        let data_type = match (field.data_type(), children(field.data_type())) {
            (leaf, none) if none.is_empty() && !matches!(leaf, DataType::Struct(_)) => change(leaf),
            (nested, children) => {
                with_children(nested, children.iter().map(|child| map(child, change)).collect())
            }
        };
        Arc::new(field.as_ref().clone().with_data_type(data_type))
    }
    let fields: Vec<FieldRef> = schema.fields().iter().map(|field| map(field, change)).collect();
    Schema::new_with_metadata(fields, schema.metadata().clone())
}

/// The number of levels of a type: 1 for a leaf.
pub(super) fn depth(data_type: &DataType) -> usize {
    1 + children(data_type).iter().map(|child| depth(child.data_type())).max().unwrap_or(0)
}

/// Whether a type, or any type within it, passes a test.
pub(super) fn contains(data_type: &DataType, test: &dyn Fn(&DataType) -> bool) -> bool {
    test(data_type) || children(data_type).iter().any(|child| contains(child.data_type(), test))
}
