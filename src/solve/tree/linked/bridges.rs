//! Connects the components of the graph, so that a tree can join them: Borůvka's method finds a
//! minimum spanning tree of some points of each.

use crate::geometry::{INDEXED_DIM, KdTree, Nearest};
use crate::solve::group::members;
use crate::util::{Abort, Control, Ordered, UnionFind, parallel};

use super::graph::{count_of, renumbered};
use super::panel::{self, LANES};
use super::rows::Rows;
use super::sample::SCANNED_POINTS;

/// A component is judged by up to this many of its points. More find its nearest neighbour more
/// surely, in a time that grows with their square.
const JUDGES: usize = 32;
/// A scan of fewer coordinates than this is not worth a second thread.
const PARALLEL_SIZE: usize = 1 << 18;

/// A squared length, and the points at its ends.
type Bridge = (Ordered, [u32; 2]);

/// Pairs of cells, each with the distance between them. With the `linked` pairs they connect all.
pub(super) fn bridges(
    points: &Rows,
    cell_of: &[u32],
    linked: impl Iterator<Item = [u32; 2]>,
    control: &Control,
) -> Result<Vec<([u32; 2], f64)>, Abort> {
    let mut components = UnionFind::new(count_of(cell_of));
    let unite = |components: &mut UnionFind, cells: [u32; 2]| {
        let [a, b] = cells.map(|cell| components.find(cell as usize));
        (a != b).then(|| components.attach(a, b)).is_some()
    };
    linked.for_each(|cells| _ = unite(&mut components, cells));
    let mut bridges = Vec::new();
    loop {
        let labels = renumbered(cell_of.iter().map(|&cell| components.find(cell as usize) as u32));
        let mut judges = members(&labels, count_of(&labels));
        if judges.len() == 1 {
            return Ok(bridges);
        }
        for own in &mut judges {
            *own = own.iter().copied().step_by(own.len().div_ceil(JUDGES)).collect();
        }
        let all = judges.concat();
        let is_indexed = points.dim <= INDEXED_DIM && all.len() > SCANNED_POINTS;
        let index = is_indexed.then(|| KdTree::new(points.gathered(&all).view(), true));
        let shortest = |own: &Vec<u32>| {
            control.check()?;
            let is_other = |other: u32| labels[other as usize] != labels[own[0] as usize];
            Ok::<_, Abort>(match &index {
                Some(index) => by_index(points, own, index, &all, is_other),
                None => by_scan(
                    points,
                    own,
                    &Vec::from_iter(all.iter().copied().filter(|&at| is_other(at))),
                ),
            })
        };
        let least_task = PARALLEL_SIZE.div_ceil(JUDGES * all.len() * points.dim);
        let found = parallel::try_map(&judges, least_task, shortest)?;
        for (square, ends) in found.into_iter().flatten() {
            let cells = ends.map(|point| cell_of[point as usize]);
            if unite(&mut components, cells) {
                bridges.push((cells, square.value().sqrt()));
            }
        }
    }
}

/// The shortest from some points to others.
fn by_scan(points: &Rows, own: &[u32], others: &[u32]) -> Option<Bridge> {
    let mut squares = Vec::new();
    let of_panel = |queries: &[u32]| {
        panel::measure((points, queries), (points, others), &mut squares);
        let (square, at) = squares
            .iter()
            .map(|lanes| Ordered::new(panel::least_lane(lanes, queries.len())))
            .zip(0..)
            .min()?;
        let lane = squares[at].0.iter().position(|&own| own == square.value())?;
        Some((square, [queries[lane], others[at]]))
    };
    own.chunks(LANES).filter_map(of_panel).min()
}

/// The same, where an index has `all` judges.
fn by_index(
    points: &Rows,
    own: &[u32],
    index: &KdTree,
    all: &[u32],
    is_other: impl Fn(u32) -> bool,
) -> Option<Bridge> {
    // Not all of these can be its own.
    let mut nearest = Nearest::new(own.len() + 1);
    let bridge = |&point: &u32| {
        nearest.clear();
        index.nearest(&points.point(point), &mut nearest);
        let mut found = nearest.found().iter().map(|&(square, at)| (square, all[at as usize]));
        let (square, other) = found.find(|found| is_other(found.1))?;
        Some((Ordered::new(square), [point, other]))
    };
    own.iter().filter_map(bridge).min()
}
