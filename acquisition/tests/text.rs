//! Tables of samples, as each program writes them and as spreadsheets save them.

#![allow(clippy::unwrap_used)]

use std::fmt::Write;
use std::path::{Path, PathBuf};

use eegmon_acquisition::file::text::TextFile;
use eegmon_acquisition::{Error, Reading, Source, StreamInfo};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[derive(Debug, Default, PartialEq)]
struct Contents {
    labels: String,
    rate_hz: f64,
    /// The first channel in thousandths of a µV, with `None` for each lost sample.
    first: Vec<Option<i64>>,
    markers: Vec<(f64, String)>,
}

fn read_path(path: &Path, rate_hz: Option<f64>) -> Result<(Contents, StreamInfo), Error> {
    let mut file = TextFile::open(path, rate_hz)?;
    let info = file.info().clone();
    let channel = &info.channels[0];
    let labels: Vec<_> = info.channels.iter().map(|channel| channel.label.as_str()).collect();
    let mut contents =
        Contents { labels: labels.join(","), rate_hz: channel.rate_hz, ..Contents::default() };
    #[expect(clippy::cast_possible_truncation, reason = "saturation is harmless")]
    let thousandths = |count| Some((1e3 * channel.calibration()(count)).round() as i64);
    while let Some(reading) = file.read()? {
        match reading {
            Reading::Samples(block) => {
                contents.first.extend(block.runs[0].counts.iter().copied().map(thousandths))
            }
            Reading::Gap(gap) => {
                contents.first.resize(usize::try_from(channel.sample_at(gap.end_s)).unwrap(), None)
            }
            Reading::Annotation(note) => contents.markers.push((note.onset_s, note.text)),
            other => panic!("unexpected {other:?}"),
        }
    }
    assert_eq!(contents.first.len() as u64, channel.sample_at(info.duration_s.unwrap()));
    Ok((contents, info))
}

fn read(bytes: impl AsRef<[u8]>, rate_hz: Option<f64>) -> Result<Contents, Error> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    read_path(file.path(), rate_hz).map(|(contents, _)| contents)
}

/// A header and 600 rows.
fn table(header: &str, row: impl Fn(u32) -> String) -> String {
    (0..600).fold(format!("{header}\n"), |mut text, n| {
        writeln!(text, "{}", row(n)).unwrap();
        text
    })
}

fn ramp(is_lost: impl Fn(i64) -> bool) -> Vec<Option<i64>> {
    (0..600).map(|n| (!is_lost(n)).then_some(1000 * n + 500)).collect()
}

#[test]
fn a_table_reads_alike_however_it_was_saved() {
    let clean = table("time_s,Fp1,Cz", |n| match n {
        100..110 => format!("{:.6},,", f64::from(n) / 173.61),
        300..350 => String::new(),
        _ => format!("{:.6},{n}.5,-1.25", f64::from(n) / 173.61),
    });
    let expected = Contents {
        labels: "Fp1,Cz".into(),
        rate_hz: 173.61,
        first: ramp(|n| matches!(n, 100..110 | 300..350)),
        markers: Vec::new(),
    };
    let european = clean.replace(',', ";").replace('.', ",");
    let quoted = format!("\"{}\"", clean.trim_end().replace(',', "\",\"").replace('\n', "\"\n\""));
    let saved: [Vec<u8>; 8] = [
        format!("{}Total,1,2\n", clean.replacen('\n', "\n[s],[a.u.],[a.u.]\n", 1)).into(),
        clean.clone().into(),
        format!("\u{feff}{}", clean.replace('\n', "\r\n")).into(),
        clean.replace('\n', "\r").into(),
        format!("\u{feff}{}", clean.replace(',', "\t"))
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        [b"Nacht 1 (\xB5V);;\n;;\n", european.as_bytes(), b";;\n"].concat(),
        format!("sep=,\n# exported\n{clean}").into(),
        quoted.into(),
    ];
    for (index, bytes) in saved.into_iter().enumerate() {
        assert!(read(bytes, None).unwrap() == expected, "form {index}");
    }
}

#[test]
fn bare_columns_need_a_rate() {
    for (header, row) in [("", "N.5"), ("", "N.5  7"), ("Fp1", "N,5"), ("", "N,N.5,7")] {
        let text = table(header, |n| row.replace('N', &n.to_string()));
        assert!(
            read(&text, None).unwrap_err().to_string().ends_with("give it with --rate"),
            "{row}"
        );
        assert_eq!(read(&text, Some(200.0)).unwrap().first, ramp(|_| false), "{row}");
    }
}

#[test]
fn units_in_the_header_are_taken() {
    for header in ["time (ms),Fp1 [mV]", "Time,Fp1\nms,mV"] {
        let contents = read(table(header, |n| format!("{},0.{n:03}5", 4 * n)), None).unwrap();
        assert_eq!((contents.rate_hz, contents.first), (250.0, ramp(|_| false)), "{header}");
    }
}

