//! The chosen sets of a local search, and what a swap would change. Each operation reads one set.

use crate::solve::set_cover::instance::Instance;
use crate::util::hash;

/// A list from which any item is removed in constant time.
pub(super) struct Members {
    pub items: Vec<u32>,
    places: Vec<u32>,
}

impl Members {
    const ABSENT: u32 = u32::MAX;

    fn new(possible: usize) -> Self {
        Self { items: Vec::new(), places: vec![Self::ABSENT; possible] }
    }

    pub fn has(&self, item: u32) -> bool {
        self.places[item as usize] != Self::ABSENT
    }

    fn insert(&mut self, item: u32) {
        self.places[item as usize] = self.items.len() as u32;
        self.items.push(item);
    }

    fn remove(&mut self, item: u32) {
        let place = std::mem::replace(&mut self.places[item as usize], Self::ABSENT);
        self.items.swap_remove(place as usize);
        if let Some(&moved) = self.items.get(place as usize) {
            self.places[moved as usize] = place;
        }
    }
}

#[derive(Clone, Copy)]
struct Point {
    weight: f64,
    /// How many chosen sets have it, and the exclusive or of their numbers.
    count: u32,
    holders: u32,
}

/// What a set would bring.
pub(super) struct Trial {
    /// The weight that it would newly cover.
    pub gain: f64,
    /// The set that could then leave with the least loss of weight, and that loss.
    pub leaving: u32,
    pub loss: f64,
}

pub(super) struct Selection<'a> {
    instance: &'a Instance,
    points: Vec<Point>,
    pub chosen: Members,
    pub uncovered: Members,
    pub uncovered_weight: f64,
    /// For each set, the weight that only it covers.
    pub losses: Vec<f64>,
    /// Scratch memory: for each set, the part of its loss that a trial would cover.
    shared: Vec<f64>,
    touched: Vec<u32>,
    draws: usize,
}

impl<'a> Selection<'a> {
    /// The search goes by these `weights` of the points, which must be whole numbers.
    pub fn new(instance: &'a Instance, weights: &[f64], sets: &[u32]) -> Self {
        let mut selection = Self {
            instance,
            points: weights.iter().map(|&weight| Point { weight, count: 0, holders: 0 }).collect(),
            chosen: Members::new(instance.sets.len()),
            uncovered: Members::new(weights.len()),
            uncovered_weight: weights.iter().sum(),
            losses: vec![0.0; instance.sets.len()],
            // The last two places take the points that no set has, and those that several have.
            shared: vec![0.0; instance.sets.len() + 2],
            touched: Vec::new(),
            draws: 0,
        };
        (0..weights.len() as u32).for_each(|point| selection.uncovered.insert(point));
        sets.iter().for_each(|&set| selection.add(set));
        selection
    }

    /// A number below `count` that stands in for a random one.
    pub fn draw(&mut self, count: usize) -> usize {
        self.draws += 1;
        ((u64::from(hash::scatter(self.draws)) * count as u64) >> 32) as usize
    }

    pub fn add(&mut self, set: u32) {
        self.chosen.insert(set);
        for index in self.instance.sets.items(set) {
            let point = &mut self.points[index];
            if point.count == 0 {
                self.uncovered.remove(index as u32);
                self.uncovered_weight -= point.weight;
                self.losses[set as usize] += point.weight;
            } else if point.count == 1 {
                self.losses[point.holders as usize] -= point.weight;
            }
            point.count += 1;
            point.holders ^= set;
        }
    }

    pub fn remove(&mut self, set: u32) {
        self.chosen.remove(set);
        self.losses[set as usize] = 0.0;
        for index in self.instance.sets.items(set) {
            let point = &mut self.points[index];
            point.count -= 1;
            point.holders ^= set;
            if point.count == 0 {
                self.uncovered.insert(index as u32);
                self.uncovered_weight += point.weight;
            } else if point.count == 1 {
                self.losses[point.holders as usize] += point.weight;
            }
        }
    }

    /// Adds 1 to the weight of an uncovered point.
    pub fn raise(&mut self, point: u32) {
        self.points[point as usize].weight += 1.0;
        self.uncovered_weight += 1.0;
    }

    /// The chosen set of the least loss, among those that may leave.
    pub fn weakest(&self, may_leave: impl Fn(u32) -> bool) -> Option<u32> {
        let free = self.chosen.items.iter().copied().filter(|&set| may_leave(set));
        free.min_by(|&a, &b| self.losses[a as usize].total_cmp(&self.losses[b as usize]))
    }

    /// Tries a set that is not chosen. The one to leave overlaps it, or is `elsewhere`.
    pub fn try_set(&mut self, set: u32, elsewhere: u32, may_leave: impl Fn(u32) -> bool) -> Trial {
        let none = self.losses.len() as u32;
        for index in self.instance.sets.items(set) {
            let Point { weight, count, holders } = self.points[index];
            let place = if count == 1 { holders } else { none + u32::from(count > 1) };
            if self.shared[place as usize] == 0.0 {
                self.touched.push(place);
            }
            self.shared[place as usize] += weight;
        }
        let gain = self.shared[none as usize];
        let mut trial = Trial { gain, leaving: elsewhere, loss: self.losses[elsewhere as usize] };
        for other in self.touched.drain(..) {
            let shared = std::mem::take(&mut self.shared[other as usize]);
            if other < none && self.losses[other as usize] - shared < trial.loss && may_leave(other)
            {
                trial = Trial { gain, leaving: other, loss: self.losses[other as usize] - shared };
            }
        }
        trial
    }
}
