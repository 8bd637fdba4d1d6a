//! Chooses among the sites, by set cover.
//!
//! The list of candidates is complete if it fits the memory. Otherwise the finest cells that fit give a
//! cover and a bound. Last, each zone moves to a site that is nearer to its middle.

use super::coarse::{AllSites, Holding};
use super::listing::{Listed, Lister, Site};
use super::{Choice, Rest};
use crate::geometry::{Ball, OUTLIER};
use crate::solve::group::members;
use crate::solve::outcome::SettledBy;
use crate::solve::roles::Role;
use crate::solve::set_cover::schedule as set_cover;
use crate::solve::zones::candidates::{Space, least_work};
use crate::solve::zones::problem::{Goal, ZoneProblem};
use crate::util::{Budget, Cancelled, Method};

/// The sizes of cells to try, as fractions of the radius. Finer ones give a better cover and bound, and
/// longer lists.
const SPACINGS: [f64; 10] = [0.008, 0.016, 0.025, 0.04, 0.06, 0.09, 0.13, 0.2, 0.3, 0.5];
/// Cells may take this many times the least work of a step, beside a quarter of the budget.
const CELL_FLOORS: u64 = 8;
/// A zone tries the sites nearest to its middle, up to this many. More would rarely find a better one.
const CENTRAL_SITES: usize = 16;

/// Chosen sites, each with the points that it covers.
type Chosen = Vec<(Site, Vec<u32>)>;

pub(super) fn among_sites<B: Ball>(rest: &Rest) -> Result<Choice, Cancelled> {
    let Rest { problem, request, .. } = *rest;
    let places = rest.embedding.points();
    let candidates = rest.places.at_least(Role::Site);
    let positions = places.gathered(&candidates);
    let space = Space::<B>::new(problem.group.points);
    let all = AllSites {
        list: &rest.sites(&candidates),
        space: &Space::new(positions.view()),
        lister: Lister::exact(problem, &space, places),
    };
    let work = request.limits().on(problem.group.points).work;
    let (mut chosen, bound, method) = search(&all, &mut Budget::new(request.control, work))?;
    if let Goal::LeastCost { outliers, ball_cost } = problem.goal {
        let cost = |chosen: &Chosen| {
            let of_zone = |(site, own): &(Site, Vec<u32>)| {
                B::arc(all.lister.chord_around(*site, own))
                    + if site.is_fixed { 0.0 } else { ball_cost }
            };
            chosen.iter().map(of_zone).sum::<f64>()
        };
        if bound < problem.goal.terms().cutoff(cost(&chosen)) {
            // In dense places the widest balls are the cheapest for what they hold, and the fewest of those
            // are far easier to find.
            let problem = ZoneProblem { goal: Goal::FewestBalls { outliers }, ..problem };
            let widest = AllSites { lister: Lister { problem, ..all.lister }, ..all };
            let fewest = search(&widest, &mut Budget::new(request.control, work / 2))?.0;
            if cost(&fewest) < cost(&chosen) {
                chosen = fewest;
            }
        }
    }
    let centers = chosen.iter().map(|(site, members)| rest.center_at(site.place, members));
    Ok(Choice { centers: centers.collect(), bound, method })
}

/// Returns a solution, a lower bound, and what that bound comes from.
fn search<B: Ball>(
    all: &AllSites<B>,
    budget: &mut Budget,
) -> Result<(Chosen, f64, SettledBy), Cancelled> {
    let problem = all.lister.problem;
    let most_entries = problem.demand().most_entries(problem.group.points.len());
    let listed = budget.with_work(u64::MAX).run(Method::Candidates, u64::MAX, |budget| {
        all.lister.list(all.list, most_entries, budget)
    })?;
    let ((chosen, bound), method) = match listed {
        Some(listed) => (choose(listed, problem, budget)?, SettledBy::SetCover),
        None => (among_cells(all, most_entries, budget)?, SettledBy::Bound),
    };
    Ok((centered(all, chosen, budget)?, bound, method))
}

