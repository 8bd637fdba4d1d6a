//! Branch and reduce for the fewest sets that cover up to 128 points. If it finishes, its cover is optimal.
//!
//! A set is two words of bits, so the rules of presolve are cheap enough to run at every node. They settle most
//! small groups of zones without any branching. The bound is a packing: points of which no two share a set.

use fearless_simd::{mask64x8, prelude::*, u64x8};

use crate::util::bits::{Bits, ones};
use crate::util::simd::{self, dispatch};
use crate::util::{Budget, Stop};

pub(crate) const MOST_POINTS: usize = Bits::BITS as usize;
/// The work after which it should give way to branch and price, about 0.3 ms. More settles more groups of evenly
/// spread points, and delays those that need the bound of the linear relaxation.
pub(crate) const MOST_WORK: u64 = 3_000_000;

/// The work of a round of presolve, without the tests for inclusion.
const ROUND_WORK: usize = 1500;
const SET_WORK: usize = 250;
/// A set is compared with this many others between two branches. More mispredict less, and stop later.
const BLOCK: usize = 32;

struct Search<'a, 'm> {
    /// For each open point: the union of its sets, and their intersection.
    neighbours: [Bits; MOST_POINTS],
    companions: [Bits; MOST_POINTS],
    /// The sets by falling size, and the two words of the points that each kept one lacks.
    sorted: Vec<Bits>,
    lacking: Vec<[[u64; BLOCK]; 2]>,
    budget: &'a mut Budget<'m>,
}

/// The fewest of some sets that hold all their points.
pub(crate) fn fewest(sets: Vec<Bits>, budget: &mut Budget) -> Result<Vec<Bits>, Stop> {
    let points = sets.iter().fold(0, |all, set| all | set);
    let mut search = Search {
        neighbours: [0; MOST_POINTS],
        companions: [0; MOST_POINTS],
        sorted: Vec::new(),
        lacking: Vec::new(),
        budget,
    };
    Ok(search.cover(sets, points, MOST_POINTS + 1)?.expect("no point needs more than one set"))
}

impl Search<'_, '_> {
    /// The least cover of the `open` points, if it has fewer sets than `limit`.
    fn cover(
        &mut self,
        mut sets: Vec<Bits>,
        mut open: Bits,
        limit: usize,
    ) -> Result<Option<Vec<Bits>>, Stop> {
        let mut chosen = Vec::with_capacity(open.count_ones() as usize);
        loop {
            self.budget.charge(ROUND_WORK + SET_WORK * sets.len())?;
            self.drop_sets(&mut sets, open);
            let left = self.drop_points(&sets, open, &mut chosen);
            if std::mem::replace(&mut open, left) == left || open == 0 {
                break;
            }
        }
        let components = self.components(open);
        let mut least = chosen.len() + components.iter().map(|part| part.bound).sum::<usize>();
        for component in components {
            if least >= limit {
                return Ok(None);
            }
            least -= component.bound;
            let Some(own) = self.branch(&sets, component, limit - least)? else { return Ok(None) };
            least += own.len();
            chosen.extend(own);
        }
        Ok((least < limit).then_some(chosen))
    }

    /// Tries each set of one point, the largest first.
    fn branch(
        &mut self,
        sets: &[Bits],
        Component { points, bound, loneliest }: Component,
        mut limit: usize,
    ) -> Result<Option<Vec<Bits>>, Stop> {
        let mut best = None;
        let own = Vec::from_iter(sets.iter().copied().filter(|set| set & points != 0));
        for &set in sets.iter().filter(|&set| set >> loneliest & 1 == 1) {
            if let Some(mut cover) = self.cover(own.clone(), points & !set, limit - 1)? {
                cover.push(set);
                limit = cover.len();
                best = Some(cover);
            }
            if limit <= bound {
                break;
            }
        }
        Ok(best)
    }

    /// Drops each set whose open points all lie in another, and sorts the rest by falling size.
    fn drop_sets(&mut self, sets: &mut Vec<Bits>, open: Bits) {
        dispatch!(simd::active().level(), simd => self.drop_sets_on(simd, sets, open));
    }

