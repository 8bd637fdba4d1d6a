//! Times the solver alone: `solve FILE SETTINGS` prints one line of JSON.
//!
//! The file has little-endian doubles: the dimension, the number of groups, the rows of each, and
//! then the points. The settings are JSON, with `k` for a cover, which may be null, and else those of a
//! tree. With `weighted` the last coordinate is a weight, and with `sites` so many first rows are sites.

use std::error::Error;
use std::time::Instant;

use minsumradius::{Input, Options, TreeRules};
use rayon::prelude::*;
use serde_json::{Value, json};

/// As in `msr`. With the system's allocator, page faults make some times vary threefold.
#[cfg(feature = "cli")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Quick work is repeated for this many seconds, and the best time counts.
const LEAST_SECONDS: f64 = 0.25;

fn main() -> Result<(), Box<dyn Error>> {
    let [_, path, settings] = &std::env::args().collect::<Vec<_>>()[..] else {
        return Err("usage: solve FILE SETTINGS".into());
    };
    let bytes = std::fs::read(path)?;
    let numbers: Vec<f64> = bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect();
    let (dim, count) = (numbers[0] as usize, numbers[1] as usize);
    let (sizes, mut rest) = numbers[2..].split_at(count);
    let groups: Vec<&[f64]> =
        sizes.iter().filter_map(|&rows| rest.split_off(..dim * rows as usize)).collect();

    let settings: Value = serde_json::from_str(settings)?;
    let mut options: Options = serde_json::from_value(settings.clone())?;
    let rules: TreeRules = serde_json::from_value(settings.clone())?;
    let is_tree = settings.get("k").is_none();
    let (is_weighted, wants_labels) = (settings["weighted"] == true, settings["labels"] == true);
    let k = settings["k"].as_u64().map(|k| k as usize);
    if is_tree {
        (options.max_radius, options.min_points) = (None, None);
    }
    let sites = settings["sites"].as_u64();
    let off = settings["without"].as_str();
    let solve = |rows: &&[f64]| {
        let (mut points, mut weights) = (Vec::new(), Vec::new());
        let mut input = Input::new(rows, dim);
        if is_weighted {
            for row in rows.chunks(dim) {
                points.extend(&row[..dim - 1]);
                weights.push(row[dim - 1]);
            }
            input = Input::new(&points, dim - 1).with_weights(&weights);
        }
        let marks = sites
            .map(|count| Vec::from_iter((0..(rows.len() / dim) as u64).map(|row| row < count)));
        input = marks.as_deref().map_or(input, |marks| input.with_sites(marks));
        if let Some(method) = &off {
            input = input.without_method(method)?;
        }
        let cover = match is_tree {
            true => input.leaves(&rules, &options),
            false => input.cluster(k, &options),
        };
        cover.map(|cover| {
            let labels = if wants_labels { cover.labels().to_vec() } else { Vec::new() };
            (cover.objective(), cover.lower_bound(), cover.is_optimal(), labels)
        })
    };
    let (start, mut seconds) = (Instant::now(), f64::INFINITY);
    let mut covers: Vec<(f64, f64, bool, Vec<u32>)> = Vec::new();
    while covers.is_empty() || start.elapsed().as_secs_f64() < LEAST_SECONDS && !wants_labels {
        let turn = Instant::now();
        covers = groups.par_iter().with_max_len(1).map(solve).collect::<Result<_, _>>()?;
        seconds = seconds.min(turn.elapsed().as_secs_f64());
    }
    let figures = json!({
        "seconds": seconds,
        "costs": covers.iter().map(|cover| cover.0).collect::<Vec<_>>(),
        "bounds": covers.iter().map(|cover| cover.1).collect::<Vec<_>>(),
        "labels": wants_labels.then(|| covers.iter().map(|cover| &cover.3).collect::<Vec<_>>()),
        "proven": covers.iter().map(|cover| cover.2).collect::<Vec<_>>(),
    });
    println!("{figures}");
    Ok(())
}
