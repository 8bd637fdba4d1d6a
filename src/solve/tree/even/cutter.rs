//! Cuts one node of an even tree in two.
//!
//! A *heavy* point outweighs a share, and gets a leaf to itself. So only the *light* points are balanced,
//! and each heavy one adds a leaf to its side.

use super::balance::{Balance, rebalance, tolerance};
use super::lookahead::{Aim, Choice, Lookahead};
use super::select::{Item, lighter_end};
use super::shares::even_share;
use crate::solve::group::{Group, GroupBuf};
use crate::solve::tree::hyperplane::principal_components::PrincipalComponents;
use crate::solve::tree::hyperplane::projections::Projections;
use crate::solve::tree::hyperplane::sample::draw;
use crate::solve::tree::hyperplane::{PLAIN_RADII, Plane};
use crate::util::{Ordered, add_multiple, dot};

/// The direction is chosen on this many points for each leaf, within the limits of
/// [`SAMPLE_POINTS`]. More give slightly rounder leaves, and slower rollouts.
const SAMPLE_A_LEAF: usize = 128;
const SAMPLE_POINTS: [usize; 2] = [512, 2048];

pub(super) struct EvenCut {
    pub plane: Plane,
    /// Their positions among the node's points. The plane alone would not part equal projections, nor
    /// know the points that were passed over.
    pub sides: [Vec<u32>; 2],
    /// How many leaves the first side is to make.
    pub first_leaves: usize,
}

/// A node that is to be cut.
#[derive(Clone, Copy)]
pub(super) struct Uncut<'a> {
    /// Its points where distances are straight, and their rough radius.
    pub group: Group<'a>,
    pub radius: f64,
    /// The leaves that the node is to make: two at least, and no more than it has points.
    pub leaves: usize,
    /// Whether the sides are to make equally many, which takes the least depth.
    pub must_halve: bool,
    /// The cut leaves room for the later ones to keep each leaf within this weight. It may be infinite.
    pub heaviest: f64,
}

/// An earlier cut of a node.
pub(super) struct Start {
    pub normal: Vec<f64>,
    pub first_leaves: usize,
    /// The side of each point.
    pub is_second: Vec<bool>,
    /// The least and the most that a leaf should weigh.
    pub band: [f64; 2],
}

#[derive(Default)]
pub(super) struct EvenCutter {
    /// The light points, where there are heavy ones too.
    light: GroupBuf,
    sample: GroupBuf,
    components: PrincipalComponents,
    lookahead: Lookahead,
    projections: Projections,
    light_items: Vec<Item>,
    heavy_items: Vec<Item>,
}

impl EvenCutter {
    /// The first cut of a node.
    pub fn cut(&mut self, node: Uncut) -> EvenCut {
        let Uncut { group, leaves, .. } = node;
        let light_leaves = self.set_heavy_points_apart(node);
        let Choice { direction, share } = match light_leaves {
            1 => Choice { direction: self.towards_farthest_heavy_point(node), share: 1 },
            _ => self.choose(node, light_leaves),
        };
        self.project(&direction, group);
        let mut count = self.light_items.len();
        if light_leaves > 1 {
            let light = self.light(group);
            let balance = Balance::new(light, [share, light_leaves], None, node.heaviest);
            let is_weighted = !light.weights.is_empty();
            let weight = |at| group.weight(at as usize);
            count = lighter_end(&mut self.light_items, weight, balance.range[0]);
            if is_weighted && !balance.is_kept(&self.light_items[..count], weight) {
                count = rebalance(&mut self.light_items, count, weight, balance);
            }
        }
        self.heavy_items.sort_unstable();
        let heavy_count = if light_leaves == 1 || node.must_halve {
            (leaves.div_ceil(2) - share).min(self.heavy_items.len())
        } else if self.heavy_items.is_empty() {
            0
        } else {
            let border = border(self.light_items.split_at(count).into());
            self.heavy_items.partition_point(|item| item.0.value() <= border)
        };
        self.finish(direction, [count, heavy_count], share)
    }

    /// The cut that keeps an earlier direction, and moves the border until the sides balance. There is
    /// none if the projections overflow.
    pub fn slide(&mut self, node: Uncut, start: Start) -> Option<EvenCut> {
        let Start { normal, first_leaves, is_second, band } = start;
        let light_leaves = self.set_heavy_points_apart(node);
        self.project(&normal, node.group);
        if !self.projections.values().iter().all(|value| value.is_finite()) {
            return None;
        }
        let [mut count, heavy_count] =
            [&mut self.light_items, &mut self.heavy_items].map(|items| {
                items.sort_by_key(|item| is_second[item.1 as usize]);
                items.partition_point(|item| !is_second[item.1 as usize])
            });
        let share = first_leaves.saturating_sub(heavy_count).min(light_leaves);
        if share == 0 {
            count = 0;
        } else if share == light_leaves {
            count = self.light_items.len();
        } else {
            let light = self.light(node.group);
            let balance = Balance::new(light, [share, light_leaves], Some(band), node.heaviest);
            let weight = |at| node.group.weight(at as usize);
            count = rebalance(&mut self.light_items, count, weight, balance);
        }
        let cut = self.finish(normal, [count, heavy_count], share);
        cut.sides.iter().all(|side| !side.is_empty()).then_some(cut)
    }

