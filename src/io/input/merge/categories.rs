//! Ordered categories, which the files of a dataset have in their data and not in their schemas.

use arrow_array::{Array, ArrayRef};
use arrow_schema::{Field, FieldRef};

use crate::table::columns::categories::Categories;
use crate::table::kernels::strict_cast;
use crate::table::nested::{self, ArrowResult};

/// Polars lists the categories of an Enum under these keys of the field's metadata.
pub(super) const ENUM_KEYS: [&str; 2] = ["_PL_ENUM_VALUES2", "_PL_ENUM_VALUES"];

pub(in crate::io::input) fn is_ordered(field: &Field) -> bool {
    field.dict_is_ordered() == Some(true)
}

/// The categories of a Polars Enum. Each is stored as its length, a semicolon and its text.
pub(super) fn enum_values(field: &Field) -> Option<Vec<&str>> {
    let mut rest = ENUM_KEYS.iter().find_map(|key| field.metadata().get(key))?.as_str();
    let mut values = Vec::new();
    while let Some((length, after)) = rest.split_once(';') {
        let value;
        (value, rest) = after.split_at_checked(length.parse().ok()?)?;
        values.push(value);
    }
    Some(values)
}

/// For each dictionary in a column, from left to right: its categories, if they are ordered.
pub(in crate::io::input) struct Orders(Vec<Option<Categories>>);

impl Orders {
    pub fn new(field: &FieldRef) -> ArrowResult<Self> {
        let start = |leaf: &FieldRef| {
            let values = nested::unpacked(leaf.data_type());
            let known =
                |names: Vec<&str>| strict_cast(&arrow_array::StringArray::from(names), values);
            match enum_values(leaf) {
                _ if !is_ordered(leaf) => Ok(None),
                Some(names) => Categories::of(&known(names)?).map(Some),
                None => Categories::new(values).map(Some),
            }
        };
        let dictionaries =
            nested::leaves(field).into_iter().filter(|leaf| nested::is_dictionary(leaf));
        dictionaries.map(|leaf| start(&leaf)).collect::<ArrowResult<_>>().map(Self)
    }

    /// Takes the dictionaries that one file has. Returns `None` if they contradict the earlier
    /// ones, and otherwise whether they are the same. One order holds for both only if it has all
    /// the values of the other in their order.
    pub fn add(&mut self, column: &ArrayRef) -> ArrowResult<Option<bool>> {
        let mut same = true;
        for (known, values) in self.0.iter_mut().zip(nested::dictionaries(column)) {
            let Some(known) = known else { continue };
            let mut new = Categories::of(&values)?;
            same &= known.len() == new.len() || known.len() == 0;
            if new.len() > known.len() {
                std::mem::swap(known, &mut new);
            }
            let count = known.len();
            let in_order = known.add(&new.values()?)?.values().is_sorted();
            if !in_order || known.len() > count {
                return Ok(None);
            }
        }
        Ok(Some(same))
    }

    /// Whether a column shows the values of all its dictionaries. Parquet has none for a row group
    /// of nulls.
    pub fn shows_in(column: &ArrayRef) -> bool {
        nested::dictionaries(column).iter().all(|values| !values.is_empty())
    }

    /// Gives a column the categories of the whole dataset.
    pub fn apply(&self, column: &ArrayRef, field: &Field) -> ArrowResult<ArrayRef> {
        let mut orders = self.0.iter();
        nested::convert(column, field, &mut |leaf, to| match nested::is_dictionary(to)
            .then(|| orders.next())
            .flatten()
        {
            Some(Some(order)) => order.encode(leaf, to.data_type()),
            _ => Ok(leaf.clone()),
        })
    }
}
