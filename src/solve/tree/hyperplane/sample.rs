//! Stratified sampling that depends on nothing but the points.

use crate::solve::group::{GroupBuf, Subgroup};
use crate::util::scatter;

/// Replaces `sample` with one point from each of `count` runs of equal weight. The position within
/// a run is hashed, since a regular step could follow a grid. The first point is always included.
pub(crate) fn draw(group: Subgroup, count: usize, sample: &mut GroupBuf) {
    let total = group.total() as u128;
    let start = |run: usize| (run as u128 * total / count as u128) as u64;
    let picks = (0..count).map(|run| match run {
        0 => 0,
        _ => {
            start(run)
                + (u64::from(scatter(run)) << 21 | u64::from(scatter(count + run) >> 11))
                    % (start(run + 1) - start(run))
        }
    });
    if group.weights.is_empty() {
        return sample.gather(group, &picks.map(|pick| pick as u32).collect::<Vec<_>>());
    }
    let mut point = 0;
    let mut passed = group.weights[0];
    let mut drawn = Vec::new();
    for pick in picks {
        while passed <= pick as f64 {
            point += 1;
            passed += group.weights[point];
        }
        drawn.push(point as u32);
    }
    sample.weights.clear();
    sample.weights.extend(drawn.chunk_by(u32::eq).map(|copies| copies.len() as f64));
    drawn.dedup();
    group.points.gather(&drawn, &mut sample.points);
}
