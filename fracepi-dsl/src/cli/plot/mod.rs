//! Draws figures as SVG, and as PNG with a font that the binary carries.

mod axis;
mod bars;
mod heat;
mod panel;

pub use bars::Bars;
pub use heat::{Heat, contour};
pub use panel::Panel;

use crate::{Fault, Outcome, output};

use fracepi_dsl::presentation::escape_markup as escape;
use resvg::{tiny_skia, usvg};
use std::path::Path;

pub struct Figure {
    pub title: String,
    /// A label for each curve of a panel, or none.
    pub legend: Vec<String>,
    pub panels: Vec<Box<dyn Picture>>,
}

/// One of the pictures in a figure's grid.
pub trait Picture {
    fn to_svg(&self, width: f64, height: f64) -> String;
}

/// Okabe and Ito's colours, which colour-blind readers can tell apart. Dashes serve in grey print.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#000000", "#e69f00", "#56b4e9"];
const DASHES: [&str; 4] = ["none", "7 3", "2 2.5", "8 3 2 3"];
pub const MOST_PANELS: usize = 100;
const SMALL: (f64, f64) = (400.0, 280.0);
/// The size of a letter of 12 px text, for leaving room.
const LETTER: f64 = 7.6;

fn stroke(curve: usize) -> String {
    format!(
        r#"fill="none" stroke="{}" stroke-width="1.7" stroke-linejoin="round" stroke-dasharray="{}""#,
        COLOURS[curve % COLOURS.len()],
        DASHES[curve % DASHES.len()]
    )
}

fn text(x: f64, y: f64, anchor: &str, style: &str, markup: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\" {style}>{markup}</text>\n")
}

impl Figure {
    pub fn new(
        title: &str,
        legend: Vec<String>,
        panels: impl IntoIterator<Item = impl Picture + 'static>,
    ) -> Self {
        Self {
            title: title.into(),
            legend,
            panels: panels.into_iter().map(|panel| Box::new(panel) as _).collect(),
        }
    }

    /// At the size of one panel among several.
    pub fn small_svg(&self) -> String {
        self.draw(SMALL)
    }

    fn to_svg(&self) -> String {
        self.draw(if self.panels.len() == 1 { (600.0, 420.0) } else { SMALL })
    }

    fn draw(&self, (width, height): (f64, f64)) -> String {
        let columns = if self.panels.len() == 3 {
            3
        } else {
            (self.panels.len() as f64).sqrt().ceil() as usize
        };

        let total_width = width * columns as f64;
        let mut body =
            text(total_width / 2.0, 26.0, "middle", r#"font-size="16""#, &escape(&self.title));
        let heading = if self.title.is_empty() { 0.0 } else { 36.0 };
        let entry_width = self
            .legend
            .iter()
            .map(|label| 46.0 + 0.9 * LETTER * label.chars().count() as f64)
            .fold(1.0, f64::max);
        let per_row = ((total_width - 20.0) / entry_width).max(1.0) as usize;
        for (k, label) in self.legend.iter().enumerate() {
            let left = (total_width - entry_width * per_row.min(self.legend.len()) as f64) / 2.0;
            let (x, y) = (
                left + entry_width * (k % per_row) as f64 + 10.0,
                heading + 12.0 + 20.0 * (k / per_row) as f64,
            );
            body += &format!("<path d=\"M{x:.1} {y:.1}h26\" {}/>\n", stroke(k));
            body += &text(x + 31.0, y + 4.0, "start", "", &escape(label));
        }
        let top = heading + 20.0 * self.legend.len().div_ceil(per_row) as f64;
        for (k, panel) in self.panels.iter().enumerate() {
            let (x, y) = (width * (k % columns) as f64, top + height * (k / columns) as f64);
            body += &format!(
                "<g transform=\"translate({x} {y})\">\n{}</g>\n",
                panel.to_svg(width, height)
            );
        }
        let total_height = top + height * self.panels.len().div_ceil(columns) as f64;
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{total_width}\" height=\"{total_height}\" viewBox=\"0 0 {total_width} {total_height}\" \
             font-family=\"DejaVu Sans, Helvetica, Arial, sans-serif\" font-size=\"12\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{body}</svg>\n"
        )
    }
}

fn to_png(svg: &str) -> Option<Vec<u8>> {
    /// Gives about 300 dots per inch across a page.
    const SCALE: f32 = 2.5;
    let fonts = usvg::FontdbResolver::new(|| {
        let mut fonts = usvg::fontdb::Database::new();
        fonts.load_font_data(dejavu::sans::regular().to_vec());
        fonts
    });
    let resolvers = usvg::Resolvers { font: &fonts, ..usvg::Resolvers::default() };
    let tree = usvg::Tree::from_data(svg.as_bytes(), &usvg::Options::default(), &resolvers).ok()?;
    let scale = SCALE.min(6000.0 / tree.size().width().max(tree.size().height()));
    let size = tree.size().to_int_size().scale_by(scale)?;
    let mut pixels = tiny_skia::Pixmap::new(size.width(), size.height())?;
    resvg::render(&tree, tiny_skia::Transform::from_scale(scale, scale), &mut pixels.as_mut());
    pixels.encode_png().ok()
}

pub fn save(path: &Path, figure: &Figure) -> Outcome {
    if figure.panels.is_empty() {
        return Err(Fault::Failed("there is nothing to draw".into()));
    }
    if figure.panels.len() > MOST_PANELS {
        return Err(Fault::Usage(format!(
            "a figure holds at most {MOST_PANELS} panels: choose some with --show"
        )));
    }
    let svg = figure.to_svg();
    let bytes =
        if output::has_extension(path, "png") { to_png(&svg) } else { Some(svg.into_bytes()) };
    let bytes = bytes
        .ok_or_else(|| Fault::Failed("the figure could not be drawn as PNG: try SVG".into()))?;
    output::save(path, |out| out.write_all(&bytes))
}
