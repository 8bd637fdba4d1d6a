//! Rates the cuts of a sample along sixteen directions, one in each vector lane, by a binned kernel
//! density estimate.
//!
//! A cut's score is `saving / (thin + 0.2)²`. The saving is in rows times root-mean-square radius,
//! summed over the sides. `thin` is the density at the cut over the lower of the highest densities
//! on its two sides. The projections are put in bins, so nothing is sorted, and cuts lie between bins.

use std::array::from_fn;
use std::f32::consts::PI;
use std::sync::LazyLock;

use fearless_simd::{f32x16, prelude::*, u32x16};

use crate::geometry::kernel;
use crate::solve::tree::hyperplane::principal_components::FIRST_AXIS;
use crate::util::simd::{Aligned, dispatch};

const LANES: usize = 16;
/// The width of a bin, which is also the kernel's bandwidth, is this times the standard deviation
/// times rows^-0.2. Narrower bins find thinner valleys, and more chance ones.
const WIDTH: f32 = 0.45;
/// The outermost bins take all that lies beyond this many standard deviations. A wider range
/// resolves the tails, and needs more bins.
const DEVIATIONS: f32 = 4.0;
/// The Gaussian kernel at 0.5, 1.5 and 2.5 bins.
const SMOOTHING: [f32; 3] = [0.8825, 0.3247, 0.0439];
/// The 0.2 of the score. A lower value favours empty cuts more, even if they save little.
const LEAST_THIN: f32 = 0.2;
/// A score over its saving, where the density is no lower at the cut.
pub(super) const NO_VALLEY: f64 = 1.0 / ((1.0 + LEAST_THIN) * (1.0 + LEAST_THIN)) as f64;
/// Few points leave gaps by chance, so this many standard errors of the peak are added to both
/// densities. More distrusts the gaps in small nodes more.
const DOUBT: f32 = 1.5;
/// A cut is surely a valley if the lower peak has this many points, and the density at the cut is
/// at most [`SURE_THIN`] of that. It then counts as saving at least [`SURE_SAVING`] of the node, so
/// that it beats halving a blob. Looser limits would cut off chance clumps. Rotated directions get
/// no such bonus, since they can find gaps in noise.
const SURE_PEAK: f32 = 10.0;
const SURE_THIN: f32 = 0.03;
const SURE_SAVING: f32 = 0.07;
/// Beyond this many deviations, a peak may be only the points that were piled up at the edge.
const NEAR_EDGE: f32 = 3.0;
/// With more than two components, the better half of the directions are rotated up to this many
/// times. More find slightly better cuts, and each is a pass over the sample.
const TURNS: usize = 6;
/// Rotating ends after this many rounds without a better score.
const PATIENCE: usize = 2;
/// Fisher's direction divides by each variance plus this fraction of their mean. Less shrinkage
/// follows elongated clusters better, and follows noise more.
const SHRINKAGE: f32 = 0.1;

type Lanes = [f32; LANES];

/// A cut in the sample's own units.
#[derive(Clone, Copy)]
pub(super) struct Found<const N: usize> {
    pub score: f32,
    /// In the layout of a record. A projection of 1 along it is one bin.
    pub direction: [f32; N],
    /// The projection of the cut, from the mean.
    pub projection: f32,
    /// Whether little but the outermost bin lies beyond it.
    pub is_at_edge: bool,
}

