//! Agglomerative clustering of cells on the graph. A [`Rule`] says which two parts are joined next,
//! and may refuse a join.

use std::collections::BinaryHeap;

use super::graph::{Graph, count_of, renumbered};
use super::rows::Vector;
use crate::solve::group::members;
use crate::util::{Abort, Control, Ordered, UnionFind};

/// Two parts stay apart without a new test while this share of the links between them has been
/// refused. A higher share corrects more chance refusals, and lets a large part swallow more of the
/// clusters around it.
const REFUSED_SHARE: f64 = 0.1;
/// Two parts are also tested again once the smaller has grown by this factor since a refusal: a
/// valley between two fragments of a cluster may be none between its halves. A lower factor acts as
/// a higher [`REFUSED_SHARE`] does.
const REGROWTH: u32 = 4;

/// Room for so many cuts spares most cells a second allocation.
const USUAL_CUTS: usize = 8;

/// The narrowness of a border counts up to this, which a gap also gets. A higher value parts small,
/// clear clusters before larger ones that touch.
const NARROWEST: f64 = 8.0;
/// Any border counts as this narrow, so that sizes still order the wide ones.
const WIDEST: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) struct Join {
    pub parts: [u32; 2],
    /// The gain of splitting here: 1 less the normalised cut between the two parts.
    pub gain: f64,
    /// The score of splitting here: the [`Part::distinctness`] of the two.
    pub score: f64,
}

/// All links from one part to another.
#[derive(Clone, Copy, Default)]
pub(super) struct Cut {
    other: u32,
    pub strength: f64,
    /// The same, where each link counts by the densities at its ends.
    pull: f64,
    /// The strength of those that were refused, and the most points that a smaller part had then.
    refused: f64,
    refused_size: u32,
    /// The length of the shortest.
    pub gap: f64,
}

impl Cut {
    fn add(&mut self, more: &Self) {
        self.strength += more.strength;
        self.pull += more.pull;
        self.refused += more.refused;
        self.refused_size = self.refused_size.max(more.refused_size);
        self.gap = self.gap.min(more.gap);
    }

    fn is_open(&self, small: &Part) -> bool {
        self.refused <= REFUSED_SHARE * self.strength
            || small.points.len() as u32 >= REGROWTH * self.refused_size
    }
}

#[derive(Default)]
pub(super) struct Part {
    /// Its points of the sample, in the order in which they were joined.
    pub points: Vec<u32>,
    /// The weight of all its rows.
    pub weight: f64,
    /// The sum of the squared distances of its points from their mean.
    pub squares: f64,
    mean: Vector,
    /// The strength of all links of its points, and the same by their densities.
    pub volume: f64,
    dense_volume: f64,
    /// They lead to parts that may since have been joined.
    cuts: Vec<Cut>,
}

impl Part {
    /// How strongly two parts are linked for their sizes. Dense points count more, so that sparse
    /// ones are shared out last.
    pub fn affinity(&self, other: &Self, cut: &Cut) -> f64 {
        cut.pull / self.dense_volume / other.dense_volume
    }

    /// What a join with a part of more points loses. It grows with this one's size, the narrowness of
    /// their border, and the gap in radii of the larger one.
    pub fn distinctness(&self, large: &Self, cut: &Cut, graph: &Graph) -> f64 {
        let size = self.points.len() as f64;
        let narrowness = narrowness(self.points.len(), graph.dim, cut.strength);
        let scale = graph.scales[large.points[0] as usize];
        let radius = (large.squares / large.points.len() as f64).sqrt() + scale;
        size * narrowness.clamp(WIDEST, NARROWEST) * (1.0 + cut.gap / radius)
    }

    fn add(&mut self, mut other: Self) {
        let (own, more) = (self.points.len() as f64, other.points.len() as f64);
        let share = more / (own + more);
        self.squares += other.squares;
        for (mean, to) in self.mean.iter_mut().zip(other.mean) {
            self.squares += own * share * (to - *mean).powi(2);
            *mean += share * (to - *mean);
        }
        self.weight += other.weight;
        self.volume += other.volume;
        self.dense_volume += other.dense_volume;
        self.points.append(&mut other.points);
        self.cuts.append(&mut other.cuts);
    }
}

