//! Candidate generation: the balls from which zones are chosen, each as the set of points that it
//! holds. If no point is crowded, some optimal cover is among them.
//!
//! They are listed around one point after another, from its *neighbours*: the points within twice
//! the radius. A point with too many neighbours is *crowded*, and only some balls near it are
//! listed.

mod circles;
mod crowds;
mod cubes;
mod net;
pub(super) mod pairs;
mod smallest;
mod space;

use hashbrown::HashMap;

pub(crate) use self::net::Net;
pub(crate) use self::space::Space;
use crate::geometry::{Ball, PointBuf, Points};
use crate::solve::set_cover::{ENTRY_WORK, SparseRows};
use crate::util::{Budget, Stop, hash};

/// A point with this many neighbours is always crowded. A higher limit would prove denser groups,
/// but a point's sets grow with the square of its neighbours or faster.
const CROWD: usize = 1000;
/// If not all balls can be listed, those of points with up to this many neighbours still are. A
/// higher limit improves the first cover, and leaves less room for the crowds.
pub(crate) const FEW_NEIGHBOURS: usize = 48;
/// The planned total size of the sets: this many entries, plus [`ENTRIES_A_POINT`] for each point.
/// More would prove more groups, and take longer. Listing ends at twice the plan.
const MOST_ENTRIES: usize = 12_000_000;
const ENTRIES_A_POINT: usize = 16;
/// With no memory to spare, the plan is this many entries for each point, which is enough for one
/// cover.
const LEAST_ENTRIES_A_POINT: usize = 2;
/// The peak bytes of one entry, in the list and in the copies that set cover makes.
const ENTRY_BYTES: usize = 32;
/// The overhead of a set, in entries.
const ENTRIES_A_SET: usize = 6;
/// However small the budget, a step that makes range queries gets this much work, plus the amounts
/// below for each point and each coordinate. In few dimensions that is a few queries a point. Less
/// would leave points without a fair ball.
const FLOOR: u64 = 200_000_000;
const FLOOR_A_POINT: u64 = 10_000;
const FLOOR_A_COORDINATE: u64 = 1000;

/// The least work of a step that makes range queries.
pub(crate) fn least_work(points: Points) -> u64 {
    FLOOR + FLOOR_A_POINT * points.len() as u64 + FLOOR_A_COORDINATE * points.size() as u64
}

/// The limits on the candidates.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub radius: f64,
    /// For each point, how far a centre may be from it. Empty if that is the radius for all.
    pub reaches: &'a [f64],
    /// The largest reach.
    longest: f64,
    /// Whether a ball's cost depends on its radius.
    pub cost_has_radius: bool,
    /// The bytes that they may take.
    memory: usize,
}

impl<'a> Demand<'a> {
    pub fn new(radius: f64, reaches: &'a [f64], cost_has_radius: bool, memory: usize) -> Self {
        let longest = reaches.iter().copied().fold(radius, f64::max);
        Self { radius, reaches, longest, cost_has_radius, memory }
    }

    /// The planned total size of the sets of a group.
    fn planned_entries(&self, points: usize) -> usize {
        let affordable = self.memory / (2 * ENTRY_BYTES) + LEAST_ENTRIES_A_POINT * points;
        affordable.min(MOST_ENTRIES + ENTRIES_A_POINT * points)
    }

    /// The size at which listing ends.
    pub fn most_entries(&self, points: usize) -> usize {
        2 * self.planned_entries(points)
    }

    /// A test of whether a point is within reach of a centre, given their straight distance.
    pub fn reach_test<B: Ball>(self) -> impl Fn(usize, f64) -> bool {
        let of_all = B::chord(self.radius);
        let reaches = self.reaches;
        move |point, chord| chord <= reaches.get(point).map_or(of_all, |&reach| B::chord(reach))
    }

