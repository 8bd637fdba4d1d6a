//! The questions by which `--help` groups the options.

pub(crate) const COVER: &str = "The cheapest cover";
pub(crate) const ZONES: &str = "Zones of a largest radius";
pub(crate) const SPLIT: &str = "How to split";
pub(crate) const STOP: &str = "When to stop splitting";
pub(crate) const LEAVES: &str = "Which clusters to report";
pub(crate) const POINTS: &str = "Which points, and which distance";
pub(crate) const OUTPUTS: &str = "What to write";
pub(crate) const MODELS: &str = "Labels for new rows, and from night to night";
pub(crate) const RESOURCES: &str = "Time and memory";
