//! What each classifier takes from a recording's labels.

use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use eegmon_acquisition::file::text::normalize;
use eegmon_acquisition::{Annotation, Reference};
use eegmon_analysis::detect::depth::{DepthLabel, DepthTask};
use eegmon_analysis::detect::seizure::SeizureTask;
use eegmon_analysis::detect::sleep::{FEATURE_NAMES, SleepTask, Stage};
use eegmon_analysis::detect::training::{Measurements, Task};
use eegmon_analysis::{EPOCH_S, Reason, narrow};
use eegmon_store::{Event, Session};

use super::sidecar::DataFile;
use super::table::DataTable;
use crate::console;

/// A classifier whose labels can be read from files.
pub trait Labelled: Task {
    /// Where its labels are looked for, to complete "no recording has …".
    const LABELS: &str;

    /// The labels of a recording of `periods` periods that itself holds `annotations`. `None`
    /// if it has none for this classifier.
    fn labels(
        file: &DataFile,
        annotations: Vec<Annotation>,
        periods: usize,
    ) -> Result<Option<Self::Labels>>;

    /// The labels of `periods` periods that follow from the stage of each epoch, if any do.
    fn assumed(_stages: &[Option<Stage>], _periods: usize) -> Option<Self::Labels> {
        None
    }

    /// The contents of a table, if it is one of this classifier's features.
    fn feature_table(_: &Path) -> Result<Option<(Measurements<Self>, Self::Labels)>> {
        Ok(None)
    }
}

impl Labelled for SleepTask {
    const LABELS: &str = "stages in NAME_events.tsv, a -Hypnogram.edf or its annotations";

    fn labels(
        file: &DataFile,
        annotations: Vec<Annotation>,
        periods: usize,
    ) -> Result<Option<Self::Labels>> {
        let stages = stages(&file.events()?.unwrap_or(annotations), periods);
        Ok(stages.iter().any(Option::is_some).then_some(stages))
    }

    fn assumed(stages: &[Option<Stage>], epochs: usize) -> Option<Self::Labels> {
        (epochs > 0).then(|| stages[..epochs].to_vec())
    }

    fn feature_table(path: &Path) -> Result<Option<(Measurements<Self>, Self::Labels)>> {
        let Some(table) = DataTable::find(path, &normalize(FEATURE_NAMES[0]))? else {
            return Ok(None);
        };
        let columns = FEATURE_NAMES
            .iter()
            .map(|name| table.column(&[&normalize(name)]))
            .collect::<Result<Vec<_>>>()?;
        let stage_column = table.column(&["stage"])?;
        let mut periods = Vec::new();
        for row in table.rows() {
            let mut values = Vec::new();
            for &column in &columns {
                values.extend(row.optional_number(column)?.map(narrow));
            }
            values.retain(|value| value.is_finite());
            periods.push(vec![values.try_into().map_err(|_| Reason::NoChannel)]);
        }
        let labels = table.rows().map(|row| stage(row.text(stage_column))).collect();
        // A table names no lead. That of Sleep-EDF, whose tables defined the columns, is assumed.
        let leads = vec!["Fpz-Cz".to_owned()];
        Ok(Some((Measurements { leads, periods, signals_uv: Vec::new() }, labels)))
    }
}

/// A stage as the AASM or Rechtschaffen and Kales name it. Bare digits differ from tool to tool.
fn stage(text: &str) -> Option<Stage> {
    let text = normalize(text);
    match text.trim_start_matches("sleep").replace("stage", "s").as_str() {
        "w" | "wake" | "awake" | "sw" | "swake" => Some(Stage::Wake),
        "n1" | "s1" | "sn1" | "nrem1" => Some(Stage::N1),
        "n2" | "s2" | "sn2" | "nrem2" => Some(Stage::N2),
        "n3" | "s3" | "sn3" | "nrem3" | "n4" | "s4" | "sn4" | "nrem4" => Some(Stage::N3),
        "r" | "rem" | "sr" | "srem" => Some(Stage::Rem),
        _ => None,
    }
}

/// The stage in force at the middle of each epoch.
fn stages(events: &[Annotation], epochs: usize) -> Vec<Option<Stage>> {
    let length_s = f64::from(EPOCH_S);
    let midpoints_s: Vec<_> = (0..epochs).map(|epoch| (epoch as f64 + 0.5) * length_s).collect();
    let mut stages = vec![None; epochs];
    for (event, stage) in events.iter().filter_map(|event| Some((event, stage(&event.text)?))) {
        let end_s = event.onset_s + event.duration_s.filter(|&s| s > 0.0).unwrap_or(length_s);
        let [first, end] = [event.onset_s, end_s]
            .map(|edge_s| midpoints_s.partition_point(|&middle_s| middle_s < edge_s));
        stages[first..end].fill(Some(stage));
    }
    stages
}

