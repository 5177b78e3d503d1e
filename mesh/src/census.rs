//! What can be told of a mesh without its cells.

use crate::cells::Cells;
use crate::vector::{Point, distance};

#[derive(Clone, Debug, PartialEq)]
pub struct Census {
    /// `[region]`: its cells.
    pub of_regions: Vec<u64>,
    /// The mean length of an outer face's longest edge, in the unit ball.
    pub outer_face_size: f64,
}

impl Census {
    pub fn of(cells: &Cells, regions: usize) -> Self {
        let mut of_regions = vec![0; regions];
        cells.regions.iter().for_each(|&region| of_regions[region as usize] += 1);
        let faces = cells.faces_on_sphere().map(|face| face.vertices(cells));
        Self { of_regions, outer_face_size: mean_size(cells.dim(), faces, &cells.vertices) }
    }

    pub fn cells(&self) -> u64 {
        self.of_regions.iter().sum()
    }
}

pub(crate) fn mean_size(
    dim: usize,
    faces: impl Iterator<Item = [u32; 3]>,
    points: &[Point],
) -> f64 {
    let size = |face: [u32; 3]| {
        let edge =
            |k: usize| distance(points[face[k] as usize], points[face[(k + 1) % dim] as usize]);
        (0..dim).map(edge).fold(0.0, f64::max)
    };
    let (total, count) =
        faces.fold((0.0, 0.0), |(total, count), face| (total + size(face), count + 1.0));
    total / count
}
