//! A test for a valley between two sets of points, along a coordinate that leads from one to the
//! other. The mean of the first lies at 0, and that of the second at 1.

use super::neighbours::dimension;
use crate::geometry::{Points, squared_distances};
use crate::util::{Ordered, dot, parallel};

/// The density is estimated at this many places from -0.4 to 1.4, and the valley is sought from
/// the place [`MARGIN`] to as far from the end. More would find its floor slightly better.
const PLACES: usize = 37;
const MARGIN: usize = 6;
/// The kernel is Epanechnikov's, and reaches this far to either side. A wider one is less noisy, and
/// fills narrow valleys.
const WIDTH: f64 = 0.22;
/// A point's distance from a set is its mean distance from the nearest of its points, which are one
/// in this many. More of them smooth away more of the border's chance course, and of its true one.
const POINTS_A_NEIGHBOUR: usize = 16;
/// The distances of one task. Fewer are not worth a second thread.
const PARALLEL_SIZE: usize = 1 << 16;

/// A kernel density estimate along the coordinate.
pub(super) struct Profile {
    masses: [f64; PLACES],
    variances: [f64; PLACES],
    /// The sum of the points' sparsities, by the same weights as the masses.
    sparsities: [f64; PLACES],
}

/// The most significant valley of a profile.
pub(super) struct Dip {
    /// Its depth below the lower peak, in standard errors.
    pub z: f64,
    /// The logarithm of the lower peak over the floor.
    pub depth: f64,
    /// How much sparser the points are at the floor than at the sparser peak.
    pub thinning: f64,
}

impl Profile {
    /// Each point has a coordinate, a mass and a sparsity.
    pub fn new(points: impl Iterator<Item = [f64; 3]>) -> Self {
        let [masses, variances, sparsities] = [[0.0; PLACES]; 3];
        let mut own = Self { masses, variances, sparsities };
        let step = 1.8 / (PLACES - 1) as f64;
        let reach = WIDTH / step;
        for [along, mass, sparsity] in points {
            let center = (along + 0.4) / step;
            for place in (center - reach) as usize..((center + reach + 1.0) as usize).min(PLACES) {
                let share = mass * (1.0 - ((place as f64 - center) / reach).powi(2)).max(0.0);
                own.masses[place] += share;
                own.variances[place] += share * share;
                own.sparsities[place] += share * sparsity;
            }
        }
        own
    }

    /// Without a valley the floor would be `expected` times the peak.
    pub fn dip(&self, expected: f64) -> Dip {
        let mass = |&place: &usize| Ordered::new(self.masses[place]);
        let sparsity = |place: usize| self.sparsities[place] / self.masses[place];
        let dip_at = |floor: usize| {
            let sides = [0..floor + 1, floor..PLACES];
            let peaks = sides.map(|side| side.max_by_key(mass).unwrap_or(floor));
            let peak = std::cmp::min_by_key(peaks[0], peaks[1], mass);
            let variance = expected * expected * self.variances[peak] + self.variances[floor];
            let z = (expected * self.masses[peak] - self.masses[floor]) / (variance + 1.0).sqrt();
            (Ordered::new(z), floor, peak, peaks)
        };
        let best = (MARGIN..PLACES - MARGIN).map(dip_at).max();
        let (z, floor, peak, peaks) = best.expect("there are places between the margins");
        let thinning = sparsity(floor) - sparsity(peaks[0]).max(sparsity(peaks[1]));
        Dip {
            z: z.value(),
            depth: libm::log(self.masses[peak] / self.masses[floor]),
            thinning: if self.masses[floor] < 1.0 { f64::INFINITY } else { thinning },
        }
    }
}

/// The projection of each point on the line through the two means. The first `count` points are
/// the first set.
pub(super) fn straight(points: Points, count: usize) -> Vec<f64> {
    let sets = [points.slice(0..count), points.slice(count..points.len())];
    let means = sets.map(|set| {
        let mean = |axis| set.column(axis).iter().sum::<f64>() / set.len() as f64;
        Vec::from_iter((0..set.dim()).map(mean))
    });
    let axis = Vec::from_iter(means[0].iter().zip(&means[1]).map(|(from, to)| to - from));
    let length = dot(&axis, &axis);
    let mut along = Vec::with_capacity(points.len());
    let mut squares = [Vec::new(), Vec::new()];
    for (side, set) in sets.into_iter().enumerate() {
        (0..2).for_each(|end| squared_distances(set, &means[end], &mut squares[end]));
        for (&first, &second) in squares[0].iter().zip(&squares[1]) {
            let projection = 0.5 + 0.5 * (first - second) / length;
            let across = [first, second][side] / length - (projection - side as f64).powi(2);
            // Each point has tilted the line in its own favour. Undoing that matters in many
            // dimensions.
            along.push(projection + [1.0, -1.0][side] * across / set.len() as f64);
        }
    }
    along
}

/// Each point's distance from the first set less that from the second, which follows a curved
/// border. Also the dimension that the first set fills at that scale. The first `count` points are
/// that set, and each set has four or more.
pub(super) fn curved(points: Points, count: usize) -> (Vec<f64>, f64) {
    let near = (count / POINTS_A_NEIGHBOUR).max(2);
    let far = (4 * near).min(count - 1);
    let rows_a_task = PARALLEL_SIZE.div_ceil(points.size());
    let measure = |start: usize| {
        let (mut center, mut squares, mut keys) = (Vec::new(), Vec::new(), Vec::new());
        let row = |point: usize| {
            center.clear();
            center.extend(points.point(point));
            squared_distances(points, &center, &mut squares);
            squares[point] = f64::INFINITY;
            keys.clear();
            keys.extend(squares.iter().map(|&square| Ordered::new(square)));
            let (mut first, second) = keys.split_at_mut(count);
            let mut outer = 0.0;
            if point < count {
                let (nearer, last, _) = first.select_nth_unstable(far - 1);
                (first, outer) = (nearer, last.value());
            }
            let [own, other] = [first, second].map(|set| {
                set.select_nth_unstable(near - 1);
                let sum: f64 = set[..near].iter().map(|square| square.value().sqrt()).sum();
                (sum, set[near - 1].value())
            });
            (own.0 - other.0, (outer / own.1).sqrt())
        };
        Vec::from_iter((start..points.len()).take(rows_a_task).map(row))
    };
    let rows = parallel::map((0..points.len()).step_by(rows_a_task), 1, measure).concat();
    let (first, second) = rows.split_at(count);
    let [from, to] =
        [first, second].map(|set| set.iter().map(|row| row.0).sum::<f64>() / set.len() as f64);
    let along = rows.iter().map(|row| (row.0 - from) / (to - from)).collect();
    (along, dimension(near, far, first.iter().map(|row| row.1)))
}
