//! Folders whose metadata says which of their files are data: Delta, Hudi and Iceberg tables, and
//! the output of a Spark stream. Their other files hold rows that were replaced or never committed.

use std::path::{Path, PathBuf};
use std::rc::Rc;

use hashbrown::{HashMap, HashSet};

use super::listing::{self, Entry};
use super::located::Located;
use super::other_tables::{self, Files, HUDI, ICEBERG, SPARK_STREAM};
use crate::error::Result;
use crate::io::input::{delta, hive};
use crate::io::place;

enum Table {
    Delta(delta::Table),
    Stream(Files),
    /// The name of its format, and its files as a plain listing gives them.
    Unsure(&'static str, Files),
}

/// The folder that each kind of table has in its own.
const MARKS: [&str; 4] = [delta::LOG, HUDI, SPARK_STREAM, ICEBERG];

/// The name of the file that stands for a table without any.
const EMPTY_PART: &str = "part-0.parquet";

fn marks_of(folder: &Path) -> [PathBuf; 4] {
    MARKS.map(|mark| folder.join(mark))
}

/// Asks a store about the tables around some folders all at once, so that the answers are at hand.
pub(super) fn ask_ahead<'a>(folders: impl Iterator<Item = &'a Path>) {
    let above = folders.filter(|folder| place::is_remote(folder)).flat_map(place::ancestors);
    let above: HashSet<&Path> = above.collect();
    _ = place::are_folders(&above.into_iter().flat_map(marks_of).collect::<Vec<_>>());
}

/// The table whose own folder this is.
fn read_table(folder: &Path) -> Result<Option<Table>> {
    let found = place::are_folders(&marks_of(folder))?;
    Ok(match found.iter().position(|found| *found == Some(true)).map(|at| MARKS[at]) {
        None => None,
        Some(delta::LOG) => Some(Table::Delta(delta::Table::read(folder)?)),
        Some(HUDI) => Some(Table::Unsure("Hudi", other_tables::hudi(folder)?)),
        Some(SPARK_STREAM) => Some(Table::Stream(other_tables::spark_stream(folder)?)),
        Some(_) => other_tables::iceberg(folder)?.map(|files| Table::Unsure("Iceberg", files)),
    })
}

fn is_partition(path: &Path) -> bool {
    path.iter().all(|name| hive::of_folder(name).is_some())
}

/// A folder in a table.
struct Inside {
    table: Rc<Table>,
    /// The folder as the user spelled it.
    folder: PathBuf,
    /// The real place of the table's own folder, and the path from there.
    root: PathBuf,
    path: PathBuf,
}

impl Inside {
    /// The table's own folder, as the user would spell it.
    fn shown_root(&self) -> &Path {
        shown_root(&self.folder, &self.path, &self.root)
    }

    /// The place of a file of the table.
    fn place_of(&self, file: &Path) -> PathBuf {
        match file.strip_prefix(&self.path) {
            Ok(below) => place::join(&self.folder, below),
            Err(_) => place::join(&self.root, file),
        }
    }

    /// One file, by its path from the table's own folder, if it is part of the table.
    fn file(&self, path: &Path) -> Option<Located> {
        match &*self.table {
            Table::Delta(table) => {
                let file = table.files.get(path)?;
                let hive_path = self.shown_root().join(table.hive_path(path, &[]));
                Some(Located::in_delta(self.place_of(path), hive_path, file))
            }
            Table::Stream(files) | Table::Unsure(_, files) => {
                files.contains(path).then(|| Located::plain(self.place_of(path)))
            }
        }
    }

    /// The files of the table that belong to this folder.
    fn files(&self) -> Vec<Located> {
        let paths: Vec<&PathBuf> = match &*self.table {
            Table::Delta(table) if table.has_partition(&self.path) => {
                let located = |(path, file, below): (_, _, PathBuf)| {
                    Located::in_delta(self.place_of(path), self.folder.join(below), file)
                };
                return table.partition(&self.path).map(located).collect();
            }
            Table::Delta(table) => table.files.keys().collect(),
            Table::Stream(files) | Table::Unsure(_, files) => files.iter().collect(),
        };
        let below = paths.into_iter().filter(|path| path.starts_with(&self.path));
        below.filter_map(|path| self.file(path)).collect()
    }

    /// The Delta table of which this is a partition, or the whole.
    fn delta_partition(&self) -> Option<&delta::Table> {
        match &*self.table {
            Table::Delta(table) => table.has_partition(&self.path).then_some(table),
            Table::Stream(_) | Table::Unsure(..) => None,
        }
    }
}

/// `folder` without its last names, `path`; or else `real`, which is the same place.
fn shown_root<'a>(folder: &'a Path, path: &Path, real: &'a Path) -> &'a Path {
    let above = folder.ancestors().nth(path.iter().count());
    above.filter(|above| folder.ends_with(path) && above.iter().count() > 0).unwrap_or(real)
}

/// Reads each table once, and warns of it once.
#[derive(Default)]
pub(super) struct Tables {
    /// For each real folder that was looked at: the table, if it is the folder of one.
    known: HashMap<PathBuf, Result<Option<Rc<Table>>>>,
    warned_of: HashSet<PathBuf>,
}

impl Tables {
    fn table_at(&mut self, real: &Path) -> Result<Option<Rc<Table>>> {
        let read = || Ok(read_table(real)?.map(Rc::new));
        self.known.entry_ref(real).or_insert_with(read).clone()
    }

