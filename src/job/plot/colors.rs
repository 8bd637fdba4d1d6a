//! Colours the clusters of a panel so that no two neighbours share one: greedy graph colouring.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

/// Okabe and Ito's colours, which stay apart under colour blindness. Their yellow is too faint on
/// white, and gives way to Tol's wine.
const PALETTE: [&str; 8] =
    ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255"];
/// Further colours turn by the golden angle, in radians, so that each new hue falls into a gap.
const HUE_STEP: f64 = 2.399_963;
/// Of the clusters in one pixel, each differs from so many below it. More would not show, and would take
/// quadratic time for a full tree.
const STACK: usize = 16;

/// A ball as it is drawn: its centre and its radius, in pixels.
pub(super) type Disc = ([f64; 2], f64);

/// For each cluster, the earlier ones that it touches.
struct Neighbours(Vec<BTreeSet<u32>>);

impl Neighbours {
    fn link(&mut self, a: u32, b: u32) {
        if a != b {
            self.0[a.max(b) as usize].insert(a.min(b));
        }
    }

    /// Spreads each dot's cluster over the pixels nearest to it, and links the clusters that meet.
    fn link_regions(&mut self, dots: &[(u32, [f64; 2])], side: usize) {
        let mut owners = vec![None; side * side];
        let mut stacks = BTreeMap::new();
        let mut queue = VecDeque::new();
        for &(cluster, position) in dots {
            let [x, y] = position.map(|value| (value as usize).min(side - 1));
            let stack: &mut Vec<u32> = stacks.entry((x, y)).or_default();
            if stack.last() != Some(&cluster) {
                stack.iter().rev().take(STACK).for_each(|&below| self.link(below, cluster));
                stack.push(cluster);
            }
            owners[y * side + x] = Some(cluster);
            queue.push_back((cluster, x, y));
        }
        while let Some((cluster, x, y)) = queue.pop_front() {
            let around = [(x.wrapping_sub(1), y), (x + 1, y), (x, y.wrapping_sub(1)), (x, y + 1)];
            for (x, y) in around.into_iter().filter(|&(x, y)| x < side && y < side) {
                match owners[y * side + x] {
                    Some(other) => self.link(other, cluster),
                    None => {
                        owners[y * side + x] = Some(cluster);
                        queue.push_back((cluster, x, y));
                    }
                }
            }
        }
    }

    fn link_overlaps(&mut self, discs: &[Disc]) {
        for (cluster, &([x, y], radius)) in (0..).zip(discs) {
            for (other, &([other_x, other_y], other_radius)) in (0..cluster).zip(discs) {
                if (x - other_x).powi(2) + (y - other_y).powi(2) <= (radius + other_radius).powi(2)
                {
                    self.link(cluster, other);
                }
            }
        }
    }
}

/// The colour of each cluster, given their labels, their dots in a square of this side, and the balls
/// of the first ones. A label has the same colour in every picture, unless a neighbour has taken it.
pub(super) fn colors(
    labels: &[u32],
    dots: &[(u32, [f64; 2])],
    discs: &[Disc],
    side: usize,
) -> Vec<String> {
    let mut neighbours = Neighbours(vec![BTreeSet::new(); labels.len()]);
    neighbours.link_regions(dots, side);
    neighbours.link_overlaps(discs);
    let mut numbers: Vec<usize> = Vec::with_capacity(labels.len());
    for (&label, earlier) in labels.iter().zip(neighbours.0) {
        let taken: BTreeSet<usize> = earlier.iter().map(|&other| numbers[other as usize]).collect();
        let usual = (0..PALETTE.len()).map(|step| (label as usize + step) % PALETTE.len());
        numbers.extend(usual.chain(PALETTE.len()..).find(|number| !taken.contains(number)));
    }
    numbers.into_iter().map(color).collect()
}

fn color(number: usize) -> String {
    if let Some(&color) = PALETTE.get(number) {
        return color.into();
    }
    let [red, green, blue] = [0.0, 1.0, 2.0].map(|third: f64| {
        let hue = number as f64 * HUE_STEP - third * std::f64::consts::TAU / 3.0;
        (110.0 + 90.0 * libm::cos(hue)) as u8
    });
    format!("#{red:02X}{green:02X}{blue:02X}")
}
