//! A sample of a group, and the search for the nearest of its points. That is exact in up to eight
//! dimensions, and approximate beyond.

use super::blocks::Blocks;
use crate::geometry::{INDEXED_DIM, KdTree, Nearest, PointBuf, Points, squared_distances};
use crate::util::{Cancelled, Control, parallel, scatter, sort_by_float};

/// Beyond [`INDEXED_DIM`], the neighbours are sought among this many near points. More miss fewer
/// true neighbours, in proportionally more time.
pub(super) const CANDIDATES: usize = 1024;
/// The same for a point outside the sample, which needs only one, and for a first, rough search.
const FEW_CANDIDATES: usize = 192;
/// In many dimensions the points of a tight cluster are the nearest of all around it: they are hubs.
/// So a point's squared distances count for less by this share of its usual one, as in cross-domain
/// similarity local scaling. A higher share keeps wide clusters together beside tight ones, and
/// makes hubs of stray points.
const DISCOUNT: f64 = 2.0 / 3.0;
/// The points of one task. Fewer are not worth a second thread.
const PARALLEL_POINTS: usize = 512;
/// In units of the group's radius. It keeps the logarithms finite.
const LEAST_DISTANCE: f64 = 1e-150;

/// The nearest point of the sample, by its position there.
#[derive(Clone, Copy, Default)]
pub(super) struct Leader {
    pub point: u32,
    pub distance: f32,
}

/// The group's points, seen from the first and in units of their radius.
#[derive(Clone, Copy)]
pub(super) struct Frame<'a> {
    pub all: Points<'a>,
    pub radius: f64,
}

impl Frame<'_> {
    fn at(self, point: u32, axis: usize) -> f64 {
        // Halves cannot overflow.
        (0.5 * self.all.at(point as usize, axis) - 0.5 * self.all.at(0, axis)) / self.radius * 2.0
    }
}

/// The distances and positions of each sampled point's neighbours, nearest first, and the leader of
/// each point.
pub(super) type Found = (Vec<(f64, u32)>, Vec<Leader>);

pub(super) struct Sample<'a> {
    frame: Frame<'a>,
    /// A group of more than [`CANDIDATES`] points in many dimensions has them.
    blocks: Option<&'a Blocks>,
    pub points: PointBuf,
    /// The position of each in the group.
    pub drawn: Vec<u32>,
    /// For each point of the group, its position in the sample or `u32::MAX`.
    places: Vec<u32>,
}

