//! Trees that are fitted on a sample. Its model leads every row to a leaf, and each node then gets the
//! smallest ball around all its rows, by constraint generation.

use std::ops::Range;

use super::pass::{BallOfLeaves, Load, Measure, Pass, Space};
use super::rows::Failure;
use super::sample::Sample;
use super::{PassRequest, has_grown};
use crate::geometry::PointBuf;
use crate::solve::clustering::Cluster;
use crate::solve::decision_tree::DecisionTree;
use crate::solve::dispatch::Solver;
use crate::solve::group::Group;
use crate::solve::labelling::Encloser;
use crate::solve::model::add_exceptions;
use crate::solve::request::Request;
use crate::solve::scaling::{Scaling, divided};
use crate::solve::tree::{LeafTotals, Tree, TreeSettings, TreeSolver};

/// The most passes that move the centres. Three do for nearly every node. After the last, a ball still
/// holds all its rows, but need not be the smallest.
const MOST_ROUNDS: usize = 8;
/// The points that one pass brings for each node. The nodes share as many as the sample has, within these
/// limits. More take fewer passes, and more memory.
const OUTSIDE_POINTS: Range<usize> = 8..4096;
/// They share at least this many, as a ball in hundreds of dimensions rests on dozens of points.
const LEAST_SHARED_POINTS: usize = 1024;

pub(super) struct Grown {
    /// Its leaves have no labels of rows.
    pub tree: Tree,
    pub model: DecisionTree,
    /// The points that the passes have brought, as they were given. Each cluster has one.
    pub found: Vec<f64>,
}

/// A node whose ball may yet leave rows outside.
struct Open {
    node: usize,
    /// The coordinates of the points that the passes have brought for it.
    added: Vec<f64>,
}

struct Refit<'a> {
    request: PassRequest<'a>,
    space: &'a Space,
    tree: Tree,
    model: DecisionTree,
    /// The node of each leaf of the model.
    nodes: Vec<u32>,
    /// The places of the leaves below each node, in depth-first order.
    places: Vec<Range<u32>>,
    /// The sample's scaled points in that order, and where each place starts among them.
    sorted: PointBuf,
    starts: Vec<usize>,
}

/// The tree of all rows. The sample must have a point. The earlier model of `settings` is on its own scale.
pub(super) fn tree(
    request: PassRequest,
    space: &Space,
    sample: &Sample,
    settings: TreeSettings,
) -> Result<Grown, Failure> {
    let mut refit = Refit::of_sample(request, space, sample, settings)?;
    let is_wanted = |&node: &usize| {
        !settings.leaves_only || node == 0 || refit.tree.links[node].label.is_some()
    };
    let wanted = (0..refit.places.len()).filter(is_wanted);
    let mut open = Vec::from_iter(wanted.map(|node| Open { node, added: Vec::new() }));
    let mut found = Vec::new();
    let mut loads = Vec::new();
    for round in 1..=MOST_ROUNDS {
        loads = refit.measure(&mut open, &mut found)?;
        if open.is_empty() || round == MOST_ROUNDS {
            break;
        }
        refit.enclose(&open)?;
    }
    if sample.has_weightless {
        // They count for a leaf if its final ball holds them.
        loads = refit.measure(&mut Vec::new(), &mut found)?;
    }
    found.extend(loads.iter().flat_map(|load| &load.lowest));
    Ok(refit.finish(&loads, sample, settings, found))
}

impl<'a> Refit<'a> {
    fn of_sample(
        request: PassRequest<'a>,
        space: &'a Space,
        sample: &Sample,
        settings: TreeSettings,
    ) -> Result<Self, Failure> {
        let scaling = Scaling::with_factors(sample.points.view(), space.factors.clone());
        let points = scaling.points();
        let earlier = settings.earlier.map(|model| scaling.borders_of(model, space.metric));
        let rules = &settings.rules.for_share(sample.share);
        let settings =
            TreeSettings { rules, leaves_only: false, earlier: earlier.as_deref(), ..settings };
        let mut tree = TreeSolver::default().unlabelled(points, Some(&sample.weights), settings)?;
        let nodes_of_points = std::mem::take(&mut tree.leaves.labels);

        let (mut model, nodes) = tree.decision_tree(space.metric);
        (0..).zip(&mut model.leaves).for_each(|(number, leaf)| leaf.labels[0] = number);
        let leaf_of = |point| nodes.binary_search(&nodes_of_points[point]).ok().map(|at| at as u32);
        add_exceptions(&mut model, points, &leaf_of, request.options, request.control)?;

        let places = tree.places_of_leaves();
        let place_of = |point: u32| places[nodes_of_points[point as usize] as usize].start as usize;
        let mut order = Vec::from_iter(0..points.len() as u32);
        order.sort_by_key(|&point| place_of(point));
        let start = |place| order.partition_point(|&point| place_of(point) < place);
        let starts = (0..=nodes.len()).map(start).collect();
        Ok(Self {
            request,
            space,
            tree,
            model,
            nodes,
            places,
            sorted: points.gathered(&order),
            starts,
        })
    }

