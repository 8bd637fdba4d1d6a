//! A greedy ε-net: points near each other become one cell, which one of them represents.

use super::Demand;
use super::space::Space;
use crate::geometry::Ball;
use crate::solve::group::{Group, GroupBuf};
use crate::util::Budget;

pub(crate) struct Net {
    /// The point of each cell, in order, with the weight of all its points.
    pub cells: GroupBuf,
    /// The position of that point in the group, and how far the cell's others lie from it.
    pub points: Vec<u32>,
    pub spreads: Vec<f64>,
    /// The cell of each point of the group.
    pub owners: Vec<u32>,
}

impl Net {
    /// Each point without a cell starts one. If it `may_gather`, it takes the free points within
    /// `spacing`, provided that there are at least `least`.
    pub fn new<B: Ball>(
        group: Group,
        space: &Space<B>,
        spacing: f64,
        least: usize,
        may_gather: impl Fn(usize) -> bool,
        budget: &mut Budget,
    ) -> Self {
        const NONE: u32 = u32::MAX;
        let mut points = Vec::new();
        let mut spreads = Vec::new();
        let mut near = Vec::new();
        let mut owners = vec![NONE; group.points.len()];
        for point in 0..owners.len() {
            if owners[point] != NONE {
                continue;
            }
            let cell = points.len() as u32;
            let mut widest = 0f64;
            owners[point] = cell;
            near.clear();
            if may_gather(point) && budget.check_stop().is_ok() {
                space.each_within(&space.position(point), spacing, budget, |other, chord| {
                    if owners[other] == NONE {
                        near.push((other, chord));
                    }
                });
            }
            if near.len() >= least {
                for &(other, chord) in &near {
                    owners[other] = cell;
                    widest = widest.max(chord);
                }
            }
            points.push(point as u32);
            spreads.push(B::arc(widest));
        }
        let mut cells = GroupBuf { weights: vec![0.0; points.len()], ..GroupBuf::default() };
        cells.points.gather(group.points, &points);
        for (point, &cell) in owners.iter().enumerate() {
            cells.weights[cell as usize] += group.weight(point);
        }
        Self { cells, points, spreads, owners }
    }

    /// The reach of each cell's representative, plus `sign` times the cell's spread. A sign of 1
    /// relaxes the problem, and -1 restricts it.
    pub fn reaches(&self, demand: Demand, sign: f64) -> Vec<f64> {
        let cells = self.points.iter().zip(&self.spreads);
        cells.map(|(&point, spread)| demand.reach(point as usize) + sign * spread).collect()
    }

    /// Whether each point is in a crowded cell, or shares its cell.
    pub fn crowded_points(&self, crowded_cells: &[bool]) -> Vec<bool> {
        let is_crowded =
            |&cell: &u32| crowded_cells[cell as usize] || self.spreads[cell as usize] > 0.0;
        self.owners.iter().map(is_crowded).collect()
    }

    /// The points of some clusters of cells. A cell that is in several goes to the last.
    pub fn points_of(&self, clusters: &[Vec<u32>]) -> Vec<Vec<u32>> {
        let mut of_cells = vec![None; self.points.len()];
        for (cluster, cells) in clusters.iter().enumerate() {
            cells.iter().for_each(|&cell| of_cells[cell as usize] = Some(cluster));
        }
        let mut points = vec![Vec::new(); clusters.len()];
        for (point, &cell) in (0..).zip(&self.owners) {
            if let Some(cluster) = of_cells[cell as usize] {
                points[cluster].push(point);
            }
        }
        points.retain(|points| !points.is_empty());
        points
    }
}
