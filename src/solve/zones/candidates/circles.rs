//! The angular sweep, in the plane and on the sphere: it lists every maximal set that a ball of the
//! full radius can hold.
//!
//! The centres that cover a point form a disc. A maximal set belongs to a region where most discs
//! overlap, and the circles of at least two points bound that region. So the centre sweeps round
//! each point's circle, and a set is listed once it has been a local maximum on two circles.

use super::{Around, Candidates};
use crate::geometry::{Ball, Points};
use crate::util::{Budget, Ordered, Stop, hash};

/// The work for each neighbour.
const NEIGHBOUR_WORK: usize = 1200;

/// A neighbour comes into the ball or leaves it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Event {
    turn: Ordered,
    leaves: bool,
    neighbour: u32,
}

/// A pseudo-angle from 0 to 4: it rises with the angle of a direction, and needs no arc tangent.
fn pseudo_angle([x, y]: [f64; 2]) -> Ordered {
    let part = x / (x.abs() + y.abs());
    Ordered::new(if y >= 0.0 { 1.0 - part } else { 3.0 + part })
}

/// Two directions at right angles along the surface at a point.
fn tangents(points: Points, index: usize) -> [[f64; 3]; 2] {
    if points.dim() == 2 {
        return [[1.0, 0.0, 0.0], [0.0, 1.0, 0.0]];
    }
    let [x, y, z] = [points.at(index, 0), points.at(index, 1), points.at(index, 2) + 1.0];
    let [a, b, c] = if x.abs() < 0.5 { [0.0, z, -y] } else { [-y, x, 0.0] };
    let [a, b, c] = [a, b, c].map(|part| part / (a * a + b * b + c * c).sqrt());
    [[a, b, c], [y * c - z * b, z * a - x * c, x * b - y * a]]
}

pub(super) fn list<B: Ball>(
    around: &Around,
    all: &mut Candidates,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let Around { anchor, neighbours, demand, .. } = *around;
    let points = around.points.view();
    budget.charge(NEIGHBOUR_WORK * neighbours.len())?;
    let sine = |length: f64| if points.dim() == 2 { length } else { libm::sin(length) };
    let own = demand.reach(neighbours[anchor] as usize);
    let tangents = tangents(points, anchor);
    let mut events = Vec::new();
    let mut is_inside = vec![false; neighbours.len()];
    for (neighbour, &point) in neighbours.iter().enumerate() {
        let step = || points.point(neighbour).zip(points.point(anchor)).map(|(to, from)| to - from);
        let apart = B::arc(step().map(|x| x * x).sum::<f64>().sqrt());
        let other = demand.reach(point as usize);
        // The squared sine of half the angle by which the centre may turn away from the neighbour.
        let square = sine(0.5 * (other + own - apart)) / sine(own)
            * (sine(0.5 * (other - own + apart)) / sine(apart));
        if apart + own <= other || square >= 1.0 {
            is_inside[neighbour] = true;
        } else if square >= 0.0 {
            let [x, y] =
                tangents.map(|tangent| step().zip(tangent).map(|(a, b)| a * b).sum::<f64>());
            let cos = 1.0 - 2.0 * square;
            let sin = 2.0 * (square * (1.0 - square)).sqrt();
            let [comes, goes] =
                [-sin, sin].map(|sin| pseudo_angle([x * cos - y * sin, x * sin + y * cos]));
            is_inside[neighbour] = goes < comes;
            events.push(Event { turn: comes, leaves: false, neighbour: neighbour as u32 });
            events.push(Event { turn: goes, leaves: true, neighbour: neighbour as u32 });
        }
    }
    let members = |is_inside: &[bool]| -> Vec<u32> {
        neighbours
            .iter()
            .zip(is_inside)
            .filter(|(_, inside)| **inside)
            .map(|(&point, _)| point)
            .collect()
    };
    events.sort_unstable();
    let Some(&(mut last)) = events.last() else {
        all.add(members(&is_inside).into_iter(), demand.radius);
        return Ok(());
    };
    let mut hash = members(&is_inside).into_iter().map(hash::wide).fold(0, u128::wrapping_add);
    for event in events {
        if event.leaves && !last.leaves {
            // A crowded point's circle is never swept, so it cannot give the second sighting.
            let is_crowded =
                |event: Event| all.is_crowded[neighbours[event.neighbour as usize] as usize];
            let needs_no_second = is_crowded(event) || is_crowded(last);
            match all.seen.get(&hash) {
                None if !needs_no_second => _ = all.seen.insert(hash, false),
                Some(true) => {}
                None | Some(false) => all.add(members(&is_inside).into_iter(), demand.radius),
            }
        }
        let own_hash = hash::wide(neighbours[event.neighbour as usize]);
        hash = if event.leaves { hash.wrapping_sub(own_hash) } else { hash.wrapping_add(own_hash) };
        is_inside[event.neighbour as usize] = !event.leaves;
        last = event;
    }
    Ok(())
}
