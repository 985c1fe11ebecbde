//! Time against bound as SVG: a line for each series, and a mark for each verdict.

use super::table::{Row, SeriesKey};
use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;

const LEFT: f64 = 70.0;
const TOP: f64 = 20.0;
const WIDTH: f64 = 640.0;
const HEIGHT: f64 = 340.0;
const LEGEND_LINE: f64 = 20.0;
const CHARACTER_WIDTH: f64 = 7.5;
/// The least distance between two numbers under the axis.
const TICK_GAP: f64 = 40.0;
/// Okabe and Ito's colours, which colour-blind readers can tell apart.
const COLOURS: [&str; 7] = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"];
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
/// A verdict, its outline around the origin, and whether that is filled. The last is for all others.
const MARKS: [(&str, &str, bool); 5] = [
    ("reachable", "M0-6L6 5H-6Z", true),
    ("unreachable", "M-5-5H5V5H-5Z", true),
    ("bounded", "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", false),
    ("unknown", "M-5-5L5 5M5-5L-5 5", false),
    ("error or crash", "M0-6L6 0L0 6L-6 0Z", false),
];

fn escaped(text: &str) -> String {
    let text = text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// Logarithmic in seconds.
struct Axes {
    /// Those of the rows, in order. Never empty.
    bounds: Vec<u32>,
    /// Whether most bounds would crowd at the start of a linear axis, as doubled ones do.
    is_logarithmic: bool,
    powers: (i32, i32),
}

fn log_seconds(row: &Row) -> f64 {
    if row.seconds.is_nan() { 0.0 } else { row.seconds.clamp(1e-3, 1e9).log10() }
}

impl Axes {
    fn new(rows: &[Row]) -> Axes {
        let bounds = Vec::from_iter(rows.iter().map(|row| row.bound).collect::<BTreeSet<_>>());
        let bounds = if bounds.is_empty() { vec![0] } else { bounds };
        let above_first = |index: usize| bounds[index] - bounds[0];
        let is_logarithmic = above_first(bounds.len() / 2) < above_first(bounds.len() - 1) / 6;
        let low = rows.iter().map(|row| log_seconds(row).floor() as i32).min().unwrap_or(0);
        let high = rows.iter().map(|row| log_seconds(row).ceil() as i32).max().unwrap_or(0);
        Axes { bounds, is_logarithmic, powers: (low, high.max(low + 1)) }
    }

    fn x(&self, bound: u32) -> f64 {
        // Bound 0 stands one doubling before bound 1.
        let scale = |bound: u32| if self.is_logarithmic { f64::from(bound).max(0.5).log2() } else { f64::from(bound) };
        let (first, last) = (scale(self.bounds[0]), scale(self.bounds[self.bounds.len() - 1]));
        LEFT + 15.0 + (WIDTH - 30.0) * if first < last { (scale(bound) - first) / (last - first) } else { 0.5 }
    }

    fn ticks(&self) -> Vec<u32> {
        let (first, last) = (self.bounds[0], self.bounds[self.bounds.len() - 1]);
        let mut steps = (0..9).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u32.pow(power)));
        let step = steps.find(|step| (last - first) / step <= 10).unwrap_or(u32::MAX);
        let mut ticks = match self.is_logarithmic {
            true => self.bounds.clone(),
            false => (first.div_ceil(step)..=last / step).map(|count| count * step).collect(),
        };
        ticks.dedup_by(|next, kept| self.x(*next) - self.x(*kept) < TICK_GAP);
        ticks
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
        for bound in self.ticks() {
            let x = self.x(bound);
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
    let longest_name = series.keys().map(|key| super::series_name(key).chars().count()).max().unwrap_or(0);
    let width = LEFT + WIDTH.max(36.0 + CHARACTER_WIDTH * longest_name as f64) + 20.0;
    let height = legend + LEGEND_LINE * (series.len() + 2) as f64;
    let mut out = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="13">"#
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
        let (y, name) = (legend + LEGEND_LINE * (index as f64 + 1.5), escaped(&super::series_name(key)));
        _ = writeln!(
            out,
            r#"<path d="M{LEFT} {}h28" {stroke}/><text x="{}" y="{y}">{name}</text>"#,
            y - 4.0,
            LEFT + 36.0
        );
    }
    out + "</svg>\n"
}
