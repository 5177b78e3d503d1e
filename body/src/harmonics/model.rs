//! Published gravity models, in ICGEM's layout, or as a table below a row of constants.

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

/// In s⁻², for rock.
const USUAL_GM_OVER_CUBE: f64 = 8e-7;
/// A label of this many characters may share its line with the first row of a file from the PDS.
const MARKER: (&str, usize) = ("CCSD", 40);

/// What the job says of a model's file. Lengths are in metres.
#[derive(Clone, Copy, Debug, Default)]
pub struct ModelOptions {
    /// Higher degrees are left out.
    pub lmax: Option<usize>,
    /// Its unit of length, in place of the layout's.
    pub unit: Option<f64>,
    /// The radius and GM, in place of the file's; and those for a file that has none.
    pub constants: Option<[f64; 2]>,
    pub fallback: Option<[f64; 2]>,
    /// It tells the radius from GM where they could be swapped.
    pub body_radius: Option<f64>,
}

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
    pub fn read(path: impl AsRef<Path>, options: ModelOptions) -> Result<Self, InputError> {
        read_as(path.as_ref(), &[Format::Icgem, Format::Shadr], |bytes| {
            Self::parse(&decode(bytes)?, options)
        })
    }

    /// As [`GravityModel::read`], from the text of a file.
    pub fn parse(text: &str, options: ModelOptions) -> Result<Self, InputError> {
        if Format::of(text.as_bytes()) != Some(Format::Icgem) {
            return table(text, options);
        }
        let file = IcgemFile::parse(text)?;
        let own = || Some(([file.radius()?, file.gm()?], options.unit.unwrap_or(1.0)));
        let ([radius, gm], unit) =
            options.constants.map(|given| (given, 1.0)).or_else(own).ok_or_else(|| {
                InputError::new(
                    "the head lacks GM or the radius",
                    "give both earth_gravity_constant and radius, in SI",
                )
            })?;
        Self::new(
            gm,
            radius,
            unit,
            file.series(&HarmonicOptions { lmax: options.lmax, ..Default::default() })?,
        )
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
        "give Stokes coefficients with their GM and radius: a .gfc file from ICGEM, a SHADR table from the PDS, or a table from pyshtools",
    )
}

fn without_marker(line: &str) -> &str {
    if line.starts_with(MARKER.0) { line.get(MARKER.1..).unwrap_or_default() } else { line }
}

/// The row of constants above the terms, with its line; or none, with the line above the first term.
fn head(text: &str) -> Option<(usize, Vec<f64>)> {
    let numbers = |(line, text): (usize, &str)| {
        let mut table = Table::of_records(without_marker(text));
        let cells = table.next_record().ok()??.cells;
        let numbers: Vec<f64> = cells.iter().map_while(|cell| number(cell)).collect();
        (numbers.len() > 1).then_some((line, numbers))
    };
    let rows = || (1..=2000).zip(text.lines()).filter_map(numbers);
    // SHADR's has eight, and its label may have other numbers.
    let (line, first) = rows().find(|row| row.1.len() == 8).or_else(|| rows().next())?;
    let is_term =
        matches!(first[..], [l @ (0.0 | 1.0 | 2.0), m, _, _, ..] if m.fract() == 0.0 && m <= l);
    Some(if is_term { (line - 1, Vec::new()) } else { (line, first) })
}

/// The radius and GM in SI, of two numbers in either order. SHADR and pyshtools have the radius first,
/// and Goddard's files have GM.
fn constants([first, second]: [f64; 2], options: &ModelOptions) -> Option<[f64; 2]> {
    let in_si = |[radius, gm]: [f64; 2]| {
        let unit = options.unit.unwrap_or(if radius > LARGEST_IN_KILOMETRES { 1.0 } else { 1e3 });
        [radius * unit, gm * unit.powi(3)]
    };
    let misfit = |[radius, gm]: &[f64; 2]| match options.body_radius {
        Some(own) => (radius / own).ln().abs(),
        // Where both are likely densities, the usual order stands.
        None => (gm / radius.powi(3) / USUAL_GM_OVER_CUBE).ln().abs().max(1.5),
    };
    let readings = [[first, second], [second, first]].map(in_si).into_iter();
    let plausible = readings.filter(|[radius, gm]| GM_OVER_CUBE.contains(&(gm / radius.powi(3))));
    plausible.min_by(|a, b| misfit(a).total_cmp(&misfit(b)))
}

