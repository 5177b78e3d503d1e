#![no_main]

use gravfem_body::{FileLengths, HarmonicOptions, HarmonicSeries, Polyhedron, Surface};
use gravfem_sphharm::Normalization;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(polyhedron) = Polyhedron::parse(bytes.to_vec(), 1.0) {
        assert!(polyhedron.volume() > 0.0 && polyhedron.volume().is_finite());
    }
    let options = HarmonicOptions { normalization: Normalization::FourPi, condon_shortley: false, lmax: Some(4) };
    let lengths = FileLengths::AS_GIVEN;
    let series = HarmonicSeries::from_bytes(bytes.to_vec(), &options).and_then(|series| Surface::harmonics(series, lengths));
    for surface in [series, Surface::from_grid_bytes(bytes.to_vec(), lengths, &Default::default())].into_iter().flatten() {
        assert!(surface.radius([0.0, 0.6, 0.8]).is_finite());
    }
});
