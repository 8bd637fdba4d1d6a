//! Lists and sets of keys, which are byte strings.

use std::hash::BuildHasher;

use hashbrown::hash_table::{Entry, HashTable};

/// A list of keys.
#[derive(Debug, Default)]
pub(crate) struct Keys {
    bytes: Vec<u8>,
    ends: Vec<usize>,
}

impl Keys {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> &[u8] {
        &self.bytes[index.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[index]]
    }

    #[inline]
    pub fn last(&self) -> Option<&[u8]> {
        self.len().checked_sub(1).map(|index| self.get(index))
    }

    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        self.bytes.extend_from_slice(key);
        self.ends.push(self.bytes.len());
    }

    pub fn reserve(&mut self, keys: usize, bytes: usize) {
        self.ends.reserve(keys);
        self.bytes.reserve(bytes);
    }

    pub fn memory(&self) -> usize {
        self.bytes.len() + 8 * self.ends.len()
    }
}

/// Compares short keys without a call.
#[inline]
pub(crate) fn same(a: &[u8], b: &[u8]) -> bool {
    if a.len() != b.len() {
        return false;
    }
    match a.len() {
        8..=16 => a.first_chunk::<8>() == b.first_chunk() && a.last_chunk::<8>() == b.last_chunk(),
        4..8 => a.first_chunk::<4>() == b.first_chunk() && a.last_chunk::<4>() == b.last_chunk(),
        _ => a == b,
    }
}

/// Numbers distinct keys in the order in which they first come.
#[derive(Debug, Default)]
pub(crate) struct KeySet {
    pub keys: Keys,
    table: HashTable<usize>,
    hasher: foldhash::fast::RandomState,
}

impl KeySet {
    /// The key's number, and whether it is new.
    #[inline]
    pub fn insert(&mut self, key: &[u8]) -> (usize, bool) {
        let Self { keys, table, hasher } = self;
        match table.entry(
            hasher.hash_one(key),
            |&id| same(keys.get(id), key),
            |&id| hasher.hash_one(keys.get(id)),
        ) {
            Entry::Occupied(entry) => (*entry.get(), false),
            Entry::Vacant(entry) => {
                entry.insert(keys.len());
                keys.push(key);
                (keys.len() - 1, true)
            }
        }
    }

    pub fn find(&self, key: &[u8]) -> Option<usize> {
        self.table.find(self.hasher.hash_one(key), |&id| same(self.keys.get(id), key)).copied()
    }
}
