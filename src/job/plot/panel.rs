//! One group's panel.

use super::colors::{Disc, colors};
use super::numbers::{self, Numbers};
use super::text::{escape, fitted, number, ticks, width, wrapped};
use crate::error::{count, metres};
use crate::geometry::Metric;
use crate::geometry::sphere::{EARTH_RADIUS, Frame, wrap};
use crate::solve::{Cluster, Clustering};
use crate::table::results::plot_sample::PlottedGroup;

/// The side of the square in which points are drawn, in pixels.
pub(super) const SIDE: usize = 260;
/// The title, the caption and the labels of the ticks may reach this far beyond its right side.
pub(super) const OVERHANG: usize = 22;
/// The height of a line of the caption.
pub(super) const CAPTION_LINE: usize = 15;
const FONT_SIZE: f64 = 11.0;
/// The title is bold and of size 14, and so as wide as plain text of this size.
const TITLE_SIZE: f64 = 15.5;
/// More crosses than this are drawn paler, or they would be all that one sees.
const FEW_CROSSES: usize = 50;
/// A full tree has a ball for every point; only the first are outlined.
const MAX_BALLS: usize = 5000;
/// Up to so many balls, each is drawn with this radius at least, in pixels. More such rings would hide
/// everything.
const FEW_BALLS: usize = 100;
const LEAST_RING: f64 = 4.5;
/// Only so many clusters get their label, the heaviest first. More labels would hide the dots.
const MAX_LABELS: usize = 64;

pub(super) struct DrawnPanel {
    /// Its origin is the upper left corner of the square.
    pub svg: String,
    /// The room that the labels of the ticks take on the left, and the lines of the caption.
    pub left: usize,
    pub lines: usize,
    /// Whether a cluster's label has found no room.
    pub lacks_labels: bool,
}

pub(super) struct Panel<'a> {
    group: &'a PlottedGroup,
    metric: Metric,
    /// Whether the clusters are round enough for their balls to be drawn.
    has_balls: bool,
    /// Whether every centre is a site, and not only the fixed ones.
    has_sites: bool,
    /// Longitudes are drawn within 180 degrees of this one, so that the antimeridian cuts no group.
    meridian: f64,
    middle: [f64; 2],
    /// Half the range of each axis.
    reach: [f64; 2],
}

fn plane(center: &[f64]) -> [f64; 2] {
    [center[0], center.get(1).copied().unwrap_or(0.0)]
}

impl<'a> Panel<'a> {
    pub fn new(group: &'a PlottedGroup, metric: Metric, has_balls: bool, has_sites: bool) -> Self {
        let mut panel = Self {
            group,
            metric,
            has_balls,
            has_sites,
            meridian: group
                .balls
                .centers
                .first()
                .or(group.dots.first().map(|(_, dot)| &dot[0]))
                .copied()
                .unwrap_or(0.0),
            middle: [0.0; 2],
            reach: [1.0; 2],
        };
        let outlines = panel
            .balls()
            .filter(|&ball| !panel.holds_pole(ball))
            .flat_map(|ball| panel.outline(ball));
        let (mut low, mut high) = ([f64::MAX; 2], [f64::MIN; 2]);
        for point in group.dots.iter().map(|dot| panel.unwrap(dot.1)).chain(outlines) {
            for axis in (0..2).filter(|&axis| point[axis].is_finite()) {
                (low[axis], high[axis]) = (low[axis].min(point[axis]), high[axis].max(point[axis]));
            }
        }
        panel.middle = [0, 1].map(|axis| low[axis].midpoint(high[axis]));
        let squeeze = if metric == Metric::Haversine {
            libm::cos(panel.middle[1].to_radians()).max(0.05)
        } else {
            1.0
        };
        let half = |axis: usize| 0.5 * high[axis] - 0.5 * low[axis];
        let reach = match (half(0) * squeeze).max(half(1)) {
            0.0 => 1f64.max(1e-6 * panel.middle[0].abs().max(panel.middle[1].abs())),
            reach => (1.06 * reach).min(f64::MAX),
        };
        panel.reach = [reach / squeeze, reach];
        panel
    }

