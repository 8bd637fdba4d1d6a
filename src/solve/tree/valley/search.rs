//! The plane that splits a node. It is chosen on a sample, and then moved to the widest gap nearby.

use super::far_rows::{before_remote_points, without_far_rows};
use super::scores::{NO_VALLEY, Scores};
use crate::geometry::{PointBuf, kernel};
use crate::solve::group::{Group, GroupBuf, Subgroup};
use crate::solve::tree::hyperplane::principal_components::{FIRST_AXIS, PrincipalComponents, WIDE};
use crate::solve::tree::hyperplane::projections::Projections;
use crate::solve::tree::hyperplane::sample::draw;
use crate::solve::tree::hyperplane::{
    PLAIN_RADII, Plane, gain, in_space, rough_radius, selection_in_space,
};
use crate::solve::tree::splitter::{Planned, Task};

/// A sample has about this many coordinates, within the limits on points of [`SAMPLE_POINTS`]. A
/// larger one finds thinner valleys, in proportionally more time.
const SAMPLE_SIZE: usize = 1 << 20;
const SAMPLE_POINTS: [usize; 2] = [2048, 12_288];
/// Where that sample fails, one of this many points is taken. Single precision cannot count many
/// more.
const LARGE_SAMPLE_POINTS: usize = 1 << 22;
/// A sample that reaches less than this fraction of the node's radius has missed something far
/// away, and the large sample is taken. A higher value would take it more often.
const LEAST_REACH: f64 = 1.0 / 3.0;

type Scored = Planned<Plane>;

fn scored(score: f64, normal: Vec<f64>, projection: f64) -> Scored {
    Planned::new(score, Plane { normal, projection })
}

#[derive(Default)]
struct PlaneSearch {
    components: PrincipalComponents,
    /// For up to 2, 6 and 30 axes.
    scores: (Scores<4>, Scores<8>, Scores<WIDE>),
    projections: Projections,
    sample: GroupBuf,
}

#[derive(Default)]
pub(crate) struct Cutter {
    search: PlaneSearch,
    on_sphere: PointBuf,
}

impl Cutter {
    /// The plane for points in coordinate order, if the limits allow one. A list keeps its rough radius in
    /// `radius`, and may start with that of its parent.
    pub(super) fn find(
        &mut self,
        task: &Task,
        group: Subgroup,
        radius: &mut Option<f64>,
    ) -> Option<Scored> {
        // Other limits look at every point several times, and get a copy.
        let needs_only_sample = task.limits.least_side <= 1.0 && task.limits.min_gain.is_none();
        if group.points.whole().is_none()
            && needs_only_sample
            && let Some(found) = self.search.in_list(group, radius)
        {
            return Some(found);
        }
        self.find_in_columns(task, group.in_columns(&mut PointBuf::default()))
    }

    fn find_in_columns(&mut self, task: &Task, group: Group) -> Option<Scored> {
        let metric = task.options.metric;
        let limits = task.limits;
        let least = task.limits.least_side;
        let group = in_space(group, metric, &mut self.on_sphere);
        let search = &mut self.search;
        let radius = rough_radius(group.points);
        let mut found = None;
        if PLAIN_RADII.contains(&radius) {
            found =
                search.without_far_rows(group, least).or_else(|| search.find(group, radius, least));
        }
        let found = found.or_else(|| by_position(group, least))?;
        let is_worth = limits.min_gain.is_none()
            || limits.is_worth(gain(
                group,
                radius,
                found.plan.sides(group.points, &mut search.projections),
            ));
        is_worth.then_some(found)
    }

    /// The positions of the points on each side, in order.
    pub(super) fn sides(&mut self, task: &Task, group: Subgroup, plane: &Plane) -> [&[u32]; 2] {
        let points = selection_in_space(group.points, task.options.metric, &mut self.on_sphere);
        plane.sides(points, &mut self.search.projections)
    }
}

fn sample_points(dim: usize) -> usize {
    (SAMPLE_SIZE / dim).clamp(SAMPLE_POINTS[0], SAMPLE_POINTS[1])
}

/// The last resort: the cut in the order of the points that is nearest to halving their weight.
fn by_position(group: Group, least: f64) -> Option<Scored> {
    let total = group.total();
    let mut below = 0.0;
    let mut lighter_side = 0.0;
    let mut projection = 0.0;
    for at in 1..group.points.len() {
        below += group.weight(at - 1);
        // Different longitudes can be one point of the sphere.
        if below.min(total - below) > lighter_side && group.points.compare(at - 1, at).is_ne() {
            lighter_side = below.min(total - below);
            projection = at as f64 - 0.5;
        }
    }
    (lighter_side >= least).then(|| scored(0.0, Vec::new(), projection))
}

impl PlaneSearch {
    /// The plane of a sample, if the list is larger than that. A sample that reaches far enough for the
    /// known radius saves the scan for a new one.
    fn in_list(&mut self, group: Subgroup, radius: &mut Option<f64>) -> Option<Scored> {
        let size =
            Some(sample_points(group.points.dim())).filter(|&size| size < group.points.len())?;
        let mut with = |radius: f64| {
            PLAIN_RADII.contains(&radius).then(|| self.by_sample(group, size, radius, 1.0))?
        };
        radius.and_then(&mut with).or_else(|| with(*radius.insert(rough_radius(group.points))))
    }

