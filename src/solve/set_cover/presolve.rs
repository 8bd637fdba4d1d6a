//! Makes a covering smaller without losing its optimum, and parts it where nothing ties it together.

use super::instance::{ABSENT, Covering, Excerpt};
use crate::util::{Halt, Meter};

/// Another round follows while the last has taken out this part of the entries.
const LEAST_SHRINKAGE: f64 = 0.02;

pub(crate) struct Reduced {
    /// The sets that some optimal choice has.
    pub forced: Vec<u32>,
    /// Smallest first.
    pub parts: Vec<Excerpt>,
}

/// The sets and points that a round has taken out.
struct Dropped {
    sets: Vec<bool>,
    points: Vec<bool>,
    forced: Vec<u32>,
}

fn kept(dropped: &[bool]) -> Vec<u32> {
    (0..).zip(dropped).filter(|(_, dropped)| !**dropped).map(|(number, _)| number).collect()
}

impl Dropped {
    /// Drops each set that cannot pay, or that lies in another of no higher cost.
    fn drop_sets(&mut self, covering: &Covering, meter: &mut Meter) -> Result<(), Halt> {
        let Covering { sets, costs, weights, terms, .. } = covering;
        if terms.price > 0.0 {
            for (set, dropped) in (0..).zip(&mut self.sets) {
                *dropped =
                    sets.items(set).map(|point| weights[point]).sum::<f64>() <= costs[set as usize];
            }
        }
        let holders = sets.transposed(covering.points());
        sets.each_inclusion(&holders, &mut self.sets, meter, |inner, outer, dropped| {
            dropped[inner] = costs[outer] <= costs[inner];
            dropped[inner]
        })
    }

    /// Where all points must be covered: takes each set that alone has a point, and drops each
    /// point that is covered whenever another is, as the inner points of a dense place are.
    fn drop_points(&mut self, covering: &Covering, meter: &mut Meter) -> Result<(), Halt> {
        let holders = covering.sets.transposed(covering.points());
        for point in 0..covering.points() {
            if let &[only] = holders.get(point)
                && !self.points[point]
            {
                self.forced.push(only);
                covering.sets.items(only).for_each(|covered| self.points[covered] = true);
            }
        }
        holders.each_inclusion(&covering.sets, &mut self.points, meter, |_, outer, dropped| {
            dropped[outer] = true;
            false
        })
    }
}

/// It goes as far as `meter` allows.
pub(crate) fn reduce(whole: &Covering, meter: &mut Meter) -> Reduced {
    let (mut forced, mut numbers) = (Vec::new(), vec![ABSENT; whole.points()]);
    let mut rest: Option<Excerpt> = None;
    // Smallest balls of different costs hardly ever dominate each other.
    let is_even = whole.costs.iter().all(|&cost| cost == whole.costs[0]);
    let mut idle_rounds = 0;
    for round in 0.. {
        let covering = rest.as_ref().map_or(whole, |rest| &rest.covering);
        let (sets, points) = (vec![false; covering.sets.len()], vec![false; covering.points()]);
        let mut dropped = Dropped { sets, points, forced: Vec::new() };
        let outcome = match round % 2 {
            0 if is_even => dropped.drop_sets(covering, meter),
            1 if is_even && whole.terms.must_cover_all() => dropped.drop_points(covering, meter),
            _ => break,
        };
        let mut next =
            covering.excerpt_with(&kept(&dropped.sets), &kept(&dropped.points), &mut numbers);
        let entries = |covering: &Covering| covering.sets.entries() as f64;
        let is_idle = entries(&next.covering) >= (1.0 - LEAST_SHRINKAGE) * entries(covering);
        if let Some(rest) = &rest {
            next.sets = rest.in_whole(&next.sets).collect();
            dropped.forced = rest.in_whole(&dropped.forced).collect();
        }
        forced.extend(dropped.forced);
        rest = Some(next);
        idle_rounds = if is_idle { idle_rounds + 1 } else { 0 };
        if outcome.is_err() || idle_rounds == 2 {
            break;
        }
    }
    let mut parts = components(rest.as_ref().map_or(whole, |rest| &rest.covering), &mut numbers);
    if let Some(rest) = &rest {
        parts.iter_mut().for_each(|part| part.sets = rest.in_whole(&part.sets).collect());
    }
    parts.sort_by_key(|part| part.covering.sets.entries());
    Reduced { forced, parts }
}

/// The parts that share no set, or one part if a limit ties them together.
fn components(covering: &Covering, numbers: &mut [u32]) -> Vec<Excerpt> {
    let mut above: Vec<u32> = (0..covering.points() as u32).collect();
    if !covering.terms.is_separable() {
        return vec![covering.excerpt_with(&covering.all_sets(), &above, numbers)];
    }
    let mut top = |mut point: u32, joined: Option<u32>| {
        while above[point as usize] != point {
            above[point as usize] = above[above[point as usize] as usize];
            point = above[point as usize];
        }
        above[point as usize] = joined.unwrap_or(point);
        point
    };
    for set in 0..covering.sets.len() {
        let members = covering.sets.get(set);
        let first = top(members[0], None);
        for &point in &members[1..] {
            top(point, Some(first));
        }
    }
    let tops: Vec<u32> = (0..covering.points() as u32).map(|point| top(point, None)).collect();
    let top_of_set = |&set: &u32| tops[covering.sets.get(set as usize)[0] as usize];
    let (mut sets, mut points) = (covering.all_sets(), Vec::from_iter(0..covering.points() as u32));
    sets.sort_by_key(top_of_set);
    points.sort_by_key(|&point| tops[point as usize]);
    let mut groups = points.chunk_by(|&a, &b| tops[a as usize] == tops[b as usize]);
    let part = |sets: &[u32]| {
        let points = groups.find(|points| tops[points[0] as usize] == top_of_set(&sets[0]))?;
        Some(covering.excerpt_with(sets, points, numbers))
    };
    sets.chunk_by(|a, b| top_of_set(a) == top_of_set(b)).filter_map(part).collect()
}
