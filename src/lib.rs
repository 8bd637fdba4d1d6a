mod error;
mod geometry;
mod solve;

pub use error::{Error, ErrorKind};
pub use geometry::Metric;
pub use solve::{Cluster, Clustering, Node, Options, Split, Tree, TreeRules, cluster, tree};
