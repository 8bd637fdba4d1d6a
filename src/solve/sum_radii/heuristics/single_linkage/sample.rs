//! Importance sampling, as for a coreset: a weighted sample that does not miss small clusters or
//! far points.
//!
//! Some sites are spread over the points first. A point's probability rises with its distance from
//! its site, and falls with the weight of that site's cell. Its weight in the sample is its own
//! over that probability.

use crate::geometry::{Ball, Owners, Site};
use crate::solve::group::{Group, GroupBuf};
use crate::solve::work;
use crate::util::{Cancelled, Control, sort_by_float};

/// Sites are chosen in up to this many rounds, each of which is a pass over the points. Five rounds
/// give 76 sites, which is more than the 64 balls that a cover can have.
const ROUNDS: usize = 5;
/// Each round draws about this many sites, in proportion to weight times squared distance.
const DRAWN_SITES: usize = 12;
/// It also takes the farthest point of this many of the widest cells, which drawing could miss.
const FAR_SITES: usize = 4;

/// The points that are nearest to one site.
#[derive(Clone, Copy, Default)]
struct Cell {
    weight: f64,
    farthest: u32,
    reach: f64,
}

struct Cells {
    /// Each point's cell, and its distance from the site.
    owners: Owners,
    cells: Vec<Cell>,
    /// The sum of weight times squared distance.
    scatter: f64,
}

/// Systematic sampling: takes a point wherever the running sum of the probabilities passes a whole
/// number. In coordinate order that spreads the sample more evenly than independent draws.
fn draw(len: usize, chance: impl Fn(usize) -> f64) -> Vec<u32> {
    let mut sum = 0.5;
    let mut drawn = Vec::new();
    for index in 0..len {
        sum += chance(index).min(1.0);
        if sum >= 1.0 {
            sum -= 1.0;
            drawn.push(index as u32);
        }
    }
    drawn
}

impl Cells {
    fn add_sites<B: Ball>(&mut self, group: Group, points: &[u32], fresh: &mut Owners) {
        let site = |&point: &u32| Site { center: B::at(group.points, point as usize), radius: 0.0 };
        fresh.find(&points.iter().map(site).collect::<Vec<_>>(), group.points);
        let known = self.cells.len();
        self.cells = vec![Cell::default(); known + points.len()];
        self.scatter = 0.0;
        let Owners { sites, distances } = &mut self.owners;
        for index in 0..group.points.len() {
            let is_nearer = fresh.distances[index] < distances[index];
            sites[index] = if is_nearer { known as u32 + fresh.sites[index] } else { sites[index] };
            distances[index] = if is_nearer { fresh.distances[index] } else { distances[index] };
            let cell = &mut self.cells[sites[index] as usize];
            let distance = distances[index];
            cell.weight += group.weight(index);
            self.scatter += group.weight(index) * distance * distance;
            if distance >= cell.reach {
                cell.reach = distance;
                cell.farthest = index as u32;
            }
        }
    }

    /// A point's part of the scatter.
    fn part(&self, group: Group, index: usize) -> f64 {
        let distance = self.owners.distances[index];
        group.weight(index) * distance * distance / self.scatter.max(f64::MIN_POSITIVE)
    }
}

/// About `size` points of a group that is in coordinate order. Finding the sites may take `work`.
pub(super) fn sample<B: Ball>(
    group: Group,
    size: usize,
    work: u64,
    control: &Control,
) -> Result<GroupBuf, Cancelled> {
    let len = group.points.len();
    let total = group.total();
    let owners = Owners { sites: vec![0; len], distances: vec![f64::INFINITY; len] };
    let mut cells = Cells { owners, cells: Vec::new(), scatter: 0.0 };
    let mut fresh = Owners::default();
    let first = draw(len, |index| DRAWN_SITES as f64 * group.weight(index) / total);
    cells.add_sites::<B>(group, &first, &mut fresh);
    let rounds = work / work::nearest(group.points, DRAWN_SITES + FAR_SITES) as u64;
    for _ in 1..ROUNDS.min(rounds as usize) {
        control.check()?;
        let mut sites = draw(len, |index| DRAWN_SITES as f64 * cells.part(group, index));
        let mut widest = cells.cells.clone();
        sort_by_float(&mut widest, |cell| -cell.reach);
        sites.extend(widest.iter().take(FAR_SITES).map(|cell| cell.farthest));
        cells.add_sites::<B>(group, &sites, &mut fresh);
    }

    // A third goes by weight, a third by scatter, and a third evenly to the cells.
    let third = size as f64 / 3.0;
    let count = cells.cells.len() as f64;
    let by_weight: Vec<f64> =
        cells.cells.iter().map(|cell| 1.0 / total + 1.0 / (count * cell.weight)).collect();
    let chance = |index: usize| {
        let cell = cells.owners.sites[index] as usize;
        if cells.cells[cell].farthest == index as u32 {
            return 1.0;
        }
        (third * (group.weight(index) * by_weight[cell] + cells.part(group, index))).min(1.0)
    };
    let drawn = draw(len, chance);
    let mut sample = GroupBuf::default();
    sample.points.gather(group.points, &drawn);
    let stands_for = |&index: &u32| (group.weight(index as usize) / chance(index as usize)).round();
    sample.weights.extend(drawn.iter().map(stands_for));
    Ok(sample)
}
