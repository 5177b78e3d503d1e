//! A case as it travels, how the solver sees it, and what to tell the user when it is refused.

use gravfem_body::{Field, Quantity, Source};
use gravfem_fem::{CaseView, QuantityView, Role, SourceFault, SourceView};
use gravfem_input::InputError;

/// What is asked of one solve.
#[derive(Clone, Debug, PartialEq, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Case {
    pub source: Source,
    /// The exact potential in the cells with density, in SI.
    pub exact: Option<Field>,
    /// Whether to estimate the error.
    pub estimate: bool,
}

impl Case {
    pub fn view(&self) -> CaseView<'_> {
        let exact = self.exact.as_ref().map(|exact| exact as _);
        CaseView { source: source_view(&self.source), exact, estimate: self.estimate }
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
