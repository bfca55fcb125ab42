#![no_main]

use eegmon_acquisition::file::edf::EdfFile;

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::read_file(input, EdfFile::open));
