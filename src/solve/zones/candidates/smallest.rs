//! Lists every minimum enclosing ball within the radius, by enumerating support sets. A support is
//! its farthest pair of points, plus fewer others than there are dimensions.

use super::{Around, Candidates};
use crate::geometry::{Ball, PointBuf};
use crate::solve::work;
use crate::util::{Budget, Stop};

struct Listing<'a, 'm> {
    around: &'a Around<'a>,
    largest: f64,
    /// The points that fix the present ball, or may fix one that is grown from it.
    chosen: Vec<u32>,
    support: PointBuf,
    all: &'a mut Candidates,
    budget: &'a mut Budget<'m>,
}

impl Listing<'_, '_> {
    fn add<B: Ball>(&mut self, ball: &B) -> Result<(), Stop> {
        let points = self.around.points.view();
        let neighbours = self.around.neighbours;
        self.budget.charge(work::list_candidates(points, 0, 0, 1))?;
        let mut bits = vec![0u64; points.len().div_ceil(64)];
        ball.mark_covered(points, &mut bits);
        let covered = (0..points.len()).filter(|&point| bits[point / 64] >> (point % 64) & 1 == 1);
        let members: Vec<u32> = covered.map(|point| neighbours[point]).collect();
        self.all.add(members.into_iter(), ball.cost());
        if self.all.is_full() { Err(Stop::SizeLimit) } else { Ok(()) }
    }

    /// Lists the balls whose support adds up to `room` of the points `others`.
    fn grow<B: Ball>(&mut self, ball: &B, others: &[u32], room: usize) -> Result<(), Stop> {
        let points = self.around.points.view();
        for (position, &point) in others.iter().enumerate() {
            // A point inside may still come to lie on the rim, once another has moved the ball.
            let is_inside = ball.covers(points, point as usize);
            if is_inside && room == 1 {
                continue;
            }
            self.chosen.push(point);
            let mut grown = ball.clone();
            self.budget.charge(ball.work())?;
            if !is_inside {
                self.support.gather(points, &self.chosen);
                grown.grow_to_cover(self.support.view(), f64::INFINITY, self.budget, |_| ())?;
            }
            if grown.cost() <= self.largest && grown.is_proper() {
                if !is_inside {
                    self.add(&grown)?;
                }
                if room > 1 {
                    self.grow(&grown, &others[position + 1..], room - 1)?;
                }
            }
            self.chosen.pop();
        }
        Ok(())
    }
}

pub(super) fn list<B: Ball>(
    around: &Around,
    all: &mut Candidates,
    budget: &mut Budget,
) -> Result<(), Stop> {
    let anchor = around.anchor;
    let points = around.points.view();
    let largest = around.shortest_reach();
    let mut listing =
        Listing { around, largest, chosen: Vec::new(), support: PointBuf::default(), all, budget };
    listing.add(&B::at(points, anchor))?;
    for other in 0..anchor {
        let mut pair = B::at(points, anchor);
        pair.absorb(points, other);
        if pair.cost() > largest || !pair.is_proper() {
            continue;
        }
        listing.add(&pair)?;
        listing.budget.charge(2 * work::SCALAR_COORDINATE * points.size())?;
        let longest = points.squared_distance(anchor, other);
        let is_near = |&point: &u32| {
            let point = point as usize;
            point != anchor
                && point != other
                && points.squared_distance(point, anchor).max(points.squared_distance(point, other))
                    <= longest
        };
        let near: Vec<u32> = (0..points.len() as u32).filter(is_near).collect();
        listing.chosen = vec![anchor as u32, other as u32];
        listing.grow(&pair, &near, B::intrinsic_dim(points) - 1)?;
    }
    Ok(())
}
