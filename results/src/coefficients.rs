//! Stokes coefficients from the moments, and their ICGEM file.

use std::f64::consts::PI;
use std::io::{self, Write};

use gravfem_fem::Settings;
use gravfem_field::Multipoles;
use gravfem_mesh::vector::norm;
use gravfem_sphharm::Basis;

use super::request::CaseInfo;

/// Of the centre of mass, in radii. Leaving out degree 1 then leaves its square in degree 2.
const GREATEST_OFFSET: f64 = 3e-3;

/// The mass that a case's coefficients are divided by.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ScaleMass {
    Own(f64),
    Static(f64),
    Reference(f64),
    /// That of a published model, from which the case's field has been taken.
    Observed(f64),
    /// ∫|ρ|, for want of any other.
    Absolute(f64),
}

/// The masses that could scale a case, each positive.
pub struct Masses {
    pub own: Option<f64>,
    pub body: Option<f64>,
    pub reference: Option<f64>,
    pub absolute: f64,
}

impl Masses {
    /// The mass whose gravity turns a case's potential into a geoid. A density that overrides the
    /// body's may be only an anomaly in it.
    pub fn of_planet(&self, case: &CaseInfo) -> Option<f64> {
        self.own.filter(|_| case.own_density).or(self.reference).or(self.body).or(self.own)
    }
}

impl ScaleMass {
    pub fn choose(case: &CaseInfo, masses: &Masses) -> Self {
        let own = masses.own.map(if case.kind.is_change() { Self::Static } else { Self::Own });
        own.filter(|_| case.own_density && !case.kind.is_change())
            .or(masses.reference.map(Self::Reference))
            .or(own)
            .or(masses.body.map(Self::Static))
            .unwrap_or(if masses.absolute > 0.0 {
                Self::Absolute(masses.absolute)
            } else {
                Self::Reference(1.0)
            })
    }

    pub fn kilograms(self) -> f64 {
        let (Self::Own(kg)
        | Self::Static(kg)
        | Self::Reference(kg)
        | Self::Observed(kg)
        | Self::Absolute(kg)) = self;
        kg
    }

    pub fn meaning(self) -> &'static str {
        match self {
            Self::Own(_) => "the mass of this case",
            Self::Static(_) => "the static mass",
            Self::Reference(_) => "the reference mass",
            Self::Observed(_) => "the observed mass",
            Self::Absolute(_) => "the integral of the absolute density, as there is no static mass",
        }
    }
}

/// 4π-normalised coefficients without the Condon–Shortley phase, in the order of [`Basis`]. In 2D
/// they are the moments S((r/R)ⁿ cos nθ) and S((r/R)ⁿ sin nθ) over the mass.
#[derive(Clone)]
pub struct Stokes {
    pub basis: Basis,
    pub values: Vec<f64>,
    /// In metres.
    pub radius: f64,
    pub mass: ScaleMass,
}

impl Stokes {
    /// `radius` is in metres.
    pub fn new(moments: &Multipoles, radius: f64, mass: ScaleMass) -> Self {
        let (dim, ratio) = (moments.basis.dim(), moments.radius / radius);
        // Past this degree a small body's moments have underflowed.
        let representable = (250.0 / ratio.log10().max(1e-3)) as usize;
        let basis = Basis::new(dim, representable.min(moments.basis.lmax()));
        let coefficient = |k: usize| {
            let l = basis.degree_of(k);
            let factor = match (dim, l) {
                (3, _) => (4.0 * PI).sqrt() / (2 * l + 1) as f64,
                (_, 0) => (2.0 * PI).sqrt(),
                _ => PI.sqrt(),
            };
            moments.values[k] / mass.kilograms() * ratio.powi(l as i32) * factor
        };
        let mut values: Vec<f64> = (0..basis.count()).map(coefficient).collect();
        if matches!(mass, ScaleMass::Own(_)) && (values[0] - 1.0).abs() < 1e-12 {
            values[0] = 1.0;
        }
        Self { basis, values, radius, mass }
    }

    /// The greatest size of a coefficient.
    pub(crate) fn greatest(&self) -> f64 {
        self.values.iter().fold(0.0, |most, value| value.abs().max(most))
    }

    /// Whether it is a whole body's series, and no anomaly's or change's.
    pub fn is_whole(&self) -> bool {
        self.values[0] > 0.5
    }

    /// Whether it is that, about a point well off the centre of mass.
    pub fn is_off_centre(&self) -> bool {
        let [total, a, b, c, ..] = self.values[..] else { return false };
        self.is_whole() && 3f64.sqrt() * norm([a, b, c]) > GREATEST_OFFSET * total
    }

    pub fn write_icgem(
        &self,
        out: &mut impl Write,
        case: &CaseInfo,
        settings: &Settings,
    ) -> io::Result<()> {
        self.write_notes(out, case, settings)?;
        self.write_terms(out, &case.name, settings.gravitational_constant)
    }

