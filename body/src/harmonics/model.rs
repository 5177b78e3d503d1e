//! Published gravity models, in ICGEM's layout or in that of the Planetary Data System (SHADR).

use std::f64::consts::PI;
use std::path::Path;

use gravfem_input::{Format, InputError, Table, decode, number, read_as};
use gravfem_sphharm::Normalization;

use super::terms::{self, Term, are_like_stokes};
use super::{HarmonicOptions, HarmonicSeries, IcgemFile};

/// GM/R³ in s⁻², from a tenth of the density of snow to ten times that of iron. It is the same in
/// any unit of length.
const GM_OVER_CUBE: std::ops::Range<f64> = 3e-9..3e-5;
/// No planet is this large in kilometres, so a SHADR file with such a radius is in metres.
const LARGEST_IN_KILOMETRES: f64 = 1.5e5;
const NO_STOKES: &str = "its GM, its radius or its terms cannot be a body's";

#[derive(Clone, Debug)]
pub struct GravityModel {
    /// In m³/s².
    pub gm: f64,
    /// In metres.
    pub radius: f64,
    /// 4π-normalised, in the order of `Basis`.
    pub coefficients: Vec<f64>,
    /// What the user should know about how the file was read.
    pub notes: Vec<String>,
}

impl GravityModel {
    /// Degrees above `lmax` are left out. `unit`, in metres, overrides the file's unit of length.
    pub fn read(
        path: impl AsRef<Path>,
        lmax: Option<usize>,
        unit: Option<f64>,
    ) -> Result<Self, InputError> {
        read_as(path, &[Format::Icgem, Format::Shadr], |bytes| {
            Self::parse(&decode(bytes)?, lmax, unit)
        })
    }

    /// As [`GravityModel::read`], from the text of a file.
    pub fn parse(text: &str, lmax: Option<usize>, unit: Option<f64>) -> Result<Self, InputError> {
        let options = HarmonicOptions { lmax, ..HarmonicOptions::default() };
        if Format::of(text.as_bytes()) != Some(Format::Icgem) {
            return shadr(text, options, unit);
        }
        let file = IcgemFile::parse(text)?;
        let (gm, radius) = file.gm().zip(file.radius()).ok_or_else(|| {
            InputError::new(
                "the head lacks GM or the radius",
                "give both earth_gravity_constant and radius, in SI",
            )
        })?;
        Self::new(gm, radius, unit.unwrap_or(1.0), file.series(&options)?)
    }

    /// GM and the radius are in a unit of length of so many metres.
    pub fn new(
        gm: f64,
        radius: f64,
        unit: f64,
        series: HarmonicSeries,
    ) -> Result<Self, InputError> {
        let HarmonicSeries { mut coefficients, mut notes, .. } = series;
        coefficients.iter_mut().for_each(|value| *value /= (4.0 * PI).sqrt());
        // Degree 0 is often left out.
        if coefficients[0] == 0.0 {
            coefficients[0] = 1.0;
        }
        let is_stokes = (coefficients[0] - 1.0).abs() < 1e-3
            && coefficients[1..].iter().all(|value| value.abs() < 1.0);
        if !(is_stokes && gm > 0.0 && radius > 0.0 && (gm / radius.powi(3)).is_normal()) {
            return Err(no_model(NO_STOKES));
        }
        let (gm, radius) = (gm * unit.powi(3), radius * unit);
        notes.push(format!(
            "degree {}, GM {gm:e} m³/s², radius {radius} m",
            coefficients.len().isqrt() - 1
        ));
        Ok(Self { gm, radius, coefficients, notes })
    }

    pub fn lmax(&self) -> usize {
        self.coefficients.len().isqrt() - 1
    }
}

fn no_model(why: &str) -> InputError {
    InputError::new(
        format!("this is no gravity model: {why}"),
        "give Stokes coefficients with their GM and radius: a .gfc file from ICGEM, or a SHADR table from the PDS",
    )
}

