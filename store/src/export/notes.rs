//! Stages, detections, alarms and markers as one list, for the formats that annotate signals.

use std::ops::Range;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;

use crate::text::printable;
use crate::{Event, EventKind, Excerpt, Staging, Verdict};

/// One annotation.
pub(super) struct Note {
    pub(super) onset_s: f64,
    pub(super) duration_s: Option<f64>,
    pub(super) kind: &'static str,
    /// What tells those of one kind apart: a stage, a verdict, or a kind of alarm or detection.
    pub(super) value: String,
    pub(super) text: String,
    /// `model`, `reviewer`, `operator`, `file` or `recorder`.
    pub(super) author: &'static str,
}

/// The notes in order of onset, cut to `span_s` and timed from its start.
pub(super) fn of(excerpt: &Excerpt, span_s: &Range<f64>) -> Vec<Note> {
    let call = |epoch: &Staging| (epoch.stage(), epoch.reviewed.is_some());
    let runs =
        excerpt.hypnogram.chunk_by(|a, b| call(a) == call(b) && a.onset_s + EPOCH_S == b.onset_s);
    // What a reviewer scored stays under every profile.
    let shows_stages = excerpt.profile().shows(TaskKind::Sleep);
    let runs = runs.filter(|run| shows_stages || run[0].reviewed.is_some());
    let stages = runs.map(|run| {
        let (stage, is_reviewed) = call(&run[0]);
        // The texts that EDF+ lays down.
        let name = stage.map_or("?", |stage| if stage == Stage::Rem { "R" } else { stage.into() });
        Note {
            onset_s: run[0].onset_s.into(),
            duration_s: Some(run.len() as f64 * f64::from(EPOCH_S)),
            kind: "stage",
            value: stage.map_or("unscored", Into::into).to_owned(),
            text: format!("Sleep stage {name}"),
            author: if is_reviewed { "reviewer" } else { "model" },
        }
    });
    let alarms = excerpt.shown_alarms().map(|alarm| Note {
        onset_s: alarm.raised_s,
        duration_s: Some(alarm.cleared_s.unwrap_or(span_s.end) - alarm.raised_s),
        kind: "alarm",
        value: <&str>::from(alarm.kind).to_owned(),
        text: format!("Alarm: {}", alarm.message),
        author: "recorder",
    });
    let events = excerpt.events.iter().map(|event| {
        let kind = event.kind.into();
        let verdict = excerpt.corrections.verdict(event.onset_s);
        let value = match event.kind {
            EventKind::Seizure => verdict.map_or("unreviewed", Into::into).to_owned(),
            _ => String::new(),
        };
        let (text, author) = match (event.kind, event.text.as_str()) {
            (EventKind::Seizure, _) => match verdict {
                Some(Verdict::Confirmed) => ("Seizure".to_owned(), "reviewer"),
                Some(Verdict::Rejected) => ("Rejected seizure detection".to_owned(), "reviewer"),
                None => (Event::UNREVIEWED_SEIZURE.to_owned(), "model"),
            },
            (EventKind::Marker, text) => (or_else(text, kind), "operator"),
            (EventKind::Annotation, text) => (or_else(text, kind), "file"),
            (_, text) => {
                (format!("{kind}: {text}").trim_end_matches([':', ' ']).to_owned(), "recorder")
            }
        };
        Note { onset_s: event.onset_s, duration_s: event.duration_s, kind, value, text, author }
    });
    let detections = excerpt.detections.iter().map(|detection| Note {
        onset_s: detection.onset_s,
        duration_s: Some(detection.duration_s),
        kind: "detection",
        value: detection.kind.to_string(),
        text: detection.kind.to_string(),
        author: "model",
    });

    let cut = |note: Note| {
        let within = |time_s: f64| time_s.clamp(span_s.start, span_s.end) - span_s.start;
        let onset_s = within(note.onset_s);
        let duration_s = note.duration_s.map(|s| (within(note.onset_s + s) - onset_s).max(0.0));
        Note { onset_s, duration_s, text: printable(&note.text).into_owned(), ..note }
    };
    let mut notes: Vec<_> = stages.chain(alarms).chain(events).chain(detections).map(cut).collect();
    notes.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
    notes
}

fn or_else(text: &str, fallback: &str) -> String {
    if text.is_empty() { fallback } else { text }.to_owned()
}
