#![no_main]

use eegmon_acquisition::device::wire::Protocol::Muse;

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[Muse], input));
