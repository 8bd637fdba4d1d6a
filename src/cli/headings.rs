//! The questions by which `--help` groups the options.

pub(super) const COVER: &str = "The cheapest cover";
pub(super) const ZONES: &str = "Zones of a largest radius";
pub(super) const SPLIT: &str = "How to split";
pub(super) const STOP: &str = "When to stop splitting";
pub(super) const LEAVES: &str = "Which clusters to report";
pub(super) const POINTS: &str = "Which points, and which distance";
pub(super) const OUTPUTS: &str = "What to write";
pub(super) const MODELS: &str = "Labels for new rows, and from night to night";
pub(super) const RESOURCES: &str = "Time and memory";
