//! Reading EDF and BDF files: made here, damaged at random, and from other people's systems.
#![cfg(test)]

use std::fmt::Write as _;
use std::path::{Path, PathBuf};

use eegmon_acquisition::file::edf::EdfFile;
use eegmon_acquisition::{Error, Reading, Source, StreamInfo};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// An EDF+D file with Cz at 4 Hz in mV, a dummy, a 1 Hz temperature and one annotation.
fn sample_file(record_onsets: &[&str]) -> Vec<u8> {
    let mut header = format!("{:<168}21.12.2622.00.00{:<8}{:<44}", "0", 1280, "EDF+D");
    write!(header, "{:<8}{:<8}{:<4}", record_onsets.len(), 1, 4).unwrap();
    let columns = [
        (16, ["EEG Cz", "-", "Temp", "EDF Annotations"]),
        (80, [""; 4]),
        (8, ["mV", "", "degC", ""]),
        (8, ["-1", "0", "30", "-1"]),
        (8, ["1", "1", "40", "1"]),
        (8, ["-1000", "0", "0", "-32768"]),
        (8, ["1000", "0", "100", "32767"]),
        (80, [""; 4]),
        (8, ["4", "1", "1", "16"]),
        (32, [""; 4]),
    ];
    for (width, values) in columns {
        for value in values {
            write!(header, "{value:<width$}").unwrap();
        }
    }
    let mut bytes = header.into_bytes();
    for (index, onset) in record_onsets.iter().enumerate() {
        bytes.extend([-2i16, -1, 0, 1, 0, 65].iter().flat_map(|count| count.to_le_bytes()));
        let note = if index == 0 { "+1.5\x14Lights off\x14\0" } else { "" };
        bytes.extend(format!("{:\0<32}", format!("{onset}\x14\x14\0{note}")).bytes());
    }
    bytes
}

fn read_path(path: &Path) -> Result<(StreamInfo, Vec<Reading>), Error> {
    let mut file = EdfFile::open(path)?;
    let readings = std::iter::from_fn(|| file.read().transpose()).collect::<Result<_, _>>()?;
    Ok((file.info().clone(), readings))
}

fn read(bytes: &[u8]) -> Result<(StreamInfo, Vec<Reading>), Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_path(file.path())
}

fn values(info: &StreamInfo, readings: &[Reading], channel: usize) -> Vec<f64> {
    let runs = readings.iter().filter_map(|reading| match reading {
        Reading::Samples(block) => Some(&block.runs[channel].counts),
        _ => None,
    });
    runs.flatten().copied().map(info.channels[channel].calibration()).collect()
}

#[test]
fn channels_keep_their_own_rates_and_units_and_a_dummy_is_dropped() {
    let (info, readings) = read(&sample_file(&["+0"])).unwrap();
    let channels: Vec<_> = info.channels.iter().map(|c| (c.name.as_str(), c.rate_hz)).collect();
    assert_eq!(channels, [("EEG Cz", 4.0), ("Temp", 1.0)]);
    assert_eq!(values(&info, &readings, 0), [-2.0, -1.0, 0.0, 1.0]);
    assert_eq!(values(&info, &readings, 1), [36.5]);
    assert!(info.warnings[0].starts_with("signal 2 (-) is left out"), "{:?}", info.warnings);
}

#[test]
fn time_starts_at_the_first_record_and_late_records_leave_a_gap() {
    let (info, readings) = read(&sample_file(&["+0.5", "+3.5"])).unwrap();
    assert_eq!(info.started.unwrap().to_string(), "2026-12-21 22:00:00.500");
    assert_eq!(info.duration_s, Some(4.0));
    let [Reading::Annotation(note), _, Reading::Gap(gap), Reading::Samples(late)] = &readings[..]
    else {
        panic!("unexpected {readings:?}");
    };
    assert_eq!((note.onset_s, note.text.as_str()), (1.0, "Lights off"));
    assert_eq!((gap.start_s, gap.end_s), (1.0, 3.0));
    assert_eq!((late.runs[0].first_sample, late.runs[1].first_sample), (12, 3));
}

