//! Time against bound as SVG: a line for each series, and a mark for each verdict.

use super::table::{Row, SeriesKey};
use std::collections::BTreeMap;
use std::fmt::Write;

const LEFT: f64 = 70.0;
const TOP: f64 = 20.0;
const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 340.0;
const LEGEND_LINE: f64 = 20.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
/// A verdict, its outline around the origin, and whether that is filled. The last is for all others.
const MARKS: [(&str, &str, bool); 5] = [
    ("reachable", "M0-6L6 5H-6Z", true),
    ("unreachable", "M-5-5H5V5H-5Z", true),
    ("bounded", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", false),
    ("unknown", "M-5-5L5 5M5-5L-5 5", false),
    ("error", "M0-6L6 0L0 6L-6 0Z", false),
];

fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Linear in the bound, logarithmic in seconds.
struct Axes {
    bounds: (u32, u32),
    powers: (i32, i32),
}

fn log_seconds(row: &Row) -> f64 {
    if row.seconds.is_nan() { 0.0 } else { row.seconds.clamp(1e-3, 1e9).log10() }
}

impl Axes {
    fn new(rows: &[Row]) -> Axes {
        let (first, last) =
            (rows.iter().map(|row| row.bound).min().unwrap_or(0), rows.iter().map(|row| row.bound).max().unwrap_or(0));
        let low = rows.iter().map(|row| log_seconds(row).floor() as i32).min().unwrap_or(0);
        let high = rows.iter().map(|row| log_seconds(row).ceil() as i32).max().unwrap_or(0);
        Axes { bounds: (first, last), powers: (low, high.max(low + 1)) }
    }

    fn x(&self, bound: u32) -> f64 {
        LEFT + 15.0
            + (WIDTH - 30.0) * f64::from(bound - self.bounds.0) / f64::from((self.bounds.1 - self.bounds.0).max(1))
    }

    fn y(&self, power: f64) -> f64 {
        TOP + HEIGHT * (f64::from(self.powers.1) - power) / f64::from(self.powers.1 - self.powers.0)
    }

    fn draw(&self, out: &mut String) {
        let bottom = TOP + HEIGHT;
        for power in self.powers.0..=self.powers.1 {
            let y = self.y(f64::from(power));
            _ = writeln!(out, r##"<path d="M{LEFT} {y:.1}h{WIDTH}" stroke="#ddd"/>"##);
            _ = writeln!(
                out,
                r#"<text x="{}" y="{:.1}" text-anchor="end">{}</text>"#,
                LEFT - 8.0,
                y + 4.0,
                10f64.powi(power)
            );
        }
        let span = u64::from(self.bounds.1 - self.bounds.0);
        let step = (0..10)
            .flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)))
            .find(|step| span / step <= 10)
            .unwrap_or(1);
        for bound in (u64::from(self.bounds.0).next_multiple_of(step)..=u64::from(self.bounds.1)).step_by(step as usize)
        {
            let x = self.x(bound as u32);
            _ = writeln!(
                out,
                r#"<path d="M{x:.1} {bottom}v5" stroke="black"/><text x="{x:.1}" y="{}" text-anchor="middle">{bound}</text>"#,
                bottom + 19.0
            );
        }
        _ = writeln!(out, r#"<path d="M{LEFT} {TOP}V{bottom}h{WIDTH}" fill="none" stroke="black"/>"#);
        _ = writeln!(
            out,
            r#"<text x="{}" y="{}" text-anchor="middle">bound (--unroll)</text>"#,
            LEFT + WIDTH / 2.0,
            bottom + 38.0
        );
        _ = writeln!(
            out,
            r#"<text transform="translate(16 {}) rotate(-90)" text-anchor="middle">seconds</text>"#,
            TOP + HEIGHT / 2.0
        );
    }
}

fn mark(out: &mut String, verdict: &str, (x, y): (f64, f64), colour: &str, title: &str) {
    let (_, outline, is_filled) = MARKS.into_iter().find(|mark| mark.0 == verdict).unwrap_or(MARKS[MARKS.len() - 1]);
    let (fill, title) = (if is_filled { colour } else { "white" }, escaped(title));
    _ = writeln!(
        out,
        r#"<path d="{outline}" transform="translate({x:.1} {y:.1})" fill="{fill}" stroke="{colour}" stroke-width="1.5"><title>{title}</title></path>"#
    );
}

pub fn svg(rows: &[Row]) -> String {
    let mut series: BTreeMap<SeriesKey, BTreeMap<u32, &Row>> = BTreeMap::new();
    rows.iter().for_each(|row| _ = series.entry(row.series()).or_default().insert(row.bound, row));
    let (axes, legend) = (Axes::new(rows), TOP + HEIGHT + 64.0);
    let (width, height) = (LEFT + WIDTH + 20.0, legend + LEGEND_LINE * (series.len() + 1) as f64);
    let mut out = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" font-family="sans-serif" font-size="13">"#
    );
    out += "\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n";
    axes.draw(&mut out);
    for (index, (verdict, ..)) in MARKS.iter().enumerate() {
        let x = LEFT + 12.0 + 125.0 * index as f64;
        mark(&mut out, verdict, (x, legend - 4.0), "#555", verdict);
        _ = writeln!(out, r#"<text x="{}" y="{legend}">{verdict}</text>"#, x + 12.0);
    }
    for (index, (key, rows)) in series.iter().enumerate() {
        let (colour, dashes) = (COLOURS[index % COLOURS.len()], DASHES[index / COLOURS.len() % DASHES.len()]);
        let stroke = format!(r#"fill="none" stroke="{colour}" stroke-width="2" stroke-dasharray="{dashes}""#);
        let point = |row: &Row| (axes.x(row.bound), axes.y(log_seconds(row)));
        let points: Vec<String> = rows.values().map(|row| point(row)).map(|(x, y)| format!("{x:.1},{y:.1}")).collect();
        _ = writeln!(out, r#"<polyline points="{}" {stroke}/>"#, points.join(" "));
        for row in rows.values() {
            mark(
                &mut out,
                &row.verdict,
                point(row),
                colour,
                &format!("bound {}: {} in {} s", row.bound, row.verdict, row.seconds),
            );
        }
        let (y, name) = (legend + LEGEND_LINE * (index + 1) as f64, escaped(&super::series_name(key)));
        _ = writeln!(
            out,
            r#"<path d="M{LEFT} {}h28" {stroke}/><text x="{}" y="{y}">{name}</text>"#,
            y - 4.0,
            LEFT + 36.0
        );
    }
    out + "</svg>\n"
}