enum Search<'a> {
    Tree(&'a KdTree),
    /// Among so many candidates, with a discount for each point of the sample.
    Scan(usize, &'a [f64]),
}

impl<'a> Sample<'a> {
    /// Each point of the group has the same chance, and the choice depends on nothing but its rank.
    pub fn draw(frame: Frame<'a>, blocks: Option<&'a Blocks>, size: usize) -> Self {
        let len = frame.all.len();
        let is_drawn = |&point: &u32| (scatter(point as usize) as usize % len) < size;
        let drawn: Vec<u32> = (0..len as u32).filter(is_drawn).collect();
        let mut places = vec![u32::MAX; len];
        (0..).zip(&drawn).for_each(|(place, &point)| places[point as usize] = place);
        let mut points = PointBuf::default();
        points.resize(frame.all.dim(), drawn.len());
        for axis in 0..frame.all.dim() {
            let column = points.column_mut(axis).iter_mut().zip(&drawn);
            column.for_each(|(value, &point)| *value = frame.at(point, axis));
        }
        Self { frame, blocks, points, drawn, places }
    }

    fn place_of(&self, point: u32) -> Option<u32> {
        Some(self.places[point as usize]).filter(|&place| place != u32::MAX)
    }

    /// Finds `count` neighbours.
    pub fn search(&self, count: usize, control: &Control) -> Result<Found, Cancelled> {
        let points = self.points.view();
        if points.dim() <= INDEXED_DIM {
            return self.pass(count, &Search::Tree(&KdTree::new(points, true)), control);
        }
        let none = vec![0.0; points.len()];
        let (rough, _) = self.pass(count, &Search::Scan(FEW_CANDIDATES, &none), control)?;
        let discount = |list: &[(f64, u32)]| {
            DISCOUNT * list.iter().map(|link| link.0 * link.0).sum::<f64>() / count as f64
        };
        let discounts = Vec::from_iter(rough.chunks(count).map(discount));
        self.pass(count, &Search::Scan(CANDIDATES, &discounts), control)
    }

    fn pass(&self, count: usize, search: &Search, control: &Control) -> Result<Found, Cancelled> {
        let len = self.places.len();
        let batches = self.blocks.map_or(len.div_ceil(PARALLEL_POINTS), Blocks::batches);
        let of_batch = |batch| control.check().map(|()| self.search_batch(batch, count, search));
        let found = parallel::try_map(0..batches, PARALLEL_POINTS * batches / len, of_batch)?;
        let mut lists = vec![(0.0, 0); self.drawn.len() * count];
        let mut leaders = vec![Leader::default(); len];
        for (batch, (of_batch, led)) in found.into_iter().enumerate() {
            let members = self.members(batch);
            members.iter().zip(led).for_each(|(&point, leader)| leaders[point as usize] = leader);
            let places = members.iter().filter_map(|&point| self.place_of(point));
            for (place, list) in places.zip(of_batch.chunks(count)) {
                lists[place as usize * count..][..count].copy_from_slice(list);
            }
        }
        Ok((lists, leaders))
    }

    fn members(&self, batch: usize) -> Vec<u32> {
        let run = (batch * PARALLEL_POINTS) as u32..self.places.len() as u32;
        match self.blocks {
            Some(blocks) => blocks.members(batch).collect(),
            None => run.take(PARALLEL_POINTS).collect(),
        }
    }

    fn search_batch(&self, batch: usize, count: usize, search: &Search) -> Found {
        let members = self.members(batch);
        let candidates: Vec<u32> = match (search, self.blocks) {
            (Search::Tree(_), _) => Vec::new(),
            (Search::Scan(..), None) => (0..self.drawn.len() as u32).collect(),
            (Search::Scan(wanted, _), Some(blocks)) => {
                let own = members.iter().filter_map(|&point| self.place_of(point)).count();
                let near = blocks.around(batch).filter_map(|point| self.place_of(point));
                near.take(wanted + own).collect()
            }
        };
        let gathered = self.points.view().gathered(&candidates);
        let few = candidates.len().min(FEW_CANDIDATES + members.len());
        let (mut lists, mut leaders) = (Vec::new(), Vec::new());
        let (mut center, mut squares, mut found) = (Vec::new(), Vec::new(), Vec::new());
        // A point of the sample also finds itself.
        let (mut several, mut one) = (Nearest::new(count + 1), Nearest::new(1));
        for &point in &members {
            center.clear();
            center.extend((0..self.frame.all.dim()).map(|axis| self.frame.at(point, axis)));
            let place = self.place_of(point);
            let (nearest, seen) =
                if place.is_some() { (&mut several, candidates.len()) } else { (&mut one, few) };
            nearest.clear();
            found.clear();
            match search {
                Search::Tree(tree) => {
                    tree.nearest(&center, nearest);
                    found.extend_from_slice(nearest.found());
                }
                Search::Scan(_, discounts) => {
                    squared_distances(gathered.view().slice(0..seen), &center, &mut squares);
                    for ((at, &square), &other) in (0..).zip(&squares).zip(&candidates) {
                        nearest.offer(square - discounts[other as usize], at);
                    }
                    let chosen = nearest.found().iter().map(|entry| entry.1 as usize);
                    found.extend(chosen.map(|at| (squares[at], candidates[at])));
                    sort_by_float(&mut found, |entry| entry.0);
                }
            }
            let Some(place) = place else {
                leaders.push(Leader { point: found[0].1, distance: found[0].0.sqrt() as f32 });
                continue;
            };
            leaders.push(Leader { point: place, distance: 0.0 });
            let others = found.iter().filter(|entry| entry.1 != place).take(count);
            lists.extend(others.map(|&(square, other)| (square.sqrt().max(LEAST_DISTANCE), other)));
        }
        (lists, leaders)
    }
}