/// Which of two parts holds a point, if any.
pub(super) type PartOf<'a> = &'a mut dyn FnMut(usize) -> Option<usize>;

pub(super) trait Rule {
    /// The highest goes first. Without one the parts are not joined. The first has fewer points.
    fn priority(&self, parts: [&Part; 2], cut: &Cut) -> Option<f64>;

    /// Asked when a join's turn has come.
    fn refuses(&mut self, _parts: [&Part; 2], _part_of: PartOf) -> bool {
        false
    }
}

impl<F: Fn([&Part; 2], &Cut) -> Option<f64>> Rule for F {
    fn priority(&self, parts: [&Part; 2], cut: &Cut) -> Option<f64> {
        self(parts, cut)
    }
}

/// The first parts are the cells, and each join adds one.
pub(super) struct Joining<'a> {
    graph: &'a Graph,
    /// For each point of the sample.
    cell_of: &'a [u32],
    control: &'a Control<'a>,
    /// The root of each set is the part that now holds it.
    holders: UnionFind,
    parts: Vec<Part>,
    pub joins: Vec<Join>,
}

/// A possible join: its priority, minus the gap, and the two parts.
type Offer = (Ordered, Ordered, [u32; 2]);

impl<'a> Joining<'a> {
    /// `weights` has those of all rows that each point stands for.
    pub fn new(
        graph: &'a Graph,
        weights: &[f64],
        cell_of: &'a [u32],
        control: &'a Control,
    ) -> Self {
        let densities = &graph.densities;
        let cells = members(cell_of, count_of(cell_of));
        let mut places = vec![0; cells.len()];
        let part = |points: Vec<u32>| {
            let mut part = Part { cuts: Vec::with_capacity(USUAL_CUTS), ..Part::default() };
            for point in points.iter().map(|&point| point as usize) {
                part.weight += weights[point];
                part.volume += graph.volumes[point];
                part.dense_volume += graph.volumes[point] * densities[point];
                for link in graph.own_links(point) {
                    let other = cell_of[link.other];
                    if other != cell_of[point] {
                        let pull = link.strength * (densities[point] * densities[link.other]);
                        let (strength, gap) = (link.strength, link.length);
                        let cut = Cut { other, strength, pull, gap, ..Cut::default() };
                        add_cut(&mut part.cuts, cut, &mut places);
                    }
                }
            }
            part.mean = graph.neighbours.points.mean(&points);
            part.squares = graph.neighbours.points.squares(&points, &part.mean).iter().sum();
            Part { points, ..part }
        };
        let mut parts = Vec::with_capacity(2 * cells.len());
        parts.extend(cells.into_iter().map(part));
        // A link is in the list of only one of its ends.
        let own_cuts = Vec::from_iter(parts.iter().map(|part| part.cuts.len()));
        for (cell, count) in own_cuts.into_iter().enumerate() {
            for at in 0..count {
                let cut = parts[cell].cuts[at];
                parts[cut.other as usize].cuts.push(Cut { other: cell as u32, ..cut });
            }
        }
        let holders = UnionFind::new(2 * parts.len());
        Self { graph, cell_of, control, holders, parts, joins: Vec::new() }
    }

    /// Each pair of cells with a link between them. This and [`Self::bridge`] are for the time
    /// before the first join.
    pub fn linked_cells(&self) -> impl Iterator<Item = [u32; 2]> {
        let cells = (0..).zip(&self.parts);
        cells.flat_map(|(cell, part)| part.cuts.iter().map(move |cut| [cell, cut.other]))
    }

    /// Lets two cells be joined that have no link.
    pub fn bridge(&mut self, [a, b]: [u32; 2], gap: f64) {
        for (own, other) in [(a, b), (b, a)] {
            self.parts[own as usize].cuts.push(Cut { other, gap, ..Cut::default() });
        }
    }

    /// For each point of the sample, the number of its part among those that are left.
    pub fn labels(&mut self) -> Vec<u32> {
        renumbered(self.cell_of.iter().map(|&cell| self.holders.find(cell as usize) as u32))
    }

