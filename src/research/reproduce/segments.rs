//! The labelled pieces of signal that the papers classify.

use std::collections::BTreeMap;
use std::path::Path;

use anyhow::{Result, ensure};
use eegmon_analysis::EPOCH_S;
use eegmon_analysis::recipe::{Cases, Extractor, Recipe};
use eegmon_analysis::signal::dsp::Resampler;
use rayon::prelude::*;

use crate::research::dataset::{LoadedRecording, bonn};

/// The stages of Rechtschaffen and Kales.
pub const RK_STAGES: [&str; 6] = ["W", "S1", "S2", "S3", "S4", "REM"];

#[derive(Clone)]
pub struct Segment {
    pub samples_uv: Vec<f64>,
    rate_hz: f64,
    pub class: usize,
    pub subject: String,
}

/// The recipe's features of each segment, with the subjects as groups.
pub fn to_cases(recipe: &Recipe, segments: &[Segment]) -> Cases {
    let extractor = recipe.extractor();
    let rows: Vec<_> =
        segments.par_iter().map(|s| extractor.measure(&s.samples_uv, s.rate_hz)).collect();
    let mut numbers = BTreeMap::new();
    let groups = segments.iter().map(|segment| {
        let next = numbers.len();
        *numbers.entry(&segment.subject).or_insert(next)
    });
    let classes = segments.iter().map(|segment| segment.class).collect();
    Cases { groups: Some(groups.collect()), ..Cases::new(&rows, classes) }
}

/// The cases of these classes alone, renumbered in this order.
pub fn select_classes(cases: &Cases, classes: &[usize]) -> Cases {
    let renumbered =
        |index: usize| Some((index, classes.iter().position(|&c| c == cases.classes[index])?));
    let (indices, classes): (Vec<_>, _) = (0..cases.classes.len()).filter_map(renumbered).unzip();
    Cases { classes, ..cases.pick(&indices) }
}

/// The cases of a Bonn task such as `A-E`.
pub fn select_sets(cases: &Cases, task: &str) -> Cases {
    select_classes(cases, &task.chars().filter_map(|set| "ABCDE".find(set)).collect::<Vec<_>>())
}

/// The Bonn segments, with sets A to E as the classes 0 to 4. Their subjects are not known.
pub fn bonn(data: &Path) -> Result<Vec<Segment>> {
    let files = LoadedRecording::find(data, "Bonn segments, such as Z001.txt", |path| {
        bonn::set_of(path).is_some()
    })?;
    let segment = |mut file: LoadedRecording| {
        let class = "ABCDE".find(bonn::set_of(file.path())?)?;
        let (_, samples_uv) = file.channels.swap_remove(0);
        Some(Segment { samples_uv, rate_hz: bonn::RATE_HZ, class, subject: String::new() })
    };
    let mut segments: Vec<_> = files.into_iter().filter_map(segment).collect();
    segments.retain(|segment| is_usable(&segment.samples_uv));
    for (class, set) in ('A'..='E').enumerate() {
        let count = segments.iter().filter(|segment| segment.class == class).count();
        ensure!(
            count >= 10,
            "{} holds {count} segments of Bonn set {set}; all five sets are needed",
            data.display()
        );
    }
    Ok(segments)
}

/// The EDF files in folders named `set`, which may end in the wildcard `*`.
pub fn recordings(data: &Path, set: &str) -> Result<Vec<LoadedRecording>> {
    let is_of_set = |path: &Path| {
        let folder = path.parent().and_then(Path::file_name).unwrap_or_default();
        let folder = folder.to_string_lossy().to_lowercase();
        let is_inside =
            set.strip_suffix('*').map_or(folder == set, |start| folder.starts_with(start));
        is_inside && path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("edf"))
    };
    LoadedRecording::find(data, &format!("folder {set} of EDF files"), is_of_set)
}

/// The scored epochs of each recording's nth EEG channel, at its own rate or at another.
pub fn epochs(
    recordings: &[LoadedRecording],
    channel: usize,
    rate_hz: Option<f64>,
) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    for recording in recordings {
        let Some((input, recorded)) = recording.channels.get(channel) else { continue };
        let rate_hz = rate_hz.unwrap_or(input.rate_hz);
        let mut samples_uv = Vec::new();
        Resampler::new(input.rate_hz, rate_hz).process(recorded.iter().copied(), &mut samples_uv);
        segments.extend(recording.events(&["rkstage"])?.iter().filter_map(|event| {
            let class =
                RK_STAGES.iter().position(|stage| stage.eq_ignore_ascii_case(&event.text))?;
            epoch(recording, &samples_uv, rate_hz, event.onset_s, class)
        }));
    }
    Ok(segments)
}

/// Epochs that do not overlap, each with the level that the monitor showed at its end.
pub fn anesthesia(recordings: &[LoadedRecording]) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    for recording in recordings {
        let (input, samples_uv) = &recording.channels[0];
        let mut next_onset_s = 0.0;
        for label in recording.depths()? {
            let onset_s = label.time_s - f64::from(EPOCH_S);
            if onset_s >= next_onset_s {
                next_onset_s = label.time_s;
                let class = label.level();
                segments.extend(epoch(recording, samples_uv, input.rate_hz, onset_s, class));
            }
        }
    }
    Ok(segments)
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "saturation is meant")]
fn epoch(
    recording: &LoadedRecording,
    samples_uv: &[f64],
    rate_hz: f64,
    onset_s: f64,
    class: usize,
) -> Option<Segment> {
    let [first, length] =
        [onset_s, EPOCH_S.into()].map(|seconds| (seconds * rate_hz).round() as usize);
    let samples_uv =
        samples_uv.get(first..)?.get(..length).filter(|epoch| is_usable(epoch))?.to_vec();
    Some(Segment { samples_uv, rate_hz, class, subject: recording.subject() })
}

/// Whether the samples are enough, all finite, and without a long flat stretch.
fn is_usable(samples_uv: &[f64]) -> bool {
    let mut runs = samples_uv.chunk_by(|a, b| a.total_cmp(b).is_eq());
    samples_uv.len() >= Extractor::MIN_SAMPLES
        && runs.all(|run| run[0].is_finite() && run.len() < 250)
}
