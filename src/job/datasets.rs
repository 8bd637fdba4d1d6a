//! Notices a table that would land among the partitions of a dataset, whose readers would take it
//! for rows.

use std::ffi::OsStr;
use std::path::Path;

use crate::io::input::hive;
use crate::io::place::{self, resolve};

/// Whether a folder is named like `2026-01-31` or `01`, as those of a dataset without keys are.
fn is_dated(name: &OsStr) -> bool {
    let name = name.as_encoded_bytes();
    name.len() >= 2
        && name[0].is_ascii_digit()
        && name.iter().all(|letter| letter.is_ascii_digit() || b"-_:T".contains(letter))
}

/// Warns if the labelled rows go to a partition, and another output into the same dataset.
pub(super) fn warn_if_among_partitions(output: &Path, others: &[(&str, &Path)]) {
    let is_folder = place::names_folder(output);
    let is_partition =
        |name: &OsStr| hive::of_folder(name).is_some() || is_folder && is_dated(name);
    let real = resolve(output);
    let partition = if is_folder { &real } else { real.parent().unwrap_or(&real) };
    let mut folders = partition.ancestors();
    let root = folders.find(|folder| !folder.file_name().is_some_and(is_partition));
    let Some(root) = root.filter(|root| *root != partition) else { return };
    for (setting, path) in others {
        let is_read = resolve(path).strip_prefix(root).is_ok_and(|inside| {
            let name = inside.file_name().unwrap_or_default().as_encoded_bytes();
            !matches!(name, [b'.' | b'_', ..] | b"-")
                && inside.parent().into_iter().flatten().all(is_partition)
        });
        if is_read {
            tracing::warn!(
                event = "among_partitions",
                "{} lies among the partitions of a dataset, whose readers will take it for rows; \
                 name a place outside with ⟦{setting}⟧",
                path.display()
            );
        }
    }
}
