//! One group to solve, with all that governs its search.

use super::group::Group;
use super::memory::Memory;
use super::options::Options;
use super::search_limits::SearchLimits;
use crate::util::Control;

#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    /// Finite points, at least one, in the user's coordinates.
    pub group: Group<'a>,
    pub options: &'a Options,
    pub memory: Memory,
    pub control: &'a Control<'a>,
}

impl Request<'_> {
    pub fn limits(&self) -> SearchLimits {
        SearchLimits::new(self.options, self.group.points, self.memory)
    }
}
