//! The sums from which the mean and the deviation of some values come, for each cluster of a model.

use serde::{Deserialize, Serialize};

use super::block::ValidRows;
use super::sum::Sum;
use crate::geometry::sphere::Frame;
use crate::geometry::{Moments, PointBuf};
use crate::solve::decision_tree::{DecisionTree, Position};
use crate::util::{Cancelled, Control};

/// The values that each row has.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Values {
    /// Its coordinates as they were given.
    Given,
    /// Its three coordinates in the frame on the sphere that starts at this position.
    OnSphere([f64; 2]),
    /// Its distance from the position that is listed for its cluster.
    Distance(Vec<Position>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SumPowers {
    /// The first label of each leaf is its cluster. Without a model, all rows are one.
    pub model: Option<DecisionTree>,
    pub values: Values,
    /// For each cluster and each of its values: the number that the steps are counted from.
    pub origins: Vec<f64>,
}

/// The weighted sums of the powers 0, 1 and 2 of some steps.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct PowerSums([Sum; 3]);

impl SumPowers {
    pub(super) fn start(&self) -> Vec<PowerSums> {
        vec![PowerSums::default(); self.origins.len()]
    }

    pub(super) fn add(
        &self,
        sums: &mut [PowerSums],
        rows: ValidRows,
        control: &Control,
    ) -> Result<(), Cancelled> {
        let mut clusters = vec![0; rows.len()];
        if let Some(model) = &self.model {
            clusters = rows.leaves(model, control)?;
            for leaf in &mut clusters {
                *leaf = model.leaves.get(*leaf as usize).map_or(*leaf, |leaf| leaf.labels[0]);
            }
        }
        let mut buffer = PointBuf::default();
        match &self.values {
            Values::Given => {}
            Values::OnSphere(origin) => Frame::at(*origin).embed_all(rows.scaled, &mut buffer),
            Values::Distance(positions) => {
                let distance = |(row, &cluster): (usize, &u32)| {
                    let position = positions.get(cluster as usize);
                    position
                        .map_or(0.0, |position| rows.metric.distance(rows.scaled, row, position))
                };
                let distances = Vec::from_iter(clusters.iter().enumerate().map(distance));
                buffer = PointBuf::from_columns(&[&distances]);
            }
        }
        let values =
            if matches!(self.values, Values::Given) { rows.given.points } else { buffer.view() };
        let dim = values.dim();
        for (row, &cluster) in clusters.iter().enumerate() {
            if (cluster as usize) < sums.len() / dim {
                let weight = libm::frexp(rows.given.weight(row));
                for (at, value) in (cluster as usize * dim..).zip(values.point(row)) {
                    sums[at].add(weight, value, self.origins[at]);
                }
            }
        }
        Ok(())
    }
}

impl PowerSums {
    /// Digits and exponents are multiplied apart, so that no product overflows.
    #[inline]
    fn add(&mut self, (weight, weight_power): (f64, i32), value: f64, origin: f64) {
        let (step, power) = match value - origin {
            step if step.is_finite() => libm::frexp(step),
            _ => (libm::scalbn(0.5 * value - 0.5 * origin, -1024), 1025),
        };
        self.0[0].add_scaled(weight, weight_power);
        self.0[1].add_scaled(weight * step, weight_power + power);
        self.0[2].add_scaled(weight * step * step, weight_power + 2 * power);
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.0.iter_mut().zip(&other.0).for_each(|(own, other)| own.merge(other));
    }

    /// The moments of the values. The deviation loses digits if the origin is many times that from the mean.
    pub fn moments(&self, origin: f64) -> Moments {
        let [(weight, of_weight), (steps, of_steps), (squares, of_squares)] =
            self.0.map(|sum| sum.parts());
        if weight == 0.0 || squares == 0.0 {
            return Moments { mean: origin, deviation: 0.0 };
        }
        // In units of 2 to this power, the mean square and the mean step are of a usual size.
        let power = (of_squares - of_weight) / 2;
        let square = libm::scalbn(squares / weight, of_squares - of_weight - 2 * power);
        let step = libm::scalbn(steps / weight, of_steps - of_weight - power);
        let deviation = libm::scalbn((square - step * step).max(0.0).sqrt(), power);
        let mean = origin + libm::scalbn(steps / weight, of_steps - of_weight);
        Moments { mean: mean.clamp(f64::MIN, f64::MAX), deviation: deviation.min(f64::MAX) }
    }
}
