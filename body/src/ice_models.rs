//! Ice histories as they are published: ICE-5G, ICE-6G_C and ICE-7G, with a file for each epoch.

use std::path::Path;

use gravfem_input::{Format, InputError, read_as};
use netcdf_reader::NcFile;

use crate::calendar::{Since, TimeAxis, TimeUnit};
use crate::labelled::Labelled;
use crate::load_grid::LoadGrid;
use crate::netcdf;
use crate::surface::GridOptions;
use crate::surface::labelled::ON_ANGLES;

/// The names of the ice's thickness, and of the height of the surface.
const THICKNESSES: [&str; 4] = ["stgit", "sftgit", "ice_thickness", "lithk"];
const SURFACES: [&str; 2] = ["Topo", "orog"];
/// The share of land, in per cent.
const LAND: &str = "sftlf";
/// The longitudes and latitudes that hold the Caspian, and a height that no sea has reached.
const CASPIAN: [[f64; 2]; 2] = [[45.0, 56.0], [36.0, 50.0]];
const DRY: f64 = 200.0;

/// The age that a file's name tells: in `I6_C.VM5a_1deg.10.5.nc`, `ice5g_v1.2_21.0k_1deg.nc` or `ice_21ka.nc`.
pub fn age_in_name(path: &Path) -> Option<TimeAxis> {
    let name = path.file_name()?.to_str()?.to_lowercase();
    let is_digit = |c: char| c.is_ascii_digit() || c == '.';
    let after_grid =
        name.split_once("deg.").and_then(|own| own.1.split_once(".nc")?.0.parse().ok());
    let with_unit = name.split(['_', '-', ' ']).find_map(|word| {
        let (number, rest) = word.split_at(word.find(|c| !is_digit(c))?);
        ["k", "ka", "kyr"].contains(&rest.split('.').next()?).then(|| number.parse().ok())?
    });
    let age = after_grid.or(with_unit).filter(|own: &f64| own.is_finite())?;
    Some(TimeAxis {
        values: vec![age],
        unit: TimeUnit::named("kyr"),
        since: Since::Other(String::new()),
        is_age: true,
    })
}

/// The variable that is a thickness of ice by its name.
pub(crate) fn thickness_in(names: &[String]) -> Option<&'static str> {
    THICKNESSES.into_iter().find(|name| names.iter().any(|own| own == name))
}

/// A netCDF file that has a thickness of ice under one of its usual names.
pub struct IceModel {
    thickness: &'static str,
    surface: Option<&'static str>,
    has_land: bool,
    file: NcFile,
}

impl IceModel {
    pub fn read(path: &Path) -> Result<Option<Self>, InputError> {
        read_as(path, &[Format::NetCdf, Format::Tiff], |bytes| {
            if Format::of(&bytes) != Some(Format::NetCdf) {
                return Ok(None);
            }
            let file = netcdf::open(bytes)?;
            let names = netcdf::names(&file)?;
            let has = |name: &&str| names.iter().any(|own| own == name);
            let (surface, has_land) = (SURFACES.into_iter().find(has), has(&LAND));
            Ok(thickness_in(&names).map(|thickness| Self { thickness, surface, has_land, file }))
        })
    }

    /// Whether a variable, or the lack of one, means its surface.
    pub fn is_surface(&self, variable: Option<&str>) -> bool {
        self.surface.is_some_and(|own| variable.is_none_or(|given| given == own))
    }

    /// The bed, and the thickness of the grounded ice on it. Its surface is the top of that ice, but the floor of
    /// the sea under a shelf.
    pub fn bed(&self, options: &GridOptions) -> Result<[LoadGrid; 2], InputError> {
        let read = |name| netcdf::read(&self.file, &[2], name, ON_ANGLES);
        let (mut bed, mut ice) = (read(self.surface)?, read(Some(self.thickness))?);
        let land = self.has_land.then(|| read(Some(LAND))).transpose()?;
        let has_axes = |own: &Labelled| {
            own.axes.iter().map(|axis| &axis.name).eq(bed.axes.iter().map(|axis| &axis.name))
        };
        if !land.iter().chain([&ice]).all(has_axes)
            || !bed.axes[0].name.to_lowercase().starts_with("lat")
        {
            let cure = "write the bed as a variable of its own, and name that with variable = ...";
            return Err(InputError::new(
                "the surface and the ice are not on one grid by latitude and longitude",
                cure,
            ));
        }
        let places = bed.axes[0]
            .values
            .iter()
            .flat_map(|&lat| bed.axes[1].values.iter().map(move |&lon| [lon, lat]));
        for (k, place) in places.enumerate() {
            let is_grounded = land.as_ref().map_or(bed.values[k] > 0.0, |own| own.values[k] > 50.0);
            ice.values[k] = if is_grounded { ice.values[k].max(0.0) } else { 0.0 };
            bed.values[k] -= ice.values[k];
            if bed.values[k] < 0.0
                && place.iter().zip(CASPIAN).all(|(own, [low, high])| (low..high).contains(own))
            {
                bed.values[k] = DRY;
            }
        }
        let [bed, ice] = [bed, ice].map(|own| LoadGrid::from_labelled(own, options));
        Ok([bed?, ice?])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ages_are_read_from_published_names_and_from_no_others() {
        for (name, age) in [
            ("I6_C.VM5a_1deg.21.nc.gz", Some(21.0)),
            ("a/I7G_NA.VM7_1deg.10.5.nc", Some(10.5)),
            ("ice5g_v1.2_00.5k_1deg.nc", Some(0.5)),
            ("ice_7ka.nc", Some(7.0)),
            ("IceT.I6F_C.131QB_VM5a_1deg.nc", None),
            ("grid_32km_2004.nc", None),
        ] {
            assert_eq!(age_in_name(name.as_ref()).map(|own| own.values[0]), age, "{name}");
        }
    }
}
