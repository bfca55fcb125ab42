#![no_main]

use eegmon_acquisition::file::text::TextFile;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    for rate_hz in [None, Some(250.0)] {
        eegmon_fuzz::read_file(input, |path| TextFile::open(path, rate_hz));
    }
});
