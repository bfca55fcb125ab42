//! The files of findings, alarms and events. Each is one query, whose columns are its header.

use std::collections::HashMap;

use rusqlite::types::ValueRef;

use super::{CsvExport, Sheet};
use crate::rows::timestamp;
use crate::session::final_stages;
use crate::{Error, Event, Session, State, text};

/// A column named `time` is given in seconds and written as a time. `?1` is the text of the
/// session's interruption, if it ends in one.
const QUERIES: [(&str, &str); 7] = [
    (
        "epochs.csv",
        "SELECT onset_s, onset_s AS time, stage, stage_final, p_w, p_n1, p_n2, p_n3, p_rem, depth,
            seizure_p, quality, max(p_w, p_n1, p_n2, p_n3, p_rem) AS confidence, stage_lead,
            stage_reason, (SELECT name FROM models WHERE id = stage_model) AS stage_model
        FROM epochs ORDER BY onset_s",
    ),
    (
        "trends.csv",
        "SELECT time_s, time_s AS time, depth, suppression_pct, sef95_hz, seizure_p, quality,
            median_hz, spectral_entropy, seizure_burden_pct, depth_lead, depth_reason,
            seizure_reason, (SELECT name FROM models WHERE id = depth_model) AS depth_model,
            (SELECT name FROM models WHERE id = seizure_model) AS seizure_model,
            (SELECT reference_index FROM reference WHERE time_s = trends.time_s) AS reference_index
        FROM trends ORDER BY time_s",
    ),
    (
        "bands.csv",
        "SELECT onset_s, (SELECT name FROM channels WHERE id = channel) AS channel, delta_uv2,
            theta_uv2, alpha_uv2, beta_uv2, gamma_uv2
        FROM bands ORDER BY onset_s, bands.channel",
    ),
    (
        "quality.csv",
        "SELECT onset_s, (SELECT name FROM channels WHERE id = channel) AS channel, quality
        FROM qualities ORDER BY onset_s, qualities.channel",
    ),
    (
        "alarms.csv",
        "SELECT raised_s, raised_s AS time, cleared_s, acknowledged_s, kind, priority, message
        FROM alarms ORDER BY raised_s, kind, message",
    ),
    (
        "events.csv",
        "SELECT onset_s, duration_s, kind, text, onset_s AS time FROM events
        UNION ALL SELECT duration_s, NULL, 'interrupted', ?1, duration_s FROM session WHERE ?1 NOT NULL
        ORDER BY onset_s, kind, text",
    ),
    (
        "session.csv",
        "SELECT subject, bed, source, origin, started, duration_s, profile, mains,
            CASE WHEN ?1 NOT NULL THEN 'interrupted' WHEN end_reason IS NULL THEN 'recording'
                ELSE 'finished' END AS state,
            end_reason, warnings, version, is_calibrated
        FROM session",
    ),
];

pub(super) fn write(export: &CsvExport, session: &Session) -> Result<Vec<Sheet>, Error> {
    let unreadable = Error::reading(session.path());
    let state = session.summary().state;
    // One snapshot, so that the files of a running session agree with each other.
    let _snapshot = session.db.unchecked_transaction().map_err(&unreadable)?;
    let clock = session.clock()?;
    let restaged = if state == State::Finished {
        Vec::new()
    } else {
        final_stages(&session.db, export.stager).map_err(&unreadable)?
    };
    let restaged: HashMap<i64, _> =
        restaged.into_iter().map(|(onset_s, stage)| (onset_s.into(), stage)).collect();

    let write = |&(name, sql): &(&str, &str)| {
        let mut sheet = export.sheet(name)?;
        let mut query = session.db.prepare(sql).map_err(&unreadable)?;
        let columns: Vec<_> = query.column_names().map(str::to_owned).collect();
        sheet.row(&columns)?;
        let params = std::iter::repeat_n(
            (state == State::Interrupted).then_some(Event::INTERRUPTION),
            query.parameter_count(),
        );
        let mut rows = query.query(rusqlite::params_from_iter(params)).map_err(&unreadable)?;
        while let Some(row) = rows.next().map_err(&unreadable)? {
            sheet.row(columns.iter().enumerate().map(|(index, column)| {
                match (column.as_str(), row.get_ref_unwrap(index)) {
                    ("time", _) => row
                        .get(index)
                        .ok()
                        .and_then(|time_s| clock.time_at(time_s))
                        .map(timestamp)
                        .unwrap_or_default(),
                    ("stage_final", ValueRef::Null) => row
                        .get(0)
                        .ok()
                        .and_then(|onset_s| restaged.get(&onset_s))
                        .map(ToString::to_string)
                        .unwrap_or_default(),
                    (_, value) => cell(value),
                }
            }))?;
        }
        Ok(sheet)
    };
    QUERIES.iter().map(write).collect()
}

fn cell(value: ValueRef) -> String {
    match value {
        ValueRef::Null | ValueRef::Blob(_) => String::new(),
        ValueRef::Integer(number) => number.to_string(),
        // Six decimals drop what sums of times pick up.
        ValueRef::Real(number) => ((number * 1e6).round() / 1e6).to_string(),
        ValueRef::Text(bytes) => text::cell(&String::from_utf8_lossy(bytes)).into_owned(),
    }
}
