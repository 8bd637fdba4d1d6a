//! A test for a valley between two sets of points, along a coordinate that leads from one to the
//! other. The mean of the first lies at 0, and that of the second at 1.

use super::neighbours::dimension;
use super::panel::{self, LANES};
use super::rows::Rows;
use crate::util::simd::Aligned;
use crate::util::{Ordered, dot, parallel, simd};

/// The density is estimated at this many places from -0.4 to 1.4, and the valley is sought from
/// the place [`MARGIN`] to as far from the end. More would find its floor slightly better.
const PLACES: usize = 37;
const MARGIN: usize = 6;
/// The kernel is Epanechnikov's, and reaches this far to either side. A wider one is less noisy, and
/// fills narrow valleys.
const WIDTH: f64 = 0.22;
/// A point's kernel lies within so many places, from a multiple of 4.
const REACHED: usize = 16;
/// A point's distance from a set is its mean distance from the nearest of its points, which are one
/// in this many. More of them smooth away more of the border's chance course, and of its true one.
const POINTS_A_NEIGHBOUR: usize = 16;
/// The distances of one task. Fewer are not worth a second thread.
const PARALLEL_SIZE: usize = 1 << 18;

/// A kernel density estimate along the coordinate.
pub(super) struct Profile {
    masses: [f64; PLACES + REACHED],
    variances: [f64; PLACES + REACHED],
    /// The sum of the points' sparsities, by the same weights as the masses.
    sparsities: [f64; PLACES + REACHED],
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
        let [masses, variances, sparsities] = [[0.0; PLACES + REACHED]; 3];
        let mut own = Self { masses, variances, sparsities };
        simd::active().vectorize(
            #[inline(always)]
            || {
                points.for_each(
                    #[inline(always)]
                    |point| own.add(point),
                )
            },
        );
        own
    }

    #[inline(always)]
    fn add(&mut self, [along, mass, sparsity]: [f64; 3]) {
        const STEP: f64 = 1.8 / (PLACES - 1) as f64;
        let center = (along + 0.4) / STEP;
        // Whole vectors of places, so that a load never straddles two earlier stores.
        let first = ((center - WIDTH / STEP) as usize).min(PLACES) / 4 * 4;
        let offset = first as f64 - center;
        let masses = &mut self.masses[first..][..REACHED];
        let variances = &mut self.variances[first..][..REACHED];
        let sparsities = &mut self.sparsities[first..][..REACHED];
        for place in 0..REACHED {
            let apart = (offset + place as f64) * (STEP / WIDTH);
            let share = mass * (1.0 - apart * apart).max(0.0);
            masses[place] += share;
            variances[place] += share * share;
            sparsities[place] += share * sparsity;
        }
    }

    /// Without a valley the floor would be `expected` times the peak.
    pub fn dip(&self, expected: f64) -> Dip {
        let mass = |&place: &usize| Ordered::new(self.masses[place]);
        let sparsity = |place: usize| self.sparsities[place] / self.masses[place];
        // The highest place up to each, and from each on. Of equal ones it is the last.
        let mut peaks = [[0, PLACES - 1]; PLACES];
        for (up, down) in (1..PLACES).zip((0..PLACES - 1).rev()) {
            peaks[up][0] = std::cmp::max_by_key(peaks[up - 1][0], up, mass);
            peaks[down][1] = std::cmp::max_by_key(down, peaks[down + 1][1], mass);
        }
        let dip_at = |floor: usize| {
            let peaks = peaks[floor];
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

/// The projection of each point of two sets on the line through their means.
pub(super) fn straight(rows: &Rows, sets: [&[u32]; 2]) -> Vec<f64> {
    let means = sets.map(|set| rows.mean(set));
    let axis = Vec::from_iter(means[0].iter().zip(&means[1]).map(|(from, to)| to - from));
    let length = dot(&axis, &axis);
    let mut along = Vec::with_capacity(sets[0].len() + sets[1].len());
    for (side, set) in sets.into_iter().enumerate() {
        let squares = means.each_ref().map(|mean| rows.squares(set, mean));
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
pub(super) fn curved(rows: &Rows, points: &[u32], count: usize) -> (Vec<f64>, f64) {
    let near = (count / POINTS_A_NEIGHBOUR).max(2);
    let far = (4 * near).min(count - 1);
    let measure = |(number, queries): (usize, &[u32])| {
        let start = number * LANES;
        let mut squares = Vec::new();
        panel::measure((rows, queries), (rows, points), &mut squares);
        (0..queries.len()).for_each(|lane| squares[start + lane].0[lane] = f64::MAX);
        let mut keys = vec![Aligned([0.0; LANES]); near + if start < count { far } else { near }];
        let (other, own) = keys.split_at_mut(near);
        panel::least(&squares[..count], queries.len(), &[], 0, own);
        panel::least(&squares[count..], queries.len(), &[], 0, other);
        let mut steps = [0.0; LANES];
        for (own, other) in own.iter().zip(&*other) {
            (0..LANES).for_each(|lane| steps[lane] += own.0[lane].sqrt() - other.0[lane].sqrt());
        }
        let growth = |lane: usize| (own[own.len() - 1].0[lane] / own[near - 1].0[lane]).sqrt();
        std::array::from_fn::<_, LANES, _>(|lane| (steps[lane], growth(lane)))
    };
    let least_task = PARALLEL_SIZE.div_ceil(LANES * points.len() * rows.dim);
    let found = parallel::map(points.chunks(LANES).enumerate(), least_task, measure);
    let rows = &found.as_flattened()[..points.len()];
    let (first, second) = rows.split_at(count);
    let [from, to] =
        [first, second].map(|set| set.iter().map(|row| row.0).sum::<f64>() / set.len() as f64);
    let along = rows.iter().map(|row| (row.0 - from) / (to - from)).collect();
    (along, dimension(near, far, first.iter().map(|row| row.1)))
}
