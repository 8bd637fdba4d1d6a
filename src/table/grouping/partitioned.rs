//! Groups in any row order, in bounded memory.
//!
//! Rows are split into partitions by key, so that each holds whole groups and mostly fits the
//! cache. A partition that is too large for memory is split again, and a group that is too large is set
//! apart on the way. Every step keeps the order of rows, so replaying each row's partition merges labels and
//! outcomes back into input order.

use rayon::prelude::*;

use super::merge::{Results, merge};
use super::page_store::PageStore;
use super::partition_block::{PARTITIONS, PartitionBlock, Values};
use super::stored_group::StoredGroup;
use super::{Context, Sink, Waves};
use crate::error::Result;
use crate::geometry::PointBuf;
use crate::table::BATCH_ROWS;
use crate::table::columns::chunk::Chunk;
use crate::table::columns::key_set::{KeySet, same};
use crate::util::parallel;

/// The vote for a partition's largest group is among about this many blocks. More are surer to find a
/// group that has most rows, which saves splitting the partition again.
const VOTING_BLOCKS: usize = 32;

/// Solves every group, and gives the results to `sink` in input order.
pub(super) fn solve(
    context: &Context,
    pages: &PageStore,
    waves: &mut Waves,
    sink: &mut Sink,
) -> Result<()> {
    solve_level(context, pages, waves, 0, sink)
}

fn solve_level(
    context: &Context,
    pages: &PageStore,
    waves: &mut Waves,
    level: u64,
    sink: &mut Sink,
) -> Result<()> {
    let mut blocks = Vec::new();
    parallel::read_ahead(waves, |chunks| {
        context.check_cancel()?;
        let split = |chunk| PartitionBlock::new(chunk, level, pages);
        blocks.extend(parallel::try_map(chunks.iter().filter(|chunk| chunk.len() > 0), 1, split)?);
        Ok(())
    })?;

    let mut parts: Vec<Partition> =
        (0..PARTITIONS).map(|number| Partition::new(context, pages, &blocks, number)).collect();
    // Largest first, so that a group beyond the limit is refused before any long search.
    parts.sort_by_key(|part| std::cmp::Reverse(part.memory));
    let mut results: Vec<Results> = (0..PARTITIONS).map(|_| Results::default()).collect();
    let mut rest = &parts[..parts.partition_point(|part| part.rows > 0)];
    let (room, needs) = (context.memory.partitions_at_once(), context.needs());
    while let Some(largest) = rest.first() {
        // A thread that waits inside one partition may start another, so the bound is on all of
        // them.
        let fits = |total: &mut usize, part: &Partition| {
            // One partition alone lists fewer candidates if it must.
            let is_alone = *total == 0 && part.memory <= room;
            *total += part.memory + needs.candidate_bytes(part.rows);
            (is_alone || *total <= room).then_some(())
        };
        let count = rest.iter().scan(0, fits).count();
        if count == 0 {
            results[largest.number] = largest.solve_large(level)?;
        }
        let solved: Result<Vec<Results>> =
            rest[..count].par_iter().with_max_len(1).map(|part| part.solve(count)).collect();
        rest.iter().zip(solved?).for_each(|(part, own)| results[part.number] = own);
        rest = &rest[count.max(1)..];
    }

    let route = |block: PartitionBlock| Ok((block.route()?.into_owned(), block.rows));
    merge(&results, &mut blocks.into_iter().map(route), context.plan.settings.labels_a_row(), sink)
}

/// Says whether to keep a run of rows, given its key and its values. It sees the runs in their order.
type Filter<'a> = dyn FnMut(&[u8], Values) -> Result<bool> + Send + 'a;

struct Partition<'a> {
    context: &'a Context<'a>,
    pages: &'a PageStore,
    blocks: &'a [PartitionBlock],
    number: usize,
    rows: usize,
    /// What solving it can take, whether it is one group or has as many groups as rows.
    memory: usize,
}

