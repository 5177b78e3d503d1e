//! Charts as inline SVG. Labels and captions are HTML, so names must come escaped.

use super::axis::Axis;
use super::picture::ColourScale;

const WIDTH: f64 = 560.0;
const LEFT: f64 = 66.0;
const TOP: f64 = 10.0;
const BELOW: f64 = 44.0;
/// Room for a colour bar.
const BESIDE: f64 = 92.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart.
pub const LINE_COLOURS: [&str; 6] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"];

pub type Position = [f64; 2];

pub struct Chart {
    x: Axis,
    y: Axis,
    width: f64,
    height: f64,
    /// What is drawn inside the frame, and what beside it.
    inside: String,
    beside: String,
    legend: String,
}

impl Chart {
    fn new(x: Axis, y: Axis, width: f64, height: f64) -> Self {
        let [inside, beside, legend] = Default::default();
        Self { x, y, width, height, inside, beside, legend }
    }

    /// A chart for curves, with grid lines.
    pub fn plot(x: Axis, y: Axis) -> Self {
        let mut chart = Self::new(x, y, WIDTH - LEFT - 22.0, 230.0);
        let (x, y) = (&chart.x, &chart.y);
        let upright = x.ticks.iter().map(|tick| vec![[tick.0, y.low], [tick.0, y.high]]);
        let level = y.ticks.iter().map(|tick| vec![[x.low, tick.0], [x.high, tick.0]]);
        let lines: Vec<_> = upright.chain(level).collect();
        chart.lines(&lines, r#"class="grid""#);
        chart
    }

    /// A picture that fills the axes, which have one scale. `values` are as for
    /// [`ColourScale::picture`].
    pub fn map(x: Axis, y: Axis, scale: &ColourScale, values: &[f64], columns: usize) -> Self {
        let aspect = (y.high - y.low) / (x.high - x.low);
        let width = (WIDTH - LEFT - BESIDE).min(380.0 / aspect);
        let mut chart = Self::new(x, y, width, width * aspect);
        chart.inside = image(&scale.picture(values, columns), 0.0, width, chart.height);
        let (left, height) = (width + 12.0, chart.height.max(200.0));
        chart.beside = image(&scale.bar(), left, 12.0, height);
        for (value, text) in &scale.axis.ticks {
            let (x, y) = (left + 12.0, height * (1.0 - scale.axis.fraction(*value)));
            chart.beside += &format!(r#"<path class="frame" d="M{x:.1} {y:.1}h4"/>"#);
            chart.beside += &label(text, [x + 6.0, y + 4.0], "start", 0);
        }
        chart.beside += &label(&scale.axis.label, [left + 72.0, height / 2.0], "middle", -90);
        chart
    }

    fn place(&self, [x, y]: Position) -> Position {
        [self.x.fraction(x) * self.width, (1.0 - self.y.fraction(y)) * self.height]
    }

    /// Each line breaks at a point that the axes cannot show.
    pub fn lines(&mut self, lines: &[Vec<Position>], attributes: &str) {
        let mut path = String::new();
        for line in lines {
            let placed: Vec<Position> = line.iter().map(|&point| self.place(point)).collect();
            for stretch in placed.split(|point| !(point[0] + point[1]).is_finite()) {
                for (k, [x, y]) in stretch.iter().enumerate() {
                    path += &format!("{}{x:.1} {y:.1}", if k == 0 { 'M' } else { 'L' });
                }
            }
        }
        self.inside += &format!(r#"<path {attributes} d="{path}"/>"#);
    }

    /// An empty name stays out of the legend.
    pub fn curve(&mut self, lines: &[Vec<Position>], colour: &str, name: &str) {
        self.lines(lines, &format!(r#"class="curve" stroke="{colour}""#));
        if !name.is_empty() {
            self.legend += &format!(r#" <span><i style="background:{colour}"></i>{name}</span>"#);
        }
    }

    fn marks(&mut self, points: &[Position], class: &str, colour: &str) {
        let dots: Vec<_> = points.iter().map(|&point| vec![point; 2]).collect();
        self.lines(&dots, &format!(r#"class="{class}" stroke="{colour}""#));
    }

    pub fn dots(&mut self, points: &[Position], colour: &str) {
        self.marks(points, "dots", colour);
    }

    /// Marks that show on any colour.
    pub fn stations(&mut self, points: &[Position]) {
        if !points.is_empty() {
            self.marks(points, "rims", "#1d232b");
            self.marks(points, "stations", "#fff");
        }
    }

    /// Blanks all that is drawn so far outside a circle.
    pub fn keep_circle(&mut self, centre: Position, radius: f64) {
        let [x, y] = self.place(centre);
        let (radius, rim) = (radius / (self.x.high - self.x.low) * self.width, WIDTH);
        for (class, radius) in [("blank", radius + rim / 2.0), ("sphere", radius)] {
            let style =
                if class == "blank" { format!(r#" stroke-width="{rim}""#) } else { "".into() };
            self.inside += &format!(
                r#"<circle class="{class}" cx="{x:.1}" cy="{y:.1}" r="{radius:.1}"{style}/>"#
            );
        }
    }

    pub fn figure(self, title: &str, note: &str) -> String {
        let Self { width, height, inside, beside, legend, .. } = &self;
        let mut ticks = String::new();
        let mut labels = label(&self.x.label, [width / 2.0, height + 37.0], "middle", 0);
        labels += &label(&self.y.label, [-52.0, height / 2.0], "middle", -90);
        for (value, text) in &self.x.ticks {
            let x = self.x.fraction(*value) * width;
            ticks += &format!("M{x:.1} {height:.1}v4");
            labels += &label(text, [x, height + 18.0], "middle", 0);
        }
        for (value, text) in &self.y.ticks {
            let y = (1.0 - self.y.fraction(*value)) * height;
            ticks += &format!("M0 {y:.1}h-4");
            labels += &label(text, [-7.0, y + 4.0], "end", 0);
        }
        // A dot on the frame of a plot is drawn whole.
        let overflow = if beside.is_empty() { "visible" } else { "hidden" };
        let whole = TOP + height.max(200.0) + BELOW;
        format!(
            "<figure><h3>{title}</h3>\
             <svg role=\"img\" aria-label=\"{title}\" viewBox=\"-{LEFT} -{TOP} {WIDTH} {whole:.0}\">\
             <svg width=\"{width:.1}\" height=\"{height:.1}\" style=\"overflow:{overflow}\">\
             {inside}</svg>{beside}\
             <path class=\"frame\" d=\"M0 0H{width:.1}V{height:.1}H0Z{ticks}\"/>{labels}</svg>\
             <figcaption>{note}{legend}</figcaption></figure>\n"
        )
    }
}

fn image(address: &str, x: f64, width: f64, height: f64) -> String {
    format!(
        "<image x=\"{x:.1}\" width=\"{width:.1}\" height=\"{height:.1}\" \
         preserveAspectRatio=\"none\" href=\"{address}\"/>"
    )
}

fn label(text: &str, [x, y]: Position, anchor: &str, turn: i32) -> String {
    let place = format!("translate({x:.1} {y:.1}) rotate({turn})");
    format!(r#"<text transform="{place}" text-anchor="{anchor}">{text}</text>"#)
}
