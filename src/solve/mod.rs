//! The solver: slices of points in, a clustering out. It knows no Arrow and no files.
//!
//! Four calls lead from [`cluster`] to a schedule:
//!
//! 1. [`Input::cluster`] checks the points and the options.
//! 2. [`Solver::cover`] deals with weights.
//! 3. `Solver::solve`, in `dispatch`, picks the problem and the kind of ball.
//! 4. The schedule of `sum_radii` or of `zones` runs the methods.
//!
//! `embedding` converts the coordinates for the search, and `labelling` measures its result. `tree`
//! splits again and again, and `model` leads new points to the clusters. `passes` solves a group of which
//! only a sample is held.

mod amount;
mod ball_tree;
mod breaches;
mod clustering;
mod cover;
mod curve;
mod decision_tree;
mod description;
mod dispatch;
mod embedding;
mod functions;
mod group;
mod input;
mod labelling;
mod memory;
mod model;
mod options;
mod outcome;
pub(crate) mod passes;
mod raw_cover;
mod request;
mod roles;
mod rounding;
mod scaling;
mod search_limits;
mod set_cover;
mod sum_radii;
#[cfg(test)]
#[allow(clippy::disallowed_methods, reason = "tests may use the C library")]
pub(crate) mod tests;
mod tree;
mod unblur;
mod weights;
mod work;
mod zones;

pub use amount::Amount;
pub(crate) use breaches::{Breach, Breaches};
pub(crate) use clustering::Balls;
pub use clustering::{Cluster, Clustering};
pub(crate) use cover::{CoverSettings, DEFAULT_K};
pub(crate) use decision_tree::{
    Anchor, DecisionTree, Descent, History, IdleLevel, Leaf, LeafLabels, Measure, Next, PastBall,
    Position, SplitNode, UNKNOWN,
};
pub(crate) use description::{CurvePoint, Describer, Description, GivenRows, Means};
pub(crate) use dispatch::Solver;
pub use functions::{assign, assign_until, cluster, cluster_until, tree, tree_until};
pub use input::Input;
pub(crate) use memory::{Memory, Stage};
pub(crate) use model::{Labels, ModelKind, Past, Reach, build_model};
pub(crate) use options::{
    MAX_DIM, MAX_ROWS, MAX_ROWS_IN_PASSES, check_dimension, refuse_sites_in_tree, setters,
};
pub use options::{Options, Scale, Split, TreeRules};
pub(crate) use outcome::SettledBy;
pub(crate) use roles::{Role, Sites};
pub(crate) use scaling::{Scaling, divided};
pub(crate) use tree::{Link, PrincipalPlane, SplitRank, TreeSettings, TreeSolver, even_share};
pub use tree::{Node, Tree};
pub(crate) use zones::likely_bytes;
