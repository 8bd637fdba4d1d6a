//! Screening: a quick score that rises with the distance from a centre, and settles for nearly all
//! points whether a ball holds them. Only the others need [`Metric::distance`].

use super::metric::{Metric, SAFE_SQUARES, squared_distances};
use super::points::Points;
use super::sphere;

/// Ten times the relative error of any score. A wider margin leaves more points unsettled.
const MARGIN: f64 = 1e-7;

/// The scores between which a point may lie on either side of a ball's rim.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rim {
    /// A point of a lower score is inside, and one of a higher score than `outer` outside.
    pub inner: f64,
    pub outer: f64,
}

impl Metric {
    /// Replaces `scores` with that of each point.
    pub(crate) fn screen(self, points: Points, center: &[f64], scores: &mut Vec<f64>) {
        match self {
            Self::Euclidean | Self::Cosine => squared_distances(points, center, scores),
            Self::Haversine => sphere::quick_haversines(points, [center[0], center[1]], scores),
            Self::Chebyshev => {
                scores.clear();
                scores.resize(points.len(), 0.0);
                for (axis, middle) in center.iter().enumerate() {
                    for (most, value) in scores.iter_mut().zip(points.column(axis)) {
                        *most = most.max((value - middle).abs());
                    }
                }
            }
        }
    }

    /// That of a ball with this radius.
    pub(crate) fn rim(self, radius: f64) -> Rim {
        let score = match self {
            Self::Euclidean | Self::Cosine => radius * radius,
            Self::Haversine => libm::sin(0.5 * radius / sphere::EARTH_RADIUS).powi(2),
            Self::Chebyshev => return Rim { inner: radius, outer: radius },
        };
        match score {
            _ if score < SAFE_SQUARES.start => Rim { inner: 0.0, outer: 2.0 * SAFE_SQUARES.start },
            _ if score > SAFE_SQUARES.end => {
                Rim { inner: 0.5 * SAFE_SQUARES.end, outer: f64::INFINITY }
            }
            _ => Rim { inner: score * (1.0 - MARGIN), outer: score * (1.0 + MARGIN) },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::PointBuf;

    #[test]
    fn a_settled_point_lies_on_that_side_of_the_rim() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut cases = vec![(Metric::Haversine, 1e-9), (Metric::Haversine, 90.0)];
        for size in [1e-320, 1e-145, 1.0, 1e151, 1e308] {
            cases.extend([(Metric::Euclidean, size), (Metric::Chebyshev, size)]);
        }
        let (mut scores, mut settled) = (Vec::new(), 0);
        for (metric, size) in cases {
            let sizes = [size * 1.7, size].into_iter().cycle().take(400);
            let values = Vec::from_iter(sizes.map(|size| (2.0 * rng.f64() - 1.0) * size));
            let points = PointBuf::from_rows(&values, 2);
            for center in values.chunks(2).take(20) {
                metric.screen(points.view(), center, &mut scores);
                let distance = |point| metric.distance(points.view(), point, center);
                for radius in (0..20).map(distance) {
                    let Rim { inner, outer } = metric.rim(radius);
                    for (point, &score) in scores.iter().enumerate() {
                        assert!(score >= inner || distance(point) < radius, "{metric:?} {size}");
                        assert!(score <= outer || distance(point) > radius, "{metric:?} {size}");
                        settled += usize::from(score < inner || score > outer);
                    }
                }
            }
        }
        assert!(settled > 600_000);
    }
}
