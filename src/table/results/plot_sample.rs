//! Keeps the largest groups, thinned, for a picture.

use std::cmp::Reverse;
use std::sync::{Mutex, PoisonError};

use hashbrown::HashMap;

use crate::geometry::{PointBuf, Points};
use crate::lock::locked;
use crate::solve::{Balls, Clustering, PrincipalPlane, Scaling};
use crate::table::Plan;

const PANELS: usize = 12;
/// About this many points of a group are kept, beyond the few that each cluster is sure of.
const DOTS: usize = 2500;
const LEAST_DOTS_A_CLUSTER: usize = 30;
const OUTLIER_DOTS: usize = 1000;

/// One group, as far as it is drawn.
#[derive(Debug)]
pub(crate) struct PlottedGroup {
    key: Vec<u8>,
    pub size: usize,
    pub outliers: usize,
    pub cost: f64,
    /// With more than two coordinates, the centres and the dots are in the plane of the first two
    /// principal components, which holds this share of the variance.
    pub shown_variance: Option<f64>,
    /// What turns each coordinate of a centre or a dot into the user's units.
    pub axis_units: [f64; 2],
    pub balls: Balls,
    /// The label of each.
    pub labels: Vec<u32>,
    /// The cluster and the position of each point that is kept, by cluster.
    pub dots: Vec<(u32, [f64; 2])>,
}

impl PlottedGroup {
    fn new(key: &[u8], scaling: &Scaling, cover: &Clustering, kept_labels: &[u32]) -> Self {
        let mut points = scaling.points();
        let mut balls = Balls { dim: points.dim(), ..cover.balls.clone() };
        let mut axis_units = [0, 1].map(|axis| scaling.factors().get(axis).copied().unwrap_or(1.0));
        let plane = (points.dim() > 2).then(|| PrincipalPlane::of(points));
        let projected;
        if let Some(plane) = &plane {
            projected = plane.project(points);
            points = projected.view();
            let centers = plane.project(PointBuf::from_rows(&balls.centers, balls.dim).view());
            balls.centers = (0..balls.len()).flat_map(|ball| centers.view().point(ball)).collect();
            balls.dim = 2;
            axis_units = [1.0; 2];
        }
        let label = |cluster: u32| kept_labels.get(cluster as usize).copied().unwrap_or(cluster);
        Self {
            key: key.to_vec(),
            size: rows_of(cover),
            outliers: cover.outliers(),
            cost: cover.cost(),
            shown_variance: plane.map(|plane| plane.share),
            axis_units,
            labels: (0..balls.len() as u32).map(label).collect(),
            dots: thin(points, cover, &balls),
            balls,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct PlotSample(Mutex<Vec<PlottedGroup>>);

impl PlotSample {
    pub(in crate::table) fn clear(&self) {
        locked(&self.0).clear();
    }

    pub(in crate::table) fn offer(
        &self,
        key: &[u8],
        scaling: &Scaling,
        cover: &Clustering,
        kept_labels: &[u32],
    ) {
        let size = rows_of(cover);
        let mut groups = locked(&self.0);
        let place = groups
            .partition_point(|other| (Reverse(other.size), &other.key[..]) < (Reverse(size), key));
        if place < PANELS && scaling.points().len() > 0 {
            groups.insert(place, PlottedGroup::new(key, scaling, cover, kept_labels));
            groups.truncate(PANELS);
        }
    }

    /// The groups, largest first, each with its key as text.
    pub fn into_groups(self, plan: &Plan) -> Vec<(String, PlottedGroup)> {
        let title = |group: &PlottedGroup| {
            let texts = plan
                .inputs
                .keys
                .texts(&group.key)
                .into_iter()
                .map(|text| text.unwrap_or("null".into()));
            if plan.settings.group.is_empty() {
                "all rows".into()
            } else {
                texts.collect::<Vec<_>>().join(", ")
            }
        };
        let groups = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        groups.into_iter().map(|group| (title(&group), group)).collect()
    }
}

/// All rows of a group. One that was solved in passes has points and labels for only some of them.
fn rows_of(cover: &Clustering) -> usize {
    cover.outliers() + cover.clusters().map(|ball| ball.size).sum::<usize>()
}

/// Keeps an even share of each cluster, all of a small one, and the outermost points of each.
fn thin(points: Points, cover: &Clustering, balls: &Balls) -> Vec<(u32, [f64; 2])> {
    let mut sizes = vec![0; balls.len() + 1];
    cover.labels().iter().for_each(|&label| sizes[balls.len().min(label as usize)] += 1);
    let outlier_count: usize = sizes.pop().unwrap_or(0);
    let least = (4 * DOTS / sizes.len().max(1)).clamp(1, LEAST_DOTS_A_CLUSTER);
    let (mut seen, mut dots) = (vec![0; sizes.len()], Vec::new());
    // For each cluster and each of 16 sectors around its centre: the farthest point.
    let mut rims: HashMap<(u32, i8), (f64, [f64; 2])> = HashMap::new();
    let plane = |mut values: &mut dyn Iterator<Item = f64>| {
        [(); 2].map(|()| (&mut values).next().unwrap_or(0.0))
    };
    let labeled = || cover.labels().iter().enumerate();
    let outliers = labeled().filter(|entry| *entry.1 == Clustering::OUTLIER);
    for (index, &label) in outliers.step_by(outlier_count.div_ceil(OUTLIER_DOTS).max(1)) {
        dots.push((label, plane(&mut points.point(index))));
    }
    for (index, &label) in labeled().filter(|entry| *entry.1 != Clustering::OUTLIER) {
        let (ball, count) = (balls.get(label as usize), &mut seen[label as usize]);
        let size = sizes[label as usize];
        let quota = (DOTS * size / points.len()).max(least);
        let (dot, center) =
            (plane(&mut points.point(index)), plane(&mut ball.center.iter().copied()));
        *count += 1;
        if *count * quota / size > (*count - 1) * quota / size {
            dots.push((label, dot));
        } else if least > 1 {
            let (x, y) = (dot[0] - center[0], dot[1] - center[1]);
            let sector = (libm::atan2(y, x) * 8.0 / std::f64::consts::PI).floor() as i8;
            let rim = rims.entry((label, sector)).or_insert((0.0, dot));
            if libm::hypot(x, y) > rim.0 {
                *rim = (libm::hypot(x, y), dot);
            }
        }
    }
    dots.extend(rims.into_iter().map(|((label, _), (_, dot))| (label, dot)));
    dots.sort_by(|a, b| a.partial_cmp(b).unwrap_or(std::cmp::Ordering::Equal));
    dots
}
