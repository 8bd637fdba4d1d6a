//! Assigns each point to its nearest ball.

use super::ball::{Ball, Distance};
use super::kernel::{self, Lanes, Score, Step};
use super::outside::Outside;
use super::points::Points;
use crate::util::parallel;

/// The label of a point that no ball covers.
pub(crate) const OUTLIER: u32 = u32::MAX;

/// Points are taken this many at a time. Larger blocks save calls, until their scores no longer fit
/// the first-level cache.
const BLOCK: usize = 128;
/// The most balls of a cover.
pub(crate) const MOST_BALLS: usize = 64;

/// The index of the ball that holds a point most deeply. Depth is approximated by the raw distance
/// times a factor for each ball, which is accurate near the rims and needs no square root.
pub(super) struct Nearest<'a, B> {
    balls: &'a [B],
    factors: [f64; MOST_BALLS],
}

impl<'a, B: Ball> Nearest<'a, B> {
    pub fn new(balls: &'a [B]) -> Self {
        let mut factors = [f64::MAX; MOST_BALLS];
        for (factor, ball) in factors.iter_mut().zip(balls).filter(|(_, ball)| ball.reach() > 0.0) {
            *factor = (ball.reach() / ball.raw_reach()).min(f64::MAX);
        }
        Self { balls, factors }
    }
}

impl<B: Ball> Score for Nearest<'_, B> {
    const ANY_DIM: bool = B::ANY_DIM;

    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut least = lanes.splat(f64::MAX);
        let mut owner = lanes.splat(0.0);
        for (position, (ball, &factor)) in (0i32..).zip(self.balls.iter().zip(&self.factors)) {
            let excess = ball.raw_distance(lanes, points, index) - lanes.splat(ball.raw_reach());
            let excess = excess * lanes.splat(factor);
            owner = lanes.if_less(excess, least, lanes.splat(position.into()), owner);
            least = lanes.min(least, excess);
        }
        owner
    }
}

/// Gives each point that some ball covers the position of the one that holds it most deeply.
pub(crate) fn label_by_nearest<B: Ball>(balls: &[B], points: Points, labels: &mut Vec<u32>) {
    assert!(balls.len() <= MOST_BALLS);
    if labels.capacity() < points.len() {
        // Fresh zeroed memory is first touched by the threads that fill it.
        *labels = vec![0; points.len()];
    }
    labels.resize(points.len(), 0);
    match balls.len() {
        ..=1 => labels.fill(0),
        _ => write_nearest(&Nearest::new(balls), points, labels),
    }
}

/// Replaces each label but [`OUTLIER`] by `names[label]`. Each name must be below `names.len()`.
pub(crate) fn rename_labels(labels: &mut [u32], names: &[u32]) {
    /// Up to eight names fit into one word, from which vector code can pick them.
    const BITS: u32 = 4;
    if labels.len() > kernel::PARALLEL_SIZE {
        let (first, second) = labels.split_at_mut(labels.len() / 2);
        parallel::join(|| rename_labels(first, names), || rename_labels(second, names));
    } else if names.len() as u32 * BITS > u32::BITS {
        labels
            .iter_mut()
            .for_each(|label| *label = *names.get(*label as usize).unwrap_or(&OUTLIER));
    } else {
        let word = names.iter().rfold(0u32, |word, name| word << BITS | name);
        kernel::active().vectorize(
            #[inline(always)]
            || {
                for label in labels {
                    let name = word.wrapping_shr(label.wrapping_mul(BITS)) % (1 << BITS);
                    *label = if *label == OUTLIER { OUTLIER } else { name };
                }
            },
        );
    }
}

fn write_nearest<B: Ball>(nearest: &Nearest<B>, points: Points, labels: &mut [u32]) {
    if let Some([first, second]) = points.halves() {
        let labels = labels.split_at_mut(first.len());
        parallel::join(
            || write_nearest(nearest, first, labels.0),
            || write_nearest(nearest, second, labels.1),
        );
        return;
    }
    let mut scores = [0.0; BLOCK];
    for (start, labels) in (0..).step_by(BLOCK).zip(labels.chunks_mut(BLOCK)) {
        let scores = &mut scores[..labels.len()];
        kernel::active().fill(nearest, points.slice(start..start + labels.len()), scores);
        labels.iter_mut().zip(scores).for_each(|(label, score)| *label = kernel::whole(*score));
    }
}

/// Gives each point that no ball covers the label [`OUTLIER`].
pub(crate) fn mark_outliers<B: Ball>(balls: &[B], points: Points, labels: &mut [u32]) {
    let mut outside = vec![0.0; points.len()];
    kernel::active().fill(&Outside(balls), points, &mut outside);
    for (label, outside) in labels.iter_mut().zip(outside) {
        if outside > 0.0 {
            *label = OUTLIER;
        }
    }
}

/// The centre of a ball with any straight radius, which need not be the ball's own.
#[derive(Clone, Debug)]
pub(crate) struct Site<B> {
    pub center: B,
    pub radius: f64,
}

impl<B: Ball> Site<B> {
    pub fn of(ball: B) -> Self {
        Self { radius: ball.reach(), center: ball }
    }
}

/// Each point's nearest site, measured from the rim, and its distance from that site's centre.
#[derive(Debug, Default)]
pub(crate) struct Owners {
    pub sites: Vec<u32>,
    pub distances: Vec<f64>,
}

impl Owners {
    pub fn find<B: Ball>(&mut self, sites: &[Site<B>], points: Points) {
        self.sites.resize(points.len(), 0);
        self.distances.resize(points.len(), 0.0);
        write_owners(sites, points, &mut self.sites, &mut self.distances);
    }
}

fn write_owners<B: Ball>(
    sites: &[Site<B>],
    points: Points,
    owners: &mut [u32],
    distances: &mut [f64],
) {
    if let Some([first, second]) = points.halves() {
        let owners = owners.split_at_mut(first.len());
        let distances = distances.split_at_mut(first.len());
        parallel::join(
            || write_owners(sites, first, owners.0, distances.0),
            || write_owners(sites, second, owners.1, distances.1),
        );
        return;
    }
    let mut positions = [0.0; BLOCK];
    let blocks = owners.chunks_mut(BLOCK).zip(distances.chunks_mut(BLOCK));
    for (start, (owners, distances)) in (0..).step_by(BLOCK).zip(blocks) {
        let points = points.slice(start..start + owners.len());
        let mut step = FindOwner { sites, points, positions: &mut positions, distances };
        kernel::active().each(points.len(), &mut step);
        for (owner, &position) in owners.iter_mut().zip(&positions) {
            *owner = kernel::whole(position);
        }
    }
}

struct FindOwner<'a, B> {
    sites: &'a [Site<B>],
    points: Points<'a>,
    positions: &'a mut [f64],
    distances: &'a mut [f64],
}

impl<B: Ball> Step for FindOwner<'_, B> {
    #[inline(always)]
    fn at<L: Lanes>(&mut self, lanes: L, index: usize) {
        let [mut least, mut owner, mut from_center] = [lanes.splat(f64::MAX); 3];
        for (position, site) in self.sites.iter().enumerate() {
            let distance = Distance(&site.center).at(lanes, self.points, index);
            let excess = distance - lanes.splat(site.radius);
            owner = lanes.if_less(excess, least, lanes.splat(position as f64), owner);
            from_center = lanes.if_less(excess, least, distance, from_center);
            least = lanes.min(least, excess);
        }
        lanes.store(owner, self.positions, index);
        lanes.store(from_center, self.distances, index);
    }
}
