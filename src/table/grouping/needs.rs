//! What solving one group takes in memory at its peak. `benches/memory.py` measures it.
//!
//! The figures are about four fifths of a usual peak, since solving gets two thirds of the limit and
//! the other shares are seldom full at that time.

use crate::geometry::Metric;
use crate::solve::{Memory, Split, Stage, TreeRules, likely_bytes};
use crate::table::results::Table;
use crate::table::{Method, Plan};

/// Under any limit a group may take this much for candidate balls, and this much for nodes, so that a
/// small group keeps its proof. It counts as part of the program.
const LEAST_CANDIDATE_BYTES: usize = 16 << 20;
const LEAST_NODE_BYTES: usize = 8 << 20;

/// The working set of a cover in passes may take this much under any limit, and have this many points.
const LEAST_WORKING_BYTES: usize = 2 << 20;
const LEAST_WORKING_SET: usize = 256;
/// A larger working set hardly saves a pass, and makes each round's search longer.
const LARGEST_WORKING_SET: usize = 1 << 18;

/// A zone counts as two nodes, like the leaf of a tree. Each takes this, and half a centre.
const ZONE_NODE_BYTES: usize = 100;

const STAGES: [Stage; 3] = [Stage::Short, Stage::LongSearch, Stage::ThinSearch];

#[derive(Clone, Copy, Debug)]
pub(super) struct Needs {
    /// The bytes for each row, by [`STAGES`]. They differ only for a cover by k balls.
    a_row: [usize; 3],
    /// The bytes of a row as it is read.
    point: usize,
    a_node: usize,
    /// The most nodes that the rules of a tree allow.
    most_nodes: usize,
    candidates: Candidates,
}

/// The balls that a method lists.
#[derive(Clone, Copy, Debug)]
enum Candidates {
    /// All balls of a working set of up to so many points.
    OfWorkingSet(usize),
    OfZones {
        dim: usize,
    },
}

impl Needs {
    /// A group's memory `is_reserved` if its size is known before it is read. Otherwise that memory
    /// doubles as it fills, and is there twice for a moment. A job `keeps_labels` of an earlier model.
    pub fn of(
        plan: &Plan,
        method: &Method,
        tables: impl Iterator<Item = Table> + Clone,
        keeps_labels: bool,
        is_reserved: bool,
    ) -> Self {
        let options = &plan.settings.options;
        // The sphere takes three more coordinates, and weights are also kept in units.
        let on_sphere = if options.metric == Metric::Haversine { 24 } else { 0 };
        let in_units = if plan.settings.weight.is_some() { 8 } else { 0 };
        let point = 8 * plan.width();
        let scaled = if options.scale.is_some() { 8 * plan.dim() } else { 0 };
        let has_curve = tables.clone().any(|table| table == Table::Curve);
        // A list of each cluster's rows, a copy of their weights and of one or two of their columns,
        // and the labels of another k.
        let to_describe = 4 + in_units + 16 + 2 * on_sphere + 4 * usize::from(has_curve);
        let described = if plan.settings.describe || has_curve { to_describe } else { 0 };
        let (mut a_node, mut most_nodes) = (0, 0);
        let mut candidates = Candidates::OfWorkingSet(0);
        let a_row = match *method {
            Method::Tree(rules) => {
                a_node = node_bytes(&rules, 8 * plan.dim(), tables);
                most_nodes = most_leaves(&rules).saturating_mul(2);
                // Such an even tree is compared with a second one, or sets its light points apart.
                let is_larger = rules.split == Split::Even && (keeps_labels || in_units > 0);
                // A sample is drawn into a map, and then kept in two orders. Each of its nodes is measured.
                let to_sample = rules.sample.map_or(0, |_| 3 * point + 130);
                a_node += rules.sample.map_or(0, |_| 4 * point + 600);
                [5 * point + 50 + to_sample + if is_larger { point + 16 + on_sphere } else { 0 }; 3]
            }
            Method::Cluster(k) if method.is_plain_cover(&plan.settings) => {
                candidates = Candidates::OfWorkingSet(if k > 3 { 12 * k } else { 0 });
                let probe = if is_reserved { point + 16 } else { 2 * point + 16 };
                let long = if k > 2 { 6 * point + 60 } else { 5 * point / 2 + 90 };
                [probe, long, if k > 2 { long + 240 } else { long }]
            }
            Method::Cluster(_) if options.max_radius.is_none() => {
                candidates = Candidates::OfWorkingSet(usize::MAX);
                [4 * point + 110; 3]
            }
            Method::Cluster(_) | Method::Zones => {
                candidates = Candidates::OfZones { dim: plan.dim() };
                (a_node, most_nodes) = (ZONE_NODE_BYTES + 4 * plan.dim(), usize::MAX);
                [7 * point + 110; 3]
            }
        };
        let beside = on_sphere + in_units + scaled + described + 12 * plan.settings.levels.len();
        Self { a_row: a_row.map(|bytes| bytes + beside), point, a_node, most_nodes, candidates }
    }

