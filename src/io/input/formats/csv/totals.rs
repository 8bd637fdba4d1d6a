//! Notices a first or last row whose coordinates are the sums of all others, as a spreadsheet has.

use arrow_array::RecordBatch;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;

/// A sheet shows its sums rounded, and sums what it does not show.
const TOLERANCE: f64 = 1e-3;
/// With fewer numbers than these, sums such as 1 + 2 = 3 come by chance.
const LEAST_ROWS: usize = 3;
const LEAST_NUMBERS: usize = 5;

#[derive(Default)]
pub(super) struct Sums {
    /// One value for each column of numbers.
    sums: Vec<f64>,
    first: Vec<f64>,
    last: Vec<f64>,
    /// The rows that are not all zero, up to as many as it takes to be sure.
    rows: usize,
}

impl Sums {
    pub fn add(&mut self, batch: &RecordBatch) {
        let columns = batch.columns().iter();
        let columns: Vec<_> =
            columns.filter_map(|column| column.as_primitive_opt::<Float64Type>()).collect();
        self.sums.resize(columns.len(), 0.0);
        for (sum, column) in self.sums.iter_mut().zip(&columns) {
            // The builder has put a zero for each null.
            *sum += column.values().iter().filter(|value| value.is_finite()).sum::<f64>();
        }
        let point = |row: usize| columns.iter().map(move |column| column.value(row));
        let mut rows = (0..batch.num_rows()).filter(|&row| point(row).any(|value| value != 0.0));
        if self.first.is_empty() {
            self.first.extend(rows.clone().take(1).flat_map(point));
        }
        self.rows += rows.clone().take(LEAST_NUMBERS).count();
        if let Some(row) = rows.next_back() {
            self.last = point(row).collect();
        }
    }

    /// "first" or "last", if that row has the totals. A label beside them is evidence too.
    pub fn totals_row(&self, has_text: bool) -> Option<&'static str> {
        let is_total = |row: &[f64]| {
            let matches =
                |(value, sum): (&f64, &f64)| (sum - 2.0 * value).abs() <= TOLERANCE * value.abs();
            row.iter().zip(&self.sums).all(matches)
        };
        let evidence = self.rows * self.sums.len() + usize::from(has_text);
        let rows = [("last", &self.last), ("first", &self.first)].into_iter();
        let mut rows = rows.filter(|_| self.rows >= LEAST_ROWS && evidence >= LEAST_NUMBERS);
        rows.find(|(_, row)| is_total(row)).map(|(which, _)| which)
    }
}
