//! The single-linkage dendrogram of some points, and a dynamic program (a tree knapsack) for its
//! cheapest k subtrees.

use std::ops::Range;

use crate::geometry::{Ball, Distance, Points, kernel};
use crate::solve::group::{Group, GroupBuf};
use crate::solve::work;
use crate::util::{Budget, Stop, UnionFind, sort_by_float};

struct Subtree {
    /// The one with more points first.
    children: Option<[usize; 2]>,
    /// Its points, in `Dendrogram::points`.
    run: Range<usize>,
    weight: f64,
    radius: f64,
}

pub(super) struct Dendrogram {
    points: GroupBuf,
    /// Children before parents; the last is the root.
    subtrees: Vec<Subtree>,
}

/// The terms on which subtrees are chosen.
#[derive(Clone, Copy)]
pub(super) struct Terms {
    /// The penalty for each unit of weight that is left out.
    pub penalty: f64,
    pub largest_radius: f64,
}

/// Some subtrees, the sum of their radii, and the weight outside them.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Choice {
    pub subtrees: Vec<usize>,
    pub cost: f64,
    pub left_out: f64,
}

/// In a plan: the subtree gets one ball. Any other number is how many its first child gets.
const ONE_BALL: u8 = u8::MAX;

struct Edge {
    length: f64,
    ends: [usize; 2],
}

/// The edges of a minimum spanning tree, shortest first, by Prim's algorithm.
fn spanning_tree<B: Ball>(points: Points, budget: &mut Budget) -> Result<Vec<Edge>, Stop> {
    // The shortest edge from the tree to each point outside it, which is the second end.
    let mut outside: Vec<Edge> =
        (1..points.len()).map(|point| Edge { length: f64::INFINITY, ends: [0, point] }).collect();
    let mut edges = Vec::new();
    let mut distances = vec![0.0; points.len()];
    let mut newest = 0;
    while !outside.is_empty() {
        budget.charge(work::add_site(points))?;
        kernel::active().fill(&Distance(&B::at(points, newest)), points, &mut distances);
        let mut shortest = 0;
        let mut least = f64::INFINITY;
        for (position, edge) in outside.iter_mut().enumerate() {
            if distances[edge.ends[1]] < edge.length {
                edge.length = distances[edge.ends[1]];
                edge.ends[0] = newest;
            }
            if edge.length < least {
                shortest = position;
                least = edge.length;
            }
        }
        newest = outside[shortest].ends[1];
        edges.push(outside.swap_remove(shortest));
    }
    sort_by_float(&mut edges, |edge| edge.length);
    Ok(edges)
}

impl Dendrogram {
    pub fn new<B: Ball>(group: Group, budget: &mut Budget) -> Result<Self, Stop> {
        let len = group.points.len();
        let leaf =
            |point| Subtree { children: None, run: 0..1, weight: group.weight(point), radius: 0.0 };
        let mut subtrees: Vec<Subtree> = (0..len).map(leaf).collect();
        // The root of each set is the largest subtree that holds it so far.
        let mut tops = UnionFind::new(2 * len);
        for edge in spanning_tree::<B>(group.points, budget)? {
            let mut children = edge.ends.map(|point| tops.find(point));
            for child in children {
                tops.attach(child, subtrees.len());
            }
            if subtrees[children[0]].run.len() < subtrees[children[1]].run.len() {
                children.reverse();
            }
            let [first, second] = children.map(|child| &subtrees[child]);
            let size = first.run.len() + second.run.len();
            let weight = first.weight + second.weight;
            subtrees.push(Subtree { children: Some(children), run: 0..size, weight, radius: 0.0 });
        }
        for parent in (0..subtrees.len()).rev() {
            let mut start = subtrees[parent].run.start;
            for child in subtrees[parent].children.into_iter().flatten() {
                subtrees[child].run = start..start + subtrees[child].run.len();
                start = subtrees[child].run.end;
            }
        }
        let mut order = vec![0; len];
        (0..len).for_each(|point| order[subtrees[point].run.start] = point as u32);
        let mut linkage = Self { points: GroupBuf::default(), subtrees };
        linkage.points.gather(group, &order);
        linkage.measure::<B>(budget)?;
        Ok(linkage)
    }

