//! Many short lists of numbers, in one allocation.

use crate::util::{Halt, Meter};

/// What reading one entry of a list is charged.
pub(crate) const ENTRY_WORK: usize = 12;

/// Each list rises.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists {
    entries: Vec<u32>,
    ends: Vec<usize>,
}

impl Lists {
    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn entries(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, list: usize) -> &[u32] {
        let start = list.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.entries[start..self.ends[list]]
    }

    #[inline]
    pub fn items(&self, list: u32) -> impl Iterator<Item = usize> {
        self.get(list as usize).iter().map(|&item| item as usize)
    }

    pub fn push(&mut self, items: impl IntoIterator<Item = u32>) {
        self.entries.extend(items);
        self.ends.push(self.entries.len());
        debug_assert!(self.get(self.len() - 1).is_sorted_by(|a, b| a < b));
    }

    /// For each number below `count`, the lists that have it.
    pub fn transposed(&self, count: usize) -> Self {
        let mut ends = vec![0; count];
        self.entries.iter().for_each(|&item| ends[item as usize] += 1);
        let mut start = 0;
        for end in &mut ends {
            start += std::mem::replace(end, start);
        }
        let mut entries = vec![0; self.entries.len()];
        for list in 0..self.len() as u32 {
            for item in self.items(list) {
                entries[ends[item]] = list;
                ends[item] += 1;
            }
        }
        Self { entries, ends }
    }

    /// Asks of each pair of lists, of which the outer has all items of the inner, whether the inner
    /// is done with. `skip` passes over lists as inner and as outer ones.
    pub fn each_inclusion(
        &self,
        transposed: &Self,
        skip: &mut [bool],
        meter: &mut Meter,
        mut is_done: impl FnMut(usize, usize, &mut [bool]) -> bool,
    ) -> Result<(), Halt> {
        // A bit for each item, of which many share one, rules out most pairs.
        let print = |list: usize| {
            let mut bits = [0u64; 4];
            self.items(list as u32).for_each(|item| bits[item / 64 % 4] |= 1 << (item % 64));
            bits
        };
        let prints: Vec<[u64; 4]> = (0..self.len()).map(print).collect();
        meter.charge(2 * ENTRY_WORK * self.entries())?;
        for inner in 0..self.len() {
            let rarest = self.items(inner as u32).min_by_key(|&item| transposed.get(item).len());
            let Some(rarest) = rarest.filter(|_| !skip[inner]) else { continue };
            let mut work = 0;
            for outer in transposed.items(rarest as u32) {
                work += 2;
                let lacks = (0..4)
                    .fold(0, |lacks, word| lacks | prints[inner][word] & !prints[outer][word]);
                if lacks != 0 || outer == inner || skip[outer] {
                    continue;
                }
                work += self.get(inner).len();
                if includes(self.get(outer), self.get(inner)) && is_done(inner, outer, skip) {
                    break;
                }
            }
            meter.charge(ENTRY_WORK * work)?;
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
