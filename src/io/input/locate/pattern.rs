//! A glob, and the files and folders that it matches.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use super::listing::{Entry, between, is_empty_marker, is_skipped};
use crate::error::Result;
use crate::io::place::{self, Stores, has_wildcard, unlistable};

const ANY_DEPTH: &str = "**";
/// A wildcard stays within one name.
const OPTIONS: glob::MatchOptions = glob::MatchOptions {
    case_sensitive: true,
    require_literal_separator: true,
    require_literal_leading_dot: false,
};

pub(super) struct Pattern<'a> {
    whole: &'a Path,
    /// Its part without a wildcard, and the rest.
    pub root: &'a Path,
    rest: &'a Path,
    matcher: glob::Pattern,
}

fn compile(whole: &Path, part: &str) -> Result<glob::Pattern> {
    glob::Pattern::new(part).map_err(|error| {
        let reason =
            format!("there is no such file, and it is not a valid pattern ({})", error.msg);
        unlistable(whole, reason)
    })
}

fn without_dot(path: &Path) -> &Path {
    path.strip_prefix(".").unwrap_or(path)
}

impl<'a> Pattern<'a> {
    pub fn new(whole: &'a Path) -> Result<Self> {
        let root = whole.ancestors().find(|folder| !has_wildcard(folder)).unwrap_or(whole);
        let rest = whole.strip_prefix(root).unwrap_or(whole);
        Ok(Self { whole, root, rest, matcher: compile(whole, &rest.to_string_lossy())? })
    }

    pub fn names_partitions(&self) -> bool {
        self.rest.to_string_lossy().contains('=')
    }

    fn below_root<'p>(&self, path: &'p Path) -> Option<&'p Path> {
        without_dot(path).strip_prefix(without_dot(self.root)).ok()
    }

    /// Whether it matches a file, or a folder that the file lies in.
    pub fn takes(&self, file: &Path) -> bool {
        let paths = self.below_root(file).into_iter().flat_map(Path::ancestors);
        paths
            .skip(usize::from(place::names_folder(self.whole)))
            .any(|path| path.iter().count() > 0 && self.matcher.matches_path_with(path, OPTIONS))
    }

    /// Whether a match is hidden or a marker. A pattern that itself spells out such a name means it.
    fn passes_over(&self, path: &Path) -> bool {
        let has_skipped = |path: &Path| path.iter().any(is_skipped);
        !has_skipped(self.rest) && self.below_root(path).is_some_and(has_skipped)
    }

    /// The files and folders that it matches, in order.
    pub fn matches(&self) -> Result<Vec<Entry>> {
        let (mut files, folders) = match place::stores(self.whole) {
            Some(stores) => self.in_store(stores)?,
            None => {
                let failed = |error: &dyn std::fmt::Display| unlistable(self.whole, error);
                let paths =
                    glob::glob(&self.whole.to_string_lossy()).map_err(|error| failed(&error))?;
                let paths = paths.collect::<Result<Vec<_>, _>>().map_err(|error| failed(&error))?;
                paths.into_iter().partition(|path| !path.is_dir())
            }
        };
        files.retain(|path| !place::names_folder(self.whole) && !is_empty_marker(path));
        let paths = files.union(&folders).filter(|path| !self.passes_over(path)).cloned();
        Ok(paths
            .map(
                |path| {
                    if folders.contains(&path) { Entry::Folder(path) } else { Entry::File(path) }
                },
            )
            .collect())
    }

    /// The objects and the folders that it matches. Each level is listed by itself, in the folders
    /// that match so far, and only for the names that begin as the pattern does.
    fn in_store(&self, stores: &dyn Stores) -> Result<(BTreeSet<PathBuf>, BTreeSet<PathBuf>)> {
        let (mut objects, mut folders) = (Vec::new(), vec![self.root.to_path_buf()]);
        for name in self.rest.iter().map(|name| name.to_string_lossy()) {
            let parents: Vec<&Path> = folders.iter().map(PathBuf::as_path).collect();
            if name == ANY_DEPTH {
                objects = stores.list(&parents)?;
                let all = objects.iter().flat_map(|object| between(self.root, object));
                folders = all.collect::<BTreeSet<_>>().into_iter().map(Into::into).collect();
                break;
            }
            let start = name.split(['*', '?', '[']).next().unwrap_or_default();
            let (matcher, level) = (compile(self.whole, &name)?, stores.level(&parents, start)?);
            (objects, folders) = (level.objects, level.folders);
            folders.retain(|folder| {
                let name = folder.file_name().unwrap_or_default().to_string_lossy();
                matcher.matches_with(&name, OPTIONS) && !self.passes_over(folder)
            });
        }
        let matching = |paths: Vec<PathBuf>| -> BTreeSet<PathBuf> {
            let is_match = |path: &PathBuf| {
                self.below_root(path)
                    .is_some_and(|path| self.matcher.matches_path_with(path, OPTIONS))
            };
            paths.into_iter().filter(is_match).collect()
        };
        let (objects, folders) = (matching(objects), matching(folders));
        // All of these will be read, and are listed side by side.
        stores.list(&folders.iter().map(PathBuf::as_path).collect::<Vec<_>>())?;
        Ok((objects, folders))
    }
}
