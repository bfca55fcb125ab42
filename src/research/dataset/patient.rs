//! One patient's recordings, laid on one time axis for forecasting. Only their frames are kept.

mod tables;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::sim::{Scenario, Simulator};
use eegmon_acquisition::{Reading, Source};
use eegmon_analysis::detect::forecast::{Frame, FrameMeter, PLANES, Patient};
use eegmon_analysis::detect::seizure::SeizureTask;
use eegmon_store::Session;
use rayon::prelude::*;

use super::sidecar::{DataFile, lower_name};
use super::{Labelled, find_files, is_recording, is_table, open, reviewed, summary};
use crate::console::{self, Bar};
use crate::feed::{self, SampleFeed};
use crate::text_file;

/// The gap that is assumed between files whose times are not known. It is CHB-MIT's usual one.
const BREAK_S: f64 = 10.0;
const SIMULATED_SITES: [&str; 10] = ["Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2"];
const SIMULATED_CYCLES: u64 = 4;

/// Where one patient's data is.
pub enum PatientSource {
    Files(Vec<DataFile>),
    Simulated(Scenario),
}

/// One recording, on a time axis of its own.
struct PatientRecording {
    frames: Vec<(f64, Frame)>,
    seizures: Vec<Range<f64>>,
    start_s: Option<f64>,
    duration_s: f64,
}

/// The patients under some DATA arguments, by name.
pub fn sources(data: &[PathBuf]) -> Result<BTreeMap<String, PatientSource>> {
    let mut sources = BTreeMap::new();
    for root in data {
        if let Some(scenario) = root.to_str().and_then(|text| text.strip_prefix("sim:")) {
            let scenario: Scenario = scenario
                .parse()
                .ok()
                .context("forecasting simulates sim:preictal and sim:unheralded")?;
            sources.insert(format!("SIMULATED {scenario}"), PatientSource::Simulated(scenario));
            continue;
        }
        let found = find_files(root, |path| is_recording(path) || is_table(path))?;
        let has_recordings = found.iter().any(|file| is_recording(&file.path));
        ensure!(
            !found.is_empty(),
            "{} holds no recordings; see docs/forecasting.md",
            root.display()
        );
        for file in found.into_iter().filter(|file| !has_recordings || is_recording(&file.path)) {
            if let PatientSource::Files(files) =
                sources.entry(patient_name(&file)?).or_insert(PatientSource::Files(Vec::new()))
            {
                files.push(file);
            }
        }
    }
    Ok(sources)
}

/// A session's subject, or the case that a CHB-MIT file is of, or else the folder.
fn patient_name(file: &DataFile) -> Result<String> {
    if Session::is_like(&file.path)
        && let Some(subject) = &Session::open(&file.path)?.summary().subject
    {
        return Ok(subject.clone());
    }
    if let Some(case) = lower_name(&file.path).get(..5)
        && case.starts_with("chb")
        && is_recording(&file.path)
    {
        return Ok(case.to_owned());
    }
    Ok(file.path.canonicalize()?.parent().map(lower_name).unwrap_or_default())
}

impl PatientSource {
    /// Whether it holds signals, from which a model for live use can be made.
    pub fn has_signals(&self) -> bool {
        !matches!(self, Self::Files(files) if !is_recording(&files[0].path))
    }

    pub fn load(&self, name: &str, seed: u64) -> Result<Patient> {
        let bar = Bar::new(&format!("Reading {name}"));
        let (recordings, mut seizures) = match self {
            Self::Files(files) if !self.has_signals() => return tables::read(files),
            Self::Files(files) => {
                let recordings = files.par_iter().map(|file| {
                    read_recording(file).inspect(|_| bar.advance(1.0 / files.len() as f64))
                });
                let mut recordings = recordings.collect::<Result<Vec<_>>>()?;
                let listed = place_by_summary(files, &mut recordings)?;
                (recordings, listed)
            }
            &Self::Simulated(scenario) => {
                let cycles = (0..SIMULATED_CYCLES)
                    .into_par_iter()
                    .map(|nth| simulate_recording(scenario, seed.wrapping_add(nth), nth));
                (cycles.collect::<Result<_>>()?, Vec::new())
            }
        };
        drop(bar);
        let mut frames = Vec::new();
        for (start_s, recording) in starts_s(name, &recordings).into_iter().zip(recordings) {
            for (time_s, frame) in recording.frames {
                frames.push((start_s + time_s, frame));
            }
            for span_s in recording.seizures {
                seizures.push(start_s + span_s.start..start_s + span_s.end);
            }
        }
        Ok(Patient::new(PLANES.map(str::to_owned).into(), frames, seizures))
    }
}

