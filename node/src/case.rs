//! A case as it travels, how the solver sees it, and what to tell the user when it is refused.

use std::sync::Arc;

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{CaseView, KnownMoments, QuantityView, Role, SourceFault, SourceView};
use gravfem_input::InputError;
use gravfem_mesh::CellField;

/// What is asked of one solve.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Case {
    pub source: Source,
    /// The exact potential in the cells with density, in SI.
    pub exact: Option<Field>,
    /// Whether to estimate the error.
    pub estimate: bool,
    pub known: KnownMoments,
}

impl Case {
    /// The fields that are given cell by cell. One that several regions share comes once.
    pub fn sampled(&self) -> Vec<&CellField> {
        let Source { density, displacement } = &self.source;
        let mut fields: Vec<&CellField> = Vec::new();
        for quantity in density.iter().flatten().chain(displacement.iter().flatten()) {
            if let Quantity::Sampled(field) = quantity
                && !fields.iter().any(|seen| Arc::ptr_eq(&seen.values, &field.values))
            {
                fields.push(field);
            }
        }
        fields
    }

    /// Each of those fields' values in some cells.
    pub fn samples(&self, cells: &[u32]) -> Vec<Vec<f64>> {
        let of_field = |field: &CellField| Arc::unwrap_or_clone(field.select(cells).values);
        self.sampled().into_iter().map(of_field).collect()
    }

    /// Gives those fields new values, if there are as many lists as fields.
    pub(crate) fn fill(&mut self, samples: Vec<Vec<f64>>) -> bool {
        let old: Vec<_> = self.sampled().iter().map(|field| field.values.clone()).collect();
        let new: Vec<_> = samples.into_iter().map(Arc::new).collect();
        let Source { density, displacement } = &mut self.source;
        for quantity in density.iter_mut().flatten().chain(displacement.iter_mut().flatten()) {
            if let Quantity::Sampled(field) = quantity {
                let pair = old.iter().zip(&new).find(|(old, _)| Arc::ptr_eq(old, &field.values));
                field.values = pair.map_or(&field.values, |(_, new)| new).clone();
            }
        }
        old.len() == new.len()
    }

    pub fn view(&self) -> CaseView<'_> {
        let exact = self.exact.as_ref().map(|exact| exact as _);
        CaseView {
            source: source_view(&self.source),
            exact,
            estimate: self.estimate,
            known: &self.known,
        }
    }
}

pub fn source_view(source: &Source) -> SourceView<'_> {
    fn view(quantity: &Quantity) -> QuantityView<'_> {
        match quantity {
            Quantity::Field(field) => QuantityView::Function(field),
            Quantity::Sampled(field) => QuantityView::Sampled(field),
        }
    }
    SourceView {
        density: source.density.iter().map(|density| density.as_ref().map(view)).collect(),
        displacement: source.displacement.as_ref().map(|u| u.iter().map(view).collect()),
    }
}

/// The fault in the user's terms, with its cure.
pub fn explain(fault: SourceFault) -> InputError {
    match fault {
        SourceFault::NotFinite { role, position } => {
            let name = match role {
                Role::Density => "density",
                Role::Displacement => "displacement",
                Role::ExactPotential => "exact potential",
            };
            let coordinates: Vec<_> = position.iter().map(|&c| (c as f32).to_string()).collect();
            InputError::new(
                format!("the {name} is not a finite number at ({})", coordinates.join(", ")),
                format!(
                    "give the {name} a value throughout the body: look for a gap in its data, a \
                     division by zero, or the root or logarithm of a negative number"
                ),
            )
        }
        SourceFault::OutOfRange => InputError::new(
            "the source is too large or too small to compute with",
            "give the density in kg/m³, and check the displacement and the unit of length",
        ),
        SourceFault::NetMass(mass) => InputError::new(
            format!(
                "the neumann exterior needs a total mass of zero, but this case has {mass:.4e} kg"
            ),
            "set solver.exterior to \"dtn\" or \"multipole\"; \"dirichlet\" also solves it, up to about GM/b",
        ),
    }
}
