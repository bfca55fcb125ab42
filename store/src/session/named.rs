//! Stores measures and detections, and reads them back by name.

use std::ops::Range;

use eegmon_analysis::detect::depth::{DEPTH, SUPPRESSION};
use eegmon_analysis::detect::forecast::FORECAST_RISK;
use eegmon_analysis::detect::seizure::SEIZURE_P;
use eegmon_analysis::detect::{Detection, NamedFindings};
use rusqlite::Connection;
use rusqlite::Error::FromSqlConversionFailure;
use rusqlite::types::Type;
use serde_json::{Map, Value};

use super::hypnogram::put_final_stage;
use super::sql::{execute, reason, rounded};
use crate::{Error, Session};

pub(crate) const DECIMALS: i32 = 3;

/// The measures that earlier formats gave a column of their own, each with its table and column.
const COLUMNS: [(&str, &str, &str); 4] = [
    (DEPTH.name, "trends", "depth"),
    (SUPPRESSION.name, "trends", "suppression_pct"),
    (SEIZURE_P.name, "trends", "seizure_p"),
    (FORECAST_RISK.name, "forecasts", "risk"),
];

pub(super) fn insert(db: &Connection, findings: &NamedFindings) -> rusqlite::Result<()> {
    for (name, finding) in &findings.measures {
        let value = finding.ok().map(|value| rounded(value, DECIMALS));
        let values = (name, findings.time_s, value, reason(finding));
        execute(db, "INSERT OR IGNORE INTO measures VALUES (?, ?, ?, ?)", values)?;
    }
    for detection in &findings.detections {
        let Detection { kind, onset_s, duration_s, channel, made_by, properties } = detection;
        let properties =
            properties.iter().map(|(name, value)| (&**name, rounded(*value, DECIMALS)));
        let properties = properties.collect::<Value>().to_string();
        let values = (onset_s, duration_s, kind, channel, made_by, properties);
        execute(db, "INSERT OR REPLACE INTO detections VALUES (?, ?, ?, ?, ?, ?)", values)?;
    }
    for &(onset_s, stage) in &findings.final_stages {
        put_final_stage(db, onset_s, stage)?;
    }
    Ok(())
}

impl Session {
    /// A measure's values, each with the end of its second, for the seconds that end within
    /// `span_s` or at its end. Seconds without a value are left out.
    pub fn measure(&self, name: &str, span_s: &Range<f64>) -> Result<Vec<(u32, f32)>, Error> {
        let source = match COLUMNS.iter().find(|(known, ..)| *known == name) {
            Some((_, table, column)) => {
                &format!("(SELECT ?1 AS name, time_s, {column} AS value FROM {table})")
            }
            None => "measures",
        };
        let sql = format!(
            "SELECT time_s, value FROM {source}
            WHERE name = ?1 AND time_s > ?2 AND time_s <= ?3 AND value NOT NULL ORDER BY time_s"
        );
        self.query_all(&sql, (name, span_s.start, span_s.end), |row| row.try_into())
    }

    /// The names of the measures that the session holds beside the classifiers'.
    pub fn further_measures(&self) -> Result<Vec<String>, Error> {
        self.query_all("SELECT DISTINCT name FROM measures ORDER BY name", [], |row| row.get(0))
    }

    /// The detections in order of onset. Seizures are among the [events](Self::events).
    pub fn detections(&self) -> Result<Vec<Detection>, Error> {
        self.query_all("SELECT * FROM detections ORDER BY onset_s, kind, channel", [], |row| {
            let properties: Map<_, _> = serde_json::from_str(&row.get::<_, String>(5)?)
                .map_err(|cause| FromSqlConversionFailure(5, Type::Text, cause.into()))?;
            let number = |(name, value): (String, Value)| {
                Some((name.into(), eegmon_analysis::narrow(value.as_f64()?)))
            };
            Ok(Detection {
                onset_s: row.get(0)?,
                duration_s: row.get(1)?,
                kind: row.get::<_, String>(2)?.into(),
                channel: row.get(3)?,
                made_by: row.get::<_, String>(4)?.into(),
                properties: properties.into_iter().filter_map(number).collect(),
            })
        })
    }
}
