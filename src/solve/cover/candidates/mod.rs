//! The balls worth choosing under a limit on the radius, each as the set of points that it holds.
//!
//! They are listed around one point after another, from those within twice the radius of it. Where
//! a point has too many such neighbours, only some balls near it are listed.

mod circles;
mod cubes;
mod net;
mod smallest;
mod space;

use hashbrown::HashMap;

pub(super) use self::net::Net;
pub(in crate::solve) use self::space::Space;
use super::choice::{ENTRY_WORK, Lists};
use crate::geometry::{Ball, Halt, Meter, PointBuf};

/// A point with more neighbours than this is in a crowd.
const CROWD: usize = 1000;
/// Where not all balls can be listed, those of points with up to this many neighbours still are.
const FEW_NEIGHBOURS: usize = 48;
/// All sets together may have this many members, and so many more for each point.
const MOST_ENTRIES: usize = 12_000_000;
const ENTRIES_A_POINT: usize = 16;
/// In a crowd, centres are taken at least this part of the radius apart. So many balls then hold
/// each point in the plane, for each unit of the square of that part's inverse.
const FINEST_SPACING: f64 = 1.0 / 8.0;
const OVERLAP: f64 = 2.0;
/// In many dimensions a ball is grown from a point by trying this many of its nearest neighbours.
const GROWTH_TRIES: usize = 64;

/// What the balls must be.
#[derive(Clone, Copy)]
pub(super) struct Demand<'a> {
    pub radius: f64,
    /// For each point, how far a centre may be from it. Empty if that is the radius for all.
    pub reaches: &'a [f64],
    longest: f64,
    /// Whether a smaller ball is cheaper.
    pub is_sized: bool,
}