#[test]
fn a_cut_file_gives_its_whole_records_and_a_warning() {
    let bytes = sample_file(&["+0", "+1", "+2"]);
    let (info, readings) = read(&bytes[..bytes.len() - 5]).unwrap();
    assert_eq!(values(&info, &readings, 0).len(), 8);
    assert!(info.warnings.iter().any(|warning| warning.contains("holds 2 whole")));
}

#[test]
fn refusals_name_the_field() {
    let samples_per_record = 256 + 4 * 216;
    for (at, text, expected) in [
        (0, &"time,Fp1".repeat(32)[..], "is not a recording"),
        (244, "soon    ", "the record duration as \"soon\""),
        (252, "9999", "ends inside its header"),
        (samples_per_record, "-4      ", "samples per record of \"EEG Cz\""),
        (samples_per_record, "99999999", "above 100 kHz"),
    ] {
        let mut bytes = sample_file(&["+0"]);
        bytes[at..at + text.len()].copy_from_slice(text.as_bytes());
        let message = read(&bytes).unwrap_err().to_string();
        assert!(message.contains(expected), "{message}");
    }
    let message = read(&sample_file(&["+0", "+1e12"])).unwrap_err().to_string();
    assert!(message.contains("366 days"), "{message}");
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::with_cases(600) })]

    #[test]
    fn a_damaged_file_is_refused_or_read_in_time_order(
        edits in prop::collection::vec((160..1412usize, prop::sample::select(&b"0189-+.e \0\x14\xff"[..])), 1..12),
    ) {
        let mut bytes = sample_file(&["+0", "+1", "+5"]);
        for (at, byte) in edits {
            bytes[at] = byte;
        }
        let Ok((info, readings)) = read(&bytes) else { return Ok(()) };
        let mut next_samples = vec![0; info.channels.len()];
        for reading in &readings {
            let Reading::Samples(block) = reading else { continue };
            for (channel, run) in block.runs.iter().enumerate() {
                prop_assert!(run.first_sample >= next_samples[channel]);
                next_samples[channel] = run.end_sample();
                prop_assert!(values(&info, &readings, channel).iter().all(|value| value.is_finite()));
            }
        }
    }
}

#[test]
#[ignore = "needs the reference data; set EEGMON_REFERENCE"]
fn files_from_other_systems_read_to_their_expected_values() {
    let reference = std::env::var_os("EEGMON_REFERENCE").expect("EEGMON_REFERENCE is not set");
    let folder = PathBuf::from(reference).join("devices/formats");
    let expected = std::fs::read(folder.join("expected.json")).unwrap();
    let expected: serde_json::Map<_, _> = serde_json::from_slice(&expected).unwrap();
    let numbers =
        |list: &serde_json::Value| serde_json::from_value::<Vec<f64>>(list.clone()).unwrap();

    let mut checked = 0;
    for (name, expected) in
        expected.iter().filter(|(_, entry)| entry.get("whole_records").is_some())
    {
        let (info, readings) = read_path(&folder.join(name)).unwrap();
        let labels: Vec<_> = info.channels.iter().map(|channel| channel.label.as_str()).collect();
        assert_eq!(serde_json::json!(labels), expected["labels"], "{name}");
        let notes = readings.iter().filter(|reading| matches!(reading, Reading::Annotation(_)));
        assert_eq!(notes.count(), expected["annotation_count"], "{name}");
        for (index, channel) in info.channels.iter().enumerate() {
            let rate_hz = numbers(&expected["rates_hz"])[index];
            assert!((channel.rate_hz - rate_hz).abs() < 1e-6, "{name}");
            let samples = values(&info, &readings, index).len();
            assert_eq!(samples, expected["sample_counts"][index], "{name}");
        }
        if let Some(channel) = info.channels.first() {
            let per_unit = (channel.calibration()(1) - channel.calibration()(0)) / channel.gain;
            for (value, wanted) in
                values(&info, &readings, 0).iter().zip(numbers(&expected["first_3"]))
            {
                assert!((value / per_unit - wanted).abs() <= 1e-7 * wanted.abs() + 1e-9, "{name}");
            }
        }
        checked += 1;
    }
    assert!(checked >= 28, "only {checked} files were checked");
}

#[test]
fn a_date_in_the_place_of_the_version_is_passed_over() {
    let clean = sample_file(&["+0"]);
    assert_eq!(read(&[b"20160817", &clean[8..]].concat()).unwrap().1, read(&clean).unwrap().1);
}
