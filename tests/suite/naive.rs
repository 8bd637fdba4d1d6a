//! Slow and plain solutions that share no code with the product.

use minsumradius::Metric;

use super::Cloud;

pub const EARTH: f64 = 6_371_008.8;

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn minus(a: &[f64], b: &[f64]) -> Vec<f64> {
    a.iter().zip(b).map(|(a, b)| a - b).collect()
}

fn unit_vector(position: &[f64]) -> Vec<f64> {
    let (longitude, latitude) = (position[0].to_radians(), position[1].to_radians());
    vec![latitude.cos() * longitude.cos(), latitude.cos() * longitude.sin(), latitude.sin()]
}

pub fn distance(metric: Metric, a: &[f64], b: &[f64]) -> f64 {
    match metric {
        Metric::Euclidean => minus(a, b).into_iter().fold(0.0, f64::hypot),
        Metric::Chebyshev => minus(a, b).into_iter().map(f64::abs).fold(0.0, f64::max),
        _ => {
            let (a, b) = (unit_vector(a), unit_vector(b));
            let antipode = minus(&[0.0; 3], &b);
            2.0 * EARTH
                * distance(Metric::Euclidean, &a, &b).atan2(distance(
                    Metric::Euclidean,
                    &a,
                    &antipode,
                ))
        }
    }
}

/// The circumradius of a simplex that holds its circumcentre, and otherwise 0.
fn simplex_radius(corners: &[&Vec<f64>]) -> f64 {
    let edges: Cloud = corners[1..].iter().map(|corner| minus(corner, corners[0])).collect();
    let count = edges.len();
    let equation =
        |a: &Vec<f64>| edges.iter().map(|b| dot(a, b)).chain([0.5 * dot(a, a)]).collect();
    let mut rows: Cloud = edges.iter().map(equation).collect();
    for pivot in 0..count {
        if rows[pivot][pivot] <= 1e-13 * dot(&edges[pivot], &edges[pivot]) {
            return 0.0;
        }
        let base = rows[pivot].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|(row, _)| *row != pivot) {
            let factor = row[pivot] / base[pivot];
            row.iter_mut().zip(&base).for_each(|(value, base)| *value -= factor * base);
        }
    }
    let weights: Vec<f64> = (0..count).map(|row| rows[row][count] / rows[row][row]).collect();
    if weights.iter().any(|&weight| weight < 0.0) || weights.iter().sum::<f64>() > 1.0 {
        return 0.0;
    }
    // The weighted variance: the squared radius if the weights are right, and never more than that.
    let weighted = |value: &dyn Fn(&Vec<f64>) -> f64| {
        dot(&weights, &edges.iter().map(value).collect::<Vec<_>>())
    };
    (weighted(&|a| dot(a, a)) - weighted(&|a| weighted(&|b| dot(a, b)))).sqrt()
}

/// The enclosing radius of every subset: the largest that any simplex within it demands.
pub fn subset_radii(points: &Cloud, metric: Metric) -> Vec<f64> {
    if metric == Metric::Haversine {
        let vectors = points.iter().map(|point| unit_vector(point)).collect();
        return subset_radii(&vectors, Metric::Euclidean)
            .iter()
            .map(|sine| EARTH * sine.asin())
            .collect();
    }
    let mut radii = vec![0.0; 1 << points.len()];
    for subset in 1..radii.len() {
        let members: Vec<usize> =
            (0..points.len()).filter(|index| subset >> index & 1 == 1).collect();
        let corners: Vec<&Vec<f64>> = members.iter().map(|&index| &points[index]).collect();
        let own = match corners.len() {
            2 => 0.5 * distance(metric, corners[0], corners[1]),
            count if metric == Metric::Euclidean && count <= points[0].len() + 1 => {
                simplex_radius(&corners)
            }
            _ => 0.0,
        };
        radii[subset] = members.iter().map(|index| radii[subset ^ 1 << index]).fold(own, f64::max);
    }
    radii
}

