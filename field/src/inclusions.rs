//! Features of a deforming body's density or moduli that are smaller than its cells.

use gravfem_body::{Field, Source};
use gravfem_mesh::vector::{Point, distance};
use rkyv::{Archive, Deserialize, Serialize};

use crate::ball::Ball;
use crate::parallel;
use crate::sites::Site;
use crate::sums::{Sector, search};

/// A feature that departs from its surroundings by less than this share does not count.
const LEAST_CONTRAST: f64 = 1e-3;

#[derive(Clone, Copy, Debug, PartialEq, Archive, Serialize, Deserialize)]
pub struct Inclusion {
    /// 0 for the density, 1 for the bulk modulus and 2 for the shear modulus.
    pub quantity: u8,
    /// In the user's coordinates, as is its size.
    pub point: Point,
    pub size: f64,
    /// As a share of the greater of its own value and that around it.
    pub contrast: f64,
}

impl Inclusion {
    /// The one that matters most.
    pub(crate) fn find(ball: &Ball, source: &Source) -> Option<Self> {
        let [bulk, shear] = &source.forcing.as_ref().filter(|own| !own.is_rigid())?.moduli;
        let all =
            [&source.density, bulk, shear].into_iter().zip(0..).flat_map(|(all, quantity)| {
                all.iter().enumerate().filter_map(move |(region, own)| {
                    let field = own
                        .as_ref()?
                        .field()
                        .filter(|own| own.is_expression() || own.has_regional_grid())?;
                    Self::of_field(ball, region, field, quantity)
                })
            });
        all.max_by(|a, b| (a.size * a.contrast).total_cmp(&(b.size * b.contrast)))
    }

    fn of_field(ball: &Ball, region: usize, field: &Field, quantity: u8) -> Option<Self> {
        let (cells, frame) = (&ball.domain.cells, ball.domain.frame);
        let own = || (0..cells.count()).filter(|&cell| cells.regions[cell] as usize == region);
        let centre = ball.layers.as_ref().and_then(|all| all.boundaries.get(region));
        let centre = centre.map_or(frame.centre, |boundary| boundary.centre);
        let reaches = || {
            own()
                .flat_map(|cell| cells.points_of(cell))
                .map(|at| distance(frame.to_user(at), centre))
        };
        let [inner, outer] = [f64::min, f64::max].map(|pick| reaches().reduce(pick));
        let radii = [inner.filter(|&own| own > 0.3 * outer.unwrap_or(0.0)).unwrap_or(0.0), outer?];
        let spread = Sector::filling(radii)
            .into_iter()
            .flat_map(|own| own.points(centre).into_iter().step_by(101));
        let background = field.background(&spread.collect::<Vec<_>>())?;
        // Each sample that stands out, with its contrast and its volume.
        let of_sector = |sector: &Sector| {
            let points = sector.points(centre);
            let [mut values, mut usual] = [(); 2].map(|()| vec![0.0; points.len()]);
            field.evaluate(&points, &mut values);
            background.evaluate(&points, &mut usual);
            let volume = sector.lengths().iter().product::<f64>() / points.len() as f64;
            let contrast =
                |k: usize| (values[k] - usual[k]).abs() / values[k].abs().max(usual[k].abs());
            let all = (0..points.len()).map(|k| (points[k], contrast(k), volume));
            all.filter(|own| own.1 > LEAST_CONTRAST).collect::<Vec<_>>()
        };
        let found = parallel::map(&search(field, centre, radii).sectors, of_sector).concat();
        let sites = ball.locate_users(&found.iter().map(|own| own.0).collect::<Vec<_>>());
        let within = found.iter().zip(sites).filter_map(|(own, site)| match site {
            Site::Cell(cell, _) if cells.regions[cell as usize] as usize == region => {
                Some((own, cell))
            }
            _ => None,
        });
        let within: Vec<_> = within.collect();
        let &(&(point, contrast, _), cell) =
            within.iter().max_by(|a, b| a.0.1.total_cmp(&b.0.1))?;
        let volume = within.iter().map(|(own, _)| own.1 * own.2).sum::<f64>() / contrast;
        let of_cell =
            cells.chord_map(cell as usize).determinant().abs() / 6.0 * frame.radius.powi(3);
        (volume < of_cell).then_some(Self { quantity, point, size: volume.cbrt(), contrast })
    }
}
