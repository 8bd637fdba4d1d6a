//! Times the solver alone: `solve FILE SETTINGS` prints one line of JSON.
//!
//! The file has little-endian doubles: the dimension, the number of groups, the rows of each, and
//! then the points. The settings are JSON, with `k` for a cover and else those of a tree.

use std::error::Error;
use std::time::Instant;

use minsumradius_lab::{Clustering, Options, TreeRules, cluster, tree};
use rayon::prelude::*;
use serde_json::{Value, json};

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

    let options: Options = serde_json::from_str(settings)?;
    let rules: TreeRules = serde_json::from_str(settings)?;
    let k = serde_json::from_str::<Value>(settings)?["k"].as_u64();
    let solve = |points: &&[f64]| match k {
        Some(k) => cluster(points, dim, k as usize, &options),
        None => tree(points, dim, &rules, &options).map(|tree| tree.leaves().clone()),
    };
    let (start, mut seconds) = (Instant::now(), f64::INFINITY);
    let mut covers: Vec<Clustering> = Vec::new();
    while covers.is_empty() || start.elapsed().as_secs_f64() < LEAST_SECONDS {
        let turn = Instant::now();
        covers = groups.par_iter().with_max_len(1).map(solve).collect::<Result<_, _>>()?;
        seconds = seconds.min(turn.elapsed().as_secs_f64());
    }
    let figures = json!({
        "seconds": seconds,
        "costs": covers.iter().map(Clustering::objective).collect::<Vec<_>>(),
        "bounds": covers.iter().map(Clustering::lower_bound).collect::<Vec<_>>(),
        "proven": covers.iter().map(Clustering::is_optimal).collect::<Vec<_>>(),
    });
    println!("{figures}");
    Ok(())
}
