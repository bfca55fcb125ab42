//! Makes recordings to read.

use std::fmt::Write;

use eegmon_acquisition::sim::{Scenario, Simulator};
use eegmon_acquisition::{Reading, Source};

/// A label, samples a second, and counts of 0.1 µV.
pub type SignalCounts = (String, usize, Vec<i16>);

/// The simulator's signal at some sites, less each electrode's offset.
pub fn simulate(
    scenario: Scenario,
    seed: u64,
    sites: &str,
    duration_s: usize,
) -> Vec<SignalCounts> {
    let sites: Vec<_> = sites.split(',').map(str::to_owned).collect();
    let mut simulator = Simulator::new(scenario, seed, &sites);
    let calibrate = simulator.info().channels[0].calibration();
    let mut channels_uv = vec![Vec::new(); sites.len()];
    while channels_uv[0].len() < duration_s * 250 {
        if let Some(Reading::Samples(block)) = simulator.read().unwrap() {
            for (channel_uv, run) in channels_uv.iter_mut().zip(block.runs) {
                channel_uv.extend(run.counts.into_iter().map(&calibrate));
            }
        }
    }
    #[expect(clippy::cast_possible_truncation, reason = "saturation is meant")]
    let counts = |uv: Vec<f64>| uv.iter().map(|value| (10.0 * (value - uv[0])) as i16).collect();
    sites.into_iter().zip(channels_uv).map(|(site, uv)| (site, 250, counts(uv))).collect()
}

/// An EDF file with records of 1 s, or an EDF+ file if there are `notes`: onset, duration, text.
pub fn write_edf(signals: &[SignalCounts], notes: &[(u32, u32, &str)]) -> Vec<u8> {
    const NOTE_SAMPLES: usize = 200;
    let records = signals.first().map_or(1, |(_, rate, counts)| counts.len() / rate);
    let mut columns: Vec<_> =
        signals.iter().map(|(label, rate, _)| (label.as_str(), *rate)).collect();
    if !notes.is_empty() {
        columns.push(("EDF Annotations", NOTE_SAMPLES));
    }
    let count = columns.len();
    let kind = if notes.is_empty() { "" } else { "EDF+C" };
    let mut header = format!(
        "{:<168}01.02.2622.30.00{:<8}{kind:<44}{records:<8}{:<8}{count:<4}",
        0,
        256 * (count + 1),
        1
    );
    let constants =
        [(80, ""), (8, "uV"), (8, "-3276.8"), (8, "3276.7"), (8, "-32768"), (8, "32767"), (80, "")];
    columns.iter().try_for_each(|(label, _)| write!(header, "{label:<16}")).unwrap();
    header.extend(constants.map(|(width, text)| format!("{text:<width$}").repeat(count)));
    columns.iter().try_for_each(|(_, rate)| write!(header, "{rate:<8}")).unwrap();
    let mut bytes = (header + &" ".repeat(32 * count)).into_bytes();

    for record in 0..records {
        for (_, rate, counts) in signals {
            bytes.extend(
                counts[record * rate..][..*rate].iter().flat_map(|count| count.to_le_bytes()),
            );
        }
        if !notes.is_empty() {
            let mut text = format!("+{record}\x14\x14\0");
            for (onset_s, duration_s, note) in notes.iter().filter(|_| record == 0) {
                write!(text, "+{onset_s}\x15{duration_s}\x14{note}\x14\0").unwrap();
            }
            bytes.extend(text.bytes().chain(std::iter::repeat(0)).take(2 * NOTE_SAMPLES));
        }
    }
    bytes
}
