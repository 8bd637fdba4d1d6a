//! One thing to tell the user that is no error.

use crate::error::Spelling;

/// One thing to tell the user.
#[derive(Clone, Debug)]
pub struct Warning {
    /// Its kind, for programs.
    pub event: &'static str,
    /// It names settings as errors do.
    pub(crate) message: String,
}

impl Warning {
    pub(crate) fn new(event: &'static str, message: impl Into<String>) -> Self {
        Self { event, message: message.into() }
    }

    /// The message, with settings spelled as in Rust and Python.
    pub fn text(&self) -> String {
        Spelling::Keys.apply(&self.message)
    }
}