    #[inline(always)]
    fn drop_sets_on<S: Simd>(&mut self, simd: S, sets: &mut Vec<Bits>, open: Bits) {
        self.sort(sets, open);
        sets.clear();
        self.lacking.clear();
        for &set in &self.sorted {
            let own = [(set & open) as u64, ((set & open) >> 64) as u64];
            let mut is_included = false;
            for [low, high] in &self.lacking {
                let mut found = mask64x8::splat(simd, false);
                for (low, high) in low.as_chunks::<8>().0.iter().zip(high.as_chunks::<8>().0) {
                    found |= (u64x8::from_slice(simd, low) & own[0]
                        | u64x8::from_slice(simd, high) & own[1])
                        .simd_eq(0);
                }
                is_included = found.any_true();
                if is_included {
                    break;
                }
            }
            if !is_included {
                self.lacking.resize(sets.len() / BLOCK + 1, [[u64::MAX; BLOCK]; 2]);
                let [low, high] = &mut self.lacking[sets.len() / BLOCK];
                (low[sets.len() % BLOCK], high[sets.len() % BLOCK]) = (!own[0], !own[1]);
                sets.push(set);
            }
        }
        self.budget.note(self.sorted.len() * sets.len());
    }

    /// A counting sort of the sets that have an open point.
    #[inline(always)]
    fn sort(&mut self, sets: &[Bits], open: Bits) {
        let size = |set: Bits| (set & open).count_ones() as usize;
        let mut starts = [0u32; MOST_POINTS + 1];
        let mut largest = 0;
        for &set in sets {
            starts[size(set)] += 1;
            largest = largest.max(size(set));
        }
        let mut start = 0;
        for count in starts[..=largest].iter_mut().rev() {
            start += std::mem::replace(count, start);
        }
        let useful = starts[0] as usize;
        self.sorted.resize(sets.len(), 0);
        for &set in sets {
            self.sorted[starts[size(set)] as usize] = set;
            starts[size(set)] += 1;
        }
        self.sorted.truncate(useful);
    }

    /// Chooses each set that is the only one for some point, and drops each point that is covered whenever
    /// another is. Returns the points that are left.
    fn drop_points(&mut self, sets: &[Bits], open: Bits, chosen: &mut Vec<Bits>) -> Bits {
        for point in ones(open) {
            (self.neighbours[point], self.companions[point]) = (0, Bits::MAX);
        }
        for &set in sets {
            for point in ones(set & open) {
                self.neighbours[point] |= set;
                self.companions[point] &= set;
            }
        }
        let mut left = open;
        for point in ones(open) {
            let companions = self.companions[point];
            let is_open = left >> point & 1 == 1;
            if is_open && companions == self.neighbours[point] {
                chosen.push(companions);
                left &= !companions;
            } else if is_open {
                left &= !companions | 1 << point;
            }
        }
        left
    }

    /// The connected components of the open points.
    fn components(&self, mut open: Bits) -> Vec<Component> {
        let mut components = Vec::new();
        while open != 0 {
            let mut points = open & open.wrapping_neg();
            let mut fresh = points;
            while fresh != 0 {
                fresh = ones(fresh).fold(0, |all, at| all | self.neighbours[at]) & open & !points;
                points |= fresh;
            }
            open &= !points;
            components.push(self.pack(points));
        }
        components
    }

    /// A greedy packing: the point of the fewest free neighbours goes first.
    fn pack(&self, points: Bits) -> Component {
        let mut component = Component { points, bound: 0, loneliest: 0 };
        let mut free = points;
        while let Some(point) =
            ones(free).min_by_key(|&at| (self.neighbours[at] & free).count_ones())
        {
            if free == points {
                component.loneliest = point;
            }
            component.bound += 1;
            free &= !self.neighbours[point];
        }
        component
    }
}

#[derive(Clone, Copy)]
struct Component {
    points: Bits,
    /// No cover has fewer sets.
    bound: usize,
    /// The point of the fewest neighbours.
    loneliest: usize,
}
