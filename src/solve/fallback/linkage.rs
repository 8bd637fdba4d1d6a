//! Covers from the single-linkage tree of some well-spread sites: the cheapest choice of k of its
//! subtrees.
//!
//! This finds many well-separated clusters, which splitting one ball at a time never reaches when
//! the first splits cost more than they save.

use std::ops::Range;

use super::farthest_first::SpreadSites;
use crate::geometry::{Ball, Distance, Halt, Meter, PointBuf, Points, kernel};
use crate::solve::best_cover::BestCover;
use crate::solve::effort::work;
use crate::solve::options::MAX_K;

struct Subtree {
    children: Option<[usize; 2]>,
    /// Its points, in `Linkage::points`.
    run: Range<usize>,
    /// For 1, 2, ... balls: the least cost, and how many of them the first child gets (0: one
    /// ball).
    plans: Vec<(f64, usize)>,
}

pub(in crate::solve) struct Linkage {
    points: PointBuf,
    /// Children before parents; the last is the root.
    subtrees: Vec<Subtree>,
}

/// The edges of a minimum spanning tree, shortest first, by Prim's algorithm.
fn spanning_tree<B: Ball>(
    sites: Points,
    meter: &mut Meter,
) -> Result<Vec<(f64, usize, usize)>, Halt> {
    let mut outside: Vec<(f64, usize, usize)> =
        (1..sites.len()).map(|site| (f64::INFINITY, 0, site)).collect();
    let (mut edges, mut distances, mut newest) = (Vec::new(), vec![0.0; sites.len()], 0);
    while !outside.is_empty() {
        meter.charge(work::add_site(sites))?;
        kernel::active().fill(&Distance(&B::at(sites, newest)), sites, &mut distances);
        let mut shortest = 0;
        for position in 0..outside.len() {
            let (length, _, site) = outside[position];
            if distances[site] < length {
                outside[position] = (distances[site], newest, site);
            }
            if outside[position].0 < outside[shortest].0 {
                shortest = position;
            }
        }
        newest = outside[shortest].2;
        edges.push(outside.swap_remove(shortest));
    }
    edges.sort_by(|a, b| a.0.total_cmp(&b.0));
    Ok(edges)
}

impl Linkage {
    pub fn new<B: Ball>(
        points: Points,
        spread: &SpreadSites,
        meter: &mut Meter,
    ) -> Result<Self, Halt> {
        let leaf = || Subtree { children: None, run: 0..0, plans: Vec::new() };
        let mut subtrees: Vec<Subtree> = (0..spread.sites.len()).map(|_| leaf()).collect();
        spread.owners.iter().for_each(|&site| subtrees[site as usize].run.end += 1);
        let mut tops: Vec<usize> = (0..subtrees.len()).collect();
        for (_, a, b) in spanning_tree::<B>(spread.sites.view(), meter)? {
            let mut children = [tops[a], tops[b]];
            children.sort_by_key(|&child| std::cmp::Reverse(subtrees[child].run.len()));
            tops.iter_mut()
                .filter(|top| children.contains(top))
                .for_each(|top| *top = subtrees.len());
            let size = children.iter().map(|&child| subtrees[child].run.len()).sum();
            subtrees.push(Subtree { children: Some(children), run: 0..size, ..leaf() });
        }
        for parent in (0..subtrees.len()).rev() {
            let mut start = subtrees[parent].run.start;
            for child in subtrees[parent].children.into_iter().flatten() {
                subtrees[child].run = start..start + subtrees[child].run.len();
                start = subtrees[child].run.end;
            }
        }
        let mut order: Vec<u32> = (0..points.len() as u32).collect();
        order.sort_by_key(|&index| subtrees[spread.owners[index as usize] as usize].run.start);
        let mut linkage = Self { points: PointBuf::default(), subtrees };
        linkage.points.gather(points, &order);
        linkage.plan::<B>(meter)?;
        Ok(linkage)
    }

    fn plan<B: Ball>(&mut self, meter: &mut Meter) -> Result<(), Halt> {
        let mut balls: Vec<B> = Vec::new();
        for index in 0..self.subtrees.len() {
            let Subtree { children, ref run, .. } = self.subtrees[index];
            // The larger child's ball is the warm start.
            let mut ball = children.map_or_else(B::default, |[larger, smaller]| {
                balls[smaller] = B::default();
                std::mem::take(&mut balls[larger])
            });
            ball.grow_to_cover(
                self.points.view().slice(run.clone()),
                f64::INFINITY,
                meter,
                |_| (),
            )?;
            let whole = (if ball.is_proper() { ball.cost() } else { f64::INFINITY }, 0);
            let mut plans = vec![whole];
            if let Some(children) = children {
                let [first, second] = children.map(|child| &self.subtrees[child].plans);
                plans.resize((first.len() + second.len()).min(MAX_K), whole);
                for (i, a) in first.iter().enumerate() {
                    for (plan, b) in plans[i + 1..].iter_mut().zip(second) {
                        if a.0 + b.0 < plan.0 {
                            *plan = (a.0 + b.0, i + 1);
                        }
                    }
                }
            }
            self.subtrees[index].plans = plans;
            balls.push(ball);
        }
        Ok(())
    }

    /// Offers the cheapest choice of at most `k` subtrees.
    pub fn offer<B: Ball>(
        &self,
        k: usize,
        best: &mut BestCover<B>,
        meter: &mut Meter,
    ) -> Result<(), Halt> {
        let root = self.subtrees.len() - 1;
        let k = k.min(self.subtrees[root].plans.len());
        if !best.is_beaten_by(self.subtrees[root].plans[k - 1].0) {
            return Ok(());
        }
        let (mut pending, mut balls) = (vec![(root, k)], Vec::new());
        while let Some((index, count)) = pending.pop() {
            let subtree = &self.subtrees[index];
            match (subtree.children, subtree.plans[count - 1].1) {
                (Some([first, second]), share @ 1..) => {
                    pending.extend([(first, share), (second, count - share)])
                }
                _ => {
                    let mut ball = B::default();
                    ball.enclose(self.points.view().slice(subtree.run.clone()), meter)?;
                    balls.push(ball);
                }
            }
        }
        best.offer_cover(&balls);
        Ok(())
    }
}
