#![no_main]

use eegmon_acquisition::device::wire::Protocol::{Ganglion2, Ganglion3};

libfuzzer_sys::fuzz_target!(|input: &[u8]| eegmon_fuzz::decode(&[Ganglion2, Ganglion3], input));
