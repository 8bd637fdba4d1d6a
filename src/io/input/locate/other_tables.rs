//! Hudi and Iceberg tables, which are read only if their metadata shows that every file in them is
//! live; and the folder of a Spark stream, whose log lists the files that it has committed.

use std::io::Read;
use std::path::{Path, PathBuf};

use hashbrown::{HashMap, HashSet};
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::listing::{self, Entry};
use super::tables::{Snapshot, refusal};
use crate::error::Result;
use crate::io::place;

pub(super) const HUDI: &str = ".hoodie";
pub(super) const SPARK_STREAM: &str = "_spark_metadata";
pub(super) const ICEBERG: &str = "metadata";

/// The data files below a folder, but for those in `skipped`, by their paths from it.
fn data_files(folder: &Path, skipped: &str) -> Result<Vec<PathBuf>> {
    let entries = listing::walk(folder, &mut |inner| Ok(inner == folder.join(skipped)))?;
    let file = |entry| match entry {
        Entry::File(path) => path.strip_prefix(folder).ok().map(Into::into),
        Entry::Folder(_) => None,
    };
    Ok(entries.into_iter().filter_map(file).collect())
}

fn snapshot(files: impl IntoIterator<Item = PathBuf>) -> Snapshot {
    Snapshot { files: files.into_iter().map(|path| (path, Vec::new())).collect(), schema: None }
}

fn file_name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

/// Whether a Hudi commit, if it is in JSON, changed or removed rows.
fn changes_rows(commit: &[u8]) -> bool {
    let commit: Value = serde_json::from_slice(commit).unwrap_or_default();
    let operation = commit["operationType"].as_str().unwrap_or_default().to_uppercase();
    let partitions =
        commit["partitionToWriteStats"].as_object().into_iter().flat_map(|all| all.values());
    let writes: Vec<&Value> = partitions.filter_map(Value::as_array).flatten().collect();
    let replaces = |write: &&Value| {
        write["prevCommit"].as_str().is_some_and(|earlier| earlier != "null")
            || ["numUpdateWrites", "numDeletes"].iter().any(|count| write[count].as_u64() > Some(0))
    };
    ["DELETE", "OVERWRITE", "COMPACT", "CLUSTER"].iter().any(|word| operation.contains(word))
        || operation.contains("UPSERT") && writes.is_empty()
        || writes.iter().any(replaces)
}

pub(super) fn hudi(folder: &Path) -> Result<Snapshot> {
    let refuse = |reason: &str| Err(refusal("Hudi", reason));
    let mut commits = Vec::new();
    for timeline in [folder.join(HUDI), folder.join(HUDI).join("timeline")] {
        for name in place::names(&timeline)? {
            let (instant, action) = name.split_once('.').unwrap_or_default();
            if action == "commit" || action == "deltacommit" {
                // Since Hudi 1 the name also has the time at which the commit ended.
                let begun = instant.split('_').next().unwrap_or(instant);
                commits.push((begun.to_string(), place::read(&timeline.join(&name))?));
            } else if action == "replacecommit" {
                return refuse("has had files replaced");
            }
        }
    }
    let files = data_files(folder, HUDI)?;
    let folders: HashSet<&Path> = files.iter().filter_map(|path| path.parent()).collect();
    let names = folders
        .iter()
        .map(|inner| place::names(&folder.join(inner)))
        .collect::<Result<Vec<_>>>()?;
    if commits.iter().any(|commit| changes_rows(&commit.1))
        || names.iter().flatten().any(|name| name.contains(".log."))
    {
        return refuse("has had rows updated or deleted");
    }
    let mut file_groups = HashSet::new();
    for path in &files {
        // The name is the file group, a token, and the instant of its commit.
        let name = file_name(path);
        let parts: Vec<&str> = name.split('.').next().unwrap_or(name).split('_').collect();
        let listed = |text: &[u8]| memchr::memmem::find(text, name.as_bytes()).is_some();
        let committed = commits.iter().any(|commit| parts.last() == Some(&commit.0.as_str()))
            || commits.iter().any(|commit| listed(&commit.1));
        if !committed || parts.len() == 3 && !file_groups.insert((path.parent(), parts[0])) {
            return refuse("has files that its timeline does not show to be appended");
        }
    }
    Ok(snapshot(files.iter().cloned()))
}

