#![no_main]

use eegmon_acquisition::device::wire::Protocol::BisBinary;

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[BisBinary], input));