    /// Joins parts by a rule, until it allows no more or only `left` parts remain.
    pub fn run(&mut self, left: usize, rule: &mut dyn Rule) -> Result<(), Abort> {
        let mut offers = BinaryHeap::new();
        let mut places = vec![0; 2 * (self.parts.len() - self.joins.len())];
        for part in 0..self.parts.len() {
            self.add_offers(part, rule, &mut places, &mut offers);
        }
        while self.parts.len() - 2 * self.joins.len() > left {
            let Some((.., pair)) = offers.pop() else { break };
            let mut pair = pair.map(|part| part as usize);
            if pair.iter().any(|&part| !self.holders.is_root(part)) {
                continue;
            }
            self.control.check()?;
            pair.sort_by_key(|&part| self.parts[part].points.len());
            let part_of = &mut |point: usize| {
                let holder = self.holders.find(self.cell_of[point] as usize);
                pair.iter().position(|&part| part == holder)
            };
            if rule.refuses(pair.map(|part| &self.parts[part]), part_of) {
                self.refuse(pair);
            } else {
                self.join(pair);
                self.add_offers(self.parts.len() - 1, rule, &mut places, &mut offers);
            }
        }
        Ok(())
    }

    fn cuts_between(&mut self, own: usize, other: usize) -> impl Iterator<Item = &mut Cut> {
        let holders = &mut self.holders;
        self.parts[own].cuts.iter_mut().filter(move |cut| holders.find(cut.other as usize) == other)
    }

    /// Brings the cuts of a part up to date, and offers each that leads to an earlier part.
    fn add_offers(
        &mut self,
        part: usize,
        rule: &dyn Rule,
        places: &mut [usize],
        offers: &mut BinaryHeap<Offer>,
    ) {
        let mut cuts = Vec::with_capacity(self.parts[part].cuts.len());
        for cut in std::mem::take(&mut self.parts[part].cuts) {
            let other = self.holders.find(cut.other as usize) as u32;
            if other as usize != part {
                add_cut(&mut cuts, Cut { other, ..cut }, places);
            }
        }
        for cut in cuts.iter().filter(|cut| (cut.other as usize) < part) {
            let mut parts = [&self.parts[cut.other as usize], &self.parts[part]];
            parts.sort_by_key(|part| part.points.len());
            if cut.is_open(parts[0])
                && let Some(priority) = rule.priority(parts, cut)
            {
                let pair = [cut.other, part as u32];
                offers.push((Ordered::new(priority), Ordered::new(-cut.gap), pair));
            }
        }
        self.parts[part].cuts = cuts;
    }

    fn refuse(&mut self, [small, large]: [usize; 2]) {
        let size = self.parts[small].points.len() as u32;
        for [own, other] in [[small, large], [large, small]] {
            for cut in self.cuts_between(own, other) {
                (cut.refused, cut.refused_size) = (cut.strength, size);
            }
        }
    }

    fn join(&mut self, pair @ [small, large]: [usize; 2]) {
        let mut cut = Cut { gap: f64::INFINITY, ..Cut::default() };
        self.cuts_between(small, large).for_each(|more| cut.add(more));
        let [small, mut large] = pair.map(|part| std::mem::take(&mut self.parts[part]));
        let gain = 1.0 - cut.strength / small.volume - cut.strength / large.volume;
        let score = small.distinctness(&large, &cut, self.graph);
        self.joins.push(Join { parts: pair.map(|part| part as u32), gain, score });
        pair.iter().for_each(|&part| self.holders.attach(part, self.parts.len()));
        large.add(small);
        self.parts.push(large);
    }
}

/// The logarithm of how many times weaker a border is than the cross-section of a round part with so
/// many points.
pub(super) fn narrowness(points: usize, dim: f64, strength: f64) -> f64 {
    (1.0 - 1.0 / dim) * libm::log(points as f64) - libm::log(strength)
}

/// Adds a cut to the one with the same end, or else appends it. `places` remembers where in the
/// list each end was last put, and needs no clearing.
fn add_cut(cuts: &mut Vec<Cut>, cut: Cut, places: &mut [usize]) {
    let place = &mut places[cut.other as usize];
    match cuts.get_mut(*place).filter(|same| same.other == cut.other) {
        Some(same) => same.add(&cut),
        None => {
            *place = cuts.len();
            cuts.push(cut);
        }
    }
}
