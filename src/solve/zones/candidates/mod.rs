//! The balls worth choosing under a limit on the radius, each as the set of points that it holds.
//!
//! They are listed around one point after another, from those within twice the radius of it. Where
//! a point has too many such neighbours, only some balls near it are listed.

mod circles;
mod crowds;
mod cubes;
mod net;
mod smallest;
mod space;

use hashbrown::HashMap;

pub(crate) use self::net::Net;
pub(crate) use self::space::Space;
use super::problem::Limited;
use crate::geometry::{Ball, PointBuf};
use crate::solve::set_cover::{Covering, ENTRY_WORK, Lists};
use crate::util::{Halt, Meter};

/// A point with more neighbours than this is in a crowd.
const CROWD: usize = 1000;
/// Where not all balls can be listed, those of points with up to this many neighbours still are.
pub(crate) const FEW_NEIGHBOURS: usize = 48;
/// The sets are planned to have this many members together, and so many more for each point. More
/// would prove more groups, and take longer. The list ends at twice its plan.
const MOST_ENTRIES: usize = 12_000_000;
const ENTRIES_A_POINT: usize = 16;
/// With no memory to spare, the plan is this many for each point, which is enough for one cover.
const LEAST_ENTRIES_A_POINT: usize = 2;
/// The bytes of a member at the peak, in the list and in the copies that the choice makes. A set takes
/// as much as so many members on top.
const ENTRY_BYTES: usize = 32;
const ENTRIES_A_SET: usize = 6;

/// What the balls must be.
#[derive(Clone, Copy)]
pub(crate) struct Demand<'a> {
    pub radius: f64,
    /// For each point, how far a centre may be from it. Empty if that is the radius for all.
    pub reaches: &'a [f64],
    longest: f64,
    /// Whether a smaller ball is cheaper.
    pub is_sized: bool,
    /// The bytes that they may take.
    memory: usize,
}

impl<'a> Demand<'a> {
    pub fn new(radius: f64, reaches: &'a [f64], is_sized: bool, memory: usize) -> Self {
        let longest = reaches.iter().copied().fold(radius, f64::max);
        Self { radius, reaches, longest, is_sized, memory }
    }

    /// The members that the sets of so many points are planned to have.
    fn planned_entries(&self, points: usize) -> usize {
        let affordable = self.memory / (2 * ENTRY_BYTES) + LEAST_ENTRIES_A_POINT * points;
        affordable.min(MOST_ENTRIES + ENTRIES_A_POINT * points)
    }

    /// Tells whether a centre at some straight distance may hold a point.
    pub fn reach_test<B: Ball>(self) -> impl Fn(usize, f64) -> bool {
        let (of_all, reaches) = (B::chord(self.radius), self.reaches);
        move |point, chord| chord <= reaches.get(point).map_or(of_all, |&reach| B::chord(reach))
    }

    /// The points that a ball with this centre may hold.
    pub fn reached<B: Ball>(
        &self,
        space: &Space<B>,
        center: &[f64],
        meter: &mut Meter,
    ) -> Vec<u32> {
        let (is_within_reach, mut reached) = (self.reach_test::<B>(), Vec::new());
        space.each_within(center, self.longest, meter, |point, chord| {
            if is_within_reach(point, chord) {
                reached.push(point as u32);
            }
        });
        reached
    }

    pub fn reach(&self, point: usize) -> f64 {
        self.reaches.get(point).copied().unwrap_or(self.radius)
    }

    /// Whether all balls can be listed even where the reaches differ. Otherwise each is held to the
    /// shortest reach around it.
    pub fn suits_reaches<B: Ball>(&self, space: &Space<B>) -> bool {
        !self.is_sized && (B::intrinsic_dim(space.points) <= 2 || !B::IS_ROUND)
    }
}

