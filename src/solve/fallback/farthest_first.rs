//! A few well-spread points, chosen farthest first, each standing for those nearest to it.

use crate::geometry::{Ball, Distance, Meter, PointBuf, Points, kernel};
use crate::solve::effort::work;
use crate::solve::options::MAX_K;

/// Their spanning tree takes quadratic time.
const MAX_SITES: usize = 2048;
/// The number of sites times the number of coordinates, at most, if that leaves sites enough.
const WORK: usize = 1 << 28;
/// The packing bound is lowered by this part, which is more than its rounding.
const BOUND_ROUNDING: f64 = 1e-12;

pub(in crate::solve) struct SpreadSites {
    pub sites: PointBuf,
    /// Each point's nearest site.
    pub owners: Vec<u32>,
    /// For each site but the first, its straight distance from the earlier ones. It never grows.
    spacings: Vec<f64>,
}

impl SpreadSites {
    /// It takes as many sites as a quarter of the allowance pays for, and one at least.
    pub fn new<B: Ball>(points: Points, meter: &mut Meter) -> Self {
        let affordable = (meter.left() / 4 / work::add_site(points) as u64).max(1);
        let count = ((WORK / points.size()).clamp(2 * MAX_K, MAX_SITES) as u64).min(affordable);
        let mut spread = Self {
            sites: PointBuf::default(),
            owners: vec![0; points.len()],
            spacings: Vec::new(),
        };
        spread.sites.clear(points.dim());
        let (mut nearest, mut distances) =
            (vec![f64::INFINITY; points.len()], vec![0.0; points.len()]);
        let mut next = kernel::active().lowest(points);
        for site in 0..count as u32 {
            spread.sites.push(points.point(next));
            kernel::active().fill(&Distance(&B::at(points, next)), points, &mut distances);
            for ((nearest, owner), &distance) in
                nearest.iter_mut().zip(&mut spread.owners).zip(&distances)
            {
                if distance < *nearest {
                    (*nearest, *owner) = (distance, site);
                }
            }
            let spacing = kernel::active().range(&nearest).1;
            if spacing == 0.0 || meter.charge(work::add_site(points)).is_err() {
                break;
            }
            spread.spacings.push(spacing);
            let farthest = (0..points.len()).filter(|&index| nearest[index] == spacing);
            next = farthest.reduce(|a, b| points.lower(a, b)).unwrap_or(next);
        }
        spread
    }

    /// A lower bound on any cover by `k` balls.
    ///
    /// A ball that holds j points at least δ apart has a radius of δ/2 or more if j > 1, and by
    /// volume of δ (j^(1/d) - 1) / 2 or more. That is concave in j, so the cheapest way to hold m
    /// such points is one ball for m - k + 1 of them and one each for the rest.
    pub fn packing_bound(&self, k: usize, dim: usize) -> f64 {
        let bounds = self.spacings.iter().skip(k - 1).zip(2u32..).map(|(spacing, held)| {
            0.5 * spacing * (f64::from(held).powf(1.0 / dim as f64) - 1.0).max(1.0)
        });
        bounds.fold(0.0, f64::max) * (1.0 - BOUND_ROUNDING)
    }
}