/// One row of eight numbers, perhaps below a label, and then a row for each term.
fn shadr(
    text: &str,
    options: HarmonicOptions,
    unit: Option<f64>,
) -> Result<GravityModel, InputError> {
    let head = |(index, line): (usize, &str)| {
        let mut table = Table::of_records(line);
        let cells = table.next_record().ok()??.cells.iter().map(|cell| number(cell));
        Some((index + 1, <[f64; 8]>::try_from(cells.collect::<Option<Vec<f64>>>()?).ok()?))
    };
    let (line, [first, second, _, degree, _, state, longitude, latitude]) = text
        .lines()
        .enumerate()
        .take(2000)
        .find_map(head)
        .ok_or_else(|| no_model("it has neither ICGEM's head nor a row of eight numbers"))?;
    let refuse = |problem: String, cure: &str| Err(InputError::new(problem, cure).at_line(line));
    // The layout has the radius first, and some published files have GM.
    let is_plausible = |[radius, gm]: &[f64; 2]| GM_OVER_CUBE.contains(&(gm / radius.powi(3)));
    let [radius, gm] = [[first, second], [second, first]]
        .into_iter()
        .find(is_plausible)
        .unwrap_or([first, second]);
    if [longitude, latitude] != [0.0; 2] {
        return refuse(
            "the model has a reference longitude or latitude".into(),
            "rotate it so that both are zero",
        );
    } else if state != 0.0 && state != 1.0 {
        return refuse(
            format!("the normalization state is {state}"),
            "give 1 for 4π-normalised terms, or 0 for unnormalised ones",
        );
    }
    let start: usize = text.split_inclusive('\n').take(line).map(str::len).sum();
    let rows = "\n".repeat(line) + &text[start..];
    let (mut table, mut terms) = (Table::of_records(&rows), Vec::new());
    while let Some(row) = table.next_row()? {
        if row.cells.len() < 4 {
            return Err(row.error("the row is too short", "give the degree, the order, C and S"));
        }
        terms.push(Term::read(&row, &[0, 1, 2, 3])?);
    }
    let highest = terms.iter().map(|term| term.degree).max().unwrap_or(0);
    if !are_like_stokes(&terms) || !is_plausible(&[radius, gm]) {
        return Err(no_model(NO_STOKES).at_line(line));
    } else if degree > highest as f64 && options.lmax.is_none_or(|wanted| wanted > highest) {
        return refuse(
            format!("the file declares degree {degree}, but ends at {highest}"),
            "fetch it again, or set a lower lmax",
        );
    }
    // Most start at degree 1 or 2, and that needs no note.
    let lowest = terms.iter().map(|term| term.degree).min().unwrap_or(0).min(2);
    terms.extend((0..lowest).flat_map(|l| (0..=l).map(move |m| Term::pair(0, l, m, [0.0; 2]))));
    let normalization = if state == 0.0 { Normalization::Unnorm } else { Normalization::FourPi };
    let series =
        terms::series(&terms, 1, &HarmonicOptions { normalization, ..options }, Vec::new())?;
    GravityModel::new(
        gm,
        radius,
        unit.unwrap_or(if radius > LARGEST_IN_KILOMETRES { 1.0 } else { 1e3 }),
        series,
    )
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, assert_refused};

    const ROWS: &str = "2,0,-9e-4,0,1e-9,0\n2,1,0,0,0,0\n2,2,-8e-5,5e-5,1e-9,1e-9\n";

    #[test]
    fn each_layout_and_unit_gives_the_same_model() {
        let unnormalised = format!(
            "2,0,{},0\n2,1,0,0\n2,2,{},{}\n",
            -9e-4 * 5f64.sqrt(),
            -8e-5 * (5.0f64 / 12.0).sqrt(),
            5e-5 * (5.0f64 / 12.0).sqrt()
        );
        for text in [
            format!(" 0.3396E+04, 0.42828E+05, 1e-4, 2, 2, 1, 0.0, 0.0   \r\n{ROWS}"),
            format!("PDS_VERSION_ID = PDS3\nROWS = 1\nEND\n4.2828e13, 3396000, 0, 2, 2, 1, 0, 0\n{ROWS}"),
            format!("3396,42828,0,2,2,0,0,0\n{unnormalised}"),
            "gravity_constant 4.2828e13\nradius 3396000\nend_of_head\ngfc 2 0 -9e-4 0\ngfc 2 2 -8e-5 5e-5\n".into(),
        ] {
            let model = GravityModel::parse(&text, None, None).unwrap();
            assert_eq!([model.gm, model.radius], [4.2828e13, 3396e3]);
            let expected = [1.0, 0.0, 0.0, 0.0, 5e-5, 0.0, -9e-4, 0.0, -8e-5];
            model.coefficients.iter().zip(expected).for_each(|(&found, exact)| assert_close(found + 1.0, exact + 1.0, 1e-15));
        }
    }

    #[test]
    fn what_is_cut_short_or_no_model_is_refused() {
        for (head, expected) in [
            ("3396,42828,0,120,120,1,0,0", "ends at 2"),
            ("3396,1,0,2,2,1,0,0", "no gravity model"),
            ("3396,42828,0,2,2,2,0,0", "normalization state"),
            ("3396,42828,0,2,2,1,180,0", "reference longitude"),
            ("", "no gravity model"),
        ] {
            assert_refused(GravityModel::parse(&format!("{head}\n{ROWS}"), None, None), expected);
        }
    }
}
