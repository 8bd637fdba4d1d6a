//! Why work ends early.
//!
//! A search returns a [`Stop`], which is an ordinary result: its schedule keeps the incumbent and
//! goes on to the next method. Only [`Cancelled`] passes beyond the schedule.

use crate::error::{Error, ErrorKind};

/// The caller has raised the cancel flag.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Cancelled;

/// Why a search stopped before its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Stop {
    Cancelled,
    /// Its budget is spent.
    OutOfWork,
    /// The other search of a portfolio finished first.
    Outrun,
    /// Its depth, its open nodes, its working set or its candidates reached their limit.
    SizeLimit,
    /// It makes no progress, and more work would not help.
    Stalled,
}

/// A search that stopped, and the lower bound that it had proven by then.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Unfinished {
    pub stop: Stop,
    pub bound: f64,
}

/// How a search ended that was not cancelled.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ending {
    Finished,
    Stopped(Unfinished),
}

/// Why a group has no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Abort {
    Cancelled,
    /// The group does not fit the memory limit.
    OutOfMemory,
    /// It has so many fixed sites, which are more than k.
    TooManyFixed(usize),
}

impl Stop {
    #[cfg(feature = "cli")]
    pub fn name(self) -> &'static str {
        match self {
            Self::Cancelled => "cancelled",
            Self::OutOfWork => "out of work",
            Self::Outrun => "outrun",
            Self::SizeLimit => "at its size limit",
            Self::Stalled => "stalled",
        }
    }
}

impl Ending {
    pub fn is_finished(self) -> bool {
        self == Self::Finished
    }
}

impl From<Cancelled> for Stop {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<Stop> for Unfinished {
    fn from(stop: Stop) -> Self {
        Self { stop, bound: 0.0 }
    }
}

impl From<Cancelled> for Abort {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::new(ErrorKind::Cancelled, "the work was cancelled")
    }
}

impl From<Abort> for Error {
    fn from(abort: Abort) -> Self {
        match abort {
            Abort::Cancelled => Cancelled.into(),
            Abort::OutOfMemory => Self::data("the points do not fit the memory limit"),
            Abort::TooManyFixed(sites) => Self::usage(format!(
                "{sites} sites are fixed, and k counts them; raise ⟦k⟧ to {sites} or more, or fix fewer"
            )),
        }
    }
}
