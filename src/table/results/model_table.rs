//! A model as a table, which `docs/tables.md` describes.
//!
//! A group's rows are its items: one for the group, then its cuts, its balls, its points, its
//! anchors and its history. A cut leads only to later cuts or to balls, so that no point can go round in a loop.

use std::sync::Arc;

use arrow_array::builder::{Float64Builder, Int32Builder, ListBuilder, StringBuilder};
use arrow_array::{ArrayRef, RecordBatch, UInt32Array};
use arrow_schema::{DataType, Field, FieldRef, Schema, SchemaRef};

use crate::error::Result;
use crate::solve::{DecisionTree, Leaf, Measure, Next, PastBall, SplitNode, UNKNOWN};
use crate::table::metadata::CHECKSUM_KEY;
use crate::table::settings::own_name;
use crate::table::{Settings, arrow_error};

pub(in crate::table) const GROUPS_A_BATCH: usize = 4096;

pub(in crate::table) const GROUP: &str = "group";
pub(in crate::table) const PLANE: &str = "plane";
pub(in crate::table) const NEARER: &str = "nearer";
pub(in crate::table) const BALL: &str = "ball";
pub(in crate::table) const POINT: &str = "point";
pub(in crate::table) const ANCHOR: &str = "anchor";
pub(in crate::table) const PAST: &str = "past";
pub(in crate::table) const LEVEL: &str = "level";

pub(in crate::table) fn columns() -> [(&'static str, DataType); 8] {
    let list = |item| DataType::new_list(item, true);
    [
        ("item", DataType::Int32),
        ("kind", DataType::Utf8),
        ("labels", list(DataType::Int32)),
        ("center", list(DataType::Float64)),
        ("vector", list(DataType::Float64)),
        ("limit", DataType::Float64),
        ("first", DataType::Int32),
        ("second", DataType::Int32),
    ]
}

/// The fields that follow the keys.
pub(in crate::table) fn fields(settings: &Settings) -> Vec<FieldRef> {
    let field = |(name, data_type): (&str, _)| {
        Field::new(own_name(name.into(), &settings.group), data_type, true)
    };
    columns().map(field).map(Arc::new).into()
}

/// The schema of a model with these keys, and the metadata of another.
pub(in crate::table) fn schema_like(
    other: &Schema,
    keys: &[FieldRef],
    settings: &Settings,
) -> SchemaRef {
    let mut metadata = other.metadata().clone();
    metadata.remove(CHECKSUM_KEY);
    Arc::new(Schema::new_with_metadata([keys, &fields(settings)].concat(), metadata))
}

/// One row. What its kind does not have is empty.
#[derive(Default)]
struct Item<'a> {
    kind: &'a str,
    labels: &'a [u32],
    center: &'a [f64],
    vector: &'a [f64],
    limit: Option<f64>,
    next: [Option<u32>; 2],
}

fn ball(Leaf { labels, radius, center }: &Leaf) -> Item<'_> {
    Item { kind: BALL, labels, center, limit: Some(*radius), ..Item::default() }
}

fn items(tree: &DecisionTree) -> impl Iterator<Item = Item<'_>> {
    let number = |next| match next {
        Next::Split(split) => Some(1 + split),
        Next::Leaf(leaf) => Some(1 + tree.splits.len() as u32 + leaf),
    };
    let DecisionTree { splits, leaves, exceptions, anchors, history, .. } = tree;
    let last =
        (splits.len() + leaves.len() + exceptions.len() + anchors.len() + history.len()) as u32;
    let group = Item {
        kind: GROUP,
        labels: &tree.unused,
        vector: &tree.factors,
        next: [None, Some(last)],
        ..Item::default()
    };
    let splits = splits.iter().map(move |SplitNode { measure, center, vector, limit, next }| {
        let kind = match measure {
            Measure::Projection => PLANE,
            Measure::Distances => NEARER,
        };
        Item {
            kind,
            center,
            vector,
            limit: Some(*limit),
            next: next.map(number),
            ..Item::default()
        }
    });
    let exceptions = exceptions.iter().map(move |(center, leaf)| Item {
        kind: POINT,
        center,
        next: [number(Next::Leaf(*leaf)), None],
        ..Item::default()
    });
    let anchors = anchors.iter().map(move |anchor| Item {
        kind: ANCHOR,
        center: &anchor.position,
        next: [number(anchor.next), Some(anchor.cell)],
        ..Item::default()
    });
    let past_balls = history.past_balls.iter().map(|PastBall { leaf, age, factors }| Item {
        kind: PAST,
        vector: factors,
        next: [Some(*age), None],
        ..ball(leaf)
    });
    let idle_levels = history.idle_levels.iter().map(|idle| Item {
        kind: LEVEL,
        next: [Some(idle.level), Some(idle.unused)],
        ..Item::default()
    });
    let rules = splits.chain(leaves.iter().map(ball)).chain(exceptions).chain(anchors);
    [group].into_iter().chain(rules).chain(past_balls).chain(idle_levels)
}

/// The rows of some groups. `keys` has one row for each.
pub(in crate::table) fn batch(
    schema: &SchemaRef,
    keys: &[ArrayRef],
    groups: &[&DecisionTree],
) -> Result<RecordBatch> {
    let (mut numbers, mut kinds, mut limits) =
        (Int32Builder::new(), StringBuilder::new(), Float64Builder::new());
    let mut labels = ListBuilder::new(Int32Builder::new());
    let [mut centers, mut vectors] = [(); 2].map(|()| ListBuilder::new(Float64Builder::new()));
    let ([mut firsts, mut seconds], mut owners) =
        ([(); 2].map(|()| Int32Builder::new()), Vec::new());
    for (group, tree) in (0..).zip(groups) {
        for (number, item) in (0..).zip(items(tree)) {
            owners.push(group);
            numbers.append_value(number);
            kinds.append_value(item.kind);
            labels.values().extend(
                item.labels.iter().map(|&label| (label != UNKNOWN).then_some(label as i32)),
            );
            labels.append(!item.labels.is_empty());
            for (column, values) in [(&mut centers, item.center), (&mut vectors, item.vector)] {
                column.values().append_slice(values);
                column.append(!values.is_empty());
            }
            limits.append_option(item.limit);
            firsts.append_option(item.next[0].map(u32::cast_signed));
            seconds.append_option(item.next[1].map(u32::cast_signed));
        }
    }
    let owners = UInt32Array::from(owners);
    let keys = keys.iter().map(|key| arrow_select::take::take(key, &owners, None));
    let own: [ArrayRef; 8] = [
        Arc::new(numbers.finish()),
        Arc::new(kinds.finish()),
        Arc::new(labels.finish()),
        Arc::new(centers.finish()),
        Arc::new(vectors.finish()),
        Arc::new(limits.finish()),
        Arc::new(firsts.finish()),
        Arc::new(seconds.finish()),
    ];
    let columns = keys.chain(own.map(Ok)).collect::<Result<_, _>>();
    columns.and_then(|columns| RecordBatch::try_new(schema.clone(), columns)).map_err(arrow_error)
}
