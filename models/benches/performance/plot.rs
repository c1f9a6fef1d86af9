//! The log-log plots of `docs/performance.md`.

use std::fmt::Write;

const COLOURS: [&str; 4] = ["#0072b2", "#009e73", "#e69f00", "#d55e00"];

/// The left, right, bottom and top of the axes.
const FRAME: [f64; 4] = [70.0, 430.0, 270.0, 15.0];

/// Writes `docs/NAME.svg`.
pub fn save(name: &str, x_label: &str, y_label: &str, lines: &[(&str, Vec<(f64, f64)>)]) {
    let [left, right, bottom, top] = FRAME;
    let decades = |of: fn(&(f64, f64)) -> f64| {
        let logarithms = lines.iter().flat_map(|(_, points)| points).map(|point| of(point).log10());
        logarithms.fold((f64::MAX, f64::MIN), |(low, high), value| {
            (low.min(value.floor()), high.max(value.ceil()))
        })
    };
    let ((x_low, x_high), (y_low, y_high)) = (decades(|point| point.0), decades(|point| point.1));
    let x = |decade: f64| left + (right - left) * (decade - x_low) / (x_high - x_low);
    let y = |decade: f64| bottom + (top - bottom) * (decade - y_low) / (y_high - y_low);

    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="620" height="315" font-family="sans-serif" font-size="12">"#,
    );
    let mut add = |element: String| write!(svg, "\n{element}").unwrap();
    add(r#"<rect width="620" height="315" fill="white"/>"#.to_owned());
    for decade in x_low as i32..=x_high as i32 {
        let x = x(decade.into());
        add(format!(
            r##"<path d="M{x:.0} {top}V{bottom}" stroke="#ddd"/><text x="{x:.0}" y="286" text-anchor="middle">1e{decade}</text>"##
        ));
    }
    for decade in y_low as i32..=y_high as i32 {
        let y = y(decade.into());
        add(format!(
            r##"<path d="M{left} {y:.0}H{right}" stroke="#ddd"/><text x="64" y="{y:.0}" dy="4" text-anchor="end">1e{decade}</text>"##
        ));
    }
    add(format!(r#"<text x="250" y="306" text-anchor="middle">{x_label}</text>"#));
    add(format!(
        r#"<text transform="translate(20 142) rotate(-90)" text-anchor="middle">{y_label}</text>"#
    ));
    for (row, ((label, points), colour)) in lines.iter().zip(COLOURS).enumerate() {
        let points: Vec<(f64, f64)> =
            points.iter().map(|point| (x(point.0.log10()), y(point.1.log10()))).collect();
        let path: Vec<String> = points.iter().map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        add(format!(
            r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
            path.join(" ")
        ));
        points.iter().for_each(|(x, y)| {
            add(format!(r#"<circle cx="{x:.1}" cy="{y:.1}" r="3.5" fill="{colour}"/>"#))
        });
        add(format!(r#"<text x="445" y="{}" fill="{colour}">● {label}</text>"#, 30 + 20 * row));
    }
    std::fs::write(
        format!("{}/../docs/{name}.svg", env!("CARGO_MANIFEST_DIR")),
        svg + "\n</svg>\n",
    )
    .unwrap();
}