/// Perhaps a label and a row of constants, and then a row for each term.
fn table(text: &str, options: ModelOptions) -> Result<GravityModel, InputError> {
    let (line, head) =
        head(text).ok_or_else(|| no_model("it has neither ICGEM's head nor rows of numbers"))?;
    let refuse = |problem: String, cure: &str| Err(InputError::new(problem, cure).at_line(line));
    let (degree, state) = match head[..] {
        [_, _, _, degree, _, state @ (0.0 | 1.0), 0.0, 0.0] => (degree, state),
        [_, _, _, _, _, 0.0 | 1.0, _, _] => {
            return refuse(
                "the model has a reference longitude or latitude".into(),
                "rotate it so that both are zero",
            );
        }
        [_, _, _, _, _, state, _, _] => {
            let cure = "give 1 for 4π-normalised terms, or 0 for unnormalised ones";
            return refuse(format!("the normalization state is {state}"), cure);
        }
        [_, _, _, degree] => (degree, 1.0),
        _ => (0.0, 1.0),
    };
    let below = text.lines().skip(line).map(without_marker);
    let rows = below.fold("\n".repeat(line), |rows, row| rows + row + "\n");
    let (mut table, mut terms) = (Table::of_records(&rows), Vec::new());
    while let Some(row) = table.next_row()? {
        if row.cells.len() < 4 {
            return Err(row.error("the row is too short", "give the degree, the order, C and S"));
        }
        terms.push(Term::read(&row, &[0, 1, 2, 3])?);
    }
    let (highest, mut notes) =
        (terms.iter().map(|term| term.degree).max().unwrap_or(0), Vec::new());
    let [radius, gm] = match (options.constants, head.first_chunk(), options.fallback) {
        _ if !are_like_stokes(&terms) => return Err(no_model(NO_STOKES).at_line(line.max(1))),
        (Some(given), ..) => given,
        (None, Some(&own), _) => {
            constants(own, &options).ok_or_else(|| no_model(NO_STOKES).at_line(line))?
        }
        (None, None, Some(of_job)) => {
            notes.push("the table has no GM or radius, so the job's mass and reference radius were taken; gm and radius beside its name give others".into());
            of_job
        }
        (None, None, None) => {
            return Err(InputError::new(
                "the table has no GM or reference radius, and without them it is no gravity model",
                "give both beside the file's name, like { file = \"EGM96\", gm = 3.986004415e14, radius = 6378136.3 }, in m³/s² and length_unit",
            ));
        }
    };
    if degree > highest as f64 && options.lmax.is_none_or(|wanted| wanted > highest) {
        return refuse(
            format!("the file declares degree {degree}, but ends at {highest}"),
            "fetch it again, or set a lower lmax",
        );
    }
    // Most start at degree 2 or leave degree 1 out, and that needs no note.
    let is_absent = |&l: &usize| terms.iter().all(|term| term.degree != l);
    let absent: Vec<usize> = (0..2.min(highest)).filter(is_absent).collect();
    terms.extend(
        absent.into_iter().flat_map(|l| (0..=l).map(move |m| Term::pair(0, l, m, [0.0; 2]))),
    );
    let normalization = if state == 0.0 { Normalization::Unnorm } else { Normalization::FourPi };
    let options = HarmonicOptions { normalization, lmax: options.lmax, ..Default::default() };
    GravityModel::new(gm, radius, 1.0, terms::series(&terms, 1, &options, notes)?)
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
            format!("4.2828e13 3.396e6 2 2\n{}", ROWS.replace(',', " ")),
            format!("3.396e6, 4.2828e13, 7e-5, 2\n0,0,1,0,0,0\n{ROWS}"),
            format!("END\nCCSD$$MARKER##mark##NJPL3IF00033000000013396,42828,0,2,2,1,0,0\n{ROWS}CCSD$$MARKER##mark##CCSD3RE0000000000001"),
            "begin_of_head\nformat icgem2.0\ngravity_constant 4.2828e13\nradius 3396000\nend_of_head\ngfct 2 0 -9e-4 0 0 0 20100101.0 20500101.0\ngfct 2 0 -8e-4 0 0 0 20000101.0 20100101.0\ngfc 2 2 -8e-5 5e-5 0 0\n".into(),
            format!("3396,42828,0,2,2,0,0,0\n{unnormalised}"),
            "gravity_constant 4.2828e13\nradius 3396000\nend_of_head\ngfc 2 0 -9e-4 0\ngfc 2 2 -8e-5 5e-5\n".into(),
        ] {
            let model = GravityModel::parse(&text, ModelOptions::default()).unwrap();
            assert_eq!([model.gm, model.radius], [4.2828e13, 3396e3]);
            let expected = [1.0, 0.0, 0.0, 0.0, 5e-5, 0.0, -9e-4, 0.0, -8e-5];
            model.coefficients.iter().zip(expected).for_each(|(&found, exact)| assert_close(found + 1.0, exact + 1.0, 1e-15));
        }
    }

    #[test]
    fn the_body_tells_gm_from_the_radius_and_a_bare_table_needs_both() {
        let read = |head: &str, options| {
            let model = GravityModel::parse(&format!("{head}{ROWS}"), options).unwrap();
            [model.radius / 1e3, model.gm / 1e9].map(|value| value as f32)
        };
        let of_body = |radius| ModelOptions { body_radius: Some(radius), ..Default::default() };
        assert_eq!(read("4902.8,1738,0,2,2,1,0,0\n", Default::default()), [1738.0, 4902.8]);
        assert_eq!(read("1188,869.6,0,2,2,1,0,0\n", Default::default()), [1188.0, 869.6]);
        assert_eq!(read("1428,1353,0,2,2,1,0,0\n", of_body(1352e3)), [1353.0, 1428.0]);
        assert_eq!(read("1353,1428,0,2,2,1,0,0\n", of_body(1352e3)), [1353.0, 1428.0]);
        assert_eq!(
            read("", ModelOptions { constants: Some([2e6, 5e12]), ..Default::default() }),
            [2e3, 5e3]
        );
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
            assert_refused(
                GravityModel::parse(&format!("{head}\n{ROWS}"), ModelOptions::default()),
                expected,
            );
        }
    }
}