/// Evenly spread directions in the plane of the first two axes. With more axes half of them are
/// there, and the rest lean into the third or lie along later ones.
#[inline(always)]
fn first_directions<const N: usize>(components: usize) -> [[f32; N]; LANES] {
    static FAN: LazyLock<[(f32, f32); LANES]> =
        LazyLock::new(|| from_fn(|step| libm::sincosf(step as f32 * PI / LANES as f32)));
    let mut directions = [[0.0; N]; LANES];
    for (direction, &(sin, cos)) in directions.iter_mut().zip(&*FAN) {
        (direction[FIRST_AXIS], direction[FIRST_AXIS + 1]) =
            if components > 1 { (cos, sin) } else { (1.0, 0.0) };
    }
    let leaning =
        [(2, [0.0, 0.0]), (2, [1.0, 0.0]), (2, [-1.0, 0.0]), (2, [0.0, 1.0]), (2, [0.0, -1.0])];
    let others = leaning
        .into_iter()
        .chain((3..6).map(|axis| (axis, [0.0; 2])))
        .filter(|other| other.0 < components);
    for (direction, (axis, plane)) in directions.iter_mut().skip(1).step_by(2).zip(others) {
        direction[FIRST_AXIS..][..2].copy_from_slice(&plane);
        direction[FIRST_AXIS + axis] = 1.0;
    }
    directions
}

/// In standard deviations. Small nodes look it up, as the power would take 3% of their time.
fn bin_width(rows: f32) -> f32 {
    fn width(rows: f32) -> f32 {
        WIDTH * libm::powf(rows, -0.2)
    }
    static OF_FEW: LazyLock<[f32; 256]> = LazyLock::new(|| from_fn(|rows| width(rows as f32)));
    let whole = rows as usize;
    OF_FEW.get(whole).copied().filter(|_| whole as f32 == rows).unwrap_or_else(|| width(rows))
}

#[derive(Default)]
pub(super) struct Scores<const N: usize> {
    pub records: Vec<[f32; N]>,
    /// For each bin and direction, the sum of the records in it. They are 0 between uses.
    bins: Vec<Aligned<[[f32; N]; LANES]>>,
    /// For each bin and each number of a record, its sum over the records up to that bin.
    below: Vec<Aligned<[Lanes; N]>>,
    /// For each bin: the density at its upper boundary, and the highest up to there.
    densities: Vec<Aligned<[Lanes; 2]>>,
}

/// From sixteen records to a vector for each of their numbers.
#[inline(always)]
fn transposed<S: Simd, const N: usize>(simd: S, records: &[[f32; N]; LANES]) -> [f32x16<S>; N] {
    let mut vectors = [f32x16::splat(simd, 0.0); N];
    for (vector, values) in vectors.iter_mut().zip(records.as_flattened().chunks_exact(LANES)) {
        *vector = f32x16::from_slice(simd, values);
    }
    for _ in 0..N.ilog2() {
        let old = vectors;
        for pair in 0..N / 2 {
            (vectors[pair], vectors[N / 2 + pair]) = old[2 * pair].deinterleave(old[2 * pair + 1]);
        }
    }
    vectors
}

impl<const N: usize> Scores<N> {
    /// The best cut of the records that leaves `least` weight or more on each side. They weigh `rows`
    /// together.
    pub fn best(&mut self, variances: &[f32], rows: f32, least: f32) -> Option<Found<N>> {
        dispatch!(kernel::active().level(), simd => self.search(simd, variances, rows, least))
    }

    #[inline(always)]
    fn search<S: Simd>(
        &mut self,
        simd: S,
        variances: &[f32],
        rows: f32,
        least: f32,
    ) -> Option<Found<N>> {
        let width = bin_width(rows);
        // No point lies farther than the root of the rows from the mean, in deviations.
        let half = (DEVIATIONS.min((self.records.len() as f32 - 1.0).sqrt()) / width) as usize + 1;
        let mut directions = first_directions::<N>(variances.len());
        let mut best = None::<Found<N>>;
        let turns = if variances.len() > 2 { TURNS } else { 0 };
        let mut last_gain = 0;
        for turn in 0.. {
            let mut parts = transposed(simd, &directions);
            let mut spreads = f32x16::splat(simd, 0.0);
            for (&parts, &variance) in parts[FIRST_AXIS..].iter().zip(variances) {
                spreads += parts * parts * variance;
            }
            let scales = f32x16::splat(simd, 1.0) / (spreads.sqrt() * width + 1e-30);
            for parts in &mut parts {
                *parts *= scales;
            }
            let used = self.fill_bins(simd, &parts, half);
            self.add_up(simd, used);
            let [scores, cuts] =
                self.rate(simd, used, least, if turn == 0 { SURE_SAVING } else { 0.0 });
            let score = scores.reduce_max();
            if score > best.map_or(-1.0, |best| best.score) {
                let winner = scores.simd_eq(score).to_bitmask().trailing_zeros() as usize;
                let projection = cuts[winner] + 1.0 - half as f32;
                let mut direction = [0.0; N];
                for (part, parts) in direction.iter_mut().zip(&parts) {
                    *part = parts[winner];
                }
                let is_at_edge = projection.abs() * width >= NEAR_EDGE;
                best = Some(Found { score, direction, projection, is_at_edge });
                last_gain = turn;
            }
            if turn >= turns.min(last_gain + PATIENCE) {
                break;
            }
            directions = self.turned(turn, &scores, &cuts, variances);
        }
        best
    }