    fn around(&mut self, folder: &Path) -> Result<Option<Inside>> {
        ask_ahead([folder].into_iter());
        let real = real_place(folder);
        for root in place::ancestors(&real) {
            let path = real.strip_prefix(root).unwrap_or(&real);
            let shown = shown_root(folder, path, root);
            if let Some(table) = self.table_at(root).map_err(|error| error.at(shown.display()))? {
                let (folder, root, path) = (folder.into(), root.into(), path.into());
                return Ok(Some(Inside { table, folder, root, path }));
            }
            // Iceberg keeps its partitions in a folder of this name.
            if is_partition(path.strip_prefix("data").unwrap_or(path)) {
                self.warn_if_log_is_denied(root)?;
            }
        }
        Ok(None)
    }

    fn warn_if_log_is_denied(&mut self, root: &Path) -> Result<()> {
        let is_denied = place::is_remote(root) && place::are_folders(&marks_of(root))?[0].is_none();
        if is_denied && self.warned_of.insert(root.into()) {
            tracing::warn!(
                event = "log_denied",
                "{} may not be listed, so the input is read as plain files; if it is part of a \
                 Delta, Iceberg or Hudi table, it may hold removed rows: allow reading all of {}",
                root.join(delta::LOG).display(),
                root.display()
            );
        }
        Ok(())
    }

    /// To be called when files are taken from a table.
    fn warn_if_unsure(&mut self, inside: &Inside) {
        if let Table::Unsure(format, _) = *inside.table
            && self.warned_of.insert(inside.root.clone())
        {
            tracing::warn!(
                event = "plain_files",
                "the {format} table {} is read as plain files, which may hold rows that were never \
                 committed or are no longer part of it, and other columns than its schema; to be \
                 sure, read it with Polars or Spark, and pass the frame to the Python package",
                inside.shown_root().display()
            );
        }
    }

    /// The files of a Delta table or of a partition of it, whose folder need not exist.
    pub fn delta_partition(&mut self, folder: &Path) -> Result<Option<Vec<Located>>> {
        let inside = self.around(folder)?.filter(|inside| inside.delta_partition().is_some());
        Ok(inside.map(|inside| inside.files()))
    }

    /// The data files below a folder. `named` says that the user named the folder itself.
    pub fn files_in(&mut self, folder: &Path, named: bool) -> Result<Vec<Located>> {
        if let Some(inside) = self.around(folder)? {
            let mut files = inside.files();
            if let Some(table) = inside.delta_partition().filter(|_| named && files.is_empty()) {
                files.push(Located {
                    hive_path: folder.join(EMPTY_PART),
                    table_schema: Some(table.columns.schema.clone()),
                    ..Located::default()
                });
            }
            // Users may keep other data in a folder beside the partitions.
            if !files.is_empty() || !named || is_partition(&inside.path) {
                self.warn_if_unsure(&inside);
                return Ok(files);
            }
        }
        let mut is_table = |inner: &Path| {
            let has_mark = place::are_folders(&marks_of(inner))?.contains(&Some(true));
            // What is wrong with a table is told when it is entered.
            Ok(has_mark && !matches!(self.table_at(&real_place(inner)), Ok(None)))
        };
        let mut files = Vec::new();
        for entry in listing::walk(folder, &mut is_table)? {
            match entry {
                Entry::File(path) => files.push(Located::plain(path)),
                Entry::Folder(path) => files.extend(self.files_in(&path, false)?),
            }
        }
        Ok(files)
    }

    /// A file that a pattern has matched below `root`, unless it lies in a table and is not part of
    /// it.
    pub fn if_live(&mut self, path: &Path, root: &Path) -> Result<Option<Located>> {
        let Some(inside) = self.around(path.parent().unwrap_or(path))? else {
            return Ok(Some(Located::plain(path.into())));
        };
        if let Some(found) = inside.file(&inside.path.join(path.file_name().unwrap_or_default())) {
            self.warn_if_unsure(&inside);
            return Ok(Some(found));
        }
        let is_other_data = self
            .around(root)?
            .is_some_and(|root| !is_partition(&root.path) && root.files().is_empty());
        Ok(is_other_data.then(|| Located::plain(path.into())))
    }

    /// A file that the user names is read as it is, but a shell may have expanded a pattern.
    pub fn warn_if_not_live(&mut self, path: &Path) {
        let Some(folder) = path.parent().filter(|_| path.is_file()) else { return };
        let is_whole = |found: &Located| !found.in_log.as_ref().is_some_and(delta::File::needs_log);
        let is_sound =
            self.if_live(path, folder).is_ok_and(|found| found.as_ref().is_some_and(is_whole));
        // One warning serves for all such files.
        if !is_sound && self.warned_of.insert(PathBuf::new()) {
            tracing::warn!(
                event = "outside_table",
                "{} lies in a Delta, Hudi or Iceberg table or a Spark stream, and may hold rows that \
                 are no longer part of it; name the folder to read it by its metadata",
                path.display()
            );
        }
    }
}

/// A folder through any links. A URL keeps its spelling.
fn real_place(folder: &Path) -> PathBuf {
    if place::is_remote(folder) {
        return folder.into();
    }
    let folder = Path::new(".").join(folder);
    folder.canonicalize().unwrap_or_else(|_| place::resolve(&folder))
}
