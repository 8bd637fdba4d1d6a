//! Objects in S3, Azure and Google Cloud Storage, through `object_store`: what is there, here;
//! reading in `blocks`; and writing in `upload`.

mod blocks;
mod client;
mod requests;
mod upload;

use std::collections::BTreeMap;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock, Mutex};

use futures_util::TryStreamExt;
use hashbrown::{HashMap, HashSet};
use object_store::{ObjectMeta, ObjectStoreExt};

use self::blocks::{BLOCKS, Blocks, Object};
use self::client::{Address, Purpose, is_denied};
use self::requests::{FAILURE, Pending, in_turn, start, wait};
use self::upload::{Room, Upload};
use super::{Object as _, Sent, Stores, ancestors};
use crate::error::{Error, Result};
use crate::lock::locked;

/// What the stores have told this job.
#[derive(Default)]
struct Known {
    objects: BTreeMap<PathBuf, Arc<Object>>,
    /// The folders all of whose objects are among those.
    listed: HashSet<PathBuf>,
    has_objects: HashMap<PathBuf, Pending<bool>>,
}

impl Known {
    fn covers(&self, path: &Path) -> bool {
        ancestors(path).any(|folder| self.listed.contains(folder))
    }

    fn below(&self, folder: &Path) -> impl Iterator<Item = &PathBuf> {
        let later = self.objects.range::<Path, _>((Bound::Excluded(folder), Bound::Unbounded));
        later.map(|entry| entry.0).take_while(move |path| path.starts_with(folder))
    }

    /// An object that it knows keeps the version that was first seen.
    fn add(&mut self, near: &Address, found: &ObjectMeta) -> Arc<Object> {
        let path = PathBuf::from(format!("{}/{}", near.bucket, found.location));
        let address = Address { key: found.location.clone(), path: path.clone(), ..near.clone() };
        self.objects.entry(path).or_insert_with(|| Object::new(address, found)).clone()
    }

    fn objects(&self, paths: &[&Path]) -> Vec<Arc<Object>> {
        paths.iter().filter_map(|&path| self.objects.get(path).cloned()).collect()
    }
}

static KNOWN: LazyLock<Mutex<Known>> = LazyLock::new(Mutex::default);
static ROOM: LazyLock<Mutex<Room>> = LazyLock::new(|| Mutex::new(Room::new(0)));

pub(super) struct Cloud;

impl Stores for Cloud {
    fn begin(&self, bytes: usize) {
        self.forget();
        *locked(&FAILURE) = None;
        // What is read must stay until its labels are known, and what is written can go at once.
        (*locked(&BLOCKS), *locked(&ROOM)) = (Blocks::new(bytes / 3 * 2), Room::new(bytes / 3));
    }

    fn forget(&self) {
        *locked(&KNOWN) = Known::default();
    }

    fn failure(&self) -> Option<Error> {
        locked(&FAILURE).clone()
    }

    fn object(&self, path: &Path) -> Result<Option<Arc<dyn super::Object>>> {
        let known = locked(&KNOWN);
        if known.objects.contains_key(path) || known.covers(path) {
            return Ok(known.objects.get(path).map(|object| object.clone() as _));
        }
        drop(known);
        let address = Address::of(path, Purpose::Answers)?;
        if address.key.as_ref().is_empty() {
            return Ok(None);
        }
        let own = address.clone();
        let found = wait(start(async move {
            match own.client.head(&own.key).await {
                Err(object_store::Error::NotFound { .. }) => Ok(None),
                found => found.map(Some).map_err(|error| own.failure("read", &error)),
            }
        }))?;
        Ok(found.map(|found| locked(&KNOWN).add(&address, &found) as _))
    }

    fn list(&self, folder: &Path) -> Result<Vec<PathBuf>> {
        if !locked(&KNOWN).covers(folder) {
            let address = Address::of(folder, Purpose::Answers)?;
            let own = address.clone();
            let found: Vec<ObjectMeta> = wait(start(async move {
                own.client
                    .list(Some(&own.key))
                    .try_collect()
                    .await
                    .map_err(|error| own.failure("list", &error))
            }))?;
            let mut known = locked(&KNOWN);
            // Some tools leave an empty object in the name of each folder.
            let objects: Vec<_> = found.iter().map(|found| known.add(&address, found)).collect();
            for path in objects
                .iter()
                .filter(|object| object.size() == 0)
                .map(|object| &object.address.path)
            {
                if path == folder || known.below(path).next().is_some() {
                    known.objects.remove(path);
                }
            }
            known.listed.insert(folder.into());
        }
        Ok(locked(&KNOWN).below(folder).cloned().collect())
    }

    fn has_objects(&self, folders: &[PathBuf]) -> Result<Vec<bool>> {
        let mut known = locked(&KNOWN);
        let ask = |folder: &PathBuf| {
            if known.covers(folder) {
                return Ok(Err(known.below(folder).next().is_some()));
            }
            let own = Address::of(folder, Purpose::Answers)?;
            let first = async move {
                match own.client.list(Some(&own.key)).try_next().await {
                    Err(error) if is_denied(&error) => Ok(false),
                    first => first
                        .map(|first| first.is_some())
                        .map_err(|error| own.failure("list", &error)),
                }
            };
            Ok(Ok(known
                .has_objects
                .entry_ref(folder)
                .or_insert_with(|| start(in_turn(first)))
                .clone()))
        };
        let asked = folders.iter().map(ask).collect::<Result<Vec<_>>>()?;
        drop(known);
        asked.into_iter().map(|answer| answer.map_or_else(Ok, wait)).collect()
    }

    fn expect(&self, paths: &[&Path]) {
        let objects = locked(&KNOWN).objects(paths);
        locked(&BLOCKS).expect(&objects);
    }

    fn check_unchanged(&self, paths: &[&Path]) -> Result<()> {
        let objects = locked(&KNOWN).objects(paths);
        let asked: Vec<_> = objects.into_iter().map(|object| object.fetch(None)).collect();
        asked.into_iter().try_for_each(|answer| wait(answer).map(drop))
    }

    fn upload(&self, path: &Path) -> Result<Arc<dyn super::Upload>> {
        Ok(Arc::new(Upload::begin(path, locked(&ROOM).clone())?))
    }

    fn put_empty(&self, path: &Path) -> Result<()> {
        let own = Address::of(path, Purpose::Answers)?;
        wait(start(async move {
            own.client
                .put(&own.key, Vec::new().into())
                .await
                .map(drop)
                .map_err(|error| own.failure("write", &error))
        }))
    }

    fn delete(&self, path: &Path) -> Sent {
        let deleted = Address::of(path, Purpose::Answers).map(|own| {
            start(in_turn(async move {
                match own.client.delete(&own.key).await {
                    Ok(()) | Err(object_store::Error::NotFound { .. }) => Ok(()),
                    Err(error) => Err(own.failure("delete", &error)),
                }
            }))
        });
        Box::new(move || wait(deleted?))
    }
}
