//! The candidates at sites: for each site the set of points that it reaches, or, where the radius is a
//! cost, one set for each radius.

use crate::geometry::{Ball, Points};
use crate::solve::set_cover::{Instance, SparseRows};
use crate::solve::zones::candidates::Space;
use crate::solve::zones::problem::ZoneProblem;
use crate::util::{Budget, Cancelled, sort_by_float};

/// A length is taken as this much longer, relatively, where rounding must lose no point within it.
pub(super) const MARGIN: f64 = 1e-9;
/// The size of a long list is first estimated from one site in this many.
const SAMPLE_STEP: usize = 16;
/// The list is not tried if that estimate is this many times the limit.
const SURELY_TOO_MANY: usize = 2;

#[derive(Clone, Copy)]
pub(super) struct Site {
    pub place: u32,
    pub is_fixed: bool,
    /// It also stands for the sites up to this far from it.
    pub spread: f64,
}

/// Sets of points, each with its site and the radius of its ball.
#[derive(Default)]
pub(super) struct Listed {
    pub sets: SparseRows,
    pub radii: Vec<f64>,
    pub sites: Vec<Site>,
}

impl Listed {
    fn push(&mut self, site: Site, radius: f64, members: &[u32]) {
        self.sets.push(members.iter().copied());
        self.radii.push(radius.max(0.0));
        self.sites.push(site);
    }

    /// Adds the set of some points, each of which comes with the radius that it takes.
    pub fn push_points(&mut self, site: Site, points: &[(u32, f64)]) {
        let mut members = Vec::from_iter(points.iter().map(|found| found.0));
        members.sort_unstable();
        self.push(site, points.iter().map(|found| found.1).fold(0.0, f64::max), &members);
    }

    /// The instance, and the site of each of its first sets. Later sets are those of free balls.
    pub fn into_instance(self, problem: ZoneProblem) -> (Instance, Vec<Site>) {
        let mut instance = problem.instance(self.sets, &self.radii);
        instance.has_free_balls = false;
        for (set, _) in self
            .sites
            .iter()
            .enumerate()
            .filter(|entry| entry.1.is_fixed && problem.goal.cost_has_radius())
        {
            // Only its radius is still to be paid.
            instance.costs[set] = self.radii[set];
        }
        (instance, self.sites)
    }
}

/// Lists the sets of sites among some points, each of which may stand for a cell.
pub(super) struct Lister<'a, B> {
    pub problem: ZoneProblem<'a>,
    pub space: &'a Space<'a, B>,
    /// The positions of all places.
    pub places: Points<'a>,
    /// What is added to the distance of each point. It is empty if that is 0 for all.
    pub offsets: &'a [f64],
    /// Radii within this of each other share a set.
    pub ring_width: f64,
    /// Whether such a set costs its least radius, or else its greatest.
    pub is_relaxed: bool,
}

impl<'a, B: Ball> Lister<'a, B> {
    pub fn exact(problem: ZoneProblem<'a>, space: &'a Space<'a, B>, places: Points<'a>) -> Self {
        Self { problem, space, places, offsets: &[], ring_width: 0.0, is_relaxed: false }
    }

    pub fn position(&self, site: Site) -> Vec<f64> {
        self.places.point(site.place as usize).collect()
    }

    /// The greatest straight distance of some points from a site.
    pub fn chord_around(&self, site: Site, points: &[u32]) -> f64 {
        let position = self.position(site);
        points
            .iter()
            .map(|&point| self.space.chord_to(point as usize, &position))
            .fold(0.0, f64::max)
    }

    /// The sets of all the sites, unless they have more than `most_entries` entries.
    pub fn list(
        &self,
        sites: &[Site],
        most_entries: usize,
        budget: &mut Budget,
    ) -> Result<Option<Listed>, Cancelled> {
        if sites.len() > SAMPLE_STEP * SAMPLE_STEP {
            let sample = Vec::from_iter(sites.iter().copied().step_by(SAMPLE_STEP));
            if self.list(&sample, most_entries / SAMPLE_STEP * SURELY_TOO_MANY, budget)?.is_none() {
                return Ok(None);
            }
        }
        let mut listed = Listed::default();
        for &site in sites {
            budget.control().check()?;
            if !self.add(site, most_entries, &mut listed, budget) {
                return Ok(None);
            }
        }
        Ok(Some(listed))
    }

    /// Adds the sets of one site while the entries stay within a limit. Returns whether all fit.
    pub fn add(
        &self,
        site: Site,
        most_entries: usize,
        listed: &mut Listed,
        budget: &mut Budget,
    ) -> bool {
        let mut near = self.reached(site, budget);
        let mut members = Vec::with_capacity(near.len());
        let has_rings = self.problem.goal.cost_has_radius();
        if has_rings {
            sort_by_float(&mut near, |found| found.1);
        }
        let mut rest = &near[..];
        while let [(_, least), ..] = *rest {
            let is_in_ring = |found: &(u32, f64)| !has_rings || found.1 <= least + self.ring_width;
            let (ring, outer) = rest.split_at(rest.partition_point(is_in_ring));
            members.extend(ring.iter().map(|found| found.0));
            if listed.sets.entries() + members.len() > most_entries {
                return false;
            }
            // The stable sort merges a ring into the sorted points inside it.
            if has_rings {
                members.sort()
            } else {
                members.sort_unstable()
            }
            listed.push(
                site,
                if self.is_relaxed { least } else { ring[ring.len() - 1].1 },
                &members,
            );
            rest = outer;
        }
        true
    }

    /// As [`Self::reached`], for the points that are not held yet. They are marked as held.
    pub fn first_reached(
        &self,
        site: Site,
        is_held: &mut [bool],
        budget: &mut Budget,
    ) -> Vec<(u32, f64)> {
        let mut fresh = self.reached(site, budget);
        fresh.retain(|found| !std::mem::replace(&mut is_held[found.0 as usize], true));
        fresh
    }

    /// The points within reach of a site, each with the radius that it takes.
    pub fn reached(&self, site: Site, budget: &mut Budget) -> Vec<(u32, f64)> {
        let spread = if self.is_relaxed { site.spread } else { 0.0 };
        // No offset is beyond the width of a ring.
        let slack = if self.is_relaxed { spread + self.ring_width } else { 0.0 };
        let length = (self.problem.radius + slack) * (1.0 + MARGIN);
        let mut near = Vec::new();
        self.space.each_within(&self.position(site), length, budget, |point, chord| {
            let radius = B::arc(chord) + self.offsets.get(point).unwrap_or(&0.0) - spread;
            if radius <= self.problem.reach(point) {
                near.push((point as u32, radius));
            }
        });
        near
    }
}
