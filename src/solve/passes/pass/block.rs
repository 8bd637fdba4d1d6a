//! The valid rows of one block of a group, and the leaves that a model gives them.

use std::cell::OnceCell;

use serde::{Deserialize, Serialize};

use crate::geometry::{Metric, OUTLIER, PointBuf, Points};
use crate::solve::decision_tree::{DecisionTree, Descent, UNKNOWN};
use crate::solve::scaling::divided;
use crate::util::{Cancelled, Control};

/// Some rows of a group. An invalid one has a coordinate or a weight that is not finite.
#[derive(Clone, Copy)]
pub(crate) struct Block<'a> {
    pub points: Points<'a>,
    pub weights: Option<&'a [f64]>,
}

impl Block<'_> {
    #[inline]
    pub fn weight(&self, row: usize) -> f64 {
        self.weights.map_or(1.0, |weights| weights[row])
    }

    fn is_valid(&self, row: usize) -> bool {
        self.weight(row).is_finite() && self.points.point(row).all(f64::is_finite)
    }
}

/// How the points of a group are measured.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Space {
    pub metric: Metric,
    /// What each coordinate is divided by first. It is empty if they are not scaled.
    pub factors: Vec<f64>,
}

/// The leaves of a block's valid rows under a model with anchors, once they have been found. Finding them
/// takes far longer than the rest of a pass, and a group has only one such model.
pub(crate) type Memo = OnceCell<Vec<u32>>;

/// Scratch memory for one block.
#[derive(Default)]
pub(super) struct Buffers {
    valid: PointBuf,
    weights: Vec<f64>,
    scaled: PointBuf,
}

#[derive(Clone, Copy)]
pub(super) struct ValidRows<'a> {
    pub given: Block<'a>,
    pub scaled: Points<'a>,
    pub metric: Metric,
    memo: &'a Memo,
}

impl<'a> ValidRows<'a> {
    pub fn of(block: Block<'a>, space: &Space, memo: &'a Memo, buffers: &'a mut Buffers) -> Self {
        let Buffers { valid, weights, scaled } = buffers;
        let mut given = block;
        let are_finite = |weights| Points::along_line(weights).all_finite();
        if !(block.points.all_finite() && block.weights.is_none_or(are_finite)) {
            let is_valid = |&row: &u32| block.is_valid(row as usize);
            let rows = Vec::from_iter((0..block.points.len() as u32).filter(is_valid));
            valid.gather(block.points, &rows);
            weights.clear();
            weights.extend(rows.iter().map(|&row| block.weight(row as usize)));
            given = Block { points: valid.view(), weights: block.weights.and(Some(weights)) };
        }
        Self {
            given,
            scaled: divided(given.points, &space.factors, scaled),
            metric: space.metric,
            memo,
        }
    }

    pub fn len(&self) -> usize {
        self.scaled.len()
    }

    /// Each row's leaf. A row of weight 0 that the ball of its leaf does not hold gets [`OUTLIER`].
    pub fn leaves(&self, model: &DecisionTree, control: &Control) -> Result<Vec<u32>, Cancelled> {
        let mut leaves = match (self.memo.get(), model.leaves.len()) {
            (Some(leaves), _) => leaves.clone(),
            (None, 0) => vec![OUTLIER; self.len()],
            (None, 1) => vec![0; self.len()],
            (None, _) => {
                model.find_each(self.metric, self.scaled, &mut Descent::default(), control)?.into()
            }
        };
        if !model.anchors.is_empty() {
            self.memo.get_or_init(|| leaves.clone());
        }
        for (row, &weight) in self.given.weights.unwrap_or_default().iter().enumerate() {
            if weight == 0.0
                && let Some(ball) = model.leaves.get(leaves[row] as usize)
                && ball.distance(self.metric, self.scaled, row) > 0.0
            {
                leaves[row] = OUTLIER;
            }
        }
        Ok(leaves)
    }
}

impl Block<'_> {
    /// The `width` labels of each row, by a model. Those of an invalid row are [`UNKNOWN`].
    pub fn labels(
        self,
        model: &DecisionTree,
        metric: Metric,
        width: usize,
        memo: &Memo,
        control: &Control,
    ) -> Result<Vec<u32>, Cancelled> {
        let space = Space { metric, factors: model.factors.to_vec() };
        let mut buffers = Buffers::default();
        let valid = ValidRows::of(self, &space, memo, &mut buffers);
        let leaves = valid.leaves(model, control)?;
        let mut labels = vec![UNKNOWN; width * self.points.len()];
        let are_all_valid = valid.len() == self.points.len();
        let rows = (0..self.points.len()).filter(|&row| are_all_valid || self.is_valid(row));
        for (row, leaf) in rows.zip(leaves) {
            let leaf = model.leaves.get(leaf as usize);
            for column in 0..width {
                labels[width * row + column] = leaf.map_or(OUTLIER, |leaf| leaf.labels[column]);
            }
        }
        Ok(labels)
    }
}
