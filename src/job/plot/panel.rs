//! One group's panel.

use super::text::{escape, number, ticks};
use crate::error::count;
use crate::error::shortened_to;
use crate::geometry::Metric;
use crate::geometry::sphere::{EARTH_RADIUS, Frame, wrap};
use crate::solve::{Cluster, Clustering};
use crate::table::results::plot_sample::PlottedGroup;

/// The side of the square in which points are drawn, in pixels.
pub(super) const SIDE: usize = 260;
/// Okabe and Ito's colours, which stay apart under colour blindness. Their yellow is too faint on
/// white, and gives way to Tol's wine.
const COLORS: [&str; 8] =
    ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#882255"];
/// More crosses than this are drawn paler, or they would be all that one sees.
const FEW_CROSSES: usize = 50;
/// A full tree has a ball for every point; only the first are outlined.
const MAX_BALLS: usize = 5000;
/// Up to so many balls, each is drawn with this radius at least, in pixels. More such rings would hide
/// everything.
const FEW_BALLS: usize = 100;
const LEAST_RING: f64 = 4.5;

pub(super) struct Panel<'a> {
    group: &'a PlottedGroup,
    metric: Metric,
    /// Whether the clusters are round enough for their balls to be drawn.
    has_balls: bool,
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
    pub fn new(group: &'a PlottedGroup, metric: Metric, has_balls: bool) -> Self {
        let mut panel = Self {
            group,
            metric,
            has_balls,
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

    fn color(&self, cluster: u32) -> &'static str {
        let label = self.group.kept_labels.get(cluster as usize).unwrap_or(&cluster);
        COLORS[*label as usize % COLORS.len()]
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

    pub fn draw(&self, title: &str) -> String {
        let group = self.group;
        let unit = if self.metric == Metric::Haversine { " m" } else { "" };
        let outliers = if group.outliers > 0 {
            format!(", {}", count(group.outliers as u64, "outlier"))
        } else {
            String::new()
        };
        let mut svg = format!(
            "<text y=\"-23\" font-size=\"14\" font-weight=\"bold\">{}</text>\n<text y=\"-8\">cost {}{unit}, {}, {}{outliers}</text>\n",
            escape(&shortened_to(title, 30)),
            number(group.cost, group.cost / 1000.0),
            count(group.balls.len() as u64, "cluster"),
            count(group.size as u64, "point"),
        );
        svg += &self.axes();
        svg += "<g clip-path=\"url(#frame)\">\n";
        for (cluster, ball) in (0..).zip(self.balls()) {
            svg += &self.ball(ball, self.color(cluster));
        }
        // Crosses go below the dots, which many of them would hide.
        let (covered, outliers) =
            group.dots.split_at(group.dots.partition_point(|dot| dot.0 != Clustering::OUTLIER));
        if !outliers.is_empty() {
            svg += &self.crosses(outliers);
        }
        for dots in covered.chunk_by(|a, b| a.0 == b.0) {
            let (radius, opacity) = if dots.len() > 200 || group.balls.len() > FEW_BALLS {
                (1.3, 0.6)
            } else {
                (2.0, 0.85)
            };
            svg += &format!("<g fill=\"{}\" fill-opacity=\"{opacity}\">", self.color(dots[0].0));
            for [x, y] in dots.iter().map(|dot| self.pixel(self.unwrap(dot.1))) {
                svg += &format!("<circle cx=\"{x:.1}\" cy=\"{y:.1}\" r=\"{radius}\"/>");
            }
            svg += "</g>\n";
        }
        svg + "</g>\n"
    }

    fn crosses(&self, outliers: &[(u32, [f64; 2])]) -> String {
        let pixels = outliers.iter().map(|dot| self.pixel(self.unwrap(dot.1)));
        let path: String =
            pixels.map(|[x, y]| format!("M{:.1} {:.1}l5 5m0-5l-5 5", x - 2.5, y - 2.5)).collect();
        let grey = if outliers.len() > FEW_CROSSES { "#aaa" } else { "#555" };
        format!("<path class=\"outliers\" d=\"{path}\" stroke=\"{grey}\" fill=\"none\"/>\n")
    }

    fn ball(&self, ball: Cluster, color: &str) -> String {
        let style = format!("stroke=\"{color}\" fill=\"{color}\" fill-opacity=\"0.07\"");
        let [x, y] = self.pixel(self.unwrap(plane(ball.center)));
        let radius = match self.metric {
            Metric::Haversine => (ball.radius / EARTH_RADIUS).to_degrees(),
            Metric::Euclidean | Metric::Chebyshev | Metric::Cosine => ball.radius,
        };
        // A ring of some least size shows where a single point is a cluster.
        let least = if self.group.balls.len() > FEW_BALLS { 0.5 } else { LEAST_RING };
        let radius = ((radius / self.reach[1]).min(9.0) * SIDE as f64 / 2.0).max(least);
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

    fn axes(&self) -> String {
        let mut svg = String::new();
        for axis in 0..self.group.balls.dim.min(2) {
            let (values, step) =
                ticks(self.middle[axis] - self.reach[axis], self.middle[axis] + self.reach[axis]);
            let on_sphere = self.metric == Metric::Haversine;
            for value in
                values.into_iter().filter(|value| !on_sphere || axis == 0 || value.abs() <= 90.0)
            {
                let at = self.pixel([value; 2])[axis];
                let label =
                    number(if on_sphere && axis == 0 { wrap(value % 360.0) } else { value }, step);
                svg += &match axis {
                    0 => format!(
                        "<path d=\"M{at:.1} 0v{SIDE}\" stroke=\"#eee\"/><text x=\"{at:.1}\" y=\"{}\" text-anchor=\"middle\">{label}</text>\n",
                        SIDE + 14
                    ),
                    _ => format!(
                        "<path d=\"M0 {at:.1}h{SIDE}\" stroke=\"#eee\"/><text x=\"-5\" y=\"{:.1}\" text-anchor=\"end\">{label}</text>\n",
                        at + 4.0
                    ),
                };
            }
        }
        svg + &format!("<rect width=\"{SIDE}\" height=\"{SIDE}\" fill=\"none\" stroke=\"#999\"/>\n")
    }
}
