//! Cuts one node of an even tree in two.

use super::lookahead::{self, Choice};
use super::select::{Item, lighter_end};
use crate::solve::group::{Group, GroupBuf};
use crate::solve::tree::hyperplane::principal_components::PrincipalComponents;
use crate::solve::tree::hyperplane::projections::Projections;
use crate::solve::tree::hyperplane::sample::draw;
use crate::solve::tree::hyperplane::{PLAIN_RADII, Plane};
use crate::solve::tree::limits::Limits;
use crate::util::Ordered;

/// The direction is chosen on this many points for each leaf, within the limits of
/// [`SAMPLE_POINTS`]. More give slightly rounder leaves, and slower rollouts.
const SAMPLE_A_LEAF: usize = 128;
const SAMPLE_POINTS: [usize; 2] = [512, 2048];

pub(in crate::solve::tree) struct EvenCut {
    pub plane: Plane,
    /// Their positions among the node's points. The plane alone would not part equal projections.
    pub sides: [Vec<u32>; 2],
    pub most_leaves: [Option<usize>; 2],
}

#[derive(Default)]
pub(super) struct EvenCutter {
    sample: GroupBuf,
    components: PrincipalComponents,
    projections: Projections,
    items: Vec<Item>,
}

impl EvenCutter {
    /// The first cut of a node that is to make this many leaves.
    pub fn cut(&mut self, group: Group, radius: f64, leaves: usize, limits: &Limits) -> EvenCut {
        let Choice { direction: normal, share } = self.choose(group, radius, leaves, limits);
        self.projections.measure(&normal, group.points);
        self.items.clear();
        self.items.extend(
            self.projections.values().iter().map(|&projection| Ordered::new(projection)).zip(0..),
        );
        let wanted = group.total() * share as f64 / leaves as f64;
        let count = lighter_end(&mut self.items, |at| group.weight(at as usize), wanted);
        let (lower, upper) = self.items.split_at(count);
        let around = [lower.iter().max(), upper.iter().min()];
        let [below, above] = around.map(|item| item.map_or(0.0, |item| item.0.value()));
        let sides = [lower, upper].map(|items| {
            let mut side: Vec<u32> = items.iter().map(|item| item.1).collect();
            side.sort_unstable();
            side
        });
        EvenCut {
            plane: Plane { normal, projection: below.midpoint(above) },
            sides,
            most_leaves: [None; 2],
        }
    }

    /// Its direction is a normal for [`Projections`].
    fn choose(
        &mut self,
        group: Group,
        radius: f64,
        leaves: usize,
        limits: &Limits,
    ) -> Choice<Vec<f64>> {
        let size = leaves.saturating_mul(SAMPLE_A_LEAF).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1]);
        let mut sample = group;
        if group.points.len() > size {
            draw(group, size, &mut self.sample);
            sample = self.sample.view();
        }
        if !PLAIN_RADII.contains(&radius) || !self.components.measure(sample, 1.0 / radius) {
            return Choice { direction: Vec::new(), share: leaves / 2 };
        }
        // Unequal shares would take more depth.
        let must_halve = limits.max_depth != usize::MAX;
        let mut choice = lookahead::choose(&self.components, leaves, must_halve);
        choice.direction.iter_mut().for_each(|part| *part /= radius);
        choice
    }
}
