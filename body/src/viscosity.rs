//! Viscosities by depth or radius, and the lid that may lie over any.

use std::path::Path;

use gravfem_input::{
    Column, Format, Header, InputError, Row, Table, decode, excerpt, metres_in, read_as,
};
use gravfem_mesh::Point;

use crate::field::Field;
use crate::forcing::Forcing;
use crate::formula::{Binary, Step};
use crate::profile::Cubic;

const CURE: &str = "give it the header top_depth_km, bottom_depth_km, viscosity; or depth_km, viscosity with a jump's depth twice; radius serves as depth does";
/// In radii: a table that ends this near a region's surface is taken to end on it.
const NEAR: f64 = 2e-3;

/// Its logarithm is linear between the rows.
#[derive(Clone, Debug)]
pub struct ViscosityTable {
    /// A depth or a radius in the user's unit, which do not fall; and log₁₀ of the value.
    knots: Vec<[f64; 2]>,
    is_depth: bool,
    /// That of the values, and whether the file has their logarithms.
    pub heading: String,
    pub is_log10: bool,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

fn pairs<T>(all: &[T]) -> impl Iterator<Item = &[T; 2]> {
    all.windows(2).filter_map(<[T]>::first_chunk)
}

fn words(column: &Column) -> Vec<String> {
    column.heading.to_lowercase().split(|c: char| !c.is_alphanumeric()).map(String::from).collect()
}

fn has_word(column: &Column, starts: &[&str]) -> bool {
    words(column).iter().any(|word| starts.iter().any(|start| word.starts_with(start)))
}

/// The columns of position, and that of the value.
fn columns(header: &Header) -> [Vec<usize>; 2] {
    let is_value = |own: &Column| has_word(own, &["visc", "eta", "η", "log", "ratio"]);
    let is_position =
        |own: &Column| !is_value(own) && (has_word(own, &["depth", "rad"]) || own.is(&["r"]));
    let all = |test: &dyn Fn(&Column) -> bool| {
        (0..header.columns.len()).filter(|&k| test(&header.columns[k])).collect()
    };
    [all(&is_position), all(&is_value)]
}

fn logarithm(row: &Row, column: usize, is_log10: bool) -> Result<f64, InputError> {
    let cell = row.cells.get(column).map(|own| own.trim().to_lowercase()).unwrap_or_default();
    if ["inf", "+inf", "infinity", "∞", "elastic"].contains(&&*cell) {
        return Ok(Forcing::INFINITE.log10());
    }
    match row.number(column)? {
        value if is_log10 && value.abs() <= 50.0 => Ok(value),
        value if is_log10 => Err(row.error(
            format!("{value:e} is no logarithm of a viscosity"),
            "give Pa s under the heading viscosity, and without log10",
        )),
        value if value > 0.0 => Ok(value.min(Forcing::INFINITE).log10()),
        value => Err(row.error(
            format!("the viscosity is {value}"),
            "give inf where it is elastic, and leave a fluid's rows out",
        )),
    }
}

impl ViscosityTable {
    /// `None` unless the file is a table with a column of depth or radius and one of viscosity, and none of
    /// longitude. `is_log10` overrides its heading. The user's unit has so many metres.
    pub fn read(
        path: &Path,
        is_log10: Option<bool>,
        metres: f64,
    ) -> Result<Option<Self>, InputError> {
        let formats =
            [Format::NetCdf, Format::Npy, Format::Gmsh, Format::Icgem, Format::Shadr, Format::Bshc];
        read_as(path, &formats, |bytes| {
            decode(bytes).map_or(Ok(None), |text| Self::parse(&text, is_log10, metres))
        })
    }