impl<'a> Demand<'a> {
    pub fn new(radius: f64, reaches: &'a [f64], is_sized: bool) -> Self {
        Self { radius, reaches, longest: reaches.iter().copied().fold(radius, f64::max), is_sized }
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
pub(super) struct Candidates {
    pub sets: Lists,
    /// The radius of each, where a smaller ball is cheaper.
    pub radii: Vec<f64>,
    /// The points whose balls are not all listed. If there is none, the list has an optimal cover.
    pub is_crowded: Vec<bool>,
    /// The sets that have been seen, by their marks, and whether each is listed.
    seen: HashMap<u128, bool>,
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
pub(super) fn neighbour_counts<B: Ball>(
    space: &Space<B>,
    demand: Demand,
    meter: &mut Meter,
) -> Vec<usize> {
    // Counting a crowd is dear, and of many points a smaller one is already too much.
    let len = space.points.len();
    let most = (24 * (MOST_ENTRIES / len + ENTRIES_A_POINT)).isqrt() * 4;
    let (length, most) = (2.0 * demand.longest, most.clamp(FEW_NEIGHBOURS + 1, CROWD));
    let count =
        |point| match meter.check_stop().map(|()| space.count_within(point, length, most, meter)) {
            Ok(count) if count < most => count,
            Ok(_) | Err(Halt) => CROWD,
        };
    (0..len).map(count).collect()
}

/// About how many members the sets around a point have, given its neighbours. It was measured in
/// the plane.
pub(super) fn likely_entries<B: Ball>(space: &Space<B>, demand: Demand, neighbours: usize) -> f64 {
    let dim = B::intrinsic_dim(space.points) as i32;
    let is_swept = demand.suits_reaches(space);
    let (power, divisor) = if is_swept { (dim.max(2), 24.0) } else { (dim.max(2) + 1, 200.0) };
    let count = neighbours as f64;
    libm::pow(count, power.into()).min(count * 2f64.powi(neighbours as i32)) / divisor
}

/// The most neighbours that a point may have for all its balls to be listed.
pub(super) fn most_neighbours<B: Ball>(
    space: &Space<B>,
    demand: Demand,
    counts: &[usize],
) -> usize {
    let mut room = (MOST_ENTRIES + ENTRIES_A_POINT * counts.len()) as f64;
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
    /// `counts` are those of [`neighbour_counts`].
    pub fn list<B: Ball>(
        space: &Space<B>,
        demand: Demand,
        counts: &[usize],
        meter: &mut Meter,
    ) -> Self {
        let most = most_neighbours(space, demand, counts);
        let is_crowded = counts.iter().map(|&count| count > most).collect();
        let mut all = Self { is_crowded, ..Self::default() };
        let (longest, mut points) = (demand.longest, PointBuf::default());
        let room = 2 * (MOST_ENTRIES + ENTRIES_A_POINT * counts.len());
        // Half the work is kept for the crowds.
        meter.within(meter.left() / 2, |meter| {
            for anchor in 0..counts.len() {
                if all.is_crowded[anchor]
                    || meter.check_stop().is_err()
                    || all.sets.entries() > room
                {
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
        if all.is_crowded.contains(&true) {
            all.list_in_crowds(space, demand, meter);
        }
        all.seen = HashMap::new();
        all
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

    /// Lists the balls at some well-spread points of the crowds, and one for each point that is then
    /// in none.
    fn list_in_crowds<B: Ball>(&mut self, space: &Space<B>, demand: Demand, meter: &mut Meter) {
        let len = space.points.len();
        let crowded = self.is_crowded.iter().filter(|&&is_crowded| is_crowded).count();
        let room = (MOST_ENTRIES + ENTRIES_A_POINT * len) / 2;
        let fine =
            demand.radius * (OVERLAP * crowded as f64 / room as f64).sqrt().max(FINEST_SPACING);
        let (mut is_served, mut is_held) = (vec![false; len], vec![false; len]);
        (0..self.sets.len() as u32)
            .flat_map(|set| self.sets.items(set))
            .for_each(|point| is_held[point] = true);
        let limit = self.sets.entries() + 2 * room;
        for site in 0..len {
            let is_wanted =
                self.is_crowded[site] && !is_served[site] && self.sets.entries() < limit;
            if !is_wanted && is_held[site] {
                continue;
            }
            if meter.check_stop().is_ok() {
                let position = space.position(site);
                space.each_within(&position, fine, meter, |point, _| is_served[point] = true);
                let mut centers = vec![position];
                if B::intrinsic_dim(space.points) > 2 {
                    centers.push(grown_from(space, site, demand.radius, meter));
                }
                for center in centers {
                    self.list_at(space, demand, &center, meter)
                        .iter()
                        .for_each(|&point| is_held[point as usize] = true);
                }
            }
            if demand.is_sized || !is_held[site] {
                self.add([site as u32].into_iter(), demand.radius - demand.reach(site));
            }
        }
    }

    /// Lists the ball at a centre, and where that pays smaller ones too. Returns its points.
    fn list_at<B: Ball>(
        &mut self,
        space: &Space<B>,
        demand: Demand,
        center: &[f64],
        meter: &mut Meter,
    ) -> Vec<u32> {
        /// The radii of those, as parts of the largest.
        const PARTS: [f64; 3] = [1.0, 0.5, 0.25];
        let mut near = Vec::new();
        space.each_within(center, demand.longest, meter, |point, chord| {
            near.push((point as u32, B::arc(chord) + demand.radius - demand.reach(point)));
        });
        near.sort_unstable_by_key(|&(point, _)| point);
        meter.note(super::work::sort(near.len(), 0));
        let within = |radius: f64| near.iter().filter(move |(_, needed)| *needed <= radius);
        for part in &PARTS[..if demand.is_sized { PARTS.len() } else { 1 }] {
            let radius =
                within(part * demand.radius).map(|&(_, needed)| needed).fold(0.0, f64::max);
            self.add(within(part * demand.radius).map(|&(point, _)| point), radius);
        }
        within(demand.radius).map(|&(point, _)| point).collect()
    }
}

/// The centre of a ball that takes in a point's nearest neighbours for as long as it stays small
/// enough. In many dimensions it holds far more than one at the point itself.
fn grown_from<B: Ball>(space: &Space<B>, site: usize, radius: f64, meter: &mut Meter) -> Vec<f64> {
    let mut near = Vec::new();
    space.each_within(&space.position(site), 2.0 * radius, meter, |point, chord| {
        near.push((chord, point))
    });
    near.sort_unstable_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
    meter.note(super::work::sort(near.len(), space.points.dim()));
    let (mut ball, mut tries) = (B::at(space.points, site), 0);
    for (_, point) in near {
        if tries < GROWTH_TRIES && !ball.covers(space.points, point) {
            let mut grown = ball.clone();
            grown.absorb(space.points, point);
            meter.note(2 * grown.work());
            tries += 1;
            if grown.cost() <= radius {
                ball = grown;
            }
        }
    }
    ball.position()
}
