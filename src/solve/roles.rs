//! Which rows of a group may be centres, and which must.

/// Whether a row may be a centre. It travels beside the row's coordinates, as a number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    Plain,
    Site,
    Fixed,
}

impl Role {
    pub fn number(is_site: bool, is_fixed: bool) -> f64 {
        if is_fixed { 2.0 } else { f64::from(is_site) }
    }

    pub fn of(number: f64) -> Self {
        [Self::Plain, Self::Site, Self::Fixed][number as usize]
    }
}

/// Where the centres of a group's zones may be.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sites<'a> {
    /// The [`Role::number`] of each row.
    pub roles: &'a [f64],
    /// Whether the centres that are not fixed may lie anywhere.
    pub allows_free: bool,
}
