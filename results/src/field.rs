//! `field.vtu`: the potential and gravity on the curved cells, and any displacement and stress.

use std::path::PathBuf;

use gravfem_field::{NodeBasis, Nodes};
use gravfem_mesh::{Domain, Lagrange};

use super::case::require;
use super::error::Result;
use super::vtk::{Array, Cells, VtuFile, node_order};

/// Its nodes come piece by piece, and its cells keep the order of the mesh.
pub struct FieldFile {
    file: VtuFile,
    basis: Lagrange,
    node_order: [Vec<usize>; 2],
    deforms: bool,
    /// `[cell][node]`, and `[cell]`.
    connectivity: Vec<i32>,
    workers: Vec<i32>,
}

impl FieldFile {
    pub fn new(path: PathBuf, domain: &Domain, order: usize, deforms: bool) -> Self {
        let (basis, count) = (NodeBasis::of(&domain.cells, order), domain.cells.count());
        Self {
            file: VtuFile::new(path),
            node_order: node_order(&basis),
            deforms,
            connectivity: vec![0; count * basis.node_count()],
            workers: vec![0; count],
            basis,
        }
    }

    pub fn add(&mut self, worker: u32, cells: &[u32], nodes: &Nodes) -> Result<()> {
        let is_whole =
            nodes.is_mirrored.len() == cells.len() && nodes.stress.is_empty() != self.deforms;
        require(is_whole, "a piece has the wrong size")?;
        let mut data = vec![
            Array::scalars("potential", &nodes.potential),
            Array::vectors("gravity", &nodes.gravity),
        ];
        if self.deforms {
            data.extend([
                Array::vectors("displacement", &nodes.displacement),
                Array::tensors("stress", &nodes.stress),
            ]);
        }
        data.extend((!nodes.heating.is_empty()).then(|| Array::scalars("heating", &nodes.heating)));
        let (first, width) = (self.file.add_points(&nodes.points, data)?, self.basis.node_count());
        for ((&cell, numbers), &is_mirrored) in
            cells.iter().zip(nodes.numbers.chunks(width)).zip(&nodes.is_mirrored)
        {
            let row = self.connectivity[cell as usize * width..].iter_mut();
            row.zip(&self.node_order[usize::from(is_mirrored)])
                .for_each(|(to, &k)| *to = first + numbers[k] as i32);
            self.workers[cell as usize] = worker as i32;
        }
        Ok(())
    }

    pub fn close(self, domain: &Domain) -> Result<()> {
        let regions: Vec<i32> =
            (0..self.workers.len() as u32).map(|cell| region_tag(domain, cell)).collect();
        let data =
            vec![Array::integers("region", &regions), Array::integers("worker", &self.workers)];
        self.file.close(Cells { basis: &self.basis, connectivity: &self.connectivity, data })
    }
}

/// The tag of a cell's first physical group or of its layer; 0 if it has none.
pub fn region_tag(domain: &Domain, cell: u32) -> i32 {
    let region = &domain.regions[domain.cells.regions[cell as usize] as usize];
    region.groups.first().map_or(0, |group| group.tag)
}