    fn parse(text: &str, is_log10: Option<bool>, metres: f64) -> Result<Option<Self>, InputError> {
        let is_header = |header: &Header| columns(header).iter().all(|own| !own.is_empty());
        let mut table = Table::new(text, is_header);
        let Some(header) = table.header().filter(|own| is_header(own)).cloned() else {
            return Ok(None);
        };
        let ([positions, values], refuse) =
            (columns(&header), |problem: &str| InputError::new(problem, CURE).at_line(header.line));
        let headings = || positions.iter().map(|&k| &header.columns[k]);
        let is_depth = headings().all(|own| has_word(own, &["depth"]));
        let is_edge = |own: &Column| {
            has_word(own, &["top", "bot", "upper", "lower", "inner", "outer", "base", "min", "max"])
        };
        if header
            .columns
            .iter()
            .any(|own| has_word(own, &["lon", "lat"]) && !has_word(own, &["later"]))
        {
            return Err(InputError::new(
                "this table has longitudes and latitudes",
                "give a viscosity that varies sideways as netCDF",
            ));
        } else if values.len() > 1
            || positions.len() > 2
            || (!is_depth && headings().any(|own| has_word(own, &["depth"])))
        {
            return Err(refuse("several columns could be meant"));
        } else if positions.len() == 1 && headings().any(is_edge) {
            return Err(refuse("each layer has only one of its surfaces"));
        }
        let unit = |own: &Column| {
            words(own).iter().find_map(|word| metres_in(word)).unwrap_or(metres) / metres
        };
        let units: Vec<f64> = headings().map(unit).collect();
        let is_log10 = is_log10.unwrap_or(has_word(&header.columns[values[0]], &["log"]));
        let mut rows: Vec<(Vec<f64>, f64, usize)> = Vec::new();
        while let Some(row) = table.next_row()? {
            let mut ends = positions
                .iter()
                .zip(&units)
                .map(|(&k, unit)| Ok(row.number(k)? * unit))
                .collect::<Result<Vec<_>, InputError>>()?;
            ends.sort_by(f64::total_cmp);
            rows.push((ends, logarithm(&row, values[0], is_log10)?, row.line));
        }
        if rows.first().zip(rows.last()).is_some_and(|(first, last)| first.0[0] > last.0[0]) {
            rows.reverse();
        }
        for [(above, one, _), (own, other, line)] in pairs(&rows) {
            let step = own[0] - above[above.len() - 1];
            let cure =
                if own.len() == 2 { "begin each layer where the one before it ends" } else { CURE };
            let problem = match own.len() {
                2 if step.abs() > 1e-9 * own[1].abs() => {
                    "this layer does not meet the one beside it"
                }
                1 if step < 0.0 => "the rows are not in order",
                1 if step > 0.0
                    && (one.max(*other) >= Forcing::INFINITE.log10())
                    && one != other =>
                {
                    "an elastic row is beside one that is not, and the jump has no place"
                }
                _ => continue,
            };
            return Err(InputError::new(problem, cure).at_line(*line));
        }
        let knots: Vec<[f64; 2]> = rows
            .iter()
            .flat_map(|(ends, value, _)| ends.iter().map(|&end| [end, *value]))
            .collect();
        let (Some(first), Some(last)) =
            (knots.first(), knots.last().filter(|last| last[0] > knots[0][0]))
        else {
            return Err(refuse("the table spans no depth"));
        };
        let between =
            if positions.len() == 1 { ", and its logarithm is linear between them" } else { "" };
        let (heading, kind) = (
            excerpt(&header.columns[values[0]].heading),
            if is_depth { "depths" } else { "radii" },
        );
        let [from, to] = [first, last].map(|own| (own[0] * metres / 1e3) as f32);
        let note =
            format!("{heading} has {} rows, at {kind} from {from} to {to} km{between}", rows.len());
        let heading = header.columns[values[0]].heading.clone();
        Ok(Some(Self { knots, is_depth, heading, is_log10, notes: vec![note] }))
    }

    /// From the inside out, by radius.
    fn by_radius(&self, surface: f64) -> Vec<[f64; 2]> {
        match self.is_depth {
            true => {
                self.knots.iter().rev().map(|&[depth, value]| [surface - depth, value]).collect()
            }
            false => self.knots.clone(),
        }
    }

    /// The radii at which it jumps.
    pub fn jumps(&self, surface: f64) -> Vec<f64> {
        let is_jump = |[a, b]: &&[[f64; 2]; 2]| b[0] - a[0] < 1e-6 * surface && a[1] != b[1];
        pairs(&self.by_radius(surface)).filter(is_jump).map(|own| own[0][0]).collect()
    }

