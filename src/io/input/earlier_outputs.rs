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
const OWN_STARTS: [&str; 4] = [
    "font-family=\"Helvetica, Arial, sans-serif\" font-size=\"11\"",
    "n_skipped,n_clusters,cost,enclosing_radius,gain,",
    ",n_points,radius,center_",
    "k,n_clusters,cost,optimal,covered_share,",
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

/// What a file in a folder is, from the most like data to the least.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Origin {
    Data,
    /// Statistics, clusters, nodes or a curve that have columns by the names of the coordinates.
    Summary,
    /// An output that could not be an input: it has the columns that the job adds, or it lacks the
    /// coordinates.
    Output,
}

/// `file` is the file at `path`, if it could be opened.
pub(super) fn origin(path: &Path, file: Option<&DataFile>, request: Request) -> Origin {
    let Some((label, _)) = request.added.split_first() else { return Origin::Data };
    let has = |name: &str| file.is_some_and(|file| file.schema.column_with_name(name).is_some());
    let has_coordinates = request.coords.iter().all(|name| has(name));
    let rows_table = if request.added.len() == 1 { "labeled" } else { "assigned" };
    let table = file.and_then(|file| file.schema.metadata().get(TABLE_KEY)).map(String::as_str);
    let is_output = match table {
        Some("stats" | "clusters" | "nodes" | "curve")
            if has_coordinates && !request.writes(path) =>
        {
            return Origin::Summary;
        }
        Some("stats" | "clusters" | "nodes" | "curve") => true,
        Some(table) => table == rows_table && has(label),
        None => (!has_coordinates || has(label)) && is_own_text(path, request),
    };
    if is_output { Origin::Output } else { Origin::Data }
}

/// CSV has no metadata. Rows that end with our columns could still be the user's own, unless the
/// job has written before: then its other outputs are there too.
fn is_own_text(path: &Path, request: Request) -> bool {
    let line = first_line(path);
    let is_target = || request.writes(path);
    let others_exist = || {
        request.targets.iter().filter(|target| place::file_size(target).is_some()).count()
            >= request.targets.len().min(2)
    };
    OWN_STARTS.iter().any(|start| line.contains(start))
        || line.starts_with(GEOJSON_START) && is_target()
        || line.ends_with(&request.added.join(",")) && is_target() && others_exist()
}
