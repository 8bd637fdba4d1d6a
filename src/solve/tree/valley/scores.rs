//! The best cut of a sample among those along sixteen directions, which are rated side by side.
//!
//! A cut's score is `saving / (thin + 0.2)²`. The saving is in rows times root-mean-square radius,
//! summed over the sides. `thin` is the density at the cut over the lower of the highest densities
//! on its two sides. The heights are put in bins, so nothing is sorted, and cuts lie between bins.

use std::array::from_fn;
use std::f32::consts::PI;
use std::sync::LazyLock;

use crate::solve::tree::straight::axes::{FIRST_AXIS, plus_times};

const LANES: usize = 16;
/// The width of a bin, and of the smoothing, is this times the deviation of the heights and
/// rows^-0.2.
const WIDTH: f32 = 0.45;
/// The outermost bins take all that lies beyond this many deviations.
const DEVIATIONS: f32 = 4.0;
/// The normal density at half a bin, and one and two more.
const SMOOTHING: [f32; 3] = [0.8825, 0.3247, 0.0439];
/// A cut through empty space counts this much of a peak's density, so that saving still matters.
const LEAST_THIN: f32 = 0.2;
/// A score over its saving, where the density is no lower at the cut.
pub(super) const NO_VALLEY: f64 = 1.0 / ((1.0 + LEAST_THIN) * (1.0 + LEAST_THIN)) as f64;
/// A few points leave gaps by chance. So this many standard errors of the peak are added to both
/// densities.
const DOUBT: f32 = 1.5;
/// A cut is surely a valley if the lower peak has this many points, and the cut this part of them at
/// most. It then counts as saving this part of the node at least, so that it beats halving a blob.
/// That is not so for turned directions, which can find gaps in noise.
const SURE_PEAK: f32 = 10.0;
const SURE_THIN: f32 = 0.03;
const SURE_SAVING: f32 = 0.07;
/// Beyond this many deviations, a peak may be only the points that were piled up at the edge.
const NEAR_EDGE: f32 = 3.0;
/// With more than two axes, the better half of the directions are turned up to this many times,
/// until the best score has stood for so many.
const TURNS: usize = 6;
const PATIENCE: usize = 2;
/// Fisher's direction divides by each variance and this part of their mean, lest it follow noise.
const SHRINKAGE: f32 = 0.1;

type Lanes = [f32; LANES];

/// A cut in the sample's own units.
#[derive(Clone, Copy)]
pub(super) struct Found<const N: usize> {
    pub score: f32,
    /// As a cell. A height of 1 along it is one bin.
    pub direction: [f32; N],
    /// The height of the cut, from the mean.
    pub height: f32,
    /// Whether little but the outermost bin lies beyond it.
    pub is_at_edge: bool,
}

/// Evenly spread directions in the plane of the first two axes. With more axes half of them are
/// there, and the rest lean into the third or lie along later ones.
#[inline(always)]
fn first_directions<const N: usize>(axes: usize) -> [[f32; N]; LANES] {
    static FAN: LazyLock<[(f32, f32); LANES]> =
        LazyLock::new(|| from_fn(|step| (step as f32 * PI / LANES as f32).sin_cos()));
    let mut directions = [[0.0; N]; LANES];
    for (direction, &(sin, cos)) in directions.iter_mut().zip(&*FAN) {
        (direction[FIRST_AXIS], direction[FIRST_AXIS + 1]) =
            if axes > 1 { (cos, sin) } else { (1.0, 0.0) };
    }
    let leaning =
        [(2, [0.0, 0.0]), (2, [1.0, 0.0]), (2, [-1.0, 0.0]), (2, [0.0, 1.0]), (2, [0.0, -1.0])];
    let others = leaning
        .into_iter()
        .chain((3..6).map(|axis| (axis, [0.0; 2])))
        .filter(|other| other.0 < axes);
    for (direction, (axis, plane)) in directions.iter_mut().skip(1).step_by(2).zip(others) {
        direction[FIRST_AXIS..][..2].copy_from_slice(&plane);
        direction[FIRST_AXIS + axis] = 1.0;
    }
    directions
}

pub(super) struct Scores<const N: usize> {
    pub cells: Vec<[f32; N]>,
    /// For each bin and direction, the sum of the cells in it, and then that of all up to it.
    bins: Vec<[[f32; N]; LANES]>,
    counts: Vec<Lanes>,
    /// For each cut: the density, and the highest on its lower side.
    densities: Vec<[Lanes; 2]>,
}

