//! Densities and displacements, as the job gives them.

use std::path::{Path, PathBuf};

use gravfem_body::{Field, HarmonicOptions};
use gravfem_sphharm::{Basis, Normalization};

use super::Units;
use super::body::length_scale;
use super::document::Value;
use super::entry::{Entry, Place, Read};

pub enum Densities {
    One(Density),
    /// By name or tag.
    ByRegion(Vec<(String, Density)>),
}

pub struct Density {
    pub place: Place,
    pub form: DensityForm,
    /// Multiplies a file's values.
    pub scale: f64,
    /// Whether the file holds a relative perturbation: of `base`, or else of what it replaces.
    pub relative: bool,
    pub base: Option<Field>,
}

pub enum DensityForm {
    Formula(Field),
    Grid {
        file: PathBuf,
        variable: Option<String>,
        unit: Option<String>,
        surface_radius: Option<f64>,
    },
    Series {
        file: PathBuf,
        options: HarmonicOptions,
    },
    Sampled(Sampled),
}

/// Values at a mesh's nodes or cells.
pub struct Sampled {
    pub file: PathBuf,
    /// Else it is a Gmsh file.
    pub is_array: bool,
    pub variable: Option<String>,
    pub step: Option<usize>,
    pub per: Option<Per>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Per {
    Node,
    Cell,
}

pub enum Displacement {
    Formulas { place: Place, components: Vec<Field> },
    Sampled { place: Place, values: Sampled, scale: f64 },
}

pub(super) fn formula(entry: &Entry, units: Units) -> Read<Field> {
    match &entry.node.value {
        Value::Number(_) => entry.number().map(Field::Constant),
        Value::Text(text)
            if [".npy", ".msh", ".nc"].iter().any(|ending| text.ends_with(ending)) =>
        {
            Err(entry.expected(&format!(
                "a number or an expression; a density's file is named like {{ file = {text:?} }}"
            )))
        }
        Value::Text(text) => Field::formula(text, units.gravitational_constant)
            .map_err(|error| entry.place().claim(error)),
        _ => Err(entry.expected("a number, or an expression in quotes")),
    }
}

pub(super) fn harmonic_options(table: &Entry) -> Read<HarmonicOptions> {
    let conventions = [
        ("4pi", Normalization::FourPi),
        ("ortho", Normalization::Ortho),
        ("schmidt", Normalization::Schmidt),
        ("unnorm", Normalization::Unnorm),
        ("ortho-no-sqrt2", Normalization::OrthoNoSqrt2),
    ];
    Ok(HarmonicOptions {
        normalization: table
            .optional("normalization", |entry| entry.choice(&conventions))?
            .unwrap_or(Normalization::FourPi),
        condon_shortley: table.optional("condon_shortley", Entry::flag)?.unwrap_or(false),
        lmax: table
            .optional("lmax", |entry| Ok(entry.whole(0..=Basis::MAX_DEGREE as u32)? as usize))?,
    })
}

fn extension(file: &Path) -> String {
    file.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

impl Densities {
    pub(super) fn read(entry: &Entry, units: Units) -> Read<Self> {
        if !entry.is_table() || entry.get("file").is_some() {
            return Density::read(entry, units).map(Self::One);
        }
        let regions = entry
            .entries()?
            .into_iter()
            .map(|(name, entry)| Ok((name.into(), Density::read(&entry, units)?)));
        let regions: Vec<_> = regions.collect::<Read<_>>()?;
        if regions.is_empty() {
            return Err(
                entry.error("no region is given a density", "write it like { body = 3300 }")
            );
        }
        Ok(Self::ByRegion(regions))
    }

    pub fn iter(&self) -> Box<dyn Iterator<Item = &Density> + '_> {
        match self {
            Self::One(density) => Box::new(std::iter::once(density)),
            Self::ByRegion(regions) => Box::new(regions.iter().map(|region| &region.1)),
        }
    }
}

impl Density {
    pub(super) fn read(entry: &Entry, units: Units) -> Read<Self> {
        const OF_SERIES: [&str; 3] = ["normalization", "condon_shortley", "lmax"];
        let place = entry.place();
        if !entry.is_table() {
            let form = DensityForm::Formula(formula(entry, units)?);
            return Ok(Self { place, form, scale: 1.0, relative: false, base: None });
        }
        let file = entry.file("density_file")?;
        let form = match extension(&file).as_str() {
            "nc" | "nc3" | "nc4" | "cdf" | "netcdf" => {
                entry.forbid(&[&OF_SERIES[..], &["step", "per"]].concat(), "to a netCDF grid")?;
                DensityForm::Grid {
                    file,
                    variable: entry.optional("variable", Entry::text)?,
                    unit: entry.optional("unit", Entry::text)?,
                    surface_radius: entry.optional("surface_radius", Entry::positive)?,
                }
            }
            "npy" | "msh" => {
                let foreign =
                    [&OF_SERIES[..], &["unit", "surface_radius", "relative", "base"]].concat();
                entry.forbid(&foreign, "to values at nodes or cells")?;
                DensityForm::Sampled(Sampled::read(entry, file)?)
            }
            _ => {
                let reason = "to a harmonic series, which any file not ending in .nc, .npy or .msh is taken for";
                entry.forbid(&["variable", "step", "per", "unit", "surface_radius"], reason)?;
                DensityForm::Series { file, options: harmonic_options(entry)? }
            }
        };
        let base = entry.optional("base", |entry| formula(entry, units))?;
        let relative = entry.optional("relative", Entry::flag)?.unwrap_or(base.is_some());
        if !relative {
            let is_grid = matches!(form, DensityForm::Grid { .. });
            entry.forbid(
                if is_grid { &["base", "scale"] } else { &["base"] },
                "unless relative = true",
            )?;
        }
        Ok(Self {
            place,
            form,
            scale: entry.optional("scale", Entry::number)?.unwrap_or(1.0),
            relative,
            base,
        })
    }
}

impl Sampled {
    fn read(table: &Entry, file: PathBuf) -> Read<Self> {
        let is_array = extension(&file) == "npy";
        if is_array {
            table.forbid(&["variable"], "to a .npy file, which holds one array")?;
        } else {
            table.forbid(&["per"], "to Gmsh data, which says where its values are")?;
        }
        Ok(Self {
            file,
            is_array,
            variable: table.optional("variable", Entry::text)?,
            step: table.optional("step", |entry| Ok(entry.whole(0..=u32::MAX)? as usize))?,
            per: table.optional("per", |entry| {
                entry.choice(&[("node", Per::Node), ("cell", Per::Cell)])
            })?,
        })
    }
}

impl Displacement {
    pub(super) fn read(entry: &Entry, units: Units) -> Read<Self> {
        let place = entry.place();
        if entry.is_table() {
            let values = Sampled::read(entry, entry.file("displacement_file")?)?;
            return Ok(Self::Sampled { place, values, scale: length_scale(entry, units)? });
        }
        let components = entry.list(
            "an expression for each axis, like [\"0\", \"0\", \"1\"], or { file = \"u.npy\" }",
        )?;
        let components =
            components.iter().map(|component| formula(component, units)).collect::<Read<_>>()?;
        Ok(Self::Formulas { place, components })
    }
}
