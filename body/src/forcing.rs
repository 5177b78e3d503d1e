//! A tide or a load, and how the body under it is made.

use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::Part;
use gravfem_sea::Spin;

use crate::codec::{coded_enum, coded_struct};
use crate::field::Field;
use crate::limits::require;
use crate::relaxing::Relaxing;
use crate::sea::Sea;
use crate::source::Quantity;

#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Forcing {
    /// ψ, in m²/s².
    pub tide: Option<Field>,
    /// In kg/m², where a solid meets space.
    pub load: Option<Field>,
    /// `[region]`
    pub parts: Vec<Part>,
    /// The bulk and the shear modulus by region, in Pa. A solid has both, unless the body is rigid.
    pub moduli: [Vec<Option<Quantity>>; 2],
    /// If it relaxes. It is stored apart from the rest.
    pub relaxing: Option<Relaxing>,
    /// The sea and the spin, which a solve has to find the forcing of. A store holds only what it has found.
    pub sea: Option<Arc<Sea>>,
    pub spin: Option<Spin>,
    /// In seconds: when the ice is taken, if the body does not relax.
    pub time: f64,
    /// Whether the radial method has found that forcing. A series that a load ends with is then the sea's, and is
    /// cut from something sharper.
    pub is_settled: bool,
}

impl Forcing {
    /// The bulk modulus or the viscosity that stands for infinity, so that all arithmetic stays finite.
    pub const INFINITE: f64 = 1e50;
    /// In Pa s. A solid with this viscosity or more is elastic.
    pub const ELASTIC: f64 = gravfem_mesh::Rheology::ELASTIC;

    pub fn creep(&self) -> impl Iterator<Item = &Vec<Option<Quantity>>> {
        self.relaxing.iter().flat_map(|own| &own.creep)
    }

    /// Whether it relaxes under a periodic forcing.
    pub fn heats(&self) -> bool {
        self.relaxing.as_ref().is_some_and(|own| own.course.period().is_some())
    }

    pub fn is_rigid(&self) -> bool {
        self.moduli[1].iter().all(Option::is_none)
    }

    pub fn is_solid(&self, region: usize) -> bool {
        matches!(self.parts[region], Part::Solid(_))
    }

    /// Whether the load lies between a region and what is across one of its faces.
    pub fn is_surface(&self, region: usize, across: Option<usize>) -> bool {
        self.is_solid(region) && across.is_none_or(|other| self.parts[other] == Part::Space)
    }

    pub(crate) fn validate(&self, density: &[Option<Quantity>]) -> Result<(), InputError> {
        let ([bulk, shear], parts) = (&self.moduli, &self.parts);
        require(
            [bulk.len(), shear.len(), parts.len()] == [density.len(); 3],
            "a region is missing",
        )?;
        let follows = |kind: fn(u32) -> Part, k: u32| k == 0 || parts.contains(&kind(k - 1));
        let is_whole = |region: usize| match (parts[region], density[region].is_some()) {
            (Part::Solid(k), true) => {
                follows(Part::Solid, k)
                    && (self.is_rigid() || (bulk[region].is_some() && shear[region].is_some()))
            }
            (Part::Fluid(k), true) => follows(Part::Fluid, k),
            (part, has_density) => !has_density && matches!(part, Part::Space | Part::Cavity),
        };
        require(
            parts.contains(&Part::Solid(0)) && (0..parts.len()).all(is_whole),
            "its parts do not fit",
        )?;
        self.relaxing.iter().try_for_each(|own| own.validate(parts.len()))?;
        self.sea.iter().try_for_each(|own| own.validate())?;
        self.tide.iter().chain(&self.load).try_for_each(Field::validate)
    }
}

coded_enum!(Part { 0 => Space, 1 => Cavity, 2 => Solid(number), 3 => Fluid(number), });
coded_struct!(Forcing { tide, load, parts, moduli, ..Self::default() });