/// The newest of the files that describe an Iceberg table. Their names begin with a version.
fn iceberg_metadata(folder: &Path) -> Result<Option<PathBuf>> {
    let version = |name: &String| {
        name.trim_start_matches('v')
            .split(['.', '-'])
            .next()
            .and_then(|digits| digits.parse::<u64>().ok())
    };
    let names = place::names(&folder.join(ICEBERG))?.into_iter();
    let names = names
        .filter(|name| name.ends_with(".metadata.json") || name.ends_with(".metadata.json.gz"));
    let newest = names.filter(|name| version(name).is_some()).max_by_key(version);
    Ok(newest.map(|name| folder.join(ICEBERG).join(name)))
}

pub(super) fn is_iceberg(folder: &Path) -> Result<bool> {
    Ok(iceberg_metadata(folder)?.is_some())
}

/// Notes the name of every field of an Iceberg schema, nested ones too, by its id.
fn field_names<'a>(node: &'a Value, names: &mut HashMap<i64, &'a Value>) {
    names.extend(node["id"].as_i64().map(|id| (id, &node["name"])));
    let inner = node["fields"].as_array().into_iter().flatten();
    let inner = inner.chain(["type", "element", "key", "value"].map(|key| &node[key]));
    inner.filter(|inner| inner.is_object()).for_each(|inner| field_names(inner, names));
}

pub(super) fn iceberg(folder: &Path) -> Result<Snapshot> {
    let refuse = |reason: &str| Err(refusal("Iceberg", reason));
    let stored = place::read(&iceberg_metadata(folder)?.unwrap_or_default())?;
    let mut unpacked = Vec::new();
    let is_gzip = flate2::read::GzDecoder::new(&stored[..]).read_to_end(&mut unpacked).is_ok();
    let table: Value =
        serde_json::from_slice(if is_gzip { &unpacked } else { &stored }).unwrap_or_default();
    let list = |key: &str| table[key].as_array().map_or(&[][..], Vec::as_slice);

    let snapshots = list("snapshots");
    if snapshots.is_empty()
        || snapshots.iter().any(|found| found["summary"]["operation"] != "append")
    {
        return refuse("has metadata that shows more than appends");
    }
    let by_id =
        |id: &Value| snapshots.iter().find(|found| !id.is_null() && found["snapshot-id"] == *id);
    let current = by_id(&table["current-snapshot-id"]).or(snapshots.last());
    let history = std::iter::successors(current, |found| by_id(&found["parent-snapshot-id"]));
    let history: Vec<&Value> = history.take(snapshots.len()).collect();
    let total =
        |key: &str| history[0]["summary"][key].as_str().and_then(|text| text.parse::<usize>().ok());
    let files = data_files(folder, ICEBERG)?;
    let all_live = match total("total-data-files") {
        Some(count) => count == files.len() && total("total-delete-files").unwrap_or(0) == 0,
        None => {
            history[history.len() - 1]["parent-snapshot-id"].is_null()
                && history.len() == snapshots.len()
        }
    };
    if !all_live {
        return refuse("has files that are not those of its current snapshot");
    }

    // Iceberg finds a column by its id, and we by its name.
    let names = |schema| {
        let mut names = HashMap::new();
        field_names(schema, &mut names);
        names
    };
    let newest =
        list("schemas").iter().find(|schema| schema["schema-id"] == table["current-schema-id"]);
    let newest = newest.map(names).unwrap_or_default();
    if list("schemas").iter().flat_map(names).any(|(id, name)| newest.get(&id) != Some(&name)) {
        return refuse("has had columns renamed or dropped");
    }
    Ok(snapshot(files))
}

pub(super) fn spark_stream(folder: &Path) -> Result<Snapshot> {
    let (log, mut committed) = (folder.join(SPARK_STREAM), HashSet::new());
    for name in place::names(&log)?.iter().filter(|name| !name.starts_with('.')) {
        for line in place::read(&log.join(name))?.split(|&byte| byte == b'\n') {
            let entry: Value = serde_json::from_slice(line).unwrap_or_default();
            // The log has whole paths from where the stream ran, and Spark's file names are unique.
            let name = entry["path"].as_str().and_then(|path| path.rsplit('/').next());
            committed
                .extend(name.map(|name| percent_decode_str(name).decode_utf8_lossy().into_owned()));
        }
    }
    let files = data_files(folder, SPARK_STREAM)?;
    Ok(snapshot(files.into_iter().filter(|path| committed.contains(file_name(path)))))
}
