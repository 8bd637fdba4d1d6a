//! A sample of a group, and the search for the nearest of its points. That is exact in up to eight
//! dimensions, and approximate beyond.

use super::blocks::Blocks;
use super::panel::{self, LANES, Lanes};
use super::rows::{Frame, Precision, Rows, Vector};
use crate::geometry::{INDEXED_DIM, KdTree, Nearest};
use crate::util::simd::Aligned;
use crate::util::{Cancelled, Control, parallel, scatter};

/// Beyond [`INDEXED_DIM`], the neighbours are sought among this many near points. More miss fewer
/// true neighbours, in proportionally more time. A sample of up to [`SMALL_SAMPLE`] points takes the second.
const CANDIDATES: [usize; 2] = [1024, 2048];
const SMALL_SAMPLE: usize = 1 << 15;
/// The same for a point outside the sample, which needs only one, and for a first, rough search.
const FEW_CANDIDATES: usize = 192;
/// In few dimensions, a scan of up to this many points is quicker than a k-d tree.
pub(super) const SCANNED_POINTS: usize = 512;
/// In many dimensions the points of a tight cluster are the nearest of all around it: they are hubs.
/// So a point's squared distances count for less by this share of its usual one, as in cross-domain
/// similarity local scaling. A higher share keeps wide clusters together beside tight ones, and
/// makes hubs of stray points.
const DISCOUNT: f64 = 2.0 / 3.0;
/// A sample of more coordinates than this, 32 MiB in single precision, tries half precision first. That takes half
/// the memory, and a second rough search if it fails.
const HALF_FROM: usize = 1 << 23;
/// Below double precision no last neighbour may be nearer than this, as its square would soon underflow. And no
/// other counts as nearer than the second number times the last, as rounding may have made two points equal.
const LEAST_LAST: f64 = 1e-12;
const LEAST_SHARE_OF_LAST: f64 = 1e-7;
/// The points of one task. Fewer are not worth a second thread.
const PARALLEL_POINTS: usize = 512;
/// The lists of this many batches are found before they are stored. More share the work better, and take more
/// memory.
const BATCHES_AT_ONCE: usize = 256;
/// In units of the group's radius. It keeps the logarithms finite.
const LEAST_DISTANCE: f64 = 1e-150;

/// The nearest point of the sample, by its position there.
#[derive(Clone, Copy, Default)]
pub(super) struct Leader {
    pub point: u32,
    pub distance: f32,
}

/// The distances and positions of some points' neighbours, nearest first.
pub(super) type Lists = Vec<(f64, u32)>;

pub(super) struct Sample<'a> {
    frame: &'a Frame<'a>,
    control: &'a Control<'a>,
    /// The position of each of its points in the group, and those of the other points, which follow them.
    pub drawn: Vec<u32>,
    followers: Vec<u32>,
}

