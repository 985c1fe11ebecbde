#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| lazytso_smt_fuzz::lower(bytes));
