//! Tables whose files can be listed, but not by a log that we replay.
//!
//! Only a catalog or a timeline knows the current files of an Iceberg or Hudi table. So they are
//! read as plain files, and refused where their folder shows that this gives wrong rows. The log of
//! a Spark stream lists the files that it has committed.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::{Path, PathBuf};

use hashbrown::HashSet;
use percent_encoding::percent_decode_str;
use serde_json::Value;

use super::listing::{self, Entry};
use crate::error::Result;
use crate::io::{place, table_refusal};

pub(super) const HUDI: &str = ".hoodie";
pub(super) const SPARK_STREAM: &str = "_spark_metadata";
pub(super) const ICEBERG: &str = "metadata";

/// The files of a table, by their paths from its folder.
pub(super) type Files = BTreeSet<PathBuf>;

/// The data files below a folder, but for those in `skipped`.
fn data_files(folder: &Path, skipped: &str) -> Result<Files> {
    let entries = listing::walk(folder, &mut |inner| Ok(inner == folder.join(skipped)))?;
    let file = |entry| match entry {
        Entry::File(path) => path.strip_prefix(folder).ok().map(Into::into),
        Entry::Folder(_) => None,
    };
    Ok(entries.into_iter().filter_map(file).collect())
}

fn file_name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or_default()
}

pub(super) fn hudi(folder: &Path) -> Result<Files> {
    let refuse = |reason: &str| Err(table_refusal("Hudi", reason));
    let mut commits = BTreeSet::new();
    for timeline in [folder.join(HUDI), folder.join(HUDI).join("timeline")] {
        for name in place::names(&timeline)? {
            match name.split_once('.') {
                // Since Hudi 1 the name also has the time at which the commit ended.
                Some((instant, "commit" | "deltacommit")) => {
                    commits.extend(instant.split('_').next().map(String::from));
                }
                Some((_, "replacecommit")) => return refuse("has had files replaced"),
                _ => {}
            }
        }
    }
    let (files, mut file_groups) = (data_files(folder, HUDI)?, BTreeSet::new());
    for inner in files.iter().filter_map(|path| path.parent()).collect::<BTreeSet<_>>() {
        if place::names(&folder.join(inner))?.iter().any(|name| name.contains(".log.")) {
            return refuse("keeps changed rows in log files");
        }
    }
    for path in &files {
        let stem = file_name(path).split('.').next().unwrap_or_default();
        let [file_group, _token, instant] = stem.split('_').collect::<Vec<_>>()[..] else {
            continue;
        };
        // Only the oldest commits leave the timeline.
        let may_be_archived = commits.first().is_some_and(|oldest| instant < oldest.as_str());
        if !commits.contains(instant) && !may_be_archived {
            return refuse("has a file that was not committed");
        } else if !file_groups.insert(path.with_file_name(file_group)) {
            return refuse("has two versions of a file");
        }
    }
    Ok(files)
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

/// `None` if its `metadata` folder is not that of an Iceberg table.
pub(super) fn iceberg(folder: &Path) -> Result<Option<Files>> {
    let Some(metadata) = iceberg_metadata(folder)? else { return Ok(None) };
    let (stored, mut unpacked) = (place::read(&metadata)?, Vec::new());
    let is_gzip = flate2::read::GzDecoder::new(&stored[..]).read_to_end(&mut unpacked).is_ok();
    let table: Value =
        serde_json::from_slice(if is_gzip { &unpacked } else { &stored }).unwrap_or_default();
    // A snapshot keeps its files in the folder for as long as it is listed.
    let changes_rows = |snapshot: &Value| {
        let summary = &snapshot["summary"];
        summary["operation"].as_str().is_some_and(|operation| operation != "append")
            || summary["total-delete-files"].as_str().is_some_and(|count| count != "0")
    };
    if table["snapshots"].as_array().into_iter().flatten().any(changes_rows) {
        return Err(table_refusal("Iceberg", "has had rows deleted or files replaced"));
    }
    data_files(folder, ICEBERG).map(Some)
}

pub(super) fn spark_stream(folder: &Path) -> Result<Files> {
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
    let mut files = data_files(folder, SPARK_STREAM)?;
    files.retain(|path| committed.contains(file_name(path)));
    Ok(files)
}
