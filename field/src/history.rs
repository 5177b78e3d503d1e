//! What is kept of each time of a history but the last: enough to read any station.

use std::sync::Arc;

use gravfem_body::{Field, Forcing, Source};
use gravfem_mesh::{Lagrange, NONE};
use gravfem_radial::{Fault, RadialField};

use crate::ball::Ball;
use crate::solution::{CaseField, ElementField, Heading};
use crate::sums::Sums;

/// A solution on the cells at the surface, on both its sides.
#[derive(Clone, Default)]
pub struct SurfaceRows {
    /// They ascend.
    pub cells: Vec<u32>,
    /// `[cell][component][node]`
    pub values: Vec<f64>,
}

impl SurfaceRows {
    /// With zeros, for rows of this width.
    pub fn new(ball: &Ball, forcing: &Forcing, width: usize) -> Self {
        let mut cells: Vec<u32> =
            ball.surface_faces(forcing).into_iter().flatten().map(|side| side.0).collect();
        cells.retain(|&cell| cell != NONE);
        cells.sort_unstable();
        cells.dedup();
        Self { values: vec![0.0; cells.len() * width], cells }
    }

    pub fn has_any(&self, cells: &[u32]) -> bool {
        cells.iter().any(|cell| self.cells.binary_search(cell).is_ok())
    }

    /// Takes its own from the values on some cells.
    pub fn absorb(&mut self, cells: &[u32], values: &[f64]) {
        let width = self.values.len() / self.cells.len().max(1);
        for (cell, row) in cells.iter().zip(values.chunks(width.max(1))) {
            if let Ok(k) = self.cells.binary_search(cell) {
                self.values[k * width..][..width].copy_from_slice(row);
            }
        }
    }
}

/// One time of a history.
#[derive(Clone)]
pub struct Epoch {
    /// The tide and the load.
    pub forcing: [Option<Field>; 2],
    pub heading: Heading,
    /// The radial method has none.
    pub rows: Arc<SurfaceRows>,
}

impl Epoch {
    /// Away from the surface it is zero.
    pub fn elements(&self, ball: &Arc<Ball>) -> ElementField {
        let (rows, width) = (
            self.rows.clone(),
            Lagrange::count(3, self.heading.order as usize) * self.heading.components(),
        );
        let row = move |cell: usize| match rows.cells.binary_search(&(cell as u32)) {
            Ok(k) => rows.values[k * width..][..width].into(),
            Err(_) => vec![0.0; width],
        };
        ElementField::new(ball.clone(), self.heading.clone(), Box::new(row))
    }
}

#[derive(Clone, Default)]
pub struct History {
    /// In the job's unit. The last is that of the case's own field.
    pub times: Vec<f64>,
    pub earlier: Vec<Epoch>,
    /// Whether its two times are the imaginary and the real part of a wave.
    pub is_periodic: bool,
}

impl CaseField {
    /// At one time of its history. Before the last, it serves only stations.
    pub fn at_step(&self, step: usize) -> Result<Self, Fault> {
        let (Some(epoch), Some(last)) = (self.history.earlier.get(step), &self.sums) else {
            return Ok(self.clone());
        };
        let (mut source, ball) = (Source::clone(&last.source), &self.elements.ball);
        if let Some(forcing) = &mut source.forcing {
            [forcing.tide, forcing.load] = epoch.forcing.clone();
            forcing.relaxing.iter_mut().for_each(|own| own.step = step as u32);
        }
        let sums =
            Sums::new(ball.clone(), source.into(), last.gravitational_constant, last.accuracy);
        let known = |own: &RadialField| own.moment.as_ref().map(|own| own.relaxation.clone());
        let radial = self
            .radial
            .as_ref()
            .map(|own| sums.on_planet(own.planet.clone(), known(own)))
            .transpose()?;
        Ok(Self {
            radial: radial.map(Arc::new),
            ..Self::new(epoch.elements(ball), Some(sums.into()))
        })
    }
}
