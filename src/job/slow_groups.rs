//! The log line of `-vv` for a group that takes long.

use serde_json::{Value, json};

use crate::error::count;
use crate::table::grouping::SlowGroup;
use crate::util::{MethodWork, STEP, Stop};

/// In the unit of `--max-steps`.
fn steps(entry: &MethodWork) -> u64 {
    entry.work.div_ceil(STEP)
}

fn in_words(entry: &MethodWork) -> String {
    let stop = entry.stop.map(|stop| format!(" ({})", stop.name())).unwrap_or_default();
    format!("{} {}{stop}", entry.method.name(), count(steps(entry), "step"))
}

fn as_json(entry: &MethodWork) -> Value {
    json!({"method": entry.method.name(), "steps": steps(entry), "stopped": entry.stop.map(Stop::name)})
}

pub(super) fn log(SlowGroup { name, rows, time, methods }: SlowGroup) {
    let seconds = time.as_secs_f64();
    let listed: Vec<String> = methods.iter().map(in_words).collect();
    let methods_json = Value::from_iter(methods.iter().map(as_json)).to_string();
    tracing::trace!(
        event = "slow_group",
        group = name,
        rows,
        seconds,
        methods_json,
        "the group {name}, of {}, took {seconds:.2} s: {}",
        count(rows as u64, "row"),
        if listed.is_empty() { "no search".into() } else { listed.join("; ") }
    );
}
