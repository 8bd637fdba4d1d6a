//! Row-weighting local search alone.

use super::candidates::Space;
use super::problem::{Goal, ZoneProblem};
use super::row_weighting;
use crate::geometry::{Ball, Cube, HighBall, LowBall, PointBuf};
use crate::solve::group::Group;
use crate::util::{Budget, Control};

/// Begins with a ball for each point of a grid, of which `fewest` balls can hold all but `spare`.
fn assert_moves_reach<B: Ball>(side: u32, dim: u32, radius: f64, spare: usize, fewest: usize) {
    let len = side.pow(dim);
    let position = |point: u32| (0..dim).map(move |axis| f64::from(point / side.pow(axis) % side));
    let points = PointBuf::from_rows(&Vec::from_iter((0..len).flat_map(position)), dim as usize);
    let (space, mut budget) = (Space::<B>::new(points.view()), Budget::unlimited(Control::plain()));
    let (group, goal) =
        (Group::unweighted(points.view()), Goal::FewestBalls { outliers: spare as f64 });
    let problem = ZoneProblem { group, radius, reaches: &[], goal, memory: usize::MAX };
    let (is_crowded, singles) = (vec![true; len as usize], (0..len).map(|point| vec![point]));
    let clusters = row_weighting::remove_balls(
        problem,
        &space,
        &is_crowded,
        singles.collect(),
        0,
        &mut budget,
    );
    assert_eq!(clusters.len(), fewest);
    let open = (0..len).filter(|point| !clusters.iter().any(|members| members.contains(point)));
    assert!(open.count() <= spare);
    for members in &clusters {
        let own = points.view().gathered(members);
        assert!(B::around(own.view(), &mut budget).unwrap().cost() <= radius);
    }
}

#[test]
fn moving_balls_finds_the_tiling_of_a_grid() {
    // A ball holds at most a block of two points a side, and a cube one of three.
    assert_moves_reach::<LowBall<2>>(6, 2, 0.75, 0, 9);
    assert_moves_reach::<LowBall<2>>(6, 2, 0.75, 9, 7);
    assert_moves_reach::<HighBall>(4, 3, 0.9, 0, 8);
    assert_moves_reach::<Cube>(9, 2, 1.0 + 1e-10, 0, 9);
}
