//! Small tools that the layers above share. Nothing here knows points.

mod budget;
mod hash;
mod method;
mod ordered;

#[cfg(all(test, feature = "lab"))]
pub(crate) use budget::NOTED;
pub(crate) use budget::{Budget, Halt};
pub(crate) use hash::scatter;
pub(crate) use method::is_on;
pub(crate) use ordered::Ordered;
