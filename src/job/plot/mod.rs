//! Draws the largest groups as SVG: a panel each, with points, balls, labels and equal axes.

mod colors;
mod numbers;
mod panel;
mod text;

use self::panel::{CAPTION_LINE, DrawnPanel, OVERHANG, Panel, SIDE};
use self::text::{escape, wrapped};
use crate::error::shortened_to;
use crate::geometry::Metric;
use crate::table::Plan;
use crate::table::results::plot_sample::PlottedGroup;

/// The room on the left of a panel at least, that above it for the title, and that below it.
const LEFT: usize = 66;
const ABOVE: usize = 33;
const BELOW: usize = 34;
const LEAST_WIDTH: usize = 380;
const NOTE_HEIGHT: usize = 18;
const NOTE_SIZE: f64 = 12.0;

pub(super) fn draw(plan: &Plan, plotted: &[(String, PlottedGroup)], groups: u64) -> String {
    let columns = match plotted.len() {
        0..=3 => plotted.len().max(1),
        4 => 2,
        5 | 6 | 9 => 3,
        _ => 4,
    };
    // Linked clusters have any shape, and a ball of many dimensions is far wider than its points in a
    // plane. So those balls would mislead.
    let has_balls = !plan.method.is_linked() && plan.dim() <= 2;
    let metric = plan.settings.options.metric;
    let has_sites = plan.settings.sites.is_some();
    let panel =
        |(title, group): &(String, _)| Panel::new(group, metric, has_balls, has_sites).draw(title);
    let panels: Vec<DrawnPanel> = plotted.iter().map(panel).collect();

    let left = panels.iter().map(|panel| panel.left).fold(LEFT, usize::max);
    let above = ABOVE + CAPTION_LINE * panels.iter().map(|panel| panel.lines).fold(1, usize::max);
    let cell = [left + SIDE + OVERHANG, above + SIDE + BELOW];
    let width = (columns * cell[0]).max(LEAST_WIDTH);
    let mut notes = notes(plan, plotted, groups);
    if panels.iter().any(|panel| panel.lacks_labels) {
        notes.push("Where labels would crowd, some are left out.".into());
    }
    let room = (width - left - OVERHANG) as f64;
    let notes = Vec::from_iter(notes.iter().flat_map(|note| wrapped(note, " ", NOTE_SIZE, room)));
    let top = plotted.len().div_ceil(columns) * cell[1];
    let height = top + NOTE_HEIGHT * (notes.len() + 1);
    let [shown_width, shown_height] =
        [width, height].map(|side| if plotted.len() == 1 { 2 * side } else { side });
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{shown_width}\" height=\"{shown_height}\" \
         viewBox=\"0 0 {width} {height}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"11\" fill=\"#333\">\n\
         <rect width=\"100%\" height=\"100%\" fill=\"#fff\"/>\n\
         <clipPath id=\"frame\"><rect width=\"{SIDE}\" height=\"{SIDE}\"/></clipPath>\n"
    );
    for (position, panel) in panels.iter().enumerate() {
        let x = position % columns * cell[0] + left;
        let y = position / columns * cell[1] + above;
        svg += &format!("<g transform=\"translate({x} {y})\">\n{}</g>\n", panel.svg);
    }
    for (line, note) in (1..).zip(notes) {
        svg += &format!(
            "<text x=\"{left}\" y=\"{}\" font-size=\"{NOTE_SIZE}\">{}</text>\n",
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
    let options = &plan.settings.options;
    let names: Vec<String> = plan.axis_names().iter().map(|name| shortened_to(name, 18)).collect();
    let mut notes = match &names[..] {
        [across] => vec![format!("Across: {across}.")],
        [across, up] => vec![format!("Across: {across}. Up: {up}.")],
        _ => vec![format!(
            "The first two principal components of each group's {} coordinates.",
            names.len()
        )],
    };
    if options.metric == Metric::Haversine {
        notes.push("Degrees, at true scale in the middle of each panel.".into());
    }
    if plan.settings.sites.is_some() {
        notes.push("A hollow square is a chosen site.".into());
    }
    if plan.settings.fixed.is_some() {
        notes.push("A black square is a fixed site.".into());
    }
    if options.metric == Metric::Cosine {
        notes.push("Each row is scaled to length 1.".into());
    }
    if options.scale.is_some() {
        notes.push(
            "Each coordinate is scaled by its standard deviation, the unit of the cost.".into(),
        );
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