/// The recordings' own start times, unless those are missing or overlap.
fn starts_s(name: &str, recordings: &[PatientRecording]) -> Vec<f64> {
    let own_starts_s: Option<Vec<_>> =
        recordings.iter().map(|recording| recording.start_s).collect();
    let are_apart = |starts_s: &Vec<f64>| {
        let mut spans: Vec<_> = starts_s
            .iter()
            .zip(recordings)
            .map(|(&start_s, recording)| (start_s, start_s + recording.duration_s))
            .collect();
        spans.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        // Clocks are read to the second, so neighbours may seem to overlap a little.
        spans
            .array_windows()
            .all(|[(start_s, end_s), (next_s, _)]| end_s - next_s <= BREAK_S && next_s > start_s)
    };
    own_starts_s.filter(are_apart).unwrap_or_else(|| {
        console::warn(format!(
            "the recordings of {name} have no usable start times, so they are laid end to end \
             by name"
        ));
        let mut next_s = 0.0;
        let mut starts_s = Vec::new();
        for recording in recordings {
            starts_s.push(next_s);
            next_s = next_s + recording.duration_s + BREAK_S;
        }
        starts_s
    })
}

/// Gives the recordings the start times of a summary that lists them all. Returns the seizures of
/// the listed files that are absent, since the time near them is not inter-ictal either.
fn place_by_summary(
    files: &[DataFile],
    recordings: &mut [PatientRecording],
) -> Result<Vec<Range<f64>>> {
    for path in files[0].summaries() {
        let text = text_file::read(path)?;
        let listings = summary::listings(&text);
        let place = |file: &DataFile| {
            let name = lower_name(&file.path);
            listings.iter().position(|listing| listing.name.eq_ignore_ascii_case(&name))
        };
        let Some(starts_s) = summary::starts_s(&listings) else { continue };
        let Some(places) = files.iter().map(place).collect::<Option<Vec<_>>>() else { continue };
        for (recording, &place) in recordings.iter_mut().zip(&places) {
            recording.start_s = Some(starts_s[place]);
        }
        let mut absent = Vec::new();
        for nth in (0..listings.len()).filter(|nth| !places.contains(nth)) {
            for seizure in listings[nth].seizures()? {
                let onset_s = starts_s[nth] + seizure.onset_s;
                absent.push(onset_s..onset_s + seizure.duration_s.unwrap_or(0.0));
            }
        }
        return Ok(absent);
    }
    Ok(Vec::new())
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "whole seconds")]
fn read_recording(file: &DataFile) -> Result<PatientRecording> {
    let mut opened = open(&file.path)?;
    let mut meter = FrameMeter::new(&eegmon_store::inputs(&opened.stream.channels));
    let mut annotations = feed::play(&mut opened, &mut meter)?;
    let mut start_s = opened.stream.started.map(|started| started.and_utc().timestamp() as f64);
    drop(opened);
    if Session::is_like(&file.path) {
        let session = Session::open(&file.path)?;
        annotations.extend(reviewed(&session)?);
        start_s = Some(session.summary().started.timestamp() as f64);
    }
    let seizures =
        SeizureTask::labels(file, annotations, meter.duration_s() as usize)?.unwrap_or_default();
    Ok(PatientRecording { seizures, start_s, duration_s: meter.duration_s(), frames: meter.frames })
}

fn simulate_recording(scenario: Scenario, seed: u64, nth: u64) -> Result<PatientRecording> {
    let mut patient = Simulator::new(scenario, seed, &SIMULATED_SITES.map(str::to_owned));
    let duration_s = scenario.length_s();
    let mut feed = SampleFeed::new(&patient.info().channels, 0.0);
    let mut meter = FrameMeter::new(&eegmon_store::inputs(&patient.info().channels));
    while meter.duration_s() < duration_s {
        if let Some(Reading::Samples(block)) = patient.read()? {
            feed.push(&block, &mut meter);
        }
    }
    Ok(PatientRecording {
        frames: meter.frames,
        seizures: scenario.seizures(),
        start_s: Some(nth as f64 * duration_s),
        duration_s,
    })
}
