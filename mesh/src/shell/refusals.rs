//! What the shell mesher refuses, and why.

use gravfem_input::InputError;

use super::ShellMesher;
use crate::vector::{Point, distance, norm, scale, unit};

/// The thinnest layer, as a share of its radius.
const THINNEST: f64 = 1e-9;
const MAX_CELLS: u64 = 200_000_000;

impl ShellMesher<'_> {
    pub(super) fn check_settings(&self) -> Result<(), InputError> {
        let refuse = |problem: String, cure: &str| Err(InputError::new(problem, cure));
        let Some(&finest) = Self::MAX_RESOLUTION.get(self.dim.wrapping_sub(2)) else {
            return refuse(format!("the dimension is {}", self.dim), "use 2 or 3");
        };
        if !(1..=finest).contains(&self.resolution) {
            let cure = format!("set mesh.resolution between 1 and {finest}");
            return refuse(format!("the resolution is {}", self.resolution), &cure);
        }
        if !(1..=10).contains(&self.order) {
            return refuse(format!("the geometry's order is {}", self.order), "use 1 to 10");
        }
        if self.layers.is_empty() {
            return refuse("the body has no layers".to_owned(), "give it at least one");
        }
        if self.dim == 2 && (self.centre[2] != 0.0 || self.outer_centre[2] != 0.0) {
            return refuse("a centre lies off the plane".to_owned(), "in 2D, set z to 0");
        }
        if distance(self.centre, self.outer_centre) < self.outer_radius && self.outer_radius < 1e30
        {
            return Ok(());
        }
        let problem = format!(
            "the outer sphere, of radius {}, does not hold the body's centre",
            self.outer_radius
        );
        refuse(problem, "change mesh.outer_radius or mesh.outer_centre")
    }

    /// Refuses more cells than can be built.
    pub fn check_size(&self, cells: u64) -> Result<(), InputError> {
        if cells <= MAX_CELLS {
            return Ok(());
        }
        let problem = format!("the mesh would have {cells} cells; the limit is {MAX_CELLS}");
        Err(InputError::new(problem, "lower mesh.resolution, or use fewer layers"))
    }

    /// The points of surface `outer` and of the one before it, on the same rays.
    pub(super) fn check_nested(
        &self,
        outer: usize,
        below: &[Point],
        above: &[Point],
    ) -> Result<(), InputError> {
        match tightest(below, above) {
            Some((ray, ratio)) if ratio < 1.0 + THINNEST => {
                Err(self.crossing(outer, below[ray], norm(above[ray])))
            }
            _ => Ok(()),
        }
    }

    /// The same for points that are only nearly true and nearly on the same rays.
    pub(super) fn check_between_rays(
        &self,
        outer: usize,
        below: &[Point],
        above: &[Point],
    ) -> Result<(), InputError> {
        let Some((ray, _)) = tightest(below, above) else { return Ok(()) };
        let direction = unit(below[ray]);
        let [below, above] =
            [outer - 1, outer].map(|k| scale(direction, self.radius(k, direction)));
        self.check_nested(outer, &[below], &[above])
    }

    fn crossing(&self, outer: usize, below: Point, radius: f64) -> InputError {
        let inner = &self.layers[outer - 1].name;
        let radii = format!("{} against {}", rounded(radius), rounded(norm(below)));
        let error = match self.layers.get(outer) {
            Some(layer) => InputError::new(
                format!(
                    "the surface of {:?} crosses or touches that of {inner:?}: its radius is {radii}",
                    layer.name
                ),
                "list the layers from the inside out, and check their units; each must have some \
                 thickness everywhere",
            ),
            None => InputError::new(
                format!(
                    "the outer sphere cuts or touches the surface of {inner:?}: it lies at {radii}"
                ),
                "raise mesh.outer_radius, or leave it out",
            ),
        };
        error.at(self.bearing(below))
    }

    pub(super) fn no_radius(&self, surface: usize, direction: Point) -> InputError {
        let radius = self.radius(surface, direction);
        InputError::new(
            format!("the radius of {} is {radius}", self.region_name(surface)),
            "a radius must be positive in every direction; check its unit and normalisation, and \
             that it is not a height above a sphere",
        )
        .at(self.bearing(direction))
    }

    pub(super) fn too_coarse(&self, region: usize, near: Point) -> InputError {
        InputError::new(
            format!(
                "{} is too thin or too rough for cells of this size to follow",
                self.region_name(region)
            ),
            "raise mesh.resolution, smooth the surfaces with a lower lmax, or raise \
             mesh.outer_radius if the outer sphere is near",
        )
        .at(self.bearing(near))
    }

    fn region_name(&self, region: usize) -> String {
        let name = |layer: &super::ShellLayer| format!("layer {:?}", layer.name);
        self.layers.get(region).map_or("the buffer inside the outer sphere".to_owned(), name)
    }

    fn bearing(&self, [x, y, z]: Point) -> String {
        let longitude = format!("longitude {:.2}°", y.atan2(x).to_degrees());
        match self.dim {
            2 => longitude,
            _ => format!("{longitude}, latitude {:.2}°", z.atan2(x.hypot(y)).to_degrees()),
        }
    }
}

/// The ray on which the ratio of the radii is least, and that ratio.
fn tightest(below: &[Point], above: &[Point]) -> Option<(usize, f64)> {
    let ratios = below.iter().zip(above).map(|(&below, &above)| norm(above) / norm(below));
    ratios.enumerate().min_by(|a, b| a.1.total_cmp(&b.1))
}

/// To seven digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.6e}").parse().unwrap_or(value)
}
