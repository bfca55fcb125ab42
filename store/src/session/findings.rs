//! Reads findings back, as a screen or a report shows them.

use std::ops::Range;

use eegmon_analysis::detect::depth::Depth;
use eegmon_analysis::detect::forecast::Forecast;
use eegmon_analysis::detect::seizure::{Seizure, SeizureEvent};
use eegmon_analysis::{ChannelSecond, EPOCH_S, Epoch, Finding, Quality, Reason, Second, Slice};
use rusqlite::Row;

use super::hypnogram::{SLEEP_COLUMNS, read_sleep};
use super::sql::parsed;
use crate::{Error, Session};

/// Opens a query that uses [`IS_SEIZING`], so that the events are read once and not for each row.
pub(crate) const WITH_SEIZURES: &str = "WITH seizures AS MATERIALIZED (
    SELECT onset_s, onset_s + duration_s AS end_s, text FROM events WHERE kind = 'seizure'
)";
/// Whether a row of `trends` lies within a seizure that the detector saw.
pub(crate) const IS_SEIZING: &str =
    "EXISTS (SELECT 1 FROM seizures WHERE trends.time_s > onset_s AND trends.time_s <= end_s)";

/// A change of a channel's signal quality.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct QualityChange {
    /// When the quality changed.
    pub onset_s: u32,
    /// The channel's index.
    pub input: usize,
    /// The quality until the next change.
    pub quality: Quality,
}

impl Session {
    /// The slices that end within `span_s` or at its end.
    pub fn slices(&self, span_s: &Range<f64>) -> Result<Vec<Slice>, Error> {
        let sql = "SELECT * FROM slices WHERE end_s > ? AND end_s <= ?";
        self.query_all(sql, [span_s.start, span_s.end], |row| {
            let (end_s, levels, low_uv, high_uv): (_, _, Option<f32>, Option<f32>) =
                row.try_into()?;
            Ok(Slice { end_s, levels, aeeg_uv: low_uv.zip(high_uv).map(Into::into) })
        })
    }

    /// Each electrode's last change up to the start of `span_s`, then the changes within it.
    pub fn qualities(&self, span_s: &Range<f64>) -> Result<Vec<QualityChange>, Error> {
        let sql = "SELECT max(onset_s), channel, quality FROM qualities WHERE onset_s <= ?1
            GROUP BY channel
            UNION ALL SELECT * FROM qualities WHERE onset_s > ?1 AND onset_s < ?2";
        let mut changes = self.query_all(sql, [span_s.start, span_s.end], |row| {
            let input = row.get::<_, u16>(1)?.into();
            Ok(QualityChange { onset_s: row.get(0)?, input, quality: parsed(row, 2)? })
        })?;
        changes.retain(|change| change.input < self.summary().stream.channels.len());
        Ok(changes)
    }

    /// The findings of the second that ends at `time_s`, as far as they are stored: its channels
    /// have the band powers of their epoch, and that epoch comes with it.
    pub fn second(&self, time_s: u32) -> Result<Option<Second>, Error> {
        let onset_s = time_s.saturating_sub(1) / EPOCH_S * EPOCH_S;
        let bands = self.query_all("SELECT * FROM bands WHERE onset_s = ?", [onset_s], |row| {
            let powers: Option<Vec<f32>> = (2..7).map(|column| row.get(column).ok()).collect();
            Ok((usize::from(row.get::<_, u16>(1)?), powers.and_then(|all| all.try_into().ok())))
        })?;
        let channel = |QualityChange { input, quality, .. }| ChannelSecond {
            input,
            quality,
            bands: bands.iter().find(|(other, _)| *other == input).and_then(|&(_, powers)| powers),
        };
        let start_s = f64::from(time_s) - 1.0;
        let channels: Vec<_> =
            self.qualities(&(start_s..start_s))?.into_iter().map(channel).collect();

        let mut epoch = self.epoch(onset_s)?;
        let forecast =
            self.query_last("SELECT * FROM forecasts WHERE time_s = ?", [time_s], |row| {
                Ok(Forecast {
                    risk: finding(row, "reason", |row| row.get("risk"))?,
                    warned_s: row.get("warned_s")?,
                    beats_chance: row.get("beats_chance")?,
                })
            })?;
        let seizure_event = self.seizure_at(time_s)?;
        self.query_last("SELECT * FROM trends WHERE time_s = ?", [time_s], |row| {
            let probability = finding(row, "seizure_reason", |row| row.get("seizure_p"))?;
            Ok(Second {
                time_s,
                depth: finding(row, "depth_reason", read_depth)?,
                seizure: probability.map(|probability| Seizure { probability }),
                seizure_event: seizure_event.clone(),
                seizure_burden_pct: row.get("seizure_burden_pct").unwrap_or_default(),
                channels: channels.clone(),
                forecast,
                decision: None,
                slice: None,
                epoch: epoch.take(),
            })
        })
    }

    /// The epoch that begins at `onset_s`, without its band powers.
    fn epoch(&self, onset_s: u32) -> Result<Option<Epoch>, Error> {
        let sql = format!(
            "SELECT {SLEEP_COLUMNS}, stage_reason, depth, seizure_p, quality FROM epochs
            WHERE onset_s = ?"
        );
        self.query_last(&sql, [onset_s], |row| {
            Ok(Epoch {
                onset_s,
                sleep: finding(row, "stage_reason", read_sleep)?,
                depth: row.get("depth")?,
                seizure_p: row.get("seizure_p")?,
                quality: row.get("quality")?,
                bands: Vec::new(),
            })
        })
    }

    /// The seizure that was under way in the second that ends at `time_s`. When it was recognised
    /// is not stored, and is given as its onset.
    fn seizure_at(&self, time_s: u32) -> Result<Option<SeizureEvent>, Error> {
        let sql = format!(
            "{WITH_SEIZURES} SELECT CAST(onset_s AS INTEGER), CAST(end_s AS INTEGER), text
            FROM seizures WHERE ?1 > onset_s AND ?1 <= end_s"
        );
        self.query_last(&sql, [time_s], |row| {
            let (onset_s, end_s, leads): (_, _, String) = row.try_into()?;
            let leads = leads.split_terminator(", ").map(str::to_owned).collect();
            Ok(SeizureEvent { onset_s, detected_s: onset_s, end_s, ongoing: true, leads })
        })
    }
}

fn finding<T>(
    row: &Row,
    reason_column: &str,
    read: impl FnOnce(&Row) -> rusqlite::Result<T>,
) -> rusqlite::Result<Finding<T>> {
    match row.get_ref(reason_column)?.as_str_or_null()? {
        Some(code) => Ok(Err(Reason::from_code(code).unwrap_or(Reason::Signal(Quality::Gap)))),
        None => read(row).map(Ok),
    }
}

fn read_depth(row: &Row) -> rusqlite::Result<Depth> {
    // The spectral measures are NULL for a silent cortex.
    let spectral = |column| row.get::<_, Option<f32>>(column).map(Option::unwrap_or_default);
    Ok(Depth {
        index: row.get("depth")?,
        suppression_pct: row.get("suppression_pct")?,
        sef95_hz: spectral("sef95_hz")?,
        median_hz: spectral("median_hz")?,
        spectral_entropy: spectral("spectral_entropy")?,
        lead: row.get("depth_lead")?,
    })
}
