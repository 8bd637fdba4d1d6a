//! Connects the components of the graph, so that a tree can join them: Borůvka's method finds a
//! minimum spanning tree of some points of each.

use crate::geometry::{KdTree, Nearest, Points};
use crate::solve::group::members;
use crate::util::{Abort, Control, Ordered, UnionFind, parallel};

use super::graph::{count_of, renumbered};

/// A component is judged by up to this many of its points. More find its nearest neighbour more
/// surely, in a time that grows with their square.
const JUDGES: usize = 32;
/// Fewer components than this are not worth a second thread.
const PARALLEL_COMPONENTS: usize = 64;

/// Pairs of cells, each with the distance between them. With the `linked` pairs they connect all.
pub(super) fn bridges(
    points: Points,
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
        let gathered = points.gathered(&all);
        let index = KdTree::new(gathered.view(), true);
        let shortest = |own: &Vec<u32>| {
            control.check()?;
            // Not all of these can be its own.
            let mut nearest = Nearest::new(own.len() + 1);
            let bridge = |&point: &u32| {
                nearest.clear();
                index.nearest(&Vec::from_iter(points.point(point as usize)), &mut nearest);
                let mut found =
                    nearest.found().iter().map(|&(square, at)| (square, all[at as usize]));
                let is_other = |other: u32| labels[other as usize] != labels[point as usize];
                let (square, other) = found.find(|found| is_other(found.1))?;
                Some((Ordered::new(square), [point, other]))
            };
            Ok::<_, Abort>(own.iter().filter_map(bridge).min())
        };
        let found = parallel::try_map(&judges, PARALLEL_COMPONENTS, shortest)?;
        for (square, ends) in found.into_iter().flatten() {
            let cells = ends.map(|point| cell_of[point as usize]);
            if unite(&mut components, cells) {
                bridges.push((cells, square.value().sqrt()));
            }
        }
    }
}
