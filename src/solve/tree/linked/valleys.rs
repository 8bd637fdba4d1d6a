//! The test for a valley of density between two parts. It looks across the border twice: along the
//! line through their means, which is the more sensitive for round clusters, and along the distance
//! from the border, which follows any shape. `docs/algorithms.md` says on which data the constants
//! were chosen.

use libm::{exp, log, pow};

use super::border::Border;
use super::dip::{self, Dip, Profile};
use super::graph::Graph;
use super::joining::{Part, PartOf, narrowness};
use super::neighbours::NEIGHBOURS;
use super::rows::thinned;
use crate::util::quantile;

/// A part of fewer points, or with a border that is less narrow, is not tested. Lower values only
/// take longer.
const LEAST_POINTS: usize = 8;
const LEAST_NARROWNESS: f64 = 0.7;

/// The evidence that a test needs. Lower values part clusters that overlap more, and break more
/// single ones.
struct Threshold {
    /// In standard errors, for a group of [`USUAL_POINTS`].
    usual: f64,
    /// What is added for each factor of e in the number of points, which give chance more tries.
    for_tries: f64,
    /// The most that is taken off where many valleys have been found, and so the next is likelier.
    most_leniency: f64,
}

const STRAIGHT: Threshold = Threshold { usual: 3.3, for_tries: 0.3, most_leniency: 1.75 };
const CURVED: Threshold = Threshold { usual: 6.4, for_tries: 0.9, most_leniency: 3.5 };
const USUAL_POINTS: f64 = 1000.0;
/// Leniency grows from the first of these numbers of valleys to the second.
const MANY_VALLEYS: [f64; 2] = [2.0, 12.0];

/// A bent or branched shape also has a valley in its projection, where its points are no sparser.
/// So a share of the depth must show in their density: the first for a part of up to [`SOLID_DIM`]
/// dimensions, and the second beyond, where neighbourhoods blur more of a valley. Lower shares break
/// more such shapes, and higher ones join more small blobs.
const THINNING: [f64; 2] = [0.6, 0.3];
const SOLID_DIM: f64 = 3.0;
/// Beyond that dimension, a part that is fewer neighbourhoods wide need not thin at all. A higher
/// value breaks more large blobs, and a lower one joins more small ones.
const LEAST_WIDTH: f64 = 1.7;
/// A part of up to this dimension is a curve, and gets no straight test. A lower value breaks more
/// curves at their bends.
const CURVE_DIM: f64 = 1.4;

/// The curved test looks at this many points on either side for each point at the border. More
/// reach parts of a winding shape that only pass near each other, and fewer miss the peaks.
const POINTS_AN_END: usize = 7;
/// It takes a sample of up to this many of them. More find shallower valleys, in a time that grows
/// with their square.
const MOST_POINTS: usize = 256;
/// The distance from the border changes fastest at the border. So in d dimensions even a flat
/// density has a valley of about this depth over d. A lower value takes that for evidence.
const FALSE_DEPTH: f64 = 0.7;
/// The standard errors that are added for a unit of each sign of a valley. See [`Signs`].
const NARROWNESS: f64 = 0.8;
const PERSISTENCE: f64 = 1.7;
const CONTRAST: f64 = 0.8;
const DIMENSION: f64 = 4.0;
/// In more dimensions than this any border is narrow, since a part touches all others. There the
/// straight test must show a trace of the valley, in standard errors. A higher dimension or a lower
/// trace breaks more blobs, and the opposite joins more small clusters.
const MOST_CURVED_DIM: f64 = 8.0;
const TRACE: f64 = 1.0;
/// The contrast counts up to this. More would make clusters of stray points beside dense ones.
const MOST_CONTRAST: f64 = 2.5;
/// The curved test is skipped where it would need a depth of more than the first of these, in
/// standard errors, and the straight test finds less than the second. That saves time on large
/// groups, and misses valleys that have no other sign.
const UNLIKELY_DEPTHS: [f64; 2] = [8.0, 2.5];
/// Densities are compared as in up to this many dimensions. In more, the noise of a distance would
/// swamp the density that it implies.
const MOST_POWER: f64 = 2.0;
/// A part's density is its median, but at least that of its densest [`CORE`] over e to this power.
/// A lower value sees past more clutter, and takes more chance peaks for real.
const CORE_RISE: f64 = 0.9;
const CORE: f64 = 0.1;

pub(super) struct Valleys<'a> {
    graph: &'a Graph,
    found: usize,
}

/// What points to a valley besides its profile.
struct Signs {
    /// The size of the smaller part and the strength of the border, which give its narrowness.
    points: usize,
    strength: f64,
    /// The logarithm of the sparser part's density over that of the best way to the other part.
    persistence: f64,
    /// The logarithm of the larger part's density over the smaller one's.
    contrast: f64,
}

