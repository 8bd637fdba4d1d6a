//! Zones: covers under a limit on the radius.
//!
//! Balls that meet can no longer be merged, so the methods for the sum of radii do not apply. Instead
//! `candidates` lists the balls worth choosing, and the problem becomes one of set cover. `schedule`
//! says which method runs when. Where the centres must be rows, `sites` lists the balls.

mod aggregation;
mod candidates;
mod constraint_generation;
mod problem;
mod row_weighting;
mod schedule;
mod shrink;
mod sites;
mod task;
#[cfg(test)]
mod tests;

pub(crate) use candidates::likely_bytes;
pub(crate) use task::ZoneTask;

use super::clustering::Clustering;
use super::labelling::Encloser;
use super::request::Request;
use crate::geometry::Ball;
use crate::util::Abort;

/// Covers a group by zones. The result is in the user's coordinates.
pub(crate) fn solve<B: Ball>(
    task: ZoneTask,
    request: Request,
    encloser: &mut dyn Encloser,
) -> Result<Clustering, Abort> {
    match task.sites {
        Some(sites) => sites::solve::<B>(task, sites, request, encloser),
        None => schedule::solve::<B>(task, request, encloser),
    }
}
