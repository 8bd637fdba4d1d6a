//! Means and deviations of all rows: for `scale`, and to describe a result.

use super::pass::{Pass, Space, SumPowers, Values};
use super::rows::Rows;
use crate::error::Result;
use crate::geometry::sphere::Frame;
use crate::geometry::{Metric, Moments};
use crate::solve::clustering::{Cluster, Clustering};
use crate::solve::decision_tree::{DecisionTree, Position};
use crate::solve::description::{Description, GivenRows, Means, SumsOfSquares};
use crate::solve::scaling::factor_of;

/// Where the origin of the sums was more than this many deviations from the mean, a pass is made again from
/// that mean. A deviation loses the digits of the square of this.
const FARTHEST_ORIGIN: f64 = 100.0;
/// Each pass gains about 15 digits. Only weights that span more than that need a third.
const MOST_PASSES: usize = 8;

/// The moments that each of `sums` asks for, from origins of 0.
fn moments(rows: &dyn Rows, space: &Space, sums: Vec<SumPowers>) -> Result<Vec<Vec<Moments>>> {
    let mut pass = Pass { sums, ..Pass::in_space(space) };
    let mut found = Vec::new();
    for _ in 0..MOST_PASSES {
        let tally = rows.tally(&pass)?;
        let mut is_precise = true;
        found.clear();
        for (asked, sums) in pass.sums.iter_mut().zip(tally.sums) {
            let mut own = Vec::new();
            for (origin, sums) in asked.origins.iter_mut().zip(sums) {
                let moments = sums.moments(*origin);
                if (moments.mean - *origin).abs() > FARTHEST_ORIGIN * moments.deviation {
                    is_precise = false;
                    *origin = moments.mean;
                }
                own.push(moments);
            }
            found.push(own);
        }
        if is_precise {
            break;
        }
    }
    Ok(found)
}

/// What `scale` divides each coordinate by.
pub(super) fn scale_factors(rows: &dyn Rows, dim: usize) -> Result<Vec<f64>> {
    let sums = SumPowers { model: None, values: Values::Given, origins: vec![0.0; dim] };
    Ok(moments(rows, &Space::default(), vec![sums])?.concat().into_iter().map(factor_of).collect())
}

/// The moments of the clusters of one cover, in the space where means are taken.
pub(super) struct ClusterMoments<'a> {
    cover: &'a Clustering,
    model: &'a DecisionTree,
    moments: Vec<Moments>,
    /// The origin of the frame, if that space is the sphere.
    frame_origin: Option<[f64; 2]>,
}

impl<'a> ClusterMoments<'a> {
    /// Those of each of some covers, which come with their models. `known` are some of the rows.
    pub fn of(
        rows: &dyn Rows,
        space: &Space,
        known: GivenRows,
        covers: &[(&'a Clustering, &'a DecisionTree)],
    ) -> Result<Vec<Self>> {
        let is_on_sphere = space.metric == Metric::Haversine && known.points.len() > 0;
        let frame_origin = is_on_sphere.then(|| [0, 1].map(|axis| known.points.at(0, axis)));
        let dim = if is_on_sphere { 3 } else { known.points.dim() };
        let ask = |&(cover, model): &(&Clustering, &DecisionTree)| SumPowers {
            model: Some(model.clone()),
            values: frame_origin.map_or(Values::Given, Values::OnSphere),
            origins: vec![0.0; dim * cover.balls.len()],
        };
        let found = moments(rows, space, covers.iter().map(ask).collect())?;
        let of_cover = |(&(cover, model), moments)| Self { cover, model, moments, frame_origin };
        Ok(covers.iter().zip(found).map(of_cover).collect())
    }

    pub fn describe(&self, known: GivenRows) -> (Description, SumsOfSquares) {
        let mut squares = SumsOfSquares::default();
        if let Some(dim) = self.moments.len().checked_div(self.cover.balls.len()) {
            squares.take_moments(known, &self.cover.balls, &self.moments, dim);
        }
        (Description::of(self.cover, squares.explained()), squares)
    }

    /// On the sphere the spreads take one more pass, as they are distances from the means.
    pub fn means(&self, rows: &dyn Rows, space: &Space, known: GivenRows) -> Result<Means> {
        let Some(frame) = self.frame_origin.map(Frame::at) else {
            return Ok(Means::of(known, &self.moments));
        };
        let position = |(moments, ball): (&[Moments], Cluster)| -> Position {
            let mean = frame.position([0, 1, 2].map(|axis| moments[axis].mean));
            // The way there and back would round the one position of a ball without a radius.
            if ball.radius == 0.0 { ball.center.into() } else { mean.into() }
        };
        let positions =
            Vec::from_iter(self.moments.chunks(3).zip(self.cover.clusters()).map(position));
        let means = positions.concat();
        let origins = vec![0.0; positions.len()];
        let model = Some(self.model.clone());
        let sums = SumPowers { model, values: Values::Distance(positions), origins };
        let spread = |distances: Moments| libm::hypot(distances.mean, distances.deviation);
        let spreads = moments(rows, space, vec![sums])?.concat().into_iter().map(spread).collect();
        Ok(Means { means, spreads })
    }
}
