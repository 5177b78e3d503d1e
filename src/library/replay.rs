//! Writes the files of a run that is in memory.

use std::path::Path;
use std::sync::Arc;

use gravfem_field::{Answerer, CaseField, Extract, Multipoles};
use gravfem_results::{Options, RunFacts, Solved};

use super::run::open;
use crate::error::Error;
use crate::model::Model;

const CELLS_AT_ONCE: usize = 16_384;

/// What the recorder was told of a case. Its sums are the field's.
pub struct Told {
    pub solved: Solved,
    pub moments: Multipoles,
    pub warnings: Vec<String>,
}

pub struct Replay {
    pub model: Arc<Model>,
    pub cases: Vec<(Told, CaseField)>,
    pub facts: RunFacts,
}

impl Replay {
    pub fn write(&self, folder: &Path, options: Options) -> Result<(), Error> {
        let mut recorder = open(&self.model, Some(folder), options, false)?;
        let all = self.model.domain.cells.along_curve();
        for (told, field) in &self.cases {
            let (sums, degree) = (field.sums.clone(), told.moments.basis.lmax());
            let afresh =
                || Some(sums.as_ref().filter(|_| recorder.needs_survey())?.survey(None, false));
            let (survey, mut answerer) =
                (told.solved.survey.clone().or_else(afresh), sums.clone().map(Answerer::new));
            let questions =
                recorder.begin_case(Solved { degree, sums, survey, ..told.solved.clone() })?;
            recorder.evaluate(&|| false)?;
            if let Some(answerer) = &mut answerer {
                for (number, question) in questions {
                    recorder.answer(number, answerer.answer(&question, &|| false));
                }
            }
            for cells in all.chunks(CELLS_AT_ONCE).filter(|_| field.radial.is_none()) {
                let values = cells.iter().flat_map(|&cell| (field.elements.values)(cell as usize));
                recorder.piece(
                    0,
                    cells,
                    &Extract { values: values.collect(), ..Extract::default() },
                )?;
            }
            recorder.end_case(&told.moments, told.warnings.clone())?;
        }
        recorder.finish(self.facts.clone())?;
        Ok(())
    }
}