    /// Returns the first and the last bin in use.
    #[inline(always)]
    fn fill_bins<S: Simd>(&mut self, simd: S, parts: &[f32x16<S>; N], half: usize) -> [usize; 2] {
        /// Adding this to a small value leaves the nearest whole number in the low bits.
        const ROUNDER: f32 = 8_388_608.0;
        let len = 2 * half + SMOOTHING.len();
        if self.bins.len() < len {
            self.bins.resize(len, Aligned([[0.0; N]; LANES]));
            self.below.resize(len, Aligned([[0.0; LANES]; N]));
            self.densities.resize(len, Aligned([[0.0; LANES]; 2]));
        }
        let mut low = u32x16::splat(simd, u32::MAX);
        let mut high = u32x16::splat(simd, 0);
        let bins = &mut self.bins[..];
        for records in self.records.chunks(LANES) {
            // The places of some records are stored before any is read, as reading at once would stall.
            let mut places = [[0; LANES]; LANES];
            for (record, places) in records.iter().zip(&mut places) {
                // Half a bin less, since the projections are rounded to the nearest.
                let mut projections = f32x16::splat(simd, half as f32 - 0.5);
                for axis in FIRST_AXIS..N {
                    projections += parts[axis] * record[axis];
                }
                let projections = projections.max(0.0).min((2 * half - 1) as f32);
                let own = (projections + ROUNDER).bitcast::<u32x16<S>>() & 0xffff;
                low = low.min(own);
                high = high.max(own);
                own.store_slice(places);
            }
            for (record, places) in records.iter().zip(&places) {
                let mut weighted = *record;
                for (part, value) in weighted.iter_mut().enumerate() {
                    *value *= if part == 0 { 1.0 } else { record[0] };
                }
                for (lane, &place) in places.iter().enumerate() {
                    let sum = &mut bins[place as usize].0[lane];
                    let mut new = *sum;
                    for part in 0..N {
                        new[part] += weighted[part];
                    }
                    *sum = new;
                }
            }
        }
        [low.reduce_min() as usize, high.reduce_max() as usize]
    }

    /// Empties the bins into the running sums and the densities.
    #[inline(always)]
    fn add_up<S: Simd>(&mut self, simd: S, [low, high]: [usize; 2]) {
        let [first, second, third] = SMOOTHING;
        let zero = f32x16::splat(simd, 0.0);
        let mut sums = [zero; N];
        let mut near = [zero; 2 * SMOOTHING.len()];
        let mut peaks = zero;
        for bin in low..=high + SMOOTHING.len() {
            let parts = transposed(simd, &self.bins[bin].0);
            self.bins[bin].0 = [[0.0; N]; LANES];
            for part in 0..N {
                sums[part] += parts[part];
                sums[part].store_slice(&mut self.below[bin].0[part]);
            }
            near = [near[1], near[2], near[3], near[4], near[5], parts[0]];
            // `near` has the last six bins, so the density is that of the boundary after the third.
            if bin + 1 >= low + SMOOTHING.len() {
                let density = (near[2] + near[3]) * first
                    + (near[1] + near[4]) * second
                    + (near[0] + near[5]) * third;
                peaks = peaks.max(density);
                if let Some(boundary) = bin.checked_sub(SMOOTHING.len()) {
                    density.store_slice(&mut self.densities[boundary].0[0]);
                    peaks.store_slice(&mut self.densities[boundary].0[1]);
                }
            }
        }
    }

