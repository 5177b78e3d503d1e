#![no_main]

use gravfem_mesh::{Domain, DomainOptions, gmsh};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(gmsh::GmshFile { mesh, data }) = gmsh::parse(bytes) else { return };
    for section in &data {
        let _ = section.component(&mesh, 0);
    }
    let occupied = vec![false; mesh.regions.len()];
    if let Ok((mut domain, _)) = Domain::new(&mesh, &DomainOptions { metres_per_unit: 1.0, order: 2, occupied }) {
        domain.estimate_misfits();
        assert!(domain.cells.vertices.as_flattened().iter().all(|x| x.is_finite()));
    }
});
