//! A setting that is given either outright or as a share.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

use crate::error::{Error, Result};

/// A number, or a share of something that each group has. As text it is `5` or `2%`.
///
/// # Example
/// ```
/// let options = minsumradius::Options::default().with_outliers("25%".parse()?);
/// let cover = minsumradius::cluster(&[0.0, 1.0, 2.0, 90.0], 1, 1, &options)?;
/// assert_eq!(cover.labels(), [0, 0, 0, minsumradius::Clustering::OUTLIER]);
/// # Ok::<(), minsumradius::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Amount {
    /// This much, whatever the group.
    Absolute(f64),
    /// This many hundredths.
    Percent(f64),
}

impl Amount {
    pub(super) fn of(self, whole: f64) -> f64 {
        match self {
            Self::Absolute(value) => value,
            Self::Percent(0.0) => 0.0,
            Self::Percent(percent) => percent / 100.0 * whole,
        }
    }

    /// Rounded down. 0.57% of 10,000 is 57, though the floats make it a little less.
    pub(super) fn whole_of(self, whole: f64) -> f64 {
        (self.of(whole) * (1.0 + 4.0 * f64::EPSILON)).floor()
    }

    pub(super) fn is_in_range(self) -> bool {
        match self {
            Self::Absolute(value) => (0.0..f64::INFINITY).contains(&value),
            Self::Percent(percent) => (0.0..=100.0).contains(&percent),
        }
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Absolute(value) => write!(formatter, "{value}"),
            Self::Percent(percent) => write!(formatter, "{percent}%"),
        }
    }
}

impl FromStr for Amount {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let amount = match text.trim().strip_suffix('%') {
            Some(percent) => percent.trim_end().parse().map(Self::Percent),
            None => text.trim().parse().map(Self::Absolute),
        };
        amount.map_err(|_| {
            Error::usage(format!("{text:?} is neither a number nor a share such as 2%"))
        })
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        match *self {
            Self::Absolute(value) => serializer.serialize_f64(value),
            Self::Percent(_) => serializer.collect_str(self),
        }
    }
}

impl<'de> Deserialize<'de> for Amount {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        #[derive(Deserialize)]
        #[serde(untagged, expecting = "a number, or a share such as \"2%\"")]
        enum Written {
            Number(f64),
            Text(String),
        }
        match Written::deserialize(deserializer)? {
            Written::Number(value) => Ok(Self::Absolute(value)),
            Written::Text(text) => text.parse().map_err(de::Error::custom),
        }
    }
}