impl<const N: usize> Default for Scores<N> {
    fn default() -> Self {
        Self { cells: Vec::new(), bins: Vec::new(), counts: Vec::new(), densities: Vec::new() }
    }
}

#[inline(always)]
fn lesser(a: f32, b: f32) -> f32 {
    if a < b { a } else { b }
}

#[inline(always)]
fn greater(a: f32, b: f32) -> f32 {
    if a > b { a } else { b }
}

impl<const N: usize> Scores<N> {
    /// The best cut of the cells that leaves `least` weight or more on each side. They weigh `rows`
    /// together.
    #[inline(always)]
    pub fn best(&mut self, variances: &[f32], rows: f32, least: f32) -> Option<Found<N>> {
        let width = WIDTH * rows.powf(-0.2);
        // No point lies farther than the root of the rows from the mean, in deviations.
        let half =
            (lesser(DEVIATIONS, (self.cells.len() as f32 - 1.0).sqrt()) / width) as usize + 1;
        let (mut directions, mut best) = (first_directions::<N>(variances.len()), None::<Found<N>>);
        let (turns, mut last_gain) = (if variances.len() > 2 { TURNS } else { 0 }, 0);
        for turn in 0.. {
            let mut parts: [Lanes; N] = from_fn(|axis| from_fn(|lane| directions[lane][axis]));
            let mut spreads = [0.0; LANES];
            for (parts, variance) in parts[FIRST_AXIS..].iter().zip(variances) {
                spreads = from_fn(|lane| spreads[lane] + parts[lane] * parts[lane] * variance);
            }
            let scales: Lanes = from_fn(|lane| 1.0 / (width * spreads[lane].sqrt() + 1e-30));
            parts.iter_mut().for_each(|parts| *parts = from_fn(|lane| parts[lane] * scales[lane]));
            let [low, high] = self.fill_bins(&parts, half);
            let (scores, cuts) =
                self.rate(low, high, least, if turn == 0 { SURE_SAVING } else { 0.0 });
            let winner = (1..LANES).fold(0, |a, b| if scores[b] > scores[a] { b } else { a });
            if scores[winner] > best.map_or(-1.0, |best| best.score) {
                last_gain = turn;
                let height = cuts[winner] + 1.0 - half as f32;
                best = Some(Found {
                    score: scores[winner],
                    direction: from_fn(|axis| parts[axis][winner]),
                    height,
                    is_at_edge: height.abs() * width >= NEAR_EDGE,
                });
            }
            let goes_on = turn < turns.min(last_gain + PATIENCE);
            if goes_on {
                directions = self.turned(turn, &scores, &cuts, variances);
            }
            self.bins[low..=high].fill([[0.0; N]; LANES]);
            if !goes_on {
                break;
            }
        }
        best
    }

    /// Returns the first and the last bin in use.
    #[inline(always)]
    fn fill_bins(&mut self, parts: &[Lanes; N], half: usize) -> [usize; 2] {
        if self.bins.len() < 2 * half {
            self.bins.resize(2 * half, [[0.0; N]; LANES]);
        }
        let (mut low, mut high, last) = ([f32::MAX; LANES], [0.0; LANES], (2 * half - 1) as f32);
        let bins = &mut self.bins[..2 * half];
        for cell in &self.cells {
            // Half a bin less, since the heights are rounded to the nearest.
            let mut heights = [half as f32 - 0.5; LANES];
            for axis in FIRST_AXIS..N {
                heights = plus_times(heights, cell[axis], &parts[axis]);
            }
            let heights: Lanes = from_fn(|lane| lesser(greater(heights[lane], 0.0), last));
            (low, high) = (
                from_fn(|lane| lesser(low[lane], heights[lane])),
                from_fn(|lane| greater(high[lane], heights[lane])),
            );
            let places: [u16; LANES] = from_fn(|lane| whole(heights[lane]));
            let weighted: [f32; N] =
                from_fn(|part| cell[0] * if part == 0 { 1.0 } else { cell[part] });
            for (lane, place) in places.into_iter().enumerate() {
                let sum = &mut bins[usize::from(place)][lane];
                *sum = from_fn(|part| sum[part] + weighted[part]);
            }
        }
        [low.map(whole).into_iter().min(), high.map(whole).into_iter().max()]
            .map(|bin| bin.unwrap_or(0).into())
    }

