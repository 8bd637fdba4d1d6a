//! The plane of the first two principal components, in which a picture shows points of many coordinates.

use super::principal_components::{FIRST_AXIS, PrincipalComponents, WIDE};
use super::rough_radius;
use crate::geometry::{PointBuf, Points, to_one};
use crate::solve::group::Group;

/// The components are those of up to this many points. More would turn the picture a little.
const SAMPLE_POINTS: usize = 8192;
/// Coordinates are multiplied by this, so that their differences and distances are finite.
const SHRINK: f64 = 1.0 / 256.0;

pub(crate) struct PrincipalPlane {
    /// The mean, times [`SHRINK`].
    origin: Vec<f64>,
    axes: [Vec<f64>; 2],
    /// The share of the variance that lies in the plane.
    pub share: f64,
}

impl PrincipalPlane {
    pub fn of(points: Points) -> Self {
        let rows = (0..points.len() as u32).step_by(points.len().div_ceil(SAMPLE_POINTS));
        let mut sample = PointBuf::default();
        sample.scale(points.gathered(&Vec::from_iter(rows)).view(), SHRINK.sqrt());
        let sample = sample.view();
        let unit = |axis: usize| Vec::from_iter((0..points.dim()).map(|at| f64::from(at == axis)));
        let mut plane =
            Self { origin: sample.point(0).collect(), axes: [unit(0), unit(1)], share: 1.0 };
        let scale = to_one(rough_radius(sample));
        let mut components = PrincipalComponents::default();
        if components.measure(Group::unweighted(sample), scale) {
            for (axis, origin) in plane.origin.iter_mut().enumerate() {
                *origin += components.mean_projection(&unit(axis)) / scale;
            }
            plane.axes = [FIRST_AXIS, FIRST_AXIS + 1].map(|lane| {
                let record: [f32; WIDE] = std::array::from_fn(|at| f32::from(at == lane));
                components.to_coordinates(&record)
            });
            plane.share = components.variances.iter().take(2).sum::<f32>().min(1.0).into();
        }
        plane
    }

    /// The two coordinates of each point in the plane.
    pub fn project(&self, points: Points) -> PointBuf {
        let mut projected = PointBuf::default();
        projected.resize(2, points.len());
        for (component, parts) in self.axes.iter().enumerate() {
            let sums = projected.column_mut(component);
            for (axis, (part, origin)) in parts.iter().zip(&self.origin).enumerate() {
                for (sum, value) in sums.iter_mut().zip(points.column(axis)) {
                    *sum += part * (value * SHRINK - origin);
                }
            }
            sums.iter_mut().for_each(|sum| *sum = (*sum / SHRINK).clamp(f64::MIN, f64::MAX));
        }
        projected
    }
}