/// Returns a solution, and a lower bound if the list is complete.
fn choose(
    listed: Listed,
    problem: ZoneProblem,
    budget: &mut Budget,
) -> Result<(Chosen, f64), Cancelled> {
    let (mut instance, sites) = listed.into_instance(problem);
    let solution = set_cover::solve_and_break_ties(&mut instance, budget);
    budget.control().check()?;
    let sites = solution.sets.iter().map(|&set| sites[set as usize]);
    Ok((sites.zip(instance.members_of(&solution.sets)).collect(), solution.bound))
}

/// Returns a solution and a lower bound.
fn among_cells<B: Ball>(
    all: &AllSites<B>,
    most_entries: usize,
    budget: &mut Budget,
) -> Result<(Chosen, f64), Cancelled> {
    let problem = all.lister.problem;
    let floor = CELL_FLOORS * least_work(problem.group.points);
    let listing = &mut budget.with_work(budget.left() / 4 + floor);
    let is_dense = all.dense_points(most_entries / 4, listing)?;
    for spacing in SPACINGS.map(|part| part * problem.radius) {
        if listing.check_stop().is_err() {
            break;
        }
        let coarse = listing
            .run(Method::EpsilonNet, u64::MAX, |budget| all.coarse(spacing, &is_dense, budget))?;
        let mut reaches = Vec::new();
        let of_cells = coarse.problem(problem, &mut reaches);
        let space = Space::<B>::new(of_cells.group.points);
        let lister = Lister::exact(of_cells, &space, all.lister.places);
        let Some(relaxed) = coarse.list(&lister, Holding::Touched, most_entries, listing)? else {
            continue;
        };
        let (instance, _) = relaxed.into_instance(of_cells);
        let bound = budget.within(budget.left() / 2, |budget| set_cover::bound(&instance, budget));
        drop(instance);
        // Under a penalty any sites are a solution. Only if they could cover all must none be missed.
        let has_loss = problem.goal.terms().penalty > 0.0 && bound > 0.0;
        let holding = if has_loss { Holding::Nominal } else { Holding::Whole };
        // These sets lie within the relaxed ones, and so need no limit.
        let listed = coarse.list(&lister, holding, usize::MAX, listing)?.unwrap_or_default();
        let mut chosen = choose(listed, of_cells, budget)?.0;
        let cells = members(&coarse.net.owners, coarse.net.points.len());
        for (site, own) in &mut chosen {
            *own = if problem.goal.cost_has_radius() {
                own.iter().flat_map(|&cell| &cells[cell as usize]).copied().collect()
            } else {
                all.lister.reached(*site, listing).into_iter().map(|found| found.0).collect()
            };
        }
        return Ok((chosen, bound));
    }
    let listed = all.list_some(most_entries, listing)?;
    Ok((choose(listed, problem, budget)?.0, 0.0))
}

/// Gives each point to the nearest of the sites that cover it. Each zone that is not fixed then takes the
/// site that holds its points in the least radius. That makes no objective worse.
fn centered<B: Ball>(
    all: &AllSites<B>,
    chosen: Chosen,
    budget: &Budget,
) -> Result<Chosen, Cancelled> {
    let Lister { problem, space, .. } = all.lister;
    let mut labels = vec![OUTLIER; space.points.len()];
    let mut distances = vec![f64::INFINITY; space.points.len()];
    for (label, (site, covered)) in (0..).zip(&chosen) {
        let position = all.lister.position(*site);
        for point in covered.iter().map(|&point| point as usize) {
            let distance = space.chord_to(point, &position);
            if distance < distances[point] {
                (labels[point], distances[point]) = (label, distance);
            }
        }
    }
    let mut centered = Vec::new();
    for (&(mut site, _), own) in chosen.iter().zip(members(&labels, chosen.len())) {
        let radius_at = |site: Site| all.lister.chord_around(site, &own);
        let mut radius = radius_at(site);
        if !site.is_fixed && radius > 0.0 {
            let ball: B = problem.enclose(&own, budget.control())?;
            let middle = if ball.is_proper() { ball.position() } else { all.lister.position(site) };
            for other in
                all.space.several_nearest_to(&middle, CENTRAL_SITES).map(|found| all.list[found.0])
            {
                let shorter = radius_at(other);
                if shorter < radius && !other.is_fixed {
                    (site, radius) = (other, shorter);
                }
            }
        }
        centered.push((site, own));
    }
    Ok(centered)
}