    /// Finds the radius of each subtree, starting from the ball of its larger child.
    fn measure<B: Ball>(&mut self, budget: &mut Budget) -> Result<(), Stop> {
        let points = self.points.points.view();
        let mut balls = Vec::<B>::new();
        for index in 0..self.subtrees.len() {
            let run = self.subtrees[index].run.clone();
            let Some([larger, smaller]) = self.subtrees[index].children else {
                balls.push(B::at(points, run.start));
                continue;
            };
            let mut ball = std::mem::take(&mut balls[larger]);
            balls[smaller] = B::default();
            if ball.farthest_outside(points.slice(self.subtrees[smaller].run.clone())).is_some() {
                ball.grow_to_cover(points.slice(run), f64::INFINITY, budget, |_| ())?;
            }
            self.subtrees[index].radius =
                if ball.is_proper() { ball.cost() } else { f64::INFINITY };
            balls.push(ball);
        }
        Ok(())
    }

    pub fn points(&self, subtree: usize) -> Points<'_> {
        self.points.points.view().slice(self.subtrees[subtree].run.clone())
    }

    fn root(&self) -> usize {
        self.subtrees.len() - 1
    }

    /// The radius of the smallest subtree that leaves out no more than some weight.
    pub fn radius_without(&self, weight: f64) -> f64 {
        let least = self.subtrees[self.root()].weight - weight;
        let heavy = self.subtrees.iter().filter(|subtree| subtree.weight >= least);
        heavy.map(|subtree| subtree.radius).fold(f64::INFINITY, f64::min)
    }

    /// The cheapest choice of at most 1, 2, ... `k` subtrees.
    pub fn choose(&self, terms: Terms, k: usize) -> Vec<Choice> {
        // For each subtree and each number of balls from 0 on: the least cost, and its plan.
        let mut costs = Vec::<f64>::new();
        let mut plans = Vec::<u8>::new();
        let mut starts = vec![0];
        for subtree in &self.subtrees {
            let start = costs.len();
            let allowed = subtree.radius <= terms.largest_radius;
            let end = start + 1 + subtree.run.len().min(k);
            costs.resize(end, if allowed { subtree.radius } else { f64::INFINITY });
            costs[start] = terms.penalty * subtree.weight;
            plans.resize(end, ONE_BALL);
            if let Some(children) = subtree.children {
                let (earlier, own) = costs.split_at_mut(start);
                let [first, second] =
                    children.map(|child| &earlier[starts[child]..starts[child + 1]]);
                for (for_first, first_cost) in first.iter().enumerate() {
                    let sums = second.iter().map(|second_cost| first_cost + second_cost);
                    let slots = own[for_first..].iter_mut().zip(&mut plans[start + for_first..]);
                    for ((cost, plan), sum) in slots.zip(sums) {
                        if sum < *cost {
                            *cost = sum;
                            *plan = for_first as u8;
                        }
                    }
                }
            }
            starts.push(end);
        }
        (1..=k).map(|balls| self.follow(balls, &plans, &starts)).collect()
    }

    fn follow(&self, balls: usize, plans: &[u8], starts: &[usize]) -> Choice {
        let root = &self.subtrees[self.root()];
        let mut choice = Choice { left_out: root.weight, ..Choice::default() };
        let mut pending = vec![(self.root(), balls.min(root.run.len()))];
        while let Some((index, balls)) = pending.pop() {
            let subtree = &self.subtrees[index];
            let plan = plans[starts[index] + balls];
            match subtree.children {
                _ if balls == 0 => {}
                Some([first, second]) if plan != ONE_BALL => {
                    pending.push((first, plan.into()));
                    pending.push((second, balls - usize::from(plan)));
                }
                _ => {
                    choice.subtrees.push(index);
                    choice.cost += subtree.radius;
                    choice.left_out -= subtree.weight;
                }
            }
        }
        choice
    }
}
