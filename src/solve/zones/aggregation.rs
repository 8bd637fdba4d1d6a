//! Aggregation: each crowd becomes a few cells, among whose balls the choice can be exact.
//!
//! Where points may be left out, a subset shows little, but cells keep all the weight. Each set of
//! cells gives two problems. In the *relaxed* one a ball gets every cell that it may touch, and its
//! optimum is a lower bound. In the *restricted* one a ball gets only the cells that it holds whole,
//! and its optimum is a cover. That finds the ball which takes in two dense places at once.

use super::candidates::{Net, Space};
use super::constraint_generation::{Choose, Offer, listed};
use super::problem::Limited;
use crate::geometry::Ball;
use crate::solve::set_cover::ENTRY_WORK;
use crate::util::{Halt, Meter};

/// The spacings of the cells, as parts of the radius. The finest is taken whose balls can be listed.
const SPACINGS: [f64; 5] = [0.015, 0.06, 0.125, 0.25, 0.5];
/// Balls count as listable only if the work that is left lasts for this many passes over them.
const PASSES: usize = 50;

/// Returns a lower bound, or none if no cells are few enough. It ends once that reaches `ceiling`.
pub(crate) fn search<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    is_crowded: &[bool],
    mut ceiling: f64,
    (choose, offer): (Choose, Offer),
    meter: &mut Meter,
) -> Result<Option<f64>, Halt> {
    let demand = problem.demand();
    for spacing in SPACINGS.map(|part| part * problem.radius) {
        let net = Net::new(problem.group, space, spacing, 1, |point| is_crowded[point], meter);
        let solve = |reaches: &[f64], meter: &mut Meter| {
            let radius = reaches.iter().copied().fold(0.0, f64::max);
            let of_cells = Limited { group: net.cells.view(), reaches, radius, ..problem };
            let most_entries = meter.left() as f64 / (PASSES * ENTRY_WORK) as f64;
            let covering = listed::<B>(of_cells, most_entries, meter)?;
            let choice = meter.within(meter.left() / 3 * 2, |meter| choose(&covering, meter));
            Some((choice.bound, net.points_of(&covering.members_of(&choice.sets))))
        };
        let mut bound = None;
        // Where the radius is a cost, that of a relaxed ball is no bound on the true ball's.
        if !problem.goal.is_sized() {
            let mut reaches = net.reaches(demand, 1.0);
            let longest = reaches.iter().copied().fold(0.0, f64::max);
            if longest >= B::LARGEST {
                break;
            } else if !demand.suits_reaches(space) {
                reaches.fill(longest);
            }
            let Some((relaxed, clusters)) = solve(&reaches, meter) else { continue };
            if relaxed < ceiling {
                ceiling = offer(&cut_to_size(problem, space, &clusters, meter)?)?;
            }
            bound = Some(relaxed);
            if relaxed >= ceiling {
                return Ok(bound);
            }
        }
        let restricted = solve(&net.reaches(demand, -1.0), meter);
        if let Some((_, clusters)) = &restricted {
            offer(clusters)?;
        }
        if restricted.is_some() || bound.is_some() {
            return Ok(bound);
        }
    }
    Ok(None)
}

/// For each cluster, the points that the centre of its smallest ball reaches.
fn cut_to_size<B: Ball>(
    problem: Limited,
    space: &Space<B>,
    clusters: &[Vec<u32>],
    meter: &mut Meter,
) -> Result<Vec<Vec<u32>>, Halt> {
    let (demand, mut reached) = (problem.demand(), Vec::new());
    for members in clusters {
        let ball: B = problem.ball_around(members, &mut meter.with_allowance(u64::MAX))?;
        if ball.is_proper() && meter.check_stop().is_ok() {
            reached.push(demand.reached(space, &ball.position(), meter));
        }
    }
    Ok(reached)
}
