//! Persistence-based mode seeking: it chooses the clusters, where no number is given, as the peaks
//! of density that stand clear of the rest. It is a heuristic.
//!
//! Cells are joined from the densest passes down. Where two peaks meet, the lower one stays a cluster
//! if it rises far enough above the pass. Densities are natural logarithms. `docs/algorithms.md` says
//! on which sets the constants were chosen.

use std::cmp::Reverse;

use libm::{exp, log};

use super::graph::{Graph, count_of, renumber};
use super::neighbours::Neighbours;
use crate::util::{Ordered, UnionFind, add_multiple};

/// A point's scale is averaged with those of this many neighbours. More remove more chance peaks,
/// and blur small clusters.
const SMOOTHING: usize = 8;
/// Single links are noisy, so a pass counts as this much denser than its best link. A higher value
/// merges more peaks.
const LINK_DOUBT: f64 = 0.3;
/// A cluster has at least this many points. Fewer would find smaller clusters, and more false ones.
const LEAST_POINTS: f64 = 10.0;
/// The rise above the pass at which a peak of any shape stays a cluster. It is this, or
/// [`CLEAR_RISE_AMONG_MANY`] times ln n if that is more. Lower values find shallower clusters, and
/// break thin shapes, along which chance makes deep passes.
const CLEAR_RISE: f64 = 1.3;
const CLEAR_RISE_AMONG_MANY: f64 = 0.19;
/// A round part of m points needs only `ROUND_RISE` ln n + `ROUND_DOUBT` ln(n / m) / √m. The second
/// term allows for the n / m tries that chance has at a small peak. Lower values separate blobs
/// that overlap more, and split single blobs more often.
const ROUND_RISE: f64 = 0.04;
const ROUND_DOUBT: f64 = 0.8;
/// If the standard deviation of the densities is below this, the data is nearly uniform and its
/// peaks are chance. A round part then needs [`ROUND_RISE_IF_FLAT`] in place of [`ROUND_RISE`].
const FLAT_DEVIATION: f64 = 0.35;
const ROUND_RISE_IF_FLAT: f64 = 0.065;
/// A part is round if its points times its peak's squared scale are this many times its variance. A
/// Gaussian blob in the plane has about 8, and a line of 50 points 4. A lower value would treat
/// pieces of thin shapes as blobs.
const ROUNDNESS: f64 = 6.5;
/// A cell is background if its cluster's median density is this many times its own, and its points
/// are [`BACKGROUND_SPACING`] times as far apart. Lower values mark more noise, and more of the
/// clusters' tails.
const BACKGROUND_THINNESS: f64 = 50.0;
const BACKGROUND_SPACING: f64 = 3.0;

/// The cluster of each cell, and the number of the background among them if there is any.
pub(super) fn clusters(neighbours: &Neighbours, graph: &Graph) -> (Vec<u32>, Option<u32>) {
    let density = Density::new(neighbours);
    let mut groups = peaks(neighbours, &density);
    graph.improve(&mut groups);
    let count = count_of(&groups);
    let mut by_density: Vec<usize> = (0..groups.len()).collect();
    by_density.sort_by_key(|&cell| Reverse(Ordered::new(density.raw_cells[cell])));
    let mut to_middle: Vec<f64> =
        graph.of_groups(&groups).vertices.iter().map(|group| 0.5 * group.weight).collect();
    let mut middles = vec![f64::NEG_INFINITY; count];
    for cell in by_density {
        let group = groups[cell] as usize;
        if to_middle[group] > 0.0 {
            middles[group] = density.raw_cells[cell];
        }
        to_middle[group] -= graph.vertices[cell].weight;
    }
    let drop = log(BACKGROUND_THINNESS).max(density.dim * log(BACKGROUND_SPACING));
    for (group, &own) in groups.iter_mut().zip(&density.raw_cells) {
        if own < middles[*group as usize] - drop {
            *group = count as u32;
        }
    }
    let background = (count_of(&groups) > count).then_some(count as u32);
    (groups, background)
}

struct Density {
    /// The number of dimensions that the points fill.
    dim: f64,
    /// The logarithm of each point's scale, and its mean in each cell.
    scales: Vec<f64>,
    cell_scales: Vec<f64>,
    /// The density of each cell, with and without smoothing. Smoothing gives a stray point near a
    /// dense place too high a density.
    cells: Vec<f64>,
    raw_cells: Vec<f64>,
}

impl Density {
    fn new(neighbours: &Neighbours) -> Self {
        let raw: Vec<f64> = neighbours.scales.iter().map(|&scale| log(scale)).collect();
        let smooth = |point: usize| {
            let near = &neighbours.of(point)[..SMOOTHING.min(neighbours.count)];
            (raw[point] + near.iter().map(|link| raw[link.1 as usize]).sum::<f64>())
                / (1 + near.len()) as f64
        };
        let scales: Vec<f64> = (0..raw.len()).map(smooth).collect();
        let means = |values: &[f64]| -> Vec<f64> {
            neighbours
                .cells
                .iter()
                .map(|cell| values[cell.clone()].iter().sum::<f64>() / cell.len() as f64)
                .collect()
        };
        let dim = filled_dimension(neighbours);
        let cell_scales = means(&scales);
        let weights = means(&neighbours.weights);
        let densities = |scales: &[f64]| {
            weights.iter().zip(scales).map(|(&weight, scale)| log(weight) - dim * scale).collect()
        };
        Self {
            dim,
            cells: densities(&cell_scales),
            raw_cells: densities(&means(&raw)),
            scales,
            cell_scales,
        }
    }

