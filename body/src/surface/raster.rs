//! Lengths on rows of latitude and columns of longitude, as binary grids hold them.

use gravfem_input::{InputError, excerpt, metres_in};

use super::grid::RadiusGrid;
use super::grid_file::{SAME_ANGLE, check_radius, east_from_zero, undeclared_gap};
use crate::interval::extremes;
use crate::lattice::Registration;
use crate::units::FileLengths;

#[derive(Default)]
pub struct Raster {
    /// Of the nodes, or of the middles of the pixels: in degrees east and north, in any order.
    pub longitudes: Vec<f64>,
    pub latitudes: Vec<f64>,
    /// Unpacked, with NaN for those that are missing.
    pub values: Vec<f64>,
    /// The distance in `values` between neighbours in longitude, and in latitude.
    pub strides: [usize; 2],
    /// Of the cells along those two, if they are given.
    pub bounds: [Vec<[f64; 2]>; 2],
    pub registration: Option<Registration>,
    pub unit: Option<String>,
    /// Whether the file says that they count downward.
    pub are_depths: bool,
    pub notes: Vec<String>,
}

impl Raster {
    pub fn into_grid(
        mut self,
        lengths: FileLengths,
    ) -> Result<(RadiusGrid, Vec<String>), InputError> {
        self.check_angles()?;
        if self.are_depths {
            self.values.iter_mut().for_each(|depth| *depth = -*depth);
            self.notes.push("the values count downward, and were taken for depths".into());
        }
        self.check_gaps()?;
        let (factor, datum) = (lengths.factor(self.metres(lengths)?), lengths.datum.unwrap_or(0.0));
        for k in 0..self.values.len() {
            self.values[k] = datum + factor * self.values[k];
            check_radius(self.values[k]).map_err(|error| error.at(self.place(k)))?;
        }
        let mut columns: Vec<(f64, usize)> =
            self.longitudes.iter().map(|&east| east_from_zero(east)).zip(0..).collect();
        let mut rows: Vec<(f64, usize)> = self.latitudes.iter().copied().zip(0..).collect();
        for lines in [&mut columns, &mut rows] {
            lines.sort_by(|a, b| a.0.total_cmp(&b.0));
        }
        // A meridian may be given twice, as at 0 and 360 degrees.
        let meridians: Vec<_> = columns.chunk_by(|a, b| b.0 - a.0 <= SAME_ANGLE).collect();
        let (mut latitudes, mut rings, mut poles) = (Vec::new(), Vec::new(), [vec![], vec![]]);
        for (latitude, row) in rows {
            let ring = meridians.iter().map(|same| self.mean_of(same, row));
            let ring = ring.collect::<Result<Vec<f64>, InputError>>()?;
            if latitude.abs() > 90.0 - SAME_ANGLE {
                poles[usize::from(latitude > 0.0)].extend(ring);
            } else if latitudes.last().is_some_and(|last| latitude - last <= SAME_ANGLE) {
                let problem = format!("two rows are at latitude {latitude}");
                return Err(InputError::new(problem, "give each latitude once"));
            } else {
                latitudes.push(latitude);
                rings.push(ring);
            }
        }
        drop(self.values);
        let longitudes: Vec<f64> = meridians.iter().map(|same| same[0].0).collect();
        Ok((RadiusGrid::of_rings(&longitudes, latitudes, rings, poles)?, self.notes))
    }

    fn mean_of(&self, columns: &[(f64, usize)], row: usize) -> Result<f64, InputError> {
        let at = |column: usize| column * self.strides[0] + row * self.strides[1];
        let (first, radii) = (at(columns[0].1), columns.iter().map(|c| self.values[at(c.1)]));
        if radii.clone().any(|radius| (radius / self.values[first] - 1.0).abs() > 1e-3) {
            let problem = "two columns give different radii for the same place";
            return Err(InputError::new(problem, "give each place once").at(self.place(first)));
        }
        Ok(radii.sum::<f64>() / columns.len() as f64)
    }

    fn place(&self, value: usize) -> String {
        let [longitude, latitude] = [0, 1].map(|axis| {
            let angles = [&self.longitudes, &self.latitudes][axis];
            angles[value / self.strides[axis] % angles.len()] as f32
        });
        format!("longitude {longitude}, latitude {latitude}")
    }

    fn check_angles(&self) -> Result<(), InputError> {
        let [[west, east], [south, north]] =
            [&self.longitudes, &self.latitudes].map(|all| extremes(all.iter().copied()));
        let step = (east - west) / self.longitudes.len() as f64;
        if self.longitudes.iter().all(|longitude| longitude.abs() <= 720.0)
            && self.latitudes.iter().all(|latitude| latitude.abs() <= 90.0 + SAME_ANGLE)
            && east - west <= 360.0 + 3.0 * step
        {
            return Ok(());
        }
        Err(InputError::new(
            format!(
                "the grid's nodes run from longitude {west} to {east} and from latitude {south} to {north}"
            ),
            "give degrees, with latitude from -90 to 90, and check whether it is registered by pixels or by nodes; if GDAL made it of a PDS image, name that image's label here for the right command",
        ))
    }

    fn check_gaps(&self) -> Result<(), InputError> {
        if let Some(first) = self.values.iter().position(|value| !value.is_finite()) {
            let count = self.values.iter().filter(|value| !value.is_finite()).count();
            return Err(InputError::new(
                format!("the grid has no value here, nor at {} other nodes", count - 1),
                "fill the gaps, as with `gmt grdfill FILE -An -Gfilled.nc`",
            )
            .at(self.place(first)));
        }
        undeclared_gap(&self.values).map_or(Ok(()), |(k, error)| Err(error.at(self.place(k))))
    }

    /// In the unit that the file states.
    fn metres(&mut self, lengths: FileLengths) -> Result<Option<f64>, InputError> {
        match &self.unit {
            _ if lengths.unit.is_some() => Ok(None),
            Some(unit) => metres_in(unit).map(Some).ok_or_else(|| {
                let problem = format!("the grid's unit {} is no known length", excerpt(unit));
                InputError::new(problem, "give radii or heights; unit = \"m\" overrides the file")
            }),
            None => {
                self.notes.push("the file states no unit, so the job's was taken".into());
                Ok(None)
            }
        }
    }
}
