#![no_main]

use eegmon_acquisition::device::wire::Protocol::Lines;

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[Lines], input));
