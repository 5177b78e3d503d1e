//! A case's sums as they travel, and a worker's part in them.
//!
//! A worker that is to answer questions first gets the whole body, once, and then each case's source.

use std::sync::Arc;

use gravfem_body::Source;
use gravfem_field::{Answerer, Ball, Layers, Sums};
use gravfem_mesh::{Domain, Frame};
use rkyv::{Archive, Deserialize, Serialize};

use crate::portion::{Assembly, Borders, Portion};
use crate::validate;

#[derive(Archive, Serialize, Deserialize)]
pub enum Briefing {
    /// The next cells of the mesh, or of the one that fills its layers.
    Cells { is_fill: bool, portion: Portion },
    /// The rest of the body: the frames of those two, and the layers' stored form.
    Body { frames: [Frame; 2], layers: Option<Vec<u8>> },
    Source {
        source: Source,
        finer: Option<Box<Source>>,
        gravitational_constant: f64,
        accuracy: Option<f64>,
    },
    /// The case has no more questions, and its sums may be freed.
    Done,
    /// In place of the body and the source, within one process.
    Shared(#[rkyv(with = rkyv::with::Skip)] Shared),
}

#[derive(Default)]
pub struct Shared(Option<Arc<Sums>>);

impl Briefing {
    pub fn body(ball: &Ball) -> Self {
        let fill = ball.layers.as_ref().and_then(|layers| layers.fill.as_ref());
        let frames = [ball.domain.frame, fill.unwrap_or(&ball.domain).frame];
        Self::Body { frames, layers: ball.layers.as_ref().map(Layers::encode) }
    }

    pub fn source(sums: &Sums) -> Self {
        let (source, finer) =
            (Source::clone(&sums.source), sums.finer.as_deref().cloned().map(Box::new));
        let Sums { gravitational_constant, accuracy, .. } = *sums;
        Self::Source { source, finer, gravitational_constant, accuracy }
    }

    pub fn shared(sums: Arc<Sums>) -> Self {
        Self::Shared(Shared(Some(sums)))
    }
}

#[derive(Default)]
pub(crate) struct Summing {
    /// The mesh, and the one that fills its layers.
    assemblies: [Option<Assembly>; 2],
    ball: Option<Arc<Ball>>,
    pub answerer: Option<Answerer>,
}

impl Summing {
    /// The error names what is out of range.
    pub fn take(&mut self, briefing: Briefing) -> Result<(), String> {
        let sums = match briefing {
            Briefing::Cells { is_fill, portion } => {
                self.assemblies[usize::from(is_fill)].get_or_insert_default().add(portion);
                return Ok(());
            }
            Briefing::Body { frames, layers } => return self.assemble(frames, layers),
            Briefing::Source { source, finer, gravitational_constant, accuracy } => {
                let ball = self.ball.clone().ok_or("a source before its body")?;
                let mut sums = Sums::new(ball, source.into(), gravitational_constant, accuracy);
                sums.finer = finer.map(Arc::from);
                sums.is_sound().then(|| Arc::new(sums))
            }
            Briefing::Shared(Shared(sums)) => sums,
            Briefing::Done => {
                self.answerer = None;
                return Ok(());
            }
        };
        self.answerer = Some(Answerer::new(sums.ok_or("a source out of range")?));
        Ok(())
    }

    fn assemble(&mut self, frames: [Frame; 2], layers: Option<Vec<u8>>) -> Result<(), String> {
        let mut domain = |k: usize| {
            let Some(assembly) = self.assemblies[k].take() else { return Ok(None) };
            let cells = assembly
                .finish(Borders { neighbours: Vec::new(), boundary_group: Vec::new() })
                .cells;
            validate::domain(&cells, &frames[k])
                .map(|()| Some(Arc::new(Domain { frame: frames[k], cells, regions: Vec::new() })))
        };
        let (domain, fill) = (domain(0)?.ok_or("a body with no cells")?, domain(1)?);
        let decode = |bytes: Vec<u8>| {
            Layers::decode(&bytes, fill)
                .filter(|layers| layers.fit(&domain))
                .ok_or("layers out of range")
        };
        let layers = layers.map(decode).transpose()?;
        self.ball = Some(Ball::new(domain, layers));
        Ok(())
    }
}
