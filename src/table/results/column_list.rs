//! The columns that follow the keys in each result table, as `docs/tables.md` lists them.

use std::sync::Arc;

use arrow_array::{Array, ArrayRef, BooleanArray, Float64Array, Int32Array, Int64Array, ListArray};
use arrow_buffer::OffsetBuffer;
use arrow_schema::{DataType, Field};

use super::outcome::Outcome;
use crate::solve::{Cluster, CurvePoint, Description};
use crate::table::{Method, Plan};

/// One row of a table: its group, and its position among that group's rows.
pub(super) type Row<'a> = (&'a Outcome<'a>, usize);
pub(super) type Column = (String, ArrayRef);

/// The columns of some rows, as far as they have been added.
pub(super) struct ColumnList<'a> {
    plan: &'a Plan,
    rows: &'a [Row<'a>],
    /// Whether a position is one column a coordinate, and not a list.
    is_flat: bool,
    columns: Vec<Column>,
}

impl<'a> ColumnList<'a> {
    pub fn new(plan: &'a Plan, rows: &'a [Row<'a>], is_flat: bool) -> Self {
        Self { plan, rows, is_flat, columns: Vec::new() }
    }

    pub fn finish(self) -> Vec<Column> {
        self.columns
    }

    pub fn add_stats(&mut self) {
        let options = &self.plan.settings.options;
        self.count("n_points", &|(group, _)| group.points);
        self.count("n_skipped", &|(group, _)| group.skipped);
        self.int("n_clusters", &|(group, _)| Some(group.clusters));
        self.cost("cost", &|(group, _)| group.cost);
        self.cost("enclosing_radius", &|(group, _)| group.enclosing_radius);
        self.cost("gain", &|(group, _)| group.gain());
        if self.plan.method.is_tree() {
            self.int("depth", &|(group, _)| Some(group.depth));
        } else {
            self.cost("lower_bound", &|(group, _)| group.lower_bound);
        }
        self.add::<BooleanArray, _>("optimal", &|(group, _)| Some(group.settled_by.is_some()));
        let has_outliers = options.outliers.is_some()
            || options.max_radius.is_some()
            || matches!(self.plan.method, Method::Tree(rules) if rules.may_leave_out());
        if has_outliers {
            self.count("n_outliers", &|(group, _)| group.outliers);
        }
        if self.has_objective() {
            self.cost("objective", &|(group, _)| group.objective);
        }
        self.weight("weight", &|(group, _)| group.weight);
        if has_outliers {
            self.weight("outlier_weight", &|(group, _)| group.outlier_weight);
        }
        if self.plan.settings.describe {
            let of = |(group, _): Row| -> Description { group.description.unwrap_or_default() };
            self.float("largest_share", &|row| of(row).largest_share);
            self.float("smallest_share", &|row| of(row).smallest_share);
            self.float("covered_share", &|row| of(row).covered_share);
            self.float("explained", &|row| of(row).explained);
        }
    }

    pub fn add_clusters(&mut self) {
        let ball = |(group, cluster): Row<'a>| group.details().balls.get(cluster);
        self.int("cluster", &|(group, cluster)| Some(group.label_of(cluster as u32)));
        self.ball(&ball);
        self.weight("weight", &|row| ball(row).weight);
        if self.plan.settings.fixed.is_some() {
            self.add::<BooleanArray, _>("fixed", &|row| Some(ball(row).is_fixed));
        }
        if self.plan.settings.describe {
            let dim = self.plan.dim();
            self.position("mean", &|(group, at)| &group.details().means.means[at * dim..][..dim]);
            self.float("spread", &|(group, at)| Some(group.details().means.spreads[at]));
        }
    }

    pub fn add_nodes(&mut self) {
        let ball = |(group, node): Row<'a>| group.details().node_balls.get(node);
        let link = |(group, node): Row| group.details().links[node];
        self.int("node", &|(_, node)| Some(node as u32));
        self.int("parent", &|row| link(row).parent);
        self.int("depth", &|row| Some(link(row).depth));
        self.ball(&ball);
        self.int("cluster", &|row| link(row).label.map(|label| row.0.label_of(label)));
        self.weight("weight", &|row| ball(row).weight);
        if self.plan.settings.describe {
            let rank = |(group, node): Row| group.details().split_ranks[node];
            self.int("order", &|row| Some(rank(row)?.order));
            self.float("score", &|row| Some(rank(row)?.score));
        }
    }

    pub fn add_curve(&mut self) {
        let point = |(group, at): Row| -> CurvePoint {
            let curve = &group.details().curve;
            curve.get(at).or(curve.last()).copied().unwrap_or(CurvePoint::EMPTY)
        };
        self.int("k", &|(_, at)| Some(at as u32 + 1));
        let if_possible = |row: Row| Some(point(row)).filter(|point| point.is_possible);
        // As in the statistics, costs are null for a group without a valid row.
        let costs = |row: Row| if_possible(row).filter(|_| row.0.points > 0);
        self.int("n_clusters", &|row| Some(if_possible(row)?.clusters));
        self.float("cost", &|row| Some(costs(row)?.cost));
        self.add::<BooleanArray, _>("optimal", &|row| Some(point(row).is_optimal));
        self.float("covered_share", &|row| point(row).covered_share);
        self.float("explained", &|row| point(row).explained);
        if !self.plan.method.is_tree() {
            self.float("lower_bound", &|row| Some(costs(row)?.lower_bound));
        }
        if self.has_objective() {
            self.float("objective", &|row| Some(costs(row)?.objective));
        }
    }

    fn has_objective(&self) -> bool {
        let options = &self.plan.settings.options;
        options.ball_cost.is_some() || options.max_radius.is_some()
    }

    fn add<A: FromIterator<T> + Array + 'static, T>(
        &mut self,
        name: &str,
        value: &dyn Fn(Row<'a>) -> T,
    ) {
        let array: A = self.rows.iter().copied().map(value).collect();
        self.columns.push((name.into(), Arc::new(array)));
    }

    fn count(&mut self, name: &str, value: &dyn Fn(Row<'a>) -> u64) {
        self.add::<Int64Array, _>(name, &|row| value(row) as i64);
    }

    fn int(&mut self, name: &str, value: &dyn Fn(Row<'a>) -> Option<u32>) {
        self.add::<Int32Array, _>(name, &|row| value(row).map(u32::cast_signed));
    }

    fn float(&mut self, name: &str, value: &dyn Fn(Row<'a>) -> Option<f64>) {
        self.add::<Float64Array, _>(name, value);
    }

    /// It is null for a group without a valid row.
    fn cost(&mut self, name: &str, value: &dyn Fn(Row<'a>) -> f64) {
        self.float(name, &|row| (row.0.points > 0).then(|| value(row)));
    }

    /// A job without weights has no such column.
    fn weight(&mut self, name: &str, value: &dyn Fn(Row<'a>) -> f64) {
        if self.plan.settings.weight.is_some() {
            self.add::<Float64Array, _>(name, value);
        }
    }

    fn ball(&mut self, ball: &dyn Fn(Row<'a>) -> Cluster<'a>) {
        self.count("n_points", &|row| ball(row).size as u64);
        self.add::<Float64Array, _>("radius", &|row| ball(row).radius);
        self.position("center", &|row| ball(row).center);
    }

    fn position(&mut self, name: &str, position: &dyn Fn(Row<'a>) -> &'a [f64]) {
        if self.is_flat {
            for (axis, axis_name) in self.plan.axis_names().into_iter().enumerate() {
                let name = format!("{name}_{axis_name}");
                self.add::<Float64Array, _>(&name, &|row| position(row)[axis]);
            }
            return;
        }
        let values = self.rows.iter().copied().flat_map(position).copied();
        let values = Arc::new(Float64Array::from_iter_values(values));
        let offsets = OffsetBuffer::from_repeated_length(self.plan.dim(), self.rows.len());
        let item = Arc::new(Field::new_list_field(DataType::Float64, true));
        self.columns.push((name.into(), Arc::new(ListArray::new(item, offsets, values, None))));
    }
}