    /// The points that a ball with this centre may hold.
    pub fn reached<B: Ball>(
        &self,
        space: &Space<B>,
        center: &[f64],
        budget: &mut Budget,
    ) -> Vec<u32> {
        let is_within_reach = self.reach_test::<B>();
        let mut reached = Vec::new();
        space.each_within(center, self.longest, budget, |point, chord| {
            if is_within_reach(point, chord) {
                reached.push(point as u32);
            }
        });
        reached
    }

    pub fn reach(&self, point: usize) -> f64 {
        self.reaches.get(point).copied().unwrap_or(self.radius)
    }

    /// Whether the listing method can give each point its own reach. The others use the shortest
    /// reach among the neighbours.
    pub fn suits_reaches<B: Ball>(&self, space: &Space<B>) -> bool {
        !self.cost_has_radius && (B::intrinsic_dim(space.points) <= 2 || !B::IS_ROUND)
    }
}

#[derive(Default)]
pub(crate) struct Candidates {
    pub sets: SparseRows,
    /// The radius of each set's ball. It matters only if the cost depends on it.
    pub radii: Vec<f64>,
    /// The points whose balls are not all listed. If there is none, the list has an optimal cover.
    pub is_crowded: Vec<bool>,
    /// The sets that have been seen, and whether each is listed. A set's key is the sum of its
    /// points' hashes.
    seen: HashMap<u128, bool>,
    /// No set is added once [`Self::size`] is beyond this.
    most_size: usize,
}

/// One point and those that can share a ball with it, itself among them.
struct Around<'a> {
    anchor: usize,
    neighbours: &'a [u32],
    /// Their coordinates.
    points: &'a PointBuf,
    demand: Demand<'a>,
}

impl Around<'_> {
    /// The radius up to which a ball may hold any of them.
    fn shortest_reach(&self) -> f64 {
        self.neighbours
            .iter()
            .map(|&point| self.demand.reach(point as usize))
            .fold(f64::INFINITY, f64::min)
    }
}

/// The number of neighbours of each point, or [`CROWD`] if it is crowded. Once the budget is spent,
/// the remaining points count as crowded.
pub(crate) fn neighbour_counts<B: Ball>(
    space: &Space<B>,
    demand: Demand,
    budget: &mut Budget,
) -> Vec<usize> {
    // Counting stops at four times the neighbours that each point could have if all had as many.
    // That saves time in large, dense groups.
    let len = space.points.len();
    let most = (24 * demand.planned_entries(len) / len).isqrt() * 4;
    let most = most.clamp(FEW_NEIGHBOURS + 1, CROWD);
    let mut counts = vec![0; len];
    for point in 0..len {
        if counts[point] == CROWD || budget.check_stop().is_err() {
            counts[point] = CROWD;
            continue;
        }
        counts[point] = space.count_within(point, 2.0 * demand.longest, most, budget);
        if counts[point] < most {
            continue;
        }
        counts[point] = CROWD;
        // The points within one radius of it are all neighbours of each other, and so are crowded
        // too.
        if space.count_within(point, demand.longest, most, budget) == most {
            let position = space.position(point);
            space.each_within(&position, demand.longest, budget, |near, _| counts[near] = CROWD);
        }
    }
    counts
}

/// Marks each point with more than [`FEW_NEIGHBOURS`] as crowded, so that little is listed.
pub(crate) fn take_for_crowded(counts: &mut [usize]) {
    counts.iter_mut().filter(|count| **count > FEW_NEIGHBOURS).for_each(|count| *count = CROWD);
}

/// An estimate of the total size of the sets around a point with this many neighbours. The divisors
/// were measured in the plane.
pub(crate) fn likely_entries<B: Ball>(space: &Space<B>, demand: Demand, neighbours: usize) -> f64 {
    entries_around(B::intrinsic_dim(space.points), demand.suits_reaches(space), neighbours)
}

fn entries_around(dim: usize, is_swept: bool, neighbours: usize) -> f64 {
    let (power, divisor) = if is_swept { (dim.max(2), 24.0) } else { (dim.max(2) + 1, 200.0) };
    let count = neighbours as f64;
    libm::pow(count, power as f64).min(count * libm::exp2(count)) / divisor
}

