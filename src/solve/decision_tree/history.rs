//! What a model keeps only for the labels of later jobs. It leads no point to a cluster.

use serde::{Deserialize, Serialize};

use super::Leaf;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct History {
    /// The most recent first.
    pub past_balls: Vec<PastBall>,
    pub idle_levels: Vec<IdleLevel>,
}

/// The ball of a cluster that has since been absent, or has moved away.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct PastBall {
    pub leaf: Leaf,
    /// The runs since the one that found it, 1 or more.
    pub age: u32,
    /// The scale factors of that run.
    pub factors: Box<[f64]>,
}

/// A level that an earlier job had, and the model's own has not.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct IdleLevel {
    pub level: u32,
    /// The least number that it has never had.
    pub unused: u32,
}

impl History {
    pub fn len(&self) -> usize {
        self.past_balls.len() + self.idle_levels.len()
    }
}