    /// The bytes of a group, without its candidate balls.
    pub fn bytes(self, rows: usize, stage: Stage, nodes: usize) -> usize {
        rows * self.a_row[stage as usize] + nodes.min(self.most_nodes) * self.a_node
    }

    /// The same for the hardest group of so many rows.
    pub fn most_bytes(self, rows: usize) -> usize {
        self.bytes(rows, Stage::ThinSearch, 2 * rows)
    }

    /// What rows take that are only held: twice while their memory grows, and then their labels.
    pub fn held_bytes(self, rows: usize) -> usize {
        rows * (2 * self.point + 8)
    }

    /// The points of a cover's working set, if passes have so many bytes. Half of those are left for the
    /// sample, the points that a pass brings, and the blocks of rows.
    pub fn working_set(self, bytes: usize) -> usize {
        let points = (bytes / 2).max(LEAST_WORKING_BYTES) / self.bytes(1, Stage::ThinSearch, 0);
        points.clamp(LEAST_WORKING_SET, LARGEST_WORKING_SET)
    }

    /// As [`Self::memory`], for a working set or a sample, which is never refused a stage.
    pub fn memory_in_passes(self, points: usize, bytes: usize) -> Memory {
        Memory { last_stage: Stage::ThinSearch, ..self.memory(points, bytes) }
    }

    /// The most that the nodes of small groups take for each row.
    pub fn node_bytes_a_row(self) -> usize {
        2 * self.a_node
    }

    /// About the most that the candidate balls of a group take, where memory is no limit.
    pub fn candidate_bytes(self, rows: usize) -> usize {
        /// For each triple of points: its share of the list, and of the levels of the search.
        const TRIPLE_BYTES: usize = 12;
        const MOST_POINTS: usize = 256;
        match self.candidates {
            Candidates::OfWorkingSet(most) => TRIPLE_BYTES * rows.min(most).min(MOST_POINTS).pow(3),
            Candidates::OfZones { dim } => likely_bytes(rows, dim),
        }
    }

    /// What the solver may do with a group in so many bytes. It depends on neither the threads nor the
    /// other groups, so that the result does not.
    pub fn memory(self, rows: usize, bytes: usize) -> Memory {
        let fits = |stage: &Stage| self.bytes(rows, *stage, 0) <= bytes;
        let last_stage = STAGES.into_iter().rfind(fits).unwrap_or(Stage::Short);
        let left = bytes.saturating_sub(self.bytes(rows, last_stage, 0));
        Memory {
            for_candidates: left.max(LEAST_CANDIDATE_BYTES),
            last_stage,
            most_nodes: (left + LEAST_NODE_BYTES) / self.a_node.max(1),
        }
    }
}

fn most_leaves(rules: &TreeRules) -> usize {
    let by_depth = rules.max_depth.and_then(|depth| 1usize.checked_shl(depth.try_into().ok()?));
    by_depth.into_iter().chain(rules.max_clusters).min().unwrap_or(usize::MAX)
}

/// A node is in the tree, and in each of some tables as an outcome, a batch and a part of a file.
fn node_bytes(rules: &TreeRules, center: usize, tables: impl Iterator<Item = Table>) -> usize {
    // Under a number of leaves, each leaf waits with its points and its next split.
    let waiting = if rules.max_clusters.is_some() { 160 } else { 0 };
    let in_table = |table| match table {
        Table::Clusters => 2 * center + 20,
        Table::Nodes => 3 * center + 40,
        Table::Curve => 3 * center / 2 + 150,
        Table::Model => 5 * center + 100,
        Table::Stats => 0,
    };
    center + 85 + waiting + tables.map(in_table).sum::<usize>()
}
