//! One pass over the rows of a group: what it asks of them, and the tally of their answers.
//!
//! The tallies of any parts of the rows merge into that of all, with the same bits. Both types can be
//! serialised, so the rows may lie on other machines.

mod block;
mod draw;
mod least_points;
mod measure;
mod power_sums;
mod sum;

use serde::{Deserialize, Serialize};

pub(super) use self::block::Space;
pub(crate) use self::block::{Block, Memo};
use self::block::{Buffers, ValidRows};
pub(super) use self::draw::{Draw, Drawn};
pub(super) use self::least_points::LeastPoints;
pub(super) use self::measure::{BallOfLeaves, Extent, Load, Measure, Measured};
use self::power_sums::PowerSums;
pub(super) use self::power_sums::{SumPowers, Values};
use crate::util::{Cancelled, Control};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Pass {
    pub(super) space: Space,
    pub(super) draw: Option<Draw>,
    pub(super) measures: Vec<Measure>,
    pub(super) sums: Vec<SumPowers>,
}

/// It has an answer for each part of its [`Pass`].
#[derive(Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// The number of valid rows, and of those among them that weigh nothing.
    pub(super) valid: usize,
    pub(super) weightless: usize,
    pub(super) drawn: Drawn,
    pub(super) measured: Vec<Measured>,
    pub(super) sums: Vec<Vec<PowerSums>>,
}

impl Pass {
    /// One that asks nothing yet.
    pub(super) fn in_space(space: &Space) -> Self {
        Self { space: space.clone(), ..Self::default() }
    }

    /// Builds the search structures of its models, which are not serialised.
    pub fn prepare(&mut self) {
        let of_sums = self.sums.iter_mut().filter_map(|sums| sums.model.as_mut());
        let models = self.measures.iter_mut().map(|measure| &mut measure.model).chain(of_sums);
        models.for_each(|model| model.prepare(self.space.metric));
    }

    pub fn purpose(&self) -> &'static str {
        match (&self.draw, self.measures.len()) {
            (Some(_), _) => "drawing a sample",
            (None, 0) => "taking means",
            (None, _) => "measuring the balls",
        }
    }

    /// About the most that one tally takes, of points with so many coordinates.
    pub fn tally_bytes(&self, dim: usize) -> usize {
        let of_measure = |measure: &Measure| {
            measure.places.len() + measure.balls.len() * (1 + measure.most_outside)
        };
        let points = self.draw.as_ref().map_or(0, |draw| draw.most + draw.counters / 2)
            + self.measures.iter().map(of_measure).sum::<usize>();
        let values: usize = self.sums.iter().map(|sums| sums.origins.len()).sum();
        points * (LeastPoints::POINT_BYTES + 8 * dim) + values * size_of::<PowerSums>()
    }

    /// The tally of no rows.
    pub fn start(&self) -> Tally {
        Tally {
            drawn: self.draw.as_ref().map(Draw::start).unwrap_or_default(),
            measured: self.measures.iter().map(Measure::start).collect(),
            sums: self.sums.iter().map(SumPowers::start).collect(),
            ..Tally::default()
        }
    }

    pub fn add(
        &self,
        tally: &mut Tally,
        block: Block,
        memo: &Memo,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let mut buffers = Buffers::default();
        let rows = ValidRows::of(block, &self.space, memo, &mut buffers);
        let weights = rows.given.weights.unwrap_or_default();
        tally.valid += rows.len();
        tally.weightless += weights.iter().filter(|&&weight| weight == 0.0).count();
        if rows.len() == 0 {
            return Ok(());
        }
        if let Some(draw) = &self.draw {
            draw.add(&mut tally.drawn, rows.given);
        }
        for (measure, measured) in self.measures.iter().zip(&mut tally.measured) {
            measure.add(measured, rows, control)?;
        }
        for (asked, sums) in self.sums.iter().zip(&mut tally.sums) {
            asked.add(sums, rows, control)?;
        }
        Ok(())
    }
}

impl Tally {
    /// Adds that of other rows in the same pass.
    pub fn merge(&mut self, other: Self) {
        self.valid += other.valid;
        self.weightless += other.weightless;
        self.drawn.merge(other.drawn);
        for (own, other) in self.measured.iter_mut().zip(other.measured) {
            own.merge(other);
        }
        for (own, other) in self.sums.iter_mut().flatten().zip(other.sums.iter().flatten()) {
            own.merge(other);
        }
    }
}
