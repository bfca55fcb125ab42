//! The peak memory of `analyze` on a 20 MB and a 2 GB EDF of the same 16 channels at 2000 Hz.

#![allow(clippy::unwrap_used)]

#[expect(dead_code, unused_imports, reason = "the tests use the rest")]
#[path = "../tests/binary/support/mod.rs"]
mod support;

use std::io::Write;

use eegmon_acquisition::sim::Scenario;

use self::support::{Lab, SIXTEEN_SITES, simulate, write_edf};

const HEADER_BYTES: usize = 256 * 17;

fn peak_mb(lab: &Lab, name: &str) -> f64 {
    let analysis = lab.start(&format!("analyze {name}.edf --db {name}.db"));
    let readings = std::iter::from_fn(|| analysis.memory_mb("VmHWM:"))
        .inspect(|_| std::thread::sleep(std::time::Duration::from_millis(2)));
    let peak_mb = readings.last().unwrap();
    analysis.finish();
    peak_mb
}

fn main() {
    let lab = Lab::new();
    let signals = simulate(Scenario::Awake, 1, SIXTEEN_SITES, 313).into_iter();
    let signals: Vec<_> = signals
        .map(|(label, rate, counts)| {
            (label, 8 * rate, counts.iter().flat_map(|&count| [count; 8]).collect())
        })
        .collect();
    let small = write_edf(&signals, &[]);
    lab.write("small.edf", &small);
    lab.write("large.edf", &small);
    let mut large = std::fs::File::options().append(true).open(lab.path("large.edf")).unwrap();
    (1..100).try_for_each(|_| large.write_all(&small[HEADER_BYTES..])).unwrap();

    let [small_mb, large_mb] = ["small", "large"].map(|name| peak_mb(&lab, name));
    println!(
        "peak memory: {small_mb:.1} MB for 20 MB, {large_mb:.1} MB for 2 GB ({:.2} times)",
        large_mb / small_mb
    );
}
