//! The gravity field of one month, as GRACE's centres publish it; and the load that its change stands for.

use std::f64::consts::{LN_2, PI};
use std::path::Path;

use gravfem_input::{Format, InputError, Table, decode, number, read_as};

use super::terms::{self, Term};
use super::{GravityModel, HarmonicOptions, HarmonicSeries, ModelOptions};
use crate::calendar::{TimeAxis, moment_of};

/// The key of each term's row in a Level-2 file.
const KEY: &str = "GRCOF2";

#[derive(Clone)]
pub struct MonthlyField {
    pub model: GravityModel,
    /// The middle of the time that it covers, if the file tells that.
    pub epoch: Option<TimeAxis>,
}

/// Of a text like `20020405` or `20020405.0000`.
fn day_in(text: &str) -> Option<f64> {
    let digits = text
        .split('.')
        .next()
        .filter(|own| own.len() == 8 && own.bytes().all(|c| c.is_ascii_digit()))?;
    moment_of(digits[..4].parse().ok()?, digits[4..6].parse().ok()?, digits[6..].parse().ok()?)
}

fn middle<'a>(words: impl Iterator<Item = &'a str>) -> Option<TimeAxis> {
    let mut days = words.filter_map(day_in);
    Some(TimeAxis::at(days.next()?.midpoint(days.next()?)))
}

/// GM and the radius, from a header in YAML or from the older one's row.
fn constants(head: &str) -> Option<[f64; 2]> {
    let in_yaml = |key: &str| {
        let mut lines = head.lines().skip_while(|line| !line.trim_start().starts_with(key));
        number(
            lines
                .find_map(|line| line.trim_start().strip_prefix("value"))?
                .trim_matches([' ', ':', '\r']),
        )
    };
    let row = || {
        let mut numbers = head
            .lines()
            .find_map(|line| line.strip_prefix("EARTH"))?
            .split_whitespace()
            .map(number);
        Some([numbers.next()??, numbers.next()??])
    };
    in_yaml("earth_gravity_param").zip(in_yaml("mean_equator_radius")).map(Into::into).or_else(row)
}

impl MonthlyField {
    /// `None` unless the file is a Level-2 product, or a gravity model in ICGEM's layout.
    pub fn read(path: impl AsRef<Path>, lmax: Option<usize>) -> Result<Option<Self>, InputError> {
        read_as(
            path.as_ref(),
            &[Format::Icgem, Format::NetCdf, Format::Tiff, Format::Shadr, Format::Bshc],
            |bytes| decode(bytes).map_or(Ok(None), |text| Self::parse(&text, lmax)),
        )
    }

    fn parse(text: &str, lmax: Option<usize>) -> Result<Option<Self>, InputError> {
        let Some(start) = text.find(&format!("\n{KEY}")) else {
            let is_icgem = Format::of(text.as_bytes()) == Some(Format::Icgem);
            if !is_icgem
                || HarmonicSeries::parse(text, &HarmonicOptions { lmax, ..Default::default() })?
                    .refuse_gravity_model()
                    .is_ok()
            {
                return Ok(None);
            }
            let period =
                text.lines().find_map(|line| line.trim_start().strip_prefix("time_period_of_data"));
            let epoch = period.and_then(|own| middle(own.split(|c: char| !c.is_ascii_digit())));
            return Ok(Some(Self {
                model: GravityModel::parse(text, ModelOptions { lmax, ..Default::default() })?,
                epoch,
            }));
        };
        let (head, rows) = text.split_at(start);
        let cure = "fetch the whole Level-2 file again";
        let [gm, radius] = constants(head)
            .ok_or_else(|| InputError::new("the header lacks GM or the radius", cure))?;
        let rows = "\n".repeat(head.matches('\n').count()) + rows;
        let (mut table, mut all, mut epoch) = (Table::of_records(&rows), Vec::new(), None);
        while let Some(row) = table.next_record()? {
            if row.cells[0] == KEY {
                if row.cells.len() < 9 {
                    return Err(row.error("the row is cut short", cure));
                }
                epoch = epoch.or_else(|| middle(row.cells[7..].iter().map(|cell| &**cell)));
                all.push(Term::read(&row, &[1, 2, 3, 4])?);
            }
        }
        let highest = all.iter().map(|term| term.degree).max().unwrap_or(0);
        if !all.iter().any(|term| term.order as usize == highest) {
            return Err(InputError::new(
                format!("the file ends before the last order of degree {highest}"),
                cure,
            ));
        }
        let series =
            terms::series(&all, 1, &HarmonicOptions { lmax, ..Default::default() }, Vec::new())?;
        Ok(Some(Self { model: GravityModel::new(gm, radius, 1.0, series)?, epoch }))
    }
}