impl<'a> Partition<'a> {
    fn new(
        context: &'a Context,
        pages: &'a PageStore,
        blocks: &'a [PartitionBlock],
        number: usize,
    ) -> Self {
        let rows: usize = blocks.iter().map(|block| block.rows[number] as usize).sum();
        let bytes: usize = blocks.iter().map(|block| block.bytes(number)).sum();
        let memory = if rows > context.most_rows() {
            usize::MAX / PARTITIONS
        } else {
            context.needs().most_bytes(rows) + 2 * bytes
        };
        Self { context, pages, blocks, number, rows, memory }
    }

    /// So many `partitions` are solved at once.
    fn solve(&self, partitions: usize) -> Result<Results> {
        let dim = self.context.plan.width();
        let (mut keys, mut groups) = (KeySet::default(), Chunk::default());
        // Each row's group at first, and then its place among the rows sorted by group.
        let mut places: Vec<u32> = Vec::with_capacity(self.rows);
        let mut coordinates = Vec::with_capacity(self.rows * dim);
        for block in self.blocks {
            block.each_run(self.number, |key, count, values| {
                let (group, new) = keys.insert(key);
                groups.ends.extend(new.then_some(0));
                groups.ends[group] += count;
                (0..count).for_each(|_| places.push(group as u32));
                values.iter().for_each(|&value| coordinates.push(f64::from_le_bytes(value)));
            })?;
        }
        // Counts become starts, and each start moves on to its group's end.
        groups.ends.iter_mut().fold(0, |start, count| start + std::mem::replace(count, start));
        groups.points.resize(dim, self.rows);
        for (place, point) in places.iter_mut().zip(coordinates.chunks_exact(dim)) {
            let next = &mut groups.ends[*place as usize];
            *place = std::mem::replace(next, *next + 1) as u32;
            groups.points.set(*place as usize, point.iter().copied());
        }
        drop(coordinates);
        groups.keys = keys.keys;
        let mut solved = self.context.solve([(&groups, 0..groups.ends.len())], partitions)?;
        let (width, sorted) = (self.context.plan.settings.labels_a_row(), &solved.marks);
        solved.marks = match width {
            1 => places.into_iter().map(|place| sorted[place as usize]).collect(),
            _ => places
                .into_iter()
                .flat_map(|place| &sorted[width * place as usize..][..width])
                .copied()
                .collect(),
        };
        let mut own = Results::default();
        own.append(solved, self.pages)?;
        Ok(own)
    }

    fn solve_large(&self, level: u64) -> Result<Results> {
        let (key, rows) = self.dominant_group()?;
        if rows > self.context.most_rows() {
            if self.context.has_passes() {
                return self.solve_around(key, level);
            }
            return Err(self.context.too_large(&key, rows, self.sample(&key, rows)?.view()));
        }
        if rows == self.rows {
            return self.solve(1);
        }
        self.split_again(level, &mut |_, _| Ok(true))
    }

    /// Stores a group that does not fit and solves it in passes, apart from the other rows.
    fn solve_around(&self, key: Vec<u8>, level: u64) -> Result<Results> {
        let plan = self.context.plan;
        let mut stored = StoredGroup::new(plan, self.pages, key);
        // For each row, 1 if it is stored and 0 otherwise.
        let (mut route, mut routes) = (Vec::new(), Vec::new());
        let others = self.split_again(level, &mut |key, values| {
            let is_stored = same(key, &stored.key);
            for row in values.chunks_exact(plan.width()) {
                route.push(u8::from(is_stored));
                if is_stored {
                    stored.push(row.iter().map(|&value| f64::from_le_bytes(value)))?;
                }
            }
            if route.len() >= BATCH_ROWS {
                routes.push(self.pages.put(std::mem::take(&mut route))?);
            }
            Ok(!is_stored)
        })?;
        routes.push(self.pages.put(route)?);
        let mut own = Results::default();
        self.context.solve_stored(&stored, &mut |solved| own.append(solved, self.pages))?;
        drop(stored);

        let mut routes = routes.into_iter().map(|page| {
            let route = page.read(0..page.len())?.into_owned();
            let ones: u32 = route.iter().map(|&side| u32::from(side)).sum();
            let rows = vec![route.len() as u32 - ones, ones];
            Ok((route, rows))
        });
        let (mut all, width) = (Results::default(), plan.settings.labels_a_row());
        merge(&[others, own], &mut routes, width, &mut |solved| all.append(solved, self.pages))?;
        Ok(all)
    }

