//! From labels and outcomes, in input order, to the batches of the result tables.

pub(super) mod outcome;
pub(crate) mod plot_sample;
mod similar_keys;
mod tables;

use arrow_array::RecordBatch;

use self::outcome::{Outcome, Totals};
use self::similar_keys::SimilarKeys;
pub(crate) use self::tables::{
    NO_LABEL, Table, TableBuilder, extended_schema, label_column, own_name, with_columns,
};
use super::Warning;
use super::grouping::{Context, Solved};
use crate::error::Result;

/// Outcomes are gathered to this size, so that the batches do not depend on how the work happened
/// to be divided.
const OUTCOME_BYTES: usize = 1 << 20;

/// Where the results go: files, or batches in memory.
pub(crate) trait Destination: Send {
    /// Takes the labels of the next rows.
    fn labels(&mut self, solved: &Solved) -> Result<()>;

    /// Takes a batch of the table at this position among those of the context.
    fn batch(&mut self, table: usize, batch: RecordBatch) -> Result<()>;
}

/// A destination that has all the results.
pub(crate) struct Finished<D> {
    pub destination: D,
    pub totals: Totals,
    pub warnings: Vec<Warning>,
}

pub(super) struct Collector<'a, D> {
    context: &'a Context<'a>,
    destination: D,
    totals: Totals,
    similar_keys: Option<SimilarKeys<'a>>,
    records: Vec<u8>,
}

impl<'a, D: Destination> Collector<'a, D> {
    pub fn new(context: &'a Context<'a>, destination: D) -> Self {
        let similar_keys = context
            .typed_keys
            .then(|| SimilarKeys::new(context.plan, context.memory.similar_keys()));
        Self { context, destination, totals: Totals::default(), similar_keys, records: Vec::new() }
    }

    pub fn accept(&mut self, solved: &Solved) -> Result<()> {
        self.destination.labels(solved)?;
        for record in Outcome::split(&solved.records) {
            self.records.extend_from_slice(record);
            if self.records.len() >= OUTCOME_BYTES {
                self.flush()?;
            }
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let outcomes: Vec<Outcome> =
            Outcome::split(&self.records).map(Outcome::read).collect::<Result<_>>()?;
        outcomes.iter().for_each(|outcome| self.totals.add(outcome));
        if let Some(similar) = &mut self.similar_keys {
            similar.add(&outcomes.iter().map(|outcome| outcome.key).collect::<Vec<_>>())?;
        }
        for (position, builder) in self.context.tables.iter().enumerate() {
            builder.build(&outcomes, &mut |batch| self.destination.batch(position, batch))?;
        }
        self.records.clear();
        Ok(())
    }

    pub fn finish(mut self) -> Result<Finished<D>> {
        self.flush()?;
        let Context { plan, input_name, .. } = self.context;
        let positions = plan.inputs.coordinates.judge_positions();
        let mut warnings = Vec::from_iter(positions.map_err(|error| error.at(input_name))?);
        warnings.extend(self.similar_keys.and_then(SimilarKeys::warning));
        warnings.extend(plan.warnings_of(&self.totals));
        Ok(Finished { destination: self.destination, totals: self.totals, warnings })
    }
}
