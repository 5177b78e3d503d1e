//! Writes the files of a run that is in memory.

use std::path::Path;
use std::sync::Arc;

use gravfem_fem::CaseReport;
use gravfem_field::{CaseField, Multipoles};
use gravfem_results::{Options, RunFacts, Solved};

use super::run::open;
use crate::error::Error;
use crate::model::Model;

const CELLS_AT_ONCE: usize = 16_384;

/// What the recorder was told of a case.
pub struct Told {
    pub report: CaseReport,
    pub dofs: u64,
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
        let all: Vec<u32> = (0..self.model.domain.cells.count() as u32).collect();
        for (index, (told, field)) in self.cases.iter().enumerate() {
            let (report, moments) = (told.report.clone(), told.moments.clone());
            recorder.begin_case(Solved {
                index,
                report,
                dofs: told.dofs,
                moments,
                sums: field.sums.clone(),
            })?;
            for cells in all.chunks(CELLS_AT_ONCE) {
                let values = cells.iter().flat_map(|&cell| (field.elements.values)(cell as usize));
                recorder.piece(0, cells, &values.collect::<Vec<_>>())?;
            }
            recorder.end_case(&mut |_, _, _| told.warnings.clone())?;
        }
        recorder.finish(self.facts.clone())?;
        Ok(())
    }
}
