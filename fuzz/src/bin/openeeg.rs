#![no_main]

use eegmon_acquisition::device::wire::Protocol::{OpenEegP2, OpenEegP3};

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[OpenEegP2, OpenEegP3], input));
