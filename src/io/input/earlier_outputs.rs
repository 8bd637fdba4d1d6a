//! Tells a job's own earlier outputs from the data in the folder that it reads.

use std::io::Read;
use std::path::Path;

use super::Request;
use super::file::DataFile;
use crate::io::place;
use crate::table::metadata::TABLE_KEY;

/// Enough for the header of a CSV output.
const START_BYTES: u64 = 1 << 20;
/// What only our pictures and our CSV tables have in their first line.
const OWN_STARTS: [&str; 3] = [
    "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"11\"",
    "n_skipped,n_clusters,cost,enclosing_radius,gain,",
    ",n_points,radius,center_",
];

/// How our GeoJSON begins.
const GEOJSON_START: &str = r#"{ "type": "FeatureCollection", "features": ["#;

fn first_line(path: &Path) -> String {
    let mut start = Vec::new();
    _ = place::open(path).map(|file| file.take(START_BYTES).read_to_end(&mut start));
    String::from_utf8_lossy(&start)
        .lines()
        .next()
        .unwrap_or_default()
        .replace('\t', ",")
        .replace("_,", ",")
}

/// Whether a file that was found in a folder is an output of this job. `file` is the file, if it
/// could be opened. Such a file could not be an input: it has the columns that the job adds, or it
/// lacks the coordinates.
pub(super) fn is_earlier_output(path: &Path, file: Option<&DataFile>, request: Request) -> bool {
    let Some((label, _)) = request.added.split_first() else { return false };
    let has = |name: &str| file.is_some_and(|file| file.schema.column_with_name(name).is_some());
    let is_target = || request.writes(path);
    let rows_table = if request.added.len() == 1 { "labeled" } else { "assigned" };
    match file.and_then(|file| file.schema.metadata().get(TABLE_KEY)).map(String::as_str) {
        Some(table) if table == rows_table => return has(label),
        Some("stats" | "clusters" | "nodes") => {
            return !request.coords.iter().all(|name| has(name)) || is_target();
        }
        Some(_) => return false,
        None if request.coords.iter().all(|name| has(name)) && !has(label) => return false,
        None => {}
    }
    // CSV has no metadata. Rows that end with our columns could still be the user's own, unless the
    // job has written before: then its other outputs are there too.
    let line = first_line(path);
    let others_exist = || {
        request.targets.iter().filter(|target| place::file_size(target).is_some()).count()
            >= request.targets.len().min(2)
    };
    OWN_STARTS.iter().any(|start| line.contains(start))
        || line.starts_with(GEOJSON_START) && is_target()
        || line.ends_with(&request.added.join(",")) && is_target() && others_exist()
}