    /// For each direction: the best score, or -1; and the last bin below its cut.
    #[inline(always)]
    fn rate(&mut self, low: usize, high: usize, least: f32, sure_saving: f32) -> (Lanes, Lanes) {
        let (bins, margin) = (&mut self.bins[low..=high], [[0.0; LANES]; SMOOTHING.len()]);
        self.counts.clear();
        self.counts.extend(margin);
        let mut sums = [[0.0; N]; LANES];
        for bin in bins.iter_mut() {
            self.counts.push(from_fn(|lane| bin[lane][0]));
            sums.as_flattened_mut()
                .iter_mut()
                .zip(bin.as_flattened())
                .for_each(|(sum, own)| *sum += own);
            *bin = sums;
        }
        self.counts.extend(margin);
        // Window j is around the boundary below bin j.
        let mut peaks = [0.0; LANES];
        self.densities.clear();
        for near in self.counts.windows(2 * SMOOTHING.len()) {
            let [first, second, third] = SMOOTHING;
            let density: Lanes = from_fn(|lane| {
                first * (near[2][lane] + near[3][lane])
                    + second * (near[1][lane] + near[4][lane])
                    + third * (near[0][lane] + near[5][lane])
            });
            peaks = from_fn(|lane| greater(peaks[lane], density[lane]));
            self.densities.push([density, peaks]);
        }
        let (rows, total) = (sums[0][0], sums[0][1]);
        let (whole, mut peaks) = ((rows * total).sqrt(), self.densities[bins.len()][0]);
        let (mut scores, mut cuts) = ([-1.0; LANES], [0.0; LANES]);
        for (position, (below, [density, lower_peaks])) in
            bins.iter().zip(&self.densities[1..bins.len()]).enumerate().rev()
        {
            let parts: [Lanes; N] = from_fn(|part| from_fn(|lane| below[lane][part]));
            let mut means = [0.0; LANES];
            for parts in &parts[FIRST_AXIS..] {
                means = from_fn(|lane| means[lane] + parts[lane] * parts[lane]);
            }
            for lane in 0..LANES {
                // The coordinates add up to 0, so the sum above a cut is minus that below.
                let measure =
                    |rows: f32, squares: f32| greater(rows * squares - means[lane], 0.0).sqrt();
                let (count, squares) = (parts[0][lane], parts[1][lane]);
                let saving =
                    whole - measure(count, squares) - measure(rows - count, total - squares);
                peaks[lane] = greater(peaks[lane], density[lane]);
                let peak = lesser(peaks[lane], lower_peaks[lane]);
                let doubt = DOUBT * peak.sqrt();
                let clearness =
                    (peak + doubt) / (density[lane] + doubt + LEAST_THIN * (peak + doubt));
                let is_sure = (peak >= SURE_PEAK) & (density[lane] <= SURE_THIN * peak);
                let least_saving = if is_sure { sure_saving * whole } else { 0.0 };
                let score = greater(saving, least_saving) * clearness * clearness;
                let is_better = (score > scores[lane]) & (lesser(count, rows - count) >= least);
                scores[lane] = if is_better { score } else { scores[lane] };
                cuts[lane] = if is_better { (low + position) as f32 } else { cuts[lane] };
            }
        }
        (scores, cuts)
    }

    /// For each of the better half of the cuts: the direction from the mean of one side to the
    /// other's, and Fisher's, which heeds the shape of the clusters. From then on each such pair
    /// keeps its better.
    #[inline(always)]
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
            let (source, mut direction) = (kept[lane % PAIRS], [0.0; N]);
            let sums = &self.bins[cuts[source] as usize][source][FIRST_AXIS..];
            for ((part, sum), variance) in
                direction[FIRST_AXIS..].iter_mut().zip(sums).zip(variances)
            {
                *part = if lane < PAIRS { *sum } else { sum / (variance + shrinkage) };
            }
            direction
        })
    }
}

/// The nearest whole number to a small value from 0 up. Adding 2^23 leaves it in the low bits.
#[inline(always)]
fn whole(value: f32) -> u16 {
    (value + 8_388_608.0).to_bits() as u16
}