    /// Its logarithm in the region between two radii, about a centre; `None` if it has no part there. It is
    /// NaN beyond the table, but for a sliver at the region's ends. The flag tells whether any is.
    pub fn logarithm(
        &self,
        [inner, outer]: [f64; 2],
        centre: Point,
        surface: f64,
    ) -> Option<(Field, bool)> {
        let (knots, margin) =
            (self.by_radius(surface), (NEAR * surface).min((outer - inner) / 2.0));
        let [low, high] = [knots[0][0], knots[knots.len() - 1][0]];
        (low < outer - margin && high > inner + margin).then_some(())?;
        let rounding = 1e-7 * surface;
        let is_inside = |[a, b]: &&[[f64; 2]; 2]| {
            a[0] < b[0] && b[0] > inner + rounding && a[0] < outer - rounding
        };
        let piece = |&[[bottom, first], [top, last]]: &[[f64; 2]; 2]| {
            let slope = (last - first) / (top - bottom) * surface;
            Cubic {
                top: top / surface,
                coefficients: [first - slope * bottom / surface, slope, 0.0, 0.0],
            }
        };
        let gap = |top: f64| Cubic { top, coefficients: [f64::NAN, 0.0, 0.0, 0.0] };
        let (below, above) = (
            (low > inner + margin).then(|| gap(low / surface)),
            (high < outer - margin).then(|| gap(f64::MAX)),
        );
        let pieces: Vec<Cubic> = below
            .into_iter()
            .chain(pairs(&knots).filter(is_inside).map(piece))
            .chain(above)
            .collect();
        Some((Field::profile(centre, surface, &pieces), below.or(above).is_some()))
    }
}

impl Field {
    #[must_use]
    pub fn power_of_ten(&self) -> Self {
        Self::Constant(10.0).with(Binary::Power, self)
    }

    #[must_use]
    pub fn times(&self, other: &Self) -> Self {
        self.with(Binary::Multiply, other)
    }

    /// It, and another where it is NaN.
    #[must_use]
    pub fn otherwise(&self, other: &Self) -> Self {
        self.with(Binary::Otherwise, other)
    }

    /// A viscosity that is infinite within this thickness of a sphere's surface.
    #[must_use]
    pub fn under_lid(&self, thickness: &Self, centre: Point, surface: f64) -> Self {
        let reach = Self::distance(centre, 1.0).with(Binary::Add, thickness);
        let parts = [
            &reach.with(Binary::Greater, &Self::Constant(surface)),
            &Self::Constant(Forcing::INFINITE),
            self,
        ];
        Self::applied(&parts, Step::Choose)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_refused, value_at};

    /// At depths of 50, 200 and 1,000 km.
    fn values(text: &str) -> [f64; 3] {
        let table = ViscosityTable::parse(text, None, 1e3).unwrap().unwrap();
        let (field, has_gap) = table.logarithm([3480.0, 6371.0], [0.0; 3], 6371.0).unwrap();
        assert!(!has_gap && table.jumps(6371.0) == [5701.0, 6271.0]);
        [50.0, 200.0, 1000.0].map(|depth| value_at(&field, [0.0, 6371.0 - depth, 0.0]))
    }

    #[test]
    fn each_layout_gives_the_same_profile() {
        for text in [
            "top_depth_km,bottom_depth_km,viscosity_pa_s\n0,100,inf\n100,670,1e20\n670,2885,1e22",
            "Inner radius (m);Outer radius (m);Viscosity (Pa s)\n3480000;5701000;1,0E+22\n5701000;6271000;1,0E+20\n6271000;6371000;Inf",
            "# a model\nradius log10_eta\n6371 inf\n6271 inf\n6271 20\n5701 20\n5701 22\n3480 22",
        ] {
            values(text)
                .into_iter()
                .zip([50.0, 20.0, 22.0])
                .for_each(|(found, exact)| assert_close(found, exact, 1e-12));
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for (text, expected) in [
            ("top_depth,viscosity\n0,1e23\n100,1e21", "only one of its surfaces"),
            ("depth,viscosity\n0,inf\n100,1e21", "has no place"),
            ("depth_top,depth_bottom,viscosity\n0,100,1e23\n120,600,1e21", "does not meet"),
            ("depth,viscosity\n0,0\n100,1e21", "the viscosity is 0"),
            ("depth,log_viscosity\n0,1e21\n100,1e21", "no logarithm"),
            ("lon,lat,depth,viscosity\n0,0,0,1e21", "longitudes"),
        ] {
            assert_refused(ViscosityTable::parse(text, None, 1e3).map(drop), expected);
        }
    }
}
