//! Whether each row is a site, or a fixed one. That travels as one more coordinate, after the weight.

use arrow_array::cast::AsArray;
use arrow_array::{Array, ArrayRef, BooleanArray};
use arrow_schema::{DataType, Field};

use crate::error::{Error, Result};
use crate::geometry::PointBuf;
use crate::solve::Role;
use crate::table::nested::unpacked;
use crate::table::{Settings, arrow_error, kernels};

pub(crate) struct Roles {
    /// Whether there is a column of sites, and one of fixed sites.
    has_column: [bool; 2],
    is_each_a_site: bool,
}

impl Roles {
    /// `fields` are the columns of the sites and of the fixed sites, where there are such.
    pub fn new(settings: &Settings, fields: [Option<&Field>; 2]) -> Result<Option<Self>> {
        for (option, field) in ["⟦sites⟧", "⟦fixed⟧"].into_iter().zip(fields) {
            let Some(field) = field else { continue };
            if !matches!(unpacked(field.data_type()), DataType::Boolean | DataType::Null) {
                return Err(Error::usage(format!(
                    "column {:?} has type {}, but {option} takes a Boolean column; cast it, or add one \
                     that is true for those rows",
                    field.name(),
                    field.data_type()
                )));
            }
        }
        let has_column = fields.map(|field| field.is_some());
        let is_each_a_site = settings.sites.is_some() && !has_column[0];
        Ok(settings.has_sites().then_some(Self { has_column, is_each_a_site }))
    }

    /// How many columns it reads.
    pub fn columns(&self) -> usize {
        self.has_column.into_iter().map(usize::from).sum()
    }

    /// Appends the role of each row to the points. A null is false.
    pub fn append(&self, columns: &[ArrayRef], points: &mut PointBuf) -> Result<()> {
        let booleans = |column: &ArrayRef| {
            Ok(kernels::cast(column, &DataType::Boolean).map_err(arrow_error)?.as_boolean().clone())
        };
        let columns: Vec<BooleanArray> = columns.iter().map(booleans).collect::<Result<_>>()?;
        let sites = columns.first().filter(|_| self.has_column[0]);
        let fixed = columns.last().filter(|_| self.has_column[1]);
        let is_true = |column: Option<&BooleanArray>, row: usize| {
            column.is_some_and(|column| column.is_valid(row) && column.value(row))
        };
        let role =
            |row| Role::number(self.is_each_a_site || is_true(sites, row), is_true(fixed, row));
        points.push_column((0..points.len()).map(role));
        Ok(())
    }
}
