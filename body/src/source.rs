//! What drives one solve: a density, and perhaps a displacement of it, or a tide or a load on it.

use std::collections::HashMap;
use std::sync::Arc;

use gravfem_input::InputError;
use gravfem_mesh::{CellField, Cells, Lagrange};

use crate::codec::{coded_enum, coded_struct};
use crate::field::Field;
use crate::forcing::Forcing;
use crate::limits::require;

/// The highest order of a sampled quantity, as of a Gmsh element.
const MAX_SAMPLED_ORDER: u8 = 10;

/// A scalar given by position or cell by cell.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub enum Quantity {
    Field(Field),
    Sampled(CellField),
}

#[derive(Clone, Debug, Default, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Source {
    /// `[region]`, in kg/m³; `None` is empty space.
    pub density: Vec<Option<Quantity>>,
    /// One component for each dimension, in the user's unit of length. It makes the problem the
    /// linearised one.
    pub displacement: Option<Vec<Quantity>>,
    /// In place of a displacement. It is stored apart from the rest.
    pub forcing: Option<Forcing>,
}

impl Quantity {
    /// `None` for values that belong to a mesh.
    pub fn field(&self) -> Option<&Field> {
        if let Self::Field(field) = self { Some(field) } else { None }
    }

    fn validate(&self, cells: &Cells) -> Result<(), InputError> {
        let sampled = match self {
            Self::Field(field) => return field.validate(),
            Self::Sampled(sampled) => sampled,
        };
        require(sampled.order <= MAX_SAMPLED_ORDER, "its order is too high")?;
        let width = Lagrange::count(cells.dim(), usize::from(sampled.order));
        require(
            sampled.width as usize == width && sampled.values.len() == width * cells.count(),
            "it has the wrong number of values",
        )
    }
}

impl Source {
    /// Whether each region has a density.
    pub fn occupied(&self) -> Vec<bool> {
        self.density.iter().map(Option::is_some).collect()
    }

    pub fn at_rest(density: Vec<Option<Quantity>>) -> Self {
        Self { density, ..Self::default() }
    }

    /// Whether its field is a change of the static one.
    pub fn is_change(&self) -> bool {
        self.displacement.is_some() || self.forcing.is_some()
    }

    /// Every density, component, modulus and viscosity.
    pub fn with_moduli(&self) -> impl Iterator<Item = &Quantity> {
        self.quantities().chain(
            self.forcing
                .iter()
                .flat_map(|own| own.moduli.iter().chain(own.creep()))
                .flatten()
                .flatten(),
        )
    }

    pub fn with_moduli_mut(&mut self) -> impl Iterator<Item = &mut Quantity> {
        let moduli = self
            .forcing
            .iter_mut()
            .flat_map(|own| {
                own.moduli.iter_mut().chain(own.relaxing.iter_mut().flat_map(|own| &mut own.creep))
            })
            .flatten();
        let components = self.displacement.iter_mut().flatten();
        self.density.iter_mut().flatten().chain(components).chain(moduli.flatten())
    }

    /// Every density and component.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        self.density.iter().flatten().chain(self.displacement.iter().flatten())
    }

    /// Checks a source that came from elsewhere against the cells it is for.
    pub fn validate(&self, cells: &Cells) -> Result<(), InputError> {
        let is_listed = |&region: &u32| (region as usize) < self.density.len();
        require(cells.regions.iter().all(is_listed), "a region is missing")?;
        require(
            self.displacement.as_ref().is_none_or(|components| components.len() == cells.dim()),
            "it has the wrong number of components",
        )?;
        if let Some(forcing) = &self.forcing {
            require(
                cells.dim() == 3 && self.displacement.is_none(),
                "it cannot bear a tide or a load",
            )?;
            forcing.validate(&self.density)?;
        }
        self.with_moduli().try_for_each(|quantity| quantity.validate(cells))
    }

    /// The source on the listed cells, in that order.
    pub fn select(&self, cells: &[u32]) -> Self {
        let mut shared: HashMap<*const Vec<f64>, CellField> = HashMap::new();
        let mut selected = self.clone();
        for quantity in selected.with_moduli_mut() {
            if let Quantity::Sampled(field) = quantity {
                let part = shared.entry(Arc::as_ptr(&field.values));
                *field = part.or_insert_with(|| field.select(cells)).clone();
            }
        }
        selected
    }
}

coded_enum!(Quantity { 0 => Field(field), 1 => Sampled(values), });
coded_struct!(Source { density, displacement, ..Self::default() });
