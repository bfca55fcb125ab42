//! A patient from tables of features, in the place of recordings.

use std::collections::BTreeSet;
use std::path::Path;

use anyhow::{Context, Result, ensure};
use eegmon_analysis::detect::forecast::{Frame, Patient, lead_place};
use eegmon_analysis::narrow;
use rayon::prelude::*;

use crate::research::dataset::DataFile;
use crate::research::dataset::table::DataTable;

/// Tables with a row every 2 s: its time, its distance from seizures, and columns `LEAD_PLANE`.
pub fn read(files: &[DataFile]) -> Result<Patient> {
    let tables = files
        .par_iter()
        .map(|file| DataTable::find(&file.path, "timelines"))
        .collect::<Result<Vec<_>>>()?;
    let tables: Vec<_> = tables.into_iter().flatten().collect();
    let first = tables.first().with_context(|| {
        format!(
            "{} holds no recordings, and no tables with a column timeline_s",
            files[0].path.parent().unwrap_or(Path::new(".")).display()
        )
    })?;
    let measure = |title: &str| {
        let (lead, plane) = title.rsplit_once('_')?;
        Some((lead_place(lead)?, plane.to_lowercase()))
    };
    let planes: BTreeSet<_> =
        first.titles().iter().filter_map(|title| Some(measure(title)?.1)).collect();
    let planes = Vec::from_iter(planes);
    ensure!(!planes.is_empty(), "the tables have no column such as FP1-F7_power");

    let mut frames = Vec::new();
    let mut onsets_s = Vec::new();
    let mut ends_s = Vec::new();
    for table in &tables {
        let time = table.column(&["timelines"])?;
        let to_onset = table.column(&["tonextonsets"])?;
        let since_end = table.column(&["sincelastends"])?;
        let place = |(column, title): (usize, &String)| {
            let (lead, plane) = measure(title)?;
            Some((column, lead * planes.len() + planes.binary_search(&plane).ok()?))
        };
        let places: Vec<_> = table.titles().iter().enumerate().filter_map(place).collect();
        for row in table.rows() {
            let time_s = row.number(time)?;
            let mut frame = Frame::new();
            for &(column, place) in &places {
                frame.resize(frame.len().max(place + 1), f32::NAN);
                frame[place] = row.optional_number(column)?.map_or(f32::NAN, narrow);
            }
            onsets_s.extend(row.optional_number(to_onset)?.map(|ahead_s| time_s + ahead_s));
            ends_s.extend(row.optional_number(since_end)?.map(|behind_s| time_s - behind_s));
            frames.push((time_s, frame));
        }
    }
    onsets_s.sort_by(f64::total_cmp);
    onsets_s.dedup_by(|later_s, earlier_s| *later_s - *earlier_s < 1.0);
    let seizure = |(nth, &onset_s): (usize, &f64)| {
        let next_s = onsets_s.get(nth + 1).copied().unwrap_or(f64::MAX);
        let end_s = ends_s.iter().copied().find(|end_s| (onset_s..next_s).contains(end_s));
        onset_s..end_s.unwrap_or(onset_s)
    };
    Ok(Patient::new(planes, frames, onsets_s.iter().enumerate().map(seizure).collect()))
}
