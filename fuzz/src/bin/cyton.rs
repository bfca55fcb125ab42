#![no_main]

use eegmon_acquisition::device::wire::Protocol::{Cyton, Daisy};

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[Cyton, Daisy], input));
