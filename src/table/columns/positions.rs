//! Longitudes and latitudes that cannot be. A few are invalid rows, as the 181, 91 that a ship
//! sends for "no position". Many show that the columns are not what the metric takes them for.

use crate::error::{Error, Result, count};
use crate::geometry::PointBuf;

/// Beyond this share of the rows, those that fit once their coordinates are exchanged are no strays.
/// Of the world's cities, three in ten lie so far east or west that it shows.
const MOST_SWAPPED: f64 = 0.1;
/// The same for all impossible rows. It is high, since a receiver may often lack a fix.
const MOST_IMPOSSIBLE: f64 = 0.5;

fn is_possible(longitude: f64, latitude: f64) -> bool {
    longitude.abs() <= 360.0 && latitude.abs() <= 90.0
}

/// Counts over the rows of a job that have finite coordinates.
#[derive(Default)]
pub(super) struct Tally {
    rows: u64,
    impossible: u64,
    swapped: u64,
    /// The first impossible row, and what is wrong with it.
    first: Option<(usize, String)>,
}

impl Tally {
    /// Counts some points, and makes the impossible ones NaN. `first` tells of the first of those.
    pub fn take_out(points: &mut PointBuf, first: Option<(usize, String)>) -> Self {
        let mut tally = Self { first, ..Self::default() };
        if tally.first.is_none() && points.view().all_finite() {
            return Self { rows: points.len() as u64, ..tally };
        }
        for row in 0..points.len() {
            let [x, y] = [0, 1].map(|axis| points.view().at(row, axis));
            if !x.is_finite() || !y.is_finite() {
                continue;
            }
            tally.rows += 1;
            if !is_possible(x, y) {
                tally.impossible += 1;
                tally.swapped += u64::from(is_possible(y, x));
                points.column_mut(0)[row] = f64::NAN;
            }
        }
        tally
    }

    pub fn add(&mut self, other: Self) {
        self.rows += other.rows;
        self.impossible += other.impossible;
        self.swapped += other.swapped;
        self.first = self.first.take().into_iter().chain(other.first).min();
    }

    /// Fails if too many are impossible, and otherwise returns what to warn of.
    pub fn judge(self) -> Result<Option<String>> {
        let Some((_, first)) = self.first else { return Ok(None) };
        let share = |count: u64| count as f64 / self.rows as f64;
        let how_many = format!("{} of {}", self.impossible, count(self.rows, "position"));
        if share(self.swapped) > MOST_SWAPPED || share(self.impossible) > MOST_IMPOSSIBLE {
            return Err(Error::data(format!("{first} ({how_many} cannot be)")));
        }
        Ok(Some(format!("{how_many} cannot be, and got no label, such as that of {first}")))
    }
}