    /// Lists the light and the heavy points, and returns the number of leaves that the light ones make.
    fn set_heavy_points_apart(&mut self, Uncut { group, leaves, .. }: Uncut) -> usize {
        let share = even_share(group.weights, group.total(), leaves);
        self.light_items.clear();
        self.heavy_items.clear();
        for at in 0..group.points.len() {
            let is_heavy = group.weight(at) > share;
            let items = if is_heavy { &mut self.heavy_items } else { &mut self.light_items };
            items.push((Ordered::default(), at as u32));
        }
        if !self.heavy_items.is_empty() {
            self.light.gather(group, &Vec::from_iter(self.light_items.iter().map(|item| item.1)));
        }
        leaves - self.heavy_items.len()
    }

    fn light<'a>(&'a self, group: Group<'a>) -> Group<'a> {
        if self.heavy_items.is_empty() { group } else { self.light.view() }
    }

    fn project(&mut self, normal: &[f64], group: Group) {
        self.projections.measure(normal, group.points);
        let values = self.projections.values();
        for (projection, at) in self.light_items.iter_mut().chain(&mut self.heavy_items) {
            *projection = Ordered::new(values[*at as usize]);
        }
    }

    /// The cut whose first side has so many of the light and of the heavy items, and `share` light leaves.
    fn finish(&self, normal: Vec<f64>, [light, heavy]: [usize; 2], share: usize) -> EvenCut {
        let light_sides = self.light_items.split_at(light);
        let heavy_sides = self.heavy_items.split_at(heavy);
        let sides = [[light_sides.0, heavy_sides.0], [light_sides.1, heavy_sides.1]];
        let projection = match self.heavy_items[..] {
            [] => border(light_sides.into()),
            _ => border([&sides[0].concat(), &sides[1].concat()]),
        };
        let mut is_second = vec![false; self.light_items.len() + self.heavy_items.len()];
        sides[1].into_iter().flatten().for_each(|item| is_second[item.1 as usize] = true);
        let mut sides = sides.map(|[light, heavy]| Vec::with_capacity(light.len() + heavy.len()));
        (0..).zip(is_second).for_each(|(at, is_second)| sides[usize::from(is_second)].push(at));
        EvenCut { plane: Plane { normal, projection }, sides, first_leaves: share + heavy }
    }

    /// The direction and the shares for the light points. The direction is a normal for [`Projections`].
    fn choose(&mut self, node: Uncut, leaves: usize) -> Choice {
        let Uncut { group, radius, must_halve, .. } = node;
        let size = leaves.saturating_mul(SAMPLE_A_LEAF).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1]);
        let mut sample = if self.heavy_items.is_empty() { group } else { self.light.view() };
        if sample.points.len() > size {
            draw(sample.into(), size, &mut self.sample);
            sample = self.sample.view();
        }
        if !PLAIN_RADII.contains(&radius) || !self.components.measure(sample, 1.0 / radius) {
            return Choice { direction: Vec::new(), share: leaves / 2 };
        }
        let tolerance = tolerance(sample, leaves);
        let is_lumpy = sample.weights.iter().any(|&weight| weight > 2.0 * tolerance);
        let aim = Aim { leaves, must_halve, tolerance: tolerance / sample.total(), is_lumpy };
        let mut choice = self.lookahead.choose(&self.components, aim);
        choice.direction.iter_mut().for_each(|part| *part /= radius);
        choice
    }

    /// A normal from the mean of the light points. Heavy points that lie outside those can be cut off
    /// along it.
    fn towards_farthest_heavy_point(&self, Uncut { group, radius, .. }: Uncut) -> Vec<f64> {
        if !PLAIN_RADII.contains(&radius) {
            return Vec::new();
        }
        let light = self.light.view().points;
        let step_to = |&(_, at): &Item| {
            let along = |(axis, value): (usize, f64)| (value - light.at(0, axis)) / radius;
            Vec::from_iter(group.points.point(at as usize).enumerate().map(along))
        };
        let mut mean = vec![0.0; light.dim()];
        for item in &self.light_items {
            add_multiple(&mut mean, 1.0 / light.len() as f64, &step_to(item));
        }
        let from_mean = |item| {
            let mut step = step_to(item);
            add_multiple(&mut step, -1.0, &mean);
            step
        };
        let steps = self.heavy_items.iter().map(from_mean);
        let farthest = steps.max_by(|a, b| dot(a, a).total_cmp(&dot(b, b))).unwrap_or_default();
        farthest.into_iter().map(|part| part / radius).collect()
    }
}

/// The projection that leaves the fewest items on its wrong side. If that is beyond them all, it is as
/// far as a float goes, so that no new point passes it.
fn border([lower, upper]: [&[Item]; 2]) -> f64 {
    if let (Some(below), Some(above)) = (lower.iter().max(), upper.iter().min())
        && below < above
    {
        return below.0.value().midpoint(above.0.value());
    }
    let marked =
        |items: &[Item], gain: isize| Vec::from_iter(items.iter().map(|&item| (item, gain)));
    let mut all = [marked(lower, 1), marked(upper, -1)].concat();
    all.sort_unstable();
    let mut gain = 0;
    let mut best = (0, 0usize);
    for (passed, item) in (1..).zip(&all) {
        gain += item.1;
        best = best.max((gain, passed));
    }
    match (best.1.checked_sub(1).map(|last| all[last]), all.get(best.1)) {
        (Some((below, _)), Some((above, _))) => below.0.value().midpoint(above.0.value()),
        (Some(_), None) => f64::MAX,
        (None, _) => f64::MIN,
    }
}
