//! A 0-1 matrix in compressed sparse row (CSR) form, and the search for rows that contain other
//! rows.

use crate::util::{Budget, Stop};

/// The work of reading one entry.
pub(crate) const ENTRY_WORK: usize = 12;

/// Each row is a sorted list of column indices.
#[derive(Clone, Debug, Default)]
pub(crate) struct SparseRows {
    entries: Vec<u32>,
    ends: Vec<usize>,
}

impl SparseRows {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, row: usize) -> &[u32] {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.entries[start..self.ends[row]]
    }

    #[inline]
    pub fn items(&self, row: u32) -> impl Iterator<Item = usize> {
        self.get(row as usize).iter().map(|&item| item as usize)
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = u32>) {
        self.entries.extend(items);
        self.ends.push(self.entries.len());
        debug_assert!(self.get(self.len() - 1).is_sorted_by(|a, b| a < b));
    }

    /// The transpose, which has `count` rows.
    pub fn transposed(&self, count: usize) -> Self {
        let mut ends = vec![0; count];
        self.entries.iter().for_each(|&item| ends[item as usize] += 1);
        let mut start = 0;
        for end in &mut ends {
            start += std::mem::replace(end, start);
        }
        let mut entries = vec![0; self.entries.len()];
        for row in 0..self.len() as u32 {
            for item in self.items(row) {
                entries[ends[item]] = row;
                ends[item] += 1;
            }
        }
        Self { entries, ends }
    }

    /// Calls `is_done(inner, outer, skip)` for each pair of rows where `outer` contains `inner`. If
    /// that returns true, it goes on to the next inner row. Rows marked in `skip` are left out in
    /// both roles.
    pub fn each_inclusion(
        &self,
        transposed: &Self,
        skip: &mut [bool],
        budget: &mut Budget,
        mut is_done: impl FnMut(usize, usize, &mut [bool]) -> bool,
    ) -> Result<(), Stop> {
        // A 256-bit signature of each row, like a Bloom filter, rules out most pairs.
        let signature = |row: usize| {
            let mut bits = [0u64; 4];
            self.items(row as u32).for_each(|item| bits[item / 64 % 4] |= 1 << (item % 64));
            bits
        };
        let signatures: Vec<[u64; 4]> = (0..self.len()).map(signature).collect();
        budget.charge(2 * ENTRY_WORK * self.entries())?;
        for inner in 0..self.len() {
            let rarest = self.items(inner as u32).min_by_key(|&item| transposed.get(item).len());
            let Some(rarest) = rarest.filter(|_| !skip[inner]) else { continue };
            let mut work = 0;
            for outer in transposed.items(rarest as u32) {
                work += 2;
                let lacks = (0..4).fold(0, |lacks, word| {
                    lacks | signatures[inner][word] & !signatures[outer][word]
                });
                if lacks != 0 || outer == inner || skip[outer] {
                    continue;
                }
                work += self.get(inner).len();
                if includes(self.get(outer), self.get(inner)) && is_done(inner, outer, skip) {
                    break;
                }
            }
            budget.charge(ENTRY_WORK * work)?;
        }
        Ok(())
    }
}

fn includes(outer: &[u32], inner: &[u32]) -> bool {
    let mut rest = outer.iter();
    outer.len() >= inner.len()
        && outer.last() >= inner.last()
        && inner.iter().all(|item| rest.find(|&other| other >= item) == Some(item))
}
