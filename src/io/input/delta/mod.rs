//! A Delta table: the files that its log lists, and how each is to be read.
//!
//! `delta_kernel` would need an engine, and its own brings an HTTP client and an async runtime into
//! every build. A reader feature that is not known here is refused.

mod deleted_rows;
mod log;
mod schema;
mod view;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use arrow_array::StringArray;
use arrow_schema::{DataType, FieldRef};
use serde_json::Value;

use self::deleted_rows::DeletedRows;
pub(super) use self::log::LOG;
use self::log::{State, broken};
use self::schema::Columns;
pub(super) use self::view::View;
use super::hive::{self, Partition};
use crate::error::Result;
use crate::table::kernels::strict_cast;

pub(super) struct Table {
    pub columns: Arc<Columns>,
    /// The columns that it is partitioned by.
    keys: Vec<FieldRef>,
    /// By their paths from its folder, or by their whole paths if they lie elsewhere.
    pub files: BTreeMap<PathBuf, File>,
}

/// What the log says of one file.
#[derive(Clone)]
pub(super) struct File {
    pub columns: Arc<Columns>,
    pub partitions: Vec<Partition>,
    deleted: Option<DeletedRows>,
}

impl Table {
    pub fn read(folder: &Path) -> Result<Self> {
        let state = State::read(folder)?;
        let columns = Arc::new(Columns::parse(
            state.metadata["schemaString"].as_str(),
            state.mapping_mode(),
        )?);
        let key = |name: &str| {
            let mut fields = columns.mapped.iter();
            let field = fields.find(|field| field.name().eq_ignore_ascii_case(name));
            field.cloned().ok_or_else(|| broken(format_args!("its schema lacks the key {name:?}")))
        };
        let names = state.metadata["partitionColumns"].as_array().into_iter().flatten();
        let keys = names.filter_map(Value::as_str).map(key).collect::<Result<Vec<_>>>()?;
        let mut files = BTreeMap::new();
        for ((path, _), added) in state.files {
            let partition = |key: &FieldRef| {
                let value = added.partition_values[columns.stored_name(key)].as_str();
                // To the protocol, an empty value is null.
                (key.name().clone(), value.filter(|text| !text.is_empty()).map(Into::into))
            };
            let file = File {
                columns: columns.clone(),
                partitions: keys.iter().map(partition).collect(),
                deleted: DeletedRows::of(&added.deletion_vector, folder)?,
            };
            if files.insert(path.clone(), file).is_some() {
                return Err(broken(format_args!("it lists {} twice", path.display())));
            }
        }
        Ok(Self { columns, keys, files })
    }

    /// The position among the keys and the value of a folder that names a partition.
    fn key_of(&self, folder: &std::ffi::OsStr) -> Option<(usize, Option<String>)> {
        let (name, value) = hive::of_folder(folder)?;
        let is_named =
            |key: &FieldRef| *key.name() == name || self.columns.stored_name(key) == name;
        Some((self.keys.iter().position(is_named)?, value))
    }

    /// Whether a path from the table's folder is that of one of its partitions, or empty.
    pub fn has_partition(&self, path: &Path) -> bool {
        path.iter().all(|folder| self.key_of(folder).is_some())
    }

    /// The files of a partition, by the log's values and wherever they lie. Each comes with the
    /// path that it would have from there in plain Hive folders.
    pub fn partition(&self, folders: &Path) -> impl Iterator<Item = (&Path, &File, PathBuf)> {
        let wanted: Vec<_> = folders.iter().filter_map(|folder| self.key_of(folder)).collect();
        self.files.iter().filter_map(move |(path, file)| {
            let has = |(key, value): &(usize, Option<String>)| {
                let data_type = self.keys[*key].data_type();
                // Spark names the folder of a timestamp in a zone that the log does not tell.
                let is_zoned = matches!(data_type, DataType::Timestamp(_, Some(_)));
                same_value(&file.partitions[*key].1, value, data_type)
                    || is_zoned && self.lies_in(path, *key, value)
            };
            let given: Vec<usize> = wanted.iter().map(|entry| entry.0).collect();
            wanted.iter().all(has).then(|| (path.as_path(), file, self.hive_path(path, &given)))
        })
    }

    fn lies_in(&self, path: &Path, key: usize, value: &Option<String>) -> bool {
        path.iter().filter_map(|folder| self.key_of(folder)).any(|own| own == (key, value.clone()))
    }

    /// The path of a file in plain Hive folders, without those of the keys at `given`. A folder
    /// keeps its spelling, and one that is no partition becomes part of the file's name.
    pub fn hive_path(&self, path: &Path, given: &[usize]) -> PathBuf {
        let folders = || path.parent().into_iter().flatten();
        let mut hive_path = PathBuf::new();
        for (key, partition) in self.files[path].partitions.iter().enumerate() {
            let spells_it = |folder: &&std::ffi::OsStr| {
                hive::of_folder(folder).is_some_and(|(name, value)| {
                    name == partition.0
                        && same_value(&value, &partition.1, self.keys[key].data_type())
                })
            };
            if !given.contains(&key) {
                let own = folders().find(spells_it);
                hive_path.push(own.map_or(hive::folder_name(partition).into(), ToOwned::to_owned));
            }
        }
        let lies_elsewhere = path.has_root() || crate::io::place::is_remote(path);
        let others = folders().filter(|folder| {
            !lies_elsewhere && *folder != "." && *folder != ".." && self.key_of(folder).is_none()
        });
        let name: Vec<_> = others.chain(path.file_name()).collect();
        hive_path.join(name.join("-".as_ref()))
    }
}

/// Whether two texts are one value of a type, as `1.0` and `1` are.
fn same_value(a: &Option<String>, b: &Option<String>, data_type: &DataType) -> bool {
    let typed = |text: &Option<String>| {
        strict_cast(&StringArray::from(vec![text.as_deref()]), data_type).ok()
    };
    a == b || !data_type.is_string() && typed(a).is_some_and(|a| Some(a) == typed(b))
}

impl File {
    /// Whether the file by itself gives other rows or names than the table does.
    pub fn needs_log(&self) -> bool {
        let is_renamed = |field: &FieldRef| self.columns.stored_name(field) != field.name();
        self.deleted.is_some() || self.columns.mapped.iter().any(is_renamed)
    }
}
