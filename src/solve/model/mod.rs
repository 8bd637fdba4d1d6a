//! The labels that the clusters get.

mod labels;
mod matching;

pub(crate) use labels::Labels;
