#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    gravfem_node::decode_any_frame(bytes);
});
