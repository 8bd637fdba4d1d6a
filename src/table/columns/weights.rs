//! The weight of each row, which travels as one more coordinate.

use arrow_array::{Array, ArrayRef};
use arrow_schema::Field;

use super::lists::floats;
use crate::error::{Error, Result};
use crate::geometry::PointBuf;
use crate::table::OnInvalid;
use crate::table::nested::unpacked;

pub(crate) struct Weights {
    name: String,
    on_invalid: OnInvalid,
}

impl Weights {
    pub fn new(field: &Field, on_invalid: OnInvalid) -> Result<Self> {
        let values = unpacked(field.data_type());
        if !values.is_numeric() && !values.is_null() {
            return Err(Error::usage(format!(
                "column {:?} has type {}, but ⟦weight⟧ takes a numeric column; cast it or choose another",
                field.name(),
                field.data_type()
            )));
        }
        Ok(Self { name: field.name().clone(), on_invalid })
    }

    /// Appends the weights to the points, with NaN for an invalid one.
    pub fn append(
        &self,
        column: &ArrayRef,
        rows_before: usize,
        points: &mut PointBuf,
    ) -> Result<()> {
        let values = floats(column)?;
        let is_valid =
            |row: usize| values.is_valid(row) && (0.0..f64::INFINITY).contains(&values.value(row));
        if self.on_invalid == OnInvalid::Error
            && let Some(row) = (0..values.len()).find(|&row| !is_valid(row))
        {
            return Err(Error::data(format!(
                "row {}, column {:?}: the weight is null, NaN, infinite or negative; \
                 ⟦on_invalid=skip⟧ would give such rows a null label",
                rows_before + row + 1,
                self.name
            )));
        }
        points.push_column(
            (0..values.len()).map(|row| if is_valid(row) { values.value(row) } else { f64::NAN }),
        );
        Ok(())
    }
}