    /// One pass. It gives each open node the radius that holds its rows, and keeps open those that have
    /// grown. The points of the others join `found`. Returns the rows at each place.
    fn measure(
        &mut self,
        open: &mut Vec<Open>,
        found: &mut Vec<f64>,
    ) -> Result<Vec<Load>, Failure> {
        self.give_model_its_balls();
        let ball = |Open { node, .. }: &Open| {
            let Cluster { center, radius, .. } = self.tree.balls.get(*node);
            BallOfLeaves { places: self.places[*node].clone(), center: center.into(), radius }
        };
        let a_node = self.sorted.len().max(LEAST_SHARED_POINTS) / self.places.len();
        let measure = Measure {
            model: self.model.clone(),
            places: self.nodes.iter().map(|&node| self.places[node as usize].start).collect(),
            balls: open.iter().map(ball).collect(),
            most_outside: a_node.clamp(OUTSIDE_POINTS.start, OUTSIDE_POINTS.end),
        };
        let pass = Pass { measures: vec![measure], ..Pass::in_space(self.space) };
        let measured = self.request.rows.tally(&pass)?.measured.pop().unwrap_or_default();
        for (mut own, extent) in std::mem::take(open).into_iter().zip(measured.extents) {
            let stays_open =
                has_grown(self.space.metric, self.tree.balls.get(own.node), extent.radius);
            self.tree.balls.radii[own.node] = extent.radius;
            if stays_open {
                own.added.extend(extent.outside.into_points().flat_map(|(_, point, _)| point));
                open.push(own);
            } else if self.tree.links[own.node].label.is_some() {
                found.extend(own.added);
            }
        }
        Ok(measured.loads)
    }

    fn give_model_its_balls(&mut self) {
        for (leaf, &node) in self.model.leaves.iter_mut().zip(&self.nodes) {
            let ball = self.tree.balls.get(node as usize);
            leaf.center = ball.center.into();
            leaf.radius = ball.radius;
        }
    }

    /// Gives each open node the smallest ball around the points that are known of it.
    fn enclose(&mut self, open: &[Open]) -> Result<(), Failure> {
        let PassRequest { options, memory, control, dim, .. } = self.request;
        let mut solver = Solver::default();
        let (mut known, mut buffer) = (PointBuf::default(), PointBuf::default());
        for Open { node, added } in open {
            let Range { start, end } = self.places[*node];
            known.clear(dim);
            known.extend(
                self.sorted.view().slice(self.starts[start as usize]..self.starts[end as usize]),
            );
            let added = PointBuf::from_rows(added, dim);
            known.extend(divided(added.view(), &self.space.factors, &mut buffer));
            let group = Group::unweighted(known.view());
            let ball = solver.enclose(Request { group, options, memory, control })?;
            self.tree.balls.set(*node, ball.center, ball.radius);
        }
        Ok(())
    }

    fn finish(
        mut self,
        loads: &[Load],
        sample: &Sample,
        settings: TreeSettings,
        found: Vec<f64>,
    ) -> Grown {
        self.give_model_its_balls();
        let load_of = |node: u32| &loads[self.places[node as usize].start as usize];
        let mut by_lowest = self.nodes.clone();
        by_lowest.sort_by(|&a, &b| load_of(a).by_lowest(load_of(b)));
        let totals = |&node: &u32| {
            let load = load_of(node);
            LeafTotals { node, size: load.size, weight: load.weight(self.request.is_weighted) }
        };
        let totals = Vec::from_iter(by_lowest.iter().map(totals));
        self.tree.take_totals(&totals, sample.valid, sample.share, settings.rules);
        for (leaf, &node) in self.model.leaves.iter_mut().zip(&self.nodes) {
            leaf.labels[0] = self.tree.links[node as usize].label.unwrap_or_default();
        }
        self.model.prepare(self.space.metric);
        self.tree.put_heavier_siblings_first();
        Grown { tree: self.tree, model: self.model, found }
    }
}
