//! Draws ratios against their costs as SVG scatter plots, one above the other.

use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use crate::codecs::Spec;
use crate::labels::{self, FONT_SIZE, Rect};

/// Blue and orange, which colour-blind readers can tell apart.
const OURS: RGBColor = RGBColor(0x00, 0x5A, 0xB5);
const PEERS: RGBColor = RGBColor(0xC0, 0x50, 0x00);
const PANEL_SIZE: (u32, u32) = (900, 480);
const FONT: &str = "sans-serif";

/// A quantity for the horizontal axis, with a value for each codec.
pub struct Panel {
    pub name: &'static str,
    pub values: Vec<f64>,
}

pub fn draw(path: &Path, title: &str, codecs: &[String], ratios: &[f64], panels: &[Panel]) {
    let size = (PANEL_SIZE.0, PANEL_SIZE.1 * panels.len() as u32);
    let page = SVGBackend::new(path, size).into_drawing_area();
    page.fill(&WHITE).unwrap();
    let title = format!("{title}. Blue dots are cutpoint.");
    let areas = page.margin(8, 0, 0, 0).titled(&title, (FONT, 22)).unwrap();
    let specs: Vec<_> = codecs.iter().map(|codec| Spec::parse(codec)).collect();
    for (area, panel) in areas.split_evenly((panels.len(), 1)).iter().zip(panels) {
        let (bounds, points) = draw_axes(area, panel, ratios);
        draw_points(&page, &specs, &points, bounds);
    }
    page.present().unwrap();
}

/// Returns the space within the axes and the place of each codec, in pixels. The ratio starts at 1,
/// which is no compression, and the other axis is logarithmic.
fn draw_axes(
    area: &DrawingArea<SVGBackend, Shift>,
    panel: &Panel,
    ratios: &[f64],
) -> (Rect, Vec<(i32, i32)>) {
    let most = |values: &[f64]| values.iter().copied().fold(0.0, f64::max);
    let least = panel.values.iter().copied().fold(f64::MAX, f64::min);
    let range = least / 1.8..most(&panel.values) * 1.8;
    let ticks = (-2..7).flat_map(|power| [1.0, 3.0].map(|digit| digit * 10f64.powi(power)));
    let ticks = ticks.filter(|tick| range.contains(tick)).collect();
    let mut chart = ChartBuilder::on(area)
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(52)
        .build_cartesian_2d(range.log_scale().with_key_points(ticks), 1.0..most(ratios) * 1.05)
        .unwrap();
    chart
        .configure_mesh()
        .y_labels(14)
        .max_light_lines(0)
        .light_line_style(TRANSPARENT)
        .bold_line_style(BLACK.mix(0.08))
        .x_label_formatter(&|x| format!("{}", (x * 100.0).round() / 100.0))
        .label_style((FONT, 17))
        .x_desc(format!("{} (logarithmic)", panel.name))
        .y_desc("Plain size over coded size")
        .draw()
        .unwrap();
    let (x, y) = chart.plotting_area().get_pixel_range();
    let points = panel.values.iter().zip(ratios).map(|(&x, &y)| chart.backend_coord(&(x, y)));
    (Rect { left: x.start, top: y.start, right: x.end, bottom: y.end }, points.collect())
}

fn draw_points(
    page: &DrawingArea<SVGBackend, Shift>,
    specs: &[Spec],
    points: &[(i32, i32)],
    bounds: Rect,
) {
    let texts: Vec<_> = specs.iter().map(Spec::label).collect();
    let places = labels::place(&texts, points, bounds);
    for (((spec, text), &point), place) in specs.iter().zip(texts).zip(points).zip(places) {
        let colour = if spec.is_ours() { OURS } else { PEERS };
        let style = (FONT, FONT_SIZE).into_font().color(&colour);
        let style = style.pos(Pos::new(HPos::Center, VPos::Center));
        page.draw(&PathElement::new([point, place.nearest(point)], colour.mix(0.6))).unwrap();
        // A dot fits in a ring, so that neither hides the other.
        let (radius, fill) =
            if spec.is_ours() { (4, colour.filled()) } else { (5, colour.stroke_width(2)) };
        page.draw(&Circle::new(point, radius, fill)).unwrap();
        page.draw(&Text::new(text, place.centre(), style)).unwrap();
    }
}
