//! One patient's recordings, laid on one time axis for forecasting. Only their frames are kept.

mod tables;

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use eegmon_acquisition::sim::{Scenario, Simulator};
use eegmon_acquisition::{Annotation, Reading, Source};
use eegmon_analysis::detect::forecast::{Frame, FrameMeter, PLANES, Patient};
use eegmon_analysis::detect::seizure::SeizureTask;
use eegmon_store::Session;
use rayon::prelude::*;

use super::sidecar::{Neighbourhood, lower_name};
use super::{Found, Labelled, is_recording, is_table, open, reviewed, summary};
use crate::console::{self, Bar};
use crate::feed::{self, Feed};
use crate::text_file;

/// Between files whose times are not known, as between CHB-MIT's.
const BREAK_S: f64 = 10.0;
const SIMULATED_SITES: [&str; 10] = ["Fp1", "F7", "T7", "P7", "O1", "Fp2", "F8", "T8", "P8", "O2"];
const SIMULATED_CYCLES: u64 = 4;

/// Where one patient's data is.
pub enum Chart {
    Files(Vec<Found>),
    Simulated(Scenario),
}

/// One recording, on a time axis of its own.
struct Piece {
    frames: Vec<(f64, Frame)>,
    seizures: Vec<Range<f64>>,
    start_s: Option<f64>,
    duration_s: f64,
}

/// The patients under some DATA arguments, by name.
pub fn charts(data: &[PathBuf]) -> Result<BTreeMap<String, Chart>> {
    let mut charts = BTreeMap::new();
    for root in data {
        if let Some(scenario) = root.to_str().and_then(|text| text.strip_prefix("sim:")) {
            let scenario: Scenario = scenario
                .parse()
                .ok()
                .context("forecasting simulates sim:preictal and sim:unheralded")?;
            charts.insert(format!("SIMULATED {scenario}"), Chart::Simulated(scenario));
            continue;
        }
        let found = Found::all(root, |path| is_recording(path) || is_table(path))?;
        let has_recordings = found.iter().any(|file| is_recording(&file.path));
        ensure!(
            !found.is_empty(),
            "{} holds no recordings; see docs/forecasting.md",
            root.display()
        );
        for file in found.into_iter().filter(|file| !has_recordings || is_recording(&file.path)) {
            if let Chart::Files(files) =
                charts.entry(whose(&file)?).or_insert(Chart::Files(Vec::new()))
            {
                files.push(file);
            }
        }
    }
    Ok(charts)
}

/// A session's subject, or the case that a CHB-MIT file is of, or else the folder.
fn whose(file: &Found) -> Result<String> {
    let stored = Session::is_like(&file.path).then(|| Session::open(&file.path)).transpose()?;
    let name = lower_name(&file.path);
    let case = name
        .get(..5)
        .filter(|start| start.starts_with("chb") && is_recording(&file.path))
        .map(str::to_owned);
    let folder = file.path.canonicalize()?.parent().map(lower_name);
    Ok(stored
        .and_then(|session| session.summary().subject.clone())
        .or(case)
        .or(folder)
        .unwrap_or_default())
}

impl Chart {
    /// Whether it holds signals, from which a model for live use can be made.
    pub fn has_signals(&self) -> bool {
        !matches!(self, Self::Files(files) if !is_recording(&files[0].path))
    }

    pub fn load(&self, name: &str, seed: u64) -> Result<Patient> {
        let bar = Bar::new(&format!("Reading {name}"));
        let (pieces, listed) = match self {
            Self::Files(files) if !self.has_signals() => return tables::read(files),
            Self::Files(files) => {
                let pieces = files.par_iter().map(|file| {
                    recorded(&file.neighbourhood())
                        .inspect(|_| bar.advance(1.0 / files.len() as f64))
                });
                let mut pieces = pieces.collect::<Result<Vec<_>>>()?;
                let listed = place_by_summary(files, &mut pieces)?;
                (pieces, listed)
            }
            &Self::Simulated(scenario) => {
                let cycles = (0..SIMULATED_CYCLES)
                    .into_par_iter()
                    .map(|nth| simulated(scenario, seed.wrapping_add(nth), nth));
                (cycles.collect::<Result<_>>()?, Vec::new())
            }
        };
        drop(bar);
        let (mut frames, mut seizures) = (Vec::new(), listed);
        for (start_s, piece) in starts_s(name, &pieces).into_iter().zip(pieces) {
            frames
                .extend(piece.frames.into_iter().map(|(time_s, frame)| (start_s + time_s, frame)));
            seizures.extend(
                piece.seizures.iter().map(|span_s| start_s + span_s.start..start_s + span_s.end),
            );
        }
        Ok(Patient::new(PLANES.map(str::to_owned).into(), frames, seizures))
    }
}

