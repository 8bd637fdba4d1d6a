//! Small Arrow batches, and their columns as plain values.

use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch};
use arrow_schema::DataType;

pub fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter_with_nullable(columns.map(|(name, array)| (name, array, true)))
        .unwrap()
}

pub fn floats(values: impl IntoIterator<Item = f64>) -> ArrayRef {
    Arc::new(Float64Array::from_iter_values(values))
}

/// Random points `x`, `y` with the keys `g`.
pub fn random_rows(keys: impl IntoIterator<Item = i64>) -> RecordBatch {
    let (keys, mut rng) = (Int64Array::from_iter_values(keys), fastrand::Rng::with_seed(1));
    let [x, y] = [(); 2].map(|()| floats((0..keys.len()).map(|_| rng.f64())));
    batch([("g", Arc::new(keys)), ("x", x), ("y", y)])
}

/// A column as text, with "null" for a null.
pub fn texts(batch: &RecordBatch, name: &str) -> Vec<String> {
    let column = arrow_cast::cast(&batch[name], &DataType::Utf8).unwrap();
    column.as_string::<i32>().iter().map(|text| text.unwrap_or("null").into()).collect()
}

pub fn numbers(batch: &RecordBatch, name: &str) -> Vec<f64> {
    texts(batch, name).iter().map(|text| text.parse().unwrap()).collect()
}

pub fn names(batch: &RecordBatch) -> String {
    batch
        .schema_ref()
        .fields()
        .iter()
        .map(|field| field.name().as_str())
        .collect::<Vec<_>>()
        .join(" ")
}
