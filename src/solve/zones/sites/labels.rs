//! From chosen centres to a clustering: each row takes the nearest centre that reaches it.

use super::places::{Center, Places};
use crate::geometry::{Metric, OUTLIER, Points};
use crate::solve::ball_tree::BallTree;
use crate::solve::clustering::{Cluster, Clustering};
use crate::solve::request::Request;
use crate::solve::roles::Role;
use crate::solve::zones::task::Zoning;
use crate::util::{Cancelled, Control};

/// The clustering of all rows, without its objective and bound. A site may be listed more than once.
pub(super) fn cover(
    places: &Places,
    mut centers: Vec<Center>,
    zoning: &Zoning,
    request: Request,
) -> Result<Clustering, Cancelled> {
    let all = places.group();
    let metric = request.options.metric;
    let is_fixed = |center: &Center| {
        center.site.is_some_and(|site| places.roles[site as usize] == Role::Fixed)
    };
    merge_equal_sites(&mut centers);
    if !zoning.goal.cost_has_radius() {
        centers.iter_mut().for_each(|center| center.reach = center.reach.max(zoning.radius()));
    }

    // A ball that keeps too little weight is dropped. The others can only gain by that, so the second
    // round is the last.
    let mut labels = vec![OUTLIER; all.points.len()];
    let (weights, radii) = loop {
        let index = Index::new(&centers, metric, request.control);
        let mut weights = vec![0.0; centers.len()];
        let mut radii = vec![0f64; centers.len()];
        for place in (0..labels.len()).filter(|&place| all.weight(place) > 0.0) {
            labels[place] = OUTLIER;
            if let Some((label, distance)) = index.nearest(all.points, place)? {
                labels[place] = label as u32;
                weights[label] += all.weight(place);
                radii[label] = radii[label].max(distance);
            }
        }
        let mut are_worth_it =
            weights.iter().map(|&weight| weight > 0.0 && weight >= zoning.goal.least_weight());
        centers.retain(|center| are_worth_it.next() == Some(true) || is_fixed(center));
        if centers.len() == weights.len() {
            break (weights, radii);
        }
    };

    // A place without weight shapes no ball.
    centers.iter_mut().zip(radii).for_each(|(center, radius)| center.reach = radius);
    let index = Index::new(&centers, metric, request.control);
    for place in (0..labels.len()).filter(|&place| all.weight(place) == 0.0) {
        labels[place] = index.nearest(all.points, place)?.map_or(OUTLIER, |found| found.0 as u32);
    }

    let mut cover = Clustering::default();
    for (center, &weight) in centers.iter().zip(&weights) {
        let ball = Cluster::unweighted(0, center.reach, &center.position);
        cover.balls.push(Cluster { weight, is_fixed: is_fixed(center), ..ball });
    }
    places.distinct.spread(&labels, &mut cover.labels);
    cover.outlier_weight = all.total() - weights.iter().sum::<f64>();
    cover.recount();
    cover.sort_clusters(request.group.points, |row| request.group.weight(row) > 0.0);
    Ok(cover)
}

/// Leaves the widest ball of each site. Sites come first, in coordinate order.
fn merge_equal_sites(centers: &mut Vec<Center>) {
    centers.sort_by_key(|center| center.site.unwrap_or(u32::MAX));
    centers.dedup_by(|later, first| {
        let is_same = first.site.is_some() && first.site == later.site;
        if is_same {
            first.reach = first.reach.max(later.reach);
        }
        is_same
    });
}

struct Index<'a> {
    centers: &'a [Center],
    tree: BallTree,
    metric: Metric,
    control: &'a Control<'a>,
}

impl<'a> Index<'a> {
    fn new(centers: &'a [Center], metric: Metric, control: &'a Control) -> Self {
        let mut tree = BallTree::new(metric);
        for (label, center) in (0..).zip(centers) {
            tree.push(label, center.reach, center.position.iter().copied());
        }
        tree.build();
        Self { centers, tree, metric, control }
    }

    /// The nearest centre that reaches a place, and its distance. Of equally near ones the first wins.
    fn nearest(&self, places: Points, place: usize) -> Result<Option<(usize, f64)>, Cancelled> {
        self.control.check()?;
        let mut best = None;
        self.tree.each_near(places, place, &mut |label| {
            let Center { position, reach, site } = &self.centers[label as usize];
            let distance = self.metric.distance(places, place, position);
            // On the sphere two places can be one point, and each site keeps its own rows.
            let rank = (distance, *site != Some(place as u32), label as usize);
            if distance <= *reach && best.is_none_or(|best| rank < best) {
                best = Some(rank);
            }
        });
        Ok(best.map(|(distance, _, label)| (label, distance)))
    }
}
