//! Stages, detections, alarms and markers as one list, for the formats that annotate signals.

use std::ops::Range;

use eegmon_analysis::EPOCH_S;
use eegmon_analysis::detect::sleep::Stage;
use eegmon_analysis::detect::training::TaskKind;

use crate::text::printable;
use crate::{Event, EventKind, Excerpt, Staging, Verdict};

pub(super) struct ExportAnnotation {
    pub(super) onset_s: f64,
    pub(super) duration_s: Option<f64>,
    pub(super) kind: &'static str,
    /// Tells annotations of one kind apart: a stage, a verdict, or a kind of alarm or detection.
    pub(super) value: String,
    pub(super) text: String,
    /// `model`, `reviewer`, `operator`, `file` or `recorder`.
    pub(super) author: &'static str,
}

/// The annotations in order of onset, cut to `span_s` and timed from its start.
pub(super) fn of(excerpt: &Excerpt, span_s: &Range<f64>) -> Vec<ExportAnnotation> {
    let mut annotations = stages(excerpt);
    annotations.extend(excerpt.shown_alarms().map(|alarm| ExportAnnotation {
        onset_s: alarm.raised_s,
        duration_s: Some(alarm.cleared_s.unwrap_or(span_s.end) - alarm.raised_s),
        kind: "alarm",
        value: <&str>::from(alarm.kind).to_owned(),
        text: format!("Alarm: {}", alarm.message),
        author: "recorder",
    }));
    annotations.extend(excerpt.events.iter().map(|event| from_event(excerpt, event)));
    annotations.extend(excerpt.detections.iter().map(|detection| ExportAnnotation {
        onset_s: detection.onset_s,
        duration_s: Some(detection.duration_s),
        kind: "detection",
        value: detection.kind.to_string(),
        text: detection.kind.to_string(),
        author: "model",
    }));

    let within = |time_s: f64| time_s.clamp(span_s.start, span_s.end) - span_s.start;
    for ExportAnnotation { onset_s, duration_s, text, .. } in &mut annotations {
        *duration_s = duration_s.map(|s| (within(*onset_s + s) - within(*onset_s)).max(0.0));
        *onset_s = within(*onset_s);
        *text = printable(text).into_owned();
    }
    annotations.sort_by(|a, b| a.onset_s.total_cmp(&b.onset_s));
    annotations
}

/// An annotation for each run of epochs with the same stage and author.
fn stages(excerpt: &Excerpt) -> Vec<ExportAnnotation> {
    let score = |epoch: &Staging| (epoch.stage(), epoch.reviewed.is_some());
    let runs =
        excerpt.hypnogram.chunk_by(|a, b| score(a) == score(b) && a.onset_s + EPOCH_S == b.onset_s);
    // What a reviewer scored stays under every profile.
    let shows_stages = excerpt.profile().shows(TaskKind::Sleep);
    let runs = runs.filter(|run| shows_stages || run[0].reviewed.is_some());
    let annotations = runs.map(|run| {
        let (stage, is_reviewed) = score(&run[0]);
        // EDF+ prescribes these names.
        let name = stage.map_or("?", |stage| if stage == Stage::Rem { "R" } else { stage.into() });
        ExportAnnotation {
            onset_s: run[0].onset_s.into(),
            duration_s: Some(run.len() as f64 * f64::from(EPOCH_S)),
            kind: "stage",
            value: stage.map_or("unscored", Into::into).to_owned(),
            text: format!("Sleep stage {name}"),
            author: if is_reviewed { "reviewer" } else { "model" },
        }
    });
    annotations.collect()
}

fn from_event(excerpt: &Excerpt, event: &Event) -> ExportAnnotation {
    let Event { onset_s, duration_s, .. } = *event;
    let kind = event.kind.into();
    let own_text = if event.text.is_empty() { kind } else { event.text.as_str() };
    let labelled_text = format!("{kind}: {}", event.text);
    let (value, text, author) = match event.kind {
        EventKind::Seizure => match excerpt.corrections.verdict(onset_s) {
            Some(Verdict::Confirmed) => ("confirmed", "Seizure", "reviewer"),
            Some(Verdict::Rejected) => ("rejected", "Rejected seizure detection", "reviewer"),
            None => ("unreviewed", Event::UNREVIEWED_SEIZURE, "model"),
        },
        EventKind::Marker => ("", own_text, "operator"),
        EventKind::Annotation => ("", own_text, "file"),
        _ => ("", labelled_text.trim_end_matches([':', ' ']), "recorder"),
    };
    ExportAnnotation { onset_s, duration_s, kind, value: value.into(), text: text.into(), author }
}
