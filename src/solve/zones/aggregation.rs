//! Aggregation: each crowd is merged into a few cells, whose candidate balls are few enough to
//! list. It gives a true lower bound and a cover.
//!
//! If points may be left out, a subset gives a weak bound, but cells keep all the weight. Each set
//! of cells gives two problems. In the *relaxed* one a ball covers every cell that it may touch,
//! and its optimum is a lower bound. In the *restricted* one a ball covers only the cells that it
//! holds whole, and its optimum is a cover. That finds the ball which holds two dense places at
//! once.

use super::candidates::{Net, Space};
use super::problem::{ZoneIncumbent, ZoneProblem};
use crate::geometry::Ball;
use crate::solve::set_cover::{ENTRY_WORK, schedule as set_cover};
use crate::util::{Budget, Cancelled};

/// The sizes of cells to try, as fractions of the radius. The finest whose balls can be listed is
/// taken. Finer cells give a tighter bound and far more balls.
const SPACINGS: [f64; 5] = [0.015, 0.06, 0.125, 0.25, 0.5];
/// Balls count as listable only if the remaining budget covers this many passes over them. Fewer
/// would allow finer cells, and leave too little work to solve them.
const PASSES: usize = 50;

/// Returns a lower bound, or `None` if even the coarsest cells have too many balls. It ends once
/// the bound reaches the cutoff.
pub(crate) fn search<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    is_crowded: &[bool],
    incumbent: &mut dyn ZoneIncumbent,
    budget: &mut Budget,
) -> Result<Option<f64>, Cancelled> {
    let demand = problem.demand();
    for spacing in SPACINGS.map(|part| part * problem.radius) {
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], budget);
        let solve = |reaches: &[f64], budget: &mut Budget| {
            let radius = reaches.iter().copied().fold(0.0, f64::max);
            let of_cells = ZoneProblem { group: net.cells.view(), reaches, radius, ..problem };
            let most_entries = budget.left() as f64 / (PASSES * ENTRY_WORK) as f64;
            let instance = of_cells.complete_instance::<B>(most_entries, budget)?;
            let solution =
                budget.within(budget.left() / 3 * 2, |budget| set_cover::solve(&instance, budget));
            Some((solution.bound, net.points_of(&instance.members_of(&solution.sets))))
        };
        let mut bound = None;
        // If the radius is part of the cost, a relaxed ball's cost is no bound on the true ball's.
        if !problem.goal.cost_has_radius() {
            let mut reaches = net.reaches(demand, 1.0);
            let longest = reaches.iter().copied().fold(0.0, f64::max);
            if longest >= B::LARGEST {
                break;
            } else if !demand.suits_reaches(space) {
                reaches.fill(longest);
            }
            let Some((relaxed, clusters)) = solve(&reaches, budget) else { continue };
            if relaxed < incumbent.cutoff() {
                incumbent.offer(&cut_to_size(problem, space, &clusters, budget)?)?;
            }
            bound = Some(relaxed);
            if relaxed >= incumbent.cutoff() {
                return Ok(bound);
            }
        }
        let restricted = solve(&net.reaches(demand, -1.0), budget);
        if let Some((_, clusters)) = &restricted {
            incumbent.offer(clusters)?;
        }
        if restricted.is_some() || bound.is_some() {
            return Ok(bound);
        }
    }
    Ok(None)
}

/// For each cluster, the points that the centre of its smallest ball reaches.
fn cut_to_size<B: Ball>(
    problem: ZoneProblem,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    budget: &mut Budget,
) -> Result<Vec<Vec<u32>>, Cancelled> {
    let demand = problem.demand();
    let mut reached = Vec::new();
    for members in clusters {
        let ball: B = problem.enclose(members, budget.control())?;
        if ball.is_proper() && budget.check_stop().is_ok() {
            reached.push(demand.reached(space, &ball.position(), budget));
        }
    }
    Ok(reached)
}