#[test]
fn emotivs_interpolated_samples_are_gaps_and_its_counters_are_no_channels() {
    let header = "title:a, start timestamp:1700000000.5, headset type:EPOCX, channels:9, sampling rate:eeg_128;mot_32, samples:600, version:2.0,\n\
        Timestamp,EEG.Counter,EEG.Interpolated,EEG.AF3,EEG.T7,EEG.RawCq,EEG.Battery,MarkerIndex,MarkerValueInt,CQ.AF3";
    let row = |n| {
        format!(
            "{:.4},{},{},{n}.5,4100,500,4,{},4",
            1.7e9 + f64::from(n) / 128.0,
            n % 128,
            u8::from(n == 9),
            if n == 64 { "1,22" } else { "," }
        )
    };
    let expected = Contents {
        labels: "EEG.AF3,EEG.T7".into(),
        rate_hz: 128.0,
        first: ramp(|n| n == 9),
        markers: vec![(0.5, "22".into())],
    };
    assert_eq!(read(table(header, row), None).unwrap(), expected);
}

#[test]
fn mind_monitors_event_rows_are_markers_and_no_samples() {
    let row = |n: u32| {
        // Stamped on arrival, twelve at a time.
        let time = format!("2026-01-05 23:00:{:06.3}", f64::from(n / 12 * 12) / 256.0);
        format!(
            "{}{time},0.3,{n}.5,800",
            if n == 256 { format!("{time},,,,/muse/elements/blink\n") } else { String::new() }
        )
    };
    let expected = Contents {
        labels: "RAW_TP9,AUX_RIGHT".into(),
        rate_hz: 256.0,
        first: ramp(|_| false),
        markers: vec![(1.0, "/muse/elements/blink".into())],
    };
    let text = table("TimeStamp,Delta_TP9,RAW_TP9,AUX_RIGHT,Elements", row);
    assert_eq!(read(&text, None).unwrap(), expected);
    assert_eq!(read(text.replace("2026-01-05", "05/01/2026"), None).unwrap(), expected);
}

#[test]
fn openbcis_counter_shows_lost_packets() {
    let row = |n| {
        if (250..260).contains(&n) {
            String::new()
        } else {
            format!("{}, {n}.5{}", n % 256, ", 1.0".repeat(10))
        }
    };
    let contents =
        read(table("%OpenBCI Raw EEG Data\n%Sample Rate = 250.0 Hz", row), None).unwrap();
    assert_eq!(
        (contents.labels.split(',').count(), contents.first),
        (8, ramp(|n| (250..260).contains(&n)))
    );
}

#[test]
fn absurd_tables_are_refused() {
    let refusal = |text: String| read(text, None).unwrap_err().to_string();
    assert!(refusal("7".repeat(2 << 20)).contains("a line of over 1 MiB"));
    assert!(refusal("7,".repeat(5000)).contains("more than 4096 columns"));
    let row = |n| format!("{},1", if n < 599 { f64::from(n) / 100.0 } else { 1e300 });
    assert!(refusal(table("time,a", row)).contains("more than 366 days"));
}

#[test]
#[ignore = "needs the reference data; set EEGMON_REFERENCE"]
fn files_from_other_programs_read_to_their_expected_values() {
    let reference = std::env::var_os("EEGMON_REFERENCE").expect("EEGMON_REFERENCE is not set");
    let folder = PathBuf::from(reference).join("devices/formats");
    let expected: serde_json::Map<_, _> =
        serde_json::from_slice(&std::fs::read(folder.join("expected.json")).unwrap()).unwrap();
    let tables: Vec<_> =
        expected.iter().filter(|(_, expected)| expected["kind"] == "text").collect();
    assert_eq!(tables.len(), 7);
    for (name, expected) in tables {
        let (contents, info) = read_path(&folder.join(name), None).unwrap();
        let numbers =
            |key: &str| -> Vec<f64> { serde_json::from_value(expected[key].clone()).unwrap() };
        let rates_hz: Vec<_> = info.channels.iter().map(|channel| channel.rate_hz).collect();
        assert_eq!(rates_hz, numbers("rates_hz"), "{name}");
        let labels = serde_json::json!(contents.labels.split(',').collect::<Vec<_>>());
        assert!(expected["labels"].is_null() || expected["labels"] == labels, "{name}");
        assert_eq!(contents.first.iter().flatten().count(), expected["sample_counts"][0], "{name}");
        let lost = contents.first.iter().filter(|sample| sample.is_none()).count();
        assert_eq!(lost, usize::from(name.contains("2016")), "{name}");
        assert_eq!(contents.markers.len(), expected["annotation_count"], "{name}");
        for (&nv, uv) in contents.first.iter().flatten().zip(numbers("first_3")) {
            assert!((nv as f64 - 1e3 * uv).abs() < 0.6, "{name}");
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn any_text_is_refused_or_is_as_long_as_it_says(
        header in prop::sample::select(&["", "time,a,b", "%OpenBCI Raw EEG Data\n%Number of channels = 2", "timestamps;TP9;Marker"][..]),
        body in "([0-9]{1,3}[.,;\t \n\"-]{1,2}|nan|x){0,60}",
        rate_hz in prop::option::of(1.0..500.0),
    ) {
        // `read` checks the length.
        if let Ok(contents) = read(format!("{header}\n{body}"), rate_hz) {
            prop_assert!(contents.rate_hz > 0.0 && !contents.labels.contains('\n'));
        }
    }
}
