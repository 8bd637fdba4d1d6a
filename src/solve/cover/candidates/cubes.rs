//! The largest sets that a cube can hold. It slides along one axis after another, and only the
//! places where it holds the most matter.

use super::{Around, Candidates};
use crate::geometry::{Halt, Meter, Ordered, SLACK};
use crate::solve::cover::work;

struct Slide<'a> {
    around: &'a Around<'a>,
    /// The points that it must hold, by their positions among the neighbours.
    held: [usize; 2],
    /// Its radius, if that is less than the largest.
    radius: Option<f64>,
}

impl Slide<'_> {
    /// The least and the greatest centre on an axis that holds a point, from the anchor.
    fn range(&self, point: usize, axis: usize) -> [f64; 2] {
        let Around { anchor, neighbours, points, demand } = *self.around;
        let reach = match self.radius {
            Some(radius) => radius * (1.0 + SLACK),
            None => demand.reach(neighbours[point] as usize),
        };
        let value = points.view().at(point, axis) - points.view().at(anchor, axis);
        [value - reach, value + reach]
    }

    fn along(
        &self,
        axis: usize,
        members: &[usize],
        all: &mut Candidates,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let Around { neighbours, points, demand, .. } = *self.around;
        meter.charge(work::sort(members.len(), 4) + 500)?;
        if axis == points.view().dim() {
            all.add(
                members.iter().map(|&point| neighbours[point]),
                self.radius.unwrap_or(demand.radius),
            );
            return if all.is_full() { Err(Halt) } else { Ok(()) };
        }
        let [first, second] = self.held.map(|point| self.range(point, axis));
        let (low, high) = (first[0].max(second[0]), first[1].min(second[1]));
        // Some cube ends at a point on each axis, and on the first that may be the anchor.
        let low = if axis == 0 && self.radius.is_none() { high } else { low };
        let mut events = Vec::new();
        for [from, to] in members.iter().map(|&point| self.range(point, axis)) {
            if from <= high && to >= low {
                events.extend([(Ordered::new(from), false), (Ordered::new(to.min(high)), true)]);
            }
        }
        events.sort_unstable();
        for pair in events.windows(2) {
            if let [(_, false), (center, true)] = *pair {
                let holds = |&point: &usize| {
                    let [from, to] = self.range(point, axis);
                    (from..=to).contains(&center.value())
                };
                self.along(
                    axis + 1,
                    &members.iter().copied().filter(holds).collect::<Vec<_>>(),
                    all,
                    meter,
                )?;
            }
        }
        Ok(())
    }
}

pub(super) fn list(around: &Around, all: &mut Candidates, meter: &mut Meter) -> Result<(), Halt> {
    let (anchor, points) = (around.anchor, around.points.view());
    let members: Vec<usize> = (0..points.len()).collect();
    if !around.demand.is_sized {
        return Slide { around, held: [anchor; 2], radius: None }.along(0, &members, all, meter);
    }
    // A smallest cube is as wide as two of its points are apart.
    let largest = around.shortest_reach();
    for other in 0..=anchor {
        let steps = points.point(other).zip(points.point(anchor)).map(|(a, b)| (a - b).abs());
        let radius = 0.5 * steps.fold(0.0, f64::max);
        if radius <= largest {
            Slide { around, held: [anchor, other], radius: Some(radius) }
                .along(0, &members, all, meter)?;
        }
    }
    Ok(())
}
