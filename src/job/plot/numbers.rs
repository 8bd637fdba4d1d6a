//! Writes each cluster's label among its dots.

use super::text::width;
use crate::util::sort_by_float;

pub(super) const FONT_SIZE: f64 = 10.0;
/// The height of a digit with its white rim, in pixels.
const HEIGHT: f64 = 10.0;
/// The room on each side of a label. With less, two labels read as one number.
const SPACE: f64 = 2.0;
/// A cluster that is no wider or higher than this has its label beside it, so as not to be hidden.
const HIDDEN_SIZE: f64 = 16.0;
/// The room between such a cluster and its label.
const GAP: f64 = 3.5;
/// So many of a cluster's dots are tried as the place of its label. More would take longer.
const PLACES: usize = 100;
/// The dots within about this many pixels of a place count towards its density.
const BANDWIDTH: f64 = 20.0;

/// The labels of one panel, and the boxes that they fill: a middle and half the width.
pub(super) struct Numbers {
    side: f64,
    boxes: Vec<([f64; 2], f64)>,
    pub svg: String,
    /// Whether a label has found no room.
    pub is_incomplete: bool,
}

impl Numbers {
    pub fn new(side: usize) -> Self {
        Self { side: side as f64, boxes: Vec::new(), svg: String::new(), is_incomplete: false }
    }

    /// Adds the label of a cluster with these dots, at least one, where they are densest and it covers
    /// no other label.
    pub fn add(&mut self, label: u32, dots: &[(u32, [f64; 2])]) {
        let square = |[x, y]: [f64; 2], [u, v]: [f64; 2]| (x - u).powi(2) + (y - v).powi(2);
        let positions = || dots.iter().map(|dot| dot.1);
        let mut places: Vec<[f64; 2]> = positions().step_by(dots.len().div_ceil(PLACES)).collect();
        sort_by_float(&mut places, |&place| {
            positions().map(|dot| -1.0 / (square(dot, place) + BANDWIDTH.powi(2))).sum()
        });
        let half_width = 0.5 * width(&label.to_string(), FONT_SIZE) + SPACE;
        let [(left, right), (top, bottom)] = [0, 1].map(|axis| {
            let values = || positions().map(|dot| dot[axis]);
            (values().fold(f64::MAX, f64::min), values().fold(f64::MIN, f64::max))
        });
        if (right - left).max(bottom - top) <= HIDDEN_SIZE {
            let [x, y] = [left.midpoint(right), top.midpoint(bottom)];
            let across = half_width + GAP;
            let up = 0.5 * HEIGHT + GAP;
            places.splice(
                0..0,
                [[right + across, y], [left - across, y], [x, top - up], [x, bottom + up]],
            );
        }
        let Some([x, y]) = places.into_iter().find(|&place| self.is_free(place, half_width)) else {
            self.is_incomplete = true;
            return;
        };
        self.boxes.push(([x, y], half_width));
        let baseline = y + 0.35 * FONT_SIZE;
        self.svg += &format!("<text x=\"{x:.1}\" y=\"{baseline:.1}\">{label}</text>");
    }

    fn is_free(&self, [x, y]: [f64; 2], half_width: f64) -> bool {
        let is_inside = |middle: f64, half: f64| (half..=self.side - half).contains(&middle);
        let is_apart = |&([other_x, other_y], other_half): &([f64; 2], f64)| {
            (x - other_x).abs() >= half_width + other_half || (y - other_y).abs() >= HEIGHT
        };
        is_inside(x, half_width) && is_inside(y, 0.5 * HEIGHT) && self.boxes.iter().all(is_apart)
    }
}
