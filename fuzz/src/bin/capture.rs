#![no_main]

use eegmon_acquisition::device::capture::CaptureFile;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let head = b"eegmon capture 1\ndevice cyton\nstarted 2026-01-01T00:00:00Z\n";
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, [head, input].concat()).expect("room for it");
    let _ = CaptureFile::open(file.path());
});