/// An estimate of the most bytes that the sets of a group take, if memory is no limit.
pub(crate) fn likely_bytes(points: usize, dim: usize) -> usize {
    let entries = (points as f64 * entries_around(dim, false, points)) as usize;
    2 * ENTRY_BYTES * entries.min(MOST_ENTRIES + ENTRIES_A_POINT * points)
}

/// The most neighbours that a point may have for all its balls to be listed.
pub(crate) fn most_neighbours<B: Ball>(
    space: &Space<B>,
    demand: Demand,
    counts: &[usize],
) -> usize {
    let mut room = demand.planned_entries(counts.len()) as f64;
    let mut points_with = [0.0; CROWD + 1];
    counts.iter().for_each(|&count| points_with[count] += 1.0);
    for (count, &points) in points_with.iter().enumerate().filter(|(_, points)| **points > 0.0) {
        room -= points * likely_entries(space, demand, count);
        if room < 0.0 || count == CROWD {
            return (count - 1).min(FEW_NEIGHBOURS);
        }
    }
    CROWD
}

impl Candidates {
    /// Lists all balls of the points that are in no crowd. `counts` are those of [`neighbour_counts`].
    pub fn list<B: Ball>(
        space: &Space<B>,
        demand: Demand,
        counts: &[usize],
        budget: &mut Budget,
    ) -> Self {
        let most = most_neighbours(space, demand, counts);
        let is_crowded = counts.iter().map(|&count| count > most).collect();
        let planned = demand.planned_entries(counts.len());
        // Half the work and a quarter of the room are kept for the crowds.
        let mut all = Self { is_crowded, most_size: planned + planned / 2, ..Self::default() };
        let longest = demand.longest;
        let mut points = PointBuf::default();
        budget.within(budget.left() / 2, |budget| {
            for anchor in 0..counts.len() {
                if all.is_crowded[anchor] || budget.check_stop().is_err() || all.is_full() {
                    all.is_crowded[anchor] = true;
                    continue;
                }
                let neighbours =
                    &space.within(&space.position(anchor), demand.reach(anchor) + longest, budget);
                points.gather(space.points, neighbours);
                let own = neighbours.partition_point(|&point| (point as usize) < anchor);
                let around = Around { anchor: own, neighbours, points: &points, demand };
                all.is_crowded[anchor] = all.list_around::<B>(&around, budget).is_err();
            }
        });
        all.most_size = demand.most_entries(counts.len());
        all
    }

    /// The sets, and the radius of each.
    pub fn into_sets(self) -> (SparseRows, Vec<f64>) {
        (self.sets, self.radii)
    }

    /// Their memory, in entries.
    fn size(&self) -> usize {
        self.sets.entries() + ENTRIES_A_SET * self.seen.len()
    }

    fn is_full(&self) -> bool {
        self.size() > self.most_size
    }

    fn list_around<B: Ball>(&mut self, around: &Around, budget: &mut Budget) -> Result<(), Stop> {
        let before = self.sets.entries();
        if !B::IS_ROUND {
            cubes::list(around, self, budget)?;
        } else if around.demand.cost_has_radius || B::intrinsic_dim(around.points.view()) > 2 {
            smallest::list::<B>(around, self, budget)?;
        } else {
            circles::list::<B>(around, self, budget)?;
        }
        budget.note(ENTRY_WORK * (self.sets.entries() - before));
        Ok(())
    }

    /// Lists a set unless it is listed already.
    fn add(&mut self, members: impl Iterator<Item = u32> + Clone, radius: f64) {
        let hash = members.clone().map(hash::wide).fold(0, u128::wrapping_add);
        if members.clone().next().is_some() && self.seen.insert(hash, true) != Some(true) {
            self.sets.push(members);
            self.radii.push(radius);
        }
    }
}
