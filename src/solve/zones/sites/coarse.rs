//! Shorter lists for a dense place, where the pairs of a site and a point are too many.
//!
//! ε-nets merge near points into cells, and thin the sites. As in aggregation, a relaxed problem of those
//! cells gives a lower bound, and a restricted one a cover.

use super::listing::{Listed, Lister, MARGIN, Site};
use crate::geometry::{Ball, INDEXED_DIM};
use crate::solve::group::Group;
use crate::solve::work::distance_work;
use crate::solve::zones::candidates::{Net, Space};
use crate::solve::zones::problem::ZoneProblem;
use crate::util::{Budget, Cancelled, hash};

/// About the distances that a k-d tree takes to find the nearest site, in few dimensions.
const DISTANCES_A_QUERY: usize = 64;
/// A site takes in others only if there are at least this many. Fewer are not worth the weaker bound.
const LEAST_MERGED_SITES: usize = 3;
/// Where the radius is a cost, a point is in about this many sets of each site that reaches it.
const SETS_A_SITE: usize = 8;
/// Where there are no cells, a site has about this many radii. More would fit the points better, and
/// leave room for fewer sites.
const FEW_RINGS: f64 = 4.0;

/// The sites of a problem, which together reach all its points.
pub(super) struct AllSites<'a, B> {
    pub list: &'a [Site],
    pub space: &'a Space<'a, B>,
    pub lister: Lister<'a, B>,
}

/// When a ball counts as holding a cell.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Holding {
    /// If it could touch the cell from its site, or from one merged into that. This relaxes the problem.
    Touched,
    /// If it holds the point that stands for the cell.
    Nominal,
    /// If it holds all points of the cell. This restricts the problem.
    Whole,
}

/// Cells, and sites among which some site holds each cell whole.
pub(super) struct Coarse {
    pub net: Net,
    pub sites: Vec<Site>,
    spacing: f64,
}

impl<B: Ball> AllSites<'_, B> {
    /// Marks the points that many sites reach. The others together are in up to so many sets.
    pub fn dense_points(
        &self,
        entries: usize,
        budget: &mut Budget,
    ) -> Result<Vec<bool>, Cancelled> {
        let Lister { problem, space, .. } = self.lister;
        let sets_a_site = if problem.goal.cost_has_radius() { SETS_A_SITE } else { 1 };
        let most = entries / (space.points.len() * sets_a_site) + 1;
        let is_dense = |point: usize| {
            budget.control().check()?;
            Ok(budget.left() == 0
                || self.space.count_around(&space.position(point), problem.radius, most, budget)
                    == most)
        };
        (0..space.points.len()).map(is_dense).collect()
    }

    /// The cells and the thinned sites at a spacing. Only dense points take others into their cells.
    pub fn coarse(
        &self,
        spacing: f64,
        is_dense: &[bool],
        budget: &mut Budget,
    ) -> Result<Coarse, Cancelled> {
        let Lister { problem, space, .. } = self.lister;
        let group = Group::unweighted(self.space.points);
        let may_gather = |site: usize| !self.list[site].is_fixed;
        let thinned = Net::new(group, self.space, spacing, LEAST_MERGED_SITES, may_gather, budget);
        let with_spread =
            |(&site, &spread): (&u32, &f64)| Site { spread, ..self.list[site as usize] };
        let mut sites =
            Vec::from_iter(thinned.points.iter().zip(&thinned.spreads).map(with_spread));
        let is_merged =
            |site: usize| thinned.points[thinned.owners[site] as usize] as usize != site;
        let merged =
            (0..self.list.len()).filter(|&site| self.list[site].is_fixed && is_merged(site));
        sites.extend(merged.map(|site| self.list[site]));

        // How far each point is within the reach of the thinned sites.
        let kept = Space::<B>::new(thinned.cells.points.view());
        let dim = space.points.dim();
        let distances = if dim > INDEXED_DIM { kept.points.len() } else { DISTANCES_A_QUERY };
        budget.note(space.points.len() * distances * distance_work(dim));
        let mut depths = Vec::new();
        for point in 0..space.points.len() {
            budget.control().check()?;
            let nearest = kept.nearest_to(&space.position(point));
            depths.push(problem.reach(point) - nearest.map_or(f64::INFINITY, |found| found.1));
        }
        let is_held = depths.iter().map(|&depth| depth >= 0.0).collect();
        self.complete(is_held, budget, |site, _| sites.push(site))?;
        let is_deep = |point: usize| is_dense[point] && depths[point] > spacing * (1.0 + MARGIN);
        let net = Net::new(problem.group, space, spacing, 1, is_deep, budget);
        Ok(Coarse { net, sites, spacing })
    }

    /// The sets of as many sites as fit, from all over, and sets that hold the other points. It serves
    /// where nets do not shorten the list, as in many dimensions.
    pub fn list_some(&self, most_entries: usize, budget: &mut Budget) -> Result<Listed, Cancelled> {
        let lister = Lister { ring_width: self.lister.problem.radius / FEW_RINGS, ..self.lister };
        let mut order = Vec::from_iter(0..self.list.len() as u32);
        order.sort_by_cached_key(|&site| (!self.list[site as usize].is_fixed, hash::wide(site)));
        let mut listed = Listed::default();
        for site in order {
            budget.control().check()?;
            if !lister.add(self.list[site as usize], most_entries, &mut listed, budget) {
                break;
            }
        }
        let mut is_held = vec![false; lister.space.points.len()];
        for point in (0..listed.sets.len() as u32).flat_map(|set| listed.sets.items(set)) {
            is_held[point] = true;
        }
        self.complete(is_held, budget, |site, fresh| listed.push_points(site, fresh))?;
        Ok(listed)
    }

    /// Takes the nearest site of each point that is not held yet. `take` also gets the points that this
    /// site is the first to hold.
    fn complete(
        &self,
        mut is_held: Vec<bool>,
        budget: &mut Budget,
        mut take: impl FnMut(Site, &[(u32, f64)]),
    ) -> Result<(), Cancelled> {
        for point in 0..is_held.len() {
            if !is_held[point]
                && let Some((site, _)) = self.space.nearest_to(&self.lister.space.position(point))
            {
                budget.control().check()?;
                let site = self.list[site];
                take(site, &self.lister.first_reached(site, &mut is_held, budget));
            }
        }
        Ok(())
    }
}

impl Coarse {
    /// The problem of the cells. It borrows `reaches`.
    pub fn problem<'a>(
        &'a self,
        of_points: ZoneProblem,
        reaches: &'a mut Vec<f64>,
    ) -> ZoneProblem<'a> {
        *reaches = self.net.reaches(of_points.demand(), 0.0);
        ZoneProblem { group: self.net.cells.view(), reaches, ..of_points }
    }

    /// The sets of cells, unless they have more than `most_entries` entries.
    pub fn list<B: Ball>(
        &self,
        of_cells: &Lister<B>,
        holding: Holding,
        most_entries: usize,
        budget: &mut Budget,
    ) -> Result<Option<Listed>, Cancelled> {
        let sign = match holding {
            // A cover of all points must hold the very point that stands for a cell.
            Holding::Touched if of_cells.problem.goal.terms().must_cover_all() => 0.0,
            Holding::Touched => -1.0,
            Holding::Nominal => 0.0,
            Holding::Whole => 1.0,
        };
        let is_relaxed = holding == Holding::Touched;
        let offsets = &Vec::from_iter(self.net.spreads.iter().map(|spread| sign * spread));
        let lister = Lister { offsets, ring_width: self.spacing, is_relaxed, ..*of_cells };
        lister.list(&self.sites, most_entries, budget)
    }
}
