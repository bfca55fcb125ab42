//! What every target checks: no panic, no invented samples, and time that only moves forward.

use eegmon_acquisition::device::wire::{Output, Protocol};
use eegmon_acquisition::{Error, Reading, Source};

/// Cuts the input into reads, or notifications, each of the length that the byte before it gives.
pub fn decode(protocols: &[Protocol], input: &[u8]) {
    for protocol in protocols {
        let mut decoder = protocol.decoder();
        let mut outputs = Vec::new();
        let mut rest = input;
        while let Some((&length, after)) = rest.split_first() {
            let (read, after) = after.split_at(after.len().min(length.into()));
            decoder.push(read, &mut outputs);
            rest = after;
        }
        decoder.flush(&mut outputs);
        let samples = outputs.iter().filter(|output| matches!(output, Output::Sample(_)));
        assert!(samples.count() <= input.len() && decoder.lap_samples() > 0);
    }
}

/// Reads the input as a file, to its end or its first error.
pub fn read_file<S: Source>(input: &[u8], open: impl Fn(&std::path::Path) -> Result<S, Error>) {
    let file = tempfile::NamedTempFile::new().expect("a temporary file");
    std::fs::write(&file, input).expect("room for it");
    let Ok(mut source) = open(file.path()) else { return };
    let mut position_s = 0.0;
    while let Ok(Some(reading)) = source.read() {
        let (start_s, end_s) = match reading {
            Reading::Samples(block) => (block.start_s, block.end_s),
            Reading::Gap(gap) => (gap.start_s, gap.end_s),
            _ => continue,
        };
        assert!((start_s - position_s).abs() < 1e-3 && end_s >= start_s);
        position_s = end_s;
    }
}
