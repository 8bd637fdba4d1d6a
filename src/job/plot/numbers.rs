//! Writes each cluster's label among its dots.

use super::text::width;
use crate::util::sort_by_float;

pub(super) const FONT_SIZE: f64 = 10.0;
/// The height of a digit with its white rim, in pixels.
const HEIGHT: f64 = 10.0;
/// The room on each side of a label. With less, two labels read as one number.
const SPACE: f64 = 2.0;
/// A cluster whose dots are all this near to one of them has its label beside it, so as not to be hidden.
const HIDDEN_REACH: f64 = 9.0;
/// The room between such a cluster's dot and its label.
const GAP: f64 = 4.0;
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
    pub fn add(&mut self, label: u32, color: &str, dots: &[(u32, [f64; 2])]) {
        let square = |[x, y]: [f64; 2], [u, v]: [f64; 2]| (x - u).powi(2) + (y - v).powi(2);
        let positions = || dots.iter().map(|dot| dot.1);
        let mut places: Vec<[f64; 2]> = positions().step_by(dots.len().div_ceil(PLACES)).collect();
        sort_by_float(&mut places, |&place| {
            positions().map(|dot| -1.0 / (square(dot, place) + BANDWIDTH.powi(2))).sum()
        });
        let [x, y] = places[0];
        if positions().all(|dot| square(dot, [x, y]) < HIDDEN_REACH.powi(2)) {
            places.clear();
        }
        let half_width = 0.5 * width(&label.to_string(), FONT_SIZE) + SPACE;
        let across = half_width + GAP;
        let up = 0.5 * HEIGHT + GAP;
        places.extend([[x + across, y], [x - across, y], [x, y - up], [x, y + up]]);
        let Some([x, y]) = places.into_iter().find(|&place| self.is_free(place, half_width)) else {
            self.is_incomplete = true;
            return;
        };
        self.boxes.push(([x, y], half_width));
        let baseline = y + 0.35 * FONT_SIZE;
        self.svg +=
            &format!("<text x=\"{x:.1}\" y=\"{baseline:.1}\" fill=\"{color}\">{label}</text>");
    }

    fn is_free(&self, [x, y]: [f64; 2], half_width: f64) -> bool {
        let is_inside = |middle: f64, half: f64| (half..=self.side - half).contains(&middle);
        let is_apart = |&([other_x, other_y], other_half): &([f64; 2], f64)| {
            (x - other_x).abs() >= half_width + other_half || (y - other_y).abs() >= HEIGHT
        };
        is_inside(x, half_width) && is_inside(y, 0.5 * HEIGHT) && self.boxes.iter().all(is_apart)
    }
}