/// The optimal costs for 1 to `k` balls, over all partitions.
pub fn brute_force(points: &Cloud, k: usize, metric: Metric) -> Vec<f64> {
    brute_force_but(points, k, 0, metric)
}

/// The same where some rows may be left out, but not all.
pub fn brute_force_but(points: &Cloud, k: usize, outliers: usize, metric: Metric) -> Vec<f64> {
    let radii = subset_radii(points, metric);
    let least = |best: &[f64]| {
        let allowed =
            (1..best.len()).filter(|set| set.count_ones() as usize + outliers >= points.len());
        allowed.map(|set| best[set]).fold(f64::INFINITY, f64::min)
    };
    let mut best = radii.clone();
    let mut costs = vec![least(&best)];
    for _ in 1..k {
        for set in (1..best.len()).rev() {
            let mut part = set;
            while part > 0 {
                best[set] = best[set].min(radii[part] + best[set ^ part]);
                part = (part - 1) & set;
            }
        }
        costs.push(least(&best));
    }
    costs
}

pub type Planar = [f64; 2];

#[derive(Clone, Debug)]
pub struct Disk {
    center: Planar,
    pub radius: f64,
    support: Vec<Planar>,
}

impl Disk {
    fn through(support: &[Planar]) -> Self {
        let [x, y] = support[0];
        let [a, b] =
            [support[support.len() / 2], support[support.len() - 1]].map(|p| [p[0] - x, p[1] - y]);
        let (aa, bb, cross) = (dot(&a, &a), dot(&b, &b), 2.0 * (a[0] * b[1] - a[1] * b[0]));
        let [u, v] = match support.len() {
            3 => [(aa * b[1] - bb * a[1]) / cross, (bb * a[0] - aa * b[0]) / cross],
            _ => [a[0] / 2.0, a[1] / 2.0],
        };
        Self { center: [x + u, y + v], radius: u.hypot(v), support: support.to_vec() }
    }

    fn misses(&self, point: Planar) -> bool {
        let [x, y] = [point[0] - self.center[0], point[1] - self.center[1]];
        (x * x + y * y).sqrt() > self.radius * (1.0 + 1e-11)
    }

    /// The textbook incremental algorithm, with `fixed` on the boundary.
    fn with(points: &[Planar], fixed: &[Planar]) -> Self {
        let mut disk = Self::through(if fixed.is_empty() { &points[..1] } else { fixed });
        for (index, &point) in points.iter().enumerate() {
            if fixed.len() < 3 && disk.misses(point) {
                disk = Self::with(&points[..index], &[fixed, &[point]].concat());
            }
        }
        disk
    }

    pub fn around(points: &[Planar]) -> Self {
        Self::with(points, &[])
    }
}

/// Both sides of every cut along every support direction, with the points in their given order.
pub fn cuts(points: &[Planar]) -> impl Iterator<Item = (Vec<Planar>, Vec<Planar>)> {
    let disk = Disk::around(points);
    disk.support.into_iter().flat_map(move |q| {
        let height = move |p: &Planar| {
            (p[0] - q[0]) * (disk.center[0] - q[0]) + (p[1] - q[1]) * (disk.center[1] - q[1])
        };
        let sides = points
            .iter()
            .map(move |cut| points.iter().partition(|point| height(point) <= height(cut)));
        sides.filter(|sides: &(Vec<Planar>, Vec<Planar>)| !sides.1.is_empty())
    })
}

/// The paper's sweep without pruning, with the single ball on both sides.
pub fn sweep(points: &[Planar], k: usize) -> f64 {
    let whole = Disk::around(points).radius;
    if k == 1 {
        return whole;
    }
    let price = |(a, b): (Vec<Planar>, Vec<Planar>)| {
        (1..k).map(|j| sweep(&a, j) + sweep(&b, k - j)).fold(f64::MAX, f64::min)
    };
    cuts(points).map(price).fold(whole, f64::min)
}

pub fn planar(points: &Cloud) -> Vec<Planar> {
    points.iter().map(|point| [point[0], point[1]]).collect()
}
