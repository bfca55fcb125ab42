//! `info`.

use std::path::Path;

use anyhow::Result;
use eegmon_acquisition::Reading;
use eegmon_analysis::detect::sleep::SleepTask;
use eegmon_store::text::elapsed;
use eegmon_store::{Excerpt, Session};
use serde::Serialize;
use serde_json::{Map, Value};

use super::overview::{self, facts};
use crate::cli::FileArgs;
use crate::console::{self, aligned};
use crate::source::{self, OpenedSource};
use crate::{models, sessions};

#[derive(Serialize)]
struct Description {
    source: String,
    started: Option<String>,
    duration_s: f64,
    annotation_count: usize,
    gap_count: usize,
    gap_s: f64,
    /// What only a session has.
    #[serde(flatten)]
    session: Map<String, Value>,
    #[serde(flatten)]
    figures: Map<String, Value>,
    channels: Vec<ChannelDescription>,
    warnings: Vec<String>,
}

#[derive(Serialize)]
struct ChannelDescription {
    label: String,
    name: String,
    rate_hz: f64,
    unit: String,
    samples: usize,
    is_eeg: bool,
}

pub fn info(file: &Path, hints: &FileArgs, as_json: bool) -> Result<()> {
    let path = sessions::find(Some(file))?;
    let mut description = describe(source::open_file(&path, hints, &[])?)?;
    let mut findings = Vec::new();
    if Session::is_like(&path) {
        let session = Session::open(&path)?;
        let profile = session.summary().profile;
        let used = session.models()?.into_iter();
        let used = used.filter(|model| as_json || profile.shows(model.task));
        let used = used.map(|model| format!("{} on {}", model.model_id, model.leads.join(", ")));
        description.session = facts(session.summary());
        description.session.insert("models".to_owned(), used.collect());
        description.started = Some(session.summary().started.to_rfc3339());
        let excerpt = Excerpt::new(session, models::load_one::<SleepTask>(None)?.weights())?;
        if as_json {
            description.figures = overview::figures(&excerpt)?;
        } else {
            findings = overview::fields(&excerpt)?;
        }
    }
    if as_json {
        return Ok(console::print_json(&description)?);
    }

    let mut fields = vec![
        ["source".to_owned(), description.source],
        ["duration".to_owned(), elapsed(description.duration_s)],
    ];
    fields.extend(description.started.map(|started| ["started".to_owned(), started]));
    fields.push(["annotations".to_owned(), description.annotation_count.to_string()]);
    let gaps = format!("{} ({:.3} s)", description.gap_count, description.gap_s);
    fields.push(["gaps".to_owned(), gaps]);
    for (key, value) in &description.session {
        let values = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
        for value in values.iter().filter(|value| !value.is_null()) {
            let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
            fields.push([key.replace('_', " "), text]);
        }
    }
    fields.extend(findings);
    fields.extend(description.warnings.into_iter().map(|warning| ["warning".to_owned(), warning]));
    let mut rows = vec![["CHANNEL", "HZ", "UNIT", "SAMPLES", "EEG"].map(str::to_owned)];
    for ChannelDescription { name, rate_hz, unit, samples, is_eeg, .. } in description.channels {
        let is_eeg = if is_eeg { "yes" } else { "no" };
        rows.push([name, rate_hz.to_string(), unit, samples.to_string(), is_eeg.to_owned()]);
    }
    Ok(console::print(format!("{}\n{}", aligned(&fields), aligned(&rows)))?)
}

/// Reads the whole source, so that the counts are of what can really be read.
fn describe(OpenedSource { mut source, stream: info, .. }: OpenedSource) -> Result<Description> {
    let eeg = eegmon_analysis::eeg_inputs(&eegmon_store::inputs(&info.channels));
    let channels = info.channels.into_iter().enumerate();
    let channels = channels.map(|(input, c)| ChannelDescription {
        label: c.label,
        name: c.name,
        rate_hz: c.rate_hz,
        unit: c.unit,
        samples: 0,
        is_eeg: eeg.contains(&input),
    });
    let mut description = Description {
        source: info.description,
        started: info.started.map(|started| started.format("%Y-%m-%dT%H:%M:%S%.f").to_string()),
        duration_s: info.duration_s.unwrap_or(0.0),
        annotation_count: 0,
        gap_count: 0,
        gap_s: 0.0,
        session: Map::new(),
        figures: Map::new(),
        channels: channels.collect(),
        warnings: info.warnings,
    };
    while let Some(reading) = source.read()? {
        match reading {
            Reading::Samples(block) => {
                for (channel, run) in description.channels.iter_mut().zip(block.runs) {
                    channel.samples += run.counts.len();
                }
            }
            Reading::Gap(gap) => {
                description.gap_count += 1;
                description.gap_s += gap.end_s - gap.start_s;
            }
            Reading::Annotation(_) => description.annotation_count += 1,
            _ => {}
        }
    }
    Ok(description)
}