/// Bits that look random, of which a set has the sum. Two sets with the same are taken for one.
fn mark_of(point: u32) -> u128 {
    let mix = |value: u64| {
        let value = (value ^ value >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let value = (value ^ value >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        value ^ value >> 31
    };
    let first = mix((u64::from(point) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    u128::from(first) << 64 | u128::from(mix(first))
}

#[derive(Default)]
pub(crate) struct Candidates {
    pub sets: Lists,
    /// The radius of each, where a smaller ball is cheaper.
    pub radii: Vec<f64>,
    /// The points whose balls are not all listed. If there is none, the list has an optimal cover.
    pub is_crowded: Vec<bool>,
    /// The sets that have been seen, by their marks, and whether each is listed.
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

/// The number of neighbours of each point, up to a crowd. Those that `meter` does not reach count
/// as crowded.
pub(crate) fn neighbour_counts<B: Ball>(
    space: &Space<B>,
    demand: Demand,
    meter: &mut Meter,
) -> Vec<usize> {
    // Counting a crowd is dear, and of many points a smaller one is already too much.
    let len = space.points.len();
    let most = (24 * demand.planned_entries(len) / len).isqrt() * 4;
    let most = most.clamp(FEW_NEIGHBOURS + 1, CROWD);
    let mut counts = vec![0; len];
    for point in 0..len {
        if counts[point] == CROWD || meter.check_stop().is_err() {
            counts[point] = CROWD;
            continue;
        }
        counts[point] = space.count_within(point, 2.0 * demand.longest, most, meter);
        if counts[point] < most {
            continue;
        }
        counts[point] = CROWD;
        // The points of one full ball are all each other's neighbours.
        if space.count_within(point, demand.longest, most, meter) == most {
            let position = space.position(point);
            space.each_within(&position, demand.longest, meter, |near, _| counts[near] = CROWD);
        }
    }
    counts
}

/// Makes each point with more than a few neighbours count as crowded, so that little is listed.
pub(crate) fn take_for_crowded(counts: &mut [usize]) {
    counts.iter_mut().filter(|count| **count > FEW_NEIGHBOURS).for_each(|count| *count = CROWD);
}

/// About how many members the sets around a point have, given its neighbours. It was measured in
/// the plane.
pub(crate) fn likely_entries<B: Ball>(space: &Space<B>, demand: Demand, neighbours: usize) -> f64 {
    entries_around(B::intrinsic_dim(space.points), demand.suits_reaches(space), neighbours)
}

fn entries_around(dim: usize, is_swept: bool, neighbours: usize) -> f64 {
    let (power, divisor) = if is_swept { (dim.max(2), 24.0) } else { (dim.max(2) + 1, 200.0) };
    let count = neighbours as f64;
    libm::pow(count, power as f64).min(count * libm::exp2(count)) / divisor
}

/// About the most bytes that the sets of so many points take, where memory is no limit.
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
        meter: &mut Meter,
    ) -> Self {
        let most = most_neighbours(space, demand, counts);
        let is_crowded = counts.iter().map(|&count| count > most).collect();
        let planned = demand.planned_entries(counts.len());
        // Half the work and a quarter of the room are kept for the crowds.
        let mut all = Self { is_crowded, most_size: planned + planned / 2, ..Self::default() };
        let (longest, mut points) = (demand.longest, PointBuf::default());
        meter.within(meter.left() / 2, |meter| {
            for anchor in 0..counts.len() {
                if all.is_crowded[anchor] || meter.check_stop().is_err() || all.is_full() {
                    all.is_crowded[anchor] = true;
                    continue;
                }
                let neighbours =
                    &space.within(&space.position(anchor), demand.reach(anchor) + longest, meter);
                points.gather(space.points, neighbours);
                let own = neighbours.partition_point(|&point| (point as usize) < anchor);
                let around = Around { anchor: own, neighbours, points: &points, demand };
                all.is_crowded[anchor] = all.list_around::<B>(&around, meter).is_err();
            }
        });
        all.most_size = 2 * planned;
        all
    }

    /// The choice among them.
    pub fn into_covering(self, problem: Limited) -> Covering {
        drop(self.seen);
        problem.covering(self.sets, &self.radii)
    }

    /// Their memory, in members.
    fn size(&self) -> usize {
        self.sets.entries() + ENTRIES_A_SET * self.seen.len()
    }

    fn is_full(&self) -> bool {
        self.size() > self.most_size
    }

    fn list_around<B: Ball>(&mut self, around: &Around, meter: &mut Meter) -> Result<(), Halt> {
        let before = self.sets.entries();
        if !B::IS_ROUND {
            cubes::list(around, self, meter)?;
        } else if around.demand.is_sized || B::intrinsic_dim(around.points.view()) > 2 {
            smallest::list::<B>(around, self, meter)?;
        } else {
            circles::list::<B>(around, self, meter)?;
        }
        meter.note(ENTRY_WORK * (self.sets.entries() - before));
        Ok(())
    }

    /// Lists a set unless it is listed already.
    fn add(&mut self, members: impl Iterator<Item = u32> + Clone, radius: f64) {
        let mark = members.clone().map(mark_of).fold(0, u128::wrapping_add);
        if members.clone().next().is_some() && self.seen.insert(mark, true) != Some(true) {
            self.sets.push(members);
            self.radii.push(radius);
        }
    }
}