impl Labelled for DepthTask {
    const LABELS: &str = "a NAME_bis.tsv with the columns onset and bis, or a logged reference";

    fn labels(file: &DataFile, _: Vec<Annotation>, _: usize) -> Result<Option<Self::Labels>> {
        let Some(path) = file.table("bis") else {
            if !Session::is_like(&file.path) {
                return Ok(None);
            }
            let label = |(time_s, shown): (u32, Reference)| {
                Some(DepthLabel { time_s: time_s.into(), index: shown.index? })
            };
            let logged = Session::open(&file.path)?.references()?;
            let labels: Vec<_> = logged.into_iter().filter_map(label).collect();
            return Ok((!labels.is_empty()).then_some(labels));
        };
        let table = DataTable::read(path, "onset")?;
        let onset = table.column(&["onset"])?;
        let index = table.column(&["bis", "depth", "index"])?;
        let mut labels = Vec::new();
        for row in table.rows() {
            // Monitors write a negative number where they have no value.
            if let Some(value) = row.optional_number(index)?.filter(|&value| value >= 0.0) {
                ensure!(
                    value <= 100.0,
                    "{} is {value}; an index runs from 0 to 100",
                    row.place(index)
                );
                labels.push(DepthLabel { time_s: row.number(onset)?, index: narrow(value) });
            }
        }
        Ok(Some(labels))
    }

    /// A stage counts once it has lasted a minute, since the index looks back over as much.
    fn assumed(stages: &[Option<Stage>], seconds: usize) -> Option<Self::Labels> {
        let label = |second: usize| {
            let epoch = second / EPOCH_S as usize;
            let stage = (*stages.get(epoch)?)?;
            let index = match stage {
                Stage::Wake => DepthLabel::AWAKE,
                Stage::N3 => DepthLabel::SLOW_WAVE_SLEEP,
                _ => return None,
            };
            let is_settled =
                stages[epoch.saturating_sub(2)..epoch].iter().all(|&s| s == Some(stage));
            is_settled.then_some(DepthLabel { time_s: second as f64 + 1.0, index })
        };
        Some((0..seconds).filter_map(label).collect::<Vec<_>>()).filter(|labels| !labels.is_empty())
    }
}

impl Labelled for SeizureTask {
    const LABELS: &str = "EEG";

    /// A recording that is labelled with no seizure counts as free of them.
    fn labels(
        file: &DataFile,
        annotations: Vec<Annotation>,
        periods: usize,
    ) -> Result<Option<Self::Labels>> {
        let events = file.events()?.unwrap_or(annotations);
        let has = |test: fn(&str) -> bool| events.iter().any(|event| test(&event.text));
        if has(|text| text == Event::UNREVIEWED_SEIZURE) && !has(is_seizure) {
            console::warn(format!(
                "{} has detections that are not reviewed, which count as no seizure; see `eegmon review`",
                file.path.display()
            ));
        }
        let span = |event: &Annotation| -> Result<Range<f64>> {
            let path = file.path.display();
            let onset_s = event.onset_s;
            ensure!(
                onset_s < periods as f64 + 1.0,
                "{path} ends before its seizure at {onset_s} s; check that the labels are its own"
            );
            match event.duration_s {
                Some(duration_s) if duration_s > 0.0 => {
                    Ok(onset_s.max(0.0)..(onset_s + duration_s).min(periods as f64))
                }
                _ => bail!(
                    "the seizure at {onset_s} s of {path} has no duration; give it one \
                         in NAME_events.tsv"
                ),
            }
        };
        let seizures = events.iter().filter(|event| is_seizure(&event.text));
        seizures.map(span).collect::<Result<_>>().map(Some)
    }
}

/// SzCORE's `sz` and its subtypes, such as `sz_foc_ia`, or the plain word.
fn is_seizure(text: &str) -> bool {
    let text = text.to_lowercase();
    text.split(['_', '-']).next() == Some("sz")
        || ["seizure", "seiz", "ictal"].contains(&text.as_str())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stages_of_any_spelling_and_length_fall_on_their_epochs() {
        let event =
            |onset_s, duration_s, text: &str| Annotation { onset_s, duration_s, text: text.into() };
        let events = [
            event(-60.0, Some(120.0), "Sleep stage W"),
            event(60.0, None, "n1"),
            event(70.0, Some(5.0), "Arousal"),
            event(90.0, Some(30.0), "Sleep stage ?"),
            event(120.0, Some(30.0), "Sleep stage 4"),
            event(150.0, Some(1e9), "REM"),
        ];
        let names: Vec<_> =
            stages(&events, 7).iter().map(|stage| stage.map_or("?", Into::into)).collect();
        assert_eq!(names, ["W", "W", "N1", "?", "N3", "REM", "REM"]);
    }
}
