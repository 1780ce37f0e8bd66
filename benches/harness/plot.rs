//! Draws a table of results as an SVG scatter plot.

use std::path::Path;

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

const OURS: RGBColor = RGBColor(0x00, 0x5A, 0xB5);
const PEERS: RGBColor = RGBColor(0xC0, 0x50, 0x00);

/// `points` are (x, y) for each of `names`. The x axis is logarithmic.
pub fn draw(
    path: &Path,
    [title, x_label, y_label]: [&str; 3],
    names: &[String],
    points: &[(f64, f64)],
) {
    let range = |value: fn(&(f64, f64)) -> f64| {
        points
            .iter()
            .map(value)
            .fold((f64::MAX, f64::MIN), |(low, high), v| (low.min(v), high.max(v)))
    };
    let ((left, right), (bottom, top)) = (range(|point| point.0), range(|point| point.1));
    let margin = (top - bottom) / 15.0 + 0.01;
    let area = SVGBackend::new(path, (860, 560)).into_drawing_area();
    area.fill(&WHITE).unwrap();
    let mut chart = ChartBuilder::on(&area)
        .caption(title, ("sans-serif", 20))
        .margin(12)
        .x_label_area_size(44)
        .y_label_area_size(52)
        .build_cartesian_2d((left / 2.0..right * 2.0).log_scale(), bottom - margin..top + margin)
        .unwrap();
    chart
        .configure_mesh()
        .max_light_lines(0)
        .bold_line_style(BLACK.mix(0.08))
        .x_label_formatter(&|x| format!("{x}"))
        .label_style(("sans-serif", 15))
        .x_desc(x_label)
        .y_desc(y_label)
        .draw()
        .unwrap();
    for (name, &point) in names.iter().zip(points) {
        let is_ours = name
            .split([':', ','])
            .next()
            .is_some_and(|name| name.parse::<cutpoint::Algorithm>().is_ok());
        // Ours often lie just beside a peer, so their labels go opposite ways.
        let (colour, side, gap) =
            if is_ours { (OURS, HPos::Left, 7) } else { (PEERS, HPos::Right, -7) };
        let style = ("sans-serif", 15).into_font().color(&colour).pos(Pos::new(side, VPos::Center));
        let label = Text::new(name.clone(), (gap, 0), style);
        chart
            .plotting_area()
            .draw(&(EmptyElement::at(point) + Circle::new((0, 0), 4, colour.filled()) + label))
            .unwrap();
    }
    area.present().unwrap();
}