enum Search<'a> {
    Tree(&'a KdTree),
    /// Among so many candidates of some blocks, or else among all. There may be a discount for each point.
    Scan(Option<(&'a Blocks, usize)>, &'a [f64]),
}

impl<'a> Sample<'a> {
    /// Each point of the group has the same chance, and the choice depends on nothing but its rank.
    pub fn draw(frame: &'a Frame, size: usize, control: &'a Control) -> Self {
        let len = frame.all.len();
        if len <= size {
            return Self {
                frame,
                control,
                drawn: (0..len as u32).collect(),
                followers: Vec::new(),
            };
        }
        let (drawn, followers) =
            (0..len as u32).partition(|&point| (scatter(point as usize) as usize % len) < size);
        Self { frame, control, drawn, followers }
    }

    /// Returns its points, `count` neighbours of each, and the leader of each point of the group.
    pub fn search(&self, count: usize) -> Result<(Rows, Lists, Vec<Leader>), Cancelled> {
        if self.frame.all.dim() > INDEXED_DIM {
            let is_large = self.drawn.len() * self.frame.all.dim() > HALF_FROM;
            return self
                .search_wide(count, if is_large { Precision::Half } else { Precision::Single });
        }
        let rows = Rows::of(self.frame, &self.drawn, Precision::Double);
        let tree = (rows.len() > SCANNED_POINTS).then(|| {
            KdTree::new(rows.gathered(&Vec::from_iter(0..rows.len() as u32)).view(), true)
        });
        let search = tree.as_ref().map_or(Search::Scan(None, &[]), Search::Tree);
        let lists = self.lists(&rows, count, &search)?;
        let followers = Vec::from_iter(self.followers.chunks(PARALLEL_POINTS));
        let leaders = self.leaders(&rows, &followers, &search)?;
        Ok((rows, lists, leaders))
    }

    /// It takes a higher precision if this one does not serve.
    pub fn search_wide(
        &self,
        count: usize,
        precision: Precision,
    ) -> Result<(Rows, Lists, Vec<Leader>), Cancelled> {
        let rows = Rows::of(self.frame, &self.drawn, precision);
        let (blocks, followers) = self.blocks(&rows)?;
        let among = |count: usize| blocks.as_ref().map(|blocks| (blocks, count));
        let rough = self.lists(&rows, count, &Search::Scan(among(FEW_CANDIDATES), &[]))?;
        if let Some((higher, share)) = precision.next()
            && is_blurred(&rows, &rough, count, share)
        {
            drop((rows, rough));
            return self.search_wide(count, higher);
        }
        let discount = |list: &[(f64, u32)]| {
            DISCOUNT * list.iter().map(|link| link.0 * link.0).sum::<f64>() / count as f64
        };
        let discounts = Vec::from_iter(rough.chunks(count).map(discount));
        drop(rough);
        let mut lists =
            self.lists(&rows, count, &Search::Scan(among(self.candidates()), &discounts))?;
        for list in lists.chunks_mut(count).filter(|_| precision != Precision::Double) {
            let least = LEAST_SHARE_OF_LAST * list[count - 1].0;
            list.iter_mut().for_each(|link| link.0 = link.0.max(least));
        }
        let followers = Vec::from_iter(followers.iter().map(Vec::as_slice));
        let leaders =
            self.leaders(&rows, &followers, &Search::Scan(among(FEW_CANDIDATES), &discounts))?;
        Ok((rows, lists, leaders))
    }

    fn candidates(&self) -> usize {
        CANDIDATES[usize::from(self.drawn.len() <= SMALL_SAMPLE)]
    }

    /// The blocks of a sample that needs them, and the followers of each of their batches.
    fn blocks(&self, rows: &Rows) -> Result<(Option<Blocks>, Vec<Vec<u32>>), Cancelled> {
        if rows.len() <= self.candidates() {
            return Ok((None, Vec::new()));
        }
        let (blocks, router) =
            Blocks::new(rows, self.frame.all.len(), self.candidates(), self.control)?;
        let mut rising = self.followers.clone();
        rising.sort_unstable_by_key(|&point| self.frame.all.row(point as usize));
        let route = |points: &[u32]| {
            self.control.check()?;
            Ok(router.batches_of(&Rows::of(self.frame, points, rows.precision())))
        };
        let batches = parallel::try_map(rising.chunks(PARALLEL_POINTS), 1, route)?;
        let mut followers = vec![Vec::new(); blocks.batches.len()];
        batches
            .into_iter()
            .flatten()
            .zip(rising)
            .for_each(|(batch, point)| followers[batch].push(point));
        Ok((Some(blocks), followers))
    }

    fn lists(&self, rows: &Rows, count: usize, search: &Search) -> Result<Lists, Cancelled> {
        let all = Vec::from_iter(0..rows.len() as u32);
        let batches: Vec<&[u32]> = match search {
            Search::Scan(Some((blocks, _)), _) => {
                blocks.batches.iter().map(|batch| blocks.members(batch)).collect()
            }
            _ => all.chunks(PARALLEL_POINTS).collect(),
        };
        let of_batch = |batch: usize| {
            self.control.check()?;
            let members = batches[batch];
            let mut lists = Vec::with_capacity(members.len() * count);
            // A point of the sample also finds itself.
            search.each(rows, batch, (rows, members), count + 1, &mut |point, found| {
                let others = found.iter().filter(|entry| entry.1 != point).take(count);
                lists.extend(
                    others.map(|&(square, other)| (square.sqrt().max(LEAST_DISTANCE), other)),
                );
            });
            Ok((members, lists))
        };
        if batches.len() == 1 {
            return of_batch(0).map(|found| found.1);
        }
        let mut lists = vec![(0.0, 0); rows.len() * count];
        for start in (0..batches.len()).step_by(BATCHES_AT_ONCE) {
            let some = start..batches.len().min(start + BATCHES_AT_ONCE);
            for (members, found) in parallel::try_map(some, 1, of_batch)? {
                for (&point, list) in members.iter().zip(found.chunks(count)) {
                    lists[point as usize * count..][..count].copy_from_slice(list);
                }
            }
        }
        Ok(lists)
    }

    /// `followers` has those of each batch.
    fn leaders(
        &self,
        rows: &Rows,
        followers: &[&[u32]],
        search: &Search,
    ) -> Result<Vec<Leader>, Cancelled> {
        let of_batch = |(batch, points): (usize, &&[u32])| {
            let mut leaders = Vec::with_capacity(points.len());
            for points in points.chunks(PARALLEL_POINTS) {
                self.control.check()?;
                let own = Rows::of(self.frame, points, rows.precision());
                search.each(
                    rows,
                    batch,
                    (&own, &Vec::from_iter(0..points.len() as u32)),
                    1,
                    &mut |_, found| {
                        leaders
                            .push(Leader { point: found[0].1, distance: found[0].0.sqrt() as f32 });
                    },
                );
            }
            Ok(leaders)
        };
        let found = parallel::try_map(followers.iter().enumerate(), 1, of_batch)?;
        let mut leaders = vec![Leader::default(); self.frame.all.len()];
        for (&point, leader) in followers.iter().copied().flatten().zip(found.into_iter().flatten())
        {
            leaders[point as usize] = leader;
        }
        (0..).zip(&self.drawn).for_each(|(place, &point)| leaders[point as usize].point = place);
        Ok(leaders)
    }
}

/// Takes a query, and the squared distances and positions of its nearest points.
type Visit<'a> = &'a mut dyn FnMut(u32, &[(f64, u32)]);

impl Search<'_> {
    /// Finds the `count` nearest of the sample's points for some queries of one batch.
    fn each(
        &self,
        rows: &Rows,
        batch: usize,
        (own, queries): (&Rows, &[u32]),
        count: usize,
        visit: Visit,
    ) {
        let (blocks, discounts) = match *self {
            Self::Scan(blocks, discounts) => (blocks, discounts),
            Self::Tree(tree) => {
                let mut nearest = Nearest::new(count);
                return queries.iter().for_each(|&query| {
                    nearest.clear();
                    tree.nearest(&own.point(query), &mut nearest);
                    visit(query, nearest.found());
                });
            }
        };
        let candidates = match blocks {
            Some((blocks, wanted)) => blocks.candidates(&blocks.batches[batch], wanted),
            None => (0..rows.len() as u32).collect(),
        };
        let discounts = Vec::from_iter(
            candidates.iter().filter_map(|&point| discounts.get(point as usize).copied()),
        );
        let mut squares: Vec<Lanes> = Vec::new();
        let mut keys = vec![Aligned([0.0; LANES]); count];
        let mut found = vec![(0.0, 0); count];
        for queries in queries.chunks(LANES) {
            panel::measure((own, queries), (rows, &candidates), &mut squares);
            // Without blocks the candidates are in coordinate order, and so are near the queries from there on.
            let start =
                if blocks.is_none() { (queries[0] as usize).saturating_sub(LANES / 2) } else { 0 };
            panel::least(&squares, queries.len(), &discounts, start, &mut keys);
            for (lane, &query) in queries.iter().enumerate() {
                for (entry, key) in found.iter_mut().zip(&keys) {
                    let at = panel::position(key.0[lane]);
                    *entry = (squares[at].0[lane], candidates[at]);
                }
                if !discounts.is_empty() {
                    found.sort_by(|a, b| a.0.total_cmp(&b.0));
                }
                visit(query, &found);
            }
        }
    }
}

/// Whether rounding may have chosen the neighbours of some point.
fn is_blurred(rows: &Rows, lists: &Lists, count: usize, share: f64) -> bool {
    let squares =
        rows.squares(&Vec::from_iter(0..rows.len() as u32), &Vector::from_elem(0.0, rows.dim));
    let limits = squares.into_iter().map(|square| (share * square.sqrt()).max(LEAST_LAST));
    lists.chunks(count).zip(limits).any(|(list, limit)| list[count - 1].0 < limit)
}
