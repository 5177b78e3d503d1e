//! Partitions a Gmsh mesh for order 3, and prints what each worker holds and shares, for
//! `checks/cluster/scaling.py`.
//!
//!     cargo run --example neighbours MESH.msh WORKERS...
//!
//! Each count of workers gets a line of JSON with two lists. The first has each worker's straight
//! cells, curved cells and vertices, and 1 if it is in the boundary group. The second has each
//! ordered pair of neighbours, with the vertices, edges and faces that both hold.

use gravfem_mesh::{Domain, DomainOptions, NONE, gmsh};
use gravfem_partitioner::Partition;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut arguments = std::env::args().skip(1);
    let mesh = gmsh::read(arguments.next().ok_or("name a mesh")?)?.mesh;
    let occupied = vec![false; mesh.regions.len()];
    let options = DomainOptions { metres_per_unit: 1.0, order: 3, occupied };
    let cells = Domain::new(&mesh, &options)?.0.cells;
    for count in arguments {
        let partition = Partition::new(&cells, 3, count.parse()?)?;
        let (mut workers, mut pairs) = (Vec::new(), Vec::new());
        for rank in 0..partition.workers() {
            let part = partition.subdomain(&cells, rank);
            let own = &part.cells;
            let curved = (0..own.count()).filter(|&cell| own.is_curved(cell)).count();
            let is_outer = part.boundary_group.contains(&(rank as u32));
            workers.push([own.count() - curved, curved, own.vertices.len(), is_outer.into()]);
            for neighbour in &part.neighbours {
                let mut pair = [rank, neighbour.rank as usize, 0, 0, 0];
                for shared in &neighbour.shared {
                    pair[1 + shared.iter().filter(|&&vertex| vertex != NONE).count()] += 1;
                }
                pairs.push(pair);
            }
        }
        println!("[{workers:?}, {pairs:?}]");
    }
    Ok(())
}