impl Signs {
    /// In standard errors, for a part that fills `dim` dimensions. Chance makes deep and narrow
    /// passes along a curve, and few in many dimensions.
    fn evidence(&self, dim: f64) -> f64 {
        NARROWNESS * (dim - 1.0).min(1.0) * narrowness(self.points, dim, self.strength)
            + PERSISTENCE * self.persistence
            + CONTRAST * self.contrast
            + DIMENSION * (0.5 - 1.0 / dim)
    }
}

impl<'a> Valleys<'a> {
    pub fn new(graph: &'a Graph) -> Self {
        Self { graph, found: 0 }
    }

    /// Whether there is a valley between two parts, of which the first has fewer points.
    pub fn test(&mut self, parts: [&Part; 2], border: &Border, part_of: PartOf) -> bool {
        let is_valley = self.is_valley(parts, border, part_of);
        self.found += usize::from(is_valley);
        is_valley
    }

    fn is_valley(&self, [small, large]: [&Part; 2], border: &Border, part_of: PartOf) -> bool {
        let graph = self.graph;
        let size = small.points.len();
        if size < LEAST_POINTS || narrowness(size, graph.dim, border.strength) < LEAST_NARROWNESS {
            return false;
        }
        let facing = border.facing(large, size, part_of);
        let straight = self.straight([&small.points, &facing]);
        let signs = self.signs([small, large], border);
        let needed = self.needed(&CURVED);
        if needed - signs.evidence(graph.dim) > UNLIKELY_DEPTHS[0]
            && straight.z < UNLIKELY_DEPTHS[1]
        {
            return false;
        }
        let (curved, dim) = self.curved([&small.points, &facing], border);
        let may_curve = dim < MOST_CURVED_DIM || straight.z > TRACE;
        may_curve && curved.z + signs.evidence(dim) > needed
            || straight.z > self.needed(&STRAIGHT) && self.is_real(&straight, size, dim)
    }

    /// Whether a straight dip is one of the density, for a part of this size and dimension.
    fn is_real(&self, dip: &Dip, size: usize, dim: f64) -> bool {
        let is_beyond = dim > SOLID_DIM;
        let width = pow(size as f64 / NEIGHBOURS as f64, 1.0 / dim);
        self.graph.neighbours.points.dim == 1
            || is_beyond && width < LEAST_WIDTH
            || dim > CURVE_DIM && dim * dip.thinning >= THINNING[usize::from(is_beyond)] * dip.depth
    }

    fn needed(&self, threshold: &Threshold) -> f64 {
        let [few, many] = MANY_VALLEYS;
        let leniency = (log(self.found as f64 / few) / log(many / few)).clamp(0.0, 1.0);
        threshold.usual + threshold.for_tries * log(self.graph.len() as f64 / USUAL_POINTS)
            - threshold.most_leniency * leniency
    }

    fn signs(&self, parts: [&Part; 2], border: &Border) -> Signs {
        let power = self.graph.dim.min(MOST_POWER);
        let [small, large] = parts.map(|part| {
            let points = thinned(&part.points, MOST_POINTS);
            let values = || points.iter().map(|&at| power * self.graph.sparsities[at as usize]);
            quantile(values(), 0.5).min(quantile(values(), CORE) + CORE_RISE)
        });
        Signs {
            points: parts[0].points.len(),
            strength: border.strength,
            persistence: power * border.pass - small.max(large),
            contrast: (small - large).min(MOST_CONTRAST),
        }
    }

    fn straight(&self, sides: [&[u32]; 2]) -> Dip {
        let points = sides.concat();
        let along = dip::straight(&self.graph.neighbours.points, sides);
        self.profile(&points, &along).dip(1.0)
    }

    /// With the dimension that the first side fills.
    fn curved(&self, sides: [&[u32]; 2], border: &Border) -> (Dip, f64) {
        let ends: usize = border.ends.iter().map(Vec::len).sum();
        let near = sides[0].len().min(POINTS_AN_END * ends);
        let points = sides.map(|side| thinned(&border.nearest(side, near), MOST_POINTS)).concat();
        let (along, dim) = dip::curved(&self.graph.neighbours.points, &points, points.len() / 2);
        (self.profile(&points, &along).dip(exp(-FALSE_DEPTH / dim)), dim)
    }

    fn profile(&self, points: &[u32], along: &[f64]) -> Profile {
        let Graph { masses, sparsities, .. } = self.graph;
        let mean = points.iter().map(|&at| masses[at as usize]).sum::<f64>() / points.len() as f64;
        let point = |(&at, &along): (&u32, &f64)| {
            [along, masses[at as usize] / mean, sparsities[at as usize]]
        };
        Profile::new(points.iter().zip(along).map(point))
    }
}