    /// Solves those runs of rows that `keeps` accepts, in the partitions of the next level.
    fn split_again(&self, level: u64, keeps: &mut Filter) -> Result<Results> {
        let mut blocks = self.blocks.iter().peekable();
        let mut waves = std::iter::from_fn(|| {
            blocks.peek().is_some().then(|| Ok(vec![self.read_chunk(&mut blocks, keeps)?]))
        });
        let mut own = Results::default();
        solve_level(self.context, self.pages, &mut waves, level + 1, &mut |solved| {
            own.append(solved, self.pages)
        })?;
        Ok(own)
    }

    /// The group that has most of the rows of some blocks, if any has, by Boyer and Moore's vote; and its size.
    fn dominant_group(&self) -> Result<(Vec<u8>, usize)> {
        let (mut leader, mut lead) = (Vec::new(), 0);
        let blocks = Vec::from_iter(self.blocks.iter().filter(|block| block.rows[self.number] > 0));
        for block in blocks.iter().step_by(blocks.len().div_ceil(VOTING_BLOCKS)) {
            block.each_run(self.number, |key, count, _| {
                if !same(key, &leader) && count > lead {
                    (leader, lead) = (key.to_vec(), count - lead);
                } else {
                    lead = if same(key, &leader) { lead + count } else { lead - count };
                }
            })?;
        }
        let count = |block: &PartitionBlock| {
            let mut rows = 0;
            let add =
                |key: &[u8], count, _: Values| rows += if same(key, &leader) { count } else { 0 };
            block.each_run(self.number, add).map(|()| rows)
        };
        let rows = parallel::try_map(blocks, 1, count)?.into_iter().sum();
        Ok((leader, rows))
    }

    /// About a batch of the points of a group with so many rows, from all over it.
    fn sample(&self, key: &[u8], rows: usize) -> Result<PointBuf> {
        let (dim, step) =
            (self.context.plan.width(), rows.div_ceil(self.context.plan.batch_rows()));
        let (mut sample, mut seen) = (Chunk::empty(dim).points, 0);
        for block in self.blocks {
            block.each_run(self.number, |own, _, values| {
                for point in values.chunks_exact(dim).filter(|_| same(own, key)) {
                    if seen % step == 0 {
                        sample.push(point.iter().map(|&value| f64::from_le_bytes(value)));
                    }
                    seen += 1;
                }
            })?;
        }
        Ok(sample)
    }

    /// This partition's rows in the next few blocks, as far as `keeps` accepts them.
    fn read_chunk(
        &self,
        blocks: &mut impl Iterator<Item = &'a PartitionBlock>,
        keeps: &mut Filter,
    ) -> Result<Chunk> {
        let dim = self.context.plan.width();
        let (mut chunk, mut bytes) = (Chunk::empty(dim), 0);
        while bytes < 32 * BATCH_ROWS
            && let Some(block) = blocks.next()
        {
            bytes += block.bytes(self.number);
            block.try_each_run(self.number, |key, _, values| {
                if keeps(key, values)? {
                    for point in values.chunks_exact(dim) {
                        chunk.points.push(point.iter().map(|&value| f64::from_le_bytes(value)));
                    }
                    chunk.keys.push(key);
                    chunk.ends.push(chunk.points.len());
                }
                Ok(())
            })?;
        }
        Ok(chunk)
    }
}