/// The pieces' own starts, unless those are missing or overlap.
fn starts_s(name: &str, pieces: &[Piece]) -> Vec<f64> {
    let own: Option<Vec<_>> = pieces.iter().map(|piece| piece.start_s).collect();
    let are_apart = |starts_s: &Vec<f64>| {
        let mut spans: Vec<_> = starts_s
            .iter()
            .zip(pieces)
            .map(|(&start_s, piece)| (start_s, start_s + piece.duration_s))
            .collect();
        spans.sort_by(|(a, _), (b, _)| a.total_cmp(b));
        // Clocks are read to the second, so neighbours may seem to overlap a little.
        spans
            .array_windows()
            .all(|[(start_s, end_s), (next_s, _)]| end_s - next_s <= BREAK_S && next_s > start_s)
    };
    own.filter(are_apart).unwrap_or_else(|| {
        console::warn(format!(
            "the recordings of {name} have no usable start times, so they are laid end to end \
             by name"
        ));
        pieces
            .iter()
            .scan(0.0, |free_s, piece| {
                Some(std::mem::replace(free_s, *free_s + piece.duration_s + BREAK_S))
            })
            .collect()
    })
}

/// Gives the pieces the times of a summary that lists them all. Returns the seizures of the files
/// that it lists and that are not here, near which no time is inter-ictal either.
fn place_by_summary(files: &[Found], pieces: &mut [Piece]) -> Result<Vec<Range<f64>>> {
    for path in files[0].neighbourhood().summaries() {
        let text = text_file::read(path)?;
        let listings = summary::listings(&text);
        let place = |file: &Found| {
            listings
                .iter()
                .position(|listing| listing.name.eq_ignore_ascii_case(&lower_name(&file.path)))
        };
        let Some((starts_s, places)) =
            summary::starts_s(&listings).zip(files.iter().map(place).collect::<Option<Vec<_>>>())
        else {
            continue;
        };
        pieces
            .iter_mut()
            .zip(&places)
            .for_each(|(piece, &place)| piece.start_s = Some(starts_s[place]));
        let mut absent = Vec::new();
        for nth in (0..listings.len()).filter(|nth| !places.contains(nth)) {
            let span = |seizure: Annotation| {
                starts_s[nth] + seizure.onset_s
                    ..starts_s[nth] + seizure.onset_s + seizure.duration_s.unwrap_or(0.0)
            };
            absent.extend(listings[nth].seizures()?.into_iter().map(span));
        }
        return Ok(absent);
    }
    Ok(Vec::new())
}

#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "whole seconds")]
fn recorded(file: &Neighbourhood) -> Result<Piece> {
    let mut opened = open(file.path)?;
    let mut meter = FrameMeter::new(&eegmon_store::inputs(&opened.stream.channels));
    let mut annotations = feed::play(&mut opened, &mut meter)?;
    let mut start_s = opened.stream.started.map(|started| started.and_utc().timestamp() as f64);
    drop(opened);
    if Session::is_like(file.path) {
        let session = Session::open(file.path)?;
        annotations.extend(reviewed(&session)?);
        start_s = Some(session.summary().started.timestamp() as f64);
    }
    let seizures =
        SeizureTask::labels(file, annotations, meter.duration_s() as usize)?.unwrap_or_default();
    Ok(Piece { seizures, start_s, duration_s: meter.duration_s(), frames: meter.frames })
}

fn simulated(scenario: Scenario, seed: u64, nth: u64) -> Result<Piece> {
    let (mut patient, duration_s) =
        (Simulator::new(scenario, seed, &SIMULATED_SITES.map(str::to_owned)), scenario.length_s());
    let channels = patient.info().channels.clone();
    let (mut feed, mut meter) =
        (Feed::new(&channels, 0.0), FrameMeter::new(&eegmon_store::inputs(&channels)));
    while meter.duration_s() < duration_s {
        if let Some(Reading::Samples(block)) = patient.read()? {
            feed.push(&block, &mut meter);
        }
    }
    Ok(Piece {
        frames: meter.frames,
        seizures: scenario.seizures(),
        start_s: Some(nth as f64 * duration_s),
        duration_s,
    })
}