    fn without_far_rows(&mut self, group: Group, least: f64) -> Option<Scored> {
        if least <= 1.0 {
            return None;
        }
        let (near, radius) = without_far_rows(group, least)?;
        let mut kept = GroupBuf::default();
        kept.gather(group, &near);
        let mut found =
            self.find(kept.view(), radius, least).filter(|found| !found.plan.normal.is_empty())?;
        // Projections count from the first point, which may have been set aside.
        self.projections.measure(&found.plan.normal, group.points);
        found.plan.projection += self.projections.values()[near[0] as usize];
        let [lower, upper] = self.projections.divide(found.plan.projection);
        let is_heavy =
            |side: &[u32]| side.iter().map(|&at| group.weight(at as usize)).sum::<f64>() >= least;
        (is_heavy(lower) && is_heavy(upper)).then_some(found)
    }

    fn find(&mut self, group: Group, radius: f64, least: f64) -> Option<Scored> {
        let points = group.points;
        if points.len() == 2 {
            // Splitting two points saves their whole cost, and they show no valley.
            let score = 2.0 * radius * (group.weight(0) * group.weight(1)).sqrt() * NO_VALLEY;
            return by_position(group, least).map(|found| Planned { score, ..found });
        }
        let size = sample_points(points.dim());
        let mut plane = self.by_sample(group.into(), size, radius, least);
        if plane.is_none() && points.len() > size {
            plane = self.by_sample(group.into(), LARGE_SAMPLE_POINTS, radius, least);
        }
        plane.or_else(|| self.along_first_component(group, radius, least))
    }

    /// The fallback if no bin boundary leaves enough weight on both sides: the widest allowed gap
    /// along the first component.
    fn along_first_component(&mut self, group: Group, radius: f64, least: f64) -> Option<Scored> {
        self.components.variances.first()?;
        let mut normal = self.components.to_coordinates(&[0.0, 0.0, 1.0]);
        normal.iter_mut().for_each(|part| *part /= radius);
        self.projections.measure(&normal, group.points);
        let projection = self.projections.widest_gap(group, [f64::MIN, f64::MAX], least)?;
        Some(scored(0.0, normal, projection))
    }

    fn by_sample(
        &mut self,
        group: Subgroup,
        size: usize,
        radius: f64,
        least: f64,
    ) -> Option<Scored> {
        let is_sampled = group.points.len() > size;
        if is_sampled {
            draw(group, size, &mut self.sample);
        }
        let sample = if is_sampled { self.sample.view() } else { group.whole() };
        let may_miss = is_sampled && size < LARGE_SAMPLE_POINTS;
        let components = &mut self.components;
        let scores = &mut self.scores;
        let total = group.total();
        let found = kernel::active().vectorize(
            #[inline(always)]
            || {
                components.variances.clear();
                if !components.measure(sample, 1.0 / radius)
                    || may_miss && components.reach < LEAST_REACH
                {
                    return None;
                }
                match FIRST_AXIS + components.variances.len() {
                    ..=4 => best_plane(components, &mut scores.0, least / total),
                    5..=8 => best_plane(components, &mut scores.1, least / total),
                    _ => best_plane(components, &mut scores.2, least / total),
                }
            },
        );
        let (Planned { score, plan: Plane { mut normal, projection }, .. }, is_at_edge) = found?;
        // A bin is this high, in units of the radius.
        let bin = self.components.spread;
        let middle = projection * bin + self.components.mean_projection(&normal);
        normal.iter_mut().for_each(|part| *part /= radius);
        // Only all the points tell whether a side has weight enough.
        let judged = if least > 1.0 { group.whole() } else { sample };
        let mut remote = None;
        if is_at_edge {
            let rough = Plane { normal: normal.clone(), projection: middle };
            remote =
                before_remote_points(judged, &rough, bin * radius, least, &mut self.projections);
        }
        let plane = remote.or_else(|| {
            self.projections.measure(&normal, judged.points);
            let projection = self.projections.widest_gap(
                judged,
                [middle - 0.5 * bin, middle + 0.5 * bin],
                least,
            )?;
            Some(Plane { normal, projection })
        })?;
        let score = score * self.components.spread * (total / self.components.count) * radius;
        Some(Planned::new(score, plane))
    }
}

/// The best plane that leaves a share of the weight on each side, in the sample's own units, and
/// whether it is at the edge of the bins.
#[inline(always)]
fn best_plane<const N: usize>(
    components: &PrincipalComponents,
    scores: &mut Scores<N>,
    share: f64,
) -> Option<(Scored, bool)> {
    /// The sums of weights in single precision are good to this part.
    const ROUNDING: f64 = 1e-5;
    components.fill(&mut scores.records);
    let least = (share * (1.0 - ROUNDING) * components.count) as f32;
    let found = scores.best(&components.variances, components.count as f32, least)?;
    let normal = components.to_coordinates(&found.direction);
    Some((scored(found.score.into(), normal, found.projection.into()), found.is_at_edge))
}
