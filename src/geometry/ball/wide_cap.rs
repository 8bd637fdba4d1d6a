//! The smallest cap around points that no open hemisphere holds, or around all but a few of them,
//! by Lipschitz branch and bound. The search is cut off on long plateaus, so its result is not a
//! proof.
//!
//! Such a cap is the complement of the largest *hole*: a cap that holds only points that may be
//! left out. The radius of the hole around a position changes no faster than the position, which
//! bounds it over each cell of a cube map. Cells are measured against a few witness points, and
//! against all points only if they may be a new best.

use std::collections::BinaryHeap;

use hashbrown::HashSet;

use crate::geometry::kernel::{self, Lanes, Scalar, Score};
use crate::geometry::points::{PointBuf, Points};
use crate::geometry::sphere::from_sphere_center;
use crate::util::{Budget, Cancelled, Control, Method, Ordered, Stop};

/// The search ends at this many cells. More would resolve longer plateaus, such as a ring of
/// points, in proportionally more time.
const MAX_CELLS: usize = 50_000;
/// The work of picking out the nearest points, for each point, and of keeping a cell in order.
const PICK_WORK: usize = 40;
const CELL_WORK: usize = 2000;
/// A cell is searched only if it may widen the hole by this many radians, well under a millimetre.
const LEAST_GAIN: f64 = 1e-11;

/// The squared distance from a position, negated so that the nearest point scores highest.
struct Closeness([f64; 3]);

impl Score for Closeness {
    #[inline(always)]
    fn at<L: Lanes>(&self, lanes: L, points: Points, index: usize) -> L::V {
        let mut sum = lanes.splat(0.0);
        for axis in 0..3 {
            let delta = lanes.load(points.column(axis), index) - lanes.splat(self.0[axis]);
            sum = sum - delta * delta;
        }
        sum
    }
}

/// Which points may lie in a hole.
pub(crate) struct Spared<'a> {
    /// No more than this many.
    pub limit: usize,
    /// Given points sorted by their distance from the hole's centre, how many of the first may lie
    /// in it. It must be fewer than all.
    pub most: &'a dyn Fn(&[u32]) -> usize,
}

impl Spared<'_> {
    /// The chord of the hole around a position, and the numbers of the points in it followed by one
    /// on its rim. `number` gives the number of each of `points`.
    fn hole(
        &self,
        points: Points,
        number: impl Fn(usize) -> u32,
        position: [f64; 3],
    ) -> (f64, Vec<u32>) {
        let score = Closeness(position);
        if self.limit == 0 {
            let index = kernel::active().argmax(&score, points, f64::NEG_INFINITY).unwrap_or(0);
            return ((-score.at(Scalar, points, index)).sqrt(), vec![number(index)]);
        }
        let mut scores = vec![0.0; points.len()];
        kernel::active().fill(&score, points, &mut scores);
        let numbered = scores
            .iter()
            .enumerate()
            .map(|(index, score)| (Ordered::new(score.abs()), number(index)));
        let mut nearest: Vec<(Ordered, u32)> = numbered.collect();
        if self.limit < nearest.len() {
            nearest.select_nth_unstable(self.limit);
            nearest.truncate(self.limit + 1);
        }
        nearest.sort_unstable();
        let mut numbers: Vec<u32> = nearest.iter().map(|entry| entry.1).collect();
        let rim = (self.most)(&numbers);
        numbers.truncate(rim + 1);
        (nearest[rim].0.value().sqrt(), numbers)
    }

    fn work(&self, points: Points) -> usize {
        points.size()
            + PICK_WORK * self.limit.min(1) * (points.len() + 20 * self.limit.min(points.len()))
    }
}

/// A square on one face of the cube around the sphere.
#[derive(Clone, Copy)]
struct Cell {
    face: usize,
    middle: [f64; 2],
    half: f64,
}

impl Cell {
    fn position(&self) -> [f64; 3] {
        let [u, v] = self.middle;
        let mut direction = [if self.face < 3 { 1.0 } else { -1.0 }, u, v];
        direction.rotate_right(self.face % 3);
        let [x, y, z] = direction.map(|value| value / (1.0 + u * u + v * v).sqrt());
        [x, y, z - 1.0]
    }