    fn balls(&self) -> impl Iterator<Item = Cluster<'a>> {
        let most = if self.has_balls { MAX_BALLS } else { 0 };
        (0..self.group.balls.len().min(most)).map(|label| self.group.balls.get(label))
    }

    /// The rim of such a cap runs through every longitude.
    fn holds_pole(&self, ball: Cluster) -> bool {
        self.metric == Metric::Haversine
            && (ball.radius / EARTH_RADIUS).to_degrees() + ball.center[1].abs() > 90.0
    }

    fn unwrap(&self, [x, y]: [f64; 2]) -> [f64; 2] {
        if self.metric == Metric::Haversine {
            [self.meridian + wrap(wrap(x) - self.meridian), y]
        } else {
            [x, y]
        }
    }

    /// The rim of a cap, or two corners of the square around any other ball.
    fn outline(&self, ball: Cluster) -> Vec<[f64; 2]> {
        let [x, y] = plane(ball.center);
        if self.metric != Metric::Haversine {
            return vec![[x - ball.radius, y - ball.radius], [x + ball.radius, y + ball.radius]];
        }
        let (frame, (sin, cos)) = (Frame::at([x, y]), libm::sincos(ball.radius / EARTH_RADIUS));
        let rim = |step: u8| {
            let (east, north) = libm::sincos((3.0 * f64::from(step)).to_radians());
            self.unwrap(frame.position([sin * east, sin * north, cos - 1.0]))
        };
        (0..=120).map(rim).collect()
    }

    fn pixel(&self, point: [f64; 2]) -> [f64; 2] {
        let half = SIDE as f64 / 2.0;
        let [x, y] = [0, 1]
            .map(|axis| ((point[axis] - self.middle[axis]) / self.reach[axis]).clamp(-9.0, 9.0));
        [half + half * x, half - half * y]
    }

    pub fn draw(&self, title: &str) -> DrawnPanel {
        let room = (SIDE + OVERHANG) as f64;
        let caption = wrapped(&self.caption(), ", ", FONT_SIZE, room);
        let line_y = |line: usize| 8 + CAPTION_LINE * (caption.len() - line);
        let title = escape(&fitted(title, TITLE_SIZE, room));
        let mut svg = format!(
            "<text y=\"-{}\" font-size=\"14\" font-weight=\"bold\">{title}</text>\n",
            line_y(0)
        );
        for (line, text) in (1..).zip(&caption) {
            svg += &format!("<text y=\"-{}\">{text}</text>\n", line_y(line));
        }
        let (axes, left) = self.axes();
        svg += &axes;
        let (clusters, lacks_labels) = self.clusters();
        svg += &clusters;
        DrawnPanel { svg, left, lines: caption.len(), lacks_labels }
    }

    fn caption(&self) -> String {
        let group = self.group;
        let cost = match self.metric {
            Metric::Haversine => metres(group.cost),
            Metric::Euclidean | Metric::Chebyshev | Metric::Cosine => {
                number(group.cost, group.cost / 1000.0)
            }
        };
        let mut facts = vec![
            format!("cost {cost}"),
            count(group.balls.len() as u64, "cluster"),
            count(group.size as u64, "point"),
        ];
        if group.outliers > 0 {
            facts.push(count(group.outliers as u64, "outlier"));
        }
        if let Some(share) = group.shown_variance {
            facts.push(format!("{:.0}% of the variance shown", 100.0 * share));
        }
        facts.join(", ")
    }

    /// The balls, the dots and the labels; and whether a label is left out.
    fn clusters(&self) -> (String, bool) {
        let group = self.group;
        let in_pixels = |&(cluster, dot): &(u32, _)| (cluster, self.pixel(self.unwrap(dot)));
        let dots: Vec<_> = group.dots.iter().map(in_pixels).collect();
        let (covered, outliers) =
            dots.split_at(dots.partition_point(|dot| dot.0 != Clustering::OUTLIER));
        let discs: Vec<Disc> = self.balls().map(|ball| self.disc(ball)).collect();
        let colors = colors(&group.labels, covered, &discs, SIDE);

        let mut svg = "<g clip-path=\"url(#frame)\">\n".to_string();
        for (ball, color) in self.balls().zip(&colors) {
            svg += &self.ball(ball, color);
        }
        // Crosses go below the dots, which many of them would hide.
        if !outliers.is_empty() {
            svg += &crosses(outliers);
        }
        let mut numbers = Numbers::new(SIDE);
        for dots in covered.chunk_by(|a, b| a.0 == b.0) {
            let cluster = dots[0].0 as usize;
            let is_crowded = dots.len() > 200 || group.balls.len() > FEW_BALLS;
            let (radius, opacity) = if is_crowded { (1.3, 0.6) } else { (2.0, 0.85) };
            svg += &format!("<g fill=\"{}\" fill-opacity=\"{opacity}\">", colors[cluster]);
            for (_, [x, y]) in dots {
                svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"/>");
            }
            svg += "</g>\n";
            if cluster < MAX_LABELS {
                numbers.add(group.labels[cluster], dots);
            }
        }
        svg += &self.sites();
        svg += &format!(
            "</g>\n<g class=\"labels\" text-anchor=\"middle\" font-weight=\"bold\" font-size=\"{}\" fill=\"#111\" \
             stroke=\"#fff\" stroke-width=\"3\" stroke-linejoin=\"round\" paint-order=\"stroke\">{}</g>\n",
            numbers::FONT_SIZE,
            numbers.svg
        );
        (svg, numbers.is_incomplete || group.balls.len() > MAX_LABELS)
    }

    /// A square at each centre that is a site, filled if it is a fixed one.
    fn sites(&self) -> String {
        let balls = &self.group.balls;
        let side = if balls.len() > FEW_BALLS { 2.0 } else { 5.0 };
        let square = |ball: Cluster| {
            let [x, y] = self.disc(ball).0.map(|middle| middle - side / 2.0);
            let (class, fill) = if ball.is_fixed { ("fixed", "#111") } else { ("site", "#fff") };
            format!(
                "<rect class=\"{class}\" x=\"{x:.1}\" y=\"{y:.1}\" width=\"{side}\" height=\"{side}\" \
                 fill=\"{fill}\" stroke=\"#111\"/>\n"
            )
        };
        let all = (0..balls.len()).map(|label| balls.get(label));
        all.filter(|ball| self.has_sites || ball.is_fixed).take(MAX_BALLS).map(square).collect()
    }

    fn disc(&self, ball: Cluster) -> Disc {
        let radius = match self.metric {
            Metric::Haversine => (ball.radius / EARTH_RADIUS).to_degrees(),
            Metric::Euclidean | Metric::Chebyshev | Metric::Cosine => ball.radius,
        };
        // A ring of some least size shows where a single point is a cluster.
        let least = if self.group.balls.len() > FEW_BALLS { 0.5 } else { LEAST_RING };
        let radius = ((radius / self.reach[1]).min(9.0) * SIDE as f64 / 2.0).max(least);
        (self.pixel(self.unwrap(plane(ball.center))), radius)
    }

    fn ball(&self, ball: Cluster, color: &str) -> String {
        let style = format!("stroke=\"{color}\" fill=\"{color}\" fill-opacity=\"0.07\"");
        let ([x, y], radius) = self.disc(ball);
        match self.metric {
            Metric::Chebyshev => {
                format!(
                    "<rect x=\"{:.1}\" y=\"{:.1}\" width=\"{2:.1}\" height=\"{2:.1}\" {style}/>\n",
                    x - radius,
                    y - radius,
                    2.0 * radius
                )
            }
            Metric::Haversine if radius > LEAST_RING => {
                let rim = self.outline(ball);
                // A rim around a pole, or across the panel's seam, is drawn in pieces and not
                // filled.
                let pieces: Vec<&[[f64; 2]]> =
                    rim.chunk_by(|a, b| (a[0] - b[0]).abs() < 180.0).collect();
                let filled = pieces.len() == 1 && !self.holds_pole(ball);
                let corner = |&point: &[f64; 2]| {
                    self.pixel(point).map(|value| format!("{value:.1} ")).concat()
                };
                let path: String = pieces
                    .iter()
                    .map(|piece| format!("M{}", piece.iter().map(corner).collect::<String>()))
                    .collect();
                format!(
                    "<path d=\"{path}\" {}/>\n",
                    if filled { style } else { format!("stroke=\"{color}\" fill=\"none\"") }
                )
            }
            Metric::Euclidean | Metric::Haversine | Metric::Cosine => {
                format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius:.1}\" {style}/>\n")
            }
        }
    }

    /// The ticks of an axis: each one's place in pixels, and its label.
    fn ticks(&self, axis: usize) -> Vec<(f64, String)> {
        let unit = self.group.axis_units[axis];
        let end = |side: f64| (self.middle[axis] + side * self.reach[axis]) * unit;
        let (values, step) = ticks(end(-1.0), end(1.0));
        let on_sphere = self.metric == Metric::Haversine;
        let tick = |value: f64| {
            let shown = if on_sphere && axis == 0 { wrap(value % 360.0) } else { value };
            (self.pixel([value / unit; 2])[axis], number(shown, step))
        };
        let exists = |value: &f64| !on_sphere || axis == 0 || value.abs() <= 90.0;
        values.into_iter().filter(exists).map(tick).collect()
    }

    /// The grid with its labels, and the room that those take on the left.
    fn axes(&self) -> (String, usize) {
        /// The room on each side of a label, in pixels.
        const SPACE: f64 = 5.0;
        let mut svg = String::new();
        let mut free_from = -(OVERHANG as f64);
        for (at, label) in self.ticks(0) {
            svg += &format!("<path d=\"M{at:.1} 0v{SIDE}\" stroke=\"#eee\"/>");
            let half = 0.5 * width(&label, FONT_SIZE);
            if at - half >= free_from && at + half <= (SIDE + OVERHANG) as f64 {
                let y = SIDE + 14;
                svg +=
                    &format!("<text x=\"{at:.1}\" y=\"{y}\" text-anchor=\"middle\">{label}</text>");
                free_from = at + half + SPACE;
            }
            svg += "\n";
        }
        let mut left = 0f64;
        for (at, label) in if self.group.balls.dim > 1 { self.ticks(1) } else { Vec::new() } {
            svg += &format!(
                "<path d=\"M0 {at:.1}h{SIDE}\" stroke=\"#eee\"/><text x=\"-{SPACE}\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>\n",
                at + 4.0
            );
            left = left.max(width(&label, FONT_SIZE) + 2.0 * SPACE);
        }
        svg +=
            &format!("<rect width=\"{SIDE}\" height=\"{SIDE}\" fill=\"none\" stroke=\"#999\"/>\n");
        (svg, left.ceil() as usize)
    }
}

fn crosses(outliers: &[(u32, [f64; 2])]) -> String {
    let cross =
        |(_, [x, y]): &(u32, [f64; 2])| format!("M{:.1} {:.1}l5 5m0-5l-5 5", x - 2.5, y - 2.5);
    let path: String = outliers.iter().map(cross).collect();
    let grey = if outliers.len() > FEW_CROSSES { "#aaa" } else { "#555" };
    format!("<path class=\"outliers\" d=\"{path}\" stroke=\"{grey}\" fill=\"none\"/>\n")
}