impl GravityModel {
    /// The sum of some models, each times its weight, with the first's GM and radius and the least degree.
    pub fn combined(parts: &[(f64, &Self)]) -> Self {
        let (first, lmax) = (parts[0].1, parts.iter().map(|own| own.1.lmax()).min().unwrap_or(0));
        let term = |k: usize| {
            let share =
                |own: &Self| own.gm / first.gm * (own.radius / first.radius).powi(k.isqrt() as i32);
            parts.iter().map(|(weight, own)| weight * share(own) * own.coefficients[k]).sum()
        };
        Self {
            coefficients: (0..(lmax + 1).pow(2)).map(term).collect(),
            notes: Vec::new(),
            ..*first
        }
    }

    /// Times Jekeli's weights, which average over a bell that falls to a half at this angle.
    #[must_use]
    pub fn smoothed(mut self, angle: f64) -> Self {
        // Each weight over the one before is a continued fraction, which is stable from above.
        let sharpness = LN_2 / (2.0 * (angle / 2.0).sin().powi(2));
        let (mut ratios, mut ratio) = (vec![1.0; self.lmax() + 1], 0.0);
        for l in (1..self.lmax() + 50 + (6.0 * sharpness.sqrt()).min(1e7) as usize).rev() {
            ratio = 1.0 / ((2 * l + 1) as f64 / sharpness + ratio);
            ratios.get_mut(l).into_iter().for_each(|own| *own = ratio);
        }
        (1..ratios.len()).for_each(|l| ratios[l] *= ratios[l - 1]);
        self.coefficients.iter_mut().enumerate().for_each(|(k, term)| *term *= ratios[k.isqrt()]);
        self
    }

    /// If it is a change of the field: the load that makes it, from degree 2 on. That lies on a sphere of
    /// so many metres, with k′ for each degree.
    pub fn as_load(
        &self,
        metres: f64,
        gravitational_constant: f64,
        love_numbers: &[f64],
    ) -> HarmonicSeries {
        let unit = self.gm / gravitational_constant / (metres * metres) / (4.0 * PI).sqrt();
        let term = |(k, own): (usize, &f64)| match k.isqrt() {
            0 | 1 => 0.0,
            l => {
                own * unit * (2 * l + 1) as f64 * (self.radius / metres).powi(l as i32)
                    / (1.0 + love_numbers[l])
            }
        };
        HarmonicSeries {
            coefficients: self.coefficients.iter().enumerate().map(term).collect(),
            ..HarmonicSeries::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::calendar::{Since, date_of};
    use crate::testing::{assert_close, assert_refused};

    const YAML: &str = "header:\n  non-standard_attributes:\n    earth_gravity_param :\n      units : m3/s2\n      value : 3.9860044150E+14\n    mean_equator_radius :\n      value : 6.3781363000E+06\n# End of YAML header\n";

    fn rows(count: usize) -> String {
        let row = |(l, m, c): &(u8, u8, &str)| {
            format!(
                "GRCOF2 {l:4} {m:4} {c} 0.0E+00 1.0E-12 1.0E-12 20020405.0000 20020501.0000 ynnn\n"
            )
        };
        [(2, 0, "-0.4841D-03"), (2, 1, "1.0E-10"), (2, 2, "2.4E-06")][..count]
            .iter()
            .map(row)
            .collect()
    }

    #[test]
    fn each_layout_gives_the_same_month() {
        let older = "FIRST  GSM-2_2002095-2002120 SHM\nEARTH 0.3986004415E+15 0.6378136300E+07\nSHM 2 2 1.00 fully normalized\n";
        let icgem = "time_period_of_data: 20020405 - 20020501 (mid: 20020418)\nproduct_type gravity_field\nearth_gravity_constant 3.986004415e14\nradius 6378136.3\nend_of_head\ngfc 2 0 -4.841e-4 0\ngfc 2 1 1e-10 0\ngfc 2 2 2.4e-6 0\n";
        for text in [format!("{YAML}{}", rows(3)), format!("{older}{}", rows(3)), icgem.into()] {
            let MonthlyField { model, epoch } = MonthlyField::parse(&text, None).unwrap().unwrap();
            let Since::Moment(moment) = epoch.unwrap().since else { panic!("it has a date") };
            assert_eq!(
                (model.gm, model.radius, &*date_of(moment).unwrap()),
                (3.986004415e14, 6378136.3, "2002-04-18T00:00:00")
            );
            assert_close(model.coefficients[6], -4.841e-4, 1e-14);
        }
        assert_refused(
            MonthlyField::parse(&format!("{YAML}{}", rows(2)), None).map(drop),
            "ends before",
        );
        assert!(MonthlyField::parse("l,m,C,S\n2,0,1,0\n", None).unwrap().is_none());
    }

    #[test]
    fn smoothing_has_jekelis_weights() {
        let model =
            GravityModel { gm: 1.0, radius: 1.0, coefficients: vec![1.0; 9], notes: Vec::new() };
        for angle in [0.05, 1.0] {
            let b = LN_2 / (1.0 - f64::cos(angle));
            let (first, found) =
                (b.tanh().recip() - 1.0 / b, model.clone().smoothed(angle).coefficients);
            for (k, exact) in [(0, 1.0), (1, first), (4, 1.0 - 3.0 / b * first)] {
                assert_close(found[k], exact, 1e-12);
            }
        }
    }
}
