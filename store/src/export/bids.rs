//! One session of a BIDS-EEG data set. Several may be exported into the same folder.

pub(super) mod data_set;

use eegmon_acquisition::{Channel, Origin};
use eegmon_analysis::Modality;
use serde_json::{Value, json};

use super::csv::CsvFile;
use super::edf::{self, DataRecords};
use super::{Export, annotations, decimal};
use crate::{Error, Excerpt, PendingFile, text};

const NO_VALUE: &str = "n/a";

/// `sub-` and the letters and digits of the subject.
pub(super) fn participant_id(excerpt: &Excerpt) -> String {
    let mut label = excerpt.summary.subject.clone().unwrap_or_default();
    label.retain(|c| c.is_ascii_alphanumeric());
    format!("sub-{:.64}", if label.is_empty() { "unnamed" } else { &label })
}

pub(super) fn write(export: &Export) -> Result<Vec<PendingFile>, Error> {
    let excerpt = export.excerpt;
    let span_s = DataRecords::of(export)?.span_s();
    let summary = &excerpt.summary;
    let participant = participant_id(excerpt);
    let started = excerpt.clock.time_at(span_s.start).unwrap_or(summary.started);
    let session = started.format(if excerpt.is_anonymous { "%H%M%S" } else { "%Y%m%dT%H%M%S" });
    let task = excerpt.profile().settings().bids_task;
    let folder = format!("{participant}/ses-{session}");
    let name = format!("{participant}_ses-{session}");
    let stem = format!("{folder}/eeg/{name}_task-{task}");

    let json_file = |name: &str, value: Value| {
        export.create_file(name)?.holding(format!("{value:#}\n").as_bytes())
    };
    let table = |name: &str, rows: Vec<Vec<String>>| {
        let mut csv = CsvFile::new(export.create_file(name)?, b'\t');
        for row in rows {
            csv.row(row)?;
        }
        csv.finish()
    };
    let mut files = vec![
        json_file(&format!("{stem}_eeg.json"), sidecar(export, task, span_s.end - span_s.start))?,
        table(&format!("{stem}_channels.tsv"), channels(&summary.stream.channels))?,
        table(&format!("{stem}_events.tsv"), events(export, &span_s))?,
        json_file(&format!("{stem}_events.json"), event_columns())?,
    ];
    let signals = edf::write(export, &format!("{stem}_eeg"))?;
    let scan = format!("eeg/{}", signals.path().file_name().unwrap_or_default().display());
    let time = started.format("%Y-%m-%dT%H:%M:%S").to_string();
    let time = if excerpt.is_anonymous { NO_VALUE.to_owned() } else { time };
    let scans = vec![header("filename acq_time"), vec![scan, time]];
    files.extend([signals, table(&format!("{folder}/{name}_scans.tsv"), scans)?]);
    Ok(files)
}

fn sidecar(export: &Export, task: &str, duration_s: f64) -> Value {
    let summary = &export.excerpt.summary;
    let channels = &summary.stream.channels;
    let modalities = channel_types(channels);
    let count = |modality| modalities.iter().filter(|&&other| other == modality).count();
    let is_simulated = summary.stream.origin == Origin::Simulator;
    json!({
        "TaskName": task,
        "TaskDescription": if is_simulated { "SIMULATED signals, of no person" } else { "Continuous monitoring" },
        "SamplingFrequency": channels.iter().map(|channel| channel.rate_hz).fold(0.0, f64::max),
        "PowerLineFrequency": match summary.mains.frequencies_hz() {
            [hz] => json!(hz),
            _ => json!(NO_VALUE),
        },
        "EEGReference": "as the channel names say; otherwise the amplifier's own",
        "SoftwareFilters": NO_VALUE,
        "RecordingType": "continuous",
        "RecordingDuration": duration_s,
        "EEGChannelCount": count(Modality::Eeg),
        "EOGChannelCount": count(Modality::Eog),
        "EMGChannelCount": count(Modality::Emg),
        "ECGChannelCount": count(Modality::Ecg),
        "MiscChannelCount": count(Modality::Misc),
    })
}

/// A mastoid is given as EEG. BIDS also has `REF`, but MNE-BIDS does not know that type, and MNE
/// would then not take the channel as a reference for the others.
fn channel_types(channels: &[Channel]) -> Vec<Modality> {
    let modalities = Modality::of_each(&crate::inputs(channels)).into_iter();
    modalities.map(|kind| if kind == Modality::Mastoid { Modality::Eeg } else { kind }).collect()
}

fn header(names: &str) -> Vec<String> {
    names.split(' ').map(str::to_owned).collect()
}

/// BIDS allows no empty cell, and its readers do not understand quoting.
fn cell(words: &str) -> String {
    if words.trim().is_empty() { NO_VALUE.to_owned() } else { text::cell(words).replace('"', "'") }
}

fn channels(channels: &[Channel]) -> Vec<Vec<String>> {
    let described = channels.iter().zip(edf::labels(channels)).zip(channel_types(channels));
    let rows = described.map(|((channel, label), modality)| {
        let status = if channel.is_unused() { "bad" } else { NO_VALUE };
        [label.as_str(), modality.into(), &edf::unit(channel), &decimal(channel.rate_hz), status]
            .map(cell)
            .into()
    });
    std::iter::once(header("name type units sampling_frequency status")).chain(rows).collect()
}

fn events(export: &Export, span_s: &std::ops::Range<f64>) -> Vec<Vec<String>> {
    let rows = annotations::of(export.excerpt, span_s).into_iter().map(|row| {
        let [onset, duration] = [row.onset_s, row.duration_s.unwrap_or(0.0)].map(decimal);
        [&onset, &duration, row.kind, &row.text, row.author, &row.value].map(cell).into()
    });
    // MNE keeps the name `description` for itself, and refuses a table that has such a column.
    // Where one `trial_type` has several values, MNE-BIDS names the events as in `stage/N2`.
    std::iter::once(header("onset duration trial_type text author value")).chain(rows).collect()
}

fn event_columns() -> Value {
    json!({
        "trial_type": {"Description": "stage, seizure, alarm, marker, annotation, gap, or another kind of event"},
        "text": {"Description": "The event in words, as in the signal file's annotations"},
        "author": {"Description": "Who said so: model, reviewer, operator, file or recorder"},
        "value": {"Description": "The sleep stage, the verdict on a seizure, or the kind of an alarm or a detection"},
    })
}
