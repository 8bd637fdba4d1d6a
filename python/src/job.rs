//! Python's keyword arguments, which arrive as one JSON object, read into the library's own
//! settings.

use minsumradius::bindings::Findings;
use minsumradius::table::{Method, Model, Run, Settings};
use minsumradius::{Amount, Metric, Options, Scale, TreeRules};
use pyo3::PyErr;
use pyo3::exceptions::{PyTypeError, PyValueError};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Map, Number, Value};

use crate::{Notes, notes};

pub struct Job {
    pub method: Method,
    pub settings: Settings,
    pub wants_curve: bool,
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

/// Replaces each length that is written as text with its number.
fn read_units(keywords: &mut Map<String, Value>) -> Result<(), Refusal> {
    let metric = keywords.get("metric").cloned().map(|name| read("metric", name));
    let metric: Metric = metric.transpose()?.unwrap_or_default();
    for name in ["max_radius", "ball_cost"] {
        if let Some(value) = keywords.get_mut(name)
            && let Some(text) = value.as_str()
            && (name == "max_radius"
                || text.parse::<Amount>().is_err() && Metric::Haversine.length(text).is_ok())
        {
            let wrong = |reason: String| Refusal::WrongValue(format!("{name}: {reason}"));
            let length = metric.length(text).map_err(|error| wrong(error.to_string()))?;
            *value =
                Number::from_f64(length).ok_or_else(|| wrong("it must be finite".into()))?.into();
        }
    }
    Ok(())
}

fn take_rules(keywords: &mut Map<String, Value>) -> Result<TreeRules, Refusal> {
    let mut take_weight = |name| read(name, keywords.remove(name).unwrap_or_default());
    let min_size: Option<f64> = take_weight("min_size")?;
    let min_leaf: Option<f64> = take_weight("min_leaf")?;
    // These are written only where they are set.
    let example = TreeRules::default()
        .with_max_size(1.0)
        .with_min_points(1.0)
        .with_max_tree_steps(1)
        .with_sample(1);
    let rules = take(example, keywords)?;
    let rules = min_size.map_or(rules, |weight| rules.with_min_size_weight(weight));
    Ok(min_leaf.map_or(rules, |weight| rules.with_min_leaf_weight(weight)))
}

impl Job {
    /// The most balls of a cover, where that is given.
    pub fn k(&self) -> Option<usize> {
        if let Method::Cluster(k) = self.method { Some(k) } else { None }
    }

    /// It keeps the labels of an earlier model.
    pub fn run<'a>(&'a self, earlier: Option<&'a Model>) -> Run<'a> {
        let run = Run::new(&self.method, &self.settings);
        let run = if self.wants_curve { run.with_curve() } else { run };
        earlier.map_or(run, |model| run.with_labels_of(model))
    }

    pub fn notes(&self, findings: &Findings) -> Notes {
        notes(findings.warnings(&self.method, &self.settings))
    }

    /// With the keyword `k` it is a `cluster` job, and otherwise a `tree` job.
    pub fn parse(json: &str) -> Result<Self, Refusal> {
        let mut keywords: Map<String, Value> =
            serde_json::from_str(json).map_err(|error| Refusal::WrongValue(error.to_string()))?;
        let radius = keywords.get("max_radius").and_then(Value::as_str);
        let radius_has_unit = radius.is_some_and(|text| text.trim().parse::<f64>().is_err());
        read_units(&mut keywords)?;
        // These are written only where they are set.
        let options = Options::default()
            .with_scale(Scale::Standard)
            .with_outliers(Amount::Absolute(0.0))
            .with_ball_cost(Amount::Absolute(0.0))
            .with_max_radius(0.0)
            .with_min_points(0.0);
        let example = Settings::default()
            .with_weight("")
            .with_sites("")
            .with_fixed("")
            .with_levels([1])
            .with_describe(true)
            .with_remember(1)
            .with_options(options);
        let k: Option<Option<usize>> = keywords.remove("k").map(|k| read("k", k)).transpose()?;
        let rules = match k {
            Some(_) => TreeRules::default(),
            None => take_rules(&mut keywords)?,
        };
        let threads: Option<u16> = read("threads", keywords.remove("threads").unwrap_or_default())?;
        let wants_curve = read("curve", keywords.remove("curve").unwrap_or(false.into()))?;
        let mut settings = take(example, &mut keywords)?;
        settings.radius_has_unit = radius_has_unit;
        let method = k.map_or(Method::Tree(rules), |k| Method::cover(k, &settings.options));
        let job = Self { method, settings, wants_curve, threads: threads.map_or(0, usize::from) };
        keywords.into_iter().next().map_or(Ok(job), |(name, _)| Err(Refusal::UnknownKeyword(name)))
    }
}
