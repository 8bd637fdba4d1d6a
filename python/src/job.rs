//! Python's keyword arguments, which arrive as one JSON object, read into the library's own
//! settings.

use minsumradius::table::{Method, Settings};
use minsumradius::{Amount, TreeRules};
use pyo3::PyErr;
use pyo3::exceptions::{PyTypeError, PyValueError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Value};

pub struct Job {
    pub method: Method,
    pub settings: Settings,
    /// 0 is one a core.
    pub threads: usize,
}

pub enum Refusal {
    UnknownKeyword(String),
    WrongValue(String),
}

impl std::fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::UnknownKeyword(name) => write!(formatter, "unexpected keyword argument '{name}'"),
            Self::WrongValue(reason) => formatter.write_str(reason),
        }
    }
}

impl From<Refusal> for PyErr {
    fn from(refusal: Refusal) -> Self {
        match refusal {
            Refusal::UnknownKeyword(_) => PyTypeError::new_err(refusal.to_string()),
            Refusal::WrongValue(reason) => PyValueError::new_err(reason),
        }
    }
}

fn read<T: DeserializeOwned>(name: &str, value: Value) -> Result<T, Refusal> {
    serde_json::from_value(value).map_err(|error| Refusal::WrongValue(format!("{name}: {error}")))
}

/// Takes the fields that an example of a settings type has out of the keywords. Each is first read
/// alone, so that an error can name it.
fn take<T: Serialize + DeserializeOwned>(
    example: T,
    keywords: &mut Map<String, Value>,
) -> Result<T, Refusal> {
    let known = serde_json::to_value(example).unwrap_or_default();
    let mut taken = Map::new();
    for (name, value) in known
        .as_object()
        .into_iter()
        .flat_map(Map::keys)
        .filter_map(|name| keywords.remove_entry(name))
    {
        read::<T>(&name, Value::from_iter([(name.clone(), value.clone())]))?;
        taken.insert(name, value);
    }
    read("settings", taken.into())
}

impl Job {
    /// With the keyword `k` it is a `cluster` job, and otherwise a `tree` job.
    pub fn parse(json: &str) -> Result<Self, Refusal> {
        let mut keywords: Map<String, Value> =
            serde_json::from_str(json).map_err(|error| Refusal::WrongValue(error.to_string()))?;
        // These three are written only where they are set.
        let (mut example, mut rules) = (Settings::default(), TreeRules::default());
        [example.options.outliers, example.options.ball_cost] = [Some(Amount::Absolute(0.0)); 2];
        rules.min_leaf = Some(1);
        let method = match keywords.remove("k") {
            Some(k) => Method::Cluster(read("k", k)?),
            None => Method::Tree(take(rules, &mut keywords)?),
        };
        let threads: Option<u16> = read("threads", keywords.remove("threads").unwrap_or_default())?;
        let job = Self {
            method,
            settings: take(example, &mut keywords)?,
            threads: threads.map_or(0, usize::from),
        };
        keywords.into_iter().next().map_or(Ok(job), |(name, _)| Err(Refusal::UnknownKeyword(name)))
    }
}