    /// For each direction: the best score, or -1; and the last bin below its cut.
    #[inline(always)]
    fn rate<S: Simd>(
        &self,
        simd: S,
        [low, high]: [usize; 2],
        least: f32,
        sure_saving: f32,
    ) -> [f32x16<S>; 2] {
        let zero = f32x16::splat(simd, 0.0);
        let rows = self.below[high].0[0][0];
        let total = self.below[high].0[1][0];
        let whole = (rows * total).sqrt();
        let mut peaks = f32x16::from_slice(simd, &self.densities[high].0[0]);
        let mut scores = zero - 1.0;
        let mut cuts = zero + low as f32;
        for bin in (low..high).rev() {
            let below = &self.below[bin].0;
            let mut means = zero;
            for sums in &below[FIRST_AXIS..] {
                let sums = f32x16::from_slice(simd, sums);
                means += sums * sums;
            }
            let count = f32x16::from_slice(simd, &below[0]);
            let squares = f32x16::from_slice(simd, &below[1]);
            let density = f32x16::from_slice(simd, &self.densities[bin].0[0]);
            // The coordinates add up to 0, so the sum above a cut is minus that below.
            let lower = (count * squares - means).max(zero).sqrt();
            let upper = ((rows - count) * (total - squares) - means).max(zero).sqrt();
            peaks = peaks.max(density);
            let peak = peaks.min(f32x16::from_slice(simd, &self.densities[bin].0[1]));
            let doubt = peak.sqrt() * DOUBT;
            let clearness = (peak + doubt) / (density + doubt + (peak + doubt) * LEAST_THIN);
            let is_sure = peak.simd_ge(SURE_PEAK) & density.simd_le(peak * SURE_THIN);
            let least_saving = is_sure.select(zero + sure_saving * whole, zero);
            let score = (whole - lower - upper).max(least_saving) * clearness * clearness;
            let is_better = score.simd_gt(scores) & count.min(rows - count).simd_ge(least);
            scores = is_better.select(score, scores);
            cuts = is_better.select(f32x16::splat(simd, bin as f32), cuts);
        }
        [scores, cuts]
    }

    /// For each of the better half of the cuts: the direction from the mean of one side to the
    /// other's, and Fisher's, which heeds the shape of the clusters. From then on each such pair
    /// keeps its better.
    fn turned(
        &self,
        turn: usize,
        scores: &Lanes,
        cuts: &Lanes,
        variances: &[f32],
    ) -> [[f32; N]; LANES] {
        const PAIRS: usize = LANES / 2;
        let mut kept: [usize; LANES] = from_fn(|lane| lane);
        match turn {
            0 => kept.sort_by(|&a, &b| scores[b].total_cmp(&scores[a])),
            _ => (0..PAIRS)
                .filter(|&pair| scores[pair + PAIRS] > scores[pair])
                .for_each(|pair| kept[pair] += PAIRS),
        }
        let shrinkage = SHRINKAGE * variances.iter().sum::<f32>() / variances.len() as f32;
        from_fn(|lane| {
            let source = kept[lane % PAIRS];
            let mut direction = [0.0; N];
            let sums =
                self.below[cuts[source] as usize].0[FIRST_AXIS..].iter().map(|sums| sums[source]);
            for ((part, sum), variance) in
                direction[FIRST_AXIS..].iter_mut().zip(sums).zip(variances)
            {
                *part = if lane < PAIRS { sum } else { sum / (variance + shrinkage) };
            }
            direction
        })
    }
}
