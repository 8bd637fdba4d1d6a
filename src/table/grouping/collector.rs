//! Takes labels and outcomes in input order, and passes them on as batches of the result tables.

use super::Context;
use crate::error::Result;
use crate::table::Findings;
use crate::table::results::outcome::Outcome;
use crate::table::results::similar_keys::SimilarKeys;
use crate::table::results::totals::Totals;
use crate::table::results::{Destination, Solved, Table};

/// Outcomes are gathered to this size, so that the batches do not depend on how the work happened
/// to be divided.
const OUTCOME_BYTES: usize = 1 << 20;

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
        let mut outcomes = Vec::with_capacity(Outcome::split(&self.records).count());
        for record in Outcome::split(&self.records) {
            outcomes.push(Outcome::read(record)?);
        }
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
        let Context { plan, earlier, tables, .. } = self.context;
        if let (Some(earlier), Some(position)) =
            (earlier, tables.iter().position(|builder| builder.table == Table::Model))
        {
            for batch in earlier.absent_rows(&tables[position].schema) {
                self.destination.batch(position, batch?)?;
            }
        }
        let findings = Findings {
            totals: self.totals,
            positions: plan.inputs.coordinates.take_positions(),
            remarks: Vec::from_iter(self.similar_keys.and_then(SimilarKeys::warning)),
            doubtful: 0,
        };
        Ok(Finished { destination: self.destination, findings })
    }
}

/// A destination that has all the results.
pub(crate) struct Finished<D> {
    pub destination: D,
    pub findings: Findings,
}