    /// The same without the notes above its head.
    pub fn write_terms(
        &self,
        out: &mut impl Write,
        case: &str,
        gravitational_constant: f64,
    ) -> io::Result<()> {
        // Readers split at spaces, and search whole lines for keys that hold underscores.
        let name = case.replace(|c: char| !c.is_ascii_alphanumeric(), "-");
        let gm = gravitational_constant * self.mass.kilograms();
        writeln!(out, "\nbegin_of_head {:=<60}", "")?;
        writeln!(out, "product_type            gravity_field")?;
        writeln!(out, "modelname               gravfem-{name}")?;
        writeln!(out, "earth_gravity_constant  {gm:.16e}")?;
        writeln!(out, "radius                  {:.16e}", self.radius)?;
        writeln!(out, "max_degree              {}", self.basis.lmax())?;
        writeln!(out, "errors                  no")?;
        writeln!(out, "norm                    fully_normalized")?;
        writeln!(out, "\nkey     L    M {:>24} {:>24}\nend_of_head {:=<62}", "C", "S", "")?;
        for l in 0..=self.basis.lmax() {
            for m in 0..=l as isize {
                let cosine = self.values[Basis::index(l, m)];
                let sine = if m == 0 { 0.0 } else { self.values[Basis::index(l, -m)] };
                writeln!(out, "gfc {l:5}{m:5} {cosine:24.16e} {sine:24.16e}")?;
            }
        }
        Ok(())
    }

    /// The inverse of [`Stokes::write_icgem`], for a file that it wrote with this G.
    pub fn read_icgem(text: &str, gravitational_constant: f64) -> Option<Self> {
        let rows = |key: &'static str| text.lines().filter_map(move |line| line.strip_prefix(key));
        let head = |key| rows(key).next()?.trim().parse::<f64>().ok();
        let lmax = head("max_degree").filter(|&l| l <= Basis::MAX_DEGREE as f64)? as usize;
        let basis = Basis::new(3, lmax);
        let mut values = vec![f64::NAN; basis.count()];
        for row in rows("gfc ") {
            let numbers: Option<Vec<f64>> =
                row.split_whitespace().map(|x| x.parse().ok()).collect();
            let [l, m, cosine, sine] = numbers?[..] else { return None };
            (m >= 0.0 && m <= l && l <= lmax as f64).then_some(())?;
            values[Basis::index(l as usize, -(m as isize))] = sine;
            values[Basis::index(l as usize, m as isize)] = cosine;
        }
        let mass = ScaleMass::Reference(head("earth_gravity_constant")? / gravitational_constant);
        let radius = head("radius")?;
        values.iter().all(|value| value.is_finite()).then_some(Self { basis, values, radius, mass })
    }

    /// Some readers take any line with a header key in it for that key, so these have none.
    fn write_notes(
        &self,
        out: &mut impl Write,
        case: &CaseInfo,
        settings: &Settings,
    ) -> io::Result<()> {
        let frame = &settings.frame;
        let [x, y, z] = frame.centre.map(|x| x * frame.metres_per_unit);
        if matches!(self.mass, ScaleMass::Observed(_)) {
            writeln!(out, "The observed Stokes coefficients less those of the case, by gravfem.")?;
        } else {
            writeln!(out, "Stokes coefficients from the moments of the density, by gravfem.")?;
        }
        writeln!(
            out,
            "They have no Condon-Shortley phase, and are about ({x:e}, {y:e}, {z:e}) m."
        )?;
        writeln!(out, "They give the potential of geodesy, whose sign is opposite to gravfem's.")?;
        writeln!(
            out,
            "They are scaled by {}: {:e} kg.",
            self.mass.meaning(),
            self.mass.kilograms()
        )?;
        if case.kind.is_change() {
            writeln!(
                out,
                "This case is linearised: they are the change due to its {}.",
                case.cause()
            )?;
        }
        if !matches!(self.mass, ScaleMass::Own(_)) {
            writeln!(out, "Warning: C00 is not 1 here, and pyshtools turns a zero C00 into 1.")?;
            writeln!(out, "Pass set_degree0=False to SHGravCoeffs.from_file.")?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_case_without_a_mass_of_its_own_takes_the_stated_or_the_static_one() {
        let choose = |linearised, own_density, own, body, reference| {
            let case = CaseInfo {
                kind: crate::CaseKind::of_change(linearised),
                own_density,
                ..CaseInfo::default()
            };
            ScaleMass::choose(&case, &Masses { own, body, reference, absolute: 9.0 })
        };
        let (own, body, stated) = (Some(1.0), Some(2.0), Some(3.0));
        assert_eq!(choose(false, true, own, own, stated), ScaleMass::Own(1.0));
        assert_eq!(choose(true, true, own, own, None), ScaleMass::Static(1.0));
        assert_eq!(choose(true, true, own, own, stated), ScaleMass::Reference(3.0));
        assert_eq!(choose(false, false, None, body, None), ScaleMass::Static(2.0));
        assert_eq!(choose(false, true, None, None, stated), ScaleMass::Reference(3.0));
        assert_eq!(choose(false, true, None, None, None), ScaleMass::Absolute(9.0));
    }
}
