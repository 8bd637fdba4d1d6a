//! Draws the largest groups as SVG: a panel each, with points, balls, and equal axes.

mod panel;
mod text;

use self::panel::{Panel, SIDE};
use self::text::escape;
use crate::error::shortened_to;
use crate::geometry::Metric;
use crate::table::Plan;
use crate::table::results::plot_sample::PlottedGroup;

const MARGIN: [usize; 2] = [66, 48];
/// A panel with its title and its tick labels.
const CELL: [usize; 2] = [SIDE + MARGIN[0] + 22, SIDE + MARGIN[1] + 34];
const NOTE_HEIGHT: usize = 18;

pub(super) fn draw(plan: &Plan, plotted: &[(String, PlottedGroup)], groups: u64) -> String {
    let columns = match plotted.len() {
        0..=3 => plotted.len().max(1),
        4 => 2,
        5 | 6 | 9 => 3,
        _ => 4,
    };
    let notes = notes(plan, plotted, groups);
    let (width, top) = ((columns * CELL[0]).max(380), plotted.len().div_ceil(columns) * CELL[1]);
    let height = top + NOTE_HEIGHT * (notes.len() + 1);
    let [shown_width, shown_height] =
        [width, height].map(|side| if plotted.len() == 1 { 2 * side } else { side });
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{shown_width}\" height=\"{shown_height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"11\" fill=\"#333\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <clipPath id=\"frame\"><rect width=\"{SIDE}\" height=\"{SIDE}\"/></clipPath>\n"
    );
    for (position, (title, group)) in plotted.iter().enumerate() {
        let (x, y) =
            (position % columns * CELL[0] + MARGIN[0], position / columns * CELL[1] + MARGIN[1]);
        // Linked clusters have any shape, so their balls would mislead.
        let panel =
            Panel::new(group, plan.settings.options.metric, !plan.method.is_linked()).draw(title);
        svg += &format!("<g transform=\"translate({x} {y})\">\n{panel}</g>\n");
    }
    for (line, note) in (1..).zip(notes) {
        svg += &format!(
            "<text x=\"{}\" y=\"{}\" font-size=\"12\">{}</text>\n",
            MARGIN[0],
            top + NOTE_HEIGHT * line - 4,
            escape(&note)
        );
    }
    svg + "</svg>\n"
}

fn notes(plan: &Plan, plotted: &[(String, PlottedGroup)], groups: u64) -> Vec<String> {
    if plotted.is_empty() {
        return vec!["No group has a valid point.".into()];
    }
    let names: Vec<String> = plan.axis_names().iter().map(|name| shortened_to(name, 22)).collect();
    let mut notes =
        vec![names.get(1).map_or(format!("Across: {}.", names[0]), |up| {
            format!("Across: {}. Up: {up}.", names[0])
        })];
    if names.len() > 2 {
        notes.push(format!("Only the first two of the {} coordinates are shown.", names.len()));
    }
    if plan.settings.options.metric == Metric::Haversine {
        notes.push("Degrees, at true scale in the middle of each panel.".into());
    }
    if plan.settings.options.metric == Metric::Cosine {
        notes.push("Each row is scaled to length 1.".into());
    }
    if plotted.iter().any(|entry| entry.1.outliers > 0) {
        notes.push("A grey cross is an outlier.".into());
    }
    if (plotted.len() as u64) < groups {
        notes.push(format!("The {} largest of {groups} groups.", plotted.len()));
    }
    if plotted.iter().any(|entry| entry.1.dots.len() < entry.1.size) {
        notes.push("Large clusters are thinned.".into());
    }
    notes
}