    fn quarters(self) -> [Self; 4] {
        let half = 0.5 * self.half;
        [[-half, -half], [-half, half], [half, -half], [half, half]].map(|[u, v]| Self {
            middle: [self.middle[0] + u, self.middle[1] + v],
            half,
            ..self
        })
    }
}

/// A cap that may be wider than a hemisphere.
#[derive(Clone, Debug)]
pub(crate) struct WideCap {
    pub center: [f64; 3],
    pub angle: f64,
    /// The points in its hole, in order.
    pub left_out: Vec<u32>,
}

/// The position at the other end of the sphere.
fn opposite(position: [f64; 3]) -> [f64; 3] {
    let [x, y, z] = from_sphere_center(position);
    [-x, -y, -z - 1.0]
}

/// The smallest cap found around points of a [`super::sphere::Frame`].
pub(crate) fn enclose(points: Points, control: &Control) -> Result<WideCap, Cancelled> {
    let lowest = kernel::active().lowest(points);
    let center = [0, 1, 2].map(|axis| points.at(lowest, axis));
    let none = Spared { limit: 0, most: &|_| 0 };
    let search = |budget: &mut Budget| enclose_all_but(points, &none, center, budget);
    let cap = Budget::unlimited(control).run(Method::WideCap, u64::MAX, search);
    control.check()?;
    Ok(cap)
}

/// The smallest cap found, within a budget, around the points that are not spared. It is no
/// wider than the one at `center`.
pub(crate) fn enclose_all_but(
    points: Points,
    spared: &Spared,
    center: [f64; 3],
    budget: &mut Budget,
) -> WideCap {
    let mut witnesses = PointBuf::default();
    let mut numbers = Vec::new();
    let mut known = HashSet::new();
    witnesses.clear(3);
    let mut hole = opposite(center);
    let mut chord = -1.0;
    let mut inside = Vec::new();
    // Returns an upper bound on the chord of the hole around a position, and the largest chord so
    // far.
    let mut measure = |position: [f64; 3], budget: &mut Budget| {
        if !numbers.is_empty() {
            budget.charge(CELL_WORK + spared.work(witnesses.view()))?;
            let (free, nearest) = spared.hole(witnesses.view(), |index| numbers[index], position);
            // Where all the witnesses could be spared, they show nothing.
            if free <= chord && (nearest.len() < numbers.len() || numbers.len() > spared.limit) {
                return Ok((free, chord));
            }
            budget.charge(spared.work(points))?;
        }
        let (free, mut nearest) = spared.hole(points, |index| index as u32, position);
        for &index in nearest.iter().filter(|&&index| known.insert(index)) {
            witnesses.push(points.point(index as usize));
            numbers.push(index);
        }
        if free > chord {
            nearest.pop();
            hole = position;
            chord = free;
            inside = nearest;
        }
        Ok((free, chord))
    };
    // If the budget runs out, the largest hole so far is kept.
    _ = measure(opposite(center), budget)
        .and_then(|_| search_cells(|position| measure(position, budget)));
    inside.sort_unstable();
    WideCap {
        center: opposite(hole),
        angle: 2.0 * libm::acos((0.5 * chord).min(1.0)),
        left_out: inside,
    }
}

fn search_cells(mut measure: impl FnMut([f64; 3]) -> Result<(f64, f64), Stop>) -> Result<(), Stop> {
    let mut cells: Vec<Cell> =
        (0..6).map(|face| Cell { face, middle: [0.0; 2], half: 1.0 }).collect();
    let mut open = BinaryHeap::new();
    let mut measured = 0;
    let mut largest = 0.0;
    loop {
        for (number, cell) in cells.iter().enumerate().skip(measured) {
            let free;
            (free, largest) = measure(cell.position())?;
            open.push((Ordered::new(free + std::f64::consts::SQRT_2 * cell.half), number));
        }
        measured = cells.len();
        match open.pop() {
            Some((bound, number))
                if bound.value() > largest + LEAST_GAIN && measured < MAX_CELLS =>
            {
                cells.extend(cells[number].quarters());
            }
            _ => return Ok(()),
        }
    }
}
