//! Writes each cluster's label among its dots.

use super::text::width;

const FONT_SIZE: f64 = 11.0;
/// The height of a digit with its white rim, in pixels.
const HEIGHT: f64 = 11.0;
/// A cluster that is narrower than this has its label beside it, or the label would hide it.
const HIDDEN_WIDTH: f64 = 24.0;
/// The room between such a cluster's middle and its label.
const GAP: f64 = 6.0;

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

    /// Adds the label of a cluster with these dots, at least one, unless it would cover another.
    pub fn add(&mut self, label: u32, dots: &[(u32, [f64; 2])]) {
        let positions = || dots.iter().map(|dot| dot.1);
        let mean =
            [0, 1].map(|axis| positions().map(|dot| dot[axis]).sum::<f64>() / dots.len() as f64);
        let from_mean = |[x, y]: &[f64; 2]| libm::hypot(x - mean[0], y - mean[1]);
        // The mean of a ring may lie in another cluster.
        let [x, y] =
            positions().min_by(|a, b| from_mean(a).total_cmp(&from_mean(b))).unwrap_or(mean);
        let is_small = positions().all(|dot| 2.0 * from_mean(&dot) < HIDDEN_WIDTH);

        let half_width = 0.5 * width(&label.to_string(), FONT_SIZE) + 1.0;
        let across = half_width + GAP;
        let up = 0.5 * HEIGHT + GAP;
        let places = [[x, y], [x + across, y], [x - across, y], [x, y - up], [x, y + up]];
        let mut places = places.into_iter().skip(usize::from(is_small));
        let Some([x, y]) = places.find(|&place| self.is_free(place, half_width)) else {
            self.is_incomplete = true;
            return;
        };
        self.boxes.push(([x, y], half_width));
        self.svg += &format!("<text x=\"{x:.1}\" y=\"{:.1}\">{label}</text>", y + 4.0);
    }

    fn is_free(&self, [x, y]: [f64; 2], half_width: f64) -> bool {
        let is_inside = |middle: f64, half: f64| (half..=self.side - half).contains(&middle);
        let is_apart = |&([other_x, other_y], other_half): &([f64; 2], f64)| {
            (x - other_x).abs() >= half_width + other_half || (y - other_y).abs() >= HEIGHT
        };
        is_inside(x, half_width) && is_inside(y, 0.5 * HEIGHT) && self.boxes.iter().all(is_apart)
    }
}
