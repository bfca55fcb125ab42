//! Amplifiers and streams that behave as their makers built them.

mod capture;
mod cyton;
mod daisy;
mod identity;
mod lsl;

use eegmon_acquisition::device::serial::{self, Kind, Settings};
use eegmon_acquisition::{Amplifier, Link, Reading, Source};

use crate::support::{TestEnv, eventually, write_edf};

/// An environment with `level.edf`, in which three channels stay at 100, 200 and 300 µV.
fn env_with_levels() -> TestEnv {
    let level = |(site, count): (&str, i16)| (site.to_owned(), 250, vec![count; 300 * 250]);
    let env = TestEnv::new();
    env.write(
        "level.edf",
        write_edf(&[("Fp1", 1000), ("Fp2", 2000), ("C3", 3000)].map(level), &[]),
    );
    env
}

fn open(env: &TestEnv, kind: Kind, port: &str, settings: Settings) -> Amplifier {
    serial::open(kind, env.path(port).to_str().unwrap(), settings).unwrap()
}

/// All that an amplifier gives, up to and with the first reading that `is_last`.
#[track_caller]
fn read_until(amplifier: &mut Amplifier, is_last: impl Fn(&Reading) -> bool) -> Vec<Reading> {
    let mut readings = Vec::new();
    eventually("the awaited reading", || {
        for _ in 0..20 {
            readings.extend(amplifier.read().unwrap());
            if readings.last().is_some_and(&is_last) {
                return true;
            }
        }
        false
    });
    readings
}

fn is_samples(reading: &Reading) -> bool {
    matches!(reading, Reading::Samples(_))
}

fn is_down(reading: &Reading, why: &str) -> bool {
    matches!(reading, Reading::Link(Link::Down(text)) if text.contains(why))
}

/// The time and text of each command in a capture.
fn commands_in(env: &TestEnv, capture: &str) -> Vec<(f64, String)> {
    let command = |line: &str| {
        let (time_s, digits) = line.split_once(" sent ")?;
        let byte = |at: usize| char::from(u8::from_str_radix(&digits[at..at + 2], 16).unwrap());
        Some((time_s.parse().unwrap(), (0..digits.len()).step_by(2).map(byte).collect()))
    };
    std::fs::read_to_string(env.path(capture)).unwrap().lines().filter_map(command).collect()
}