    /// The standard deviation of the density over the points.
    fn deviation(&self, neighbours: &Neighbours) -> f64 {
        let of_points = || neighbours.cell_of.iter().map(|&cell| self.cells[cell as usize]);
        let count = neighbours.cell_of.len() as f64;
        let mean = of_points().sum::<f64>() / count;
        (of_points().map(|density| (density - mean).powi(2)).sum::<f64>() / count).sqrt()
    }

    /// Each pair of linked cells with the density between them, densest first.
    fn passes(&self, neighbours: &Neighbours) -> Vec<(Ordered, [usize; 2])> {
        let mut passes = Vec::new();
        let mut links = Vec::new();
        for (cell, points) in neighbours.cells.iter().enumerate() {
            links.clear();
            for point in points.clone() {
                let leaving =
                    neighbours.of(point).iter().filter(|link| !points.contains(&(link.1 as usize)));
                for &(distance, other) in leaving {
                    let scale =
                        self.scales[point].max(self.scales[other as usize]).max(log(distance));
                    links.push((neighbours.cell_of[other as usize] as usize, Ordered::new(scale)));
                }
            }
            links.sort_unstable();
            links.dedup_by_key(|link| link.0);
            for &(other, scale) in &links {
                let seen_from = |cell: usize| {
                    let drop = self.dim * (scale.value() - self.cell_scales[cell]) - LINK_DOUBT;
                    self.cells[cell] - drop.max(0.0)
                };
                passes.push((Ordered::new(seen_from(cell).min(seen_from(other))), [cell, other]));
            }
        }
        passes.sort_unstable_by_key(|&pass| Reverse(pass));
        passes
    }
}

/// The maximum-likelihood estimate of the intrinsic dimension. In d dimensions the logarithm of the
/// distance grows by 1 / jd from the neighbour j to the next.
fn filled_dimension(neighbours: &Neighbours) -> f64 {
    let first = neighbours.count.div_ceil(4);
    let last = neighbours.count;
    let len = neighbours.weights.len();
    if first == last {
        return 1.0;
    }
    let expected: f64 = (first..last).map(|rank| 1.0 / rank as f64).sum();
    let growth = |point| log(neighbours.of(point)[last - 1].0 / neighbours.of(point)[first - 1].0);
    let found = (0..len).map(growth).sum::<f64>() / len as f64;
    (expected / found).clamp(1.0, neighbours.points.view().dim() as f64)
}

/// The cells that belong to one peak so far.
struct Basin {
    points: f64,
    mean: Vec<f64>,
    /// The sum of the squared distances from the mean.
    squares: f64,
}

impl Basin {
    fn of_cell(neighbours: &Neighbours, cell: usize) -> Self {
        let points = neighbours.points.view().slice(neighbours.cells[cell].clone());
        let mean: Vec<f64> = neighbours.centers.view().point(cell).collect();
        let along = |(axis, mean): (usize, &f64)| {
            points.column(axis).iter().map(|x| (x - mean).powi(2)).sum::<f64>()
        };
        Self {
            points: points.len() as f64,
            squares: mean.iter().enumerate().map(along).sum(),
            mean,
        }
    }

    fn add(&mut self, other: &Self) {
        let step: Vec<f64> =
            other.mean.iter().zip(&self.mean).map(|(to, from)| to - from).collect();
        let share = other.points / (self.points + other.points);
        self.squares +=
            other.squares + self.points * share * step.iter().map(|part| part * part).sum::<f64>();
        self.points += other.points;
        add_multiple(&mut self.mean, share, &step);
    }

    /// How far a peak must rise for this to stay a cluster. `scale` is a logarithm, and the group
    /// has `all` points.
    fn least_rise(&self, scale: f64, all: f64, is_flat: bool) -> f64 {
        if self.points < LEAST_POINTS {
            return f64::INFINITY;
        }
        let is_round = (self.points * exp(scale)).powi(2) > ROUNDNESS * self.squares;
        let rise = if is_flat { ROUND_RISE_IF_FLAT } else { ROUND_RISE };
        let clear = CLEAR_RISE.max(CLEAR_RISE_AMONG_MANY * log(all));
        let round = rise * log(all) + ROUND_DOUBT * log(all / self.points) / self.points.sqrt();
        if is_round { round.min(clear) } else { clear }
    }
}

/// For each cell, the number of its peak.
fn peaks(neighbours: &Neighbours, density: &Density) -> Vec<u32> {
    let count = density.cells.len();
    let all = density.scales.len() as f64;
    let mut basins: Vec<Basin> = (0..count).map(|cell| Basin::of_cell(neighbours, cell)).collect();
    let is_flat = density.deviation(neighbours) < FLAT_DEVIATION;
    // The root of each set is its peak.
    let mut peak_of = UnionFind::new(count);
    for (pass, cells) in density.passes(neighbours) {
        let mut peaks = cells.map(|cell| peak_of.find(cell));
        peaks.sort_by_key(|&peak| (Ordered::new(density.cells[peak]), peak));
        let [low, high] = peaks;
        let Ok([lower, higher]) = basins.get_disjoint_mut(peaks) else { continue };
        let needed = if lower.points <= higher.points {
            lower.least_rise(density.cell_scales[low], all, is_flat)
        } else {
            higher.least_rise(density.cell_scales[high], all, is_flat)
        };
        if density.cells[low] - pass.value() < needed {
            higher.add(lower);
            peak_of.attach(low, high);
        }
    }
    let mut groups: Vec<u32> = (0..count).map(|cell| peak_of.find(cell) as u32).collect();
    renumber(&mut groups);
    groups
}
