//! A group whose rows lie on other machines, as on Spark. Its passes and their tallies travel as bytes,
//! between two copies of the same version.

use std::cell::OnceCell;

use arrow_array::RecordBatch;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::{Method, Plan, Settings, arrow_error};
use crate::error::{Error, ErrorKind, Result};
use crate::solve::passes::{Block, Memo, Pass, Rows, Tally};
use crate::util::{Cancelled, Control};

/// The rows of a group, as the machine that fits it sees them.
#[derive(Clone, Copy)]
pub struct RemoteRows<'a> {
    /// The number of rows, valid or not.
    pub count: usize,
    /// The number of points to draw. For a tree it must be the `sample` of its rules.
    pub sample: usize,
    /// Runs a pass, and returns the merged [`PartialTally`] of all rows. `None` gives up.
    pub run_pass: &'a dyn Fn(Vec<u8>) -> Option<Vec<u8>>,
}

fn to_bytes(value: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(value).map_err(|error| Error::caused_by(ErrorKind::Data, error))
}

fn from_bytes<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    postcard::from_bytes(bytes).map_err(|error| {
        Error::data(format!("a pass cannot be read ({error}); install one version on all machines"))
    })
}

/// The same rows, which must not change from one pass to the next.
pub(super) struct CheckedRows<'a> {
    rows: RemoteRows<'a>,
    checksum: OnceCell<u64>,
}

impl<'a> RemoteRows<'a> {
    pub(super) fn checked(self) -> CheckedRows<'a> {
        CheckedRows { rows: self, checksum: OnceCell::new() }
    }
}

impl Rows for CheckedRows<'_> {
    fn count(&self) -> usize {
        self.rows.count
    }

    fn tally(&self, pass: &Pass) -> Result<Tally> {
        let all: Counted = from_bytes(&(self.rows.run_pass)(to_bytes(pass)?).ok_or(Cancelled)?)?;
        if all.rows != self.count() || all.checksum != *self.checksum.get_or_init(|| all.checksum) {
            return Err(Error::data(
                "the rows changed from one pass to the next; write the frame to a table, or checkpoint it",
            ));
        }
        Ok(all.tally)
    }
}

/// A tally, with the number of its rows and the sum of the bits of their values.
#[derive(Serialize, Deserialize)]
struct Counted {
    rows: usize,
    checksum: u64,
    tally: Tally,
}

/// The tally of some rows of one group, in one pass.
pub struct PartialTally {
    pass: Pass,
    counted: Counted,
}

impl PartialTally {
    /// That of no rows, in a pass that [`RemoteRows::run_pass`] was given.
    pub fn new(pass: &[u8]) -> Result<Self> {
        let mut pass: Pass = from_bytes(pass)?;
        pass.prepare();
        Ok(Self { counted: Counted { rows: 0, checksum: 0, tally: pass.start() }, pass })
    }

    /// Adds rows of the job with this method and these settings. Their keys are not looked at.
    pub fn add(
        &mut self,
        batches: &[RecordBatch],
        method: &Method,
        settings: &Settings,
    ) -> Result<()> {
        let plan = Plan::for_batches(batches, method, settings)?;
        for batch in batches {
            let used = batch.project(&plan.inputs.columns).map_err(arrow_error)?;
            let chunk = plan.inputs.chunk(&used, 0)?;
            let rows = chunk.points.view();
            let values = (0..rows.dim()).flat_map(|axis| rows.column(axis));
            let bits = values.filter(|value| value.is_finite()).map(|value| value.to_bits());
            self.counted.checksum = bits.fold(self.counted.checksum, u64::wrapping_add);
            self.counted.rows += rows.len();
            let (points, weights) = plan.points_and_weights(rows);
            self.pass.add(
                &mut self.counted.tally,
                Block { points, weights },
                &Memo::new(),
                Control::plain(),
            )?;
        }
        Ok(())
    }

    /// Adds the tally of other rows.
    pub fn merge(&mut self, other: &[u8]) -> Result<()> {
        let Counted { rows, checksum, tally } = from_bytes(other)?;
        self.counted.rows += rows;
        self.counted.checksum = self.counted.checksum.wrapping_add(checksum);
        self.counted.tally.merge(tally);
        Ok(())
    }

    /// As [`Self::merge`] takes it.
    pub fn to_bytes(&self) -> Result<Vec<u8>> {
        to_bytes(&self.counted)
    }
}
