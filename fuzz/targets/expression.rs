#![no_main]

use gravfem_body::Field;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(field) = Field::formula(text, 1.0) {
        field.validate().expect("a worker takes what the parser takes");
        field.degree_hint();
        field.evaluate(&[[0.0; 3], [1.0, -2.0, 3.0]], &mut [0.0; 2]);
    }
});
