//! From longitudes and latitudes to an engine for caps, and back.

use super::engine::Engine;
use super::group::{Distinct, Group};
use super::labelling::RawCover;
use super::memory::Stage;
use super::outcome::Outcome;
use super::request::Request;
use super::search_limits::SearchLimits;
use super::sum_radii::problem::Problem;
use super::sum_radii::schedule;
use crate::geometry::sphere::{EARTH_RADIUS, Frame, wrap};
use crate::geometry::wide_cap::{self, WideCap};
use crate::geometry::{Ball, Cap, PointBuf, Points, kernel};
use crate::util::{Budget, Halt};

#[derive(Debug, Default)]
pub(super) struct OnSphere {
    engine: Engine<Cap>,
    embedded: PointBuf,
}

impl OnSphere {
    pub fn solve(
        &mut self,
        group: Group,
        request: Request,
        raw: &mut RawCover,
        mut budget: Budget,
    ) -> Result<(), Halt> {
        let (positions, request) = (group.points, request.scaled(1.0 / EARTH_RADIUS));
        let lowest = kernel::active().lowest(positions);
        let frame = Frame::at([positions.at(lowest, 0), positions.at(lowest, 1)]);
        frame.embed_all(positions, &mut self.embedded);
        let (engine, points) = (&mut self.engine, self.embedded.view());
        engine.start(points, &mut budget)?;
        let root = engine.searches.root;
        let whole =
            if root.is_proper() { None } else { Some(wide_cap::enclose(points, &mut budget)?) };
        let enclosing_angle = whole.as_ref().map_or(root.cost(), |cap| cap.angle);
        let problem = request.problem(Group { points, ..group }, enclosing_angle);
        request.run(engine, problem, budget)?;
        let wide = match whole {
            Some(whole) => widen(engine, problem, whole, request.limits, budget)?,
            None => None,
        };
        raw.take(engine, points, request.task, &mut budget)?;

        let in_frame = std::mem::take(&mut raw.centers);
        for (label, ball) in (0..).zip(&engine.incumbent.balls) {
            let center = match &wide {
                _ if ball.is_proper() => [0, 1, 2].map(|axis| in_frame[3 * label as usize + axis]),
                Some(wide) if label == 0 => wide.center,
                _ => {
                    let mut members = PointBuf::default();
                    members.select(points, &raw.labels, label);
                    wide_cap::enclose(members.view(), &mut budget)?.center
                }
            };
            // The way there and back would round a centre that is one of the points.
            let own = if ball.cost() == 0.0 {
                lowest_member(positions, &raw.labels, label)
            } else {
                None
            };
            raw.centers.extend(own.unwrap_or_else(|| frame.position(center)));
        }
        if let [east, north, up] = raw.normal[..] {
            raw.normal = frame.to_global([east, north, up]).to_vec();
        }
        raw.enclosing_radius = enclosing_angle;
        raw.scale(EARTH_RADIUS);
        Ok(())
    }
}

fn lowest_member(positions: Points, labels: &[u32], label: u32) -> Option<[f64; 2]> {
    let members = (0..positions.len()).filter(|&index| labels[index] == label);
    let lowest = members.reduce(|a, b| positions.lower(a, b))?;
    Some([wrap(positions.at(lowest, 0)), positions.at(lowest, 1)])
}

/// For points that no hemisphere holds: looks for a better cover than the engine's among those
/// that it cannot see. Returns the wide cap, if label 0 is then one.
fn widen(
    engine: &mut Engine<Cap>,
    rows: Problem,
    whole: WideCap,
    limits: SearchLimits,
    budget: Budget,
) -> Result<Option<WideCap>, Halt> {
    let is_one_wide_ball = matches!(engine.incumbent.balls[..], [only] if !only.is_proper());
    if engine.outcome.is_proven() && !is_one_wide_ball {
        return Ok(None);
    }
    if limits.memory.last_stage == Stage::Probe {
        return Err(Halt);
    }
    let objective = rows.objective(engine.incumbent.cost, engine.incumbent.balls.len());
    if engine.outcome.is_proven() {
        // A weighted split that has found no cut has an infinite cost, and shows nothing.
        engine.outcome = Outcome::Bounded(objective.min(engine.searches.root.cost()));
    }
    let distinct = Distinct::of(rows.group());
    let problem = rows.on(&distinct);
    let limits = limits.on(problem.points);
    let cover = schedule::cover_beyond_hemisphere(problem, whole, limits, budget)?;
    if !is_one_wide_ball && objective <= cover.objective {
        return Ok(None);
    }
    distinct.spread(&cover.labels(problem), &mut engine.labels);
    let wide = cover.wide.as_ref().map(|_| engine.searches.root);
    engine.incumbent.balls = wide.into_iter().chain(cover.caps).collect();
    Ok(cover.wide)
}
