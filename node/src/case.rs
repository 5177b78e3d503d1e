//! A case as it travels, and how the solver sees it.

use std::sync::Arc;

use gravfem_body::{Field, Forcing, Quantity, Relaxing, Source};
use gravfem_fem::{
    CaseView, Deformation, ForcingTerms, ForcingView, KnownMoments, Mark, QuantityView,
    RelaxingView, SourceView, TermView,
};
use gravfem_mesh::CellField;

/// What is asked of one solve.
#[derive(Clone, Default, rkyv::Archive, rkyv::Serialize, rkyv::Deserialize)]
pub struct Case {
    pub source: Source,
    /// The exact potential in the cells with density, in SI.
    pub exact: Option<Field>,
    /// Whether to estimate the error.
    pub estimate: bool,
    pub known: KnownMoments,
    /// For a source with a tide or a load.
    pub terms: ForcingTerms,
    /// If its guess is a checkpoint of its history.
    pub mark: Option<Mark>,
}

impl Case {
    /// The values that its solution has at each node.
    pub fn components(&self) -> usize {
        let deforms = self.source.forcing.as_ref().is_some_and(|forcing| !forcing.is_rigid());
        if deforms { Deformation::components(self.relaxes()) } else { 1 }
    }

    fn relaxes(&self) -> bool {
        self.source.forcing.as_ref().is_some_and(|own| own.relaxing.is_some())
    }

    /// The fields that are given cell by cell. One that several regions share comes once.
    pub fn sampled(&self) -> Vec<&CellField> {
        let mut fields: Vec<&CellField> = Vec::new();
        for quantity in self.source.with_moduli() {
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
        for quantity in self.source.with_moduli_mut() {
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
            forcing: self.source.forcing.as_ref().map(|forcing| self.forcing_view(forcing)),
        }
    }

    fn forcing_view<'a>(&'a self, forcing: &'a Forcing) -> ForcingView<'a> {
        ForcingView {
            parts: &forcing.parts,
            bulk_modulus: by_region(&forcing.moduli[0]),
            shear_modulus: by_region(&forcing.moduli[1]),
            tide: forcing.tide.as_ref().map(|tide| tide as _),
            load: forcing.load.as_ref().map(|load| load as _),
            sea: forcing.sea.as_deref().map(|sea| sea as _),
            spin: forcing.spin,
            time: forcing.time,
            terms: &self.terms,
            relaxing: forcing.relaxing.as_ref().map(relaxing_view),
        }
    }
}

fn relaxing_view(Relaxing { creep, course, step }: &Relaxing) -> RelaxingView<'_> {
    let terms = course.terms.iter().map(|own| TermView {
        is_tide: own.is_tide,
        function: &own.field,
        timing: &own.timing,
        misfit: own.misfit,
    });
    RelaxingView {
        creep: creep.each_ref().map(|own| by_region(own)),
        terms: terms.collect(),
        times: &course.times,
        step: *step as usize,
        restored: None,
        keeper: None,
    }
}

fn view(quantity: &Quantity) -> QuantityView<'_> {
    match quantity {
        Quantity::Field(field) => QuantityView::Function(field),
        Quantity::Sampled(field) => QuantityView::Sampled(field),
    }
}

fn by_region(quantities: &[Option<Quantity>]) -> Vec<Option<QuantityView<'_>>> {
    quantities.iter().map(|quantity| quantity.as_ref().map(view)).collect()
}

pub fn source_view(source: &Source) -> SourceView<'_> {
    SourceView {
        density: by_region(&source.density),
        displacement: source.displacement.as_ref().map(|u| u.iter().map(view).collect()),
    }
}
