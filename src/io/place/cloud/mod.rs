//! Objects in S3, Azure and Google Cloud Storage, through `object_store`: what is there, here;
//! reading in `blocks`; and writing in `upload`.

mod azure;
mod blocks;
mod client;
mod failure;
mod listing;
mod odd_keys;
mod requests;
mod upload;

use std::collections::BTreeMap;
use std::error::Error as _;
use std::ops::Bound;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use hashbrown::{HashMap, HashSet};
use object_store::{ObjectMeta, ObjectStoreExt};

use self::blocks::{BLOCKS, Blocks, Object};
use self::client::{Address, CLIENTS, Purpose};
use self::listing::{Extent, Listing, list, list_each};
use self::requests::{FAILURE, Pending, in_turn, ready, start, wait};
use self::upload::{Room, Upload};
use super::{Denied, Level, Object as _, Sent, Stores, Version, ancestors};
use crate::error::{Error, Result};
use crate::lock::locked;
use crate::per_process::PerProcess;

/// What the stores have told this job.
#[derive(Default)]
struct Known {
    objects: BTreeMap<PathBuf, Arc<Object>>,
    /// The folders all of whose objects are among those.
    listed: HashSet<PathBuf>,
    /// The folders whose whole first level has been listed, and the folders on those levels.
    levels: HashSet<PathBuf>,
    folders: HashSet<PathBuf>,
    has_objects: HashMap<PathBuf, Pending<Option<bool>>>,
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
        let path = near.path_of(&found.location);
        let address = Address { key: found.location.clone(), path: path.clone(), ..near.clone() };
        self.objects.entry(path).or_insert_with(|| Object::new(address, found)).clone()
    }

    /// Whether a folder has objects, if the listings so far tell.
    fn has_objects(&self, folder: &Path) -> Option<bool> {
        if self.covers(folder) {
            return Some(self.below(folder).next().is_some());
        }
        let is_absent = folder.parent().is_some_and(|parent| self.levels.contains(parent))
            && !self.folders.contains(folder);
        is_absent.then_some(false)
    }

    fn objects(&self, paths: &[&Path]) -> Vec<Arc<Object>> {
        paths.iter().filter_map(|&path| self.objects.get(path).cloned()).collect()
    }
}

static KNOWN: PerProcess<Mutex<Known>> = PerProcess::new(Mutex::default);
static ROOM: PerProcess<Mutex<Room>> = PerProcess::new(|| Mutex::new(Room::new(0)));

fn head(own: Address) -> Result<Option<ObjectMeta>> {
    wait(start(async move {
        match own.client.head(&own.key).await {
            Err(object_store::Error::NotFound { .. }) => Ok(None),
            found => found.map(Some).map_err(|error| own.failure("read", &error)),
        }
    }))
}

pub(super) struct Cloud;

impl Stores for Cloud {
    fn begin(&self, bytes: usize) {
        self.forget();
        // A process that runs many jobs may have got new credentials.
        locked(&CLIENTS).clear();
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

    fn check(&self, path: &Path) -> Result<()> {
        Address::of(path, Purpose::Answers).map(drop)
    }

    fn object(&self, path: &Path) -> Result<Option<Arc<dyn super::Object>>> {
        odd_keys::check(path)?;
        let known = locked(&KNOWN);
        if known.objects.contains_key(path) || known.covers(path) {
            return Ok(known.objects.get(path).map(|object| object.clone() as _));
        }
        drop(known);
        let address = Address::of(path, Purpose::Answers)?;
        if address.key.as_ref().is_empty() {
            return Ok(None);
        }
        let found = head(address.clone())?;
        Ok(found.map(|found| locked(&KNOWN).add(&address, &found) as _))
    }

    fn list(&self, folders: &[&Path]) -> Result<Vec<PathBuf>> {
        let mut new = folders.to_vec();
        new.retain(|folder| !locked(&KNOWN).covers(folder));
        let listed = list_each(&new, "", Extent::All)?;
        let mut known = locked(&KNOWN);
        for Listing { folder, objects, .. } in listed {
            let objects: Vec<_> = objects.iter().map(|one| known.add(&folder, one)).collect();
            // Some tools leave an empty object in the name of each folder.
            for object in objects.iter().filter(|object| object.size() == 0) {
                if known.below(&object.address.path).next().is_some() {
                    known.objects.remove(&object.address.path);
                }
            }
            known.listed.insert(folder.path);
        }
        Ok(folders.iter().flat_map(|folder| known.below(folder)).cloned().collect())
    }

    fn level(&self, folders: &[&Path], start: &str) -> Result<Level> {
        let (covered, new): (Vec<&Path>, Vec<&Path>) =
            folders.iter().partition(|folder| locked(&KNOWN).covers(folder));
        let listed = list_each(&new, start, Extent::FirstLevel)?;
        let (mut known, mut level) = (locked(&KNOWN), Level::default());
        for folder in covered {
            for object in known.below(folder) {
                let own = object.ancestors().find(|path| path.parent() == Some(folder));
                let list =
                    if own == Some(object) { &mut level.objects } else { &mut level.folders };
                list.extend(own.map(PathBuf::from));
            }
        }
        level.folders.dedup();
        for Listing { folder, objects, folders } in listed {
            for object in &objects {
                level.objects.push(known.add(&folder, object).address.path.clone());
            }
            let inner = || folders.iter().map(|key| folder.path_of(key));
            level.folders.extend(inner());
            if start.is_empty() {
                known.folders.extend(inner());
                known.levels.insert(folder.path);
            }
        }
        Ok(level)
    }

    fn has_objects(&self, folders: &[PathBuf]) -> Result<Vec<Option<bool>>> {
        let mut known = locked(&KNOWN);
        let ask = |folder: &PathBuf| -> Result<Pending<Option<bool>>> {
            if let Some(answer) = known.has_objects(folder) {
                return Ok(ready(Some(answer)));
            }
            let own = Address::of(folder, Purpose::Answers)?;
            let probe = async move {
                match list(own, String::new(), Extent::FirstObject).await {
                    Err(error) if error.source().is_some_and(|cause| cause.is::<Denied>()) => {
                        Ok(None)
                    }
                    first => Ok(Some(!first?.objects.is_empty())),
                }
            };
            Ok(known.has_objects.entry_ref(folder).or_insert_with(|| start(in_turn(probe))).clone())
        };
        let asked = folders.iter().map(ask).collect::<Result<Vec<_>>>()?;
        drop(known);
        asked.into_iter().map(wait).collect()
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

    fn version(&self, path: &Path) -> Result<Version> {
        odd_keys::check(path)?;
        let found = head(Address::of(path, Purpose::Answers)?)?;
        let version =
            |found: ObjectMeta| Version::Object { tag: found.e_tag, generation: found.version };
        Ok(found.map_or(Version::Missing, version))
    }

    fn upload(&self, path: &Path, replaces: Option<&Version>) -> Result<Arc<dyn super::Upload>> {
        Ok(Arc::new(Upload::begin(path, replaces, locked(&ROOM).clone())?))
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
