//! The space in which zones are searched, and how far a centre may be from each point there.

use std::f64::consts::FRAC_PI_2;

use crate::geometry::sphere::{EARTH_RADIUS, Frame};
use crate::geometry::{Metric, PointBuf, Points, kernel};
use crate::solve::group::Distinct;
use crate::solve::rounding;
use crate::solve::scaling::{FAR, largest_coordinate, pulled_in, scaling_factor};

/// A ball may be wider than the limit by this part, and by this many times the rounding of its own
/// points, so that points exactly two radii apart can share one.
const TOLERANCE: f64 = 2e-10;
const ROUNDINGS: f64 = 2.0;
/// A coordinate whose floats are more than this part of the radius apart is no rounded measurement
/// at that scale, but a fill value or the like. It is taken as exact.
const COARSEST_STEP: f64 = 1e-5;
/// No wider cap is searched for, in metres, and so a limit beyond it has no proof.
const WIDEST_CAP: f64 = 0.999 * FRAC_PI_2 * EARTH_RADIUS;

pub(super) struct Embedding<'a> {
    given: Points<'a>,
    /// None if the given points serve as they are.
    converted: Option<PointBuf>,
    is_on_sphere: bool,
    /// A length is multiplied by both, since their product could overflow.
    factors: [f64; 2],
    /// The largest radius that is searched for, in the user's units.
    pub searched_radius: f64,
}

impl<'a> Embedding<'a> {
    pub fn new(given: Points<'a>, metric: Metric, radius: f64) -> Self {
        let is_on_sphere = metric == Metric::Haversine;
        let mut embedding = Self {
            given,
            converted: None,
            is_on_sphere,
            factors: [1.0; 2],
            searched_radius: radius,
        };
        if is_on_sphere {
            let lowest = kernel::active().lowest(given);
            let frame = Frame::at([given.at(lowest, 0), given.at(lowest, 1)]);
            frame.embed_all(given, embedding.converted.insert(PointBuf::default()));
            embedding.factors = [1.0 / EARTH_RADIUS, 1.0];
            embedding.searched_radius = radius.min(WIDEST_CAP);
            return embedding;
        }
        if largest_coordinate(given) > FAR * radius {
            embedding.converted = Some(pulled_in(given, FAR * radius));
        }
        if let Some(factor) = scaling_factor(largest_coordinate(embedding.points())) {
            let mut scaled = PointBuf::default();
            scaled.scale(embedding.points(), factor);
            embedding.converted = Some(scaled);
            embedding.factors = [factor; 2];
        }
        embedding
    }

    pub fn points(&self) -> Points<'_> {
        self.converted.as_ref().map_or(self.given, PointBuf::view)
    }

    pub fn length(&self, of_user: f64) -> f64 {
        of_user * self.factors[0] * self.factors[1]
    }

    pub fn user_length(&self, length: f64) -> f64 {
        length / self.factors[0] / self.factors[1]
    }

    /// The longest reach, and that of each distinct point unless they are all as good as equal.
    pub fn reaches(&self, distinct: &Distinct) -> (f64, Vec<f64>) {
        let (points, radius) = (distinct.group().points, self.length(self.searched_radius));
        let reach = |step: f64| (radius * (1.0 + TOLERANCE) + ROUNDINGS * step).min(f64::MAX);
        if self.is_on_sphere {
            return (reach(self.length(rounding::ON_SPHERE)), Vec::new());
        }
        let step = |point| rounding::of_point(points.point(point), COARSEST_STEP * radius);
        let largest = (0..points.len()).map(step).fold(0.0, f64::max);
        if ROUNDINGS * largest <= TOLERANCE * radius {
            return (reach(largest), Vec::new());
        }
        (reach(largest), (0..points.len()).map(step).map(reach).collect())
    }
}
